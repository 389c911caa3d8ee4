"""Fetching a list of firms: their prices, their balance sheets, or both in one pass."""

from collections import defaultdict
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pandas as pd

from structcredit.core import InputError, some
from structcredit.settings import Settings
from structcredit.sources._tables import BALANCE_SHEETS, FINDINGS, FIRMS, PRICES, Fetched
from structcredit.sources.live._cache import Cache
from structcredit.sources.live._errors import Failure, Postponed
from structcredit.sources.live._rates import exchange_rate_source
from structcredit.sources.live._schedule import Queue, Scheduler
from structcredit.sources.live._service import duration
from structcredit.sources.live._sources import Firm, Source, remote_source, saved_source
from structcredit.tables import complete, empty

_LONG_FETCH_SECONDS = 30
_MOST_NAMED = 20
_NEXT_TIME = "it is first in line for the next run"


def fetch_firms(
    firms: pd.DataFrame,
    settings: Settings,
    notes: list[str],
    *,
    prices_until: date | None,
    with_balance_sheets: bool,
) -> Generator[tuple[Fetched, Fetched], None, None]:
    """Prices and balance sheets from the sources in `settings`, for a group of firms at a time.

    Prices are each firm's whole history up to `prices_until`, or none without that. A firm is
    finished before later ones start, so a rate limit leaves whole firms behind.
    """
    wanted = {"prices": prices_until is not None, "balance_sheets": with_balance_sheets}
    sources = {kind: _source_of(kind, getattr(settings, kind)) for kind in wanted if wanted[kind]}
    remote = {
        kind: each for kind, each in sources.items() if remote_source(kind, getattr(settings, kind))
    }
    queue = Queue([f"{each.name} {_in_words(kind)}" for kind, each in remote.items()], settings)
    rows = queue.in_order(list(firms.itertuples(index=False)))
    what = " and ".join(map(_in_words, sources))
    scheduler = Scheduler(what, rows, settings, _forecast(rows, remote, queue, settings))
    lookup = _Lookup(settings, sources, prices_until)
    postponed: list[str] = []
    lacking: dict[str, list[str]] = defaultdict(list)

    def look_up(firm: Firm) -> tuple[_Result, _Result]:
        results = lookup.firm(firm)
        if not any(each.cache.postponed for each in results):
            queue.mark_fetched(firm.ticker)
        return results

    with ExitStack() as stack:
        for source, kinds in _by_source(sources).items():
            if source.prepare:
                preparing = source.prepare(rows, kinds, settings, notes)
                lookup.prepared[source.name] = scheduler.budget.run(stack.enter_context, preparing)
        stack.callback(queue.save)
        for group in stack.enter_context(closing(scheduler.run(look_up))):
            queue.save()
            for ticker, results in group.items():
                caches = [each.cache for each in results]
                notes += [note for cache in caches for note in cache.notes if note not in notes]
                for problem in {problem for cache in caches for problem in cache.shared_notes}:
                    lacking[problem].append(ticker)
                if any(cache.postponed for cache in caches):
                    postponed.append(ticker)
            yield (
                _joined({ticker: both[0] for ticker, both in group.items()}, PRICES),
                _joined({ticker: both[1] for ticker, both in group.items()}, BALANCE_SHEETS),
            )
    notes[:0] = [
        f"{some(sorted(tickers), _MOST_NAMED)}: {problem}."
        for problem, tickers in sorted(lacking.items())
    ]
    if postponed:
        notes.insert(
            0,
            f"{len(postponed):,} of {len(rows):,} firms remain to be fetched: "
            f"{some(sorted(postponed), _MOST_NAMED)}. "
            "All that was fetched is kept, and the next run takes these first. "
            "`fetch_wait_minutes` sets how long a rate limit is waited out.",
        )


def fetch_balance_sheets(firms: pd.DataFrame, settings: Settings, notes: list[str]) -> Fetched:
    """All the firms' balance sheets at once."""
    groups = fetch_firms(firms, settings, notes, prices_until=None, with_balance_sheets=True)
    return together([balance_sheets for _, balance_sheets in groups], firms)


def together(groups: list[Fetched], firms: pd.DataFrame) -> Fetched:
    """The groups as one, in the order of `firms`."""
    groups = groups or [Fetched(empty(BALANCE_SHEETS))]
    place = {ticker: number for number, ticker in enumerate(firms["ticker"])}
    table, described, findings = (
        pd.concat([getattr(group, name) for group in groups]).sort_values(
            "ticker", key=lambda tickers: tickers.map(place), kind="stable", ignore_index=True
        )
        for name in ("table", "firms", "findings")
    )
    return Fetched(
        table,
        described,
        findings,
        failures={ticker: why for group in groups for ticker, why in group.failures.items()},
        not_fetched=[ticker for group in groups for ticker in group.not_fetched],
        pending={ticker: day for group in groups for ticker, day in group.pending.items()},
    )


def _source_of(kind: str, value: str) -> Source:
    source = remote_source(kind, value) or saved_source(value)
    if source is None or getattr(source, kind) is None:
        raise InputError(f"`{kind}={value!r}` is neither a source nor a saved copy of one.")
    return source


def _by_source(sources: dict[str, Source]) -> dict[Source, list[str]]:
    """The kinds of data that each source is asked for."""
    return {each: [kind for kind in sources if sources[kind] is each] for each in sources.values()}


