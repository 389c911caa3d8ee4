"""Looking up many firms on a few threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

from structcredit._settings import Settings
from structcredit.sources._cache import Cache
from structcredit.sources._service import Failure
from structcredit.sources._tables import FINDINGS, FIRMS, Fetched, complete, empty

Firm = Any  # a row of the FIRMS table, as a named tuple
Progress = Callable[[int], None]


def fetch_each(
    firms: pd.DataFrame,
    look_up: Callable[[Firm, Cache], Fetched],
    columns: dict[str, str],
    settings: Settings,
    notes: list[str],
    progress: Progress | None,
) -> Fetched:
    """Every firm's tables, in the order of `firms` however the threads finish."""

    def attempt(firm: Firm) -> tuple[Fetched, Cache]:
        cache = Cache(settings)
        try:
            return look_up(firm, cache), cache
        except Failure as failure:
            cache.failures.append(str(failure))
            return Fetched(empty(columns)), cache

    def outcomes() -> Any:
        # The first firm goes alone, so that a missing network costs one wait, not one a thread.
        yield from map(attempt, rows[:1])
        yield from pool.map(attempt, rows[1:])

    rows = list(complete(firms, FIRMS).itertuples(index=False))
    parts: dict[str, Fetched] = {}
    failures: dict[str, str] = {}
    pool = ThreadPoolExecutor(settings.fetch_threads)
    try:
        for firm, (part, cache) in zip(rows, outcomes(), strict=True):
            parts[firm.ticker] = part
            notes.extend(note for note in cache.notes if note not in notes)
            if cache.failures:
                failures[firm.ticker] = cache.failures[0]
            if progress:
                progress(1)
    finally:
        pool.shutdown(cancel_futures=True)

    def joined(name: str, kinds: dict[str, str]) -> pd.DataFrame:
        tables = [getattr(part, name).assign(ticker=ticker) for ticker, part in parts.items()]
        tables = [table for table in tables if len(table)] or [empty(kinds)]
        return complete(pd.concat(tables, ignore_index=True), kinds)

    return Fetched(
        joined("table", columns), joined("firms", FIRMS), joined("findings", FINDINGS), failures
    )
