"""The saved book's names on each day, and its loss. `portfolio` follows the same rules."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.store._month_ends import (
    ACTIVE,
    DEFAULTED,
    STATES,
    DefaultDates,
    default_days,
    states,
    usable_pds,
)
from structcredit.store._rows import as_of, days_of, to_frame
from structcredit.store._schema import BOOK


class NamesByDay(NamedTuple):
    """Each array has a line for each name and a column for each day."""

    state: np.ndarray  # a position in STATES
    pd: np.ndarray  # NaN if the name has never had one
    estimate_date: np.ndarray  # of the panel's PD; NaT if that is not used
    is_stale: np.ndarray  # the name has lost its price or its estimate, and keeps its last PD


def total_by_firm(loans: pd.DataFrame, tickers: pd.Series | pd.Index) -> pd.DataFrame:
    """Each firm's `exposure`, and its `lgd` weighted by exposure."""
    by_firm = loans.assign(loss=loans["exposure"] * loans["lgd"]).groupby(tickers)
    exposure, lgds = by_firm["exposure"].sum(), by_firm["lgd"]
    lgd = (by_firm["loss"].sum() / exposure).fillna(lgds.mean())
    # Rounding must not take a mean outside the range of its values.
    return pd.DataFrame({"exposure": exposure, "lgd": lgd.clip(lgds.min(), lgds.max())})


def under_current_tickers(names: pd.DataFrame, former: Mapping[str, str]) -> pd.DataFrame:
    """A book's names, by ticker, with what a firm owes under its former tickers added to it.

    If they state different PDs, the highest counts.
    """
    if not names.index.isin(former).any():
        return names
    tickers = names.index.map(lambda symbol: former.get(symbol, symbol))
    return total_by_firm(names, tickers).assign(pd=names["pd"].groupby(tickers).max())


def book_rows(rows: pa.Table, positions: pa.Table, pd_column: str | None) -> pa.Table:
    """The `date`, `ticker` and `estimate` of the panel's rows that are of the book's names."""
    rows = rows.select(["date", "ticker"]).append_column("estimate", usable_pds(rows, pd_column))
    return rows.filter(pc.is_in(rows["ticker"], positions["ticker"].combine_chunks()))


def last_rows(rows: pa.Table, positions: pa.Table, day: np.ndarray) -> pa.Table:
    """All that later days need of some `book_rows`: each name's last row and last estimate."""
    parts = []
    for part in (rows, rows.drop_null()):
        last = as_of(part, positions["ticker"], day)[0]
        parts.append(part.take(last[last >= 0]))
    return pa.concat_tables(parts)


def rows_before(month_ends: pa.Table, positions: pa.Table, month: str) -> pa.Table:
    """The `last_rows` of the months before this one, without reading them from the panel."""
    ours = month_ends.select(["date", "ticker", "estimate", "estimate_date"])
    ours = ours.filter(pc.is_in(ours["ticker"], positions["ticker"].combine_chunks()))
    priced = ours.select(["date", "ticker"])
    priced = priced.append_column("estimate", pa.nulls(len(ours), pa.float64()))
    estimates = ours.select(["estimate_date", "ticker", "estimate"]).drop_null()
    rows = pa.concat_tables([priced, estimates.rename_columns(priced.column_names)])
    return last_rows(rows, positions, np.array([month], "datetime64[D]") - np.timedelta64(1, "D"))


def names_by_day(
    rows: pa.Table, positions: pa.Table, defaults: DefaultDates, days: np.ndarray
) -> NamesByDay:
    """A defaulted name has a PD of 1. Any other has the book's own, or else its last estimate."""
    tickers, estimates = positions["ticker"], rows.drop_null()
    last_priced = as_of(rows, tickers, days)[1]
    state = states(days, last_priced, default_days(tickers, defaults)[:, None])
    row, estimate_date = as_of(estimates, tickers, days)
    estimate = np.append(estimates["estimate"].to_numpy(), np.nan)[row]
    stated = np.where(state == DEFAULTED, 1.0, positions["pd"].to_numpy()[:, None])
    from_panel = np.isnan(stated) & (row >= 0)
    return NamesByDay(
        state,
        np.where(from_panel, estimate, stated),
        np.where(from_panel, estimate_date, np.datetime64("NaT", "D")),
        from_panel & ((state != ACTIVE) | (estimate_date < last_priced)),
    )


def names_on_day(
    rows: pa.Table, positions: pa.Table, defaults: DefaultDates, day: np.datetime64
) -> pd.DataFrame:
    """The positions with their `date`, `state`, `pd`, `estimate_date` and `is_stale`."""
    names = names_by_day(rows, positions, defaults, np.array([day], "datetime64[D]"))
    return to_frame(positions).assign(
        date=day,
        state=np.array(STATES)[names.state[:, 0]],
        pd=names.pd[:, 0],
        estimate_date=names.estimate_date[:, 0],
        is_stale=names.is_stale[:, 0],
    )


def book_table(
    rows: pa.Table, positions: pa.Table, defaults: DefaultDates, dates: pa.Array
) -> pa.Table:
    """The BOOK rows of these days. A day on which no name has a PD has no expected loss."""
    names = names_by_day(rows, positions, defaults, days_of(dates))
    exposure = positions["exposure"].to_numpy()[:, None]
    loss = exposure * positions["lgd"].to_numpy()[:, None]
    defaulted, missing = names.state == DEFAULTED, np.isnan(names.pd)

    def total(amounts: np.ndarray, counted: np.ndarray) -> np.ndarray:
        # A running sum adds in one order however many days there are, so that runs agree exactly.
        return np.where(counted, amounts, 0.0).cumsum(axis=0)[-1]

    columns = {
        "date": dates,
        "exposure": total(exposure, np.ones_like(missing)),
        "expected_loss": pa.array(total(loss * names.pd, ~missing), mask=missing.all(axis=0)),
        "defaulted_loss": total(loss, defaulted),
        "defaulted_exposure": total(exposure, defaulted),
        "stale_exposure": total(exposure, names.is_stale),
        "missing_exposure": total(exposure, missing),
    }
    return pa.table(columns, schema=BOOK)
