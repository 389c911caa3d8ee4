from datetime import date

import pandas as pd
import pytest

from structcredit.sources import live


def spreads(fetch, **changes):
    source, settings = live.SOURCES["fred"], fetch.settings(**changes)
    table = live.fetch_market_spreads(source, settings, date(2025, 3, 3), fetch.notes)
    return table.set_index("date")


def test_each_rating_has_its_series_as_a_decimal(fetch, web):
    percent = {"AAA": 0.4, "AA": 0.5, "A": 0.8, "BBB": 1.2, "BB": 2, "B": 3, "CCC": 9}
    assert (100 * spreads(fetch).iloc[-1]).to_dict() == pytest.approx(percent)
    assert len(web.asked("spreads")) == 7 and not fetch.notes


def test_the_cache_keeps_the_days_that_fred_no_longer_serves(fetch, web):
    first = spreads(fetch)
    web.spread_days = pd.bdate_range("2025-02-20", "2025-03-03")
    assert spreads(fetch)[:-1].equals(first)


@pytest.mark.parametrize("fault", ["500", "html", "429", "no network", (404, b"")])
@pytest.mark.parametrize("is_cached", [False, True])
def test_a_failure_gives_a_note_and_what_is_cached(fetch, web, clock, fault, is_cached):
    days = len(spreads(fetch)) if is_cached else 0
    clock.set("2025-03-05")
    web.fail(fault)
    assert len(spreads(fetch)) == days
    assert len(fetch.notes) == 1
