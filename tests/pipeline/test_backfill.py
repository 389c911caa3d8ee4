import json
from datetime import date

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.stats import norm

from structcredit import InputError, RunError, read_panel
from structcredit.pipeline import _staging
from structcredit.store._open import open_folder
from structcredit.store._read import read_as_of, read_settings
from structcredit.store._runs import runs_newest_first
from structcredit.store._schema import PANEL
from tests.market import Desk, assert_same_figures, stored_bytes


def test_the_true_asset_volatility_is_recovered_through_splits_issues_and_borrowing(tmp_path):
    desk = Desk(tmp_path, n_firms=120)
    shares = desk.market.prices.groupby("ticker")["shares"].pct_change()
    assert (shares.abs() > 0.8).any() and shares.between(0.04, 0.4).any()
    desk.backfill("2023-06-30", "2023-06-30")
    rows = read_panel(desk.out).merge(desk.market.firms, on="ticker", suffixes=("", "_true"))
    errors = np.log(rows["asset_vol"] / rows["asset_vol_true"])
    assert len(rows) > 100 and (rows["status"] == "ok").all()
    # One estimate from 252 returns has a relative error of 1 / sqrt(2 * 252), or 4.5%.
    assert abs(errors.mean()) < 0.02
    assert errors.abs().max() < 0.2


def test_stored_figures_reprice_the_stored_equity(desk):
    desk.backfill(horizon=2.0)
    rows = read_panel(desk.out)
    width = rows["asset_vol"] * np.sqrt(2)
    strike = rows["default_point"] * np.exp(-2 * rows["risk_free_rate"])
    d2 = np.log(rows["asset_value"] / strike) / width - width / 2
    call = rows["asset_value"] * norm.cdf(d2 + width) - strike * norm.cdf(d2)
    np.testing.assert_allclose(call, rows["equity"], rtol=1e-8)
    np.testing.assert_allclose(d2, rows["distance_to_default"], rtol=1e-8)
    np.testing.assert_allclose(norm.sf(d2), rows["pd"], rtol=1e-6)


def test_every_priced_day_has_a_row_that_bi_tools_can_read(desk):
    prices, sheets = desk.market.prices.copy(), desk.market.balance_sheets.copy()
    prices.loc[prices["ticker"] == "SIM001", "price"] = 10.0
    prices.loc[prices["ticker"] == "SIM002", "price"] *= -1
    debts = ["short_term_debt", "long_term_debt", "total_liabilities"]
    sheets.loc[sheets["ticker"] == "SIM003", debts] = 0.0
    clean = desk.fresh_panel("2022-01-01")
    desk.edit(prices=prices, balance_sheets=sheets[sheets["ticker"] != "SIM004"])
    desk.backfill("2022-01-01")

    rows = read_panel(desk.out)
    assert len(rows) == len(prices)
    assert list(read_as_of(desk.out)["status"][:4]) == [
        *("bad_input", "bad_input", "no_debt", "no_balance_sheet")
    ]
    assert rows["pd"].notna().equals(rows["status"].isin(["ok", "no_debt"]))
    assert_same_figures(rows[rows["ticker"] > "SIM004"], clean[clean["ticker"] > "SIM004"])

    table = f"'{desk.out}/panel/*.parquet'"
    figures = [name for name in PANEL.names if rows[name].dtype == float]
    unfit = " or ".join(f"not isfinite({name})" for name in figures)
    assert duckdb.sql(f"select count(*) from {table} where {unfit}").fetchall() == [(0,)]
    assert len(pd.read_parquet(desk.out / "panel")) == len(rows)
    for path in (desk.out / "panel").iterdir():
        file = pq.ParquetFile(path)
        assert file.schema_arrow.equals(PANEL)
        assert file.metadata.row_group(0).column(0).compression == "SNAPPY"
        assert file.metadata.metadata[b"structcredit.format_version"] == b"3"
        assert json.loads(file.metadata.metadata[b"structcredit.settings"])["window"] == 252


def test_batches_chunks_and_row_order_change_nothing(desk, monkeypatch):
    whole = desk.fresh_panel()
    monkeypatch.setattr(_staging, "_CHUNK_ROWS", 500)
    folder = desk.root / "parts"
    folder.mkdir()
    shuffled = desk.market.prices.sample(frac=1, random_state=1)
    for part in range(5):
        shuffled[part::5].to_parquet(folder / f"{part}.parquet", index=False)
    desk.backfill(prices=str(folder), batch_rows=700)
    assert_same_figures(read_panel(desk.out), whole)


