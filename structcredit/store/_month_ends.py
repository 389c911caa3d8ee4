"""A firm's state on a day, and the tables that follow from each firm's last row of each month."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import ESTIMATED, MAX_ROW_AGE
from structcredit.store._rows import as_of, days_of
from structcredit.store._schema import FIRMS, MONTH_END_VALUES, MONTH_ENDS, MONTHLY_TABLE

STATES = ("active", "not_priced", "defaulted")
ACTIVE, NOT_PRICED, DEFAULTED = range(3)  # positions in STATES

DefaultDates = Mapping[str, date]


def states(day: np.ndarray, last_priced: np.ndarray, default_date: np.ndarray) -> np.ndarray:
    """The position in STATES of each firm's state. Unknown dates are NaT.

    A default is final, as in `validate`, even if the shares trade on.
    """
    priced = day - last_priced <= np.timedelta64(MAX_ROW_AGE.days, "D")
    return np.where(default_date <= day, DEFAULTED, np.where(priced, ACTIVE, NOT_PRICED))


def first_defaults(listed: Iterable[tuple[str, date]], former: Mapping[str, str]) -> DefaultDates:
    """Each firm's first default, under its current ticker."""
    first: dict[str, date] = {}
    for symbol, day in listed:
        ticker = former.get(symbol, symbol)
        first[ticker] = min(day, first.get(ticker, day))
    return first


def default_days(tickers: pa.Array, defaults: DefaultDates) -> np.ndarray:
    """Each firm's default date, or NaT."""
    listed = pc.index_in(tickers, pa.array(defaults.keys(), pa.string()))
    return days_of(pa.array(defaults.values(), pa.date32()).take(listed))


def with_active(latest: pa.Table, defaults: DefaultDates) -> pa.Table:
    """Each firm's newest row, with the column `active`."""
    days = days_of(latest["date"])
    newest = days.max() if len(days) else days
    state = states(newest, days, default_days(latest["ticker"], defaults))
    return latest.append_column("active", pa.array(state == ACTIVE))


def book_pd_column(settings: Mapping[str, Any]) -> str | None:
    """The column that `portfolio` takes from such a panel. None unless its PDs are for one year."""
    if settings["horizon"] != 1:
        return None
    return "pd_empirical" if settings.get("pd_model") or settings.get("pd_map") else "pd"


def usable_pds(rows: pa.Table, column: str | None) -> pa.ChunkedArray:
    """Each row's PD from this column, or null if the row has no estimate."""
    if column is None:
        return pa.chunked_array([pa.nulls(len(rows), pa.float64())])
    return pc.if_else(pc.is_in(rows["status"], pa.array(list(ESTIMATED))), rows[column], None)


def summarise_month(rows: pa.Table, pd_column: str | None) -> pa.Table:
    """The MONTH_ENDS rows of one month of the panel, which is in order."""
    if not len(rows):
        return MONTH_ENDS.empty_table()
    tickers, pds = rows["ticker"], usable_pds(rows, pd_column)
    is_last = np.append(pc.not_equal(tickers[:-1], tickers[1:]).to_numpy(), True)
    first = np.append(0, np.flatnonzero(is_last)[:-1] + 1)
    estimated = np.where(pds.is_valid().to_numpy(), np.arange(len(rows)), -1)
    estimated = np.maximum.reduceat(estimated, first)
    estimated = pa.array(estimated, mask=estimated < 0)
    # A filter works on each part of a column, whereas `take` would join the parts first.
    ends = rows.select(["date", "ticker", *MONTH_END_VALUES]).filter(is_last)
    columns = dict(zip(ends.column_names, ends.columns, strict=True))
    columns["first_date"] = rows["date"].take(first)
    columns["estimate_date"] = rows["date"].take(estimated)
    columns["estimate"] = pds.take(estimated)
    return pa.table(columns, schema=MONTH_ENDS).combine_chunks()


def monthly_table(month_ends: pa.Table, firms: pa.Table, defaults: DefaultDates) -> pa.Table:
    """A row for each firm that is active at a month's end, and one when it has ceased to be.

    All firms share the month's date, which is the last day of it that the panel has. Take a firm
    whose last price is of 10 March, and which defaults on 2 May. It is active up to February, has
    a row `not_priced` for March, none for April, and its last row, `defaulted`, for May.
    """
    days = days_of(pc.unique(month_ends["date"]).sort())
    days = days[np.append(np.diff(days.astype("datetime64[M]")).astype(bool), True)]
    tickers = pc.unique(month_ends["ticker"]).sort()
    row, last_priced = as_of(month_ends, tickers, days)
    state = states(days, last_priced, default_days(tickers, defaults)[:, None])
    state[row < 0] = -1  # before the firm's first row
    firm, month = np.nonzero((state == ACTIVE) | (np.diff(state, prepend=-1) != 0))
    row, state = row[firm, month], state[firm, month]
    values = month_ends.select(MONTH_END_VALUES).take(pa.array(row, mask=state != ACTIVE))
    sectors = firms["sector"].take(pc.index_in(tickers, firms["ticker"].combine_chunks()))
    keys = [days[month], tickers.take(firm), pa.array(STATES).take(state), sectors.take(firm)]
    return pa.table([*keys, *values.columns], schema=MONTHLY_TABLE)


def with_states(firms: pa.Table, month_ends: pa.Table, defaults: DefaultDates) -> pa.Table:
    """The FIRMS table with each firm's first and last day, default date and newest state."""
    spans = month_ends.group_by("ticker").aggregate([("first_date", "min"), ("date", "max")])
    newest = days_of(spans["date_max"]).max()
    spans = spans.take(pc.index_in(firms["ticker"], spans["ticker"].combine_chunks()))
    default_date = default_days(firms["ticker"], defaults)
    state = states(newest, days_of(spans["date_max"]), default_date)
    columns = {name: firms[name] for name in FIRMS.names} | {
        "state": pa.array(STATES).take(state),
        "first_date": spans["first_date_min"],
        "last_date": spans["date_max"],
        "default_date": pa.array(default_date, from_pandas=True),
    }
    return pa.table(columns, schema=FIRMS)
