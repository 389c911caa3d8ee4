"""Prices from before the first shares outstanding are history for later windows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from tests.inputs.market import SHARES, balance_sheet, firm, observed, scaled, value
from tests.inputs.test_point_in_time import panel

TRUE = firm(160)
BARE = TRUE.drop(columns="shares")
FIRST = 100  # the first row with shares outstanding
PUBLISHED = TRUE["date"][FIRST] - pd.Timedelta(days=1)


def late_balance_sheet(shares=SHARES):
    return [balance_sheet("2022-03-31", PUBLISHED, shares=shares, shares_date=PUBLISHED)]


def assert_as_with_all_shares(result, full=TRUE):
    rows = panel(result)
    assert rows["equity"][:FIRST].isna().all() and rows["distance_to_default"][:FIRST].isna().all()
    expected = panel(observed(full))["distance_to_default"][FIRST:]
    assert expected.notna().all()
    assert_allclose(rows["distance_to_default"][FIRST:], expected, rtol=1e-9)


def test_the_first_shares_outstanding_from_either_table_serve_earlier_days():
    assert_as_with_all_shares(observed(BARE, late_balance_sheet()))
    caps = BARE.assign(market_cap=np.where(TRUE.index < FIRST, np.nan, value(TRUE)))
    assert_as_with_all_shares(observed(caps))


def test_listed_splits_and_dividends_are_kept():
    events = {"split": np.where(TRUE.index == 70, 4, 1), "dividend": (TRUE.index == 80) * 0.5}
    full = scaled(scaled(TRUE, "price", 1 / 4, 70), "shares", 4, 70).assign(**events)
    assert_as_with_all_shares(
        observed(full.drop(columns="shares"), late_balance_sheet(4 * SHARES)), full
    )


@pytest.mark.parametrize("factor", [1 / 2, 10, 1000])
def test_history_starts_after_what_may_be_a_split_or_a_scale_error(factor):
    rows = observed(scaled(BARE, "price", 1 / factor, 0, 70), late_balance_sheet()).rows
    assert list(rows["leading_equity"].dropna().index) == list(range(70, FIRST))
    assert rows["leading_return"].abs().max() < 0.1


def test_a_crash_in_adjusted_prices_stays_in_the_history():
    full = scaled(TRUE, "price", 0.5, 70).assign(split_adjusted=True)
    assert_as_with_all_shares(observed(full.drop(columns="shares"), late_balance_sheet()), full)


def test_the_early_rows_do_not_show_that_shares_outstanding_will_come():
    with_shares, without = (
        observed(BARE, late_balance_sheet()),
        observed(BARE[:FIRST], late_balance_sheet()),
    )
    assert_frame_equal(panel(with_shares)[:FIRST], panel(without))


def test_an_earlier_securitys_prices_are_no_history():
    rows = observed(BARE.drop(range(40, 60)), late_balance_sheet(), new_listing_gap_days=20).rows
    assert rows["leading_equity"].first_valid_index() == 40
