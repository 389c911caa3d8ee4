"""Applies an analyst's overrides, each at the point where no repair of ours can undo it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from structcredit.core import TRADING_DAYS
from structcredit.inputs._arrays import NO_DAY, Floats, Integers, Mask, to_days
from structcredit.inputs._balance_sheets import LINES, AsOfJoin, BalanceSheets
from structcredit.inputs._findings import FLAGGED, REPAIRED, Findings, format_day, format_number
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import Equity

# The checks and sources' flags that only concern the shares, and so give way to stated ones.
_SHARES_FLAGS = (
    *("no_shares", "shares_carried", "shares_from_balance_sheet", "shares_from_universe"),
    *("share_count_held", "share_count_jump", "shares_below_filed", "shares_lag_split"),
    *("counts_restated", "count_basis_unknown", "price_basis_unknown", "split_basis_unknown"),
    *("split_after_prices", "split_from_counts", "split_or_issue", "split_unconfirmed"),
    *("market_cap_disagrees", "market_cap_unchecked", "one_share_class", "share_basis_assumed"),
    *("share_count_glitch", "share_count_rebased", "share_count_steadied", "shares_scaled"),
    *("share_count_unconfirmed", "shares_from_market_cap"),
)
_DIVIDEND_FLAGS = ("dividend_left_out", "dividend_rescaled", "dividend_unknown")
_LIABILITIES_FLAGS = ("liabilities_from_equity", "liabilities_include_equity")
# A distribution should offset a fall. If it leaves a rise of this size, its day or amount is wrong.
_SUSPECT_RISE = np.log(1.1)
_MOST_DAYS_A_TRADING_DAY = 1.5  # a window holds fewer rows if the prices are not daily
_LAST_DAY = np.iinfo(np.int64).max


class Override(NamedTuple):
    ticker: str
    first_day: int
    last_day: int
    field: str
    value: float
    reason: str

    def describe(self, original: float) -> str:
        return (
            f"{self.field} was {format_number(original)} and is {format_number(self.value)}; "
            f"reason: {self.reason.rstrip('.')}"
        )

    def unmatched(self, why: str) -> str:
        """The note for an override that changes nothing."""
        span = ""
        if self.first_day != NO_DAY:
            span = f" from {format_day(self.first_day)}"
        if self.last_day != _LAST_DAY:
            span += f" to {format_day(self.last_day)}"
        if self.first_day == self.last_day:
            span = f" on {format_day(self.first_day)}"
        return f"The override of {self.field} for {self.ticker}{span} matches nothing: {why}."


class Overrides:
    """The overrides of some firms. `observe` calls the methods in the order given here."""

    def __init__(
        self, table: pd.DataFrame | None, prices: Prices, findings: Findings, notes: list[str]
    ) -> None:
        self._tickers, self._findings, self._notes = prices.tickers, findings, notes
        self._all: list[Override] = []
        if table is not None:
            first, last = to_days(table["start_date"]), to_days(table["end_date"])
            last[last == NO_DAY] = _LAST_DAY
            columns = table["ticker"], first, last, table["field"], table["value"], table["reason"]
            self._all = list(map(Override, *columns))
        # What `apply_to_prices` matched: rows of stated shares, and ex-dates with their dividends.
        self._shares: list[tuple[Override, Integers]] = []
        self._distributions: list[tuple[Override, int, float]] = []

    def apply_to_prices(self, prices: Prices) -> Prices:
        """Add the distributions to the prices, and silence the checks of the stated shares."""
        for override, rows in self._with_entries(["shares"], prices.firm):
            rows = rows[_in_span(prices.day[rows], override) & ~np.isnan(prices.price[rows])]
            if len(rows):
                self._shares.append((override, rows))
                self._findings.overrule(_SHARES_FLAGS, rows)
            else:
                self._notes.append(override.unmatched("no day in that span has a share price"))

        for override, rows in self._with_entries(["distribution"], prices.firm):
            rows = rows[~np.isnan(prices.price[rows])]
            # If the ex-date has no price, the next price is the first without the distribution.
            i = np.searchsorted(prices.day[rows], override.first_day)
            if 0 < i < len(rows) and prices.security(rows[i - 1]) == prices.security(rows[i]):
                self._distributions.append((override, rows[i], prices.dividend[rows[i]]))
            else:
                why = "it needs a share price before that day, and one on or after it"
                self._notes.append(override.unmatched(why))
        if not self._distributions:
            return prices
        rows = np.array([row for _, row, _ in self._distributions])
        dividend, source_return = prices.dividend.copy(), prices.equity_return.copy()
        dividend[rows], source_return[rows] = 0.0, np.nan
        np.add.at(dividend, rows, [override.value for override, _, _ in self._distributions])
        self._findings.overrule(_DIVIDEND_FLAGS, rows)
        return replace(prices, dividend=dividend, equity_return=source_return)

    def fill_shares(self, shares: Floats) -> Mask:
        """Give the stated shares to rows that have none, in place, and return which those are.

        The other rows keep the source's shares for the daily checks, which would take the start or
        end of an override for a split or a wrong number.
        """
        filled = np.zeros(len(shares), np.bool_)
        for override, rows in self._shares:
            blank = rows[np.isnan(shares[rows])]
            shares[blank], filled[blank] = override.value, True
        return filled

    def apply_to_equity(self, equity: Equity, prices: Prices, filled: Mask, window: int) -> None:
        """Value equity at the stated shares, in place, and report those and the distributions."""
        findings = self._findings
        for override, rows in self._shares:
            first = rows[0]
            original = np.nan if filled[first] else equity.value[first] / prices.price[first]
            equity.value[rows] = prices.price[rows] * override.value
            equity.value_revision[rows] = 0.0
            findings.report("overridden", REPAIRED, rows, override.describe(original))
            later = rows[1:]
            splits = later[
                (prices.split_in_price[later] != 0) | findings.has("split_inferred", later)
            ]
            if len(splits):
                findings.report(
                    "override_suspect",
                    FLAGGED,
                    rows[rows >= splits[0]],
                    f"the stated shares are the same before and after the split on "
                    f"{format_day(prices.day[splits[0]])}; start a new override on that day",
                )

        window = max(window, TRADING_DAYS)  # the KMV distance takes a year, whatever the setting
        for override, row, dividend in self._distributions:
            rows = np.arange(row, int(prices.end_rows[prices.security(row)]))[:window]
            rows = rows[prices.day[rows] - prices.day[row] < _MOST_DAYS_A_TRADING_DAY * window]
            detail = f"ex-date {format_day(override.first_day)}: {override.describe(dividend)}"
            findings.report("overridden", REPAIRED, rows, detail)
            if equity.log_return[row] > _SUSPECT_RISE:
                findings.report(
                    "override_suspect",
                    FLAGGED,
                    rows,
                    f"with the distribution, the return on {format_day(prices.day[row])} is "
                    f"{np.expm1(equity.log_return[row]):+.0%}; check its ex-date and amount, and "
                    "that the prices are not adjusted for it",
                )

    def apply_to_balance_sheets(self, accounts: BalanceSheets, join: AsOfJoin) -> BalanceSheets:
        """Replace lines in every version of the balance sheets whose period ends in the span."""
        chosen = list(self._with_entries(LINES, accounts.firm))
        lines = {field: getattr(accounts, field).copy() for field in {o.field for o, _ in chosen}}
        stated = {field: np.zeros(len(accounts.firm), np.bool_) for field in lines}
        for override, own in chosen:
            matched = own[_in_span(accounts.period_end[own], override)]
            if not len(matched):
                why = "the span selects balance sheets by their period_end, and none is in it"
                self._notes.append(override.unmatched(why))
            for i in matched:
                rows = join.rows_using(np.arange(len(accounts.firm)) == i)
                self._findings.report(
                    "overridden",
                    REPAIRED,
                    rows,
                    f"balance sheet of {format_day(accounts.period_end[i])}: "
                    f"{override.describe(getattr(accounts, override.field)[i])}",
                )
                if override.field == "total_liabilities":
                    self._findings.overrule(_LIABILITIES_FLAGS, rows)
            lines[override.field][matched] = override.value
            stated[override.field][matched] = True
        return replace(accounts, **lines, overridden=stated)

    def _with_entries(
        self, fields: Iterable[str], firm: Integers
    ) -> Iterator[tuple[Override, Integers]]:
        """Each override of these fields, with the positions of its firm in the sorted `firm`."""
        for override in self._all:
            if override.field in fields:
                number = self._tickers.get_indexer([override.ticker])[0]
                yield override, np.arange(*np.searchsorted(firm, [number, number + 1]))


def _in_span(days: Integers, override: Override) -> Mask:
    return (days >= override.first_day) & (days <= override.last_day)
