"""Writing CSV, a workbook or Parquet. Numbers stay numbers, and text is never a formula."""

import re
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from structcredit.core import InputError

# A spreadsheet that opens a CSV file treats text that starts like this as a formula.
_FORMULA = re.compile(r"\s*(?:[=+\-@]|\{=)|[\t\r]")
_MAX_WORKSHEET_ROWS = 1_048_575  # Excel's limit, less the headings
_MAX_COLUMN_WIDTH = 60  # characters
# A column is shown as a percentage if its name has one of these words and none of the second kind.
_FRACTIONS = re.compile(
    r"(?:^|_)(?:pd|lgd|vol|rate|spread|yield|coupon|return|drift|recovery|leverage|survival"
    r"|hazard|probability|share|fall|confidence|target_sd|hedged)(?:_|$)"
)
_NOT_FRACTIONS = re.compile(r"(?:^|_)(?:bps?|ratio|count|loss)(?:_|$)")


def check_export(path: str | PathLike[str]) -> Path:
    """Refuse a file name with an unknown extension, before any slow work is done."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot export to {path}. End its name with {', '.join(_WRITERS)}.")
    return path


def write_table(table: pd.DataFrame, path: str | PathLike[str]) -> Path:
    """Write the table atomically, in the format that the file's extension names."""
    path = check_export(path)
    if path.suffix.lower() == ".xlsx" and len(table) > _MAX_WORKSHEET_ROWS:
        raise InputError(f"{len(table):,} rows do not fit a worksheet. Export to .csv or .parquet.")
    temporary = path.with_name(f".{uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as file:
                _WRITERS[path.suffix.lower()](_exportable(table), file)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Close it, or export elsewhere.") from None
    return path


def _exportable(table: pd.DataFrame) -> pd.DataFrame:
    """The table with only what all three formats can hold: no infinities and no lists."""

    def joined(cell: Any) -> Any:
        return ",".join(map(str, cell)) if isinstance(cell, list | tuple) else cell

    table = table.rename(columns=str).replace([np.inf, -np.inf], np.nan)
    for name in table.columns[table.dtypes == np.dtype(object)]:
        table[name] = table[name].map(joined)
    return table


def _csv(table: pd.DataFrame, file: Any) -> None:
    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    texts = {name: cells.map(as_text) for name, cells in table.items() if cells.dtype.kind == "O"}
    table = table.assign(**texts).rename(columns=as_text)
    # With the byte-order mark, Excel reads the file as UTF-8.
    table.to_csv(file, index=False, encoding="utf-8-sig")


def _workbook(table: pd.DataFrame, file: Any) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(file, {"remove_timezone": True}) as book:
        worksheet = book.add_worksheet()
        # By default XlsxWriter turns text that looks like a formula or a link into one.
        worksheet.add_write_handler(str, lambda to, *cell: to.write_string(*cell))
        for place, (name, cells) in enumerate(table.items()):
            style, width = _column_style(name, cells)
            width = min(max(width, len(name)) + 3, _MAX_COLUMN_WIDTH)  # with the filter's button
            worksheet.set_column(place, place, width, book.add_format({"num_format": style}))
        worksheet.write_row(0, 0, table.columns, book.add_format({"bold": True}))
        for number, row in enumerate(table.astype(object).to_numpy(), 1):
            worksheet.write_row(number, 0, np.where(pd.isna(row), None, row))
        worksheet.freeze_panes(1, 0)
        worksheet.autofilter(0, 0, len(table), max(len(table.columns) - 1, 0))


def _column_style(name: str, cells: pd.Series) -> tuple[str, int]:
    """A column's number format, and the width of its longest cell in that format."""
    cells = cells.dropna()
    kind = pd.api.types.infer_dtype(cells)
    if kind in ("date", "datetime", "datetime64"):
        moments = pd.to_datetime(cells)
        style = "yyyy-mm-dd" if moments.eq(moments.dt.normalize()).all() else "yyyy-mm-dd hh:mm"
        return style, len(style)
    if cells.empty or kind not in ("integer", "floating", "mixed-integer-float"):
        return "General", max(map(len, map(str, cells.unique())), default=0)
    largest = cells.abs().max()
    if _FRACTIONS.search(name) and not _NOT_FRACTIONS.search(name) and kind != "integer":
        decimals = 3 if "pd" in name.split("_") else 2  # a safe firm's PD is below 0.01%
        return f"{0:.{decimals}%}", len(f"{-largest:.{decimals}%}")
    if name == "year":
        return "0", 4
    decimals = 0 if largest >= 10_000 or (cells % 1 == 0).all() else 2 if largest >= 1 else 4
    return f"#,##{0:.{decimals}f}", len(f"{-largest:,.{decimals}f}")


def _parquet(table: pd.DataFrame, file: Any) -> None:
    # A column has one type, so numbers among text become text.
    mixed = [name for name in table if pd.api.types.infer_dtype(table[name]).startswith("mixed")]
    table.astype(dict.fromkeys(mixed, "str")).to_parquet(file, index=False)


_WRITERS = {".csv": _csv, ".xlsx": _workbook, ".parquet": _parquet}
