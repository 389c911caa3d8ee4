"""The description of a vendor's layout, and how a table is read with one."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from structcredit.core import InputError, bad_cell, some
from structcredit.settings import Settings
from structcredit.sources.files._layouts._fields import DEBT_LINES, MONEY_AND_QUOTES, alternatives
from structcredit.tables import NUMBER, Column, Header, Named, Table, Worksheet, headers, open_files

US_CONVENTIONS = {"date_order": "month-first", "decimal_mark": "point"}
# These fields never share a heading that the user has mapped to another field.
_NOT_SHARED = (*DEBT_LINES, "default_point", "price", "market_cap", "shares")
_Found = TypeVar("_Found")


class MappedColumn(NamedTuple):
    """The heading from which a field is read, and the scale by which it is multiplied."""

    field: str
    heading: str
    scale: float | None = None  # None unless the field is a number


@dataclass(frozen=True)
class DetectedTable:
    """One table of a file, with the layout that it was found to have."""

    layout: "Layout"
    header: Header
    # The rows under our field names, scaled, and indexed by the file's row numbers.
    frames: Iterable[pd.DataFrame]
    remarks: tuple[str, ...] = ()
    mapping: Sequence[MappedColumn] = ()
    unread: Sequence[str] = ()
    firm: str | None = None  # the firm's name, in a table of one firm that has no ticker
    details: str = ""  # what a note says in place of the layout's name
    # Reading fills this with the headings that were found to name the firms.
    identifiers: set[str] = field(default_factory=set)

    @property
    def description(self) -> str:
        return self.details or self.layout.name

    @property
    def fields(self) -> set[str]:
        return {entry.field for entry in self.mapping}

    @property
    def is_plain(self) -> bool:
        """Whether it has our usual headings, and no vendor's layout."""
        return self.layout is PLAIN


Reader = Callable[[Header, Settings], DetectedTable | None]


@dataclass(frozen=True)
class Layout:
    """How a vendor's table differs from a plain one.

    In a string of headings, "|" separates alternatives and "+" joins headings that go together.

    Attributes
    ----------
    signature
        Headings that only this vendor uses. One alternative must be present in full.
    unless
        Headings that this vendor never uses.
    rejects
        A further test that rules the layout out, where headings alone cannot.
    file_name
        A pattern for the vendor's file names. A matching name is enough to identify the layout.
    headings, scales
        The vendor's heading and unit for each of our fields. Here "+" adds columns up.
    extra
        Other columns to read, for the use of `transform` and `finish`.
    constants
        Fields that have the same value in all of the vendor's rows.
    transform
        A function applied to each chunk of rows. It cannot change a field that the user has named.
    finish
        A function applied to the table, for a step that needs more than one chunk.
    assumed
        The vendor's date order and decimal mark.
    dividend_adjusted
        A test of whether the closes under a header are adjusted for dividends.
    remark
        A sentence for the note that says how the file was read.
    export_advice
        How to export the file again, if it lacks a debt line or has dividend-adjusted closes.
    allows_blank_tickers
        Whether rows with no ticker are dropped. In a user's own table they are an error.
    """

    name: str
    signature: str = ""
    unless: str = ""
    rejects: Callable[[Header], bool] = lambda _: False
    file_name: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)
    extra: Sequence[Column] = ()
    constants: Mapping[str, object] = field(default_factory=dict)
    transform: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    finish: Callable[[DetectedTable, Sequence[Column], Settings], DetectedTable] | None = None
    assumed: Mapping[str, str] | None = None
    dividend_adjusted: Callable[[Header], bool] = lambda _: False
    remark: str = ""
    export_advice: str = ""
    allows_blank_tickers: bool = False

    def matches(self, header: Header) -> bool:
        if self.file_name and re.fullmatch(self.file_name, header.worksheet.path.name):
            return True
        options = alternatives(self.signature)
        if options and not any(header.has(*option.split(" + ")) for option in options):
            return False
        return not any(map(header.has, alternatives(self.unless))) and not self.rejects(header)

    def columns(self, fields: Sequence[Column], scales: Mapping[str, float | None]) -> list[Column]:
        """The `fields` with the vendor's headings added. The user's `scales` take precedence."""
        columns = []
        for column in (*self.extra, *fields):
            scale = scales.get(column.name) or self.scales.get(column.name)
            if scale or column.name in self.headings:
                # The vendor's scale applies to its own heading only, so the synonyms are dropped.
                usual = () if column.name in self.scales else column.aliases
                aliases = (*alternatives(self.headings.get(column.name, "")), *usual)
                column = replace(column, aliases=aliases, scale=scale)
            columns.append(column)
        return columns

    def read(
        self, header: Header, columns: Sequence[Column], settings: Settings, *, whole: bool = False
    ) -> DetectedTable:
        """The table, in chunks or `whole`. No rows are read until its frames are iterated."""
        found = header.find(columns, settings)
        header = header.with_label_rows(found)
        copies = _copies(header, columns, self.extra, found, settings)
        stated = stated_names(header, found, settings) - {"ticker"}

        def frames() -> Iterator[pd.DataFrame]:
            required = header.require(columns, settings)
            table = Table(header, required, settings, self.assumed, MONEY_AND_QUOTES)
            constants = {**self.constants, **_stated_currency(header, found)}
            for rows in [table.read()] if whole else table.chunks():
                for name, source in copies.items():
                    rows[name] = rows[source]
                if self.transform and len(rows):
                    own = {name: rows[name] for name in stated}
                    rows = self.transform(rows)
                    rows = rows.assign(**{name: own[name].loc[rows.index] for name in own})
                absent = {name: value for name, value in constants.items() if name not in rows}
                yield rows.assign(**absent) if absent else rows

        mapping = column_mapping(header, found)
        mapping += [
            f._replace(field=name) for name in copies for f in mapping if f.field == copies[name]
        ]
        unread = header.unread(found)
        table = DetectedTable(
            self,
            header,
            frames(),
            remarks=(self.remark,) if self.remark else (),
            mapping=mapping,
            unread=unread,
            details=_describe(mapping, unread) if self is PLAIN else "",
        )
        return self.finish(table, columns, settings) if self.finish else table


