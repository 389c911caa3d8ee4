import pytest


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
def small_blocks(monkeypatch):
    """Split text files every few lines, as a large file is split every few megabytes."""
    monkeypatch.setattr("structcredit.tables._text.FIRST_BYTES", 64)
    monkeypatch.setattr("structcredit.tables._text.BLOCK_BYTES", 64)
