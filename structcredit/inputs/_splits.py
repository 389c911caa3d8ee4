"""Follows each listing day by day, and tells splits, slips and spikes from real moves.

Everything is in logs. A fall in price is taken as real on its day, unless it bears every mark of a
split. If later rows show that it was not real, the rows in between keep their figures and get a
revision for later windows to use.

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
    LIKELY_SPLIT = auto()
    PRICE_SPIKE = auto()
    UNKNOWN_RETURN = auto()


ROW = np.dtype(
    [
        ("day", "i4"),
        ("starts", "?"),
        ("splittable", "?"),  # a split that nobody listed could hide in `move`
        ("adjusted", "?"),  # a split would not show in the price
        ("dear", "?"),  # the price is one that a forward split leaves, and a collapse does not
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
LISTING = np.dtype(
    [
        ("count", "f8"),  # the count that is believed
        ("source", "f8"),  # the reported count behind it
        ("old", "f8"),  # a reported count within `slack` of this one needs `lag` added
        ("lag", "f8"),
        ("slack", "f8"),
        ("lag_event", "i8"),
        ("lag_until", "i8"),
        ("unconfirmed", "f8"),  # the count before a jump that was believed at once
        ("held_since", "i8"),
        ("jumped_until", "i8"),
        ("suspect_until", "i8"),
        ("likely_until", "i8"),
        ("doubt", "i8"),  # the row of a rise that is being withheld, or -1
        ("rise", "f8"),  # the return since the row before that one
        ("settled", "i8"),  # rows before this one can no longer be revised
    ]
)
Record = Any  # one element of either

NEVER, _EVER = -(2**31), 2**31
# Equity over the size of the balance sheet: the range of 99% of real firms, and of nearly all.
ORDINARY_TO_BOOK, LOWEST_TO_BOOK, HIGHEST_TO_BOOK = 50.0, 1e-3, 100.0

_WEEK, _MONTH, _QUARTER, _NEXT_FILING = 7, 31, 92, 140
_RATIOS = np.log(
    [1.25, 4 / 3, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 35, 40, 50, 75, 100]
)
_EXACT, _CLOSE, _TIGHT, _NEAR, _LOOSE = 0.001, 0.005, 0.02, 0.05, 0.25
_CRASH, _NOTABLE, _LARGE, _JUMP, _DOUBLE = log(0.7), log(1.1), log(1.4), log(1.5), log(2)
_SPIKE, _WILD, _RARELY_REAL, _NEVER_REAL, _THOUSAND = log(2.5), log(3.5), log(7), log(50), log(1e3)


@numba.njit(cache=True, nogil=True)
def follow(rows: np.ndarray, state: np.ndarray) -> None:
    """Fill in the output of ROW records. `state` is room for one LISTING."""
    firm = state[0]
    for i in range(len(rows)):
        row = rows[i]
        row.revised_on = NEVER
        if row.starts:
            firm.count = firm.source = row.reported
            firm.lag_until = firm.held_since = firm.jumped_until = firm.suspect_until = NEVER
            firm.doubt, firm.settled, firm.likely_until = -1, i, NEVER
        else:
            if row.split != 0:
                _take_listed_split(rows, i, firm)
            elif abs(row.move) > _NOTABLE:
                _explain_move(rows, i, firm)
            if row.splittable and abs(_offered(row, firm) - firm.count) > _LARGE:
                _find_late_count(rows, i, firm)
            _take_count(rows, i, firm)
            _doubt_fall(row, firm)
            if firm.doubt >= 0 or row.move > _WILD:
                _doubt_rise(rows, i, firm)
        row.count = firm.count
        if row.day <= firm.suspect_until:
            row.events |= Event.POSSIBLE_SPLIT.value
        if row.day <= firm.jumped_until:
            row.events |= Event.SHARE_COUNT_JUMP.value


@register_jitable
def split_ratio(change: float, tolerance: float) -> float:
    """The usual split ratio that a change is near, or 0."""
    for ratio in _RATIOS:
        if abs(abs(change) - ratio) < (tolerance if ratio > _JUMP else tolerance / 2):
            return ratio if change > 0 else -ratio
    return 0.0


@register_jitable
def _slip(change: float) -> float:
    """The power of a thousand that a change is near, or 0."""
    slip = np.rint(change / _THOUSAND) * _THOUSAND
    return slip if abs(change - slip) < _LOOSE else 0.0


@register_jitable
def _split_behind(move: float, step: float, days_apart: int) -> tuple[float, bool]:
    """The split that explains a move in price and a step in count, or 0; and if it is exact."""
    if move * step >= 0 or (days_apart and min(abs(move), abs(step)) < _LARGE):
        return 0.0, False
    ratio, left = split_ratio(step, _TIGHT), abs(move + step)
    if step < 0:
        # Firms that merge shares swing widely that day, and often issue more before it is counted.
        if ratio != 0 and max(-ratio / 2, -ratio - 1) < move < _DOUBLE - ratio:
            return ratio, True
        if step < -_LARGE and left < min(_DOUBLE, -step / 2):
            return step, False
        # A wilder rise than this waits for a count that fits.
        return -move if not days_apart and step < -_WILD and _DOUBLE < move < _WILD else 0.0, False
    # A crash and an issue look much the same, so a small ratio must be met all but exactly.
    if ratio <= _SPIKE:
        ratio = split_ratio(step, _CLOSE)
    if days_apart:
        # Months after a crash, a rescue may well double or treble the count.
        rescue = ratio < _WILD and days_apart > _MONTH
        if ratio != 0 and left < (2 * _TIGHT if rescue else _NOTABLE):
            return ratio, True
        return step if days_apart <= _WEEK and step > _WILD and left < _LOOSE else 0.0, False
    twice = split_ratio(step / 2, _TIGHT)  # the source applied it to a count that already had it
    if twice > _LARGE and abs(move + twice) < _NEAR:
        return twice, True
    if ratio != 0 and move < min(-ratio / 2, _LOOSE - ratio):
        return ratio, True
    return step if step > _DOUBLE - _NEAR and left < _NOTABLE else 0.0, False


@register_jitable
def _offered(row: Record, firm: Record) -> float:
    """The reported count, brought to today's basis if it is still on an older one."""
    is_old = abs(row.reported - firm.old) < min(firm.slack, abs(row.reported - firm.count))
    return row.reported + firm.lag if is_old and row.day <= firm.lag_until else row.reported


