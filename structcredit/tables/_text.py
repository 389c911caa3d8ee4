"""Delimited text. Arrow parses regular blocks, and the slower csv module parses the others."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import PurePath
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from structcredit.core import InputError
from structcredit.tables._encoding import (
    as_utf8,
    code_page_from_headings,
    likely_code_pages,
    wide_encoding,
)
from structcredit.tables._errors import (
    CELL_BYTES,
    LINE_BYTES,
    check_columns,
    check_line,
    check_unpacked,
)
from structcredit.tables._text_rows import NUMERIC, is_prose
from structcredit.tables._worksheet import MAX_TOP_ROWS, TOP_ROWS, Batch, Worksheet, top_length

FIRST_BYTES, BLOCK_BYTES = 2**18, 2**24
_SEPARATORS = "\t;|,"
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_MARKUP = re.compile(rb"\s*(<[!?]|<(html|head|body|table)\b|[\[{]\s*[\[{\"]|%PDF)", re.IGNORECASE)


def open_text(
    name: str, path: PurePath, opener: Callable[[], IO[bytes]], size: int, encoding: str | None
) -> Worksheet:
    def undecoded() -> Iterator[bytes]:
        with opener() as stream:
            yield from _whole_records(name, _pieces(name, stream, size))

    def code_pages() -> list[str]:
        return likely_code_pages(next((b for b in undecoded() if not b.isascii()), b""))

    start = b""
    for block in undecoded():
        start += block
        if start.count(b"\n") >= TOP_ROWS or len(start) > LINE_BYTES:
            break
    detected = None if encoding or start.isascii() else code_page_from_headings(start)
    start = next(as_utf8([start], encoding or detected))
    # A stray control character is left to the reader of its cell, which names the row.
    controls = len(_BINARY.findall(start, 0, 4096))
    if controls > max(1, min(len(start), 4096) / 50) or _MARKUP.match(start):
        raise InputError(
            f"{name} is not a table: it looks like a web page, JSON or a binary file. "
            "Save the table as CSV, xlsx or Parquet."
        )
    first = start.split(b"\n", MAX_TOP_ROWS)
    lines = [line.decode() + "\n" for line in first[: top_length(map(bytes.decode, first))]]
    separator = _separator(name, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    top, lines_before = [], [0]
    try:
        for row in reader:
            top.append(row)
            lines_before.append(reader.line_num)
    except csv.Error as error:
        raise _bad_record(name, len(top) + 1, error) from None

    def batches(skip: int, width: int, kinds: Mapping[int, str]) -> Iterator[Batch]:
        row, unskipped = skip + 1, lines_before[skip]
        for block in as_utf8(undecoded(), encoding or detected):
            if unskipped:
                *skipped, block = block.split(b"\n", unskipped)
                unskipped -= len(skipped)
            if block and not unskipped:
                cells = _parse_regular(block, separator, width, list(kinds))
                cells = cells or _parse_irregular(name, row, block, separator, width, list(kinds))
                count = len(next(iter(cells.values())))
                yield Batch(np.arange(row, row + count), cells)
                row += count

    mark = "point" if separator == "," else None
    return Worksheet(name, path, top, batches, mark, encoding=detected, code_pages=code_pages)


def _pieces(name: str, stream: IO[bytes], size: int) -> Iterator[bytes]:
    """The stream in pieces. UTF-16 and UTF-32 are converted, so that delimiters are ASCII."""
    piece = stream.read(FIRST_BYTES)
    wide = wide_encoding(piece)
    decoder = codecs.getincrementaldecoder(wide)() if wide else None
    unpacked = 0
    while piece:
        unpacked += len(piece)
        check_unpacked(name, unpacked, size)
        yield decoder.decode(piece).encode() if decoder else piece
        piece = stream.read(BLOCK_BYTES) if len(piece) >= FIRST_BYTES else b""


def _whole_records(name: str, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Blocks that end between records, with every line ending converted to a newline."""
    rest = b""
    for number, piece in enumerate(pieces):
        data = rest + (piece if number else piece.removeprefix(codecs.BOM_UTF8))
        # A carriage return at the very end may be the first half of a Windows line ending.
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
        if b'"' in data and data.count(b'"', 0, end) % 2:
            end = _before_open_quote(data, end)
        rest = data[end:]
        check_line(name, len(rest))
        if end:
            yield _newlines(data[:end])
    if rest := rest.rstrip(b"\x1a"):
        yield _newlines(rest)


