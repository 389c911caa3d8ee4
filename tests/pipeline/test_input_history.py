"""Files that roll forward, or hold only today's prices, give the rows of the full history."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from structcredit import InputError, RunError, backfill, read_panel, remove, run
from structcredit.store import read_as_of
from tests.market import Desk, assert_same_figures

DAYS = pd.bdate_range("2023-05-30", "2023-06-02").strftime("%Y-%m-%d")
SPLIT_DAY = "2023-05-31"
FULL_HISTORIES = {}  # many tests end on the same inputs, whose backfill is then made once


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path, n_firms=3)


@pytest.fixture(scope="module")
def restore_filled(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("filled"), n_firms=3)
    desk.backfill("2023-05-01", "2023-06-01")
    return desk.snapshot()


@pytest.fixture
def filled(restore_filled):
    """A desk whose folder has May and the first of June."""
    return restore_filled()


def run_daily(desk, prices_on, days=DAYS, **options):
    """A backfill from a file of the full history, and then a run a day on `prices_on(day)`."""
    eve = f"{pd.Timestamp(days[0]) - pd.offsets.BDay():%Y-%m-%d}"
    desk.edit(prices=prices_on(eve, rows=1000))
    desk.backfill("2023-05-01", eve, **options)
    summaries = []
    for day in days:
        desk.edit(prices=prices_on(day))
        summaries.append(desk.run(day, **options))
    return summaries


def last_rows(prices, day, rows):
    return prices[prices["date"] <= day].groupby("ticker").tail(rows)


def assert_as_the_full_history(desk, prices, **options):
    desk.edit(prices=prices)
    inputs = repr(options), *(Path(file).read_bytes() for file in desk.sources.values())
    if inputs not in FULL_HISTORIES:
        FULL_HISTORIES[inputs] = desk.fresh_panel("2023-05-01", DAYS[-1], **options)
    expected = FULL_HISTORIES[inputs]
    assert (expected["n_returns"] == 252).all()
    assert_same_figures(read_panel(desk.out), expected)


@pytest.mark.parametrize("length", [1, 100])
def test_prices_as_traded_across_a_split_whose_shares_come_late(desk, length):
    prices = desk.market.prices.copy()
    firm = prices["ticker"] == "SIM002"
    prices.loc[firm & (prices["date"] >= "2023-05-30"), "price"] /= 4
    prices.loc[firm & (prices["date"] >= "2023-06-01"), "shares"] *= 4
    summaries = run_daily(desk, lambda day, rows=length: last_rows(prices, day, rows))
    assert not any(each.revisions or each.missing_inputs for each in summaries)
    assert_as_the_full_history(desk, prices)


def adjusted_on(prices, day, listed, ratio=2):
    """As a vendor gives them on a day: SIM002 splits, and earlier days are restated."""
    prices, firm = prices[prices["date"] <= day].copy(), prices["ticker"] == "SIM002"
    if day >= SPLIT_DAY:
        prices.loc[firm, "price"] /= ratio
        prices.loc[firm, "shares"] *= ratio
    if listed:
        prices["split"] = np.where(firm[prices.index] & (prices["date"] == SPLIT_DAY), ratio, 1.0)
    return prices


@pytest.mark.parametrize(
    ("length", "listed", "ratio"), [(100, False, 2), (2, True, 2), (1, True, 2), (1, True, 1.05)]
)
def test_adjusted_prices_across_a_split(desk, length, listed, ratio):
    prices = desk.market.prices

    def prices_on(day, rows=length):
        return last_rows(adjusted_on(prices, day, listed, ratio), day, rows)

    run_daily(desk, prices_on, split_adjusted=True)
    assert_as_the_full_history(
        desk, adjusted_on(prices, DAYS[-1], listed, ratio), split_adjusted=True
    )


@pytest.mark.parametrize("ratio", [2, 1.25])
def test_an_unlisted_split_in_adjusted_prices_is_flagged_until_a_file_overlaps(desk, ratio):
    prices = desk.market.prices

    def prices_on(day, rows=None):
        """By default the file starts anew on the day of the split, and grows from there."""
        rows = rows or max(len(pd.bdate_range(SPLIT_DAY, day)), 1)
        return last_rows(adjusted_on(prices, day, False, ratio), day, rows)

    summaries = run_daily(desk, prices_on, split_adjusted=True)
    assert any("SIM002 step by as much as a split" in note for note in summaries[1].notes)
    rows = read_panel(desk.out)
    flagged = rows["flags"].str.contains("history_incomplete")
    assert flagged.equals((rows["ticker"] == "SIM002") & (rows["date"] >= SPLIT_DAY))

    desk.edit(prices=prices_on(DAYS[-1], rows=10))  # as the note advises
    desk.run(DAYS[-1], split_adjusted=True)
    assert_as_the_full_history(
        desk, adjusted_on(prices, DAYS[-1], False, ratio), split_adjusted=True
    )


def test_a_file_that_is_sent_again_with_a_corrected_price_restates_no_other_day(filled):
    prices = filled.market.prices
    today = last_rows(prices, "2023-06-02", 1)
    for factor in (0.1, 1):
        filled.edit(prices=today.assign(price=today["price"] * factor))
        filled.run("2023-06-02", max_failed_share=1)
    assert_as_the_full_history(filled, prices)


def test_a_return_that_is_blank_in_the_first_row_of_a_file_is_no_loss(desk):
    def with_returns(prices):
        return prices.assign(equity_return=prices.groupby("ticker")["price"].pct_change() + 1e-3)

    prices = desk.market.prices
    run_daily(desk, lambda day, rows=50: with_returns(last_rows(prices, day, rows)), DAYS[-2:])
    assert_as_the_full_history(desk, with_returns(prices))


def test_missed_runs_flag_later_rows_until_their_days_are_sent(desk):
    prices = desk.market.prices
    desk.backfill("2023-05-01", "2023-05-29")
    for day in DAYS[-2:]:
        # A file of latest quotes may have a halted firm's old one.
        rows = last_rows(prices[prices["ticker"] != "SIM003"], day, 1)
        halted = last_rows(prices[prices["ticker"] == "SIM003"], "2023-05-10", 1)
        desk.edit(prices=pd.concat([rows, halted]))
        desk.run(day)
    flags = read_panel(desk.out, start="2023-05-30")["flags"]
    assert flags.str.contains("history_incomplete").tolist() == [True] * 4
    desk.edit(prices=last_rows(prices, DAYS[-1], 15))
    desk.run(DAYS[-1])
    assert_as_the_full_history(desk, prices)


def test_balance_sheets_rates_and_exchange_rates_roll_too(desk):
    market, path = desk.market, desk.root / "exchange.csv"
    prices = market.prices.assign(currency="USD")
    balance_sheets = market.balance_sheets.assign(currency="EUR")
    exchange = market.rates.assign(base="USD", quote="EUR", rate=0.9 + market.rates["rate"])

    def save(since):
        desk.edit(
            prices=prices[prices["date"] >= since],
            balance_sheets=balance_sheets[balance_sheets["publish_date"] >= since],
            rates=market.rates[market.rates["date"] >= since],
        )
        exchange[exchange["date"] >= since].to_csv(path, index=False)

    save("2000-01-01")
    expected = desk.fresh_panel(exchange_rates=path)
    desk.backfill(end="2023-06-28", exchange_rates=path)
    save("2023-03-15")
    summary = desk.run(exchange_rates=path)
    assert summary.rows == 6 and not summary.missing_inputs
    assert_same_figures(read_panel(desk.out), expected)


def test_a_listed_firm_that_has_stopped_trading_is_no_failure(desk):
    prices, tickers = desk.market.prices, ["SIM001", "SIM002", "NOPE"]
    desk.edit(prices=prices[(prices["ticker"] != "SIM002") | (prices["date"] < "2023-05-10")])
    desk.backfill("2023-05-01", "2023-06-01")
    desk.edit(prices=last_rows(prices[prices["ticker"] != "SIM002"], DAYS[-1], 1))
    assert list(desk.run(DAYS[-1], tickers=tickers, max_failed_share=0.5).failures) == ["NOPE"]


def test_a_run_on_some_firms_keeps_the_history_of_the_others(filled):
    prices = filled.market.prices
    filled.edit(prices=last_rows(prices, DAYS[-1], 1))
    for ticker in ("SIM002", "SIM001", "SIM003"):
        filled.run(DAYS[-1], tickers=[ticker])
    assert_as_the_full_history(filled, prices)


@pytest.mark.parametrize("table", ["prices", "balance_sheets"])
def test_without_a_history_a_window_that_has_shrunk_is_flagged(desk, table):
    market = desk.market
    desk.backfill(end="2023-05-31")
    before = read_panel(desk.out)
    shutil.rmtree(desk.out / "history")  # as in a folder of an earlier release
    rows = getattr(market, table)
    desk.edit(**{table: rows[rows.iloc[:, 1] >= "2022-10-15"]})
    for day in DAYS[-2:]:
        assert any("start later" in note for note in desk.run(day).notes)
    assert_same_figures(read_panel(desk.out, end="2023-05-31"), before)
    assert read_panel(desk.out, start="2023-06-01")["flags"].str.contains("history_incomp").all()

    desk.edit(**{table: rows})
    desk.run(DAYS[-1])
    assert_same_figures(read_panel(desk.out), desk.fresh_panel(end=DAYS[-1]))


@pytest.mark.parametrize(("start", "forgets"), [("2022-06-01", True), ("2023-06-29", False)])
def test_a_backfill_with_replace_forgets_only_inputs_that_its_range_lacks(desk, start, forgets):
    full = desk.fresh_panel("2022-06-01")
    desk.backfill("2022-06-01", "2023-06-29")
    desk.edit(prices=last_rows(desk.market.prices, "2023-06-30", 200))
    notes = desk.backfill(start, "2023-06-29", replace=True).notes
    assert any("dropped from the folder's input history" in note for note in notes) == forgets
    desk.run()
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2022-06-01") if forgets else full)


@pytest.mark.parametrize(
    ("table", "scale"), [("prices", "shares_scale"), ("balance_sheets", "balance_sheet_scale")]
)
def test_a_history_that_was_read_in_other_units_is_not_joined(filled, table, scale):
    whole = getattr(filled.market, table)
    filled.edit(**{table: whole[whole.iloc[:, 1] >= "2022-10-15"]})
    with pytest.raises(InputError, match=rf"{table} of SIM001.*{scale}.*full history"):
        filled.run(DAYS[-1], **{scale: 10})

    other = shutil.copytree(filled.out, filled.root / "other")
    filled.run(DAYS[-1], replace=True, out=str(other), **{scale: 10})
    assert read_as_of(other)["flags"].str.contains("history_incomplete").all()
    filled.edit(**{table: whole})
    filled.run(DAYS[-1], **{scale: 10})
    assert_as_the_full_history(filled, filled.market.prices, **{scale: 10})


def test_files_of_newly_published_balance_sheets_and_amendments(desk):
    rows = desk.market.balance_sheets
    rows = rows[rows["publish_date"] <= "2023-05-29"]
    desk.edit(balance_sheets=rows)
    desk.backfill("2023-05-01", "2023-05-29")
    amendment = rows[rows["ticker"] == "SIM002"].tail(1).assign(publish_date=pd.Timestamp(DAYS[0]))
    amendment["long_term_debt"] *= 0.8
    desk.edit(balance_sheets=amendment)
    for day in DAYS[-2:]:
        summary = desk.run(day)
        assert not summary.missing_inputs and not summary.revisions
    desk.edit(balance_sheets=pd.concat([rows, amendment]))
    assert_as_the_full_history(desk, desk.market.prices)


def test_debt_by_day_in_files_of_one_day(desk):
    prices = desk.market.prices
    debt = prices[["ticker", "date"]].rename(columns={"date": "period_end"})
    debt["default_point"] = prices["shares"] * 10 + np.arange(len(prices)) * 1e4
    desk.edit(balance_sheets=debt)
    desk.backfill("2023-05-01", "2023-05-31", publish_lag_days=0)
    for day in DAYS[-2:]:
        desk.edit(balance_sheets=debt[debt["period_end"] == day])
        assert not desk.run(day).revisions
    desk.edit(balance_sheets=debt)
    assert_as_the_full_history(desk, prices, publish_lag_days=0)


@pytest.mark.parametrize("table", ["balance_sheets", "rates"])
def test_a_run_for_a_day_before_all_of_a_tables_rows(desk, table):
    expected = desk.fresh_panel(end="2023-01-31")
    desk.backfill("2023-01-01", "2023-01-27")
    desk.backfill("2023-02-01", "2023-02-03")
    desk.edit(**{table: getattr(desk.market, table).iloc[-3:]})
    assert not desk.run("2023-01-31").missing_inputs
    assert_same_figures(read_panel(desk.out, end="2023-01-31"), expected)
    with pytest.raises(RunError, match="No firm has an estimate"):
        desk.run("2023-01-31", out=str(desk.root / "new"))


def test_a_removed_firm_leaves_no_history(desk):
    desk.run("2023-06-29")
    remove("SIM001", out=desk.out)
    assert not any(
        "SIM001" in set(pd.read_parquet(f)["ticker"]) for f in desk.out.glob("*/*.parquet")
    )
    desk.edit(prices=last_rows(desk.market.prices, "2023-06-30", 1))
    desk.run()
    assert read_as_of(desk.out)["status"].tolist() == ["short_history", "ok", "ok"]


def test_a_damaged_history_stops_the_run_and_the_advice_works(filled):
    prices = filled.market.prices
    (file,) = filled.out.glob("history/prices-2022-11-*")
    file.write_bytes(file.read_bytes()[:100])
    filled.edit(prices=last_rows(prices, DAYS[-1], 1))
    with pytest.raises(RunError, match=rf"{file.name} is damaged.*move.*full history"):
        filled.run(DAYS[-1])
    (filled.out / "history").rename(filled.root / "moved")
    filled.edit(prices=prices)
    filled.run(DAYS[-1])
    assert_as_the_full_history(filled, prices)


def test_a_month_of_one_day_files_of_real_firms_equals_a_backfill(shared, tmp_path):
    """June 2024 has the splits of Nvidia (ten for one) and Chipotle (fifty for one)."""
    panel = shared / "data/us-panel"
    since, until = pd.Timestamp("2023-04-01"), pd.Timestamp("2024-06-30")
    prices = pd.read_parquet(panel / "prices").astype({"date": "datetime64[s]", "ticker": "str"})
    prices = prices[prices["date"].between(since, until)]
    firms = prices["ticker"][prices["date"] == "2024-05-31"].sample(298, random_state=0)
    prices = prices[prices["ticker"].isin([*firms, "NVDA", "CMG"])]
    balance_sheets = pd.read_csv(panel / "balance_sheets.csv", keep_default_na=False)
    balance_sheets[balance_sheets["ticker"].isin(prices["ticker"])].to_csv(
        tmp_path / "b.csv", index=False
    )
    file = tmp_path / "prices.parquet"
    inputs = {"prices": file, "balance_sheets": tmp_path / "b.csv", "engine": "local"}
    inputs["rates"] = shared / "data/rates/DGS1.csv"

    prices.to_parquet(file)
    backfill(start="2024-05-01", end="2024-06-30", out=tmp_path / "backfill", **inputs)
    backfill(start="2024-05-01", end="2024-05-31", out=tmp_path / "daily", **inputs)
    for day, rows in prices[prices["date"] >= "2024-06-01"].groupby("date"):
        rows.to_parquet(file)
        assert not run(date=day, out=tmp_path / "daily", **inputs).revisions

    for table in ("panel", "findings", "alerts"):
        daily, whole = (read_panel(tmp_path / each, table=table) for each in ("daily", "backfill"))
        assert len(whole) and (table != "panel" or whole["ticker"].nunique() == 300)
        assert_same_figures(daily, whole)
