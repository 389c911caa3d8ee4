"""A first refusal offers all that the second attempt needs, and asks for what the file omits."""

import re
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest

from structcredit import build_panel
from structcredit.core import InputError, serious_flags
from structcredit.settings import Settings
from structcredit.sources.files import inspect_files, read_balance_sheets, read_rates

DAYS = pd.bdate_range("2023-01-02", periods=270)
CAP = 4000 * np.exp(np.random.default_rng(3).normal(0, 0.02, len(DAYS)).cumsum())  # in millions
PRICES = pd.DataFrame({"ticker": "ACME", "date": DAYS, "market_cap": CAP * 1e6})


def last_row(prices, balance_sheets, day=DAYS[-1], **settings):
    panel = build_panel(prices, balance_sheets, 0.03, tickers=["ACME"], start=day, **settings)
    return panel.iloc[0]


def refusal(*inputs, **settings):
    with pytest.raises(InputError) as refused:
        last_row(*inputs, **settings)
    return str(refused.value)


def offered(message, day="2022-12-31"):
    """The settings to paste, with the date filled in and small amounts stated to be millions."""
    pasted = message.partition("STRUCTCREDIT_COLUMNS:\n")[2].replace("YYYY-MM-DD", day)
    small = re.findall(r"reach [\d,]{1,7}\. .*? add (\w+) =", message)
    return tomllib.loads(pasted) | dict.fromkeys(small, 1e6)


def assert_right(row, default_point=3e9):
    assert row["status"] == "ok" and not serious_flags(row["flags"])
    assert [row["equity"], row["default_point_kmv"]] == pytest.approx(
        [CAP[-1] * 1e6, default_point]
    )
    assert 0 < row["pd_empirical"] < 1


def workbook(path, **worksheets):
    with pd.ExcelWriter(path) as book:
        for title, rows in worksheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=title, header=False, index=False)
    return path


def test_unknown_headings_beside_an_unnamed_column_of_months(write):
    table = pd.DataFrame({"": DAYS.to_period("M").start_time, "Fecha": DAYS, "E": CAP})
    path = write(table.assign(STDebt=1000, LTDebt=4000).to_csv(index=False), "firm.csv")
    settings = offered(refusal(path, path))
    assert settings["columns"]["date"] == settings["columns"]["period_end"] == "Fecha"
    assert_right(last_row(path, path, **settings))
    unscaled = last_row(path, path, columns=settings["columns"])
    assert serious_flags(unscaled["flags"]) == ["unit_unknown"]


def test_abbreviated_liabilities_that_are_filled_in_at_quarter_ends():
    table = PRICES.assign(market_cap=CAP, tot_liab=np.nan, cur_liab=np.nan)
    table.loc[DAYS.is_quarter_end, ["tot_liab", "cur_liab"]] = 4000, 2000
    assert_right(last_row(table, table, **offered(refusal(table, table))))


def test_a_market_cap_is_offered_beside_a_price_without_shares():
    prices = PRICES.assign(close=CAP / 100).rename(columns={"market_cap": "StockValue"})
    assert inspect_files(prices).settings == 'columns = { market_cap = "StockValue" }'
    assert not inspect_files(prices.rename(columns={"StockValue": "Float mkt cap"})).settings


@pytest.mark.parametrize(
    "text",
    [
        "ticker,short_term_debt,long_term_debt,source\nACME,1000,4000,AR22\n\nBOLT,5,6,AR22\n",
        "item,value\nShort-term debt,1000\nLong-term debt,4000\n",
    ],
)
def test_undated_balance_sheets_are_used_only_after_the_stated_date_and_the_lag(write, text):
    path = write(text)
    message = refusal(PRICES, path)
    assert_right(last_row(PRICES, path, **offered(message)))
    later = offered(message, f"{DAYS[-30]:%Y-%m-%d}")
    assert last_row(PRICES, path, **later)["status"] == "no_balance_sheet"


@pytest.mark.parametrize(
    "text",
    [
        "ticker,period_end,default_point\nA,2021-12-31,5\n",
        "ticker,year,default_point\nA,2021,5\n",
        "Item,2021\nTicker,A\nDefault point,5\n",
    ],
)
def test_the_stated_date_never_replaces_the_date_in_a_file(write, text):
    rows = read_balance_sheets(write(text), Settings(balance_sheet_date=date(2023, 6, 30)), [])
    assert rows["period_end"].tolist() == [pd.Timestamp("2021-12-31")]


def test_a_workbook_with_one_row_of_debt_and_a_scratch_worksheet(tmp_path):
    days = DAYS.strftime("%Y-%m-%d")
    path = workbook(
        tmp_path / "firms.xlsx",
        Borrowings=[["BOLT", "ACME"], [70.5, 3000]],
        **{"Daily market cap": [["Dates", "ACME", "BOLT"], *zip(days, CAP, CAP / 9, strict=True)]},
        ACME=list(zip(days[:5], CAP[:5], "abcde", strict=True)),
    )
    assert "balance_sheet_date" in inspect_files(path).settings
    assert_right(last_row(path, path, **offered(refusal(path, path))))


