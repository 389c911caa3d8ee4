"""Finds split events in the price table: its `split` column and its own shares. It looks ahead.

A file only claims that its prices are as traded or adjusted. Where the price at a listed split
contradicts that claim, the price decides.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from structcredit.inputs._arrays import Floats, Integers, firm_days, previous
from structcredit.inputs._findings import FLAGGED, REPAIRED, Findings, format_day, format_factor
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import _thresholds as limit
from structcredit.inputs.splits._events import Evidence, SplitEvent, earlier_rows

# The endings of findings about a change in the shares outstanding.
ADJUSTED = "the shares are adjusted for this split"
SPLIT_OR_ISSUE = "if that was a split, equity is wrong by as much"
ADJUSTMENT_UNKNOWN = (
    "no price shows such a split, so set split_adjusted to say if the prices are adjusted for it"
)


@dataclass(frozen=True)
class Jumps:
    """The few rows on which a price or the shares change by as much as in a split."""

    row: Integers
    key: Integers  # see `firm_days`
    change: Floats

    def matching(self, change: float, key: int, days: int) -> Integers:
        """The rows within `days` of `key` whose change is about this one."""
        near = slice(*np.searchsorted(self.key, [key - days, key + days + 1]))
        return self.row[near][np.abs(self.change[near] - change) < limit.KNOWN_RATIO_TOLERANCE]

    def offset(self, change: float, first_key: int, last_key: int) -> bool:
        """Whether a jump in this span offsets over half of `change`."""
        span = slice(*np.searchsorted(self.key, [first_key, last_key + 1]))
        return bool((self.change[span] / -change > 0.5).any())


def find_jumps(prices: Prices, values: Floats) -> Jumps:
    rows = np.flatnonzero(~np.isnan(values))
    change = np.log(values[rows] / previous(values[rows]))
    large = np.flatnonzero(np.abs(change) > limit.VISIBLE_SPLIT * (1 - limit.CLEAR_MATCH))
    large = large[prices.security(rows[large]) == prices.security(rows[large - 1])]
    rows = rows[large]
    return Jumps(rows, firm_days(prices.firm[rows], prices.day[rows]), change[large])


def price_table_events(prices: Prices, findings: Findings) -> list[SplitEvent]:
    """The listed splits in order, followed by those that only the table's shares show."""
    no_cap = np.isnan(prices.market_cap)
    events, to_check = [], []
    for row in np.flatnonzero(prices.listed_split).tolist():
        ratio, adjusted = prices.listed_split[row], prices.split_adjusted[row]
        event = SplitEvent(prices.firm[row], prices.day[row], ratio, Evidence.LISTED)
        event.price_row, event.price_jump = row, 0.0 if adjusted else ratio
        events.append(event)
        # With a market cap, the daily checks find a split that an as-traded price does not show.
        if abs(ratio) > limit.VISIBLE_SPLIT and (no_cap[row] or adjusted):
            to_check.append(event)
    has_shares = no_cap & ~np.isnan(prices.shares)
    if not to_check and not has_shares.any():
        return events

    price_jumps = find_jumps(prices, prices.price)
    share_jumps = find_jumps(prices, np.where(has_shares, prices.shares, np.nan))
    checked: dict[int, list[SplitEvent]] = defaultdict(list)  # by the row of their price jump
    for event in to_check:
        row = event.price_row
        # A split that is listed twice, a few days apart, must claim its price jump only once.
        for duplicate in checked.pop(row, []):
            event.price_jump += duplicate.price_jump
            duplicate.price_jump = 0.0
        claimed = event.price_jump
        _locate_in_price(event, prices, price_jumps)
        checked[event.price_row].append(event)
        if event.price_jump != claimed or prices.split_adjusted[row]:
            _match_shares(event, row, claimed, prices, share_jumps, findings)
    return events + _unlisted_events(prices, price_jumps, share_jumps, findings)


def _locate_in_price(event: SplitEvent, prices: Prices, price_jumps: Jumps) -> None:
    """Set where and how the price shows a listed split. If that is unclear, the claim stands."""
    row, ratio = event.price_row, event.ratio
    security = prices.security(row)
    first, end = prices.first_rows[security], prices.end_rows[security]
    quoted = first + np.flatnonzero(~np.isnan(prices.price[first:end]))
    place = np.searchsorted(quoted, row)
    if place in (0, len(quoted)):
        return
    change = np.log(prices.price[quoted[place]] / prices.price[quoted[place - 1]])
    if abs(change + ratio) < limit.CLEAR_MATCH * abs(ratio):
        event.price_jump = ratio
    elif abs(ratio) > limit.ABOUT_TRIPLE and abs(change - ratio) < limit.KNOWN_RATIO_TOLERANCE:
        event.price_jump = -ratio  # the earlier prices were adjusted twice
    elif abs(change) <= limit.CLEAR_MATCH * abs(ratio):
        nearby = price_jumps.matching(-ratio, prices.keys[row], limit.DATE_TOLERANCE_DAYS)
        if abs(ratio) > limit.ABOUT_DOUBLE and len(nearby):  # the listed date is a few days off
            event.price_row, event.price_jump = int(nearby[0]), ratio
        else:
            event.price_jump = 0.0


