"""Finding each row's ticker, in a column or in the name of its file or worksheet."""

import re
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from structcredit.core import InputError, some
from structcredit.settings import Settings
from structcredit.sources.files._identity import (
    PERMANENT,
    Identifier,
    firm_columns,
    identifiers,
    refuse_firms_under_labels,
    refuse_shared_tickers,
    several_firms,
)
from structcredit.sources.files._layouts._fields import MONEY_AND_QUOTES
from structcredit.sources.files._layouts._layout import DetectedTable, require_filled
from structcredit.sources.files._rows import add_note, map_labels
from structcredit.tables import (
    SUFFIXES,
    Frames,
    Named,
    TableError,
    Worksheet,
    categorical,
    normalised,
)

US = ".US"
_GVKEY_DIGITS = 6
_STRAY_CONFLICTS = 0.25  # up to this share of the rows may be one firm's corrections
_TICKER = re.compile(r"[A-Z]{1,6}([.-][A-Z]{1,3}){0,2}|[A-Z0-9&-]{1,12}\.[A-Z]{1,3}")
_WHOLE_NAME_TICKER = re.compile(r"\d{4,6}|[A-Z][A-Z0-9]{0,9}")  # not accepted as part of a name
_ORDINARY_WORD = re.compile(
    r"(PRICE|QUOTE|STOCK|SHARE|SHEET|EXPORT|TABLE|FILE|INPUT|FIRM|DEBT|BOOK|SAMPLE|TEST)S?\d*|DATA"
    r"|DAILY|WEEKLY|ANNUAL|YEARLY|CLOSE|EQUITY|MARKET|YAHOO|YF|NASDAQ|CRSP|WRDS|COM|CSV|OHLCV?"
    r"|SEC|GLOBAL|HIST|COPY|FINAL|RAW|PART|BS|PX|US|OF|MY"
)


@lru_cache(maxsize=2**16)  # each chunk of prices has much the same tickers
def normalise_ticker(text: str) -> str:
    return normalised(text).upper()


def respelt(tickers: pd.Series, known: Collection[str]) -> pd.Categorical:
    """Add or remove the suffix ".US", as Stooq and EODHD write it, to match the `known` tickers."""
    if not known:
        return tickers.array
    own = set(tickers.cat.categories)

    def spelling(ticker: str) -> str:
        other = ticker.removesuffix(US) if ticker.endswith(US) else ticker + US
        return other if other in known and ticker not in known and other not in own else ticker

    return map_labels(tickers, spelling)


def with_tickers(
    rows: pd.DataFrame,
    table: DetectedTable,
    path: Named,
    requested: Collection[str] | None,
    settings: Settings,
    notes: list[str],
) -> pd.DataFrame:
    """The rows with a categorical ticker, from a column or else from the file's name.

    If the table has no ticker column, `rows` must be all of its rows.
    """
    requested = {normalise_ticker(ticker) for ticker in requested or ()}
    if "ticker" not in rows:
        rows["ticker"] = _without_ticker_column(rows, table, path, requested, notes)
        if settings.duplicates == "refuse" and not table.identifiers:
            _refuse_several_series(rows, table.header.worksheet.name)
    rows["ticker"] = respelt(pd.Series(map_labels(rows["ticker"], normalise_ticker)), requested)
    if "period_end" in rows:  # prices are too many to be read twice without cause
        if requested and requested.isdisjoint(rows["ticker"].array.categories):
            for column in identifiers(table, rows, PERMANENT):
                if not requested.isdisjoint(codes := _codes(column, requested)):
                    rows["ticker"] = _used(column, codes, table, path, notes)
                    break
        refuse_shared_tickers(table, rows)
    if table.layout.allows_blank_tickers and rows["ticker"].hasnans:
        add_note(notes, f"Rows of {path} with no ticker are left out.")
        return rows.dropna(subset="ticker")
    require_filled(rows, ["ticker"], table.header.worksheet.name)
    return rows


