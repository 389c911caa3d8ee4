"""Opening a path as worksheets: folders, gzip and zip archives, workbooks and Parquet files.

A file's format is detected from its first bytes, whatever its extension.
"""

import gzip
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from structcredit.core import InputError
from structcredit.tables._cells import NUMBER, TEXT
from structcredit.tables._errors import (
    WORKBOOK_CELLS,
    check_columns,
    check_limit,
    check_size,
    check_unpacked,
    readable,
)
from structcredit.tables._frames import Frames, Named, frame_worksheets
from structcredit.tables._text import open_text
from structcredit.tables._worksheet import Batch, Worksheet, batch_size, cell_text, top_length

SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".parquet", ".pq"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gz", ".zip"),
)
_GZIP, _PARQUET, _XLS = b"\x1f\x8b", b"PAR1", b"\xd0\xcf\x11\xe0"
_ZIP = (b"PK\3\4", b"PK\5\6")  # the second is an empty archive
_MAX_ARCHIVE_DEPTH = 3

Opener = Callable[[], Any]  # opens a binary stream

_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def open_files(path: Named, encoding: str | None) -> Iterator[list[Worksheet]]:
    """The worksheets of each file at `path`, in order of name. Only a workbook has several."""
    if isinstance(path, Frames):
        yield from frame_worksheets(path)
        return
    root = Path(path).expanduser()
    with readable(str(path)):
        if root.is_dir():
            found = sorted(root.rglob("*"))
            files = [f for f in found if _is_table(f.relative_to(root)) and f.is_file()]
        elif root.is_file():
            files = [root]
        else:
            problem = "is not a regular file" if root.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Give the path of a saved file or a folder.")
    if not files:
        raise InputError(f"{path} holds no table. Files must end in {', '.join(SUFFIXES)}.")
    for file in files:
        with readable(str(file)):
            size = file.stat().st_size
            check_size(str(file), size)
            yield from _unpack(str(file), file, partial(file.open, "rb"), size, encoding, 0)


def _is_table(path: PurePath) -> bool:
    """Whether the name is a table's, and not that of a hidden, lock, marker or read-me file."""
    hidden = any(part.startswith((".", "_", "~$")) for part in path.parts)
    read_me = path.stem.lower() in ("readme", "license", "licence", "notes")
    return path.suffix.lower() in SUFFIXES and not hidden and not read_me


def _unpack(
    name: str, path: PurePath, opener: Opener, size: int, encoding: str | None, depth: int
) -> Iterator[list[Worksheet]]:
    """The worksheets of one file, or of each file in an archive.

    `size` is that of the outermost file on disk, and `depth` counts the archives around this one.
    """
    check_limit(name, depth, _MAX_ARCHIVE_DEPTH, "archives inside one another", "Unpack it first.")
    with opener() as stream:
        magic = stream.read(4)

    def seekable() -> Any:
        if not depth:
            return str(path)
        data = io.BytesIO()
        with opener() as stream:
            while piece := stream.read(2**24):
                data.write(piece)
                check_unpacked(name, data.tell(), size)
                check_size(name, data.tell(), in_memory=True)
        data.seek(0)
        return data

    if magic.startswith(_GZIP):
        yield from _unpack(name, path, partial(_Gzip, opener), size, encoding, depth + 1)
    elif magic == _PARQUET:
        yield [_open_parquet(name, path, seekable())]
    elif magic == _XLS:
        yield _open_workbook(name, path, seekable(), None)
    elif magic in _ZIP:
        # The archive stays open because its members are read later. It closes when the last
        # reference to it is dropped.
        archive = zipfile.ZipFile(seekable())
        check_unpacked(name, sum(each.file_size for each in archive.infolist()), size)
        if _is_workbook(archive):
            yield _open_workbook(name, path, seekable(), archive)
            return
        for member in _members(name, archive):
            inner = partial(archive.open, member)
            yield from _unpack(f"{name}/{member}", path / member, inner, size, encoding, depth + 1)
    else:
        yield [open_text(name, path, opener, size, encoding)]


