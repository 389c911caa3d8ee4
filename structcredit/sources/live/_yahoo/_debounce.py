"""Debouncing Yahoo's shares outstanding, with only what was known on each day.

Among the numbers that a firm has filed, Yahoo scatters outliers that are up to a tenth off. A filed
number comes back again and again, and an outlier does not. So a change is accepted once another
report confirms it, or once it has stood for long enough without being contradicted.
"""

import math
from statistics import median_low

import numpy as np
import pandas as pd

from structcredit.sources.live._yahoo._split_adjustment import log_gap

_SMALL = math.log(1.01)  # a change this small is accepted at once
_LARGE = math.log(1.15)  # beyond the noise: an issue, a buyback, or a glitch, found elsewhere
_SAME = math.log(1.003)  # two reports this near are one number, rounded differently
_TREND = 3  # this many reports in a row on one side of the old level show a trend
# Outliers come in clusters. A report that follows this many days without one is most likely filed.
_QUIET_DAYS = 28
# These waits are fitted to two cases, and are not estimated from a sample. Each is set a little
# above the longest that an outlier was observed to stand: 16 days at 5% off, 46 days at 3% off.
# An outlier that stands for longer is accepted, and its rows are flagged as unconfirmed.
_MODERATE = math.log(1.04)
_WAIT_DAYS_ABOVE_MODERATE, _WAIT_DAYS_UP_TO_MODERATE = 21, 60


def debounced(reported: pd.Series) -> pd.DataFrame:
    """The `shares` to use from each date on, given reports that are already split-adjusted.

    `reported_on` is the date of the newest report. `ignored` marks where that report is not used,
    and `unconfirmed` where it is used although no other report has confirmed its change. There is
    an extra row for each day on which a change was accepted because its wait had run out.
    """
    days = reported.index.to_numpy("datetime64[D]").astype("int64").tolist()
    rows: list[tuple[int, float, int, bool, bool]] = []
    level = former = math.nan  # the shares in use, and the level that they may yet go back to
    suspects: list[float] = []  # the reports since the last that was accepted
    for i, (day, shares) in enumerate(zip(days, reported.tolist(), strict=True)):
        change = log_gap(shares, level)
        quiet = i > 0 and day - days[i - 1] >= _QUIET_DAYS
        returned = log_gap(shares, former) < _SMALL
        confirmed = returned or any(log_gap(shares, other) < _SAME for other in suspects)
        unconfirmed = False
        if change <= _SMALL:
            level, former, suspects = shares, level, []
        elif confirmed or not change < _LARGE:  # the first report's change is NaN
            level, former, suspects = shares, math.nan, []
        elif quiet:
            level, former, suspects, unconfirmed = shares, level, [], True
        else:
            suspects.append(shares)
            run = suspects[-_TREND:]
            if len(run) == _TREND and (min(run) >= level or max(run) <= level):
                level, former, suspects = median_low(run), level, run[1:]
        ignored = log_gap(shares, level) > _SMALL
        rows.append((day, level, day, ignored, unconfirmed))

        wait = _WAIT_DAYS_ABOVE_MODERATE if change > _MODERATE else _WAIT_DAYS_UP_TO_MODERATE
        if ignored and (i + 1 == len(days) or day + wait < days[i + 1]):
            level, former, suspects = shares, level, []
            rows.append((day + wait, level, day, False, True))
    kinds = {"date": "int64", "shares": "float64", "reported_on": "int64"}
    kinds |= {"ignored": "bool", "unconfirmed": "bool"}
    table = pd.DataFrame(np.array(rows, dtype=list(kinds.items())))
    for name in ("date", "reported_on"):
        table[name] = table[name].to_numpy().astype("datetime64[D]").astype("datetime64[s]")
    return table.set_index("date")
