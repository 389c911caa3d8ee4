"""What a run suspects reaches the rows, and what the user states overrides it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.inputs.market import SHARES, balance_sheet, firm, observed, scaled, value

NAN = np.nan
TRUE = firm(120)  # worth about 400 million
EVERY = list(TRUE.index)
BANK = {
    "short_term_debt": 3e8,
    "long_term_debt": 3e8,
    "current_liabilities": NAN,
    "total_liabilities": 4.6e9,
    "total_assets": 5e9,
}
DEBT_ALONE = {
    "short_term_debt": 5e8,
    "long_term_debt": 1e9,
    "current_liabilities": NAN,
    "total_liabilities": NAN,
}


def times(factor, lines):
    return {name: amount * factor for name, amount in lines.items()}


@pytest.mark.parametrize("lines", [DEBT_ALONE, BANK, DEBT_ALONE | {"total_liabilities": 3e9}])
def test_balance_sheets_in_thousands_flag_every_row_until_the_scale_is_stated(lines):
    assert not observed(TRUE, [balance_sheet(**lines)]).flagged("unit_mismatch")
    small = [balance_sheet(**times(1e-3, lines))]
    result = observed(TRUE, small)
    assert result.flagged("unit_mismatch") == EVERY
    assert "set balance_sheet_scale to 1000" in result.notes[0]
    assert not observed(TRUE, small, balance_sheet_scale=1).flagged("unit_mismatch")


def test_the_flag_outlasts_a_fall_in_the_price():
    result = observed(scaled(TRUE, "price", 0.3, 60), [balance_sheet(**times(1e-3, DEBT_ALONE))])
    assert result.flagged("unit_mismatch") == EVERY


def test_a_firm_is_judged_the_same_among_sound_ones():
    prices = pd.concat([TRUE.assign(ticker=each) for each in "ABC"])
    balance_sheets = [
        balance_sheet(**times(1e-3, DEBT_ALONE)),
        balance_sheet(ticker="B"),
        balance_sheet(ticker="C"),
    ]
    assert observed(prices, balance_sheets).flagged("unit_mismatch") == EVERY


def test_shares_in_thousands_are_flagged():
    rich = scaled(TRUE, "price", 5, 0)
    result = observed(scaled(rich, "shares", 1e-3, 0), [balance_sheet(total_assets=1e9)])
    assert result.flagged("unit_mismatch") == EVERY and "shares_scale" in result.notes[0]


def test_a_richly_valued_firm_is_no_mismatch():
    lines = {"short_term_debt": 1e5, "long_term_debt": 1e6, "total_liabilities": 3e6}
    assert not observed(TRUE, [balance_sheet(**lines, total_assets=1e7)]).flagged("unit_mismatch")


@pytest.mark.parametrize("first", [0, 110], ids=["with its fall", "after its fall"])
@pytest.mark.parametrize("marked", [True, None])
def test_a_failing_bank_is_no_mismatch(first, marked):
    prices = TRUE
    for day in range(50, 100, 10):
        prices = scaled(prices, "price", 0.23, day)
    result = observed(prices[first:], [balance_sheet(**BANK, is_financial=marked)])
    assert result.rows["equity"].iloc[-1] < 1e-4 * BANK["total_assets"]
    assert (result.flagged("unit_mismatch"), result.excluded) == ([], [])


@pytest.mark.parametrize(
    ("ticker", "quote", "accounts", "factor", "flagged"),
    [
        ("A.NS", None, None, 85, True),
        ("A", "INR", None, 85, True),
        ("A.TO", None, "USD", 1.3, True),
        ("A", None, "CNY", 1 / 40, True),
        ("A.NS", None, None, 1, False),
        ("A.NS", None, "INR", 85, False),
        ("A.NS", "INR", "INR", 85, False),
        ("A", None, None, 85, False),
        ("A", "USD", None, 85, False),
    ],
)
def test_an_unstated_currency_that_may_differ_is_flagged(ticker, quote, accounts, factor, flagged):
    prices = scaled(TRUE, "price", factor, 0).assign(ticker=ticker, currency=quote)
    result = observed(prices, [balance_sheet(ticker=ticker, currency=accounts, total_assets=8e8)])
    assert result.flagged("currency_mismatch") == (EVERY if flagged else [])


@pytest.mark.parametrize(
    ("lines", "known", "flagged"),
    [
        (BANK, {}, True),
        (BANK | {"total_assets": NAN}, {}, True),
        (BANK | {"long_term_debt": 3e9}, {"sector": "Financials"}, True),
        (BANK | {"total_assets": 8e9}, {"sector": "Life Insurance"}, True),
        (BANK, {"sector": "Banks", "is_financial": False}, False),
        (BANK, {"sector": "Banks", "is_financial": True}, False),
        (BANK | {"is_financial": False}, {"sector": "Banks"}, False),
        (BANK, {"sector": "Industrials"}, False),
        (BANK | {"current_liabilities": 2e9}, {}, False),
        (BANK | {"current_liabilities": 2e9}, {"sector": "Finance"}, True),
        (BANK | {"current_liabilities": 2e9, "total_assets": 2e10}, {"sector": "Finance"}, False),
        (BANK | {"total_liabilities": NAN, "total_assets": NAN}, {"sector": "Financials"}, True),
        (BANK, {"sector": "Versicherung"}, True),
        (BANK | {"long_term_debt": 3e9}, {}, False),
    ],
)
def test_an_unmarked_bank_is_flagged(lines, known, flagged):
    result = observed(TRUE, [balance_sheet(**lines)], firms=[{"ticker": "A"} | known])
    assert result.flagged("may_be_financial") == (EVERY if flagged else [])
    assert any("is_financial" in note for note in result.notes) == flagged


@pytest.mark.parametrize(
    ("filed", "adr_ratio", "flagged"),
    [(2.5, NAN, True), (5, 5, False), (1.05, NAN, False), (0.5, NAN, False)],
)
def test_prices_with_one_class_of_several_are_flagged(filed, adr_ratio, flagged):
    balance_sheets = [
        balance_sheet(),
        balance_sheet("2022-03-31", "2022-05-01", shares=filed * SHARES),
    ]
    result = observed(TRUE, balance_sheets, firms={"ticker": ["A"], "adr_ratio": [adr_ratio]})
    assert result.flagged("shares_below_filed") == (EVERY[85:] if flagged else [])


def less_dividends(level):
    """Prices that fall and recover, less a constant that takes the lowest below zero."""
    falling = TRUE["price"] * np.exp(np.abs(TRUE.index - 60) / 100)
    return TRUE.assign(price=falling - falling.quantile(level))


@pytest.mark.parametrize("level", [0.1, 0.3])
def test_prices_that_drift_through_zero_are_excluded(level):
    prices = less_dividends(level)
    first = int(np.argmax(prices["price"] < 0))
    assert first > 0 and prices["price"].iloc[-1] > 0
    assert observed(prices).flagged("negative_adjusted_price") == observed(prices).excluded == EVERY
    with_caps = observed(prices.assign(market_cap=value(TRUE), split_adjusted=True))
    assert_allclose(with_caps.rows["equity"], value(TRUE))


@pytest.mark.parametrize("wrong", [-1.0, -99.0, -TRUE["price"]])
def test_a_code_or_a_midpoints_sign_costs_only_its_own_rows(wrong):
    prices = TRUE.assign(price=TRUE["price"].mask(TRUE.index.isin(range(50, 60)), wrong))
    assert observed(prices.assign(split_adjusted=True)).excluded == EVERY[50:60]


@pytest.mark.parametrize(("factor", "flagged"), [(20, True), (1.5, False), (0.1, False)])
def test_a_market_cap_that_jumps_across_a_halt_may_be_another_firms(factor, flagged):
    rows = after_a_break(20, factor, 1)
    result = observed(rows[["ticker", "date"]].assign(market_cap=value(rows)))
    assert result.flagged("ticker_may_be_reused") == list(range(50, 100)) * flagged


@pytest.mark.parametrize(("accounts", "flagged"), [("CNY", True), ("USD", False)])
def test_a_vendors_us_listing_beside_foreign_accounts(accounts, flagged):
    result = observed(TRUE.assign(split_adjusted=True), [balance_sheet(currency=accounts)])
    assert result.flagged("currency_mismatch") == EVERY * flagged


def after_a_break(days, price, shares):
    return scaled(scaled(TRUE, "price", price, 50), "shares", shares, 50).drop(range(50, 50 + days))


@pytest.mark.parametrize(("days", "price", "shares"), [(14, 24, 1 / 8), (5, 30, 3), (25, 60, 0.4)])
def test_another_company_after_a_short_break_starts_afresh(days, price, shares):
    rows = observed(after_a_break(days, price, shares)).rows
    assert list(rows.index[rows["new_listing"]]) == [50]
    assert set(rows["status"][50:]) == {"no_balance_sheet"}


@pytest.mark.parametrize(
    ("price", "shares", "flagged"),
    [(1, 5, True), (5, 1, True), (0.2, 1, False), (10, 1 / 10, False), (1.5, 1, False)],
    ids=["other shares", "other price", "crash", "reverse split", "bid"],
)
def test_a_suspect_break_flags_the_rows_until_a_newer_balance_sheet(price, shares, flagged):
    balance_sheets = [balance_sheet(), balance_sheet("2022-03-31", "2022-05-01")]
    result = observed(after_a_break(10, price, shares), balance_sheets)
    assert not result.rows["new_listing"].any()
    assert result.flagged("ticker_may_be_reused") == (EVERY[50:75] if flagged else [])
