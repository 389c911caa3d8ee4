"""Applies an analyst's overrides, each at the point where no repair of ours can undo it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from structcredit.core import TRADING_DAYS
from structcredit.inputs._arrays import NO_DAY, Floats, Integers, Mask, to_days
from structcredit.inputs._balance_sheets import LINES, AsOfJoin, BalanceSheets, as_of_join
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
# The lines behind the KMV default point: a given point, or else one of its two formulas.
_KMV_LINES = (
    ("default_point",),
    ("current_liabilities", "total_liabilities"),
    ("short_term_debt", "long_term_debt", "total_liabilities"),
)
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

    @property
    def is_one_day(self) -> bool:
        return self.first_day == self.last_day

    @property
    def span(self) -> str:
        if self.is_one_day:
            return f" on {format_day(self.first_day)}"
        start = f" from {format_day(self.first_day)}" if self.first_day != NO_DAY else ""
        return start + (f" to {format_day(self.last_day)}" if self.last_day != _LAST_DAY else "")

    def unmatched(self, why: str) -> str:
        """The note for an override that changes nothing."""
        return f"The override of {self.field} for {self.ticker}{self.span} matches nothing: {why}."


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
        # What `apply_to_balance_sheets` matched: the versions of one balance sheet, and a detail.
        self._lines: list[tuple[Override, Mask, str]] = []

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

        for override, row, dividend in self._distributions:
            rows = _windows_holding(row, prices, window)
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

    def apply_to_balance_sheets(
        self, filed: BalanceSheets, join: AsOfJoin, prices: Prices
    ) -> tuple[BalanceSheets, AsOfJoin]:
        """Replace lines: on the days of a span, or in the balance sheet whose period ends on a day.

        A span works as a restatement that is public from its first day and withdrawn after its
        last, so no earlier row changes. An override of one balance sheet beats a span.
        """
        overrides = [override for override, _ in self._with_entries(LINES, filed.firm)]
        if not overrides:
            return filed, join
        spans = [each for each in overrides if not each.is_one_day]
        edges = [(each.ticker, each.first_day) for each in spans if each.first_day != NO_DAY]
        edges += [(each.ticker, each.last_day + 1) for each in spans if each.last_day != _LAST_DAY]
        accounts, source = filed.reissued(
            self._tickers.get_indexer([ticker for ticker, _ in edges]),
            np.array([day for _, day in edges], np.int64),
        )
        join = as_of_join(accounts, prices)
        lines = {each.field: getattr(accounts, each.field).copy() for each in overrides}
        stated = {field: np.zeros(len(source), np.bool_) for field in lines}
        in_use = np.isin(np.arange(len(source)), join.balance_sheet)
        chosen = self._with_entries(LINES, accounts.firm)
        for override, own in sorted(chosen, key=lambda each: not each[0].is_one_day):
            field = override.field
            days = accounts.period_end if override.is_one_day else accounts.used_from
            in_span = own[_in_span(days[own], override)]
            matched = in_span[~stated[field][in_span]]
            lines[field][matched], stated[field][matched] = override.value, True
            if not in_use[matched].any():
                self._notes.append(override.unmatched(_why_unused(override, in_use[in_span])))
            span = "" if override.is_one_day or not override.span else f", as used{override.span}"
            is_matched = np.isin(np.arange(len(source)), matched)
            for i in np.unique(source[matched]):
                versions = (source == i) & is_matched
                detail = (
                    f"balance sheet of {format_day(filed.period_end[i])}{span}: "
                    f"{override.describe(getattr(filed, field)[i])}"
                )
                self._lines.append((override, versions & in_use, detail))
                if field == "total_liabilities":
                    self._findings.overrule(_LIABILITIES_FLAGS, join.rows_using(versions))
        return replace(accounts, **lines, overridden=stated), join

    def report_lines(
        self, accounts: BalanceSheets, join: AsOfJoin, kmv_point: Floats, current: Floats
    ) -> None:
        """Report the stated lines, and say which leave the KMV default point as it was."""
        from_liabilities = ~accounts.is_financial & ~np.isnan(current + accounts.total_liabilities)
        formula = np.select([kmv_point == accounts.default_point, from_liabilities], [0, 1], 2)
        stated = [np.any([accounts.is_overridden(n) for n in each], axis=0) for each in _KMV_LINES]
        is_moved = np.choose(formula, stated)
        for override, versions, detail in self._lines:
            self._findings.report("overridden", REPAIRED, join.rows_using(versions), detail)
            for each in np.unique(formula[versions & ~is_moved]):
                self._notes.append(
                    f"The override of {override.field} for {override.ticker}{override.span} leaves "
                    "default_point_kmv unchanged, and the shipped model's real-world PD rests on "
                    f"that. To change it, override {' and '.join(_KMV_LINES[each])}."
                )

    def flag_later_windows(self, prices: Prices, join: AsOfJoin, window: int) -> None:
        """Flag the rows whose own inputs are the source's, but whose window has stated ones."""
        stated = [rows for _, rows in self._shares]
        stated += [join.rows_using(versions) for _, versions, _ in self._lines]
        for rows in filter(len, stated):
            later = _windows_holding(rows[-1], prices, window)
            later = later[~self._findings.has("overridden", later)]
            self._findings.flag("override_in_window", later)

    def _with_entries(
        self, fields: Iterable[str], firm: Integers
    ) -> Iterator[tuple[Override, Integers]]:
        """Each override of these fields, with the positions of its firm in the sorted `firm`."""
        for override in self._all:
            if override.field in fields:
                number = self._tickers.get_indexer([override.ticker])[0]
                yield override, np.arange(*np.searchsorted(firm, [number, number + 1]))


def _windows_holding(row: int, prices: Prices, window: int) -> Integers:
    """This row, and the later ones whose estimation window includes it."""
    window = max(window, TRADING_DAYS)  # the KMV distance takes a year, whatever the setting
    rows = np.arange(row, int(prices.end_rows[prices.security(row)]))[:window]
    return rows[prices.day[rows] - prices.day[row] < _MOST_DAYS_A_TRADING_DAY * window]


def _why_unused(override: Override, in_use: Mask) -> str:
    """`in_use` says which of the balance sheets that the dates select are used by any row."""
    if in_use.any():
        return "the balance sheets of those days have an override of their own"
    if not override.is_one_day:
        return "no day in that span has both a price and a public balance sheet"
    if len(in_use):
        return "no day with a price uses that balance sheet, which may not be public yet"
    return "a single day names a balance sheet by its period_end, and none ends then"


def _in_span(days: Integers, override: Override) -> Mask:
    return (days >= override.first_day) & (days <= override.last_day)
