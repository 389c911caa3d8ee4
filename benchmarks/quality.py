"""What the checks do to the real panel, and what they cost: `python benchmarks/quality.py`.

With and without the universe file, it measures how well the distance to default ranks the
defaults of the next year, the share of rows with an estimate, and the share of those with a serious
flag. The exit status is 1 if either of the first two is below the baseline, or the third reaches
a tenth. `--baseline FOLDER` measures a stored backfill of 2021 to 2025 to compare with.
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from structcredit.calibration import estimate
from structcredit.core import ESTIMATED, serious_flags
from structcredit.inputs import as_of_histories, observe
from structcredit.settings import EstimateSettings, Settings
from structcredit.sources import EXCHANGE_RATES, FIRMS, files
from structcredit.tables import empty

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
US = DATA / "us-panel"
LAST_JUDGED = pd.Timestamp("2023-12-31")  # a year before the defaults end
# What `--baseline` measures on a backfill by commit 833e8c3, which a universe does not change.
RELEASED = {"auc": 0.93106, "estimated": 0.75491}
MOST_SERIOUS = 0.1
COLUMNS = ["ticker", "date", "status", "flags", "distance_to_default"]


def is_suspect(flags: str) -> bool:
    """The real balance sheets end in 2024, so most of 2025 is overdue. That is not counted."""
    return bool(set(serious_flags(flags)) - {"balance_sheet_overdue"})


def checked_rows(
    prices: pd.DataFrame, firms: pd.DataFrame
) -> tuple[pd.DataFrame, pd.Series, float]:
    """The rows, the number of findings of each kind, and the CPU seconds that `observe` took."""
    settings = Settings()
    balance_sheets = files.read_balance_sheets(US / "balance_sheets.csv", settings, [])
    rates = {"USD": files.read_rates(DATA / "rates" / "DGS1.csv", settings, [])}
    others = rates, empty(EXCHANGE_RATES), firms, settings, []
    model = partial(estimate, **settings.model_dump(include=set(EstimateSettings.model_fields)))
    observe(prices[:10], balance_sheets, *others)  # loads the compiled code
    seconds, rows, findings = 0.0, [], []
    batches = len(prices) // settings.batch_rows + 1
    for tickers in np.array_split(prices["ticker"].cat.categories.to_numpy(), batches):
        some = prices[prices["ticker"].isin(tickers)]
        some = some.assign(ticker=some["ticker"].cat.remove_unused_categories())
        theirs = balance_sheets[balance_sheets["ticker"].isin(tickers)]
        started = time.process_time()
        observed, found = observe(some, theirs, *others)
        seconds += time.process_time() - started
        histories = as_of_histories(observed, (observed["status"] == "").to_numpy())
        estimates = pd.concat(model(history, asked) for history, asked in histories).sort_index()
        rows.append(observed[["ticker", "date", "flags"]].join(estimates)[COLUMNS])
        findings.append(found)
    return pd.concat(rows), pd.concat(findings).groupby(["check", "action"]).size(), seconds


def measure(rows: pd.DataFrame) -> dict[str, float]:
    shown = rows[rows["status"].isin(ESTIMATED)]
    flags = shown["flags"].value_counts()
    dates = pd.to_datetime(shown["date"])
    judged = dates.isin(dates.groupby(dates.to_numpy("datetime64[M]")).max()) & (
        dates <= LAST_JUDGED
    )
    events = pd.read_csv(US / "defaults_sourced.csv", parse_dates=["default_date"])
    first_default = events.groupby("ticker")["default_date"].min()
    days_left = (
        first_default.reindex(shown["ticker"][judged].astype("str")).to_numpy() - dates[judged]
    ).dt.days.to_numpy()
    alive = ~(days_left <= 0)
    distance = shown["distance_to_default"][judged][alive].fillna(np.inf)  # no debt
    defaults = days_left[alive] <= 365
    # The Mann-Whitney statistic: how often a survivor is further from default than a defaulter.
    survivors = np.count_nonzero(~defaults)
    wins = distance.rank()[~defaults].sum() - survivors * (survivors + 1) / 2
    return {
        "auc": wins / (survivors * defaults.sum()),
        "estimated": len(shown) / len(rows),
        "serious": flags[list(map(is_suspect, flags.index))].sum() / len(shown),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, metavar="FOLDER")
    folder = parser.parse_args().baseline
    baseline = measure(pd.read_parquet(folder / "panel", columns=COLUMNS)) if folder else RELEASED

    prices = pd.concat(files.read_prices(US / "prices", Settings(), []))
    prices = prices.astype({"ticker": "category"})
    universe = files.read_universe(US / "universe.csv", Settings())
    results = {}
    for name, firms in (("with universe.csv", universe), ("without", empty(FIRMS))):
        rows, findings, seconds = checked_rows(prices, firms)
        results[name] = measure(rows) | {"cpu_seconds": seconds}
    print(findings.to_string(), end="\n\n")
    print(pd.DataFrame({"baseline": baseline, **results}).T.round(5).to_string(na_rep=""))
    return int(
        any(
            each["serious"] >= MOST_SERIOUS or any(each[name] < baseline[name] for name in RELEASED)
            for each in results.values()
        )
    )


if __name__ == "__main__":
    sys.exit(main())
