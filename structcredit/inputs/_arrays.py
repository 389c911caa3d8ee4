"""Array helpers for rows that are sorted by firm and day.

A day is an integer, the number of days since 1970. A position of -1 means that there is none.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

NO_DAY = np.iinfo(np.int64).min  # NaT, which is earlier than every day
_SECONDS = 86_400
_NO_LABELS = pd.CategoricalDtype(pd.Index([], dtype="str"))


def to_days(dates: pd.Series) -> Integers:
    seconds = dates.to_numpy("datetime64[s]").view(np.int64)
    days = seconds // _SECONDS
    days[seconds == NO_DAY] = NO_DAY
    return days


def to_dates(days: Integers) -> NDArray[np.datetime64]:
    seconds = days * _SECONDS
    seconds[days == NO_DAY] = NO_DAY
    return seconds.view("datetime64[s]")


def firm_days(firm: Integers, day: Integers) -> Integers:
    """A key that sorts by firm and then by day. Adding n to a key moves it n days on."""
    return (firm << 32) + day


def float_column(table: pd.DataFrame, name: str, rows: Integers) -> Floats:
    """Some rows of a column. Booleans are 1 and 0; text and a missing column are NaN."""
    if name not in table:
        return np.broadcast_to(np.nan, len(rows))
    column = table[name]
    if column.dtype.kind not in "fiub":
        column = pd.to_numeric(column, errors="coerce")
    return column.to_numpy(np.float64, na_value=np.nan)[rows]


def day_column(table: pd.DataFrame, name: str, rows: Integers) -> Integers:
    return to_days(table[name])[rows] if name in table else np.full(len(rows), NO_DAY)


def label_column(table: pd.DataFrame, name: str, rows: Integers) -> pd.Categorical:
    if name not in table:
        return pd.Categorical.from_codes(
            np.full(len(rows), -1, np.int8), dtype=_NO_LABELS, validate=False
        )
    return pd.Categorical(table[name]).take(rows)


def firm_numbers(ticker: pd.Categorical, tickers: pd.Index) -> Integers:
    """Each entry's position in `tickers`, or -1."""
    return pick(tickers.get_indexer(ticker.categories), ticker.codes, -1)


def pick(values: Any, positions: Integers, blank: Any = np.nan) -> NDArray[Any]:
    """The values at these positions, and `blank` at position -1."""
    return np.append(values, blank).take(positions)


def positive(values: Any, blank: float = np.nan) -> Floats:
    """The values, with `blank` for those that are not finite and above zero."""
    return np.where((values > 0) & (values < np.inf), values, blank)


def previous(values: NDArray[Any]) -> NDArray[Any]:
    """The values shifted by one place. The first is repeated."""
    return np.concatenate((values[:1], values[:-1]))


def changes(values: NDArray[Any]) -> Mask:
    """Where a value differs from the one before it. This is true of the first."""
    changed = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=changed[1:])
    return changed


def last_true(mask: Mask, starts: Mask) -> Integers:
    """The position of the latest true entry in each group, or -1. `starts` marks the groups."""
    found = np.maximum.accumulate(np.arange(len(mask)) * (mask | starts))
    found[~mask[found]] = -1
    return found


def any_so_far(mask: Mask, starts: Mask) -> Mask:
    """Whether this entry, or an earlier one of its group, is true."""
    return last_true(mask, starts) >= 0


def forward_fill(labels: pd.Categorical, starts: Mask) -> pd.Categorical:
    """Replace each blank label with the latest one of its group."""
    known = labels.codes >= 0
    if known.all() or not known.any():
        return labels
    return labels.take(last_true(known, starts), allow_fill=True)


def first_in_group(first_rows: Integers, rows: Integers) -> Mask:
    """Which of `rows` are the earliest of them in a group. Groups begin at `first_rows`."""
    marked = np.zeros(len(rows) + 1, np.bool_)
    marked[np.searchsorted(rows, first_rows)] = True
    return marked[:-1]


def ranges(firsts: Integers, ends: Integers) -> Integers:
    """The positions from each of `firsts` up to, but not including, its end."""
    lengths = ends - firsts
    return np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum())


def sum_into(values: Floats, rows: Integers) -> Floats:
    """The values of `rows`, with the value of every other row added to the next of them."""
    others = values != 0
    others[rows] = False
    left_out = np.flatnonzero(others)
    sums, into = values[rows], np.searchsorted(rows, left_out)
    np.add.at(sums, into[into < len(rows)], values[left_out[into < len(rows)]])
    return sums
