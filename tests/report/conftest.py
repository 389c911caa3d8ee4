"""A small panel with a firm of each awkward kind, and a browser to open reports in."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from structcredit.flows._launch import launch
from structcredit.pipeline._job import Job
from structcredit.settings._load import Settings

DAYS = pd.bdate_range("2023-01-02", "2024-06-28")
SCRIPT = "</script><script>window.ran = 1</script><img src=x onerror='window.ran = 1'>"
# Short-term debt, long-term debt and total liabilities, in millions. Equity starts at 1,000.
SHEETS = {
    "PLAIN": (400, 1600, 3000),
    "<SCRIPT>": (900, 3000, 5000),
    "BANK": (100, 500, 9000),
    "BLANK": (None, None, 1500),
    "HALF": (None, 800, 1000),
    "CASH": (0, 0, 50),
    "DEAD": (3000, 4000, 9000),
    "YOUNG": (100, 100, 400),
    "DARK": None,
}
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]


@pytest.fixture(scope="session")
def backfill(tmp_path_factory):
    """A function from settings to the output folder of a run on the same input files."""
    folder, random = tmp_path_factory.mktemp("inputs"), np.random.default_rng(3)
    prices, sheets = [], []
    for ticker, lines in SHEETS.items():
        price = 50 * np.exp(random.normal(0, 0.025, len(DAYS)).cumsum())
        rows = pd.DataFrame({"ticker": ticker, "date": DAYS, "price": price, "shares": 2e7})
        prices.append({"DEAD": rows[:300], "YOUNG": rows[-40:]}.get(ticker, rows))
        for number, end in enumerate(pd.date_range("2022-09-30", "2024-03-31", freq="QE")):
            amounts = np.array(lines or [], dtype=float) * 1e6 * (1 + 0.05 * number)
            if lines:
                sheets.append([ticker, end, end + pd.Timedelta(days=45), *amounts])
    prices[0].loc[330, "price"] = -1
    columns = ["ticker", "period_end", "publish_date"]
    columns += ["short_term_debt", "long_term_debt", "total_liabilities"]
    universe = pd.DataFrame({"ticker": list(SHEETS), "name": "A firm", "sector": "Other"})
    universe.loc[1, ["name", "sector"]] = SCRIPT, "<b>Bold</b> & <a href='x'>linked</a>"
    universe.loc[3, ["name", "sector"]] = "=1+1", ' @SUM(1,"2")\nSão Paulo'
    sheets = pd.DataFrame(sheets, columns=columns)
    has_current = sheets["ticker"].isin(["PLAIN", "<SCRIPT>", "CASH", "DEAD"])
    sheets["current_liabilities"] = 0.4 * sheets["total_liabilities"][has_current]
    # More than the total, which earns a serious flag.
    sheets.loc[sheets["ticker"] == "<SCRIPT>", "current_liabilities"] *= 5
    tables = {
        "prices": pd.concat(prices).assign(currency="USD"),
        "balance_sheets": sheets,
        "rates": pd.DataFrame({"date": DAYS, "rate": np.linspace(0.02, 0.05, len(DAYS))}),
        "universe": universe.assign(is_financial=universe["ticker"] == "BANK"),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)

    def run(start=date(2023, 1, 1), **settings):
        out = str(tmp_path_factory.mktemp("out"))
        files = {name: str(folder / f"{name}.csv") for name in tables}
        launch(Job(Settings(out=out, engine="local", **files, **settings), start, DAYS[-1].date()))
        return out

    return run


@pytest.fixture(scope="session")
def small_out(backfill):
    return backfill(term_structure_models=("merton", "black-cox"))


@pytest.fixture(scope="session")
def unscored_out(backfill):
    return backfill(start=date(2023, 6, 1), pd_map="none")


@pytest.fixture(scope="session")
def mapped_out(backfill, tmp_path_factory):
    table = tmp_path_factory.mktemp("map") / "map.csv"
    table.write_text("distance_to_default,pd\n0,0.3\n10,0.0003\n")
    return backfill(start=date(2024, 5, 1), pd_map=str(table))


@pytest.fixture(scope="session")
def book_out(backfill, tmp_path_factory):
    """HALF defaults and trades on. DEAD loses its price, and no default is given for it."""
    folder = tmp_path_factory.mktemp("book")
    files = {
        "book": "ticker,exposure,lgd,pd\nPLAIN,9e6,0.5,\nBANK,4e6,0.5,0.01\nHALF,6e6,0.4,\n"
        "DEAD,2e6,0.5,\nDARK,3e6,0.5,\n<b>ABSENT,1e6,0.5,\n",
        "defaults": "ticker,default_date\nHALF,2024-06-10\n",
        "market_spreads": "date,AAA,A,BBB,BB,B,CCC\n2024-06-28,0.4,0.8,1.2,2,3,9\n",
    }
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return backfill(date(2024, 2, 1), **{name: str(folder / f"{name}.csv") for name in files})


@pytest.fixture(scope="module")
def open_report(needs):
    """A function that opens a file. Any error in a page, or request from it, fails the tests."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    needs(chromium, "Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    faults = []

    def open_file(html, fragment=""):
        page = browser.new_page(viewport={"width": 1440, "height": 1000}, offline=True)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda to: to.is_navigation_request() or faults.append(to.url))
        page.goto(html.as_uri() + fragment)
        page.wait_for_selector("body[aria-busy=false]", timeout=60_000)
        assert not faults
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield open_file
        browser.close()
    assert not faults
