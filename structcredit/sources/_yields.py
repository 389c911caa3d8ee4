"""Quoted yields as continuously compounded decimals."""

from typing import Any

import numpy as np


def from_bond_equivalent(percent: Any) -> Any:
    """From a yield compounded twice a year, as the Treasury and FRED's DGS series quote it."""
    if np.any(np.less_equal(percent, -200)):
        raise ValueError("a bond-equivalent yield must be above -200 percent")
    return 2 * np.log1p(np.divide(percent, 200))


def from_discount(percent: Any, days: float) -> Any:
    """From a bill's discount rate on a 360-day year, as ^IRX and FRED's DTB series quote it."""
    discount = np.divide(percent, 100) * days / 360
    if days <= 0 or np.any(np.greater_equal(discount, 1)):
        raise ValueError("a bill needs a positive term and a discount below its face value")
    return -np.log1p(-discount) * 365 / days
