"""What Yahoo says of a firm today: its name, its trade and how many shares its market cap means."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from structcredit.sources.live import _clock
from structcredit.sources.live._cache import Cache, Entry
from structcredit.sources.live._errors import Empty, Failure, NoData
from structcredit.sources.live._schedule import due_every
from structcredit.sources.live._yahoo._client import ask, check_symbol, whole_units
from structcredit.sources.live._yahoo._quotes import Quote

_MODULES = "price,assetProfile,defaultKeyStatistics,financialData,quoteType,summaryDetail"
# Yahoo's market cap and price are not struck at the same moment, so their ratio wanders by this.
_NOISE = 0.03
_NEW_COUNT = 0.01  # a quoted count that has moved by this is worth two requests
DAYS_BETWEEN_FETCHES = 56  # when nothing shows a change


@dataclass(frozen=True)
class Profile:
    name: str | None = None
    sector: str | None = None
    industry: str | None = None
    quote_currency: str | None = None
    statement_currency: str | None = None
    country: str | None = None
    company_shares: float | None = None  # market cap over price
    company_shares_since: str | None = None
    class_multiple: float | None = None  # the company's shares over those of the quoted class
    class_shares: float | None = None  # the quoted class's count, to tell when it moves
    class_shares_moved_on: str | None = None

    @property
    def may_be_receipt(self) -> bool:
        """Whether this may be a depositary receipt, which stands for several shares or part."""
        abroad = self.quote_currency == "USD" and self.country not in (None, "United States")
        return abroad or self.statement_currency not in (None, self.quote_currency)

    def firm_row(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"name": [self.name], "sector": [self.sector], "country": [self.country]}
        )


def read_profile(
    symbol: str,
    cache: Cache,
    last_date: pd.Timestamp,
    quote: Quote | None,
    is_due: Callable[[Profile, pd.Timestamp], bool] = lambda *_: False,
) -> tuple[Profile, pd.Timestamp]:
    """The profile and when it was fetched, or a blank one: a firm has figures without it."""

    def update(cached: Entry | None) -> Entry:
        try:
            fresh = download_profile(symbol, cache)
        except NoData:  # remembered, so that it is not asked for every day
            if cached is not None and cached.facts.get("company_shares"):
                raise
            fresh = Profile()
        if quote and quote.shares > 0:
            fresh = replace(fresh, class_shares=quote.shares)
        if cached is not None:
            fresh = _steadied(Profile(**cached.facts), fresh)
        return Entry(pd.DataFrame(), asdict(fresh))

    def is_current(entry: Entry) -> bool:
        held = Profile(**entry.facts)
        moved = quote is not None and _has_moved(held.class_shares, quote.shares)
        return cache.is_current(
            entry,
            last_date,
            lambda at: moved or due_every(DAYS_BETWEEN_FETCHES, symbol, at) or is_due(held, at),
        )

    try:
        entry = cache.refreshed("yahoo-profile", symbol, update, is_current, optional="profile")
    except Failure as failure:
        if not isinstance(failure, NoData):
            cache.shared_notes.append(f"no sector, country or market cap, since {failure}")
        return Profile(), pd.NaT
    return Profile(**entry.facts), entry.fetched_at


def held_profile(symbol: str, cache: Cache) -> Profile:
    entry = cache.read("yahoo-profile", symbol)
    return Profile(**entry.facts) if entry else Profile()


def _has_moved(old: float | None, new: float | None) -> bool:
    return bool(old and new and abs(new / old - 1) > _NEW_COUNT)


def download_profile(symbol: str, cache: Cache) -> Profile:
    query = {"modules": _MODULES, "formatted": "false", "symbol": symbol}
    return ask(
        "/v10/finance/quoteSummary",
        symbol,
        query,
        lambda reply: _parse(reply, symbol),
        cache.settings,
        optional="profile",
    )


def _steadied(old: Profile, new: Profile) -> Profile:
    """Keep what the new reply lacks, and counts that moved only by noise."""
    new = replace(old, **{name: value for name, value in asdict(new).items() if value is not None})
    if _has_moved(old.class_shares, new.class_shares):
        new = replace(new, class_shares_moved_on=f"{_clock.today():%Y-%m-%d}")
    if _within_noise(old.company_shares, new.company_shares):
        new = replace(
            new, company_shares=old.company_shares, company_shares_since=old.company_shares_since
        )
    if _within_noise(old.class_multiple, new.class_multiple):
        new = replace(new, class_multiple=old.class_multiple)
    return new


def _within_noise(old: float | None, new: float | None) -> bool:
    return bool(old and new and math.isclose(old, new, rel_tol=_NOISE))


def _parse(reply: Any, symbol: str) -> Profile:
    results = reply["quoteSummary"]["result"]
    modules = [] if results == [] else results[0].values()
    info: dict[str, Any] = {
        name: value.get("raw") if isinstance(value, dict) else value
        for module in modules
        for name, value in (module or {}).items()
        if value not in (None, {})
    }
    if not info:
        raise Empty("Yahoo sent no profile")
    check_symbol(info.get("symbol", symbol), symbol)

    def text(*names: str) -> str | None:
        return next((info[name] for name in names if isinstance(info.get(name), str)), None)

    def number(*names: str) -> float | None:
        values = (info.get(name) for name in names)
        return next((v for v in values if isinstance(v, int | float) and 0 < v < math.inf), None)

    currency, units = whole_units(text("currency") or "")
    cap, price = number("marketCap"), number("regularMarketPrice", "currentPrice")
    quoted = number("sharesOutstanding")
    company = cap / price * units if cap and price else number("impliedSharesOutstanding")
    if company and quoted and units > 1 and company / quoted > units / 2:
        company /= units  # the market cap was in pence, like the price
    struck = number("regularMarketTime") or _clock.now().timestamp()
    day = pd.Timestamp(struck + float(info.get("gmtOffSetMilliseconds", 0)) / 1000, unit="s")
    return Profile(
        name=text("longName", "shortName"),
        sector=text("sector"),
        industry=text("industry"),
        quote_currency=currency or None,
        statement_currency=text("financialCurrency"),
        country=text("country"),
        company_shares=company and float(round(company)),
        company_shares_since=f"{day:%Y-%m-%d}" if company else None,
        class_multiple=round(company / quoted, 3) if company and quoted else None,
        class_shares=quoted,
    )