def test_later_inputs_change_no_earlier_row(desk):
    whole = desk.fresh_panel("2022-01-01", "2023-03-14")
    desk.as_known_on("2023-03-15")
    assert_same_figures(desk.fresh_panel("2022-01-01", "2023-03-14"), whole)


def test_a_run_replaces_its_own_rows_and_no_others(desk):
    desk.backfill()
    before = read_panel(desk.out)
    desk.backfill("2023-02-10", "2023-03-05", tickers=["SIM002"], rates="0.09")
    after = read_panel(desk.out)
    own = (after["ticker"] == "SIM002") & after["date"].between("2023-02-10", "2023-03-05")
    assert own.sum() == 16 and (after["risk_free_rate"][own] == 0.09).all()
    pd.testing.assert_frame_equal(after[~own], before[~own], check_exact=True)
    assert (read_as_of(desk.out)["date"] == "2023-06-30").all()


def test_other_model_settings_are_refused_unless_replacing(desk):
    desk.backfill()
    before = stored_bytes(desk.out)
    with pytest.raises(InputError, match=r"window is 252 there and 200 here.*`replace=True`"):
        desk.backfill(window=200)
    with pytest.raises(RunError, match="no prices"):
        desk.backfill("2030-01-01", "2030-02-01", window=200, replace=True)
    assert stored_bytes(desk.out) == before

    desk.backfill("2023-02-01", "2023-02-15", window=200, replace=True)
    assert_same_figures(
        read_panel(desk.out), desk.fresh_panel("2023-02-01", "2023-02-15", window=200)
    )
    assert (read_as_of(desk.out)["date"] == "2023-02-15").all()
    assert read_settings(desk.out)["window"] == 200


def test_the_term_structure_follows_the_panel(desk):
    curves = {"term_structure_models": ["merton"], "term_structure_horizons": [1, 5]}
    desk.backfill("2023-06-01")
    assert desk.run(**curves).rows_corrected == len(read_panel(desk.out))
    desk.backfill("2023-06-10", "2023-06-20", **curves)
    panel, terms = read_panel(desk.out), read_panel(desk.out, table="term_structure")
    assert len(terms) == 2 * len(panel)
    np.testing.assert_allclose(terms["pd"][terms["horizon"] == 1], panel["pd"], rtol=1e-8)
    with pytest.raises(InputError, match="term_structure_models"):
        desk.run(term_structure_models=[])


def test_a_map_fills_the_empirical_columns_and_is_not_dropped_by_accident(desk):
    table = desk.root / "map.csv"
    table.write_text("distance_to_default,pd\n0,0.2\n2,0.02\n6,0.0002\n")
    desk.backfill("2023-06-01", pd_map="none")
    assert desk.run().rows == 0 and read_panel(desk.out)["pd_empirical"].isna().all()
    desk.run(pd_map=table)
    rows = read_panel(desk.out).sort_values("distance_to_default")
    assert rows["pd_empirical"].between(0.000199, 0.2001).all()
    assert rows["pd_empirical"].is_monotonic_decreasing and rows["implied_rating"].notna().all()
    with pytest.raises(InputError, match="pd_map"):
        desk.run(pd_map="none")
    with pytest.raises(InputError, match="horizon of 1 years"):
        desk.run(pd_map=table, horizon=2)
    desk.run(pd_map="shipped")
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2023-06-01"))


def test_findings_are_stored_once_and_counted(desk):
    prices = desk.market.prices.copy()
    prices.loc[(prices["ticker"] == "SIM005") & (prices["date"] == "2023-03-07"), "shares"] /= 1000
    desk.edit(prices=prices)
    desk.backfill()
    summary = desk.backfill()
    findings = read_panel(desk.out, table="findings")
    assert ("SIM005", pd.Timestamp("2023-03-07")) in zip(
        findings["ticker"], findings["date"], strict=True
    )
    assert summary.finding_counts.total() == len(findings) == len(findings.drop_duplicates())


def test_each_run_leaves_a_record_without_the_contact(desk):
    desk.backfill(tickers=["SIM001", "NOPE"], max_failed_share=0.5, sec_contact="A a@example.org")
    (record,) = runs_newest_first(open_folder(desk.out))
    assert record["status_counts"] == {"ok": 130}
    assert list(record["failures"]) == ["NOPE"]
    assert record["settings"]["prices"] == desk.sources["prices"]
    assert "example.org" not in json.dumps(record)


