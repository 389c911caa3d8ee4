"""Scans each security day by day, and tells splits, scale errors and spikes from real returns.

The scan is causal. A fall in price is taken as real on its day, unless it has every sign of a
split. If a later row shows that it was not real, the rows in between keep their values and get a
revision, which only the windows of later rows use. Shares outstanding are in logs here too.
"""

from enum import IntFlag, auto
from typing import Any, NamedTuple

import numpy as np

from structcredit.calibration import helper, kernel
from structcredit.inputs.splits import _thresholds as limit
from structcredit.inputs.splits._implied import implied_split, scale_error, split_ratio


class Check(IntFlag):
    """What the scan can find on a row. In lower case, each but the last is the name of a flag."""

    SPLIT_INFERRED = auto()
    SPLIT_ASSUMED = auto()
    SPLIT_NOT_IN_PRICE = auto()
    POSSIBLE_SPLIT = auto()
    SHARES_LAG_SPLIT = auto()
    SHARE_COUNT_HELD = auto()
    SHARE_COUNT_JUMP = auto()
    UNIT_SLIP = auto()
    PRICE_JUMP = auto()
    LIKELY_SPLIT = auto()
    PRICE_SPIKE = auto()
    UNKNOWN_RETURN = auto()


class Columns(NamedTuple):
    """The scan's input and output. It corrects `log_return`, and fills in the last five."""

    day: np.ndarray
    may_hide_split: np.ndarray  # an unlisted split could be part of `log_return`
    adjusted: np.ndarray  # a split would not show in the price
    high_price: np.ndarray  # a forward split could leave this price, and a crash would not
    log_return: np.ndarray  # since the row before
    known_split: np.ndarray  # the source gave it, and it is already out of `log_return`
    reported_shares: np.ndarray
    equity_to_size: np.ndarray  # the reported market cap over the balance sheet's size; not a log
    shares_correction: np.ndarray  # the accepted shares less the reported ones
    checks: np.ndarray
    revised_on: np.ndarray
    equity_revision: np.ndarray
    return_revision: np.ndarray


# A row of `Columns`, while its security is being scanned.
ROW = np.dtype(
    [
        ("day", "i4"),
        ("may_hide_split", "?"),
        ("adjusted", "?"),
        ("high_price", "?"),
        ("log_return", "f8"),
        ("known_split", "f8"),
        ("reported_shares", "f8"),
        ("equity_to_size", "f8"),
        ("shares", "f8"),  # as accepted
        ("shares_change", "f8"),  # the change in `shares` that no split explains
        ("checks", "i4"),
        ("revised_on", "i4"),
        ("equity_revision", "f8"),
        ("return_revision", "f8"),
    ],
    align=True,
)
# What the scan remembers about a security. `_update_shares` explains the first three groups.
STATE = np.dtype(
    [
        ("shares", "f8"),  # as accepted
        ("reported_shares", "f8"),  # as the source gave them when they were accepted
        # Adjusting.
        ("outdated_shares", "f8"),  # reported shares near these need `adjustment` added
        ("outdated_tolerance", "f8"),
        ("adjustment", "f8"),
        ("adjustment_check", "i8"),  # what such a row is flagged with
        ("adjust_until", "i8"),
        # Holding, and provisional.
        ("held_since", "i8"),
        ("shares_before_jump", "f8"),
        ("provisional_until", "i8"),
        # Suspect returns.
        ("possible_split_until", "i8"),  # the last day of that flag
        ("likely_split_ends", "i8"),  # the day after the last of that flag
        ("rise_row", "i8"),  # the row of a suspect rise, while the rows from it are excluded; or -1
        ("rise", "f8"),  # the return since the row before that one
        ("first_revisable", "i8"),  # earlier rows can no longer be revised
    ]
)
Record = Any  # one element of ROW or STATE

NEVER, _FOREVER = -(2**31), 2**31  # days before and after every real one


