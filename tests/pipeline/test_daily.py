import pickle

import pandas as pd
import pytest

from structcredit import read_panel
from structcredit.pipeline._summary import FailedRun
from structcredit.store._read import read_as_of, read_firms
from tests.market import assert_same_figures, stored_bytes


def test_thirty_daily_runs_equal_one_backfill(desk):
    prices = desk.market.prices.copy()
    firm = prices["ticker"] == "SIM003"
    # A reverse split that the share count follows a week late.
    prices.loc[firm & (prices["date"] >= "2023-05-26"), "price"] *= 10
    prices.loc[firm & (prices["date"] >= "2023-06-02"), "shares"] /= 10
    desk.edit(prices=prices)
    days = pd.bdate_range(end="2023-06-30", periods=30).strftime("%Y-%m-%d")
    for day in days:
        desk.as_known_on(day)
        summary = desk.run(day)
    # Today's rows, and this month's, since yesterday's rate has come in.
    assert summary.rows == 8 * 22

    daily = read_panel(desk.out)
    assert_same_figures(daily, desk.fresh_panel(str(daily["date"].min().date())))
    findings = read_panel(desk.out, table="findings")
    assert len(findings)
    assert_same_figures(findings, read_panel(desk.root / "fresh-0", table="findings"))


def test_an_empty_folder_gets_the_last_year_and_a_second_run_changes_nothing(desk):
    first = desk.run("2024-02-01")
    assert (str(first.first_date), str(first.last_date)) == ("2022-06-30", "2023-06-30")
    files = {path: path.stat().st_mtime_ns for path in desk.out.rglob("*.parquet")}
    assert desk.run("2024-02-01").rows == desk.run("2023-03-15").rows == 0
    assert {path: path.stat().st_mtime_ns for path in desk.out.rglob("*.parquet")} == files


def test_missed_days_are_caught_up_and_a_new_firm_gets_its_year(desk):
    desk.backfill("2023-05-01", "2023-05-10", tickers=["SIM001"])
    summary = desk.run(tickers=["SIM001", "SIM002"])
    counts = read_panel(desk.out).groupby("ticker").size()
    assert counts.to_dict() == {"SIM001": 45, "SIM002": 262}
    assert (summary.rows, summary.rows_corrected) == (37 + 262, 0)


@pytest.mark.parametrize(
    ("table", "day_column", "day", "column"),
    [
        ("prices", "date", "2022-02-15", "price"),
        ("prices", "date", "2023-04-04", "price"),
        ("balance_sheets", "period_end", "2022-11-30", "long_term_debt"),
    ],
)
def test_a_correction_reaches_every_row_that_it_touches(desk, table, day_column, day, column):
    desk.backfill()
    before = read_panel(desk.out)
    rows = getattr(desk.market, table).copy()
    rows.loc[(rows["ticker"] == "SIM004") & (rows[day_column] == day), column] *= 0.9
    desk.edit(**{table: rows})

    summary = desk.run()
    after = read_panel(desk.out)
    assert 0 < summary.rows == summary.rows_corrected <= 130
    assert not after["asset_vol"].equals(before["asset_vol"])
    assert_same_figures(after, desk.fresh_panel())
    assert desk.run().rows == 0


def test_a_price_that_arrives_late_fills_its_gap(desk):
    prices = desk.market.prices
    desk.edit(prices=prices[prices["date"] != "2023-03-07"])
    desk.backfill()
    desk.edit(prices=prices)
    desk.run()
    assert_same_figures(read_panel(desk.out), desk.fresh_panel())


def test_a_part_of_a_month_backfilled_from_other_inputs_is_noticed(desk):
    desk.backfill()
    desk.backfill("2023-02-10", "2023-02-14", rates="0.09")
    desk.run()
    assert_same_figures(read_panel(desk.out), desk.fresh_panel())


def test_inputs_that_drop_their_old_rows_do_not_spoil_stored_ones(desk):
    whole = desk.fresh_panel("2022-08-01")
    desk.backfill("2022-08-01", "2023-06-29")
    prices = desk.market.prices
    desk.edit(prices=prices[prices["date"] >= "2022-05-01"])
    assert desk.run().rows == 8
    assert_same_figures(read_panel(desk.out), whole)


