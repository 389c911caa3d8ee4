"""Reading a book of loans, and the dates on which its names defaulted."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import product
from typing import Any

import pandas as pd

from structcredit.analytics._panels import Panel
from structcredit.core import AMOUNT, SHARE, Range, some
from structcredit.scoring import read_defaults
from structcredit.settings import Settings
from structcredit.sources import files
from structcredit.store import (
    first_defaults,
    open_folder,
    saved_defaults,
    saved_former_tickers,
    total_by_firm,
    under_current_tickers,
)
from structcredit.tables import (
    CURRENCY,
    DATE,
    NUMBER,
    TEXT,
    Column,
    Named,
    Source,
    one_currency,
    one_for_each,
    read_checked,
)


def _spellings(*parts: list[str]) -> tuple[str, ...]:
    """Every heading made of one word from each list. Case, spaces and brackets do not count."""
    return tuple(map("".join, product(*parts)))


_PD = ["pd", "probability_of_default", "default_probability", "default_prob", "edf"]
_ONE_YEAR = ["1y", "1yr", "1_year", "one_year", "12m", "12_month", "12_months", "annual"]
_PDS = [*_PD, *_spellings(_PD, _ONE_YEAR), *_spellings(_ONE_YEAR, _PD)]
_MATURITIES = ["maturity", "remaining_maturity", "residual_maturity", "remaining_term"]


def _maturity(name: str, *units: str, scale: float | None = None) -> Column:
    headings = (*_spellings(_MATURITIES, ["", "in"], list(units)), f"{units[0]}_to_maturity")
    return Column(name, NUMBER, required=False, aliases=headings, scale=scale)


_COLUMNS = [
    Column("ticker", TEXT, aliases=("symbol",)),
    Column("exposure", NUMBER, aliases=("ead", "exposure_at_default")),
    Column("lgd", NUMBER, aliases=("loss_given_default",)),
    Column("pd", NUMBER, required=False, aliases=(*_PDS, *_spellings(_PDS, ["decimal"]))),
    Column(
        "pd_percent", NUMBER, False, _spellings(_PDS, ["", "in"], ["pct", "percent"]), scale=0.01
    ),
    Column(
        "pd_bps",
        NUMBER,
        False,
        _spellings(_PDS, ["", "in"], ["bp", "bps", "basis_points"]),
        scale=1e-4,
    ),
    _maturity("maturity", "years", "yrs", "y", ""),
    _maturity("maturity_months", "months", "mths", "mos", scale=1 / 12),
    _maturity("maturity_days", "days", scale=1 / 365),
    Column("maturity_date", DATE, required=False),
    CURRENCY,
]
# Columns that give the same thing in other units. The reader has scaled them to the first's.
_PD_COLUMNS = ["pd", "pd_percent", "pd_bps"]
_MATURITY_COLUMNS = ["maturity", "maturity_months", "maturity_days"]
_RANGES = {
    "exposure": AMOUNT,
    "lgd": SHARE,
    **dict.fromkeys(_PD_COLUMNS, SHARE),
    **dict.fromkeys(_MATURITY_COLUMNS, Range(0, 100, "the time left, from 0 to 100 years")),
}


def read_book(
    book: Named, settings: Settings, notes: list[str], former: Mapping[str, str] | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the loans, and total them by name, since all loans to one name default together.

    `former` has the current ticker for each former one.
    """
    unread: list[str] = []
    loans = read_checked(book, _COLUMNS, _RANGES, settings, notes=unread)
    headings = ", ".join([*_PD_COLUMNS, *_MATURITY_COLUMNS])
    notes += [
        f"{note} A book takes {headings} and maturity_date; PDs are for one year."
        for note in unread
    ]
    one_currency(book, loans)
    loans["ticker"] = loans["ticker"].str.upper()
    for first, *others in (_PD_COLUMNS, _MATURITY_COLUMNS):
        for other in others:
            # Two columns for one value may differ a little, if either was rounded.
            differs = (loans[first] - loans[other]).abs() > 0.05 * loans[first]
            if differs.any():
                notes.append(
                    f"{book}, row {differs.idxmax()}: {first} is used, and {other} differs."
                )
            loans[first] = loans[first].fillna(loans[other])
    names = total_by_firm(loans, loans["ticker"])
    names["pd"] = one_for_each(book, loans, "ticker", "pd")
    former = {old: new for old, new in (former or {}).items() if old in names.index}
    if former:
        renamed = [f"{old} as {new}" for old, new in former.items()]
        notes.append(f"The book's former tickers count under the current ones: {some(renamed)}.")
    return loans.replace({"ticker": former}), under_current_tickers(names, former)


