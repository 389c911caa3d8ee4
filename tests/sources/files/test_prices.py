import io

import numpy as np
import pandas as pd
import pytest

from structcredit.core._errors import InputError
from structcredit.settings._load import Settings
from structcredit.sources.files import read_prices

ONE_FIRM = "Date,Close\n2024-01-02,10\n2024-01-03,11\n"


def values(rows, *names):
    return rows[list(names)].astype(object).where(rows.notna(), None).to_numpy().tolist()


def test_bad_prices_are_data_and_tickers_are_text(write, prices):
    path = write(
        "ticker,date,price,market_cap\n na ,2024-01-02,0,\nTRUE,2024-01-02,-1,0\n"
        "0700,2024-01-02,,5\nbrk.b,2024-01-02,inf,5\n"
    )
    assert values(prices(path), "ticker", "price", "market_cap") == [
        ["0700", None, 5],
        ["BRK.B", None, 5],
        ["NA", 0, None],
        ["TRUE", -1, 0],
    ]
    assert prices(path, ["na", "ZZZ"])["ticker"].tolist() == ["NA"]
    assert not list(read_prices(path, Settings(), [], tickers=["ZZZ"]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,date,price\nA,2024-01-02,1\n,2024-01-03,1\n", "row 3, column 'ticker'.*empty"),
        ("ticker,date,price\nA,,1\n", "row 2, column 'date'.*empty"),
        ("ticker,date,Kurs\nA,2024-01-02,1\n", "lacks the column 'price' or 'market_cap'"),
        ("Datum,Schluss\n2024-01-02,1\n", "lacks the column 'price' or 'market_cap'"),
        ("ticker,date,price\n", "holds no prices"),
        (ONE_FIRM, "lacks the column 'ticker'.*named after it"),
        ("ticker,date,price,currency\nA,2024-01-02,1,$\n", "row 2.*not a currency code"),
        ("ticker,date,price\nBP.L,2024-01-02,470\n", "BP.L may be quoted in hundredths"),
    ],
)
def test_refusals(write, prices, text, message):
    with pytest.raises(InputError, match=message):
        prices(write(text, "prices.csv"))


def test_chunks_are_bounded_and_lose_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("structcredit.sources.files._prices.CHUNK_ROWS", 100)
    days = pd.bdate_range("2020-01-01", periods=250)
    for name, count in {"A": 250, "B": 30, "C": 30, "D": 90}.items():
        frame = pd.DataFrame({"price": np.arange(count) + ord(name)}, days[:count])
        frame.to_parquet(tmp_path / f"{name}.parquet")
    chunks = list(read_prices(tmp_path, Settings(), []))
    assert max(map(len, chunks)) <= 100 and len(chunks) == 5
    first = pd.concat(chunks).groupby("ticker")["price"].agg(["min", "count"])
    assert first.to_numpy().tolist() == [[65, 250], [66, 30], [67, 30], [68, 90]]


@pytest.mark.usefixtures("small_blocks")
def test_duplicates(write, prices):
    filler = "".join(f"B,2024-01-{day},1,1\n" for day in range(10, 30))
    text = f"ticker,date,price,shares\nA,2024-01-02,1,\n{filler}a,2024-01-02,1,5\n"
    assert values(prices(write(text), ["A"]), "price", "shares") == [[1, 5]]
    path = write(text.replace(",1,5", ",2,5"))
    message = "rows 2 and 23 .* A 2024-01-02, price is 1 and 2.*STRUCTCREDIT_DUPLICATES"
    with pytest.raises(InputError, match=message):
        prices(path)
    assert values(prices(path, ["A"], duplicates="first"), "price", "shares") == [[1, None]]
    assert values(prices(path, ["A"], duplicates="last"), "price", "shares") == [[2, 5]]


def test_any_layout_by_mapping_and_scale(write, prices, notes):
    path = write("Kürzel;Tag;Wert\nSAP;02.01.2024;1.500,5\n")
    columns = {"ticker": "Kürzel", "date": "Tag", "market_cap": "Wert"}
    rows = prices(path, columns=columns, market_cap_scale=1e6)
    assert values(rows, "ticker", "market_cap") == [["SAP", 1_500_500_000]]
    assert "market_cap from 'Wert' times 1,000,000" in notes[0]


