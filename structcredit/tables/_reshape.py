"""Transposing and pivoting tables whose items run down the rows, to give each item a column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from structcredit.settings import Settings
from structcredit.tables._cells import DATE, NUMBER, TEXT, clean_text, is_blank, unmerged
from structcredit.tables._dates import is_full_date, is_period
from structcredit.tables._errors import readable
from structcredit.tables._header import Column, Header, headers, is_data
from structcredit.tables._headings import (
    is_borrowing,
    is_liability_section,
    key,
    looks_like_debt,
    unit_in,
)
from structcredit.tables._units import split_trailing_unit, states_scale, unit
from structcredit.tables._worksheet import TOP_ROWS, Batch, Worksheet, cell_text

_UNIT = Column("unit", TEXT, aliases=("units", "单位"))
_ITEM = Column(
    "item",
    TEXT,
    aliases=("line", "line_item", "data_code", "metric", "variable", "label", "account"),
)
_SECTION = Column("section", TEXT, aliases=("category", "classification"))
_MATURITY = re.compile(r"current|term", re.IGNORECASE)
_TOTAL = re.compile(r"total|summe|合计", re.IGNORECASE)
_VALUE = Column("value", NUMBER, aliases=("amount",))


class _Line(NamedTuple):
    number: int
    cells: list[str]


def transposed(
    worksheet: Worksheet, period: Column, items: Sequence[Column], settings: Settings
) -> Iterator[Worksheet]:
    """Transpose a table whose periods run across, into a worksheet for each firm and statement.

    `items` are the columns that the caller will look for. The text ones, such as a ticker or a
    currency, may also be columns beside the items' names.
    """
    other_dates = [item for item in items if item.kind == DATE and item.name != period.name]
    dated = [
        header
        for header in headers(worksheet)
        if _periods(header.headings)
        and not is_data(header.headings)
        and not header.find(other_dates, settings)
    ]
    if not dated:
        return
    header = max(dated, key=lambda each: _period_score(each.headings))
    across = _periods(header.headings)
    lines = _lines(header, across)
    texts = [item for item in items if item.kind == TEXT and item.name != _UNIT.name]
    beside = header.find([_UNIT, _SECTION, *texts], settings)
    free = [at for at in range(len(header.headings)) if at not in across and at not in beside]
    if not free and not beside:
        return

    def label_score(at: int) -> tuple[int, int]:
        """Rank a column as the one that holds the items' names."""
        names = {line.cells[at] for line in lines[header.row + 1 :]}
        found = Header(replace(worksheet, top=[list(names)]), 0).find(items, settings)
        return len(found), sum(any(map(str.isalpha, name)) for name in names)

    label = max(free or beside, key=label_score)
    beside.pop(label, None)
    ticker = next((at for at, column in beside.items() if column.name == "ticker"), None)
    for statement in _statements(lines[header.row :], label):
        firms: dict[str, list[_Line]] = {}
        firm = ""
        for line in statement[1:]:
            firm = "" if ticker is None else line.cells[ticker] or firm  # merged cells are blank
            firms.setdefault(firm, []).append(line)
        for firm, own in firms.items():
            one = _transpose(worksheet, lines[: header.row], statement[0], own, label, beside)
            one = _with_period_named(one, period, settings)
            yield replace(one, ticker=firm or worksheet.ticker)


def _periods(cells: Sequence[str]) -> list[int]:
    return [at for at, cell in enumerate(cells) if _period_in(cell)]


def _period_in(cell: str) -> str:
    """The period that a cell such as "2023" or "31 Dec 2023 £m" names, or ""."""
    if is_full_date(cell) or is_period(cell):
        return cell
    period, stated = split_trailing_unit(cell) if re.search(r"\d\d \D", cell) else (cell, "")
    return period if stated and (is_full_date(period) or is_period(period)) else ""


def _period_score(cells: Sequence[str]) -> tuple[int, int]:
    """Rank a candidate row of periods: first by their number, then by how many are full dates."""
    return len(_periods(cells)), sum(map(is_full_date, cells))


