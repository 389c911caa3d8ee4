"""Reading a book of loans, and the steps and notes that the commands on a book share."""

import datetime as dt
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from structcredit.analytics.portfolio._basel import MATURITY, basel_correlation
from structcredit.analytics.portfolio._loss import PortfolioLoss
from structcredit.analytics.portfolio._snapshot import Snapshot
from structcredit.core import (
    AMOUNT,
    SHARE,
    Block,
    Columns,
    InputError,
    Range,
    Table,
    amount,
    serious_flags,
    some,
)
from structcredit.scoring import extrapolations
from structcredit.settings import Settings
from structcredit.tables import (
    CURRENCY,
    DATE,
    NUMBER,
    TEXT,
    Column,
    Named,
    one_currency,
    one_for_each,
    read_checked,
)

_WIDE_INTERVAL = 0.1  # as a share of its upper end; sampling error alone is far less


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


def years_left(
    loans: pd.DataFrame, day: dt.date | None, book: Named, notes: list[str]
) -> pd.Series:
    """Each loan's maturity: as given, else from its maturity date, else Basel's default."""
    due = loans["maturity_date"].where(loans["maturity"].isna())
    if due.notna().any() and not day:
        notes.append(
            f"The maturity dates in {book} are not used, so Basel capital takes {MATURITY} years. "
            "Give `date`, the day to count from."
        )
    years = (due - pd.Timestamp(day)).dt.days / 365
    if (past := years < 0).any():
        notes.append(
            f"Past their maturity date on {day:%Y-%m-%d}, but still counted: loans to "
            f"{some(loans['ticker'][past].unique())}."
        )
    return loans["maturity"].fillna(years.clip(lower=0)).fillna(MATURITY)


def split_missing(names: pd.DataFrame, book: Named) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The names that have a PD, and the ticker, exposure and reason of those that have none."""
    missing = names.loc[names["pd"].isna(), ["exposure", "reason"]].reset_index()
    if len(missing) == len(names):
        first = missing.drop_duplicates("reason").head(3)
        examples = "; ".join(first["ticker"] + ": " + first["reason"])
        raise InputError(
            f"No name in {book} has a PD ({examples}). Add a pd column, or check `out`, `date` "
            "and `pd_column`."
        )
    return names.dropna(subset="pd"), missing.sort_values("exposure", ascending=False)


def missing_blocks(missing: pd.DataFrame) -> list[Block]:
    """A table of the names that have no PD, if there are any."""
    if missing.empty:
        return []
    columns: Columns = {
        "ticker": ("Ticker", str),
        "exposure": ("Exposure", amount),
        "reason": ("Why", str),
    }
    title = (
        f"Names with no PD, left out of every result above: {len(missing):,}, with an "
        f"exposure of {amount(missing['exposure'].sum())}"
    )
    return ["", Table(missing, columns, title)]


def with_loadings(
    names: pd.DataFrame, correlation: float | None, snapshot: Snapshot | None, notes: list[str]
) -> pd.DataFrame:
    if correlation is not None:
        loading = float(np.sqrt(SHARE.check("`correlation`", correlation)))
        return names.assign(loading=loading, loading_source="given")
    estimated = (snapshot.loadings() if snapshot else pd.Series(dtype=float)).reindex(names.index)
    if len(lacking := names.index[estimated.isna()]):
        notes.append(
            f"There are too few stored asset returns for {some(lacking)}, so Basel's corporate "
            "correlation (12% to 24%) stands in. `correlation` sets your own."
        )
    return names.assign(
        loading=estimated.fillna(np.sqrt(basel_correlation(names["pd"]))),
        loading_source=np.where(estimated.isna(), "basel", "estimated"),
    )


def note_missing(count: int) -> list[str]:
    return [f"No PD for {count:,} of the names; the results leave them out."] if count else []


def note_suspect_rows(snapshot: Snapshot | None, tickers: pd.Index, most: int = 1) -> list[str]:
    """Name the firms whose row has a serious flag or is stale. Each note names the first `most`."""
    if not (snapshot and snapshot.date):
        return []
    rows, notes = snapshot.firms.loc[tickers], []
    if flagged := _with_flags(rows["flags"], serious_flags):
        notes.append(
            f"The data is flagged for {some(flagged, most)}, so the estimates may be wrong. "
            "`structcredit explain TICKER` gives the details."
        )
    days = rows["date"][rows["date"] < snapshot.date]
    if stale := [f"{ticker} ({day:%Y-%m-%d})" for ticker, day in days.items()]:
        notes.append(
            f"There is no row on {snapshot.date:%Y-%m-%d}, so an earlier one is used, for "
            f"{some(stale, most)}. Check that trading has not stopped."
        )
    return notes


def note_extrapolated(model_flags: pd.Series, most: int = 1) -> list[str]:
    if not (firms := _with_flags(model_flags, extrapolations)):
        return []
    return [
        f"The real-world PD and rating are extrapolated for {some(firms, most)}: the model was "
        "not fitted to such firms."
    ]


def note_unstable_quantile(loss: PortfolioLoss, label: str = "Value at risk") -> list[str]:
    low, high = loss.value_at_risk_interval
    if high - low <= _WIDE_INTERVAL * high:
        return []
    return [
        f"{label} depends on the seed: it may be from {amount(low)} to {amount(high)}. The "
        "quantile sits at or near a jump between two possible losses. Expected shortfall has no "
        "such jump."
    ]


def _with_flags(cells: pd.Series, pick: Callable[[object], list[str]]) -> list[str]:
    return [f"{name} ({', '.join(flags)})" for name, cell in cells.items() if (flags := pick(cell))]