def _before_open_quote(data: bytes, end: int) -> int:
    """The start of the line that opens a quoted cell still open at `end`, if one is near."""
    start = end
    while (quote := data.rfind(b'"', max(end - CELL_BYTES, 0), start)) >= 0:
        start = data.rfind(b"\n", 0, quote) + 1
        if data.count(b'"', start, end) % 2:
            return start
    return end


def _newlines(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _separator(name: str, lines: list[str]) -> str:
    """The separator that splits the most lines into the same number of cells."""
    if declared := re.fullmatch(r'"?sep=([\t -~])"?\n', lines[0], re.IGNORECASE):
        return declared[1]
    unquoted = re.sub(r'"[^"]*"', "", "".join(lines)).split("\n")

    def agreement(separator: str) -> tuple[int, int]:
        counts = Counter(line.count(separator) for line in unquoted if separator in line)
        return max(((frequency, count) for count, frequency in counts.items()), default=(0, 0))

    separator = max(_SEPARATORS, key=agreement)
    check_columns(name, max(line.count(separator) for line in unquoted) + 1)
    return separator if any(agreement(separator)) else ","


def _parse_regular(
    block: bytes, separator: str, width: int, wanted: list[int]
) -> dict[int, pa.Array] | None:
    """The wanted columns, or None unless every line is one complete record."""
    quoted = b'"' in block
    if quoted and f'{separator} "'.encode() in block:
        return None
    names = [str(at) for at in wanted]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width))),
                block_size=len(block) + 1,
                use_threads=False,
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if quoted and len(table) != block.count(b"\n") + (not block.endswith(b"\n")):
        return None
    return {at: table[str(at)].combine_chunks() for at in wanted}


def _parse_irregular(
    name: str, first_row: int, block: bytes, separator: str, width: int, wanted: list[int]
) -> dict[int, pa.Array]:
    """Pad short rows with blanks. Refuse a long row, whose cells may be in the wrong columns."""
    text = io.StringIO(block.decode())
    columns: dict[int, list[str]] = {at: [] for at in wanted}
    row = first_row
    try:
        for cells in csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True):
            if len(cells) > width and is_prose(cells[0]) and not _has_amounts(cells):
                cells = [f"{separator} ".join(cells)]  # a sentence with commas in it
            if any(cell.strip() for cell in islice(cells, width, None)):
                raise InputError(
                    f"{name}, row {row} has {len(cells)} cells, but the headings have {width}. "
                    f"Put quotes around any value that contains {separator!r}."
                )
            for at, column in columns.items():
                column.append(cells[at] if at < len(cells) else "")
            row += 1
    except csv.Error as error:
        raise _bad_record(name, row, error) from None
    if not block.endswith(b"\n") and 1 < len(cells) < width and cells[-1][-1:].isdigit():
        raise InputError(
            f"{name}, row {row - 1} stops after {len(cells)} of {width} cells, so the file may be "
            "truncated. Save it again, or end that row with a line break if it is complete."
        )
    return {at: pa.array(column, pa.string()) for at, column in columns.items()}


def _has_amounts(cells: list[str]) -> bool:
    """Whether any cell is a number, other than the year that ends a copyright or a date."""
    return any(NUMERIC.fullmatch(cell) and not re.fullmatch(r"20\d\d\.?", cell) for cell in cells)


def _bad_record(name: str, row: int, error: csv.Error) -> InputError:
    # The csv module has one exception class, so only its message tells the two faults apart.
    if "field limit" in str(error):
        return InputError(
            f"{name}, row {row}: a cell exceeds the limit of {CELL_BYTES:,} bytes. "
            "Look for a quote that is never closed."
        )
    return InputError(
        f"{name}, row {row}: a quote is not closed where its cell ends. "
        'Close it, and write a quote inside a cell as "".'
    )
