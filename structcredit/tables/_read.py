"""Reading one file or frame as one typed table, and checking its cells."""

from collections.abc import Mapping, Sequence
from itertools import islice

import pandas as pd

from structcredit.core import InputError, Range, bad_cell
from structcredit.settings import Settings
from structcredit.tables._cells import TEXT, complete
from structcredit.tables._files import open_files
from structcredit.tables._frames import Source, named
from structcredit.tables._header import Column, best_header
from structcredit.tables._headings import unread_note
from structcredit.tables._table import Table
from structcredit.tables._text_rows import passed_over_note

CURRENCY = Column("currency", TEXT, required=False, aliases=("ccy",))


def read_table(
    path: Source,
    columns: Sequence[Column],
    settings: Settings | None = None,
    *,
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """Those of the `columns` that one file or frame has, typed and indexed by row number.

    Unread columns that look like debt, a date, a currency or a PD are named in `notes`. To call a
    frame "the loans frame" in messages, pass `named(frame, "loans")`.
    """
    path = named(path)
    settings = settings or Settings()
    worksheets, *more = islice(open_files(path, settings.encoding), 2)
    if more:
        raise InputError(f"{path} holds several files, and one table is needed. Name one file.")
    header = best_header(worksheets, columns, settings)
    found = header.require(columns, settings)
    if not found:
        raise header.missing_error([column.name for column in columns], "or")
    rows, name = Table(header, found, settings).read(), header.worksheet.name
    if notes is not None:
        passed_over = passed_over_note(name, {name: header.worksheet.passed_over})
        notes += filter(None, [unread_note(name, header.unread(found)), passed_over])
    return rows


def read_checked(
    path: Source,
    columns: Sequence[Column],
    ranges: Mapping[str, Range],
    settings: Settings,
    *,
    may_be_blank: Sequence[str] = (),
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """Read a table, and refuse blank required cells and numbers outside their `ranges`.

    The result has all the `columns`, blank where the file lacks one. `notes` is as in `read_table`.
    """
    path = named(path)
    table = read_table(path, columns, settings, notes=notes)
    table = complete(table, {c.name: c.kind for c in columns})
    if table.empty:
        raise InputError(f"{path} has no rows under its headings.")
    for column in columns:
        if column.required and column.name not in may_be_blank:
            refuse(path, table[column.name].isna(), column.name, "it is blank", "Fill it in.")
    for name, allowed in ranges.items():
        wrong = table[name][table[name].notna() & ~allowed.holds(table[name])]
        if len(wrong):
            problem = f"{wrong.iloc[0]:g} is out of range"
            raise bad_cell(path, wrong.index[0], name, problem, f"Give {allowed.words}.")
    return table


def refuse(path: Source, wrong: pd.Series, column: str, problem: str, remedy: str) -> None:
    """Raise an error that names the first row where `wrong` is true, if there is one."""
    if wrong.any():
        raise bad_cell(named(path), wrong.idxmax(), column, problem, remedy)


def one_currency(path: Source, table: pd.DataFrame) -> str | None:
    """The currency of a table whose amounts are added up, if it names one."""
    codes = table["currency"].dropna().replace("GBp", "GBX").str.upper()  # pence are not pounds
    if codes.empty:
        return None
    problem = f"amounts in {' and '.join(codes.unique())} cannot be added up"
    refuse(path, codes != codes.iloc[0], "currency", problem, "Convert them all to one currency.")
    return codes.iloc[0]


def one_for_each(path: Source, table: pd.DataFrame, key: str, column: str) -> pd.Series:
    """The value of `column` for each `key`. Rows of one key must agree, apart from blanks."""
    values = table.groupby(key)[column]
    differs = table[column].notna() & (table[column] != values.transform("first"))
    problem = f"an earlier row of the same {key} has another value"
    refuse(path, differs, column, problem, "Give it once, or the same on each row.")
    return values.first()
