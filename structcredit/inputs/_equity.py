"""Each row's equity and its return."""

import numpy as np

from structcredit.inputs._arrays import (
    Floats,
    Mask,
    changes,
    first_in_group,
    last_true,
    previous,
    sum_into,
)
from structcredit.inputs._currency import Conversion
from structcredit.inputs._findings import EXCLUDED, FLAGGED, Findings, format_day, format_number
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import Equity, Quotes, check_daily

# A thinly traded share can repeat its close for a week. After two weeks it has stopped trading.
_FROZEN_REPEATS, STALE_REPEATS = 4, 10
"""price_frozen: Rows are withheld once the close has repeated {STALE_REPEATS} times."""


def value_equity(
    prices: Prices, shares: Floats, size: Floats, findings: Findings, notes: list[str]
) -> Equity:
    """Value the rows that are not excluded. `size` is that of each row's balance sheet."""
    rows = np.flatnonzero(~findings.excluded)
    shares, cap, price = shares[rows], prices.market_cap[rows], prices.price[rows]
    cap_only = np.isnan(shares)
    shares[cap_only] = 1.0
    no_price, no_cap = cap_only | np.isnan(price), np.isnan(cap)
    price[no_price] = cap[no_price] / shares[no_price]
    cap[no_cap] = price[no_cap] * shares[no_cap]
    new = first_in_group(prices.first_rows, rows)
    quotes = Quotes(rows, price, shares, cap, cap_only, new, starts=new | changes(cap_only))

    equity = check_daily(prices, quotes, size, findings, notes)
    _check_frozen_prices(prices, quotes, findings)
    return equity


def _check_frozen_prices(prices: Prices, quotes: Quotes, findings: Findings) -> None:
    unchanged = np.flatnonzero(~(changes(quotes.price) | quotes.starts))
    run_starts = changes(unchanged - np.arange(len(unchanged)))
    repeats = np.arange(len(unchanged)) - last_true(run_starts, run_starts) + 1
    rows = quotes.row[unchanged]

    def describe(row: int) -> str:
        i = rows.searchsorted(row)
        since = prices.day[quotes.row[unchanged[i] - repeats[i]]]
        return f"unchanged at {format_number(quotes.price[unchanged[i]])} since {format_day(since)}"

    stale = repeats >= STALE_REPEATS
    findings.report("price_frozen", FLAGGED, rows[(repeats >= _FROZEN_REPEATS) & ~stale], describe)
    findings.report("price_frozen", EXCLUDED, rows[stale], describe)


def simple_returns(
    prices: Prices, equity: Equity, conversion: Conversion, excluded: Mask
) -> tuple[Floats, Mask]:
    """Simple returns in the balance sheet's currency, and which of them are unknown.

    An excluded row has a return of 0, and the next row's return covers the whole interval.
    """
    rows = np.flatnonzero(~excluded)
    log_return = sum_into(equity.log_return, rows)
    if (conversion.rate != 1).any():
        rate = conversion.rate[rows]
        log_return += np.log(rate / previous(rate))
    first = first_in_group(prices.first_rows, rows)
    currency = conversion.currency.codes[rows]
    redenominated = changes(currency) & (previous(currency) >= 0)
    unknown = np.append(redenominated, False)  # the spare is for excluded rows at the very end
    unknown[np.searchsorted(rows, equity.unknown_returns)] = True
    unknown = unknown[:-1] & ~first
    returns, skip = np.zeros(len(excluded)), np.zeros(len(excluded), np.bool_)
    log_return[first | unknown] = np.nan
    returns[rows], skip[rows[unknown]] = np.expm1(log_return, out=log_return), True
    return returns, skip


def flag_revised_falls(prices: Prices, equity: Equity, window: int, findings: Findings) -> None:
    """Flag the rows from whose window a revision has removed a fall."""
    for fall in np.flatnonzero(equity.return_revision > 0).tolist():
        rows = np.arange(fall, min(fall + window, len(prices.day)))
        rows = rows[prices.firm[rows] == prices.firm[fall]]
        findings.flag("fall_revised", rows[prices.day[rows] >= equity.revised_on[fall]])
