"""The one reader for every table that a command takes.

A path opens as sheets (`_containers`), a row of a sheet is found to be its header (`_header`), and
the columns under it are read as text, numbers, dates or yes and no (`_table`).
"""

from collections.abc import Sequence
from itertools import islice
from os import PathLike

import pandas as pd

from structcredit._errors import InputError
from structcredit._settings import Settings
from structcredit.sources._reader._containers import open_files
from structcredit.sources._reader._header import Column, best_header
from structcredit.sources._reader._table import Table

__all__ = ["Column", "read_table"]


def read_table(
    path: str | PathLike[str],
    columns: Sequence[Column],
    settings: Settings | None = None,
    *,
    others: str | None = None,
) -> pd.DataFrame:
    """The asked columns that one file has: typed, blanks missing, indexed by row number.

    With `others`, every other column that has a heading is kept under it, as that kind.
    """
    settings = settings or Settings()
    sheets, *more = islice(open_files(path, settings.encoding), 2)
    if more:
        raise InputError(f"{path} holds several files, and one table is needed. Name one file.")
    header = best_header(sheets, columns, settings)
    found = header.require(columns, settings)
    for at, heading in enumerate(header.headings if others else ()):
        if others and header.keys[at] and at not in found:
            if heading in (column.name for column in found.values()):
                raise InputError(f"{path} has more than one column {heading!r}. Rename one.")
            found[at] = Column(heading, others)
    if not found:
        raise header.lacks([column.name for column in columns], "or")
    return Table(header, found, settings).read()
