"""The local store of what was fetched: one Parquet file for each kind of data and symbol."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.live import _clock
from structcredit.sources.live._errors import (
    Empty,
    Failure,
    NoData,
    Postponed,
    RateLimited,
    Reassigned,
    Unknown,
)

# Format 2 adds columns and facts to format 1, whose files are read as they are.
FORMAT_VERSION = 2
_HEADER = b"structcredit_cache"
# An empty reply about an entry this old is no failure: the source may have dropped the firm.
_DROPPED_AFTER = pd.Timedelta(days=14)
_FINAL_WITHIN = pd.Timedelta(days=30)  # an entry fetched this near a listing's end is final
_OLDEST_ON_SCHEDULE = pd.Timedelta(days=75)  # daily runs let no entry grow older than this


@dataclass(frozen=True)
class Entry:
    table: pd.DataFrame
    facts: dict[str, Any] = field(default_factory=dict)
    fetched_at: pd.Timestamp = field(default_factory=_clock.now)


class Cache:
    """The cache as one firm's lookup sees it. It gathers that lookup's notes and failures."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.notes: list[str] = []
        self.failures: list[str] = []
        self.shared_notes: list[str] = []  # firms with the same text share one note
        self.postponed = ""  # why a service took no request for this firm
        self.limited = False  # a rate limit cost it optional data
        self.dropped = False  # the source no longer has the firm under this symbol
        self._failure: Failure | None = None

    def refreshed(
        self,
        kind: str,
        key: str,
        update: Callable[[Entry | None], Entry],
        is_current: Callable[[Entry], bool],
        optional: str | None = None,
    ) -> Entry:
        """The entry, updated unless it is current. A failed update leaves it as it was.

        `optional` is the user's name for data that may be stale. A failed update is then a note.
        """
        path = self.path(kind, key)
        # Once a source has failed or dropped the firm, the rest is not asked for either.
        if self.settings.offline or self.dropped or self._failure:
            cached = self._read(path)
            if cached is None and self._failure:
                raise self._failure
            if cached is None:
                remedy = " (run once without `offline=True`)" if self.settings.offline else ""
                raise NoData(f"the cache {self.settings.cache} has no {kind} for {key}{remedy}")
            return cached
        with self._locked(path):
            cached = self._read(path)
            if cached is not None and is_current(cached):
                return cached
            try:
                entry = update(cached)
            except Failure as failure:
                self.limited |= isinstance(failure, RateLimited)
                if cached is None:
                    raise
                if not optional:
                    self._fall_back(kind, key, cached, failure)
                elif not isinstance(failure, NoData):
                    self.shared_notes.append(f"using the cached {optional}, since {failure}")
                return cached
            with self._writing():
                _write(path, entry)
        return entry

    def read(self, kind: str, key: str) -> Entry | None:
        """The entry as it stands, if there is one."""
        return self._read(self.path(kind, key))

    def is_current(
        self, entry: Entry, last_date: pd.Timestamp, is_due: Callable[[pd.Timestamp], bool]
    ) -> bool:
        """For data that seldom changes. `is_due` is given the time of the last fetch."""
        if last_date < _clock.today():  # the symbol may be another firm's by now
            return entry.fetched_at.tz_localize(None) > last_date - _OLDEST_ON_SCHEDULE
        if self.is_recent(entry):
            return True
        return self.settings.refresh_hours > 0 and not is_due(entry.fetched_at)

    def is_recent(self, entry: Entry, last_date: pd.Timestamp = pd.NaT) -> bool:
        """Whether the entry is young, or is final because the listing has ended."""
        if last_date < _clock.today():
            return entry.fetched_at.tz_localize(None) > last_date - _FINAL_WITHIN
        age = _clock.now() - entry.fetched_at
        return pd.Timedelta(0) <= age < pd.Timedelta(hours=self.settings.refresh_hours)

    def path(self, kind: str, key: str) -> Path:
        # The hash keeps apart symbols that differ only in signs or case.
        label = re.sub(r"[^A-Za-z0-9]", "_", key)[:24]
        hashed = hashlib.sha256(key.encode(errors="replace")).hexdigest()[:10]
        return self.settings.cache.expanduser() / kind / f"{label}-{hashed}.parquet"

    def _fall_back(self, kind: str, key: str, cached: Entry, failure: Failure) -> None:
        if isinstance(failure, Postponed):
            self.postponed = str(failure)
        if isinstance(failure, Unknown | Reassigned):
            self.dropped = True
        elif not isinstance(failure, Empty):
            self._failure = failure
        used = f"the {kind} cached on {cached.fetched_at:%Y-%m-%d}"
        long_empty = isinstance(failure, Empty) and (
            _clock.now() - cached.fetched_at > _DROPPED_AFTER
        )
        if isinstance(failure, Unknown):
            self.notes.append(f"{key} is no longer at its source, perhaps delisted; using {used}.")
        elif long_empty:
            self.notes.append(f"{key}: {failure}; using {used}.")
        else:
            self.failures.append(f"{failure}; using {used}")

    @contextmanager
    def _locked(self, path: Path) -> Iterator[None]:
        """Held from reading to writing, so that two processes never lose each other's rows."""
        lock = FileLock(path.with_suffix(".lock"))
        with self._writing():
            path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot write to the cache {self.settings.cache}: {error.strerror or error}. "
                "Choose another folder with `cache`."
            ) from None

    def _read(self, path: Path) -> Entry | None:
        try:
            content = path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"Cannot read the cache file {path}: {error.strerror}.") from None
        try:
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            header = json.loads(file.schema_arrow.metadata[_HEADER])
            if header["version"] <= FORMAT_VERSION:
                return Entry(_frame(file), header["facts"], pd.Timestamp(header["fetched"]))
        except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):
            self._quarantine(path)
            return None
        raise InputError(
            f"{path} has cache format {header['version']}, and this structcredit reads up to "
            f"{FORMAT_VERSION}. Upgrade structcredit, or choose another folder with `cache`."
        )

    def _quarantine(self, path: Path) -> None:
        kept = path
        with suppress(OSError):
            kept = path.rename(path.with_suffix(f".damaged-{_clock.now():%Y%m%dT%H%M%S}"))
        self.notes.append(f"The cache file {path} is damaged and was not used. It is now {kept}.")


