"""Reading a book of loans, and the dates on which its names defaulted."""

from itertools import product

import pandas as pd

from structcredit.core import AMOUNT, SHARE, Range
from structcredit.scoring import read_defaults
from structcredit.settings import Settings
from structcredit.sources import files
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
    book: Named, settings: Settings, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the loans, and total them by name, since all loans to one name default together."""
    unread: list[str] = []
    loans = read_checked(book, _COLUMNS, _RANGES, settings, notes=unread)
    names = ", ".join([*_PD_COLUMNS, *_MATURITY_COLUMNS])
    notes += [
        f"{note} A book takes {names} and maturity_date; PDs are for one year." for note in unread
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
    by_name = loans.assign(loss=loans["exposure"] * loans["lgd"]).groupby("ticker")
    exposure = by_name["exposure"].sum()
    lgd = (by_name["loss"].sum() / exposure).fillna(by_name["lgd"].mean())
    return loans, pd.DataFrame(
        {
            "exposure": exposure,
            # Rounding must not take a mean outside the range of its values.
            "lgd": lgd.clip(by_name["lgd"].min(), by_name["lgd"].max()),
            "pd": one_for_each(book, loans, "ticker", "pd"),
        }
    )


def read_default_dates(
    defaults: Source, universe: Source | None, settings: Settings, notes: list[str]
) -> pd.Series:
    """Each firm's first default, by ticker.

    A default before the firm's `first_date` in the universe was that of an earlier holder of its
    ticker, and is left out.
    """
    listed = read_defaults(defaults, settings, notes)
    if universe is not None and "first_date" in (firms := files.read_universe(universe, settings)):
        first_date = firms.set_index("ticker")["first_date"].reindex(listed["ticker"])
        listed = listed[~(listed["default_date"].to_numpy() < first_date.to_numpy())]
    return listed.groupby("ticker")["default_date"].min()
