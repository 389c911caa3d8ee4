"""Lets later windows use what later rows revealed, without changing any earlier figure.

A split whose share count comes late looks like a crash, and has to be reported as one. Once the
count arrives, the false return must not stay in the next year's windows.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from structcredit.inputs._timeline import NO_DAY, Mask, firm_days, latest, pick, to_days


def with_hindsight(
    estimate: Callable[[pd.DataFrame, Mask], pd.DataFrame], observations: pd.DataFrame, wanted: Mask
) -> pd.DataFrame:
    """`estimate` for the wanted rows, each from its firm's history as revised by the row's day."""
    firm = observations["ticker"].cat.codes.to_numpy(np.int64)
    revised_on = to_days(observations["revised_on"])
    revised = np.flatnonzero(revised_on != NO_DAY)
    _, first, episode = np.unique(
        firm_days(firm[revised], revised_on[revised]), return_index=True, return_inverse=True
    )
    firms, days = firm[revised[first]], revised_on[revised[first]]
    # A firm's revisions are numbered from 1, and a row knows those up to its own day.
    number = np.arange(len(firms)) - np.searchsorted(firms, firms) + 1
    known = pick(number, latest(firms, days, firm, to_days(observations["date"])), 0)
    revised_by = np.zeros(len(firm), np.int64)
    revised_by[revised] = number[episode]

    parts = [estimate(observations, wanted & (known == 0))]
    for version in np.unique(known[wanted & (known > 0)]):
        asked = wanted & (known == version)
        rows = np.flatnonzero(np.isin(firm, firm[asked]))
        history = observations.iloc[rows]
        applies = revised_by[rows] <= version
        growth = np.exp(history["return_revision"] * applies)
        history = history.assign(
            equity=history["equity"] * np.exp(history["equity_revision"] * applies),
            equity_return=history["equity_return"] * growth + (growth - 1),
        )
        parts.append(estimate(history, asked[rows]))
    return pd.concat(parts).sort_index() if len(parts) > 1 else parts[0]