def _lines(header: Header, numbers: Sequence[int]) -> list[_Line]:
    """Every row of the worksheet as text. `numbers` are the positions of numeric columns."""
    worksheet, width = header.worksheet, len(header.headings)
    top = [
        [*map(clean_text, row), *[""] * width][:width] for row in worksheet.top[: header.row + 1]
    ]
    lines = [_Line(at + 1, row) for at, row in enumerate(top)]
    kinds = {at: NUMBER if at in numbers else TEXT for at in range(width)}
    with readable(worksheet.name):
        for batch in worksheet.batches(header.row + 1, max(map(len, worksheet.top)), kinds):
            columns = [
                [
                    "" if cell is None else clean_text(cell_text(cell, at in numbers))
                    for cell in batch.cells[at].to_pylist()
                ]
                for at in kinds
            ]
            lines += map(_Line, batch.rows.tolist(), map(list, zip(*columns, strict=True)))
    return lines


def _statements(lines: list[_Line], label: int) -> list[list[_Line]]:
    """Split stacked statements apart. Each starts with its own row of periods."""
    statements = [lines[:1]]
    for line in lines[1:]:
        if line.cells[label] == lines[0].cells[label] and _periods(line.cells):
            statements.append([])
        statements[-1].append(line)
    return statements


def _sections(names: Sequence[str], has_values: Sequence[bool]) -> list[str]:
    """The section that each row of a statement is in, or "".

    A row without values opens a section. A subtotal of liabilities may stand above or below its
    items, which the place of the borrowings shows, or else the word "total".
    """
    marks = [at for at, name in enumerate(names) if is_liability_section(name)]
    subtotals = [at for at in marks if has_values[at]]
    closing = subtotals != marks
    if subtotals and not closing:
        before = any(map(is_borrowing, names[: marks[0]]))
        after = any(map(is_borrowing, names[marks[-1] :]))
        closing = before if before != after else bool(_TOTAL.search(names[marks[0]]))
    sections: list[str] = []
    section, start = "", 0
    for at, name in enumerate(names):
        if at in subtotals and closing:
            if not _MATURITY.search(section) and not is_liability_section(section):
                sections[start:] = [name] * (at - start)
            section, start = "", at + 1
        elif at in marks:
            section, start = name, at
        # "Financial liabilities" under "Current liabilities" is only a part of that section.
        elif name and not has_values[at]:
            is_part = looks_like_debt(name) and _MATURITY.search(section)
            section = section if is_part and not _MATURITY.search(name) else name
        sections.append("" if section == name else section.rstrip(": "))
    return sections


def _maturity(section: str, name: str) -> str:
    """The section, if it gives the item a maturity and so sets it apart from one of that name."""
    states_one = _MATURITY.search(section) or is_liability_section(section)
    return section if states_one and not (_MATURITY.search(name) or _TOTAL.search(name)) else ""


def _transpose(
    worksheet: Worksheet,
    above: list[_Line],
    head: _Line,
    lines: list[_Line],
    label: int,
    beside: Mapping[int, Column],
) -> Worksheet:
    """Transpose one statement. The periods become the first column.

    `head` is the row of periods, and `label` is the position of the items' names. Rows that hold no
    item become the title.
    """
    across = _periods(head.cells)
    periods = [_period_in(head.cells[at]) for at in across]
    title = [cell.removeprefix(_period_in(cell)) for cell in head.cells]
    # Row numbers and sections, by name and values, so that exact duplicates are dropped.
    items: dict[tuple[str, tuple[str, ...], str], tuple[int, str]] = {}
    lines = [*above, *lines]
    names = [line.cells[label] for line in lines]
    # A web page's merged cell repeats a section's name in every column.
    cells = [
        tuple("" if line.cells[at] == line.cells[label] else line.cells[at] for at in across)
        for line in lines
    ]
    sections = _sections(names, list(map(any, cells)))
    for at in (at for at, column in beside.items() if column is _SECTION):
        sections = unmerged([line.cells[at] for line in lines])
    for line, name, values, section in zip(lines, names, cells, sections, strict=True):
        if not name and _are_groups(values):
            # A merged cell such as "Group" or "Parent" is written in its first column only.
            name, values = "scope", tuple(unmerged(values))
        # A row such as "Figures in, EUR m, EUR m" is a title. A row of units is an item.
        are_units = all(states_scale(name, value) for value in values if value)
        is_title = not any(values) or (are_units and key(name) not in (_UNIT.name, *_UNIT.aliases))
        if not name or is_title or (line.number < head.number and not all(values)):
            title += filter(None, line.cells if line.number < head.number else (name, *values))
            continue
        if line.number < head.number and not any(map(str.isdigit, "".join(values))):
            title.append(name)
        for at, column in beside.items():
            if column is _UNIT and line.cells[at] and unit(line.cells[at]):
                name += f" ({line.cells[at]})"
            elif column not in (_UNIT, _SECTION) and line.cells[at]:
                repeated = (line.cells[at],) * len(across)
                items.setdefault((column.name, repeated, ""), (line.number, ""))
        items.setdefault((name, values, _maturity(section, name)), (line.number, section))
    headings = [head.cells[label], *(name for name, _, _ in items)]
    rows = [
        _Line(at + 1, [periods[place], *(values[place] for _, values, _ in items)])
        for place, at in enumerate(across)
    ]
    return replace(
        _from_lines(worksheet, [title, headings], rows),
        file_rows=[head.number, *(number for number, _ in items.values())],
        file_columns={at + 1: head.cells[at] for at in across},
        sections=["", *(section for _, section in items.values())],
    )


