"""Fitting the model's PD to defaults, and its rating to agency ratings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear, minimize
from scipy.special import expit

from structcredit.core import Floats
from structcredit.scoring._outcomes import span, with_outcomes
from structcredit.scoring._pd_model import KMV_DISTANCE, Coefficients, Period, asinh_transform

_SLOPE_RIDGE = 1e-2  # keeps a slope finite under perfect separation
_DECIMALS = 4


def period_rows(
    sample: pd.DataFrame, start: float, end: float, until: pd.Timestamp
) -> pd.DataFrame:
    """The rows of firms that survived `start` years, with whether they `defaulted` by `end`."""
    rows = with_outcomes(sample[np.isfinite(sample[KMV_DISTANCE])], end, until)
    return rows[~(rows["default_date"] <= rows["date"] + span(start))] if start else rows


def fit_periods(
    sample: pd.DataFrame, ends: Sequence[float], until: pd.Timestamp, floor: float, cap: float
) -> tuple[Period, ...]:
    """Fit each period by maximum likelihood, on the rows whose period was over by `until`.

    If the sample has `default_weight`, a row that defaults counts as that many.
    """
    periods = []
    for start, end in zip([0, *ends], ends, strict=False):
        rows = period_rows(sample, start, end, until)
        without_size = _fit_logit(rows, [], floor, cap)
        sized = rows[rows["size"].notna()]
        with_size = (
            _fit_logit(sized, ["size"], floor, cap) if sized["defaulted"].any() else without_size
        )
        periods.append(Period(float(end), with_size, without_size))
    return tuple(periods)


def _fit_logit(rows: pd.DataFrame, others: list[str], floor: float, cap: float) -> Coefficients:
    design = _design(rows, others)
    defaulted = rows["defaulted"].to_numpy()
    weight = np.where(defaulted, rows.get("default_weight", 1.0), 1.0)

    def loss(terms: Floats) -> tuple[float, Floats]:
        share = expit(design @ terms)
        pd_fitted = np.minimum(floor + (cap - floor) * share, 1 - 1e-12)
        likelihood = np.where(defaulted, pd_fitted, 1 - pd_fitted)
        slope = np.where(defaulted, -1, 1) / likelihood * (cap - floor) * share * (1 - share)
        slopes = np.append(0, terms[1:])
        return (
            _SLOPE_RIDGE * slopes @ slopes / 2 - weight @ np.log(likelihood),
            _SLOPE_RIDGE * slopes + design.T @ (weight * slope),
        )

    start = np.array([-1.0, -1.0, *(0.0 for _ in others)])
    bounds = [(None, None), *((None, 0) for _ in start[1:])]
    found = minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-13})
    return Coefficients(*found.x.round(_DECIMALS).tolist())


def fit_rating(rows: pd.DataFrame) -> Coefficients:
    """Least squares of the column `notch` on the distance and size."""
    found = lsq_linear(_design(rows, ["size"]), rows["notch"], bounds=(-np.inf, [np.inf, 0, 0]))
    return Coefficients(*found.x.round(_DECIMALS).tolist())


def common_range(column: str, *samples: pd.DataFrame) -> tuple[float, float]:
    """The values that all the samples span, rounded outwards to a half."""
    low = max(rows[column].min() for rows in samples)
    high = min(rows[column].max() for rows in samples)
    return float(np.floor(2 * low) / 2), float(np.ceil(2 * high) / 2)


def _design(rows: pd.DataFrame, others: list[str]) -> Floats:
    distance = asinh_transform(rows[KMV_DISTANCE].to_numpy(float))
    return np.column_stack([np.ones(len(rows)), distance, rows[others].to_numpy(float)])
