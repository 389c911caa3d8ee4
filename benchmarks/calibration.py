"""The speed of `calibrate` beside its direct solver and its peers, as a Markdown table.

    python benchmarks/calibration.py

R's DtD and PyPI's merton are timed if they are installed. One-core figures are in CPU time. The
two-core figure is in wall time and needs a quiet machine. The exit status is 1 if a target is
missed.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pandas as pd

from structcredit import Merton, calibrate
from structcredit.calibration._calibrate import estimate

FIRMS, DAYS, WINDOW = 400, 2520, 252
# The slow solvers get a run of days from each of a few firms, spread over the range of leverage.
SAMPLE_FIRMS, SAMPLE_WINDOWS = 8, 100
CASES = [("iterative", "raw"), ("iterative", "adjusted"), ("mle", "raw"), ("mle", "adjusted")]
CLOSED_FORMS = [("two-equation", "adjusted"), ("naive", "adjusted")]
DEFAULTS = {"window": WINDOW, "min_returns": WINDOW, "horizon": 1.0, "drift": None, "recovery": 0.4}


def simulate():
    """Ten years of firms that reset their debt each quarter, under a wandering rate."""
    random = np.random.default_rng(0)
    vol = random.uniform(0.1, 0.5, FIRMS)
    assets = Merton(1e9, 0, vol, 0.05).simulate(DAYS / 252, paths=1, steps=DAYS, seed=random)
    assets = assets[:, 0, 1:]
    debt = np.linspace(0.1, 0.8, FIRMS)[:, None] * assets[:, np.arange(DAYS) // 63 * 63]
    rate = 0.03 + np.cumsum(random.normal(0, 2e-4, DAYS))
    return pd.DataFrame(
        {
            "ticker": np.repeat([f"SIM{firm:03}" for firm in range(FIRMS)], DAYS),
            "date": np.tile(pd.bdate_range("2015-01-01", periods=DAYS), FIRMS),
            "equity": Merton(assets, debt, vol[:, None], rate).equity_value().ravel(),
            "default_point": debt.ravel(),
            "risk_free_rate": np.tile(rate, FIRMS),
        }
    )


def best_time(work, *, threads=1, clock=time.process_time, repeats=5):
    numba.config.NUMBA_NUM_THREADS = threads
    work()  # compiles
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def speed_up(slow, fast, pairs=21):
    """The median over pairs timed back to back, since a shared machine's speed drifts."""
    return float(np.median([slow() / fast() for _ in range(pairs)]))


def run_dtd(sample, method):
    """Seconds and volatilities, or None without DtD."""
    rscript = shutil.which("Rscript")
    if (
        not rscript
        or subprocess.run([rscript, "-e", "library(DtD)"], capture_output=True).returncode
    ):
        return None
    with tempfile.TemporaryDirectory() as folder:
        rows, vols = Path(folder, "rows.csv"), Path(folder, "vols.txt")
        sample.to_csv(rows, index=False)
        command = [rscript, Path(__file__).with_name("dtd.R"), rows, method, str(WINDOW), vols]
        seconds = subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"})
        return float(seconds), np.loadtxt(vols)


def merton_speed(sample):
    """Windows a second. It holds debt and the rate constant, so its answers are not compared."""
    from merton.calibration.vassalou_xing import vassalou_xing

    windows = [firm.tail(WINDOW + 1) for _, firm in sample.groupby("ticker")]

    def work():
        for rows in windows:
            debt, rate = rows.default_point.iloc[-1], rows.risk_free_rate.iloc[-1]
            vassalou_xing(equity=rows.equity.to_numpy(), debt=debt, rf=rate, T=1.0)

    return len(windows) / best_time(work, repeats=1)


def main():
    market = simulate()
    windows = FIRMS * (DAYS - WINDOW)
    chosen = market.ticker.unique()[FIRMS // SAMPLE_FIRMS // 2 :: FIRMS // SAMPLE_FIRMS]
    sample = market[market.ticker.isin(chosen)].groupby("ticker").head(WINDOW + SAMPLE_WINDOWS)
    everything = np.ones(len(sample), bool)
    lines, speeds, dtd = [], {}, {}

    def add(solver, method, returns, speed, gap=None):
        ratio = speed / dtd[method] if method in dtd else None
        times = "" if ratio is None else f"{ratio:,.0f}" if ratio >= 1 else f"{ratio:.2g}"
        gap = "" if gap is None else f"{np.abs(gap).max():.0e}"
        lines.append(f"| {solver} | `{method}` | {returns} | {speed:,.0f} | {times} | {gap} |")

    for method, returns in CASES + CLOSED_FORMS:
        options = DEFAULTS | {"method": method, "returns": returns}
        fast = speeds[method, returns] = windows / best_time(partial(calibrate, market, **options))
        if (method, returns) in CLOSED_FORMS:
            add("`calibrate`", method, "", fast)
            continue
        direct = partial(estimate, sample, everything, lattice=False, **options)
        reference = direct().asset_vol.dropna().to_numpy()
        if returns == "raw" and (peer := run_dtd(sample, method)):
            dtd[method] = len(reference) / peer[0]
            add("R DtD", method, returns, dtd[method], peer[1] / reference - 1)
        add("Direct solver", method, returns, len(reference) / best_time(direct, repeats=1))
        vols = calibrate(sample, **options).asset_vol.dropna().to_numpy()
        add("`calibrate`", method, returns, fast, vols / reference - 1)
    if importlib.util.find_spec("merton"):
        add("PyPI merton", "iterative", "raw", merton_speed(sample))

    print("| Solver | Method | Returns | Windows a second | Times DtD | Largest gap in σ |")
    print("|---|---|---|--:|--:|--:|", *lines, sep="\n")

    whole = partial(calibrate, market, returns="raw", **DEFAULTS)
    wall = partial(best_time, whole, clock=time.perf_counter, repeats=1)
    two_cores = speed_up(partial(wall, threads=1), partial(wall, threads=2))
    last_day = speed_up(
        partial(best_time, whole, repeats=1),
        partial(best_time, partial(whole, start=market.date.max()), repeats=1),
    )
    raw = speeds["iterative", "raw"]
    targets = [(f"`{m}`, times DtD", speeds[m, "raw"] / dtd[m], 1500) for m in dtd]
    targets += [
        ("Speed of `adjusted` over `raw`", speeds["iterative", "adjusted"] / raw, 0.5),
        ("Two cores over one", two_cores, 1.7),
        # A daily run asks for the last day alone, and must not pay for the whole history.
        ("Speed-up from asking for the last day alone", last_day, 5),
    ]
    print("\n| Ratio | Measured | At least |\n|---|--:|--:|")
    for name, measured, target in targets:
        print(f"| {name} | {measured:,.{0 if measured > 100 else 2}f} | {target:,} |")
    if not dtd:
        print("DtD is not installed in R, so it was skipped.", file=sys.stderr)
    return any(measured < target for _, measured, target in targets)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Equity moves")  # simulated firms make wild moves
    sys.exit(main())
