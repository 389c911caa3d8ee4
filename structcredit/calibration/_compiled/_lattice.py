"""The fast engine: windows share their sums at the nodes of a lattice on ln σ.

Each window starts in the segment of its own starting volatility and moves from one segment to the
next in the direction given by its residual's sign, until that sign changes. The root is then found
on the polynomial through that segment's nodes. No window's result depends on another window's.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from structcredit.calibration._compiled._lanes import (
    WIDTH,
    Lanes,
    empty_rows,
    load,
    multiply_add,
    positive_bits,
    store,
    total,
)
from structcredit.calibration._compiled._table import (
    DIFFERENTIATION,
    LAST_COEFFICIENTS,
    NODES,
    SEGMENT_WIDTH,
    SEGMENTS,
    TOTAL_VOLS,
    look_up,
    node_weights,
    tables,
)
from structcredit.calibration._jit import Bools, Floats, Ints, helper, kernel
from structcredit.calibration._windows import Fit, Returns, log_vol_se

_TOLERANCE = 1e-9  # of the estimated error in ln σ
_FINISHED = -1
_INVERSE_VARIANCES = TOTAL_VOLS**-2


class _Work(NamedTuple):
    """Scratch space. A row holds one number for each node of a segment."""

    assets: Floats  # the two tables of `tables`
    jacobians: Floats
    recent: Floats  # the latest returns and their likelihood terms, as a ring buffer
    # A window's sums (see `_add`) are in two parts, which meet on a fixed day, its pivot.
    tails: Floats  # the part before the pivot, for each day that a window may start on
    head: Floats  # the part from the pivot to the window's last day
    row: Floats  # a buffer for reading one node's number out of a row


def fit_on_lattice(
    returns: Returns, ready: Bools, start: Floats, horizon: float, likelihood: bool, fit: Fit
) -> None:
    """Fit the windows marked `ready`, except those that it cannot solve within tolerance."""
    longest = int((np.arange(len(ready)) - returns.first).max(initial=0)) + 1
    work = _Work(
        *tables(),
        recent=empty_rows(2 << longest.bit_length()),
        tails=empty_rows(4 * (longest + 1)),
        head=empty_rows(4),
        row=empty_rows(2),
    )
    segments, waiting = np.empty(len(ready), np.int64), np.zeros(SEGMENTS, np.int64)
    _place(ready, start, horizon, segments, waiting)
    _sweep(returns, segments, waiting, horizon, likelihood, work, fit)


@kernel
def _place(ready: Bools, start: Floats, horizon: float, segments: Ints, waiting: Ints) -> None:
    """Put each window in the segment of its starting volatility, and count each segment's."""
    segment = 0
    for i in range(len(ready)):
        segments[i] = _FINISHED
        if ready[i]:
            total_vol = start[i] * math.sqrt(horizon)
            while segment > 0 and total_vol < TOTAL_VOLS[segment, 0]:
                segment -= 1
            while segment < SEGMENTS - 1 and total_vol >= TOTAL_VOLS[segment + 1, 0]:
                segment += 1
            segments[i] = segment
            waiting[segment] += 1


@kernel
def _sweep(
    returns: Returns,
    segments: Ints,
    waiting: Ints,
    horizon: float,
    likelihood: bool,
    work: _Work,
    fit: Fit,
) -> None:
    """Visit the segments upwards, then downwards, and at each all the windows that wait there.

    The sums are split at the pivot, as in `moments`.
    """
    for visit in range(2 * SEGMENTS):
        segment = min(visit, 2 * SEGMENTS - 1 - visit)
        if waiting[segment] == 0:
            continue
        waiting[segment] = 0
        # Neighbouring windows share nearly all their returns. So each return is valued at this
        # segment's nodes once, and added to the running sums once. The indices track both steps.
        pivot, next_to_add, next_to_value = -1, 0, 0
        for i in range(len(segments)):
            if segments[i] != segment:
                continue
            first = returns.first[i]
            for j in range(max(next_to_value, first), i + 1):
                _value_return(returns, j, segment, likelihood, work)
            next_to_value = i + 1
            if returns.pivot[i] != pivot:
                pivot = next_to_add = returns.pivot[i]
                _restart_sums(returns, first, pivot, work)
            for j in range(next_to_add, i + 1):
                _add(returns, j, work, work.head, 0, 0)
            next_to_add = i + 1

            fit.iterations[i] += 1
            move = _solve_in_segment(
                returns, i, segment, 4 * (pivot - first), horizon, likelihood, work, fit
            )
            if move != 0 and 0 <= segment + move < SEGMENTS:
                segments[i] += move
                waiting[segment + move] += 1
            else:
                segments[i] = _FINISHED


@helper
def _slot(work: _Work, j: int) -> int:
    """Where return j has its two rows in `recent`, whose length is a power of two."""
    return 2 * j & (len(work.recent) - 1)


