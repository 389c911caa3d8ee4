"""Merging one table of a run's inputs with its input history.

The two are compared by firm and day, and the inputs win wherever they have a row. What they no
longer have is taken from the history:

- Rows from before a firm's first in the inputs have rolled off, which is normal.
- Later rows that have gone, and values that have become blank, are missing, and are reported.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import MAX_ROW_AGE
from structcredit.pipeline._hashes import row_hashes
from structcredit.pipeline._job import Job
from structcredit.pipeline._row_flags import INPUT_MISSING, has_flag, set_flag
from structcredit.pipeline._splice import Splice
from structcredit.pipeline._staging import Chunk, Selection, stage, to_arrow, within
from structcredit.store import InputHistory

# A balance sheet that reappears this near to its old period end has had its date corrected.
MAX_DATE_CORRECTION = pd.Timedelta(days=45)
# Prices that are this far apart on average are weekly or monthly.
_LOW_FREQUENCY = pd.Timedelta(days=4)
_MOST_WEEKLY_ROWS = 6  # in a month, with the row of a week that is under way
# These columns are blank on most days, or else hold the value that means "no event".
_EVENTS = {"dividend": 0.0, "split": 1.0}
# In fewer rows of prices than this, a column may be wholly blank by chance.
_FEW_PRICES = 10
_LEFT_OUT = np.iinfo(np.int16).min

Mask = np.ndarray


@dataclass
class Missing:
    """What the inputs have lost."""

    # The firms affected, by a description such as "current_liabilities in balance_sheets".
    firms: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    # The firms whose new rows may be affected too. Those rows are flagged, and stored ones stay.
    frozen: set[str] = field(default_factory=set)

    def without(self, firms: set[str]) -> "Missing":
        rest = {what: lost - firms for what, lost in self.firms.items() if lost - firms}
        return Missing(defaultdict(set, rest), self.frozen - firms)


class _Given:
    """One table of the run's inputs, divided into partitions as the history is.

    It leaves out other firms than the run's, and rows that were not yet known on the run's last
    day. Those pass through unchanged, and are not added to the history.
    """

    def __init__(self, table: str, chunks: Sequence[Chunk], firms: pd.Index, end: date) -> None:
        self.day = "period_end" if table == "balance_sheets" else "date"
        self.columns: set[str] = set()
        self.filled: set[str] = set()  # the columns that have any value
        self.first_published = pd.Timestamp.max
        self._by_month, self._end = table == "prices", np.datetime64(end, "s")
        self._chunks = [(chunk, self._stretches(chunk, firms)) for chunk in chunks]
        stretches = pd.concat(each for _, each in self._chunks)
        stretches = stretches[stretches["month"] != _LEFT_OUT]
        firm = stretches["firm"].to_numpy()
        months, position = np.unique(stretches["month"], return_inverse=True)
        names = [f"{table}/{np.datetime64(each, 'M')}" for each in months.tolist()]
        self._month_of = dict(zip(names if self._by_month else [table], months, strict=False))
        # For each partition, the hash of each firm's rows. It is 0 for a firm that has none.
        hashes = np.zeros((len(months), len(firms)), np.uint64)
        np.add.at(hashes, (position, firm), stretches["hash"].to_numpy())
        self.hashes = dict(zip(self._month_of, hashes, strict=True))

        by_firm = stretches.groupby("firm").agg({"first": "min", "last": "max", "rows": "sum"})
        by_firm = by_firm.reindex(range(len(firms))).set_axis(firms)
        # For a firm that has no rows at all, the whole table's start says what has rolled off.
        start = stretches["first"].min() if len(stretches) else pd.Timestamp(end + timedelta(1))
        self.first, self.last = by_firm["first"].fillna(start), by_firm["last"]
        self.spacing = (self.last - self.first) / (by_firm["rows"] - 1)
        self.size = by_firm["rows"].sum()

    def rows(self, partition: str) -> list[pa.Table]:
        if partition not in self._month_of:
            return []
        tables = []
        for chunk, stretches in self._chunks:
            if (chosen := stretches["month"].to_numpy() == self._month_of[partition]).any():
                starts, lengths = (stretches[each].to_numpy()[chosen] for each in ("start", "rows"))
                tables.append(Selection(chunk.source, starts, starts + lengths).read())
        return tables

    def other_rows(self, firms: pd.Index) -> Iterator[pa.Table]:
        """All the chunks' rows, except those of these firms that are in a partition."""
        positions = self.first.index.get_indexer(firms)
        for chunk, stretches in self._chunks:
            others = ~stretches["firm"].isin(positions) | (stretches["month"] == _LEFT_OUT)
            if others.any():
                yield chunk.read().filter(np.repeat(others.to_numpy(), stretches["rows"]))

    def is_known(self, rows: pd.DataFrame) -> Mask:
        known = rows[self.day].to_numpy() <= self._end
        if "publish_date" in rows:
            known &= ~(rows["publish_date"].to_numpy() > self._end)
        return known

    def _stretches(self, chunk: Chunk, firms: pd.Index) -> pd.DataFrame:
        """A row for each stretch of the chunk that belongs to one firm and one partition."""
        table = chunk.read()
        rows = table.drop_columns("ticker").to_pandas(split_blocks=True, use_threads=False)
        self.columns.update(table.column_names)
        self.filled.update(
            name for name in table.column_names if table[name].null_count < len(table)
        )
        if "publish_date" in rows and rows["publish_date"].count():
            self.first_published = min(self.first_published, rows["publish_date"].min())
        seconds = rows[self.day].to_numpy("datetime64[s]").view(np.int64)
        months = np.zeros(len(rows), np.int16)  # a table that is kept whole has one partition
        if self._by_month:
            # Through a calendar, since numpy is slow to find a day's month.
            days = seconds // 86_400
            calendar = np.arange(first_day := days.min(), days.max() + 1).astype("datetime64[D]")
            months = calendar.astype("datetime64[M]").astype(np.int16)[days - first_day]
        months[~self.is_known(rows)] = _LEFT_OUT
        is_start = np.concatenate([[True], months[1:] != months[:-1]])
        is_start[chunk.bounds[:-1]] = True
        starts = np.flatnonzero(is_start)
        firm = firms.get_indexer(chunk.tickers)[np.searchsorted(chunk.bounds, starts, "right") - 1]
        return pd.DataFrame(
            {
                "firm": firm,
                "month": np.where(firm >= 0, months[starts], _LEFT_OUT),
                "start": starts,
                "rows": np.diff(starts, append=len(rows)),
                "hash": np.add.reduceat(row_hashes(rows, str(sorted(rows))), starts),
                "first": np.minimum.reduceat(seconds, starts).view("datetime64[s]"),
                "last": np.maximum.reduceat(seconds, starts).view("datetime64[s]"),
            }
        )


