"""What the report and `plot` show beside a PD: the estimates behind it, and the fair spread."""

from typing import NamedTuple

import pandas as pd

from structcredit.scoring import Scorer


class Basis(NamedTuple):
    """The panel's columns for one of its two estimates of a firm."""

    distance: str
    default_point: str
    asset_value: str
    asset_vol: str


MERTON = Basis("distance_to_default", "default_point", "asset_value", "asset_vol")
KMV = Basis(*(f"{name}_kmv" for name in MERTON))


def basis_of(scorer: Scorer | None) -> Basis:
    """The estimate from which the scorer reads its PD. Without a scorer, Merton's leads."""
    return KMV if scorer and scorer.uses_kmv_distance else MERTON


def in_dollars(rows: pd.DataFrame) -> pd.Series:
    """A row without a currency is in dollars."""
    return rows["currency"].isna() | rows["currency"].isin(["USD", ""])


def why_no_spread(rows: pd.DataFrame) -> str:
    """Why rated rows have no fair spread, or nothing if they all have one."""
    blank = rows[rows["implied_rating"].notna() & rows["fair_spread"].isna()]
    if blank.empty:
        return ""
    if not in_dollars(blank).any():
        return "The fair spread is only for dollar borrowers."
    return (
        "There is no fair spread, since the day has no market spreads. "
        "Set market_spreads to fred or a file, and run again."
    )
