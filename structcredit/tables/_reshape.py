"""Transposing and pivoting tables whose items run down the rows, to give each item a column."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from structcredit.settings import Settings
from structcredit.tables._cells import DATE, NUMBER, TEXT, clean_text, is_blank
from structcredit.tables._dates import is_full_date, is_period
from structcredit.tables._errors import readable
from structcredit.tables._header import Column, Header, headers
from structcredit.tables._headings import key, unit
from structcredit.tables._worksheet import TOP_ROWS, Batch, Worksheet, cell_text

_UNIT = Column("unit", TEXT, aliases=("units", "单位"))
_ITEM = Column(
    "item",
    TEXT,
    aliases=("line", "line_item", "data_code", "metric", "variable", "label", "account"),
)
_VALUE = Column("value", NUMBER, aliases=("amount",))


class _Line(NamedTuple):
    number: int
    cells: list[str]


def transposed(
    worksheet: Worksheet, period: Column, items: Sequence[Column], settings: Settings
) -> Iterator[Worksheet]:
    """Transpose a table whose periods run across, into a worksheet for each firm and section.

    `items` are the columns that the caller will look for. The text ones, such as a ticker or a
    currency, may also be columns beside the items' names.
    """
    other_dates = [item for item in items if item.kind == DATE and item.name != period.name]
    dated = [
        header
        for header in headers(worksheet)
        if _periods(header.headings) and not header.find(other_dates, settings)
    ]
    if not dated:
        return
    header = max(dated, key=lambda each: _period_score(each.headings))
    across = _periods(header.headings)
    lines = _lines(header, across)
    beside = header.find(
        [_UNIT, *(item for item in items if item.kind == TEXT and item.name != _UNIT.name)],
        settings,
    )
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
    for section in _sections(lines[header.row :], label):
        firms: dict[str, list[_Line]] = {}
        firm = ""
        for line in section[1:]:
            firm = "" if ticker is None else line.cells[ticker] or firm  # merged cells are blank
            firms.setdefault(firm, []).append(line)
        for firm, own in firms.items():
            one = _transpose_section(worksheet, lines[: header.row], section[0], own, label, beside)
            one = _with_period_named(one, period, settings)
            yield replace(one, ticker=firm or worksheet.ticker)


def _periods(cells: Sequence[str]) -> list[int]:
    return [at for at, cell in enumerate(cells) if is_full_date(cell) or is_period(cell)]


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


def _sections(lines: list[_Line], label: int) -> list[list[_Line]]:
    """Split stacked statements apart. Each starts with its own row of periods."""
    sections = [lines[:1]]
    for line in lines[1:]:
        if line.cells[label] == lines[0].cells[label] and _periods(line.cells):
            sections.append([])
        sections[-1].append(line)
    return sections


def _transpose_section(
    worksheet: Worksheet,
    above: list[_Line],
    head: _Line,
    lines: list[_Line],
    label: int,
    beside: Mapping[int, Column],
) -> Worksheet:
    """Transpose one section. The periods become the first column.

    `head` is the row of periods, and `label` is the position of the items' names. Rows that hold no
    item become the title.
    """
    across = _periods(head.cells)
    title = [head.cells[label]]
    items: dict[tuple[str, tuple[str, ...]], int] = {}  # row numbers, without exact duplicates
    for line in (*above, *lines):
        name, values = line.cells[label], tuple(line.cells[at] for at in across)
        if not name and _are_groups(values):
            # A merged cell such as "Group" or "Parent" is written in its first column only.
            name, values = "scope", tuple(accumulate(values, lambda last, cell: cell or last))
        if not name or not any(values) or (line.number < head.number and not all(values)):
            title += filter(None, line.cells if line.number < head.number else (name, *values))
            continue
        for at, column in beside.items():
            if column is _UNIT and line.cells[at] and unit(line.cells[at]):
                name += f" ({line.cells[at]})"
            elif column is not _UNIT and line.cells[at]:
                items.setdefault((column.name, (line.cells[at],) * len(across)), line.number)
        items.setdefault((name, values), line.number)
    headings = [head.cells[label], *(name for name, _ in items)]
    rows = [
        _Line(at + 1, [head.cells[at], *(values[place] for _, values in items)])
        for place, at in enumerate(across)
    ]
    return replace(
        _from_lines(worksheet, [title, headings], rows),
        file_rows=[head.number, *items.values()],
        file_columns={at + 1: head.cells[at] for at in across},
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
        found = header.find([_ITEM, _VALUE, *keys], settings)
        places = {column.name: at for at, column in found.items()}
        if {"item", "value"} <= places.keys() and any(c.kind == DATE for c in found.values()):
            break
    else:
        return None
    item, value = places.pop("item"), places.pop("value")
    names: dict[str, str] = {}
    records: dict[tuple[str, ...], list[tuple[int, dict[str, str]]]] = {}
    for number, cells in _lines(header, [value])[header.row + 1 :]:
        if cells[item] and not is_blank(cells[value]):
            name = names.setdefault(key(cells[item]), cells[item])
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
    headings = [*(header.headings[at] or name for name, at in places.items()), *names.values()]
    return _from_lines(worksheet, [[header.title], headings], rows)


def _from_lines(worksheet: Worksheet, head: list[list[str]], lines: list[_Line]) -> Worksheet:
    """A worksheet made of these lines. `head` is a row of titles and a row of headings."""

    def batches(skip: int, width: int, kinds: Mapping[int, str]) -> Iterator[Batch]:
        body = lines[skip - len(head) :]
        cells = {at: pa.array([line.cells[at] for line in body], pa.string()) for at in kinds}
        yield Batch(np.array([line.number for line in body], int), cells)

    return replace(
        worksheet, top=[*head, *(line.cells for line in lines[:TOP_ROWS])], batches=batches
    )
