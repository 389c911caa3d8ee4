"""Fetching a firm's profile and its history of shares outstanding, each only when it is due.

The profile is what Yahoo says today: the name, the industry, and the shares that the market cap
implies. The history is checked against it, so a change in either makes the other due.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from structcredit.sources.live import _clock
from structcredit.sources.live._cache import Cache, Entry, merged
from structcredit.sources.live._errors import Empty, Failure, NoData
from structcredit.sources.live._schedule import due_every, due_twice_a_week
from structcredit.sources.live._sources import Firm
from structcredit.sources.live._yahoo._client import (
    ask,
    ask_time_series,
    check_symbol,
    period,
    symbol_url,
    whole_units,
)
from structcredit.sources.live._yahoo._quotes import Quote
from structcredit.tables import DATE

_MODULES = "price,assetProfile,defaultKeyStatistics,financialData,quoteType,summaryDetail"
# Yahoo's market cap and price are not taken at the same moment, so their ratio wanders by this.
_NOISE = 0.03
_SHARES_CHANGED = 0.01  # a change this large in the quote's shares is worth two requests
_DAYS_BETWEEN_FETCHES = 56  # when nothing shows a change
# After a split or an issue, Yahoo's shares and market cap take this long to catch up.
_LAG_AFTER_CHANGE = pd.Timedelta(days=14)
_DAYS_WITHOUT_QUOTE = 14  # between fetches, where no daily quote shows a change in the shares
_OUTDATES_PROFILE = math.log(1.1)  # a change in shares that makes an earlier market cap useless


@dataclass(frozen=True)
class Profile:
    """The cache stores these fields under their names."""

    name: str | None = None
    sector: str | None = None
    industry: str | None = None
    quote_currency: str | None = None
    statement_currency: str | None = None
    country: str | None = None
    company_shares: float | None = None  # market cap over price
    company_shares_since: str | None = None
    class_multiple: float | None = None  # the company's shares over those of the quoted class
    class_shares: float | None = None  # the quoted class's shares, to tell when they change
    class_shares_moved_on: str | None = None

    @property
    def may_be_adr(self) -> bool:
        """Whether this may be an ADR, which stands for several ordinary shares or part of one."""
        abroad = self.quote_currency == "USD" and self.country not in (None, "United States")
        return abroad or self.statement_currency not in (None, self.quote_currency)

    def firm_row(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"name": [self.name], "sector": [self.sector], "country": [self.country]}
        )


def shares_and_profile(
    symbol: str, firm: Firm, cache: Cache, quote: Quote | None, split_on: pd.Timestamp
) -> tuple[pd.Series, Profile]:
    """Yahoo's history of shares outstanding, which may be empty. `split_on` is the last split."""

    def is_lagging(profile: Profile, fetched_at: pd.Timestamp) -> bool:
        day = fetched_at.tz_localize(None).normalize()
        changes = (split_on, pd.Timestamp(profile.class_shares_moved_on))
        is_recent = any(day < change + _LAG_AFTER_CHANGE for change in changes)
        return day < split_on or (is_recent and due_twice_a_week(symbol, fetched_at))

    profile, profile_at = read_profile(symbol, cache, firm.last_date, quote, is_lagging)
    days = _DAYS_BETWEEN_FETCHES if quote and quote.shares > 0 else _DAYS_WITHOUT_QUOTE

    def update(cached: Entry | None) -> Entry:
        fresh = ask_time_series(symbol, period(0), _parse_shares, cache.settings)
        return Entry(merged(cached, fresh, on=["date"]))

    def is_current(entry: Entry) -> bool:
        def is_due(at: pd.Timestamp) -> bool:
            if at < profile_at or is_lagging(profile, at) or due_every(days, symbol, at):
                return True
            return entry.table.empty and due_twice_a_week(symbol, at)  # it may have been a glitch

        return cache.is_current(entry, firm.last_date, is_due)

    reason = "Yahoo sent no shares outstanding"
    try:
        table = cache.refreshed(
            "yahoo-shares", symbol, update, is_current, "shares outstanding"
        ).table
    except NoData as failure:
        table, reason = _parse_shares([]), str(failure)
    if table.empty:
        cache.notes.append(f"{firm.ticker}: {reason}, so past days need them from elsewhere.")
    reported = pd.Series(table["shares"].to_numpy(), pd.DatetimeIndex(table["date"]))
    if pd.notna(firm.first_date):
        reported = reported[reported.index >= firm.first_date]

    def is_wanted(_: Profile, at: pd.Timestamp) -> bool:
        # With no history of shares, the market cap is all there is to follow.
        return due_every(days, symbol, at) if reported.empty else _has_changed_since(at, reported)

    if pd.notna(profile_at) and is_wanted(profile, profile_at):
        profile, profile_at = read_profile(symbol, cache, firm.last_date, quote, is_wanted)
        if _has_changed_since(profile_at, reported):  # an old market cap must not overrule them
            profile = replace(profile, company_shares=None, company_shares_since=None)
    return reported, profile


