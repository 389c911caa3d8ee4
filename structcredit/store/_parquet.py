"""One stored Parquet file: its encoding, its footer, its migration, and damage to it."""

import base64
import hashlib
import json
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from structcredit.core import RunError, __version__
from structcredit.store._folder import Folder
from structcredit.store._runs import runs_newest_first
from structcredit.store._schema import (
    DEFAULTS_FILE,
    FORMAT_VERSION,
    FORMER_TICKERS_FILE,
    MANIFEST,
    MONTH_FILE,
    OVERRIDES_FILE,
    POSITIONS_FILE,
    migrated,
    month_file,
    month_span,
    schema_of,
    table_of,
)

_VERSION, _SETTINGS = b"structcredit.format_version", b"structcredit.settings"
_RELEASE, _MANIFEST = b"structcredit.version", b"structcredit.ledger"
_MADE_FROM = b"structcredit.made_from"

# Dictionary encoding pays for these numbers. It only slows the writing of those that never repeat.
_REPEATING = (
    "default_point",
    "risk_free_rate",
    "short_term_debt",
    "long_term_debt",
    "total_liabilities",
    "default_point_kmv",
    "current_liabilities",
    "total_assets",
    "horizon",
)
# The setting that each saved input comes from.
_SAVED_SETTINGS = {
    DEFAULTS_FILE: "defaults",
    POSITIONS_FILE: "book",
    OVERRIDES_FILE: "overrides",
    FORMER_TICKERS_FILE: "universe",
}


class DamagedFile(RunError):
    def __init__(self, folder: Folder, name: str, cause: str) -> None:
        remedy = "No run can rebuild it. Restore it from a backup, or move it out of the folder."
        if setting := _SAVED_SETTINGS.get(name):
            remedy = f"Give a run the setting `{setting}` again, or move it out of the folder."
        elif not name.startswith(("published/", "history/")):
            remedy = (
                "If the inputs no longer cover it, move it out of the folder. Otherwise rebuild it "
                f"with:\n  {shlex.join(_rebuild_command(folder, name))}"
            )
        super().__init__(f"{folder.location}/{name} is damaged: {cause}. {remedy}")
        self.name = name

    def __reduce__(self) -> tuple[type[RunError], tuple[str]]:
        return RunError, (str(self),)


@dataclass(frozen=True)
class Footer:
    version: int
    settings: dict[str, Any]
    packed_manifest: bytes | None  # only the months of the panel have one
    made_from: dict[str, Any]  # only the derived tables say

    def manifest(self) -> pa.Table:
        if self.packed_manifest is None:
            return MANIFEST.empty_table()
        packed = pa.BufferReader(base64.b64decode(self.packed_manifest))
        return migrated(pq.ParquetFile(packed).read(use_threads=False), "manifest", self.version)


def months_of(folder: Folder, table: str) -> list[str]:
    return [name[:7] for name in folder.names(table) if MONTH_FILE.fullmatch(name)]


def month_hashes(folder: Folder, table: str = "panel") -> dict[str, bytes]:
    """For each month, a hash that changes whenever its file is rewritten or truncated.

    It is the hash of the Parquet footer, which holds the settings, the manifest, and every
    column's size and range.
    """
    hashes = {}
    for month in months_of(folder, table):
        with folder.open(month_file(table, month)) as file:
            end = max(file.size() - 8, 0)
            length = min(int.from_bytes(file.read_at(4, end), "little"), end)
            hashes[month] = hashlib.sha256(file.read_at(length, end - length)).digest()
    return hashes


