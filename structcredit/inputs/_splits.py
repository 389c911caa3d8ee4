"""Follows each listing day by day, and tells splits, slips and spikes from real moves.

Everything is in logs. A fall in price is always taken as real on its day. If later rows show that
it was not, the rows in between keep their figures and get a revision for later windows to use.

Numba's cache watches only this file, so the kernel uses nothing from any other.
"""

from enum import IntFlag, auto
from math import log
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable


class Event(IntFlag):
    SPLIT_INFERRED = auto()
    SPLIT_ASSUMED = auto()
    SPLIT_NOT_IN_PRICE = auto()
    POSSIBLE_SPLIT = auto()
    SHARES_LAG_SPLIT = auto()
    SHARE_COUNT_HELD = auto()
    SHARE_COUNT_JUMP = auto()
    UNIT_SLIP = auto()
    PRICE_JUMP = auto()
    PRICE_SPIKE = auto()
    UNKNOWN_RETURN = auto()


ROW = np.dtype(
    [
        ("day", "i4"),
        ("starts", "?"),
        ("splittable", "?"),  # a split that nobody listed could hide in `move`
        ("adjusted", "?"),  # a split would not show in the price
        ("move", "f8"),  # the return since the row before; corrected in place
        ("split", "f8"),  # listed, and already out of `move`
        ("reported", "f8"),  # the source's share count
        ("to_book", "f8"),  # the source's market value over the size of the balance sheet
        # The rest is output.
        ("count", "f8"),
        ("step", "f8"),  # the change in `count` that no split explains
        ("events", "i4"),
        ("revised_on", "i4"),
        ("equity_revision", "f8"),
        ("return_revision", "f8"),
    ],
    align=True,
)
NEVER = -(2**31)

_LISTING = np.dtype(
    [
        ("count", "f8"),  # the count that is believed
        ("source", "f8"),  # the reported count behind it
        ("old", "f8"),  # a reported count within `slack` of this one needs `lag` added
        ("lag", "f8"),
        ("slack", "f8"),
        ("lag_event", "i8"),
        ("unconfirmed", "f8"),  # the count before a jump that was believed at once
        ("held_since", "i8"),
        ("jumped_until", "i8"),
        ("suspect_until", "i8"),
        ("doubt", "i8"),  # the row of a rise that is being withheld, or -1
        ("settled", "i8"),  # rows before this one can no longer be revised
    ]
)

_WEEK, _MONTH, _QUARTER, _NEXT_FILING = 7, 31, 92, 140
_RATIOS = np.log(
    [1.25, 4 / 3, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 35, 40, 50, 75, 100]
)
_NOTABLE, _LARGE, _JUMP, _DOUBLE, _SPIKE, _WILD, _SURELY_SPLIT, _UNHEARD_OF, _THOUSAND = (
    log(factor) for factor in (1.1, 1.4, 1.5, 2, 2.5, 3.5, 7, 50, 1000)
)
_CRASH = log(0.7)
_LOOSE, _TIGHT = 0.25, 0.02
LOWEST_TO_BOOK, HIGHEST_TO_BOOK = 1e-3, 100.0

Record = Any  # one element of a structured array


@numba.njit(cache=True, nogil=True)
def follow(rows: np.ndarray, state: np.ndarray) -> None:
    firm = state[0]
    for i in range(len(rows)):
        row = rows[i]
        row.revised_on = NEVER
        if row.starts:
            firm.count = firm.source = row.reported
            firm.old = firm.unconfirmed = np.nan
            firm.held_since = firm.jumped_until = firm.suspect_until = NEVER
            firm.doubt, firm.settled, firm.lag = -1, i, 0.0
        else:
            if row.split != 0:
                _take_listed_split(rows, i, firm)
            elif abs(row.move) > _NOTABLE:
                _explain_move(rows, i, firm)
            if row.splittable and abs(_offered(row, firm) - firm.count) > _LARGE:
                _find_late_count(rows, i, firm)
            if firm.doubt >= 0 or row.move > _WILD:
                _doubt_rise(rows, i, firm)
            _take_count(rows, i, firm)
        row.count = firm.count
        if row.day <= firm.suspect_until:
            row.events |= Event.POSSIBLE_SPLIT.value
        if row.day <= firm.jumped_until:
            row.events |= Event.SHARE_COUNT_JUMP.value


def new_state() -> np.ndarray:
    return np.zeros(1, _LISTING)


@register_jitable
def split_ratio(change: float, tolerance: float) -> float:
    """The usual split ratio that a change is near, or 0."""
    for ratio in _RATIOS:
        if abs(abs(change) - ratio) < (tolerance if ratio > _JUMP else tolerance / 2):
            return ratio if change > 0 else -ratio
    return 0.0


@register_jitable
def _slip(change: float) -> float:
    """The factor of a thousand or a million that a change is near, or 0."""
    slip = np.rint(change / _THOUSAND) * _THOUSAND
    return slip if abs(change - slip) < _LOOSE else 0.0


