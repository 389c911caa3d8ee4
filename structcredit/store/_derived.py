"""Keeping the tables that follow from the panel, the saved default dates and the saved book.

Each table's footer says what it was made from. So whatever has changed, and wherever a run was
stopped, the next one finds the tables that are out of date and rewrites only those.
"""

import hashlib
import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.store._book import (
    book_rows,
    book_table,
    last_rows,
    names_on_day,
    rows_before,
    under_current_tickers,
)
from structcredit.store._folder import Folder
from structcredit.store._month_ends import (
    DefaultDates,
    book_pd_column,
    first_defaults,
    monthly_table,
    summarise_month,
    with_active,
    with_states,
)
from structcredit.store._parquet import DamagedFile, encode, month_hashes, read_file, read_footer
from structcredit.store._rows import conform, days_of, to_frame
from structcredit.store._schema import (
    BOOK,
    BOOK_FILE,
    DEFAULTS_FILE,
    FIRMS,
    FIRMS_FILE,
    FORMER_TICKERS_FILE,
    LATEST_FILE,
    MONTH_END_VALUES,
    MONTH_ENDS,
    MONTH_ENDS_FILE,
    MONTHLY_FILE,
    POSITIONS_FILE,
    month_file,
    schema_of,
    table_of,
)


def save_input(folder: Folder, name: str, frame: pd.DataFrame) -> bool:
    """Keep a table under `saved` for later runs, or none if it is empty. Say if it changed."""
    if frame.empty:
        if exists := folder.exists(name):
            folder.delete(name)
        return exists
    rows = conform(frame, schema_of(table_of(name)))
    with suppress(DamagedFile):
        if folder.exists(name) and read_file(folder, name)[0].equals(rows):
            return False
    folder.write(name, encode(rows, {}))
    return True


def saved_former_tickers(folder: Folder) -> dict[str, str]:
    """The current ticker for each former one that is no other firm's now.

    The saved book and defaults keep the user's symbols, so that a wrong entry can be taken back.
    """
    return dict(_saved_pairs(folder, FORMER_TICKERS_FILE))


def saved_defaults(folder: Folder) -> DefaultDates:
    listed = _saved_pairs(folder, DEFAULTS_FILE)
    return first_defaults(listed, saved_former_tickers(folder)) if listed else {}


def _saved_pairs(folder: Folder, name: str) -> list[tuple[str, Any]]:
    if not folder.exists(name):
        return []
    return list(zip(*read_file(folder, name)[0].to_pydict().values(), strict=True))


def _saved_positions(folder: Folder) -> pa.Table | None:
    if not folder.exists(POSITIONS_FILE):
        return None
    stored = read_file(folder, POSITIONS_FILE)[0]
    if not (former := saved_former_tickers(folder)):
        return stored
    names = under_current_tickers(to_frame(stored).set_index("ticker"), former)
    return conform(names.reset_index(), schema_of("positions"))


