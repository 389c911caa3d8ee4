"""The share count that the sources report for each day."""

import numpy as np
import pandas as pd

from structcredit._settings import Settings
from structcredit.inputs._balance_sheets import Sheets, in_force
from structcredit.inputs._findings import FLAGGED, REPAIRED, WITHHELD, Log, amount
from structcredit.inputs._prices import Prices
from structcredit.inputs._timeline import (
    NO_DAY,
    Floats,
    firm_days,
    last_true,
    pick,
    positive,
    spell,
)

_RECENT_DAYS = 31  # for this long, the price source's last count beats any other source's


def reported_shares(prices: Prices, sheets: Sheets, settings: Settings, log: Log) -> Floats:
    """Each row's own count, or else the best that was known. NaN if there is none."""
    last = last_true(~np.isnan(prices.shares), prices.starts)
    shares = pick(prices.shares, last)
    lacking = np.isnan(prices.shares) & np.isnan(prices.market_cap) & ~log.withheld
    if not lacking.any():
        return shares

    age = prices.day - prices.day[last]
    recent = (last >= 0) & (age <= _RECENT_DAYS)
    given, filed = _from_other_tables(prices, sheets, settings)
    from_universe = lacking & ~recent & ~np.isnan(given)
    from_sheet = lacking & ~recent & ~from_universe & ~np.isnan(filed)
    carried = lacking & ~from_universe & ~from_sheet
    missing = carried & ((last < 0) | (age > settings.shares_stale_after_days))
    shares = np.select([from_universe, from_sheet, missing], [given, filed, np.nan], shares)

    log.report(
        "shares_carried",
        REPAIRED,
        carried & ~missing,
        lambda i: f"no market cap or share count; kept the count of {spell(prices.day[last[i]])}",
    )
    log.report(
        "shares_from_universe",
        FLAGGED,
        from_universe,
        lambda i: f"the universe's undated count, {amount(given[i])}, stands for every day",
    )
    log.flag("shares_from_balance_sheet", from_sheet)
    lists_splits = np.isin(prices.firm, prices.firm[prices.split != 0])
    log.report(
        "split_basis_unknown",
        FLAGGED,
        from_sheet & prices.split_adjusted & ~lists_splits,
        lambda _: "split-adjusted prices, counts as filed, and no list of splits to match them",
    )
    log.report(
        "no_shares",
        WITHHELD,
        missing,
        lambda _: "a price, but no market cap and no recent share count in any table",
    )
    return shares


def _from_other_tables(prices: Prices, sheets: Sheets, settings: Settings) -> tuple[Floats, Floats]:
    """The universe's and the balance sheets' counts, on the split basis of each row's price."""
    firm, counted = prices.firm, ~np.isnan(positive(sheets.shares))
    if not counted.any() and np.isnan(prices.universe_shares).all():
        return (np.broadcast_to(np.nan, len(firm)),) * 2
    splits = pd.Series(prices.split).groupby(firm).cumsum()
    today = splits.groupby(firm).transform("last").to_numpy()
    basis = np.where(prices.split_adjusted, today, splits)
    given = prices.universe_shares[firm] * np.exp(basis - today)

    keys = firm_days(sheets.firm, sheets.shares_date)
    count_row = np.searchsorted(firm_days(firm, prices.day), keys, "right") - 1
    count_basis = np.where(pick(firm, count_row, -1) == sheets.firm, pick(splits, count_row), 0.0)
    at = in_force(sheets, prices, counted)
    filed = pick(sheets.shares, at) * np.exp(basis - pick(count_basis, at))
    too_old = pick(sheets.period_end, at, NO_DAY) < prices.day - settings.shares_stale_after_days
    filed[too_old] = np.nan
    per_quote = np.nan_to_num(prices.adr_ratio, nan=1.0)[firm]
    return given / per_quote, filed / per_quote
