"""Daily closes, dividends and splits, and the closes that are interest and exchange rates.

Yahoo restates old prices for every later split. The cache holds them as traded, so that a stored
row stays right when Yahoo has split the stock again or dropped it.
"""

import math
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from structcredit.settings import Settings
from structcredit.sources._tables import from_discount
from structcredit.sources.live import _clock
from structcredit.sources.live._cache import Cache, Entry, merged
from structcredit.sources.live._errors import Empty, NoData, Reassigned, Unknown
from structcredit.sources.live._yahoo._client import (
    ask,
    check_symbol,
    period,
    symbol_url,
    whole_units,
    yahoo_symbol,
)
from structcredit.tables import DATE

_ALL_TIME = int(pd.Timestamp("1960-01-01").timestamp())
_OVERLAP = pd.Timedelta(days=10)
_IDENTITY = ("currency", "zone", "first_trade")
_SETTLE_SECONDS = 3600  # closing auctions and late prints move the last bar
# Yahoo can send a finished session with a null close, and fills it in by about the next opening.
# A longer run of them, or an older one, is a halt or a broken feed and not a pending close.
_MOST_PENDING_SESSIONS = 3
_LONGEST_PENDING = pd.Timedelta(days=7)
_NULL_CLOSE_ASKED_FOR = pd.Timedelta(days=60)  # until then, each update reaches back to it


def daily_bars(symbol: str, cache: Cache, end: date, last_date: pd.Timestamp = pd.NaT) -> Entry:
    """Rows of date, price, dividend and split, with the fact `currency`.

    An event on a day that has no finished price has a row whose price is NaN. `foreign` marks a
    dividend in another currency than the price, and `mended` a split whose adjustment was repaired.
    """

    def is_current(entry: Entry) -> bool:
        if entry.fetched_at.tz_localize(None) > last_date + _OVERLAP:
            return True
        if pending_session(entry, end):
            return False
        days = pd.DatetimeIndex(_priced(entry)[0][-20:])
        today = _clock.today(entry.facts["zone"])
        if cache.is_recent(entry):
            unfinished = _clock.now().timestamp() < entry.facts.get("next_close", 0)
            if unfinished or days[-1] >= min(pd.Timestamp(end), today):
                return True
        return cache.settings.refresh_hours > 0 and _closed_since(days, today)

    def update(cached: Entry | None) -> Entry:
        if cached is not None:
            cached = _in_format_2(cached)
            since = min([pd.Timestamp(_priced(cached)[0][-1]), *_null_closes(cached)])
            start = int((since - _OVERLAP).timestamp())
            recent = _download(symbol, start, cache.settings)
            if _continues(cached, recent):
                return _merged_bars(cached, recent)
        history = _download(symbol, _ALL_TIME, cache.settings)
        if cached is not None and _is_another_listing(cached, history):
            raise (Unknown if pd.notna(last_date) else Reassigned)(
                "the ticker now belongs to another listing. To keep the old one, give it a "
                "last_date in the universe file; to follow the new one, remove the files "
                f"{cache.path('yahoo-*', symbol)}"
            )
        return _merged_bars(_without_old_splits(cached, history), history)

    return _in_format_2(cache.refreshed("yahoo-prices", symbol, update, is_current))


def pending_session(bars: Entry, end: date) -> date | None:
    """The newest finished session up to `end`, if Yahoo has yet to fill in its close."""
    last = pd.Timestamp(end)
    nulls = [day for day in _null_closes(bars) if day <= last]
    if not nulls:
        return None
    priced = pd.DatetimeIndex(_priced(bars)[0])
    last_close = priced[priced <= last].max()
    waiting = [day for day in nulls if day > last_close]
    if not 0 < len(waiting) <= _MOST_PENDING_SESSIONS:
        return None
    is_young = _clock.today(bars.facts["zone"]) - waiting[-1] <= _LONGEST_PENDING
    return waiting[-1].date() if is_young else None


def _null_closes(entry: Entry) -> list[pd.Timestamp]:
    """The recent finished sessions that came without a close, in order."""
    return [pd.Timestamp(day) for day in entry.facts.get("null_closes", [])]


