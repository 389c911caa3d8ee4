import math
import re
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import ndtr

from structcredit.analytics.explain import DRIVERS, explain, split_change, split_changes
from structcredit.analytics.explain._explanation import default_point_table
from structcredit.analytics.explain._rerun import rerun
from structcredit.calibration._windows import STATUSES
from structcredit.core import STATUSES as MEANINGS
from structcredit.core._statuses import status_meanings
from structcredit.store._read import read_panel, read_settings


def distance(equity, debt, vol, rate):
    """Merton's one-year distance, by root-finding."""

    def d2(assets):
        return (math.log(assets / debt) + rate - vol**2 / 2) / vol

    def call(assets):
        return assets * ndtr(d2(assets) + vol) - debt * math.exp(-rate) * ndtr(d2(assets))

    return d2(brentq(lambda assets: call(assets) - equity, equity, 2 * (equity + debt), xtol=1e-14))


def row(drivers):
    columns = {"date": pd.Timestamp("2024-01-02"), "distance_to_default": distance(*drivers)}
    return pd.Series(dict(zip(DRIVERS, drivers, strict=True)) | columns)


FIRMS = st.tuples(st.floats(0.05, 20), st.floats(0.5, 2), st.floats(0.03, 1), st.floats(0, 0.1))


@given(FIRMS, FIRMS)
def test_the_split_is_the_shapley_value_and_adds_up(before, after):
    change = split_change(row(before), row(after), method="iterative", horizon=1.0)

    def worth(changed):
        return distance(*(after[i] if i in changed else before[i] for i in range(4)))

    expected = [
        sum(
            (worth({*others, driver}) - worth(others)) / (4 * math.comb(3, size))
            for size in range(4)
            for others in combinations({0, 1, 2, 3} - {driver}, size)
        )
        for driver in range(4)
    ]
    np.testing.assert_allclose(change.parts["contribution"], expected, atol=1e-7)
    assert change.parts["contribution"].sum() == pytest.approx(change.total, abs=1e-13)


def test_a_distance_that_the_drivers_do_not_give_is_not_split():
    before, after = row((1, 1, 0.2, 0.03)), row((0.5, 1, 0.2, 0.03))
    assert split_change(before, after, method="naive", horizon=1.0) is None


def test_a_driver_that_stood_still_gets_exactly_nothing():
    change = split_change(row((1, 1, 0.2, 0.03)), row((1, 1.5, 0.2, 0.03)), method="mle", horizon=1)
    assert change.parts["contribution"].tolist() == [0, pytest.approx(change.total), 0, 0]


def test_many_changes_are_split_at_once_on_either_distance():
    before = pd.DataFrame([row((1, 1, 0.2, 0.03))] * 3)
    ends = [(0.5, 1, 0.3, 0.03), (1, 1.5, 0.2, 0.01), (1, 1, 0.2, 0.03)]
    after = pd.DataFrame(map(row, ends), index=[7, 8, 9])
    after.loc[9, ["default_point", "distance_to_default"]] = np.nan
    found = split_changes(before, after)
    for label in (7, 8):
        one = split_change(before.iloc[0], after.loc[label])
        assert found.loc[label].tolist() == one.parts["contribution"].tolist()
    assert found.loc[9].isna().all()
    assert split_changes(before[:0], after[:0]).shape == (0, 4)

    names = {name: f"{name}_kmv" for name in ("default_point", "asset_vol", "distance_to_default")}
    kmv = [rows.rename(columns=names) for rows in (before, after)]
    again = split_changes(*kmv, distance="distance_to_default_kmv", method="naive", horizon=3)
    pd.testing.assert_frame_equal(again, found)


