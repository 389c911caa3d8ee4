"""Finding the tables of prices or of balance sheets at a path, whether long or wide."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from structcredit.core import InputError, some
from structcredit.settings import Settings
from structcredit.sources.files._evidence import Evidence, is_owed, may_be_all_debt
from structcredit.sources.files._identity import (
    CODE,
    PERMANENT,
    rank_of,
    refuse_firms_beside_items,
    refuse_labelled_statements,
)
from structcredit.sources.files._layouts import _datastream as datastream
from structcredit.sources.files._layouts import _wide as wide
from structcredit.sources.files._layouts._balance_sheets import row_per_period
from structcredit.sources.files._layouts._crsp import Crsp
from structcredit.sources.files._layouts._daily import row_per_period_or_day, with_daily_rows_known
from structcredit.sources.files._layouts._fields import (
    BALANCE_SHEET_FIELDS,
    DAY,
    DEBT_LINES,
    LABELS,
    PERIOD_END,
    PRICE_FIELDS,
    QUARTER,
    balance_sheet_scales,
)
from structcredit.sources.files._layouts._layout import (
    UNKNOWN,
    DetectedTable,
    Reader,
    column_mapping,
    first_match,
    found_names,
    non_empty_files,
    with_flag,
)
from structcredit.sources.files._layouts._prices import row_per_day
from structcredit.sources.files._layouts._statement import (
    with_default_point_hint,
    with_derived_lines,
)
from structcredit.sources.files._layouts._yfinance import yfinance_download
from structcredit.sources.files._rows import add_note, concat_files, without_duplicates
from structcredit.tables import (
    Column,
    Header,
    Named,
    TableError,
    Worksheet,
    best_header,
    is_period,
    looks_like,
    looks_like_debt,
    pivoted,
    transposed,
    undated_header,
    with_date,
)

_HEADINGS = 1  # the header row of a transposed or pivoted worksheet
_YEAR_DAYS = 365
DAY_TO_FILL_IN = "YYYY-MM-DD"
ASK_FOR_DATE = (
    "If the balance sheets are all of one period, set balance_sheet_date to its last day. They are "
    "used only from publish_lag_days after it, since they were not known earlier."
)


def price_tables(path: Named, settings: Settings, notes: list[str]) -> Iterator[DetectedTable]:
    readers: list[Reader] = [Crsp(path, settings), yfinance_download, row_per_day]

    def long(worksheet: Worksheet) -> list[DetectedTable]:
        return [table] if (table := first_match(worksheet, readers, settings)) else []

    tables: list[wide.Wide] = []
    files = non_empty_files(path, settings)
    for worksheets, found in _by_shape(
        files, path, "prices", long, DAY, PRICE_FIELDS, tables, settings, notes
    ):
        yield from found or [_no_prices(worksheets, settings)]
    if tables:
        kept, others = wide.wide_prices(tables, PRICE_FIELDS, settings)
        if not any(table.firms.keys() & {"price", "market_cap"} for table in kept):
            yield _unidentified(tables, "price or market_cap", "market_cap")
            return
        titles = [table.title for table in others]
        for table in wide.as_prices(kept, settings):
            yield replace(table, unread=[*table.unread, *titles])
        _note_unread(notes, path, "prices", _not_yet_noted(others))


def balance_sheet_tables(
    path: Named, settings: Settings, notes: list[str]
) -> Iterator[DetectedTable]:
    def long(worksheet: Worksheet) -> list[DetectedTable]:
        if table := first_match(worksheet, [row_per_period_or_day], settings):
            return [table]
        reshaped = (row_per_period(header, settings) for header in _reshaped(worksheet, settings))
        statements = list(filter(None, reshaped))
        return [_of_one_firm(table, statements, worksheet, settings) for table in statements]

    def dated(worksheet: Worksheet) -> Worksheet:
        day, is_of_debt = settings.balance_sheet_date, looks_like_debt(wide.title_of(worksheet))
        header = (day or is_of_debt) and undated_header(worksheet, BALANCE_SHEET_FIELDS, settings)
        if header and day:
            return with_date(header, PERIOD_END.name, day)
        if header:
            undated.append(worksheet)
        return worksheet

    tables: list[wide.Wide] = []
    undated: list[Worksheet] = []
    files = (list(map(dated, worksheets)) for worksheets in non_empty_files(path, settings))
    for worksheets, found in _by_shape(
        files,
        path,
        "balance sheets",
        long,
        PERIOD_END,
        BALANCE_SHEET_FIELDS,
        tables,
        settings,
        notes,
    ):
        for table in found or [_no_balance_sheets(worksheets, settings)]:
            yield with_daily_rows_known(_with_tested_offer(table, settings), settings)
    if tables:
        tables = wide.named_by_title(tables, BALANCE_SHEET_FIELDS, settings)
        others = [table for table in tables if "" in table.firms]
        kept = [table for table in tables if "" not in table.firms]
        if not any(table.firms.keys() - {"shares"} for table in kept):
            if undated:
                yield _no_balance_sheets(undated, settings)
            else:
                yield _unidentified(tables, "debt or liabilities", "default_point")
            return
        joined = _wide_balance_sheets(kept, [table.title for table in others], settings)
        yield with_daily_rows_known(_with_tested_offer(joined, settings), settings)
        _note_unread(notes, path, "balance sheets", _not_yet_noted(others))


def _by_shape(
    files: Iterable[list[Worksheet]],
    path: Named,
    kind: str,
    long: Callable[[Worksheet], list[DetectedTable]],
    day: Column,
    fields: Sequence[Column],
    wide_tables: list[wide.Wide],
    settings: Settings,
    notes: list[str],
) -> Iterator[tuple[list[Worksheet], list[DetectedTable]]]:
    """Each file's worksheets, and the long tables in them.

    Wide tables are appended to `wide_tables` instead. Each may hold only one field, so they can be
    combined only after every file has been opened.
    """
    series = partial(datastream.datastream, fields=fields)

    def by_ticker(header: Header, settings: Settings) -> wide.Wide | None:
        table = wide.column_per_ticker(header, settings, day)
        # In capitals, GVKEY and ISIN look like tickers. Shorter codes, such as RIC, are some.
        codes = (h for h in header.headings if len(h) > 3 and rank_of(h) in (PERMANENT, CODE))
        return None if table and any(map(str.isalpha, codes)) else table

    def as_series(worksheet: Worksheet) -> list[wide.Wide]:
        # Only the first rows are tried, since this runs on every file.
        table = first_match(replace(worksheet, top=worksheet.top[:8]), [series], settings)
        return [table] if table else []

    def as_wide(worksheet: Worksheet) -> list[wide.Wide]:
        if table := first_match(worksheet, [by_ticker], settings):
            return [table]
        across = (Header(each, _HEADINGS) for each in transposed(worksheet, day, [], settings))
        return list(filter(None, (by_ticker(header, settings) for header in across)))

    for worksheets in files:
        for shape in (as_series, long, as_wide):
            found: list[list] = [shape(worksheet) for worksheet in worksheets]
            if any(found):
                break
        tables = [table for each in found for table in each]
        if tables and shape is not long:
            wide_tables += tables
        else:
            yield worksheets, tables
        if tables:
            unread = [
                worksheet for worksheet, each in zip(worksheets, found, strict=True) if not each
            ]
            _note_unread(notes, path, kind, unread)


def _reshaped(worksheet: Worksheet, settings: Settings) -> Iterator[Header]:
    """The headers of a statement whose items run down the rows, once pivoted or transposed."""
    if one := pivoted(worksheet, [*LABELS, QUARTER], settings):
        yield Header(one, _HEADINGS)
        return
    for each in transposed(worksheet, PERIOD_END, BALANCE_SHEET_FIELDS, settings):
        yield Header(each, _HEADINGS)


def _of_one_firm(
    table: DetectedTable, statements: list[DetectedTable], original: Worksheet, settings: Settings
) -> DetectedTable:
    """One of the reshaped `statements`, which refuses to be read if it lost its firms' names."""
    reshaped = table.header.worksheet
    if reshaped.ticker != original.ticker or "ticker" in table.fields:
        return table
    if reshaped.is_transposed:
        if reshaped.file_rows[0] > len(original.top):
            return table  # a later section, whose columns are those of the first
        header = Header(original, reshaped.file_rows[0] - 1)
    else:
        header = best_header([original], LABELS, settings)

    def frames() -> Iterator[pd.DataFrame]:
        refuse_firms_beside_items(header, list(header.find([*LABELS, QUARTER], settings)))
        date_at = next(iter(header.find([PERIOD_END], settings)), 0)
        refuse_labelled_statements(header, statements, date_at)
        yield from table.frames

    return replace(table, frames=frames())


