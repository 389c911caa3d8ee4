"""Stored estimates, ranked by risk and compared with earlier days and with sector peers."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._book import (
        book_blocks,
        book_sentences,
        book_totals,
        exposure_sentence,
        with_defaults,
        with_exposures,
    )
    from ._show import show
    from ._tables import (
        alert_table,
        finest_rating,
        firm_blocks,
        marks,
        marks_explained,
        panel_blocks,
        riskiest_first,
        shown_distance,
        spread_text,
        why_no_spread,
    )

__getattr__, __dir__ = lazy_exports(__name__)
