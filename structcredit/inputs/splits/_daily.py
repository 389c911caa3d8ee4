"""The causal checks: takes known splits out of the returns, runs the scan and reports on it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from structcredit.inputs._arrays import (
    NO_DAY,
    Floats,
    Integers,
    Mask,
    changes,
    positive,
    previous,
    sum_into,
)
from structcredit.inputs._findings import EXCLUDED, FLAGGED, REPAIRED, Findings, format_number
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import _thresholds as limit
from structcredit.inputs.splits._scan import NEVER, ROW, STATE, Check, Columns, scan

_REPORTS = {
    Check.SPLIT_INFERRED: (REPAIRED, "price and shares outstanding together show a split"),
    Check.SPLIT_ASSUMED: (FLAGGED, "a crash after an unexplained rise, which is taken for a split"),
    Check.SPLIT_NOT_IN_PRICE: (FLAGGED, "the price shows no split, and may be adjusted for it"),
    Check.POSSIBLE_SPLIT: (FLAGGED, "a price change of the size of a split was taken as real"),
    Check.SHARES_LAG_SPLIT: (REPAIRED, "price and shares outstanding reflect different splits"),
    Check.SHARE_COUNT_HELD: (REPAIRED, "shares outstanding jumped; the last ones are kept for now"),
    Check.SHARE_COUNT_JUMP: (FLAGGED, "a jump in shares outstanding was taken as real"),
    Check.UNIT_SLIP: (REPAIRED, "the unit of the price or of shares outstanding changed"),
    Check.PRICE_JUMP: (EXCLUDED, "a rise that may be a reverse split or a wrong price"),
    Check.LIKELY_SPLIT: (EXCLUDED, "a fall by a split ratio, to a price that is still high"),
    Check.PRICE_SPIKE: (REPAIRED, "the price is back where it was before a spike"),
}


@dataclass(frozen=True)
class Quotes:
    """The rows that are not excluded, each with a price, shares outstanding and a market cap."""

    row: Integers  # in `Prices`
    price: Floats
    shares: Floats
    market_cap: Floats
    cap_only: Mask  # with no shares outstanding, the firm is treated as one share that never splits
    new_security: Mask
    starts: Mask  # a security begins, or `cap_only` changes, so the checks start afresh


@dataclass(frozen=True)
class Equity:
    """By row of prices, in the currency of the quote."""

    value: Floats
    log_return: Floats  # since the last row that has a value
    unknown_returns: Integers  # the rows whose return, or an earlier excluded row's, is not known
    revised_on: Integers  # from this day, the two revisions are to be added to the logs
    value_revision: Floats
    return_revision: Floats


def check_daily(
    prices: Prices, quotes: Quotes, size: Floats, findings: Findings, notes: list[str]
) -> Equity:
    """The checked equity and returns. `size` is the largest total of each row's balance sheet."""
    rows, price, cap = quotes.row, quotes.price, quotes.market_cap
    columns = _scan_input(prices, quotes, cap / size[rows])
    bounds = np.append(np.flatnonzero(quotes.starts), len(rows))
    scan(columns, bounds, np.zeros(np.diff(bounds).max(initial=0), ROW), np.zeros(1, STATE))
    corrected = np.flatnonzero(columns.shares_correction)
    value = cap.copy()
    value[corrected] *= np.exp(columns.shares_correction[corrected])

    def describe(summary: str, row: int) -> str:
        i = rows.searchsorted(row)
        if quotes.cap_only[i]:
            return f"{summary}: market cap {format_number(cap[i - 1])} to {format_number(cap[i])}"
        return (
            f"{summary}: price {format_number(price[i - 1])} to {format_number(price[i])}, shares "
            f"{format_number(value[i - 1] / price[i - 1])} to {format_number(quotes.shares[i])}"
        )

    found = np.flatnonzero(columns.checks)
    checks = columns.checks[found]
    for check, (action, summary) in _REPORTS.items():
        findings.report(
            str(check.name).lower(),
            action,
            rows[found[checks & check > 0]],
            partial(describe, summary),
            # These rows stay in the windows, so that a real crash is still one day's return.
            mask_only=check is Check.LIKELY_SPLIT,
        )
    cap_jumps = rows[quotes.cap_only & (columns.log_return > limit.JUMP)]
    cap_jumps = cap_jumps[np.isnan(prices.equity_return[cap_jumps])]
    detail = partial(describe, "a rise that may be a share issue")
    findings.report("market_cap_jump", FLAGGED, cap_jumps, detail)
    if len(cap_jumps):
        notes.append(
            "With only a market cap, a share issue counts as a return and inflates volatility. "
            "See the findings market_cap_jump; add a price or an equity_return column."
        )

    def by_row(values: np.ndarray, blank: float, some: Integers | slice) -> np.ndarray:
        full = np.full(len(size), blank) if blank else np.zeros(len(size))
        full[rows[some]] = values[some]
        return full

    revised = np.flatnonzero(columns.revised_on != NEVER)
    return Equity(
        value=by_row(value, np.nan, slice(None)),
        log_return=by_row(columns.log_return, 0.0, slice(None)),
        unknown_returns=rows[found[checks & Check.UNKNOWN_RETURN > 0]],
        revised_on=by_row(columns.revised_on, NO_DAY, revised),
        value_revision=by_row(columns.equity_revision, 0.0, revised),
        return_revision=by_row(columns.return_revision, 0.0, revised),
    )


