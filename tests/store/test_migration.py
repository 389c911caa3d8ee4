"""Folders that earlier releases wrote from the simulated desk. Never change or remove them.

Format 1 is from commit 833e8c3, and format 2 from commit 5ec4a32.
"""

import shutil
import signal
from itertools import count
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from structcredit import read_panel
from structcredit.flows._launch import launch
from structcredit.store import FORMAT_VERSION, read_as_of, read_firms
from structcredit.store._schema import PANEL, schema_of
from tests.market import assert_same_figures
from tests.store import victims

# The first has a term structure; the second a map whose file is gone, and another window.
PLAIN, WITH_MAP = (Path(__file__).with_name(name) for name in ("format_1", "format_1_with_map"))
FORMAT_2 = Path(__file__).with_name("format_2")
# A row gains the shipped PD and rating, and a flag that says what its KMV default point rests on.
GAINED = ["pd_empirical", "implied_rating", "flags"]


def versions(out):
    files = [path for path in out.rglob("*.parquet") if "alerts" not in str(path.relative_to(out))]
    return {int(pq.read_metadata(path).metadata[b"structcredit.format_version"]) for path in files}


def assert_keeps(out, old, *, but=GAINED):
    kept = [name for name in schema_of("panel", 1).names if name not in but]
    found = old[["ticker", "date"]].merge(read_panel(out), how="left")
    assert_same_figures(found[kept], old[kept])


@pytest.mark.parametrize(("folder", "rows", "firms"), [(PLAIN, 4, 2), (WITH_MAP, 12, 3)])
def test_it_opens_whole_as_it_is(folder, rows, firms, cli):
    stored = read_panel(folder)
    raw = pd.read_parquet(folder / "panel").sort_values(["ticker", "date"])
    assert len(stored) == rows and stored["pd"].tolist() == raw["pd"].tolist()
    assert list(stored) == PANEL.names and stored["distance_to_default_kmv"].isna().all()
    assert len(read_as_of(folder)) == len(read_firms(folder)) == firms
    assert len(cli("show", "--out", folder, "--json").json) == firms
    assert cli("explain", "SIM001", "--out", folder).status == 0
    assert versions(folder) == {1}


@pytest.mark.parametrize("folder", [PLAIN, WITH_MAP])
def test_the_next_run_migrates_it_with_no_flag_and_no_setting(desk, folder):
    shutil.copytree(folder, desk.out)
    old = read_panel(folder)
    curves = read_panel(folder, table="term_structure")
    desk.run(tickers=["SIM001"])

    assert versions(desk.out) == {FORMAT_VERSION}
    assert all(pq.read_schema(path).equals(PANEL) for path in desk.out.glob("panel/*"))
    assert_keeps(desk.out, old, but=["flags"] if folder == WITH_MAP else GAINED)
    now = read_panel(desk.out, table="term_structure", end="2023-06-27")
    assert_same_figures(now, curves)
    # The firms that the run left out are as they were; the one that it covered gains estimates.
    rows = read_panel(desk.out)
    assert rows["distance_to_default_kmv"].notna().equals(rows["ticker"] == "SIM001")
    assert rows["pd_empirical"][rows["ticker"] == "SIM001"].notna().all()
    others = rows[rows["ticker"] != "SIM001"].reset_index(drop=True)
    assert_same_figures(others, old[old["ticker"] != "SIM001"].reset_index(drop=True))


def test_a_map_whose_file_has_gone_scores_the_new_rows(desk):
    shutil.copytree(WITH_MAP, desk.out)
    desk.run(tickers=["SIM002"])
    rows = read_panel(desk.out, tickers="SIM002", start="2023-06-05")
    logs = np.interp(rows["distance_to_default"], [0, 2, 12], np.log([0.2, 0.02, 0.0002]))
    np.testing.assert_allclose(rows["pd_empirical"], np.exp(logs), rtol=1e-12)
    assert len(rows) == 20 and (rows["n_returns"] == 200).all()


@pytest.mark.parametrize("folder", [PLAIN, WITH_MAP])
def test_a_kill_at_any_step_of_the_migration_loses_nothing(desk, folder):
    old = read_panel(folder)

    def job(out):
        end = str(old["date"].max().date())
        return desk.job(None, end, old["ticker"].unique(), out=str(out), workers=1)

    launch(job(shutil.copytree(folder, desk.out)))
    expected, migrated_in_part = read_panel(desk.out), 0
    for step in count(1):
        out = shutil.copytree(folder, desk.root / f"killed-{step}")
        code = victims.exit_code(victims.killed_between_files, job(out), step)
        assert code in (0, -signal.SIGKILL)
        migrated_in_part += len(versions(out)) == 2
        is_migrated = versions(out) == {FORMAT_VERSION}
        assert_keeps(out, old)
        seen = duckdb.sql(f"select * from '{out}/panel/*.parquet'").fetchall()
        assert len(seen) == len(old)
        launch(job(out))
        assert versions(out) == {FORMAT_VERSION}
        assert_same_figures(read_panel(out), expected)
        if is_migrated:  # the later steps are those of any run, and are tested with those
            break
    assert migrated_in_part >= 3


def test_a_folder_of_format_2_opens_and_continues(desk):
    old = read_panel(shutil.copytree(FORMAT_2, desk.out))
    assert len(old) == 12 and old["pd_empirical"].notna().all()
    tickers = old["ticker"].unique()
    first, second = (" ".join(desk.run(tickers=tickers).notes) for _ in range(2))
    assert "pd_map='shipped-2'" in first and "shipped-2" not in second
    assert versions(desk.out) == {FORMAT_VERSION}
    assert_keeps(desk.out, old)
    fresh = desk.fresh_panel("2023-05-30", tickers=tickers, pd_map="shipped-1")
    assert_same_figures(read_panel(desk.out), fresh)
