"""Yahoo's prices: as traded, finished, on the exchange's calendar and in whole units."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from structcredit.sources.live._yahoo._prices import local_days
from tests.sources.live.fakes import Listing, epoch, firms, walk


def rows(fetched):
    assert not fetched.failures
    return fetched.table.set_index("date")


@pytest.fixture
def recorded(shared, yahoo):
    def serve(symbol, name):
        body = (shared / "data" / "yahoo" / name).read_bytes()
        yahoo.recorded["chart", symbol] = body
        return json.loads(body)["chart"]["result"][0]

    return serve


def test_a_plain_firm(fetch, yahoo):
    yahoo["F"] = Listing()
    fetched = fetch.prices("F")
    table, truth = rows(fetched), yahoo["F"].value[:"2025-03-03"]
    assert list(table.index) == list(truth.index)
    np.testing.assert_allclose(table["market_cap"], truth * 1e9, rtol=1e-7)
    np.testing.assert_allclose(table["equity_return"], truth.pct_change(), atol=2e-7)
    assert set(table["flags"]) == {""} and set(table["currency"]) == {"USD"}
    assert fetched.firms[["name", "sector"]].values.tolist() == [["F Inc.", "Industrials"]]
    assert fetched.findings.empty and not fetch.notes


def test_dividends_are_in_the_return_and_not_in_the_value(fetch, yahoo):
    flat = pd.Series(20.0, walk().index)
    yahoo["T"] = Listing(flat, dividends={"2024-04-09": 0.5}, splits={"2024-07-01": 2})
    yahoo["T"].counts = {"2023-12-01": 5e8, "2024-07-01": 1e9}
    table = rows(fetch.prices("T"))
    assert set(table["market_cap"]) == {20e9}
    assert table.loc["2024-04-09", ["price", "dividend"]].tolist() == [40, 1]
    assert table.loc["2024-04-09", "equity_return"] == pytest.approx(0.025)
    assert table.loc["2024-07-01", ["price", "split", "equity_return"]].tolist() == [20, 2, 0]


def test_lucid_traded_at_1_98_before_its_reverse_split(fetch, yahoo, clock):
    clock.set("2025-10-01")
    yahoo["LCID"] = Listing(
        pd.Series(19.80, walk().index),
        splits={"2025-09-02": 0.1},
        counts={"2025-08-01": 3.07e9, "2025-09-10": 3.07e8},
        company_shares=3.07e8,
    )
    row = rows(fetch.prices("LCID")).loc["2025-08-29"]
    assert row[["price", "shares", "market_cap"]].tolist() == pytest.approx(
        [1.98, 3.07e9, 1.98 * 3.07e9]
    )


@pytest.mark.parametrize("factor", [4, 1 / 4], ids=["left out", "applied twice"])
def test_a_faulty_split_adjustment_is_repaired(fetch, yahoo, factor):
    truth = walk()
    yahoo["X"] = Listing(
        truth * np.where(truth.index < "2024-06-10", factor, 1),
        splits={"2024-06-10": 4},
        counts={"2023-12-01": 2.5e8, "2024-06-10": 1e9},
    )
    fetched = fetch.prices("X")
    np.testing.assert_allclose(rows(fetched)["market_cap"], truth[:"2025-03-03"] * 1e9, rtol=1e-6)
    assert fetched.findings["check"].tolist() == ["split_adjustment"]


def test_a_spin_off_moves_the_value_and_not_the_shares(fetch, yahoo):
    yahoo["T"] = Listing(pd.Series(18.0, walk().index), splits={"2024-04-11": 1.324})
    table = rows(fetch.prices("T"))
    assert set(table["shares"]) == {1e9} and table["split"].isna().all()
    assert table.loc["2024-04-10":"2024-04-11", "price"].tolist() == pytest.approx([23.832, 18])
    assert table.loc["2024-04-11", "equity_return"] == pytest.approx(0)


@pytest.mark.parametrize(("quoted", "currency"), [("GBp", "GBP"), ("ZAc", "ZAR"), ("ILA", "ILS")])
def test_hundredths_become_whole_units(fetch, yahoo, quoted, currency):
    flat = pd.Series(450.0, walk().index)
    yahoo["X"] = Listing(flat, currency=quoted, dividends={"2025-03-03": 9})
    last = rows(fetch.prices("X")).iloc[-1]
    assert last[["price", "market_cap", "dividend"]].tolist() == [4.5, 4.5e9, 0.09]
    assert last[["currency", "flags"]].tolist() == [currency, ""]


def test_a_market_cap_in_pence_does_not_scale_the_shares(fetch, yahoo):
    yahoo["X.L"] = Listing(currency="GBp", info={"marketCap": 80e9})
    assert set(rows(fetch.prices("X.L"))["shares"]) == {1e9}


def test_dates_are_the_exchanges(fetch, yahoo):
    yahoo["BHP.AX"] = Listing(zone="Australia/Sydney", currency="AUD")
    days = rows(fetch.prices("BHP.AX")).index
    assert days[0] == pd.Timestamp("2024-01-02") and days.day_of_week.max() == 4
    late = epoch("2022-01-09", 23, "America/Sao_Paulo")
    assert local_days([late], "America/Sao_Paulo")[0] == pd.Timestamp("2022-01-10")


@pytest.mark.parametrize(
    ("utc", "last"), [("18:00", "2025-02-28"), ("21:30", "2025-02-28"), ("22:01", "2025-03-03")]
)
def test_todays_bar_waits_until_an_hour_after_the_close(fetch, yahoo, clock, utc, last):
    clock.set(f"2025-03-03 {utc}")
    yahoo["F"] = Listing()
    assert rows(fetch.prices("F")).index[-1] == pd.Timestamp(last)


def test_a_split_on_the_unfinished_day_is_still_undone(fetch, yahoo, clock):
    clock.set("2025-03-03 18:00")
    flat = pd.Series(10.0, walk().index)
    yahoo["X"] = Listing(flat, splits={"2025-03-03": 10}, company_shares=1e10)
    assert rows(fetch.prices("X")).iloc[-1][["price", "shares"]].tolist() == [100, 1e9]


def test_the_market_cap_is_dated_at_the_exchange(fetch, yahoo, clock):
    clock.set("2025-03-03 23:30")  # the morning of the 4th in Sydney
    yahoo["X.AX"] = Listing(splits={"2025-03-04": 10}, company_shares=1e10, zone="Australia/Sydney")
    yahoo["X.AX"].info = {"gmtOffSetMilliseconds": 11 * 3_600_000}
    assert rows(fetch.prices("X.AX")).iloc[-1][["shares", "flags"]].tolist() == [1e9, ""]


def test_a_day_without_a_price_has_no_row_and_passes_on_its_dividend(fetch, yahoo):
    value = pd.Series(20.0, walk().index)
    value[["2024-04-09", "2025-03-03"]], value["2024-05-01"] = np.nan, 0
    yahoo["X"] = Listing(value, dividends={"2024-04-09": 1})
    table = rows(fetch.prices("X"))
    assert set(table["price"]) == {20} and table.index[-1] == pd.Timestamp("2025-02-28")
    assert table.loc["2024-04-10", "equity_return"] == pytest.approx(0.05)


def test_rows_do_not_depend_on_the_end_asked_for(fetch, yahoo, tmp_path):
    counts = {"2023-12-01": 1e8, "2024-09-20": 1e9}
    yahoo["X"] = Listing(splits={"2024-08-01": 10}, counts=counts)
    short = rows(fetch.prices("X", end=date(2024, 5, 31), cache=tmp_path / "other"))
    whole = rows(fetch.prices("X"))
    with_later_splits = whole[(whole.index <= "2024-05-31") | whole["split"].notna()]
    assert_frame_equal(short, with_later_splits, check_exact=True, check_freq=False)


def test_a_firm_listed_after_the_end_is_a_note(fetch, yahoo):
    yahoo["NEW"] = Listing()
    assert rows(fetch.prices("NEW", end=date(2020, 1, 1))).empty
    assert fetch.noted("NEW: Yahoo's prices start on 2024-01-02")


def test_results_do_not_depend_on_concurrency(fetch, yahoo, tmp_path):
    names = [f"S{i}" for i in range(4)]
    for seed, name in enumerate(names):
        yahoo[name] = Listing(walk("2025-01-02", seed=seed))
    many = fetch.prices(firms(*names), fetch_threads=8).table
    one = fetch.prices(firms(*names), fetch_threads=1, cache=tmp_path / "other").table
    assert_frame_equal(many, one, check_exact=True)
    first = many.groupby("ticker")["price"].first()
    assert first.tolist() == pytest.approx([yahoo[name].value.iloc[0] for name in names])


def test_another_firms_reply_is_refused(fetch, yahoo, clock):
    yahoo.recorded["chart", "F"] = Listing().chart("GM", 0, clock.now)
    assert "data of GM when asked for F" in fetch.prices("F").failures["F"]


def test_apple_around_its_2020_split(fetch, yahoo, recorded):
    chart = recorded("AAPL", "chart-AAPL-2020-08-31-to-2020-11-07.json")
    chart["timestamp"].insert(0, epoch("2020-08-28", 13.5))
    chart["indicators"]["quote"][0]["close"].insert(0, chart["meta"]["chartPreviousClose"])
    yahoo.recorded["chart", "AAPL"] = {"chart": {"result": [chart]}}
    counts = {"2020-07-31": 4.2756e9, "2020-09-15": 4.2756e9, "2020-10-22": 17.102e9}
    yahoo["AAPL"] = Listing(counts=counts, company_shares=17e9)
    table = rows(fetch.prices("AAPL"))
    assert table["price"].iloc[0] == pytest.approx(499.23, abs=0.01)
    assert table["market_cap"].iloc[0] == pytest.approx(2.135e12, rel=1e-3)
    assert table["market_cap"].pct_change().abs().max() < 0.09


def test_recorded_returns_agree_with_yahoos_adjusted_close(fetch, recorded):
    name = "historical-via-chart-MSFT-dividends-2021-02-01-to-2022-01-31.csv.json"
    adjusted = pd.Series(recorded("MSFT", name)["indicators"]["adjclose"][0]["adjclose"])
    table = rows(fetch.prices("MSFT"))
    assert table["dividend"].count() == 4
    # Yahoo takes a dividend off the day before, which differs in the second order.
    np.testing.assert_allclose(table["equity_return"], adjusted.pct_change(), atol=3e-5)


@pytest.mark.parametrize(
    ("symbol", "name", "day", "price", "currency"),
    [
        ("OCDO.L", "chart-OCDO.L-2020-01-01-to-2020-01-03.json", "2020-01-02", 12.595, "GBP"),
        ("WSU.DE", "chart-WSU.DE-2023-08-04-to-2023-08-09.json", "2023-08-04", 34.45, "EUR"),
        ("BABA", "chart-BABA-2020-01-01-to-2020-01-03.json", "2020-01-02", 219.77, "USD"),
    ],
)
def test_recorded_listings(fetch, recorded, symbol, name, day, price, currency):
    recorded(symbol, name)
    row = rows(fetch.prices(symbol)).loc[day]
    assert (row["price"], row["currency"]) == (pytest.approx(price), currency)


def test_a_recorded_reply_without_bars_is_a_failure(fetch, recorded):
    recorded("AAPL", "chart-AAPL-2025-02-01-to-2025-02-02-includePrePost-false-interval-1m.json")
    assert fetch.prices("AAPL").failures == {"AAPL": "Yahoo sent no prices"}


def test_yahoos_recorded_implied_shares_are_within_noise_of_apples(fetch, yahoo, shared):
    body = shared / "data" / "yahoo" / "quoteSummary-defaultKeyStatistics-AAPL.json"
    yahoo.recorded["profile", "AAPL"] = body.read_bytes()
    yahoo["AAPL"] = Listing(counts={"2025-01-31": 15_022_100_480})
    last = rows(fetch.prices("AAPL")).iloc[-1]
    assert last[["shares", "flags"]].tolist() == [15_022_100_480, ""]
