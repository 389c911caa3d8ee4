"""Stored figures as a credit analyst reads them: ranked, against last month and against peers."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._ranking import marks, marks_explained, riskiest_first
    from ._show import show

__getattr__, __dir__ = lazy_exports(__name__)
