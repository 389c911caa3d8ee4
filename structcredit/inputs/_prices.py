"""The price table in order: one row for each firm-day, divided into listings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from structcredit._settings import Settings
from structcredit.inputs._findings import FLAGGED, WITHHELD, Log, amount
from structcredit.inputs._timeline import (
    NO_DAY,
    Floats,
    Integers,
    Mask,
    changes,
    firm_days,
    last_true,
    pick,
    positive,
    previous,
    spell,
    to_days,
)
from structcredit.sources._tables import FIRMS, complete

_NUMBERS = ("price", "shares", "market_cap", "split", "dividend", "equity_return")
_SHORT_GAP_DAYS = 45
# The range of calendar days between rows, the trading days, and a window and minimum that work.
_SPACINGS = {
    "weekly": (5, 10, 5, 504, 52),
    "monthly": (25, 35, 22, 1260, 24),
    "quarterly": (85, 97, 66, 2520, 12),
}


@dataclass(frozen=True)
class Prices:
    """Rows sorted by firm and day. An unknown or impossible number is NaN."""

    firms: pd.DataFrame  # the universe's line for each firm, indexed by ticker
    firm: Integers
    day: Integers
    starts: Mask  # a listing begins here
    listed_after: Integers  # the last day that belongs to an earlier holder of the ticker
    price: Floats
    market_cap: Floats
    shares: Floats
    split: Floats  # the log of the listed ratio, or 0
    dividend: Floats
    equity_return: Floats
    split_adjusted: Mask
    currency: pd.Categorical


def arrange(table: pd.DataFrame, firms: pd.DataFrame, settings: Settings) -> tuple[Prices, Log]:
    ticker = table["ticker"].astype("category").cat.remove_unused_categories().cat
    tickers = ticker.categories.astype("str").sort_values()
    firm = pick(tickers.get_indexer(ticker.categories), ticker.codes.to_numpy(np.int64), -1)
    firms = complete(firms, FIRMS).drop_duplicates("ticker").set_index("ticker").reindex(tickers)
    day, first, last = map(to_days, (table["date"], firms["first_date"], firms["last_date"]))
    first = np.maximum(first, NO_DAY + 1)
    last = np.where(last == NO_DAY, -(NO_DAY + 1), last)
    rows = np.flatnonzero((day >= pick(first, firm, 1)) & (day <= pick(last, firm, 0)))
    rows, conflicts = _one_for_each_day(table, rows, firm_days(firm[rows], day[rows]), settings)
    firm, day = firm[rows], day[rows]

    log = Log(tickers, firm, day)
    log.flag_as_given(_labels(table, "flags", rows))
    given = {name: _numbers(table, name, rows) for name in _NUMBERS}
    price, shares, cap = (positive(given[name]) for name in ("price", "shares", "market_cap"))
    shares = np.where(np.isnan(cap + price), shares, cap / price)
    price = np.where(np.isnan(price), cap / shares, price)
    log.report(
        "bad_price",
        WITHHELD,
        np.isnan(price) & np.isnan(cap),
        lambda i: f"price {amount(given['price'][i])}, market cap {amount(given['market_cap'][i])}",
    )
    log.report("conflicting_prices", WITHHELD, conflicts, lambda _: "rows for one day disagree")
    for values in (price, shares, cap):
        values[log.withheld] = np.nan

    currency = _labels(table, "currency", rows)
    currency = currency.take(last_true(currency.codes >= 0, changes(firm)), allow_fill=True)
    starts, listed_after = changes(firm), first[firm] - 1
    reopened, closed = _reopenings(firm, day, price, shares, currency, ~log.withheld, settings)
    starts[reopened] = True
    listed_after[reopened] = day[closed]
    listed_after = listed_after[last_true(starts, starts)]
    log.report(
        "new_listing",
        FLAGGED,
        reopened,
        lambda i: f"history restarts; the ticker's last price was on {spell(listed_after[i])}",
    )
    adjusted = table.get("split_adjusted", pd.Series(False, table.index))
    prices = Prices(
        firms=firms,
        firm=firm,
        day=day,
        starts=starts,
        listed_after=listed_after,
        price=price,
        market_cap=cap,
        shares=shares,
        split=np.nan_to_num(np.log(positive(given["split"]))),
        dividend=np.nan_to_num(positive(given["dividend"])),
        equity_return=given["equity_return"],
        split_adjusted=adjusted.to_numpy(np.bool_, na_value=False)[rows],
        currency=currency,
    )
    return prices, log


def note_spacing(prices: Prices, settings: Settings, notes: list[str]) -> None:
    """Name the settings that weekly or monthly prices need, if the present ones cannot work."""
    firsts = np.flatnonzero(changes(prices.firm))
    gaps = np.diff(firsts, append=len(prices.firm)) - 1
    gap = prices.day - previous(prices.day)
    for name, (shortest, longest, trading_days, window, returns) in _SPACINGS.items():
        alike = np.add.reduceat((gap >= shortest) & (gap <= longest), firsts, dtype=np.int64)
        too_few = settings.window // trading_days < settings.min_returns
        if too_few and ((alike > gaps / 2) & (gaps >= 3)).any():
            notes.append(
                f"Some prices are {name}, so a window of {settings.window} trading days cannot "
                f"hold {settings.min_returns} returns. Use --window {window} --min-returns "
                f"{returns}, for example."
            )


def _one_for_each_day(
    table: pd.DataFrame, rows: Integers, keys: Integers, settings: Settings
) -> tuple[Integers, Mask]:
    """The rows in order without repeats, and which of them had a repeat that disagrees."""
    order = np.argsort(keys, kind="stable")
    rows, first = rows[order], changes(keys[order])
    if settings.duplicates != "refuse":
        rows = rows[first if settings.duplicates == "first" else np.roll(first, -1)]
        return rows, np.zeros(len(rows), np.bool_)
    repeats = np.flatnonzero(~first)
    differs = np.zeros(len(repeats), np.bool_)
    for name in _NUMBERS:
        one, other = _numbers(table, name, rows[repeats]), _numbers(table, name, rows[repeats - 1])
        differs |= (one != other) & ~(np.isnan(one) & np.isnan(other))
    kept = np.flatnonzero(first)
    conflicts = np.zeros(len(kept), np.bool_)
    conflicts[np.searchsorted(kept, repeats[differs]) - 1] = True
    return rows[kept], conflicts


def _reopenings(
    firm: Integers,
    day: Integers,
    price: Floats,
    shares: Floats,
    currency: pd.Categorical,
    quoted: Mask,
    settings: Settings,
) -> tuple[Integers, Integers]:
    """The rows on which a ticker may have become another company's, and the quote before each."""
    rows = np.flatnonzero(quoted)
    before = previous(rows)
    gap = day[rows] - day[before]
    # A halt can end in a crash, so a shorter gap needs a share count that no split explains.
    count = shares[rows] / shares[before]
    value = count * price[rows] / price[before]
    other_shares = (np.fmax(count, 1 / count) >= 2) & (np.fmax(value, 1 / value) >= 2)
    usual_gap = np.where(previous(changes(firm[rows])), gap, previous(gap))
    interrupted = (gap >= _SHORT_GAP_DAYS) & (gap > 3 * usual_gap)
    was, now = currency.codes[before], currency.codes[rows]
    reopens = (firm[rows] == firm[before]) & (
        (gap >= settings.new_listing_gap_days)
        | (interrupted & other_shares)
        | ((was >= 0) & (now != was))
    )
    return rows[reopens], before[reopens]


def _numbers(table: pd.DataFrame, name: str, rows: Integers) -> Floats:
    if name not in table:
        return np.full(len(rows), np.nan)
    return table[name].to_numpy(np.float64, na_value=np.nan)[rows]


def _labels(table: pd.DataFrame, name: str, rows: Integers) -> pd.Categorical:
    if name not in table:
        return pd.Categorical.from_codes(np.full(len(rows), -1, np.int8), [])
    return pd.Categorical(table[name]).take(rows)
