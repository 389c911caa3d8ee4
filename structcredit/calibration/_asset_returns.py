"""Daily asset returns implied by a stored panel."""

import numpy as np
import pandas as pd

from structcredit.calibration import _frames
from structcredit.calibration._inversion import invert_all
from structcredit.calibration._windows import link


def implied_asset_returns(rows: pd.DataFrame, horizon: float = 1.0) -> pd.Series:
    """Adjusted log asset returns of panel rows sorted by ticker and date, with the rows' index.

    Each firm is valued at its latest `asset_vol`. A row is NaN if it is unusable, if no usable row
    comes before it, or if its firm has no `asset_vol`.
    """
    size = len(rows)
    starts = _frames.firm_starts(rows["ticker"])
    arrays = _frames.to_rows(rows, starts, _frames.days(rows["date"]), np.ones(size, np.bool_))
    returns = link(arrays, np.empty(size, np.int8), adjusted=True, window=1, horizon=float(horizon))
    latest = rows["asset_vol"].groupby(np.cumsum(starts)).transform("last")
    total_vol = latest.to_numpy(float, na_value=np.nan)[returns.row] * np.sqrt(horizon)
    change = invert_all(returns.after, total_vol) - invert_all(returns.before, total_vol)
    found = np.full(size, np.nan)
    found[returns.row] = np.where(returns.weight > 0, change + returns.shift, np.nan)
    return pd.Series(found, index=rows.index, name="asset_return")
