"""Calling the solver directly: on a user's own observations, or to compile it in advance."""

import datetime
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from structcredit import demo, pipeline
from structcredit.calibration import asset_value, estimate, estimate_frame, solve
from structcredit.core import some
from structcredit.inputs import suspect_moves
from structcredit.settings import EstimateSettings, Settings

_MOST_NAMED = 3


def calibrate(
    observations: pd.DataFrame,
    *,
    method: str = "iterative",
    returns: str = "adjusted",
    window: int = 252,
    min_returns: int = 126,
    horizon: float = 1.0,
    start: str | datetime.date | None = None,
    drift: float | None = None,
    recovery: float = 0.4,
) -> pd.DataFrame:
    """Estimate asset value, asset volatility and default risk for every firm on every day.

    This is the bare solver: it does not check or repair its inputs. `build_panel` starts from
    prices and balance sheets, joins them point in time, checks them, and adds the real-world PD.

    Parameters
    ----------
    observations
        One row for each firm and day, in any order, with `ticker`, `date`, `equity` (market
        value), `default_point` (in the same money unit) and `risk_free_rate` (a continuous
        decimal). Optional: `equity_return`, the simple return per share since the firm's row
        before (default: the change in `equity`); `new_listing`, true where a history restarts;
        `skip_return`, true where the return into the row is not to be used.
    method
        "iterative", "mle" (Duan's likelihood), "two-equation" or "naive" (Bharath and Shumway's).
    returns
        "adjusted" values both ends of an asset return with that day's debt and shares outstanding,
        so that borrowing and share issues are not returns. "raw" is the textbook's.
    window, min_returns
        The trading days that a window may span, and the returns that it must hold.
    horizon
        Years until the debt is due.
    start
        Give only the rows from this date on. Earlier rows still serve as history.
    drift
        The yearly asset drift for the physical distance and PD, in place of the estimated one.
    recovery
        The recovery behind `credit_spread_fixed_recovery`.

    Returns
    -------
    pandas.DataFrame
        A row for each observation, in the same order and with the same index. Where a row has no
        estimates they are NaN, and `status` says why.

    Raises
    ------
    InputError
        If a column is missing or an argument is impossible. A bad value only sets a status.

    Warns
    -----
    UserWarning
        If equity makes a move that looks like a split or a scale error. The move is still used.

    Examples
    --------
    >>> import structcredit
    >>> rows = structcredit.read_panel("data/demo", tickers="SIM001", end="2022-12-31")
    >>> inputs = ["ticker", "date", "equity", "equity_return", "default_point", "risk_free_rate"]
    >>> last = structcredit.calibrate(rows[inputs], method="mle").iloc[-1]
    >>> last["status"], bool(abs(last["asset_vol"] - rows["asset_vol"].iloc[-1]) < 0.01)
    ('ok', True)
    """
    # The search for suspect moves has its own thread, so that the solver need not wait for it.
    with ThreadPoolExecutor(1) as pool:
        suspected = pool.submit(suspect_moves, observations)
        estimates = estimate_frame(
            observations,
            start,
            method=method.lower() if isinstance(method, str) else method,
            returns=returns.lower() if isinstance(returns, str) else returns,
            window=window,
            min_returns=min_returns,
            horizon=horizon,
            drift=drift,
            recovery=recovery,
        )
    if len(found := suspected.result()):
        named = [
            f"{each.ticker} on {str(each.date)[:10]} (×{each.factor:.3g}: a {each.looks_like}?)"
            for each in found.itertuples()
        ]
        warnings.warn(
            f"Equity moves as it does in a split or a scale error: {some(named, _MOST_NAMED)}. "
            "calibrate takes such a move for a return, which spoils a year of estimates. "
            "structcredit.build_panel checks and repairs its inputs.",
            stacklevel=2,
        )
    return estimates


def compile_solver() -> None:
    """Run every kernel once, so that its machine code is on disk for later runs."""
    market = demo.simulate_market(1, "2022-01-03", "2022-12-30")
    frames = {"prices": market.prices, "balance_sheets": market.balance_sheets}
    settings = Settings(prices="frame", balance_sheets="frame", rates="0.03")
    job = pipeline.Job(
        settings, datetime.date(2022, 1, 1), datetime.date(2022, 12, 31), frames=frames
    )
    rows = pipeline.panel_in_memory(job).dropna(subset="pd")
    options = EstimateSettings(min_returns=2).model_dump()
    # The direct solver, which a run needs only for the rare window that the lattice cannot solve.
    estimate(rows, np.ones(len(rows), np.bool_), lattice=False, **options)
    solve(3, 0.8, 10, 0.05, 1.0)
    asset_value(3, 10, 0.2, 0.05, 1.0)
