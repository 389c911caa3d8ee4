"""The last months of a panel as arrays, with a row a day and a column a firm."""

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

_DISTANCE = "distance_to_default"
_COLUMNS = ["date", "ticker", "status", "flags", "model_flags", "pd_empirical", "equity"]
_COLUMNS += ["risk_free_rate", "balance_sheet_date"]
_OF_DISTANCE = [_DISTANCE, "default_point", "asset_vol"]
_PLAIN = pa.schema([*map(PANEL.field, [*_COLUMNS, *_OF_DISTANCE]), ("rating", pa.string())])

# What a firm has on a day, from least to most.
NO_ROW, STARTING, NO_FIGURES, NO_PD, NOT_SCORED, COMPLETE = range(6)


@dataclass(frozen=True)
class Model:
    """What a month's rows were made with."""

    distance: str  # the column that the PD and the rating are read from
    settings: dict[str, Any]
    mark: int  # figures under different marks cannot be compared


@dataclass(frozen=True)
class _Month:
    rows: pa.Table
    days: np.ndarray  # since 1970
    grids: dict[str, np.ndarray]


class History:
    """Months are added oldest first. A firm keeps its column, and new firms go at the end.

    `grids` has "pd", "notch" and "distance", each signed so that higher is worse; "has", which is
    one of NO_ROW to COMPLETE; and "row", the place in the month's file.
    """

    def __init__(self, folder: Folder, firms: pa.Array, reach: int) -> None:
        self._folder, self.firms, self._reach = folder, firms, reach
        self._months: list[_Month] = []
        self.days = np.empty(0, np.int32)
        self.grids: dict[str, np.ndarray] = {}

    def reaches(self, earlier: str, month: str) -> bool:
        """Whether a rule can look back from `month` into the earlier one."""
        end, start = np.datetime64(earlier, "M") + 1, np.datetime64(month, "D")
        return bool(end > start - self._reach)

    def add(self, month: str) -> range:
        """Read a month, and give the places of its days."""
        name = month_file("panel", month)
        settings = read_footer(self._folder, name).settings
        if not self._months or settings != self.model.settings:
            self.model: Model = _model(settings)
        rows = _read(self._folder, name, self.model.distance)
        tickers = pc.dictionary_encode(rows["ticker"]).combine_chunks()
        unseen = tickers.dictionary.filter(pc.invert(pc.is_in(tickers.dictionary, self.firms)))
        self.firms = pa.concat_arrays([self.firms, unseen])
        firm = pc.index_in(tickers.dictionary, self.firms).to_numpy()[tickers.indices.to_numpy()]
        first = np.datetime64(month, "D").astype(np.int32)
        of_month = rows["date"].cast(pa.int32()).to_numpy() - first
        present = np.bincount(of_month) > 0
        cells = (present.cumsum() - 1)[of_month] * len(self.firms) + firm
        grids = {}
        for measure, values in _measures(rows).items():
            grids[measure] = _blank(present.sum(), len(self.firms), values.dtype)
            grids[measure].ravel()[cells] = values
        kept = [each for each in self._months if each.days[-1] >= first - self._reach]
        self._months = [*kept, _Month(rows, first + np.flatnonzero(present), grids)]
        self.days = np.concatenate([each.days for each in self._months])
        self.grids = {measure: self._joined(measure) for measure in grids}
        return range(len(self.days) - present.sum(), len(self.days))

    def rows(self, days: np.ndarray, firms: np.ndarray) -> pa.Table:
        """The panel's rows for these firm-days, blank where there is none within reach."""
        place = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        held = (self.days[place] == days) & (self.grids["has"][place, firms] != NO_ROW)
        parts: list[pa.Table] = []
        order = np.zeros(len(days), int)
        for month in self._months:
            inside = held & (days >= month.days[0]) & (days <= month.days[-1])
            order[inside] = sum(len(each) for each in parts) + np.arange(inside.sum())
            rows = month.rows.take(self.grids["row"][place[inside], firms[inside]])
            parts.append(rows.cast(_PLAIN))
        return pa.concat_tables(parts).take(pa.array(order, mask=~held))

    def _joined(self, measure: str) -> np.ndarray:
        parts = [each.grids[measure] for each in self._months]
        joined, start = _blank(len(self.days), len(self.firms), parts[0].dtype), 0
        for part in parts:
            joined[start : start + len(part), : part.shape[1]] = part
            start += len(part)
        return joined


def _blank(days: int, firms: int, kind: np.dtype) -> np.ndarray:
    return np.full((days, firms), np.nan if kind.kind == "f" else 0, kind)


def _model(settings: dict[str, Any]) -> Model:
    scorer = stored_scorer(settings)
    record = json.dumps(scorer and scorer.record(), sort_keys=True, default=str)
    return Model(scorer.distance if scorer else _DISTANCE, settings, zlib.crc32(record.encode()))


def _read(folder: Folder, name: str, distance: str) -> pa.Table:
    """The columns that the rules and their reasons need. The KMV ones take the plain names."""
    suffix = distance.removeprefix(_DISTANCE)
    # A user's map gives letters only, which count as their middle notch.
    rating = "implied_rating_notch" if suffix else "implied_rating"
    columns = [*_COLUMNS, *(each + suffix for each in _OF_DISTANCE), rating]
    texts = [each for each in columns if PANEL.field(each).type == pa.string()]
    try:
        # Text repeats, and is read in half the time as codes into a dictionary.
        with folder.open(name) as source:
            file = pq.ParquetFile(source, read_dictionary=texts, page_checksum_verification=True)
            rows = file.read(columns, use_threads=False).select(columns)
    except (OSError, ValueError, KeyError):
        # The store fills in what an older format lacks, or says what is wrong with the file.
        rows, _ = read_file(folder, name, PANEL, columns)
    return rows.rename_columns(_PLAIN.names)


def _places(texts: pa.ChunkedArray, among: Sequence[str]) -> np.ndarray:
    """Each text's place in a list, or the list's length if it is not there."""
    coded = pc.dictionary_encode(texts).combine_chunks()
    places = pc.index_in(coded.dictionary, pa.array(among)).fill_null(len(among)).to_numpy()
    return np.append(places, len(among))[coded.indices.fill_null(-1).to_numpy()]


def _measures(rows: pa.Table) -> dict[str, np.ndarray]:
    pd = rows["pd_empirical"].to_numpy()
    status = _places(rows["status"], [*ESTIMATED, "short_history"])
    notches = np.append(np.arange(len(NOTCHES)), np.nan).astype(np.float32)
    has = np.array([*[COMPLETE] * len(ESTIMATED), STARTING, NO_FIGURES], np.int8)[status]
    without_pd = (has == COMPLETE) & np.isnan(pd)
    # A row that the model turned down says why. One from before the model was in use does not.
    has[without_pd] = np.where(rows["model_flags"].is_valid().filter(without_pd), NO_PD, NOT_SCORED)
    return {
        "pd": pd,
        "notch": notches[_places(rows["rating"], NOTCHES)],
        "distance": -rows[_DISTANCE].to_numpy().astype(np.float32),
        "has": has,
        "row": np.arange(len(rows), dtype=np.int32),
    }
