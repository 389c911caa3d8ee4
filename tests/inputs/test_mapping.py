"""A field that holds something else is found by its numbers, and so is a zero that is no amount."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from tests.inputs.market import SHARES, balance_sheet, firm, observed, value
from tests.inputs.test_overrides import overrides

NAN = np.nan
PRICES = firm(60)
LINES = {
    "short_term_debt": 1e8,
    "long_term_debt": 3e8,
    "current_liabilities": 1.5e8,
    "total_liabilities": 5e8,
    "total_assets": 8e8,
}


def two_quarters(first, second=None):
    """Balance sheets with these lines changed. The second is a tenth larger, from row 32 on."""
    grown = {line: 1.1 * x for line, x in (LINES | (first if second is None else second)).items()}
    return [balance_sheet(**LINES | first), balance_sheet("2021-12-31", "2022-02-15", **grown)]


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (
            {"long_term_debt": 4e8, "total_liabilities": 5.2e8},
            "long-term debt exceeds non-current liabilities",
        ),
        ({"short_term_debt": 4e8, "long_term_debt": NAN}, "short-term debt exceeds current"),
        ({"current_liabilities": 5e8}, "current liabilities equal total"),
        ({"total_liabilities": 1.5e8}, "current liabilities equal total"),
        ({"long_term_debt": 5e8}, "debt equals total liabilities"),
        ({"long_term_debt": 5e8, "short_term_debt": NAN}, "debt equals total liabilities"),
        ({"total_liabilities": 4e8, "current_liabilities": NAN}, "debt equals total liabilities"),
    ],
)
def test_a_total_given_as_a_part_is_flagged(wrong, words):
    result = observed(PRICES, two_quarters(wrong))
    assert result.flagged("total_given_as_part") == list(range(60))
    assert [words in note and "setting columns" in note for note in result.notes] == [True]
    assert not observed(PRICES, two_quarters({}, wrong)).flagged("total_given_as_part")


def test_one_amount_in_both_debt_lines_is_flagged_once_it_changes():
    result = observed(PRICES, two_quarters({"long_term_debt": 1e8}))
    assert result.flagged("total_given_as_part") == list(range(32, 60))


@pytest.mark.parametrize(("total", "flagged"), [(5e8, False), (5e9, True)])
def test_only_a_small_firm_has_nothing_but_current_liabilities(total, flagged):
    lines = {"current_liabilities": total, "total_liabilities": total, "long_term_debt": NAN}
    result = observed(PRICES, [balance_sheet(**lines)])
    assert bool(result.flagged("total_given_as_part")) == flagged


def test_current_and_non_current_liabilities_may_serve_as_the_debt_lines():
    result = observed(PRICES, two_quarters({"short_term_debt": 1.5e8, "long_term_debt": 3.5e8}))
    assert set(result.rows["flags"]) == {""}


def test_no_consistent_balance_sheet_is_flagged():
    parts = np.random.default_rng(0).lognormal(17, 1, (200, 5))
    short, long, other_current, other_long, equity = parts.T
    total = short + long + other_current + other_long
    tickers = [f"F{i}" for i in range(len(parts))]
    lines = dict(
        zip(LINES, (short, long, short + other_current, total, total + equity), strict=True)
    )
    prices = pd.DataFrame({"ticker": tickers, "date": PRICES["date"][0], "market_cap": equity})
    result = observed(prices, pd.DataFrame(balance_sheet(ticker=tickers, **lines)))
    assert not result.flagged("total_given_as_part") + result.flagged("liabilities_include_equity")


def test_liabilities_that_equal_assets_are_flagged_until_they_are_overridden():
    balance_sheets = two_quarters({"total_liabilities": 8e8})
    result = observed(PRICES, balance_sheets)
    assert result.flagged("liabilities_include_equity") == list(range(60))
    assert "book_equity" in result.notes[0]
    stated = overrides("A,2021-09-30,2021-09-30,total_liabilities,5e8,Without equity")
    result = observed(PRICES, balance_sheets, overrides=stated)
    assert result.flagged("liabilities_include_equity") == list(range(32, 60))


@pytest.mark.parametrize("beside", ["price", "shares", "filed shares", "a price and a scale"])
def test_a_share_price_given_as_the_market_cap_is_flagged(beside):
    scale = 1e6 if "scale" in beside else None
    prices = PRICES.assign(market_cap=PRICES["price"] * (scale or 1))
    kept = ["price"] if "price" in beside else ["shares"] if beside == "shares" else []
    filed = [balance_sheet(**LINES, shares=SHARES if beside == "filed shares" else NAN)]
    result = observed(
        prices[["ticker", "date", "market_cap", *kept]], filed, market_cap_scale=scale
    )
    assert result.flagged("market_cap_is_price") == list(range(60))
    assert "look like share prices" in result.notes[0]
    assert "market_cap_scale" not in " ".join(result.notes)


def test_a_scaled_market_cap_may_be_near_the_price():
    prices = PRICES.assign(market_cap=1.2e7 * PRICES["price"]).drop(columns="shares")
    assert not observed(prices, market_cap_scale=1e7).flagged("market_cap_is_price")


def test_market_caps_in_millions_are_not_taken_for_prices():
    prices = PRICES[["ticker", "date"]].assign(market_cap=value(PRICES) / 1e6)
    result = observed(prices, [balance_sheet(**LINES, shares=SHARES)])
    assert not result.flagged("market_cap_is_price")
    assert "set market_cap_scale to 1000000; if the market caps are share prices" in result.notes[0]


@pytest.mark.parametrize(
    "zeros",
    [
        ["total_liabilities"],
        ["total_assets"],
        ["current_liabilities"],
        ["default_point"],
        list(LINES),
    ],
)
def test_a_zero_that_cannot_be_an_amount_is_a_blank(zeros):
    zero, blank = (observed(PRICES, two_quarters({}, dict.fromkeys(zeros, x))) for x in (0, NAN))
    assert zero.flagged("zero_as_blank") == list(range(32, 60))
    assert_frame_equal(zero.rows.drop(columns="flags"), blank.rows.drop(columns="flags"))


def test_zero_shares_are_blank():
    balance_sheets = two_quarters({"shares": SHARES}, {"shares": 0})
    rows = observed(PRICES.assign(shares=0.0), balance_sheets).rows
    assert_allclose(rows["equity"], value(PRICES))


def test_a_small_line_that_drops_to_zero_was_repaid():
    balance_sheets = two_quarters({"short_term_debt": 4e7}, {"short_term_debt": 0})
    assert observed(PRICES, balance_sheets).rows["short_term_debt"].iloc[-1] == 0


def test_a_zero_in_an_override_is_an_amount():
    balance_sheets = two_quarters({}, {"short_term_debt": 0})
    carried = observed(PRICES, balance_sheets)
    assert carried.rows["short_term_debt"].iloc[-1] == 1e8
    assert "short-term debt is zero, after 100,000,000" in carried.findings["seen"].item()
    stated = overrides("A,2021-12-31,,short_term_debt,0,Repaid")
    row = observed(PRICES, balance_sheets, overrides=stated).rows.iloc[-1]
    assert (row["short_term_debt"], row["flags"]) == (0, "overridden")
