"""Finds split events in the shares outstanding that balance sheets give. It looks ahead.

Adjusted prices reflect every split up to the day on which they were saved. A filing reflects those
up to its own date, unless a vendor has restated it.
"""

from dataclasses import dataclass

import numpy as np

from structcredit.inputs._arrays import (
    NO_DAY,
    Floats,
    Integers,
    Mask,
    changes,
    firm_days,
    pick,
    positive,
    previous,
)
from structcredit.inputs._balance_sheets import BalanceSheets
from structcredit.inputs._findings import (
    EXCLUDED,
    FLAGGED,
    REPAIRED,
    Findings,
    format_day,
    format_factor,
)
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import _thresholds as limit
from structcredit.inputs.splits._events import (
    Evidence,
    Filings,
    SplitEvent,
    listed_splits,
    sum_after,
)
from structcredit.inputs.splits._price_table import (
    ADJUSTED,
    ADJUSTMENT_UNKNOWN,
    SPLIT_OR_ISSUE,
    Jumps,
    find_jumps,
)


@dataclass(frozen=True)
class FiledChanges:
    """For each filing, how its shares differ from the last filing's, apart from listed splits."""

    log_shares: Floats
    change: Floats  # 0 where one of the two filings is simply wrong
    ratio: Floats  # the usual ratio that the change matches, or 0
    # It matches a ratio, the changes on either side are ordinary, and the balance sheet keeps its
    # size. A firm that keeps issuing shares fails the second test, and a merger fails the third.
    isolated: Mask


def sorted_filings(balance_sheets: BalanceSheets) -> Filings:
    order = np.lexsort((balance_sheets.period_end, balance_sheets.shares_date, balance_sheets.firm))
    order = order[~np.isnan(positive(balance_sheets.shares))[order]]
    firm, day = balance_sheets.firm[order], balance_sheets.shares_date[order]
    return Filings(
        balance_sheet=order,
        firm=firm,
        day=day,
        keys=firm_days(firm, day),
        shares=balance_sheets.shares[order],
        size=balance_sheets.size[order],
        used_from=balance_sheets.used_from[order],
    )


def find_restatements(events: list[SplitEvent], filings: Filings, factor: Floats) -> None:
    """Set `first_filing` for each listed split at whose date the filed shares do not change.

    The first filing that reflects such a split is the one at which the shares do change by its
    ratio, or else the firm's first. `factor` is `filing_factor` by the filings' dates alone.
    With a four-for-one split between the second and third of four filings:

        filed shares         first filing that reflects it
        10, 10, 40, 40       the third, as its date implies
        10, 40, 40, 40       the second, which was restated
        40, 40, 40, 40       the first, since all were restated
        10, 10, 10, 40       the fourth, one filing late
    """
    listed, _, keys, ratios = listed_splits(events)
    # What is left of each change in the shares, once the splits are taken out where they belong.
    unexplained = np.diff(np.log(filings.shares) - factor, prepend=np.nan)
    unexplained[changes(filings.firm)] = np.nan
    for i in np.flatnonzero(np.abs(ratios) >= limit.THREE_FOR_TWO):
        event, by_date = listed[i], int(np.searchsorted(filings.keys, keys[i]))
        first, end = filings.of_firm(event.firm)
        if not first < by_date < end:
            continue
        # Later splits before the same filing have yet to be examined, and may be missing too.
        expected = ratios[i : np.searchsorted(keys, filings.keys[by_date], "right")].sum()
        if abs(unexplained[by_date] + expected) > limit.ORDINARY_FILED_CHANGE:
            continue
        candidates = unexplained[first : min(by_date + 2, end)]
        matches = np.flatnonzero(np.abs(candidates - event.ratio) < limit.ORDINARY_FILED_CHANGE)
        event.first_filing = first + (int(matches[-1]) if len(matches) else 0)
        unexplained[by_date] += event.ratio
        unexplained[event.first_filing] -= event.ratio


