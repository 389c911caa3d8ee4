"""Rows as Arrow tables: giving them the stored types, and merging new ones into old."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_BY_FIRM_AND_DAY = [("ticker", "ascending"), ("date", "ascending")]


def conform(frame: pd.DataFrame, schema: pa.Schema, rows: np.ndarray | None = None) -> pa.Table:
    """The frame in the stored types, with nulls for NaN, infinity, "" and absent columns.

    `rows` are the positions to take, in order; by default all.
    """
    size = len(frame if rows is None else rows)
    columns = [
        _conform_column(frame[each.name], each.type, rows)
        if each.name in frame
        else pa.nulls(size, each.type)
        for each in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def _conform_column(column: pd.Series, kind: pa.DataType, rows: np.ndarray | None) -> pa.Array:
    def taken(values: np.ndarray) -> np.ndarray:
        # "clip" spares numpy a check of each position.
        return np.ascontiguousarray(values) if rows is None else values.take(rows, mode="clip")

    def array(values: np.ndarray, known: np.ndarray, of: pa.DataType = kind) -> pa.Array:
        """Several times faster than `pa.array` with a mask, which goes value by value."""
        buffers = map(pa.py_buffer, (np.packbits(known, bitorder="little"), values))
        return pa.Array.from_buffers(of, len(values), list(buffers))

    if kind == pa.float64():
        values = (
            column.to_numpy() if column.dtype == float else column.to_numpy(float, na_value=np.nan)
        )
        return array(values := taken(values), np.isfinite(values))
    if kind == pa.int32() and column.dtype == float:
        known = np.isfinite(values := taken(column.to_numpy()))
        return array(np.where(known, values, 0).astype(np.int32), known)
    if kind == pa.date32() and column.dtype == "datetime64[s]":
        values = taken(column.to_numpy())
        return array((values.view(np.int64) // 86_400).astype(np.int32), ~np.isnat(values))
    if isinstance(column.dtype, pd.CategoricalDtype):
        words = _conform_column(column.cat.categories.to_series().astype("str"), kind, None)
        codes = taken(column.cat.codes.to_numpy())
        places = array(codes, codes >= 0, pa.from_numpy_dtype(codes.dtype))
        return pc.take(words, places, boundscheck=False)
    found = pa.array(column, from_pandas=True).cast(kind)
    found = found if rows is None else found.take(rows)
    return pc.if_else(pc.equal(found, ""), None, found) if kind == pa.string() else found


def to_frame(table: pa.Table) -> pd.DataFrame:
    # Nullable counts, so that a column's type does not depend on whether a row has an estimate.
    return table.to_pandas(date_as_object=False, types_mapper={pa.int32(): pd.Int32Dtype()}.get)


def in_order(table: pa.Table) -> pa.Table:
    # Sorting one contiguous table is far quicker than sorting many parts.
    return table.combine_chunks().sort_by(_BY_FIRM_AND_DAY)


def without_days(rows: pa.Table, days: pa.Table) -> pa.Table:
    """The rows whose firm and day are not in `days`."""
    if not len(rows) or not len(days):
        return rows
    return rows.filter(pc.is_null(_positions(rows, days)))


def matching_rows(left: pa.Table, right: pa.Table) -> tuple[pa.Table, pa.Table]:
    """The rows of each table whose firm and day are in both, paired by position."""
    positions = _positions(left, right)
    return left.filter(pc.is_valid(positions)), right.take(positions.drop_null())


def _positions(rows: pa.Table, others: pa.Table) -> pa.ChunkedArray:
    """For each row, the position in `others` of its firm and day; null if it is not there."""
    firms = pc.unique(others["ticker"])

    def keys(table: pa.Table) -> pa.ChunkedArray:
        firm = pc.index_in(table["ticker"], firms).cast(pa.int64())
        return pc.add(pc.shift_left(firm, 32), table["date"].cast(pa.int32()))

    return pc.index_in(keys(rows), keys(others).combine_chunks())


def replace_days(old: pa.Table, new: pa.Table, days: pa.Table) -> pa.Table:
    """`old` without its rows for the firm-days of `days`, and with `new`."""
    kept = without_days(old, days)
    return in_order(pa.concat_tables([kept, new])) if len(kept) else new


def replace_firms(old: pa.Table, new: pa.Table) -> pa.Table:
    """The same for a table with one row a firm."""
    kept = old.filter(pc.invert(pc.is_in(old["ticker"], new["ticker"].combine_chunks())))
    return pa.concat_tables([kept, new]).sort_by("ticker")


def newest_rows(*tables: pa.Table) -> pa.Table:
    """Each firm's newest row, from tables that are each in order. A later table wins a tie."""
    return _last_of_each_firm(in_order(pa.concat_tables(map(_last_of_each_firm, tables))))


def days_of(dates: pa.Array) -> np.ndarray:
    """A column of dates as numpy's days, with NaT for null."""
    return dates.to_numpy(zero_copy_only=False).astype("datetime64[D]", copy=False)


def as_of(rows: pa.Table, tickers: pa.Array, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The position and the date of each firm's newest row on or before each day.

    Both have a line for each firm and a column for each day, with -1 and NaT for no row. All the
    rows must be of these firms, in any order.
    """
    firm = pc.index_in(rows["ticker"], tickers).to_numpy()
    dates, firms = days_of(rows["date"]), np.arange(len(tickers))[:, None]
    keys = (firm.astype(np.int64) << 32) + dates.view(np.int64)
    order = np.argsort(keys, kind="stable")
    # Position -1 takes the value that is appended.
    found = np.searchsorted(keys[order], (firms << 32) + days.view(np.int64), "right") - 1
    row = np.append(order, -1)[found]
    row[np.append(firm, -1)[row] != firms] = -1
    return row, np.append(dates, np.datetime64("NaT", "D"))[row]


def _last_of_each_firm(table: pa.Table) -> pa.Table:
    if len(table) < 2:
        return table
    tickers = table["ticker"]
    last = pc.not_equal(tickers[:-1], tickers[1:]).to_numpy()
    return table.filter(np.append(last, True))
