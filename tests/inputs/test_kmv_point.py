"""KMV's default point, and the columns that say whether the shipped model fits a firm."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from structcredit.inputs import kmv_default_point_terms
from tests.inputs.market import balance_sheet, firm, observed

NAN = np.nan
ODD_WEIGHTS = {
    "long_term_weight": 1.0,
    "financial_other_liabilities_weight": 0.1,
    "total_liabilities_weight": 0.9,
}


@pytest.mark.parametrize("settings", [{}, ODD_WEIGHTS])
@pytest.mark.parametrize(
    ("lines", "point", "flag"),
    [
        ({}, 1.5e8 + 3.5e8 / 2, None),
        ({"short_term_debt": NAN, "long_term_debt": NAN}, 3.25e8, None),
        ({"is_financial": True}, 1e8 + 2e8 / 2 + 0.6 * 2e8, None),
        ({"current_liabilities": NAN}, 2e8 + 0.85 * 2e8, "kmv_point_from_liabilities"),
        (
            {"current_liabilities": NAN, "short_term_debt": NAN, "long_term_debt": NAN},
            0.7 * 5e8,
            "kmv_point_from_liabilities",
        ),
        ({"total_liabilities": NAN, "current_liabilities": 1.5e8}, 2e8, "kmv_point_from_debt"),
        ({"current_liabilities": -1.0}, 3.7e8, "bad_current_liabilities"),
        ({"current_liabilities": 6e8}, 3.7e8, "bad_current_liabilities"),
    ],
)
def test_no_setting_moves_it(lines, point, flag, settings):
    result = observed(firm(3), [balance_sheet(**lines)], **settings)
    row = result.rows.iloc[-1]
    assert_allclose(row["default_point_kmv"], point)
    assert result.flagged(flag) if flag else not result.flagged("kmv_point_from_debt")
    names = ["short_term_debt", "long_term_debt", "total_liabilities", "current_liabilities"]
    terms = kmv_default_point_terms(*row[names], row["is_financial"])
    assert_allclose(np.nansum([owed * weight for owed, weight in terms.values()]), point)


def test_blank_current_liabilities_keep_their_share_while_it_is_recent():
    balance_sheets = [
        balance_sheet(),
        balance_sheet("2021-12-31", "2022-02-01", total_liabilities=6e8, current_liabilities=NAN),
        balance_sheet("2022-03-31", "2022-05-02", total_liabilities=6e8),
        balance_sheet("2023-12-31", "2024-02-01", current_liabilities=NAN),
    ]
    result = observed(firm(600), balance_sheets)
    blank, complete, years_later = map(result.on, ["2022-03-01", "2022-06-01", "2024-03-01"])
    assert_allclose([blank["default_point_kmv"], complete["default_point_kmv"]], 3.9e8)
    assert (blank["flags"], complete["flags"]) == ("current_liabilities_carried", "")
    assert years_later["flags"] == "kmv_point_from_liabilities"


def test_it_is_backfilled_into_earlier_rows_for_their_windows():
    rows = observed(firm(60), [balance_sheet("2021-12-31", "2022-02-15")]).rows
    assert rows["status"].iloc[0] == "no_balance_sheet"
    assert_allclose(rows["default_point_kmv"], 3.25e8)


@pytest.mark.parametrize(("current", "kmv"), [(NAN, 7e7), (1.5e8, 3.25e8)])
def test_a_files_own_default_point_is_used_as_given(current, kmv):
    result = observed(
        firm(3), [balance_sheet(default_point=7e7, current_liabilities=current)], **ODD_WEIGHTS
    )
    assert_allclose(result.rows[["default_point", "default_point_kmv"]].iloc[-1], [7e7, kmv])
    assert result.rows["flags"].iloc[-1] == "default_point_given"


def test_a_default_point_alone_is_a_balance_sheet():
    alone = {"ticker": "A", "period_end": pd.Timestamp("2021-09-30"), "default_point": 7e7}
    rows = observed(firm(3), [alone]).rows
    assert list(rows[["default_point", "default_point_kmv", "status"]].iloc[-1]) == [7e7, 7e7, ""]


@pytest.mark.parametrize(
    ("ticker", "quote", "accounts", "known", "foreign"),
    [
        ("A", None, None, {}, False),
        ("BRK.B", "USD", "USD", {"country": "United States"}, False),
        ("aapl.us", None, None, {"country": "U.S.A."}, False),
        ("A", "EUR", None, {}, True),
        ("A", None, "JPY", {}, True),
        ("7203.T", None, None, {}, True),
        ("600000.SH", None, None, {}, True),
        ("A", "USD", "USD", {"country": "Israel"}, True),
        ("A", "USD", "USD", {"adr_ratio": 2.0}, True),
    ],
)
def test_any_evidence_makes_a_firm_foreign(ticker, quote, accounts, known, foreign):
    prices = firm(3, ticker=ticker).assign(currency=quote)
    balance_sheets = [balance_sheet(ticker=ticker, currency=accounts)]
    rows = observed(prices, balance_sheets, firms=[{"ticker": ticker} | known]).rows
    assert rows["is_foreign"].dtype == rows["is_financial"].dtype == bool
    assert list(rows["is_foreign"]) == [foreign] * 3
