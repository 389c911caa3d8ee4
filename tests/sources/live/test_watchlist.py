"""Few requests, and progress under a rate limit."""

from datetime import date

import pandas as pd
import pytest

from benchmarks import live as benchmark
from structcredit import read_panel
from structcredit.sources.live._schedule import due_every, due_twice_a_week
from tests.sources.live.fakes import Listing, balance_sheet, companyfacts, filing, firms, walk

DAY = 86_400


def listed(yahoo, names):
    for name in names.split():
        yahoo[name] = Listing(walk("2024-12-02", "2025-04-30"))
    return names


def asked_for(yahoo, what):
    return [symbol for each, symbol, _ in yahoo.requests if each == what]


def test_a_small_month(yahoo, tmp_path):
    assert benchmark.month(yahoo, tmp_path, size=4, quotes=True)


def test_a_small_week_under_a_daily_limit(yahoo, tmp_path):
    assert benchmark.week(yahoo, tmp_path, size=3, limit=6)


def test_due_days_are_spread_and_never_far_apart(clock):
    symbols, days = [f"S{i}" for i in range(280)], pd.bdate_range("2025-03-04", periods=40)
    first = pd.Timestamp("2025-03-03 23:00", tz="UTC")
    often, seldom = dict.fromkeys(symbols, first), dict.fromkeys(symbols, first)
    for now in (days + pd.Timedelta(hours=23)).tz_localize("UTC"):
        clock.set(now)
        assert (now - min(often.values())).days <= 4  # what came a day after waits three
        often |= {each: now for each in symbols if due_twice_a_week(each, often[each])}
        due = {each: now for each in symbols if due_every(28, each, seldom[each])}
        seldom |= due
        assert len(due) < len(symbols) / 5
    assert min(seldom.values()) > first


@pytest.mark.parametrize(
    ("period", "results_on", "asks"),
    [
        ("2024-12-31", None, False),
        ("2024-11-30", None, True),
        ("2024-11-30", "2025-03-20", False),
        ("2024-11-30", "2025-03-04", True),
        ("2024-11-30", "2025-06-20", True),
    ],
    ids=["period not over", "no date", "results to come", "results out", "date rolled on"],
)
def test_balance_sheets_are_asked_for_when_a_filing_is_awaited(
    fetch, yahoo, clock, period, results_on, asks
):
    yahoo["X"] = Listing(quarterly={period: balance_sheet()}, results_on=results_on)
    fetch.balance_sheets("X")
    clock.set("2025-03-07 23:00")
    fetch.balance_sheets("X")
    assert len(yahoo.asked("quarterly")) == 1 + asks


def test_a_weekend_and_a_second_morning_run_cost_no_prices(fetch, yahoo, clock):
    listed(yahoo, "X")
    for now, charts in (("07 23", 1), ("08 23", 1), ("09 23", 1), ("10 15", 2), ("10 16", 2)):
        clock.set(f"2025-03-{now}:00")
        fetch.prices("X")
        assert len(yahoo.asked("chart")) == charts
    clock.set("2025-03-10 22:00")
    assert fetch.prices("X").table["date"].max() == pd.Timestamp("2025-03-10")


def test_an_issue_of_shares_is_caught_on_its_day(fetch, yahoo, clock):
    fetch.prices(listed(yahoo, "X Y"))
    clock.set("2025-03-04 23:00")
    yahoo["X"].company_shares = 1.5e9
    yahoo.requests.clear()
    assert fetch.prices("X Y").table.groupby("ticker")["shares"].last().tolist() == [1.5e9, 1e9]
    assert asked_for(yahoo, "shares") == asked_for(yahoo, "profile") == ["X"]


@pytest.mark.parametrize(
    ("refused", "flags"), [(["quotes"], ""), (["quotes", "profile"], "market_cap_unchecked")]
)
def test_an_old_market_cap_does_not_overrule_new_shares(fetch, yahoo, clock, refused, flags):
    fetch.prices(listed(yahoo, "X"))
    clock.set("2025-03-21 23:00")
    yahoo["X"].counts["2025-03-10"] = yahoo["X"].company_shares = 2e9
    for what in refused:
        yahoo.fail((401, b"{}"), what=what)
    assert fetch.prices("X").table.iloc[-1][["shares", "flags"]].tolist() == [2e9, flags]


