"""Finding a worksheet's header row, and the wanted columns in it."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property

from structcredit.core import InputError, some
from structcredit.settings import Settings
from structcredit.tables._cells import DATE, NUMBER, clean_text, unmerged
from structcredit.tables._dates import is_date, is_full_date, is_period
from structcredit.tables._encoding import UNDECODED
from structcredit.tables._errors import TableError, needs_setting
from structcredit.tables._headings import IN_SECTION, key, other_keys, stated_currency, unit_in
from structcredit.tables._numbers import is_abbreviated
from structcredit.tables._text_rows import NUMERIC, is_label_row
from structcredit.tables._titles import Titles
from structcredit.tables._units import currency_of, unit
from structcredit.tables._worksheet import Worksheet

_DATE_WORDS = {"date", "data", "fecha"}
_FIRST_CELLS = 12  # enough of a row to tell data from headings


@dataclass(frozen=True)
class Column:
    """A column to look for in a table.

    Attributes
    ----------
    kind
        TEXT, NUMBER, DATE or YES_NO.
    aliases
        Other headings for it. For numbers, "loans + bonds" adds up those that are present.
    blanks
        Further words, in lower case, that mean "no value".
    scale
        Multiplies numbers, in place of any unit in the heading. It does not apply to a cell that
        states its own unit.
    periods
        Whether a date may be a year, quarter or month, which stands for its last day.
    amounts
        Whether a number may be abbreviated, as in 109.7B. In other columns 6M may be six months.
    measure
        MONEY_AMOUNT, SHARE_COUNT or SHARE_PRICE, if a title's unit for those applies to it.
    scale_setting
        The setting that gives its scale, where a title leaves that unclear.
    """

    name: str
    kind: str
    required: bool = True
    aliases: tuple[str, ...] = ()
    blanks: tuple[str, ...] = ()
    scale: float | None = None
    periods: bool = False
    amounts: bool = False
    measure: str = ""
    scale_setting: str = ""


@dataclass(frozen=True)
class Header:
    """A candidate header: `depth` rows of a worksheet, starting at the index `row`."""

    worksheet: Worksheet
    row: int
    depth: int = 1
    label_rows: int = 0  # rows of descriptions or units between the headings and the data
    columns: Mapping[int, Column] = field(default_factory=dict)  # those found, once they are known

    @cached_property
    def _written(self) -> list[str]:
        return [clean_text(cell) for cell in self.worksheet.top[self.row]]

    @cached_property
    def headings(self) -> list[str]:
        """The headings as written, except that a repeated one is named with its section.

        If its sections do not differ, it is numbered instead: "Borrowings #2".
        """
        headings = list(self._written)
        for places in self._repeated.values():
            sections = [self._sections[at] for at in places]
            for number, (at, section) in enumerate(zip(places, sections, strict=True), 1):
                if section and sections.count(section) == 1:
                    headings[at] = section + IN_SECTION + headings[at]
                elif any(sections) or self.worksheet.sections:
                    headings[at] += f" #{number}"
        return headings

    @cached_property
    def _repeated(self) -> dict[str, list[int]]:
        """The positions of each heading that occurs more than once, by its key."""
        counts = Counter(self.keys)
        repeated: dict[str, list[int]] = {}
        for at, name in enumerate(self.keys):
            if counts[name] > 1 and any(map(str.isalpha, name)) and not is_period(name):
                repeated.setdefault(name, []).append(at)
        return repeated

    @cached_property
    def _sections(self) -> Sequence[str]:
        """Each column's section: that of a statement's row, or a merged cell over the heading."""
        width = len(self._written)
        if len(self.worksheet.sections) == width:
            return self.worksheet.sections
        above = [*self.below(-1), *[""] * width][:width] if self.row else []
        if not any(above[1:]) or any(NUMERIC.fullmatch(cell) for cell in above):
            return [""] * width
        return unmerged(above)

    @cached_property
    def keys(self) -> list[str]:
        keys = [key(heading) for heading in self._written]
        # pandas saves an index of dates without a heading.
        below = self.below(self.depth)
        if keys and not keys[0] and _DATE_WORDS.isdisjoint(keys) and below and is_date(below[0]):
            keys[0] = "date"
        return keys

    @cached_property
    def _places(self) -> dict[str, int]:
        places = {name: at for at, name in reversed(list(enumerate(self.keys)))}
        return other_keys(self._written) | places

    @cached_property
    def _units(self) -> list[float | None] | None:
        """The row of units under the headings, if there is one."""
        cells = self.below(self.depth)
        if len(cells) < 2 or not any(cells) or unit(cells[0]) != 1:
            return None
        # K, M and B are tickers too.
        units = [None if cell.isupper() and len(cell) < 3 else unit(cell) for cell in cells]
        return units if all(units) else None

    @cached_property
    def titles(self) -> Titles:
        """What the text above and below the table says about its units."""
        measures = {at: column.measure for at, column in self.columns.items()}
        return Titles.around(self.worksheet, self.row, measures)

    @cached_property
    def own_units(self) -> list[str]:
        """The unit that each column's heading states, or a label under or over it does, or ""."""
        labels = [row for row in self._rows_under if not _names_firms(row)]
        rows = [self._written, *labels, *self.titles.unit_rows]
        units = [""] * len(self._written)
        for cells in rows:
            for at, cell in enumerate(cells[: len(units)]):
                # A heading such as "M" or "USD" is a name, and a unit only below one.
                stated = "" if cells is self._written and cell.isalnum() else unit_in(cell)
                if stated and unit(units[at]) == 1:
                    units[at] = f"{units[at]} {stated}".strip()
        return units

    @cached_property
    def scales(self) -> list[float]:
        """Each column's scale, as stated in its heading, in a label or in a title."""
        scales = [unit(text) or 1.0 for text in self.own_units]
        for at, column in self.columns.items():
            if scales[at] == 1 and column.measure:
                scales[at] = self.scale_from_titles(at) or 1.0
        if {"GBp", "GBX"} & {*self.first_data_row}:  # the currency column converts pence
            return [
                1.0 if self.currency(at) == "GBP" and x < 1 else x for at, x in enumerate(scales)
            ]
        return scales

    def scale_from_titles(self, at: int) -> float | None:
        """The scale that the titles give one of the `columns`, or None if they leave it unclear."""
        if not self.titles.stated:
            return 1.0
        cells = [row[at] for row in self.worksheet.top[self.body :] if at < len(row)]
        return self.titles.scale(self.columns[at].measure, self._unscaled, cells)

    @cached_property
    def _unscaled(self) -> set[str]:
        """What the columns measure that have no scale from a setting, a layout or a label."""
        return {
            column.measure
            for at, column in self.columns.items()
            if not column.scale and unit(self.own_units[at]) == 1
        }

    def currency(self, at: int) -> str | None:
        """The currency that a column's heading or unit states, or else the titles do."""
        return stated_currency(self.own_units[at]) or self.titles.currency

    def currency_in_cells(self, at: int) -> str | None:
        """The currency that a column's first cells name, as "£12" does."""
        cells = (row[at] for row in self.worksheet.top[self.body :] if at < len(row))
        return currency_of(" ".join(cell for cell in cells if any(map(str.isdigit, cell))))

    @property
    def _rows_under(self) -> list[list[str]]:
        return [self.below(rows) for rows in range(self.depth, self.body - self.row)]

    def with_label_rows(self, found: Mapping[int, Column]) -> "Header":
        """This header with its `found` columns, extended over any rows of labels under it.

        Such a row has words in the columns that should hold dates and numbers.
        """
        rows = 0
        is_dated = any(column.kind == DATE for column in found.values())
        for count in range(1, len(self.worksheet.top) - self.row if is_dated else 0):
            cells = self.below(self.depth + count - 1)
            read = [(cells[at], column.kind) for at, column in found.items() if at < len(cells)]
            amounts = [cells[at] for at, each in found.items() if each.amounts and at < len(cells)]
            if is_label_row(read) and not any(map(is_abbreviated, amounts)):
                rows = count
            elif any(text for text, _ in read):
                break
        return replace(self, label_rows=rows, columns=found)

    def unread(self, found: Mapping[int, Column]) -> list[str]:
        """The headings not in `found`. A numeric code is replaced by its description."""
        labels = dict(enumerate(self.below(self.depth))) if self.label_rows else {}
        return [
            labels[at] if not unit(labels.get(at, "")) and re.search(r"\d{3}", heading) else heading
            for at, heading in enumerate(self.headings)
            if at not in found and self.keys[at]
        ]

    @property
    def body(self) -> int:
        """How many rows come before the data."""
        return self.row + self.depth + (self.label_rows or bool(self._units))

    @property
    def first_data_row(self) -> list[str]:
        return self.below(self.body - self.row)

    @property
    def title(self) -> str:
        return " ".join(cell for row in self.worksheet.top[: self.row] for cell in row if cell)

    def below(self, rows: int) -> list[str]:
        top = self.worksheet.top
        return (
            [clean_text(cell) for cell in top[self.row + rows]]
            if self.row + rows < len(top)
            else []
        )

    def has(self, *headings: str) -> bool:
        return all(key(heading) in self._places for heading in headings)

    def position(self, heading: str) -> int | None:
        """The column that has this heading, perhaps with a unit or a code beside it."""
        return self._places.get(key(heading))

    def find(self, columns: Sequence[Column], settings: Settings) -> dict[int, Column]:
        """Those of the `columns` that are present, by position.

        Headings named in the `columns` setting are matched first. A column that is a sum has
        several positions.
        """
        places: dict[str, list[int]] = {}
        taken: set[int] = set()
        for mapped in (True, False) if settings.columns else (False,):
            for column in columns:
                names = (
                    mapped_to(column.name, settings) if mapped else (column.name, *column.aliases)
                )
                for name in names if column.name not in places else ():
                    found = self._positions(name, column, mapped)
                    if found and taken.isdisjoint(found):
                        places[column.name] = found
                        taken.update(found)
                        break
        return {at: column for column in columns for at in places.get(column.name, ())}

    def is_mapped(self, column: Column, settings: Settings) -> bool:
        """Whether the `columns` setting maps this column to a heading that is present."""
        return any(self._positions(n, column, True) for n in mapped_to(column.name, settings))

    def _positions(self, name: str, column: Column, mapped: bool) -> list[int]:
        places = self._mappable if mapped else self._places
        if (at := places.get(key(name))) is not None:
            return [at]
        if " + " not in name or column.kind != NUMBER:
            return []
        parts = [places.get(key(part)) for part in name.split(" + ")]
        # A vendor's export may lack some terms of a sum, but a sum that the user wrote needs all.
        return [] if mapped and None in parts else [at for at in parts if at is not None]

    @cached_property
    def _mappable(self) -> dict[str, int]:
        """The positions by heading, by description and by section, which a mapping may name."""
        places = {
            key(section + IN_SECTION + self._written[at]): at
            for at, section in enumerate(self._sections)
            if section
        }
        places |= {key(self.headings[at]): at for each in self._repeated.values() for at in each}
        labels = self.below(self.depth)[: len(self.keys)]
        if all(labels[1:]) and not any(NUMERIC.fullmatch(c) or is_date(c) for c in labels):
            places |= {key(label): at for at, label in enumerate(labels)}
        return places | self._places

    def require(self, columns: Sequence[Column], settings: Settings) -> dict[int, Column]:
        """As `find`, but refuse a missing or duplicate column and a misspelt mapping."""
        found = self.find(columns, settings)
        absent = [column for column in columns if column not in found.values()]
        for name in settings.columns.keys() - {column.name for column in columns}:
            meant = get_close_matches(name, [column.name for column in absent], 1, 0.85)
            if meant and any(map(self.has, mapped_to(name, settings))):
                raise InputError(f"Unknown name {name!r} in columns. Did you mean {meant[0]!r}?")
        self._refuse_repeated(columns, found, settings)
        if missing := [column.name for column in absent if column.required]:
            raise self.missing_error(missing)
        return found

    def _refuse_repeated(
        self, columns: Sequence[Column], found: Mapping[int, Column], settings: Settings
    ) -> None:
        """Refuse a repeated heading that is read or mapped without saying which one is meant."""
        for column in columns if self._repeated else ():
            terms = [t for name in mapped_to(column.name, settings) for t in name.split(" + ")]
            exact = {self._mappable.get(key(t)) for t in terms if key(t) not in self._repeated}
            unclear = [self.keys[at] for at in found if found[at] is column and at not in exact]
            if not self.is_mapped(column, settings):  # perhaps it names a section wrongly
                unclear += [key(term.rpartition(IN_SECTION)[2]) for term in terms]
            for name in filter(self._repeated.__contains__, unclear):
                raise self._repeated_error(column, self._repeated[name])

    def _repeated_error(self, column: Column, places: Sequence[int]) -> InputError:
        file, rows, heading = (
            self.worksheet.name,
            self.worksheet.file_rows,
            self._written[places[0]],
        )
        problem = f"{file} has more than one column {heading!r}."
        if rows:
            problem = f"{file}, rows {rows[places[0]]} and {rows[places[1]]} both give {heading!r}."
        if self.headings[places[0]] == heading:
            return InputError(f"{problem} Remove or rename all but one.")
        names = [json.dumps(self.headings[at], ensure_ascii=False) for at in places]
        return InputError(
            f"{problem} Name the one to read, {' or '.join(names)}, such as "
            f"columns = {{ {column.name} = {names[0]} }} in structcredit.toml. "
            "For several firms, add a ticker column."
        )

    def missing_error(self, names: Sequence[str], joiner: str = "and") -> TableError:
        """The error for a table that has no column for these fields."""
        present = some([heading[:80] for heading in self.headings if heading], 15)
        noun = "columns" if len(names) > 1 and joiner == "and" else "column"
        wanted = f" {joiner} ".join(map(repr, names))
        what = "items" if self.worksheet.is_transposed else "headings"
        problem = (
            f"{self.worksheet.name} lacks the {noun} {wanted}. "
            f"Its {what} are: {present.replace(UNDECODED, '?')}."
        )
        if UNDECODED in present:
            problem += " They are not UTF-8."
            code_pages = self.worksheet.code_pages()
            return needs_setting(problem, "encoding", *code_pages, missing=tuple(names))
        return TableError(
            f"{problem} Add what is missing, or name the heading that holds it: "
            f'columns = {{ {names[0]} = "Its heading" }} in structcredit.toml, '
            "or the same as JSON in STRUCTCREDIT_COLUMNS.",
            missing=tuple(names),
        )


