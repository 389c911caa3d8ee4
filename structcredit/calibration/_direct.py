"""The direct solver: every round inverts every day of the window.

It is the reference for the lattice engine, and fits the windows that the lattice cannot solve.
"""

import math

from structcredit.calibration._inversion import invert, sensitivities
from structcredit.calibration._jit import Floats, Ints, helper, kernel
from structcredit.calibration._windows import MAX_VOL, MIN_ASSET_VOL, Fit, Returns, log_vol_se

_TOLERANCE = 1e-10
_MAX_ROUNDS = 500
# In ln σ. Longer steps could skip the nearest solution when there are several.
_MAX_STEP = 0.1
_SLOPE_STEP = 1e-4


@helper
def _residual(
    returns: Returns, i: int, log_vol: float, horizon: float, likelihood: bool
) -> tuple[float, float, float]:
    """Window i's residual, which is positive if σ is too low, and its returns' mean and kurtosis.

    The iteration's residual is (re-estimated σ / σ)² − 1. The likelihood's is its derivative in
    ln σ, for each return. Names that begin with `d_` are derivatives in ln σ.
    """
    vol = math.exp(log_vol)
    total_vol = vol * math.sqrt(horizon)
    total = squares = fourths = d_total = d_half_squares = d_jacobian = 0.0
    last_equity = log_assets = d_log_assets = math.nan
    for j in range(returns.first[i], i + 1):
        if returns.weight[j] == 0:
            continue
        x, d_x, feedback = returns.shift[j], 0.0, 0.0
        for sign, log_equity in ((-1.0, returns.before[j]), (1.0, returns.after[j])):
            if log_equity != last_equity:
                last_equity, log_assets = log_equity, invert(log_equity, total_vol)
            if likelihood:
                _, response, feedback = sensitivities(log_assets, total_vol)
                d_log_assets = -total_vol * response
            x += sign * log_assets
            d_x += sign * d_log_assets
        square = x * x * returns.weight[j]
        total, squares, fourths = total + x, squares + square, fourths + square * square
        d_total += d_x
        d_half_squares += x * d_x * returns.weight[j]
        d_jacobian -= feedback
    n, mean = returns.n[i], total / returns.years[i]
    residual = (squares - mean * total) / (n * vol * vol) - 1
    if likelihood:
        residual -= ((d_half_squares - mean * d_total) / (vol * vol) + d_jacobian) / n
    return residual, mean, n * fourths / (squares * squares)


@helper
def _find_root(
    returns: Returns, i: int, log_vol: float, horizon: float, likelihood: bool
) -> tuple[float, int]:
    """Follow the residual's sign to the first zero, by short secant steps, then converge on it."""
    low, high = -math.inf, math.inf
    last_log_vol = last_residual = math.nan
    for rounds in range(1, _MAX_ROUNDS + 1):
        residual = _residual(returns, i, log_vol, horizon, likelihood)[0]
        if math.isnan(residual):
            break
        if residual > 0:
            low = log_vol
        else:
            high = log_vol
        if low > math.log(MAX_VOL) or high < math.log(MIN_ASSET_VOL):
            return log_vol, rounds  # the root, if any, is outside the valid range
        slope = -2.0 if rounds == 1 else (residual - last_residual) / (log_vol - last_log_vol)
        step = math.copysign(_MAX_STEP, residual)
        if abs(residual) < -slope * _MAX_STEP:
            step = -residual / slope
        if abs(step) < _TOLERANCE:
            return log_vol + step, rounds
        if high - low < _TOLERANCE:
            return log_vol, rounds
        last_log_vol, last_residual = log_vol, residual
        log_vol = log_vol + step if low < log_vol + step < high else (low + high) / 2
    return math.nan, rounds


@kernel
def fit_directly(
    returns: Returns, entries: Ints, start: Floats, horizon: float, likelihood: bool, fit: Fit
) -> None:
    """Fit the windows of `entries`, each from its own starting volatility."""
    for i in entries:
        log_vol, fit.iterations[i] = _find_root(returns, i, math.log(start[i]), horizon, likelihood)
        _, mean, kurtosis = _residual(returns, i, log_vol, horizon, likelihood)
        above = _residual(returns, i, log_vol + _SLOPE_STEP, horizon, likelihood)[0]
        below = _residual(returns, i, log_vol - _SLOPE_STEP, horizon, likelihood)[0]
        slope = (above - below) / (2 * _SLOPE_STEP)
        vol = fit.vol[i] = math.exp(log_vol)
        fit.log_vol_se[i] = log_vol_se(slope, returns.n[i], kurtosis, likelihood)
        fit.drift[i] = mean + vol * vol / 2
        fit.log_assets[i] = invert(returns.after[i], vol * math.sqrt(horizon))
