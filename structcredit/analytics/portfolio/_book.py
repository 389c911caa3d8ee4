"""The steps and notes that the commands on a book share."""

import datetime as dt
from collections.abc import Callable

import numpy as np
import pandas as pd

from structcredit.analytics.portfolio._basel import MATURITY, basel_correlation
from structcredit.analytics.portfolio._loss import PortfolioLoss
from structcredit.analytics.portfolio._snapshot import Snapshot
from structcredit.core import (
    SHARE,
    Block,
    Columns,
    InputError,
    Table,
    amount,
    serious_flags,
    some,
)
from structcredit.scoring import extrapolations
from structcredit.tables import (
    Named,
)

_WIDE_INTERVAL = 0.1  # as a share of its upper end; sampling error alone is far less
_FIXED_PDS = {
    "default": "Defaulted, and counted at a PD of 100%: {}.",
    "last_estimate": (
        "There is no current estimate, so the last PD is kept, for {}. If such a firm has "
        "defaulted, give its date in `defaults`."
    ),
}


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


def with_defaults_and_last_pds(
    names: pd.DataFrame,
    defaults: pd.Series,
    snapshot: Snapshot | None,
    column: str | None,
    notes: list[str],
    most: int,
) -> pd.DataFrame:
    """Give a `pd` to the names whose leaving would make the book look safer.

    A name in `defaults` has a PD of 1, whatever the book says. One that has lost its price or its
    estimate keeps its last PD from the panel's `column`. `pd_source` says which of these it is,
    and is blank for the other names, and `date` is that of the default or the estimate.
    """
    fixed = pd.DataFrame({"date": defaults, "pd": 1.0, "pd_source": "default"})
    fixed = fixed[fixed.index.isin(names.index)]
    if snapshot and column:
        blank = names.index[names["pd"].isna()].difference(fixed.index)
        lacking = blank[snapshot.firms[column].reindex(blank).isna()]
        last = snapshot.last_pds(lacking, column).assign(pd_source="last_estimate")
        fixed = pd.concat([fixed, last])
    fixed = fixed.reindex(index=names.index, columns=["pd", "pd_source", "date"])
    for source, sentence in _FIXED_PDS.items():
        days = fixed["date"][fixed["pd_source"] == source]
        if listed := [f"{ticker} ({day:%Y-%m-%d})" for ticker, day in days.items()]:
            notes.append(sentence.format(some(listed, most)))
    return names.assign(**fixed.fillna({"pd": names["pd"]}))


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
    if len(lacking := names.index[estimated.isna() & (names["pd"] < 1)]):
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