PLAIN = Layout("a plain table")
UNKNOWN = Layout("no known layout")


def stated_names(header: Header, found: Mapping[int, Column], settings: Settings) -> set[str]:
    """The fields that the user has named, in the `columns` setting or as an exact heading."""
    return {
        column.name
        for at, column in found.items()
        if header.headings[at] == column.name or header.is_mapped(column, settings)
    }


def column_mapping(header: Header, found: Mapping[int, Column]) -> list[MappedColumn]:
    return [
        MappedColumn(column.name, header.headings[at], column.scale or header.scales[at])
        if column.kind == NUMBER
        else MappedColumn(column.name, header.headings[at])
        for at, column in found.items()
    ]


def _copies(
    header: Header,
    columns: Sequence[Column],
    extra: Sequence[Column],
    found: Mapping[int, Column],
    settings: Settings,
) -> dict[str, str]:
    """The fields that share a heading with another field, as {field: the field to copy}.

    For example, a user who maps short-term debt to "Current liabilities" still gets
    current_liabilities from that column too.
    """
    copies = {}
    taken = [column.name for column in found.values()]
    for column in columns if settings.columns else ():
        mapped = header.is_mapped(column, settings)
        may_share = column.kind == NUMBER or column in extra
        if not mapped and (column.name in (*taken, *_NOT_SHARED) or not may_share):
            continue
        places = list(header.find([column], settings))
        other = found.get(places[0], column) if len(places) == 1 else column
        if other.name != column.name and other.kind == column.kind and taken.count(other.name) == 1:
            copies[column.name] = other.name
    return copies


def _stated_currency(header: Header, found: Mapping[int, Column]) -> dict[str, str]:
    money = [at for at, column in found.items() if column.name in MONEY_AND_QUOTES]
    codes = set(map(header.currency, money)) - {None}
    if len(codes) > 1:
        raise InputError(
            f"{header.worksheet.name} has columns in {' and '.join(sorted(map(str, codes)))}. "
            "Convert them to one currency."
        )
    in_title = re.findall(
        r"\b(USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|HKD|INR|KRW|SEK|NOK|DKK)\b", header.title
    )
    codes = codes or set(in_title)
    return {"currency": str(codes.pop())} if len(codes) == 1 else {}


def _describe(mapping: Sequence[MappedColumn], unread: Sequence[str]) -> str:
    """A phrase that says which heading was read as which field, and which were not read."""
    read = [
        name
        + ("" if heading.lower() in (name, "") else f" from {heading!r}")
        + (f" times {scale:,.15g}" if scale not in (None, 1) else "")
        for name, heading, scale in mapping
    ]
    return f"a table of {', '.join(read)}" + (f" (not read: {some(unread, 8)})" if unread else "")


def first_match(
    worksheet: Worksheet,
    readers: Sequence[Callable[[Header, Settings], _Found | None]],
    settings: Settings,
) -> _Found | None:
    """Try each reader on each candidate header in turn, and return the first result."""
    fits = (reader(header, settings) for header in headers(worksheet) for reader in readers)
    return next(filter(None, fits), None)


def non_empty_files(path: Named, settings: Settings) -> Iterator[list[Worksheet]]:
    """Each file's non-empty worksheets. A download for a delisted firm is often empty."""
    chosen = settings.worksheets
    titles = {title.casefold() for title in ([chosen] if isinstance(chosen, str) else chosen)}
    for worksheets in open_files(path, settings.encoding):
        worksheets = [s for s in worksheets if s.path.name.casefold() in titles] or worksheets
        if filled := [s for s in worksheets if any(cell.strip() for row in s.top for cell in row)]:
            yield filled


def us_chunks(
    header: Header, columns: Sequence[Column], settings: Settings
) -> Iterator[pd.DataFrame]:
    yield from Table(header, header.require(columns, settings), settings, US_CONVENTIONS).chunks()


def found_names(header: Header, columns: Sequence[Column], settings: Settings) -> set[str]:
    return {column.name for column in header.find(columns, settings).values()}


def with_flag(rows: pd.DataFrame, flag: str, where: pd.Series | np.ndarray | bool) -> pd.DataFrame:
    """The rows, with `flag` appended to the flags of those for which `where` is true."""
    if not np.any(where):
        return rows
    if "flags" not in rows:
        return rows.assign(flags=np.where(where, flag, "") if np.ndim(where) else flag)
    before = rows["flags"].astype("str").fillna("")
    where = where & ~before.str.contains(rf"\b{flag}\b").to_numpy()
    return rows.assign(flags=np.where(where, (before + f",{flag}").str.lstrip(","), before))


def require_filled(rows: pd.DataFrame, names: Iterable[str], file: object) -> None:
    for name in names:
        empty = pd.isna(rows[name].array)
        if empty.any():
            row = rows.index[empty.argmax()]
            raise bad_cell(file, row, name, "it is empty", "Fill it in, or delete the row.")
