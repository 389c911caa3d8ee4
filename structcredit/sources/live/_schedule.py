"""Which firm is fetched next, and when data that seldom changes falls due again."""

import zlib
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import pandas as pd

from structcredit.core import track
from structcredit.settings import Settings
from structcredit.sources.live import _clock
from structcredit.sources.live._cache import Cache, Entry
from structcredit.sources.live._service import WaitBudget
from structcredit.sources.live._sources import Firm

T = TypeVar("T")

_FIRMS_A_GROUP = 100  # held in memory together
_DAY = 86_400
_MONDAY = 4  # days from 1 January 1970 to the Monday after it


class Queue:
    """Orders firms by when these sources were last asked for them, which the cache records."""

    def __init__(self, services: list[str], settings: Settings) -> None:
        self._key = "+".join(services)
        self._cache = Cache(settings)
        self._is_stored = bool(services) and not settings.offline
        self._fetched_at = self._times(
            self._cache.read("turns", self._key) if self._is_stored else None
        )
        self._new: dict[str, int] = {}

    def in_order(self, firms: list[Firm]) -> list[Firm]:
        return sorted(firms, key=lambda firm: self._fetched_at.get(firm.ticker, 0))

    def hours_waited(self, ticker: str) -> float:
        return (_clock.now().timestamp() - self._fetched_at.get(ticker, 0)) / 3600

    def is_new(self, ticker: str) -> bool:
        return ticker not in self._fetched_at

    def mark_fetched(self, ticker: str) -> None:
        self._new[ticker] = int(_clock.now().timestamp())

    def save(self) -> None:
        def update(cached: Entry | None) -> Entry:
            times = self._times(cached) | self._new
            return Entry(pd.DataFrame({"ticker": list(times), "served": list(times.values())}))

        if self._is_stored and self._new:
            self._cache.refreshed("turns", self._key, update, lambda _: False)
            self._new = {}

    @staticmethod
    def _times(entry: Entry | None) -> dict[str, int]:
        return dict(entry.table.itertuples(index=False, name=None)) if entry else {}


class Scheduler:
    """One pass over the firms on a few threads, with its progress bar and its wait budget."""

    def __init__(self, what: str, firms: list[Firm], settings: Settings, forecast: str) -> None:
        self._what, self._firms, self._settings = what, firms, settings
        self._left = len(firms)
        self._advance = track(f"Fetching {what}{forecast}", self._left)
        self.budget = WaitBudget(settings, resumed=self._show_the_rest)

    def _show_the_rest(self) -> None:
        self._advance = track(f"Fetching {self._what}: {self._left:,} firms to go", self._left)

    def run(self, look_up: Callable[[Firm], T]) -> Generator[dict[str, T], None, None]:
        """Each firm's result, a group of firms at a time."""
        pool = ThreadPoolExecutor(self._settings.fetch_threads)
        try:
            for first in range(0, len(self._firms), _FIRMS_A_GROUP):
                done: dict[str, T] = {}
                group = self._firms[first : first + _FIRMS_A_GROUP]
                # The very first firm goes alone, so that a missing network costs one wait.
                for part in (group[:1], group[1:]) if first == 0 else (group,):
                    futures = [
                        pool.submit(copy_context().run, self.budget.run, look_up, firm)
                        for firm in part
                    ]
                    for firm, future in zip(part, futures, strict=True):
                        done[firm.ticker] = future.result()
                        self._left -= 1
                        self._advance(1)
                yield done
        finally:
            self.budget.stop()
            pool.shutdown(cancel_futures=True)


def due_twice_a_week(symbol: str, fetched_at: pd.Timestamp) -> bool:
    """On Mondays and Thursdays, or Tuesdays and Fridays: no change waits over three days."""
    first = _MONDAY + _offset(symbol) % 2
    since, today = _days(fetched_at)
    return any((day - first) % 7 in (0, 3) for day in range(max(since, today - 7) + 1, today + 1))


def due_every(days: int, symbol: str, fetched_at: pd.Timestamp) -> bool:
    """Once in so many days. A due day that comes very soon after a fetch is skipped."""
    since, today = _days(fetched_at)
    last_due = today - (today - _offset(symbol)) % days
    return last_due > since + days // 4


def _offset(symbol: str) -> int:
    """Gives each symbol its own days, so that firms fetched together do not fall due together."""
    return zlib.crc32(symbol.encode())


def _days(fetched_at: pd.Timestamp) -> tuple[int, int]:
    """The days of the fetch and of now, counted from 1970."""
    # Days start at 06:00 UTC, so that an evening run in America belongs to its own weekday.
    since, today = (int(at.timestamp() - _DAY / 4) // _DAY for at in (fetched_at, _clock.now()))
    return (since if since <= today else 0), today  # a fetch from the future shows a wrong clock
