"""The `structcredit` command: it parses, calls one function, and prints."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._app import main

__getattr__, __dir__ = lazy_exports(__name__)
