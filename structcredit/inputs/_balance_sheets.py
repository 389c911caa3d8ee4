"""Sorts the balance sheets by when they became public, and joins them to the prices as of then."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from structcredit.inputs._arrays import (
    NO_DAY,
    Floats,
    Integers,
    Mask,
    changes,
    day_column,
    firm_days,
    firm_numbers,
    float_column,
    forward_fill,
    label_column,
    last_true,
    pick,
    positive,
    ranges,
)
from structcredit.inputs._findings import Findings, format_day, format_number
from structcredit.inputs._prices import Prices
from structcredit.settings import Settings

_NUMBERS = (
    "long_term_debt",
    "short_term_debt",
    "total_liabilities",
    "total_assets",
    "shares",
    "current_liabilities",
    "default_point",
)
LINES = tuple(name for name in _NUMBERS if name != "shares")  # the amounts of money


@dataclass(frozen=True)
class BalanceSheets:
    """Sorted by firm and by the day from which each is used."""

    firm: Integers
    period_end: Integers
    used_from: Integers
    dated: Mask  # `used_from` follows from its publish date
    misdated: Mask  # its publish date is not after the period's end, and was ignored
    short_term_debt: Floats
    long_term_debt: Floats
    total_liabilities: Floats
    total_assets: Floats
    current_liabilities: Floats
    default_point: Floats  # where the file gives one
    shares: Floats
    shares_date: Integers
    is_financial: Mask
    is_financial_stated: Mask  # the universe or a balance sheet gives `is_financial`
    currency: pd.Categorical
    flags: pd.Categorical
    overridden: dict[str, Mask]  # by line

    @cached_property
    def debt(self) -> Floats:
        return np.nansum([self.short_term_debt, self.long_term_debt], axis=0)

    @cached_property
    def size(self) -> Floats:
        """The largest total on each balance sheet: total assets, if they are given."""
        totals = [self.total_assets, self.total_liabilities, self.debt, self.default_point]
        return positive(np.fmax.reduce(totals))

    @cached_property
    def leverage(self) -> Floats:
        return self.total_liabilities / positive(self.total_assets)

    def newest(self, among: Mask | None = None) -> Integers:
        """The balance sheets that were for the firm's latest period when they became public."""
        usable = np.arange(len(self.firm)) if among is None else np.flatnonzero(among)
        period = firm_days(self.firm, self.period_end)[usable]
        return usable[period == np.maximum.accumulate(period)]

    def scaled(self, factor: Floats) -> Self:
        return replace(self, **{line: getattr(self, line) * factor for line in LINES})

    def reissued(self, firm: Integers, day: Integers) -> tuple[Self, Integers]:
        """Add a copy of each firm's newest balance sheet of each day, used from that day.

        The second result has the present position of each of the first's balance sheets.
        """
        newest = self.newest()
        days, distinct = np.unique(firm_days(firm, day), return_index=True)
        firm, day = firm[distinct], day[distinct]
        published = firm_days(self.firm, self.used_from)[newest]
        copied = pick(newest, np.searchsorted(published, days, "right") - 1, -1)
        needed = (pick(self.firm, copied, -1) == firm) & (pick(self.used_from, copied, 0) < day)
        source = np.append(np.arange(len(self.firm)), copied[needed])
        used_from = np.append(self.used_from, day[needed])
        order = np.lexsort((self.period_end[source], used_from, self.firm[source]))
        source = source[order]
        names = {each.name for each in fields(self)} - {"used_from", "overridden"}
        columns = {name: getattr(self, name)[source] for name in names}
        return replace(self, **columns, used_from=used_from[order], overridden={}), source

    def is_overridden(self, line: str) -> Mask:
        return self.overridden.get(line, np.zeros(len(self.firm), np.bool_))

    def describe(self, i: int, *lines: str) -> str:
        """The period and some lines of one balance sheet, for a finding."""
        amounts = ", ".join(f"{line} {format_number(getattr(self, line)[i])}" for line in lines)
        amounts = amounts.replace("_term", "-term").replace("_", " ")
        return f"balance sheet of {format_day(self.period_end[i])}: {amounts}"