@kernel
def scan(columns: Columns, bounds: np.ndarray, buffer: np.ndarray, states: np.ndarray) -> None:
    """Scan each security, from one of `bounds` to the next.

    `buffer` holds enough ROW records for the longest, and `states` one STATE. Reusing them keeps
    the work in the processor's cache. Output columns are written only where something happened.
    """
    for security in range(len(bounds) - 1):
        first = bounds[security]
        rows = buffer[: bounds[security + 1] - first]
        for i in range(len(rows)):
            row, at = rows[i], first + i
            row.day, row.log_return = columns.day[at], columns.log_return[at]
            row.may_hide_split, row.adjusted = columns.may_hide_split[at], columns.adjusted[at]
            row.high_price, row.known_split = columns.high_price[at], columns.known_split[at]
            row.reported_shares = columns.reported_shares[at]
            row.equity_to_size = columns.equity_to_size[at]
            row.shares_change = row.equity_revision = row.return_revision = 0.0
            row.checks, row.revised_on = 0, NEVER
        _scan_security(rows, states[0])
        for i in range(len(rows)):
            row, at = rows[i], first + i
            columns.log_return[at] = row.log_return
            if row.checks or row.shares != row.reported_shares:
                columns.checks[at] |= row.checks
                columns.shares_correction[at] = row.shares - row.reported_shares
            if row.revised_on != NEVER:
                columns.revised_on[at] = row.revised_on
                columns.equity_revision[at] = row.equity_revision
                columns.return_revision[at] = row.return_revision


@helper
def _scan_security(rows: np.ndarray, state: Record) -> None:
    rows[0].shares = state.shares = state.reported_shares = rows[0].reported_shares
    state.adjust_until = state.held_since = state.provisional_until = NEVER
    state.possible_split_until = state.likely_split_ends = NEVER
    state.rise_row, state.first_revisable = -1, 0
    for i in range(1, len(rows)):
        row = rows[i]
        if row.known_split != 0:
            _apply_known_split(rows, i, state)
        elif abs(row.log_return) > limit.ORDINARY_RETURN:
            _explain_return(rows, i, state)
        if row.may_hide_split and abs(_adjusted_shares(row, state) - state.shares) > limit.JUMP:
            _match_late_shares(rows, i, state)
        _update_shares(rows, i, state)
        _mask_likely_split(row, state)
        if state.rise_row >= 0 or row.log_return > limit.SUSPECT_JUMP:
            _exclude_suspect_rise(rows, i, state)
        row.shares = state.shares
        if row.day <= state.possible_split_until:
            row.checks |= Check.POSSIBLE_SPLIT.value
        if row.day <= state.provisional_until:
            row.checks |= Check.SHARE_COUNT_JUMP.value


@helper
def _apply_known_split(rows: np.ndarray, i: int, state: Record) -> None:
    """Apply a split that the source gave to the shares, unless they reflected it early."""
    split = rows[i].known_split
    for j in range(_look_back(rows, i, state, limit.SHARES_LEAD_DAYS), i):
        if abs(rows[j].shares_change - split) < min(limit.ORDINARY_RETURN, abs(split) / 5):
            _revise(rows, j, i, state, -split)
            return
    _adjust_shares(state, split, Check.SHARES_LAG_SPLIT.value, limit.WIDE_TOLERANCE)


@helper
def _explain_return(rows: np.ndarray, i: int, state: Record) -> None:
    """Take a split, the end of a spike or a scale error out of a large return."""
    row = rows[i]
    if row.may_hide_split and _match_split(rows, i, state):
        return
    if state.rise_row >= 0 or _match_spike(rows, i, state):
        return
    error = scale_error(row.log_return)
    if error != 0:
        row.log_return -= error
        row.checks |= Check.UNIT_SLIP.value
        if _earlier_unit_was_wrong(rows, i):
            _revise(rows, state.first_revisable, i, state, error)
        else:
            _adjust_shares(state, -error, Check.UNIT_SLIP.value, limit.WIDE_TOLERANCE)
    elif row.may_hide_split:
        ratio = abs(split_ratio(row.log_return, limit.PRICE_TOLERANCE))
        if ratio > limit.THREE_FOR_TWO and ratio != limit.FIVE_FOR_TWO:
            state.possible_split_until = row.day + limit.FLAG_DAYS