def filed_changes(filings: Filings, factor: Floats) -> FiledChanges:
    def following(values: Floats) -> Floats:
        return np.append(values, 0.0)[1:]

    ordinary = limit.ORDINARY_FILED_CHANGE
    log_shares = np.log(filings.shares) - factor
    change = np.where(changes(filings.firm), 0.0, log_shares - previous(log_shares))
    # Shares that are wrong for one period, or in another unit, are left to the daily checks.
    outlier = (np.abs(change) > ordinary) & (np.abs(change + following(change)) < ordinary / 2)
    wrong = outlier | np.roll(outlier, 1) | (np.abs(change) > limit.MAX_SPLIT)
    change = np.where(wrong, 0.0, change)

    ratio = np.zeros(len(change))
    large = np.flatnonzero(np.abs(change) > ordinary)
    quarterly = (filings.day - previous(filings.day))[large] < limit.HALF_YEAR_DAYS
    drift = np.where(quarterly, limit.QUARTER_DRIFT, limit.YEAR_DRIFT)
    ratio[large] = limit.split_ratio(change[large], drift)
    steady = (np.abs(previous(change)) < ordinary) & (np.abs(following(change)) < ordinary)
    resized = np.abs(np.log(filings.size / previous(filings.size))) > np.abs(ratio) / 2
    return FiledChanges(log_shares, change, ratio, (ratio != 0) & steady & ~resized)


def find_unlisted_splits(
    filings: Filings, filed: FiledChanges, prices: Prices, saved_on: int
) -> list[SplitEvent]:
    """The splits that only the filings show, for the firms whose prices are split-adjusted.

    Between two quarterly filings within the span of the prices, with no list of splits:

        filed shares     price then     evidence
        10 to 40         50             CLEAR
        10 to 40         5              POSSIBLE, since a low-priced firm may have issued shares
        10 to 20         50             POSSIBLE, since a doubling is as often an issue
        100 to 10        5              CLEAR, since only a reverse split does this
        170 to 10        5              LIKELY, since 17 is not a usual ratio
    """
    firm, day, previous_day = filings.firm, filings.day, previous(filings.day)
    rows, first_row, last_row = _adjusted_rows(prices, firm)
    first_day, last_day = prices.day[first_row], prices.day[last_row]

    # Which changes could be a split. A list of splits rules out the others within its span, but a
    # column without a single split may be a vendor's default, so it does not rule out an isolated
    # change.
    ruled_out = np.isin(firm, prices.firm[prices.listed_split != 0])
    ruled_out |= prices.lists_splits[firm] & ~filed.isolated
    ruled_out &= (previous_day >= first_day) & (day <= last_day)
    possible = (filed.ratio != 0) | (np.abs(filed.change) > limit.ABOUT_DOUBLE)
    possible &= (first_row >= 0) & (day > previous_day) & ~ruled_out
    split_like = possible & filed.isolated & (np.abs(filed.ratio) > limit.ABOUT_TRIPLE)
    large_fall = possible & (filed.change < -limit.ABOUT_DOUBLE)

    # Whether the prices reflect it. That is unknown if they may have been saved on either side.
    in_prices = day <= np.maximum(last_day, saved_on)
    not_in_prices = ~in_prices & (saved_on != NO_DAY) & (saved_on <= previous_day)

    # A forward split leaves a high price. The price as traded then is the adjusted price with the
    # later splits undone.
    row = pick(rows, np.searchsorted(prices.keys[rows], filings.keys, "right") - 1, 0)
    row = np.maximum(first_row, row)
    unlisted = np.where((split_like | large_fall) & ~not_in_prices, filed.change, 0.0)
    listed = prices.listed_split - prices.split_in_price
    later_splits = sum_after(unlisted, firm) + sum_after(listed, prices.firm)[row]
    high_price = prices.price[row] * np.exp(later_splits) >= limit.MIN_PRICE_AFTER_SPLIT
    high_price &= day - prices.day[row] <= limit.YEAR_DAYS

    events = []
    for i in np.flatnonzero(possible).tolist():
        if split_like[i] and (filed.change[i] < 0 or high_price[i]):
            evidence, ratio = Evidence.CLEAR, filed.ratio[i]
        elif large_fall[i] or (split_like[i] and day[i] > last_day[i]):
            evidence, ratio = Evidence.LIKELY, filed.change[i]
        else:
            evidence, ratio = Evidence.POSSIBLE, filed.change[i]
        reflected = bool(in_prices[i]) if in_prices[i] or not_in_prices[i] else None
        events.append(SplitEvent(firm[i], day[i], ratio, evidence, reflected, first_filing=i))
    return events


