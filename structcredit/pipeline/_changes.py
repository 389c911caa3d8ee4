"""Change detection: what a daily run may skip.

There are three tiers. The first two only save time, and rely on the run cache in `OUT/.seen`.

1. If every input file has the same bytes as in the last run, there is nothing to do.
2. If a firm's inputs before the watermark have the same hash, its rows before the watermark need no
   correction, so only its recent history is checked.
3. Within each batch, `_plan` compares the rows with the stored manifests.

The cache is valid for one release, one set of settings and one state of the folder. After a change
to any of those, or without it, a run checks every firm's full history.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import MAX_ROW_AGE, __version__, is_in
from structcredit.pipeline._hashes import REVISION, row_hashes, short_hash
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import SOURCE_SETTINGS, Inputs
from structcredit.pipeline._model import stored_settings
from structcredit.pipeline._plan import DATED_MANIFEST, NEW_FIRM_DAYS
from structcredit.pipeline._spreads import remote_spreads
from structcredit.pipeline._staging import Chunk, Result, rows_by_ticker
from structcredit.pipeline._summary import Summary
from structcredit.store import MONTHLY, OVERRIDES_FILE, Folder, Writer, month_hashes

_CACHE_FILE = ".seen"
# These settings change no row of the panel. Without `out`, a folder can be moved or copied.
_NOT_IN_KEY = {"out", "engine", "workers", "dask", "defaults", "book"}
# Once the watermark is this old, a run checks every firm's full history and moves it forward.
_MAX_WATERMARK_AGE = timedelta(days=80)


@dataclass(frozen=True)
class Plan:
    """The firms that a run must check. A firm in neither list needs no work."""

    watermark: date
    incremental: list[str]  # these are checked from the watermark on
    full: list[str]  # and these on their full history
    frozen: frozenset[
        str
    ]  # the firms whose stored rows must stay, since their inputs lost something


@dataclass
class Outcome:
    """What one batch did. `RowPlan` describes the fields that come from it."""

    firms: int
    notes: list[str] = field(default_factory=list)
    corrected: int = 0
    deleted_upstream: int = 0
    truncated: dict[str, str] = field(default_factory=dict)
    unverified: list[str] = field(default_factory=list)
    needs_full_history: list[str] = field(default_factory=list)
    manifest: pa.Table = field(default_factory=DATED_MANIFEST.empty_table)
    result: Result | None = None
    resumed: bool = False  # a run that was stopped had finished it
    in_order: bool = True  # its firms sort between those of the batches before and after


@dataclass
class _RunCache:
    """What a run knew of its inputs. Days are ISO text."""

    watermark: str
    end: str
    newest: str  # the last close up to `end`
    firm_hashes: dict[str, int]  # for the firms whose stored rows were all up to date
    files_hash: str | None  # None unless a daily run on the same files would compute nothing
    has_later_prices: bool  # after `end`
    # What a run with nothing to do reports all the same.
    firms: int = 0
    tickers: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class ChangeDetector:
    """All that a run knows of change detection. Its methods are called in the order given here."""

    def __init__(self, job: Job, folder: Folder, writer: Writer, summary: Summary) -> None:
        self._job, self._folder, self._writer, self._summary = job, folder, writer, summary
        self._last, self._files_hash = self._read_cache(), _files_hash(job)
        self._folder_was_empty = not writer.months()
        self._earlier_notes = len(summary.notes)

    def nothing_to_do(self) -> bool:
        """If so, the summary is given what the last run found in the same files."""
        last, summary = self._last, self._summary
        if not (last and last.files_hash and last.files_hash == self._files_hash):
            return False
        if last.has_later_prices and last.end != str(self._job.end):
            return False
        if not self._writer.is_consistent():
            return False
        summary.firms, summary.failures = last.firms, last.failures
        summary.newest_price, summary._tickers = date.fromisoformat(last.newest), last.tickers
        summary.notes += last.notes
        return True

    def plan(self, inputs: Inputs, frozen: set[str]) -> Plan:
        newest, known = inputs.prices.newest, {}
        # A month's start, early enough that prices and rates which come late fall after it.
        self._watermark = (newest - MAX_ROW_AGE).replace(day=1)
        if self._last:
            watermark = date.fromisoformat(self._last.watermark)
            if timedelta(0) <= newest - watermark <= _MAX_WATERMARK_AGE:
                self._watermark, known = watermark, self._last.firm_hashes
        # With `duplicates`, the order of the rows matters, and the hashes do not see it.
        hashable = self._job.settings.duplicates == "refuse"
        self._firm_hashes = _firm_hashes(inputs, self._watermark) if hashable else {}
        # A firm with overrides gets no hash. It is then checked in full in this run and the next,
        # so every run reports an override that matches nothing, and sees one that has gone.
        for ticker in inputs.overrides["ticker"]:
            self._firm_hashes.pop(ticker, None)

        unchanged = [firm for firm, now in self._firm_hashes.items() if known.get(firm) == now]
        full = sorted(set(inputs.price_rows.index.tolist()).difference(unchanged))
        if unchanged:
            recent_rows = rows_by_ticker(inputs.prices.chunks, self._watermark)
            unchanged = list(compress(unchanged, recent_rows[unchanged]))
        return Plan(self._watermark, unchanged, full, frozenset(frozen))

    def record(self, inputs: Inputs, outcomes: list[Outcome]) -> None:
        """Prepare the next run's cache, while the summary's notes are only about the inputs."""
        job, summary, prices = self._job, self._summary, inputs.prices
        up_to_date = self._up_to_date(inputs, outcomes)
        # While the inputs have lost something, each run must find that and report it.
        all_up_to_date = len(up_to_date) == len(inputs.price_rows) and not summary.missing_inputs
        verified = up_to_date.difference(*(each.unverified for each in outcomes))
        self._next = _RunCache(
            str(self._watermark),
            str(job.end),
            str(prices.newest),
            {firm: known for firm, known in self._firm_hashes.items() if firm in verified},
            self._files_hash if all_up_to_date else None,
            has_later_prices=prices.last != prices.newest,
            firms=summary.firms,
            tickers=summary._tickers,
            failures=summary.failures,
            notes=summary.notes[self._earlier_notes :],
        )

    def save(self) -> None:
        """Write the cache. It describes the folder too, so the rows must have been published."""
        text = json.dumps(vars(self._next)).encode()
        self._folder.write(_CACHE_FILE, self._cache_key(text) + b"\n" + text)

    def _up_to_date(self, inputs: Inputs, outcomes: list[Outcome]) -> set[str]:
        """The firms for which a daily run on the same inputs would compute nothing."""
        if not self._job.start:
            return set(inputs.price_rows.index.tolist())
        if not self._folder_was_empty:  # the backfill has not checked the rows outside its range
            return set()
        written = {
            firm for each in outcomes for firm in each.manifest["ticker"].unique().to_pylist()
        }
        if len(written) == len(inputs.price_rows):
            return written
        # A daily run gives a firm without rows its last year, and these have no price in it.
        year_back = inputs.prices.newest - timedelta(NEW_FIRM_DAYS)
        recent_rows = rows_by_ticker(inputs.prices.chunks, year_back)
        return written | set(recent_rows.index[recent_rows == 0])

    def _read_cache(self) -> _RunCache | None:
        job = self._job
        if job.start or job.replace or not self._folder.exists(_CACHE_FILE):
            return None
        with suppress(ValueError, TypeError), self._folder.open(_CACHE_FILE) as file:
            key, _, text = file.read().partition(b"\n")
            if key == self._cache_key(text):
                cache = _RunCache(**json.loads(text))
                return cache if cache.end <= str(job.end) else None
        return None

    def _cache_key(self, text: bytes) -> bytes:
        job = self._job
        settings = job.settings.model_dump(mode="json", exclude=_NOT_IN_KEY)
        release = json.dumps(
            [__version__, REVISION, settings, stored_settings(job)], sort_keys=True
        )
        stored = [month_hashes(self._folder, table) for table in MONTHLY]
        history = self._folder.names("history")  # its files are named for their content
        overrides = b""
        if self._folder.exists(OVERRIDES_FILE):
            with self._folder.open(OVERRIDES_FILE) as file:
                overrides = file.read()
        state = repr([stored, history]).encode()
        return short_hash(release.encode(), state, overrides, text).encode()


def _files_hash(job: Job) -> str | None:
    """The hash of the tickers and of every input file's bytes. None if it cannot cover them all."""
    settings = job.settings
    if job.frames.keys() - _NOT_IN_KEY or any(map(job.remote, SOURCE_SETTINGS)):
        return None
    if remote_spreads(job):
        return None
    if settings.balance_sheets.lower().endswith(".json"):
        return None  # a lone file of the SEC's is read with the map of tickers beside it
    names = (*SOURCE_SETTINGS, "universe", "exchange_rates", "market_spreads", "overrides")
    sources = [getattr(settings, name) for name in names]
    total = hashlib.sha256(json.dumps(job.tickers).encode())
    for source in map(Path, filter(None, [*sources, *settings.currency_rates.values()])):
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if path.is_file():
                with path.open("rb") as file:
                    total.update(bytes(path) + hashlib.file_digest(file, "sha256").digest())
            elif path.exists() and (path.is_symlink() or not path.is_dir()) and path != source:
                return None  # a linked folder, whose files this walk does not reach
        if source.exists() and not (source.is_file() or source.is_dir()):
            return None  # a pipe, which can be read only once
    return total.hexdigest()


