"""Fetching a firm's share counts, and the profile that they are checked against."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from structcredit.sources.live._cache import Cache, Entry, merged
from structcredit.sources.live._errors import NoData
from structcredit.sources.live._schedule import due_every, due_twice_a_week
from structcredit.sources.live._sources import Firm
from structcredit.sources.live._yahoo._client import ask_time_series, period
from structcredit.sources.live._yahoo._profile import DAYS_BETWEEN_FETCHES, Profile, read_profile
from structcredit.sources.live._yahoo._quotes import Quote
from structcredit.tables import DATE

# After a split or an issue, Yahoo's counts and market cap take this long to catch up.
_SETTLING = pd.Timedelta(days=14)
_DAYS_WITHOUT_QUOTE = 14  # between fetches, where no daily quote shows the count moving
_OUTDATES_PROFILE = math.log(1.1)


def counts_and_profile(
    symbol: str, firm: Firm, cache: Cache, quote: Quote | None, split_on: pd.Timestamp
) -> tuple[pd.Series, Profile]:
    """Yahoo's history of counts, which may be empty. `split_on` is the newest split's day."""

    def is_unsettled(profile: Profile, fetched_at: pd.Timestamp) -> bool:
        day = fetched_at.tz_localize(None).normalize()
        changes = (split_on, pd.Timestamp(profile.class_shares_moved_on))
        settling = any(day < change + _SETTLING for change in changes)
        return day < split_on or (settling and due_twice_a_week(symbol, fetched_at))

    profile, profile_at = read_profile(symbol, cache, firm.last_date, quote, is_unsettled)
    days = DAYS_BETWEEN_FETCHES if quote and quote.shares > 0 else _DAYS_WITHOUT_QUOTE

    def update(cached: Entry | None) -> Entry:
        fresh = ask_time_series(symbol, period(0), _parse, cache.settings)
        return Entry(merged(cached, fresh, on=["date"]))

    def is_current(entry: Entry) -> bool:
        def is_due(at: pd.Timestamp) -> bool:
            if at < profile_at or is_unsettled(profile, at) or due_every(days, symbol, at):
                return True
            return entry.table.empty and due_twice_a_week(symbol, at)  # it may have been a glitch

        return cache.is_current(entry, firm.last_date, is_due)

    reason = "Yahoo sent no share counts"
    try:
        table = cache.refreshed("yahoo-shares", symbol, update, is_current, "share counts").table
    except NoData as failure:
        table, reason = _parse([]), str(failure)
    if table.empty:
        cache.notes.append(f"{firm.ticker}: {reason}, so past days need a count from elsewhere.")
    counts = pd.Series(table["shares"].to_numpy(), pd.DatetimeIndex(table["date"]))
    if pd.notna(firm.first_date):
        counts = counts[counts.index >= firm.first_date]

    def is_wanted(_: Profile, at: pd.Timestamp) -> bool:
        # With no counts, the market cap is all there is to follow.
        return due_every(days, symbol, at) if counts.empty else _has_moved_since(at, counts)

    if pd.notna(profile_at) and is_wanted(profile, profile_at):
        profile, profile_at = read_profile(symbol, cache, firm.last_date, quote, is_wanted)
        if _has_moved_since(profile_at, counts):  # an old market cap must not overrule the count
            profile = replace(profile, company_shares=None, company_shares_since=None)
    return counts, profile


def _has_moved_since(moment: pd.Timestamp, counts: pd.Series) -> bool:
    known = counts.index.searchsorted(moment.tz_localize(None), "right")
    return known > 0 and abs(math.log(counts.iloc[-1] / counts.iloc[known - 1])) > _OUTDATES_PROFILE


def _parse(results: list[Any]) -> pd.DataFrame:
    result = results[0] if results and results[0].get("shares_out") else {}
    seconds = np.array(result.get("timestamp", []), "int64")
    shares = np.array(result.get("shares_out", []), "float64")
    table = pd.DataFrame({"date": (seconds - seconds % 86_400).astype(DATE), "shares": shares})
    return table[table["shares"].between(1, 1e15)]
