"""The input history: the rows of the users' files, as the folder's runs have read them.

`OUT/history` has a file for each partition: a month of prices, or the whole of a smaller table. A
file is named for its content, and `index.parquet` lists the current ones. Replacing the index
switches to all the new files at once, so a run that is stopped leaves the history as it was.
"""

import hashlib
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import RunError
from structcredit.store._folder import Folder
from structcredit.store._parquet import DamagedFile, encode, read_without_schema

_DIRECTORY, _INDEX_FILE = "history", "index.parquet"
_ENTRIES = pa.schema({"ticker": pa.string(), "hash": pa.uint64()})


class InputHistory:
    """Use it only while holding the folder's lock. New files wait in `drafts` until `commit`.

    A partition is named as in "prices/2024-03", or "rates" for a table that is kept whole. The
    index has a row for each firm in each partition: `partition`, `file`, `ticker` and `hash`. The
    hash is that of the firm's rows as one run's inputs gave them, or 0 if they are from several.
    """

    def __init__(self, folder: Folder, drafts: Path) -> None:
        self._folder, self._drafts = folder, drafts
        self._listed = set(folder.names(_DIRECTORY))
        self._files: dict[str, str] = {}
        self._entries: dict[str, pa.Table] = {}
        self._changed = False
        if _INDEX_FILE in self._listed:
            index = self._read(_INDEX_FILE).unify_dictionaries().combine_chunks()
            codes = index["partition"].combine_chunks().indices.to_numpy()
            bounds = [*np.flatnonzero(np.diff(codes, prepend=-1)), len(index)]
            for start, stop in pairwise(bounds):
                partition = index["partition"][start].as_py()
                self._files[partition] = index["file"][start].as_py()
                self._entries[partition] = index.select(_ENTRIES.names)[start:stop]

    def partitions(self, table: str) -> list[str]:
        return [each for each in self._files if each.partition("/")[0] == table]

    def entries(self, partition: str) -> pa.Table:
        """Each `ticker` in the partition, with its `hash`."""
        return self._entries.get(partition, _ENTRIES.empty_table())

    def read(self, partition: str) -> pa.Table | None:
        return self._read(self._files[partition]) if partition in self._files else None

    def put(self, partition: str, rows: pa.Table, tickers: pa.Array, hashes: np.ndarray) -> None:
        """Replace a partition. `tickers` are those in the rows, and `hashes` are theirs."""
        self._changed = True
        if not len(rows):
            del self._files[partition], self._entries[partition]
            return
        content = encode(rows, {})
        file = f"{partition.replace('/', '-')}-{hashlib.sha256(content).hexdigest()[:16]}.parquet"
        self._drafts.mkdir(parents=True, exist_ok=True)
        (self._drafts / file).write_bytes(content)
        self._files[partition] = file
        self._entries[partition] = pa.table([tickers, hashes], _ENTRIES.names).cast(_ENTRIES)

    def commit(self) -> None:
        if self._changed:
            for draft in sorted(self._drafts.glob("*.parquet")):
                self._folder.write(f"{_DIRECTORY}/{draft.name}", draft.read_bytes())
            self._folder.write(f"{_DIRECTORY}/{_INDEX_FILE}", encode(self._index(), {}))
        elif _INDEX_FILE not in self._listed:
            return
        # This also clears away the files that a stopped run wrote and did not list.
        for name in sorted(self._listed - {_INDEX_FILE, *self._files.values()}):
            self._folder.delete(f"{_DIRECTORY}/{name}")

    def remove(self, tickers: list[str]) -> None:
        """Forget all that the history has of these firms."""
        others = ~pc.field("ticker").isin(tickers)
        for table in ("prices", "balance_sheets", "firms"):
            for partition in self.partitions(table):
                kept = self.entries(partition).filter(others)
                if len(kept) < len(self.entries(partition)):
                    rows = self._read(self._files[partition]).filter(others)
                    self.put(partition, rows, kept["ticker"], kept["hash"].to_numpy())
        self.commit()

    def _index(self) -> pa.Table:
        """It can have millions of rows, so the names that repeat are kept as dictionaries."""
        partitions = sorted(self._files)
        entries = [self._entries[each] for each in partitions]
        codes = np.repeat(np.arange(len(entries), dtype=np.int32), list(map(len, entries)))
        index = pa.concat_tables([_ENTRIES.empty_table(), *entries]).combine_chunks()
        files = [self._files[each] for each in partitions]
        for column, names in (("file", files), ("partition", partitions)):
            values = pa.DictionaryArray.from_arrays(codes, pa.array(names, pa.string()))
            index = index.add_column(0, column, values)
        return index

    def _read(self, file: str) -> pa.Table:
        if file in self._listed:
            with suppress(DamagedFile):
                return read_without_schema(self._folder, f"{_DIRECTORY}/{file}")
        directory = f"{self._folder.location}/{_DIRECTORY}"
        raise RunError(
            f"{directory}/{file} is damaged or missing. Restore it from a backup, or else move "
            f"{directory} out of the folder and run once on files that hold the full history."
        )
