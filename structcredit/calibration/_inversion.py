"""Merton's call formula, inverted for the asset value, and the normal tails that it needs.

Everything is a ratio to the discounted debt K, so the money unit cannot matter: `log_equity` is
ln(E/K), `log_assets` is ln(V/K), and `total_vol` is σ√T.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.special import erfcx

from structcredit.calibration._jit import Floats, frozen, helper, kernel

# Beyond this distance the put on the assets is lost in rounding, and V = E + K.
_RISKLESS_DISTANCE = 8.5
_CELLS, _TERMS, _SCALE = 128, 7, 4.0  # of the table of Mills' ratio


def _tabulate() -> Floats:
    """(x + _SCALE) times Mills' ratio, as polynomials in u = _SCALE/(x + _SCALE) from 0 to 1."""
    points = (chebyshev.chebpts1(_TERMS) + 1) / 2
    shifted = _SCALE * _CELLS / (np.arange(_CELLS + 1) + points[:, None])
    values = shifted * math.sqrt(math.pi / 2) * erfcx((shifted - _SCALE) / math.sqrt(2))
    return np.ascontiguousarray(np.linalg.solve(np.vander(points), values).T)


_TABLE = _tabulate()


@helper
def density(x: float) -> float:
    return math.exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


@helper
def mills(x: float) -> float:
    """Mills' ratio, N(−|x|)/φ(x).

    It gives the normal tails at the cost of one exponential, and gives their quotients even where
    the tails themselves underflow.
    """
    inverse = 1 / (abs(x) + _SCALE)
    position = inverse * (_SCALE * _CELLS)
    cell = int(position) if position > 0 else 0  # NaN must not index the table
    value = 0.0
    for term in range(_TERMS):
        value = value * (position - cell) + _TABLE[cell, term]
    return value * inverse


@helper
def both_tails(x: float, smaller: float) -> tuple[float, float]:
    """N(−x) and N(x), given the smaller of the two."""
    return (smaller, 1 - smaller) if x > 0 else (1 - smaller, smaller)


@helper
def sensitivities(log_assets: float, total_vol: float) -> tuple[float, float, float]:
    """N(d1); φ(d1)/N(d1), the rate at which ln V falls with σ√T while equity is fixed; and the
    rate at which ln(V N(d1)) then falls with ln σ, which is between 0 and 1."""
    d1 = log_assets / total_vol + total_vol / 2
    height = density(d1)
    delta = both_tails(d1, height * mills(d1))[1]
    response = height / delta
    return delta, response, response * (response + d1)


@helper
def invert(log_equity: float, total_vol: float) -> float:
    """The `log_assets` at which the call is worth the equity."""
    log_assets = riskless_log_assets(log_equity)
    if log_assets >= total_vol * (_RISKLESS_DISTANCE + total_vol / 2):
        return log_assets
    return refine(log_equity, total_vol, log_assets)


@helper
def riskless_log_assets(log_equity: float) -> float:
    """`log_assets` at V = E + K, which is the most that the assets can be worth."""
    return max(log_equity, 0.0) + math.log1p(math.exp(-abs(log_equity)))


@helper
def refine(log_equity: float, total_vol: float, log_assets: float) -> float:
    """`invert` from a guess, by Newton's method.

    The log of the call is concave in ln V. So a step from above lands below the root, and steps
    from below climb to it without overshooting.
    """
    if not math.isfinite(log_equity + total_vol + log_assets):
        return math.nan
    # V > E, and V N(d1) > E. The second bound keeps N(d1) from underflowing.
    deepest = math.sqrt(max(-2 * log_equity, 0.0))
    floor = max(log_equity, -total_vol * (deepest + total_vol / 2))
    log_assets = max(log_assets, floor)
    for _ in range(100):
        d1 = log_assets / total_vol + total_vol / 2
        d2, height = d1 - total_vol, density(d1)
        delta = both_tails(d1, height * mills(d1))[1]
        owed = height * mills(d2)  # K N(−|d2|)/V
        call = delta - (math.exp(-log_assets) - owed if d2 > 0 else owed)  # over V
        step = (log_equity - log_assets - math.log(call)) * call / delta
        log_assets = max(log_assets + step, floor)
        # The error left is about the square of the step over the smaller of σ√T and 1.
        if abs(step) <= 1e-8 * min(total_vol, 1.0) + 1e-15:
            return log_assets
    return math.nan


@kernel
def _invert_each(log_equity: Floats, total_vol: Floats, log_assets: Floats) -> None:
    for i in range(len(log_assets)):
        log_assets[i] = invert(log_equity[i], total_vol[i])


def invert_all(log_equity: ArrayLike, total_vol: ArrayLike) -> Floats:
    """`invert` over arrays that broadcast."""
    log_equity, total_vol = np.broadcast_arrays(log_equity, total_vol)
    log_assets = np.empty(log_equity.shape)
    _invert_each(frozen(log_equity), frozen(total_vol), log_assets.reshape(-1))
    return log_assets


def asset_value(
    equity: ArrayLike, debt: ArrayLike, asset_vol: ArrayLike, rate: ArrayLike, horizon: ArrayLike
) -> Floats:
    """The asset value at which Merton's call is worth the equity; NaN for impossible inputs."""
    equity, debt, asset_vol, rate, horizon = (
        np.asarray(each, dtype=float) for each in (equity, debt, asset_vol, rate, horizon)
    )
    with np.errstate(all="ignore"):
        strike = debt * np.exp(-rate * horizon)
        total_vol = asset_vol * np.sqrt(horizon)
        value = strike * np.exp(invert_all(np.log(equity / strike), total_vol))
        value = np.where(debt == 0, equity, value)
    return np.where((equity > 0) & (total_vol >= 0) & np.isfinite(value), value, np.nan)[()]