@register_jitable
def _rebase(firm: Record, split: float, event: int, slack: float) -> None:
    """Split the believed count, and expect the source to go on reporting the old one."""
    firm.count += split
    firm.old, firm.lag, firm.slack = firm.source, firm.count - firm.source, slack
    firm.lag_event, firm.lag_until, firm.suspect_until = event, _EVER, NEVER


@register_jitable
def _revise(rows: np.ndarray, first: int, i: int, firm: Record, by: float) -> None:
    """Row i shows that equity has been wrong since row `first`."""
    for j in range(first, i):
        rows[j].revised_on, rows[j].equity_revision = rows[i].day, by
    firm.settled = i
    firm.jumped_until = firm.suspect_until = firm.likely_until = NEVER


@register_jitable
def _reach(rows: np.ndarray, i: int, firm: Record, days: int) -> int:
    """The first row still open to revision within `days` of row i, or just before it."""
    j = i
    while j > firm.settled and (j == i or rows[i].day - rows[j - 1].day <= days):
        j -= 1
    return j


@register_jitable
def _mends_units(rows: np.ndarray, i: int) -> bool:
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
    if (row.splittable and _find_split(rows, i, firm)) or firm.doubt >= 0:
        return
    if abs(row.move) > _DOUBLE - _NOTABLE:
        days = _QUARTER if abs(row.move) > _NEVER_REAL else _WEEK
        # A smaller spike must be undone at once, and all but exactly.
        days, slack = (days, 1.5 * _NOTABLE) if abs(row.move) > _SPIKE else (0, 1.5 * _NEAR)
        for j in range(_reach(rows, i, firm, days), i):
            if abs(rows[j].move + row.move) < slack:
                _revise(rows, j, i, firm, -rows[j].move)
                rows[j].return_revision = -rows[j].move
                row.move += rows[j].move
                row.events |= Event.PRICE_SPIKE.value
                return
    slip, ratio = _slip(row.move), abs(split_ratio(row.move, _NEAR))
    if slip != 0:
        row.move -= slip
        row.events |= Event.UNIT_SLIP.value
        if _mends_units(rows, i):
            _revise(rows, firm.settled, i, firm, slip)
        else:
            _rebase(firm, -slip, Event.UNIT_SLIP.value, _LOOSE)
    elif row.splittable and ratio > _JUMP and ratio != _SPIKE:  # 3:2 and 5:2 are mostly crashes
        firm.suspect_until = row.day + _QUARTER