def _scan_input(prices: Prices, quotes: Quotes, equity_to_size: Floats) -> Columns:
    """The scan's columns, with dividends added to the returns and known splits taken out."""
    rows, cap_only, log_shares = quotes.row, quotes.cap_only, np.log(quotes.shares)
    with_dividend = quotes.price
    if prices.dividend.any():
        with_dividend = quotes.price + np.where(cap_only, 0.0, prices.dividend[rows])
    log_return = np.log(with_dividend / previous(quotes.price))
    # Between a row with shares and one without, the return is the change in the market cap.
    switches = np.flatnonzero(changes(cap_only))[1:]
    log_return[switches] += log_shares[switches] - log_shares[switches - 1]

    adjusted = prices.split_adjusted[rows] | cap_only
    split, not_in_price = np.zeros(len(rows)), np.zeros(len(rows), np.bool_)
    if prices.split_in_price.any():
        split = np.where(cap_only | quotes.new_security, 0.0, sum_into(prices.split_in_price, rows))
        # If taking a listed split out would make the return larger, the price does not show it.
        not_in_price = np.abs(log_return + split) > np.abs(log_return)
        not_in_price &= np.abs(split) > limit.VISIBLE_SPLIT
        split[not_in_price] = 0.0
        log_return += split

    may_hide_split = ~adjusted
    if not np.isnan(prices.equity_return).all():
        source_return = np.log(positive(1 + prices.equity_return[rows]))
        source_return[rows - previous(rows) > 1] = np.nan  # it would omit the rows in between
        # What the source's own return leaves out is a split, unless it could be a spin-off.
        left_out = source_return - log_return
        at = np.flatnonzero((np.abs(left_out) > limit.VISIBLE_SPLIT) & (split == 0) & ~adjusted)
        ratio, shares_change = left_out[at], log_shares[at] - log_shares[np.maximum(at - 1, 0)]
        is_split = (ratio < 0) & (log_return[at] > limit.VISIBLE_SPLIT)  # a reverse split
        is_split |= np.abs(shares_change - ratio) < limit.KNOWN_RATIO_TOLERANCE
        is_split |= limit.split_ratio(ratio, limit.EXACT_TOLERANCE) > limit.ABOUT_DOUBLE
        split[at[is_split]] = ratio[is_split]
        may_hide_split &= np.isnan(source_return)
        log_return = np.where(np.isnan(source_return), log_return, source_return)
    log_return[quotes.new_security] = 0.0

    return Columns(
        day=prices.day[rows],
        may_hide_split=may_hide_split,
        adjusted=adjusted | not_in_price,
        high_price=quotes.price >= limit.PRICE_TOO_HIGH_FOR_CRASH,
        log_return=log_return,
        known_split=split,
        reported_shares=log_shares,
        equity_to_size=equity_to_size,
        shares_correction=np.zeros(len(rows)),
        checks=not_in_price * np.int32(Check.SPLIT_NOT_IN_PRICE),
        revised_on=np.full(len(rows), NEVER, np.int32),
        equity_revision=np.zeros(len(rows)),
        return_revision=np.zeros(len(rows)),
    )
