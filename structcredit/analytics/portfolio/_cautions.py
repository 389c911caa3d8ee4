"""The warnings that `portfolio`, `premium`, `stress` and `contagion` share."""

from collections.abc import Callable

import pandas as pd

from structcredit.analytics.portfolio._loss import PortfolioLoss
from structcredit.analytics.portfolio._snapshot import Snapshot
from structcredit.core import amount, serious_flags, some
from structcredit.scoring import extrapolations

_WIDE_INTERVAL = 0.1  # as a share of its upper end; sampling error alone is far less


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