@register_jitable
def _find_split(rows: np.ndarray, i: int, firm: Record) -> bool:
    """Match today's price move with a count that moved earlier, or moves today."""
    row, split, exact = rows[i], 0.0, False
    if abs(row.move) > _LARGE:
        # An issue is often followed by a crash, so a count that rose must have risen lately.
        for j in range(_reach(rows, i, firm, _MONTH if row.move < 0 else _NEXT_FILING), i):
            split, exact = _split_behind(row.move, rows[j].step, row.day - rows[j].day)
            if split != 0:
                _revise(rows, j, i, firm, -split)
                break
    if split == 0:
        split, exact = _split_behind(row.move, _offered(row, firm) - firm.count, 0)
        if split == 0:
            return False
        _rebase(firm, split, Event.SHARES_LAG_SPLIT.value, _TIGHT)
        if abs(row.reported - firm.count - split) < _TIGHT:  # applied twice
            firm.old, firm.lag = row.reported, -split
    row.move = row.move + split if exact else 0.0
    row.events |= Event.SPLIT_INFERRED.value | (0 if exact else Event.UNKNOWN_RETURN.value)
    return True


@register_jitable
def _find_late_count(rows: np.ndarray, i: int, firm: Record) -> None:
    """Match a count that moves today with an earlier price move."""
    row, first, end = rows[i], _reach(rows, i, firm, _NEXT_FILING), i
    if firm.doubt >= 0:
        first, end = firm.doubt, firm.doubt + 1
    step = _offered(row, firm) - firm.count
    for j in range(first, end):
        split, exact = _split_behind(rows[j].move, step, row.day - rows[j].day)
        if split == 0:
            continue
        correction = split if exact else -rows[j].move
        if firm.doubt >= 0:  # nothing has been shown since
            rows[j].move += correction
            row.events |= 0 if exact or row.move < _CRASH else Event.UNKNOWN_RETURN.value
            firm.doubt, firm.settled = -1, i
        else:
            _revise(rows, j, i, firm, split)
            rows[j].return_revision = correction
        _rebase(firm, split, Event.SHARES_LAG_SPLIT.value, _TIGHT)
        row.events |= Event.SPLIT_INFERRED.value
        return