def test_a_worksheet_that_must_be_named_comes_with_the_question_of_its_unit(tmp_path):
    debt = [["Date", "ACME"], ["2023-06-30", 3000]]
    path = workbook(tmp_path / "firms.xlsx", Borrowings=debt, Notes=[["None"]])
    assert_right(last_row(PRICES, path, **offered(refusal(PRICES, path))))


def test_unknown_amounts_at_the_ends_of_quarters_are_not_taken_for_prices(write):
    path = write("ticker,date,Kz,Lz\nA,20230331,5,9\nA,20230630,6,8\nA,20230930,7,8\n")
    assert [each.kind for each in inspect_files(path).files] == ["balance sheets"]


def test_a_worksheet_with_a_bad_cell_can_be_left_out(tmp_path):
    headings = ["ticker", "period_end", "default_point"]
    path = workbook(
        tmp_path / "debt.xlsx",
        Draft=[headings, ["ACME", "2023-06-30", "#DIV/0!x"], ["ACME", "2022-06-30", 1]],
        Final=[headings, ["ACME", "2023-06-30", 3e9]],
    )
    setting = re.search(r"worksheets = \[.*\]", refusal(PRICES, path))[0]
    assert_right(last_row(PRICES, path, **tomllib.loads(setting)))


def test_a_refusal_tells_of_weekly_prices_and_of_a_lone_line_of_debt():
    debt = pd.DataFrame({"ticker": ["ACME"], "date": "2022-06-30", "Liability": 3e9})
    message = refusal(PRICES[4::5], debt)
    assert "Some prices are weekly" in message and "`min_returns=40`" in message
    assert "'Liability' is the only amount owed" in message


def test_liabilities_that_equal_unread_assets_are_flagged(write):
    path = write("ticker,date,Ativo Total,Passivo Total,Owed\nA,2023-12-31,90,90,60\n")
    for heading, flags in {"Passivo Total": ["liabilities_include_equity"], "Owed": []}.items():
        rows = read_balance_sheets(path, Settings(columns={"total_liabilities": heading}), [])
        assert serious_flags("".join(rows.get("flags", []))) == flags


def test_compustat_without_tickers_keeps_a_bank_that_has_only_its_own_format(write):
    path = write(
        "gvkey,datadate,indfmt,dlc,dltt\n"
        "1004,2023-12-31,INDL,1,2\n1004,2023-12-31,FS,7,8\n2968,2023-12-31,FS,3,4\n"
    )
    rows = read_balance_sheets(path, Settings(), [])
    assert rows[["ticker", "long_term_debt"]].to_numpy().tolist() == [
        ["001004", 2e6],
        ["002968", 4e6],
    ]


def test_inspect_shows_an_identifier_that_it_uses_as_the_ticker(write):
    path = write("gvkey,date,market_cap\n1004,2024-01-02,5e9\n2968,2024-01-02,7e9\n")
    (reading,) = inspect_files(path).files
    assert not reading.unread
    assert reading.fields.iloc[0, :2].tolist() == ["ticker", "gvkey"]


def test_a_unit_after_a_heading_hides_no_adjusted_close_or_book_value(write, prices):
    rows = prices(write("ticker,date,Adj Close USD\nA,2024-01-02,5\n"))
    assert rows[["price", "flags"]].iloc[0].tolist() == [5, "dividend_adjusted_price"]
    rows = prices(write("ticker,date,Adj Close USD,Close USD\nA,2024-01-02,5,6\n"))
    assert rows["price"].item() == 6 and "flags" not in rows
    rows = prices(write("ticker,date,price,shares,Equity value EUR m\nA,2024-01-02,5,9,2\n"))
    assert "market_cap" not in rows


def test_rates_under_a_label_of_percent_are_not_said_to_be_decimals(write, notes):
    rows = read_rates(write("date,rate\n,percent\n2024-01-02,0.2\n"), Settings(), notes)
    assert rows["rate"].item() == pytest.approx(0.002)
    assert "no percent sign" not in " ".join(notes)


def test_a_fred_series_that_was_divided_by_100_needs_its_unit(write):
    path = write("date,DGS1\n2019-12-30,0.0157\n2019-12-31,0.0159\n")
    with pytest.raises(InputError, match='rate_unit = "decimal"'):
        read_rates(path, Settings(), [])
    rates = read_rates(path, Settings(rate_unit="decimal"), [])["rate"]
    assert rates.iloc[-1] == pytest.approx(2 * np.log1p(0.0159 / 2))
