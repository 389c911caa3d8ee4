"""Companyfacts saved as one file, a folder, or the SEC's bulk zip, which is not unpacked."""

import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from structcredit.core import InputError
from structcredit.sources.live._errors import MALFORMED

TICKER_MAP = "company_tickers.json"
UNREADABLE = (*MALFORMED, OSError, zipfile.BadZipFile, zlib.error)  # or a damaged file
_CIK_IN_NAME = re.compile(r"CIK(\d{1,10})", re.IGNORECASE)
_CIK_IN_TEXT = re.compile(rb'\s*\{\s*"cik"\s*:\s*"?(\d{1,10})')

File = Path | zipfile.Path


def holds_companyfacts(path: Path) -> bool:
    """Whether this is the SEC's companyfacts (a file, folder or zip), and not a user's table."""
    if _is_json(path.name) and path.is_file():
        return path.name == TICKER_MAP or cik_of(path) is not None
    if not path.is_dir() and path.suffix.lower() != ".zip":
        return False
    with json_files(path) as files:
        return any(file.name == TICKER_MAP or cik_of(file) is not None for file in files)


@contextmanager
def json_files(path: Path) -> Iterator[list[File]]:
    if path.is_dir():
        yield [file for file in sorted(path.iterdir()) if _is_json(file.name) and file.is_file()]
        return
    if _is_json(path.name):
        yield [path]
        return
    try:
        archive = zipfile.ZipFile(path)
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read as a zip: {error}. Download it again.") from None
    with archive:
        names = [name for name in archive.namelist() if _is_json(name)]
        root = zipfile.Path(archive)
        yield [root / name for name in sorted(names) if not name.startswith("__MACOSX")]


def cik_of(file: File) -> int | None:
    """From the file's name, or else from what it holds."""
    if named := _CIK_IN_NAME.search(file.name):
        return int(named[1])
    try:
        with file.open("rb") as stream:
            found = _CIK_IN_TEXT.match(stream.read(200))
        # A file that was saved again may have its keys in another order, or another encoding.
        return int(found[1] if found else json.loads(file.read_bytes())["cik"])
    except UNREADABLE:
        return None


def _is_json(name: str) -> bool:
    return name.lower().endswith(".json")