@helper
def _match_split(rows: np.ndarray, i: int, state: Record) -> bool:
    """Match today's return with shares that changed earlier, or that change today."""
    row, split, usual = rows[i], 0.0, False
    if abs(row.log_return) > limit.JUMP:
        days = limit.FORWARD_SPLIT_LEAD_DAYS if row.log_return < 0 else limit.SHARES_LAG_DAYS
        for j in range(_look_back(rows, i, state, days), i):
            days_apart = row.day - rows[j].day
            split, usual = implied_split(row.log_return, rows[j].shares_change, days_apart)
            if split != 0:
                _revise(rows, j, i, state, -split)
                break
    if split == 0:
        split, usual = implied_split(row.log_return, _adjusted_shares(row, state) - state.shares, 0)
        if split == 0:
            return False
        _adjust_shares(state, split, Check.SHARES_LAG_SPLIT.value, limit.SHARES_TOLERANCE)
        if abs(row.reported_shares - state.shares - split) < limit.SHARES_TOLERANCE:
            state.outdated_shares, state.adjustment = row.reported_shares, -split  # applied twice
    row.log_return = row.log_return + split if usual else 0.0
    row.checks |= Check.SPLIT_INFERRED.value | (0 if usual else Check.UNKNOWN_RETURN.value)
    return True


@helper
def _match_spike(rows: np.ndarray, i: int, state: Record) -> bool:
    """Match today's return with a recent opposite one, and take both out."""
    row, size = rows[i], abs(rows[i].log_return)
    if size <= limit.SMALL_SPIKE:
        return False
    days, tolerance = 0, limit.SMALL_SPIKE_TOLERANCE
    if size > limit.LARGE_SPIKE:
        days = limit.WRONG_UNIT_DAYS if size > limit.IMPOSSIBLE_JUMP else limit.CONFIRMATION_DAYS
        tolerance = limit.LARGE_SPIKE_TOLERANCE
    for j in range(_look_back(rows, i, state, days), i):
        if abs(rows[j].log_return + row.log_return) < tolerance:
            _revise(rows, j, i, state, -rows[j].log_return)
            rows[j].return_revision = -rows[j].log_return
            row.log_return += rows[j].log_return
            row.checks |= Check.PRICE_SPIKE.value
            return True
    return False


@helper
def _match_late_shares(rows: np.ndarray, i: int, state: Record) -> None:
    """Match shares that change today with an earlier return."""
    row, first, end = rows[i], _look_back(rows, i, state, limit.SHARES_LAG_DAYS), i
    if state.rise_row >= 0:
        first, end = state.rise_row, state.rise_row + 1
    change = _adjusted_shares(row, state) - state.shares
    for j in range(first, end):
        split, usual = implied_split(rows[j].log_return, change, row.day - rows[j].day)
        if split == 0:
            continue
        correction = split if usual else -rows[j].log_return
        if state.rise_row >= 0:  # the rows since then are excluded, so none needs a revision
            rows[j].log_return += correction
            row.checks |= 0 if usual or row.log_return < limit.CRASH else Check.UNKNOWN_RETURN.value
            state.rise_row, state.first_revisable = -1, i
        else:
            _revise(rows, j, i, state, split)
            rows[j].return_revision = correction
        _adjust_shares(state, split, Check.SHARES_LAG_SPLIT.value, limit.SHARES_TOLERANCE)
        row.checks |= Check.SPLIT_INFERRED.value
        return


