"""Known faults of the real US panel."""

import numpy as np
import pandas as pd
import pytest

from tests.inputs.market import observed

TICKERS = [
    "AMZN",
    "APH",
    "AVGO",
    "FBNC",
    "BBBY",
    "CMG",
    "MSTR",
    "NVDA",
    "QCOM",
    "RIVN",
    "SIVB",
    "WE",
    "YELL",
]


@pytest.fixture(scope="module")
def real(shared):
    folder = shared / "data" / "us-panel"
    prices = pd.read_parquet(folder / "prices", filters=[("ticker", "in", TICKERS)])
    balance_sheets = pd.read_csv(
        folder / "balance_sheets.csv", parse_dates=["period_end", "publish_date"]
    )
    rows = observed(prices.astype({"date": "datetime64[s]"}), balance_sheets).rows
    return rows.set_index(["ticker", "date"]).sort_index()


@pytest.mark.parametrize(
    ("ticker", "first", "last", "least", "most"),
    [
        ("WE", "2023-08-28", "2023-09-11", 1.4e8, 2.8e8),
        ("YELL", "2023-05-19", "2023-06-09", 6e7, 9e7),
        ("NVDA", "2024-06-05", "2024-06-14", 2.9e12, 3.3e12),
        ("AMZN", "2022-06-02", "2022-06-10", 1.1e12, 1.3e12),
        ("QCOM", "2023-12-01", "2023-12-08", 1.4e11, 1.5e11),
        ("APH", "2024-06-17", "2024-06-28", 7.5e10, 8.5e10),
        ("FBNC", "2023-06-09", "2023-06-30", 1.1e9, 1.5e9),
        ("AVGO", "2024-07-10", "2024-07-18", 7e11, 8.2e11),
        ("CMG", "2024-06-24", "2024-07-01", 8e10, 9.2e10),
        ("MSTR", "2024-08-08", "2024-08-16", 2.4e10, 2.8e10),
    ],
)
def test_equity_is_right_or_excluded(real, ticker, first, last, least, most):
    days = real.loc[ticker].loc[first:last]
    rows = days[days["status"] != "bad_input"]
    assert len(rows) >= len(days) - 2
    assert rows["equity"].between(least, most).all()
    assert (rows["equity_return"][~rows["skip_return"]].abs() < 0.35).all()


def test_silicon_valley_banks_fall_stays(real):
    row = real.loc["SIVB"].loc["2023-03-09"]
    assert row["equity_return"] == pytest.approx(106.04 / 267.83 - 1)
    assert (row["status"], row["skip_return"], pd.isna(row["revised_on"])) == ("", False, True)
    assert "split" not in row["flags"]


def test_the_second_bbby_has_nothing_of_the_first(real):
    rows = real.loc["BBBY"].loc["2025":]
    assert rows["new_listing"].iloc[0]
    assert set(rows["status"]) == {"no_balance_sheet"}


def test_late_shares_revise_a_two_for_one(real):
    row = real.loc["APH"].loc["2024-06-12"]
    assert "possible_split" in row["flags"]
    assert np.exp(row["return_revision"]) == pytest.approx(2)


def test_rivians_balance_sheet_in_millions_is_rescaled(real):
    assert real.loc["RIVN"].loc["2022-09-30", "total_liabilities"] == pytest.approx(3.303e9)
