"""A stored real-world PD and rating, traced through their model or map, with cautions on them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from structcredit.analytics.explain._attribution import PdChange, rating_of
from structcredit.analytics.explain._rerun import Rerun
from structcredit.core import money, number, probability
from structcredit.scoring import Scorer

_FAR = 1e9  # a distance beyond either end of any model or map
_TERMS = ["term", "input", "coefficient", "contribution"]

_HIGH_PD = 0.01  # below this, an overstated PD changes no decision
_MOSTLY_NOT_DEBT = 5  # the ratio of the KMV default point to the one on debt
_WIDE_GAP = 2  # between the two distances; at the risky end, a PD over ten times as high
_JUMP = 3  # the ratio of today's KMV default point to the lowest in the window


@dataclass(frozen=True, eq=False)
class RealWorld:
    """The calculation from a distance to the real-world PD and the rating.

    Attributes
    ----------
    pd_empirical, rating
        The PD within `horizon` years, as a decimal, and the rating's notch. Either may be missing.
    model, distance
        A description of the model or map, and the panel column that it reads.
    size
        ln(equity in billions of the dollars of 2024); NaN if it is unknown or not used.
    odds_scale, floor, cap
        The user's factor on the odds of default, and the least and greatest PD after it.
    bound
        "floor" or "cap" if the PD is within a hundredth of one, and otherwise None.
    pd_terms, rating_terms
        Each term's input, coefficient and contribution to the score. A map has none.
    steps
        The same arithmetic in words.
    change
        Why the PD moved.
    """

    pd_empirical: float
    rating: str | None
    horizon: float
    model: str
    distance: str
    size: float
    odds_scale: float
    floor: float
    cap: float
    bound: str | None
    pd_terms: pd.DataFrame
    rating_terms: pd.DataFrame
    steps: tuple[str, ...]
    change: PdChange | None


def trace_real_world(
    row: pd.Series, scorer: Scorer, change: PdChange | None, notes: list[str]
) -> RealWorld | None:
    """The trace of the row's PD and rating, or None if it has neither."""
    stored_pd, rating = row["pd_empirical"], rating_of(row)
    if pd.isna(stored_pd) and rating is None:
        return None
    trace = scorer.trace(row)
    if not np.isclose(
        trace["pd_empirical"] or np.nan, stored_pd, rtol=1e-6, atol=0, equal_nan=True
    ):
        notes.append(
            "The real-world PD cannot be traced: it is not from the model that the panel records "
            "for that month. A backfill of the day scores it again."
        )
        trace |= {"model": "an earlier model", "pd_terms": [], "rating_terms": [], "lines": []}
        floor = cap = np.nan
    else:
        # Not `scorer.floor`: a map gives that only to firms without debt, and may end above it.
        floor, cap = scorer.pd([_FAR, -_FAR], row["size"])
        floor = min(floor, stored_pd)
    bound = None
    for name, limit, other in (("floor", floor, "safer"), ("cap", cap, "riskier")):
        if scorer.at_bound(stored_pd, limit):
            bound = name
            notes.append(
                f"The real-world PD is at the {scorer.noun}'s {name} of "
                f"{probability(limit)}, so it would read the same for a {other} firm. The distance "
                "still tells them apart."
            )
    return RealWorld(
        pd_empirical=stored_pd,
        rating=rating,
        horizon=scorer.horizon,
        model=trace["model"],
        distance=scorer.distance,
        size=row["size"] if scorer.uses_size else np.nan,
        odds_scale=scorer.odds_scale,
        floor=floor,
        cap=cap,
        bound=bound,
        pd_terms=pd.DataFrame(trace["pd_terms"], columns=["period_end", *_TERMS]),
        rating_terms=pd.DataFrame(trace["rating_terms"], columns=_TERMS),
        steps=tuple(trace["lines"]),
        change=change,
    )


def liability_cautions(rows: pd.DataFrame, rerun: Rerun | None) -> list[str]:
    """Notes on why a PD from the KMV distance may mislead, for the last of one firm's rows."""
    row = rows.iloc[-1]
    notes: list[str] = []
    if not row["pd_empirical"] >= _HIGH_PD:
        return notes
    point, distance = row["default_point_kmv"], row["distance_to_default_kmv"]
    gap = row["distance_to_default"] - distance
    if point > _MOSTLY_NOT_DEBT * row["default_point"] and not gap < _WIDE_GAP:
        notes.append(
            f"The real-world PD rests on liabilities that are not debt: the KMV default point is "
            f"{money(point)}, against {money(row['default_point'])} on debt, and that gives a "
            f"distance of {number(distance)}. If they are matched by assets held for customers, as "
            "an exchange's or a custodian's are, the PD is too high. Then give the current and "
            "total liabilities without them in the `overrides` file, and run again."
        )
    if rerun:
        window = rows["default_point_kmv"][rows["date"] >= pd.Timestamp(rerun.window_start)]
        # While liabilities are small beside the equity, they hardly affect the volatility.
        if point > _JUMP * window.min() and point > row["equity"]:
            notes.append(
                f"The KMV default point rose from {money(window.min())} to {money(point)} within "
                "the window. The asset volatility is partly from the days before, when the assets "
                "were smaller and so moved more in percent. It may overstate today's risk."
            )
    return notes
