"""The PD, the rating and the fair spread on real firms: `python benchmarks/accuracy.py`.

It gives every result in docs/accuracy.md, from the data in ../shared. With `--estimators` it also
compares the ways to estimate a distance. The exit status is 1 if a target is missed.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import spearmanr
from sklearn.metrics import average_precision_score

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from scripts import refit_pd_model as refit
from structcredit import scoring
from structcredit.analytics import validate
from structcredit.core import TRADING_DAYS
from structcredit.settings import Settings
from structcredit.sources import files

KMV, END = refit.DISTANCE, refit.RECENT.observation_end
SHIPPED = scoring.PdModel.shipped(refit.NAME)
PERIODS = {"2015-17": refit.OIL_BUST, "2021-23": refit.RECENT, "2020": refit.PANDEMIC}
LEAST_AUC = {"2015-17": 0.96, "2021-23": 0.95}
SPREAD_DAYS = ("2024-04-25", "2024-12-13")
FOLDS, RESAMPLES = 10, 1000
ESTIMATORS = {
    "raw returns": {"returns": "raw"},
    "mle": {"method": "mle"},
    "two-equation": {"method": "two-equation"},
    "naive": {"method": "naive"},
}
FIRMS = {
    **dict.fromkeys(["JNJ", "TSLA", "F", "AAL", "JPM", "COIN", "SAVA"], ("2024-12-31",)),
    "SIVB": ("2021-12-31", "2022-12-30", "2023-03-08", "2023-03-09"),
    "SAVE": ("2023-12-29", "2024-01-17", "2024-10-31"),
}

Targets = dict[str, bool]


def with_interval(draws: np.ndarray, form: str = ".3f") -> str:
    """The first draw is the estimate, and the others are its resamples."""
    low, high = np.nanquantile(draws[1:], [0.025, 0.975])
    return f"{draws[0]:{form}} ({low:{form}} to {high:{form}})"


def by_firm(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, Callable[..., np.ndarray]]:
    """Each row's firm, the firms' weights in each resample, and the mean under those weights."""
    firm, names = pd.factorize(rows["ticker"])
    weights = scoring.firm_weights(len(names), RESAMPLES, seed=0)
    return firm, weights, lambda values: scoring.mean(np.asarray(values, float), firm, weights)


def evaluate(name: str, rows: pd.DataFrame, predicted: str, risk: str = "") -> list[float]:
    """AUC, average precision, and the ratio of predicted to observed defaults.

    Brier skill is against the observed default rate, which is the best constant forecast.
    """
    defaulted, pds = rows["defaulted"].to_numpy(), rows[predicted].to_numpy()
    ranks = rows[risk or predicted].rank().to_numpy()
    firm, weights, mean = by_firm(rows)
    rate = mean(defaulted)
    area = scoring.auc(ranks, defaulted, firm, weights)
    ratio = mean(pds) / np.where(rate > 0, rate, np.nan)  # a resample may have no defaulter
    precision = average_precision_score(defaulted, ranks)
    skill = 1 - mean((pds - defaulted) ** 2)[0] / (rate[0] * (1 - rate[0]))
    print(
        f"  {name:<26} {rows['ticker'][defaulted].nunique():>3} defaulters  "
        f"AUC {with_interval(area)}  AP {precision:.3f}  "
        f"predicted/observed {with_interval(ratio, '.2f')}  skill {skill:+.2f}"
    )
    return [area[0], precision, ratio[0]]


def out_of_period(samples: dict[str, pd.DataFrame], rated: pd.DataFrame) -> Targets:
    """Judge each period by a model that was fitted on the others. 2020 is never fitted."""
    targets = {}
    for period, sample in samples.items():
        others = pd.concat(samples[name] for name in LEAST_AUC if name != period)
        scorer = scoring.ModelScorer(refit.fit(others, rated, years=[1]))
        rows = scoring.with_outcomes(sample, 1, PERIODS[period].observation_end)
        rows = rows.assign(predicted=scorer.pd_of(rows))
        rows["nearness"] = -rows["distance_to_default"].fillna(np.inf)
        print(f"\n{period}, fitted without it: {rows['ticker'].nunique():,} firms")
        area, precision, ratio = evaluate("the model", rows, "predicted")
        large = rows["default_point_kmv"] > 300e6
        evaluate("default point over 300m", rows[large], "predicted")
        evaluate("default point up to 300m", rows[~large], "predicted")
        evaluate("shipped-1", rows, "pd_empirical")
        evaluate("Merton's pd", rows.fillna({"pd": 0}), "pd", "nearness")
        if least := LEAST_AUC.get(period):
            targets |= {
                f"{period}: AUC {area:.3f}, at least {least}": area >= least,
                f"{period}: average precision {precision:.3f}, at least 0.24": precision >= 0.24,
                f"{period}: predicted/observed {ratio:.2f}, 0.67 to 1.5": 0.67 <= ratio <= 1.5,
            }
    return targets


def in_sample(fitted: pd.DataFrame) -> None:
    print("\nThe shipped model in sample")
    scorer = scoring.ModelScorer(SHIPPED)
    for horizon in reversed(SHIPPED.horizons):
        rows = scoring.period_rows(fitted, 0, horizon, END)
        rows = rows.assign(predicted=scorer.pd_of(rows, horizon))
        evaluate(f"{horizon:g}-year", rows, "predicted")
    for band, some in rows.groupby(pd.cut(rows["predicted"], [0, 0.001, 0.01, 0.05, 0.2, 1])):
        observed = with_interval(by_firm(some)[2](some["defaulted"]), ".2%")
        print(f"  {band!s:<14} {len(some):>7,} rows  {some['predicted'].mean():.2%}  {observed}")


def cross_validated_scores(panel: pd.DataFrame, rated: pd.DataFrame) -> np.ndarray:
    """Each row's score, from a rating that was fitted without the row's fold of firms."""
    firm, tickers = pd.factorize(panel["ticker"], sort=True)
    rated_fold = tickers.get_indexer(rated["ticker"]) % FOLDS
    score = np.full(len(panel), np.nan)
    for fold in range(FOLDS):
        stable = refit.fit_stable_rating(rated[rated_fold != fold])
        scorer = scoring.ModelScorer(replace(SHIPPED, stable_rating=stable))
        score[firm % FOLDS == fold] = scorer.rating_score(panel[firm % FOLDS == fold])
    return score


def against_moodys(rows: pd.DataFrame) -> Targets:
    rows = rows.assign(error=np.rint(rows["held_out_score"]) - rows["notch"])
    near, nearer = (by_firm(rows)[2](rows["error"].abs() <= notches) for notches in (2, 1))
    print(
        f"\nAgainst Moody's, in {FOLDS} folds of {rows['ticker'].nunique()} firms: within two "
        f"notches {with_interval(near, '.1%')}, within one {with_interval(nearer, '.1%')}"
    )
    letter = rows["rating"].str.rstrip("123").replace({"Ca": "Caa", "C": "Caa"})
    table = rows.groupby(letter).agg(
        firms=("ticker", "nunique"), mean_pd=("pd_empirical", "mean"), error=("error", "mean")
    )
    table = table.loc[["Aaa", "Aa", "A", "Baa", "Ba", "B", "Caa"]]
    print(table.to_string(formatters={"mean_pd": "{:.4%}".format}))
    without_assets = np.rint(rows["score_without_assets"]) - rows["notch"]
    print(f"Without total assets, within two notches: {(without_assets.abs() <= 2).mean():.1%}")
    return {
        f"within two notches {near[0]:.1%}, at least 89%": near[0] >= 0.89,
        "mean PD rises through Moody's letter grades": table["mean_pd"].is_monotonic_increasing,
    }


def stability(panel: pd.DataFrame) -> Targets:
    """A change counts as reversed if the firm's next change, within 30 days, goes the other way."""
    rows = panel[["ticker", "date", "pd_empirical"]].assign(notch=np.rint(panel["held_out_score"]))
    rows = rows.dropna(subset="notch")
    changes = rows.assign(step=rows.groupby("ticker")["notch"].diff()).query("abs(step) > 0")
    following = changes.groupby("ticker")[["date", "step"]].shift(-1)
    soon = following["date"] - changes["date"] <= pd.Timedelta(days=30)
    reversed_share = (soon & (following["step"] * changes["step"] < 0)).mean()
    rate = len(changes) / len(rows) * TRADING_DAYS
    highest = rows["pd_empirical"][rows["notch"] <= scoring.NOTCHES.index("BB-")].max()
    return {
        f"{rate:.2f} changes a firm-year, at most 1.5": rate <= 1.5,
        f"{reversed_share:.1%} reversed within 30 days, at most 10%": reversed_share <= 0.1,
        f"highest PD at BB- or better {highest:.1%}, at most 5%": highest <= 0.05,
    }