def report_unlisted_splits(
    events: list[SplitEvent],
    filings: Filings,
    filed: FiledChanges,
    filing: Integers,
    findings: Findings,
) -> None:
    """Report the rows whose shares, from the position `filing`, and price differ by an event."""

    def report(check: str, action: str, chosen: list[SplitEvent], ending: str) -> None:
        if not chosen:
            return
        cause = np.full(len(filings.firm), -1)  # for each filing, the first change that affects it
        for event in reversed(chosen):
            first, end = filings.of_firm(event.firm)
            if event.in_prices is None:
                cause[first:end] = event.first_filing
            elif event.in_prices:
                cause[first : event.first_filing] = event.first_filing
            else:
                cause[event.first_filing : end] = event.first_filing
        findings.report(
            check,
            action,
            pick(cause >= 0, filing, False) & ~findings.excluded,
            lambda row: f"{_describe_change(filings, filed, cause[filing[row]])}; {ending}",
        )

    clear, likely, possible = (
        [event for event in events if event.evidence is evidence]
        for evidence in (Evidence.CLEAR, Evidence.LIKELY, Evidence.POSSIBLE)
    )
    report(
        "split_after_prices",
        EXCLUDED,
        [each for each in events if each.in_prices is None and each.evidence != Evidence.POSSIBLE],
        "set prices_saved_on to a day outside that span, to say if the prices have this split",
    )
    report(
        "split_unconfirmed",
        EXCLUDED,
        likely,
        "that is likely a split, but not certainly, so give prices that reach it and list it",
    )
    report("split_from_counts", REPAIRED, clear, ADJUSTED)
    report("split_or_issue", FLAGGED, possible, SPLIT_OR_ISSUE)


def flag_unverified_adjustment(
    prices: Prices, filings: Filings, rows: Mask, saved_on: int, findings: Findings
) -> None:
    """Flag adjusted `rows` if neither a list nor the filings cover the day of the adjustment."""
    firms = np.arange(len(prices.tickers))
    _, _, last_row = _adjusted_rows(prices, firms)
    adjusted_to = firm_days(firms, np.maximum(prices.day[last_row], saved_on))
    before = np.searchsorted(filings.keys, adjusted_to, "right") - 1
    after = np.searchsorted(filings.keys, adjusted_to)
    covered = (pick(filings.firm, before, -1) == firms) & (pick(filings.firm, after, -1) == firms)
    findings.report(
        "split_basis_unknown",
        FLAGGED,
        rows & ~(covered | prices.lists_splits)[prices.firm] & ~findings.excluded,
        "split-adjusted prices may reflect a split that no list or filing shows",
    )


def flag_unknown_adjustment(
    prices: Prices, filings: Filings, filed: FiledChanges, filing: Integers, findings: Findings
) -> None:
    """Flag rows whose filed shares and price may be adjusted for different splits.

    `filing` is -1, except on rows that use a filing and whose price is not known to be adjusted.
    """
    price_jumps = find_jumps(prices, prices.price)
    _flag_splits_in_filings_alone(prices, price_jumps, filings, filed, filing, findings)
    _flag_restated_beyond_prices(prices, price_jumps, filings, filing, findings)
    _flag_splits_in_price_alone(prices, price_jumps, filings, filed, filing, findings)


def _flag_splits_in_filings_alone(
    prices: Prices,
    price_jumps: Jumps,
    filings: Filings,
    filed: FiledChanges,
    filing: Integers,
    findings: Findings,
) -> None:
    """The filed shares show a split and the price does not, so the prices may be adjusted."""
    split_like = filed.isolated & (np.abs(filed.ratio) >= limit.THREE_FOR_TWO)
    split_like |= filed.change < -limit.ABOUT_DOUBLE
    published = firm_days(filings.firm, np.maximum(filings.day, filings.used_from))
    cause = np.full(len(filings.firm), -1)  # for each filing, the next such change
    for i in np.flatnonzero(split_like)[::-1]:
        start = filings.keys[i - 1] - limit.DATE_TOLERANCE_DAYS
        if not price_jumps.offset(filed.change[i], start, published[i] + limit.DATE_TOLERANCE_DAYS):
            cause[filings.of_firm(filings.firm[i])[0] : i] = i
    findings.report(
        "price_basis_unknown",
        FLAGGED,
        pick(cause >= 0, filing, False) & ~prices.as_traded,
        lambda row: f"{_describe_change(filings, filed, cause[filing[row]])}; {ADJUSTMENT_UNKNOWN}",
    )


