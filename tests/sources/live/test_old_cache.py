"""cache_format_1 was written on 2025-03-03 by the first release, from the listing below."""

import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from structcredit import read_panel
from tests.sources.live.fakes import Listing, walk


@pytest.fixture(autouse=True)
def old_cache(fetch, yahoo):
    shutil.copytree(Path(__file__).parent / "cache_format_1", fetch.cache)
    yahoo["X"] = Listing(
        walk("2024-09-02").round(2),
        splits={"2024-10-15": 2},
        dividends={"2025-02-03": 0.25},
        counts={"2024-08-01": 5e8, "2024-10-15": 1e9},
        info={"country": "United States"},
    )


@pytest.mark.parametrize("source", ["yahoo", "sec"])
def test_offline_it_gives_the_first_releases_estimate(cli, fetch, yahoo, web, source):
    options = ("--min-returns", 60, "--cache", fetch.cache, "--balance-sheets", source)
    outcome = cli("run", "X", "--date", "2025-03-03", "--offline", *options)
    assert outcome.status == 0, outcome.err
    last = read_panel("data/output").iloc[-1]
    assert last["distance_to_default"] == pytest.approx(8.971811971864545)
    assert not yahoo.requests and not web.requests


def test_online_it_is_carried_forward(fetch, yahoo, clock, tmp_path):
    assert not fetch.both("X")[0].failures and not yahoo.requests
    clock.set("2025-05-30 23:00")
    prices, balance_sheets = fetch.both("X")
    assert [int(query["period1"]) > 0 for query in yahoo.asked("chart")] == [True]
    assert_frame_equal(prices.table, fetch.prices("X", cache=tmp_path / "new").table)
    assert balance_sheets.table["first_seen"].dt.month.tolist() == [3] and yahoo.asked("quarterly")
    assert prices.firms["country"].tolist() == ["United States"]
