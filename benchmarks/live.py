"""Requests and progress for a whole watchlist, against the tests' stand-in for Yahoo.

    python -m benchmarks.live month [--firms 500] [--no-quotes]
    python -m benchmarks.live week [--firms 500] [--limit 950]

`month` fetches every weekday of a results season, from an empty cache. `week` makes whole daily
runs while Yahoo answers 429 after so many requests a day. The clock is simulated, no socket is
opened, and the real yfinance sends the requests. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import requests
import yfinance
from yfinance.data import YfData

from structcredit import read_panel
from structcredit.pipeline import FailedRun, Job, run_job
from structcredit.pipeline._engine import LocalEngine
from structcredit.settings import Settings
from structcredit.sources import Fetched, live
from structcredit.sources.live import _clock
from structcredit.sources.live._yahoo import _balance_sheets, _equity
from tests.sources.live import fakes
from tests.sources.live.watchlist import NEW_PERIOD, move_to, watchlist

MOST_REQUESTS, MOST_DAYS_LATE = 1.3, 3


def month(yahoo, folder, size, quotes):
    days = pd.bdate_range("2025-04-14", "2025-05-13")
    events = watchlist(yahoo, size, days)
    if not quotes:
        yahoo.fail((401, b"{}"), what="quotes")
    firms, settings = fakes.firms(*events), Settings(cache=folder, fetch_threads=1)
    retrieved_on, splits_caught, requests_by_day = {}, 0, []
    valued, nothing = _equity._valued, Fetched(pd.DataFrame())

    # Building tables is most of the work and makes no request, so only a splitting firm's is built.
    def value_if_splitting(firm, *more):
        return valued(firm, *more) if events[firm.ticker].split_on == day else nothing

    def note_new_period(firm, settings, versions, profile):
        if versions["period_end"].max() == NEW_PERIOD:
            retrieved_on.setdefault(firm.ticker, day)
        return nothing

    with (
        patch.object(_equity, "_valued", value_if_splitting),
        patch.object(_balance_sheets, "_read", note_new_period),
    ):
        for day in days:
            move_to(day, yahoo, events)
            before = len(yahoo.requests)
            for prices, balance_sheets in live.fetch_firms(
                firms, settings, [], prices_until=day.date(), with_balance_sheets=True
            ):
                assert not prices.failures and not balance_sheets.failures
                for row in prices.table[prices.table["date"] == day].itertuples():
                    true_value = yahoo[row.ticker].value[day] * 1e9
                    splits_caught += row.split == 2 and abs(row.market_cap / true_value - 1) < 1e-6
            requests_by_day.append(len(yahoo.requests) - before)

    # A balance sheet that was never picked up has waited at least until the day after the last run.
    never = days[-1] + pd.Timedelta(days=1)
    late = [
        (retrieved_on.get(ticker, never) - each.filed_on).days for ticker, each in events.items()
    ]
    splits = sum(each.split_on is not None for each in events.values())
    total, calendar_days = sum(requests_by_day), (days[-1] - days[0]).days + 1
    later_runs = sum(requests_by_day[1:]) / size / (len(days) - 1)
    print(f"{size} firms, {len(days)} runs in {calendar_days} days: {total:,} requests")
    print(dict(Counter(what for what, *_ in yahoo.requests)))
    print(f"A firm a calendar day, with the first fetch: {total / size / calendar_days:.2f}")
    print(f"A firm a run, with the first fetch: {total / size / len(days):.2f}")
    print(f"A firm a run, after the first fetch: {later_runs:.2f}")
    print(f"Filings picked up: {len(retrieved_on)}, at most {max(late)} days late")
    print(f"Splits caught on their day: {splits_caught} of {splits}")
    few = total / size / calendar_days <= MOST_REQUESTS
    return few and max(late) <= MOST_DAYS_LATE and splits_caught == splits


def week(yahoo, folder, size, limit):
    days = pd.bdate_range("2025-04-14", periods=5)
    events = watchlist(yahoo, size, pd.bdate_range("2025-04-14", "2025-05-13"))
    settings = Settings(
        cache=folder / "cache",
        out=str(folder / "out"),
        rates="0.04",
        min_returns=40,
        fetch_threads=1,
    )
    yahoo.clock.set(days[0] + pd.Timedelta(hours=12))
    yahoo.limit(limit, 86_400, yahoo.clock)
    always_stored = True
    for day in days:
        move_to(day, yahoo, events)
        try:
            summary = run_job(Job(settings, None, day.date(), tuple(events)), LocalEngine(1))
        except FailedRun as failed:
            summary = failed.summary
        current = (read_panel(settings.out, start=day)["status"] == "ok").sum()
        always_stored &= summary.rows > 0
        print(
            f"{day:%a %d %b}: {summary.rows:,} rows stored, {current} firms current, "
            f"{len(summary.failures)} named as remaining",
            flush=True,
        )
    return always_stored and current == size


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["month", "week"])
    parser.add_argument("--firms", type=int, default=500)
    parser.add_argument("--limit", type=int, default=950, help="requests a day, for the week")
    parser.add_argument("--no-quotes", action="store_true", help="refuse the many-symbol quote")
    given = parser.parse_args()

    yahoo, session = fakes.Yahoo(fakes.Clock()), requests.Session()
    session.trust_env = False
    for scheme in ("https://", "http://"):
        session.mount(scheme, yahoo)
    with tempfile.TemporaryDirectory() as folder, patch.object(_clock, "time", yahoo.clock):
        yfinance.set_tz_cache_location(f"{folder}/yfinance")
        YfData(session=session)._cookie = True  # or it would ask for one before every request
        if given.what == "month":
            return month(yahoo, Path(folder), given.firms, not given.no_quotes)
        return week(yahoo, Path(folder), given.firms, given.limit)


if __name__ == "__main__":
    sys.exit(not main())