def test_each_input_has_its_source_and_date(small_out):
    inputs = explain("plain", "2024-05-15", out=small_out).inputs.set_index("input")
    debt = inputs.loc["long_term_debt"]
    # The first quarter's balance sheet is published that day, so the year-end's is still used.
    assert (debt["value"], debt["date"]) == (pytest.approx(2000e6), pd.Timestamp("2023-12-31"))
    assert debt["used_from"] == pd.Timestamp("2024-02-15")
    assert debt["source"].endswith("balance_sheets.csv")
    assert inputs.loc["equity", "source"].endswith("prices.csv")
    assert inputs.loc["risk_free_rate", "source"].endswith("rates.csv")


@pytest.mark.parametrize(
    ("ticker", "millions", "flags"),
    [
        ("PLAIN", [400, 800, 0], []),
        ("BANK", [100, 250, 0.6 * 8400], []),
        ("HALF", [0, 400, 0], ["debt_part_missing"]),
        ("BLANK", [0.6 * 1500], ["debt_from_liabilities"]),
    ],
)
def test_the_default_points_sum_and_the_flags(small_out, ticker, millions, flags):
    result = explain(ticker, out=small_out)
    np.testing.assert_allclose(result.default_point_terms["counted"], 1.3e6 * np.array(millions))
    assert [flag for flag in result.flags if flag.startswith("debt_")] == flags
    assert all(result.flags.values())


@pytest.mark.parametrize(
    ("model_flags", "total_liabilities", "default_point", "weight"),
    [
        # Without other liabilities both formulas give 200, so only the flag can decide.
        ("extrapolated_financial", 300, 200, 0.6),
        ("", 300, 200, 0),
        # A row that a map scored, or that is unscored, has no flag even if the firm is a bank.
        ("", 1300, 800, 0.6),
        (np.nan, 1300, 800, 0.6),
    ],
)
def test_the_stored_flag_says_whether_a_firm_is_financial(
    model_flags, total_liabilities, default_point, weight
):
    amounts = {"short_term_debt": 100, "long_term_debt": 200, "default_point": default_point}
    row = amounts | {
        "total_liabilities": total_liabilities,
        "flags": "",
        "model_flags": model_flags,
    }
    terms = default_point_table(pd.Series(row), {}).set_index("line")
    assert terms.loc["other_liabilities", "weight"] == weight


@pytest.mark.parametrize(("ticker", "excluded"), [("PLAIN", 1), ("BANK", 0), ("DEAD", 0)])
def test_the_rounds_follow_on_and_end_at_the_stored_estimate(small_out, ticker, excluded):
    result = explain(ticker, out=small_out)
    rounds = result.rerun.rounds
    assert rounds["asset_vol"][1:].tolist() == rounds["next_asset_vol"][:-1].tolist()
    assert rounds["next_asset_vol"].iloc[-1] == pytest.approx(result.row["asset_vol"], rel=1e-6)
    assert rounds["asset_value"].iloc[-1] == pytest.approx(result.row["asset_value"], rel=1e-6)
    assert len(pd.bdate_range(result.rerun.window_start, result.date)) == 253 + excluded


@pytest.mark.parametrize(
    "settings",
    [{"method": "naive"}, {"method": "two-equation", "horizon": 2}, {"returns": "raw"}],
    ids=str,
)
def test_other_settings_are_rerun_and_split_by_their_own_formulas(backfill, settings):
    result = explain("BANK", out=backfill(**settings), since=date(2024, 1, 31))
    assert result.rerun.matches_stored
    assert result.change.since == date(2024, 1, 31)
    assert (result.change.parts["contribution"] != 0).all()


def test_a_rerun_that_differs_from_the_stored_estimate_shows_no_rounds(small_out):
    rows = read_panel(small_out, tickers=["BANK"])
    rows.loc[len(rows) - 20, "equity_return"] = -0.5
    again = rerun(rows, read_settings(small_out))
    assert not again.matches_stored
    assert again.rounds is None


def test_a_panel_without_the_window_says_how_to_get_it(backfill, cli):
    result = cli("explain", "PLAIN", "--out", backfill(start=date(2024, 6, 20)))
    assert result.status == 0
    assert "Distance to default" in result.out
    assert "Round" not in result.out
    assert "backfill from 2023-06-06 to 2024-06-28" in result.err
    assert "the panel has no row then" in result.err


