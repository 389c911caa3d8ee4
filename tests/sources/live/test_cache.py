import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from structcredit.core._errors import InputError
from structcredit.settings._load import Settings
from structcredit.sources.live import _cache
from structcredit.sources.live._cache import Cache, Entry
from tests.sources.live.fakes import Listing, balance_sheet, epoch, firms, walk


def same(one, other):
    assert len(one.table)
    assert_frame_equal(one.table, other.table, check_exact=True)


def price_file(fetch):
    (path,) = (fetch.cache / "yahoo-prices").glob("*.parquet")
    return path


def test_a_second_run_asks_for_nothing_and_gives_the_same(fetch, yahoo):
    yahoo["X"] = Listing(splits={"2024-06-10": 4}, dividends={"2024-02-01": 0.3})
    prices, balance_sheets = fetch.prices("X"), fetch.balance_sheets("X")
    yahoo.requests.clear()
    for offline in (False, True):
        same(fetch.prices("X", offline=offline), prices)
        same(fetch.balance_sheets("X", offline=offline), balance_sheets)
    assert not yahoo.requests


def test_a_later_run_fetches_only_new_days_and_agrees_with_a_fresh_one(
    fetch, yahoo, clock, tmp_path
):
    yahoo["X"] = Listing(dividends={"2025-02-26": 0.3, "2025-03-06": 0.3})
    fetch.prices("X")
    clock.set("2025-03-10 23:00")
    later = fetch.prices("X")
    assert [int(query["period1"]) for query in yahoo.asked("chart")[1:]] == [epoch("2025-02-21")]
    same(later, fetch.prices("X", cache=tmp_path / "fresh"))


def test_lam_researchs_split_triggers_a_full_fetch(fetch, yahoo, clock, tmp_path):
    counts = {"2023-12-01": 1.3e8, "2024-10-20": 1.3e9}
    yahoo["LRCX"] = Listing(splits={"2024-10-03": 10}, counts=counts, company_shares=1.3e8)
    clock.set("2024-10-01 23:00")
    before = fetch.prices("LRCX").table
    clock.set("2024-10-25 23:00")
    yahoo["LRCX"].company_shares = 1.3e9
    after = fetch.prices("LRCX")
    assert int(yahoo.asked("chart")[-1]["period1"]) < 0
    same(after, fetch.prices("LRCX", cache=tmp_path / "fresh"))
    assert_frame_equal(after.table[: len(before)], before, atol=1e-6, rtol=1e-6)


def test_a_corrected_close_is_taken_up(fetch, yahoo, clock, tmp_path):
    yahoo["X"] = Listing()
    fetch.prices("X")
    clock.set("2025-03-04 23:00")
    yahoo["X"].value[["2024-05-01", "2025-03-03"]] *= 1.01
    same(fetch.prices("X"), fetch.prices("X", cache=tmp_path / "fresh"))


def test_a_split_that_yahoo_moves_is_not_counted_twice(fetch, yahoo, clock, tmp_path):
    yahoo["X"] = Listing(splits={"2025-03-01": 2})
    fetch.prices("X")
    clock.set("2025-03-05 23:00")
    yahoo["X"].splits = {"2025-03-03": 2}
    same(fetch.prices("X"), fetch.prices("X", cache=tmp_path / "fresh"))


def test_history_that_yahoo_drops_is_kept(fetch, yahoo, clock):
    yahoo["X"] = Listing(splits={"2025-03-05": 2})
    before = fetch.prices("X").table
    clock.set("2025-04-07 23:00")
    yahoo["X"].value = yahoo["X"].value["2025-01-02":]
    yahoo["X"].counts, yahoo["X"].company_shares = {"2025-03-05": 2e9}, 2e9
    assert_frame_equal(fetch.prices("X").table[: len(before)], before)


def test_a_delisted_firm_is_a_note(fetch, yahoo, clock):
    yahoo["X"] = Listing()
    before = fetch.prices("X"), fetch.balance_sheets("X")
    clock.set("2025-03-05")
    del yahoo.listings["X"]
    for old, new in zip(before, (fetch.prices("X"), fetch.balance_sheets("X")), strict=True):
        same(new, old)
        assert not new.failures and new.firms["name"].tolist() == ["X Inc."]
    assert fetch.noted("X is no longer at its source")


def test_empty_replies_stop_being_a_failure_after_two_weeks(fetch, yahoo, clock):
    yahoo["X"] = Listing()
    fetch.balance_sheets("X")
    yahoo["X"].quarterly = {}
    for day, fails in (("05", True), ("25", False)):
        clock.set(f"2025-03-{day}")
        fetched = fetch.balance_sheets("X")
        assert len(fetched.table) == 1 and bool(fetched.failures) == fails