def _firm_hashes(inputs: Inputs, watermark: date) -> dict[str, int]:
    """For each firm, the hash of its balance sheets, its description, and its earlier prices.

    The rates and spreads before the watermark count for every firm. Rows' hashes are added up, so
    neither their order nor the way that they are divided among files matters.
    """
    tickers, day = inputs.price_rows.index, pd.Timestamp(watermark)
    prices, balance_sheets = inputs.prices, inputs.balance_sheets
    total = row_hashes(inputs.firms, "firm")
    for month, hashes in (prices.monthly_hashes or {}).items():
        if month < f"{watermark:%Y-%m}":
            total += hashes
    unhashed = [] if prices.monthly_hashes else prices.chunks
    for firms, sums in (*_sums(unhashed, day), *_sums(balance_sheets.chunks, None)):
        position = tickers.get_indexer(firms)
        total[position[position >= 0]] += sums[position >= 0]
    for found in (prices.findings, balance_sheets.findings):
        found = found[(found["date"] < day) & is_in(found["ticker"], tickers)]
        np.add.at(total, tickers.get_indexer(found["ticker"]), row_hashes(found, "finding"))
    shared = {**inputs.rates, "exchange": inputs.exchange_rates, "spreads": inputs.market_spreads}
    for name, rates in shared.items():
        if isinstance(rates, pd.DataFrame):  # a constant rate is a setting
            total += row_hashes(rates[rates["date"] < day], name).sum()
    return dict(zip(tickers.tolist(), total.tolist(), strict=True))


def _sums(
    chunks: Sequence[Chunk], before: pd.Timestamp | None
) -> Iterator[tuple[pd.Index, np.ndarray]]:
    for chunk in chunks:
        table = chunk.read().drop_columns("ticker")
        rows = table.to_pandas(split_blocks=True, use_threads=False)
        hashes = row_hashes(rows, str(sorted(rows)))  # a renamed column is a change too
        if before is not None:
            hashes *= (rows["date"] < before).to_numpy()
        yield chunk.tickers, np.add.reduceat(hashes, chunk.bounds[:-1])
