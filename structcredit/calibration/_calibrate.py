"""The four estimation methods, and running one over a frame in chunks and on every core."""

import datetime
import math
import operator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import Any

import numba
import numpy as np
import pandas as pd

from structcredit.calibration._columns import NO_DAY, REQUIRED, check_columns, days, firm_starts
from structcredit.calibration._compiled import fit_on_lattice, tables
from structcredit.calibration._direct import fit_directly
from structcredit.calibration._estimates import Assumptions, Estimates, allocate, write_estimates
from structcredit.calibration._jit import Bools, Floats
from structcredit.calibration._two_equation import solve_ratios
from structcredit.calibration._windows import (
    MAX_VOL,
    MIN_ASSET_VOL,
    MIN_EQUITY_VOL,
    STATUSES,
    Fit,
    Moments,
    Returns,
    Rows,
    link,
    moments,
    to_rows,
    to_sorted_rows,
    unfitted,
)
from structcredit.core import ABOVE_ZERO, SHARE, InputError, Range, allowed_cores, check_choice

METHODS = ("iterative", "mle", "two-equation", "naive")
# Few enough rows for a chunk's working arrays to stay in the processor's cache.
_CHUNK_ROWS = 32_768
_DISTANCE_COLUMNS = ["distance_to_default", "asset_value", "asset_vol", "status"]
_WINDOW = Range(2, 100_000, "a whole number of trading days from 2 to 100000")
_HORIZON = Range(ABOVE_ZERO, 100, "a number of years above 0 and at most 100")
_DRIFT = Range(-1, 1, "None or a decimal from -1 to 1 (0.05 for 5% a year)")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `calibrate`, checked."""

    method: str
    returns: str
    window: int
    min_returns: int
    horizon: float
    drift: float | None
    recovery: float

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("returns", self.returns, ("adjusted", "raw"))
        _WINDOW.check_option("window", self.window, Integral)
        fewest = Range(2, self.window, f"a whole number from 2 to the window ({self.window})")
        fewest.check_option("min_returns", self.min_returns, Integral)
        _HORIZON.check_option("horizon", self.horizon)
        _DRIFT.check_option("drift", 0 if self.drift is None else self.drift)
        SHARE.check_option("recovery", self.recovery)


def estimate_frame(
    observations: pd.DataFrame, start: str | datetime.date | None, **options: Any
) -> pd.DataFrame:
    """`structcredit.calibrate` on a user's frame. `options` are the fields of `Options`."""
    checked = Options(**options)
    check_columns(observations)
    day = days(observations["date"])
    inputs, wanted = observations[REQUIRED], np.ones(len(day), np.bool_)
    if start is not None:
        first_day = days(pd.Series([start]), "start")[0]
        if first_day == NO_DAY:
            raise InputError(f"start must be a date or None, not {start!r}.")
        wanted = (day >= first_day) | (day == NO_DAY)
        inputs = inputs[wanted]
    rows, order = to_sorted_rows(observations, day, wanted)
    estimates = run(rows, checked)
    if order is not None:
        position = np.empty_like(order)
        position[order] = np.cumsum(rows.wanted) - 1
        position = position[wanted]
        estimates = Estimates._make(column[position] for column in estimates)
    return pd.concat([inputs, _as_frame(estimates, inputs.index)], axis="columns")


def estimate(
    observations: pd.DataFrame,
    wanted: Bools,
    *,
    lattice: bool = True,
    distance_only: bool = False,
    callers: int = 1,
    **options: Any,
) -> pd.DataFrame:
    """The estimates for the wanted rows of observations sorted by ticker and date.

    The result has those rows' index. `options` are the fields of `Options`. Without `lattice`, the
    direct solver fits every window. With `distance_only`, the result has just the distance to
    default, the assets' value and volatility, and the status. The cores are divided among as many
    `callers` as work at once.
    """
    index = observations.index[wanted]
    starts = firm_starts(observations["ticker"])
    rows = to_rows(observations, starts, days(observations["date"]), wanted)
    estimates = run(
        rows, Options(**options), lattice=lattice, distance_only=distance_only, callers=callers
    )
    found = _as_frame(estimates, index)
    return found[_DISTANCE_COLUMNS] if distance_only else found


def _as_frame(estimates: Estimates, index: pd.Index) -> pd.DataFrame:
    status = pd.Categorical.from_codes(estimates.status, STATUSES, validate=False)
    return pd.DataFrame(estimates._asdict() | {"status": status}, index=index, copy=False)


def run(
    rows: Rows,
    options: Options,
    *,
    lattice: bool = True,
    distance_only: bool = False,
    callers: int = 1,
) -> Estimates:
    """The wanted rows' estimates. Without `lattice`, the direct solver fits every window."""
    size = len(rows.day)
    starts = np.flatnonzero(rows.restarts)
    boundaries = [*starts[np.unique(starts // _CHUNK_ROWS, return_index=True)[1]], size]
    estimates = allocate(int(np.count_nonzero(rows.wanted)))
    jobs, done = [], 0
    for start, end in pairwise(boundaries):
        if wanted := int(np.count_nonzero(rows.wanted[start:end])):
            chunk = Rows._make(column[start:end] for column in rows)
            out = Estimates._make(column[done : done + wanted] for column in estimates)
            jobs.append(partial(_run_chunk, chunk, out, options, lattice, distance_only))
            done += wanted

    threads = min(_cores() // callers, len(jobs))
    if threads <= 1:
        for job in jobs:
            job()
    else:
        # A pool for each call: one that outlived it would not survive a fork.
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(operator.call, jobs))
    return estimates


def _cores() -> int:
    return min(allowed_cores(), numba.config.NUMBA_NUM_THREADS)


@np.errstate(all="ignore")
def _run_chunk(
    rows: Rows, out: Estimates, options: Options, lattice: bool, distance_only: bool
) -> None:
    horizon = float(options.horizon)
    screened = np.empty(len(rows.day), np.int8)
    adjusted = options.returns == "adjusted"
    returns = link(rows, screened, adjusted=adjusted, window=int(options.window), horizon=horizon)
    equity = moments(returns, returns.equity)
    ready = rows.wanted[returns.row] & (returns.n >= options.min_returns)
    ready &= (equity.vol >= MIN_EQUITY_VOL) & (equity.vol <= MAX_VOL)
    if options.method == "naive":
        fit = fit_naive(rows, returns, equity)
    elif options.method == "two-equation":
        fit = fit_two_equation(rows, returns, ready, horizon, equity)
    else:
        fit = fit_series(
            returns, ready, horizon, likelihood=options.method == "mle", lattice=lattice
        )
    assumptions = Assumptions(
        horizon=horizon,
        drift=math.nan if options.drift is None else float(options.drift),
        recovery=float(options.recovery),
        min_returns=int(options.min_returns),
        has_interval=options.method in ("iterative", "mle"),
        distance_only=distance_only,
        table=tables()[0],
    )
    write_estimates(rows, screened, returns, ready, equity.vol, fit, assumptions, out)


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