def _without_ticker_column(
    rows: pd.DataFrame, table: DetectedTable, path: Named, requested: set[str], notes: list[str]
) -> pd.Categorical:
    """The rows' firms by an identifier, or the ticker of the one firm that the table holds."""
    worksheet = table.header.worksheet
    # The columns of a wide table are firms or fields, and never identifiers.
    several, single = ([], []) if table.firm else firm_columns(table, rows)
    if several and _is_renamed_firm(several[0], worksheet, path):
        add_note(notes, f"A change of {several[0].heading!r} in {path} is taken as a renaming.")
        several = []
    columns = several or single
    usable = [c for c in columns if requested and not requested.isdisjoint(_codes(c, requested))]
    gvkeys = [each for each in columns if each.is_gvkey]
    if not several:
        if not any(column.labels.notna().all() for column in single):
            refuse_firms_under_labels(table, rows)
        said: list[str] = []
        ticker = worksheet.ticker
        try:
            ticker = ticker or _implied_ticker(table, path, requested, said)
        except TableError:
            if not usable and not gvkeys:
                raise
        # Unless its name states the ticker, a file yields to its own code for the firm.
        is_stated = ticker and (worksheet.ticker or ticker in "/".join(worksheet.path.parts[-2:]))
        if ticker and (is_stated or not (usable or (gvkeys and ticker.isdigit()))):
            for sentence in said:
                add_note(notes, sentence)
            return categorical([ticker], np.zeros(len(rows), int))
    for column in usable if requested else gvkeys:
        return _used(column, _codes(column, requested), table, path, notes)
    problem = "has no ticker column"
    if requested:
        problem += f" in which to find {some(sorted(requested), 3)}"
    raise several_firms(worksheet.name, columns[0].heading, columns[0].values, problem)


def _refuse_several_series(rows: pd.DataFrame, file: str) -> None:
    """Refuse rows that name no firm and often conflict, since `duplicates` would drop a firm."""
    keys = ["date"] if "date" in rows else list(rows.filter(["period_end", "publish_date"]))
    if rows[keys[0]].is_unique:
        return
    amounts = rows.filter(MONEY_AND_QUOTES)
    days = [rows[key] for key in keys]
    differs = amounts.groupby(days, dropna=False).transform("nunique").gt(1).any(axis="columns")
    if differs.mean() > _STRAY_CONFLICTS:
        raise InputError(
            f"{file} has no ticker column, and {differs.sum():,} of its rows, from row "
            f"{differs.idxmax()} on, give different amounts for the same dates, as several firms "
            "would. Add a ticker column, with a ticker in every row. If they are one firm's, "
            "keep one row for each date."
        )


def _codes(column: Identifier, requested: set[str]) -> pd.Series:
    """An identifier's labels as tickers. A spreadsheet drops the leading zeros of a number."""
    spelt = {ticker.lstrip("0"): ticker for ticker in requested if ticker.isdigit()}
    width = _GVKEY_DIGITS if column.is_gvkey else 0
    padded = {v: spelt.get(v.lstrip("0"), v.zfill(width)) for v in column.values}
    codes = column.labels.ffill().map(padded)
    return codes + column.rows["issue"] if column.is_gvkey and "issue" in column.rows else codes


def _used(
    column: Identifier, codes: pd.Series, table: DetectedTable, path: Named, notes: list[str]
) -> pd.Categorical:
    table.identifiers.add(column.heading)
    add_note(notes, f"The firms in {path} are named by its column {column.heading!r}.")
    return pd.Categorical(codes)


def _is_renamed_firm(column: Identifier, worksheet: Worksheet, path: Named) -> bool:
    """Whether a table that is named after one firm goes on unbroken when a name or code changes."""
    if column.rank == PERMANENT or not column.is_sequential() or column.behaves_as_firms():
        return False
    if worksheet.ticker or isinstance(path, Frames):
        return bool(worksheet.ticker)
    ticker = _ticker_of_file(worksheet.path, True, None)
    is_one_of_several = Path(path).expanduser() != worksheet.path
    return bool(ticker and (is_one_of_several or ticker in worksheet.path.name))


