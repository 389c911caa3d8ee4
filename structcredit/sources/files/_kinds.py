"""Telling from its headings which of a run's inputs a file can give."""

from collections.abc import Callable, Iterator

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.files._layouts._crsp import Crsp
from structcredit.sources.files._layouts._daily import row_per_period_or_day
from structcredit.sources.files._layouts._fields import DEBT_LINES
from structcredit.sources.files._layouts._find import balance_sheet_tables, price_tables
from structcredit.sources.files._layouts._layout import (
    UNKNOWN,
    DetectedTable,
    first_match,
    non_empty_files,
)
from structcredit.sources.files._layouts._prices import row_per_day
from structcredit.sources.files._layouts._wide import COLUMN_PER_TICKER
from structcredit.sources.files._rates import rate_tables, states_risk_free_rate
from structcredit.tables import Header, Named, Source, named

FINDERS: dict[str, Callable[[Named, Settings, list[str]], Iterator[DetectedTable]]] = {
    "prices": price_tables,
    "balance_sheets": balance_sheet_tables,
    "rates": lambda path, settings, _: rate_tables(path, settings),
}
_OWED = {*DEBT_LINES, "total_debt", "default_point", "total_liabilities", "non_current_liabilities"}


def kinds_in(source: Source, settings: Settings) -> set[str]:
    """Which of "prices", "balance_sheets" and "rates" the headings of the first file offer.

    A file that cannot be opened offers none, and is left for its reader to refuse.
    """
    path = named(source)
    try:
        worksheets = next(non_empty_files(path, settings), [])
        # A long table of prices may be huge, and some finders read all of a file's rows.
        header = None
        if len(worksheets) == 1:
            header = first_match(worksheets[0], [_of_long_prices], settings)
        if not header:
            return _kinds_by_finders(path, settings)
        kinds = {"prices"}
        if (statement := row_per_period_or_day(header, settings)) and statement.fields & _OWED:
            kinds.add("balance_sheets")
        if states_risk_free_rate(header, settings):
            kinds.add("rates")
    except InputError:
        return set()
    return kinds


def _of_long_prices(header: Header, settings: Settings) -> Header | None:
    return header if Crsp.matches(header, settings) or row_per_day(header, settings) else None


def _kinds_by_finders(path: Named, settings: Settings) -> set[str]:
    first: dict[str, DetectedTable | None] = {}
    for kind, find in FINDERS.items():
        try:
            first[kind] = next(find(path, settings, []), None)
        except InputError:
            first[kind] = None  # a layout matched, but refused the table
    known = {kind: t for kind, t in first.items() if not t or t.layout is not UNKNOWN}
    rates = known.pop("rates", None)
    if not rates:
        return set(known)
    sharing = {
        kind: table
        for kind, table in known.items()
        if table and table.header.worksheet.name == rates.header.worksheet.name
    }
    # A series such as DGS1 looks like a ticker, so a table of rates also passes as a wide table.
    wide = {kind for kind, table in sharing.items() if table.layout is COLUMN_PER_TICKER}
    if states_risk_free_rate(rates.header, settings) or known.keys() == wide:
        return {"rates", *(known.keys() - wide)}
    return set(known)
