"""The panel's history, read a month at a time and downsampled to what a page can hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from structcredit.core import ESTIMATED
from structcredit.report._basis import KMV, MERTON, Basis
from structcredit.store import read_panel, stored_months

ALL_FIRMS = ""
_COLUMNS = [
    *("date", "ticker", "status", "pd_empirical", KMV.distance, MERTON.distance),
    *(f"{MERTON.distance}_lower", f"{MERTON.distance}_upper"),
]
# Each point of history takes about 12 bytes in the page.
_MOST_POINTS = 800_000
_DAILY_MONTHS = 2
_POINTS_A_MONTH = {"D": 22, "W": 5, "M": 1}
_MISSING = -(2**29)


@dataclass(frozen=True)
class ChartHistory:
    rows: pd.DataFrame  # each firm's last row in each `period`, by ticker and date
    coverage: pd.DataFrame  # for each month, the share of all its rows with each status


def read_history(out: str, day: pd.Timestamp, firms: int, basis: Basis) -> ChartHistory:
    columns = [*_COLUMNS, basis.asset_value, basis.default_point]
    months = [month for month in stored_months(out) if month <= f"{day:%Y-%m}"]
    thinned, coverage = [], {}
    for month, step in _steps(months, max(_MOST_POINTS // firms, 2)):
        end = min(day, pd.Timestamp(month) + pd.offsets.MonthEnd())
        rows = read_panel(out, start=f"{month}-01", end=end, columns=columns)
        if len(rows):
            coverage[month] = rows["status"].value_counts(normalize=True)
            rows["period"] = rows.groupby(rows["date"].dt.to_period(step))["date"].transform("max")
            thinned.append(rows.drop_duplicates(["ticker", "period"], keep="last"))
    return ChartHistory(
        pd.concat(thinned).sort_values(["ticker", "date"], ignore_index=True),
        pd.DataFrame(coverage).T.sort_index().fillna(0),
    )


def _steps(months: list[str], points: int) -> Iterator[tuple[str, str]]:
    """Newest first: days, then weeks, then months, and at most `points` in all."""
    months = months[::-1][:points]
    spare = points - len(months)
    for age, month in enumerate(months):
        choices = "DWM" if age < _DAILY_MONTHS else "WM"
        step = next(each for each in choices if _POINTS_A_MONTH[each] - 1 <= spare)
        spare -= _POINTS_A_MONTH[step] - 1
        yield month, step


def pack_series(rows: pd.DataFrame, basis: Basis) -> tuple[dict[str, Any], bytes]:
    """The charts' series, in the layout that `unpackSeries` in page/data.js reads.

    Each is rounded to integers, delta encoded, zigzag encoded and byte-shuffled, so that it
    compresses to about a byte a point.
    """
    with np.errstate(divide="ignore"):
        series = {
            "day": (rows["date"].to_numpy("datetime64[D]").astype(float), 1),
            "log_assets": (np.log10(rows[basis.asset_value]), 5000),
            "log_default_point": (np.log10(rows[basis.default_point]), 5000),
            "distance": (rows[MERTON.distance], 100),
            "kmv_distance": (rows[KMV.distance], 100),
            "lower": (rows[f"{MERTON.distance}_lower"], 100),
            "upper": (rows[f"{MERTON.distance}_upper"], 100),
            "log_pd": (log_ndtr(-rows[MERTON.distance]) / np.log(10), 500),
            "log_pd_empirical": (np.log10(rows["pd_empirical"]), 500),
        }
    scaled = np.array([values * scale for values, scale in series.values()]).ravel()
    whole = np.where(np.abs(scaled) < -_MISSING, scaled.round(), _MISSING).astype(np.int32)
    steps = np.diff(whole, prepend=np.int32(0))
    zigzag = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    scales = [(name, scale) for name, (_, scale) in series.items()]
    layout = {"scales": scales, "missing": _MISSING}
    return layout, zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()


def sector_trends(rows: pd.DataFrame, sectors: pd.Series, basis: Basis) -> pd.DataFrame:
    """Quartiles of distance by sector and period. A firm that owes nothing counts as the safest."""
    owes_nothing = rows["status"].isin(ESTIMATED) & (rows[basis.default_point] == 0)
    distance = rows[basis.distance].mask(owes_nothing, np.inf)
    rated = pd.DataFrame({"period": rows["period"], "distance": distance}).dropna()
    # A day on which only a few firms traded, or were run, is not representative of the market.
    firms = rated.groupby("period").size()
    usual = firms.rolling(7, center=True, min_periods=1).median()
    rated = rated[rated["period"].isin(firms.index[firms >= usual / 2])]
    named = rated.assign(sector=rows["ticker"].map(sectors)).dropna()
    both = pd.concat([rated.assign(sector=ALL_FIRMS), named])
    groups = both.groupby(["sector", "period"])["distance"]
    quartiles = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
    trends = {name: groups.quantile(share) for name, share in quartiles.items()}
    return pd.DataFrame(trends).reset_index()
