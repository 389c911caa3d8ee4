"""The lattice against the direct solver, and results that depend on nothing but the window."""

import importlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas as pd
import pytest

from structcredit import calibrate
from structcredit.calibration import _calibrate, _jit
from structcredit.calibration._compiled._table import invert_by_table, tables
from structcredit.calibration._inversion import invert_all
from tests.calibration.firms import (
    INPUTS,
    METHODS,
    SERIES_CASES,
    directly,
    simulate,
    textbook,
    varied,
)


@pytest.fixture
def sent_to_direct(monkeypatch):
    """The numbers of windows handed to the direct solver."""
    counts, solver = [], _calibrate.fit_directly

    def counted(returns, entries, *others):
        counts.append(len(entries))
        solver(returns, entries, *others)

    monkeypatch.setattr(_calibrate, "fit_directly", counted)
    return counts


def assert_agrees(found, rows, wanted, **options):
    expected, found = directly(rows, wanted, **options), found[wanted]
    assert (found.status == expected.status).all() and found.asset_vol.count() > 10
    tolerances = {"asset_vol": 1e-9, "asset_value": 1e-9, "asset_vol_se": 1e-5}
    for name, tolerance in tolerances.items():
        np.testing.assert_allclose(found[name], expected[name], rtol=tolerance, err_msg=name)
    np.testing.assert_allclose(found.asset_drift, expected.asset_drift, rtol=1e-8, atol=1e-10)