def _names_firms(labels: list[str]) -> bool:
    """Whether this row of labels has tickers, among which K and M are not units."""
    is_tickers = bool(labels) and key(labels[0]) in ("ticker", "symbol", "code")
    return is_tickers and all(" " not in label for label in labels)


def mapped_to(name: str, settings: Settings) -> tuple[str, ...]:
    """The headings that the `columns` setting gives for a field."""
    headings = settings.columns.get(name, ())
    return (headings,) if isinstance(headings, str) else headings


def headers(worksheet: Worksheet) -> Iterator[Header]:
    """Every row that could hold the headings."""
    for row, cells in enumerate(worksheet.top):
        if "".join(cells).strip() and not (row and (_starts_with_day(cells) or is_data(cells))):
            yield Header(worksheet, row)


def _starts_with_day(cells: list[str]) -> bool:
    return is_date(cells[0]) and not any(map(is_date, cells[1:2]))


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row has dates and then at least as many amounts, which no row of headings has."""
    cells = cells[:_FIRST_CELLS]
    dates = [at for at, cell in enumerate(cells) if is_date(cell)]
    after = cells[dates[0] :] if dates else []
    amounts = [c for c in after if NUMERIC.fullmatch(c) and not (is_full_date(c) or is_period(c))]
    return 0 < len(dates) <= len(amounts)


def best_header(
    worksheets: Sequence[Worksheet], columns: Sequence[Column], settings: Settings
) -> Header:
    """The first row that names the most required columns, with ties broken by the others."""

    def score(header: Header) -> tuple[int, int, int]:
        found = header.find(columns, settings).values()
        named = 0 if found else sum(map(bool, header.headings))
        return sum(column.required for column in found), len(found), named

    candidates = [header for worksheet in worksheets for header in headers(worksheet)]
    if not candidates:
        raise InputError(f"{worksheets[0].name} is empty. Export it again.")
    return max(candidates, key=score)
