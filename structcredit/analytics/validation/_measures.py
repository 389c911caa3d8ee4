"""The tables of a validation, for one panel and horizon.

`rows` are sampled rows with an estimate. They have `risk`, `defaulted`, the probabilities, and
`firm`, which is the firm's row in `weights`.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from structcredit.analytics.validation._defaulters import NOT_IN_PANEL, SCORED
from structcredit.scoring import auc, capture, mean, observed_rate, with_interval

# Each probability that is validated, and the name of its Brier score.
PROBABILITIES = {"pd": "brier", "pd_empirical": "brier_empirical"}
# A probability that is missing from more than this share of rows gets no score, because the score
# would describe a different sample.
MAX_MISSING_SHARE = 0.01
_BANDS = (0, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 1)
_CURVE_SHARES = np.append(np.arange(0, 100, 5), np.arange(100, 1001, 10)) / 1000


def measure(
    scored: pd.DataFrame,
    unscored: pd.DataFrame,
    defaulters: pd.DataFrame,
    weights: NDArray,
    first_auc: dict[int | None, NDArray],
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield parts of each table, by name. `first_auc` keeps the first panel's AUCs to compare."""
    yield "defaulters", defaulters
    curve = {"share_of_rows": _CURVE_SHARES, "share_of_defaults": _capture(scored, _CURVE_SHARES)}
    yield "curves", pd.DataFrame(curve)
    for year, rows in [(None, scored), *scored.groupby(scored["date"].dt.year)]:
        ranked = defaulters[defaulters["ticker"].isin(rows["ticker"][rows["defaulted"]])]
        risk, defaulted, firm = (rows[name].to_numpy() for name in ("risk", "defaulted", "firm"))
        area = auc(risk, defaulted, firm, weights)
        deciles = _deciles(rows)
        summary = {
            "rows": len(rows),
            "firms": rows["firm"].nunique(),
            "defaulters": len(ranked),
            **_count_unscored(unscored, defaulters, ranked, year),
            **with_interval("auc", area, len(ranked)),
            **with_interval("accuracy_ratio", 2 * area - 1, len(ranked)),
            **with_interval("auc_difference", area - first_auc.setdefault(year, area), len(ranked)),
            "top_decile_capture": deciles["capture"][0],
            **observed_rate(rows, weights),
            **_probability_scores(rows, weights, len(ranked)),
            "warned_share": (ranked["lead_days"] > 0).mean(),
            "median_lead_days": ranked["lead_days"].median(),
        }
        by_year = {
            "summary": pd.DataFrame([summary]),
            "deciles": deciles,
            "calibration": _calibration(rows, weights),
        }
        for table, frame in by_year.items():
            frame.insert(0, "year", pd.Series(year, frame.index, dtype="Int64"))
            yield table, frame


def _count_unscored(
    unscored: pd.DataFrame, defaulters: pd.DataFrame, ranked: pd.DataFrame, year: int | None
) -> dict[str, int]:
    if year is None:
        missed = set(defaulters["ticker"][~defaulters["status"].isin([SCORED, NOT_IN_PANEL])])
    else:
        unscored = unscored[unscored["date"].dt.year == year]
        missed = set(unscored["ticker"][unscored["defaulted"]]) - set(ranked["ticker"])
    return {"rows_without_figure": len(unscored), "defaulters_without_figure": len(missed)}


def _probability_scores(rows: pd.DataFrame, weights: NDArray, defaulters: int) -> dict[str, float]:
    scores = {}
    for name, brier in PROBABILITIES.items():
        given = rows if rows[name].isna().mean() > MAX_MISSING_SHARE else rows.dropna(subset=name)
        squared_error = (given[name] - given["defaulted"]).to_numpy() ** 2
        scores[f"mean_{name}"] = given[name].mean(skipna=False)
        draws = mean(squared_error, given["firm"].to_numpy(), weights)
        scores.update(with_interval(brier, draws, defaulters))
    return scores


def _capture(rows: pd.DataFrame, shares: NDArray) -> NDArray:
    return capture(rows["risk"].to_numpy(), rows["defaulted"].to_numpy(), shares)


def _deciles(rows: pd.DataFrame) -> pd.DataFrame:
    captured = _capture(rows, np.arange(11) / 10)
    return pd.DataFrame(
        {"decile": range(1, 11), "capture": np.diff(captured), "cumulative_capture": captured[1:]}
    )


def _calibration(rows: pd.DataFrame, weights: NDArray) -> pd.DataFrame:
    bands: list[dict[str, Any]] = []
    for name in PROBABILITIES:
        for lower, upper in pairwise(_BANDS):
            band = rows[rows[name].between(lower, upper, "both" if upper == 1 else "left")]
            if len(band):
                where = {"probability": name, "band_lower": lower, "band_upper": upper}
                counts = {
                    "rows": len(band),
                    "defaulters": band["firm"][band["defaulted"]].nunique(),
                    "predicted_rate": band[name].mean(),
                }
                bands.append(where | counts | observed_rate(band, weights))
    return pd.DataFrame(bands, columns=None if bands else ["probability"])
