"""The one reader for every table that a command takes.

A path opens as sheets (`_containers`), a row of a sheet is found to be its header (`_header`), and
the columns under it are read as text, numbers, dates or yes and no (`_table`).
"""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._cells import categorical, is_blank, plain
    from ._checked import CURRENCY, one_currency, one_for_each, read_checked, refuse
    from ._containers import SUFFIXES, open_files
    from ._convention import remedied, remedy
    from ._dates import is_date, is_full_date, is_period
    from ._frames import Frames, Named, Source, named
    from ._header import Column, Header, best_header, headers, listed, mapped_to
    from ._headings import PERCENT, key, split_unit, stated_currency, unit
    from ._kinds import DATE, NUMBER, TEXT, YES_NO, complete, empty
    from ._read import read_table
    from ._reshape import spread, turned
    from ._sheet import Sheet
    from ._table import Assumed, Table
    from ._unread import A_CURRENCY, A_DATE, A_PD, DEBT, is_borrowing, looks_like, unread_remark
    from ._write import check_export, write_table

__getattr__, __dir__ = lazy_exports(__name__)
