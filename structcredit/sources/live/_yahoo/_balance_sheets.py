"""Quarterly and annual balance sheets. The cache keeps every version and its retrieval day."""

import math
from typing import Any

import numpy as np
import pandas as pd

from structcredit.settings import Settings
from structcredit.sources._tables import Fetched, without_repeats
from structcredit.sources._yahoo_lines import LINES, balance_sheet_from_lines, total_liabilities
from structcredit.sources.live import _clock
from structcredit.sources.live._cache import Cache, Entry
from structcredit.sources.live._errors import Empty, Failure, Unknown
from structcredit.sources.live._schedule import due_every, due_twice_a_week
from structcredit.sources.live._sources import Firm
from structcredit.sources.live._yahoo._client import ask_time_series, period, yahoo_symbol
from structcredit.sources.live._yahoo._profile import (
    Profile,
    cached_profile,
    download_profile,
    read_profile,
)
from structcredit.sources.live._yahoo._quotes import Prepared, Quote
from structcredit.tables import DATE

_SINCE = int(pd.Timestamp("2016-12-31").timestamp())
_LINES = list(LINES)
_DEBT_LINES = [line for line in LINES if "Debt" in line]
_FREQUENCIES = ("quarterly", "annual")
_DAYS_BETWEEN_CHECKS = 56  # for restatements, when no filing is awaited
_QUARTER = pd.Timedelta(days=91)


def balance_sheets(firm: Firm, cache: Cache, prepared: Prepared) -> Fetched:
    symbol, quote = yahoo_symbol(firm.ticker), prepared.quotes.get(firm.ticker)

    def is_due(entry: Entry) -> bool:
        return due_every(_DAYS_BETWEEN_CHECKS, symbol, entry.fetched_at) or (
            due_twice_a_week(symbol, entry.fetched_at) and _awaited(entry, quote)
        )

    versions = cache.refreshed(
        "yahoo-balance-sheets",
        symbol,
        lambda cached: _with_new_versions(cached, _download(symbol, cache)),
        lambda entry: cache.is_current(entry, firm.last_date, lambda _: is_due(entry)),
    ).table
    if prepared.with_prices:
        profile = cached_profile(symbol, cache)
    else:
        profile, _ = read_profile(symbol, cache, firm.last_date, quote)
    return _read(firm, cache.settings, versions, profile)


def _awaited(entry: Entry, quote: Quote | None) -> bool:
    """Whether the next period has ended, and its results may be out."""
    ends = entry.table["period_end"]
    months = np.unique(ends.to_numpy("datetime64[M]")).astype(int)
    # Some firms report every six or twelve months. It takes a few periods to show that.
    spacing = math.gcd(12, *np.diff(months[-4:])) if len(months) > 2 else 3
    # Quarters of twelve weeks, and dates rounded to the month's end, make a period end early.
    next_end = ends.max() + pd.DateOffset(months=max(spacing, 3)) - pd.Timedelta(days=7)
    if _clock.today() <= next_end:
        return False
    if quote is None:
        return True
    now, ended = _clock.now().timestamp(), next_end.timestamp()
    # A date more than a quarter on is that of the results after these.
    to_come = now < quote.next_results_at < (next_end + _QUARTER).timestamp()
    return not to_come or ended < quote.results_at <= now


def _read(firm: Firm, settings: Settings, versions: pd.DataFrame, profile: Profile) -> Fetched:
    # Each version is read with the periods known on its day, so later ones cannot change it.
    tables = []
    for day, new in versions.groupby("first_seen"):
        known = versions[versions["first_seen"] <= day].drop_duplicates("period_end", keep="last")
        table = balance_sheet_from_lines(
            known.set_index("period_end").filter(_LINES), settings.include_leases
        )
        labels = new[["period_end", "currency", "first_seen"]]
        tables.append(table.merge(labels.drop_duplicates("period_end", keep="last")))
    table = without_repeats(pd.concat(tables), known_from="first_seen")
    table["publish_date"] = table["first_seen"].where(table.duplicated("period_end"))
    table["shares_date"] = table["first_seen"]
    table["is_financial"] = _is_financial(profile, table)
    if profile.may_be_adr and pd.isna(firm.adr_ratio):
        table["shares"] = float("nan")  # ordinary shares, which the price may not be for
    return Fetched(table, profile.firm_row())