@register_jitable
def _take_count(rows: np.ndarray, i: int, firm: Record) -> None:
    """Believe the reported count, mend it, or keep the last one while a jump is unconfirmed."""
    row = rows[i]
    offered = _offered(row, firm)
    step = offered - firm.count
    if abs(step) > _LARGE:
        slip = _slip(step)
        if slip != 0 and not _mends_units(rows, i):
            offered -= slip
            firm.lag, firm.slack, firm.lag_until = offered - row.reported, _LOOSE, _EVER
            firm.lag_event = Event.UNIT_SLIP.value
        elif slip != 0 or (row.adjusted and split_ratio(step, _TIGHT) != 0):
            _revise(rows, firm.settled, i, firm, step)
            row.events |= Event.UNIT_SLIP.value if slip != 0 else Event.SPLIT_NOT_IN_PRICE.value
            firm.count = offered
        elif row.day <= firm.jumped_until and abs(offered - firm.unconfirmed) < _TIGHT:
            firm.jumped_until = NEVER
        elif _LARGE < step < _WILD:
            firm.unconfirmed, firm.jumped_until = firm.count, row.day + _QUARTER
        elif _holds_count(row, firm, step):
            row.events |= Event.SHARE_COUNT_HELD.value
            return
        else:
            firm.unconfirmed, firm.jumped_until = np.nan, row.day + _QUARTER
    if abs(offered - row.reported) > _EXACT:
        firm.old = row.reported
        row.events |= firm.lag_event
    else:
        offered = row.reported
        if firm.lag_until == _EVER:
            # The source has caught up. Only after a large split is a relapse sure to be one.
            firm.slack = _TIGHT
            firm.lag_until = row.day + _NEXT_FILING if abs(firm.lag) > _WILD else NEVER
    row.step = offered - firm.count
    firm.count, firm.source, firm.held_since = offered, row.reported, NEVER


@register_jitable
def _holds_count(row: Record, firm: Record, step: float) -> bool:
    if firm.held_since == NEVER:
        firm.held_since = row.day
    if firm.doubt < 0 and abs(step) > _WILD and np.sign(step) * row.to_book > log(ORDINARY_TO_BOOK):
        return True  # it would put equity out of all proportion to the balance sheet
    # An exact split ratio is likeliest to be a count that has run ahead of its split.
    if split_ratio(step, _EXACT) != 0:
        wait = _MONTH if step > 0 else _QUARTER
    else:
        wait = _MONTH if step > _RARELY_REAL else _WEEK
    return row.day - firm.held_since < wait


@register_jitable
def _doubt_fall(row: Record, firm: Record) -> None:
    """Give a likely split a week for its count to come. A further large move ends the wait."""
    # Of real firms' falls by a whole ratio of three or more to a high price, none was a crash.
    if row.splittable and row.dear and split_ratio(row.move, 2 * _TIGHT) < -_SPIKE - _NEAR:
        firm.likely_until = row.day + _WEEK
    elif abs(row.move) > -_CRASH:
        firm.likely_until = NEVER
    if row.day < firm.likely_until:
        row.events |= Event.LIKELY_SPLIT.value


@register_jitable
def _doubt_rise(rows: np.ndarray, i: int, firm: Record) -> None:
    """Withhold a wild rise until it is explained or has stood its time. A crash ends the wait."""
    row = rows[i]
    if firm.doubt < 0:
        firm.doubt, firm.rise = i, 0.0
    firm.rise += row.move
    jump = rows[firm.doubt]
    young, crashed = row.day - jump.day < _WEEK, row.move < _CRASH
    undone = firm.rise < _DOUBLE and (young or crashed)
    likely_split = row.splittable and jump.move > _RARELY_REAL and not undone
    recounted = abs(firm.count - rows[firm.doubt - 1].count) > _NEAR
    if not (undone or crashed) and (young or (likely_split and not recounted)):
        row.events |= Event.PRICE_JUMP.value
        return
    firm.doubt = -1
    if undone or likely_split:
        firm.settled = i + 1
    if undone:
        firm.suspect_until = NEVER
    elif row.splittable:
        firm.suspect_until = row.day + _QUARTER
    if likely_split:
        if not recounted:  # the crash must be shown, and a split is the likelier basis for it
            _rebase(firm, -jump.move, Event.SPLIT_ASSUMED.value, _TIGHT)
            row.events |= Event.SPLIT_ASSUMED.value
        jump.move = 0.0
        row.events |= 0 if crashed else Event.UNKNOWN_RETURN.value