@register_jitable
def _split_behind(move: float, gap: float, same_day: bool) -> tuple[float, bool]:
    """The split that explains a price move and a count's, or 0; and whether its ratio is exact."""
    if move * gap >= 0:
        return 0.0, False
    ratio = split_ratio(gap, _TIGHT)
    if gap < 0:
        # Firms that merge shares swing widely that day, and often issue more before it is counted.
        if ratio != 0 and -ratio / 2 < move < _DOUBLE - ratio and (same_day or move > _LARGE):
            return ratio, True
        return gap if gap < -_LARGE and abs(move + gap) < min(_DOUBLE, -gap / 2) else 0.0, False
    if not same_day:
        return ratio if ratio > _LARGE and abs(move + ratio) < _NOTABLE else 0.0, True
    twice = split_ratio(gap / 2, _TIGHT)  # the source applied it to a count that already had it
    if twice > _LARGE and abs(move + twice) < _NOTABLE:
        return twice, True
    if ratio != 0 and move < max(-ratio, min(-ratio / 2, 2 * _NOTABLE - ratio)):
        return ratio, True
    return gap if gap > _LARGE and abs(move + gap) < _NOTABLE else 0.0, False


@register_jitable
def _offered(row: Record, firm: Record) -> float:
    """The reported count, brought to today's basis if it is still on an older one."""
    on_old_basis = abs(row.reported - firm.old) < min(firm.slack, abs(row.reported - firm.count))
    return row.reported + firm.lag if on_old_basis else row.reported


@register_jitable
def _rebase(firm: Record, split: float, event: int, slack: float) -> None:
    firm.count += split
    firm.old, firm.lag = firm.source, firm.count - firm.source
    firm.lag_event, firm.slack, firm.suspect_until = event, slack, NEVER


@register_jitable
def _revise(rows: np.ndarray, first: int, i: int, firm: Record, by: float) -> None:
    """Row i shows that equity has been wrong since row `first`."""
    for j in range(first, i):
        rows[j].revised_on, rows[j].equity_revision = rows[i].day, by
    firm.settled, firm.jumped_until, firm.suspect_until = i, NEVER, NEVER


@register_jitable
def _reach(rows: np.ndarray, i: int, firm: Record, days: int) -> int:
    """The first row within `days` of row i that is still open to revision."""
    j = i
    while j > firm.settled and rows[i].day - rows[j - 1].day <= days:
        j -= 1
    return j


@register_jitable
def _mends_units(rows: np.ndarray, i: int, firm: Record) -> bool:
    """Whether the balance sheet shows that it was the earlier rows whose unit was wrong."""
    low, high = log(LOWEST_TO_BOOK), log(HIGHEST_TO_BOOK)
    before = rows[i - 1].to_book + rows[i - 1].count - rows[i - 1].reported
    return (before < low or before > high) and low <= rows[i].to_book <= high


@register_jitable
def _take_listed_split(rows: np.ndarray, i: int, firm: Record) -> None:
    split = rows[i].split
    for j in range(_reach(rows, i, firm, _QUARTER), i):
        if abs(rows[j].step - split) < min(_NOTABLE, abs(split) / 5):  # the count came early
            _revise(rows, j, i, firm, -split)
            return
    _rebase(firm, split, Event.SHARES_LAG_SPLIT.value, _LOOSE)


@register_jitable
def _explain_move(rows: np.ndarray, i: int, firm: Record) -> None:
    """Take out of a price move what today's and earlier rows show not to be a return."""
    row = rows[i]
    if row.splittable and _find_split(rows, i, firm):
        return
    if firm.doubt >= 0:
        return
    if abs(row.move) > _SPIKE:
        days = _QUARTER if abs(row.move) > _UNHEARD_OF else _WEEK
        for j in range(i - 1, _reach(rows, i, firm, days) - 1, -1):
            if abs(rows[j].move + row.move) < 1.5 * _NOTABLE:
                _revise(rows, j, i, firm, -rows[j].move)
                rows[j].return_revision = -rows[j].move
                row.move += rows[j].move
                row.events |= Event.PRICE_SPIKE.value
                return
    slip = _slip(row.move)
    if firm.lag < -_UNHEARD_OF and firm.count != firm.source and abs(row.move - firm.lag) < _LOOSE:
        slip = firm.lag  # what passed for a reverse split was a spell of prices in pence
    if slip != 0:
        row.move -= slip
        row.events |= Event.UNIT_SLIP.value
        if _mends_units(rows, i, firm):
            _revise(rows, firm.settled, i, firm, slip)
        else:
            _rebase(firm, -slip, Event.UNIT_SLIP.value, _LOOSE)
    elif (
        row.splittable
        and abs(split_ratio(row.move, 0.05)) > _JUMP
        and abs(abs(row.move) - _SPIKE) > 0.05
    ):
        firm.suspect_until = row.day + _QUARTER


