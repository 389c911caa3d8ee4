"""A simulated market, and the whole pipeline run on it."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._market import simulate_market
    from ._run import run_demo

__getattr__, __dir__ = lazy_exports(__name__)
