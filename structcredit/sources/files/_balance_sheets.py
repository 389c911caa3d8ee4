"""Balance sheets from a file, a folder or data frames."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from structcredit.settings import Settings
from structcredit.sources._assumptions import Assumed
from structcredit.sources._tables import BALANCE_SHEETS
from structcredit.sources.files._assumptions import BALANCE_SHEET_UNITS, assume_units
from structcredit.sources.files._evidence import with_mappings_tested
from structcredit.sources.files._layouts._fields import MONEY
from structcredit.sources.files._layouts._find import balance_sheet_tables
from structcredit.sources.files._layouts._layout import DetectedTable, require_filled
from structcredit.sources.files._rows import (
    combine_files,
    in_whole_units,
    offering_other_worksheets,
    with_notes,
    with_stated_currency,
)
from structcredit.sources.files._tickers import with_tickers
from structcredit.tables import Named, Source, named


def read_balance_sheets(
    path: Source,
    settings: Settings,
    notes: list[str],
    *,
    tickers: Collection[str] | None = None,
    assumed: Assumed | None = None,
) -> pd.DataFrame:
    """The BALANCE_SHEETS table. If `tickers` has one entry, a file with no ticker gets it.

    `assumed` gains the units that the reading took for granted.
    """
    path = named(path, "balance sheets")
    return balance_sheets_of(
        balance_sheet_tables(path, settings, notes), path, settings, notes, tickers, assumed
    )


def balance_sheets_of(
    tables: Iterable[DetectedTable],
    path: Named,
    settings: Settings,
    notes: list[str],
    tickers: Collection[str] | None = None,
    assumed: Assumed | None = None,
) -> pd.DataFrame:
    parts = []
    for table in with_mappings_tested(with_notes(tables, path, notes), settings, notes):
        file = table.header.worksheet.name
        with offering_other_worksheets(table):
            for rows in filter(len, table.frames):
                rows = with_tickers(rows, table, path, tickers, settings, notes)
                require_filled(rows, ["period_end"], file)
                rows = with_stated_currency(in_whole_units(rows, list(MONEY), file), settings)
                parts.append((file, rows))
                if assumed is not None:
                    scales = rows["scale"].to_numpy() if "scale" in rows else np.ones(len(rows))
                    for scale in np.unique(scales).tolist():
                        firms = rows["ticker"].array[scales == scale].unique()
                        assume_units(assumed, table, BALANCE_SHEET_UNITS, firms, settings, scale)
    keys = ["ticker", "period_end", "publish_date"]
    return combine_files(
        parts, BALANCE_SHEETS, keys, settings, empty=f"{path} holds no balance sheets"
    )