@dataclass(frozen=True)
class AsOfJoin:
    """Which balance sheet each row of prices uses, held as runs of rows that use the same one."""

    balance_sheet: Integers  # -1 for none
    first_rows: Integers
    end_rows: Integers

    def by_row(self, values: Any, blank: Any = np.nan) -> np.ndarray:
        """Expand a value for each balance sheet into a value for each row."""
        return np.repeat(pick(values, self.balance_sheet, blank), self.end_rows - self.first_rows)

    def rows_using(self, which: Mask) -> Integers:
        """The rows that use these balance sheets."""
        chosen = pick(which, self.balance_sheet, False)
        return ranges(self.first_rows[chosen], self.end_rows[chosen])

    def used_by(self, rows: Any) -> Integers:
        """The balance sheet of each of these rows, or -1."""
        return self.balance_sheet[np.searchsorted(self.first_rows, rows, "right") - 1]

    def on_first_use(self, values: Floats, length: int) -> Floats:
        """For each of `length` balance sheets, the value of the first row that uses it."""
        found = np.full(length + 1, np.nan)
        new = changes(self.balance_sheet)
        found[self.balance_sheet[new]] = values[self.first_rows[new]]
        return found[:-1]

    def report(
        self, findings: Findings, check: str, action: str, which: Mask, detail: Callable[[Any], str]
    ) -> None:
        """Report the rows that use these balance sheets. `detail` describes a balance sheet."""
        rows = self.rows_using(which)
        findings.report(check, action, rows, lambda row: detail(self.used_by(row)))


def prepare_balance_sheets(
    table: pd.DataFrame, prices: Prices, settings: Settings
) -> BalanceSheets:
    firm = firm_numbers(pd.Categorical(table["ticker"]), prices.tickers)
    rows = np.flatnonzero((firm >= 0) & table["period_end"].notna().to_numpy())
    firm = firm[rows]
    end, published, retrieved = (
        day_column(table, name, rows) for name in ("period_end", "publish_date", "first_seen")
    )
    dated, assumed = published > end, end + settings.publish_lag_days
    # An undated restatement is public from when it was first retrieved, not when the original was.
    original = pd.Series(retrieved).groupby(firm_days(firm, end)).transform("min").to_numpy()
    from_retrieval = (retrieved > original) | ((retrieved != NO_DAY) & (retrieved < assumed))
    used_from = np.select(
        [dated, from_retrieval], [published + 1, np.maximum(retrieved, end)], assumed
    )

    numbers = {name: float_column(table, name, rows) for name in _NUMBERS}
    order = np.lexsort((end, firm_days(firm, used_from)))
    if not (changes(firm[order]) | changes(used_from[order]) | changes(end[order])).all():
        # Ties are broken by the amounts, so that the order of the input rows does not matter.
        amounts = (np.nan_to_num(each, nan=-1) for each in numbers.values())
        order = np.lexsort([firm, used_from, end, retrieved, *amounts][::-1])
    rows, firm, end = rows[order], firm[order], end[order]
    shares_date = day_column(table, "shares_date", rows)
    from_universe = prices.is_financial[firm]
    from_table = float_column(table, "is_financial", rows)
    from_table = pick(from_table, last_true(~np.isnan(from_table), changes(firm)))
    is_financial = np.where(np.isnan(from_universe), from_table, from_universe)
    return BalanceSheets(
        firm=firm,
        period_end=end,
        used_from=used_from[order],
        dated=dated[order],
        misdated=(~dated & (published != NO_DAY))[order],
        **{name: values[order] for name, values in numbers.items()},
        shares_date=np.where(shares_date == NO_DAY, end, shares_date),
        is_financial=is_financial == 1,
        is_financial_stated=~np.isnan(is_financial),
        currency=forward_fill(label_column(table, "currency", rows), changes(firm)),
        flags=label_column(table, "flags", rows),
        overridden={},
    )


def as_of_join(
    balance_sheets: BalanceSheets, prices: Prices, among: Mask | None = None
) -> AsOfJoin:
    """Give each row the latest public version of the newest period of its own security."""
    newest = balance_sheets.newest(among)
    published = firm_days(balance_sheets.firm[newest], balance_sheets.used_from[newest])
    first_rows = np.union1d(np.searchsorted(prices.keys, published), prices.first_rows)
    first_rows = first_rows[first_rows < len(prices.day)]
    found = pick(newest, np.searchsorted(published, prices.keys[first_rows], "right") - 1, -1)
    listed_after = prices.listed_after[prices.security(first_rows)]
    own = pick(balance_sheets.firm, found, -1) == prices.firm[first_rows]
    own &= pick(balance_sheets.period_end, found, NO_DAY) > listed_after
    end_rows = np.append(first_rows, len(prices.day))[1:]
    return AsOfJoin(np.where(own, found, -1), first_rows, end_rows)
