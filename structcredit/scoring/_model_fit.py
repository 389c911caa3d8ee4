"""Fitting the model's PD to defaults, and its rating to agency ratings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear, minimize
from scipy.special import expit

from structcredit.core import Floats
from structcredit.scoring._outcomes import span, with_outcomes
from structcredit.scoring._pd_model import (
    KMV_DISTANCE,
    Coefficients,
    Period,
    asinh_transform,
    squared_leverage,
)
from structcredit.scoring._stable_rating import StableRating

_SLOPE_RIDGE = 1e-2  # keeps a slope finite under perfect separation
_DECIMALS = 4


def period_rows(
    sample: pd.DataFrame, start: float, end: float, until: pd.Timestamp
) -> pd.DataFrame:
    """The rows of firms that survived `start` years, with whether they `defaulted` by `end`."""
    rows = with_outcomes(sample[np.isfinite(sample[KMV_DISTANCE])], end, until)
    if "observation_end" in rows:  # the sample joins histories that end on different days
        rows = rows[rows["date"] + span(end) <= rows["observation_end"]]
    return rows[~(rows["default_date"] <= rows["date"] + span(start))] if start else rows


def fit_periods(
    sample: pd.DataFrame, ends: Sequence[float], until: pd.Timestamp, floor: float, cap: float
) -> tuple[Period, ...]:
    """Fit each period by maximum likelihood, on the rows whose period was over by `until`.

    If the sample has `default_weight`, a row that defaults counts as that many. If it has
    `market_leverage`, the fit has a leverage term.
    """
    periods, others = [], ["leverage"] if "market_leverage" in sample else []
    for start, end in zip([0, *ends], ends, strict=False):
        rows = period_rows(sample, start, end, until)
        with_size = without_size = _fit_logit(rows, others, floor, cap)
        sized = rows[rows["size"].notna()]
        if sized["defaulted"].any():
            with_size = _fit_logit(sized, ["size", *others], floor, cap)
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
    bounds = [
        (None, None),
        (None, 0),
        *((None, 0) if each == "size" else (0, None) for each in others),
    ]
    found = minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-13})
    names = ["intercept", "distance", *others]
    return Coefficients(**dict(zip(names, found.x.round(_DECIMALS).tolist(), strict=True)))


def fit_rating(rows: pd.DataFrame) -> Coefficients:
    """Least squares of the column `notch` on the distance and size."""
    found = lsq_linear(_design(rows, ["size"]), rows["notch"], bounds=(-np.inf, [np.inf, 0, 0]))
    return Coefficients(*found.x.round(_DECIMALS).tolist())


def fit_stable_rating(mean_inputs: pd.DataFrame, notch: pd.Series) -> StableRating:
    """Least squares of the agency's notch on the moving averages of the three `rating_inputs`."""
    design = np.column_stack([np.ones(len(notch)), mean_inputs[["size", "volatility", "debt"]]])
    found = lsq_linear(
        design, notch, bounds=([-np.inf, -np.inf, 0, 0], [np.inf, 0, np.inf, np.inf])
    )
    return StableRating(*found.x.round(_DECIMALS).tolist())


def common_range(column: str, *samples: pd.DataFrame) -> tuple[float, float]:
    """The values that all the samples span, rounded outwards to a half."""
    low = max(rows[column].min() for rows in samples)
    high = min(rows[column].max() for rows in samples)
    return float(np.floor(2 * low) / 2), float(np.ceil(2 * high) / 2)


def _design(rows: pd.DataFrame, others: list[str]) -> Floats:
    distance = asinh_transform(rows[KMV_DISTANCE].to_numpy(float))
    columns = [
        squared_leverage(rows["market_leverage"]) if name == "leverage" else rows[name]
        for name in others
    ]
    return np.column_stack([np.ones(len(rows)), distance, *columns])
