"""The default points of each balance sheet, and the checks on the lines that go into them."""

from dataclasses import replace

import numpy as np

from structcredit.inputs._arrays import (
    Floats,
    Integers,
    Mask,
    changes,
    firm_days,
    last_true,
    pick,
    previous,
)
from structcredit.inputs._balance_sheets import AsOfJoin, BalanceSheets
from structcredit.inputs._findings import (
    EXCLUDED,
    FLAGGED,
    REPAIRED,
    Findings,
    format_day,
    format_number,
)
from structcredit.inputs._mapping import ROUNDING
from structcredit.inputs._prices import Prices
from structcredit.settings import InputSettings, Settings

_LINES = ("short_term_debt", "long_term_debt", "total_liabilities")
_KMV_LONG_TERM_WEIGHT = 0.5
_DEFAULT_WEIGHTS = InputSettings()
# These weights come closest to KMV's point on US balance sheets that do give current liabilities.
_WEIGHTS_WITHOUT_CURRENT = InputSettings(
    other_liabilities_weight=0.85, total_liabilities_weight=0.7
)

# If debt is ten times total liabilities, one of them is in another unit.
_IMPOSSIBLE_EXCESS = 10
"""liabilities_below_debt: Rows are withheld if debt is over {_IMPOSSIBLE_EXCESS} times total
liabilities."""
# The default point's share of total liabilities rarely changes by both this factor and this much.
_JUMP_FACTOR, _JUMP_DIFFERENCE = 5, 0.2
"""default_point_jump: The default point's share of total liabilities changes both by a factor of
over {_JUMP_FACTOR} and by over {_JUMP_DIFFERENCE}."""
_JUMP_FACTOR_WITHOUT_TOTAL = 100  # with no total to compare with, only a scale error stands out
# Liabilities that grow by this factor in one period, to more than all the firm's assets before, are
# seldom borrowed. The cause is a merger, or a new rule that puts customers' assets on the books.
_LIABILITIES_JUMP_FACTOR = 10

# Other liabilities change by about this share of the total in a quarter, and hide a smaller line.
_MATERIAL_SHARE = 0.05
_MATERIAL_SHARE_OF_DEBT = 0.2  # with no total; a smaller line hardly moves the distance to default
_STILL_OWED_SHARE = 0.5  # if liabilities still include this much of a line, it was not repaid
_DAILY_GAP_DAYS = 5  # between the rows of a daily table, over a long weekend
_MERGER_GROWTH = 2  # after liabilities grow by more, the old ones say nothing about the new
# A zero is usually a repayment, above all of a small line, so it takes more evidence than a blank.
_MATERIAL_SHARE_IF_ZERO, _STILL_OWED_SHARE_IF_ZERO = 0.15, 0.8
"""debt_carried: The blank line was at least {_MATERIAL_SHARE:%} of liabilities, and other
liabilities have grown by {_STILL_OWED_SHARE:%} of the line. For a zero, the limits are
{_MATERIAL_SHARE_IF_ZERO:%} and {_STILL_OWED_SHARE_IF_ZERO:%}."""


def default_point_terms(
    short: Floats, long: Floats, total: Floats, is_financial: Mask, settings: InputSettings
) -> dict[str, tuple[Floats, Floats]]:
    """The amount and weight of each line in the default point. A line left out has weight NaN."""
    blank = np.isnan(short) & np.isnan(long)
    other = np.maximum(total - np.nansum([short, long], axis=0), 0)
    other_weight = np.where(
        is_financial, settings.financial_other_liabilities_weight, settings.other_liabilities_weight
    )
    return {
        "short_term_debt": (short, np.where(blank, np.nan, settings.short_term_weight)),
        "long_term_debt": (long, np.where(blank, np.nan, settings.long_term_weight)),
        "other_liabilities": (other, np.where(blank, np.nan, other_weight)),
        "total_liabilities": (total, np.where(blank, settings.total_liabilities_weight, np.nan)),
    }


def kmv_default_point_terms(
    short: Floats, long: Floats, total: Floats, current: Floats, is_financial: Mask
) -> dict[str, tuple[Floats, Floats]]:
    """The same for KMV's default point: current liabilities and half of the rest.

    No setting changes it, since the shipped model was fitted on it. Without current liabilities, it
    is approximated from the debt and the other liabilities. A financial firm, and a balance sheet
    without total liabilities, has the usual terms at their default weights.
    """
    from_liabilities = ~np.isnan(total) & np.logical_not(is_financial)
    applies = from_liabilities & ~np.isnan(current)
    usual = default_point_terms(short, long, total, is_financial, _DEFAULT_WEIGHTS)
    approximate = default_point_terms(short, long, total, is_financial, _WEIGHTS_WITHOUT_CURRENT)
    return {
        "current_liabilities": (current, np.where(applies, 1.0, np.nan)),
        "non_current_liabilities": (
            np.maximum(total - current, 0),
            np.where(applies, _KMV_LONG_TERM_WEIGHT, np.nan),
        ),
    } | {
        line: (owed, np.select([applies, from_liabilities], [np.nan, approximate[line][1]], weight))
        for line, (owed, weight) in usual.items()
    }


