"""Frames as yfinance and pandas leave them."""

import numpy as np
import pandas as pd
import pytest

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.files import read_balance_sheets, read_prices, read_rates, read_universe
from structcredit.tables import NUMBER, TEXT, Column, named, read_table

DAYS = pd.DatetimeIndex(["2024-01-02", "2024-01-03"], name="Date")
CLOSES = {"AAA": [10.0, 11.0], "BBB": [20.0, 21.5]}


def history(ticker, zone=None):
    close = CLOSES[ticker]
    columns = {"Close": close, "Adj Close": np.multiply(close, 0.9), "Stock Splits": 0.0}
    return pd.DataFrame(columns, DAYS.tz_localize(zone))


def histories(*zones):
    return {ticker: history(ticker, zone) for ticker, zone in zip(CLOSES, zones, strict=True)}


def download():
    return pd.concat(histories(None, None), axis=1, names=["Ticker", "Price"])


def statement(scale=1.0):
    lines = {
        "Current Debt": [10, 8],
        "Long Term Debt": [40, 30],
        "Total Liabilities Net Minority Interest": [90, 80],
        "Current Liabilities": [25, 20],
    }
    ends = pd.to_datetime(["2023-12-31", "2022-12-31"])
    return (pd.DataFrame(lines, ends).T * scale).astype(object)


SHAPES = {
    "by ticker": download,
    "by field": lambda: download().swaplevel(axis=1),
    "index reset": lambda: download().swaplevel(axis=1).reset_index(),
    "closes": lambda: download().swaplevel(axis=1)["Close"],
    "stacked": lambda: download().stack(0),
    "stacked without names": lambda: download().stack(0).rename_axis([None, None]),
    "dict": lambda: histories("Asia/Tokyo", "America/New_York"),
    "joined zones": lambda: pd.concat(histories("Asia/Tokyo", "America/New_York")),
    "long": lambda: download().stack(0).reset_index().astype({"Ticker": "category"}),
    "objects": lambda: download().stack(0).reset_index().astype(object),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_prices_in_any_shape(shape):
    given = SHAPES[shape]()
    rows = pd.concat(read_prices(given, Settings(), []))
    assert rows.groupby("ticker")["price"].agg(list).to_dict() == CLOSES
    assert set(rows["date"]) == set(DAYS)
    if shape != "dict":
        pd.testing.assert_frame_equal(given, SHAPES[shape]())


def test_a_frame_without_a_ticker_takes_the_requested_one():
    (rows,) = read_prices(history("AAA"), Settings(), [], tickers=["x"])
    assert list(rows["ticker"]) == ["X", "X"]
    with pytest.raises(InputError, match="the prices frame names no ticker"):
        list(read_prices(history("AAA"), Settings(), []))


@pytest.mark.parametrize(
    "join",
    [
        dict,
        pd.concat,
        lambda each: pd.concat(each, axis=1),
        lambda each: {ticker: frame.T for ticker, frame in each.items()},
        lambda each: pd.concat({ticker: frame.T for ticker, frame in each.items()}),
    ],
)
def test_statements_in_any_shape(join):
    rows = read_balance_sheets(join({"AAA": statement(), "BBB": statement(1.5)}), Settings(), [])
    assert list(rows["ticker"]) == ["AAA", "AAA", "BBB", "BBB"]
    assert list(rows["short_term_debt"]) == [8, 10, 12, 15]
    assert list(rows["total_liabilities"]) == [80, 90, 120, 135]


def test_a_series_of_rates():
    rates = read_rates(pd.Series([0.041, 0.042], DAYS, name="anything"), Settings(), [])
    assert list(rates["rate"]) == [0.041, 0.042]
    fred = read_rates(pd.Series([4.0, np.nan], DAYS, name="DGS1"), Settings(), [])
    assert list(fred["rate"]) == pytest.approx([2 * np.log(1.02)])
    with pytest.raises(InputError, match=r"the rates frame, row 2.*percent"):
        read_rates(pd.Series([4.1, 4.2], DAYS), Settings(), [])


def test_a_universe_with_countries():
    given = pd.DataFrame({"ticker": ["sap"], "Country": ["Germany"]})
    assert read_universe(given, Settings()).to_numpy().tolist() == [["SAP", "Germany"]]


def test_unread_columns_that_matter_are_named_and_can_be_mapped():
    given = pd.DataFrame({"name": ["A"], "PD 1Y": [0.1], "netDebt": [1], "Updates": [2]})
    columns, notes = [Column("name", TEXT), Column("pd", NUMBER, False)], []
    read_table(named(given, "loans"), columns, notes=notes)
    assert "from the loans frame: 'PD 1Y' (like a PD); 'netDebt' (like debt)." in notes[0]
    mapped = read_table(given, columns, Settings(columns={"pd": "PD 1Y"}))
    assert list(mapped["pd"]) == [0.1]


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/Berlin", "America/New_York"])
def test_days_that_were_moved_to_utc(zone):
    days = pd.bdate_range("2024-01-08", periods=5)
    given = pd.DataFrame({"Close": 1.0}, days.tz_localize(zone).tz_convert("UTC"))
    (rows,) = read_prices(given, Settings(), [], tickers=["A"])
    assert list(rows["date"]) == list(days)
