"""Prices from a file or a folder, in chunks."""

from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial
from itertools import accumulate, chain
from pathlib import Path

import numpy as np
import pandas as pd

from structcredit.core import InputError, some
from structcredit.settings import Settings
from structcredit.sources import live
from structcredit.sources._assumptions import Assumed
from structcredit.sources._tables import PRICES
from structcredit.sources.files._assumptions import PriceAssumptions
from structcredit.sources.files._balance_sheets import read_balance_sheets
from structcredit.sources.files._evidence import with_mappings_tested
from structcredit.sources.files._identity import refuse_shared_tickers
from structcredit.sources.files._layouts._find import price_tables
from structcredit.sources.files._layouts._layout import DetectedTable, require_filled
from structcredit.sources.files._rows import (
    add_note,
    concat_files,
    in_whole_units,
    no_rows,
    offering_other_worksheets,
    whole_units,
    with_notes,
    with_stated_currency,
    without_duplicates,
)
from structcredit.sources.files._tickers import US, normalise_ticker, respelt, with_tickers
from structcredit.tables import (
    DEBT,
    TEXT,
    Named,
    Source,
    ambiguous_cell,
    categorical,
    named,
    needs_setting,
)

CHUNK_ROWS = 1_000_000
_QUOTED_IN_HUNDREDTHS = (".L", ".JO", ".TA", ".UK")  # London, Johannesburg, Tel Aviv


def read_prices(
    path: Source,
    settings: Settings,
    notes: list[str],
    *,
    tickers: Collection[str] | None = None,
    assumed: Assumed | None = None,
) -> Iterator[pd.DataFrame]:
    """The PRICES table in chunks, with a categorical `ticker`, limited to `tickers` if given.

    Duplicates are resolved within each chunk of a file. Those further apart are left to the data
    checks. After the last chunk, `assumed` gains what the reading took for granted.
    """
    path = named(path, "prices")
    return prices_of(price_tables(path, settings, notes), path, settings, notes, tickers, assumed)


def prices_of(
    tables: Iterable[DetectedTable],
    path: Named,
    settings: Settings,
    notes: list[str],
    tickers: Collection[str] | None = None,
    assumed: Assumed | None = None,
) -> Iterator[pd.DataFrame]:
    assumptions = PriceAssumptions(settings)
    for rows in _rechunked(_rows(tables, path, settings, notes, tickers, assumptions)):
        ticker = rows.pop("ticker").array
        kinds = {name: kind for name, kind in PRICES.items() if name in rows}
        rows = rows[list(kinds)].astype(kinds).reset_index(drop=True)
        rows.insert(0, "ticker", ticker.rename_categories(ticker.categories.astype(TEXT)))
        yield rows
    if assumed is not None:
        assumed |= assumptions.assumed()


def _rows(
    tables: Iterable[DetectedTable],
    path: Named,
    settings: Settings,
    notes: list[str],
    tickers: Collection[str] | None,
    assumptions: PriceAssumptions,
) -> Iterator[pd.DataFrame]:
    wanted = None if tickers is None else set(map(normalise_ticker, tickers))
    found: set[str] = set()
    balance_sheet_tickers = cache(partial(_balance_sheet_tickers, settings))

    def of_wanted(table: DetectedTable) -> Iterator[pd.DataFrame]:
        for rows in _whole_if_unnamed(filter(len, table.frames)):
            rows = with_tickers(rows, table, path, wanted, settings, notes)
            if not wanted and any(name.endswith(US) for name in rows["ticker"].array.categories):
                rows["ticker"] = _spelt_as_in_balance_sheets(
                    rows["ticker"], balance_sheet_tickers()
                )
            coded = rows["ticker"].array
            labels = coded.categories.tolist()
            found.update(labels)
            if wanted is not None:
                rows = rows[np.array([label in wanted for label in labels], bool)[coded.codes]]
            yield rows

    # If the file holds the balance sheets too, their reader accounts for its debt columns.
    read_elsewhere = [DEBT] if str(path) == settings.balance_sheets else []
    noted = with_notes(tables, path, notes, read_elsewhere)
    for table in with_mappings_tested(noted, settings, notes):
        with offering_other_worksheets(table):
            for rows in _rechunked(of_wanted(table)):
                rows = _cleaned(rows, table, settings)
                assumptions.add(rows, table)
                yield rows
    if not found:
        raise no_rows(f"{path} holds no prices")
    if wanted and not wanted & found:
        add_note(notes, f"The tickers in {path} are {some(sorted(found), 5)}.")


