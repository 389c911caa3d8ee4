"""Refit the model `shipped-2` from ../shared: `python scripts/refit_pd_model.py [FILE]`.

Folders rely on a released model's coefficients, so a refit that is to be shipped needs a new name.
`python benchmarks/accuracy.py` gives the results in docs/accuracy.md.
"""

import hashlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from structcredit import build_panel, scoring

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
US = DATA / "us-panel"
NAME, DISTANCE = "shipped-2", "distance_to_default_kmv"

YEARS = (1, 2, 3)
FLOOR, CAP = 0.0001, 0.5
# The data hold 11 of the 29 listed firms that filed in 2021 and 2022, and two thirds of later ones.
EARLY, EARLY_WEIGHT = ("2021-01-01", "2022-12-31"), round((2 / 3) / (11 / 29), 2)
MOODYS = [
    "Aaa",
    *(grade + step for grade in ("Aa", "A", "Baa", "Ba", "B", "Caa") for step in "123"),
    *("Ca", "C"),
]


@dataclass(frozen=True)
class History:
    """A folder of real firms, and the day up to which its list of defaults is complete."""

    folder: Path
    observation_end: pd.Timestamp
    dates: scoring.Dates = "month-end"

    def file(self, name: str) -> Path:
        return next(self.folder.glob(f"{name}*"))

    def panel(self, **settings: object) -> pd.DataFrame:
        """Every day's rows up to the end of observation, scored by the first shipped model."""
        older = {"rates": DATA / "rates/DGS1_old_layout.csv", "split_adjusted": True}
        options = {"rates": DATA / "rates/DGS1.csv"} if self.folder == US else older
        panel = build_panel(
            self.file("prices"),
            self.file("balance_sheets"),
            universe=self.file("universe"),
            end=self.observation_end,
            pd_map="shipped-1",
            **options | settings,
        )
        panel.attrs = {}  # pandas would copy them at every step
        return panel

    def failures(self) -> pd.DataFrame:
        """Bankruptcy filings and bank failures. Distressed exchanges are too incomplete to use."""
        events = pd.read_csv(self.file("defaults"), parse_dates=["default_date"])
        if "event" in events:
            events = events[events["event"] != "agency default without bankruptcy"]
        return events

    def sample(self, panel: pd.DataFrame) -> pd.DataFrame:
        """The rows of the sampled days, each with its firm's default date."""
        history = scoring.default_history(self.failures(), self.observation_end, [])
        days = scoring.sample_dates(self.dates, panel["date"], history, [])
        rows = scoring.sample_rows(panel, days[days <= panel["date"].max()], history, DISTANCE)
        rows = rows[np.isfinite(rows[DISTANCE])]
        early = rows["default_date"].between(*EARLY) & (self.folder == US)
        return rows.assign(
            market_leverage=scoring.firm_leverage(rows),
            default_weight=np.where(early, EARLY_WEIGHT, 1.0),
            observation_end=self.observation_end,
        )


OIL_BUST = History(DATA / "us-2015-2017", pd.Timestamp("2018-06-30"))
# Only this day has every firm that was listed. It is a test, and is never fitted.
PANDEMIC = History(DATA / "us-2020", pd.Timestamp("2021-03-31"), ["2020-03-31"])
# Later events are held out, as an independent test.
RECENT = History(US, pd.Timestamp("2024-12-31"))


def with_mean_rating_inputs(panel: pd.DataFrame) -> pd.DataFrame:
    """The panel with the moving average of each of the rating's inputs, such as `mean_size`."""
    inputs = pd.DataFrame(scoring.rating_inputs(panel))
    inputs = inputs.where(inputs.notna().all(axis="columns"), axis="index")
    by_firm = inputs.groupby(panel["ticker"].to_numpy(), sort=False)
    means = by_firm.rolling(scoring.StableRating.mean_days, min_periods=1).mean()
    return panel.join(means.droplevel(0).add_prefix("mean_"))


def with_moodys(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the Moody's `rating` as of their date, and its `notch`, which ends at Caa1."""
    ratings = pd.read_csv(
        US / "ratings.csv", parse_dates=["date", "valid_to"], keep_default_na=False, na_values=""
    )
    ratings = ratings[ratings["agency"] == "Moody's"].rename(columns={"date": "valid_from"})
    both = rows.merge(ratings, on="ticker")
    both = both[(both["valid_from"] <= both["date"]) & (both["date"] < both["valid_to"])]
    notch = both["rating"].map(MOODYS.index).clip(upper=len(scoring.NOTCHES) - 1)
    return both.assign(notch=notch)


def fit(rows: pd.DataFrame, rated: pd.DataFrame, years: Sequence[int] = YEARS) -> scoring.PdModel:
    """The PD from sampled rows, and the rating from those `with_moodys`."""
    until = RECENT.observation_end
    periods = [scoring.period_rows(rows, year - 1, year, until) for year in years]
    inputs = [each.file(name) for each in (OIL_BUST, RECENT) for name in ("balance", "defaults")]
    provenance = {
        "name": NAME,
        "years": "2015 to 2017 and 2021 to 2024",
        "event": "a bankruptcy filing or bank failure of a US listed firm",
        "observation_end": f"{until:%Y-%m-%d}",
        "command": "python scripts/refit_pd_model.py",
        "early_defaults": {"from": EARLY[0], "until": EARLY[1], "weight": EARLY_WEIGHT},
        "periods": [
            _extent(each) | {"defaulters": each["ticker"][each["defaulted"]].nunique()}
            for each in periods
        ],
        "rating": {"agency": "Moody's", **_extent(rated)},
        "sha256": {
            path.relative_to(DATA).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()[:16]
            for path in (*inputs, US / "ratings.csv")
        },
    }
    return scoring.PdModel(
        scoring.fit_periods(rows, years, until, FLOOR, CAP),
        FLOOR,
        CAP,
        scoring.fit_rating(rated),
        scoring.common_range(DISTANCE, periods[0], rated),
        scoring.common_range("size", periods[0], rated),
        provenance,
        fit_stable_rating(rated),
    )


def fit_stable_rating(rated: pd.DataFrame) -> scoring.StableRating:
    means = rated.filter(like="mean_").rename(columns=lambda name: name.removeprefix("mean_"))
    return scoring.fit_stable_rating(means, rated["notch"])


def _extent(rows: pd.DataFrame) -> dict:
    return {
        "first_date": f"{rows['date'].min():%Y-%m-%d}",
        "last_date": f"{rows['date'].max():%Y-%m-%d}",
        "rows": len(rows),
        "firms": rows["ticker"].nunique(),
    }


def main() -> None:
    target = Path(sys.argv[1] if len(sys.argv) > 1 else f"{NAME}.json")
    recent = RECENT.sample(with_mean_rating_inputs(RECENT.panel()))
    rows = pd.concat([OIL_BUST.sample(OIL_BUST.panel()), recent], ignore_index=True)
    fit(rows, with_moodys(recent)).save(target)
    print(target.read_text())


if __name__ == "__main__":
    main()
