"""The folder's saved book as of the report's day: its names, their changes and its history."""

from typing import Any

import pandas as pd

from structcredit.analytics.portfolio import saved_book
from structcredit.core import RunError
from structcredit.report._firms import period_starts, without_folder
from structcredit.store import BOOK_FILE, open_folder, read_file, to_frame

_COMPARED = ["pd_before", "expected_loss_change"]


def book_section(out: str, day: pd.Timestamp) -> dict[str, Any]:
    """The `book`, which is None if there is none; and under `no_book`, why it cannot be read."""
    try:
        return {"book": _read_book(out, day), "no_book": None}
    except RunError as error:
        return {"book": None, "no_book": without_folder(error, out)}


def _read_book(out: str, day: pd.Timestamp) -> dict[str, pd.DataFrame] | None:
    if (names := saved_book(out, day)) is None:
        return None
    for period, then in period_starts(day).items():
        compared = saved_book(out, day, then)
        assert compared is not None
        compared = compared.set_index("ticker")[_COMPARED].add_suffix(f"_{period}")
        names = names.join(compared, on="ticker")
    folder = open_folder(out)
    if not folder.exists(BOOK_FILE):
        raise RunError(f"{BOOK_FILE} is missing. The next run writes it again.")
    history = to_frame(read_file(folder, BOOK_FILE)[0])
    return {"names": names, "history": history[history["date"] <= day]}
