"""Validating a panel against a default history."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._commands import fit_map, read_validation, validate_panel, validate_stored
    from ._validation import Validation, validate

__getattr__, __dir__ = lazy_exports(__name__)
