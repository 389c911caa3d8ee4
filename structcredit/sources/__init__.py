"""The tables that every source gives. `files` and `live` fill them."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._tables import BALANCE_SHEETS, EXCHANGE_RATES, FINDINGS, FIRMS, PRICES, Fetched

__getattr__, __dir__ = lazy_exports(__name__)
