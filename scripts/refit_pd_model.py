"""Refit the shipped PD and rating from ../shared: `python scripts/refit_pd_model.py`.

It rewrites structcredit/scoring/data/pd_model.json. Run `python benchmarks/accuracy.py` afterwards,
and bring docs/accuracy.md up to date.
"""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from structcredit import scoring
from structcredit.inputs import observe
from structcredit.pipeline._rows import panel_rows
from structcredit.scoring import choose_scorer
from structcredit.settings import Settings
from structcredit.sources import EXCHANGE_RATES, FIRMS, files
from structcredit.tables import complete, empty

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
US = DATA / "us-panel"
TARGET = ROOT / "structcredit" / "scoring" / "data" / "pd_model.json"
DISTANCE = "distance_to_default_kmv"

# Later events are held out, as an independent test.
OBSERVATION_END = pd.Timestamp("2024-12-31")
YEARS = (1, 2, 3)
FLOOR, CAP = 0.0001, 0.5
# The data hold 11 of the 29 listed firms that filed in 2021 and 2022, and two thirds of later ones.
EARLY_UNTIL, EARLY_WEIGHT = pd.Timestamp("2022-12-31"), round((2 / 3) / (11 / 29), 2)
MOODYS = [
    "Aaa",
    *(grade + step for grade in ("Aa", "A", "Baa", "Ba", "B", "Caa") for step in "123"),
    *("Ca", "C"),
]
_FIRMS_AT_ONCE = 500


def observations(tickers: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
    """The checked inputs up to the end of observation, some firms at a time."""
    settings, notes = Settings(), []
    prices = pd.concat(
        frame[frame["date"] <= OBSERVATION_END].astype({"ticker": "str"})
        for frame in files.read_prices(US / "prices", settings, notes, tickers=tickers)
    )
    balance_sheets = files.read_balance_sheets(US / "balance_sheets.csv", settings, notes)
    rates = {"USD": files.read_rates(DATA / "rates" / "DGS1.csv", settings, notes)}
    firms = complete(files.read_universe(US / "universe.csv", settings), FIRMS)
    for _, some in prices.groupby(pd.factorize(prices["ticker"], sort=True)[0] // _FIRMS_AT_ONCE):
        listed = firms[firms["ticker"].isin(some["ticker"].unique())].reset_index(drop=True)
        yield observe(some, balance_sheets, rates, empty(EXCHANGE_RATES), listed, settings, notes)[
            0
        ]


def month_end_rows(observed: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Each firm's last row of each month. No other day is estimated."""
    month = observed["date"].to_numpy("datetime64[M]")
    firm = observed["ticker"].cat.codes.to_numpy()
    last = np.append((month[1:] != month[:-1]) | (firm[1:] != firm[:-1]), True)
    rows = panel_rows(observed, last, settings, choose_scorer(settings))
    return rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))


def read_failures() -> pd.DataFrame:
    """Bankruptcy filings and bank failures. Distressed exchanges are too incomplete to use."""
    events = pd.read_csv(US / "defaults_sourced.csv", parse_dates=["default_date"])
    return events[events["event"] != "agency default without bankruptcy"]


def sample(panel: pd.DataFrame, until: pd.Timestamp) -> pd.DataFrame:
    """The month-end rows, each with the default that was known by `until`."""
    history = scoring.default_history(read_failures(), until, [])
    days = scoring.sample_dates("month-end", panel["date"], history, [])
    rows = scoring.sample_rows(panel, days[days <= until], history, DISTANCE)
    rows = rows[np.isfinite(rows[DISTANCE])]
    early = rows["default_date"] <= EARLY_UNTIL
    return rows.assign(default_weight=np.where(early, EARLY_WEIGHT, 1.0))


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


def fit(panel: pd.DataFrame, until: pd.Timestamp, years: Sequence[int] = YEARS) -> scoring.PdModel:
    """The model, from what was known on `until`."""
    rows = sample(panel, until)
    rated = with_moodys(rows)
    periods = [scoring.period_rows(rows, year - 1, year, until) for year in years]
    provenance = {
        "years": f"{rows['date'].min().year} to {until.year}",
        "event": "a bankruptcy filing or bank failure of a US listed firm",
        "observation_end": f"{until:%Y-%m-%d}",
        "command": "python scripts/refit_pd_model.py",
        "early_defaults": {"until": f"{EARLY_UNTIL:%Y-%m-%d}", "weight": EARLY_WEIGHT},
        "periods": [
            _extent(each) | {"defaulters": each["ticker"][each["defaulted"]].nunique()}
            for each in periods
        ],
        "rating": {"agency": "Moody's", **_extent(rated)},
        "sha256": {
            name: hashlib.sha256((US / name).read_bytes()).hexdigest()[:16]
            for name in ("balance_sheets.csv", "defaults_sourced.csv", "ratings.csv")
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
    )


def _extent(rows: pd.DataFrame) -> dict:
    return {
        "first_date": f"{rows['date'].min():%Y-%m-%d}",
        "last_date": f"{rows['date'].max():%Y-%m-%d}",
        "rows": len(rows),
        "firms": rows["ticker"].nunique(),
    }


def main() -> None:
    unscored = Settings(pd_map="none")
    panel = pd.concat(month_end_rows(each, unscored) for each in observations())
    fit(panel.reset_index(drop=True), OBSERVATION_END).save(TARGET)
    print(TARGET.read_text())


if __name__ == "__main__":
    main()
