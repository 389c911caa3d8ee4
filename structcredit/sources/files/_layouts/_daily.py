"""Tables of balance sheets that have a row for each trading day, as a Merton data set does."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from structcredit.settings import Settings
from structcredit.sources.files._layouts._balance_sheets import row_per_period
from structcredit.sources.files._layouts._datastream import DATASTREAM
from structcredit.sources.files._layouts._fields import MONEY, PRICE_FIELDS
from structcredit.sources.files._layouts._layout import DetectedTable
from structcredit.tables import Header

_FEWEST_GAPS = 3  # a closing and an opening balance are a day apart too
_DAILY_SHARE = 0.75  # of the gaps between a firm's dates; the others are holidays and halts


def row_per_period_or_day(header: Header, settings: Settings) -> DetectedTable | None:
    """As `row_per_period`. Beside prices, a table with no period is dated by its trading days."""
    if table := row_per_period(header, settings):
        return table
    found = {column.name: at for at, column in header.find(PRICE_FIELDS, settings).items()}
    if "date" not in found or not found.keys() & {"price", "market_cap"}:
        return None
    columns = {**settings.columns, "period_end": header.headings[found["date"]] or "date"}
    return row_per_period(header, settings.model_copy(update={"columns": columns}))


def with_daily_rows_known(table: DetectedTable, settings: Settings) -> DetectedTable:
    """The table, with each undated daily row known on its own day, unless a lag is stated."""
    if table.layout is DATASTREAM:  # it shows a year's accounts before they were published
        return table
    # A stored folder restates every setting, so only another value shows that the user chose it.
    usual_lag = Settings.model_fields["publish_lag_days"].default

    def frames() -> Iterator[pd.DataFrame]:
        for rows in table.frames:
            daily = is_daily(rows, "period_end")
            # Beside daily prices, debt may be filled in at the ends of periods alone.
            blank = daily & rows.filter(MONEY).isna().all(axis="columns").to_numpy()
            if blank.any():
                rows = rows[~blank]
                daily = is_daily(rows, "period_end")
            if "publish_date" in rows:
                daily &= rows["publish_date"].isna().to_numpy()
            if daily.any() and settings.publish_lag_days == usual_lag:
                rows = rows.assign(first_seen=rows["period_end"].where(daily))
            yield rows

    return replace(table, frames=frames())


def is_daily(rows: pd.DataFrame, date: str) -> np.ndarray:
    """Whether each row's firm has a row for nearly every trading day."""
    firm = pd.factorize(rows["ticker"])[0] + 1 if "ticker" in rows else np.zeros(len(rows), int)
    day = rows[date].to_numpy("datetime64[D]")
    order = np.lexsort((day, firm))
    earlier, later = order[:-1], order[1:]
    is_gap = (firm[earlier] == firm[later]) & (day[earlier] < day[later])
    earlier, later = earlier[is_gap], later[is_gap]
    next_day = np.busday_count(day[earlier], day[later]) <= 1
    gaps, short = (
        np.bincount(firm[each], minlength=len(rows) + 1) for each in (later, later[next_day])
    )
    return ((gaps >= _FEWEST_GAPS) & (short >= _DAILY_SHARE * gaps))[firm]
