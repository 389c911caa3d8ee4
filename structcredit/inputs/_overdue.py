"""Flags the days on which a firm should have published a newer balance sheet, and has not.

A firm's reporting calendar repeats every year. So its next period is expected a year after the one
that followed the same period last year, and with the same publication lag. That covers quarterly,
half-yearly and yearly reporting, and annual reports that come later than interim ones. A firm with
a single balance sheet is thereby taken to report yearly.
"""

import numpy as np

from structcredit.core import FLAGS, MAX_ROW_AGE
from structcredit.inputs._arrays import Integers, changes, firm_days, ranges
from structcredit.inputs._balance_sheets import AsOfJoin, BalanceSheets
from structcredit.inputs._findings import FLAGGED, Findings, format_day
from structcredit.inputs._prices import Prices
from structcredit.settings import Settings

_YEAR_DAYS = 365
_SAME_PERIOD_DAYS = 45  # the end of a period shifts from year to year, as with 52-week years
# Last year's lag may have been a late filing, so it counts up to this much over the newest one.
_MOST_EXTRA_LAG_DAYS = 90
# With a shorter grace period, many US firms that meet the SEC's deadlines would be flagged. These
# are the real panel's rows with an estimate, 2022 to 2024. "On time" is within 45 days of the
# period's end, or 90 for December.
#
#     grace    rows flagged    episodes    the expected period came    it came on time
#     0        3.9%            8,272       7,776                       6,697
#     15       2.4%            987         507                         238
#     30       2.0%            629         188                         42
#     45       1.8%            525         107                         5
#     60       1.6%            357         76                          1
#
# Of the other 418 episodes at 45 days, 30 end with a later period, and 388 with no balance sheet.
_GRACE_DAYS = 45
"""balance_sheet_overdue: The next balance sheet is over {_GRACE_DAYS} days late."""


def check_overdue(
    prices: Prices,
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    settings: Settings,
    findings: Findings,
    notes: list[str],
) -> None:
    """Flag the rows that are more than the grace period past their next balance sheet's due day."""
    joined = join.balance_sheet >= 0
    first_rows, end_rows = join.first_rows[joined], join.end_rows[joined]
    listed_after = prices.listed_after[prices.security(first_rows)]
    next_period, due = _next_expected(
        balance_sheets, join.balance_sheet[joined], listed_after, settings
    )
    last_day_of_grace = firm_days(prices.firm[first_rows], due + _GRACE_DAYS)
    first_overdue = np.searchsorted(prices.keys, last_day_of_grace, "right")
    rows = ranges(np.clip(first_overdue, first_rows, end_rows), end_rows)

    def detail(row: int) -> str:
        run = np.searchsorted(first_rows, row, "right") - 1
        period_end = int(balance_sheets.period_end[join.used_by(row)])
        return (
            f"balance sheet of {format_day(period_end)} is the newest; one for about "
            f"{format_day(next_period[run])} was expected by {format_day(due[run])}"
        )

    findings.report("balance_sheet_overdue", FLAGGED, rows, detail)
    if _has_newest_row(prices, rows):
        notes.append(
            "Some firms' newest rows have the flag balance_sheet_overdue. "
            f"{FLAGS['balance_sheet_overdue'].remedy}"
        )


def _next_expected(
    balance_sheets: BalanceSheets, in_use: Integers, listed_after: Integers, settings: Settings
) -> tuple[Integers, Integers]:
    """For each balance sheet in use, the end of the next period and the day that it is due.

    Only first publications of a then newest period count. They are in order of both period and
    publication, so an earlier one was always public before the balance sheet in use.
    """
    period = firm_days(balance_sheets.firm, balance_sheets.period_end)
    newest = balance_sheets.newest()
    originals = newest[changes(period[newest])]
    lag = balance_sheets.used_from - balance_sheets.period_end
    # The day on which an undated balance sheet was first retrieved depends on when runs were made.
    lag = np.where(balance_sheets.dated, lag, settings.publish_lag_days)

    year_before = balance_sheets.period_end[in_use] - _YEAR_DAYS + _SAME_PERIOD_DAYS
    after = firm_days(balance_sheets.firm[in_use], np.maximum(year_before, listed_after))
    last_year = originals[np.searchsorted(period[originals], after, "right")]
    current = originals[np.searchsorted(period[originals], period[in_use])]
    next_period = balance_sheets.period_end[last_year] + _YEAR_DAYS
    usual_lag = np.minimum(lag[last_year], lag[current] + _MOST_EXTRA_LAG_DAYS)
    return next_period, next_period + usual_lag


def _has_newest_row(prices: Prices, rows: Integers) -> bool:
    """Whether any of the rows is the last of a firm that still trades."""
    if not len(rows):
        return False
    last_rows = rows[np.searchsorted(rows, prices.end_rows) - 1]  # `rows` are in order
    last_rows = last_rows[last_rows == prices.end_rows - 1]
    return bool((prices.day[last_rows] >= prices.day.max() - MAX_ROW_AGE.days).any())