def _with_tested_offer(table: DetectedTable, settings: Settings) -> DetectedTable:
    """The table, whose refusal offers a line as the default point only if it can be one."""

    def frames() -> Iterator[pd.DataFrame]:
        try:
            yield from table.frames
        except TableError as error:
            line = error.diagnosis.example_mapping.get("default_point")
            if line and not Evidence(table, settings).may_be_default_point(line):
                raise table.header.missing_error(error.diagnosis.missing) from None
            raise

    return replace(table, frames=frames())


def _wide_balance_sheets(
    tables: list[wide.Wide], unread: list[str], settings: Settings
) -> DetectedTable:
    scales = balance_sheet_scales(settings)
    header = tables[0].header
    first = header.first_data_row[:1]
    # Datastream repeats a year's accounts on every date of that year, before they were known.
    early = (
        tables[0].layout is datastream.DATASTREAM
        and not any(map(is_period, first))
        and not header.is_mapped(PERIOD_END, settings)
        and settings.publish_lag_days < _YEAR_DAYS
    )

    def frames() -> Iterator[pd.DataFrame]:
        parts = [
            (table.header.worksheet.name, rows.astype({"ticker": "str"}))
            for table in tables
            for rows in table.stacked(PERIOD_END, scales, settings)
        ]
        if parts:
            rows = without_duplicates(concat_files(parts), ["ticker", "period_end"], settings)
            yield with_flag(rows.droplevel(0), "accounts_dated_early", early)

    table = wide.as_detected(tables, PERIOD_END, scales, frames())
    table = replace(table, unread=[*table.unread, *unread])
    return with_derived_lines(table, table.fields & {*settings.columns}, settings)


