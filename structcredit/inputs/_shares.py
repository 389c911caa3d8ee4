"""The share count that the sources report for each day."""

import numpy as np
import pandas as pd

from structcredit._settings import Settings
from structcredit.inputs._findings import FLAGGED, REPAIRED, WITHHELD, Log, amount
from structcredit.inputs._prices import Prices
from structcredit.inputs._publication import in_force
from structcredit.inputs._timeline import (
    NO_DAY,
    Floats,
    Integers,
    changes,
    last_true,
    latest,
    pick,
    positive,
    spell,
    to_days,
)

_RECENT_DAYS = 31  # for this long, the price source's last count beats any other source's


def reported_shares(prices: Prices, sheets: pd.DataFrame, settings: Settings, log: Log) -> Floats:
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
    log.flag("split_basis_unknown", from_sheet & prices.split_adjusted)
    log.report(
        "no_shares",
        WITHHELD,
        missing,
        lambda _: "a price, but no market cap and no recent share count in any table",
    )
    return shares


def _from_other_tables(
    prices: Prices, sheets: pd.DataFrame, settings: Settings
) -> tuple[Floats, Floats]:
    """The universe's and the balance sheets' counts, on the split basis of each row's price."""
    firm = prices.firm
    splits = pd.Series(prices.split).groupby(firm).cumsum().to_numpy()
    newest = splits[np.flatnonzero(np.roll(changes(firm), -1))][np.cumsum(changes(firm)) - 1]
    basis = np.where(prices.split_adjusted, newest, splits)
    per_quote = np.nan_to_num(positive(prices.firms["adr_ratio"].to_numpy()), nan=1.0)[firm]
    given = positive(prices.firms["shares"].to_numpy())[firm] * np.exp(basis - newest)

    sheets = sheets[~np.isnan(positive(sheets["shares"]))]
    at = in_force(sheets, prices)
    fresh = prices.day - settings.shares_stale_after_days <= pick(sheets["end"], at, NO_DAY)
    counted_on: Integers = to_days(sheets["shares_date"].fillna(sheets["period_end"]))
    counted_at = latest(firm, prices.day, sheets["firm"].to_numpy(np.int64), counted_on)
    rolled = np.exp(basis - pick(pick(splits, counted_at, 0.0), at))
    filed = np.where(fresh, pick(sheets["shares"], at) * rolled, np.nan)
    return given / per_quote, filed / per_quote
