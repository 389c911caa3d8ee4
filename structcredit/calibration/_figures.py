"""The panel's figures, from a fit. The closed forms are `Merton`'s, sharing their terms."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from structcredit.calibration import _status
from structcredit.calibration._fit import Fit
from structcredit.calibration._inversion import inverse_mills, normal_cdf
from structcredit.calibration._jit import Bools, Floats, Statuses, helper, kernel
from structcredit.calibration._windows import Returns, Rows

_Z_90 = NormalDist().inv_cdf(0.95)
# N(−x) underflows a little beyond this.
_FAR = 36.0


class Figures(NamedTuple):
    """The estimate's columns, with an entry for each wanted row."""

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


class Terms(NamedTuple):
    """What the figures depend on besides the fit."""

    horizon: float
    drift: float  # NaN to use the estimate
    recovery: float
    min_returns: int
    assets_move_with_vol: bool  # false when V is set and not implied


def allocate(size: int) -> Figures:
    numbers = np.empty((len(Figures._fields) - 3, size))
    return Figures._make([*numbers, *np.empty((2, size), np.int32), np.empty(size, np.int8)])


@helper
def _far_mills(x: float) -> float:
    """N(−x)/φ(x) by its asymptotic series, for x beyond `_FAR`."""
    u = 1 / (x * x)
    return (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u * (1 - 11 * u)))))) / x


@helper
def _spread(pd: float, survival: float, recovery: float, horizon: float) -> float:
    loss = pd * (1 - recovery)
    return -(math.log1p(-loss) if loss < 0.5 else math.log(survival + pd * recovery)) / horizon


@helper
def _distance_range(
    d1: float, delta: float, total_vol: float, margin: float, assets_move: bool
) -> tuple[float, float]:
    """How far d2 falls and rises when ln σ moves by `margin` either way.

    The slope of d2 in ln σ is taken to decay at its present rate. That is right to second order,
    and in the limit for safe firms, and it saves two inversions.
    """
    mills = inverse_mills(d1, delta) if assets_move and d1 < 9 else 0.0
    slope = mills + d1
    decay = (slope - total_vol) * (1 - mills * slope) / slope
    growth = math.expm1(decay * margin)
    rise = slope * (growth / decay if decay != 0 else margin)
    return rise / (1 + growth), rise


@helper
def _fill(
    out: Figures, k: int, fit: Fit, j: int, strike: float, rate: float, terms: Terms
) -> float:
    """Write the figures of a firm with debt. Their sum is returned, to show if all are finite."""
    horizon, log_assets = terms.horizon, fit.log_assets[j]
    total_vol = fit.vol[j] * math.sqrt(horizon)
    assets = math.exp(log_assets)
    d2 = log_assets / total_vol - total_vol / 2
    d1 = d2 + total_vol
    tail, tail_d1 = normal_cdf(-abs(d2)), normal_cdf(-abs(d1))
    pd, survival = (tail, 1 - tail) if d2 > 0 else (1 - tail, tail)
    shortfall, delta = (tail_d1, 1 - tail_d1) if d1 > 0 else (1 - tail_d1, tail_d1)
    if d1 < _FAR:
        recovery = assets * shortfall / pd
    elif d2 < _FAR:
        recovery = _far_mills(d1) * inverse_mills(-d2, pd)
    else:
        recovery = _far_mills(d1) / _far_mills(d2)
    margin = _Z_90 * fit.log_vol_se[j]
    fall, rise = _distance_range(d1, delta, total_vol, margin, terms.assets_move_with_vol)
    drift = fit.drift[j] if math.isnan(terms.drift) else terms.drift
    physical = d2 + (drift - rate) * horizon / total_vol

    out.asset_value[k] = strike * assets
    out.leverage[k] = 1 / assets
    out.distance_to_default[k] = d2
    out.distance_to_default_lower[k] = d2 - max(fall, -rise)
    out.distance_to_default_upper[k] = d2 + max(rise, -fall)
    out.pd[k] = pd
    out.distance_to_default_physical[k] = physical
    out.pd_physical[k] = normal_cdf(-physical)
    out.implied_recovery[k] = recovery
    out.credit_spread[k] = spread = _spread(pd, survival, recovery, horizon)
    out.credit_spread_fixed_recovery[k] = fixed = _spread(pd, survival, terms.recovery, horizon)
    return out.asset_value[k] + physical + fall + rise + spread + fixed


@helper
def _blank_credit(out: Figures, k: int) -> None:
    out.asset_value[k] = out.leverage[k] = out.implied_recovery[k] = math.nan
    out.distance_to_default[k] = out.distance_to_default_physical[k] = math.nan
    out.distance_to_default_lower[k] = out.distance_to_default_upper[k] = math.nan
    out.pd[k] = out.pd_physical[k] = math.nan
    out.credit_spread[k] = out.credit_spread_fixed_recovery[k] = math.nan


@kernel
def write_figures(
    rows: Rows,
    screened: Statuses,
    returns: Returns,
    ready: Bools,
    equity_vol: Floats,
    fit: Fit,
    terms: Terms,
    out: Figures,
) -> None:
    """Give every wanted row its status, and its figures or NaN."""
    j, k = 0, -1
    for i in range(len(screened)):
        if not rows.wanted[i]:
            continue
        k += 1
        status = screened[i]
        out.n_returns[k] = out.iterations[k] = 0
        if status == _status.OK:
            while returns.row[j] < i:
                j += 1
            out.n_returns[k], out.iterations[k] = returns.n[j], fit.iterations[j]
            vol = fit.vol[j]
            if returns.n[j] < terms.min_returns:
                status = _status.SHORT_HISTORY
            elif not ready[j] or vol < _status.MIN_ASSET_VOL or vol > _status.MAX_VOL:
                status = _status.BAD_INPUT
            elif not math.isfinite(vol + fit.log_vol_se[j] + fit.drift[j]):
                status = _status.NOT_CONVERGED
            elif rows.debt[i] > 0:
                total = _fill(out, k, fit, j, returns.strike[j], rows.rate[i], terms)
                status = _status.OK if math.isfinite(total) else _status.BAD_INPUT

        if status == _status.OK:
            out.equity_vol[k], out.asset_drift[k] = equity_vol[j], fit.drift[j]
            out.asset_vol[k], out.asset_vol_se[k] = fit.vol[j], fit.vol[j] * fit.log_vol_se[j]
        else:
            out.equity_vol[k] = out.asset_drift[k] = math.nan
            out.asset_vol[k] = out.asset_vol_se[k] = math.nan
        if status != _status.OK or rows.debt[i] == 0:
            _blank_credit(out, k)
        if screened[i] == _status.OK and rows.debt[i] == 0:
            status = _status.NO_DEBT  # it cannot default, whatever its history
            out.asset_value[k] = rows.equity[i]
            out.leverage[k] = out.pd[k] = out.pd_physical[k] = 0.0
            out.credit_spread[k] = out.credit_spread_fixed_recovery[k] = 0.0
        out.status[k] = status
