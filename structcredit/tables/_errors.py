"""The errors with which a file is refused, and the limits on its size."""

import csv
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError

from structcredit.core import InputError, bad_cell

# The limits are far above real use. They stop a wrong file before it fills the memory.
FILE_BYTES = 64 * 2**30  # packed or unpacked
MEMORY_BYTES = 2 * 2**30  # for what cannot be streamed: a workbook, or Parquet inside an archive
COMPRESSION_RATIO = 200  # real tables compress 3 to 30 times
RATIO_EXEMPT_BYTES = 64 * 2**20  # a file up to this size may have any compression ratio
WORKBOOK_CELLS = 100_000_000
COLUMNS = 50_000
LINE_BYTES = 16 * 2**20
CELL_BYTES = 100_000  # Excel's own limit is 32,767 characters


@dataclass(frozen=True)
class Diagnosis:
    """Why a table was refused, as data from which `inspect_files` suggests settings.

    Attributes
    ----------
    missing
        The fields for which no column was found.
    choices
        A setting that would make the table readable, with its possible values, likeliest first.
    example_mapping
        The entry of the `columns` setting that the message gives as an example.
    needs_ticker
        Whether the table holds one firm and nothing says which.
    lacks_worksheet
        Whether a worksheet's title, and not a heading, is to be named for the missing field.
    """

    missing: tuple[str, ...] = ()
    choices: Mapping[str, list[Any]] = field(default_factory=dict)
    example_mapping: Mapping[str, str] = field(default_factory=dict)
    needs_ticker: bool = False
    lacks_worksheet: bool = False


class TableError(InputError):
    """An `InputError` that a setting or a ticker may resolve."""

    def __init__(self, message: str, **diagnosis: Any) -> None:
        super().__init__(message)
        self.diagnosis = Diagnosis(**diagnosis)

    def followed_by(self, sentence: str, **diagnosis: Any) -> "TableError":
        """This error with one more sentence, and with more of its diagnosis filled in."""
        error = TableError(f"{self} {sentence}")
        error.diagnosis = replace(self.diagnosis, **diagnosis)
        return error


def needs_setting(problem: str, setting: str, *choices: object, **diagnosis: Any) -> TableError:
    """The error for a `problem` that one of the `choices` for a setting resolves."""
    values = " or ".join(map(json.dumps, choices))
    return TableError(
        f"{problem} Set {setting} = {values} in structcredit.toml, "
        f"or the variable STRUCTCREDIT_{setting.upper()}.",
        choices={setting: list(choices)} if choices else {},
        **diagnosis,
    )


def ambiguous_cell(
    file: str, row: object, column: str, problem: str, setting: str, *choices: object
) -> TableError:
    """The error for a cell whose value depends on a setting that is not given."""
    return needs_setting(str(bad_cell(file, row, column, problem, "")).rstrip(), setting, *choices)


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turn the exceptions that libraries raise on a bad file into an `InputError`."""
    try:
        yield
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"{name}: {error.strerror}. Check the path and its permissions.") from None
    except (
        OSError,
        EOFError,
        NotImplementedError,
        UnicodeError,
        CalamineError,
        csv.Error,
        pa.ArrowException,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{name} cannot be read: {error}. It may be damaged or truncated; save it again."
        ) from None


def check_limit(name: str, amount: float, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise InputError(f"{name} exceeds the limit of {limit:,} {what}. {remedy}")


def check_size(name: str, size: int, *, in_memory: bool = False) -> None:
    remedy = "Split it into a folder of smaller CSV or Parquet files."
    check_limit(name, size, MEMORY_BYTES if in_memory else FILE_BYTES, "bytes", remedy)


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    check_size(f"{name}, unpacked,", unpacked)
    if unpacked > RATIO_EXEMPT_BYTES:
        remedy = "If it really is a table, unpack it first."
        check_limit(name, unpacked / packed, COMPRESSION_RATIO, "times its packed size", remedy)


def check_line(name: str, length: int) -> None:
    check_limit(name, length, LINE_BYTES, "bytes in a line", "Check that it is a table.")


def check_columns(name: str, count: int) -> None:
    remedy = "Keep the columns that are needed, or split the file."
    check_limit(name, count, COLUMNS, "columns", remedy)
