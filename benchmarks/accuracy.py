"""How well the real-world PD and the rating do on real firms: `python benchmarks/accuracy.py`.

It gives every result in docs/accuracy.md, from month-end rows of the data in ../shared. With
`--estimators` it also compares the ways to estimate a distance. The exit status is 1 if a target
is missed.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from scripts import refit_pd_model as refit
from structcredit import scoring
from structcredit.analytics import validate
from structcredit.settings import Settings

KMV, END = refit.DISTANCE, refit.OBSERVATION_END
TEST_DAY, RATED_DAY = "2023-12-29", "2023-11-30"
SPREAD_DAY, BEFORE_SPREADS = "2024-12-13", "2024-11-29"
CDS_FILE, BEFORE_CDS = "bonds/cdx_ig_42_5y_basket_composition.xlsx", "2024-03-28"
FOLDS, RESAMPLES = 10, 1000
ESTIMATORS = {
    "raw returns": {"returns": "raw"},
    "mle": {"method": "mle"},
    "two-equation": {"method": "two-equation"},
    "naive": {"method": "naive"},
}
FIRMS = {
    **dict.fromkeys(["F", "BA", "AAL", "JPM"], ("2022-12-30", "2024-12-31")),
    "SIVB": ("2021-12-31", "2022-12-30", "2023-02-28"),
    "SAVE": ("2023-12-29", "2024-01-31", "2024-06-28", "2024-10-31"),
}


def with_interval(draws: np.ndarray, form: str = ".3f") -> str:
    """The first draw is the estimate, and the others are its resamples."""
    low, high = np.nanquantile(draws[1:], [0.025, 0.975])
    return f"{draws[0]:{form}} ({low:{form}} to {high:{form}})"


def by_firm(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, Callable[..., np.ndarray]]:
    """Each row's firm, the firms' weights in each resample, and the mean under those weights."""
    firm, names = pd.factorize(rows["ticker"])
    weights = scoring.firm_weights(len(names), RESAMPLES, seed=0)
    return firm, weights, lambda values: scoring.mean(np.asarray(values, float), firm, weights)


def evaluate(rows: pd.DataFrame, name: str, predicted: np.ndarray, risk: np.ndarray) -> list[float]:
    """AUC, the ratio of predicted to observed defaults, and Brier skill.

    The skill is against the observed default rate, which is the best constant forecast.
    """
    defaulted = rows["defaulted"].to_numpy()
    firm, weights, mean = by_firm(rows)
    rate = mean(defaulted)
    area = scoring.auc(np.asarray(risk), defaulted, firm, weights)
    ratio = mean(predicted) / rate
    skill = 1 - mean((predicted - defaulted) ** 2) / (rate * (1 - rate))
    print(
        f"  {name:<14} AUC {with_interval(area)}  "
        f"predicted/observed {with_interval(ratio, '.2f')}  skill {with_interval(skill, '+.3f')}"
    )
    return [area[0], ratio[0], skill[0]]


def out_of_time(panel: pd.DataFrame, day: str) -> list[float]:
    """Fit on what was known at the end of the day's year, and evaluate the day's rows."""
    known = pd.Timestamp(day) + pd.offsets.YearEnd(0)
    model = refit.fit(panel, known, years=[1])
    rows = scoring.with_outcomes(refit.sample(panel[panel["date"] == day], END), 1, END)
    fitted_on = model.provenance["periods"][0]["defaulters"]
    print(
        f"\nFitted on the {fitted_on} defaulters known on {known:%Y-%m-%d}; tested on "
        f"{len(rows):,} firms of {day}, of which {rows['defaulted'].sum()} failed within a year"
    )
    predicted = model.pd(rows[KMV], rows["size"])
    found = evaluate(rows, "model", predicted, predicted)
    alone = model.pd(rows[KMV], np.nan)
    evaluate(rows, "without size", alone, alone)
    evaluate(
        rows, "Merton's pd", rows["pd"].to_numpy(), -rows["distance_to_default"].fillna(np.inf)
    )
    return found


def in_sample(panel: pd.DataFrame, model: scoring.PdModel) -> None:
    sample = refit.sample(panel, END)
    print("\nThe shipped model in sample")
    for horizon in model.horizons:
        rows = scoring.with_outcomes(sample, horizon, END)
        predicted = model.pd(rows[KMV], rows["size"], horizon)
        evaluate(rows, f"{horizon:g}-year", predicted, predicted)
    rows = scoring.with_outcomes(sample, 1, END)
    bands = pd.cut(rows["pd_empirical"], [0, 0.001, 0.01, 0.05, 0.2, 1])
    for groups in (bands, rows["date"].dt.year):
        for name, some in rows.groupby(groups):
            observed = with_interval(by_firm(some)[2](some["defaulted"]), ".3%")
            mean_pd = some["pd_empirical"].mean()
            print(f"  {name!s:<14} {len(some):>7,} rows  {mean_pd:.3%}  {observed}")
    marks = panel["model_flags"][panel["pd_empirical"].notna()].str.get_dummies(",").mean()
    marks = marks.drop("", errors="ignore")
    print("  Share of rows marked:", marks.round(3).to_dict())
    scored = scoring.with_outcomes(sample, 1, END).query("defaulted")["ticker"].nunique()
    listed = refit.read_failures().query("default_date > @sample.date.min()")["ticker"].nunique()
    print(f"  Of {listed} failures after the first ranking, {scored} had a PD in the year before")


def ratings(panel: pd.DataFrame) -> tuple[float, bool]:
    """The share within two notches, and whether the mean PD rises through the letter grades."""
    rows = refit.with_moodys(refit.sample(panel, END))
    fold = pd.factorize(rows["ticker"], sort=True)[0] % FOLDS
    notch = np.empty(len(rows))
    for each in range(FOLDS):
        fitted = replace(scoring.PdModel.shipped(), rating=scoring.fit_rating(rows[fold != each]))
        held_out = scoring.ModelScorer(fitted).score(rows[fold == each])
        notch[fold == each] = held_out["implied_rating_notch"].cat.codes
    grade = np.array([each.rstrip("+-") for each in scoring.NOTCHES])
    rows = rows.assign(
        error=notch - rows["notch"], same_letter=grade[notch.astype(int)] == grade[rows["notch"]]
    )
    print(f"\nAgainst Moody's, in {FOLDS} folds of firms")
    for name, some in {"month-ends": rows, RATED_DAY: rows[rows["date"] == RATED_DAY]}.items():
        mean = by_firm(some)[2]
        print(
            f"  {name}, {some['ticker'].nunique()} firms: within two notches "
            f"{with_interval(mean(some['error'].abs() <= 2), '.1%')}, within one "
            f"{with_interval(mean(some['error'].abs() <= 1), '.1%')}, same letter "
            f"{with_interval(mean(some['same_letter']), '.1%')}"
        )
    banks = rows[rows["is_financial"]]
    print(f"  {banks['ticker'].nunique()} financial firms: {banks['error'].mean():+.1f} notches")
    letter = rows["rating"].str.rstrip("123").replace({"Ca": "Caa", "C": "Caa"})
    order = ["Aaa", "Aa", "A", "Baa", "Ba", "B", "Caa"]
    table = rows.groupby(letter).agg(
        firms=("ticker", "nunique"), mean_pd=("pd_empirical", "mean"), error=("error", "mean")
    )
    print(table.loc[order].to_string(formatters={"mean_pd": "{:.4%}".format}))
    return (rows["error"].abs() <= 2).mean(), (np.diff(table["mean_pd"][order]) > 0).all()


def against_spreads(panel: pd.DataFrame, day: str, spreads: pd.Series, what: str) -> float:
    """The rank correlation of the rating's notch with the spreads."""
    rows = panel[panel["date"] == day].set_index("ticker").join(spreads.rename("spread"))
    rows = rows.dropna(subset=["spread", "implied_rating_notch", "distance_to_default"])
    scores = {
        "rating notch": rows["implied_rating_notch"].map(scoring.NOTCHES.index),
        "pd_empirical": rows["pd_empirical"],
        "Merton's pd": -rows["distance_to_default"],
    }
    resampled = np.random.default_rng(0).integers(len(rows), size=(RESAMPLES, len(rows)))
    picks = np.vstack([np.arange(len(rows)), resampled])
    print(f"\nRank correlation with {what}, {len(rows)} firms")
    found, spread = [], rows["spread"].to_numpy()
    for name, score in scores.items():
        draws = np.array([spearmanr(score.to_numpy()[each], spread[each])[0] for each in picks])
        print(f"  {name:<14} {with_interval(draws)}")
        found.append(draws[0])
    return found[0]


