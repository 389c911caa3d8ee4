"""Rendering a result's blocks for the terminal, and its JSON and exported table."""

import dataclasses
import json
import math
import textwrap
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rich.box
import rich.table

from structcredit.cli._messages import as_flags, console, invocation, note, printable, say
from structcredit.core import TERMINAL_WIDTH, Block, Notes, Table, Values, counted
from structcredit.tables import write_table

_MESSAGE_FIELDS = ("notes", "error", "remedy", "reason", "failures")
_NARROWEST_WRAPPED_COLUMN = 20


def present(
    result: Any, blocks: Iterable[Block], table: pd.DataFrame, export: Path | None, as_json: bool
) -> None:
    """End a command: export its table if asked to, and print its result."""
    export_table(table, export)
    print_result(result, blocks, as_json)


def print_result(result: Any, blocks: Iterable[Block], as_json: bool) -> None:
    """Print the blocks, or else the result as JSON together with the blocks that are notes."""
    if as_json:
        print_json(result)
        blocks = [block for block in blocks if isinstance(block, Notes)]
    print_blocks(blocks)


def export_table(table: pd.DataFrame, path: Path | None) -> None:
    """Write the table to the path of --export, if one was given."""
    if path:
        note(f"Exported {counted(len(table), 'row')} to {write_table(table, path)}.")


def print_json(result: Any) -> None:
    """Strict JSON: frames become lists of objects, dates ISO text, NaN and infinity null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))
    invocation.printed_json = True


def print_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        match block:
            case str():
                say(block)
            case Values():
                _print_values(block)
            case Table():
                _print_table(block)
            case Notes():
                for line in block.lines:
                    note(line)


def table_width() -> int:
    return max(console().width, TERMINAL_WIDTH)


def _print_values(block: Values) -> None:
    if block.title:
        say(block.title)
    width = max(map(len, block.values), default=0)
    for label, value in block.values.items():
        say(f"  {label:<{width}}  {value}")


def _print_table(block: Table) -> None:
    if block.title:
        say(block.caption("; --top shows more"))
    screen = console()
    if block.wrap:
        width = min(screen.width, TERMINAL_WIDTH)
        for row in block.cells():
            say(
                textwrap.fill("  ".join(row), width, subsequent_indent="  ", break_on_hyphens=False)
            )
        return
    table = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for heading, form in block.columns.values():
        table.add_column(heading, justify="left" if form is str else "right", no_wrap=True)
    # Text in the last column is wrapped at its spaces, if that makes the table fit.
    room = table_width() - sum(list(block.widths().values())[:-1]) - 2
    for *cells, last in block.cells():
        if len(last) > room >= _NARROWEST_WRAPPED_COLUMN:
            last = textwrap.fill(last, room, break_long_words=False, break_on_hyphens=False)
        table.add_row(*map(printable, [*cells, last]))
    screen.width = 10_000  # so that no number is ever truncated
    screen.print(table)


def _plain(value: Any, is_message: bool = False) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    elif isinstance(value, pd.Series):
        value = value.to_dict()
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {
            str(key): _plain(item, is_message or key in _MESSAGE_FIELDS)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_plain(item, is_message) for item in value]
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    if is_message and isinstance(value, str):
        return as_flags(value)
    if isinstance(value, datetime):
        value = value.date()
    return value if isinstance(value, str | int | float) else str(value)