def test_hundredths_become_whole_units(write, prices):
    codes = ["GBp", "GBX", "ZAc", "ILA", "GBP", "gbp", ""]
    text = "".join(f"T{at},2024-01-02,500,7,{code}\n" for at, code in enumerate(codes))
    rows = prices(write("ticker,date,price,dividend,currency\n" + text))
    assert rows["price"].tolist() == [5, 5, 5, 5, 500, 500, 500]
    assert rows["dividend"][0] == 0.07
    assert rows["currency"].fillna("").tolist() == ["GBP", "GBP", "ZAR", "ILS", "GBP", "GBP", ""]


def test_a_market_cap_beside_a_price_in_pence(write, prices):
    for cap in (5_000, 500_000):
        text = f"ticker,date,price,shares,market_cap,currency\nA,2024-01-02,500,1000,{cap},GBp\n"
        assert prices(write(text))["market_cap"][0] == 5_000
    path = write("ticker,date,price,market_cap,currency\nA,2024-01-02,500,5000,GBp\n")
    with pytest.raises(InputError, match="STRUCTCREDIT_PENCE_MARKET_CAP"):
        prices(path)
    assert prices(path, pence_market_cap="whole")["market_cap"][0] == 5_000
    assert prices(path, pence_market_cap="pence")["market_cap"][0] == 50


@pytest.mark.parametrize(
    ("name", "ticker"),
    [
        ("AAPL.csv", "AAPL"),
        ("brk.b.csv", "BRK.B"),
        ("BRK-B_daily_2024.CSV", "BRK-B"),
        ("0700.HK.csv", "0700.HK"),
        ("0700.csv", "0700"),
        ("nasdaq_com_F (1).csv", "F"),
        ("aapl-prices.txt", "AAPL"),
        ("ticker=NA/part-0.csv", "NA"),
    ],
)
def test_a_file_of_one_firm_is_named_after_it(write, prices, name, ticker):
    assert set(prices(write(ONE_FIRM, name))["ticker"]) == {ticker}


def test_one_requested_ticker_names_a_file_unless_it_is_another_firms(write, prices):
    assert set(prices(write(ONE_FIRM, "HistoricalData_17.csv"), ["f"])["ticker"]) == {"F"}
    assert not list(read_prices(write(ONE_FIRM, "MSFT.csv"), Settings(), [], tickers=["F"]))
    with pytest.raises(InputError, match="lacks the column 'ticker'"):
        prices(write(ONE_FIRM, "folder/prices.csv").parent, ["F"])


def test_a_folder_of_firms(write, prices, notes):
    for name in ("CRSP.csv", "deep/f.csv"):
        write(ONE_FIRM, name)
    for name in ("DEAD.csv", "_SUCCESS", ".hidden.csv"):
        write("", name)
    folder = write("Prices of two firms", "README.txt").parent
    assert prices(folder)["ticker"].tolist() == ["CRSP", "CRSP", "F", "F"]
    assert len(notes) == 2


def test_one_column_a_ticker(write, prices):
    path = write(",NA,0700.HK,LOW\n2024-01-02,10,,30\n2024-01-03,11,21,0\n")
    expected = [["0700.HK", 21], ["LOW", 30], ["LOW", 0], ["NA", 10], ["NA", 11]]
    assert values(prices(path), "ticker", "price") == expected
    assert values(prices(path, wide_values="market_cap"), "ticker", "market_cap") == expected
    assert prices(write("date,F\n2024-01-02,48000000000\n"))["market_cap"][0] == 48e9


