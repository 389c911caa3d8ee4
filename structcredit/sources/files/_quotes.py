"""Quotes by tenor on a valuation date: CDS spreads, and the Treasury's par yields."""

from datetime import date

import pandas as pd

from structcredit.core import InputError, bad_cell
from structcredit.models import RisklessCurve
from structcredit.settings import Settings
from structcredit.sources.files._bonds import CURRENCY, ISSUER, QUOTE_DATE, of_issuer
from structcredit.sources.files._rates import read_treasury_curve
from structcredit.tables import NUMBER, Column, Named, read_table

_MAX_QUOTE_AGE = pd.Timedelta(days=10)
_TENORS = {"3m": 0.25, "6m": 0.5} | {f"{n}y": float(n) for n in (*range(1, 11), 15, 20, 30)}
_PREFIXES = ("spread_", "par_spread_", "cds_", "cds_par_spread_")
_SPREADS = [
    Column(tenor, NUMBER, required=False, aliases=tuple(p + tenor for p in _PREFIXES), scale=1e-4)
    for tenor in _TENORS
]


def read_cds_quotes(
    path: Named, issuer: str | None, day: date, currency: str, settings: Settings, notes: list[str]
) -> pd.Series:
    """One issuer's par spreads as decimals, as quoted (ACT/360), by tenor in years."""
    rows = read_table(path, [ISSUER, QUOTE_DATE, CURRENCY, *_SPREADS], settings, notes=notes)
    rows = of_issuer(rows, issuer, path, "`cds_issuer`")
    if "currency" in rows:
        same_currency = rows["currency"].str.upper().fillna(currency) == currency
        if same_currency.any():
            rows = rows[same_currency]
        elif len(rows):
            quoted = " and ".join(rows["currency"].unique())
            notes.append(f"The CDS quotes in {path} are in {quoted}, but the bonds in {currency}.")
    if "date" in rows:
        rows = _latest(rows, day, path, notes)
    spreads = rows.filter(list(_TENORS)).dropna(how="all")
    if spreads.empty:
        raise InputError(f"{path} has no CDS spreads. Give them in columns named 1y, 5y and so on.")
    if len(spreads) > 1:
        numbers = " and ".join(map(str, spreads.index[:2]))
        raise InputError(f"{path}: rows {numbers} quote the same issuer and day. Keep one.")
    quotes = spreads.iloc[0].dropna()
    if quotes.max() < 1e-4 or quotes.min() <= 0:
        problem = f"{1e4 * quotes.min():g} is not a spread in basis points"
        raise bad_cell(str(path), quotes.name, quotes.idxmin(), problem, "Write 0.015 as 150.")
    return quotes.rename(_TENORS)


def read_par_curve(path: Named, day: date, settings: Settings, notes: list[str]) -> RisklessCurve:
    quotes = _latest(read_treasury_curve(path, settings), day, path, notes).sort_values("tenor")
    try:
        return RisklessCurve.from_par_yields(quotes["tenor"], quotes["par_yield"])
    except InputError as error:
        raise InputError(f"{path}, on {quotes['date'].max():%Y-%m-%d}: {error}") from None


def _latest(rows: pd.DataFrame, day: date, path: Named, notes: list[str]) -> pd.DataFrame:
    """The rows of the newest date on or shortly before the valuation date."""
    today = pd.Timestamp(day)
    newest = rows["date"][rows["date"].between(today - _MAX_QUOTE_AGE, today)].max()
    if pd.isna(newest):
        raise InputError(
            f"{path} has no quotes for {day} or the {_MAX_QUOTE_AGE.days} days before it. "
            "Give a file that covers the valuation date."
        )
    if newest < today:
        notes.append(f"{path} has no quotes for {day}; those of {newest:%Y-%m-%d} are used.")
    return rows[rows["date"] == newest]