def test_a_rate_for_a_currency_beats_the_plain_number(desk):
    sheets = desk.market.balance_sheets
    desk.edit(
        balance_sheets=sheets.assign(currency=np.where(sheets["ticker"] < "SIM003", "EUR", "USD"))
    )
    desk.backfill(rates="0.05", currency_rates={"eur": 0.02})
    rates = read_as_of(desk.out).groupby("currency")["risk_free_rate"].unique().map(list)
    assert rates.to_dict() == {"EUR": [0.02], "USD": [0.05]}


def test_reading_by_firm_day_and_column(desk):
    prices = desk.market.prices
    desk.edit(prices=prices[(prices["ticker"] != "SIM002") | (prices["date"] <= "2023-01-20")])
    desk.backfill()
    some = read_panel(
        desk.out, tickers="sim001", start="2023-01-31", end=date(2023, 2, 1), columns=["pd", "date"]
    )
    assert list(some) == ["pd", "date"] and list(some["date"].dt.day) == [31, 1]
    assert read_panel(desk.out, tickers=["NOPE"]).empty
    newest = read_as_of(desk.out, "2023-04-01").set_index("ticker")["date"].astype(str)
    assert newest["SIM002"] == "2023-01-20" and set(newest.drop("SIM002")) == {"2023-03-31"}
    with pytest.raises(InputError, match="Try asset_vol"):
        read_panel(desk.out, columns=["asset_volatility"])
    with pytest.raises(InputError, match="no panel"):
        read_panel(desk.root / "elsewhere")


def test_the_real_panel_ranks_firms_as_an_analyst_would(cli, shared):
    data = shared / "data"
    summary = cli(
        *("backfill", "--start", "2023-03-31", "--end", "2023-03-31", "--json"),
        *("--prices", data / "us-panel/prices", "--rates", data / "rates/DGS1.csv"),
        *("--balance-sheets", data / "us-panel/balance_sheets.csv"),
    ).json
    rows = read_panel(summary["out"]).set_index("ticker")
    rank = rows["distance_to_default"].rank(pct=True)
    assert len(rows) == summary["rows"] > 3000
    assert (rank[["BBBY", "RAD"]] < 0.1).all()
    assert (rows["distance_to_default"][["AAPL", "MSFT"]] > 8).all()


def test_rows_whose_price_was_withdrawn_stay_until_told_to_go(desk):
    desk.backfill()
    prices = desk.market.prices
    gone = (prices["date"] >= "2023-06-01") | (
        (prices["ticker"] == "SIM001") & (prices["date"] >= "2023-04-20")
    )
    desk.edit(prices=prices[~gone])
    assert any("7 stored rows no longer have a price" in note for note in desk.backfill().notes)
    assert len(read_panel(desk.out)) == 8 * 130

    desk.backfill(replace=True)
    assert_same_figures(read_panel(desk.out), desk.fresh_panel())
    assert_same_figures(read_as_of(desk.out), read_as_of(desk.root / "fresh-0"))
    desk.edit(prices=prices)
    desk.run()
    assert_same_figures(read_panel(desk.out), desk.fresh_panel())


def test_a_run_that_is_bound_to_fail_replaces_nothing(desk):
    desk.backfill()
    before, sheets = stored_bytes(desk.out), desk.market.balance_sheets
    with pytest.raises(RunError, match="Nothing was replaced"):
        desk.backfill(tickers=["SIM001", "TYPO"], horizon=2, replace=True)
    desk.edit(balance_sheets=sheets.assign(ticker=sheets["ticker"] + ".N"))
    with pytest.raises(RunError, match=r"No firm has a balance sheet.*such as SIM001"):
        desk.backfill()
    assert stored_bytes(desk.out) == before


def test_a_crash_that_looked_like_a_split_counts_in_full_after_its_wait(desk):
    prices = desk.market.prices[desk.market.prices["ticker"] == "SIM001"].copy()
    day = prices["date"] >= "2023-05-02"
    prices.loc[day, "price"] *= prices["price"][~day].iloc[-1] / prices["price"][day].iloc[0] / 4
    panels = []
    for unit in (1000, 0.001):
        desk.edit(
            prices=prices.assign(price=prices["price"] * unit, shares=prices["shares"] / unit)
        )
        panels.append(desk.fresh_panel("2023-05-02"))
    dear, cheap = panels
    assert dear[["equity", "equity_return", "pd"]][:5].isna().all(axis=None)
    assert (cheap["status"] == "ok").all()
    np.testing.assert_allclose(dear["pd"][5:], cheap["pd"][5:], rtol=1e-8)
