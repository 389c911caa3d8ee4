"""From observations to the panel's rows and their credit curves."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.analytics import curves
from structcredit.calibration import SOLVER_STATUSES, Estimates, estimate
from structcredit.core import ESTIMATED, is_in
from structcredit.inputs import as_of_histories
from structcredit.pipeline._job import workers_of
from structcredit.scoring import Scorer, fair_spread, firm_size, scored_columns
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
    """The wanted observations with their estimates, and with a scorer their PD and rating.

    A rating may depend on the firm's earlier estimates. Those are solved again, so that a row is
    the same whichever run computes it.
    """
    needed = _with_earlier_rows(observations, wanted, scorer.lookback if scorer else 0)
    rows = _estimated_rows(observations, needed, settings)
    other_currency = ~is_in(rows["currency"], ["USD", ""]) & rows["currency"].notna()
    has_spreads = market_spreads is not None and len(market_spreads) > 0
    scored = scored_columns(rows.assign(spread_dollars_only=other_currency & has_spreads), scorer)
    scored["fair_spread"] = np.nan
    if market_spreads is not None and has_spreads:
        score = np.where(other_currency, np.nan, scored["implied_rating_score"])
        scored["fair_spread"] = fair_spread(score, rows["date"], market_spreads)
    rows = pd.concat([rows.drop(columns="kmv_short_history"), scored], axis=1)
    return _selected(rows, wanted[needed])


def _selected(rows: pd.DataFrame, mask: np.ndarray) -> pd.DataFrame:
    """As `rows[mask]` with a new index. NumPy copies runs of rows, where pandas takes each."""
    if mask.all():
        return rows
    return pd.DataFrame({name: each.values[mask] for name, each in rows.items()}, copy=False)


def _with_earlier_rows(observations: pd.DataFrame, wanted: np.ndarray, count: int) -> np.ndarray:
    """The wanted rows, and the `count` rows of the same firm before each."""
    if not count or wanted.all() or not wanted.any():
        return wanted
    row, firm = np.arange(len(wanted)), observations["ticker"].cat.codes.to_numpy()
    positions = np.flatnonzero(wanted)
    following = positions[np.minimum(np.cumsum(wanted) - wanted, len(positions) - 1)]
    return (row <= following) & (following - row <= count) & (firm[following] == firm)


def _estimated_rows(
    observations: pd.DataFrame, wanted: np.ndarray, settings: Settings
) -> pd.DataFrame:
    inputs = _selected(observations, wanted)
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
    rows["size"] = np.where(is_in(status, ESTIMATED), size, np.nan)
    return rows


def _estimates(
    observations: pd.DataFrame, wanted: np.ndarray, settings: Settings
) -> dict[str, np.ndarray]:
    """The wanted rows' estimates on both default points. `status` indexes SOLVER_STATUSES.

    A shop with debt of 40 and liabilities of 2,000 is solved twice: once on `default_point` with
    the user's settings, and once on `default_point_kmv` with the fixed KMV settings. A bank's two
    default points are equal, so under the default settings its first estimate serves for both.
    """
    options = settings.model_dump(include=set(EstimateSettings.model_fields))
    solve = partial(estimate, callers=workers_of(settings))
    size = np.count_nonzero(wanted)
    columns = {name: np.full(size, np.nan) for name in (*_ESTIMATES, *_KMV_ESTIMATES)}
    columns |= {"status": np.zeros(size, np.int8), "kmv_short_history": np.zeros(size, np.bool_)}
    usual, kmv = (observations[name].to_numpy() for name in ("default_point", "default_point_kmv"))
    firm = observations["ticker"].cat.codes.to_numpy()
    differs = (usual != kmv) & ~(np.isnan(usual) & np.isnan(kmv))
    solved_twice = (np.bincount(firm, differs) > 0) | (not KMV_SETTINGS.items() <= options.items())

    def among_wanted(rows: np.ndarray) -> np.ndarray:
        """A mask, which NumPy assigns through several times faster than through positions."""
        mask = np.zeros(len(wanted), np.bool_)
        mask[rows] = True
        return mask[wanted]

    solvable = wanted & (observations["status"].array == "")
    needed = observations.drop(columns=_ONLY_STORED, errors="ignore").reset_index(drop=True)
    for history, asked in as_of_histories(needed, solvable):
        rows = history.index.to_numpy()
        found, at = solve(history, asked, **options), among_wanted(rows[asked])
        columns["status"][at] = found["status"].array.codes
        for name, source in (_ESTIMATES | _KMV_ESTIMATES).items():
            columns[name][at] = found[source].to_numpy()

        again = asked & solved_twice[firm[rows]]
        again[asked] &= is_in(found["status"], ESTIMATED)
        if again.any():
            history = history.assign(default_point=history["default_point_kmv"])
            found = solve(history, again, distance_only=True, **options | KMV_SETTINGS)
            at = among_wanted(rows[again])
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
