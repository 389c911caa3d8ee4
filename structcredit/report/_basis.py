"""Which of a firm's two estimates is behind its PD, and so leads the report and `plot`."""

from typing import NamedTuple

import pandas as pd

from structcredit.analytics.watchlist import shown_distance
from structcredit.scoring import Scorer


class Basis(NamedTuple):
    """The panel's columns for one of its two estimates of a firm."""

    distance: str
    default_point: str
    asset_value: str
    asset_vol: str


MERTON = Basis("distance_to_default", "default_point", "asset_value", "asset_vol")
KMV = Basis(*(f"{name}_kmv" for name in MERTON))


def basis_of(rows: pd.DataFrame, scorer: Scorer | None) -> Basis:
    """The estimate from which the rows' PDs and ratings were read; Merton's if they have none."""
    return KMV if shown_distance(rows, scorer) == KMV.distance else MERTON
