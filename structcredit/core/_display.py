"""The blocks that describe a result, and their rendering as HTML and as Markdown.

A result is described once, as a sequence of blocks. The command line renders the same blocks for a
terminal. Blocks hold plain text, and each renderer escapes it, because tickers and messages come
from users' files.
"""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, TypeAlias

import pandas as pd

from structcredit.core._words import significant

Format: TypeAlias = Callable[[Any], str]
# The heading and the format of each column, by its name. The format `str` aligns to the left.
Columns: TypeAlias = Mapping[str, tuple[str, Format]]

TERMINAL_WIDTH = 100
_BLANK = "–"
_NOTEBOOK_ROWS = 10


@dataclass(frozen=True)
class Values:
    """Headline values, already formatted, by their labels."""

    values: Mapping[str, str]
    title: str = ""


@dataclass(frozen=True)
class Table:
    """Some columns of a data frame."""

    rows: pd.DataFrame
    columns: Columns
    title: str = ""
    # Show only this many rows, and say in the title how many there are.
    top: int | None = None
    # The cells hold sentences, so a terminal wraps each row as a paragraph.
    wrap: bool = False

    @property
    def headings(self) -> list[str]:
        return [heading for heading, _ in self.columns.values()]

    def cells(self) -> list[list[str]]:
        formats = [form for _, form in self.columns.values()]
        return [
            [_cell(value, form) for value, form in zip(row, formats, strict=True)]
            for row in self.rows[list(self.columns)][: self.top].itertuples(index=False)
        ]

    def widths(self) -> dict[str, int]:
        """The characters that each column takes in a terminal, with the two spaces before it."""
        by_column = zip(self.columns, self.headings, *self.cells(), strict=True)
        return {
            name: max(map(len, cells)) + (2 if place else 0)
            for place, (name, *cells) in enumerate(by_column)
        }

    def caption(self, hint: str = "") -> str:
        if self.top is None or len(self.rows) <= self.top:
            return self.title
        return f"{self.title} ({self.top} of {len(self.rows):,}{hint})"


@dataclass(frozen=True)
class Notes:
    """Warnings and assumptions. A command prints them to standard error, even with --json."""

    lines: Sequence[str]
    title: str = "Notes"


# A string is a paragraph. An empty one is a blank line in a terminal, and nothing elsewhere.
Block: TypeAlias = str | Values | Table | Notes


class Shown:
    """A result that a notebook can display. It must be a dataclass."""

    def _blocks(self) -> Iterable[Block]:
        """Describe the result. The underscore keeps this method out of the public interface.

        Unless a result overrides it, the description is its values, then its tables and notes.
        """
        values: dict[str, str] = {}
        blocks: list[Block] = []
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            name, value = field.name, getattr(self, field.name)
            if not field.repr or value is None or (hasattr(value, "__len__") and not len(value)):
                continue
            if isinstance(value, list | tuple) and isinstance(value[0], dict):
                value = pd.DataFrame(value)
            if isinstance(value, pd.DataFrame):
                columns = {column: (column, _as_text) for column in value}
                blocks.append(Table(value, columns, name, top=_NOTEBOOK_ROWS))
            elif name == "notes":
                blocks.append(Notes(value))
            else:
                values[name] = _as_text(value)
        return [Values(values), *blocks]

    def _repr_html_(self) -> str:
        return render_html(type(self).__name__, self._blocks())


def render_html(title: str, blocks: Iterable[Block]) -> str:
    def element(tag: str, text: str) -> str:
        return f"<{tag}>{escape(text)}</{tag}>" if text else ""

    def row(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [element("h3", title)]
    for block in blocks:
        match block:
            case str():
                parts += [element("p", line) for line in block.splitlines()]
            case Values():
                rows = [row("td", pair) for pair in block.values.items()]
                parts += [element("h4", block.title), "<table>", *rows, "</table>"]
            case Table():
                rows = [row("th", block.headings), *(row("td", each) for each in block.cells())]
                parts += [element("h4", block.caption()), "<table>", *rows, "</table>"]
            case Notes() if block.lines:
                items = [element("li", line) for line in block.lines]
                parts += [element("h4", block.title), "<ul>", *items, "</ul>"]
    return "".join(parts)


def render_markdown(title: str, blocks: Iterable[Block]) -> str:
    def heading(text: str) -> str:
        return f"## {_escape_markdown(text)}" if text else ""

    def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
        lines = [f"| {' | '.join(map(_escape_markdown, row))} |" for row in (headings, *rows)]
        lines.insert(1, "|" + " --- |" * len(headings))
        return "\n".join(lines)

    parts = [f"# {_escape_markdown(title)}"]
    for block in blocks:
        match block:
            case str():
                parts.append(_markdown_paragraph(block))
            case Values():
                parts += [heading(block.title), table(("", ""), block.values.items())]
            case Table():
                parts += [heading(block.caption()), table(block.headings, block.cells())]
            case Notes() if block.lines:
                items = [f"- {_markdown_paragraph(line)}" for line in block.lines]
                parts += [heading(block.title), "\n".join(items)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~#\r\n]", _character_reference, text)


def _markdown_paragraph(text: str) -> str:
    """At the start of a line, a dash, a plus sign or a number would also begin a list."""
    return re.sub(r"^[-+\d]", _character_reference, _escape_markdown(text.strip()))


def _character_reference(found: re.Match[str]) -> str:
    return f"&#{ord(found[0])};"


def _cell(value: Any, form: Format) -> str:
    return _BLANK if pd.api.types.is_scalar(value) and pd.isna(value) else form(value)


def _as_text(value: Any) -> str:
    if isinstance(value, dict | pd.Series):
        return ", ".join(f"{key}: {_as_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_text, value))
    if isinstance(value, float):
        return significant(value)
    return str(value.date() if isinstance(value, pd.Timestamp) else value)
