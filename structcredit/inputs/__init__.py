"""From the sources to one checked observation a firm and day, as known on that day."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._default_point import default_point_terms, kmv_default_point_terms
    from ._hindsight import as_of_histories, with_hindsight
    from ._observe import observe
    from ._suspect_moves import suspect_moves
    from ._timeline import firm_days, to_days

__getattr__, __dir__ = lazy_exports(__name__)
