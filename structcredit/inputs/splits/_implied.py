"""What a change in the price and a change in the shares imply. These are compiled into the scan."""

import numpy as np

from structcredit.calibration import helper
from structcredit.inputs.splits import _thresholds as limit

split_ratio = helper(limit.split_ratio)
_THOUSAND = np.log(1e3)


@helper
def scale_error(change: float) -> float:
    """The power of a thousand that a change matches, or 0."""
    error = np.rint(change / _THOUSAND) * _THOUSAND
    return error if abs(change - error) < limit.WIDE_TOLERANCE else 0.0


@helper
def implied_split(price_change: float, shares_change: float, days_apart: int) -> tuple[float, bool]:
    """The split that explains both changes, or 0; and whether its ratio is a usual one.

    Only with a usual ratio is the rest of the price change a return. As factors, not logs:

        price     shares     days apart     split
        0.26      4          0              4, usual
        0.5       2          60             2, usual
        0.55      2          60             none: a crash, and then a rescue issue
        0.5       1.5        0              1.5, usual, on the day of a crash
        17        1 / 17     0              1 / 17, not usual
    """
    if price_change * shares_change >= 0:
        return 0.0, False
    if days_apart and min(abs(price_change), abs(shares_change)) < limit.JUMP:
        return 0.0, False
    if shares_change < 0:
        return _reverse_split(price_change, shares_change, days_apart)
    ratio = split_ratio(shares_change, limit.SHARES_TOLERANCE)
    if ratio <= limit.FIVE_FOR_TWO:  # a crash and an issue could give it, so it must be exact
        ratio = split_ratio(shares_change, limit.EXACT_TOLERANCE)
    if days_apart:
        return _forward_split_days_apart(price_change, shares_change, ratio, days_apart)
    return _forward_split_same_day(price_change, shares_change, ratio)


@helper
def _reverse_split(rise: float, shares_change: float, days_apart: int) -> tuple[float, bool]:
    """The match is loose, since prices swing widely on a reverse split and issues often follow."""
    ratio = split_ratio(shares_change, limit.SHARES_TOLERANCE)
    if ratio != 0 and max(-ratio / 2, -ratio - 1) < rise < limit.TWO_FOR_ONE - ratio:
        return ratio, True
    cap_change = abs(rise + shares_change)
    if shares_change < -limit.JUMP and cap_change < min(limit.TWO_FOR_ONE, -shares_change / 2):
        return shares_change, False
    # The shares are wrong too, so the price gives the ratio. A larger rise is excluded instead.
    shares_collapse = not days_apart and shares_change < -limit.SUSPECT_JUMP
    if shares_collapse and limit.TWO_FOR_ONE < rise < limit.SUSPECT_JUMP:
        return -rise, False
    return 0.0, False


@helper
def _forward_split_same_day(fall: float, shares_change: float, ratio: float) -> tuple[float, bool]:
    """`ratio` is the usual ratio that the shares match, or 0."""
    # The source may have applied the split to shares that already reflected it.
    half = split_ratio(shares_change / 2, limit.SHARES_TOLERANCE)
    if half > limit.JUMP and abs(fall + half) < limit.PRICE_TOLERANCE:
        return half, True
    # The price must fall by most of the ratio. It may fall further, in a crash on the same day.
    if ratio != 0 and fall < min(-ratio / 2, limit.WIDE_TOLERANCE - ratio):
        return ratio, True
    doubled = shares_change > limit.TWO_FOR_ONE - limit.PRICE_TOLERANCE
    if doubled and abs(fall + shares_change) < limit.ORDINARY_RETURN:
        return shares_change, False
    return 0.0, False


@helper
def _forward_split_days_apart(
    fall: float, shares_change: float, ratio: float, days_apart: int
) -> tuple[float, bool]:
    """The market cap must come back to where it was, or this could be a crash and an issue."""
    cap_change = abs(fall + shares_change)
    may_be_rescue = ratio < limit.SUSPECT_JUMP and days_apart > limit.RESCUE_ISSUE_DAYS
    tolerance = limit.CRASH_TOLERANCE if may_be_rescue else limit.ORDINARY_RETURN
    if ratio != 0 and cap_change < tolerance:
        return ratio, True
    large_and_soon = shares_change > limit.SUSPECT_JUMP and days_apart <= limit.CONFIRMATION_DAYS
    if large_and_soon and cap_change < limit.WIDE_TOLERANCE:
        return shares_change, False
    return 0.0, False