def _in_words(kind: str) -> str:
    return kind.replace("_", " ")


def _forecast(
    firms: list[Firm], remote: dict[str, Source], queue: Queue, settings: Settings
) -> str:
    """How long the requests will take at the pace allowed, if that is long."""
    if settings.offline:
        return ""
    due = [each for each in firms if queue.hours_waited(each.ticker) >= settings.refresh_hours]
    requests = {
        source: sum(source.requests_per_firm(kinds, queue.is_new(firm.ticker)) for firm in due)
        for source, kinds in _by_source(remote).items()
    }
    seconds = max((requests[source] / source.pace(settings) for source in requests), default=0)
    if seconds < _LONG_FETCH_SECONDS:
        return ""
    return f" (about {sum(requests.values()):,.0f} requests, {duration(seconds)})"


@dataclass(frozen=True)
class _Result:
    """What one source had for one firm. `cache` holds the lookup's notes and failures."""

    cache: Cache
    found: Fetched | None = None

    @property
    def not_fetched(self) -> bool:
        return bool(self.cache.postponed) and self.found is None

    @property
    def failure(self) -> str | None:
        if self.not_fetched:
            return f"not fetched yet: {self.cache.postponed}; {_NEXT_TIME}"
        if not self.cache.failures:
            return None
        return self.cache.failures[0] + (f"; {_NEXT_TIME}" if self.cache.postponed else "")


@dataclass
class _Lookup:
    """Fetches all that one firm needs."""

    settings: Settings
    sources: dict[str, Source]  # by kind of data
    end: date | None
    prepared: dict[str, Any] = field(default_factory=dict)  # by the source's name
    _pairs: set[tuple[str, str]] = field(default_factory=set)

    def firm(self, firm: Firm) -> tuple[_Result, _Result]:
        """The firm's prices and its balance sheets."""
        results = self._both(firm)
        caches = [each.cache for each in results]
        # Optional data does not wait for a rate limit to lift. If the firm's other requests have
        # waited it out, a second try gets that data too.
        if any(each.limited for each in caches) and not any(each.postponed for each in caches):
            return self._both(firm)
        return results

    def _both(self, firm: Firm) -> tuple[_Result, _Result]:
        prices, balance_sheets = _Result(Cache(self.settings)), _Result(Cache(self.settings))
        if self.end:
            prices = self._fetch("prices", firm, prices.cache, self.end)
            if prices.found is None:
                return prices, balance_sheets
            same_source = self.sources["prices"] is self.sources.get("balance_sheets")
            balance_sheets.cache.dropped = prices.cache.dropped and same_source
        if "balance_sheets" in self.sources:
            balance_sheets = self._fetch("balance_sheets", firm, balance_sheets.cache)
        if balance_sheets.not_fetched:
            # Rows would say that the firm has no balance sheet, which nobody knows yet.
            return replace(prices, found=None), balance_sheets
        if self.end and prices.found and balance_sheets.found:
            self._cache_exchange_rates(prices.found.table, balance_sheets.found.table, self.end)
        return prices, balance_sheets

    def _fetch(self, kind: str, firm: Firm, cache: Cache, *more: Any) -> _Result:
        source = self.sources[kind]
        fetch: Callable[..., Fetched] = getattr(source, kind)
        try:
            return _Result(cache, fetch(firm, cache, *more, self.prepared.get(source.name)))
        except Failure as failure:
            if isinstance(failure, Postponed):
                cache.postponed = str(failure)
            cache.failures.append(str(failure))
            return _Result(cache)

    def _cache_exchange_rates(
        self, prices: pd.DataFrame, balance_sheets: pd.DataFrame, end: date
    ) -> None:
        """Fetch the firm's exchange rate now, since a rate limit may follow the last firm."""
        has_currencies = "currency" in prices and "currency" in balance_sheets
        if self.settings.exchange_rates or prices.empty or not has_currencies:
            return
        quoted = prices["currency"].iloc[-1]
        for currency in set(balance_sheets["currency"].dropna()) - {quoted}:
            if (quoted, currency) not in self._pairs:
                self._pairs.add((quoted, currency))
                fetch = exchange_rate_source(self.settings).exchange_rates
                assert fetch
                with suppress(Failure):  # it is reported when the rates are loaded
                    fetch(quoted, currency, Cache(self.settings), end)


def _joined(results: dict[str, _Result], columns: dict[str, str]) -> Fetched:
    """The firms' tables as one."""
    parts = {ticker: each.found for ticker, each in results.items() if each.found is not None}

    def table(name: str, kinds: dict[str, str]) -> pd.DataFrame:
        found = {ticker: getattr(part, name) for ticker, part in parts.items()}
        tables = [table.assign(ticker=ticker) for ticker, table in found.items() if len(table)]
        return complete(pd.concat(tables, ignore_index=True), kinds) if tables else empty(kinds)

    return Fetched(
        table("table", columns),
        table("firms", FIRMS),
        table("findings", FINDINGS),
        failures={ticker: why for ticker, each in results.items() if (why := each.failure)},
        not_fetched=[ticker for ticker, each in results.items() if each.not_fetched],
        pending={ticker: day for part in parts.values() for ticker, day in part.pending.items()},
    )