def _not_yet_noted(tables: Sequence[wide.Wide]) -> list[Worksheet]:
    """The worksheets that `unread_note` does not list, and so need a note of their own."""
    return [table.header.worksheet for table in tables if not looks_like(table.title)]


def _note_unread(notes: list[str], path: Named, what: str, worksheets: Sequence[Worksheet]) -> None:
    if titles := [repr(wide.title_of(worksheet)) for worksheet in worksheets]:
        add_note(notes, f"Not read as {what} from {path}: {some(titles, 12)}.")


def unmatched_table(
    header: Header, fields: Sequence[Column], error: InputError, settings: Settings
) -> DetectedTable:
    """A table that matches no layout. It has a partial mapping, and reading it raises `error`."""
    found = header.find(fields, settings)
    mapping, unread = column_mapping(header, found), header.with_label_rows(found).unread(found)
    return DetectedTable(UNKNOWN, header, _raising(error), mapping=mapping, unread=unread)


def _raising(error: InputError) -> Iterator[pd.DataFrame]:
    yield from ()
    raise error


def _no_prices(worksheets: list[Worksheet], settings: Settings) -> DetectedTable:
    header = best_header(worksheets, PRICE_FIELDS, settings)
    names = found_names(header, PRICE_FIELDS, settings)
    if "date" in names:
        error = header.missing_error(["price", "market_cap"], "or")
    else:
        error = header.missing_error(
            ["date"] if names & {"price", "market_cap"} else ["date", "price"]
        )
    return unmatched_table(header, PRICE_FIELDS, error, settings)


def _no_balance_sheets(worksheets: list[Worksheet], settings: Settings) -> DetectedTable:
    def debt_headings(header: Header) -> list[str]:
        return list(filter(is_owed, header.headings))

    across = [header for worksheet in worksheets for header in _reshaped(worksheet, settings)]
    candidates = [best_header(worksheets, BALANCE_SHEET_FIELDS, settings), *across]
    header = max(candidates, key=lambda each: len(debt_headings(each)))
    names = found_names(header, BALANCE_SHEET_FIELDS, settings)
    error = header.missing_error(
        [name for name in ("period_end", *DEBT_LINES) if name not in names]
    )
    if "period_end" in names:
        error = with_default_point_hint(error, debt_headings(header))
    elif undated := undated_header(header.worksheet, BALANCE_SHEET_FIELDS, settings):
        header = undated
        error = header.missing_error(["period_end"]).followed_by(
            ASK_FOR_DATE, choices={"balance_sheet_date": [DAY_TO_FILL_IN]}
        )
    return unmatched_table(header, BALANCE_SHEET_FIELDS, error, settings)


def _unidentified(tables: list[wide.Wide], wanted: str, field: str) -> DetectedTable:
    """The refusal of wide tables none of whose titles names a wanted field."""
    titles = [table.title for table in tables]
    debts = list(filter(looks_like_debt, titles)) if field == "default_point" else []
    offer = {field: debts[0]} if len(debts) == 1 and may_be_all_debt(debts[0]) else {}
    header = tables[0].header
    error = TableError(
        f"{header.worksheet.name} has one column for each ticker, and no worksheet or file there "
        f"is named as {wanted}: {some(titles, 12)}. Say what one holds, such as "
        f'columns = {{ {field} = "{offer.get(field, wide.TITLE)}" }} in structcredit.toml.',
        missing=(field,) if any(titles) else (),  # a frame has no title
        example_mapping=offer,
        lacks_worksheet=True,
    )
    return DetectedTable(UNKNOWN, header, _raising(error), unread=titles)
