"""The panel's estimates, computed from a fit by the same closed forms as `models.Merton`."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from structcredit.calibration._compiled import invert_by_table
from structcredit.calibration._inversion import both_tails, density, mills
from structcredit.calibration._jit import Bools, Floats, Statuses, helper, kernel
from structcredit.calibration._windows import (
    BAD_INPUT,
    MAX_VOL,
    MIN_ASSET_VOL,
    NO_DEBT,
    NOT_CONVERGED,
    OK,
    SHORT_HISTORY,
    Fit,
    Returns,
    Rows,
)

_Z_90 = NormalDist().inv_cdf(0.95)


class Estimates(NamedTuple):
    """The columns of estimates, with an entry for each wanted row."""

    equity_vol: Floats
    asset_value: Floats
    asset_vol: Floats
    asset_vol_se: Floats
    asset_drift: Floats
    leverage: Floats
    distance_to_default: Floats
    distance_to_default_lower: Floats
    distance_to_default_upper: Floats
    pd: Floats
    distance_to_default_physical: Floats
    pd_physical: Floats
    credit_spread: Floats
    implied_recovery: Floats
    credit_spread_fixed_recovery: Floats
    n_returns: NDArray[np.int32]
    iterations: NDArray[np.int32]
    status: Statuses


class Assumptions(NamedTuple):
    """What the estimates depend on besides the fit."""

    horizon: float
    drift: float  # NaN to use the estimate
    recovery: float
    min_returns: int
    has_interval: bool  # false where the method's bias outweighs its sampling error
    distance_only: bool  # leave the PDs, the spreads and the interval unwritten
    table: Floats  # of the inversion


def allocate(size: int) -> Estimates:
    numbers = np.empty((len(Estimates._fields) - 3, size))
    return Estimates._make([*numbers, *np.empty((2, size), np.int32), np.empty(size, np.int8)])


@helper
def _spread(pd: float, survival: float, recovery: float, horizon: float) -> float:
    loss = pd * (1 - recovery)
    if loss < 1e-4:  # most firms, and the series is quicker than the logarithm
        return loss * (1 + loss * (1 / 2 + loss * (1 / 3 + loss * (1 / 4)))) / horizon
    return -(math.log1p(-loss) if loss < 0.5 else math.log(survival + pd * recovery)) / horizon


@helper
def _write_credit(
    out: Estimates,
    k: int,
    returns: Returns,
    fit: Fit,
    j: int,
    rate: float,
    assumptions: Assumptions,
) -> float:
    """Write the estimates of a firm with debt. Return a sum that is finite only if they all are."""
    horizon, log_assets = assumptions.horizon, fit.log_assets[j]
    total_vol = fit.vol[j] * math.sqrt(horizon)
    d2 = log_assets / total_vol - total_vol / 2
    assets = math.exp(log_assets)
    out.asset_value[k], out.distance_to_default[k] = returns.strike[j] * assets, d2
    if assumptions.distance_only:
        return out.asset_value[k] + d2

    d1 = d2 + total_vol
    drift = fit.drift[j] if math.isnan(assumptions.drift) else assumptions.drift
    with_drift = d2 + (drift - rate) * horizon / total_vol

    mills_d1, mills_d2, mills_with_drift = mills(d1), mills(d2), mills(with_drift)
    density_d2 = density(d2)
    pd, survival = both_tails(d2, density_d2 * mills_d2)
    shortfall = both_tails(d1, density_d2 / assets * mills_d1)[0]
    recovery = mills_d1 / mills_d2 if d2 > 0 else assets * shortfall / pd

    lower = upper = math.nan
    if assumptions.has_interval:
        # The distance at each end of σ's interval, with the assets solved again.
        lower = upper = d2
        log_total_vol, margin = math.log(total_vol), _Z_90 * fit.log_vol_se[j]
        factor = math.exp(margin)
        for shift, end_vol in ((margin, total_vol * factor), (-margin, total_vol / factor)):
            end_assets = invert_by_table(assumptions.table, returns.after[j], log_total_vol + shift)
            end = end_assets / end_vol - end_vol / 2
            if not math.isfinite(end):
                return end
            lower, upper = min(lower, end), max(upper, end)

    out.leverage[k] = 1 / assets
    out.distance_to_default_lower[k], out.distance_to_default_upper[k] = lower, upper
    out.pd[k] = pd
    out.distance_to_default_physical[k] = with_drift
    out.pd_physical[k] = both_tails(with_drift, density(with_drift) * mills_with_drift)[0]
    out.implied_recovery[k] = recovery
    out.credit_spread[k] = spread = _spread(pd, survival, recovery, horizon)
    out.credit_spread_fixed_recovery[k] = fixed = _spread(
        pd, survival, assumptions.recovery, horizon
    )
    return out.asset_value[k] + with_drift + spread + fixed


@helper
def _blank_credit(out: Estimates, k: int) -> None:
    out.asset_value[k] = out.leverage[k] = out.implied_recovery[k] = math.nan
    out.distance_to_default[k] = out.distance_to_default_physical[k] = math.nan
    out.distance_to_default_lower[k] = out.distance_to_default_upper[k] = math.nan
    out.pd[k] = out.pd_physical[k] = math.nan
    out.credit_spread[k] = out.credit_spread_fixed_recovery[k] = math.nan


@kernel
def write_estimates(
    rows: Rows,
    screened: Statuses,
    returns: Returns,
    ready: Bools,
    equity_vol: Floats,
    fit: Fit,
    assumptions: Assumptions,
    out: Estimates,
) -> None:
    """Give every wanted row its status, and its estimates or NaN."""
    j, k = 0, -1
    for i in range(len(screened)):
        if not rows.wanted[i]:
            continue
        k += 1
        status = screened[i]
        out.n_returns[k] = out.iterations[k] = 0
        if status == OK:
            while returns.row[j] < i:
                j += 1
            out.n_returns[k], out.iterations[k] = returns.n[j], fit.iterations[j]
            vol = fit.vol[j]
            if returns.n[j] < assumptions.min_returns:
                status = SHORT_HISTORY
            elif not ready[j] or vol < MIN_ASSET_VOL or vol > MAX_VOL:
                status = BAD_INPUT
            elif not math.isfinite(vol + fit.log_vol_se[j] + fit.drift[j]):
                status = NOT_CONVERGED
            elif rows.debt[i] > 0:
                total = _write_credit(out, k, returns, fit, j, rows.rate[i], assumptions)
                status = OK if math.isfinite(total) else BAD_INPUT

        if status == OK:
            out.equity_vol[k], out.asset_drift[k] = equity_vol[j], fit.drift[j]
            out.asset_vol[k], out.asset_vol_se[k] = fit.vol[j], fit.vol[j] * fit.log_vol_se[j]
        else:
            out.equity_vol[k] = out.asset_drift[k] = math.nan
            out.asset_vol[k] = out.asset_vol_se[k] = math.nan
        if status != OK or rows.debt[i] == 0:
            _blank_credit(out, k)
        if screened[i] == OK and rows.debt[i] == 0:
            status = NO_DEBT  # it cannot default, whatever its history
            out.asset_value[k] = rows.equity[i]
            out.leverage[k] = out.pd[k] = out.pd_physical[k] = 0.0
            out.credit_spread[k] = out.credit_spread_fixed_recovery[k] = 0.0
        out.status[k] = status
