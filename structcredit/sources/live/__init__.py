"""Yahoo, the SEC and FRED, and the cache of what they sent."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._fetch import fetch_balance_sheets, fetch_firms, together
    from ._rates import fetch_exchange_rates, fetch_market_spreads, fetch_rates
    from ._sources import (
        SOURCES,
        Source,
        finds_firms_by_id,
        is_companyfacts,
        remote_source,
        source_names,
    )

__getattr__, __dir__ = lazy_exports(__name__)
