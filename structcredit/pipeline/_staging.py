"""Tables sorted by ticker on disk, so that a batch of firms can be read without the others."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_CHUNK_ROWS = 500_000


@dataclass(frozen=True)
class Piece:
    path: str
    offset: int
    length: int


@dataclass(frozen=True)
class Chunk:
    """One staged file. The rows of `tickers[i]` run from `bounds[i]` to `bounds[i + 1]`."""

    path: str
    tickers: pd.Index
    bounds: NDArray[np.int64]

    def piece(self, first: str, last: str) -> Piece:
        start, stop = self.bounds[
            [self.tickers.searchsorted(first), self.tickers.searchsorted(last, side="right")]
        ]
        return Piece(self.path, int(start), int(stop - start))


def stage(tables: Iterable[pa.Table], directory: Path) -> list[Chunk]:
    directory.mkdir(parents=True, exist_ok=True)
    return [
        _write_chunk(table, directory / f"{number}.arrow")
        for number, table in enumerate(_in_chunks(tables))
    ]


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """With all text as dictionaries of one type, so that any two tables can be joined up."""
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    coded = pa.dictionary(pa.int32(), pa.string())
    columns = [
        pc.dictionary_encode(column).cast(coded) if _is_text(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, names=table.column_names)


def rows_by_ticker(chunks: Sequence[Chunk]) -> pd.Series:
    total = pd.Series(index=pd.Index([], dtype="str"), dtype="int64")
    for chunk in chunks:
        total = total.add(pd.Series(np.diff(chunk.bounds), chunk.tickers), fill_value=0)
    return total.astype("int64").sort_index()


def pieces(chunks: Sequence[Chunk], first: str, last: str) -> tuple[Piece, ...]:
    """Where the rows of the tickers from `first` to `last` are."""
    return tuple(piece for chunk in chunks if (piece := chunk.piece(first, last)).length)


def gather(wanted: Sequence[Piece], empty: pd.DataFrame) -> pd.DataFrame:
    if not wanted:
        return empty
    parts = [
        pa.ipc.open_file(pa.memory_map(each.path)).read_all().slice(each.offset, each.length)
        for each in wanted
    ]
    table = pa.concat_tables(parts, promote_options="permissive")
    frame = table.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get, use_threads=False)
    return frame.assign(ticker=frame["ticker"].cat.remove_unused_categories())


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


def _write_chunk(table: pa.Table, path: Path) -> Chunk:
    coded = pc.dictionary_encode(table["ticker"]).unify_dictionaries().combine_chunks()
    order = pc.sort_indices(coded.dictionary).to_numpy()
    # Sixteen-bit ranks let numpy use its radix sort.
    ranks = np.argsort(order).astype(np.min_scalar_type(len(order)))[coded.indices.to_numpy()]
    counts = np.bincount(ranks, minlength=len(order))
    table = table.set_column(table.schema.get_field_index("ticker"), "ticker", coded)
    table = table.unify_dictionaries().take(np.argsort(ranks, kind="stable"))
    with pa.ipc.new_file(str(path), table.schema) as file:
        file.write_table(table)
    tickers = pd.Index(coded.dictionary.take(order[counts > 0]), dtype="str")
    return Chunk(str(path), tickers, np.concatenate([[0], np.cumsum(counts[counts > 0])]))