def default_points(
    balance_sheets: BalanceSheets, join: AsOfJoin, settings: Settings, findings: Findings
) -> tuple[Floats, Floats, Floats]:
    """Each balance sheet's default point, KMV default point and current liabilities, or NaN."""
    short, long, total = (getattr(balance_sheets, line) for line in _LINES)
    is_financial = balance_sheets.is_financial
    blank = np.isnan(short) & np.isnan(long)
    given = ~np.isnan(balance_sheets.default_point)
    point = _weighted_sum(default_point_terms(short, long, total, is_financial, settings))
    point = np.where(blank & np.isnan(total), np.nan, point)
    point = np.where(given, balance_sheets.default_point, point)

    def describe(i: int) -> str:
        return balance_sheets.describe(i, "current_liabilities", "total_liabilities")

    current = balance_sheets.current_liabilities
    impossible = (current < 0) | (current == np.inf) | (current > total * ROUNDING)
    join.report(findings, "bad_current_liabilities", FLAGGED, impossible, describe)
    current = np.where(impossible, np.nan, current)
    current = _carry_current_share(current, balance_sheets, join, settings, findings)
    kmv = _weighted_sum(kmv_default_point_terms(short, long, total, current, is_financial))
    no_kmv_lines = np.isnan(current + total) & ~is_financial
    kmv = np.where(given & (no_kmv_lines | np.isnan(kmv)), point, kmv)

    findings.copy_source_flags(balance_sheets.flags, join.rows_using)
    findings.flag("default_point_given", join.rows_using(given))
    approximated = no_kmv_lines & ~given & ~np.isnan(kmv)
    findings.flag("kmv_point_from_liabilities", join.rows_using(approximated & ~np.isnan(total)))
    findings.flag("kmv_point_from_debt", join.rows_using(approximated & np.isnan(total)))
    one_blank = np.isnan(short) != np.isnan(long)
    findings.flag("debt_part_missing", join.rows_using(one_blank & ~given))
    findings.flag("debt_from_liabilities", join.rows_using(blank & ~np.isnan(total) & ~given))
    findings.flag("liabilities_missing", join.rows_using(np.isnan(point)))
    valid = _check_lines(balance_sheets, point, join, findings)
    comparable = valid & previous(valid) & ~changes(balance_sheets.firm)
    comparable &= ~no_kmv_lines | (approximated & ~np.isnan(total + previous(total)))
    jumped = kmv > _LIABILITIES_JUMP_FACTOR * previous(kmv)
    jumped &= kmv > previous(balance_sheets.size)
    join.report(findings, "liabilities_jump", FLAGGED, comparable & jumped, describe)
    return np.where(valid, point, np.nan), np.where(valid, kmv, np.nan), current


def _carry_current_share(
    current: Floats,
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    settings: Settings,
    findings: Findings,
) -> Floats:
    """Fill blank current liabilities from their last share of the total, while that is recent.

    A change of formula for one filing would move the KMV default point, and the PD with it.
    """
    total, period_end = balance_sheets.total_liabilities, balance_sheets.period_end
    share = current / total
    filed = np.isfinite(share) & ~balance_sheets.is_overridden("current_liabilities")
    source = last_true(filed, changes(balance_sheets.firm))
    estimate = pick(share, source) * total
    carried = np.isnan(current) & np.isfinite(estimate) & ~balance_sheets.is_financial
    carried &= np.abs(period_end - period_end[source]) <= settings.stale_after_days

    def describe(i: int) -> str:
        return (
            f"{balance_sheets.describe(i, 'current_liabilities')}; taken as "
            f"{share[source[i]]:.0%} of the total, as on {format_day(period_end[source[i]])}"
        )

    join.report(findings, "current_liabilities_carried", REPAIRED, carried, describe)
    return np.where(carried, estimate, current)


def _weighted_sum(terms: dict[str, tuple[Floats, Floats]]) -> Floats:
    """A blank debt line is zero, but blank liabilities with a weight make the sum NaN."""
    weighted = [
        np.where(weight > 0, weight * (np.nan_to_num(owed) if "debt" in line else owed), 0)
        for line, (owed, weight) in terms.items()
    ]
    return np.sum(weighted, axis=0)


