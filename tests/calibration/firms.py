"""Simulated firms with a known volatility, and the textbook estimators in plain NumPy."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr, ndtr

from structcredit.calibration._calibrate import estimate

METHODS = ["iterative", "mle", "two-equation", "naive"]
SERIES_CASES = [(method, kind) for method in METHODS[:2] for kind in ("raw", "adjusted")]
INPUTS = ["date", "ticker", "equity", "default_point", "risk_free_rate"]


def call(assets, debt, vol, rate, horizon=1.0):
    strike, width = debt * np.exp(-rate * horizon), vol * np.sqrt(horizon)
    d1 = np.log(assets / strike) / width + width / 2
    return assets * ndtr(d1) - strike * ndtr(d1 - width)


def simulate(firms=1, days=400, *, vol=0.25, leverage=0.6, seed=0, changing=False, tails=None):
    """Firms that follow Merton's model. With `changing`, debt, rate and shares also move."""
    random = np.random.default_rng(seed)
    vol, leverage = (np.broadcast_to(each, firms)[:, None] for each in (vol, leverage))
    shocks = random.standard_normal((firms, days))
    if tails:
        shocks = random.standard_t(tails, (firms, days)) * np.sqrt(1 - 2 / tails)
    assets = 100 * np.exp(np.cumsum(vol * shocks / np.sqrt(252), axis=1))
    debt, rate = 100 * leverage * np.ones(days), np.full(days, 0.03)
    if changing:
        debt = debt * random.uniform(0.8, 1.2, (firms, days))[:, np.arange(days) // 63]
        rate = rate + np.cumsum(random.normal(0, 3e-4, days))
    frame = pd.DataFrame(
        {
            "date": np.tile(pd.bdate_range("2020-01-01", periods=days), firms),
            "ticker": np.repeat([f"F{firm:04}" for firm in range(firms)], days),
            "equity": call(assets, debt, vol, rate).ravel(),
            "default_point": debt.ravel(),
            "risk_free_rate": np.tile(rate, firms),
        }
    )
    if changing:
        frame["equity_return"] = frame.groupby("ticker").equity.pct_change()
        frame["equity"] *= np.tile(1.2 ** (np.arange(days) // 100), firms)
    return frame


def varied(days=400, seed=1):
    """From nearly no debt to deep distress, and from a bank's volatility to a biotech's."""
    vol, leverage = np.meshgrid([0.03, 0.25, 1.2], [1e-6, 0.3, 0.8, 1.0])
    return simulate(12, days, vol=vol.ravel(), leverage=leverage.ravel(), seed=seed, changing=True)


def directly(observations, wanted, **options):
    defaults = {"window": 252, "min_returns": 126, "horizon": 1.0, "drift": None, "recovery": 0.4}
    return estimate(observations, np.asarray(wanted), lattice=False, **defaults | options)


def bracketed_assets(equity, debt, vol, rate, horizon=1.0):
    low, high = equity, equity + debt * np.exp(-rate * horizon)
    for _ in range(56):
        middle = (low + high) / 2
        above = call(middle, debt, vol, rate, horizon) > equity
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low


def textbook(rows, method, returns, *, horizon=1.0, dt=1 / 252, guess=0.2):
    """σ and the drift from all of one firm's rows, by plain iteration or Brent's maximiser."""
    equity, debt, rate = (rows[name].to_numpy() for name in INPUTS[2:])
    dt = np.broadcast_to(dt, len(rows) - 1)
    before = (equity[:-1], debt[:-1])
    if returns == "adjusted":
        before = (equity[1:] / (1 + rows.equity_return.to_numpy()[1:]), debt[1:])

    def reestimate(vol):
        assets = bracketed_assets(equity[1:], debt[1:], vol, rate[1:], horizon)
        x = np.log(assets / bracketed_assets(*before, vol, rate[:-1], horizon))
        mean = x.sum() / dt.sum()
        return np.sqrt(np.mean((x - mean * dt) ** 2 / dt)), mean, assets

    def deviance(vol):
        found, _, assets = reestimate(vol)
        d1 = (np.log(assets / debt[1:]) + (rate[1:] + vol**2 / 2) * horizon) / vol / horizon**0.5
        return np.log(vol) + (found / vol) ** 2 / 2 + np.mean(np.log(assets) + log_ndtr(d1))

    if method == "mle":
        vol = minimize_scalar(deviance, bounds=(0.01, 3), options={"xatol": 1e-9}).x
    else:
        vol, last = guess, np.inf
        while abs(vol / last - 1) > 1e-12:
            vol, last = reestimate(vol)[0], vol
    return vol, reestimate(vol)[1] + vol**2 / 2
