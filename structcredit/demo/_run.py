"""The real pipeline on a simulated market, from saved files to the report."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from structcredit.core import InputError
from structcredit.demo._market import Market, simulate_market, simulate_spreads
from structcredit.pipeline import Job, LocalEngine, Summary, run_job
from structcredit.report import write_page
from structcredit.settings import Settings
from structcredit.store import LocalFolder, open_folder, read_firms

START, END = date(2021, 1, 1), date(2024, 12, 31)
_BOOK_NAMES = 40


def run_demo(out: str) -> Summary:
    folder = open_folder(out)
    if not isinstance(folder, LocalFolder):
        raise InputError("The demo needs no network, and writes to a local folder. Change `out`.")
    if (read_firms(out)["price_source"] != "simulated").any():
        raise InputError(f"{out} holds a panel of other firms. Give the demo a folder of its own.")
    market = simulate_market()
    # All that a simulated firm must pay within the year is its short-term debt.
    balance_sheets = market.balance_sheets.assign(
        current_liabilities=market.balance_sheets["short_term_debt"]
    )
    files = save_inputs(replace(market, balance_sheets=balance_sheets), folder.root / "inputs")
    files |= _save_optional_inputs(market, folder.root / "inputs")
    settings = Settings(out=out, engine="local", pd_map="shipped", observation_end=END, **files)
    job = Job(settings, START, END, replace=True, simulated=True)
    summary = run_job(job, LocalEngine(job.workers))
    write_page(settings, folder.root / "report.html", defaults=settings.defaults)
    summary.notes.append(
        "The simulated firms default several times as often as real ones, so that there is "
        "something to validate. The shipped PD is for real firms, and is too low for them."
    )
    summary.notes.append("The book, and the market spreads behind fair_spread, are simulated too.")
    return summary


def _save_optional_inputs(market: Market, directory: Path) -> dict[str, str]:
    """Write market spreads, and a book of firms that survive and the last one that defaults."""
    failed = market.defaults["ticker"]
    survivors = market.firms["ticker"][~market.firms["ticker"].isin(failed)]
    tickers = sorted([*survivors.iloc[: _BOOK_NAMES - 1], failed.iloc[-1]])
    millions = np.random.default_rng(0).integers(5, 60, len(tickers))
    book = pd.DataFrame({"ticker": tickers, "exposure": 1_000_000 * millions, "lgd": 0.45})
    files = {
        "book": str(directory / "book.csv"),
        "market_spreads": str(directory / "simulated_spreads.csv"),
    }
    book.to_csv(files["book"], index=False)
    simulate_spreads(market.rates["date"]).to_csv(files["market_spreads"], index=False)
    return files | {"defaults": str(directory / "defaults.csv")}


def save_inputs(market: Market, directory: Path) -> dict[str, str]:
    """Write the market as a user's files, and return the settings that read them."""
    files = {
        "prices": (directory / "prices.parquet", market.prices),
        "balance_sheets": (directory / "balance_sheets.csv", market.balance_sheets),
        "rates": (directory / "rates.csv", market.rates),
        "universe": (directory / "universe.csv", market.firms.drop(columns="asset_vol")),
    }
    directory.mkdir(parents=True, exist_ok=True)
    for path, table in (*files.values(), (directory / "defaults.csv", market.defaults)):
        (table.to_parquet if path.suffix == ".parquet" else table.to_csv)(path, index=False)
    return {name: str(path) for name, (path, _) in files.items()}