def _check_lines(
    balance_sheets: BalanceSheets, point: Floats, join: AsOfJoin, findings: Findings
) -> Mask:
    """Report impossible and suspect lines, and return which balance sheets are valid."""
    names = (*_LINES, "default_point")
    lines = np.column_stack([getattr(balance_sheets, name) for name in names])
    total, same_firm = balance_sheets.total_liabilities, ~changes(balance_sheets.firm)

    def describe(i: int) -> str:
        shown = _LINES if np.isnan(balance_sheets.default_point[i]) else names
        return balance_sheets.describe(i, *shown)

    def report(check: str, action: str, which: Mask) -> None:
        join.report(findings, check, action, which, describe)

    impossible = ((lines < 0) | (lines == np.inf)).any(axis=1)
    report("bad_balance_sheet", EXCLUDED, impossible)
    excess = np.where(impossible, np.nan, balance_sheets.debt / total)
    report("liabilities_below_debt", FLAGGED, (excess > ROUNDING) & (excess <= _IMPOSSIBLE_EXCESS))
    report("liabilities_below_debt", EXCLUDED, excess > _IMPOSSIBLE_EXCESS)
    report("publish_date_ignored", FLAGGED, balance_sheets.misdated)

    duplicate = same_firm & ~changes(balance_sheets.period_end) & ~changes(balance_sheets.used_from)
    differs = (np.abs(lines - previous(lines)) > 0).any(axis=1)
    report("conflicting_balance_sheets", FLAGGED, duplicate & differs)

    # Such a jump is more often a line that one filing lacks than debt that was raised or repaid.
    valid = ~impossible & ~(excess > _IMPOSSIBLE_EXCESS)
    now = np.where(valid, point / total, np.nan)
    was = previous(now)
    jumped = (np.fmax(now / was, was / now) > _JUMP_FACTOR) & (np.abs(now - was) > _JUMP_DIFFERENCE)
    growth = point / previous(point)
    jumped |= np.isnan(total) & (np.fmax(growth, 1 / growth) > _JUMP_FACTOR_WITHOUT_TOTAL)
    report("default_point_jump", FLAGGED, same_firm & jumped)
    return valid


def check_vanished_debt(
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    prices: Prices,
    settings: Settings,
    findings: Findings,
) -> BalanceSheets:
    """Flag a firm whose whole debt becomes zero, with no total liabilities to show a repayment.

    In a daily table such a zero usually fills a gap, so the last amounts are kept.
    """
    names = (*_LINES[:2], "default_point")
    owed = np.fmax.reduce([getattr(balance_sheets, name) for name in names])
    period_end = balance_sheets.period_end
    source = last_true(owed > 0, changes(_security(balance_sheets, prices)))
    vanished = (owed == 0) & np.isnan(balance_sheets.total_liabilities) & (source >= 0)
    vanished &= np.abs(period_end - period_end[source]) <= settings.stale_after_days
    vanished &= ~np.any([balance_sheets.is_overridden(name) for name in names], axis=0)
    gap = np.diff(period_end, append=period_end[-1:])[source]
    carried = vanished & (gap > 0) & (gap <= _DAILY_GAP_DAYS)

    def describe(i: int) -> str:
        outcome = "kept" if carried[i] else "without total liabilities, it is taken as repaid"
        return (
            f"balance sheet of {format_day(period_end[i])}: all debt is zero, after "
            f"{format_number(balance_sheets.size[source[i]])} on "
            f"{format_day(period_end[source[i]])}; {outcome}"
        )

    join.report(findings, "debt_carried", REPAIRED, carried, describe)
    join.report(findings, "debt_line_dropped", FLAGGED, vanished & ~carried, describe)
    kept = np.where(carried, source, np.arange(len(source)))
    return replace(balance_sheets, **{name: getattr(balance_sheets, name)[kept] for name in names})


