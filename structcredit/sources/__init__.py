"""The tables that `files` and `live` fill, and the record of each remote source."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._assumptions import (
        Assumed,
        assumption_lines,
        assumption_records,
        assumption_table,
        balance_sheet_assumptions,
    )
    from ._frequency import low_frequency_notes
    from ._tables import (
        BALANCE_SHEETS,
        EXCHANGE_RATES,
        FINDINGS,
        FIRMS,
        MARKET_SPREADS,
        OVERRIDES,
        PRICES,
        Fetched,
    )
    from .live import SOURCES, Source, remote_source, source_names

__getattr__, __dir__ = lazy_exports(__name__)