@helper
def _update_shares(rows: np.ndarray, i: int, state: Record) -> None:
    """Accept today's reported shares, repair them, or keep the last ones.

    The shares are accepted as reported, except in three states, which can overlap:

    - Adjusting, up to `adjust_until`: the source lags a split or has a scale error, so shares near
      `outdated_shares` get `adjustment`. It ends when the source catches up.
    - Holding, from `held_since`: they jumped implausibly, so the last ones are kept for a time.
    - Provisional, up to `provisional_until`: a jump was accepted, and the rows are flagged.

    With a steady price, and reported shares that go from 10 million to:

        11 million       11 million are accepted
        20 million       provisional: 20 million are accepted, with `share_count_jump`
        44 million       holding: 10 million for a week, with `share_count_held`; then provisional
        10 billion       adjusting: 10 million, with `unit_slip`
    """
    row = rows[i]
    shares = _adjusted_shares(row, state)
    change = shares - state.shares
    if abs(change) > limit.JUMP:
        error = scale_error(change)
        if error != 0 and not _earlier_unit_was_wrong(rows, i):
            shares -= error
            state.adjustment, state.adjust_until = shares - row.reported_shares, _FOREVER
            state.outdated_tolerance = limit.WIDE_TOLERANCE
            state.adjustment_check = Check.UNIT_SLIP.value
        elif error != 0 or (row.adjusted and split_ratio(change, limit.SHARES_TOLERANCE) != 0):
            # It was the earlier shares that had the wrong unit, or lacked a split that prices had.
            _revise(rows, state.first_revisable, i, state, change)
            row.checks |= Check.UNIT_SLIP.value if error != 0 else Check.SPLIT_NOT_IN_PRICE.value
            state.shares = shares
        elif not _accept_jump(row, state, shares):
            row.checks |= Check.SHARE_COUNT_HELD.value
            return
    _accept_shares(row, state, shares)


@helper
def _accept_jump(row: Record, state: Record, shares: float) -> bool:
    """Whether to accept shares that have jumped. It enters or leaves the provisional state."""
    change, provisional = shares - state.shares, row.day <= state.provisional_until
    if provisional and abs(shares - state.shares_before_jump) < limit.SHARES_TOLERANCE:
        state.provisional_until = NEVER  # the source has taken its last jump back
    elif limit.JUMP < change < limit.SUSPECT_JUMP:  # a plausible share issue
        state.shares_before_jump, state.provisional_until = state.shares, row.day + limit.FLAG_DAYS
    elif _keep_holding(row, state, change):
        return False
    else:
        state.shares_before_jump, state.provisional_until = np.nan, row.day + limit.FLAG_DAYS
    return True


@helper
def _keep_holding(row: Record, state: Record, change: float) -> bool:
    """Whether to keep the last shares today, in place of ones that have jumped implausibly."""
    if state.held_since == NEVER:
        state.held_since = row.day
    if (
        state.rise_row < 0
        and abs(change) > limit.SUSPECT_JUMP
        and np.sign(change) * np.log(row.equity_to_size) > np.log(limit.USUAL_EQUITY_TO_SIZE)
    ):
        return True  # they would put equity out of all proportion to the balance sheet
    # A change by an exact ratio is likely a split that the price has yet to show, so wait longer.
    if split_ratio(change, limit.ROUNDING_TOLERANCE) != 0:
        wait = limit.FORWARD_SPLIT_LEAD_DAYS if change > 0 else limit.SHARES_LEAD_DAYS
    else:
        wait = (
            limit.FORWARD_SPLIT_LEAD_DAYS if change > limit.RARE_JUMP else limit.CONFIRMATION_DAYS
        )
    return row.day - state.held_since < wait


@helper
def _accept_shares(row: Record, state: Record, shares: float) -> None:
    """Record the accepted shares. This ends holding, and adjusting if the source has caught up."""
    if abs(shares - row.reported_shares) > limit.ROUNDING_TOLERANCE:
        state.outdated_shares = row.reported_shares
        row.checks |= state.adjustment_check
    else:
        shares = row.reported_shares
        if state.adjust_until == _FOREVER:
            # The source may yet fall back to its outdated shares. That is repaired only after a
            # large split, since after a small one it could be a real change.
            large = abs(state.adjustment) > limit.SUSPECT_JUMP
            state.outdated_tolerance = limit.SHARES_TOLERANCE
            state.adjust_until = row.day + limit.SHARES_LAG_DAYS if large else NEVER
    row.shares_change = shares - state.shares
    state.shares, state.reported_shares, state.held_since = shares, row.reported_shares, NEVER


@helper
def _mask_likely_split(row: Record, state: Record) -> None:
    """Mask a fall that looks just like a split for a week, in case the shares confirm it.

    Another large return within the week suggests a real crash, and ends the wait.
    """
    fall = -row.log_return
    if (
        fall > limit.FIVE_FOR_TWO
        and row.may_hide_split
        and row.high_price
        and split_ratio(fall, limit.CRASH_TOLERANCE) > limit.FIVE_FOR_TWO
    ):
        state.likely_split_ends = row.day + limit.CONFIRMATION_DAYS
    elif abs(row.log_return) > -limit.CRASH:
        state.likely_split_ends = NEVER
    if row.day < state.likely_split_ends:
        row.checks |= Check.LIKELY_SPLIT.value


