"""Rows, shares outstanding, frozen prices, listings, currencies and rates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.inputs.market import SHARES, balance_sheet, firm, observed, returns, scaled, value

TRUE = firm()
CAPS = TRUE.assign(market_cap=value(TRUE)).drop(columns="shares")
BARE = TRUE.drop(columns="shares")


def test_identical_rows_collapse_and_conflicting_ones_are_excluded():
    prices = pd.concat([TRUE, TRUE[:9], scaled(TRUE, "price", 1.01, 0)[20:21]])
    result = observed(prices)
    assert (len(result.rows), result.found()) == (
        len(TRUE),
        [(20, "conflicting_prices", "withheld")],
    )
    for choice, factor in (("first", 1), ("last", 1.01)):
        equity = observed(prices, duplicates=choice).rows["equity"]
        assert equity[20] == pytest.approx(value(TRUE)[20] * factor)


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_a_bad_price_is_excluded_and_the_next_return_spans_it(bad):
    result = observed(scaled(scaled(TRUE, "price", bad, 10, 12), "shares", 1.2, 11))
    assert (result.excluded, result.found()) == ([10, 11], [(10, "bad_price", "withheld")])
    spanned = TRUE["price"][12] / TRUE["price"][9] - 1
    assert_allclose(result.rows["equity_return"][10:13], [0, 0, spanned])


def test_a_split_listed_on_an_excluded_row_still_counts():
    prices = scaled(scaled(TRUE, "price", 0.5, 10), "price", np.nan, 10, 11)
    rows = observed(prices.assign(split=np.where(TRUE.index == 10, 2, 1))).rows
    assert_allclose(rows["equity"][11:], value(TRUE)[11:])


@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_missing_cap_takes_the_last_shares_up_to_an_age(blank):
    prices = scaled(scaled(CAPS, "market_cap", blank, 0, 3), "market_cap", blank, 50)
    result = observed(prices, shares_stale_after_days=70)
    assert result.flagged("shares_carried") == list(range(50, 100))
    assert result.excluded == result.flagged("no_shares") == [0, 1, 2, *range(100, 300)]
    assert_allclose(result.rows["equity"][3:100], value(TRUE)[3:100])


@pytest.mark.parametrize("missing", [(0, 20), (20, 40)])
def test_a_cap_serves_where_the_price_is_missing(missing):
    rows = observed(scaled(CAPS, "price", np.nan, *missing)).rows
    assert_allclose(rows["equity"], value(TRUE))
    assert_allclose(rows["equity_return"], returns(TRUE), atol=1e-12)


def test_filed_shares_are_those_known_that_day():
    balance_sheets = [
        balance_sheet("2021-12-31", "2022-01-09", shares=5 * SHARES),
        balance_sheet("2022-03-31", "2022-05-01", shares=6 * SHARES),
        balance_sheet("2022-06-30", "2022-08-01"),
    ]
    firms = {"ticker": ["A"], "adr_ratio": [5.0]}
    result = observed(BARE, balance_sheets, firms=firms, shares_stale_after_days=200)
    shares_outstanding = np.repeat([np.nan, 1, 1.2, np.nan], [5, 80, 121, 94]) * SHARES
    assert_allclose(result.rows["equity"], TRUE["price"] * shares_outstanding)


def test_a_frozen_price_is_flagged_and_then_excluded():
    prices = TRUE.assign(price=TRUE["price"].mask(TRUE.index.isin(range(51, 70))).ffill())
    result = observed(scaled(prices, "price", 0.3, 70))
    assert result.found() == [(54, "price_frozen", "flagged"), (60, "price_frozen", "withheld")]
    assert result.excluded == list(range(60, 70))
    assert result.rows["equity_return"][70] < -0.6


@pytest.mark.parametrize(
    ("gap", "shares", "restarts"), [(130, 1, True), (40, 1, False), (40, 30, True), (10, 30, False)]
)
def test_a_ticker_that_returns_as_another_company_starts_afresh(gap, shares, restarts):
    prices = scaled(scaled(TRUE, "price", 0.3, 100), "shares", shares, 100)
    result = observed(prices.drop(range(100, 100 + gap)))
    row = result.rows.loc[100]
    assert list(result.rows.index[result.rows["new_listing"]]) == ([100] if restarts else [])
    assert row["status"] == ("no_balance_sheet" if restarts else "")
    assert np.isnan(row["equity_return"]) == np.isnan(row["default_point"]) == restarts


def test_the_universes_dates_cut_prices_and_an_earlier_securitys_balance_sheets():
    first, last = pd.to_datetime(["2022-03-01", "2022-06-30"])
    firms = {"ticker": ["Z", "A"], "first_date": [None, first], "last_date": [None, last]}
    result = observed(
        TRUE, [balance_sheet(), balance_sheet("2022-03-31", "2022-05-02")], firms=firms
    )
    assert list(result.rows["date"].iloc[[0, -1]]) == [first, last]
    assert (result.on("2022-05-02")["status"], result.on("2022-05-03")["status"]) == (
        "no_balance_sheet",
        "",
    )


def test_sources_flags_pass_through():
    prices = TRUE[:3].assign(flags=["b,a", None, ""])
    flags = observed(prices, [balance_sheet(flags="c,a")]).rows["flags"]
    assert list(flags) == ["a,b,c", "a,c", "a,c"]


@pytest.mark.parametrize(("freq", "word"), [("W-FRI", "weekly"), ("BME", "monthly")])
def test_sparse_prices_name_the_settings_that_work(freq, word):
    (note,) = observed(firm(40, freq=freq)).notes
    assert word in note
    window, least = (int(note.split(name)[1].split("`")[0]) for name in ("window=", "returns="))
    (later,) = observed(firm(40, freq=freq), window=window, min_returns=least).notes
    assert note.startswith(later)
    assert later.endswith("PD and rating need daily prices, and no setting changes that.")


@pytest.mark.parametrize("inverse", [True, False])
def test_equity_and_its_return_are_converted_to_the_statements_currency(inverse):
    dollars = 1.2 + TRUE.index.to_numpy() / 1000
    quotes = pd.DataFrame({"date": TRUE["date"], "base": "GBP", "quote": "USD", "rate": dollars})
    if inverse:
        quotes = quotes.assign(base="USD", quote="GBP", rate=1 / dollars)
    result = observed(
        TRUE.assign(currency="GBP"), [balance_sheet(currency="USD")], exchange_rates=quotes[:200]
    )
    truth = pd.Series(value(TRUE) * dollars)[:200]
    assert_allclose(result.rows["equity"][:200], truth)
    assert_allclose(result.rows["equity_return"][:200], truth.pct_change())
    assert set(result.rows["currency"]) == {"USD"}
    assert result.excluded == result.flagged("no_exchange_rate") == list(range(206, 300))


def test_days_before_a_foreign_balance_sheet_are_not_history_in_its_currency():
    quotes = pd.DataFrame({"date": TRUE["date"], "base": "USD", "quote": "JPY", "rate": 130.0})
    yen = balance_sheet("2021-12-31", "2022-01-09", currency="JPY", total_liabilities=6e10)
    rows = observed(TRUE.assign(currency="USD"), [yen], exchange_rates=quotes).rows
    assert rows["default_point"][:5].isna().all()
    assert list(rows.index[rows["skip_return"]]) == [5]


@pytest.mark.parametrize(
    ("quoted", "reported", "rates", "currency", "rate", "flags"),
    [
        (None, None, {"USD": 0.04}, None, 0.04, ""),
        ("EUR", None, {"USD": 0.04, "EUR": 0.02}, "EUR", 0.02, ""),
        (None, "EUR", {"USD": 0.04}, "EUR", 0.04, "usd_rate"),
        ("EUR", "EUR", {"*": 0.03}, "EUR", 0.03, ""),
        ("EUR", "EUR", {"*": 0.03, "EUR": -0.005}, "EUR", -0.005, ""),
        ("EUR", "EUR", {"GBP": 0.03}, "EUR", np.nan, "no_rate"),
    ],
)
def test_the_rate_is_the_currencys(quoted, reported, rates, currency, rate, flags):
    row = observed(
        TRUE[:3].assign(currency=quoted), [balance_sheet(currency=reported)], rates=rates
    ).rows.loc[2]
    assert (None if pd.isna(row["currency"]) else row["currency"]) == currency
    assert_allclose(row["risk_free_rate"], rate)
    assert row["flags"] == flags


def test_rates_carry_forward_up_to_an_age():
    dates = pd.to_datetime(["2022-01-12", "2022-01-05", "2022-01-13"])
    result = observed(
        TRUE, rates={"USD": pd.DataFrame({"date": dates, "rate": [0.02, 0.01, np.nan]})}
    )
    assert result.on("2022-01-11")["risk_free_rate"] == 0.01
    assert list(result.on("2022-02-25")[["risk_free_rate", "rate_date"]]) == [0.02, dates[0]]
    assert result.excluded == result.flagged("no_rate") == [0, 1, *range(40, 300)]


@pytest.mark.parametrize("prices", [TRUE[:0], TRUE[:1], BARE[:5], TRUE[:5].assign(price=np.nan)])
@pytest.mark.parametrize("balance_sheets", [0, 1])
def test_next_to_nothing_still_gives_a_row_for_each_day(prices, balance_sheets):
    result = observed(prices, pd.DataFrame([balance_sheet()])[:balance_sheets])
    assert len(result.rows) == len(prices)
    assert list(result.findings) == ["ticker", "date", "check", "seen", "action"]
