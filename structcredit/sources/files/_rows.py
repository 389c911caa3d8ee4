"""The steps that the rows of every kind of file go through: notes, currencies and duplicates."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from structcredit.core import InputError, bad_cell, some
from structcredit.settings import Settings
from structcredit.sources._tables import HUNDREDTHS
from structcredit.sources.files._layouts._layout import UNKNOWN, DetectedTable
from structcredit.tables import (
    Diagnosis,
    Named,
    TableError,
    categorical,
    is_blank,
    looks_like,
    needs_setting,
    normalised,
    passed_over_note,
    unread_note,
)

_CURRENCY_SYMBOLS = {"€": "EUR", "£": "GBP", "US$": "USD"}


def map_labels(labels: pd.Series, change: Callable[[str], str | None]) -> pd.Categorical:
    """The labels with `change` applied, which is called once for each distinct label."""
    coded = labels.array if labels.dtype == "category" else pd.Categorical(labels)
    before = coded.categories.tolist()
    after = [change(label) for label in before]
    return coded if after == before else categorical([*after, None], coded.codes)


def no_rows(problem: str) -> InputError:
    return InputError(f"{problem}: it is empty, or has only headings. Export it again.")


def add_note(notes: list[str], sentence: str) -> None:
    """Add a note once, however many files it applies to."""
    if sentence not in notes:
        notes.append(sentence)


def with_notes(
    tables: Iterable[DetectedTable],
    path: Named,
    notes: list[str],
    read_elsewhere: Collection[str] = (),
) -> Iterator[DetectedTable]:
    """Pass the tables through, noting how each is read and which unread columns may matter.

    Columns that look like one of `read_elsewhere` are left out, because another reader uses them.
    """
    unread: dict[str, None] = {}
    passed_over: dict[str, dict[int, str]] = {}
    for table in tables:
        remarks = list(table.remarks)
        if encoding := table.header.worksheet.encoding:
            remarks.append(f'Its headings show that its encoding is "{encoding}".')
        if said := list(dict.fromkeys(repr(each.text) for each in table.header.titles.stated)):
            remarks.append(f"Its text states a unit: {some(said, 3)}.")
        if table.layout is not UNKNOWN:
            add_note(notes, " ".join([f"Read {path} as {table.description}.", *remarks]))
        unread |= {name: None for name in table.unread if looks_like(name) not in read_elsewhere}
        yield table
        passed_over[table.header.worksheet.name] = table.header.worksheet.passed_over
    for remark in filter(None, [passed_over_note(path, passed_over), unread_note(path, unread)]):
        add_note(notes, remark)


@contextmanager
def offering_other_worksheets(table: DetectedTable) -> Iterator[None]:
    """Add to the refusal of a worksheet's cells the setting that leaves the worksheet out."""
    worksheet = table.header.worksheet
    try:
        yield
    except InputError as error:
        others = [title for title in worksheet.workbook_titles if title != worksheet.path.name]
        diagnosis = error.diagnosis if isinstance(error, TableError) else Diagnosis()
        if not others or diagnosis != Diagnosis() or worksheet.name not in str(error):
            raise
        titles = json.dumps(others, ensure_ascii=False)
        raise InputError(
            f"{error} To leave that worksheet out, name those to read: worksheets = {titles} in "
            "structcredit.toml."
        ) from None


