"""Estimating asset value and volatility from observations. `kmv.py` is the place to start."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._asset_returns import Window, implied_asset_returns, last_window
    from ._calibrate import estimate, estimate_frame
    from ._columns import float_column
    from ._estimates import Estimates
    from ._inversion import asset_value
    from ._jit import helper, kernel
    from ._two_equation import solve
    from ._windows import STATUSES as SOLVER_STATUSES

__getattr__, __dir__ = lazy_exports(__name__)
