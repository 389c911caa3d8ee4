"""The tables of a validation, for one panel and horizon.

`rows` are sampled rows with an estimate. They have `risk`, `defaulted`, the probabilities, and
`firm`, which is the firm's row in `weights`.
"""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from structcredit.scoring import auc, capture, mean, observed_rate, span, with_interval

# Each probability that is validated, and the name of its Brier score.
PROBABILITIES = {"pd": "brier", "pd_empirical": "brier_empirical"}
# A probability that is missing from more than this share of rows gets no score, because the score
# would describe a different sample.
MAX_MISSING_SHARE = 0.01
_BANDS = (0, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 1)
_CURVE_SHARES = np.append(np.arange(0, 100, 5), np.arange(100, 1001, 10)) / 1000

_WARNING_SHARE = 0.1
SCORED, NOT_IN_PANEL = "scored", "not_in_panel"
# A firm that files for bankruptcy loses most of its equity around that day, and is soon delisted.
_BEFORE, _AROUND, _AFTER = (pd.Timedelta(days=days) for days in (182, 31, 91))
_KEPT_SHARE = 0.5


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


def defaults_within_horizon(
    default_dates: pd.Series, days: pd.DatetimeIndex, horizon: float
) -> pd.Series:
    """The defaults that fall within the horizon of one of the days."""
    before = days.searchsorted(default_dates) - 1
    last_day = days.append(pd.DatetimeIndex([pd.NaT]))[before]
    return default_dates[default_dates.to_numpy() <= last_day + span(horizon)]


def describe_defaulters(
    rows: pd.DataFrame,
    outcomes: pd.DataFrame,
    default_dates: pd.Series,
    tickers: Collection[str],
    score: str,
) -> pd.DataFrame:
    """A row for each default. `rows` is the whole sample, and `outcomes` its uncensored part."""
    counted = outcomes[outcomes["defaulted"]]
    scored = counted["risk"].notna().groupby(counted["ticker"])
    table = default_dates.rename("default_date").rename_axis("ticker").to_frame()
    table["rows"] = scored.sum().reindex(table.index, fill_value=0)
    table["rows_without_figure"] = scored.size().reindex(table.index, fill_value=0) - table["rows"]
    table["status"] = np.select(
        [table["rows"] > 0, table["rows_without_figure"] > 0, table.index.isin(tickers)],
        [SCORED, counted.groupby("ticker")["status"].last().reindex(table.index), "no_rows"],
        NOT_IN_PANEL,
    )
    warnings = _warnings(rows, table.index[table["rows"] > 0], score)
    return table.join(warnings).reset_index().sort_values(["default_date", "ticker"])


def suspect_defaulters(panel: pd.DataFrame, default_dates: pd.Series) -> pd.Series:
    """The last day of each defaulter that traded on for three months with its equity intact."""
    if "equity" not in panel:
        return default_dates[:0]
    rows = panel[panel["ticker"].isin(default_dates.index)].dropna(subset="equity")
    ticker, equity = rows["ticker"].astype(str), rows["equity"]
    day = pd.to_datetime(rows["date"]).dt.tz_localize(None)
    since = day - default_dates.reindex(ticker).to_numpy()
    usual = equity.where(since.between(-_BEFORE, pd.Timedelta(0))).groupby(ticker).median()
    lowest = equity.where(since.between(-_AROUND, _AFTER)).groupby(ticker).min()
    traded_on = since.between(_AFTER - _AROUND, _AFTER).groupby(ticker).any()
    return day.groupby(ticker).max()[traded_on & (lowest >= _KEPT_SHARE * usual)]


def _warnings(rows: pd.DataFrame, tickers: pd.Index, score: str) -> pd.DataFrame:
    """Each firm's last rank, and the length of its final unbroken run in the riskiest decile."""
    ranked = rows[rows["risk"].notna()]
    share = ranked.groupby("date")["risk"].rank(ascending=False, method="max", pct=True)
    own = ranked.assign(share=share)[ranked["ticker"].isin(tickers)]
    last_outside = own["date"].where(own["share"] > _WARNING_SHARE).groupby(own["ticker"])
    final_run = own[~(own["date"] <= last_outside.transform("max"))]
    lead = (
        (final_run["default_date"] - final_run["date"]).dt.days.groupby(final_run["ticker"]).max()
    )
    last = own.drop_duplicates("ticker", keep="last").set_index("ticker")
    return pd.DataFrame(
        {
            "last_date": last["date"],
            "last_score": last[score],
            "last_rank": last["share"],
            "lead_days": lead.reindex(last.index, fill_value=0),
        }
    )
