"""Ordinary files, from their cells to the estimates and flags that a run gives."""

import tomllib

import pandas as pd
import pytest

from structcredit import build_panel
from structcredit.core import InputError, serious_flags
from structcredit.settings import Settings
from structcredit.sources.files import inspect_files, read_balance_sheets
from structcredit.tables import NUMBER, Column, read_table
from tests.inputs.market import SHARES, balance_sheet, firm, value

PRICES = firm(30)
CLOSES = PRICES.drop(columns="shares")


@pytest.fixture
def statement(write):
    """A file of one period, across."""
    return lambda items: write(",2023-12-31\n" + items.replace(";", "\n") + "\n", "A.csv")


def read(path, **settings):
    row = read_balance_sheets(path, Settings(**settings), []).iloc[0].dropna()
    return row.get("short_term_debt"), row.get("long_term_debt"), row.get("flags", "")


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        ("Total Debt,9", (0, 9, "debt_maturity_unknown")),
        ("Total Debt,9;Total Liabilities,20;Total Assets,30", (0, 9, "debt_maturity_unknown")),
        ("Total Debt,9;Capital Lease Obligations,2", (0, 7, "debt_maturity_unknown")),
        ("Long Term Debt,9;Total Assets,30", (None, 9, "one_debt_line")),
        ("Commercial paper,1;Current maturities of long-term debt,2;Long-term debt,9", (3, 9, "")),
        ("Short-term debt,1;Long-term debt,9;Senior notes,5", (1, 9, "debt_line_unread")),
        ("Short-term debt,1;Long-term debt,9;Net debt,5;Debt to equity,1;Leases,2", (1, 9, "")),
        ("Notes payable,1;Total liabilities,20", (None, None, "debt_line_unread")),
    ],
)
def test_the_debt_of_a_short_statement(statement, items, expected):
    assert read(statement(items)) == expected


def test_mapping_both_debt_lines_clears_the_flag_for_an_unread_one(statement):
    path = statement("Short-term debt,1;Long-term debt,9;Senior notes,5")
    columns = {
        "short_term_debt": "Short-term debt",
        "long_term_debt": "Long-term debt + Senior notes",
    }
    assert read(path, columns=columns) == (1, 14, "")


@pytest.mark.parametrize(
    "items",
    [
        "BS_ST_BORROW,3;BS_LT_BORROW,9",
        "STD,3;LTD,9;Total liabilities,20",
        "Short-term debt,3;Long-term loans net of current part,9",
        "Notes/Short Term Debt,1;Current Port. of LT Debt/Capital Leases,2;Long Term Debt,9",
    ],
)
def test_pasted_settings_give_the_whole_debt(statement, items):
    path = statement(items)
    assert read(path, **tomllib.loads(inspect_files(path).settings)) == (3, 9, "")


def test_a_stated_scale_over_yahoos_lines_is_applied(write):
    lines = ",2023-12-31\nTotal Liabilities Net Minority Interest,20\nTotal Debt,9\n"
    assert read(write("All numbers in thousands\n" + lines, "A.csv"))[1] == 9000


@pytest.mark.parametrize(
    ("cell", "amount"),
    [("109.7B", 109.7e9), ("$1.2M", 1.2e6), ("850k", 85e4), ("3.42T", 3.42e12), ("2 bn EUR", 2e9),
     ("1.5亿", 1.5e8), ("(4M)", -4e6)],
)  # fmt: skip
def test_an_abbreviated_amount_is_not_scaled_again(statement, cell, amount):
    path = statement(f"Short-term debt,{cell};Long-term debt,7")
    assert read(path, balance_sheet_scale=1e3) == (amount, 7e3, "")


@pytest.mark.parametrize("cell", ["500T", "12 MIO", "1.2MB", "B"])
def test_an_unclear_suffix_is_refused(statement, cell):
    with pytest.raises(InputError, match="is not a number"):
        read(statement(f"Short-term debt,{cell};Long-term debt,7"))


def test_six_months_are_not_six_million(write):
    with pytest.raises(InputError, match="is not a number"):
        read_table(write("maturity\n6M\n"), [Column("maturity", NUMBER)])


@pytest.mark.parametrize("none", [0, 1, None])
def test_a_split_column_without_a_split_is_still_a_list(none):
    prices = CLOSES.assign(split_adjusted=True)
    balance_sheets = pd.DataFrame([balance_sheet(shares=SHARES)])
    assert "split_basis_unknown" in build_panel(prices, balance_sheets, 0.03)["flags"].iloc[-1]
    rows = build_panel(prices.assign(split=none), balance_sheets, 0.03, end=PRICES["date"][20])
    assert len(rows) == 21 and not any(map(serious_flags, rows["flags"]))


def test_overlapping_files_agree_though_only_one_lists_splits(write, tmp_path):
    write(PRICES[:20].assign(split=0).to_csv(index=False), "prices/old.csv")
    write(PRICES[10:].to_csv(index=False), "prices/new.csv")
    rows = build_panel(tmp_path / "prices", pd.DataFrame([balance_sheet()]), 0.03)
    assert rows["equity"].to_numpy() == pytest.approx(value(PRICES))


@pytest.mark.parametrize("in_balance_sheets", ["A", "A.US"])
@pytest.mark.parametrize("requested", [None, "A", "A.US"])
def test_a_us_ticker_is_spelt_as_the_user_spells_it(write, in_balance_sheets, requested):
    stooq = CLOSES.assign(ticker="A.US", per="D").rename(columns={"price": "close"})
    balance_sheets = pd.DataFrame([balance_sheet(ticker=in_balance_sheets, shares=SHARES)])
    rows = build_panel(
        write(stooq.rename(columns=lambda name: f"<{name.upper()}>").to_csv(index=False), "a.txt"),
        write(balance_sheets.to_csv(index=False), "sheets.csv"),
        0.03,
        universe=requested and pd.DataFrame({"ticker": [requested]}),
    )
    assert set(rows["ticker"]) == {requested or in_balance_sheets}
    assert rows["equity"].to_numpy() == pytest.approx(value(PRICES))


@pytest.mark.parametrize("name", ["bond_issuer_prices.csv", "shares.csv"])
def test_a_lone_wide_file_holds_prices(write, prices, name):
    assert prices(write("Date,A,B\n2024-01-15,5,6\n", name))["price"].tolist() == [5, 6]


def test_equity_value_does_not_displace_price_and_shares(write, prices):
    path = write("ticker,date,price,shares,equity_value\nA,2024-01-15,5,900,7\n")
    assert "market_cap" not in prices(path)
    assert prices(path, columns={"market_cap": "equity_value"})["market_cap"][0] == 7
