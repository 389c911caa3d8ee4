import pandas as pd
import pytest

from structcredit._settings import Settings
from structcredit.sources._files import read_prices


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and give the path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def notes():
    return []


@pytest.fixture
def prices(notes):
    """All the prices at a path, sorted, with plain tickers."""

    def read(path, tickers=None, **settings):
        chunks = read_prices(path, Settings(**settings), notes, tickers=tickers)
        rows = pd.concat([chunk.astype({"ticker": "str"}) for chunk in chunks])
        return rows.sort_values(["ticker", "date"], ignore_index=True)

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    """Cut text files every few lines, as a large file is cut every few megabytes."""
    monkeypatch.setattr("structcredit.sources._reader._text.FIRST_BYTES", 64)
    monkeypatch.setattr("structcredit.sources._reader._text.BLOCK_BYTES", 64)
