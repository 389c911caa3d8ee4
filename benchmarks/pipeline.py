"""CPU time and memory: `python benchmarks/pipeline.py [real] [small] [inputs] [scale]`.

Each figure is of the `structcredit` command in a process of its own, start-up included, and each
target is a ratio of two figures from one run. `real` and `small` need the real panel in ../shared.
The exit status is 1 if a target is missed.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[1] / "shared" / "data"
PRICES, RATES = DATA / "us-panel/prices", DATA / "rates/DGS1.csv"
SHEETS = DATA / "us-panel/balance_sheets.csv"
REAL = ["--prices", PRICES, "--balance-sheets", SHEETS, "--rates", RATES]
missed: list[str] = []


@dataclass(frozen=True, order=True)
class Measured:
    cpu: float
    seconds: float
    gigabytes: float
    output: bytes


def python(*arguments: object) -> Measured:
    """This process stays small, since a child's peak memory starts from its parent's."""
    command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    cpu, seconds = usage.ru_utime + usage.ru_stime, time.perf_counter() - started
    return Measured(cpu, seconds, usage.ru_maxrss * 1024 / 1e9, output)


def command(*arguments: object) -> Measured:
    return python("-m", "structcredit", *arguments, "--engine", "local", "--json")


def backfill(inputs: list, out: Path, start: str) -> Measured:
    """To the day before the last, which is left for a daily run."""
    return command("backfill", *inputs, "--out", out, "--start", start, "--end", "2025-12-30")


def daily(inputs: list, store: Path, day: str) -> Measured:
    # Stored files are replaced and never changed, so links make a safe copy.
    copy = store.with_name("copy")
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(store, copy, copy_function=os.link)
    return command("run", *inputs, "--out", copy, "--date", day)


def quickest(*runs: Callable[[], Measured], tries: int = 3) -> list[Measured]:
    """The best of some tries at each, taken in turns so that all meet the same noise."""
    return [
        min(each) for each in zip(*([run() for run in runs] for _ in range(tries)), strict=True)
    ]


def show(label: str, run: Measured) -> None:
    rows = f"{json.loads(run.output)['rows']:,} rows" if run.output else ""
    print(
        f"{label:<38}{rows:>16} {run.cpu:6.1f} CPU s {run.seconds:6.1f} s {run.gigabytes:5.2f} GB"
    )


def target(label: str, value: float, most: float) -> None:
    print(f"  {label}: {value:.3g}, at most {most:.3g}")
    if value > most:
        missed.append(label)


def simulated(folder: Path, slabs: int, start: str) -> list:
    python(HERE / "markets.py", folder, slabs, start)
    return [
        "--prices",
        folder / "prices",
        "--balance-sheets",
        folder / "sheets.csv",
        "--rates",
        0.03,
    ]


def real(scratch: Path) -> None:
    out = scratch / "out"

    def one_turn() -> tuple[Measured, dict[str, float], Measured, Measured]:
        shutil.rmtree(out, ignore_errors=True)
        whole = backfill(REAL, out, "2021-01-01")
        floor = json.loads(python(HERE / "floor.py", PRICES, out, scratch).output)
        return whole, floor, daily(REAL, out, "2025-12-31"), daily(REAL, out, "2025-12-30")

    # The best of five of each, taken in turns so that all meet the same noise.
    wholes, floors, days, idles = zip(*(one_turn() for _ in range(5)), strict=True)
    whole, day, idle = min(wholes), min(days), min(idles)
    floor = min(floors, key=lambda parts: sum(parts.values()))
    show("Backfill, real panel", whole)
    print("Floor: " + ", ".join(f"{part} {cpu:.1f} CPU s" for part, cpu in floor.items()))
    target("backfill over floor", whole.cpu / sum(floor.values()), 2.5)
    target("backfill's GB", whole.gigabytes, 1.5)
    show("One more day", day)
    target("one more day over backfill", day.cpu / whole.cpu, 0.3)
    show("Nothing to do", idle)
    target("nothing to do over backfill", idle.cpu / whole.cpu, 0.1)


def small(scratch: Path) -> None:
    """Five years of one firm, from CSV files of that firm alone."""
    cut = (
        "import pandas as pd, sys; prices, sheets, to = sys.argv[1:]\n"
        "pd.read_parquet(prices).query('ticker == \"F\"').to_csv(to + '/prices.csv', index=False)\n"
        "pd.read_csv(sheets).query('ticker == \"F\"').to_csv(to + '/sheets.csv', index=False)"
    )
    python("-c", cut, PRICES, SHEETS, scratch)
    files = ["--prices", scratch / "prices.csv", "--balance-sheets", scratch / "sheets.csv"]

    def one_firm() -> Measured:
        shutil.rmtree(scratch / "out", ignore_errors=True)
        return command(
            "run", *files, "--rates", RATES, "--out", scratch / "out", "--date", "2025-12-31"
        )

    libraries = "import pandas, pyarrow, scipy.special, numba"
    firm, imports = quickest(one_firm, lambda: python("-c", libraries), tries=7)
    show("One firm from files", firm)
    show("Importing the four libraries", imports)
    target("one firm over imports", firm.cpu / imports.cpu, 2)


def inputs(scratch: Path) -> None:
    """The same firms both times: the short inputs are the last two years of the long ones."""
    long = simulated(scratch / "market", 1, "2006-01-01")
    (scratch / "recent").mkdir()
    for path in (scratch / "market/prices").glob("202[45]-*"):
        os.link(path, scratch / "recent" / path.name)
    runs = []
    for start, files in (("2024", ["--prices", scratch / "recent", *long[2:]]), ("2006", long)):
        backfill(files, scratch / start, f"{start}-01-01")
        runs.append(lambda files=files, out=scratch / start: daily(files, out, "2025-12-31"))
    two, twenty = quickest(*runs, tries=2)
    show("One more day, 2 years of inputs", two)
    show("One more day, 20 years of inputs", twenty)
    target("20 years over 2", twenty.cpu / two.cpu, 2)


def scale(scratch: Path) -> None:
    runs = []
    for slabs in (1, 10):
        files = simulated(scratch / f"market-{slabs}", slabs, "2021-11-01")
        runs.append(backfill(files, scratch / f"out-{slabs}", "2021-01-01"))
        show(f"Backfill, {slabs * 4000:,} simulated firms", runs[-1])
    target("ten times the firms", runs[1].cpu / runs[0].cpu, 11)
    target("their GB", runs[1].gigabytes, 3)


def main() -> int:
    parts = {part.__name__: part for part in (real, small, inputs, scale)}
    # An installed package has its byte code, and a clone's may be out of date.
    python("-m", "compileall", "-q", HERE.parent / "structcredit")
    python("-m", "structcredit", "compile")
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
    print(f"Targets missed: {', '.join(missed) or 'none'}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
