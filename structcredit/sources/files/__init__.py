"""Prices, balance sheets, rates and the universe, from users' files."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._balance_sheets import read_balance_sheets
    from ._bonds import of_issuer, plain_bonds, read_bonds, read_cds_quotes, read_par_curve
    from ._inspect import Inspection, Reading, check_headings, inspect_files
    from ._kinds import kinds_in
    from ._overrides import read_overrides
    from ._prices import read_prices
    from ._rates import read_exchange_rates, read_rates, read_treasury_curve
    from ._spreads import read_market_spreads
    from ._universe import former_tickers_in, read_universe

__getattr__, __dir__ = lazy_exports(__name__)
