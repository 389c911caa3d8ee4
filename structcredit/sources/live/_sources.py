"""One record for each remote source: what it gives, how that is fetched, and at what pace.

Every run reads this module, so it imports no fetch code. That is loaded on first use.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from contextlib import AbstractContextManager
    from datetime import date
    from os import PathLike

    import pandas as pd

    from structcredit.settings import Settings
    from structcredit.sources._tables import Fetched
    from structcredit.sources.live._cache import Cache

Firm = Any  # a row of the FIRMS table, as a named tuple


@dataclass(frozen=True)
class Source:
    """A remote source. It has a function for each kind of data that it gives."""

    name: str
    """As a setting spells it."""
    title: str
    """As a message spells it."""
    requests_per_second: float | Callable[[Settings], float]
    """The pace for the whole process: a number, or a function that reads it from the settings."""

    prices: Callable[[Firm, Cache, date, Any], Fetched] | None = None
    """`prices(firm, cache, end, prepared)` gives one firm's whole history up to `end`."""
    balance_sheets: Callable[[Firm, Cache, Any], Fetched] | None = None
    """`balance_sheets(firm, cache, prepared)` gives one firm's balance sheets."""
    rates: Callable[[Cache, date], pd.DataFrame] | None = None
    """`rates(cache, end)` gives the dollar's risk-free rate, as `date` and `rate`."""
    exchange_rates: Callable[[str, str, Cache, date], pd.DataFrame] | None = None
    """`exchange_rates(base, quote, cache, end)` gives one pair, as `date` and `rate`."""
    market_spreads: Callable[[Cache, date], pd.DataFrame] | None = None
    """`market_spreads(cache, end)` gives the spreads by day and rating, as decimals."""

    prepare: Callable[..., AbstractContextManager[Any]] | None = None
    """`prepare(firms, kinds, settings, notes)` does the work that all firms share. What it
    yields is the `prepared` of each firm's function, which is otherwise None."""
    requests_per_firm: Callable[[list[str], bool], float] = lambda kinds, is_new: len(kinds)
    """The average cost of these kinds of data, on a firm's first fetch or on a later one."""
    check: Callable[[Settings], None] = lambda settings: None
    """Raises InputError, before any slow work, if the settings cannot work with this source."""
    short_history: bool = False
    """Whether its balance sheets reach back only a few years."""
    finds_firms_by_id: bool = False
    """Whether a firm's current symbol gives all its balance sheets, and a former one may not."""
    is_saved_copy: Callable[[Path], bool] | None = None
    """Whether a path holds its balance sheets as it sends them. Its functions then read those."""
    rate_title: str = "rate"
    """Which rate `rates` gives."""
    rate_fallback: str | None = None
    """The source whose rate fills the days that an outage leaves without one."""

    def pace(self, settings: Settings) -> float:
        """The most requests a second."""
        pace = self.requests_per_second
        return pace(settings) if callable(pace) else pace


def _lazy(module: str, function: str) -> Callable[..., Any]:
    """A function of a module in this package, imported when it is first called."""
    return lambda *arguments: getattr(import_module(module, __package__), function)(*arguments)


def _yahoo_requests(kinds: list[str], is_new: bool) -> float:
    if is_new:  # the profile, the balance sheets, and the prices with the shares outstanding
        return 1 + sum({"prices": 2, "balance_sheets": 1}[kind] for kind in kinds)
    return sum({"prices": 1, "balance_sheets": 0.1}[kind] for kind in kinds)


SOURCES: dict[str, Source] = {
    source.name: source
    for source in (
        Source(
            name="fred",
            title="FRED",
            requests_per_second=1,
            rates=_lazy("._fred", "one_year_rates"),
            market_spreads=_lazy("._fred", "market_spreads"),
            rate_title="one-year yield",
            rate_fallback="yahoo",
        ),
        Source(
            name="yahoo",
            title="Yahoo",
            requests_per_second=lambda settings: settings.yahoo_requests_per_second,
            prices=_lazy("._yahoo._equity", "equity"),
            balance_sheets=_lazy("._yahoo._balance_sheets", "balance_sheets"),
            rates=_lazy("._yahoo._prices", "bill_rates"),
            exchange_rates=_lazy("._yahoo._prices", "exchange_rates"),
            prepare=_lazy("._yahoo._quotes", "prepare"),
            requests_per_firm=_yahoo_requests,
            short_history=True,
            rate_title="13-week bill rate (^IRX)",
        ),
        Source(
            name="sec",
            title="the SEC",
            requests_per_second=lambda settings: settings.sec_requests_per_second,
            balance_sheets=_lazy("._sec._source", "balance_sheets"),
            prepare=_lazy("._sec._source", "prepare"),
            # A new firm needs its facts and its industry. Later, only those that filed are asked.
            requests_per_firm=lambda kinds, is_new: 2 if is_new else 0.1,
            check=_lazy("._sec._client", "check_contact"),
            finds_firms_by_id=True,
            is_saved_copy=_lazy("._sec._archive", "holds_companyfacts"),
        ),
    )
}


def source_names(kind: str) -> tuple[str, ...]:
    """The sources that give a kind of data, such as "prices", "balance_sheets" or "rates"."""
    return tuple(name for name, source in SOURCES.items() if getattr(source, kind))


def remote_source(kind: str, value: str) -> Source | None:
    """The source that the setting `kind` names, or None if its value is a file or a number."""
    return SOURCES[value] if value in source_names(kind) else None


def saved_source(path: str | PathLike[str]) -> Source | None:
    """The source whose data is saved at this path, or None if it holds a user's own table."""
    for source in SOURCES.values():
        if source.is_saved_copy and source.is_saved_copy(Path(path)):
            return source
    return None


def finds_firms_by_id(balance_sheets: str) -> bool:
    """Whether the setting `balance_sheets` names such a source, or a saved copy of one."""
    source = remote_source("balance_sheets", balance_sheets) or saved_source(balance_sheets)
    return source is not None and source.finds_firms_by_id


def is_companyfacts(path: str | PathLike[str]) -> bool:
    """Whether `fetch_balance_sheets` reads this path, as it does the SEC's saved companyfacts."""
    return saved_source(path) is not None