def _is_financial(profile: Profile, table: pd.DataFrame) -> pd.Series | bool:
    """Banks and insurers, but not the exchanges, brokers and card networks of their sector."""
    industry = profile.industry or ""
    if industry.startswith(("Bank", "Insurance")):
        return "Broker" not in industry
    in_finance = profile.sector in (None, "Financial Services") or "Mortgage" in industry
    return table["is_financial"] & in_finance


def _download(symbol: str, cache: Cache) -> pd.DataFrame:
    found = _ask(symbol, _FREQUENCIES, cache.settings)
    if not any(map(len, found.values())):
        found = {}  # an empty reply may be a glitch
    # Yahoo names every line that it was asked for, even an empty one. A frequency that it has
    # left out is asked for alone.
    for frequency in _FREQUENCIES:
        if frequency not in found:
            found |= _ask(symbol, (frequency,), cache.settings)
    if not any(map(len, found.values())):
        try:
            download_profile(symbol, cache)
        except Failure as failure:
            if isinstance(failure, Unknown):  # only the profile says that a ticker is unknown
                raise
        raise Empty("Yahoo has no balance sheet for it")
    table = pd.concat([found[each] for each in _FREQUENCIES if each in found])
    # A year's end comes in both replies, and one is often a stub.
    table = table.iloc[table[_LINES].count(axis="columns").to_numpy().argsort(kind="stable")]
    return table.drop_duplicates("period_end", keep="last").sort_values("period_end")


def _ask(symbol: str, frequencies: tuple[str, ...], settings: Settings) -> dict[str, pd.DataFrame]:
    """The balance sheets of each frequency that the reply names. Many firms have no quarters."""

    def parse(results: list[Any]) -> dict[str, pd.DataFrame]:
        named = [
            name for each in results for name in (*each, *each.get("meta", {}).get("type", ()))
        ]
        answered = [each for each in frequencies if any(name.startswith(each) for name in named)]
        return {each: _parse(results, each) for each in answered}

    types = ",".join(frequency + line for frequency in frequencies for line in LINES)
    return ask_time_series(symbol, {"type": types, **period(_SINCE)}, parse, settings)


def _parse(results: list[Any], frequency: str) -> pd.DataFrame:
    periods: dict[str, dict[str, Any]] = {}
    for result in results:
        for line in LINES:
            for point in filter(None, result.get(frequency + line) or []):
                lines = periods.setdefault(point["asOfDate"], {})
                lines[line] = float(point["reportedValue"]["raw"])
                if line != "OrdinarySharesNumber":
                    lines["currency"] = point.get("currencyCode")
    amounts = [[lines.get(line) for line in LINES] for lines in periods.values()]
    table = pd.DataFrame(np.array(amounts, "float64").reshape(-1, len(LINES)), columns=_LINES)
    currencies = [lines.get("currency") for lines in periods.values()]
    table.insert(0, "currency", pd.array(currencies, dtype="str"))
    table.insert(0, "period_end", np.array(list(periods), dtype=DATE))
    return table[total_liabilities(table).notna() | table[_DEBT_LINES].notna().any(axis=1)]


def _with_new_versions(cached: Entry | None, fresh: pd.DataFrame) -> Entry:
    fresh = fresh.assign(first_seen=_clock.today()).astype({"first_seen": DATE})
    if cached is None:
        return Entry(fresh.reset_index(drop=True))
    newest = cached.table.drop_duplicates("period_end", keep="last").set_index("period_end")
    new = fresh.set_index("period_end")[_LINES]
    old = newest.reindex(index=new.index, columns=_LINES)
    changed = (new.notna() & (new != old)).any(axis="columns")
    # Yahoo removes most lines of a period before it drops the period. That is no restatement.
    lost_lines = total_liabilities(old).notna() & total_liabilities(new).isna()
    lost_lines |= old[_DEBT_LINES].notna().any(axis=1) & new[_DEBT_LINES].isna().all(axis=1)
    added = fresh[(changed & ~lost_lines).to_numpy()]
    return Entry(pd.concat([cached.table, added], ignore_index=True))