def _whole_if_unnamed(frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """The frames, joined if they have no ticker. Only all the rows show whether it is one firm."""
    for rows in frames:
        rest = [] if "ticker" in rows else list(frames)
        yield pd.concat([rows, *rest]) if rest else rows


def _balance_sheet_tickers(settings: Settings) -> set[str] | None:
    """The tickers in the run's file of balance sheets, or None if Yahoo or the SEC gives them."""
    source = settings.balance_sheets
    if live.remote_source("balance_sheets", source) or live.is_companyfacts(Path(source)):
        return None
    try:
        return set(read_balance_sheets(source, settings, [])["ticker"])
    except InputError:  # a frame, or a file that names no firm
        return set()


def _spelt_as_in_balance_sheets(tickers: pd.Series, known: set[str] | None) -> pd.Categorical:
    if known is None:  # Yahoo and the SEC have no suffix for US shares
        known = {ticker.removesuffix(US) for ticker in tickers.cat.categories}
    return respelt(tickers, known)


def _cleaned(rows: pd.DataFrame, table: DetectedTable, settings: Settings) -> pd.DataFrame:
    file = table.header.worksheet.name
    require_filled(rows, ["date"], file)
    rows = with_stated_currency(_in_whole_units(rows, file, settings), settings)
    if "split" in rows:  # Yahoo writes 0 for a day without one
        rows["split"] = rows["split"].replace(0, np.nan).where(rows["split"] != 1)
    if settings.split_adjusted is not None:
        rows["split_adjusted"] = settings.split_adjusted
    if _has_duplicates(rows):
        refuse_shared_tickers(table, rows)
        rows = without_duplicates(concat_files([(file, rows)]), ["ticker", "date"], settings)
        rows = rows.droplevel(0)
    # A split column with no split in it still states that there was none.
    return rows.fillna({"split": 1.0}) if "split" in rows else rows


def _has_duplicates(rows: pd.DataFrame) -> bool:
    """Whether any firm and day occurs twice. This is much faster than finding the duplicates."""
    if rows.empty:
        return False
    day, firms = rows["date"].to_numpy().view(np.int64) // 86_400, rows["ticker"].array
    day -= day.min()
    cell, cells = day * len(firms.categories) + firms.codes, (day.max() + 1) * len(firms.categories)
    # Prices usually fill much of the grid of days by firms. Marking it is then faster than sorting.
    if cells > 50 * len(rows):
        return not np.diff(np.sort(cell)).all()
    filled = np.zeros(cells, np.bool_)
    filled[cell] = True
    return bool(np.count_nonzero(filled) < len(rows))


def _in_whole_units(rows: pd.DataFrame, file: str, settings: Settings) -> pd.DataFrame:
    if "currency" not in rows:
        if "market_cap" not in rows and not settings.price_scale:
            _refuse_unlabelled_hundredths(rows["ticker"], file)
        return rows
    if "market_cap" in rows:
        rows = _with_cap_in_price_units(rows, file, settings)
    return in_whole_units(rows, ["price", "dividend", "market_cap"], file)


def _refuse_unlabelled_hundredths(tickers: pd.Series, file: str) -> None:
    for ticker in tickers.array.categories.tolist():
        if ticker.endswith(_QUOTED_IN_HUNDREDTHS) and (tickers == ticker).any():
            problem = (
                f"{file} has no currency column, and {ticker} may be quoted in hundredths, such as "
                "pence. Add one (GBp or GBP), or scale all prices."
            )
            raise needs_setting(problem, "price_scale", 0.01, 1)


def _with_cap_in_price_units(rows: pd.DataFrame, file: str, settings: Settings) -> pd.DataFrame:
    """Put the market cap in the price's unit. Beside pence, it may be in pence or in pounds."""
    hundredths = whole_units(rows["currency"], file)[1]
    if not hundredths.any() or "price" not in rows:
        return rows
    cap = rows["market_cap"]
    ratio = cap / (rows["price"] * rows.get("shares", np.nan))
    comparable = (ratio > 0) & np.isfinite(ratio)
    ambiguous = hundredths & ~comparable & (cap > 0)
    # The rows that have a price, shares and a market cap decide the unit for all rows.
    cap_in_whole_units = (ratio[hundredths & comparable] < 0.1).mean() > 0.5
    if not (hundredths & comparable).any() and ambiguous.any():
        if not settings.pence_market_cap:
            problem = "the price is in hundredths, and this may be in hundredths or in whole units"
            row, units = ambiguous.idxmax(), ("whole", "pence")
            raise ambiguous_cell(file, row, "market_cap", problem, "pence_market_cap", *units)
        cap_in_whole_units = settings.pence_market_cap == "whole"
    return (
        rows.assign(market_cap=cap * np.where(hundredths, 100, 1)) if cap_in_whole_units else rows
    )


def _rechunked(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """The same rows in chunks of up to CHUNK_ROWS, by joining small frames and splitting large."""
    pending: list[pd.DataFrame] = []
    count = 0
    for frame in frames:
        for start in range(0, len(frame), CHUNK_ROWS):
            piece = frame.iloc[start : start + CHUNK_ROWS] if len(frame) > CHUNK_ROWS else frame
            if count + len(piece) > CHUNK_ROWS:
                yield _joined(pending)
                pending, count = [], 0
            pending.append(piece)
            count += len(piece)
    if pending:
        yield _joined(pending)


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    # pandas would turn tickers with different categories into strings, which is slow.
    tickers = [frame.pop("ticker").array for frame in frames]
    labels = [each.categories.tolist() for each in tickers]
    starts = accumulate(map(len, labels), initial=0)
    places = [each.codes.astype(int) + start for each, start in zip(tickers, starts, strict=False)]
    return pd.concat(frames).assign(
        ticker=categorical(list(chain(*labels)), np.concatenate(places))
    )