def _has_changed_since(moment: pd.Timestamp, reported: pd.Series) -> bool:
    known = reported.index.searchsorted(moment.tz_localize(None), "right")
    return (
        known > 0
        and abs(math.log(reported.iloc[-1] / reported.iloc[known - 1])) > _OUTDATES_PROFILE
    )


def _parse_shares(results: list[Any]) -> pd.DataFrame:
    result = results[0] if results and results[0].get("shares_out") else {}
    seconds = np.array(result.get("timestamp", []), "int64")
    shares = np.array(result.get("shares_out", []), "float64")
    table = pd.DataFrame({"date": (seconds - seconds % 86_400).astype(DATE), "shares": shares})
    return table[table["shares"].between(1, 1e15)]


def read_profile(
    symbol: str,
    cache: Cache,
    last_date: pd.Timestamp,
    quote: Quote | None,
    is_due: Callable[[Profile, pd.Timestamp], bool] = lambda *_: False,
) -> tuple[Profile, pd.Timestamp]:
    """The profile and when it was fetched, or a blank one: a firm has estimates without it."""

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
            fresh = _debounced(Profile(**cached.facts), fresh)
        return Entry(pd.DataFrame(), asdict(fresh))

    def is_current(entry: Entry) -> bool:
        profile = Profile(**entry.facts)
        changed = quote is not None and _has_changed(profile.class_shares, quote.shares)
        return cache.is_current(
            entry,
            last_date,
            lambda at: (
                changed or due_every(_DAYS_BETWEEN_FETCHES, symbol, at) or is_due(profile, at)
            ),
        )

    try:
        entry = cache.refreshed("yahoo-profile", symbol, update, is_current, optional="profile")
    except Failure as failure:
        if not isinstance(failure, NoData):
            cache.shared_notes.append(f"no sector, country or market cap, since {failure}")
        return Profile(), pd.NaT
    return Profile(**entry.facts), entry.fetched_at


def cached_profile(symbol: str, cache: Cache) -> Profile:
    entry = cache.read("yahoo-profile", symbol)
    return Profile(**entry.facts) if entry else Profile()


def _has_changed(old: float | None, new: float | None) -> bool:
    return bool(old and new and abs(new / old - 1) > _SHARES_CHANGED)


def download_profile(symbol: str, cache: Cache) -> Profile:
    query = {"modules": _MODULES, "formatted": "false", "symbol": symbol}
    url = symbol_url("/v10/finance/quoteSummary", symbol)
    return ask(url, query, lambda reply: _parse_profile(reply, symbol), cache.settings, "profile")


def _debounced(old: Profile, new: Profile) -> Profile:
    """Keep the old values that the new reply lacks, or that it changes only by noise."""
    new = replace(old, **{name: value for name, value in asdict(new).items() if value is not None})
    if _has_changed(old.class_shares, new.class_shares):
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


def _parse_profile(reply: Any, symbol: str) -> Profile:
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
    priced_at = number("regularMarketTime") or _clock.now().timestamp()
    day = pd.Timestamp(priced_at + float(info.get("gmtOffSetMilliseconds", 0)) / 1000, unit="s")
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
