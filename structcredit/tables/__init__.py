"""The one reader and writer for every table that a command takes or exports.

A path opens as worksheets (`_files`), one row of a worksheet is identified as its header
(`_header`), and the columns under it are parsed as text, numbers, dates or booleans (`_table`).
"""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._cells import (
        DATE,
        NUMBER,
        TEXT,
        YES_NO,
        categorical,
        complete,
        empty,
        is_blank,
        normalised,
    )
    from ._dates import is_date, is_full_date, is_period
    from ._errors import Diagnosis, TableError, ambiguous_cell, needs_setting
    from ._files import SUFFIXES, open_files
    from ._frames import Frames, Named, Source, named, settings_and_frames
    from ._header import Column, Header, best_header, headers, mapped_to
    from ._headings import (
        A_CURRENCY,
        A_DATE,
        DEBT,
        is_borrowing,
        key,
        looks_like,
        looks_like_debt,
        split_unit,
        stated_currency,
        unread_note,
    )
    from ._read import CURRENCY, one_currency, one_for_each, read_checked, read_table, refuse
    from ._reshape import pivoted, transposed
    from ._table import Table
    from ._text_rows import is_aside, passed_over_note
    from ._undated import undated_header, with_date
    from ._units import MONEY_AMOUNT, PERCENT, SHARE_COUNT, SHARE_PRICE, unit
    from ._worksheet import Worksheet
    from ._write import check_export, write_table

__getattr__, __dir__ = lazy_exports(__name__)
