"""What the last run saw of its inputs, so that a daily run can skip what has not changed.

It is kept in `OUT/.seen`, and only saves time. It holds for one release, one set of settings and
one state of the folder; after any change to those, or without it, a run checks everything.

- If every input file has the same bytes, there is nothing to do.
- Otherwise the inputs are read. A firm whose inputs before `cut` have the same digest has no
  correction in its earlier rows, so only its recent history is checked (see `_plan`).
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from structcredit.core import MAX_ROW_AGE, __version__
from structcredit.pipeline._checksums import REVISION, fingerprint
from structcredit.pipeline._job import Job
from structcredit.pipeline._model import stored_settings
from structcredit.settings import SERVICES
from structcredit.store import MONTHLY, Folder, month_stamps

_FILE = ".seen"
# Once the cut is this old, a run checks every firm's whole history again, and moves it up.
_OLDEST_CUT = timedelta(days=80)


@dataclass
class Seen:
    """Days are ISO text. All stored rows of a firm in `digests` were up to date before `cut`."""

    cut: str
    end: str
    newest: str  # the last close up to `end`
    digests: dict[str, int] = field(default_factory=dict)
    # Of the input files, if a daily run on the same ones would compute nothing.
    files: str | None = None
    exhausted: bool = False  # they have no price after `end`
    # What such a run has to say all the same.
    firms: int = 0
    tickers: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def covers(self, job: Job, files: str | None) -> bool:
        """Whether a daily run on these files has nothing to do."""
        return bool(files) and files == self.files and (self.exhausted or str(job.end) == self.end)

    def serves(self, newest: date) -> bool:
        """Whether the digests can spare work in a run whose last close is `newest`."""
        return timedelta(0) <= newest - date.fromisoformat(self.cut) <= _OLDEST_CUT


def new_cut(newest: date) -> date:
    """The start of a month, early enough that prices and rates which come late fall after it."""
    return (newest - MAX_ROW_AGE).replace(day=1)


def read_seen(job: Job, folder: Folder) -> Seen | None:
    if job.start or job.replace or not folder.exists(_FILE):
        return None
    with suppress(ValueError, TypeError), folder.open(_FILE) as file:
        key, _, text = file.read().partition(b"\n")
        if key == _key(job, folder, text) and (seen := Seen(**json.loads(text))).end <= str(
            job.end
        ):
            return seen
    return None


def write_seen(job: Job, folder: Folder, seen: Seen) -> None:
    text = json.dumps(vars(seen)).encode()
    folder.write(_FILE, _key(job, folder, text) + b"\n" + text)


def files_digest(job: Job) -> str | None:
    """Of the firms asked for and of every input file's bytes. None if anything is fetched."""
    settings = job.settings
    # A lone file of the SEC's is read with the map of tickers that lies beside it.
    if (
        job.frames
        or any(getattr(settings, name) in services for name, services in SERVICES.items())
        or settings.balance_sheets.lower().endswith(".json")
    ):
        return None
    sources = [getattr(settings, name) for name in (*SERVICES, "universe", "exchange_rates")]
    digest = hashlib.sha256(json.dumps(job.tickers).encode())
    for source in map(Path, filter(None, [*sources, *settings.currency_rates.values()])):
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if path.is_file():
                with path.open("rb") as file:
                    digest.update(bytes(path) + hashlib.file_digest(file, "sha256").digest())
            elif path.exists() and (path.is_symlink() or not path.is_dir()) and path != source:
                return None  # a linked folder, whose files this walk does not reach
        if source.exists() and not (source.is_file() or source.is_dir()):
            return None  # a pipe, which can be read only once
    return digest.hexdigest()


def _key(job: Job, folder: Folder, text: bytes) -> bytes:
    # Not `out`, so that a folder can be moved or copied.
    settings = job.settings.model_dump(mode="json", exclude={"out", "engine", "workers", "dask"})
    made_by = json.dumps([__version__, REVISION, settings, stored_settings(job)], sort_keys=True)
    stamps = [month_stamps(folder, table) for table in MONTHLY]
    return fingerprint(made_by.encode(), repr(stamps).encode(), text).encode()
