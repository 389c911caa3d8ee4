"""Turns the sources' tables into one checked, point-in-time observation for each firm and day.

Start at `observe`, which calls the other modules in order.
"""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._arrays import firm_days, to_days
    from ._default_point import default_point_terms, kmv_default_point_terms
    from ._history import as_of_histories
    from ._observe import observe
    from .splits import suspect_moves

__getattr__, __dir__ = lazy_exports(__name__)
