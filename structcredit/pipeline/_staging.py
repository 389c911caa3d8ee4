"""A run's scratch files: its inputs sorted by ticker, and the rows of each finished batch.

Inputs are staged so that a batch of firms can be read without the others. Results are staged so
that a run which was stopped can resume, and so that memory holds one month of output at a time.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from structcredit.pipeline._hashes import short_hash
from structcredit.pipeline._job import Job
from structcredit.store import FINDINGS, MONTHLY, PANEL, SCRATCH, Folder, LocalFolder, conform

_CHUNK_ROWS = 500_000
_NO_CURVES = MONTHLY["term_structure"].empty_table()


@dataclass(frozen=True)
class Workspace:
    staging: Path
    results: Path


@contextmanager
def workspace(job: Job, folder: Folder) -> Iterator[Workspace]:
    """The scratch folders. Finished batches outlive a run that fails, so that the next resumes."""
    settings = job.settings
    if isinstance(folder, LocalFolder) and not settings.work_dir:
        root = folder.root / SCRATCH
    else:
        location = str(folder.root) if isinstance(folder, LocalFolder) else folder.location
        parent = settings.work_dir or settings.cache / "work"
        root = parent.absolute() / short_hash(location.encode())
    # Results are kept by kind of run, so that a daily run does not delete a half-done backfill.
    work = Workspace(root / "staging", root / job.kind)
    shutil.rmtree(work.staging, ignore_errors=True)
    try:
        yield work
        shutil.rmtree(work.results, ignore_errors=True)
    finally:
        for leftover in (work.staging, *work.results.glob("draft-*")):
            shutil.rmtree(leftover, ignore_errors=True)
        for directory in (work.results, root):
            with suppress(OSError):
                directory.rmdir()


@dataclass(frozen=True)
class Chunk:
    """Staged rows. Those of `tickers[i]` run from `bounds[i]` to `bounds[i + 1]`."""

    source: str | pa.Table  # a file's path, or for a run that writes nothing the rows themselves
    tickers: pd.Index
    bounds: NDArray[np.int64]

    def read(self) -> pa.Table:
        return _read(self.source)


@dataclass(frozen=True)
class Selection:
    """Some firms' rows in a chunk: from each start to its stop, and not dated before `since`."""

    source: str | pa.Table
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    since: date | None = None

    def read(self) -> pa.Table:
        table, lengths = _read(self.source), self.stops - self.starts
        if not self.since and (self.starts[1:] == self.stops[:-1]).all():
            return table.slice(self.starts[0], lengths.sum())
        rows = np.arange(lengths.sum()) + np.repeat(self.stops - lengths.cumsum(), lengths)
        return table.take(rows[_on_or_after(table, self.since, rows)] if self.since else rows)


def stage(tables: Iterable[pa.Table], directory: Path | None) -> list[Chunk]:
    """Sort the rows by ticker into chunks. Without a directory, the chunks stay in memory."""
    if directory:
        directory.mkdir(parents=True, exist_ok=True)
    return [
        _sorted_chunk(table, within(directory, f"{number}.arrow"))
        for number, table in enumerate(_in_chunks(tables))
    ]