@pytest.mark.parametrize("listed", ["2024-01-02", "2025-06-02"])
def test_a_reused_ticker_does_not_replace_the_firm_in_the_cache(fetch, yahoo, clock, listed):
    yahoo["BBBY"] = Listing()
    old, old_sheets = fetch.prices("BBBY"), fetch.balance_sheets("BBBY")
    clock.set("2025-09-01")
    yahoo["BBBY"] = Listing(walk(listed, seed=7), counts={"2024-11-01": 5e7}, company_shares=5e7)
    yahoo["BBBY"].quarterly["2024-06-30"] = yahoo["BBBY"].quarterly["2024-09-30"]
    reused = fetch.prices("BBBY")
    same(reused, old)
    assert "another listing" in reused.failures["BBBY"]
    ended = firms("BBBY", last_date=["2025-03-03"])
    assert not fetch.prices(ended).failures
    same(fetch.balance_sheets(ended), old_sheets)


def test_an_ended_listing_is_not_asked_for_although_its_slow_data_was_old(fetch, yahoo, clock):
    yahoo["X"] = Listing(quarterly={"2025-01-31": balance_sheet()})
    fetch.both("X")
    clock.set("2025-09-01")
    yahoo.requests.clear()
    fetch.both(firms("X", last_date=["2025-04-15"]))
    assert {what for what, *_ in yahoo.requests} == {"chart"}


def test_offline_names_what_the_cache_lacks(fetch, yahoo):
    assert "has no yahoo-prices for X" in fetch.prices("X", offline=True).failures["X"]
    assert not yahoo.requests and not fetch.cache.exists()


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:900] + b"\xff\x00\xff" + b[903:]],
    ids=["cut short", "emptied", "bytes changed"],
)
def test_a_damaged_file_is_named_and_set_aside(fetch, yahoo, damage):
    yahoo["X"] = Listing()
    good = fetch.prices("X")
    path = price_file(fetch)
    damaged = damage(path.read_bytes())
    path.write_bytes(damaged)
    same(fetch.prices("X"), good)
    (kept,) = path.parent.glob("*.damaged-*")
    assert kept.read_bytes() == damaged and fetch.noted(str(kept))


def test_a_newer_format_is_refused_and_left_alone(fetch, yahoo, monkeypatch):
    yahoo["X"] = Listing()
    with monkeypatch.context() as patch:
        patch.setattr(_cache, "FORMAT_VERSION", 99)
        fetch.prices("X")
    content = price_file(fetch).read_bytes()
    with pytest.raises(InputError, match=r"cache format 99.*Upgrade"):
        fetch.prices("X")
    assert price_file(fetch).read_bytes() == content


def test_a_write_that_fails_leaves_the_old_file(fetch, yahoo, monkeypatch):
    def fill_the_disk(table, file, **_):
        file.write(b"PAR1")
        raise OSError(28, "No space left on device")

    yahoo["X"] = Listing()
    good = fetch.prices("X")
    monkeypatch.setattr(_cache.pq, "write_table", fill_the_disk)
    with pytest.raises(InputError, match=r"No space left.*`cache`"):
        fetch.prices("X", refresh_hours=0)
    same(fetch.prices("X", offline=True), good)


def test_a_cache_that_is_a_file_is_an_input_error(fetch):
    fetch.cache.write_text("")
    with pytest.raises(InputError, match="`cache`"):
        fetch.prices("X")


def test_a_symbol_is_never_a_path(tmp_path):
    cache = Cache(Settings(cache=tmp_path))
    symbols = ["../../x", "/x", "a/b", "a.b", "A.B", "CON", "", "x" * 999]
    paths = {cache.path("kind", symbol) for symbol in symbols}
    assert {path.parent for path in paths} == {tmp_path / "kind"}
    assert len({path.name.lower() for path in paths}) == len(symbols)


APPEND = """
import sys
import pandas as pd
from structcredit.settings import Settings
from structcredit.sources.live._cache import Cache, Entry

def add(cached):
    return Entry(pd.concat([cached.table, pd.DataFrame({"n": [1]})]))

print(flush=True)
sys.stdin.read()
for _ in range(40):
    Cache(Settings(cache=sys.argv[1])).refreshed("kind", "X", add, lambda entry: False)
"""


def test_two_processes_lose_none_of_each_others_rows(tmp_path):
    cache = Cache(Settings(cache=tmp_path))
    cache.refreshed("kind", "X", lambda _: Entry(pd.DataFrame({"n": [0]})), bool)
    command = [sys.executable, "-c", APPEND, str(tmp_path)]
    writers = [subprocess.Popen(command, stdin=-1, stdout=-1) for _ in range(2)]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()
    assert [writer.wait() for writer in writers] == [0, 0]
    assert cache.refreshed("kind", "X", None, bool).table["n"].sum() == 80
