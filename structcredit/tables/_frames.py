"""Data frames as worksheets, so that they pass through the same layouts and checks as files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import InputError
from structcredit.settings import Settings, load_settings
from structcredit.tables._cells import NUMBER, TEXT
from structcredit.tables._worksheet import TOP_ROWS, Batch, Worksheet, batch_size, cell_text

# The settings that name a file, for which a frame may stand in.
_FILE_SETTINGS = (
    *("prices", "balance_sheets", "rates", "exchange_rates", "universe"),
    *("market_spreads", "overrides", "defaults", "book"),
)
_DATED = ("datetime64", "datetime", "date", "period")
# Arrow can convert columns of these Python objects directly. Timestamps are left out because Arrow
# would convert them all to one time zone, which changes some dates.
_UNIFORM = ("string", "floating", "integer", "mixed-integer-float", "boolean", "date")


@dataclass(frozen=True, eq=False)
class Frames:
    """A frame, a series or a dict of them by ticker, which prints as its name in messages."""

    name: str
    data: Any

    def __str__(self) -> str:
        return self.name


Named: TypeAlias = str | PathLike[str] | Frames
Source: TypeAlias = Named | pd.DataFrame | pd.Series | Mapping[str, pd.DataFrame]


def named(source: Source, what: str = "") -> Named:
    """A path unchanged, or a frame with a name for messages, such as "the prices frame"."""
    if isinstance(source, str | PathLike | Frames):
        return source
    if not isinstance(source, pd.DataFrame | pd.Series | Mapping):
        raise InputError(
            f"The {what or 'table'} cannot be a {type(source).__name__}. "
            "Give a path or a pandas DataFrame."
        )
    return Frames(" ".join(filter(None, ["the", what, "frame"])), source)


def settings_and_frames(
    config: str | PathLike[str] | None, given: dict[str, Any]
) -> tuple[Settings, dict[str, Any]]:
    """Settings hold text, so each frame gets a name there, which messages then use."""
    frames = {
        name: given[name]
        for name in _FILE_SETTINGS
        if isinstance(given.get(name), pd.DataFrame | pd.Series | Mapping)
    }
    names = {name: f"the {name.replace('_', ' ')} frame" for name in frames}
    return load_settings(config, **given | names), frames


def frame_worksheets(frames: Frames) -> Iterator[list[Worksheet]]:
    """One worksheet for a frame, or one for each ticker of a dict."""
    parts = frames.data if isinstance(frames.data, Mapping) else _by_ticker(frames.data)
    if parts is None:
        yield [_from_frame(frames.name, frames.data)]
        return
    if not parts:
        raise InputError(f"{frames} is an empty dict. Give a DataFrame for each ticker.")
    for ticker, frame in parts.items():
        name = f"{frames} of {ticker}"
        if not isinstance(frame, pd.DataFrame | pd.Series):
            raise InputError(f"{name} is a {type(frame).__name__}. Give a DataFrame.")
        yield [replace(_from_frame(name, frame), ticker=str(ticker))]


def _by_ticker(frame: pd.DataFrame | pd.Series) -> dict[Any, pd.DataFrame] | None:
    """Split a frame whose columns are (ticker, date) pairs into one frame for each ticker."""
    if frame.ndim == 1 or frame.columns.nlevels != 2:
        return None
    dated = [level.inferred_type in _DATED for level in frame.columns.levels]
    if sum(dated) != 1:
        return None
    level = dated.index(False)
    return {name: frame.xs(name, axis=1, level=level) for name in frame.columns.unique(level)}


def _from_frame(name: str, frame: pd.DataFrame | pd.Series) -> Worksheet:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    own = [(_heading(label), values) for label, values in frame.items()]
    columns = [*_index_columns(frame.index, {heading for heading, _ in own}), *own]
    if not len(frame):
        columns = []
    first = [map(_text, values.iloc[: TOP_ROWS - 1].tolist()) for _, values in columns]
    top = [[heading for heading, _ in columns], *map(list, zip(*first, strict=True))]

    def batches(skip: int, width: int, kinds: Mapping[int, str]) -> Iterator[Batch]:
        size = batch_size(len(kinds))
        for start in range(skip - 1, len(frame), size):
            stop = min(start + size, len(frame))
            cells = {at: _cells(columns[at][1].iloc[start:stop], kinds[at]) for at in kinds}
            yield Batch(np.arange(start, stop) + 1, cells)

    return Worksheet(name, PurePath(), top, batches)


def _index_columns(index: pd.Index, headings: set[str]) -> Iterator[tuple[str, pd.Series]]:
    """The index's levels as columns, except row counters and those that repeat a column."""
    for at in range(index.nlevels):
        level = index.get_level_values(at)
        if level.name is not None:
            heading = str(level.name)
        elif level.inferred_type in _DATED:
            heading = "date"
        elif level.inferred_type == "integer" and not level.isin(range(1900, 2200)).all():
            continue
        elif level.inferred_type == "integer":
            heading = "year"
        else:
            # `pd.concat` of a dict by ticker and `stack` both leave the ticker level unnamed.
            beside_dates = index.nlevels == 2 and index.levels[0].inferred_type in _DATED
            heading = "ticker" if index.nlevels > 1 and (at == 0 or beside_dates) else ""
        if not heading or heading.lower() not in map(str.lower, headings):
            yield heading, pd.Series(level)


def _heading(label: Any) -> str:
    if not isinstance(label, tuple):
        return _text(label)
    parts = tuple(filter(None, map(_text, label)))
    # Two levels are written as pandas writes them to Parquet.
    return str(parts) if len(parts) == 2 else " ".join(parts)


def _text(cell: Any, as_number: bool = False) -> str:
    if isinstance(cell, pd.Period):
        cell = cell.end_time.date()
    if isinstance(cell, pd.Timestamp):
        cell = cell.date()
    return "" if pd.isna(cell) is True else cell_text(cell, as_number)


def _cells(values: pd.Series, kind: str) -> pa.Array:
    if isinstance(values.dtype, pd.CategoricalDtype) and kind != TEXT:
        values = values.astype(object)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.end_time.dt.floor("D")
    if str(getattr(values.dtype, "tz", None)) == "UTC":
        values = _on_local_days(values)
    if values.dtype == object and pd.api.types.infer_dtype(values) not in _UNIFORM:
        return pa.array([_text(cell, kind == NUMBER) for cell in values], pa.string())
    try:
        cells = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array([_text(cell, kind == NUMBER) for cell in values], pa.string())
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    textual = pa.types.is_large_string(cells.type) or pa.types.is_null(cells.type)
    return cells.cast(pa.string()) if textual else cells


def _on_local_days(times: pd.Series) -> pd.Series:
    """Restore the local dates of timestamps that were converted to UTC.

    Midnight east of Greenwich falls on the previous day in UTC. That shift is recognised by trading
    weeks that run from Sunday to Thursday.
    """
    late = times.dt.hour >= 10
    weekdays = set(times[late].dt.day_name())
    shifted = "Sunday" in weekdays and "Friday" not in weekdays
    return times.mask(late, times + pd.Timedelta(days=1)) if shifted else times
