"""Completing a run's input files from the folder's input history, and adding them to it.

Each table is compared with its history by firm and day, and the inputs win wherever they have a
row. What they no longer have is taken from the history:

- Rows from before a firm's first in the inputs have rolled off, which is normal.
- Later rows that have gone, and values that have become blank, are missing. The audit reports them.

Remote sources are left out, since their cache already keeps all that they sent.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.pipeline._hashes import row_hashes
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import Inputs
from structcredit.pipeline._row_flags import INPUT_MISSING, has_flag, set_flag
from structcredit.pipeline._splice import Splice
from structcredit.pipeline._staging import Chunk, rows_by_ticker, stage, to_arrow, within
from structcredit.store import InputHistory

# A balance sheet that reappears this near to its old period end has had its date corrected.
MAX_DATE_CORRECTION = pd.Timedelta(days=20)
_LEFT_OUT = np.iinfo(np.int16).min

Mask = np.ndarray


@dataclass
class Missing:
    """What the inputs have lost."""

    # The firms affected, by a description such as "current_liabilities in balance_sheets".
    firms: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    # The firms whose new rows may be affected too. Those rows are flagged, and stored ones stay.
    frozen: set[str] = field(default_factory=set)


def complete(
    job: Job, inputs: Inputs, history: InputHistory, staging: Path, notes: list[str]
) -> tuple[Inputs, Missing]:
    """The inputs with what only the history has. The history is updated, but not committed."""
    missing, firms = Missing(), inputs.price_rows.index
    prices, balance_sheets = inputs.prices, inputs.balance_sheets
    if not job.remote("prices"):
        merge = _Merge(job, history, "prices", prices.chunks, firms, missing)
        prices = replace(prices, chunks=merge.run(staging / "completed", notes))
    if not job.remote("balance_sheets"):
        # A firm whose saved filings could not be read is among the run's failures already.
        readable = firms.difference(list(balance_sheets.failures))
        merge = _Merge(job, history, "balance_sheets", balance_sheets.chunks, readable, missing)
        balance_sheets = replace(balance_sheets, chunks=merge.run(None, notes))

    def complete_rates(table: str, series: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Each currency or pair takes the place of a firm. What it has lost affects every firm."""
        rows = pd.concat([each.assign(ticker=name) for name, each in series.items()])
        given, lost = stage([to_arrow(rows.dropna(subset="rate"))], None), Missing()
        chunks = _Merge(job, history, table, given, pd.Index(series, "str"), lost).run(None, notes)
        missing.firms.update({what: set(firms) for what in lost.firms})
        if chunks is given:
            return series
        rows = _to_frame([each.read() for each in chunks]).sort_values("date", kind="stable")
        return {name: rows[rows["ticker"] == name][list(each)] for name, each in series.items()}

    rates, exchange_rates = dict(inputs.rates), inputs.exchange_rates
    from_files = {name: each for name, each in rates.items() if isinstance(each, pd.DataFrame)}
    if job.remote("rates"):
        del from_files["USD"]
    if from_files:
        rates |= complete_rates("rates", from_files)
    if job.settings.exchange_rates and len(exchange_rates):
        pairs = {"/".join(pair): rows for pair, rows in exchange_rates.groupby(["base", "quote"])}
        exchange_rates = pd.concat(complete_rates("exchange_rates", pairs), ignore_index=True)
    price_rows = rows_by_ticker(prices.chunks)
    return Inputs(prices, balance_sheets, rates, exchange_rates, inputs.firms, price_rows), missing


