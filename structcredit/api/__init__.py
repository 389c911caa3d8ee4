"""Making and changing a panel from Python. The commands call the same functions."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._build import build_panel
    from ._calibrate import calibrate
    from ._compile import compile_solver
    from ._remove import remove
    from ._runs import backfill, run

__getattr__, __dir__ = lazy_exports(__name__)
