"""How well each estimator ranks real firms: `python benchmarks/accuracy.py`.

Backfills the real panel in ../shared once for each estimator, and judges the panels against its
defaults and against CDS spreads. The exit status is 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import bootstrap, spearmanr

from structcredit import read_panel
from structcredit.analytics import validate

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
PANELS = {
    "default": {},
    "raw": {"returns": "raw"},
    "mle": {"method": "mle"},
    "two-equation": {"method": "two-equation"},
    "naive": {"method": "naive"},
    "other liabilities 0.1": {"other_liabilities_weight": 0.1},
    "other liabilities 0.5": {"other_liabilities_weight": 0.5},
}
# Prices start in January 2021 and labels end with 2023, which limits the first and the last.
SAMPLES = {
    "2021, one year": (["2021-09-30", "2021-12-31"], 1.0),
    "2022, one year": (["2022-03-31", "2022-06-30", "2022-09-30", "2022-12-31"], 1.0),
    "2023, half a year": (["2023-03-31", "2023-06-30"], 0.5),
}
CDS_DAY = "2024-03-28"
AUC_TARGET, CDS_TARGET = 0.925, -0.63


def backfill(settings: dict) -> pd.DataFrame:
    variables = {f"STRUCTCREDIT_{name.upper()}": str(value) for name, value in settings.items()}
    with tempfile.TemporaryDirectory() as out:
        command = [
            *(sys.executable, "-m", "structcredit", "backfill", "--engine", "local"),
            *("--prices", DATA / "us-panel/prices", "--rates", DATA / "rates/DGS1.csv"),
            *("--balance-sheets", DATA / "us-panel/balance_sheets.csv"),
            *("--start", "2021-09-01", "--end", CDS_DAY, "--out", out),
        ]
        subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)
        panel = read_panel(out, columns=["ticker", "date", "distance_to_default", "status"])
    return panel[(panel["date"].dt.month % 3 == 0) & (panel["date"].dt.day > 20)]


def cds_correlations(panels: dict[str, pd.DataFrame]) -> dict[str, float]:
    quotes = pd.read_excel(DATA / "bonds/cdx_ig_42_5y_basket_composition.xlsx", engine="calamine")
    distances = {
        name: panel[panel["date"] == CDS_DAY].set_index("ticker")["distance_to_default"]
        for name, panel in panels.items()
    }
    both = pd.DataFrame(distances).join(quotes.set_index("ticker")["cds_par_spread_5y"]).dropna()
    print(f"\nRank correlation with five-year CDS spreads, {len(both)} firms")
    found = {}
    for name in panels:
        pair = both[name], both["cds_par_spread_5y"]
        found[name] = spearmanr(*pair).statistic
        low, high = bootstrap(
            pair,
            lambda x, y: spearmanr(x, y).statistic,
            paired=True,
            n_resamples=1000,
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
        print(f"{name:<22} {found[name]:.3f} ({low:.2f} to {high:.2f})")
    return found


def main() -> int:
    panels = {name: backfill(settings) for name, settings in PANELS.items()}
    defaults = pd.read_csv(DATA / "us-panel/defaults.csv", parse_dates=["default_date"])
    aucs = {}
    for sample, (days, horizon) in SAMPLES.items():
        result = validate(
            panels, defaults, observation_end="2023-12-31", horizons=[horizon], dates=days
        )
        summary = result.summary[result.summary["year"].isna()].set_index("panel")
        aucs[sample] = summary.loc["default", "auc"]
        print(f"\nAUC and its difference from the default's, {sample}")
        print(summary.loc["default"].filter(regex="rows|firms|defaulters").astype(int).to_dict())
        for name, row in summary.iterrows():
            print(
                f"{name:<22} {row.auc:.3f} ({row.auc_lower:.3f} to {row.auc_upper:.3f})  "
                f"{row.auc_difference:+.3f} ({row.auc_difference_lower:+.3f} to "
                f"{row.auc_difference_upper:+.3f})"
            )
    auc, correlation = aucs["2022, one year"], cds_correlations(panels)["default"]
    print(f"\nAUC in 2022 {auc:.3f} (target {AUC_TARGET})")
    print(f"CDS rank correlation {correlation:.3f} (target {CDS_TARGET})")
    return int(auc < AUC_TARGET or correlation > CDS_TARGET)


if __name__ == "__main__":
    sys.exit(main())
