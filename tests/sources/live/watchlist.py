"""A made-up watchlist that goes through a results season, for tests and benchmarks/live.py."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.sources.live.fakes import Listing, balance_sheet, walk

NEW_PERIOD = pd.Timestamp("2025-03-31")
OLD_PERIODS = ("2024-06-30", "2024-09-30", "2024-12-31")


@dataclass
class Events:
    filed_on: pd.Timestamp  # the day that Yahoo first has the new balance sheet
    split_on: pd.Timestamp | None  # two for one


def watchlist(yahoo, size, days, history_from="2025-02-03"):
    """Every firm reports on one of `days`, and Yahoo has its balance sheet up to four days later.

    One firm in twenty splits.
    """
    random, events = np.random.default_rng(0), {}
    for number in range(size):
        results_on = days[random.integers(1, len(days))]
        filed_on = results_on + pd.Timedelta(days=int(random.integers(5)))
        split_on = days[random.integers(1, len(days))] if number % 20 == 0 else None
        before = 5e8 if split_on else 1e9
        yahoo[f"S{number:03}"] = Listing(
            walk(history_from, "2025-06-30", seed=number),
            splits={split_on: 2} if split_on else {},
            counts={"2024-11-01": before, "2025-02-03": before},
            company_shares=before,
            quarterly={period: balance_sheet() for period in OLD_PERIODS},
            results_on=results_on,
        )
        events[f"S{number:03}"] = Events(filed_on, split_on)
    return events


def move_to(day, yahoo, events):
    """Set the clock to that day's evening, and let what is due happen."""
    yahoo.clock.set(day + pd.Timedelta(hours=23))
    for ticker, each in events.items():
        if day >= each.filed_on:
            yahoo[ticker].quarterly[f"{NEW_PERIOD:%Y-%m-%d}"] = balance_sheet(long=7e9)
        if each.split_on and day >= each.split_on:
            yahoo[ticker].company_shares = 1e9
            yahoo[ticker].counts[each.split_on] = 1e9
