"""Loss distributions by quadrature over the factor, with no simulation and none of our code."""

from itertools import product

import numpy as np
from scipy.stats import binom, norm

FACTOR = np.linspace(-8.5, 8.5, 1701)
MASS = norm.pdf(FACTOR) / norm.pdf(FACTOR).sum()


def given_factor(pd, loading):
    return norm.cdf((norm.ppf(pd) - np.outer(FACTOR, loading)) / np.sqrt(1 - np.square(loading)))


def tail_measures(parts, probability, confidence):
    """The quantile and each column's share of the shortfall, from outcomes by columns."""
    loss = parts.sum(axis=1).round(9)
    quantile = min(x for x in np.unique(loss) if probability[loss > x].sum() <= 1 - confidence)
    beyond, tied = probability * (loss > quantile), probability * (loss == quantile)
    filled = beyond + tied * (1 - confidence - beyond.sum()) / tied.sum()
    return quantile, filled @ parts / (1 - confidence)


def small_book(size, pd, loading, confidence):
    outcomes = np.array(list(product([0, 1], repeat=len(size))))
    pds = given_factor(pd, loading)
    probability = np.array([MASS @ np.where(row, pds, 1 - pds).prod(1) for row in outcomes])
    return tail_measures(outcomes * size, probability, confidence)


def equal_names(names, pd, correlation, confidence):
    counts = np.arange(names + 1)
    pds = given_factor(pd, [np.sqrt(correlation)]).clip(1e-200)
    return tail_measures(counts[:, None], MASS @ binom.pmf(counts, names, pds), confidence)
