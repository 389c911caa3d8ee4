"""Yahoo's quote of many symbols at once, which tells whose profile or balance sheets have changed.

No estimate rests on it: it lists no splits or dividends, so it cannot replace the prices.
Without it, everything is asked for by the calendar.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import pandas as pd

from structcredit.settings import Settings
from structcredit.sources.live import _clock
from structcredit.sources.live._cache import Cache, Entry
from structcredit.sources.live._errors import Failure
from structcredit.sources.live._sources import Firm
from structcredit.sources.live._yahoo._client import ask, yahoo_symbol

_URL = "https://query1.finance.yahoo.com/v7/finance/quote"
_SYMBOLS_A_REQUEST = 100
_FIELDS = ("sharesOutstanding", "earningsTimestamp", "earningsTimestampStart")


class Quote(NamedTuple):
    """Times are in epoch seconds. What Yahoo did not say is NaN."""

    shares: float  # of the quoted class
    results_at: float  # the firm's last results, or its next once they are announced
    next_results_at: float  # may be Yahoo's estimate
    asked_at: float


class Prepared(NamedTuple):
    quotes: dict[str, Quote]  # by ticker
    with_prices: bool  # whether Yahoo is asked for prices, which keeps the profiles up to date


@contextmanager
def prepare(
    firms: list[Firm], kinds: list[str], settings: Settings, notes: list[str]
) -> Iterator[Prepared]:
    yield Prepared(read_quotes(firms, settings), "prices" in kinds)


def read_quotes(firms: list[Firm], settings: Settings) -> dict[str, Quote]:
    """By ticker. A firm that is new to the cache needs everything anyway, so it is left out."""
    cache = Cache(settings)
    symbols: dict[str, str] = {}
    for firm in [] if settings.offline else firms:
        with suppress(Failure):
            symbol = yahoo_symbol(firm.ticker)
            known = any(
                cache.path(kind, symbol).exists()
                for kind in ("yahoo-prices", "yahoo-balance-sheets")
            )
            if known and not firm.last_date < _clock.today():
                symbols[firm.ticker] = symbol
    if not symbols:
        return {}
    now = _clock.now().timestamp()

    def recent(entry: Entry | None) -> dict[str, Quote]:
        rows = entry.table.itertuples(index=False, name=None) if entry else ()
        quotes = {symbol: Quote(*values) for symbol, *values in rows}
        most = settings.refresh_hours * 3600
        return {symbol: each for symbol, each in quotes.items() if 0 <= now - each.asked_at < most}

    # A firm that was fetched just now has nothing new to show.
    def is_fresh(symbol: str) -> bool:
        entry = cache.read("yahoo-profile", symbol)
        return entry is not None and cache.is_recent(entry)

    quotes: dict[str, Quote] = {}

    def update(cached: Entry | None) -> Entry:
        quotes.update(recent(cached))
        wanted = sorted(set(symbols.values()) - set(quotes))
        with suppress(Failure):
            for first in range(0, len(wanted), _SYMBOLS_A_REQUEST):
                batch = wanted[first : first + _SYMBOLS_A_REQUEST]
                if not all(map(is_fresh, batch)):
                    query = {"symbols": ",".join(batch), "formatted": "false"}
                    sent = ask(_URL, query, lambda reply: _parse(reply, now), settings, "quotes")
                    unknown = Quote(math.nan, math.nan, math.nan, now)
                    quotes.update({symbol: sent.get(symbol, unknown) for symbol in batch})
        rows = [(symbol, *quote) for symbol, quote in quotes.items()]
        return Entry(pd.DataFrame(rows, columns=["symbol", *Quote._fields]))

    cache.refreshed("yahoo-quotes", "all", update, lambda _: False)
    return {ticker: quotes[symbol] for ticker, symbol in symbols.items() if symbol in quotes}


def _parse(reply: Any, now: float) -> dict[str, Quote]:
    def number(value: object) -> float:
        return float(value) if isinstance(value, int | float) and value > 0 else math.nan

    return {
        each["symbol"].upper(): Quote._make([*(number(each.get(name)) for name in _FIELDS), now])
        for each in reply["quoteResponse"]["result"]
    }
