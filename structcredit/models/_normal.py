"""Ratios of normal densities and tails that stay accurate where both sides underflow."""

import numpy as np
from scipy.special import erfcx, log_ndtr

from structcredit.core import Floats


def log_density(x: Floats) -> Floats:
    return -0.5 * (x * x + np.log(2 * np.pi))


def density_over_cdf(x: Floats) -> Floats:
    """φ(x) / N(x)."""
    return np.sqrt(2 / np.pi) / erfcx(-x / np.sqrt(2))


def log_mean_shortfall(distance: Floats, total_vol: Floats) -> Floats:
    """ln E[X | X < 1] for a lognormal X.

    ln X has the mean `distance * total_vol` and the standard deviation `total_vol`.
    """
    far = distance + total_vol
    in_tail = np.log(erfcx(far / np.sqrt(2)) / erfcx(distance / np.sqrt(2)))
    in_body = total_vol * (distance + total_vol / 2) + log_ndtr(-far) - log_ndtr(-distance)
    return np.where(np.isposinf(distance), 0.0, np.where(distance > 0, in_tail, in_body))
