"""Prices, balance sheets, rates and the universe, from users' files."""

from structcredit.sources._files._balance_sheets import read_balance_sheets
from structcredit.sources._files._prices import read_prices
from structcredit.sources._files._rates import read_exchange_rates, read_rates, read_treasury_curve
from structcredit.sources._files._universe import read_universe

__all__ = [
    "read_balance_sheets",
    "read_exchange_rates",
    "read_prices",
    "read_rates",
    "read_treasury_curve",
    "read_universe",
]