def assert_identical(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize(("method", "returns"), SERIES_CASES)
@pytest.mark.parametrize(("window", "horizon"), [(252, 1.0), (20, 0.25), (64, 7.0)])
def test_the_lattice_agrees_with_the_direct_solver(
    method, returns, window, horizon, sent_to_direct
):
    rows = varied(600).sample(frac=0.9, random_state=0).sort_index()
    options = {"method": method, "returns": returns, "horizon": horizon}
    options |= {"window": window, "min_returns": window // 2}
    found = calibrate(rows, **options)
    assert sum(sent_to_direct) < 0.1 * len(rows)
    assert_agrees(found, rows, np.arange(len(rows)) % 41 == 0, **options)


@pytest.mark.parametrize("method", ["iterative", "mle"])
def test_windows_off_the_lattice_go_to_the_direct_solver(method, sent_to_direct):
    rows = simulate(days=160, leverage=0.01).assign(default_point=1.5e9)
    found = calibrate(rows, method=method).dropna()
    assert sent_to_direct == [len(found)] == [34]
    # Debt this far above the equity makes the assets about E + K.
    np.testing.assert_allclose(found.asset_vol * found.asset_value / found.equity, 0.25, rtol=0.4)


def test_the_table_holds_the_inversion_everywhere():
    random = np.random.default_rng(0)
    log_equity, log_vol = random.uniform(-18, 40, 100_000), random.uniform(-10, 3, 100_000)
    log_vol[:2] = -1.0, -1.5  # on a node
    found = np.empty(len(log_vol))

    @numba.njit
    def each(table, found):
        for i in range(len(found)):
            found[i] = invert_by_table(table, log_equity[i], log_vol[i])

    each(tables()[0], found)
    vol = np.exp(log_vol)
    assert (np.abs(found - invert_all(log_equity, vol)) < 1e-10 * vol + 2e-14).all()


def test_of_several_fixed_points_the_lowest_is_taken_whatever_came_before():
    # Equity and debt swing against each other, which reads as calm or as extreme assets.
    rows = simulate(days=120, vol=0.02, leverage=1e-9).assign(risk_free_rate=0.0)
    rows["default_point"] = rows.equity * np.tile([0.4, 0.6], 60)
    rows["equity"] -= rows.default_point
    rows.loc[:39, "default_point"] = 50.0  # windows with these rows have only a high one
    options = {"method": "iterative", "returns": "raw", "window": 40, "min_returns": 40}
    found = calibrate(rows, **options)
    low, high = (textbook(rows[-41:], "iterative", "raw", guess=guess)[0] for guess in (0.01, 5))
    assert high > 100 * low and found.asset_vol[60] > 100 * low
    np.testing.assert_allclose(found.asset_vol[80:], low, rtol=0.3)
    assert found.asset_vol[119] == pytest.approx(low, rel=1e-9)
    assert_agrees(found, rows, rows.index % 2 == 0, **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_daily_run_equals_a_backfill_to_the_last_bit(method):
    rows = varied(700).sample(frac=0.93, random_state=1).sort_index()
    rows["skip_return"] = rows.index % 97 == 0
    rows.loc[rows.index % 53 == 0, "equity"] = np.nan
    backfill = calibrate(rows, method=method)
    for day in rows.date.drop_duplicates().sort_values().iloc[130::57]:
        known = rows[rows.date <= day]
        assert_identical(calibrate(known, method=method), backfill[rows.date <= day])
        assert_identical(calibrate(known, method=method, start=day), backfill[rows.date == day])
        recent = known[known.date > day - pd.Timedelta(days=480)]
        today = calibrate(recent, method=method)[recent.date == day]
        assert_identical(today, backfill[rows.date == day])


@pytest.mark.parametrize("extreme", [1e-9, 1e3, 1e60])
def test_an_outlier_leaves_no_trace_once_it_is_out_of_the_window(extreme):
    rows = simulate(days=500)
    spoiled = rows.assign(equity=rows.equity.mask(rows.index == 100, rows.equity * extreme))
    assert_identical(calibrate(spoiled).loc[353:], calibrate(rows).loc[353:])
    assert calibrate(spoiled).asset_vol[352] != calibrate(rows).asset_vol[352]


def test_rows_for_every_day_of_the_week_and_long_windows():
    rows = simulate(days=900).assign(date=pd.date_range("1969-01-01", periods=900))
    for window in (30, 100_000):
        options = {"method": "iterative", "returns": "raw", "window": window, "min_returns": 2}
        found = calibrate(rows, **options)
        assert found.n_returns.iloc[-1] == min(window, 899)
        assert_agrees(found, rows, rows.index % 29 == 0, **options)


def test_chunks_and_threads_change_nothing(monkeypatch):
    rows = varied()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    assert _calibrate._cores() == 1
    expected = calibrate(rows)
    monkeypatch.setattr(_calibrate, "_CHUNK_ROWS", 500)
    monkeypatch.setattr(_calibrate, "_cores", lambda: 3)
    with ThreadPoolExecutor(3) as callers:
        for found in callers.map(calibrate, [rows] * 3):
            assert_identical(found, expected)


def test_a_new_process_loads_the_compiled_code_and_may_fork(tmp_path):
    rows = varied()
    rows.to_parquet(tmp_path / "rows.parquet")
    expected = calibrate(rows).asset_vol.sum()
    script = """
import multiprocessing, sys, pandas, structcredit
from structcredit.calibration import _calibrate
from structcredit.calibration._compiled import _lattice
_calibrate._CHUNK_ROWS = 500
rows = pandas.read_parquet(sys.argv[1])
structcredit.calibrate(rows)
assert not _lattice._sweep.stats.cache_misses
with multiprocessing.get_context(sys.argv[2]).Pool(1) as pool:
    print(pool.apply(structcredit.calibrate, [rows]).asset_vol.sum())
"""
    how = "fork" if hasattr(os, "fork") else "spawn"
    command = [sys.executable, "-c", script, tmp_path / "rows.parquet", how]
    assert float(subprocess.check_output(command, timeout=120)) == expected


def double(x):
    return 2 * x


def test_a_change_to_any_source_file_renews_the_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for sources, hits in (("old", 0), ("old", 1), ("new", 0)):
        monkeypatch.setattr(_jit, "_SOURCES", sources)
        compiled = _jit.kernel(double)
        assert compiled(2) == 4 and len(compiled.stats.cache_hits) == hits


def test_a_damaged_cache_is_rebuilt(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    _jit.kernel(double)(1)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    for hits in (0, 1):
        compiled = _jit.kernel(double)
        assert compiled(2) == 4 and len(compiled.stats.cache_hits) == hits


def test_compiling_is_announced_and_loading_is_not(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for announced in (True, False):
        _jit._log_compiling.cache_clear()
        caplog.clear()
        _jit.kernel(double)(1)
        assert ("Compiling" in caplog.text) == announced


def test_a_read_only_install_uses_what_was_compiled_beforehand(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "installed_kernel.py").write_text("def triple(x):\n    return 3 * x\n")
    triple = importlib.import_module("installed_kernel").triple
    _jit.kernel(triple)(1)

    def refuse(**_):
        raise PermissionError("read-only")

    # Numba tries a folder by making a temporary file in it.
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    compiled = _jit.kernel(triple)
    assert compiled(2) == 6 and len(compiled.stats.cache_hits) == 1


def test_kernels_run_with_nowhere_to_cache_them():
    homeless = eval("lambda x: x + 1")
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(homeless)
    assert _jit.kernel(homeless)(1) == 2


@pytest.mark.parametrize(("method", "returns"), SERIES_CASES)
def test_the_dirtiest_real_firms(shared, method, returns):
    folder = shared / "data/us-panel"
    tickers = ["BBBY", "RAD", "SIVB", "WE", "YELL", "AMC", "CVNA", "PRTY", "FRC"]
    prices = pd.read_parquet(folder / "prices", filters=[("ticker", "in", tickers)])
    sheets = pd.read_csv(folder / "balance_sheets.csv", usecols=["ticker", "total_liabilities"])
    rows = prices.assign(
        equity=prices.market_cap,
        default_point=prices.ticker.map(sheets.groupby("ticker").total_liabilities.median()),
        risk_free_rate=0.03,
    )[INPUTS].sort_values(["ticker", "date"], ignore_index=True)
    found = calibrate(rows, method=method, returns=returns)
    assert "not_converged" not in set(found.status)
    assert_agrees(found, rows, rows.index % 47 == 0, method=method, returns=returns)
