"""A smooth, falling curve of default frequency against distance.

The log-odds are a cubic spline whose coefficients may only fall, with a penalty on their second
differences (a shape-constrained P-spline). The penalty is chosen by cross-validation over firms:
a firm's rows overlap in time, so validating on rows would leak outcomes and overfit.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear
from scipy.special import expit, logit

_SEGMENTS, _BINS, _FOLDS = 12, 400, 5
_PENALTIES = np.logspace(5, 0, 11)
_SLOPE_RIDGE = 1e-2  # keeps the slope finite under perfect separation


def fit_curve(distance: NDArray, defaulted: NDArray, firm: NDArray) -> tuple[NDArray, NDArray]:
    """A grid of distances, which is densest at the risky end, and the fitted frequency at each."""
    # The asinh transform compresses large distances, where differences hardly matter.
    position = np.arcsinh(distance / 2)
    low, high = np.quantile(position, [0.001, 0.999])
    high = max(high, low + 0.1)
    knots = np.arange(-3, _SEGMENTS + 4) / _SEGMENTS
    place = np.clip(((position - low) / (high - low) * _BINS).astype(int), 0, _BINS - 1)

    def design(at: NDArray) -> NDArray:
        """The parameters are the first coefficient, then the step from each to the next."""
        basis = BSpline.design_matrix(at, knots, 3).toarray()
        return basis[:, ::-1].cumsum(axis=1)[:, ::-1]

    cell = _folds(defaulted, firm) * _BINS + place
    rows, defaults = (
        np.bincount(cell, each, minlength=_FOLDS * _BINS).reshape(_FOLDS, _BINS)
        for each in (None, defaulted)
    )
    bins = design((np.arange(_BINS) + 0.5) / _BINS)

    def held_out_loss(penalty: float) -> float:
        return sum(
            _loss(bins @ _fit(bins, rows.sum(0) - n, defaults.sum(0) - k, penalty), n, k)
            for n, k in zip(rows, defaults, strict=True)
        )

    steps = _fit(bins, rows.sum(0), defaults.sum(0), min(_PENALTIES, key=held_out_loss))
    grid = np.linspace(0, 1, 4 * _SEGMENTS + 1)
    return 2 * np.sinh(low + grid * (high - low)), expit(design(grid) @ steps)


def _folds(defaulted: NDArray, firm: NDArray) -> NDArray:
    """Each row's fold. The folds are by firm, and are stratified by whether the firm defaults."""
    order = np.argsort(np.bincount(firm, defaulted) == 0, kind="stable")
    return (np.argsort(order) % _FOLDS)[firm]


def _loss(log_odds: NDArray, rows: NDArray, defaults: NDArray) -> float:
    return rows @ np.logaddexp(0, log_odds) - defaults @ log_odds


def _fit(design: NDArray, rows: NDArray, defaults: NDArray, penalty: float) -> NDArray:
    """Penalised logistic regression by Newton's method, each step a bounded least squares."""
    slopes = np.eye(design.shape[1])[1:]
    roughness = np.vstack(
        [np.sqrt(penalty) * np.diff(slopes, axis=0), np.sqrt(_SLOPE_RIDGE) * slopes]
    )
    upper = np.append(np.inf, np.zeros(len(slopes)))

    def objective(steps: NDArray) -> float:
        return _loss(design @ steps, rows, defaults) + np.sum((roughness @ steps) ** 2) / 2

    steps = np.append(logit((defaults.sum() + 0.5) / (rows.sum() + 1)), np.zeros(len(slopes)))
    for _ in range(100):
        log_odds = design @ steps
        probability = expit(log_odds)
        scale = np.sqrt(rows * probability * (1 - probability) + 1e-9)
        working = scale * log_odds + (defaults - rows * probability) / scale
        target = lsq_linear(
            np.vstack([scale[:, None] * design, roughness]),
            np.append(working, np.zeros(len(roughness))),
            bounds=(-np.inf, upper),
            method="bvls",
        ).x
        before, steps = steps, _backtrack(objective, steps, target)
        if objective(before) - objective(steps) < 1e-6:
            break
    return steps


def _backtrack(objective: Callable[[NDArray], float], start: NDArray, target: NDArray) -> NDArray:
    for share in 0.5 ** np.arange(20):
        trial = start + share * (target - start)
        if objective(trial) < objective(start):
            return trial
    return start
