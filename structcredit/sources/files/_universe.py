"""The universe file, which lists the firms and what the user knows about them."""

import re
from collections.abc import Collection

import pandas as pd

from structcredit.core import bad_cell
from structcredit.settings import Settings
from structcredit.sources._tables import FIRMS
from structcredit.sources.files._layouts._layout import require_filled
from structcredit.sources.files._rows import combine_files, map_labels
from structcredit.sources.files._tickers import normalise_ticker
from structcredit.tables import (
    DATE,
    NUMBER,
    TEXT,
    YES_NO,
    Column,
    Named,
    Source,
    key,
    named,
    read_table,
    refuse,
)

UNIVERSE_FIELDS = [
    Column("ticker", TEXT, True, ("symbol", "tickers", "symbols", "ticker_symbol", "tic")),
    Column("name", TEXT, False, ("company", "company_name", "security")),
    Column("sector", TEXT, False, ("gics_sector",)),
    Column("industry", TEXT, False, ("gics_industry",)),
    Column("country", TEXT, False),
    Column("cik", NUMBER, False),
    Column("is_financial", YES_NO, False, ("financial",)),
    Column("shares", NUMBER, False, ("shares_outstanding", "share_count")),
    Column("adr_ratio", NUMBER, False),
    Column("first_date", DATE, False, ("start_date",)),
    Column("last_date", DATE, False, ("end_date",)),
    Column("former_tickers", TEXT, False, ("former_ticker", "former_symbols", "previous_tickers")),
]


def read_universe(path: Source, settings: Settings, notes: list[str] | None = None) -> pd.DataFrame:
    """The FIRMS table. A CIK has the SEC's ten digits."""
    path = named(path, "universe")
    rows = read_table(path, UNIVERSE_FIELDS, settings, notes=notes)
    require_filled(rows, ["ticker"], path)
    rows["ticker"] = map_labels(rows["ticker"], normalise_ticker)
    given = rows.reindex(columns=["shares", "adr_ratio", "cik"])
    dates = rows.reindex(columns=["first_date", "last_date"]).astype(DATE)
    checks = {
        ("shares", "it is not above zero"): given["shares"] <= 0,
        ("adr_ratio", "it is not above zero"): given["adr_ratio"] <= 0,
        ("cik", "it is not a whole number of up to ten digits"): (
            (given["cik"] % 1 > 0) | (given["cik"] <= 0) | (given["cik"] >= 1e10)
        ),
        ("last_date", "it is before first_date"): dates["last_date"] < dates["first_date"],
    }
    for (column, problem), wrong in checks.items():
        refuse(path, wrong, column, problem, "Correct it, or leave it empty.")
    for name in rows.columns.intersection(["sector", "industry"]):
        rows[name] = _one_spelling(rows[name])
    if "former_tickers" in rows:
        rows["former_tickers"] = _former_tickers(rows, path)
    if "cik" in rows:
        rows["cik"] = rows["cik"].map("{:010.0f}".format, na_action="ignore")
    return combine_files(
        [(str(path), rows)], FIRMS, ["ticker"], settings, empty=f"{path} lists no firm"
    )


def former_tickers_in(universe: pd.DataFrame, firms: Collection[str] = ()) -> dict[str, str]:
    """The current ticker for each former one, except those that one of the `firms` has now."""
    cells = universe.reindex(columns=["ticker", "former_tickers"]).dropna().to_numpy()
    return {old: new for new, cell in cells for old in cell.split() if old not in firms}


def _former_tickers(rows: pd.DataFrame, path: Named) -> pd.Series:
    """Each firm's other symbols, separated by spaces. A symbol can be only one firm's."""
    symbols: dict[object, str] = {}
    owners: dict[str, str] = {}
    for row, ticker, cell in rows[["ticker", "former_tickers"]].dropna().itertuples():
        former = dict.fromkeys(normalise_ticker(re.sub("[,;]", " ", cell)).split())
        former.pop(ticker, None)
        for symbol in former:
            if owners.setdefault(symbol, ticker) != ticker:
                problem = f"{symbol} is a former ticker of {owners[symbol]} too"
                raise bad_cell(path, row, "former_tickers", problem, "Give it to one firm only.")
        owner = ticker
        while owner in owners:
            if (owner := owners[owner]) == ticker:
                problem = f"{ticker} and {owners[ticker]} would each be the other's later symbol"
                remedy = "Put each firm's rows under its current ticker in your files instead."
                raise bad_cell(path, row, "former_tickers", problem, remedy)
        if former:
            symbols[row] = " ".join(former)
    return pd.Series(symbols, rows.index, TEXT)


def _one_spelling(sectors: pd.Series) -> pd.Series:
    """Replace spellings that differ only in case or punctuation with the most common one."""
    counts = sectors.value_counts()
    ranked = sorted(counts.index, key=lambda s: (counts[s], not s.isupper(), -len(s), s.isascii()))
    spelling = {key(sector): sector for sector in ranked}
    return sectors.map({sector: spelling[key(sector)] for sector in ranked})