@register_jitable
def _find_split(rows: np.ndarray, i: int, firm: Record) -> bool:
    """Match today's price move with a count that moves today, or moved earlier."""
    row = rows[i]
    split, exact = _split_behind(row.move, _offered(row, firm) - firm.count, True)
    if split != 0:
        _rebase(firm, split, Event.SHARES_LAG_SPLIT.value, _TIGHT)
        if abs(row.reported - firm.count - split) < _NOTABLE < split:  # applied twice
            firm.old, firm.lag = row.reported, -split
    elif abs(row.move) > _LARGE:
        # An issue is often followed by a crash, so a count that rose must have risen lately.
        for j in range(_reach(rows, i, firm, _MONTH if row.move < 0 else _NEXT_FILING), i):
            split, exact = _split_behind(row.move, rows[j].step, False)
            if split != 0:
                _revise(rows, j, i, firm, -split)
                break
    if split == 0:
        return False
    row.move = row.move + split if exact else 0.0
    row.events |= Event.SPLIT_INFERRED.value | (0 if exact else Event.UNKNOWN_RETURN.value)
    return True


@register_jitable
def _find_late_count(rows: np.ndarray, i: int, firm: Record) -> None:
    """Match a count that moves today with an earlier price move."""
    row = rows[i]
    gap = _offered(row, firm) - firm.count
    for j in range(i - 1, _reach(rows, i, firm, _NEXT_FILING) - 1, -1):
        split, exact = _split_behind(rows[j].move, gap, False)
        if split == 0:
            continue
        correction = split if exact else -rows[j].move
        if j == firm.doubt:  # nothing has been published since
            rows[j].move += correction
            row.events |= 0 if exact else Event.UNKNOWN_RETURN.value
            firm.doubt = -1
        else:
            _revise(rows, j, i, firm, split)
            rows[j].return_revision = correction
        _rebase(firm, split, Event.SHARES_LAG_SPLIT.value, _TIGHT)
        row.events |= Event.SPLIT_INFERRED.value
        return


@register_jitable
def _doubt_rise(rows: np.ndarray, i: int, firm: Record) -> None:
    """Withhold a wild rise until the count follows, the price falls, or a week has passed."""
    row = rows[i]
    if firm.doubt < 0:
        firm.doubt = i
    jump, rise = rows[firm.doubt], 0.0
    for j in range(firm.doubt, i + 1):
        rise += rows[j].move
    if rise > _DOUBLE and row.move > _CRASH and row.day - jump.day < _WEEK:
        row.events |= Event.PRICE_JUMP.value
        return
    firm.doubt = -1
    if rise < _DOUBLE:
        firm.settled, firm.suspect_until = i + 1, NEVER  # the rise and its fall cancel out
    elif row.splittable and rise > _WILD and jump.move > _SURELY_SPLIT:
        _rebase(firm, -jump.move, Event.SPLIT_ASSUMED.value, _TIGHT)
        jump.move = 0.0
        row.events |= Event.SPLIT_ASSUMED.value | Event.UNKNOWN_RETURN.value
    elif row.splittable:
        firm.suspect_until = jump.day + _QUARTER


@register_jitable
def _take_count(rows: np.ndarray, i: int, firm: Record) -> None:
    """Believe the reported count, mend it, or keep the last one while a jump is unconfirmed."""
    row = rows[i]
    offered = _offered(row, firm)
    gap = offered - firm.count
    if abs(gap) > _NOTABLE:
        slip, ratio = _slip(gap), split_ratio(gap, 0.003)
        if slip != 0 and not _mends_units(rows, i, firm):
            offered -= slip
            firm.lag, firm.lag_event, firm.slack = (
                offered - row.reported,
                Event.UNIT_SLIP.value,
                _LOOSE,
            )
        elif slip != 0 or (row.adjusted and abs(split_ratio(gap, _TIGHT)) > _LARGE):
            _revise(rows, firm.settled, i, firm, gap)
            row.events |= Event.UNIT_SLIP.value if slip != 0 else Event.SPLIT_NOT_IN_PRICE.value
            firm.count = offered
        elif row.day <= firm.jumped_until and abs(offered - firm.unconfirmed) < _TIGHT:
            firm.unconfirmed, firm.jumped_until = np.nan, NEVER
        elif gap < -_JUMP or gap > _WILD:
            if firm.held_since == NEVER:
                firm.held_since = row.day
            # An exact split ratio is likelier to be a count that has run ahead of its split.
            if row.day - firm.held_since < (_QUARTER if ratio != 0 else _WEEK):
                row.events |= Event.SHARE_COUNT_HELD.value
                return
            firm.unconfirmed, firm.jumped_until = np.nan, row.day + _QUARTER
        elif gap > _JUMP - _TIGHT:
            firm.unconfirmed, firm.jumped_until = firm.count, row.day + _QUARTER
    if offered != row.reported:
        firm.old = row.reported
        row.events |= firm.lag_event
    else:
        firm.slack = _TIGHT  # the source has caught up; only its very last old count may recur
    row.step = offered - firm.count
    firm.count, firm.source, firm.held_since = offered, row.reported, NEVER
