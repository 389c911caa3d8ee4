"""Views of a panel: an offline HTML report, and a plotly chart for a notebook."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._plot import plot
    from ._write import write_page, write_report

__getattr__, __dir__ = lazy_exports(__name__)