class Derived:
    """The derived tables of a folder as its panel now stands. Hold the lock to `update` them.

    `written` has the month-ends of the months that a run has just written, which need no reading.
    """

    def __init__(self, folder: Folder, written: Mapping[str, pa.Table] | None = None) -> None:
        self._folder, self._defaults = folder, saved_defaults(folder)
        self.positions = _saved_positions(folder)
        self._months = {month: each.hex()[:16] for month, each in month_hashes(folder).items()}
        self._written = written or {}

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return read_footer(self._folder, month_file("panel", max(self._months))).settings

    @property
    def pd_column(self) -> str | None:
        return book_pd_column(self._settings)

    def update(self, removed: Collection[str] = ()) -> None:
        """Rewrite what is out of date. `firms` goes last, and loses the firms `removed`."""
        folder = self._folder
        has_firms = folder.exists(FIRMS_FILE)
        firms = read_file(folder, FIRMS_FILE)[0] if has_firms else FIRMS.empty_table()
        firms = firms.filter(~pc.field("ticker").isin(pa.array(removed, pa.string())))
        if not self._months:
            for name in filter(folder.exists, (MONTH_ENDS_FILE, MONTHLY_FILE, BOOK_FILE)):
                folder.delete(name)
            if removed and len(firms):
                folder.write(FIRMS_FILE, encode(firms, {}))
            elif removed:
                folder.delete(FIRMS_FILE)
            return
        self._update_latest()
        if self._made_from(MONTH_ENDS_FILE) != (sources := self._sources(self.pd_column)):
            self._write(MONTH_ENDS_FILE, self._month_ends, sources)
        self._update_book()
        sources = self._sources(self._defaults, firms.select(["ticker", "sector"]).to_pydict())
        if self._made_from(MONTHLY_FILE) != sources:
            self._write(
                MONTHLY_FILE, monthly_table(self._month_ends, firms, self._defaults), sources
            )
        if self._made_from(FIRMS_FILE) != sources:
            self._write(FIRMS_FILE, with_states(firms, self._month_ends, self._defaults), sources)

    def names_on(self, day: date | None) -> pd.DataFrame:
        """`names_on_day` for the panel's last day up to `day`. Before it starts, no rows."""
        assert self.positions is not None
        day = day or date.max
        for month in sorted((each for each in self._months if each <= str(day)), reverse=True):
            dates, rows = self._rows_for_book(month)
            if len(dates := dates.filter(pc.less_equal(dates, day))):
                break
        else:
            return pd.DataFrame()
        rows = pa.concat_tables([rows_before(self._month_ends, self.positions, month), rows])
        return names_on_day(rows, self.positions, self._defaults, days_of(dates)[-1])

    def _update_latest(self) -> None:
        if self._folder.exists(LATEST_FILE):
            stored = read_file(self._folder, LATEST_FILE, ["date", "ticker", "active"])[0]
            active = with_active(stored.drop_columns("active"), self._defaults)["active"]
            if not active.equals(stored["active"]):
                rows, footer = read_file(self._folder, LATEST_FILE)
                rows = rows.set_column(rows.column_names.index("active"), "active", active)
                self._folder.write(LATEST_FILE, encode(rows, footer.settings))

    @cached_property
    def _month_ends(self) -> pa.Table:
        """Only the months that have changed are read from the panel."""
        stored, current = self._reusable(MONTH_ENDS_FILE, self._sources(self.pd_column))
        parts = [MONTH_ENDS.empty_table() if stored is None else _in_months(stored, current)]
        # A run that did not reach the newest month may have had another PD model than that month.
        written = self._written if max(self._months) in self._written else {}
        for month in sorted(self._months.keys() - current):
            if month in written:
                parts.append(written[month])
            else:
                rows = self._read_month(month, MONTH_END_VALUES)
                parts.append(summarise_month(rows, self.pd_column))
        rows = pa.concat_tables(parts)
        return rows.take(np.argsort(_month_of(rows), kind="stable"))

    def _update_book(self) -> None:
        positions, made_from = self.positions, self._made_from(BOOK_FILE)
        if positions is None:
            if made_from:
                self._folder.delete(BOOK_FILE)
            return
        sources = self._sources(self.pd_column, self._defaults, positions.to_pydict())
        if made_from == sources:
            return
        stored, current = self._reusable(BOOK_FILE, sources)
        # A PD can be carried into any later month, so all the months after a change are redone.
        changed = {*self._months, *made_from.get("months", ())} - current
        first = min(changed) if stored is not None else min(self._months)
        kept = {month for month in current if month < first}
        parts = [BOOK.empty_table() if stored is None else _in_months(stored, kept)]
        rows = rows_before(self._month_ends, positions, first)
        for month in sorted(self._months.keys() - kept):
            dates, new = self._rows_for_book(month)
            rows = pa.concat_tables([rows, new])
            parts.append(book_table(rows, positions, self._defaults, dates))
            rows = last_rows(rows, positions, days_of(dates)[-1:])
        self._write(BOOK_FILE, pa.concat_tables(parts), sources)

    def _rows_for_book(self, month: str) -> tuple[pa.Array, pa.Table]:
        """The month's days, and its `book_rows`."""
        rows = self._read_month(month, ["status"])
        return pc.unique(rows["date"]).sort(), book_rows(rows, self.positions, self.pd_column)

    def _read_month(self, month: str, columns: list[str]) -> pa.Table:
        needed = dict.fromkeys(["date", "ticker", *columns, self.pd_column or "date"])
        return read_file(self._folder, month_file("panel", month), list(needed))[0]

    def _sources(self, *inputs: object) -> dict[str, Any]:
        """What a table is made from: the hash of each month of the panel, and of all else."""
        text = json.dumps(inputs, default=str).encode()
        return {"months": self._months, "inputs": hashlib.sha256(text).hexdigest()[:16]}

    def _made_from(self, name: str) -> dict[str, Any]:
        """The sources of a stored table; none if it is missing or damaged."""
        with suppress(DamagedFile):
            if self._folder.exists(name):
                return read_footer(self._folder, name).made_from
        return {}

    def _reusable(self, name: str, sources: dict[str, Any]) -> tuple[pa.Table | None, set[str]]:
        """A stored table, if only the panel has changed, and the months that are as they were."""
        made_from = self._made_from(name)
        with suppress(DamagedFile):
            if made_from.get("inputs") == sources["inputs"]:
                same = {month for month, _ in made_from["months"].items() & self._months.items()}
                return read_file(self._folder, name)[0], same
        return None, set()

    def _write(self, name: str, rows: pa.Table, sources: dict[str, Any]) -> None:
        self._folder.write(name, encode(rows, self._settings, made_from=sources))


def _month_of(rows: pa.Table) -> np.ndarray:
    # Each distinct day once, since numpy is slow to find a day's month.
    days = pc.dictionary_encode(rows["date"].combine_chunks())
    return days_of(days.dictionary).astype("datetime64[M]")[days.indices.to_numpy()]


def _in_months(rows: pa.Table, months: set[str]) -> pa.Table:
    return rows.filter(np.isin(_month_of(rows), np.array(list(months), "datetime64[M]")))