def compare_distances(panel: pd.DataFrame, others: dict[str, pd.DataFrame]) -> None:
    usual = panel[panel["status"] == "ok"]
    panels = {"default": usual, "KMV": usual.assign(distance_to_default=usual[KMV]), **others}
    result = validate(panels, refit.read_failures(), observation_end=END)
    summary = result.summary[result.summary["year"].isna()]
    print(f"\nOne-year AUC of each distance at month-ends, {summary['defaulters'][0]} defaulters")
    for row in summary.itertuples():
        print(
            f"  {row.panel:<14} {row.auc:.3f} ({row.auc_lower:.3f} to {row.auc_upper:.3f})  "
            f"{row.auc_difference:+.3f} ({row.auc_difference_lower:+.3f} to "
            f"{row.auc_difference_upper:+.3f})"
        )


def show_firms(panel: pd.DataFrame) -> None:
    keys = [(ticker, pd.Timestamp(day)) for ticker, days in FIRMS.items() for day in days]
    columns = [KMV, "size", "pd", "pd_empirical", "implied_rating_notch", "model_flags"]
    print("\n" + panel.set_index(["ticker", "date"]).reindex(keys)[columns].to_string())


def main() -> int:
    variants = {"default": {}} | (ESTIMATORS if "--estimators" in sys.argv else {})
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in variants}
    for observed in refit.observations():
        for name, options in variants.items():
            parts[name].append(refit.month_end_rows(observed, Settings(**options)))
    panels = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    panel, shipped = panels.pop("default"), scoring.PdModel.shipped()

    area, ratio, skill = out_of_time(panel, TEST_DAY)
    out_of_time(panel, "2022-12-30")
    in_sample(panel, shipped)
    near, rising = ratings(panel)
    bonds = pd.read_csv(refit.US / "bond_spreads.csv").query("date == @SPREAD_DAY")
    spreads = bonds.set_index("ticker")["spread_bp"]
    correlation = against_spreads(panel, BEFORE_SPREADS, spreads, f"bond spreads of {SPREAD_DAY}")
    cds = pd.read_excel(refit.DATA / CDS_FILE, engine="calamine").set_index("ticker")
    against_spreads(panel, BEFORE_CDS, cds["cds_par_spread_5y"], "five-year CDS spreads")
    compare_distances(panel, panels)
    show_firms(panel)

    refitted, grid = refit.fit(panel, END).table(), shipped.table()
    drift = (refitted["pd"] / grid["pd"] - 1).abs().max()
    targets = {
        f"AUC {area:.3f}, at least 0.955": area >= 0.955,
        f"predicted/observed {ratio:.2f}, from 0.67 to 1.5": 0.67 <= ratio <= 1.5,
        f"Brier skill {skill:+.3f}, at least +0.10": skill >= 0.10,
        f"within two notches {near:.1%}, at least 85%": near >= 0.85,
        f"rank correlation with spreads {correlation:.3f}, at least 0.85": correlation >= 0.85,
        "mean PD rises through Moody's letter grades": rising,
        f"a refit moves the shipped PD by {drift:.1%} of itself, at most 5%": drift <= 0.05,
    }
    print()
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED':<7}{target}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