class _Given:
    """One table of the run's inputs, divided into partitions as the history is.

    It leaves out other firms than the run's, and rows that were not yet known on the run's last
    day. Those pass through unchanged, and are not added to the history.
    """

    def __init__(self, table: str, chunks: Sequence[Chunk], firms: pd.Index, end: date) -> None:
        self.day = "period_end" if table == "balance_sheets" else "date"
        self.columns: set[str] = set()
        self._by_month, self._end = table == "prices", np.datetime64(end, "s")
        self._months: list[tuple[Chunk, np.ndarray]] = []  # each row's, or 0 for a whole table
        stretches = pd.concat([self._summarise(chunk, firms) for chunk in chunks])
        stretches = stretches[stretches["month"] != _LEFT_OUT]
        self._month_of = {
            f"{table}/{np.datetime64(month, 'M')}" if self._by_month else table: month
            for month in stretches["month"].unique().tolist()
        }
        entries = stretches.groupby(["month", "ticker"], as_index=False)["hash"].sum()
        partitions = entries.pop("month").map({v: k for k, v in self._month_of.items()})
        self.entries = entries.assign(partition=partitions.astype("str"))
        by_firm = stretches.groupby("ticker")
        # For a firm that has no rows at all, the whole table's start says what has rolled off.
        self.first = by_firm["first"].min().reindex(firms).fillna(stretches["first"].min())
        self.last = by_firm["last"].max().reindex(firms)

    def rows(self, partition: str) -> list[pa.Table]:
        if partition not in self._month_of:
            return []
        month = self._month_of[partition]
        found = [(chunk, np.flatnonzero(months == month)) for chunk, months in self._months]
        return [chunk.read().take(rows) for chunk, rows in found if len(rows)]

    def other_rows(self, firms: pd.Index) -> Iterator[pa.Table]:
        """All the chunks' rows, except those of these firms that are in a partition."""
        for chunk, months in self._months:
            theirs = np.repeat(chunk.tickers.isin(firms), np.diff(chunk.bounds))
            if len(others := chunk.read().filter(~theirs | (months == _LEFT_OUT))):
                yield others

    def is_known(self, rows: pd.DataFrame) -> Mask:
        known = rows[self.day].to_numpy() <= self._end
        if "publish_date" in rows:
            known &= ~(rows["publish_date"].to_numpy() > self._end)
        return known

    def _summarise(self, chunk: Chunk, firms: pd.Index) -> pd.DataFrame:
        """A row for each stretch of the chunk that belongs to one firm and one partition."""
        rows = chunk.read().to_pandas(split_blocks=True, use_threads=False)
        self.columns.update(rows)
        days, counts = rows[self.day].to_numpy("datetime64[s]"), np.diff(chunk.bounds)
        included = self.is_known(rows) & np.repeat(chunk.tickers.isin(firms), counts)
        months = np.where(included, np.int16(0), np.int16(_LEFT_OUT))
        if self._by_month and included.any():
            # Through a calendar, since numpy is slow to find a day's month.
            day = days[included].view(np.int64) // 86_400
            calendar = np.arange(day.min(), day.max() + 1).astype("datetime64[D]")
            months[included] = calendar.astype("datetime64[M]").astype(np.int16)[day - day.min()]
        self._months.append((chunk, months))
        starts = np.union1d(chunk.bounds[:-1], np.flatnonzero(months[1:] != months[:-1]) + 1)
        return pd.DataFrame(
            {
                "ticker": chunk.tickers[np.searchsorted(chunk.bounds, starts, "right") - 1],
                "month": months[starts],
                "hash": np.add.reduceat(row_hashes(rows, str(sorted(rows))), starts),
                "first": np.minimum.reduceat(days, starts),
                "last": np.maximum.reduceat(days, starts),
            }
        )