def against_bonds(panel: pd.DataFrame, day: str) -> Targets:
    bonds = pd.read_csv(refit.US / "bond_spreads.csv", keep_default_na=False)
    rows = panel[panel["date"] == day].merge(bonds[bonds["date"] == day], on="ticker")
    rows = rows.dropna(subset="fair_spread")
    ratio = 1e4 * rows["fair_spread"] / rows["spread_bp"]
    near, twice = (ratio.between(1 / factor, factor).mean() for factor in (1.5, 2))
    rank = spearmanr(rows["fair_spread"], rows["spread_bp"])[0]
    print(f"Bonds of {day}: {len(rows)} firms, median ratio {ratio.median():.2f}, rank {rank:.2f}")
    return {
        f"{day}: fair spread within 1.5 times for {near:.1%}, at least 67%": near >= 0.67,
        f"{day}: fair spread within twice for {twice:.1%}, at least 88%": twice >= 0.88,
    }


def compare_distances(panel: pd.DataFrame, estimators: dict[str, dict]) -> None:
    columns = ["ticker", "date", "status", "distance_to_default"]
    usual = panel[panel["status"] == "ok"]
    panels = {
        "default": usual[columns],
        "KMV": usual[columns].assign(distance_to_default=usual[KMV]),
    }
    panels |= {name: refit.RECENT.panel(**each)[columns] for name, each in estimators.items()}
    summary = validate(panels, refit.RECENT.failures(), observation_end=END).summary
    summary = summary[summary["year"].isna()]
    print(f"\nOne-year AUC of each distance at month-ends, {summary['defaulters'][0]} defaulters")
    for row in summary.itertuples():
        print(
            f"  {row.panel:<14} {row.auc:.3f} ({row.auc_lower:.3f} to {row.auc_upper:.3f})  "
            f"{row.auc_difference:+.3f} ({row.auc_difference_lower:+.3f} to "
            f"{row.auc_difference_upper:+.3f})"
        )


