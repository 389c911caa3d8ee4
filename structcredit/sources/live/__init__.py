"""Yahoo, the SEC and FRED, and the cache of what they sent."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._fetch import fetch_balance_sheets, fetch_firms, never_fetched, together
    from ._rates import exchange_rate_source, fetch_exchange_rates, fetch_rates
    from ._sec._client import user_agent
    from ._sources import SOURCES, Source, is_companyfacts, remote_source, source_names

__getattr__, __dir__ = lazy_exports(__name__)