def _merged_bars(cached: Entry | None, fresh: Entry) -> Entry:
    """A null close never replaces a cached one, even where a dividend or split gives it a row."""
    table = fresh.table
    if cached is not None and table["price"].isna().any():
        closes = cached.table.set_index("date")["price"]
        table = table.assign(price=table["price"].fillna(table["date"].map(closes)))
    return Entry(merged(cached, table, on=["date"]), fresh.facts)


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


def _in_format_2(entry: Entry) -> Entry:
    if "foreign" in entry.table:
        return entry
    return replace(entry, table=entry.table.assign(foreign=False))


def _closed_since(days: pd.DatetimeIndex, today: pd.Timestamp) -> bool:
    """Whether only a weekend has come since the last close. Some exchanges open on Sundays."""
    since = (today - days[-1]).days
    weekdays = set(days.day_of_week) | {0, 1, 2, 3}
    weekdays |= set() if 6 in weekdays else {4}
    passed = {(days[-1].day_of_week + 1 + each) % 7 for each in range(min(since, 7))}
    return since > 0 and not passed & weekdays


def _priced(entry: Entry) -> tuple[np.ndarray, np.ndarray]:
    """The days that have a price, and those prices."""
    days, price = entry.table["date"].to_numpy(), entry.table["price"].to_numpy()
    return days[~np.isnan(price)], price[~np.isnan(price)]


def _ratios(cached: Entry, fresh: Entry) -> np.ndarray:
    """New over old prices on the days that both have."""
    (old_days, old), (new_days, new) = _priced(cached), _priced(fresh)
    _, in_old, in_new = np.intersect1d(old_days, new_days, return_indices=True)
    with np.errstate(divide="ignore", invalid="ignore"):  # the bill rate can be zero
        ratios = new[in_new] / old[in_old]
    return ratios[np.isfinite(ratios)]


def _continues(cached: Entry, recent: Entry) -> bool:
    """Whether the recent days can be added without fetching the history again."""
    ratios = _ratios(cached, recent)
    same = len(ratios) > 0 and np.allclose(ratios, 1, rtol=1e-9)
    same = same and all(recent.facts[each] == cached.facts[each] for each in _IDENTITY)
    start = recent.table["date"].to_numpy()[0]
    return same and _splits(cached, start) == _splits(recent, start)


def _splits(entry: Entry, start: np.datetime64) -> list[tuple[Any, ...]]:
    days, ratio, repaired = (entry.table[name].to_numpy() for name in ("date", "split", "mended"))
    rows = (days >= start) & ~np.isnan(ratio)
    return list(zip(days[rows], ratio[rows], repaired[rows], strict=True))


def _is_another_listing(cached: Entry, history: Entry) -> bool:
    """The same listing's old and new prices keep a constant ratio from one day to the next."""
    ratios = _ratios(cached, history)
    log_changes = np.abs(np.diff(np.log(ratios[ratios > 0])))
    if len(log_changes):
        return bool(np.median(log_changes) > 0.002)
    return history.facts["first_trade"] != cached.facts["first_trade"]


def _without_old_splits(cached: Entry | None, history: Entry) -> Entry | None:
    """The cached rows without their splits, since Yahoo may have deleted one or changed its day."""
    if cached is None or cached.facts["currency"] != history.facts["currency"]:
        return None
    covered = cached.table["date"] >= history.table["date"].iloc[0]
    return Entry(cached.table.assign(split=cached.table["split"].mask(covered)))


def _download(symbol: str, start: int, settings: Settings) -> Entry:
    query = {**period(start), "interval": "1d", "includePrePost": False, "events": "div,splits"}
    url = symbol_url("/v8/finance/chart", symbol)
    return ask(url, query, lambda reply: _parse(reply, symbol), settings)


