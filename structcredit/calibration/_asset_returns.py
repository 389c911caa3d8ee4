"""The returns behind a panel's stored rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from structcredit.calibration._columns import days, firm_starts
from structcredit.calibration._inversion import invert_all
from structcredit.calibration._windows import Returns, link, to_rows
from structcredit.core import Floats


class Window(NamedTuple):
    """One day's window, as `kmv.iterate` takes it."""

    equity: Floats
    strike: Floats
    years: Floats
    today: Floats  # the day's equity and strike
    first_row: int


def last_window(rows: pd.DataFrame, kind: str, length: int, horizon: float) -> Window:
    """The window of the last of one firm's rows. `kind` is the setting `returns`."""
    returns = _linked(rows, kind, length, horizon)
    used = np.flatnonzero(returns.weight > 0)
    used = used[used >= returns.first[-1]]
    strike = returns.strike[used] * np.exp([-returns.shift[used], np.zeros(len(used))])
    equity = strike * np.exp([returns.before[used], returns.after[used]])
    today = returns.strike[-1] * np.exp([returns.after[-1], 0])
    first_row = returns.row[returns.first[-1] - 1]
    return Window(equity, strike, 1 / returns.weight[used], today, first_row)


def _linked(rows: pd.DataFrame, kind: str, window: int, horizon: float) -> Returns:
    starts, day = firm_starts(rows["ticker"]), days(rows["date"])
    arrays = to_rows(rows, starts, day, np.ones(len(rows), np.bool_))
    status = np.empty(len(rows), np.int8)
    return link(arrays, status, adjusted=kind == "adjusted", window=window, horizon=float(horizon))


def implied_asset_returns(rows: pd.DataFrame, horizon: float = 1.0) -> pd.Series:
    """Adjusted log asset returns of panel rows sorted by ticker and date, with the rows' index.

    Each firm is valued at its latest `asset_vol`.

    Parameters
    ----------
    rows
        Rows of a panel, with `ticker`, `date`, `equity`, `default_point`, `risk_free_rate` and
        `asset_vol`, and if it is known `equity_return`.
    horizon
        The panel's horizon, in years.

    Returns
    -------
    pandas.Series
        The log return since the firm's previous row. It is NaN if the row is unusable, if no usable
        row comes before it, or if its firm has no `asset_vol`.

    Examples
    --------
    >>> from structcredit import read_panel
    >>> from structcredit.analytics import implied_asset_returns
    >>> rows = read_panel("data/demo", tickers="SIM001", start="2022-03-01", end="2022-03-31")
    >>> len(rows), int(implied_asset_returns(rows).count())
    (23, 22)
    """
    size, starts = len(rows), firm_starts(rows["ticker"])
    returns = _linked(rows, "adjusted", 1, horizon)
    latest = rows["asset_vol"].groupby(np.cumsum(starts)).transform("last")
    total_vol = latest.to_numpy(float, na_value=np.nan)[returns.row] * np.sqrt(horizon)
    change = invert_all(returns.after, total_vol) - invert_all(returns.before, total_vol)
    found = np.full(size, np.nan)
    found[returns.row] = np.where(returns.weight > 0, change + returns.shift, np.nan)
    return pd.Series(found, index=rows.index, name="asset_return")
