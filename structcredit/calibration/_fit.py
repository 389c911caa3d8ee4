"""The result of fitting each window, a row's possible statuses, and the limits of valid inputs."""

import math
from typing import NamedTuple

import numpy as np

from structcredit.calibration._jit import Floats, Ints, helper

STATUSES = ("ok", "no_debt", "short_history", "no_balance_sheet", "bad_input", "not_converged")
OK, NO_DEBT, SHORT_HISTORY, NO_BALANCE_SHEET, BAD_INPUT, NOT_CONVERGED = range(len(STATUSES))

MAX_RATE = 1.0  # a larger one was given in percent
MIN_EQUITY_TO_DEBT, MAX_EQUITY_TO_DEBT = 1e-12, 1e100
MIN_EQUITY_VOL = 1e-4  # below this, the price is stale
MIN_ASSET_VOL = 1e-8  # daily returns would be lost in rounding
MAX_VOL = 10.0


class Fit(NamedTuple):
    """One entry for each of `Returns`. A window without an estimate has a NaN `vol`."""

    vol: Floats
    log_vol_se: Floats  # the standard error of ln σ
    drift: Floats
    log_assets: Floats  # ln(V/K) on the window's last day
    iterations: Ints


def unfitted(size: int) -> Fit:
    return Fit._make([*np.full((4, size), np.nan), np.zeros(size, np.int64)])


@helper
def log_vol_se(slope: float, n: int, kurtosis: float, likelihood: bool) -> float:
    """The standard error of ln σ, from the slope in ln σ of the residual that was brought to zero.

    Fat tails widen it. Thin tails do not narrow it, since in so short a sample they are mostly
    sampling error.
    """
    variance_of_squares = max(kurtosis, 3.0) - 1
    information = -2 * slope if likelihood else slope * slope
    return math.sqrt(variance_of_squares / (n * information))
