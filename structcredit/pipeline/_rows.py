"""From observations to the panel's rows and their credit curves."""

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.analytics import curves
from structcredit.calibration import SOLVER_STATUSES, Estimates, estimate
from structcredit.core import ESTIMATED
from structcredit.inputs import as_of_histories
from structcredit.scoring import Scorer, firm_size, scored_columns
from structcredit.settings import KMV_SETTINGS, EstimateSettings, Settings
from structcredit.store import TERM_STRUCTURE, conform, to_frame

_CURVE_ROWS = 20_000
# The solver needs none of these, and a revised history is copied without them.
_ONLY_STORED = [
    *("short_term_debt", "long_term_debt", "total_liabilities", "current_liabilities", "flags"),
    *("total_assets", "balance_sheet_date", "balance_sheet_used_from", "rate_date"),
]
# Each panel column, and the solver's name for it.
_ESTIMATES = {name: name for name in Estimates._fields if name != "status"}
_KMV_ESTIMATES = {
    f"{name}_kmv": name for name in ("distance_to_default", "asset_value", "asset_vol")
}


def panel_rows(
    observations: pd.DataFrame,
    wanted: np.ndarray,
    settings: Settings,
    scorer: Scorer | None,
    market_spreads: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The wanted observations with their estimates, and with a scorer their PD and rating."""
    inputs = observations if wanted.all() else observations[wanted].reset_index(drop=True)
    columns = _estimates(observations, wanted, settings)
    # A row to which the data checks gave a status is not solved, and keeps that status.
    checked = inputs["status"].array
    statuses = checked.categories.union(SOLVER_STATUSES)
    solved = statuses.get_indexer(SOLVER_STATUSES)[columns["status"]]
    codes = np.where(checked != "", statuses.get_indexer(checked.categories)[checked.codes], solved)
    status = pd.Categorical.from_codes(codes, statuses, validate=False)
    # These values serve later windows, but were not known or not trusted on the row's own day.
    unpublished = {
        ("default_point", "default_point_kmv"): status == "no_balance_sheet",
        ("equity", "equity_return"): (checked == "bad_input") & inputs["equity"].notna().to_numpy(),
    }
    for names, blank in unpublished.items():
        columns |= {name: np.where(blank, np.nan, inputs[name]) for name in names}
    rows = pd.DataFrame({**inputs, **columns, "status": status}, copy=False)

    size = firm_size(rows, settings.units_per_dollar)
    rows["size"] = np.where(status.isin(ESTIMATED), size, np.nan)
    return pd.concat([rows.drop(columns="kmv_short_history"), scored_columns(rows, scorer)], axis=1)


def _estimates(
    observations: pd.DataFrame, wanted: np.ndarray, settings: Settings
) -> dict[str, np.ndarray]:
    """The wanted rows' estimates on both default points. `status` indexes SOLVER_STATUSES.

    A shop with debt of 40 and liabilities of 2,000 is solved twice: once on `default_point` with
    the user's settings, and once on `default_point_kmv` with the fixed KMV settings. A bank's two
    default points are equal, so under the default settings its first estimate serves for both.
    """
    options = settings.model_dump(include=set(EstimateSettings.model_fields))
    size, position = np.count_nonzero(wanted), np.cumsum(wanted) - 1
    columns = {name: np.full(size, np.nan) for name in (*_ESTIMATES, *_KMV_ESTIMATES)}
    columns |= {"status": np.zeros(size, np.int8), "kmv_short_history": np.zeros(size, np.bool_)}
    usual, kmv = (observations[name].to_numpy() for name in ("default_point", "default_point_kmv"))
    firm = observations["ticker"].cat.codes.to_numpy()
    differs = (usual != kmv) & ~(np.isnan(usual) & np.isnan(kmv))
    solved_twice = (np.bincount(firm, differs) > 0) | (not KMV_SETTINGS.items() <= options.items())

    solvable = wanted & (observations["status"].array == "")
    needed = observations.drop(columns=_ONLY_STORED, errors="ignore").reset_index(drop=True)
    for history, asked in as_of_histories(needed, solvable):
        rows = history.index.to_numpy()
        found, at = estimate(history, asked, **options), position[rows[asked]]
        columns["status"][at] = found["status"].array.codes
        for name, source in (_ESTIMATES | _KMV_ESTIMATES).items():
            columns[name][at] = found[source].to_numpy()

        again = asked & solved_twice[firm[rows]]
        again[asked] &= found["status"].array.isin(ESTIMATED)
        if again.any():
            history = history.assign(default_point=history["default_point_kmv"])
            found, at = estimate(history, again, **options | KMV_SETTINGS), position[rows[again]]
            columns["kmv_short_history"][at] = found["status"].array == "short_history"
            for name, source in _KMV_ESTIMATES.items():
                columns[name][at] = found[source].to_numpy()
    return columns


def curve_rows(rows: pa.Table, settings: Settings, scorer: Scorer | None) -> pa.Table:
    """The term structure of the panel's rows."""
    parts = [TERM_STRUCTURE.empty_table()]
    if settings.term_structure_models:
        for first in range(0, len(rows), _CURVE_ROWS):
            table = curves.term_structure(
                to_frame(rows.slice(first, _CURVE_ROWS)), settings, scorer
            )
            parts.append(conform(table, TERM_STRUCTURE))
    return pa.concat_tables(parts)
