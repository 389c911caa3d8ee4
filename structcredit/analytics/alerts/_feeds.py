"""Alerts on a whole feed. They depend on the day of the run, so only a daily run raises them.

Each function takes `latest`, every stored firm's newest row, and `stored`, the table of alerts.
It returns one alert, or none if the feed is alive or this episode already has its alert.
"""

from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import split_flags, still_trading
from structcredit.store import ALERTS

# Firms file late one by one, so this share of overdue firms means that the source has stopped. It
# is no higher because a firm that reports yearly may become overdue nine months after the others.
_OVERDUE_SHARE = 0.8


def prices_stopped(
    latest: pd.DataFrame, stored: pa.Table, day: date, newest_price: date | None, max_age: int
) -> pa.Table:
    """`feed_stopped`, if no firm has had a price for more than `max_age` days."""
    if not newest_price or not max_age:
        return ALERTS.empty_table()
    # A run on delisted firms says nothing about the feed if other firms have later rows.
    newest = max([newest_price, *latest["date"].dt.date])
    if (day - newest).days <= max_age or newest in _earlier_episodes(stored, "feed_stopped"):
        return ALERTS.empty_table()
    message = f"No firm has had a price since {newest}."
    return _alert(day, "feed_stopped", message, "prices", newest)


def balance_sheets_stopped(
    latest: pd.DataFrame, stored: pa.Table, day: date, notes: list[str]
) -> pa.Table:
    """`balance_sheets_stopped`, if nearly all are overdue. Every run meanwhile gets a note."""
    firms = still_trading(latest).dropna(subset="balance_sheet_date")
    is_overdue = ["balance_sheet_overdue" in split_flags(each) for each in firms["flags"]]
    dates = firms["balance_sheet_date"][is_overdue]
    if dates.empty or len(dates) / len(firms) < _OVERDUE_SHARE:
        return ALERTS.empty_table()
    newest = dates.max().date()
    message = (
        f"The balance sheet is overdue for {len(dates):,} of {len(firms):,} firms, and the newest "
        f"of those is dated {newest}."
    )
    notes.append(f"{message} Check the source of the balance sheets.")
    # A few firms with a newer balance sheet do not end an episode; most must have had one.
    earlier = _earlier_episodes(stored, "balance_sheets_stopped")
    if earlier and (dates.dt.date > max(earlier)).mean() <= 0.5:
        return ALERTS.empty_table()
    return _alert(day, "balance_sheets_stopped", message, "balance sheets", newest)


def _earlier_episodes(stored: pa.Table, rule: str) -> list[date]:
    """For each of the rule's stored alerts, the date of the last data before the feed stopped."""
    return stored.filter(pc.field("rule") == rule)["since"].to_pylist()


def _alert(day: date, rule: str, message: str, feed: str, since: date) -> pa.Table:
    why = f"The {feed} seem to have stopped, so check their source."
    alert = {"date": day, "rule": rule, "message": message, "why": why, "since": since}
    return pa.Table.from_pylist([alert], ALERTS)