def test_a_firm_that_leaves_the_inputs_keeps_its_rows(desk):
    desk.backfill(end="2023-06-29")
    before = read_panel(desk.out, tickers=["SIM001", "SIM002"])
    prices, sheets = desk.market.prices, desk.market.balance_sheets
    desk.edit(
        prices=prices[prices["ticker"] != "SIM001"],
        balance_sheets=sheets[sheets["ticker"] != "SIM002"],
    )
    summary = desk.run()
    assert_same_figures(
        read_panel(desk.out, tickers=["SIM001", "SIM002"], end="2023-06-29"), before
    )
    assert list(read_as_of(desk.out)["status"][:3]) == ["ok"] * 3
    assert summary.missing_inputs == {"rows of balance_sheets": ["SIM002"]}


def test_a_holiday_succeeds_and_says_so(desk, cli):
    desk.run("2023-06-23")
    before = stored_bytes(desk.out)
    outcome = cli("run", "--date", "2023-06-25", *desk.flags())
    assert outcome.status == 0 and "up to date" in outcome.out
    assert "no close for 2023-06-25: a weekend or holiday" in outcome.err
    assert stored_bytes(desk.out) == before


def test_a_run_fails_when_too_many_firms_lose_their_estimate(desk):
    desk.run("2023-06-29")
    prices = desk.market.prices
    unpriced = (prices["ticker"] <= "SIM003") & (prices["date"] == "2023-06-30")
    desk.edit(prices=prices.assign(price=prices["price"].mask(unpriced, 0)))
    with pytest.raises(FailedRun, match="3 of 8 firms lost their estimate"):
        desk.run()
    assert (read_as_of(desk.out)["date"] == "2023-06-30").all()


def test_a_run_with_no_estimate_at_all_fails_and_names_the_remedy(desk):
    with pytest.raises(FailedRun, match=r"short_history.*`min_returns`") as failed:
        desk.run("2022-03-01")
    assert str(pickle.loads(pickle.dumps(failed.value))) == str(failed.value)


def test_balance_sheets_that_drop_their_old_years_do_not_spoil_stored_rows(desk):
    desk.backfill()
    before, sheets = read_panel(desk.out), desk.market.balance_sheets
    desk.edit(balance_sheets=sheets[sheets["period_end"] >= "2023-02-01"])
    assert desk.run().rows == 0
    assert_same_figures(read_panel(desk.out), before)


def test_a_correction_reaches_weekly_prices_whose_file_starts_later(desk):
    weekly = {"window": 126, "min_returns": 20}
    prices = desk.market.prices
    prices = prices[prices["date"].dt.day_of_week == 4].copy()
    desk.edit(prices=prices)
    desk.backfill(**weekly)
    prices.loc[prices["date"] == "2023-05-05", "price"] *= 0.9
    desk.edit(prices=prices[prices["date"] > "2022-02-01"])
    assert desk.run(**weekly).rows_corrected
    assert_same_figures(read_panel(desk.out), desk.fresh_panel(**weekly))


def test_a_first_date_is_a_correction(desk):
    desk.backfill()
    universe = desk.root / "universe.csv"
    universe.write_text("ticker,first_date\nSIM001,2022-10-01\n")
    desk.run(universe=universe)
    assert_same_figures(read_panel(desk.out, tickers="SIM001"), desk.fresh_panel(universe=universe))


def test_an_earlier_date_in_the_first_stored_month_is_computed(desk):
    desk.backfill("2023-06-20")
    assert str(desk.run("2023-06-15").last_date) == "2023-06-15"


def test_names_outlive_a_run_without_the_universe(desk):
    desk.run(universe=desk.root / "inputs/universe.csv")
    desk.run(tickers=["SIM001"])
    assert list(read_firms(desk.out)["name"]) == list(desk.market.firms["name"])


@pytest.mark.parametrize("lost", ["panel", "term_structure/2023-03.parquet"])
def test_deleted_files_are_made_again(desk, lost):
    curves = {"term_structure_models": ["merton"], "term_structure_horizons": [2]}
    desk.run(**curves)
    before = stored_bytes(desk.out)
    (desk.out / lost).rename(desk.root / "lost")
    desk.run(tickers=["SIM002"], **curves)
    desk.run(**curves)
    assert stored_bytes(desk.out) == before