def within(directory: Path | None, name: str) -> Path | None:
    return directory and directory / name


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """The frame with all its text as dictionaries of one type, so that tables can be joined."""
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    coded = pa.dictionary(pa.int32(), pa.string())
    columns = [
        pc.dictionary_encode(column).cast(coded) if _is_text(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, names=table.column_names)


def rows_by_ticker(chunks: Sequence[Chunk], since: date | None = None) -> pd.Series:
    counts = [pd.Series(index=pd.Index([], dtype="str"), dtype="int64")]
    for chunk in chunks:
        rows = np.diff(chunk.bounds)
        if since:
            rows = np.add.reduceat(
                _on_or_after(chunk.read(), since), chunk.bounds[:-1], dtype=np.int64
            )
        counts.append(pd.Series(rows, chunk.tickers))
    return pd.concat(counts).groupby(level=0).sum()


def select(
    chunks: Sequence[Chunk], tickers: Sequence[str], since: date | None = None
) -> tuple[Selection, ...]:
    """Locate the rows of these tickers, which must be sorted."""
    found, names = [], pd.Index(tickers, dtype="str")
    for chunk in chunks:
        place = chunk.tickers.get_indexer(names)
        if len(place := place[place >= 0]):
            found.append(
                Selection(chunk.source, chunk.bounds[place], chunk.bounds[place + 1], since)
            )
    return tuple(found)


def gather(wanted: Sequence[Selection], empty: pd.DataFrame) -> pd.DataFrame:
    """The selected rows as one frame, or `empty` if there are none."""
    if not (parts := [rows for each in wanted if len(rows := each.read())]):
        return empty
    table = pa.concat_tables(parts, promote_options="permissive")
    frame = table.to_pandas(
        types_mapper={pa.bool_(): pd.BooleanDtype()}.get, split_blocks=True, use_threads=False
    )
    ticker = frame["ticker"].array
    used = np.bincount(ticker.codes, minlength=len(ticker.categories)) > 0
    codes = (used.cumsum() - 1).astype(ticker.codes.dtype)[ticker.codes]
    return frame.assign(
        ticker=pd.Categorical.from_codes(codes, ticker.categories[used], validate=False)
    )


def _read(source: str | pa.Table) -> pa.Table:
    return pa.ipc.open_file(pa.memory_map(source)).read_all() if isinstance(source, str) else source


def _on_or_after(
    table: pa.Table, day: date, rows: NDArray[np.int64] | slice = slice(None)
) -> np.ndarray:
    return table["date"].to_numpy()[rows] >= np.datetime64(day, "s")


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_dictionary(kind) or kind in (pa.string(), pa.large_string())


def _in_chunks(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held: list[pa.Table] = []
    rows = 0
    for table in tables:
        held.append(table)
        rows += len(table)
        if rows >= _CHUNK_ROWS:
            yield pa.concat_tables(held, promote_options="permissive")
            held, rows = [], 0
    if rows:
        yield pa.concat_tables(held, promote_options="permissive")


def _sorted_chunk(table: pa.Table, path: Path | None) -> Chunk:
    coded = pc.dictionary_encode(table["ticker"]).unify_dictionaries().combine_chunks()
    order = pc.sort_indices(coded.dictionary).to_numpy()
    # Sixteen-bit ranks let numpy use its radix sort.
    ranks = np.argsort(order).astype(np.min_scalar_type(len(order)))[coded.indices.to_numpy()]
    counts = np.bincount(ranks, minlength=len(order))
    # Taking rows from one contiguous table is far quicker than from many parts.
    table = table.drop_columns("ticker").unify_dictionaries().combine_chunks()
    if (ranks[1:] < ranks[:-1]).any():
        table = table.take(np.argsort(ranks, kind="stable"))
    codes = np.repeat(order.astype(np.int32), counts)
    table = table.add_column(
        0, "ticker", pa.DictionaryArray.from_arrays(codes, coded.dictionary, safe=False)
    )
    if path:
        with pa.ipc.new_file(str(path), table.schema) as file:
            file.write_table(table)
    tickers = pd.Index(coded.dictionary.take(order[counts > 0]), dtype="str")
    return Chunk(
        str(path) if path else table, tickers, np.concatenate([[0], np.cumsum(counts[counts > 0])])
    )


@dataclass(frozen=True)
class Result:
    """A batch's rows: a file for each table, and in each file a record batch for each month."""

    directory: Path
    months: tuple[str, ...]

    def is_complete(self) -> bool:
        return self.directory.is_dir()

    def save(
        self,
        panel: pd.DataFrame,
        findings: pd.DataFrame,
        curves: Callable[[pa.Table], pa.Table] | None,
    ) -> None:
        """`curves` is called a month at a time: a term structure is many times its panel's size."""
        draft = self.directory.with_name(f"draft-{uuid4().hex}")
        draft.mkdir(parents=True)
        firm = panel["ticker"].cat.codes.to_numpy()
        newest = np.flatnonzero(np.diff(firm, append=-1))
        months = list(self._by_month(panel, PANEL))
        _write(draft / "panel.arrow", months)
        _write(draft / "latest.arrow", [conform(panel, PANEL, newest)])
        _write(draft / "findings.arrow", self._by_month(findings, FINDINGS))
        if curves:
            # Compression makes it several times smaller, and costs far less than the curves do.
            _write(draft / "term_structure.arrow", map(curves, months), "lz4")
        # After losing a worker, a cluster may run one batch twice.
        if not self.is_complete():
            draft.rename(self.directory)

    def read(self, table: str, month: str) -> pa.Table:
        number = self.months.index(month)
        if table == "findings":
            return self._findings[number]
        return self._read(table, number) if table == "panel" or self._has_curves else _NO_CURVES

    @cached_property
    def _findings(self) -> list[pa.Table]:
        """Findings are few, so reading them all at once is quicker than month by month."""
        with pa.OSFile(str(self.directory / "findings.arrow")) as file:
            reader = pa.ipc.open_file(file)
            return [pa.Table.from_batches([reader.get_batch(n)]) for n in range(len(self.months))]

    @cached_property
    def _has_curves(self) -> bool:
        return (self.directory / "term_structure.arrow").exists()

    def newest_rows(self) -> pa.Table:
        return self._read("latest", 0)

    def _read(self, name: str, number: int) -> pa.Table:
        with pa.memory_map(str(self.directory / f"{name}.arrow")) as file:
            return pa.Table.from_batches([pa.ipc.open_file(file).get_batch(number)])

    def _by_month(self, rows: pd.DataFrame, schema: pa.Schema) -> Iterator[pa.Table]:
        starts = np.array(self.months, "datetime64[s]")
        seconds = rows["date"].to_numpy("datetime64[s]").view(np.int64)
        # Sixteen-bit numbers let numpy use its radix sort.
        month = np.searchsorted(starts.view(np.int64), seconds, "right").astype(np.uint16)
        table = conform(rows, schema, np.argsort(month, kind="stable"))
        ends = np.bincount(month, minlength=len(starts) + 1).cumsum()
        return map(table.slice, ends[:-1], np.diff(ends))


def _write(path: Path, tables: Iterable[pa.Table], compression: str | None = None) -> None:
    options, writer = pa.ipc.IpcWriteOptions(compression=compression, use_threads=False), None
    # Arrow writes each buffer on its own, and so many small writes cost twice the CPU time.
    with pa.OSFile(str(path), "wb") as file, pa.BufferedOutputStream(file, 1 << 18) as buffered:
        for table in tables:
            writer = writer or pa.ipc.new_file(buffered, table.schema, options=options)
            # An empty table has no batch, and its month needs one all the same.
            empty = () if len(table) else [pa.RecordBatch.from_pylist([], table.schema)]
            writer.write(*(empty or table.combine_chunks().to_batches()))
        if writer:
            writer.close()
    # Before pyarrow 25, an `OSFile` cannot give its descriptor.
    with path.open("r+b") as written:
        os.fsync(written.fileno())
