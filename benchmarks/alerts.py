"""Whether the default alerts warn of real bankruptcies: `python benchmarks/alerts.py [OUT]`.

Backfills the real panel in ../shared, unless OUT already holds it, and evaluates the alerts of
2023 and 2024. The exit status is 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from structcredit import read_panel
from structcredit.analytics.alerts import replay
from structcredit.core import TRADING_DAYS
from structcredit.settings import Settings
from structcredit.store import open_folder, read_alerts

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# The panel starts a year early, so that the first bankruptcies of 2023 can be warned of.
PANEL_START, START, END = "2022-01-01", "2023-01-01", "2024-12-31"
MIN_LEAD, MAX_LEAD = 31, 365  # days
# Alerts on missing prices or a lost estimate say nothing of credit risk, so they do not count.
WARNINGS = ("pd_level", "rating_fall", "distance_fall")
WARNED_TARGET, RATE_TARGET = 0.9, 0.5


def backfill(out: str) -> None:
    command = [
        *(sys.executable, "-m", "structcredit", "backfill", "--engine", "local"),
        *("--prices", DATA / "us-panel/prices", "--rates", DATA / "rates/DGS1.csv"),
        *("--balance-sheets", DATA / "us-panel/balance_sheets.csv"),
        *("--universe", DATA / "us-panel/universe.csv"),
        *("--start", PANEL_START, "--end", END, "--out", out),
    ]
    subprocess.run(command, check=True, capture_output=True)


def lead_times(rows: pd.DataFrame, bankruptcies: pd.DataFrame) -> pd.Series:
    """By ticker, the days from its first row in the warning period to its bankruptcy."""
    pairs = rows[["ticker", "date"]].merge(bankruptcies, on="ticker")
    days = (pairs["default_date"] - pairs["date"]).dt.days
    return days[days.between(MIN_LEAD, MAX_LEAD)].groupby(pairs["ticker"]).max()


def evaluate(out: str) -> bool:
    events = pd.read_csv(DATA / "us-panel/defaults_sourced.csv", parse_dates=["default_date"])
    bankruptcies = events[events["default_date"].between(START, END)]
    panel = read_panel(out, end=END, columns=["ticker", "date", "status"])
    estimated = panel[panel["status"] == "ok"]
    alerts = read_alerts(out, end=END)

    covered = lead_times(estimated, bankruptcies).index
    warned = lead_times(alerts[alerts["rule"].isin(WARNINGS)], bankruptcies)
    share = len(warned) / len(covered)
    print(f"Bankruptcies and bank failures in 2023 and 2024: {len(bankruptcies)}")
    print(f"With an estimate {MIN_LEAD} to {MAX_LEAD} days before: {len(covered)}")
    print(f"Warned in that time: {len(warned)}, {share:.1%} (target {WARNED_TARGET:.0%})")
    print(f"Median days from the first such warning: {warned.median():.0f}")
    print(f"Not warned: {', '.join(covered.difference(warned.index))}")

    earlier = alerts[alerts["rule"].isin(WARNINGS)].merge(bankruptcies, on="ticker")
    earlier = earlier[(earlier["default_date"] - earlier["date"]).dt.days > MAX_LEAD]
    only_early = covered.difference(warned.index).intersection(earlier["ticker"])
    print(f"Of those, warned of more than a year before: {len(only_early)}")

    counted = alerts[alerts["date"] >= START]
    years = (estimated["date"] >= START).sum() / TRADING_DAYS
    rate = len(counted) / years
    print(f"\nAlerts: {len(counted):,} in {years:,.0f} firm-years with an estimate")
    print(f"Per firm-year: {rate:.3f} (target {RATE_TARGET})")
    print(counted["rule"].value_counts().to_string(header=False))
    print(f"With a data flag that may be the cause: {counted['suspect_flags'].notna().mean():.0%}")

    clock = time.process_time()
    replay(open_folder(out), Settings(alert_quiet_days=Settings().alert_quiet_days + 1))
    print(f"\nRaising them over {len(panel):,} rows: {time.process_time() - clock:.1f} CPU-seconds")
    return share >= WARNED_TARGET and rate <= RATE_TARGET


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        out = sys.argv[1] if len(sys.argv) > 1 else scratch
        if not Path(out, "alerts").is_dir():
            backfill(out)
        return 0 if evaluate(out) else 1


if __name__ == "__main__":
    sys.exit(main())