def _members(name: str, archive: zipfile.ZipFile) -> list[str]:
    if any(each.flag_bits & 1 for each in archive.infolist()):
        raise InputError(f"{name} is protected by a password. Unpack it first.")
    members = sorted(each for each in archive.namelist() if _is_table(PurePath(each)))
    if not members:
        raise InputError(f"{name} holds no table. Files must end in {', '.join(SUFFIXES)}.")
    return members


class _Gzip(gzip.GzipFile):
    """A gzip stream that also closes the underlying stream."""

    def __init__(self, opener: Opener) -> None:
        self._packed = opener()
        super().__init__(fileobj=self._packed, mode="rb")

    def close(self) -> None:
        super().close()
        self._packed.close()


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def _open_workbook(
    name: str, path: PurePath, source: str | IO[bytes], archive: zipfile.ZipFile | None
) -> list[Worksheet]:
    """The visible worksheets of an Excel or OpenDocument workbook."""
    if archive:
        _check_workbook_size(name, archive)
    # Given a stream, calamine detects the format from the content and not from the extension.
    with Path(source).open("rb") if isinstance(source, str) else source as stream:
        book = CalamineWorkbook.from_filelike(stream)
    titles = [
        each.name
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
    ]
    several = len(titles) > 1
    return [
        _from_grid(
            f"{name}, worksheet {title!r}" if several else name,
            path / title if several else path,
            book.get_sheet_by_name(title).to_python(skip_empty_area=False),
            tuple(titles) if several else (),
        )
        for title in titles
    ]


def _check_workbook_size(name: str, archive: zipfile.ZipFile) -> None:
    unpacked = sum(each.file_size for each in archive.infolist())
    check_size(f"{name}, unpacked,", unpacked, in_memory=True)
    # A worksheet is loaded as a full rectangle, so one stray cell far away can fill the memory.
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            with archive.open(member) as stream:
                extent = _EXTENT.search(stream.read(4096))
            if extent:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(extent[1])))
                remedy = "Delete the rows and columns beyond the table, or save it as CSV."
                check_limit(name, width * int(extent[2]), WORKBOOK_CELLS, "cells", remedy)


def _from_grid(
    name: str, path: PurePath, grid: list[list[Any]], workbook_titles: tuple[str, ...]
) -> Worksheet:
    def batches(skip: int, width: int, kinds: Mapping[int, str]) -> Iterator[Batch]:
        body = grid[skip:]
        cells = {
            at: pa.array([cell_text(row[at], kind == NUMBER) for row in body], pa.string())
            for at, kind in kinds.items()
        }
        yield Batch(np.arange(len(body)) + skip + 1, cells)

    length = top_length("\t".join(map(cell_text, row)) for row in grid)
    top = [[cell_text(cell) for cell in row] for row in grid[:length]]
    return Worksheet(name, path, top, batches, workbook_titles=workbook_titles)


def _open_parquet(name: str, path: PurePath, source: str | IO[bytes]) -> Worksheet:
    with pq.ParquetFile(source) as file:
        schema, metadata = file.schema_arrow, file.metadata
    names, types = schema.names, schema.types
    check_columns(name, len(names))

    def batches(skip: int, width: int, kinds: Mapping[int, str]) -> Iterator[Batch]:
        for at in kinds:
            if pa.types.is_nested(types[at]):
                raise InputError(
                    f"{name}, column {names[at]!r} is nested. Give one value per cell."
                )
        text = [names[at] for at, kind in kinds.items() if kind == TEXT]
        size = batch_size(len(kinds))
        row = 1
        with pq.ParquetFile(
            source, metadata=metadata, read_dictionary=text, pre_buffer=False
        ) as file:
            for batch in file.iter_batches(size, columns=[names[at] for at in kinds]):
                cells = {at: batch.column(names[at]) for at in kinds}
                yield Batch(np.arange(row, row + len(batch)), cells)
                row += len(batch)

    return Worksheet(name, path, [[_parquet_heading(field) for field in schema]], batches)


def _parquet_heading(field: pa.Field) -> str:
    """The column's name, unless it is the placeholder that pandas gives an unnamed index."""
    if field.name.startswith("__index_level_"):
        return "date" if pa.types.is_temporal(field.type) else ""
    return field.name
