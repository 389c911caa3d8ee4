"""An analyst's overrides, from the file to the observations."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from structcredit import InputError, build_panel
from structcredit.core import serious_flags
from structcredit.settings import Settings
from structcredit.sources import OVERRIDES
from structcredit.sources.files import read_overrides
from tests.inputs.market import SHARES, balance_sheet, firm, observed, returns, scaled, value

HEADINGS = "ticker,start_date,end_date,field,value,reason\n"
QUARTERS = [
    balance_sheet(),
    balance_sheet("2021-12-31", "2022-02-15"),
    balance_sheet("2022-03-31", "2022-05-10"),
]


def overrides(*lines):
    return read_overrides(pd.read_csv(io.StringIO(HEADINGS + "\n".join(lines))), Settings())


def details(result, check="overridden"):
    return list(result.findings.query("check == @check")["seen"])


def day(prices, row):
    return f"{prices['date'][row]:%Y-%m-%d}"


def test_a_file_is_read_as_an_analyst_writes_it(tmp_path):
    path = tmp_path / "overrides.csv"
    path.write_text(
        "Symbol,From,To,Field,Value,Reason\n"
        "eqc,2024-12-09,,Distribution,19,Liquidation\n"
        "coin,,2024-09-30,Total liabilities,1.5B,Customers' assets\n"
    )
    table = read_overrides(path, Settings())
    expected = [
        ["COIN", None, "2024-09-30", "total_liabilities", 1.5e9, "Customers' assets"],
        ["EQC", "2024-12-09", "2024-12-09", "distribution", 19, "Liquidation"],
    ]
    assert_frame_equal(table, pd.DataFrame(expected, columns=list(OVERRIDES)).astype(OVERRIDES))
    path.write_text(HEADINGS)
    assert_frame_equal(read_overrides(path, Settings()), table[:0])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("A,,,debt,1,x", "row 2, column 'field': 'debt' cannot.*long_term_debt.*distribution"),
        ("A,,,shares,1,", "row 2, column 'reason': it is blank"),
        ("A,,,shares,1, ", "row 2, column 'reason': it is blank"),
        (",,,shares,1,x", "column 'ticker'"),
        ("A,,,shares,,x", "column 'value': it is blank"),
        ("A,,,shares,many,x", "row 2, column 'value'"),
        ("A,,,long_term_debt,-1,x", "column 'value': it is negative"),
        ("A,,,total_assets,0,x", "column 'value': this field cannot be zero"),
        ("A,2022-02-01,2022-01-01,shares,1,x", "column 'end_date': it is before"),
        ("A,,2022-01-01,distribution,1,x", "column 'start_date'.*ex-date"),
        ("A,2022-01-01,2022-01-05,distribution,1,x", "column 'end_date'.*one day"),
        ("A,2022-03-01,,shares,1,x\nA,,2022-03-01,shares,2,x", "row 2.*overlaps that of row 3"),
        ("A,2022-01-01,,shares,1,x\nA,2023-01-01,2023-01-05,shares,2,x", "row 3.*overlaps"),
        ("A,2022-01-03,,distribution,1,x\nA,2022-01-03,,distribution,2,y", "the sum"),
    ],
)
def test_a_bad_row_is_named(tmp_path, lines, message):
    path = tmp_path / "overrides.csv"
    path.write_text(HEADINGS + lines)
    with pytest.raises(InputError, match=f"overrides.csv, .*{message}"):
        read_overrides(path, Settings())


def test_a_date_under_another_heading_is_not_an_open_span():
    table = overrides("A,2022-01-03,,shares,1,x").rename(columns={"start_date": "period"})
    with pytest.raises(InputError, match="start_date"):
        read_overrides(table, Settings())


def test_a_line_is_selected_by_period_and_used_from_publication():
    stated = overrides("A,2021-12-31,2021-12-31,total_liabilities,4e8,Customers' money.")
    result = observed(firm(120), QUARTERS, overrides=stated)
    used = result.rows["date"].between("2022-02-16", "2022-05-10")
    assert_allclose(result.rows["default_point_kmv"], np.where(used, 2.75e8, 3.25e8))
    assert result.flagged("overridden") == list(np.flatnonzero(used))
    assert not any(map(serious_flags, result.rows["flags"]))
    assert details(result) == [
        "balance sheet of 2021-12-31: total_liabilities was 500,000,000 and is 400,000,000; "
        "reason: Customers' money"
    ]


def test_a_span_holds_on_its_days_whichever_balance_sheet_they_use():
    stated = overrides("A,2022-02-01,2022-03-31,total_liabilities,4e8,x")
    result, before = observed(firm(120), QUARTERS, overrides=stated), observed(firm(120), QUARTERS)
    inside = result.rows["date"].between("2022-02-01", "2022-03-31")
    assert_allclose(result.rows["default_point_kmv"], np.where(inside, 2.75e8, 3.25e8))
    after = result.rows["date"] > "2022-03-31"
    flags = np.select([inside, after], ["overridden", "override_in_window"], "")
    assert list(result.rows["flags"]) == list(flags)
    others = before.rows.columns.drop(["default_point_kmv", "total_liabilities", "flags"])
    assert_frame_equal(result.rows[others], before.rows[others])
    assert len(details(result)) == 2 and not result.notes
    then = observed(firm(25), QUARTERS[:1], overrides=stated).rows
    assert_frame_equal(then, result.rows[:25], check_categorical=False)


def test_one_balance_sheets_override_beats_a_span():
    lines = (
        "A,2022-02-01,,total_liabilities,4e8,x",
        "A,2021-12-31,2021-12-31,total_liabilities,6e8,y",
    )
    totals = observed(firm(120), QUARTERS, overrides=overrides(*lines)).rows["total_liabilities"]
    assert list(totals[totals.diff() != 0]) == [5e8, 4e8, 6e8, 4e8]


@pytest.mark.parametrize("line", ["short_term_debt", "current_liabilities"])
def test_a_stated_line_is_not_carried_past_its_span(line):
    stated = overrides(f"A,2022-01-10,2022-01-14,{line},1e8,x")
    rows = observed(firm(20), [balance_sheet(**{line: np.nan})], overrides=stated).rows
    assert list(rows.index[rows[line].notna()]) == [5, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("fields", "filed", "advice"),
    [
        (["default_point"], {}, "current_liabilities and total_liabilities"),
        (["long_term_debt"], {}, "current_liabilities and total_liabilities"),
        (["current_liabilities"], {"is_financial": True}, "long_term_debt and total_liabilities"),
        (["default_point"], {"current_liabilities": np.nan}, None),
        (["long_term_debt", "current_liabilities"], {}, None),
    ],
)
def test_an_override_that_cannot_move_the_real_world_pd_names_the_lines_that_can(
    fields, filed, advice
):
    stated = overrides(*(f"A,,,{field},2.5e8,x" for field in fields))
    result = observed(firm(9), [balance_sheet(**filed)], overrides=stated)
    before = observed(firm(9), [balance_sheet(**filed)])
    assert result.rows["default_point_kmv"].equals(before.rows["default_point_kmv"]) == bool(advice)
    assert [note.endswith(f"{advice}.") for note in result.notes] == [True] * bool(advice)


def test_an_abbreviated_amount_needs_no_date_beside_it(tmp_path):
    path = tmp_path / "overrides.csv"
    path.write_text(HEADINGS + "A,,,total_liabilities,10.5B,x\nB,,,shares,$250M,y\n")
    assert list(read_overrides(path, Settings())["value"]) == [10.5e9, 250e6]


def test_a_stated_line_is_not_rescaled_with_the_rest_of_its_balance_sheet():
    thousands = {"short_term_debt": 1e5, "long_term_debt": 2e5, "total_liabilities": 5e5}
    balance_sheets = [QUARTERS[0], balance_sheet("2021-12-31", "2022-02-15", **thousands)]
    stated = overrides("A,2021-12-31,,long_term_debt,2.2e8,x")
    row = observed(firm(60), balance_sheets, overrides=stated).rows.iloc[-1]
    assert_allclose(list(row[["short_term_debt", "long_term_debt"]]), [1e8, 2.2e8])


@pytest.mark.parametrize("factor", [0.2, 2, 1000])
@pytest.mark.parametrize("with_cap", [False, True])
def test_stated_shares_change_equity_in_their_span_and_nothing_else(factor, with_cap):
    prices = firm(120)
    if with_cap:
        prices = prices.assign(market_cap=value(prices)).drop(columns="shares")
    stated = overrides(f"A,{day(prices, 30)},{day(prices, 59)},shares,{factor * SHARES},Class B")
    result, before = observed(prices, overrides=stated), observed(prices)
    assert_allclose(result.rows["equity"], scaled(before.rows, "equity", factor, 30, 60)["equity"])
    others = before.rows.columns.drop(["equity", "flags", "status"])
    assert_frame_equal(result.rows[others], before.rows[others])
    assert result.flagged("overridden") == list(range(30, 60))
    assert result.flagged("override_in_window") == list(range(60, 120))
    assert details(result)[0].startswith("shares was 10,000,000 and is")


def test_stated_shares_beat_our_repair_and_the_sources_doubts():
    prices = scaled(firm(60), "shares", 5, 30).assign(flags="one_share_class")
    assert observed(prices).flagged("share_count_held")
    result = observed(prices, overrides=overrides(f"A,{day(prices, 30)},,shares,5e7,Merger"))
    assert_allclose(result.rows["equity"], value(prices))
    assert list(result.rows["flags"]) == ["one_share_class"] * 30 + ["overridden"] * 30


def test_stated_shares_value_a_firm_that_has_none():
    result = observed(firm(9).drop(columns="shares"), overrides=overrides("A,,,shares,1e7,10-K"))
    assert_allclose(result.rows["equity"], value(firm(9)))
    assert set(result.rows["flags"]) == {"overridden"}
    assert details(result) == ["shares was blank and is 10,000,000; reason: 10-K"]


@pytest.mark.parametrize("listed", [False, True])
def test_shares_stated_across_a_split_are_suspect_until_each_side_has_its_own(listed):
    prices = scaled(scaled(firm(60), "price", 0.5, 30), "shares", 2, 30)
    if listed:
        prices["split"] = np.where(prices.index == 30, 2.0, 1.0)
    result = observed(prices, overrides=overrides("A,,,shares,1e7,x"))
    assert result.flagged("override_suspect") == list(range(30, 60))
    both = overrides(f"A,,{day(prices, 29)},shares,1e7,x", f"A,{day(prices, 30)},,shares,2e7,x")
    assert not observed(prices, overrides=both).flagged("override_suspect")


@pytest.mark.parametrize("source", ["prices", "dividends", "returns", "no price on the ex-date"])
def test_a_distribution_is_no_fall(source):
    calm = firm(300)
    prices, paid = scaled(calm, "price", 0.25, 20), 0.75 * calm["price"][20]
    expected = returns(calm).copy()
    if source == "dividends":
        prices["dividend"] = np.where(prices.index == 20, 1.0, 0.0)
    elif source == "returns":
        prices["equity_return"] = returns(prices)
    elif source == "no price on the ex-date":
        prices.loc[19, "price"] = np.nan
        expected[19:21] = 0, calm["price"][20] / calm["price"][18] - 1
    ex_date = day(calm, 19 if source == "no price on the ex-date" else 20)
    result = observed(prices, overrides=overrides(f"A,{ex_date},,distribution,{paid},Spin-off"))
    assert_allclose(result.rows["equity_return"], expected, atol=1e-12)
    assert_allclose(result.rows["equity"], value(prices))
    assert result.flagged("overridden") == list(range(20, 20 + 252))
    assert not any(map(serious_flags, result.rows["flags"][20:]))
    original = 1 if source == "dividends" else 0
    assert details(result)[0].startswith(f"ex-date {ex_date}: distribution was {original} and is")


def test_a_distribution_that_the_price_does_not_show_is_suspect():
    result = observed(firm(30), overrides=overrides("A,2022-01-31,,distribution,10,Spin-off"))
    assert result.flagged("override_suspect") == list(range(20, 30))
    assert "override_suspect" in result.notes[0]


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("A,2022-02-01,2022-03-01,long_term_debt,1,x", "from 2022-02-01 to 2022-03-01.*no day in"),
        ("A,2022-01-05,2022-01-05,long_term_debt,1,x", "on 2022-01-05.*period_end"),
        ("A,2021-12-31,2021-12-31,long_term_debt,1,x", "on 2021-12-31.*not be public yet"),
        ("A,,2021-06-30,shares,1,x", "shares for A to 2021-06-30 matches nothing"),
        ("A,2022-01-03,,distribution,1,x", "on 2022-01-03 matches nothing"),
        ("A,2023-01-03,,distribution,1,x", "on 2023-01-03 matches nothing"),
        ("B,,,total_assets,1,x", "total_assets for B matches nothing"),
    ],
)
def test_an_override_that_matches_nothing_is_reported(line, note):
    result = observed(firm(9), QUARTERS, overrides=overrides(line))
    assert list(pd.Series(result.notes).str.contains(note)) == [True]
    assert_frame_equal(result.rows, observed(firm(9)).rows)


def test_a_market_cap_alone_takes_no_override_per_share():
    prices = firm(9).assign(market_cap=4e8 + np.arange(9)).drop(columns=["price", "shares"])
    stated = overrides("A,,,shares,1,x", "A,2022-01-05,,distribution,1,x")
    assert ["share price" in note for note in observed(prices, overrides=stated).notes] == [
        True
    ] * 2


def test_overrides_give_coinbase_and_equity_commonwealth_sensible_pds(shared):
    folder = shared / "data" / "us-panel"
    prices = pd.read_parquet(folder / "prices", filters=[("ticker", "in", ["COIN", "EQC"])])
    filed = pd.read_csv(folder / "balance_sheets.csv").query("ticker in ['COIN', 'EQC']")
    # Coinbase's own liabilities were 8.5bn at the end of 2023 and 12.3bn a year later, in the two
    # balance sheets that leave customers' assets out. The quarters between are taken at 10.5bn.
    lines = ["EQC,2024-12-09,,distribution,19,Liquidating distribution"]
    for quarter in filed.query("ticker == 'COIN' and '2024' < period_end < '2024-12'").itertuples():
        customers, end = quarter.total_liabilities - 10.5e9, quarter.period_end
        lines += [
            f"COIN,{end},{end},{line},{getattr(quarter, line) - customers},Customers' assets"
            for line in ("current_liabilities", "total_liabilities", "total_assets")
        ]
    before, after = (
        build_panel(prices, filed, 0.04, start="2024-12-31", end="2024-12-31", overrides=stated)
        for stated in (None, overrides(*lines))
    )
    assert (before["pd_empirical"] > 5 * after["pd_empirical"]).all()
    assert (after["pd_empirical"] < 0.01).all()
    assert after["equity_vol"][1] < 0.3 < 2 < before["equity_vol"][1]
    assert after["flags"].str.contains("overridden").all()
    assert not any(map(serious_flags, after["flags"]))
