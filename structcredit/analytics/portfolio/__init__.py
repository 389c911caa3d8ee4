"""A book's loss, its capital, and the price of cover."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._assess import PortfolioResult, portfolio
    from ._basel import basel_capital, large_pool_quantile
    from ._book import (
        missing_blocks,
        note_extrapolated,
        note_missing,
        note_suspect_rows,
        note_unstable_quantile,
        split_missing,
        with_defaults_and_last_pds,
        with_loadings,
    )
    from ._cover import PremiumResult, premium
    from ._files import FirmFacts, default_notes, read_book, read_default_dates
    from ._loadings import factor_loadings
    from ._loss import PortfolioLoss, portfolio_loss, totals
    from ._premium import Premium, reinsurance_premium
    from ._saved import given_book, saved_book
    from ._snapshot import RATINGS, Snapshot, read_snapshot

__getattr__, __dir__ = lazy_exports(__name__)
