"""Each remedy that names a setting is applied as a user would apply it, and gives a PD."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from structcredit import build_panel
from structcredit.core import MODEL_FLAGS, serious_flags, split_flags
from structcredit.core._flags import CHECK_FLAGS
from structcredit.settings import Settings
from tests.inputs.market import SHARES, balance_sheet, firm, observed, scaled, value
from tests.inputs.test_overrides import overrides

PRICES = firm(260)
CAPS = PRICES[["ticker", "date"]].assign(market_cap=value(PRICES))
QUOTES = PRICES.drop(columns="shares")
DAY = PRICES["date"][199]
LINES = {
    "short_term_debt": 1e8,
    "long_term_debt": 3e8,
    "current_liabilities": 1.5e8,
    "total_liabilities": 5e8,
    "total_assets": 8e8,
}
IN_THOUSANDS = {line: amount / 1000 for line, amount in LINES.items()}
POUNDS = pd.DataFrame({"date": PRICES["date"], "base": "GBP", "quote": "USD", "rate": 1.0})


def filings(*later, **lines):
    """A balance sheet, and one for each further period, whose own lines `later` gives."""
    periods = [("2021-12-31", "2022-02-01"), ("2022-12-31", "2023-02-01")]
    return pd.DataFrame(
        balance_sheet(*dates, **LINES | lines | changed)
        for dates, changed in zip(periods, ({}, *later), strict=False)
    )


def one_row(prices=PRICES, balance_sheets=None, rates=0.03, **settings):
    balance_sheets = filings() if balance_sheets is None else balance_sheets
    panel = build_panel(prices, balance_sheets, rates, start=DAY, end=DAY, **settings)
    row = panel.iloc[0]
    flags = split_flags(row["flags"]) + split_flags(row["model_flags"])
    return row, flags, " ".join(panel.attrs["notes"])


def assert_right(row):
    assert_allclose(row["equity"], value(PRICES)[199])
    assert_allclose(row["default_point_kmv"], 3.25e8)
    assert 0 < row["pd_empirical"] < 1
    assert not serious_flags(row["flags"])


# For each flag: inputs that raise it, and the settings that its remedy names.
CASES = {
    "market_cap_is_price": (
        {
            "prices": QUOTES.rename(columns={"price": "market_cap"}),
            "balance_sheets": filings(shares=SHARES),
        },
        {"columns": {"price": "market_cap"}},
    ),
    "split_not_in_price": (
        {"prices": CAPS.assign(price=PRICES["price"], split=np.where(CAPS.index == 199, 2, 1))},
        {"split_adjusted": True},
    ),
    "price_basis_unknown": (
        {"prices": QUOTES, "balance_sheets": filings({"shares": 4 * SHARES}, shares=SHARES)},
        {"split_adjusted": False},
    ),
    "split_after_prices": (
        {
            "prices": scaled(QUOTES[:200], "price", 10, 0),
            "balance_sheets": filings({"shares": SHARES / 10}, shares=SHARES),
            "split_adjusted": True,
        },
        {"prices_saved_on": "2022-12-31"},
    ),
    "liabilities_include_equity": (
        {"balance_sheets": filings(total_liabilities=8e8, owed=5e8)},
        {"columns": {"total_liabilities": "owed"}},
    ),
    "total_given_as_part": (
        {"balance_sheets": filings(long_term_debt=4e8, after_a_year=3e8)},
        {"columns": {"long_term_debt": "after_a_year"}},
    ),
    "debt_carried": (
        {
            "balance_sheets": pd.concat(
                [filings(short_term_debt=0), pd.DataFrame([balance_sheet(**LINES)])]
            )
        },
        {
            "overrides": pd.DataFrame(
                [["A", "2021-12-31", None, "short_term_debt", 0, "Repaid"]],
                columns=["ticker", "start_date", "end_date", "field", "value", "reason"],
            )
        },
    ),
    "unit_mismatch": ({"balance_sheets": filings(**IN_THOUSANDS)}, {"balance_sheet_scale": 1000}),
    "unit_unknown": (
        {
            "prices": CAPS.assign(market_cap=value(PRICES) / 1000),
            "balance_sheets": filings(**IN_THOUSANDS),
        },
        {"balance_sheet_scale": 1000, "market_cap_scale": 1000},
    ),
    "no_exchange_rate": (
        {
            "prices": PRICES.assign(currency="GBP"),
            "balance_sheets": filings(currency="USD"),
            "exchange_rates": POUNDS[:150],
        },
        {"exchange_rate_stale_after_days": 100},
    ),
    "usd_rate": (
        {"prices": PRICES.assign(currency="EUR"), "rates": pd.Series(0.03, PRICES["date"])},
        {"currency_rates": {"EUR": "0.01"}},
    ),
    "no_rate": ({"rates": pd.Series(0.03, PRICES["date"][:150])}, {"rate_stale_after_days": 100}),
    "size_not_comparable": (
        {"prices": PRICES.assign(currency="XTS")},
        {"units_per_dollar": {"XTS": 2.0}},
    ),
    "horizon_not_fitted": ({"horizon": 7}, {"horizon": 2}),
    "pd_model_off": ({"pd_map": "none"}, {"pd_map": "shipped"}),
}


@pytest.mark.parametrize("flag", CASES)
def test_the_setting_that_a_remedy_names_clears_the_flag(flag):
    inputs, remedy = CASES[flag]
    assert all(name in (CHECK_FLAGS | MODEL_FLAGS)[flag].remedy for name in remedy)
    assert flag in one_row(**inputs)[1]
    row, flags, _ = one_row(**inputs | remedy)
    assert flag not in flags
    assert_right(row)


def test_a_tiny_firm_is_not_flagged_if_its_shares_show_whole_units():
    pennies = scaled(PRICES, "price", 1e-3, 0)
    assert value(pennies).max() < 1e7
    assert "unit_unknown" not in one_row(pennies, filings(**IN_THOUSANDS))[1]


def test_a_statement_with_its_shares_in_thousands_is_flagged():
    in_thousands = filings(shares=2e6, **{line: x / 20 for line, x in LINES.items()})
    assert "unit_unknown" in one_row(QUOTES.assign(price=QUOTES["price"] / 10), in_thousands)[1]


def test_the_setting_duplicates_settles_two_files_that_disagree(tmp_path):
    PRICES.to_csv(tmp_path / "1.csv", index=False)
    PRICES[199:200].assign(price=1.0).to_csv(tmp_path / "2.csv", index=False)
    assert "conflicting_prices" in one_row(tmp_path)[1]
    assert_right(one_row(tmp_path, duplicates="first")[0])


def test_currency_columns_and_exchange_rates_settle_a_currency_mismatch():
    in_yen = scaled(PRICES, "price", 100, 0).assign(currency="JPY")
    assert "currency_mismatch" in one_row(in_yen)[1]
    yen = POUNDS.assign(base="JPY", rate=0.01)
    assert_right(one_row(in_yen, filings(currency="USD"), exchange_rates=yen)[0])


def test_an_override_states_that_all_debt_was_repaid():
    before = balance_sheet(total_liabilities=np.nan)
    repaid = before | {"short_term_debt": 0, "long_term_debt": 0}
    repaid |= {"period_end": pd.Timestamp("2021-12-31"), "publish_date": pd.Timestamp("2022-02-01")}
    given = {"balance_sheets": pd.DataFrame([before, repaid])}
    assert "debt_line_dropped" in one_row(**given)[1]
    row = one_row(**given, overrides=overrides("A,2021-12-31,,long_term_debt,0,Repaid"))[0]
    assert row["status"] == "no_debt" and row["pd_empirical"] > 0
    assert "debt_line_dropped" not in row["flags"]


def test_every_remedy_that_names_a_setting_is_tried():
    # The other settings of one word are also ordinary words.
    names = [name for name in Settings.model_fields if "_" in name]
    pattern = re.compile(rf"\b({'|'.join([*names, 'columns', 'duplicates', 'overrides'])})\b")
    flags = CHECK_FLAGS | MODEL_FLAGS
    naming = {word for word, flag in flags.items() if pattern.search(flag.remedy or "")}
    assert naming <= {*CASES, "conflicting_prices", "currency_mismatch", "debt_line_dropped"}


@pytest.mark.parametrize(
    ("inputs", "named"),
    [
        ({"prices": scaled(CAPS, "market_cap", 1e-3, 0)}, ["market_cap_scale"]),
        ({"prices": scaled(PRICES, "shares", 1e-6, 0)}, ["price_scale", "shares_scale"]),
        (
            {"prices": QUOTES, "balance_sheets": filings(shares=SHARES / 1000)},
            ["price_scale", "balance_sheet_shares_scale"],
        ),
        (
            {
                "prices": scaled(QUOTES, "price", 1e-3, 0),
                "universe": pd.DataFrame({"ticker": ["A"], "shares": [SHARES]}),
            },
            ["price_scale"],
        ),
        (
            {"balance_sheets": filings(**IN_THOUSANDS), "balance_sheet_scale": 0.001},
            ["balance_sheet_scale"],
        ),
    ],
)
def test_each_scale_that_a_note_names_acts_on_the_data(inputs, named):
    advice = dict(re.findall(r"set (\w+_scale) to (\d+)", one_row(**inputs)[2]))
    assert list(advice) == named
    for setting, scale in advice.items():
        assert_right(one_row(**inputs | {setting: float(scale)})[0])


def test_a_scale_that_caused_the_mismatch_is_named():
    notes = one_row(CAPS, market_cap_scale=1000)[2]
    assert "if market_cap_scale is too large, set it to 1." in notes


def test_a_market_cap_given_as_the_price_is_named():
    inputs = {
        "prices": QUOTES.assign(price=value(PRICES)),
        "balance_sheets": filings(shares=SHARES),
    }
    assert "name them as market_cap in the setting columns" in one_row(**inputs)[2]
    assert_right(one_row(**inputs, columns={"market_cap": "price"})[0])


def test_no_scale_is_advised_for_a_source_that_it_does_not_act_on():
    small = [balance_sheet(**IN_THOUSANDS)]
    (note,) = observed(PRICES, small, sources=("yahoo", "sec")).notes
    assert "_scale" not in note
    assert "overrides file" in note


def test_the_settings_for_weekly_prices_give_what_the_note_promises():
    weekly = firm(120, start=date(2020, 9, 1), freq=f"W-{DAY:%a}".upper())
    row, _, notes = one_row(weekly)
    advised = {name: int(x) for name, x in re.findall(r"`(window|min_returns)=(\d+)`", notes)}
    assert row["status"] == "short_history"
    row, flags, notes = one_row(weekly, **advised)
    assert row["distance_to_default"] > 0
    assert np.isnan(row["pd_empirical"])
    assert "kmv_short_history" in flags
    for text in (notes, MODEL_FLAGS["kmv_short_history"].remedy):
        assert "no setting changes that" in text
