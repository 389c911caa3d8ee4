"""Comparing a row with the same firm's earlier rows, and with the other firms of its sector."""

import numpy as np
import pandas as pd

from structcredit.analytics._panels import AnyPanel
from structcredit.core import MAX_ROW_AGE

COMPARED = ["date", "ticker", "pd_empirical", "distance_to_default"]
_PERIODS = {"week": pd.DateOffset(weeks=1), "month": pd.DateOffset(months=1)}


def changes(panel: AnyPanel, rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's PD and distance, less those of its firm a week and a month before."""
    first = rows["date"].min() - _PERIODS["month"] - MAX_ROW_AGE
    tickers = list(rows["ticker"].unique())
    past = panel.rows(tickers, first, rows["date"].max(), COMPARED)
    models = _models(panel, past["date"])
    past = past.assign(model=_month(past["date"]).map(models)).sort_values("date")
    rows = rows[COMPARED].sort_values("date")
    found = pd.DataFrame(index=rows.index)
    for name, period in _PERIODS.items():
        wanted = rows[["ticker"]].assign(date=(rows["date"] - period).astype(past["date"].dtype))
        then = pd.merge_asof(wanted, past, on="date", by="ticker", tolerance=MAX_ROW_AGE)
        then.index = rows.index
        # The difference between two models' PDs is not a change in the firm's risk.
        same_model = then["model"] == _month(rows["date"]).map(models)
        found[f"pd_change_{name}"] = (rows["pd_empirical"] - then["pd_empirical"]).where(same_model)
        found[f"distance_change_{name}"] = rows["distance_to_default"] - then["distance_to_default"]
    return found


def among_peers(rows: pd.DataFrame, groups: list[pd.Series]) -> pd.DataFrame:
    """The percentage of the other firms in a row's group that are safer. A tie counts as half.

    The measure is the real-world PD, or the distance in a group where no firm has one.
    """
    has_pds = rows["pd_empirical"].groupby(groups).transform("count") > 0
    risk = rows["pd_empirical"].where(has_pds, -rows["distance_to_default"]).groupby(groups)
    peers = (risk.transform("count") - 1).where(risk.rank().notna())
    percentile = 100 * (risk.rank() - 1) / peers.replace(0, np.nan)
    return pd.DataFrame({"sector_percentile": percentile, "sector_peers": peers.astype("Int32")})


def _month(days: pd.Series) -> pd.Series:
    return days.dt.to_period("M")


def _models(panel: AnyPanel, days: pd.Series) -> dict[pd.Period, str]:
    scorers = {month: panel.scorer(month.end_time.date()) for month in _month(days).unique()}
    return {month: repr(scorer and scorer.record()) for month, scorer in scorers.items()}