def encode(
    table: pa.Table,
    settings: dict[str, Any],
    manifest: pa.Table | None = None,
    made_from: dict[str, Any] | None = None,
) -> pa.Buffer:
    """The bytes of a file that holds the table, with the format version in its footer."""
    metadata = {
        _VERSION: str(FORMAT_VERSION),
        _RELEASE: __version__,
        _SETTINGS: json.dumps(settings, sort_keys=True),
    }
    if made_from:
        metadata[_MADE_FROM] = json.dumps(made_from)
    table = table.replace_schema_metadata(metadata)
    repeating = [
        each.name
        for each in table.schema
        if each.type not in (pa.float64(), pa.uint64()) or each.name in _REPEATING
    ]
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink, table.schema, compression="snappy", use_dictionary=repeating, write_page_checksum=True
    ) as writer:
        writer.write_table(table)
        if manifest is not None:
            packed = pa.BufferOutputStream()
            pq.write_table(manifest, packed, compression="zstd", use_dictionary=False)
            writer.add_key_value_metadata({_MANIFEST: base64.b64encode(packed.getvalue())})
    return sink.getvalue()


def read_footer(folder: Folder, name: str) -> Footer:
    with _opened(folder, name) as (_, footer):
        return footer


def read_file(
    folder: Folder, name: str, columns: Sequence[str] | None = None
) -> tuple[pa.Table, Footer]:
    """A file's rows in the current format, whichever format it was stored in."""
    table = table_of(name)
    with _opened(folder, name) as (file, footer):
        stored = schema_of(table, footer.version)
        if not file.schema_arrow.equals(stored):
            raise DamagedFile(folder, name, "its columns have been changed")
        asked = schema_of(table).names if columns is None else columns
        rows = file.read([each for each in asked if each in stored.names])
        rows = migrated(rows, table, footer.version)
        return rows.select(asked).replace_schema_metadata(None), footer


def read_without_schema(folder: Folder, name: str) -> pa.Table:
    """A file whose columns depend on the user's inputs."""
    with _opened(folder, name) as (file, _):
        return file.read().replace_schema_metadata(None)


def migrate(folder: Folder, names: Iterable[str]) -> None:
    """Rewrite each file in the current format, with the same rows, settings and manifest.

    A file is replaced whole, and both formats can be read, so a stop at any step loses nothing.
    The newest month goes first: a reader that takes a folder's schema from its first file then
    sees the new columns only when every file has them.
    """
    for name in sorted(names, reverse=True):
        # The run that needs a damaged file reports it or rebuilds it.
        with suppress(DamagedFile):
            rows, footer = read_file(folder, name)
            manifest = footer.manifest() if footer.packed_manifest else None
            folder.write(name, encode(rows, footer.settings, manifest))


@contextmanager
def _opened(folder: Folder, name: str) -> Iterator[tuple[pq.ParquetFile, Footer]]:
    with folder.open(name) as source:
        try:
            file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=True)
            metadata = file.metadata.metadata or {}
            if _VERSION not in metadata:
                raise DamagedFile(folder, name, "structcredit did not write it")
            if (version := int(metadata[_VERSION])) > FORMAT_VERSION:
                raise RunError(
                    f"{folder.location}/{name} is in format {version}, and this release reads up "
                    f"to format {FORMAT_VERSION}. Upgrade structcredit."
                )
            settings = json.loads(metadata[_SETTINGS])
            made_from = json.loads(metadata.get(_MADE_FROM, "{}"))
            yield file, Footer(version, settings, metadata.get(_MANIFEST), made_from)
        except (OSError, ValueError, KeyError, pa.ArrowNotImplementedError) as error:
            # Arrow reports bad bytes as OSError too; a failing disk or network is not damage.
            if getattr(error, "errno", None) or "AWS Error" in str(error):
                raise
            raise DamagedFile(folder, name, "it is not valid Parquet") from None


def _rebuild_command(folder: Folder, name: str) -> list[str]:
    """A backfill of the file's month, from the inputs of the last run that succeeded.

    It states no model setting, and so takes the folder's.
    """
    run = next((each for each in runs_newest_first(folder) if not each.get("error")), {})
    _, _, month = name.removesuffix(".parquet").partition("/")
    # Any backfill rewrites the files that belong to no month.
    newest = max(filter(MONTH_FILE.fullmatch, folder.names("panel")), default=str(date.today()))
    first, last = month_span(month or newest[:7])
    span = ["--start", str(first), "--end", str(last), "--out", folder.location]
    return ["structcredit", "backfill", *run.get("arguments", []), *span]
