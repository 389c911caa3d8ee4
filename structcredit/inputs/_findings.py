"""Collects the results of the checks: flags for the rows, and one finding for each episode."""

import math
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from structcredit.inputs._arrays import Integers, Mask, changes, previous, to_dates
from structcredit.tables import TEXT

# What a check does with a row, as the findings' column `action` stores it.
REPAIRED, FLAGGED, EXCLUDED = "repaired", "flagged", "withheld"
_EPISODE_GAP_DAYS = 35  # a fault that comes and goes, or lasts in monthly data, is one episode


class Findings:
    """The checks' results for rows that are sorted by firm and day."""

    def __init__(self, tickers: pd.Index, firm: Integers, day: Integers) -> None:
        self._tickers, self._firm, self._day = tickers, firm, day
        # There are few distinct sets of flags, so each row holds only the number of its set.
        self._sets: list[frozenset[str]] = [frozenset()]
        self._set_of = np.zeros(len(day), np.int64)
        self._found: list[tuple[int, str, str, str]] = []
        self._overruled: dict[str, list[Integers]] = {}  # by check
        # Neither kind of row gets an estimate, but a masked row stays in later rows' windows.
        self.excluded = np.zeros(len(day), np.bool_)
        self.masked = np.zeros(len(day), np.bool_)

    def flag(self, flag: str, rows: Mask | Integers) -> None:
        self._change_flags(self._open_to(flag, rows), lambda flags: flags | {flag})

    def overrule(self, checks: Collection[str], rows: Integers) -> None:
        """Take these flags off the rows, and keep those checks from acting on them."""
        self._change_flags(rows, lambda flags: flags.difference(checks))
        for check in checks:
            self._overruled.setdefault(check, []).append(rows)

    def _open_to(self, check: str, rows: Mask | Integers) -> Integers:
        rows = _positions(rows)
        if len(rows) and check in self._overruled:
            return rows[~np.isin(rows, np.concatenate(self._overruled[check]))]
        return rows

    def _change_flags(
        self, rows: Integers, change: Callable[[frozenset[str]], frozenset[str]]
    ) -> None:
        old = self._set_of[rows]
        in_use = np.bincount(old) > 0
        self._set_of[rows] = (len(self._sets) - 1 + np.cumsum(in_use))[old]
        self._sets += [change(self._sets[each]) for each in np.flatnonzero(in_use)]

    def copy_source_flags(
        self, cells: pd.Categorical, rows_of: Callable[[Mask], Integers] = np.flatnonzero
    ) -> None:
        """Pass on a source's column `flags`. `rows_of` maps a mask of its cells to price rows."""
        codes: dict[str, list[int]] = {}
        for code, text in enumerate(cells.categories):
            for flag in filter(None, map(str.strip, text.split(","))):
                codes.setdefault(flag, []).append(code)
        for flag, with_flag in codes.items():
            self.flag(flag, rows_of(np.isin(cells.codes, with_flag)))

    def report(
        self,
        check: str,
        action: str,
        rows: Mask | Integers,
        detail: str | Callable[[int], str],
        *,
        mask_only: bool = False,
    ) -> None:
        """Flag the rows, and record a finding with `detail` for the first row of each episode."""
        rows = self._open_to(check, rows)
        if not len(rows):
            return
        self.flag(check, rows)
        if action == EXCLUDED:
            (self.masked if mask_only else self.excluded)[rows] = True
        day = self._day[rows]
        after_gap = (day - previous(day) > _EPISODE_GAP_DAYS) & (rows - previous(rows) > 1)
        for row in rows[changes(self._firm[rows]) | after_gap].tolist():
            text = detail if isinstance(detail, str) else detail(row)
            self._found.append((row, check, text, action))

    def has_flag(self, flag: str) -> bool:
        return any(flag in each for each in self._sets)

    def has(self, flag: str, rows: Integers) -> Mask:
        """Which of these rows have the flag."""
        return np.array([flag in each for each in self._sets], np.bool_)[self._set_of[rows]]

    def flags(self) -> pd.Categorical:
        in_use = np.flatnonzero(np.bincount(self._set_of))
        texts = [",".join(sorted(self._sets[each])) for each in in_use]
        codes = np.zeros(len(self._sets), np.int32)
        codes[in_use], distinct = pd.factorize(pd.Index(texts, dtype="str"))
        return pd.Categorical.from_codes(codes[self._set_of], distinct, validate=False)

    def table(self) -> pd.DataFrame:
        """The findings as they are stored. The column `seen` holds the detail."""
        found = np.array(sorted(self._found), object).reshape(-1, 4).T
        rows = found[0].astype(np.int64)
        texts = {
            name: pd.array(each, TEXT)
            for name, each in zip(("check", "seen", "action"), found[1:], strict=True)
        }
        ticker, date = self._tickers[self._firm[rows]], to_dates(self._day[rows])
        return pd.DataFrame({"ticker": ticker, "date": date, **texts})


def format_day(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def format_number(value: float) -> str:
    value = float(value)
    if math.isnan(value):
        return "blank"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e18 else f"{value:.6g}"


def format_factor(log_factor: float) -> str:
    return format_number(round(np.exp(log_factor), 3))


def _positions(rows: Mask | Integers) -> Integers:
    return np.flatnonzero(rows) if rows.dtype == np.bool_ else rows.astype(np.int64, copy=False)
