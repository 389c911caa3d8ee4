"""The four estimation methods. Each fits the windows marked `ready`."""

import math

import numpy as np

from structcredit.calibration._compiled import fit_on_lattice
from structcredit.calibration._direct import fit_directly
from structcredit.calibration._fit import MIN_ASSET_VOL, Fit, unfitted
from structcredit.calibration._jit import Bools, Floats
from structcredit.calibration._two_equation import solve_ratios
from structcredit.calibration._windows import Moments, Returns, Rows, moments


def fit_series(
    returns: Returns, ready: Bools, horizon: float, *, likelihood: bool, lattice: bool
) -> Fit:
    """The iteration's fixed point or the likelihood's maximum: the first one above σ = 0."""
    start = np.fmax(moments(returns, returns.riskless).vol, MIN_ASSET_VOL)
    fit = unfitted(len(ready))
    if lattice:
        fit_on_lattice(returns, ready, start, horizon, likelihood, fit)
    unsolved = np.flatnonzero(ready & np.isnan(fit.vol))
    if unsolved.size:
        fit_directly(returns, unsolved, start, horizon, likelihood, fit)
    return fit


def _log_equity_vol_se(returns: Returns, equity: Moments) -> Floats:
    return np.sqrt((np.maximum(equity.kurtosis, 3) - 1) / (4 * returns.n))


def fit_two_equation(
    rows: Rows, returns: Returns, ready: Bools, horizon: float, equity: Moments
) -> Fit:
    """Merton's two equations, at the window's equity volatility."""
    root = math.sqrt(horizon)
    equity_vol = np.where(ready, equity.vol, np.nan)
    log_assets, total_vol, elasticity, rounds = solve_ratios(returns.after, equity_vol * root)
    vol = total_vol / root
    # Equity's expected return over the riskless rate is the assets', levered like its volatility.
    rate = rows.rate[returns.row]
    drift = rate + (equity.mean + equity_vol**2 / 2 - rate) * vol / equity_vol
    return Fit(vol, _log_equity_vol_se(returns, equity) / elasticity, drift, log_assets, rounds)


def fit_naive(rows: Rows, returns: Returns, equity: Moments) -> Fit:
    """Bharath and Shumway's: V = E + D, debt has volatility 5% + σ_E/4, μ is the share's return."""
    assets = rows.equity[returns.row] + rows.debt[returns.row]
    debt_share = rows.debt[returns.row] / assets
    from_equity = (1 - 0.75 * debt_share) * equity.vol
    vol = from_equity + 0.05 * debt_share
    return Fit(
        vol=vol,
        log_vol_se=_log_equity_vol_se(returns, equity) * from_equity / vol,
        drift=np.expm1(equity.mean),
        log_assets=np.log(assets / returns.strike),
        iterations=np.zeros(len(vol), np.int64),
    )
