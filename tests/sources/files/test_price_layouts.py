"""Each vendor's prices, and whether its layout marks them as adjusted for splits."""

import re
from pathlib import Path

import pandas as pd
import pytest

from structcredit.core import InputError
from structcredit.sources.files._layouts import _prices as layouts
from tests.tables.test_reader import workbook

AKSHARE = "日期,股票代码,收盘,最高,最低,成交量,成交额\n"
TUSHARE = "ts_code,trade_date,high,low,close,pre_close,vol,amount\n"
# The close is 40 on 15 January 2024.
VENDORS = {
    "Tiingo": ("date,close,adjClose,divCash,splitFactor\n2024-01-15T00:00:00.000Z,40,9,0,1", False),
    "Alpha Vantage": ("timestamp,close,adjusted_close,dividend_amount\n2024-01-15,40,9,0", False),
    "FMP": ("date,close,adjClose,unadjustedVolume\n2024-01-15,40,39,5", True),
    "Investing.com": ("Date,Price,Open,High,Low,Vol.,Change %\n01/15/2024,40,1,1,1,1.2M,1%", True),
    "Stooq": ("<TICKER>,<PER>,<DATE>,<CLOSE>\nACME.US,D,20240115,40", True),
    "CSMAR": (
        "Stkcd,Trddt,Clsprc\n代码,日期,收盘价\n没有单位,没有单位,元/股\n9,2024-01-15,40",
        False,
    ),
    "Tushare": (TUSHARE + "000009.SZ,20240115,41,39,40,40,10,40", False),
    "AkShare": (AKSHARE + "2024-01-15,000009,40,41,39,10,40000", False),
    "Datastream": ("Name,ACME\nCode,U:ACME(P)\n15/01/2024,40", True),
    "a table": ("date,close,adjClose\n2024-01-15,40,9", None),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_vendors(write, prices, notes, vendor):
    text, adjusted = VENDORS[vendor]
    (row,) = prices(write(text + "\n", "ACME.csv")).to_dict("records")
    assert (row["date"], row["price"]) == (pd.Timestamp("2024-01-15"), 40)
    assert row["ticker"] in ("ACME", "000009", "000009.SZ")
    assert row.get("split_adjusted") is adjusted and f" as {vendor}" in notes[0]
    assert row.get("flags") == ("dividend_adjusted_price" if vendor == "Stooq" else None)


@pytest.mark.parametrize(
    "text",
    [
        "ticker,Trddt,Dsmvtll\nA,2024-01-15,5000\n",
        "ts_code,trade_date,total_mv\nA,20240115,500\n",
        "Name,A - MARKET VALUE\n2024-01-15,5\n",
        "Code,@A(MV)~U$,@A(RI)\n2024-01-15,5,100\n",
    ],
)
def test_market_caps_in_vendors_units(write, prices, text):
    assert prices(write(text))[["ticker", "market_cap"]].to_numpy().tolist() == [["A", 5e6]]


def test_the_manuals_recipe_for_a_layout_works(write, prices, notes, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "files.md").read_text(encoding="utf-8")
    recipe = re.search(r"```text\n(Layout\(.*?)```", page, re.DOTALL)[1]
    monkeypatch.setattr(layouts, "LAYOUTS", [*layouts.LAYOUTS, eval(recipe, vars(layouts))])
    (row,) = prices(write("AcmeId,date,PxClose,ShsOut\nA,2024-01-15,40,5\n")).to_dict("records")
    assert (row["price"], row["shares"], row["split_adjusted"]) == (40, 5000, False)
    assert " as Acme Data prices" in notes[0]


def test_a_mapping_to_the_adjusted_close_marks_prices_as_adjusted(write, prices):
    rows = prices(write(VENDORS["Tiingo"][0] + "\n", "A.csv"), columns={"price": "adjClose"})
    assert rows[["price", "split_adjusted", "flags"]].iloc[0].tolist() == [
        9,
        True,
        "dividend_adjusted_price",
    ]


def test_a_blank_first_cell_makes_no_row_of_tickers(write, prices):
    rows = prices(write("note,date,close,adj close\n,2024-01-15,40.5,39.5\n", "A.csv"))
    assert rows[["ticker", "price"]].to_numpy().tolist() == [["A", 40.5]]


def test_stooq_tickers(write, prices, notes):
    path = write(VENDORS["Stooq"][0] + "\n", "acme.us.txt")
    assert [prices(path, [name])["ticker"][0] for name in ("ACME", "ACME.US")] == [
        "ACME",
        "ACME.US",
    ]
    for name in ("brk-b_us_d.csv", "brk-b.us.txt"):
        row = prices(write("Date,Open,Close\n2024-01-15,1,2\n", name)).iloc[0]
        assert row["ticker"] == "BRK-B" and row["split_adjusted"]
    with pytest.raises(ValueError, match="No objects"):
        prices(path, ["OTHER"])
    assert notes[-1].endswith("are ACME.US.")


def test_turnover_shows_an_adjusted_price(write, prices):
    text = AKSHARE + "2024-01-15,9,35,36,34,10,40000\n2024-01-16,9,40,41,39,10,40000\n"
    rows = prices(write(text))
    assert rows["flags"].tolist() == ["price_not_as_traded", ""]
    assert rows["split_adjusted"].tolist() == [pd.NA, False]


def test_tushare_returns_span_a_bonus_issue_but_not_a_gap(write, prices):
    days = "A,20240122,1,1,33,30,,\nA,20240115,1,1,21,20,,\nA,20240112,1,1,40,40,,\n"
    returns = prices(write(TUSHARE + days))["equity_return"]
    assert returns.isna().tolist() == [True, False, True] and returns[1] == pytest.approx(0.05)


def test_compustat_flags_the_days_with_two_classes(write, prices):
    issues = ["1,01,A,12", "1,01,A,15", "1,02,AK,15", "2,01,B,15", "2,01C,B.,15"]
    lines = "".join(f"{each[:-2]}202401{each[-2:]},5,9\n" for each in issues)
    rows = prices(write("gvkey,iid,tic,datadate,prccd,cshoc\n" + lines))
    assert (rows["flags"] == "one_share_class").tolist() == [False, True, True, False, False]


def test_datastream_with_several_firms(write, prices):
    text = (
        "Name,ALPHA,ALPHA - MARKET VALUE,BETA - MARKET VALUE\nCode,ALP(P),ALP(MV),@BET(MV)\n"
        "CURRENCY,£,£,U$\n15/01/2024,250,5,7\n"
    )
    rows = prices(write(text))[["ticker", "price", "market_cap", "currency"]].fillna(0)
    assert rows.to_numpy().tolist() == [["ALP", 2.5, 5e6, "GBP"], ["BET", 0, 7e6, "USD"]]


def wide(*rows):
    return [["Date", "AAA"], *([f"2024-01-{day}", value] for day, value in rows)]


DAILY = wide((15, 8e9), (16, 9e9), (18, 7e9))


@pytest.mark.parametrize(
    "worksheets",
    [
        {"Equity value": DAILY, "Asset value": wide((16, 2e10))},
        {"Sheet1": DAILY, "Total liabilities": wide((17, 3e9))},
        {"股权价值": DAILY, "债务价值": wide((17, 3e9))},
        {"Early": DAILY[:3], "Late": wide((18, 7e9))},
        {"Market cap (bn)": wide((15, 8), (16, 9), (18, 7)), "Vol": wide((15, 0.2))},
    ],
)
def test_only_the_worksheets_of_equity_are_read(write, prices, worksheets):
    assert prices(write(workbook(**worksheets)))["market_cap"].tolist() == [8e9, 9e9, 7e9]


def test_conflicting_worksheets_with_unknown_titles_are_refused(write, prices):
    path = write(workbook(E=DAILY, D=wide((17, 3e9))))
    with pytest.raises(InputError, match='market_cap = "Its title"'):
        prices(path)
    assert len(prices(path, columns={"market_cap": "E"})) == 3


def test_prices_and_shares_in_separate_worksheets_or_files(write, prices, tmp_path):
    tables = {"Price": wide((15, 8), (18, 9)), "Shares": wide((13, 100), (17, 110))}
    for name, rows in tables.items():
        write("".join(f"{day},{value}\n" for day, value in rows), f"folder/{name}.csv")
    for path in (write(workbook(**tables)), tmp_path / "folder"):
        assert prices(path)[["price", "shares"]].to_numpy().tolist() == [[8, 100], [9, 110]]


def test_dates_across(write, prices):
    rows = prices(write("Ticker,2024-01-15,2024-01-16\nAAA,8,9\nBBB,,5\n"))
    assert rows[["ticker", "price"]].to_numpy().tolist() == [["AAA", 8], ["AAA", 9], ["BBB", 5]]


@pytest.mark.parametrize(
    ("titles", "name", "requested", "found"),
    [
        (["Folha1", "Valores"], "book.xlsx", ["ACME"], ["ACME", "ACME"]),
        (["Main", "Values"], "book.xlsx", ["ACME"], ["ACME", "ACME"]),
        (["Main", "Values"], "ACME.xlsx", None, ["ACME", "ACME"]),
        (["aapl", "msft"], "book.xlsx", ["AAPL"], ["AAPL"]),
        (["aapl", "msft"], "book.xlsx", None, ["AAPL", "MSFT"]),
        (["AAPL", "MSFT"], "ALL.xlsx", None, ["AAPL", "MSFT"]),
    ],
)
def test_the_tickers_of_a_workbooks_worksheets(write, prices, titles, name, requested, found):
    book = workbook(**{title: [["date", "close"], ["2024-01-15", 5]] for title in titles})
    assert prices(write(book, name), requested)["ticker"].tolist() == found


def test_a_code_page_is_detected_from_the_headings_or_suggested(write, prices, notes):
    assert prices(write((VENDORS["AkShare"][0] + "\n").encode("gbk")))["price"][0] == 40
    assert '"gbk"' in notes[0]
    for name, page in {"贵州茅台": "gbk", "Газпром": "cp1251", "トヨタ": "cp932"}.items():
        with pytest.raises(InputError, match=f'encoding = "{page}"'):
            prices(write(f"ticker,date,price\n{name},2024-01-15,5\n".encode(page)))