def show_firms(panel: pd.DataFrame) -> None:
    rows = panel[panel["ticker"].isin(FIRMS)].astype({"ticker": "str"})
    keys = [(ticker, pd.Timestamp(day)) for ticker, days in FIRMS.items() for day in days]
    columns = ["pd_empirical", "implied_rating_notch", "fair_spread", KMV, "pd", "model_flags"]
    print("\n" + rows.set_index(["ticker", "date"]).reindex(keys)[columns].to_string())


def scored(panel: pd.DataFrame) -> pd.DataFrame:
    """The panel under the shipped model, without a second run of the solver."""
    scorer = scoring.ModelScorer(SHIPPED)
    score = scorer.rating_score(panel)
    spreads = files.read_market_spreads(refit.DATA / "spreads/by_rating.csv", Settings(), [])
    return panel.assign(
        pd_empirical=scorer.pd_of(panel),
        **scoring.rating_columns(score),
        fair_spread=scoring.fair_spread(score, panel["date"], spreads),
        score_without_assets=scorer.rating_score(panel.drop(columns="total_assets")),
    )


def main() -> int:
    panel = refit.with_mean_rating_inputs(refit.RECENT.panel())
    samples = {
        name: history.sample(panel if history is refit.RECENT else history.panel())
        for name, history in PERIODS.items()
    }
    fitted = pd.concat([samples[name] for name in LEAST_AUC], ignore_index=True)
    rated = refit.with_moodys(samples["2021-23"])
    targets = out_of_period(samples, rated)
    in_sample(fitted)

    panel = scored(panel).assign(held_out_score=cross_validated_scores(panel, rated))
    targets |= against_moodys(refit.with_moodys(refit.RECENT.sample(panel))) | stability(panel)
    for day in SPREAD_DAYS:
        targets |= against_bonds(panel, day)
    compare_distances(panel, ESTIMATORS if "--estimators" in sys.argv else {})
    show_firms(panel)

    drift = (refit.fit(fitted, rated).table()["pd"] / SHIPPED.table()["pd"] - 1).abs().max()
    targets[f"a refit moves the shipped PD by {drift:.1%} of itself, at most 5%"] = drift <= 0.05
    print()
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED':<7}{target}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
