"""Interest and exchange rates."""

from datetime import date

import pandas as pd

from structcredit.sources._yields import from_discount
from structcredit.sources.live._cache import Cache
from structcredit.sources.live._errors import NoData
from structcredit.sources.live._yahoo._bars import daily_bars
from structcredit.sources.live._yahoo._client import yahoo_symbol


def bill_rates(cache: Cache, end: date) -> pd.DataFrame:
    """The 13-week Treasury bill, as a continuous rate."""
    return from_discount(_closes("^IRX", cache, end), 91).reset_index(name="rate")


def exchange_rates(base: str, quote: str, cache: Cache, end: date) -> pd.DataFrame:
    """The price of one `base` in `quote`, by way of the dollar if Yahoo lacks the pair."""
    try:
        rate = _closes(f"{base}{quote}=X", cache, end)
    except NoData:
        if base == "USD":
            raise
        per_dollar = 1 if quote == "USD" else _closes(f"USD{quote}=X", cache, end)
        rate = (per_dollar / _closes(f"USD{base}=X", cache, end)).dropna()
    return rate.reset_index(name="rate")


def _closes(symbol: str, cache: Cache, end: date) -> pd.Series:
    return daily_bars(yahoo_symbol(symbol), cache, end).table.set_index("date")["price"].dropna()
