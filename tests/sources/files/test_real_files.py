"""Files as users saved them, against pandas' reading of the same cells."""

import numpy as np
import pandas as pd
import pytest

from structcredit.core._errors import InputError
from structcredit.settings._load import Settings
from structcredit.sources.files import (
    read_balance_sheets,
    read_prices,
    read_rates,
    read_treasury_curve,
)
from structcredit.tables import DATE, NUMBER, Column, read_table


@pytest.fixture
def exports(shared):
    return shared / "data" / "exports"


def assert_same(ours, theirs):
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=1e-12)


def test_crsp(exports, prices):
    path = exports / "crsp_daily_AAPL.csv"
    ours, theirs = prices(path), pd.read_csv(path, parse_dates=["date"])
    assert set(ours["ticker"]) == {"AAPL"} and (ours["date"] == theirs["date"]).all()
    assert_same(
        ours[["price", "shares", "equity_return"]], theirs[["PRC", "SHROUT", "RET"]] * [1, 1e3, 1]
    )


def test_nasdaq_com(exports, prices):
    path = exports / "nasdaq_com_AAPL.csv"
    ours, theirs = prices(path), pd.read_csv(path, skipinitialspace=True)[::-1]
    assert ours["date"].dt.strftime("%m/%d/%Y").tolist() == theirs["Date"].tolist()
    assert_same(ours["price"], theirs["Close/Last"].str.strip("$"))
    assert set(ours["ticker"]) == {"AAPL"} and ours["split_adjusted"].all()


def test_yfinance_prices(exports, prices):
    path = exports / "yfinance_3header_AAPL.csv"
    ours, theirs = prices(path), pd.read_csv(path, header=[0, 1], index_col=0, parse_dates=True)
    assert set(ours["ticker"]) == {"AAPL"} and (ours["date"] == theirs.index).all()
    assert_same(ours["price"], theirs["Close", "AAPL"])


@pytest.mark.parametrize(
    ("name", "periods"), [("MSFT", 2), ("NVDA", 4), ("transposed_AAPL", 4)], ids=str
)
def test_yfinance_balance_sheets(exports, name, periods):
    path = exports / f"yfinance_balance_sheet_{name}.csv"
    theirs = pd.read_csv(path, index_col=0).select_dtypes("number")
    theirs = (theirs if "transposed" in name else theirs.T)[:periods][::-1]
    ours = read_balance_sheets(path, Settings(), [])
    assert set(ours["ticker"]) == {name[-4:]}
    assert (ours["period_end"] == pd.to_datetime(theirs.index)).all()
    assert_same(ours["short_term_debt"], theirs["Current Debt"].fillna(0))
    assert_same(ours["long_term_debt"], theirs["Long Term Debt"])
    leased = read_balance_sheets(path, Settings(include_leases=True), [])
    assert_same(leased["short_term_debt"] + leased["long_term_debt"], theirs["Total Debt"])


def test_compustat(exports):
    path = exports / "wrds_compustat_quarterly_2025.csv"
    ours = read_balance_sheets(path, Settings(), [])
    theirs = pd.read_csv(path).sort_values(["tic", "datadate"])
    assert_same(
        ours[["short_term_debt", "long_term_debt", "total_liabilities", "shares"]],
        theirs[["dlcq", "dlttq", "ltq", "cshoq"]] * 1e6,
    )
    financial = ours.groupby("ticker")["is_financial"].all()
    assert financial[["JPM", "MET", "V", "AAPL"]].tolist() == [True, True, False, False]
    with pytest.raises(InputError, match="no column for short_term_debt or long_term_debt"):
        read_balance_sheets(exports / "compustat_fundq_no_debt_columns.csv", Settings(), [])


@pytest.mark.parametrize(
    ("name", "column"),
    [("DGS1", "DGS1"), ("DGS1_old_layout", "DGS1"), ("treasury_par_curve_2023", "1 Yr")],
)
def test_rates(shared, name, column):
    path = shared / "data" / "rates" / f"{name}.csv"
    quotes = pd.read_csv(path, index_col=0, parse_dates=True, na_values=".")[column]
    ours, quotes = read_rates(path, Settings(), []), quotes.dropna().sort_index()
    assert (ours["date"] == quotes.index).all()
    assert_same(np.exp(ours["rate"]), (1 + quotes / 200) ** 2)


def test_treasury_curve(shared):
    curve = read_treasury_curve(shared / "data/rates/treasury_par_curve_2023.csv", Settings())
    last = curve[curve["date"] == "2023-10-10"].set_index("tenor")["par_yield"]
    assert len(last) == 13
    assert_same(last[[0.25, 1, 30]], [0.0561, 0.0537, 0.0485])


def test_bloomberg_bonds(shared):
    columns = [Column("maturity", DATE), Column("next_call_date", DATE), Column("cpn", NUMBER)]
    bonds = read_table(shared / "data/bonds/bloomberg_IBM_bonds.csv", columns)
    assert pd.isna(bonds["next_call_date"][2])
    assert bonds.loc[3].tolist() == [pd.Timestamp("2033-02-06"), pd.Timestamp("2032-11-06"), 4.75]


def test_the_panel_loads_whole_with_default_settings(shared):
    panel = shared / "data" / "us-panel"
    assert sum(map(len, read_prices(panel / "prices", Settings(), []))) == 4_047_406
    assert len(read_balance_sheets(panel / "balance_sheets.csv", Settings(), [])) == 60_567
