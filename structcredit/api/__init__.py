"""Making and changing a panel from Python. The commands call the same functions."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._panel import backfill, build_panel, remove, run
    from ._solver import calibrate, compile_solver

__getattr__, __dir__ = lazy_exports(__name__)
