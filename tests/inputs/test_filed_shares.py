"""Split-adjusted prices with shares outstanding as filed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from structcredit import read_panel
from tests.inputs.market import SHARES, balance_sheet, firm, observed, scaled, value

TRUE = scaled(firm(500), "price", 20, 0)  # to 2023-12-01, at a price that firms split from
ENDS = pd.date_range("2021-09-30", "2024-12-31", freq="QE")
INSIDE, AFTER = "2022-11-15", "2024-05-15"


def filed(*steps):
    """Quarterly balance sheets whose shares change by each (day, factor)."""
    return pd.DataFrame(
        balance_sheet(
            end,
            end + pd.Timedelta(days=30),
            shares=SHARES * np.prod([by for day, by in steps if pd.Timestamp(day) <= end]),
        )
        for end in ENDS
    )


def adjusted(ratio):
    return TRUE.drop(columns="shares").assign(price=TRUE["price"] / ratio, split_adjusted=True)


def checks(result):
    return list(zip(result.findings["check"], result.findings["action"], strict=True))


@pytest.mark.parametrize("ratio", [3, 7, 20, 1 / 10])
def test_shares_are_adjusted_for_a_split_inside_the_prices(ratio):
    result = observed(adjusted(ratio), filed((INSIDE, ratio)))
    assert_allclose(result.rows["equity"], value(TRUE))
    assert checks(result) == [("split_from_counts", "repaired")]
    assert result.flagged("split_from_counts") == list(TRUE.index[TRUE["date"] <= "2023-01-30"])


def test_a_buyback_beside_a_split_is_kept():
    equity = observed(adjusted(4), filed((INSIDE, 4 * 0.98))).rows["equity"]
    assert_allclose(equity, value(TRUE) * np.where(TRUE["date"] > "2023-01-30", 0.98, 1))


@pytest.mark.parametrize("universe", [None, {"ticker": ["A"], "shares": [28 * SHARES]}])
def test_the_day_of_saving_settles_a_split_after_the_last_price(universe):
    balance_sheets = filed((INSIDE, 7), (AFTER, 4))
    for saved_on, ratio in (("2023-12-02", 7), ("2024-09-01", 28)):
        result = observed(adjusted(ratio), balance_sheets, firms=universe, prices_saved_on=saved_on)
        assert_allclose(result.rows["equity"], value(TRUE))
    for saved_on in (None, AFTER):
        result = observed(adjusted(7), balance_sheets, firms=universe, prices_saved_on=saved_on)
        assert result.excluded == result.flagged("split_after_prices") == list(TRUE.index)


def test_a_list_of_splits_is_accepted_for_its_own_span_only():
    prices = adjusted(8).assign(split=np.where(TRUE["date"] == INSIDE, 2, np.nan))
    balance_sheets = filed((INSIDE, 2), (AFTER, 4))
    assert observed(prices, balance_sheets).excluded == list(TRUE.index)
    assert_allclose(
        observed(prices, balance_sheets, prices_saved_on="2025-01-01").rows["equity"], value(TRUE)
    )
    issue = observed(prices.assign(price=TRUE["price"] / 2), filed((INSIDE, 2), ("2023-08-01", 3)))
    assert_allclose(issue.rows["equity"][:400], value(TRUE)[:400])


@pytest.mark.parametrize(
    ("steps", "growth"),
    [([(INSIDE, 2)], 1), ([(INSIDE, 3), ("2023-02-15", 1.7)], 1), ([(INSIDE, 3)], 3)],
    ids=["two for one", "one issue of several", "merger"],
)
def test_what_may_be_an_issue_is_flagged_and_left(steps, growth):
    balance_sheets = filed(*steps)
    balance_sheets.loc[balance_sheets["period_end"] > INSIDE, "total_liabilities"] *= growth
    result = observed(adjusted(1), balance_sheets)
    assert_allclose(result.rows["equity"][:250], value(TRUE)[:250])
    assert result.found()[0] == (0, "split_or_issue", "flagged")


def test_a_reverse_split_of_no_usual_ratio_excludes_the_rows_before_it():
    result = observed(adjusted(1 / 20), filed((INSIDE, 1.15 / 20)))
    assert result.excluded == list(TRUE.index[TRUE["date"] <= "2023-01-30"])
    assert checks(result) == [("split_unconfirmed", "withheld")]


def test_shares_that_multiply_at_a_low_price_are_no_split():
    cheap = adjusted(400)
    result = observed(cheap, filed((INSIDE, 6)))
    assert_allclose(result.rows["equity"][:250], value(TRUE)[:250] / 400)
    assert result.found()[0] == (0, "split_or_issue", "flagged")
    later_split = observed(cheap, filed((AFTER, 6)), prices_saved_on="2025-01-01")
    assert later_split.excluded == later_split.flagged("split_unconfirmed") == list(TRUE.index)


def test_one_wrong_filing_is_no_split():
    result = observed(adjusted(1), filed((AFTER, 1 / 3), ("2024-08-15", 3)))
    assert_allclose(result.rows["equity"], value(TRUE))
    assert checks(result) == []


def test_shares_that_stop_before_the_day_of_the_adjustment_are_flagged():
    unknown = [("split_basis_unknown", "flagged")]
    assert checks(observed(adjusted(1), filed()[:8])) == unknown
    assert checks(observed(adjusted(1), filed(), prices_saved_on="2026-01-01")) == unknown


def test_firms_do_not_share_their_splits():
    prices = pd.concat([adjusted(4), adjusted(1).assign(ticker="B"), TRUE.assign(ticker="C")])
    balance_sheets = [
        filed((INSIDE, 4)),
        filed().assign(ticker="B"),
        filed((AFTER, 5)).assign(ticker="C"),
    ]
    assert_allclose(
        observed(prices, pd.concat(balance_sheets)).rows["equity"], np.tile(value(TRUE), 3)
    )


def backfill(cli, out, prices, balance_sheets, end, *more):
    inputs = ["--prices", prices, "--balance-sheets", balance_sheets, "--rates", "0.04", *more]
    span = ["--start", "2010-01-01", "--end", end, "--out", out, "--engine", "local"]
    result = cli("backfill", *inputs, *span)
    return result.out + result.err, read_panel(out)


@pytest.mark.parametrize("case", ["unlisted", "listed", "universe", "last_date"])
def test_a_row_does_not_depend_on_the_range_asked_for(cli, tmp_path, case):
    prices, universe = adjusted(4), {"ticker": ["A", "LATE"]}
    if case in ("listed", "universe"):
        prices["split"] = np.where(TRUE["date"] == INSIDE, 4, 0)
    if case == "universe":
        prices["price"] *= np.where(TRUE["date"] < INSIDE, 4, 1)
        prices["split_adjusted"], universe["shares"] = False, 4 * SHARES
    if case == "last_date":
        universe["last_date"] = "2023-06-30"
    tables = {
        "p.csv": pd.concat([prices, prices[200:].assign(ticker="LATE")]),
        "b.csv": filed((INSIDE, 4)),
        "u.csv": pd.DataFrame(universe),
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / name, index=False)
    (output, short), (_, full) = (
        backfill(cli, tmp_path / end, "p.csv", "b.csv", end, "--universe", "u.csv")
        for end in ("2022-08-15", "2023-12-31")
    )
    assert_allclose(short["equity"], value(TRUE)[: len(short)])
    assert_frame_equal(short, full[: len(short)], check_categorical=False)
    assert ("no shares outstanding and no splits" in output) == (case in ("unlisted", "last_date"))


# The yfinance closes are also adjusted for five years of dividends.
@pytest.mark.parametrize(
    ("export", "saved_on", "tolerance"),
    [
        ("nasdaq_com_AAPL.csv", "2020-03-01", 0.04),
        ("yfinance_3header_AAPL.csv", "2025-06-01", 0.05),
    ],
)
def test_apples_equity_is_crsps(cli, tmp_path, monkeypatch, shared, export, saved_on, tolerance):
    exports, sec = shared / "data" / "exports", shared / "data" / "sec"
    output, rows = backfill(cli, tmp_path / "unsettled", exports / export, sec, "2020-12-31")
    assert rows["equity"].isna().all() and "prices_saved_on" in output

    monkeypatch.setenv("STRUCTCREDIT_PRICES_SAVED_ON", saved_on)
    _, rows = backfill(cli, tmp_path / "settled", exports / export, sec, "2020-12-31")
    crsp = pd.read_csv(exports / "crsp_daily_AAPL.csv", index_col="date", parse_dates=True)
    cap = (crsp["PRC"] * crsp["SHROUT"] * 1e3)[rows["date"]]
    assert_allclose(rows["equity"], cap, rtol=tolerance)
