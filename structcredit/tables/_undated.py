"""Giving a date to a table that has none, such as one row of debt for each firm."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain, takewhile, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.settings import Settings
from structcredit.tables._cells import NUMBER, TEXT, as_strings
from structcredit.tables._dates import is_full_date, is_period
from structcredit.tables._header import Column, Header, best_header
from structcredit.tables._headings import A_DATE, looks_like
from structcredit.tables._text_rows import NUMERIC
from structcredit.tables._worksheet import Batch, Worksheet


def undated_header(
    worksheet: Worksheet, columns: Sequence[Column], settings: Settings
) -> Header | None:
    """The header of a table that has no date and no row or column of periods, or else None."""
    rows = worksheet.top
    head = list(takewhile(lambda row: not any(map(NUMERIC.fullmatch, row)), rows))
    if not any(map(str.strip, chain(*head))):
        return None
    header = Header(worksheet, best_header([replace(worksheet, top=head)], columns, settings).row)
    if header.find([column for column in columns if column.periods], settings):
        return None
    if A_DATE in map(looks_like, header.headings) or any(
        map(is_full_date, chain(*rows[header.row :]))
    ):
        return None
    lines = (*rows, *zip_longest(*rows[header.row :], fillvalue=""))
    filled = (list(filter(None, line[1:])) for line in lines)
    return None if any(cells and all(map(is_period, cells)) for cells in filled) else header


def with_date(header: Header, heading: str, day: date) -> Worksheet:
    """The worksheet with a new first column, which has `day` in each row that has a number."""
    worksheet = header.worksheet

    def batches(skip: int, width: int, kinds: Mapping[int, str]) -> Iterator[Batch]:
        own = {at - 1: kind for at, kind in kinds.items() if at} or {0: TEXT}
        for batch in worksheet.batches(skip, width - 1, own):
            has_number = np.zeros(len(batch.rows), bool)
            for at in (at for at, kind in own.items() if kind == NUMBER):
                digits = pc.match_substring_regex(as_strings(batch.cells[at]), r"\d")
                has_number |= digits.fill_null(False).to_numpy(zero_copy_only=False)
            cells = {at + 1: column for at, column in batch.cells.items()}
            days = {0: pa.array(np.where(has_number, str(day), ""))} if 0 in kinds else {}
            yield Batch(batch.rows, days | cells)

    def first_cell(row: int) -> str:
        if row > header.row and any(map(str.isdigit, "".join(worksheet.top[row]))):
            return str(day)
        return heading if row == header.row else ""

    top = [[first_cell(row), *cells] for row, cells in enumerate(worksheet.top)]
    return replace(worksheet, top=top, batches=batches)