class _Entries(NamedTuple):
    """A partition's hashes, compared. Each array has a place for each of the run's firms."""

    given: np.ndarray
    is_given: Mask
    is_stored: Mask
    differs: Mask


class Merge:
    """Merges one table with its history, in two passes over the partitions that differ.

    The first pass finds the firms that need anything from the history. The second builds those
    firms' rows, and the history's new partitions. If the files hold the full history and one new
    day, only the newest month differs, and no firm needs anything. In the methods, `new` holds a
    partition's given rows and `old` its stored ones.
    """

    def __init__(
        self, job: Job, history: InputHistory, table: str, chunks: list[Chunk], firms: pd.Index
    ) -> None:
        self._job, self._history, self._table, self._chunks = job, history, table, chunks
        self._given = given = _Given(table, chunks, firms, job.end)
        self.missing = Missing()
        self.completed: set[str] = set()  # the firms that get anything from the history
        self.forgotten: set[str] = set()  # the firms whose earlier history is dropped
        self._firms, self._tickers = firms, pa.array(firms.tolist(), pa.string())
        partitions = sorted({*given.hashes, *history.partitions(table)})
        self._entries = {each: self._compare(each) for each in partitions}
        self._splice = Splice(given.first) if table == "prices" else None
        self._lost_fields: defaultdict[str, set[str]] = defaultdict(set)  # the firms, by field
        self._forget: set[str] = set()
        self._is_daily = np.zeros(len(firms), np.bool_)  # by the stored prices seen so far
        self._delisted: set[str] = set()

    def stopped_trading(self) -> set[str]:
        """For a table of prices, the firms whose last price is old."""
        last = self._given.last
        return set(last.index[last < last.max() - MAX_ROW_AGE])

    def monthly_hashes(self) -> dict[str, np.ndarray] | None:
        """For a table of prices that needed no completing, each month's hashes of the firms."""
        hashes = {name.partition("/")[2]: each for name, each in self._given.hashes.items()}
        return None if self.completed else hashes

    def run(
        self, directory: Path | None, notes: list[str], *, forget: set[str], delisted: set[str]
    ) -> list[Chunk]:
        """The table's chunks. They are the given ones if the history adds nothing.

        The firms to `forget` lose the history that the inputs lack. So do those of a backfill with
        `replace` whose inputs begin within its range, since it drops the rows before that.
        """
        given, job = self._given, self._job
        if job.replace and job.start:
            forget = forget.union(
                given.first.index[given.first > pd.Timestamp(job.start + MAX_ROW_AGE)]
            )
        self._forget, self._delisted = forget, delisted
        self._inspect(notes)
        for name, firms in self._lost_fields.items():
            self.missing.firms[f"{name} in {self._table}"] |= firms
            self.missing.frozen |= firms
            self.completed |= firms
        completed = self._firms.isin(self.completed)
        merged = (self._merge(partition, completed) for partition in self._entries)
        added = stage((rows for rows in merged if rows is not None), within(directory, "added"))
        if not self.completed:
            return self._chunks
        return [*stage(self._given.other_rows(pd.Index(self.completed)), directory), *added]

    def _compare(self, partition: str) -> _Entries:
        given = self._given.hashes.get(partition, np.zeros(len(self._firms), np.uint64))
        stored = self._history.entries(partition)
        position = (
            pc.index_in(self._tickers, stored["ticker"].combine_chunks()).fill_null(-1).to_numpy()
        )
        stored_hashes = np.append(stored["hash"].to_numpy(), np.uint64(0))[position]
        is_given, is_stored = given != 0, position >= 0
        differs = (is_given != is_stored) | (given != stored_hashes)
        return _Entries(given, is_given, is_stored, differs)

    def _inspect(self, notes: list[str]) -> None:
        """The first pass, over the stored entries that differ from the given ones."""
        given, day, remembered = self._given, self._given.day, ~self._firms.isin(self._forget)
        partitions = {
            partition: self._firms[to_inspect]
            for partition, entries in self._entries.items()
            if (to_inspect := entries.differs & entries.is_stored & remembered).any()
        }
        # A long history is mostly before the inputs. Of that, the last two months are enough.
        earlier = [name for name in partitions if name < min(given.hashes, default="")]
        for partition in earlier[:-2]:
            self.completed.update(partitions.pop(partition).tolist())

        last_rows = []
        for partition, firms in partitions.items():
            new, old = self._frames(partition, firms, self._history.read(partition))
            rolled_off, gone = self._absent(new, old)
            self.completed.update(old["ticker"][rolled_off].unique())
            sound = old[rolled_off & ~has_flag(old, {INPUT_MISSING})]
            last_rows.append(sound.sort_values(day).drop_duplicates("ticker", keep="last"))
            if self._splice:
                self.completed |= self._splice.compare(new, old)
            if not self._job.replace:
                self._find_missing(new, old, old[gone])
        if self._splice:
            started, same_start = np.zeros((2, len(self._firms)), np.bool_)
            for entries in self._entries.values():
                same_start |= entries.is_given & ~entries.differs & ~started
                started |= entries.is_given
            self._splice.decide(self._chunks, self._firms[same_start], notes)
        if last_rows and not self._job.replace:
            self._find_lost_columns(pd.concat(last_rows).drop_duplicates("ticker", keep="last"))

    def _find_lost_columns(self, last: pd.DataFrame) -> None:
        """New rows have no stored ones to be compared with, but a column that has gone shows.

        `last` has each firm's last stored row before the inputs.
        """
        given = self._given
        # A file of one day has no return to give, if the return is computed from the day before.
        may_be_blank = {"equity_return"}
        if self._splice and given.size < _FEW_PRICES:
            may_be_blank = given.columns
        for name in last.columns.difference(
            ["flags", *given.filled, *given.columns & may_be_blank]
        ):
            had = last[name] == _EVENTS[name] if name in _EVENTS else last[name].notna()
            if had.any():
                self._lost_fields[name].update(last["ticker"][had])

    def _find_missing(self, new: pd.DataFrame, old: pd.DataFrame, gone: pd.DataFrame) -> None:
        given = self._given
        if len(gone):
            self.completed.update(gone["ticker"])
            self.missing.firms[f"rows of {self._table}"].update(gone["ticker"])
            # A source that has lost a firm's newest row may also lack one that is newer still.
            self.missing.frozen.update(gone["ticker"][~self._up_to_last(gone)])
        shared = old[self._is_in(old, new)]
        for name in shared.columns.difference(["ticker", given.day, "flags"]):
            had = shared[shared[name].notna()]
            lost = had[~self._is_in(had, new[new[name].notna()])] if name in new else had
            if name in _EVENTS and name in given.filled:  # an event that is withdrawn is corrected
                lost = lost[lost[name] == _EVENTS[name]]
            if name == "equity_return":  # `Splice` restores it on a file's first day
                lost = lost[lost["date"] > given.first[lost["ticker"]].to_numpy()]
            if len(lost):
                self._lost_fields[name].update(lost["ticker"].unique())

    def _merge(self, partition: str, completed: Mask) -> pa.Table | None:
        """The second pass. Update the history, and return the completed firms' rows."""
        history, entries = self._history, self._entries[partition]
        completed = completed & (entries.is_given | entries.is_stored)
        if not (entries.differs | completed).any():
            return None
        stored = history.read(partition)
        if stored is None and not completed.any():
            table, theirs = _to_table(self._given.rows(partition)), entries.is_given
            history.put(partition, table, self._tickers.filter(theirs), entries.given[theirs])
            return None

        new, old = self._frames(partition, self._firms[entries.differs | completed], stored)
        rows, mixed = self._combine(new, old)
        is_mixed, firm = self._firms.isin(mixed), rows["ticker"].cat.codes.to_numpy()
        # A firm's rows are rewritten if they have changed, or if they can now be given a hash.
        before, after = (
            _hashes_by_code(each.reindex(columns=rows.columns)) for each in (old, rows)
        )
        changed = (before != after) | (entries.differs & ~is_mixed)
        if changed.any():
            others = ~_of_firms(self._firms[changed])
            kept = [] if stored is None else [stored.filter(others)]
            table = _to_table([*kept, to_arrow(rows[changed[firm]])])
            listed = history.entries(partition).filter(others)
            added = changed & (np.bincount(firm, minlength=len(changed)) > 0)
            tickers = pa.concat_arrays(
                [listed["ticker"].combine_chunks(), self._tickers.filter(added)]
            )
            hashes = np.append(listed["hash"].to_numpy(), (entries.given * ~is_mixed)[added])
            history.put(partition, table, tickers, hashes)

        rows = rows[completed[firm]]
        rows = rows[~self._is_later(rows)]
        return to_arrow(rows) if len(rows) else None

    def _combine(self, new: pd.DataFrame, old: pd.DataFrame) -> tuple[pd.DataFrame, set[str]]:
        """Some firms' rows from both sides, and the firms whose rows are not just as given."""
        rolled_off, gone = self._absent(new, old)
        superseded, is_new = self._is_in(old, new) & ~rolled_off, ~self._is_in(new, old)
        forget = old["ticker"].isin(self._forget).to_numpy()
        kept = ~superseded & np.where(forget, ~self._given.is_known(old), self._is_later(old))
        kept |= (rolled_off & ~forget) | (gone & (not self._job.replace))
        self.forgotten.update(old["ticker"][rolled_off & forget].unique())
        edited: set[str] = set()
        if self._splice:
            new, old, edited = self._splice.apply(new, old)
        if self._job.replace:  # the user accepts what was lost
            flagged = has_flag(old, {INPUT_MISSING})
            old = set_flag(old, flagged, INPUT_MISSING, present=False)
        elif self._lost_fields:
            # The stored rows of a firm that has lost a field win, and its new rows are flagged.
            lacks = np.zeros(len(new), np.bool_)
            for name, firms in self._lost_fields.items():
                blank = new[name].isna() if name in new else True
                lacks |= (new["ticker"].isin(firms) & blank).to_numpy()
            degraded = set().union(*self._lost_fields.values())
            kept |= superseded & old["ticker"].isin(degraded).to_numpy()
            new = set_flag(new, lacks & is_new, INPUT_MISSING)
            edited |= degraded.intersection(new["ticker"])
            new = new[is_new | ~new["ticker"].isin(degraded)]
        rows = pd.concat([old[kept], new], ignore_index=True)
        return rows, edited.union(old["ticker"][kept].unique())

    def _absent(self, new: pd.DataFrame, old: pd.DataFrame) -> tuple[Mask, Mask]:
        """Which stored rows have rolled off, and which others have gone from the inputs."""
        given = self._given
        absent = ~self._is_in(old, new) & ~self._is_later(old)
        rolled_off = absent & (old[given.day].to_numpy() < self._of_firm(given.first, old))
        gone = absent & ~rolled_off
        if self._table == "prices":
            # The row of a week or a month that is under way moves on with each day.
            spacing = self._of_firm(given.spacing, old)
            is_last = self._of_firm(given.last, old) - old["date"].to_numpy() < spacing
            # A corrected old day beside the newest one does not make daily prices weekly.
            firm = old["ticker"].cat.codes.to_numpy()
            self._is_daily |= np.bincount(firm, minlength=len(self._firms)) > _MOST_WEEKLY_ROWS
            gone &= ~(is_last & (spacing >= _LOW_FREQUENCY) & ~self._is_daily[firm])
        elif self._table == "balance_sheets":
            # A file need not have a firm that is delisted, or that has published nothing lately.
            is_old = old["ticker"].isin(self._delisted).to_numpy()
            if "publish_date" in old and "publish_date" in given.filled:
                is_old = is_old | (old["publish_date"] < given.first_published).to_numpy()
            left_out = gone & is_old & np.isnat(self._of_firm(given.last, old))
            rolled_off |= left_out | self._amended(new, old)
            gone &= ~left_out & ~self._redated(new, old)
        return rolled_off, gone

    def _amended(self, new: pd.DataFrame, old: pd.DataFrame) -> Mask:
        """The stored originals of a firm's first given balance sheet, if that is an amendment.

        It is one if it was published later and has other amounts. With only one of those, it is a
        correction, and replaces the stored row.
        """
        if "publish_date" not in new or "publish_date" not in old:
            return np.zeros(len(old), np.bool_)
        first = new[new["period_end"] == self._of_firm(self._given.first, new)]
        first = first.sort_values("publish_date").drop_duplicates("ticker")
        pairs = old.reset_index().merge(first, on=["ticker", "period_end"], suffixes=("", "_new"))
        amounts = old.select_dtypes(float).columns.intersection(new.columns)
        differs = (pairs[amounts] - pairs[amounts + "_new"].to_numpy()).abs().gt(0).any(axis=1)
        return old.index.isin(
            pairs["index"][differs & (pairs["publish_date"] < pairs["publish_date_new"])]
        )

    def _redated(self, new: pd.DataFrame, old: pd.DataFrame) -> Mask:
        """The stored balance sheets that have a new one of the same firm near their period end."""
        added = new[~self._is_in(new, old)][["ticker", "period_end"]]
        pairs = old[["ticker", "period_end"]].reset_index().merge(added, on="ticker")
        is_near = (pairs["period_end_x"] - pairs["period_end_y"]).abs() <= MAX_DATE_CORRECTION
        return old.index.isin(pairs["index"][is_near])

    def _is_later(self, rows: pd.DataFrame) -> Mask:
        """The rows that lie beyond this run. They stay in the history, and are not used.

        Prices that stop early are a stale feed, which the run's status reports.
        """
        return ~self._up_to_last(rows) if self._splice else ~self._given.is_known(rows)

    def _up_to_last(self, rows: pd.DataFrame) -> Mask:
        return rows[self._given.day].to_numpy() <= self._of_firm(self._given.last, rows)

    def _of_firm(self, values: pd.Series, rows: pd.DataFrame) -> np.ndarray:
        return values.to_numpy()[rows["ticker"].cat.codes]

    def _is_in(self, rows: pd.DataFrame, others: pd.DataFrame) -> Mask:
        """Whether `others` has a row of each row's firm and day."""

        def keys(frame: pd.DataFrame) -> pd.Index:
            days = frame[self._given.day].to_numpy("datetime64[s]").view(np.int64) // 86_400
            return pd.Index((frame["ticker"].cat.codes.to_numpy(np.int64) << 32) + days)

        return keys(rows).isin(keys(others))

    def _frames(
        self, partition: str, firms: pd.Index, stored: pa.Table | None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """These firms' given and stored rows. A ticker's code is its place in the run's firms."""
        blank = pa.schema({"ticker": pa.string(), self._given.day: pa.timestamp("s")}).empty_table()

        def frame(tables: list[pa.Table]) -> pd.DataFrame:
            rows = _to_table([blank, *tables]).filter(_of_firms(firms))
            codes = pc.index_in(rows["ticker"], self._tickers)
            return as_frame([rows]).assign(ticker=pd.Categorical.from_codes(codes, self._firms))

        return frame(self._given.rows(partition)), frame([] if stored is None else [stored])


def _hashes_by_code(rows: pd.DataFrame) -> np.ndarray:
    """The hash of each firm's rows, by the code of its ticker."""
    totals = np.zeros(len(rows["ticker"].cat.categories), np.uint64)
    np.add.at(totals, rows["ticker"].cat.codes, row_hashes(rows, "history"))
    return totals


def _of_firms(firms: pd.Index) -> pc.Expression:
    return pc.field("ticker").isin(pa.array(firms.tolist(), pa.string()))


def _to_table(tables: list[pa.Table]) -> pa.Table:
    """The tables as one, with plain text and with days in seconds, whether staged or stored."""

    def plain(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_dictionary(kind):
            return pa.string()
        return pa.timestamp("s") if pa.types.is_timestamp(kind) else kind

    cast = [each.cast(pa.schema({f.name: plain(f.type) for f in each.schema})) for each in tables]
    return pa.concat_tables(cast, promote_options="permissive")


def as_frame(tables: list[pa.Table]) -> pd.DataFrame:
    booleans = {pa.bool_(): pd.BooleanDtype()}
    return _to_table(tables).to_pandas(types_mapper=booleans.get, use_threads=False)
