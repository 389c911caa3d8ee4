"""The live sources, as the pipeline sees them."""

import zipfile
from os import PathLike
from pathlib import Path


def is_companyfacts(path: str | PathLike[str]) -> bool:
    """Whether this is a folder or zip of the SEC's companyfacts files, and not a user's table."""
    path = Path(path)
    if path.is_dir():
        return any(path.glob("*.json"))
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(name.endswith(".json") for name in archive.namelist())