def _are_groups(cells: Sequence[str]) -> bool:
    """Whether the cells are words that group the columns, such as "Group" and "Parent"."""
    words = set(filter(None, cells))
    all_words = not any(unit(word) or any(map(str.isdigit, word)) for word in words)
    return len(words) > 1 and all_words


def _with_period_named(worksheet: Worksheet, period: Column, settings: Settings) -> Worksheet:
    """Name the column of periods, whose heading is often blank or a word like "Breakdown"."""
    title, (corner, *names), *rows = worksheet.top
    if not corner or not Header(replace(worksheet, top=[[corner]]), 0).find([period], settings):
        corner = period.name
    return replace(worksheet, top=[title, [corner, *names], *rows])


def pivoted(worksheet: Worksheet, keys: Sequence[Column], settings: Settings) -> Worksheet | None:
    """Pivot a table of (`keys`, item, value) rows into one with a column for each item."""
    for header in headers(worksheet):
        found = header.find([_ITEM, _VALUE, _SECTION, *keys], settings)
        places = {column.name: at for at, column in found.items()}
        if {"item", "value"} <= places.keys() and any(c.kind == DATE for c in found.values()):
            break
    else:
        return None
    item, value = places.pop("item"), places.pop("value")
    section = places.pop("section", None)
    names: dict[tuple[str, str], tuple[str, str]] = {}  # the section and the item, by their keys
    records: dict[tuple[str, ...], list[tuple[int, dict[tuple[str, str], str]]]] = {}
    for number, cells in _lines(header, [value])[header.row + 1 :]:
        if cells[item] and not is_blank(cells[value]):
            within = "" if section is None else _maturity(cells[section], cells[item])
            name = names.setdefault((key(within), key(cells[item])), (within, cells[item]))
            versions = records.setdefault(tuple(cells[at] for at in places.values()), [])
            # A second value for an item starts another row, which the check for duplicates sees.
            if not versions or name in versions[-1][1]:
                versions.append((number, {}))
            versions[-1][1][name] = cells[value]
    rows = [
        _Line(number, [*identity, *(values.get(name, "") for name in names.values())])
        for identity, versions in records.items()
        for number, values in versions
    ]
    columns = [*(("", header.headings[at] or name) for name, at in places.items()), *names.values()]
    title = [cell for row in worksheet.top[: header.row] for cell in row]
    title.append(unit_in(header.headings[value]))
    sections, headings = map(list, zip(*columns, strict=True))
    return replace(_from_lines(worksheet, [title, headings], rows), sections=sections)


def _from_lines(worksheet: Worksheet, head: list[list[str]], lines: list[_Line]) -> Worksheet:
    """A worksheet made of these lines. `head` is a row of titles and a row of headings."""

    def batches(skip: int, width: int, kinds: Mapping[int, str]) -> Iterator[Batch]:
        body = lines[skip - len(head) :]
        cells = {at: pa.array([line.cells[at] for line in body], pa.string()) for at in kinds}
        yield Batch(np.array([line.number for line in body], int), cells)

    return replace(
        worksheet, top=[*head, *(line.cells for line in lines[:TOP_ROWS])], batches=batches
    )
