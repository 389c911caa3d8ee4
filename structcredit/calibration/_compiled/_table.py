"""The lattice on ln(σ√T), and the inversion tabulated at its nodes.

The lattice is a row of segments, each with Chebyshev nodes that include both its edges. It is the
same for every firm and horizon, so one table serves them all: at each node, the inversion as a
piecewise polynomial in ln(E/K).
"""

import functools
import math
import threading

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import log_ndtr

from structcredit.calibration._compiled._lanes import (
    WIDTH,
    Lanes,
    empty_rows,
    load,
    multiply_add,
    total,
)
from structcredit.calibration._inversion import invert, invert_all
from structcredit.calibration._jit import Floats, helper

_LOWEST, SEGMENT_WIDTH, SEGMENTS = -9.0, 0.5, 23  # σ√T from 0.00012 to 12
_CELLS_PER_UNIT, _FIRST_CELL, _CELLS = 4, -64, 192  # ln(E/K) from −16 to 32
_TERMS = 10

_UNIT_NODES = chebyshev.chebpts2(WIDTH)
NODES = (_UNIT_NODES + 1) * SEGMENT_WIDTH / 2  # from a segment's lower edge
TOTAL_VOLS = np.exp(_LOWEST + SEGMENT_WIDTH * np.arange(SEGMENTS)[:, None] + NODES)

_BARYCENTRIC = (-1.0) ** np.arange(WIDTH) * np.array([0.5, *[1] * (WIDTH - 2), 0.5])
# Weights that turn values at the nodes into their interpolant's last two Chebyshev coefficients.
LAST_COEFFICIENTS = np.array([_BARYCENTRIC, 2 * _UNIT_NODES * _BARYCENTRIC]) / (WIDTH - 1)


def _differentiation() -> Floats:
    """Row k holds what the value at node k adds to the interpolant's slope at every node."""
    gaps = NODES - NODES[:, None] + np.diag(np.full(WIDTH, np.inf))
    matrix = _BARYCENTRIC[:, None] / _BARYCENTRIC / gaps
    return matrix - np.diag(matrix.sum(axis=0))


DIFFERENTIATION = _differentiation()


_BUILDING = threading.Lock()


def tables() -> tuple[Floats, Floats]:
    """Tables of ln(V/K) and of the likelihood's Jacobian term ln(V N(d1)/K).

    Both leave out max(ln(E/K), 0). They then vanish for firms with little debt, and the last cell
    serves for all beyond it.
    """
    with _BUILDING:  # threads that start together would each build their own
        return _built_tables()


@functools.cache
def _built_tables() -> tuple[Floats, Floats]:
    points = chebyshev.chebpts1(_TERMS) / 2
    centres = _FIRST_CELL + 0.5 + np.arange(_CELLS)
    log_equity = ((centres[:, None] + points) / _CELLS_PER_UNIT)[:, :, None]
    total_vol = TOTAL_VOLS[:, None, None, :]
    log_assets = invert_all(log_equity, total_vol)
    excess = log_assets - np.maximum(log_equity, 0)
    jacobian = excess + log_ndtr(log_assets / total_vol + total_vol / 2)
    return _polynomials(points, excess), _polynomials(points, jacobian)


def _polynomials(points: Floats, values: Floats) -> Floats:
    """Coefficients by segment, cell, falling power and node."""
    level = values[:, :, :1]  # taken out first, to keep its rounding out of the higher terms
    table = empty_rows(values.size // WIDTH)
    coefficients = table.reshape(values.shape)
    np.matmul(np.linalg.inv(np.vander(points)), values - level, out=coefficients)
    coefficients[:, :, -1:] += level
    return table


@helper
def look_up(table: Floats, segment: int, log_equity: float) -> Lanes:
    """The tabulated function at a segment's nodes; NaN for equity too small for the table."""
    position = min(log_equity * _CELLS_PER_UNIT, _FIRST_CELL + _CELLS - 0.5)
    if position >= _FIRST_CELL:
        cell = math.floor(position)
        offset = position - cell - 0.5
    else:
        cell, offset = _FIRST_CELL, math.nan
    row = (segment * _CELLS + cell - _FIRST_CELL) * _TERMS
    value = load(table, row)
    for term in range(1, _TERMS):
        value = multiply_add(value, offset, load(table, row + term))
    return value


@helper
def node_weights(offset: float) -> Lanes:
    """The unnormalised barycentric weights of the nodes, at this offset within a segment."""
    return load(_BARYCENTRIC, 0) / (offset - load(NODES, 0))


@helper
def invert_by_table(table: Floats, log_equity: float, log_total_vol: float) -> float:
    """`invert`, several times faster wherever the first of `tables` reaches."""
    position = (log_total_vol - _LOWEST) / SEGMENT_WIDTH
    if 0 <= position < SEGMENTS:
        segment = int(position)
        weights = node_weights((position - segment) * SEGMENT_WIDTH)
        excess = total(weights * look_up(table, segment, log_equity)) / total(weights)
        if math.isfinite(excess):
            return excess + max(log_equity, 0.0)
    return invert(log_equity, math.exp(log_total_vol))
