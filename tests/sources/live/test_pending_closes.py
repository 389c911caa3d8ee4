"""Finished sessions that Yahoo sends with a null close."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.sources.live.fakes import Listing, walk

TRUTH = walk("2025-01-02", "2025-05-30")


def without(*days):
    return TRUTH.mask(TRUTH.index.isin(pd.to_datetime(days)), np.nan)


def test_a_null_close_is_pending_and_the_next_run_gets_it(fetch, yahoo, clock, tmp_path):
    yahoo["X"], yahoo["Y"] = Listing(without("2025-03-03")), Listing(TRUTH)
    clock.set("2025-03-04 12:00")  # before the opening
    fetched = fetch.prices("X Y")
    assert fetched.pending == {"X": date(2025, 3, 3)} and not fetched.failures
    assert fetched.table.groupby("ticker")["date"].max().dt.day.tolist() == [28, 3]
    assert fetch.noted("X: Yahoo has not yet sent the close of 2025-03-03")

    yahoo["X"].value = TRUTH
    clock.set("2025-03-04 15:00")  # well within refresh_hours
    yahoo.requests.clear()
    fetched = fetch.prices("X Y")
    assert not fetched.pending and len(yahoo.asked("chart")) == 1
    assert_frame_equal(fetched.table, fetch.prices("X Y", cache=tmp_path / "new").table)


def test_fridays_close_is_asked_for_over_the_weekend(fetch, yahoo, clock):
    yahoo["X"] = Listing(without("2025-03-07"))
    for day in ("08", "09"):
        clock.set(f"2025-03-{day} 12:00")
        assert fetch.prices("X").pending == {"X": date(2025, 3, 7)}
    assert len(yahoo.asked("chart")) == 2


@pytest.mark.parametrize(
    ("nulls", "now", "end", "pending"),
    [
        (["02-27", "02-28", "03-03"], "03-03 23:00", "03-03", "03-03"),
        (["02-26", "02-27", "02-28", "03-03"], "03-03 23:00", "03-03", None),
        (["03-03"], "03-03 18:00", "03-03", None),
        (["03-03"], "03-03 23:00", "02-28", None),
        (["02-28"], "03-03 23:00", "03-03", None),
        (["03-03"], "03-10 23:00", "03-03", "03-03"),
        (["03-03"], "03-11 23:00", "03-03", None),
    ],
    ids=["three", "four", "still open", "after the end", "not the last", "a week", "eight days"],
)
def test_what_is_pending(fetch, yahoo, clock, nulls, now, end, pending):
    yahoo["X"] = Listing(without(*(f"2025-{day}" for day in nulls)))
    clock.set(f"2025-{now}")
    found = fetch.prices("X", end=date.fromisoformat(f"2025-{end}")).pending
    assert found == ({"X": date.fromisoformat(f"2025-{pending}")} if pending else {})


def test_an_outage_is_not_a_pending_close(fetch, yahoo):
    yahoo["X"] = Listing(without("2025-03-03"))
    fetch.prices("X")
    yahoo.fail("500", what="chart")
    fetched = fetch.prices("X")
    assert not fetched.pending and "HTTP 500" in fetched.failures["X"]


@pytest.mark.parametrize("dividends", [{}, {"2025-03-03": 0.25}])
def test_a_null_close_does_not_replace_a_cached_one(fetch, yahoo, clock, dividends):
    yahoo["X"] = Listing(TRUTH, dividends=dividends)
    before = fetch.prices("X").table
    yahoo["X"].value = without("2025-03-03")
    clock.set("2025-03-04 12:00")
    fetched = fetch.prices("X")
    assert len(yahoo.asked("chart")) == 2 and not fetched.pending
    assert_frame_equal(fetched.table, before, check_exact=True)


def test_a_close_that_comes_weeks_late_fills_its_gap(fetch, yahoo, clock):
    yahoo["X"] = Listing(without("2025-03-03"))
    for day in ("03", "14", "28"):
        clock.set(f"2025-03-{day} 23:00")
        fetch.prices("X")
    yahoo["X"].value = TRUTH
    clock.set("2025-03-31 23:00")
    prices = fetch.prices("X").table.set_index("date")["price"]
    np.testing.assert_allclose(prices, TRUTH[:"2025-03-31"], rtol=1e-6)