def _match_shares(
    event: SplitEvent,
    row: int,
    claimed: float,
    prices: Prices,
    share_jumps: Jumps,
    findings: Findings,
) -> None:
    """Make the table's shares rise at a listed split by as much as the price falls, and report it.

    The split is listed on `row`, and `claimed` is the price jump that the file implied.
    """
    jumped = share_jumps.matching(event.ratio, prices.keys[row], limit.SHARES_LAG_DAYS)
    event.shares_row, shares_jump = (
        (jumped[0], event.ratio) if len(jumped) else (event.price_row, 0)
    )
    # Shares that may yet follow the split are left to the daily checks.
    days_after = prices.day[prices.end_rows[prices.security(row)] - 1] - event.day
    if len(jumped) or days_after > limit.SHARES_LAG_DAYS:
        event.shares_adjustment = shares_jump - event.price_jump

    earlier = earlier_rows(prices, event.shares_row)
    no_shares = np.isnan(prices.shares[earlier])
    listed = f"a split of {format_factor(event.ratio)} for 1 is listed"
    if event.price_jump != claimed:
        check, action, problem = (
            ("split_not_applied", REPAIRED, "earlier prices are not adjusted for it")
            if event.price_jump
            else ("split_not_in_price", FLAGGED, "the price does not show it")
        )
        findings.flag(check, earlier[no_shares | (shares_jump != event.price_jump)])
        findings.report(check, action, np.array([event.price_row]), f"{listed}, but {problem}")
    elif len(jumped):
        detail = f"{listed} on {format_day(event.day)}; earlier shares are adjusted for it"
        findings.report("split_from_counts", REPAIRED, earlier[~no_shares], detail)


def _unlisted_events(
    prices: Prices, price_jumps: Jumps, share_jumps: Jumps, findings: Findings
) -> list[SplitEvent]:
    """Lasting changes in the shares by a split ratio, where no list or price shows a split."""
    ratios = limit.split_ratio(share_jumps.change, limit.QUARTER_DRIFT)
    listed = prices.keys[np.abs(prices.listed_split) > limit.VISIBLE_SPLIT]
    events = []
    candidates = (np.abs(ratios) > limit.ABOUT_DOUBLE) & ~prices.as_traded[share_jumps.row]
    for i in np.flatnonzero(candidates):
        row, key, ratio = share_jumps.row[i], share_jumps.key[i], ratios[i]
        start, end = key - limit.YEAR_DAYS, key + limit.SHARES_LEAD_DAYS
        if price_jumps.offset(ratio, start, end) or share_jumps.offset(ratio, start, end):
            continue
        if ((listed >= start) & (listed <= end)).any():
            continue
        event = SplitEvent(prices.firm[row], prices.day[row], ratio, Evidence.POSSIBLE)
        large = abs(ratio) > limit.ABOUT_TRIPLE
        if not prices.split_adjusted[row]:
            last_row = np.searchsorted(prices.firm, event.firm, "right") - 1
            if (ratio > 0 and not large) or prices.keys[last_row] < end:
                continue  # it is as likely an issue, or the price may yet show the split
            check, action, ending = "price_basis_unknown", FLAGGED, ADJUSTMENT_UNKNOWN
        elif large and (ratio < 0 or prices.price[row] >= limit.MIN_PRICE_AFTER_SPLIT):
            event.evidence, event.shares_row, event.shares_adjustment = Evidence.CLEAR, row, ratio
            check, action, ending = "split_from_counts", REPAIRED, ADJUSTED
        else:
            check, action, ending = "split_or_issue", FLAGGED, SPLIT_OR_ISSUE
        events.append(event)
        earlier = earlier_rows(prices, row)
        findings.report(
            check,
            action,
            earlier[~np.isnan(prices.shares[earlier])],
            f"shares outstanding change {format_factor(share_jumps.change[i])} times on "
            f"{format_day(event.day)}; {ending}",
        )
    return events
