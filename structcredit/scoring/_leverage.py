"""The two measures of leverage that the PD and the rating read from a panel's rows."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from structcredit.calibration import float_column
from structcredit.core import Floats

LEVERAGE_COLUMNS = ["equity", "default_point_kmv", "total_liabilities", "current_liabilities"]


def non_current_liabilities(rows: pd.DataFrame) -> Floats:
    """Total less current liabilities. The KMV default point stands in where either is unknown."""
    rest = float_column(rows, "total_liabilities") - float_column(rows, "current_liabilities")
    return np.where(np.isnan(rest), float_column(rows, "default_point_kmv"), np.maximum(rest, 0))


def market_leverage(liabilities: ArrayLike, equity: ArrayLike) -> Floats:
    """Liabilities over liabilities plus equity. It never falls as they rise or as equity falls."""
    with np.errstate(invalid="ignore"):
        return np.divide(liabilities, np.add(liabilities, equity))


def firm_leverage(rows: pd.DataFrame) -> Floats:
    """The PD's leverage. Current liabilities are left out, since the distance counts them all."""
    return market_leverage(non_current_liabilities(rows), float_column(rows, "equity"))


def debt_to_assets(rows: pd.DataFrame) -> Floats:
    """The rating's leverage, from 0 to 1.

    Without debt lines, non-current liabilities stand in for debt. Without total assets, equity
    plus liabilities does.
    """
    short, long, assets, total = (
        float_column(rows, name)
        for name in ("short_term_debt", "long_term_debt", "total_assets", "total_liabilities")
    )
    no_short, no_long = np.isnan(short), np.isnan(long)
    debt = np.where(no_short, long, np.where(no_long, short, short + long))
    debt = np.where(no_short & no_long, non_current_liabilities(rows), debt)
    assets = np.where(assets > 0, assets, float_column(rows, "equity") + np.fmax(total, debt))
    with np.errstate(invalid="ignore"):
        return np.clip(debt / assets, 0, 1)
