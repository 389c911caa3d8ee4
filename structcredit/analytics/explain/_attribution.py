"""A change in distance to default or in the real-world PD, attributed to its drivers."""

from dataclasses import dataclass
from datetime import date
from itertools import product
from math import comb

import numpy as np
import pandas as pd

from structcredit import calibration  # lazy, so a run with no alert does not load the solver
from structcredit.core import Floats
from structcredit.models import Merton
from structcredit.scoring import Scorer, market_leverage, non_current_liabilities

DRIVERS = ("equity", "default_point", "asset_vol", "risk_free_rate")
_DISTANCE, _KMV_DISTANCE = "distance_to_default", "distance_to_default_kmv"
# For each distance, the panel's columns that hold its drivers.
_COLUMNS = {
    _DISTANCE: list(DRIVERS),
    _KMV_DISTANCE: ["equity", "default_point_kmv", "asset_vol_kmv", "risk_free_rate"],
}


@dataclass(frozen=True, eq=False)
class Change:
    """A change in distance to default.

    `parts` has `driver`, `before`, `after` and `contribution`, which adds up to `total`.
    """

    since: date
    distance_before: float
    total: float
    parts: pd.DataFrame


@dataclass(frozen=True, eq=False)
class PdChange:
    """A change in the real-world PD, with `parts` as in `Change`. PDs are decimals."""

    since: date
    pd_before: float
    rating_before: str | None
    total: float
    parts: pd.DataFrame


def split_changes(
    before: pd.DataFrame,
    after: pd.DataFrame,
    *,
    distance: str = _DISTANCE,
    method: str = "iterative",
    horizon: float = 1.0,
) -> pd.DataFrame:
    """Each driver's part of the change in `distance`, for rows of a panel paired by position.

    The result has the index of `after` and a column for each of `DRIVERS`. A row adds up to the
    stored change, and is blank where the model does not give the two stored distances. `method`
    and `horizon` are the panel's; the KMV distance has fixed settings, and ignores them.
    """
    columns = _COLUMNS[distance]
    combinations = _combinations(before[columns].to_numpy(float), after[columns].to_numpy(float))
    stored = np.array([before[distance].to_numpy(float), after[distance].to_numpy(float)])
    effects = _shapley(_distances(combinations, distance, method, horizon), stored)
    return pd.DataFrame(effects, index=after.index, columns=list(DRIVERS))


def split_change(
    before: pd.Series,
    after: pd.Series,
    *,
    distance: str = _DISTANCE,
    method: str = "iterative",
    horizon: float = 1.0,
) -> Change | None:
    """`split_changes` for one pair of rows, or None where that is blank."""
    ends = pd.DataFrame([before, after])
    effects = split_changes(ends[:1], ends[1:], distance=distance, method=method, horizon=horizon)
    if effects.isna().any(axis=None):
        return None
    then, now = ends[_COLUMNS[distance]].to_numpy(float)
    parts = {"driver": DRIVERS, "before": then, "after": now, "contribution": effects.to_numpy()[0]}
    total = after[distance] - before[distance]
    return Change(before["date"].date(), before[distance], total, pd.DataFrame(parts))


def split_pd_change(
    before: pd.Series, after: pd.Series, scorer: Scorer, *, method: str, horizon: float
) -> PdChange | None:
    """Each driver's part of the change in PD, or None if `scorer` does not give both rows' PDs.

    Equity counts through the distance, size and leverage. The driver `size_unit` is the equity that
    has a size of zero: it moves with GDP and the exchange rate. A model with a leverage term also
    has the driver `non_current_liabilities`.
    """
    ends = pd.DataFrame([before, after])
    values = ends[scorer.drivers].astype(float).set_axis(DRIVERS, axis="columns")
    if scorer.uses_leverage:
        values["non_current_liabilities"] = non_current_liabilities(ends)
    if scorer.uses_size and ends["size"].notna().any():
        values["size_unit"] = values["equity"] / np.exp(ends["size"].to_numpy(float))
    then, now = values.to_numpy()
    combinations = _combinations(then[None], now[None])
    moved = dict(zip(values.columns, combinations, strict=True))
    pds = scorer.pd(
        _distances(combinations[: len(DRIVERS)], scorer.distance, method, horizon),
        np.log(moved["equity"] / moved.get("size_unit", np.nan)),
        leverage=market_leverage(moved.get("non_current_liabilities", np.nan), moved["equity"]),
    )
    stored = ends[["pd_empirical"]].to_numpy(float)
    effects = _shapley(pds, stored)[0]
    if np.isnan(effects).any():
        return None
    parts = {"driver": values.columns, "before": then, "after": now, "contribution": effects}
    total = after["pd_empirical"] - before["pd_empirical"]
    return PdChange(
        before["date"].date(), before["pd_empirical"], rating_of(before), total, pd.DataFrame(parts)
    )


def rating_of(row: pd.Series) -> str | None:
    """The notch, or the letter grade of a row from before there were notches."""
    return next(iter(row[["implied_rating_notch", "implied_rating"]].dropna()), None)


def _changed(drivers: int) -> np.ndarray:
    """A row for each set of drivers that may have changed, from none to all."""
    return np.array(list(product([False, True], repeat=drivers)))


def _combinations(before: Floats, after: Floats) -> Floats:
    """Every combination of old and new values, indexed by driver, combination and pair of rows."""
    changed = _changed(before.shape[1]).T[:, :, None]
    return np.where(changed, after.T[:, None], before.T[:, None])


def _distances(combinations: Floats, distance: str, method: str, horizon: float) -> Floats:
    """Merton's distance for each combination, with the asset value solved again."""
    if distance == _KMV_DISTANCE:
        method, horizon = "iterative", 1.0
    usable = np.isfinite(combinations).all(axis=0) & (combinations[:3] > 0).all(axis=0)
    equity, debt, vol, rate = combinations[:, usable]
    assets = (
        equity + debt
        if method == "naive"
        else calibration.asset_value(equity, debt, vol, rate, horizon)
    )
    found = np.full(usable.shape, np.nan)
    found[usable] = Merton(assets, debt, vol, rate).distance_to_default(horizon)
    return found


def _shapley(values: Floats, stored: Floats) -> Floats:
    """Each driver's effect, averaged over every order of changing them: its Shapley value.

    Any one order would credit the drivers' joint effect to whichever came last. `values` has the
    result for each combination, and `stored` has the panel's own values before and after.
    """
    drivers = len(values).bit_length() - 1
    changed = _changed(drivers)
    effects = np.empty((values.shape[1], drivers))
    for driver, moved in enumerate(changed.T):
        # The share of all orders in which just these other drivers come before this one.
        shares = [1 / (drivers * comb(drivers - 1, n)) for n in changed[~moved].sum(axis=1)]
        steps = values[moved] - values[~moved]
        effects[:, driver] = sum(share * step for share, step in zip(shares, steps, strict=True))
    # The stored values differ from these in the solver's last digits.
    remainder = stored[1] - stored[0] - effects.sum(axis=1)
    effects[np.arange(len(effects)), np.abs(effects).argmax(axis=1)] += remainder
    agrees = np.isclose(values[[0, -1]], stored, rtol=1e-6, atol=1e-6).all(axis=0)
    effects[~agrees] = np.nan
    return effects
