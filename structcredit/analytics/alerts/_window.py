"""A rolling window over the stored panel, as arrays with a row per day and a column per firm."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from structcredit.core import ESTIMATED
from structcredit.scoring import NOTCHES, stored_scorer
from structcredit.store import PANEL, Folder, month_file, read_file, read_footer

DISTANCE = "distance_to_default"
_COMMON_COLUMNS = ["date", "ticker", "status", "flags", "model_flags", "pd_empirical", "equity"]
_COMMON_COLUMNS += ["risk_free_rate", "balance_sheet_date"]
# The window uses these names whichever columns the model reads, such as the KMV ones.
_MODEL_COLUMNS = [DISTANCE, "default_point", "asset_vol"]
_ROW_SCHEMA = pa.schema(
    [*map(PANEL.field, [*_COMMON_COLUMNS, *_MODEL_COLUMNS]), ("rating", pa.string())]
)

# A firm's coverage on a day, from least to most. The numbers are stored in the rules' state.
NO_ROW, SHORT_HISTORY, NO_ESTIMATE, NO_PD, NOT_SCORED, COMPLETE = range(6)


@dataclass(frozen=True)
class MonthModel:
    """The model with which a month of the panel was estimated and scored."""

    settings: dict[str, Any]  # from the month's footer
    scorer_hash: int  # PDs and ratings are comparable only under the same hash
    columns: dict[str, str]  # the panel's name for each of `_MODEL_COLUMNS`
    uses_kmv_distance: bool
    has_stable_rating: bool


@dataclass(frozen=True)
class _Month:
    rows: pa.Table
    days: np.ndarray  # counted from 1970
    grids: dict[str, np.ndarray]


class PanelWindow:
    """The month last added, and the earlier ones that lie within `lookback` days of it.

    Months are added oldest first. A firm keeps its column, and new firms are appended.

    `grids` has the measures "pd", "notch" and "distance", each signed so that higher is worse. It
    also has "coverage", from NO_ROW to COMPLETE, and "row", the row's index in its month's file.
    """

    def __init__(self, folder: Folder, firms: pa.Array, lookback: int) -> None:
        self._folder, self.firms, self._lookback = folder, firms, lookback
        self._months: list[_Month] = []
        self.days = np.empty(0, np.int32)
        self.grids: dict[str, np.ndarray] = {}

    def reaches(self, earlier: str, month: str) -> bool:
        """Whether the lookback from `month` extends into the `earlier` month."""
        end = np.datetime64(earlier, "M") + np.timedelta64(1, "M")
        return bool(end > np.datetime64(month, "D") - np.timedelta64(self._lookback, "D"))

    def add(self, month: str) -> range:
        """Read a month into the window, and return the indices of its days."""
        name = month_file("panel", month)
        settings = read_footer(self._folder, name).settings
        if not self._months or settings != self.model.settings:
            self.model: MonthModel = _month_model(settings)
        rows = _read_month(self._folder, name, self.model)
        tickers = pc.dictionary_encode(rows["ticker"]).combine_chunks()
        new_firms = tickers.dictionary.filter(pc.invert(pc.is_in(tickers.dictionary, self.firms)))
        self.firms = pa.concat_arrays([self.firms, new_firms])
        firm = pc.index_in(tickers.dictionary, self.firms).to_numpy()[tickers.indices.to_numpy()]
        first = np.datetime64(month, "D").astype(np.int32)
        day_of_month = rows["date"].cast(pa.int32()).to_numpy() - first
        has_rows = np.bincount(day_of_month) > 0
        cells = (has_rows.cumsum() - 1)[day_of_month] * len(self.firms) + firm
        grids = {}
        for measure, values in _measures(rows).items():
            grids[measure] = _blank_grid(has_rows.sum(), len(self.firms), values.dtype)
            grids[measure].ravel()[cells] = values
        kept = [each for each in self._months if each.days[-1] >= first - self._lookback]
        self._months = [*kept, _Month(rows, first + np.flatnonzero(has_rows), grids)]
        self.days = np.concatenate([each.days for each in self._months])
        self.grids = {measure: self._stacked(measure) for measure in grids}
        return range(len(self.days) - has_rows.sum(), len(self.days))

    def rows(self, days: np.ndarray, firms: np.ndarray) -> pa.Table:
        """The panel's rows for these firm-days, blank where the window has none."""
        index = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        exists = (self.days[index] == days) & (self.grids["coverage"][index, firms] != NO_ROW)
        parts: list[pa.Table] = []
        order = np.zeros(len(days), int)
        for month in self._months:
            inside = exists & (days >= month.days[0]) & (days <= month.days[-1])
            order[inside] = sum(len(each) for each in parts) + np.arange(inside.sum())
            rows = month.rows.take(self.grids["row"][index[inside], firms[inside]])
            parts.append(rows.cast(_ROW_SCHEMA))
        return pa.concat_tables(parts).take(pa.array(order, mask=~exists))

    def _stacked(self, measure: str) -> np.ndarray:
        """The months' grids one below the other. Earlier months may have fewer firms."""
        parts = [each.grids[measure] for each in self._months]
        stacked, start = _blank_grid(len(self.days), len(self.firms), parts[0].dtype), 0
        for part in parts:
            stacked[start : start + len(part), : part.shape[1]] = part
            start += len(part)
        return stacked