@pytest.mark.parametrize(
    ("ticker", "status", "remedy"),
    [
        ("DARK", "no_balance_sheet", "--balance-sheets"),
        ("YOUNG", "short_history", "It has 39"),
        ("CASH", "no_debt", "correct its balance sheet"),
    ],
)
def test_a_row_without_an_estimate_says_why_and_what_to_do(small_out, cli, ticker, status, remedy):
    printed = cli("explain", ticker, "--out", small_out).out
    assert f"Status {status}." in printed
    assert remedy in printed
    assert "nan" not in printed.lower().split()
    found = cli("explain", ticker, "--out", small_out, "--json").json
    assert (found["status"], found["change"], found["rerun"]) == (status, None, None)


def test_a_withheld_row_shows_what_the_check_saw(small_out, cli):
    printed = cli("explain", "PLAIN", "--date", "2024-04-08", "--out", small_out).out
    assert "Status bad_input." in printed
    assert re.search(r"bad_price \(\w+\): .*\s*On 2024-04-08: price -1", printed)


def test_every_status_has_a_meaning_and_a_remedy(small_out):
    statuses = {*STATUSES, "stale_balance_sheet"}
    assert set(status_meanings(read_settings(small_out))) == statuses == set(MEANINGS)
    assert all(MEANINGS[status].remedy for status in statuses - {"ok"})


def test_the_printed_and_the_json_parts_add_up_to_the_stored_change(small_out, cli):
    arguments = ("explain", "BANK", "--since", "2023-12-31", "--out", small_out)
    stored = read_panel(small_out, tickers=["BANK"]).set_index("date")["distance_to_default"]
    change = cli(*arguments, "--json").json["change"]
    assert change["since"] == "2023-12-29"
    assert change["total"] == stored.iloc[-1] - stored["2023-12-29"]
    parts = [part["contribution"] for part in change["parts"]]
    assert sum(parts) == pytest.approx(change["total"], abs=1e-14)
    table = cli(*arguments).out.split("Change in KMV distance")[1].split("\n\n")[0]
    total, *printed = map(float, re.findall(r" ([+-]\d+\.\d{3})\b", table))
    assert printed == pytest.approx(parts, abs=0.001)
    assert sum(printed) == pytest.approx(total, abs=1e-12)


def test_a_dead_firms_row_is_said_to_be_old(small_out, cli):
    assert "DEAD has no row for 2024-06-28" in cli("explain", "DEAD", "--out", small_out).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["PLAN"], "Did you mean PLAIN"),
        (["YOUNG", "--date", "2023-06-01"], "its first is of 2024-05-06"),
        (["PLAIN", "--since", "2024-06-28"], "--since must be before"),
    ],
)
def test_mistakes_get_a_remedy(small_out, cli, arguments, message):
    result = cli("explain", *arguments, "--out", small_out)
    assert result.status == 2
    assert message in result.err


def test_an_empirical_pd_at_an_end_of_its_map_is_remarked_on(backfill, small_out, tmp_path):
    rows = read_panel(small_out, start="2024-06-28").query("status == 'ok'")
    riskiest, *others = rows.sort_values("distance_to_default").itertuples()
    ends = riskiest.distance_to_default + 1e-6, others[-1].distance_to_default - 1e-6
    (tmp_path / "map.csv").write_text("distance_to_default,pd\n{},0.3\n{},0.001\n".format(*ends))
    out = backfill(start=date(2024, 6, 28), pd_map=str(tmp_path / "map.csv"))
    for row, said in (
        (riskiest, ["cap of 30.00%"]),
        (others[0], []),
        (others[-1], ["floor of 0.10%"]),
    ):
        assert re.findall(r"the map's (.*?),", " ".join(explain(row.ticker, out=out).notes)) == said