def read_default_dates(
    defaults: Source, universe: pd.DataFrame, settings: Settings, notes: list[str]
) -> pd.Series:
    """The first default under each ticker.

    A default before the firm's `first_date` in the universe was that of an earlier holder of its
    ticker. It goes to the firm that has that former ticker, or else is left out.
    """
    listed = read_defaults(defaults, settings, notes)
    if "first_date" in universe:
        first_date = universe.set_index("ticker")["first_date"].reindex(listed["ticker"])
        earlier = listed["default_date"].to_numpy() < first_date.to_numpy()
        holders = listed["ticker"].map(files.former_tickers_in(universe)).astype(TEXT)
        listed = listed.assign(ticker=listed["ticker"].mask(earlier, holders))
    return listed.groupby("ticker")["default_date"].min()


def default_notes(
    defaults: Mapping[str, date], before: Mapping[str, date], known: Collection[str], day: date
) -> list[str]:
    """Name the defaults of no `known` firm, and the firms whose default up to `day` has gone."""
    notes, day = [], pd.Timestamp(day).date()
    # The shares of a bankrupt firm often trade on with a letter or two added, as SIVBQ.
    likely = {
        symbol: next((symbol[:-n] for n in (1, 2) if symbol[:-n] in known and "Q" in symbol), "")
        for symbol in sorted(defaults.keys() - known, key=lambda each: (defaults[each], each))[::-1]
    }
    if likely:
        names = [f"{symbol} ({ticker}?)" for symbol, ticker in likely.items() if ticker]
        names += [symbol for symbol, ticker in likely.items() if not ticker]
        notes.append(
            f"These defaults match no firm, and are ignored: {some(names, 10)}. If one is "
            "a firm's other ticker, correct it, or add it to the universe's former_tickers."
        )
    was = [ticker for ticker, then in before.items() if then <= day and ticker in known]
    if cured := sorted(ticker for ticker in was if defaults.get(ticker, date.max) > day):
        notes.append(f"No longer counted as defaulted: {some(cured, 20)}.")
    return notes


@dataclass(frozen=True)
class FirmFacts:
    """A panel's former tickers and default dates: as its folder has them, or as the caller gives.

    `frames` are those that stand in for the files of the `settings`.
    """

    panel: Panel | None
    settings: Settings
    frames: Mapping[str, Any]

    @cached_property
    def former_tickers(self) -> dict[str, str]:
        if not isinstance(self.panel, pd.DataFrame):
            return saved_former_tickers(open_folder(self.panel or self.settings.out))
        tickers = self.panel.index.to_frame() if "ticker" not in self.panel else self.panel
        listed = files.former_tickers_in(self._universe, set(tickers.get("ticker", ())))
        return self.panel.attrs.get("former_tickers", {}) | listed

    @cached_property
    def defaults(self) -> Mapping[str, date]:
        if not (given := self.settings.defaults):
            return self._saved_defaults
        dates = read_default_dates(
            self.frames.get("defaults", given), self._universe, self.settings, []
        )
        return first_defaults(dates.dt.date.items(), self.former_tickers)

    def defaults_until(self, day: date) -> pd.Series:
        dates = pd.Series(self.defaults, pd.Index(self.defaults, TEXT), DATE)
        return dates[dates <= pd.Timestamp(day)]

    def notes(self, known: Collection[str], day: date) -> list[str]:
        """`default_notes`, if the caller has given default dates."""
        if not self.settings.defaults:
            return []
        return default_notes(self.defaults, self._saved_defaults, known, day)

    @cached_property
    def _saved_defaults(self) -> Mapping[str, date]:
        if isinstance(self.panel, pd.DataFrame):
            return {}
        return saved_defaults(open_folder(self.panel or self.settings.out))

    @cached_property
    def _universe(self) -> pd.DataFrame:
        if not (given := self.settings.universe):
            return pd.DataFrame()
        return files.read_universe(self.frames.get("universe", given), self.settings)