def concat_files(parts: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Several files' rows in one frame, indexed by file name and row number."""
    return pd.concat([rows for _, rows in parts], keys=[name for name, _ in parts])


def combine_files(
    parts: Sequence[tuple[str, pd.DataFrame]],
    table: dict[str, str],
    keys: Sequence[str],
    settings: Settings,
    *,
    empty: str,
) -> pd.DataFrame:
    """The files' rows as one `table`, without duplicates and sorted by `keys`.

    `empty` is the problem to report if there are no rows.
    """
    if not any(len(rows) for _, rows in parts):
        raise no_rows(empty)
    rows = concat_files(parts)
    kinds = {name: kind for name, kind in table.items() if name in rows}
    keys = [key for key in keys if key in rows]
    rows = without_duplicates(rows[list(kinds)].astype(kinds), keys, settings)
    return rows.sort_values(keys, ignore_index=True)


def without_duplicates(rows: pd.DataFrame, keys: list[str], settings: Settings) -> pd.DataFrame:
    """One row for each key, from `rows` that are indexed by file and row number.

    Duplicates that agree, apart from blanks, are merged. Those that conflict are refused, unless
    the `duplicates` setting says which to keep.
    """
    repeated = rows.duplicated(keys, keep=False).to_numpy()
    if not repeated.any():
        return rows
    duplicates, places = rows[repeated], np.flatnonzero(repeated)
    group = duplicates.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
    # shares_date and flags describe a row's source, and may differ where the values agree.
    compared = [name for name in rows if name not in (*keys, "shares_date", "flags")]
    groups = duplicates[compared].groupby(group)
    differs = groups.nunique().to_numpy()[group] > 1
    conflict = differs.any(axis=1)
    if conflict.any() and settings.duplicates == "refuse":
        first = conflict.argmax()
        raise _conflict(duplicates[group == group[first]], keys, compared[differs[first].argmax()])
    rows = rows.copy()
    for name, merged in groups.first().items():
        rows.iloc[places[~conflict], rows.columns.get_loc(name)] = merged.array[group[~conflict]]
    return rows[~rows.duplicated(keys, keep="last" if settings.duplicates == "last" else "first")]


def _conflict(duplicates: pd.DataFrame, keys: Sequence[str], column: str) -> InputError:
    values = duplicates[column].dropna().drop_duplicates()
    (file, row), (other_file, other_row) = values.index[:2]
    where = f"rows {row} and {other_row}"
    if other_file != file:
        where = f"row {row} and {other_file}, row {other_row}"
    identity = " ".join(
        _shown(duplicates[key].iloc[0]) for key in keys if duplicates[key].notna().any()
    )
    problem = (
        f"{file}, {where} are conflicting duplicates: for {identity}, {column} is "
        f"{_shown(values.iloc[0])} and {_shown(values.iloc[1])}. Delete one, or say which to keep."
    )
    return needs_setting(problem, "duplicates", "first", "last")


def _shown(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def whole_units(labels: pd.Series, file: str) -> tuple[pd.Categorical, np.ndarray]:
    """The ISO code for each label, and whether the label meant hundredths, such as pence."""
    codes = pd.Series(map_labels(labels, _currency_code), labels.index)
    for code in codes.cat.categories:
        if not re.fullmatch("[A-Za-z]{3}", code) and (codes == code).any():
            problem, remedy = f"{code!r} is not a currency code", "Write it like USD, EUR or GBp."
            raise bad_cell(file, (codes == code).idxmax(), str(labels.name), problem, remedy)
    hundredths = np.array([*(code in HUNDREDTHS for code in codes.cat.categories), False])
    return map_labels(codes, lambda code: HUNDREDTHS.get(code, code)), hundredths[codes.cat.codes]


def in_whole_units(rows: pd.DataFrame, money: list[str], file: str) -> pd.DataFrame:
    """The rows with ISO currency codes, and with any `money` in hundredths divided by 100."""
    if "currency" not in rows:
        return rows
    currency, hundredths = whole_units(rows["currency"], file)
    money = [name for name in money if name in rows] if hundredths.any() else []
    divided = {name: rows[name] / np.where(hundredths, 100, 1) for name in money}
    return rows.assign(currency=currency, **divided)


def with_stated_currency(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The rows with the setting `currency`, if they state none of their own."""
    is_silent = "currency" not in rows or rows["currency"].isna().all()
    return rows.assign(currency=settings.currency) if settings.currency and is_silent else rows


def _currency_code(label: str) -> str | None:
    label = normalised(label).removesuffix(".")
    if is_blank(label):
        return None
    return label if label in HUNDREDTHS else _CURRENCY_SYMBOLS.get(label, label.upper())
