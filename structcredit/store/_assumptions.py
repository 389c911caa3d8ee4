"""What the last run of each firm assumed about its inputs."""

from collections.abc import Collection
from contextlib import suppress

import pandas as pd

from structcredit.core import is_in
from structcredit.store._derived import save_input
from structcredit.store._folder import Folder
from structcredit.store._parquet import DamagedFile, read_file
from structcredit.store._rows import to_frame
from structcredit.store._schema import ASSUMPTIONS_FILE, schema_of


def read_assumptions(folder: Folder, tickers: Collection[str] | None = None) -> pd.DataFrame:
    """Nothing is known until a run of this release has loaded a firm, or if the file is damaged."""
    rows = schema_of("assumptions").empty_table()
    with suppress(DamagedFile):
        if folder.exists(ASSUMPTIONS_FILE):
            rows = read_file(folder, ASSUMPTIONS_FILE)[0]
    frame = to_frame(rows)
    return frame if tickers is None else frame[is_in(frame["ticker"], tickers)]


def replace_assumptions(
    folder: Folder, tickers: Collection[str], rows: pd.DataFrame | None
) -> None:
    """Put the rows in place of what the folder has for these firms. Hold the lock."""
    stored = read_assumptions(folder)
    kept = pd.concat([stored[~is_in(stored["ticker"], tickers)], rows])
    save_input(folder, ASSUMPTIONS_FILE, kept.sort_values("ticker", kind="stable"))
