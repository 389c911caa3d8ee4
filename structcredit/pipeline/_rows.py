"""From observations to the panel's rows and their credit curves."""

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.analytics import curves
from structcredit.calibration import SOLVER_STATUSES, Figures, estimate
from structcredit.core import ESTIMATED
from structcredit.inputs import with_hindsight
from structcredit.scoring import Scorer, choose_scorer, firm_size, scored_columns
from structcredit.settings import KMV_SETTINGS, EstimateSettings, Settings
from structcredit.store import TERM_STRUCTURE, conform, to_frame

_CURVE_ROWS = 20_000
# The solver needs none of these, and a revised history is copied without them.
_ONLY_STORED = [
    *("short_term_debt", "long_term_debt", "total_liabilities", "current_liabilities", "flags"),
    *("balance_sheet_date", "balance_sheet_used_from", "rate_date"),
]
_FIGURES = [name for name in Figures._fields if name != "status"]
_KMV_FIGURES = {f"{name}_kmv": name for name in ("distance_to_default", "asset_value", "asset_vol")}


def panel_rows(
    observations: pd.DataFrame,
    wanted: np.ndarray,
    settings: Settings,
    scorer: Scorer | None = None,
) -> pd.DataFrame:
    """The wanted observations with their figures. Without `scorer`, the settings choose one."""
    inputs = observations if wanted.all() else observations[wanted].reset_index(drop=True)
    # The checks' verdict on a row beats the solver's, so such a row is not solved.
    verdict = inputs["status"].array
    columns = _estimates(observations, wanted, settings)
    statuses = verdict.categories.union(SOLVER_STATUSES)
    solved = statuses.get_indexer(SOLVER_STATUSES)[columns["status"]]
    codes = np.where(verdict != "", statuses.get_indexer(verdict.categories)[verdict.codes], solved)
    status = pd.Categorical.from_codes(codes, statuses, validate=False)
    blank_where = {
        # Such a row's default points are lent by a later sheet, for the sake of later windows.
        ("default_point", "default_point_kmv"): status == "no_balance_sheet",
        # A value in doubt may serve later windows, but is not published.
        ("equity", "equity_return"): (verdict == "bad_input") & inputs["equity"].notna().to_numpy(),
    }
    for names, blank in blank_where.items():
        columns |= {name: np.where(blank, np.nan, inputs[name]) for name in names}
    rows = pd.DataFrame({**inputs, **columns, "status": status}, copy=False)

    size = firm_size(rows, settings.units_per_dollar)
    rows["size"] = np.where(status.isin(ESTIMATED), size, np.nan)
    scorer = scorer or choose_scorer(settings)
    return pd.concat([rows.drop(columns="kmv_short_history"), scored_columns(rows, scorer)], axis=1)


def _estimates(
    observations: pd.DataFrame, wanted: np.ndarray, settings: Settings
) -> dict[str, np.ndarray]:
    """The wanted rows' figures on both default points. `status` is a place in SOLVER_STATUSES."""
    options = settings.model_dump(include=set(EstimateSettings.model_fields))
    size, place = np.count_nonzero(wanted), np.cumsum(wanted) - 1
    columns = {name: np.full(size, np.nan) for name in (*_FIGURES, *_KMV_FIGURES)}
    columns |= {"status": np.zeros(size, np.int8), "kmv_short_history": np.zeros(size, np.bool_)}
    # A firm whose two default points never differ, such as a bank, needs one estimate.
    usual, kmv = (observations[name].to_numpy() for name in ("default_point", "default_point_kmv"))
    firm = observations["ticker"].cat.codes.to_numpy()
    differs = (usual != kmv) & ~(np.isnan(usual) & np.isnan(kmv))
    two_estimates = (np.bincount(firm, differs) > 0) | (not KMV_SETTINGS.items() <= options.items())

    def fill(history: pd.DataFrame, asked: np.ndarray) -> pd.DataFrame:
        found, rows = estimate(history, asked, **options), history.index.to_numpy()
        at = place[rows[asked]]
        columns["status"][at] = found["status"].array.codes
        for name in _FIGURES:
            columns[name][at] = found[name].to_numpy()
        for name, source in _KMV_FIGURES.items():
            columns[name][at] = found[source].to_numpy()
        again = asked & two_estimates[firm[rows]]
        again[asked] &= found["status"].array.isin(ESTIMATED)
        if again.any():
            history = history.assign(default_point=history["default_point_kmv"])
            found, at = estimate(history, again, **options | KMV_SETTINGS), place[rows[again]]
            columns["kmv_short_history"][at] = found["status"].array == "short_history"
            for name, source in _KMV_FIGURES.items():
                columns[name][at] = found[source].to_numpy()
        return pd.DataFrame()  # the figures are in place, which spares joining and sorting them

    history = observations.drop(columns=_ONLY_STORED, errors="ignore").reset_index(drop=True)
    with_hindsight(fill, history, wanted & (observations["status"].array == ""))
    return columns


def curve_rows(rows: pa.Table, settings: Settings, scorer: Scorer | None = None) -> pa.Table:
    """The term structure of the rows. Without `scorer`, the settings choose one."""
    parts = [TERM_STRUCTURE.empty_table()]
    if settings.term_structure_models:
        for first in range(0, len(rows), _CURVE_ROWS):
            table = curves.term_structure(
                to_frame(rows.slice(first, _CURVE_ROWS)), settings, scorer
            )
            parts.append(conform(table, TERM_STRUCTURE))
    return pa.concat_tables(parts)