@helper
def _exclude_suspect_rise(rows: np.ndarray, i: int, state: Record) -> None:
    """Exclude the rows from a suspect rise, which may be a reverse split or a wrong price.

    That ends once the rise is reversed, the price crashes, or a week has passed. After a rise that
    is rarely real, the shares outstanding must have changed too.
    """
    row = rows[i]
    if state.rise_row < 0:
        state.rise_row, state.rise = i, 0.0
    state.rise += row.log_return
    jump, before = rows[state.rise_row], rows[state.rise_row - 1]
    recent, crashed = row.day - jump.day < limit.CONFIRMATION_DAYS, row.log_return < limit.CRASH
    undone = state.rise < limit.TWO_FOR_ONE and (recent or crashed)
    reverse_split = row.may_hide_split and jump.log_return > limit.RARE_JUMP and not undone
    shares_changed = abs(state.shares - before.shares) > limit.PRICE_TOLERANCE
    if not (undone or crashed) and (recent or (reverse_split and not shares_changed)):
        row.checks |= Check.PRICE_JUMP.value
        return
    state.rise_row = -1
    if undone or reverse_split:
        state.first_revisable = i + 1
    if undone:
        state.possible_split_until = NEVER
    elif row.may_hide_split:
        state.possible_split_until = row.day + limit.FLAG_DAYS
    if reverse_split:
        if not shares_changed:  # a crash must be reported, so the rise is taken to be the ratio
            _adjust_shares(
                state, -jump.log_return, Check.SPLIT_ASSUMED.value, limit.SHARES_TOLERANCE
            )
            row.checks |= Check.SPLIT_ASSUMED.value
        jump.log_return = 0.0
        row.checks |= 0 if crashed else Check.UNKNOWN_RETURN.value


@helper
def _adjusted_shares(row: Record, state: Record) -> float:
    """The reported shares, with the adjustment added if they are still the outdated ones."""
    reported = row.reported_shares
    tolerance = min(state.outdated_tolerance, abs(reported - state.shares))
    outdated = abs(reported - state.outdated_shares) < tolerance and row.day <= state.adjust_until
    return reported + state.adjustment if outdated else reported


@helper
def _adjust_shares(state: Record, change: float, check: int, tolerance: float) -> None:
    """Change the accepted shares, and adjust the reported ones until the source catches up."""
    state.shares += change
    state.outdated_shares, state.outdated_tolerance = state.reported_shares, tolerance
    state.adjustment, state.adjustment_check = state.shares - state.reported_shares, check
    state.adjust_until, state.possible_split_until = _FOREVER, NEVER


@helper
def _revise(rows: np.ndarray, first: int, i: int, state: Record, revision: float) -> None:
    """Record that row i shows equity to have been wrong since row `first`."""
    for j in range(first, i):
        rows[j].revised_on, rows[j].equity_revision = rows[i].day, revision
    state.first_revisable = i
    state.provisional_until = state.possible_split_until = state.likely_split_ends = NEVER


@helper
def _look_back(rows: np.ndarray, i: int, state: Record, days: int) -> int:
    """The first revisable row within `days` of row i. The row just before i is always within."""
    j = i
    while j > state.first_revisable and (j == i or rows[i].day - rows[j - 1].day <= days):
        j -= 1
    return j


@helper
def _earlier_unit_was_wrong(rows: np.ndarray, i: int) -> bool:
    """Whether equity was out of proportion to the balance sheet before row i, and is not on it."""
    low, high = np.log(limit.MIN_EQUITY_TO_SIZE), np.log(limit.MAX_EQUITY_TO_SIZE)
    last = rows[i - 1]
    before = np.log(last.equity_to_size) + last.shares - last.reported_shares
    return (before < low or before > high) and low <= np.log(rows[i].equity_to_size) <= high
