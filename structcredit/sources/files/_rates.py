"""Interest rates, the Treasury's curve and exchange rates, from a file or a folder."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from structcredit.core import InputError, bad_cell
from structcredit.settings import Settings
from structcredit.sources._tables import EXCHANGE_RATES, RATES
from structcredit.sources.files._layouts import _rates as layouts
from structcredit.sources.files._layouts._fields import DAY
from structcredit.sources.files._layouts._find import unmatched_table
from structcredit.sources.files._layouts._layout import (
    DetectedTable,
    Reader,
    first_match,
    found_names,
    non_empty_files,
    require_filled,
)
from structcredit.sources.files._rows import combine_files, in_whole_units, whole_units, with_notes
from structcredit.tables import (
    DATE,
    NUMBER,
    TEXT,
    Column,
    Named,
    Source,
    best_header,
    named,
    read_table,
)

_CURVE = {"date": DATE, "tenor": NUMBER, "par_yield": NUMBER}
EXCHANGE_FIELDS = [
    DAY,
    Column("base", TEXT, aliases=("base_currency", "from")),
    Column("quote", TEXT, aliases=("quote_currency", "to")),
    Column("rate", NUMBER, aliases=("exchange_rate", "fx_rate", "close")),
]


def read_rates(
    path: Source, settings: Settings, notes: list[str], *, currency: str = "USD"
) -> pd.DataFrame:
    """The RATES table, without days that have no rate. `currency` is for rows that name none."""
    if isinstance(path, pd.Series) and path.name not in layouts.FRED_SERIES:
        path = path.rename("rate")
    path = named(path, "rates")
    return rates_of(rate_tables(path, settings, currency), path, settings, notes)


def rate_tables(path: Named, settings: Settings, currency: str = "USD") -> Iterator[DetectedTable]:
    plain_rates = partial(layouts.plain_rates, currency=currency)
    readers: list[Reader] = [plain_rates, layouts.fred, layouts.one_year_of_par_curve]
    for worksheets in non_empty_files(path, settings):
        found = [
            table
            for worksheet in worksheets
            if (table := first_match(worksheet, readers, settings))
        ]
        if not found:
            header = best_header(worksheets, [DAY, layouts.RATE], settings)
            error = header.missing_error(
                ["rate"] if found_names(header, [DAY], settings) else ["date"]
            )
            found = [unmatched_table(header, [DAY, layouts.RATE], error, settings)]
        yield from found


def rates_of(
    tables: Iterable[DetectedTable], path: Named, settings: Settings, notes: list[str]
) -> pd.DataFrame:
    parts = []
    for table in with_notes(tables, path, notes):
        file = table.header.worksheet.name
        for rows in table.frames:
            rows = rows.dropna(subset="rate")
            require_filled(rows, ["date"], file)
            parts.append((file, in_whole_units(rows, [], file)))
    return combine_files(
        parts, RATES, ["currency", "date"], settings, empty=f"{path} holds no rates"
    )


def read_treasury_curve(path: Source, settings: Settings) -> pd.DataFrame:
    """Rows of date, tenor in years, and par yield as a bond-equivalent decimal."""
    path = named(path, "par curve")
    parts = []
    for worksheets in non_empty_files(path, settings):
        found = [
            each
            for worksheet in worksheets
            if (each := first_match(worksheet, [layouts.par_curve], settings))
        ]
        if not found:
            raise InputError(
                f"{worksheets[0].name} is not a par yield curve. It needs a Date column and "
                "columns such as '6 Mo' and '10 Yr', in percent, as the Treasury publishes them."
            )
        for table in found:
            for rows in table.frames:
                rows = rows.dropna(subset="par_yield")
                require_filled(rows, ["date"], table.header.worksheet.name)
                parts.append((table.header.worksheet.name, rows))
    return combine_files(
        parts, _CURVE, ["date", "tenor"], settings, empty=f"{path} holds no yields"
    )


def read_exchange_rates(
    path: Source, settings: Settings, notes: list[str] | None = None
) -> pd.DataFrame:
    """The EXCHANGE_RATES table, without the days that have no rate."""
    path = named(path, "exchange rates")
    file = str(path)
    rows = read_table(path, EXCHANGE_FIELDS, settings, notes=notes).dropna(subset="rate")
    require_filled(rows, ["date", "base", "quote"], file)
    if (impossible := rows["rate"][rows["rate"] <= 0]).size:
        problem = f"{impossible.iloc[0]:g} is not above zero"
        raise bad_cell(file, impossible.index[0], "rate", problem, "Correct it, or leave it empty.")
    for side, factor in (("base", 100), ("quote", 0.01)):
        rows[side], hundredths = whole_units(rows[side], file)
        rows["rate"] *= np.where(hundredths, factor, 1)
    keys = ["base", "quote", "date"]
    return combine_files(
        [(file, rows)], EXCHANGE_RATES, keys, settings, empty=f"{path} holds no rates"
    )
