"""Lets later windows use what later rows revealed, without changing any earlier figure.

A split whose share count comes late looks like a crash, and has to be reported as one. Once the
count arrives, the false return must not stay in the next year's windows. Likewise, days from
before the first balance sheet or share count have no figure, but are history once it is known.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from structcredit.inputs._timeline import (
    NO_DAY,
    Floats,
    Integers,
    Mask,
    changes,
    firm_days,
    latest,
    pick,
    to_days,
)


def with_hindsight(
    estimate: Callable[[pd.DataFrame, Mask], pd.DataFrame], observations: pd.DataFrame, wanted: Mask
) -> pd.DataFrame:
    """`estimate` for the wanted rows, each from its firm's history as revised by the row's day."""
    parts = [estimate(history, asked) for history, asked in as_of_histories(observations, wanted)]
    return pd.concat(parts).sort_index() if len(parts) > 1 else parts[0]


def as_of_histories(
    observations: pd.DataFrame, wanted: Mask
) -> Iterator[tuple[pd.DataFrame, Mask]]:
    """Yield each version of the firms' histories, with a mask of the rows to estimate from it.

    Every wanted row is in exactly one mask: that of its firm's history as it was known on the
    row's date. The histories keep the index of `observations`. The first has all its rows.
    """
    firm = observations["ticker"].cat.codes.to_numpy(np.int64)
    observations = _with_early_prices(observations, firm)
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

    yield observations, wanted & (known == 0)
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
        yield history, asked[rows]


def lend(point: Floats, rows: Integers, ends: Integers, currency: np.ndarray) -> None:
    """Give these rows their listing's next default point, in place, if it is in their currency.

    `ends` has the row after each listing's last, and `currency` a code for each row, or -1.
    """
    known = ~np.isnan(point)
    resumes = np.append(np.flatnonzero(known[1:] & ~known[:-1]) + 1, len(point))
    rows = rows[~known[rows]]
    lender = resumes[np.searchsorted(resumes, rows)]
    same_listing = lender < ends[np.searchsorted(ends, rows, "right")]
    rows, lender = rows[same_listing], lender[same_listing]
    alike = (currency[rows] == currency[lender]) | (currency[rows] < 0)
    point[rows[alike]] = point[lender[alike]]


def _with_early_prices(observations: pd.DataFrame, firm: Integers) -> pd.DataFrame:
    """Fill in the rows before a listing's first share count, which have no figure of their own."""
    rows = np.flatnonzero(observations["lent_equity"].notna())
    if not len(rows):
        return observations
    starts = changes(firm) | observations["new_listing"].to_numpy()
    ends = np.append(np.flatnonzero(starts)[1:], len(firm))
    points = {
        name: observations[name].to_numpy(copy=True)
        for name in ("default_point", "default_point_kmv")
    }
    for point in points.values():
        lend(point, rows, ends, observations["currency"].cat.codes.to_numpy())
    return observations.assign(
        equity=observations["equity"].fillna(observations["lent_equity"]),
        equity_return=observations["lent_return"].fillna(observations["equity_return"]),
        **points,
    )