def carry_debt_forward(
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    prices: Prices,
    settings: Settings,
    findings: Findings,
) -> BalanceSheets:
    """Fill a blank debt line with its last reported value, while liabilities still include it.

    Without total liabilities there is no way to tell, so the line is zero and the rows are flagged.
    A line that drops to zero is filled too, on stronger evidence, unless an override states it.
    A stated line is never carried beyond its own dates.
    """
    following = _next_balance_sheet(balance_sheets, prices)
    given = np.column_stack([balance_sheets.short_term_debt, balance_sheets.long_term_debt])
    lines, debt, period_end = given.copy(), balance_sheets.debt, balance_sheets.period_end
    total, current = balance_sheets.total_liabilities, balance_sheets.current_liabilities
    stated = np.column_stack([balance_sheets.is_overridden(line) for line in _LINES[:2]])
    zero = (given == 0) & ~stated
    source = np.full(len(debt), -1)  # the last balance sheet that reported the line
    carried = np.zeros(len(debt), np.bool_)

    # `then` are the balance sheets that report a material line. Each pass compares them with `now`,
    # which moves one period further on, and keeps those whose line is blank but still owed.
    then = np.flatnonzero((debt > 0) & ~(given < 0).any(axis=1) & ~(debt > total * ROUNDING))
    material = np.where(np.isnan(total), _MATERIAL_SHARE_OF_DEBT * debt, _MATERIAL_SHARE * total)
    now, tracked = following[then], (given[then] >= material[then, None]) & ~stated[then]
    while len(now):
        # A line that has gone blank but is still owed adds to the liabilities that are not debt.
        added = (total - debt)[now] - (total - debt)[then]
        zero_is_blank = zero[now] & (given[then] >= _MATERIAL_SHARE_IF_ZERO * total[then, None])
        dropped = np.where(zero_is_blank, given[then], 0.0).sum(axis=1)
        zero_is_blank &= (added >= _STILL_OWED_SHARE_IF_ZERO * dropped)[:, None]
        blank = tracked & (np.isnan(given[now]) | zero_is_blank)
        recent = period_end[now] - period_end[then] <= settings.stale_after_days
        kept = blank.any(axis=1) & recent & (now >= 0) & np.isnan(balance_sheets.default_point[now])
        then, now, blank = then[kept], now[kept], blank[kept]
        owed = np.where(blank, given[then], 0.0)

        other_then, other_now = total[then] - debt[then], total[now] - debt[now]
        still_owed = other_now - other_then >= _STILL_OWED_SHARE * owed.sum(axis=1)
        still_owed &= total[now] <= _MERGER_GROWTH * total[then]
        # Short-term debt that was refinanced has left current liabilities, though not the total.
        refinanced = current[then] - current[now] > (1 - _STILL_OWED_SHARE) * owed[:, 0]
        blank[:, 0] &= ~refinanced
        still_owed &= blank.any(axis=1)
        unknown = np.isnan(other_now - other_then) & blank.any(axis=1)

        fraction = np.minimum(1, other_now / owed.sum(axis=1))[:, None]
        lines[now] = np.where(blank & still_owed[:, None], owed * fraction, lines[now])
        carried[now[still_owed]] = True
        kept = still_owed | unknown
        source[now[kept]] = then[kept]
        then, now, tracked = then[kept], following[now[kept]], blank[kept]

    def describe(i: int) -> str:
        before = source[i]
        missing = ~(given[i] > 0) & (given[before] > 0)
        outcome = "without total liabilities to tell if it was repaid, it counts as zero"
        if carried[i]:
            missing &= lines[i] > 0
            outcome = (
                f"kept, as liabilities go from {format_number(total[before])} to "
                f"{format_number(total[i])}"
            )
        names = " and ".join(np.array(["short-term", "long-term"])[missing])
        state = "zero" if zero[i][missing].all() else "blank"
        return (
            f"balance sheet of {format_day(period_end[i])}: {names} debt is {state}, after "
            f"{format_number(given[before][missing].sum())} on {format_day(period_end[before])}; "
            f"{outcome}"
        )

    join.report(findings, "debt_carried", REPAIRED, carried, describe)
    join.report(findings, "debt_line_dropped", FLAGGED, (source >= 0) & ~carried, describe)
    return replace(balance_sheets, short_term_debt=lines[:, 0], long_term_debt=lines[:, 1])


def _next_balance_sheet(balance_sheets: BalanceSheets, prices: Prices) -> Integers:
    """The balance sheet of the same security that replaces each one, or -1."""
    newest, firm = balance_sheets.newest(), balance_sheets.firm
    same = np.diff(_security(balance_sheets, prices)[newest]) == 0
    following = np.full(len(firm), -1)
    following[newest[:-1][same]] = newest[1:][same]
    return following


def _security(balance_sheets: BalanceSheets, prices: Prices) -> Integers:
    """A key that the balance sheets of one firm and one of its listings share."""
    firm = balance_sheets.firm
    starts = firm_days(prices.firm[prices.first_rows], np.maximum(prices.listed_after, -(2**31)))
    return firm_days(firm, np.searchsorted(starts, firm_days(firm, balance_sheets.period_end)))