def download(*fields):
    """Two firms as `yfinance.download` gives them; B is not listed on the first day."""
    numbers = {"Close": 10, "Adj Close": 9, "Open": 8, "Dividends": 0.5, "Stock Splits": 0}
    columns = {
        (field, ticker): [numbers[field] if ticker == "A" else None, numbers[field] * 2]
        for field in fields
        for ticker in "AB"
    }
    frame = pd.DataFrame(columns, pd.to_datetime(["2024-01-02", "2024-01-03"]), dtype=float)
    return frame.rename_axis(index="Date", columns=["Price", "Ticker"])


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, to: frame.to_csv(to),
        lambda frame, to: frame.swaplevel(axis=1).sort_index(axis=1).to_csv(to),
        lambda frame, to: frame.rename_axis(columns=[None, None]).to_csv(to),
        lambda frame, to: frame.reset_index().to_csv(to, index=False),
        lambda frame, to: frame.stack().dropna().to_csv(to),
        lambda frame, to: frame.to_excel(to, engine="openpyxl"),
        lambda frame, to: frame.to_parquet(to),
    ],
)
def test_yfinance_downloads_however_saved(write, prices, save):
    data = io.BytesIO()
    save(download("Adj Close", "Close", "Dividends", "Open", "Stock Splits"), data)
    rows = prices(write(data.getvalue()))
    assert values(rows, "ticker", "price", "dividend", "split", "split_adjusted") == [
        ["A", 10, 0.5, 1, True],
        ["A", 20, 1, 1, True],
        ["B", 20, 1, 1, True],
    ]
    assert "flags" not in rows


def test_dividend_adjusted_closes_are_flagged_and_pay_no_second_dividend(write, prices, notes):
    text = "Date,Close,Dividends,Stock Splits\n2024-01-02 00:00:00+09:00,10,0.5,4\n"
    path = write(text, "7203.T.csv")
    rows = prices(path)
    assert values(rows, "date", "split", "flags") == [
        [pd.Timestamp("2024-01-02"), 4, "dividend_adjusted_price"]
    ]
    assert "dividend" not in rows and "auto_adjust=False" in notes[0]
    assert not prices(path, split_adjusted=False)["split_adjusted"][0]


def test_nasdaq_com(write, prices):
    rows = prices(write("Date, Close/Last, Volume\n03/04/2024, $12.5, N/A\n", "F.csv"))
    assert rows.iloc[0].tolist() == ["F", pd.Timestamp("2024-03-04"), 12.5, True, "USD"]


def test_simfin(write, prices):
    text = "Ticker;SimFinId;Date;Close;Adj. Close;Shares Outstanding\n"
    rows = prices(write(text + "A;1;2024-01-02;1.125;1.100;900\n;2;2024-01-02;3;3;3\n"))
    assert values(rows, "ticker", "price", "shares", "split_adjusted") == [["A", 1.125, 900, True]]


def test_compustat_daily(write, prices):
    rows = prices(write("gvkey,datadate,tic,cshoc,prccd,curcdd\n1,20240102,A,900,2.5,CAD\n"))
    assert values(rows, "ticker", "price", "shares", "currency") == [["A", 2.5, 900, "CAD"]]


def test_crsp_units_and_codes(write, prices):
    text = (
        "PERMNO,date,TICKER,PRC,RET,SHROUT\n1,20240102,A,-10.5,C,200\n"
        "1,20240103,A,21,1.0,200\n1,20240103,A,21,1.0,200\n1,20240104,,,-99,200\n"
    )
    assert values(prices(write(text)), "ticker", "price", "shares", "equity_return") == [
        ["A", 10.5, 200_000, None],
        ["A", 21, 200_000, 1],
        ["A", None, 200_000, None],
    ]


def test_crsp_securities_keep_one_name_across_files(write, prices, notes):
    head = "permno,permco,DlyCalDt,Ticker,SHRCLS,DlyPrc\n"
    write(head + "1,1,20100104,FB,,1\n2,2,20100104,GM,,2\n6,6,20100104,,,6\n", "2010.csv")
    later = "1,1,20240102,META,,1\n3,3,20240102,GM,,3\n4,4,20240102,BRK,A,4\n5,4,20240102,BRK,B,5\n"
    folder = write(head + later, "2024.csv").parent
    assert values(prices(folder), "ticker", "price", "flags") == [
        ["6", 6, ""],
        ["BRK.A", 4, "one_share_class"],
        ["BRK.B", 5, "one_share_class"],
        ["GM", 3, ""],
        ["GM.2", 2, ""],
        ["META", 1, ""],
        ["META", 1, ""],
    ]
    assert "GM.2" in notes[0]
    assert set(prices(folder, columns={"ticker": "permno"})["ticker"]) == set("123456")


def test_an_adjusted_close_beside_a_traded_price_is_not_yahoos(write, prices):
    rows = prices(write("ticker,date,price,adj_close\nA,2024-01-02,40,10\n"))
    assert rows.iloc[0].tolist() == ["A", pd.Timestamp("2024-01-02"), 40]