def _frame(file: pq.ParquetFile) -> pd.DataFrame:
    """Parquet has no dates in seconds, so they are converted back."""
    table = file.read(use_threads=False)
    fields = [
        each.with_type(pa.timestamp("s")) if pa.types.is_timestamp(each.type) else each
        for each in table.schema
    ]
    return table.cast(pa.schema(fields)).to_pandas(use_threads=False) if fields else pd.DataFrame()


def _write(path: Path, entry: Entry) -> None:
    header = {"version": FORMAT_VERSION, "fetched": str(entry.fetched_at), "facts": entry.facts}
    table = pa.Table.from_pandas(entry.table, preserve_index=False)
    unfinished = path.with_suffix(".tmp")
    with unfinished.open("wb") as file:
        pq.write_table(
            table.replace_schema_metadata({_HEADER: json.dumps(header)}),
            file,
            compression="zstd",
            write_page_checksum=True,
        )
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)


def merged(cached: Entry | None, fresh: pd.DataFrame, on: list[str]) -> pd.DataFrame:
    """Old and new rows, each with its first retrieval day. Where they differ, the new row wins."""
    fresh = fresh.assign(first_seen=_clock.today().as_unit("s"))
    rows = pd.concat([fresh] if cached is None else [cached.table, fresh], ignore_index=True)
    key = rows[on[0]].to_numpy() if len(on) == 1 else rows.groupby(on, dropna=False).ngroup()
    first = np.unique(key, return_index=True)[1]
    last = len(rows) - 1 - np.unique(np.asarray(key)[::-1], return_index=True)[1]
    first_seen = rows["first_seen"].to_numpy()[first]
    return rows.take(last).reset_index(drop=True).assign(first_seen=first_seen)
