"""A grid of cells, whatever file format it came from."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

TOP_ROWS = 40  # the header is searched for in this many rows, or in more if they hold few numbers
MAX_TOP_ROWS = 500
_MIN_DATA_ROWS = 10
_NUMBER_CELL = re.compile(r'(^|[,;\t|])[" $-]*\d[\d.,:/ -]*"?([;\t|,]|$)', re.MULTILINE)
_BATCH_ROWS, _BATCH_CELLS = 1_000_000, 8_000_000


class Batch(NamedTuple):
    rows: np.ndarray  # the row numbers, as a spreadsheet would show them
    cells: dict[int, pa.Array]  # by column position; text, unless the format has types

    def text(self, at: int, place: int) -> str:
        return self.cells[at].slice(place, 1).cast(pa.string())[0].as_py() or ""


@dataclass(frozen=True)
class Worksheet:
    """One worksheet of a workbook. A CSV file, a Parquet file or a frame counts as one too."""

    name: str  # for messages
    path: PurePath  # its last part may be the ticker
    top: list[list[str]]  # the first rows, as text
    # Takes the rows to skip, the number of columns, and each wanted column's kind by position.
    batches: Callable[[int, int, Mapping[int, str]], Iterator[Batch]]
    decimal_mark: str | None = None  # the format's usual mark, used if the cells are ambiguous
    ticker: str | None = None  # its key in a dict of frames, or its firm in a table of several
    workbook_titles: tuple[str, ...] = ()  # the titles of all worksheets, if there are several
    encoding: str | None = None  # a code page that was detected from the headings
    code_pages: Callable[[], list[str]] = list  # the ones to suggest for text that is not UTF-8
    # After transposing, messages must still point into the original file. These give the file's
    # row number for each column, and the file's heading for each row number.
    file_rows: Sequence[int] = ()
    file_columns: Mapping[int, str] = field(default_factory=dict)
    sections: Sequence[str] = ()  # the section of a reshaped statement that each column was in
    # Reading fills this with the text that is not data, by row number.
    passed_over: dict[int, str] = field(default_factory=dict)

    @property
    def is_transposed(self) -> bool:
        return bool(self.file_rows)


def top_length(lines: Iterable[str]) -> int:
    """How many of the first lines it takes to get past the titles and labels, and into the data."""
    count = with_numbers = 0
    for count, line in enumerate(islice(lines, MAX_TOP_ROWS), 1):
        with_numbers += with_numbers < _MIN_DATA_ROWS and bool(_NUMBER_CELL.search(line))
        if count >= TOP_ROWS and with_numbers == _MIN_DATA_ROWS:
            break
    return count


def batch_size(columns: int) -> int:
    """How many rows to read at a time."""
    return min(_BATCH_ROWS, _BATCH_CELLS // columns)


def cell_text(cell: Any, as_number: bool = False) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    if not as_number or not math.isfinite(cell):
        return str(cell)
    # Written without a decimal mark, a numeric cell parses the same under either convention.
    sign, digits, exponent = Decimal(str(cell)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
