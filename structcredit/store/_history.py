"""The input history: the rows of the users' files, as the folder's runs have read them.

`OUT/history` has a file for each partition: a month of prices, or the whole of a smaller table. A
file is named for its content, and `index.parquet` lists the current ones. Replacing the index
switches to all the new files at once, so a run that is stopped leaves the history as it was.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import RunError
from structcredit.store._folder import Folder
from structcredit.store._parquet import DamagedFile, encode, read_without_schema

_DIRECTORY, _INDEX_FILE = "history", "index.parquet"
# A row for each firm in each partition. `hash` is that of the firm's rows as one run's inputs gave
# them, and is 0 if they are from several runs.
_INDEX = pa.schema(
    {"partition": pa.string(), "file": pa.string(), "ticker": pa.string(), "hash": pa.uint64()}
)


class InputHistory:
    """Use it only while holding the folder's lock. New files wait in `drafts` until `commit`.

    A partition is named as in "prices/2024-03", or "rates" for a table that is kept whole.
    """

    def __init__(self, folder: Folder, drafts: Path) -> None:
        self._folder, self._drafts = folder, drafts
        self._listed = set(folder.names(_DIRECTORY))
        self._index = (
            self._read(_INDEX_FILE) if _INDEX_FILE in self._listed else _INDEX.empty_table()
        )
        files = self._index.group_by(["partition", "file"]).aggregate([]).to_pydict()
        self._files: dict[str, str] = dict(zip(files["partition"], files["file"], strict=True))
        self._new_entries: dict[str, pa.Table] = {}

    def entries(self, table: str) -> pd.DataFrame:
        """The `partition`, `ticker` and `hash` of each of a table's committed entries."""
        theirs = pc.starts_with(self._index["partition"], table)
        return self._index.drop_columns("file").filter(theirs).to_pandas()

    def read(self, partition: str) -> pa.Table | None:
        return self._read(self._files[partition]) if partition in self._files else None

    def put(self, partition: str, rows: pa.Table, hashes: pd.Series) -> None:
        """Replace a partition. `hashes` has an entry for each ticker in the rows."""
        content = encode(rows, {})
        file = f"{partition.replace('/', '-')}-{hashlib.sha256(content).hexdigest()[:16]}.parquet"
        if len(rows):
            self._drafts.mkdir(parents=True, exist_ok=True)
            (self._drafts / file).write_bytes(content)
        hashes = hashes.sort_index()
        names = [pa.repeat(each, len(hashes)) for each in (partition, file)]
        columns = [*names, pa.array(hashes.index.array).cast(pa.string()), hashes.to_numpy()]
        self._new_entries[partition] = pa.table(columns, _INDEX.names).cast(_INDEX)

    def commit(self) -> None:
        index = self._index
        if self._new_entries:
            for draft in sorted(self._drafts.glob("*.parquet")):
                self._folder.write(f"{_DIRECTORY}/{draft.name}", draft.read_bytes())
            kept = index.filter(~pc.field("partition").isin(list(self._new_entries)))
            index = pa.concat_tables([kept, *self._new_entries.values()]).sort_by("partition")
            self._folder.write(f"{_DIRECTORY}/{_INDEX_FILE}", encode(index.combine_chunks(), {}))
        elif _INDEX_FILE not in self._listed:
            return
        # This also clears away the files that a stopped run wrote and did not list.
        for name in sorted(self._listed - {_INDEX_FILE, *pc.unique(index["file"]).to_pylist()}):
            self._folder.delete(f"{_DIRECTORY}/{name}")

    def remove(self, tickers: list[str]) -> None:
        """Forget all that the history has of these firms."""
        entries = pd.concat(map(self.entries, ("prices", "balance_sheets", "firms")))
        for partition, entry in entries.groupby("partition"):
            if (theirs := entry["ticker"].isin(tickers)).any():
                rows = self._read(self._files[partition]).filter(~pc.field("ticker").isin(tickers))
                self.put(partition, rows, entry[~theirs].set_index("ticker")["hash"])
        self.commit()

    def _read(self, file: str) -> pa.Table:
        if file in self._listed:
            with suppress(DamagedFile):
                return read_without_schema(self._folder, f"{_DIRECTORY}/{file}")
        directory = f"{self._folder.location}/{_DIRECTORY}"
        raise RunError(
            f"{directory}/{file} is damaged or missing. Restore it from a backup, or else move "
            f"{directory} out of the folder and run once on files that hold the full history."
        )
