"""The trading calendar, and the age at which a row stops standing for its firm."""

from datetime import datetime, timedelta
from typing import Any

TRADING_DAYS = 252  # in a year
# China's exchanges reopen eleven days after their last close before the lunar new year, so on a
# holiday the newest close may be ten days old. An older row is of a firm that has stopped trading.
MAX_ROW_AGE = timedelta(days=10)


def trading_days(earlier: Any, later: Any) -> Any:
    """The trading days between two days, each counted from 1970; numbers or arrays of them.

    Holidays are not known, so a gap of up to three weekdays counts as one trading day.
    """
    start, end = earlier + 3, later + 3  # 1970 began on a Thursday, so these count from a Monday
    weekdays = 5 * (end // 7 - start // 7) + (end % 7 - (end % 7 == 6)) - start % 7
    weekdays += start % 7 == 6
    return 1 + (weekdays - 1) * (weekdays > 3)


def still_trading(rows: Any, day: Any = None) -> Any:
    """Those of the firms' newest rows that are current on `day`, by default the newest's."""
    newest = rows["date"].max() if day is None else datetime(day.year, day.month, day.day)
    return rows[rows["date"] >= newest - MAX_ROW_AGE]
