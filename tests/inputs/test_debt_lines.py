"""A debt line that goes blank is carried while liabilities still include it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from tests.inputs.market import balance_sheet, firm, observed
from tests.inputs.test_overrides import overrides

NAN = np.nan
ENDS = pd.date_range("2021-09-30", periods=10, freq="QE")
PRICES = firm(600)
NO_SHORT, NO_LONG = {"short_term_debt": NAN}, {"long_term_debt": NAN}


def quarters(*changes, **lines):
    """A balance sheet of 100 short, 200 long and 500 in all (millions), then each changed one."""
    return [
        balance_sheet(
            end, end + pd.Timedelta(days=30), **{"current_liabilities": 2e8} | lines | each
        )
        for end, each in zip(ENDS, ({}, *changes), strict=False)
    ]


def by_balance_sheet(result):
    return result.rows.groupby("balance_sheet_date").first().reset_index()


@pytest.mark.parametrize(
    ("later", "point", "carried"),
    [
        (NO_SHORT, 2e8, True),
        (NO_LONG, 2e8, True),
        (NO_SHORT | NO_LONG, 2e8, True),
        (NO_SHORT | {"total_liabilities": 4.8e8}, 2e8, True),
        (NO_SHORT | {"current_liabilities": NAN}, 2e8, True),
        (NO_SHORT | {"long_term_debt": 0.4e8, "total_liabilities": 3.4e8}, 1.2e8, True),
        (NO_SHORT | {"total_liabilities": 4e8}, 1e8, False),
        (NO_SHORT | {"long_term_debt": 3e8}, 1.5e8, False),
        (NO_SHORT | {"current_liabilities": 1e8}, 1e8, False),
        (NO_LONG | {"short_term_debt": 3e8, "current_liabilities": 4e8}, 3e8, False),
        ({"short_term_debt": 0.0}, 2e8, True),
        ({"short_term_debt": 0.0, "long_term_debt": 0.0}, 2e8, True),
        ({"long_term_debt": 0.0, "total_liabilities": 4.3e8}, 1e8, False),
        ({"short_term_debt": 0.0, "long_term_debt": 3e8}, 1.5e8, False),
        (NO_SHORT | {"total_liabilities": 2e9}, 1e8, False),
    ],
    ids=[
        *("short", "long", "both", "smaller total", "no current", "other line repaid"),
        *("repaid", "termed out", "left current", "fell due"),
        *("a zero", "two zeros", "a zero that may be repaid", "a zero termed out", "merger"),
    ],
)
def test_liabilities_tell_a_blank_from_a_repayment(later, point, carried):
    result = observed(PRICES[:80], quarters(later))
    row = result.rows.iloc[-1]
    assert_allclose(row["default_point"], point)
    assert_allclose(np.nansum([row["short_term_debt"], row["long_term_debt"] / 2]), point)
    assert ((20, "debt_carried", "repaired") in result.found()) == carried


def test_a_line_is_carried_until_it_returns_or_the_liabilities_lose_it():
    back = {"short_term_debt": 1.2e8}
    sinking = [NO_SHORT | {"total_liabilities": total} for total in (4.7e8, 4.4e8, 5e8)]
    rows = by_balance_sheet(observed(PRICES, quarters(NO_SHORT, NO_SHORT, back, {}, *sinking)))
    assert_allclose(rows["short_term_debt"], [1e8, 1e8, 1e8, 1.2e8, 1e8, 1e8, NAN, NAN])


def test_a_line_is_not_carried_once_its_own_balance_sheet_would_be_stale():
    rows = by_balance_sheet(observed(PRICES, quarters(*[NO_SHORT] * 4), stale_after_days=200))
    assert_allclose(rows["short_term_debt"], [1e8, 1e8, 1e8, NAN, NAN])


def test_no_more_is_carried_than_the_liabilities_can_hold():
    balance_sheets = quarters(NO_LONG | {"total_liabilities": 2.5e8}, total_liabilities=3e8)
    assert_allclose(observed(PRICES[:80], balance_sheets).rows["long_term_debt"].iloc[-1], 1.5e8)


def test_without_liabilities_the_rows_are_flagged():
    result = observed(PRICES[:150], quarters(NO_SHORT, {}, total_liabilities=NAN))
    assert result.found() == [(20, "debt_line_dropped", "flagged")]
    assert_allclose(by_balance_sheet(result)["default_point"], [2e8, 1e8, 2e8])


def test_nothing_is_carried_backwards_or_from_another_firm():
    others = [each | {"ticker": "A"} for each in quarters()]
    theirs = [each | {"ticker": "B"} for each in quarters(NO_SHORT, {})[1:]]
    prices = pd.concat([PRICES[:150], PRICES[:150].assign(ticker="B")])
    assert not observed(prices, others + theirs).flagged("debt_carried")


def test_nothing_is_carried_from_an_earlier_security_with_the_ticker():
    firms = {"ticker": ["A"], "first_date": [pd.Timestamp("2021-11-15")]}
    assert not observed(PRICES[:80], quarters(NO_SHORT), firms=firms).flagged("debt_carried")


@pytest.mark.parametrize("seed", range(3))
def test_later_balance_sheets_change_no_earlier_row(seed):
    kinds = [{}, NO_SHORT, NO_LONG, NO_SHORT | NO_LONG, NO_SHORT | {"total_liabilities": 4e8}]
    balance_sheets = quarters(*np.random.default_rng(seed).choice(kinds, 8))
    full = observed(PRICES, balance_sheets)
    assert full.flagged("debt_carried")
    for count in (2, 5):
        early = PRICES["date"] <= balance_sheets[count]["publish_date"]
        part = observed(PRICES[early], balance_sheets[:count]).rows
        assert_frame_equal(part.astype(object), full.rows[early].astype(object))


NO_DEBT = {"short_term_debt": 0.0, "long_term_debt": 0.0}


@pytest.mark.parametrize(
    "lines", [{"short_term_debt": 1e8, "long_term_debt": 2e8}, {"default_point": 2e8}]
)
def test_daily_debt_that_becomes_zero_is_kept(lines):
    days = PRICES[:30]["date"]
    daily = pd.DataFrame({"ticker": "A", "period_end": days, "first_seen": days, **lines})
    daily.loc[27:, list(lines)] = 0.0
    result = observed(PRICES[:30], daily)
    assert_allclose(result.rows["default_point"], 2e8)
    assert result.flagged("debt_carried") == [27, 28, 29]


def test_all_debt_becoming_zero_is_flagged_until_an_override_states_it():
    balance_sheets = quarters(NO_DEBT, NO_DEBT, total_liabilities=NAN, current_liabilities=NAN)
    result = observed(PRICES[:150], balance_sheets)
    assert result.flagged("debt_line_dropped") == list(range(20, 150))
    assert result.rows["default_point"].iloc[-1] == 0
    stated = overrides("A,2021-12-31,,long_term_debt,0,Repaid")
    assert not observed(PRICES[:150], balance_sheets, overrides=stated).flagged("debt_line_dropped")
