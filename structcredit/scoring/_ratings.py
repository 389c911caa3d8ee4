"""The rating scale, and the grade whose long-run default rate is nearest to a probability."""

from typing import Any

import numpy as np
import pandas
from numpy.typing import ArrayLike

from structcredit.core import Floats, InputError

GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
# Too few firms are rated below B- to tell their notches apart, so CCC stands for them all.
NOTCHES = ("AAA", *(grade + step for grade in GRADES[1:-1] for step in ("+", "", "-")), "CCC")

# S&P's average cumulative corporate default rates for 1981-2016, in percent by years, for AA to
# CCC/C, as transcribed in Open Risk's transitionMatrix.
_DEFAULT_RATES = {
    1: (0.02, 0.06, 0.18, 0.72, 3.76, 26.78),
    2: (0.06, 0.15, 0.52, 2.25, 8.56, 35.53),
    3: (0.13, 0.26, 0.91, 4.07, 12.78, 40.68),
    5: (0.34, 0.57, 1.93, 7.84, 19.25, 46.96),
    7: (0.57, 0.98, 3.00, 11.17, 24.15, 49.51),
    10: (0.83, 1.61, 4.56, 15.39, 28.71, 50.57),
}


def to_notch(steps: Floats) -> pandas.Categorical:
    """The notch nearest to each number of steps below AAA; missing where that is NaN."""
    codes = np.nan_to_num(np.clip(np.rint(steps), 0, len(NOTCHES) - 1), nan=-1).astype(np.int8)
    return pandas.Categorical.from_codes(codes, NOTCHES, ordered=True, validate=False)


def rating_columns(score: Floats) -> dict[str, Any]:
    """The panel's three columns of the rating: its letter grade, its notch and its score."""
    notch = to_notch(score)
    grades = np.array([*(GRADES.index(each.rstrip("+-")) for each in NOTCHES), -1], np.int8)
    grade = pandas.Categorical.from_codes(grades[notch.codes], GRADES, ordered=True, validate=False)
    return {"implied_rating": grade, "implied_rating_notch": notch, "implied_rating_score": score}


def implied_rating(pd: ArrayLike, horizon: float = 1.0) -> pandas.Categorical:
    """The letter grade whose default rate over `horizon` years is nearest to each `pd`, by ratio.

    This is the rating that goes with a user's own map. It suits a PD of default as agencies define
    it, and is too favourable for one of bankruptcy alone, so the shipped model does not use it.

    Parameters
    ----------
    pd
        Cumulative real-world probabilities of default, as decimals.
    horizon
        The years that they cover.

    Returns
    -------
    pandas.Categorical
        Ordered grades from AAA to CCC. A grade is missing where `pd` is, and beyond ten years,
        where the published rates end.

    Examples
    --------
    >>> list(implied_rating([0.002, 0.04]))
    ['BBB', 'B']
    """
    probability = np.atleast_1d(np.asarray(pd, dtype=float))
    if not horizon > 0 or ((probability < 0) | (probability > 1)).any():
        raise InputError("An implied rating needs a PD from 0 to 1 and a horizon above zero.")
    years = [0, *_DEFAULT_RATES]
    hazards = -np.log1p(-np.array(list(_DEFAULT_RATES.values())) / 100)
    rates = -np.expm1([-np.interp(horizon, years, [0, *grade]) for grade in hazards.T])
    # AAA's observed rate is unusable: it is zero at one year and above that of AA at five.
    rates = np.append(rates[0] / 2, rates)
    grade = np.searchsorted(np.sqrt(rates[:-1] * rates[1:]), probability)
    unknown = np.isnan(probability) | (horizon > years[-1])
    return pandas.Categorical.from_codes(np.where(unknown, -1, grade), GRADES, ordered=True)
