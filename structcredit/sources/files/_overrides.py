"""The overrides file, which holds an analyst's corrections to the inputs of any source."""

import numpy as np
import pandas as pd

from structcredit.core import bad_cell
from structcredit.settings import Settings
from structcredit.sources._tables import OVERRIDES
from structcredit.sources.files._tickers import normalise_ticker
from structcredit.tables import (
    DATE,
    NUMBER,
    TEXT,
    Column,
    Named,
    Source,
    complete,
    empty,
    key,
    named,
    read_table,
    refuse,
)

# Both dates need a heading, or one under another name would be read as a span with no end.
_COLUMNS = [
    Column("ticker", TEXT, aliases=("symbol",)),
    Column("start_date", DATE, aliases=("start", "from", "first_date")),
    Column("end_date", DATE, aliases=("end", "to", "last_date")),
    Column("field", TEXT),
    Column("value", NUMBER, amounts=True),
    Column("reason", TEXT),
]
_MAY_BE_ZERO = ("short_term_debt", "long_term_debt", "current_liabilities", "default_point")
_FIELDS = (*_MAY_BE_ZERO, "total_liabilities", "total_assets", "shares", "distribution")
_SPELLINGS = {key(field): field for field in _FIELDS} | {key("shares_outstanding"): "shares"}


def read_overrides(
    path: Source, settings: Settings, notes: list[str] | None = None
) -> pd.DataFrame:
    """The OVERRIDES table, which may be empty. Both dates of a distribution are its ex-date."""
    if isinstance(path, pd.DataFrame) and not len(path):
        return empty(OVERRIDES)
    path = named(path, "overrides")
    rows = complete(read_table(path, _COLUMNS, settings, notes=notes), OVERRIDES)
    # A row with no date and no number would be passed over as a row of labels.
    fields = read_table(path, [Column("field", TEXT)], settings)["field"].dropna()
    unread = fields.drop(rows.index, errors="ignore").map(key).isin(_SPELLINGS)
    refuse(path, unread, "value", "it is not a number", "Give the corrected amount.")
    for column in ("ticker", "field", "value"):
        refuse(path, rows[column].isna(), column, "it is blank", "Fill it in.")
    remedy = "Say why the input is overridden, since `explain` shows the reason."
    refuse(path, rows["reason"].isna(), "reason", "it is blank", remedy)
    rows["ticker"] = [normalise_ticker(ticker) for ticker in rows["ticker"]]
    for row, field in rows["field"].items():
        if key(field) not in _SPELLINGS:
            problem = f"{field!r} cannot be overridden"
            raise bad_cell(path, row, "field", problem, f"Choose from {', '.join(_FIELDS)}.")
    rows["field"] = [_SPELLINGS[key(field)] for field in rows["field"]]

    value, start, end = rows["value"], rows["start_date"], rows["end_date"]
    is_distribution = rows["field"] == "distribution"
    checks = {
        ("value", "it is negative or infinite", "Give the corrected amount, not the change."): (
            (value < 0) | np.isinf(value)
        ),
        ("value", "this field cannot be zero", "Give an amount above zero."): (
            (value == 0) & ~rows["field"].isin(_MAY_BE_ZERO)
        ),
        ("end_date", "it is before start_date", "Correct one of the two."): end < start,
        ("start_date", "it is blank", "Give the distribution's ex-date."): (
            is_distribution & start.isna()
        ),
        ("end_date", "a distribution has one day, its ex-date", "Leave end_date blank."): (
            is_distribution & (end > start)
        ),
    }
    for (column, problem, remedy), wrong in checks.items():
        refuse(path, wrong, column, problem, remedy)
    rows["end_date"] = end.mask(is_distribution, start)
    rows = rows.sort_values(["ticker", "field", "start_date"], na_position="first", kind="stable")
    _refuse_overlaps(rows, path)
    return rows.astype(OVERRIDES).reset_index(drop=True)


def _refuse_overlaps(rows: pd.DataFrame, path: Named) -> None:
    """`rows` are sorted by ticker, field and start."""
    before = rows.shift()
    same = (rows["ticker"] == before["ticker"]) & (rows["field"] == before["field"])
    overlaps = same & ~(rows["start_date"] > before["end_date"])  # a blank date is an open end
    if overlaps.any():
        i = int(overlaps.argmax())
        ticker, field = rows[["ticker", "field"]].iloc[i]
        problem = f"its span overlaps that of row {rows.index[i - 1]}, for the {field} of {ticker}"
        remedy = "End one span before the other starts. A blank date leaves that end open."
        if field == "distribution":
            remedy = "Give the sum of one day's distributions in one row."
        raise bad_cell(path, rows.index[i], "start_date", problem, remedy)