@pytest.mark.parametrize("threads", [1, 4])
def test_a_short_limit_is_waited_out_and_the_bar_says_so(fetch, yahoo, clock, bars, threads):
    yahoo.limit(13, 120, clock)  # the first refusal is of a profile, which does not wait itself
    prices, balance_sheets = fetch.both(listed(yahoo, "A B C D E F"), fetch_threads=threads)
    assert not prices.failures and not balance_sheets.failures and not fetch.notes
    assert set(prices.table["flags"]) == {""} and len(balance_sheets.table) == 6
    assert bars[1][0] == "Rate limited by Yahoo: waiting up to 15 minutes" and bars[1][2] >= 110
    assert bars[-1][0].endswith("firms to go")


def test_firms_that_remain_are_named_and_go_first_next_time(cli, yahoo, web, clock, monkeypatch):
    monkeypatch.setenv("STRUCTCREDIT_FETCH_THREADS", "1")
    names = listed(yahoo, "A B C D").split()
    yahoo.limit(11, DAY, clock)  # C's prices arrive, and its balance sheet does not
    start = clock.now
    options = ("--min-returns", 40)
    outcome = cli("run", *names, "--date", "2025-03-03", *options)
    assert outcome.status == 1 and "2 of 4 firms remain to be fetched: C, D." in outcome.err
    assert 900 <= clock.now - start < 920
    assert set(read_panel("data/output")["ticker"]) == {"A", "B"}

    clock.set("2025-03-04 23:00")
    yahoo.requests.clear()
    assert cli("run", "--date", "2025-03-04", *options).status == 0
    assert asked_for(yahoo, "chart") == ["C", "D", "A", "B"]
    assert asked_for(yahoo, "shares") == ["D"]
    assert read_panel("data/output", start="2025-03-04")["status"].tolist() == ["ok"] * 4


def test_a_firm_that_remains_keeps_its_cached_days_and_gets_no_new_one(fetch, yahoo, clock):
    fetch.both(listed(yahoo, "A B"))
    clock.set("2025-03-04 23:00")
    yahoo.fail("429", symbol="B")
    prices, balance_sheets = fetch.both("A B", fetch_wait_minutes=0)
    assert prices.table.groupby("ticker")["date"].max().dt.day.tolist() == [4, 3]
    assert list(prices.failures) == ["B"] and "cached on 2025-03-03" in prices.failures["B"]
    assert len(balance_sheets.table) == 2 and not prices.not_fetched


def test_an_exchange_rate_is_fetched_with_its_firm(fetch, yahoo, clock):
    yahoo["BP.L"], yahoo["GBPUSD=X"] = Listing(currency="GBp"), Listing(walk(level=1.25))
    yahoo.limit(6, DAY, clock)
    fetch.both("BP.L " + listed(yahoo, "C"), end=date(2025, 3, 3))
    assert fetch.noted("remain to be fetched: C.")
    assert fetch.exchange_rates(("GBP", "USD"))["date"].max() == pd.Timestamp("2025-03-03")


def test_the_sec_gets_the_same_pacing(fetch, web, clock):
    body = filing("2024-11-01", "2024-09-30", LongTermDebt=200)
    web.facts = {cik: companyfacts(body, cik=cik) for cik in (1, 2, 3)}
    asked = firms("A", "B", "C", cik=["1", "2", "3"])
    for day, symbol in (("03", "CIK0000000003.json"), ("04", None)):
        clock.set(f"2025-03-{day} 23:00")
        web.recover()
        web.requests.clear()
        if symbol:
            web.fail("429", symbol=symbol)
        fetched = fetch.balance_sheets(asked, balance_sheets="sec", fetch_threads=1)
        assert list(fetched.failures) == (["C"] if symbol else [])
    assert asked_for(web, "facts")[0] == "CIK0000000003.json"
    assert fetch.noted("1 of 3 firms remain to be fetched: C.")


def test_a_long_fetch_says_beforehand_how_long(fetch, yahoo, clock, bars):
    start = clock.now
    fetch.both(listed(yahoo, "A B C"), yahoo_requests_per_second=0.1, fetch_threads=1)
    assert bars[0][0] == "Fetching prices and balance sheets (about 12 requests, 2 minutes)"
    assert len(yahoo.requests) == 12 and clock.now - start == pytest.approx(110)
