"""Asset value and volatility from equity value and volatility: E = call(V), σ_E E = σ V N(d1)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from structcredit.calibration._inversion import refine, riskless_log_assets, sensitivities
from structcredit.calibration._jit import Floats, Ints, frozen, helper, kernel

_TOLERANCE = 1e-13
_LAST_STEP = 1e-7  # the error after a Newton step is of the order of the step squared


@helper
def _solve(log_equity: float, equity_vol: float) -> tuple[float, float, float, int]:
    """Newton's method on ln σ, inside the bracket σ_E E/(E + K) ≤ σ ≤ σ_E. Volatilities are σ√T.

    The implied ln σ_E rises strictly with ln σ, so there is exactly one solution.
    """
    log_assets = riskless_log_assets(log_equity)
    target = high = math.log(equity_vol)
    log_vol = low = high + log_equity - log_assets
    for rounds in range(1, 101):
        total_vol = math.exp(log_vol)
        log_assets = refine(log_equity, total_vol, log_assets)
        delta, response, feedback = sensitivities(log_assets, total_vol)
        excess = log_vol + log_assets - log_equity + math.log(delta) - target
        if math.isnan(excess):
            break
        if excess > 0:
            high = log_vol
        else:
            low = log_vol
        step = -excess / (1 - feedback)
        if not low <= log_vol + step <= high:
            step = (low + high) / 2 - log_vol
        elif abs(step) < _LAST_STEP:
            log_assets -= total_vol * response * step
            return log_assets, total_vol * (1 + step), 1 - feedback, rounds
        if high - low < _TOLERANCE:
            return log_assets, total_vol, 1 - feedback, rounds
        log_vol += step
        log_assets -= total_vol * response * step
    return math.nan, math.nan, math.nan, 0


@kernel
def _solve_each(log_equity: Floats, equity_vol: Floats, found: Floats, rounds: Ints) -> None:
    for i in range(len(rounds)):
        found[0, i], found[1, i], found[2, i], rounds[i] = _solve(log_equity[i], equity_vol[i])


def solve_ratios(log_equity: Floats, equity_vol: Floats) -> tuple[Floats, Floats, Floats, Ints]:
    """From ln(E/K) and σ_E√T: ln(V/K), σ√T, the elasticity of σ_E to σ, and the rounds taken."""
    found = np.empty((3, log_equity.size))
    rounds = np.empty(log_equity.size, np.int64)
    _solve_each(frozen(log_equity), frozen(equity_vol), found, rounds)
    log_assets, total_vol, elasticity = found.reshape(3, *log_equity.shape)
    return log_assets, total_vol, elasticity, rounds.reshape(log_equity.shape)


def solve(
    equity: ArrayLike,
    equity_vol: ArrayLike,
    debt: ArrayLike,
    rate: ArrayLike,
    horizon: ArrayLike,
    payout: ArrayLike = 0,
) -> tuple[Floats, Floats]:
    """The asset value and volatility, or NaN where there are none. The arguments broadcast."""
    equity, equity_vol, debt, rate, horizon, payout = np.broadcast_arrays(
        *(np.asarray(x, dtype=float) for x in (equity, equity_vol, debt, rate, horizon, payout))
    )
    with np.errstate(all="ignore"):
        strike, root = debt * np.exp(-rate * horizon), np.sqrt(horizon)
        log_assets, total_vol, _, _ = solve_ratios(np.log(equity / strike), equity_vol * root)
        # Equity is a call on what is left of the assets after the payout.
        value = np.where(debt == 0, equity, strike * np.exp(log_assets)) * np.exp(payout * horizon)
        vol = np.where(debt == 0, equity_vol, total_vol / root)
    solved = (equity > 0) & (vol > 0) & np.isfinite(value) & np.isfinite(vol)
    return np.where(solved, value, np.nan)[()], np.where(solved, vol, np.nan)[()]
