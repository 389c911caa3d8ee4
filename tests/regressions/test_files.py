"""Files that once gave a wrong estimate or a needless refusal, from the file to the estimate."""

import pandas as pd
import pytest

from structcredit import read_panel
from tests.regressions.firm import (
    DAYS,
    SHARES,
    balance_sheets,
    estimates,
    prices,
    true_price,
    volatility,
)

PRICE = true_price()


def workbook(path, **worksheets):
    with pd.ExcelWriter(path) as book:
        for name, table in worksheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    return path


def backfill(cli, prices, balance_sheets):
    prices.to_csv("prices.csv", index=False)
    balance_sheets.to_csv("balance_sheets.csv", index=False)
    inputs = ("--prices", "prices.csv", "--balance-sheets", "balance_sheets.csv", "--rates", 0.03)
    days = ("--start", "2023-09-01", "--end", "2024-03-28")
    return cli("backfill", *inputs, *days, "--engine", "local", "--out", "out")


def test_one_weekly_worksheet_holds_market_value_and_a_single_debt_line(tmp_path):
    weekly = PRICE[DAYS.day_of_week == 3] * SHARES / 1e6
    table = pd.DataFrame({"Name": weekly.index, "Acme - MV": weekly, "Acme - ST DEBT": 450_000})
    path = workbook(tmp_path / "data.xlsx", Sheet1=table)
    columns = {"date": "Name", "period_end": "Name"}
    columns |= {"market_cap": "Acme - MV", "short_term_debt": "Acme - ST DEBT"}
    scales = {"market_cap_scale": 1e6, "balance_sheet_scale": 1e3}
    window = {"window": 504, "min_returns": 52}
    rows = estimates(path, path, tickers="ACME", columns=columns, **scales, **window)
    assert rows["status"].iloc[-1] == "ok"
    assert rows[["equity", "default_point"]].iloc[-1].tolist() == pytest.approx([8e8, 4.5e8])


def test_a_workbook_of_one_firm_may_hold_a_copy_of_its_worksheet(tmp_path):
    table = prices(PRICE)[["date", "market_cap"]].assign(short_term_debt=1e8, long_term_debt=5e8)
    path = workbook(tmp_path / "workbook.xlsx", Formulas=table, Values=table)
    last = estimates(path, path, tickers="ACME", columns={"period_end": "date"}).iloc[-1]
    assert last[["equity", "default_point"]].tolist() == pytest.approx([8e8, 3.5e8])
    assert last["equity_vol"] == pytest.approx(volatility(PRICE))


def test_the_setting_columns_names_the_rows_of_a_statement_under_a_title(tmp_path):
    path = tmp_path / "ACME.csv"
    path.write_text(
        "ACCOUNTS,,\nAs at,2022-06-30,2023-06-30\nCapital,5,5\nLoans,44,50\nSundry,11,12\n"
    )
    columns = {"period_end": "As at", "short_term_debt": "Sundry", "long_term_debt": "Loans"}
    rows = estimates(prices(PRICE), path, columns=columns, balance_sheet_scale=1e7)
    assert set(rows["default_point"]) == {12e7 + 50e7 / 2}


def test_a_yahoo_statement_that_is_newer_than_traded_prices_may_hide_a_split(tmp_path):
    tiingo = {"date": DAYS, "close": PRICE, "adjClose": PRICE, "divCash": 0.0, "splitFactor": 1.0}
    pd.DataFrame(tiingo).to_csv(tmp_path / "ACME.csv", index=False)
    lines = {"CurrentDebt": 2e8, "LongTermDebt": 4e8, "TotalLiabilitiesNetMinorityInterest": 9e8}
    lines["OrdinarySharesNumber"] = SHARES

    def flagged(*period_ends):
        path = tmp_path / "ACME_balance_sheet.csv"
        pd.DataFrame(dict.fromkeys(period_ends, lines)).to_csv(path)
        return set(
            estimates(tmp_path / "ACME.csv", path)["flags"].str.contains("count_basis_unknown")
        )

    assert flagged("2024-12-31", "2023-12-31", "2022-12-31") == {True}
    assert flagged("2023-12-31", "2022-12-31") == {False}


def test_balance_sheets_in_millions_give_no_estimate_and_a_flag(cli):
    backfill(cli, prices(PRICE), balance_sheets(size=1e3))
    rows = read_panel("out")
    assert set(rows["status"]) == {"bad_input"}
    assert rows["pd"].isna().all() and rows["flags"].str.contains("unit_mismatch").all()


def test_validate_names_a_defaulter_whose_prices_are_those_of_a_later_firm(cli, tmp_path):
    failed = PRICE[:"2023-10-13"]
    both = pd.concat([prices(PRICE), prices(failed).assign(ticker="GONE")])
    statements = pd.concat([balance_sheets(), balance_sheets().assign(ticker="GONE")])
    assert backfill(cli, both, statements).status == 0
    (tmp_path / "defaults.csv").write_text(
        "ticker,default_date\nACME,2023-09-15\nGONE,2023-10-16\n"
    )
    listed = ("--defaults", "defaults.csv", "--observation-end", "2024-12-31")
    notes = cli("validate", *listed, "--out", "out").err
    assert "ACME" in notes and "2023-09-15" in notes and "GONE" not in notes