def _blank_grid(days: int, firms: int, dtype: np.dtype) -> np.ndarray:
    return np.full((days, firms), np.nan if dtype.kind == "f" else 0, dtype)


def _month_model(settings: dict[str, Any]) -> MonthModel:
    scorer = stored_scorer(settings)
    record = json.dumps(scorer.record() if scorer else None, sort_keys=True, default=str)
    names = [scorer.distance, scorer.default_point, scorer.asset_vol] if scorer else _MODEL_COLUMNS
    return MonthModel(
        settings,
        scorer_hash=zlib.crc32(record.encode()),
        columns=dict(zip(_MODEL_COLUMNS, names, strict=True)),
        uses_kmv_distance=scorer is not None and scorer.uses_kmv_distance,
        has_stable_rating=scorer is not None and scorer.lookback > 0,
    )


def _read_month(folder: Folder, name: str, model: MonthModel) -> pa.Table:
    """The columns that the rules and their messages need, named as in `_ROW_SCHEMA`."""
    # A user's map gives letter grades only, and each counts as its middle notch.
    rating = "implied_rating_notch" if model.uses_kmv_distance else "implied_rating"
    columns = [*_COMMON_COLUMNS, *model.columns.values(), rating]
    texts = [each for each in columns if PANEL.field(each).type == pa.string()]
    try:
        # Text repeats, and reading it dictionary-encoded takes half the time.
        with folder.open(name) as source:
            file = pq.ParquetFile(source, read_dictionary=texts, page_checksum_verification=True)
            rows = file.read(columns, use_threads=False).select(columns)
    except (OSError, ValueError, KeyError):
        # The store fills in the columns that an older format lacks, or reports the damage.
        rows, _ = read_file(folder, name, columns)
    return rows.rename_columns(_ROW_SCHEMA.names)


def _indices(texts: pa.ChunkedArray, among: Sequence[str]) -> np.ndarray:
    """Each text's index in a list, or the list's length if it is not there."""
    encoded = pc.dictionary_encode(texts).combine_chunks()
    indices = pc.index_in(encoded.dictionary, pa.array(among)).fill_null(len(among)).to_numpy()
    return np.append(indices, len(among))[encoded.indices.fill_null(-1).to_numpy()]


def _measures(rows: pa.Table) -> dict[str, np.ndarray]:
    pd = rows["pd_empirical"].to_numpy()
    notches = np.append(np.arange(len(NOTCHES)), np.nan).astype(np.float32)
    by_status = dict.fromkeys(ESTIMATED, COMPLETE) | {"short_history": SHORT_HISTORY}
    status = _indices(rows["status"], list(by_status))
    coverage = np.array([*by_status.values(), NO_ESTIMATE], np.int8)[status]
    # A row that the model could not score has a flag that says why. A row stored before the
    # model came into use has none.
    without_pd = (coverage == COMPLETE) & np.isnan(pd)
    has_reason = rows["model_flags"].is_valid().filter(without_pd)
    coverage[without_pd] = np.where(has_reason, NO_PD, NOT_SCORED)
    return {
        "pd": pd,
        "notch": notches[_indices(rows["rating"], NOTCHES)],
        "distance": -rows[DISTANCE].to_numpy().astype(np.float32),
        "coverage": coverage,
        "row": np.arange(len(rows), dtype=np.int32),
    }
