"""Quarterly and annual balance sheets. The cache keeps every version and its retrieval day."""

import math
from typing import Any

import numpy as np
import pandas as pd

from structcredit.core import some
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
_FREQUENCIES = {"quarterly": "3M", "annual": "12M"}
# Yahoo is moving from line names to codes, which are asked for with the period's length (EQYZU_3M).
# It does not publish them. These three can be checked against each other, so only they are read.
_CODES = {
    "TotalAssets": "EQYZU",
    "TotalLiabilitiesNetMinorityInterest": "EQRG7",
    "TotalEquityGrossMinorityInterest": "EQE13",
}
_BALANCES_WITHIN = 0.001  # of total assets
_DAYS_BETWEEN_CHECKS = 56  # for restatements, when no filing is awaited
_QUARTER = pd.Timedelta(days=91)


def balance_sheets(firm: Firm, cache: Cache, prepared: Prepared) -> Fetched:
    symbol, quote = yahoo_symbol(firm.ticker), prepared.quotes.get(firm.ticker)

    def is_due(entry: Entry) -> bool:
        return due_every(_DAYS_BETWEEN_CHECKS, symbol, entry.fetched_at) or (
            due_twice_a_week(symbol, entry.fetched_at)
            and (bool(entry.facts.get("lost_lines")) or _awaited(entry, quote))
        )

    entry = cache.refreshed(
        "yahoo-balance-sheets",
        symbol,
        lambda cached: _with_new_versions(cached, _download(symbol, cache)),
        lambda entry: cache.is_current(entry, firm.last_date, lambda _: is_due(entry)),
    )
    if lost := entry.facts.get("lost_lines"):
        cache.shared_notes.append(
            f"Yahoo's reply has lost balance-sheet lines ({some(lost)}). The cached balance sheets "
            "are kept, and newer ones without those lines are not used. `balance_sheets` also "
            "takes sec or a file"
        )
    elif entry.facts.get("from_codes"):
        cache.shared_notes.append(
            "Yahoo sent the newest balance sheet's totals only under its new codes, so lines of "
            "debt may be missing. `balance_sheets` also takes sec or a file"
        )
    if prepared.with_prices:
        profile = cached_profile(symbol, cache)
    else:
        profile, _ = read_profile(symbol, cache, firm.last_date, quote)
    return _read(firm, cache.settings, entry.table, profile)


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
    found = _ask(symbol, tuple(_FREQUENCIES), cache.settings)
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
        answered = [
            each
            for each in frequencies
            if any(name.startswith(each) or name in _codes(each).values() for name in named)
        ]
        return {each: _parse(results, each) for each in answered}

    names = [frequency + line for frequency in frequencies for line in LINES]
    codes = [code for frequency in frequencies for code in _codes(frequency).values()]
    types = ",".join(names + codes)
    return ask_time_series(symbol, {"type": types, **period(_SINCE)}, parse, settings)


def _codes(frequency: str) -> dict[str, str]:
    return {line: f"{code}_{_FREQUENCIES[frequency]}" for line, code in _CODES.items()}


def _parse(results: list[Any], frequency: str) -> pd.DataFrame:
    """A row for each period. `from_codes` marks those whose liabilities came only by code."""
    periods = _periods(results, {line: frequency + line for line in LINES})
    from_codes = set()
    for day, coded in _periods(results, _codes(frequency)).items():
        named = periods.get(day, {})
        both = coded | named
        if both["currency"] == coded["currency"] and _balances(both):
            periods[day] = both
            if "TotalLiabilitiesNetMinorityInterest" not in named:
                from_codes.add(day)
    amounts = [[lines.get(line) for line in LINES] for lines in periods.values()]
    table = pd.DataFrame(np.array(amounts, "float64").reshape(-1, len(LINES)), columns=_LINES)
    currencies = [lines.get("currency") for lines in periods.values()]
    table.insert(0, "currency", pd.array(currencies, dtype="str"))
    table.insert(0, "period_end", np.array(list(periods), dtype=DATE))
    table["from_codes"] = np.array([day in from_codes for day in periods], dtype=bool)
    return table[total_liabilities(table).notna() | table[_DEBT_LINES].notna().any(axis=1)]


def _periods(results: list[Any], keys: dict[str, str]) -> dict[str, dict[str, Any]]:
    """Each period's lines and their currency. `keys` gives each line's key in the reply."""
    periods: dict[str, dict[str, Any]] = {}
    for result in results:
        for line, key in keys.items():
            for point in filter(None, result.get(key) or []):
                if value := point.get("reportedValue") or point.get("restatedValue"):
                    lines = periods.setdefault(point["asOfDate"], {})
                    lines[line] = float(value["raw"])
                    if line != "OrdinarySharesNumber":
                        lines["currency"] = point.get("currencyCode")
    return periods


def _balances(lines: dict[str, Any]) -> bool:
    assets, liabilities, equity = (lines.get(line, math.nan) for line in _CODES)
    return math.isclose(assets, liabilities + equity, rel_tol=_BALANCES_WITHIN)


def _with_new_versions(cached: Entry | None, fresh: pd.DataFrame) -> Entry:
    """The cached versions, and those of the reply that are new and have lost nothing."""
    facts = {"from_codes": bool(fresh["from_codes"].iloc[-1])}
    fresh = fresh.drop(columns="from_codes").assign(first_seen=_clock.today().as_unit("s"))
    if cached is None:
        return Entry(fresh.reset_index(drop=True), facts)
    new = fresh.set_index("period_end")[_LINES]
    old = cached.table.drop_duplicates("period_end", keep="last").set_index("period_end")
    old = old.reindex(columns=_LINES).sort_index()
    changed = (new.notna() & (new != old.reindex(new.index))).any(axis="columns")

    # Yahoo routinely strips an old period of its lines before it drops it, so that gets no note.
    # A loss in the newest cached period is a fault of the reply, and affects later periods too.
    sent = new.notna().reindex(old.index, fill_value=False)
    last = old.index[-1]
    later = new[new.index > last]
    if last not in new.index and len(later):  # it may have dropped out through age
        sent.loc[last] = later.notna().any()
    lost = _lost_lines(old, sent)
    lost_in_last = lost.columns[lost.loc[last]]
    degraded = lost.any(axis="columns").reindex(new.index, fill_value=False)
    degraded[later.index] = later[lost_in_last].isna().any(axis="columns")

    is_superseded = len(later) > 0 and not degraded.iloc[-1]
    added = fresh[(changed & ~degraded).to_numpy()]
    return Entry(
        pd.concat([cached.table, added], ignore_index=True),
        facts | {"lost_lines": [] if is_superseded else list(lost_in_last)},
    )


def _lost_lines(old: pd.DataFrame, sent: pd.DataFrame) -> pd.DataFrame:
    """A mask of the cached lines that were not sent again, in periods where that changes an amount.

    Many lines follow from the others, and losing one of those does no harm.
    """
    missing = old.notna() & ~sent
    matters = pd.Series(False, old.index)
    if missing.any(axis=None):
        for include_leases in (False, True):  # runs of either kind may share the cache
            before, after = (
                balance_sheet_from_lines(lines, include_leases)
                .set_index("period_end")
                .select_dtypes("float")
                .reindex(old.index)
                for lines in (old, old.mask(missing))
            )
            matters |= ~np.isclose(before, after, equal_nan=True).all(axis=1)
    return missing.where(matters, False, axis="index")