@helper
def _value_return(returns: Returns, j: int, segment: int, likelihood: bool, work: _Work) -> None:
    slot = _slot(work, j)
    if returns.weight[j] == 0:
        store(work.recent, slot, 0.0)
        store(work.recent, slot + 1, 0.0)
        return
    after, before = returns.after[j], returns.before[j]
    change = look_up(work.assets, segment, after) - look_up(work.assets, segment, before)
    store(work.recent, slot, change + (max(after, 0.0) - max(before, 0.0) + returns.shift[j]))
    if likelihood:
        store(work.recent, slot + 1, look_up(work.jacobians, segment, after))
    else:
        store(work.recent, slot + 1, 0.0)


@helper
def _restart_sums(returns: Returns, first: int, pivot: int, work: _Work) -> None:
    for k in range(4):
        store(work.head, k, 0.0)
        store(work.tails, k, 0.0)
    for back in range(1, pivot - first + 1):
        _add(returns, pivot - back, work, work.tails, 4 * (back - 1), 4 * back)


@helper
def _add(returns: Returns, j: int, work: _Work, sums: Floats, source: int, target: int) -> None:
    """Add entry j to the four sums: of x, x²/dt, x⁴/dt² and the Jacobian terms."""
    slot = _slot(work, j)
    x = load(work.recent, slot)
    square = x * x * returns.weight[j]
    store(sums, target, load(sums, source) + x)
    store(sums, target + 1, load(sums, source + 1) + square)
    store(sums, target + 2, multiply_add(square, square, load(sums, source + 2)))
    store(sums, target + 3, load(sums, source + 3) + load(work.recent, slot + 1))


@helper
def _slopes(values: Lanes, row: Floats) -> Lanes:
    store(row, 0, values)
    even, odd = load(DIFFERENTIATION, 0) * row[0, 0], load(DIFFERENTIATION, 1) * row[0, 1]
    for k in range(2, WIDTH, 2):
        even = multiply_add(load(DIFFERENTIATION, k), row[0, k], even)
        odd = multiply_add(load(DIFFERENTIATION, k + 1), row[0, k + 1], odd)
    return even + odd


@helper
def _solve_in_segment(
    returns: Returns,
    i: int,
    segment: int,
    tail: int,
    horizon: float,
    likelihood: bool,
    work: _Work,
    fit: Fit,
) -> int:
    """Fit window i if its root is in this segment. Return the step to the next, or 0 to stop."""
    n = returns.n[i]
    sums = load(work.head, 0) + load(work.tails, tail)
    squares = load(work.head, 1) + load(work.tails, tail + 1)
    means = sums * (1 / returns.years[i])
    curve = (squares - means * sums) * load(_INVERSE_VARIANCES, segment) * (horizon / n)
    if likelihood:
        jacobians = load(work.head, 3) + load(work.tails, tail + 3)
        curve = curve * 0.5 + jacobians * (1 / n)
        residuals = -1.0 - _slopes(curve, work.row)
    else:
        residuals = curve - 1.0
    error = abs(total(curve * load(LAST_COEFFICIENTS, 0)))
    error += abs(total(curve * load(LAST_COEFFICIENTS, 1)))
    rising = positive_bits(residuals)
    if math.isnan(error) or rising & (rising + 1):  # off the table, or more than one root
        return 0
    if rising == 0:
        return -1
    if rising == (1 << WIDTH) - 1:
        return 1

    slopes = _slopes(residuals, work.row)
    store(work.row, 1, slopes)
    offset = _first_guess(work.row, trailing_zeros(rising + 1) - 1)
    step = math.inf
    for _ in range(4):
        weights = node_weights(offset)
        step = total(weights * residuals) / total(weights * slopes)
        offset -= step
        fit.iterations[i] += 1
        if abs(step) < 1e-6:  # the remaining error is of the order of the step squared
            break
    weights = node_weights(offset)
    weights = weights * (1 / total(weights))
    slope = total(weights * slopes)
    if likelihood:
        error *= WIDTH / SEGMENT_WIDTH  # a slope is less accurate than a value
    if abs(step) < 1e-6 and 0 <= offset <= SEGMENT_WIDTH and error < -slope * _TOLERANCE:
        fourths = total(weights * (load(work.head, 2) + load(work.tails, tail + 2)))
        kurtosis = n * fourths / total(weights * squares) ** 2
        after = returns.after[i]
        vol = fit.vol[i] = total(weights * load(TOTAL_VOLS, segment)) / math.sqrt(horizon)
        fit.log_vol_se[i] = log_vol_se(slope, n, kurtosis, likelihood)
        fit.drift[i] = total(weights * means) + vol * vol / 2
        fit.log_assets[i] = total(weights * look_up(work.assets, segment, after)) + max(after, 0.0)
    return 0


@helper
def _first_guess(row: Floats, k: int) -> float:
    """The root between nodes k and k + 1, by the inverse cubic through their values and slopes."""
    width, fall = NODES[k + 1] - NODES[k], row[0, k] - row[0, k + 1]
    u = row[0, k] / fall
    bend = (1 - u) * (-fall / row[1, k] - width) + u * (fall / row[1, k + 1] + width)
    return NODES[k] + u * (width + (1 - u) * bend)