def _parse(reply: Any, symbol: str) -> Entry:
    if (reply["chart"].get("error") or {}).get("code") == "Not Found":
        raise Unknown("no such ticker on Yahoo; it may be delisted")
    result = reply["chart"]["result"][0]
    meta = result["meta"]
    check_symbol(meta.get("symbol", symbol), symbol)
    if not result.get("timestamp"):
        raise Empty("Yahoo sent no prices")
    zone = meta["exchangeTimezoneName"]
    currency, units = whole_units(meta["currency"].strip())

    def by_day(times: list[int], values: list[float | None]) -> dict[int, float]:
        """Keyed by the local midnight in epoch seconds. A day's last value is kept."""
        days = local_days(times, zone).asi8.tolist() if times else []
        pairs = zip(days, np.array(values, dtype="float64").tolist(), strict=True)
        return {day: value for day, value in pairs if math.isfinite(value)}

    finished = _last_finished_day(meta).timestamp()
    close = by_day(result["timestamp"], result["indicators"]["quote"][0]["close"])
    close = {d: v for d, v in close.items() if d <= finished and (v > 0 or symbol == "^IRX")}
    if not close:
        raise Empty("Yahoo sent no prices")
    events = result.get("events") or {}
    paid = [each for each in events.get("dividends", {}).values() if (each["amount"] or 0) > 0]
    # A dividend names its currency only now and then.
    paid_in = [whole_units((each.get("currency") or meta["currency"]).strip()) for each in paid]
    paid_on = [each["date"] for each in paid]
    amounts = [each["amount"] / unit for each, (_, unit) in zip(paid, paid_in, strict=True)]
    dividend = by_day(paid_on, amounts)
    foreign = by_day(paid_on, [code != currency for code, _ in paid_in])
    splits = [each for each in events.get("splits", {}).values() if each["denominator"]]
    split = by_day(
        [each["date"] for each in splits],
        [each["numerator"] / each["denominator"] for each in splits],
    )
    split = {day: ratio for day, ratio in split.items() if ratio > 0 and ratio != 1}
    days = np.unique([*close, *dividend, *split])

    def column(values: dict[int, float]) -> np.ndarray:
        filled = np.full(len(days), np.nan)
        filled[days.searchsorted(list(values))] = list(values.values())
        return filled

    bars = pd.DataFrame(
        {
            "date": days.astype(DATE),
            "price": column(close) / units,
            "dividend": column(dividend),
            "split": column(split),
            "mended": False,
            "foreign": column(foreign) == 1,
        }
    )
    facts = {"currency": currency, "zone": zone, "first_trade": meta.get("firstTradeDate")}
    oldest = (_clock.today(zone) - _NULL_CLOSE_ASKED_FOR).timestamp()
    sessions = set(local_days(result["timestamp"], zone).asi8.tolist())
    nulls = sorted(day for day in sessions - set(close) if oldest <= day <= finished)
    facts["null_closes"] = [f"{pd.Timestamp(day, unit='s'):%Y-%m-%d}" for day in nulls]
    if session := _session(meta):
        facts["next_close"] = session["end"] + _SETTLE_SECONDS
    return Entry(_as_traded(bars) if split else bars, facts)


def _session(meta: dict[str, Any]) -> dict[str, int] | None:
    return (meta.get("currentTradingPeriod") or {}).get("regular")


def local_days(times: list[int], zone: str) -> pd.DatetimeIndex:
    """The exchange's date at each of these epoch seconds."""
    utc = pd.DatetimeIndex(np.array(times, dtype="int64").astype(DATE), tz="UTC")
    local = utc.tz_convert(zone).tz_localize(None).asi8
    # Around changes of daylight time, Yahoo stamps some days an hour before their midnight.
    early = local % 86_400 // 60 == 23 * 60
    return pd.DatetimeIndex(((local // 86_400 + early) * 86_400).astype(DATE))


def _last_finished_day(meta: dict[str, Any]) -> pd.Timestamp:
    zone, now = meta["exchangeTimezoneName"], int(_clock.now().timestamp())
    day = pd.Timedelta(days=1)
    session = _session(meta)
    today = _clock.today(zone)
    if not session:
        return today - day
    session_day = local_days([session["start"]], zone)[0]
    if now < session["end"] + _SETTLE_SECONDS:
        return min(today, session_day - day)
    return max(today - day, session_day)


def _as_traded(bars: pd.DataFrame) -> pd.DataFrame:
    """Undo Yahoo's adjustment, which it sometimes leaves out or applies twice."""
    ratio = bars["split"].fillna(1)
    jump = (bars["price"].bfill() / bars["price"].ffill().shift()).fillna(1)
    large = np.abs(np.log(ratio)) > np.log(1.8)
    left_out = large & (jump * ratio).between(0.85, 1.18)
    twice = large & (jump / ratio).between(0.85, 1.18)
    applied = ratio.mask(left_out, 1).mask(twice, ratio**2)
    later = applied[::-1].cumprod()[::-1].shift(-1, fill_value=1)
    return bars.assign(
        price=bars["price"] * later, dividend=bars["dividend"] * later, mended=left_out | twice
    )
