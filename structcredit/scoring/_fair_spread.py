"""The market's spread for a firm's rating on the day. Nothing here is fitted."""

import numpy as np
import pandas as pd

from structcredit.core import MAX_ROW_AGE, Floats

# Each index holds a letter grade's three notches, so it stands at the middle one. The lowest holds
# CCC and everything below it, so it stands one notch under the worst score.
_SCORE_OF_GRADE = {"AAA": 0, "AA": 2, "A": 5, "BBB": 8, "BB": 11, "B": 14, "CCC": 17}
_SCORES = np.arange(max(_SCORE_OF_GRADE.values()) + 1)


def fair_spread(score: Floats, dates: pd.Series, market_spreads: pd.DataFrame) -> Floats:
    """Interpolate the logarithm of each day's spreads by rating at each row's score.

    The result is NaN where the newest spreads are over ten days old, and for a score beyond the
    grades that the day has.
    """
    spreads = market_spreads.sort_values("date")
    days = spreads["date"].to_numpy("datetime64[D]")
    on = dates.to_numpy("datetime64[D]")
    day = np.searchsorted(days, on, "right") - 1
    rows = np.flatnonzero((day >= 0) & ~np.isnan(score))
    rows = rows[on[rows] - days[day[rows]] <= np.timedelta64(MAX_ROW_AGE)]

    day, position = np.unique(day[rows], return_inverse=True)
    by_notch = _log_spreads_by_notch(spreads.iloc[day])
    below, above = np.floor(score[rows]).astype(int), np.ceil(score[rows]).astype(int)
    low, high = by_notch[position, below], by_notch[position, above]
    found = np.full(len(score), np.nan)
    found[rows] = np.exp(low + (score[rows] - below) * (high - low))
    return found


def _log_spreads_by_notch(spreads: pd.DataFrame) -> Floats:
    """A row for each day and a column for each whole score."""
    by_grade = spreads.reindex(columns=list(_SCORE_OF_GRADE)).to_numpy(float)
    knots = np.array(list(_SCORE_OF_GRADE.values()))
    by_notch = np.full((len(spreads), len(_SCORES)), np.nan)
    for row, (values, known) in enumerate(zip(by_grade, by_grade > 0, strict=True)):
        if known.any():
            by_notch[row] = np.interp(_SCORES, knots[known], np.log(values[known]), np.nan, np.nan)
    return by_notch