def _flag_restated_beyond_prices(
    prices: Prices, price_jumps: Jumps, filings: Filings, filing: Integers, findings: Findings
) -> None:
    """Shares that are restated to a later day reflect splits that the prices may not list."""
    rows = np.flatnonzero(pick(filings.day > filings.used_from, filing, False))
    restated_to = filings.keys[filing[rows]]
    last_row = np.searchsorted(prices.firm, prices.firm[rows], "right") - 1
    beyond_prices = restated_to > prices.keys[last_row] + limit.DATE_TOLERANCE_DAYS
    ratio = limit.split_ratio(price_jumps.change, limit.PRICE_TOLERANCE)
    has_list = prices.lists_splits[prices.firm[price_jumps.row]]
    unlisted = price_jumps.key[(np.abs(ratio) > limit.ABOUT_DOUBLE) & ~has_list]
    splits_so_far = np.searchsorted(unlisted, prices.keys[rows], "right")
    split_between = np.searchsorted(unlisted, restated_to, "right") > splits_so_far
    findings.report(
        "count_basis_unknown",
        FLAGGED,
        rows[beyond_prices | split_between],
        lambda row: (
            "the filed shares outstanding are restated for splits up to "
            f"{format_day(filings.day[filing[row]])}, but the prices list none that far; "
            "give prices with a split column up to that day, or market caps"
        ),
    )


def _flag_splits_in_price_alone(
    prices: Prices,
    price_jumps: Jumps,
    filings: Filings,
    filed: FiledChanges,
    filing: Integers,
    findings: Findings,
) -> None:
    """The price shows a large split and the filed shares do not, so they may be restated for it.

    Equity is then wrong before the split, and volatility after it.
    """
    ratios = limit.split_ratio(price_jumps.change, limit.PRICE_TOLERANCE)
    high_price = prices.price[price_jumps.row] >= limit.MIN_PRICE_AFTER_SPLIT
    likely = ((ratios < -limit.ABOUT_TRIPLE) & high_price) | (ratios >= limit.RARE_JUMP)
    likely &= ~prices.lists_splits[prices.firm[price_jumps.row]] & (filing[price_jumps.row] >= 0)
    for i in np.flatnonzero(likely):
        row, key, change = price_jumps.row[i], price_jumps.key[i], ratios[i]
        near = np.flatnonzero(np.abs(filings.keys - key) <= limit.YEAR_DAYS)
        if not len(near) or not filings.keys[near[0]] < key <= filings.keys[near[-1]]:
            continue
        in_filings = np.ptp(filed.log_shares[near]) > abs(change) / 2
        if in_filings or price_jumps.offset(change, key, key + limit.CONFIRMATION_DAYS):
            continue
        end = np.searchsorted(prices.keys, key + limit.YEAR_DAYS, "right")
        rows = np.arange(int(prices.first_rows[prices.security(row)]), int(end))
        findings.report(
            "count_basis_unknown",
            FLAGGED,
            rows[filing[rows] >= 0],
            f"the price changes {format_factor(change)} times on {format_day(prices.day[row])} and "
            "the filed shares outstanding do not; give prices with a split column, or market caps",
        )


def _adjusted_rows(prices: Prices, firm: Integers) -> tuple[Integers, Integers, Integers]:
    """The rows with a split-adjusted price, and the first and last of them for each firm, or -1."""
    rows = np.flatnonzero(prices.split_adjusted & ~np.isnan(prices.price))
    first, end = np.searchsorted(prices.firm[rows], [firm, firm + 1])
    first, last = np.where(first < end, [first, end - 1], -1)
    return rows, pick(rows, first, -1), pick(rows, last, -1)


def _describe_change(filings: Filings, filed: FiledChanges, i: int) -> str:
    return (
        f"the filed shares outstanding change {format_factor(filed.change[i])} times between "
        f"{format_day(filings.day[i - 1])} and {format_day(filings.day[i])}"
    )
