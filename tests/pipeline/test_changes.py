"""A daily run skips what has not changed, and its tables are those of a run that skips nothing."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from structcredit import read_panel
from structcredit.demo import simulate_market
from structcredit.pipeline import _estimate
from tests.market import Desk, assert_same_figures


@pytest.fixture
def checked(monkeypatch):
    """For each firm, the most rows of prices that have gone through the checks at once."""
    observe, rows = _estimate.observe, {}

    def counting(prices, *others):
        for ticker, count in prices["ticker"].value_counts().items():
            rows[ticker] = max(count, rows.get(ticker, 0))
        return observe(prices, *others)

    monkeypatch.setattr(_estimate, "observe", counting)
    return rows


def lengthen(desk):
    """Give it four and a half years of inputs."""
    market = simulate_market(8, "2019-01-01", "2023-06-30", seed=11)
    desk.edit(prices=market.prices, balance_sheets=market.balance_sheets, rates=market.rates)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("long"))
    lengthen(desk)
    desk.backfill("2022-07-01", "2023-06-29")
    return desk, shutil.copytree(desk.out, desk.root / "kept"), desk.market


@pytest.fixture
def long_desk(stored):
    """Stored up to the day before the last. The folder is put back, since `.seen` names paths."""
    desk, kept, desk.market = stored
    desk.save(desk.market)
    for path in (desk.out, *desk.root.glob("full-*")):
        shutil.rmtree(path)
    shutil.copytree(kept, desk.out)
    return desk


def assert_as_a_full_run(desk, day="2023-06-30", **options):
    full = shutil.copytree(desk.out, desk.root / f"full-{day}")
    (full / ".seen").unlink()
    quick, slow = (desk.run(day, out=str(out), **options) for out in (desk.out, full))
    assert (quick.rows, quick.rows_corrected) == (slow.rows, slow.rows_corrected)
    for table in ("panel", "findings", "alerts"):
        pd.testing.assert_frame_equal(
            *(read_panel(out, table=table) for out in (desk.out, full)), check_exact=True
        )
    return quick


def test_an_unchanged_firm_has_only_its_recent_history_checked(long_desk, checked):
    checked.clear()
    assert long_desk.run().rows == len(checked) > 5
    assert sorted(checked.values())[len(checked) // 2] < 470
    assert_same_figures(read_panel(long_desk.out), long_desk.fresh_panel("2022-07-01"))


@pytest.mark.parametrize(
    ("table", "day_column", "day", "column"),
    [
        ("prices", "date", "2021-09-15", "price"),
        ("prices", "date", "2023-06-12", "price"),
        ("balance_sheets", "period_end", "2021-06-01", "long_term_debt"),
        ("rates", "date", "2021-09-15", "rate"),
    ],
)
def test_a_correction_is_found_however_old(long_desk, table, day_column, day, column):
    rows = getattr(long_desk.market, table).copy()
    later = rows[rows[day_column] >= day]
    rows.loc[later.sort_values(day_column, kind="stable").index[:8], column] *= 0.9
    long_desk.edit(**{table: rows})
    assert assert_as_a_full_run(long_desk).rows_corrected > 0


@pytest.mark.parametrize("seed", range(3))
def test_faults_old_and_new_give_the_tables_of_a_full_run(desk, seed):
    lengthen(desk)
    random, prices = np.random.default_rng(seed), desk.market.prices.copy()
    days = prices["date"].unique()
    for ticker in prices["ticker"].unique():
        for start in (random.choice(days[:-300]), random.choice(days[-25:])):
            rows = (prices["ticker"] == ticker) & (prices["date"] >= start)
            column = random.choice(["price", "shares"])
            prices.loc[rows, column] *= random.choice([0.001, 0.1, 0.5, 4, 1000])
    desk.edit(prices=prices)
    desk.as_known_on("2023-06-13")
    desk.backfill("2023-03-01", "2023-06-13")
    for day in ("2023-06-14", "2023-06-22", "2023-06-30"):
        desk.as_known_on(day)
        assert_as_a_full_run(desk, day, max_failed_share=1)


def test_nothing_to_do_reads_no_price_and_says_the_same(desk, checked):
    first = desk.run(tickers=["SIM001", "NOPE"], max_failed_share=0.5)
    checked.clear()
    desk.save(desk.market)  # the same bytes, written again
    again = desk.run("2023-07-02", tickers=["SIM001", "NOPE"], max_failed_share=0.5)
    assert not checked and again.rows == 0
    assert (again.firms, again.failures) == (first.firms, first.failures)
    assert set(first.notes) <= set(again.notes) and again.current_firms == 1


def test_nothing_to_do_does_not_load_the_solver(desk, cli):
    arguments = ["run", "--date", "2023-06-30", *desk.flags()]
    assert cli(*arguments).status == 0
    command = [sys.executable, "-X", "importtime", "-m", "structcredit", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=desk.root)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "up to date" in done.stdout and "pandas" in loaded and "numba" not in loaded


def test_a_change_that_keeps_a_files_size_and_time_is_found(desk):
    desk.run()
    path = desk.root / "inputs/rates.csv"
    before, text = path.stat(), path.read_text()
    path.write_text(text.replace("2023-06-01,0.0", "2023-06-01,0.1"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size and desk.run().rows_corrected


@pytest.mark.parametrize("content", [b"", b"\xff\n{", b"0\n{}"])
def test_a_damaged_record_only_costs_time(desk, content):
    desk.run("2023-06-29")
    (desk.out / ".seen").write_bytes(content)
    assert desk.run().rows == 8


def test_a_firm_that_died_before_a_backfill_gets_rows_only_if_it_did_so_lately(long_desk, checked):
    prices = long_desk.market.prices
    last = prices["ticker"].map({"SIM001": "2021-03-01", "SIM002": "2023-02-01"})
    long_desk.edit(prices=prices[~(prices["date"] > pd.to_datetime(last))])
    shutil.rmtree(long_desk.out)
    long_desk.backfill("2023-03-01", "2023-06-29")
    checked.clear()
    long_desk.run()
    assert "SIM001" not in checked
    assert {"SIM001", "SIM002"} & set(read_panel(long_desk.out)["ticker"]) == {"SIM002"}
