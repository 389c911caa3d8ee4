"""Balance sheets with few columns, where there is least to check against."""

import numpy as np
import pytest

from tests.inputs.market import balance_sheet, firm, observed

PRICES = firm()
LINES = ("short_term_debt", "long_term_debt", "total_liabilities")


def in_units_of(unit, **changes):
    return balance_sheet(**{name: balance_sheet()[name] / unit for name in LINES} | changes)


@pytest.mark.parametrize(("unit", "words"), [(1e3, "a thousand"), (1e6, "a million")])
def test_a_balance_sheet_without_total_assets_in_the_wrong_unit(unit, words):
    result = observed(PRICES, [in_units_of(unit)])
    assert len(result.flagged("unit_mismatch")) == len(PRICES) and words in result.notes[0]
    assert bool(result.excluded) == (unit == 1e6)


@pytest.mark.parametrize(
    ("ticker", "debt", "times", "settings", "flagged"),
    [
        ("A", 1e10, 300, {}, False),
        ("7203", 1e10, 300, {}, True),
        ("A", 3e7, 300, {}, True),
        ("A", 1e5, 5000, {}, True),
        ("A", 1e5, 5000, {"balance_sheet_scale": 1}, False),
        ("A", 1e5, 5000, {"balance_sheet_scale": 1000}, True),
    ],
)
def test_a_firm_that_may_just_owe_little(ticker, debt, times, settings, flagged):
    prices = PRICES.assign(ticker=ticker, shares=times * debt / 40)
    lines = {"short_term_debt": 0, "long_term_debt": debt, "total_liabilities": np.nan}
    result = observed(prices, [balance_sheet(ticker=ticker, **lines)], **settings)
    assert len(result.flagged("unit_mismatch")) == len(PRICES) * flagged


def test_a_scale_error_in_a_file_of_debt_alone_is_flagged():
    later = {"period_end": np.datetime64("2022-03-31"), "publish_date": np.datetime64("2022-05-02")}
    balance_sheets = [
        balance_sheet(total_liabilities=np.nan),
        in_units_of(1e3, total_liabilities=np.nan, **later),
    ]
    assert "default_point_jump" in observed(PRICES, balance_sheets).on("2022-05-03")["flags"]


def test_a_bank_stays_one_when_a_later_balance_sheet_does_not_say():
    balance_sheets = [
        balance_sheet(is_financial=True),
        balance_sheet("2022-03-31", "2022-05-02", is_financial=None),
    ]
    assert set(observed(PRICES, balance_sheets).rows["default_point"]) == {2e8 + 0.6 * 2e8}
