"""Look-ups in time, for many firms at once. A day is a whole number of days since 1970."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

NO_DAY = np.iinfo(np.int64).min  # NaT, which is earlier than every day


def to_days(dates: pd.Series) -> Integers:
    return dates.to_numpy().astype("datetime64[D]").view(np.int64)


def to_dates(days: Integers) -> NDArray[np.datetime64]:
    return np.where(days == NO_DAY, NO_DAY, days * 86_400).view("datetime64[s]")


def firm_days(firm: Integers, day: Integers) -> Integers:
    """One number that sorts by firm and then by day."""
    return (firm << 32) + day


def latest(event_firm: Integers, event_day: Integers, firm: Integers, day: Integers) -> Integers:
    """For each firm-day, the position of the firm's last event on or before it, or -1.

    Events are sorted by firm and day.
    """
    found = np.searchsorted(firm_days(event_firm, event_day), firm_days(firm, day), "right") - 1
    return np.where(pick(event_firm, found, -1) == firm, found, -1)


def pick(values: Any, positions: Integers, blank: Any = np.nan) -> NDArray[Any]:
    """The values at these positions, and `blank` at position -1."""
    return np.append(values, blank)[positions]


def changes(values: NDArray[Any]) -> Mask:
    """Where a value differs from the one before it. The first one does."""
    changed = np.ones(len(values), dtype=bool)
    changed[1:] = values[1:] != values[:-1]
    return changed


def last_true(mask: Mask, starts: Mask) -> Integers:
    """The position of the latest true entry since the latest start, or -1."""
    found = np.maximum.accumulate(np.where(mask | starts, np.arange(len(mask)), 0))
    return np.where(mask[found], found, -1)
