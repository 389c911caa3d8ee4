import io
import sys

import numpy as np
import pandas as pd
import pytest

import structcredit
from structcredit import InputError, RunError, build_panel, read_panel

SPRING = {"start": "2023-03-01", "end": "2023-05-15"}


@pytest.fixture
def misscaled(desk):
    """The desk, with one day's shares outstanding of one firm in thousands."""
    prices = desk.market.prices.copy()
    prices.loc[(prices["ticker"] == "SIM005") & (prices["date"] == "2023-03-07"), "shares"] /= 1000
    desk.edit(prices=prices)
    return desk


@pytest.mark.parametrize("settings", [{}, {"method": "MLE", "horizon": 2, "batch_rows": 700}])
def test_frames_give_the_stored_backfill_and_its_findings(misscaled, settings):
    market = misscaled.market
    frames = (market.prices, market.balance_sheets, market.rates)
    copies = [frame.copy(deep=True) for frame in frames]
    panel = build_panel(*frames, **SPRING, **settings)
    structcredit.backfill(
        **SPRING, **misscaled.sources, out=misscaled.out, engine="local", **settings
    )

    pd.testing.assert_frame_equal(panel, read_panel(misscaled.out), rtol=1e-12)
    found = pd.DataFrame(panel.attrs["findings"]).astype({"date": "datetime64[ms]"})
    assert "unit_slip" in set(found["check"])
    pd.testing.assert_frame_equal(found, read_panel(misscaled.out, table="findings"))
    for frame, copy in zip(frames, copies, strict=True):
        pd.testing.assert_frame_equal(frame, copy, check_exact=True)


def test_it_writes_nothing(desk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    before = sorted(tmp_path.rglob("*"))
    assert len(build_panel(**desk.sources)) == len(desk.market.prices)
    assert sorted(tmp_path.rglob("*")) == before


def test_the_result_behaves_as_any_frame(misscaled):
    panel = build_panel(**misscaled.sources, universe=misscaled.market.firms[["ticker", "sector"]])
    assert len(pd.concat([panel[:5], panel[5:9]]).merge(panel[["ticker", "date"]])) == 9
    again = pd.read_parquet(io.BytesIO(panel.to_parquet()))
    assert again.attrs == panel.attrs and len(panel.attrs["sectors"]) == 8
    assert structcredit.plot(panel, "SIM005").data


def yahoo_frames(zone):
    days = pd.bdate_range("2023-01-02", "2024-06-28", tz=zone, name="Date")
    close = 50 * np.exp(np.random.default_rng(1).normal(0, 0.02, len(days)).cumsum())
    bars = dict.fromkeys(["Open", "High", "Low", "Close"], close)
    history = pd.DataFrame(bars | {"Volume": 1e6, "Dividends": 0.0, "Stock Splits": 0.0}, days)
    lines = {
        "Ordinary Shares Number": 2e7,
        "Current Debt": 1e8,
        "Long Term Debt": 6e8,
        "Current Liabilities": 3e8,
        "Total Liabilities Net Minority Interest": 1.1e9,
        "Total Assets": 2e9,
    }
    ends = pd.to_datetime(["2023-12-31", "2022-12-31"])
    return history, pd.DataFrame(dict.fromkeys(ends, pd.Series(lines)))


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("form", ["history", "download", "dict"])
def test_frames_as_yfinance_gives_them(zone, form):
    history, sheet = yahoo_frames(zone)
    download = pd.concat({"ACME": history}, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1)
    panel = {
        "history": lambda: build_panel(history, sheet, 0.04, tickers="ACME"),
        "download": lambda: build_panel(download, sheet, 0.04),
        "dict": lambda: build_panel({"ACME": history}, {"ACME": sheet}, 0.04),
    }[form]()
    last = panel.iloc[-1]
    assert (last["status"], str(last["date"].date())) == ("ok", "2024-06-28")
    assert last["equity"] == pytest.approx(2e7 * history["Close"].iloc[-1])
    assert (last["default_point"], last["default_point_kmv"]) == (4e8, 7e8)
    assert 0 < last["pd_empirical"] < 0.05


def test_mistakes_name_the_argument(desk):
    market = desk.market
    with pytest.raises(InputError, match="Did you mean 'horizon'"):
        build_panel(market.prices, market.balance_sheets, 0.04, horizen=2)
    with pytest.raises(InputError, match=r"0\.045"):
        build_panel(market.prices, market.balance_sheets, 4.5)
    with pytest.raises(InputError, match="names no ticker"):
        build_panel(*yahoo_frames(None), 0.04)
    with pytest.raises(InputError, match="`rates` is None"):
        build_panel(market.prices, market.balance_sheets, None)
    with pytest.raises(RunError, match=r"no prices.*the prices frame"):
        build_panel(market.prices, market.balance_sheets, 0.04, start="2030-01-01")


def test_a_notebook_gets_a_progress_bar_and_a_table(desk, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    summary = structcredit.run(date="2023-06-30", out=desk.root / "<b>", **desk.sources)
    assert "Calibrating firms:" in capsys.readouterr().err
    page = summary._repr_html_()
    assert "<td>SIM001</td>" in page and "&lt;b&gt;" in page and "<b>" not in page


def test_the_real_frames_give_the_stored_backfill_and_jpm_its_ordinary_estimate(shared, tmp_path):
    folder, rates = shared / "data/us-panel", shared / "data/rates/DGS1.csv"
    prices = pd.read_parquet(folder / "prices")
    sheets = pd.read_csv(folder / "balance_sheets.csv", keep_default_na=False, na_values=[""])
    firms = sorted({*sorted(prices["ticker"].unique())[::40], "JPM", "WMT", "YELL", "WE", "BBBY"})
    days = {"start": "2021-01-01", "end": "2025-12-31"}
    panel = build_panel(prices, sheets, pd.read_csv(rates), tickers=firms, **days)
    files = {"prices": folder / "prices", "balance_sheets": folder / "balance_sheets.csv"}
    structcredit.backfill(firms, **days, **files, rates=rates, out=tmp_path, engine="local")
    pd.testing.assert_frame_equal(panel, read_panel(tmp_path), rtol=1e-12)
    june = panel[panel["date"] == "2024-06-28"].set_index("ticker").loc[["JPM", "WMT"]]
    assert (june["pd"] < 1e-3).all() and (june["pd_empirical"] < 1e-3).all()
