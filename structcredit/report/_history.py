"""The panel's history, read a month at a time and downsampled to what a page can hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from structcredit.store import read_panel, stored_months

ALL_FIRMS = ""
_DISTANCE = "distance_to_default"
_COLUMNS = [
    *("date", "ticker", "status", "asset_value", "default_point", "pd_empirical"),
    *(_DISTANCE, f"{_DISTANCE}_lower", f"{_DISTANCE}_upper", f"{_DISTANCE}_kmv"),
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


def read_history(out: str, day: pd.Timestamp, firms: int) -> ChartHistory:
    months = [month for month in stored_months(out) if month <= f"{day:%Y-%m}"]
    thinned, coverage = [], {}
    for month, step in _steps(months, max(_MOST_POINTS // firms, 2)):
        end = min(day, pd.Timestamp(month) + pd.offsets.MonthEnd())
        rows = read_panel(out, start=f"{month}-01", end=end, columns=_COLUMNS)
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


def pack_series(rows: pd.DataFrame) -> tuple[dict[str, Any], bytes]:
    """The charts' series, in the layout that `unpackSeries` in page/data.js reads.

    Each is rounded to integers, delta encoded, zigzag encoded and byte-shuffled, so that it
    compresses to about a byte a point.
    """
    with np.errstate(divide="ignore"):
        series = {
            "day": (rows["date"].to_numpy("datetime64[D]").astype(float), 1),
            "log_assets": (np.log10(rows["asset_value"]), 5000),
            "log_default_point": (np.log10(rows["default_point"]), 5000),
            "distance": (rows[_DISTANCE], 100),
            "kmv_distance": (rows[f"{_DISTANCE}_kmv"], 100),
            "lower": (rows[f"{_DISTANCE}_lower"], 100),
            "upper": (rows[f"{_DISTANCE}_upper"], 100),
            "log_pd": (log_ndtr(-rows[_DISTANCE]) / np.log(10), 500),
            "log_pd_empirical": (np.log10(rows["pd_empirical"]), 500),
        }
    scaled = np.array([values * scale for values, scale in series.values()]).ravel()
    whole = np.where(np.abs(scaled) < -_MISSING, scaled.round(), _MISSING).astype(np.int32)
    steps = np.diff(whole, prepend=np.int32(0))
    zigzag = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    scales = [(name, scale) for name, (_, scale) in series.items()]
    layout = {"scales": scales, "missing": _MISSING}
    return layout, zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()


def sector_trends(rows: pd.DataFrame, sectors: pd.Series) -> pd.DataFrame:
    """Quartiles of distance by sector and period. A firm without debt counts as the safest."""
    distance = rows[_DISTANCE].mask(rows["status"] == "no_debt", np.inf)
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
