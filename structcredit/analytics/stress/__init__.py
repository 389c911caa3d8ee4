"""Scenarios, and contagion through mutual debts."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._clearing import Clearing, clear_liabilities
    from ._contagion import ContagionResult, contagion
    from ._run import StressResult, stress
    from ._shocks import Shock, Stress, equity_fall_to_distance, stress_firms

__getattr__, __dir__ = lazy_exports(__name__)
