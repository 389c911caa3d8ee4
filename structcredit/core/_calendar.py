"""Dates as arguments, the trading calendar, and the age at which a firm's newest row is stale."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from structcredit.core._errors import InputError

Day = str | date

TRADING_DAYS = 252  # in a year
# China's exchanges reopen eleven days after their last close before the lunar new year, so on a
# holiday the newest close may be ten days old. An older row is of a firm that has stopped trading.
MAX_ROW_AGE = timedelta(days=10)


def to_day(value: Day | None) -> date | None:
    if value is None:
        return None
    if isinstance(value, str):
        with suppress(ValueError):
            return datetime.fromisoformat(value).date()
    # A number is refused, because pandas would read it as nanoseconds since 1970.
    elif isinstance(value, date | np.datetime64) and pd.notna(value):
        return pd.Timestamp(value).date()
    raise InputError(
        f"{value!r} is not a date; give a datetime.date, or text such as '2024-03-28'."
    )


def trading_days(earlier: Any, later: Any) -> Any:
    """The trading days between two days, each counted from 1970; numbers or arrays of them.

    Holidays are not known, so a gap of up to three weekdays counts as one trading day.
    """
    start, end = earlier + 3, later + 3  # 1970 began on a Thursday, so these count from a Monday
    weekdays = 5 * (end // 7 - start // 7) + (end % 7 - (end % 7 == 6)) - start % 7
    weekdays += start % 7 == 6
    return 1 + (weekdays - 1) * (weekdays > 3)


def still_trading(rows: Any, day: Any = None) -> Any:
    """Keep the firms' newest rows that are not stale on `day`, by default the latest date."""
    newest = rows["date"].max() if day is None else datetime(day.year, day.month, day.day)
    return rows[rows["date"] >= newest - MAX_ROW_AGE]