class _Merge:
    """Merges one table with its history, in two passes over the partitions that differ.

    The first pass finds the firms that need anything from the history. The second builds those
    firms' rows, and the history's new partitions. If the files hold the full history and one new
    day, only the newest month differs, and no firm needs anything.
    """

    def __init__(
        self,
        job: Job,
        history: InputHistory,
        table: str,
        chunks: list[Chunk],
        firms: pd.Index,
        missing: Missing,
    ) -> None:
        self._job, self._history, self._missing = job, history, missing
        self._table, self._chunks = table, chunks
        self._given = given = _Given(table, chunks, firms, job.end)
        # As nullable numbers, since a hash does not survive being turned into a float.
        stored = history.entries(table).astype({"hash": "UInt64"})
        entries = given.entries.astype({"hash": "UInt64"}).merge(
            stored, how="outer", on=["partition", "ticker"], suffixes=("", "_stored")
        )
        entries["differs"] = entries["ticker"].isin(firms)
        entries["differs"] &= entries["hash"].ne(entries["hash_stored"]).fillna(True).astype(bool)
        self._entries = entries.set_index("ticker")
        self._splice = Splice(given.first) if table == "prices" else None
        self._completed: set[str] = set()  # the firms that get anything from the history
        self._lost_fields: defaultdict[str, set[str]] = defaultdict(set)  # the firms, by field
        # A backfill with `replace` takes its inputs for the whole truth.
        self._forgets = bool(job.replace and job.start)

    def run(self, directory: Path | None, notes: list[str]) -> list[Chunk]:
        """The table's chunks. They are the given ones if the history adds nothing."""
        entries = self._entries
        if not self._forgets:
            self._inspect(entries[entries["differs"] & entries["hash_stored"].notna()], notes)
        for name, firms in self._lost_fields.items():
            self._missing.firms[f"{name} in {self._table}"] |= firms
            self._missing.frozen |= firms
            self._completed |= firms
        entries = entries.assign(completed=entries.index.isin(self._completed))
        needed = entries["partition"][entries["differs"] | entries["completed"]].unique()
        partitions = entries[entries["partition"].isin(needed)].groupby("partition")
        merged = (self._merge(str(partition), each) for partition, each in partitions)
        added = stage((rows for rows in merged if rows is not None), within(directory, "added"))
        if not self._completed:
            return self._chunks
        return [*stage(self._given.other_rows(pd.Index(self._completed)), directory), *added]

    def _inspect(self, entries: pd.DataFrame, notes: list[str]) -> None:
        """The first pass, over the stored entries that differ from the given ones."""
        given, day = self._given, self._given.day
        partitions = dict(iter(entries.groupby("partition")))
        # A long history is mostly before the inputs. Of that, the last two months are enough.
        earlier = [name for name in partitions if name < given.entries["partition"].min()]
        for partition in earlier[:-2]:
            self._completed.update(partitions.pop(partition).index)

        last_rows = []
        for partition, entry in partitions.items():
            new, old = self._frames(partition, entry.index, self._history.read(partition))
            rolled_off, gone = self._absent(new, old)
            self._completed.update(old["ticker"][rolled_off].unique())
            sound = old[rolled_off & ~has_flag(old, {INPUT_MISSING})]
            last_rows.append(sound.sort_values(day).drop_duplicates("ticker", keep="last"))
            if self._splice:
                self._completed |= self._splice.compare(new, old)
            if not self._job.replace:
                self._find_missing(new, old, old[gone])
        if self._splice:
            self._splice.decide(self._chunks, notes)
        if last_rows and not self._job.replace:
            # New days have no stored rows to be compared with, but a column that has gone shows.
            last = pd.concat(last_rows).drop_duplicates("ticker", keep="last")
            for name in last.columns.difference([*given.columns, "flags"]):
                if len(had := last["ticker"][last[name].notna()]):
                    self._lost_fields[name].update(had)

    def _find_missing(self, new: pd.DataFrame, old: pd.DataFrame, gone: pd.DataFrame) -> None:
        given = self._given
        if len(gone):
            self._completed.update(gone["ticker"])
            self._missing.firms[f"rows of {self._table}"].update(gone["ticker"])
            # A source that has lost a firm's newest row may also lack one that is newer still.
            self._missing.frozen.update(gone["ticker"][~self._up_to_last(gone)])
        shared = old[self._is_in(old, new)]
        for name in shared.columns.difference(["ticker", given.day, "flags"]):
            had = shared[shared[name].notna()]
            lost = had[~self._is_in(had, new[new[name].notna()])] if name in new else had
            if name == "equity_return":  # `Splice` restores it on a file's first day
                lost = lost[lost["date"] > given.first[lost["ticker"]].to_numpy()]
            if len(lost):
                self._lost_fields[name].update(lost["ticker"].unique())

    def _merge(self, partition: str, entries: pd.DataFrame) -> pa.Table | None:
        """The second pass. Update the history, and return the completed firms' rows."""
        stored = self._history.read(partition)
        if stored is None and not entries["completed"].any():
            rows = _to_table(self._given.rows(partition))
            self._history.put(partition, rows, entries["hash"].astype(np.uint64))
            return None

        firms = entries.index[entries["differs"] | entries["completed"]]
        new, old = self._frames(partition, firms, stored)
        rows, mixed = self._combine(new, old)
        # A firm's rows are rewritten if they have changed, or if they can now be given a hash.
        before, after = (_firm_hashes(each.reindex(columns=rows.columns)) for each in (old, rows))
        rehashed = entries.index[entries["differs"]].difference(mixed)
        changed = self._given.first.index[before != after].union(rehashed)
        if len(changed):
            others = [] if stored is None else [stored.filter(~_of_firms(changed))]
            table = _to_table([*others, to_arrow(rows[rows["ticker"].isin(changed)])])
            hashes = entries["hash"].mask(entries.index.isin(mixed), 0)
            hashes = hashes.where(entries.index.isin(changed), entries["hash_stored"])
            hashes = hashes[pc.unique(table["ticker"]).to_pylist()].astype(np.uint64)
            self._history.put(partition, table, hashes)

        rows = rows[rows["ticker"].isin(entries.index[entries["completed"]])]
        rows = rows[~self._is_later(rows)]
        return to_arrow(rows) if len(rows) else None

    def _combine(self, new: pd.DataFrame, old: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
        """Some firms' rows from both sides, and the firms whose rows are not just as given."""
        superseded, is_new = self._is_in(old, new), ~self._is_in(new, old)
        rolled_off, gone = self._absent(new, old)
        kept = ~superseded & (~self._given.is_known(old) if self._forgets else self._is_later(old))
        kept |= (rolled_off & (not self._forgets)) | (gone & (not self._job.replace))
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
        mixed = edited.union(old["ticker"][kept].unique())
        return rows, pd.Index(sorted(mixed), "str")

    def _absent(self, new: pd.DataFrame, old: pd.DataFrame) -> tuple[Mask, Mask]:
        """Which stored rows have rolled off, and which others have gone from the inputs."""
        day = self._given.day
        absent = ~self._is_in(old, new) & ~self._is_later(old)
        if self._table == "balance_sheets" and absent.any():
            added = new[~self._is_in(new, old)][["ticker", day]]
            pairs = old[absent].reset_index().merge(added, on="ticker", suffixes=("", "_new"))
            is_near = (pairs[day] - pairs[f"{day}_new"]).abs() <= MAX_DATE_CORRECTION
            absent &= ~old.index.isin(pairs["index"][is_near])
        rolled_off = absent & (old[day].to_numpy() < self._of_firm(self._given.first, old))
        return rolled_off, absent & ~rolled_off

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
        tickers = self._given.first.index
        blank = pa.schema({"ticker": pa.string(), self._given.day: pa.timestamp("s")}).empty_table()

        def frame(tables: list[pa.Table]) -> pd.DataFrame:
            rows = _to_table([blank, *tables]).filter(_of_firms(firms))
            codes = pc.index_in(rows["ticker"], pa.array(tickers.array).cast(pa.string()))
            return _to_frame([rows]).assign(ticker=pd.Categorical.from_codes(codes, tickers))

        return frame(self._given.rows(partition)), frame([] if stored is None else [stored])


def _firm_hashes(rows: pd.DataFrame) -> np.ndarray:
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


def _to_frame(tables: list[pa.Table]) -> pd.DataFrame:
    booleans = {pa.bool_(): pd.BooleanDtype()}
    return _to_table(tables).to_pandas(types_mapper=booleans.get, use_threads=False)