def _implied_ticker(
    table: DetectedTable, path: Named, requested: set[str], notes: list[str]
) -> str:
    """The ticker of a table that has no ticker column."""
    worksheet = table.header.worksheet
    only = next(iter(requested)) if len(requested) == 1 else None
    if isinstance(path, Frames):
        is_only_file, ticker = True, only or table.firm
        if not ticker:
            raise TableError(
                f"{worksheet.name} names no ticker. Add a ticker column, or give a dict of frames "
                "by ticker: {'AAPL': frame}.",
                needs_ticker=True,
            )
    else:
        file = worksheet.path.parent if worksheet.workbook_titles else worksheet.path
        is_only_file = Path(path).expanduser() == file
        if table.firm:
            ticker = (only if is_only_file else None) or table.firm
        elif worksheet.workbook_titles and (own := _ticker_of_worksheet(worksheet, requested)):
            is_only_file, ticker = False, own
        else:
            ticker = _ticker_of_file(file, is_only_file, requested if is_only_file else None)
    if not ticker:
        advice = "A file of one firm may be named after it instead: AAPL.csv."
        raise table.header.missing_error(["ticker"]).followed_by(advice, needs_ticker=True)
    parts = "worksheets" if worksheet.workbook_titles else "files"
    outcome = (
        f"its rows are assigned to {ticker}" if is_only_file else f"{parts} are named by ticker"
    )
    add_note(notes, f"There is no ticker column in {path}, so {outcome}.")
    return ticker


def _ticker_of_worksheet(worksheet: Worksheet, requested: set[str]) -> str | None:
    """The ticker in a worksheet's title, unless the whole workbook is about one firm."""
    title = PurePath(worksheet.path.name)
    if normalise_ticker(title.name) in requested:
        return title.name
    ticker = _ticker_of_file(title, True, None)
    in_titles = {
        _ticker_of_file(PurePath(other), True, None) for other in worksheet.workbook_titles
    }
    if in_titles & requested:
        return ticker or title.name
    # Titles such as "Values" and "Main" count as tickers only if the firm is not otherwise known.
    book = worksheet.path.parent.stem
    known = len(requested) == 1 or (book.isupper() and not _ORDINARY_WORD.fullmatch(book))
    return ticker if ticker and (ticker in title.name or not known) else None


def _ticker_of_file(
    path: PurePath, is_only_file: bool, requested: Collection[str] | None
) -> str | None:
    """The ticker in a file's name.

    A word in capitals comes first, then the only requested ticker, and then a word in lower case.
    `is_only_file` is false for one of several files in a folder or archive.
    """
    for folder in reversed(path.parent.parts):
        if partition := re.fullmatch(r"(?:ticker|symbol)=(.+)", folder, re.IGNORECASE):
            return normalise_ticker(partition[1])
    name = path.name
    while PurePath(name).suffix.lower() in SUFFIXES:
        name = PurePath(name).stem
    name = re.sub(r" ?\(\d+\)$", "", name)  # a browser's second download
    name = re.sub(r"(?i)\b(comp[._])?(g_)?(fund[aq]|sec[dm])(?![a-z])", "", name)  # WRDS's tables
    if stooq := re.fullmatch(r"([a-z0-9-]+)_(us|uk|de|jp|hk)_[dwm]", name):
        bare = stooq[1].upper()
        return bare if bare in (requested or ()) else f"{bare}.{stooq[2].upper()}"
    ordinary = _ORDINARY_WORD.fullmatch(name.upper())
    # Among files named by ticker, CRSP and DATA are firms like any other.
    if (
        (not is_only_file and len(name) <= 4)
        if ordinary
        else name.isupper() and _TICKER.fullmatch(name)
    ):
        return name.upper()
    # A hyphen separates words, except before a class letter.
    words = re.split(r"[_ ]|-(?![A-Za-z](?:[._ ]|$))", name)
    words = [word for word in words if not _ORDINARY_WORD.fullmatch(word.upper())]
    guesses = [word for word in words if _TICKER.fullmatch(word.upper())]
    if words == [name] and _WHOLE_NAME_TICKER.fullmatch(name):
        guesses = words
    capitals = [word for word in guesses if word.isupper()]
    if len(capitals) == 1:
        return capitals[0]
    if requested and len(requested) == 1 and not re.fullmatch(r"[a-z-]+\.us", name):
        return normalise_ticker(next(iter(requested)))
    return guesses[0].upper() if len(guesses) == 1 else None
