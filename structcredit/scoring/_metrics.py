"""Measures of a ranking and of a probability, with intervals from resampling firms.

A firm's rows are far from independent: one default marks twelve month-ends. So whole firms are
resampled, as a matrix of weights with a row for each firm. Its first column is the sample itself,
so each measure comes back as an array of the estimate followed by its resamples.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

CONFIDENCE = 0.95
# With fewer, the resamples cannot show how much defaulters differ, and an interval is too narrow.
FEWEST_DEFAULTERS = 5
_COLUMNS_AT_ONCE = 128


def firm_weights(firms: int, resamples: int, seed: int) -> NDArray:
    """How often each firm is drawn in each resample."""
    random = np.random.default_rng(seed)
    weights = np.ones((firms, 1 + resamples), dtype=np.float32)
    for column in range(1, 1 + resamples):
        weights[:, column] = np.bincount(random.integers(firms, size=firms), minlength=firms)
    return weights


def auc(risk: NDArray, defaulted: NDArray, firm: NDArray, weights: NDArray) -> NDArray:
    """The probability that a defaulting row ranks as riskier than another. A tie counts half."""
    # Rows are binned by the defaulters' scores that they lie between or tie with. There are few
    # such bins, so each resample is cheap.
    levels = np.unique(risk[defaulted])
    place = np.searchsorted(levels, risk, "left") + np.searchsorted(levels, risk, "right")
    shape = (2 * len(levels) + 1, len(weights))
    counts = [
        sparse.csr_array((np.ones(rows.sum(), weights.dtype), (place[rows], firm[rows])), shape)
        for rows in (defaulted, ~defaulted)
    ]
    areas = []
    for start in range(0, weights.shape[1], _COLUMNS_AT_ONCE):
        some = np.ascontiguousarray(weights[:, start : start + _COLUMNS_AT_ONCE])
        bad, good = ((each @ some).astype(float) for each in counts)
        ordered_pairs = (bad * (good.cumsum(axis=0) - good / 2)).sum(axis=0)
        areas.append(_ratio(ordered_pairs, bad.sum(axis=0) * good.sum(axis=0)))
    return np.concatenate(areas)


def mean(values: NDArray, firm: NDArray, weights: NDArray) -> NDArray:
    by_firm = [np.bincount(firm, each, minlength=len(weights)) for each in (values, None)]
    # Single precision is enough for an interval, and avoids a copy of the weights.
    resampled = _ratio(*(sparse.csr_array(np.array(by_firm, dtype=weights.dtype)) @ weights))
    return np.append(values.mean(), resampled[1:])


def capture(risk: NDArray, defaulted: NDArray, shares: NDArray) -> NDArray:
    """The share of defaults in the riskiest `shares` of rows. Tied rows share theirs evenly."""
    _, level = np.unique(-risk, return_inverse=True)
    rows = np.append(0, np.bincount(level).cumsum())
    defaults = np.append(0, np.bincount(level, defaulted).cumsum())
    return _ratio(np.interp(shares * rows[-1], rows, defaults), defaults[-1])


def with_interval(name: str, draws: NDArray, defaulters: int) -> dict[str, float]:
    """An estimate as `name`, and its percentile interval as `name_lower` and `name_upper`."""
    resampled = draws[1:][~np.isnan(draws[1:])]
    lower = upper = np.nan
    if defaulters >= FEWEST_DEFAULTERS and len(resampled):
        lower, upper = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return {name: float(draws[0]), f"{name}_lower": float(lower), f"{name}_upper": float(upper)}


def _ratio(numerator: NDArray, denominator: NDArray) -> NDArray:
    return numerator / np.where(denominator > 0, denominator, np.nan)


def observed_rate(rows: pd.DataFrame, weights: NDArray) -> dict[str, float]:
    rate = mean(rows["defaulted"].to_numpy(), rows["firm"].to_numpy(), weights)
    return with_interval("default_rate", rate, rows["firm"][rows["defaulted"]].nunique())
