from datetime import date

import numpy as np
import pandas as pd

from structcredit.core import still_trading, trading_days


def test_trading_days_are_numpys_weekdays_with_short_gaps_taken_for_holidays():
    earlier, gap = np.mgrid[-10:30, 1:40].reshape(2, -1)
    weekdays = np.busday_count(*(each.astype("datetime64[D]") for each in (earlier, earlier + gap)))
    expected = np.where(weekdays <= 3, 1, weekdays)
    assert (trading_days(earlier, earlier + gap) == expected).all()


def test_a_row_outlasts_the_lunar_new_year_and_no_more():
    # Shanghai closed after 8 February 2024 and reopened on the 19th.
    rows = pd.DataFrame({"date": pd.to_datetime(["2024-02-07", "2024-02-08", "2024-02-18"])})
    assert list(still_trading(rows).index) == [1, 2]
    assert list(still_trading(rows, date(2024, 2, 19)).index) == [2]


def test_show_and_portfolio_agree_on_which_firms_are_current(desk, cli):
    prices = desk.market.prices
    last = prices["ticker"].map({"SIM001": "2023-06-22", "SIM002": "2023-06-19"})
    desk.edit(prices=prices[~(prices["date"] > pd.to_datetime(last))])
    desk.backfill("2023-06-01")
    book = desk.root / "book.csv"
    book.write_text("ticker,exposure,lgd\nSIM001,1,0.5\nSIM002,1,0.5\n")
    priced = cli("portfolio", book, "--out", desk.out, "--json").json["contributions"]
    shown = cli("show", "--out", desk.out, "--json")
    assert {row["ticker"]: row["pd_source"] for row in priced} == {
        "SIM001": "pd_empirical",
        "SIM002": "last_estimate",
    }
    assert {"SIM001", "SIM002"} & {row["ticker"] for row in shown.json} == {"SIM001"}
    assert "no longer trading: 1" in shown.err
