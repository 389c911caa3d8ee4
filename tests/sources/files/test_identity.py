"""A column that tells firms apart is used or offered as the ticker, and never ignored."""

import io
import tomllib

import pandas as pd
import pytest

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.files import inspect_files, read_balance_sheets
from tests.tables.conftest import small_blocks  # noqa: F401


def two_firms(heading, one, other, other_ends=("2023-03-31", "2024-03-31")):
    return (
        f"{heading},period_end,short_term_debt,long_term_debt\n"
        f"{one},2022-12-31,400,800\n{one},2023-12-31,420,850\n"
        f"{other},{other_ends[0]},30,140\n{other},{other_ends[1]},33,150\n"
    )


def debts(path, tickers=None, **settings):
    rows = read_balance_sheets(path, Settings(**settings), [], tickers=tickers)
    return rows.groupby("ticker")["short_term_debt"].last().to_dict()


SEVERAL = {
    "Instrument": two_firms("Instrument", "ALP.N", "BET.N"),
    "ISIN": two_firms("ISIN", "DE0000000011", "FI0000000022", ("2022-12-31", "2023-12-31")),
    "Company Name": two_firms("Company Name", "Alpha", "Beta", ("2018-12-31", "2019-12-31")),
    "Yritys": two_firms("Yritys", "Alpha", "Beta"),
    "Spółka": two_firms("Spółka", "Alpha", "Beta", ("2018-12-31", "2019-12-31")),
    "Nr": two_firms("Nr", "17", "23", ("2022-12-31", "2023-12-31")),
    "firm_id": two_firms("firm_id", "1", "2"),
    "Issuer": two_firms("Issuer", "Alpha", "Beta").replace("Alpha,2023", "Alpha ,2023"),
    "Entity": "Entity,Item,2023-12-31,2022-12-31\nAlpha,Short-term debt,420,400\n"
    ",Long-term debt,850,800\nBeta,Short-term debt,33,30\n,Long-term debt,150,140\n",
    "Company": "Company,Item,2023\nAlpha,Short-term debt,420\nAlpha,Long-term debt,850\n"
    "Beta,Current debt,33\nBeta,Non-current debt,150\n",
    "Selskab": "Selskab,period_end,short_term_debt,long_term_debt\nAlphabeta,2023-12-31,420,850\n"
    "Gammadelta,2023-09-30,33,150\n",
    "Borrower": "Borrower,period_end,short_term_debt,long_term_debt\nAlpha,2023-12-31,420,850\n"
    "Beta,2022-12-31,33,150\n",
    "Loan holder": two_firms("Loan holder", "Alpha", "Beta"),
    "Konzern": two_firms("Konzern", "Alpha Group", "Beta Group"),
    "Kunde": "Kunde,period_end,short_term_debt,long_term_debt\nAcme Motors,2023-12-31,420,850\n"
    "Bolt Mining,2024-01-31,33,150\n",
    "id": "id,period_end,short_term_debt,long_term_debt\nF1,2023-12-31,420,850\n"
    "F2,2024-01-31,33,150\n",
    "Kod": "Kod,period_end,publish_date,short_term_debt,long_term_debt\n"
    "K1,2023-12-31,2024-02-01,420,850\nK2,2023-12-31,2024-03-01,33,150\n",
    "Key": "Key,period_end,publish_date,short_term_debt,long_term_debt\n"
    + "".join(
        f"{key},{year}-{end},2024-06-01,{debt},900\n"
        for key, end, debt in (("K1", "12-31", 420), ("K2", "06-30", 33))
        for year in (2021, 2022, 2023)
    ),
    "Bolag": "Bolag,date,item,value\nAlpha,2023-12-31,Short-term debt,420\n"
    "Alpha,2023-12-31,Long-term debt,850\nBeta,2024-03-31,Short-term debt,33\n"
    "Beta,2024-03-31,Long-term debt,150\n",
}


@pytest.mark.parametrize("heading", SEVERAL)
def test_a_column_of_firms_is_offered_as_the_ticker(write, heading):
    path = write(SEVERAL[heading], "ACME.csv")
    with pytest.raises(InputError, match=f'ticker = "{heading}"'):
        debts(path, ["ACME"], duplicates="first")
    settings = tomllib.loads(inspect_files(path).settings)
    assert settings == {"columns": {"ticker": heading}}
    assert sorted(debts(path, **settings).values()) == [33, 420]


def test_frames_and_parquet_are_searched_too(tmp_path):
    frame = pd.read_csv(io.StringIO(SEVERAL["Yritys"]))
    frame.to_parquet(tmp_path / "ACME.parquet")
    for source in (frame, tmp_path / "ACME.parquet"):
        with pytest.raises(InputError, match='ticker = "Yritys"'):
            debts(source, ["ACME"])


def test_a_column_without_a_heading_needs_one(write):
    text = two_firms("", "ALP", "BET")
    with pytest.raises(InputError, match='Give it the heading "ticker"'):
        debts(write(text), ["ACME"])
    assert debts(write("ticker" + text)) == {"ALP": 420, "BET": 33}


def test_a_column_that_holds_the_requested_tickers_is_used(write):
    assert debts(write(SEVERAL["Instrument"]), ["ALP.N"]) == {"ALP.N": 420, "BET.N": 33}
    assert debts(write(SEVERAL["Yritys"]), ["BETA"]) == {"ALPHA": 420, "BETA": 33}


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("Form", ["10-Q", "10-Q", "10-K", "10-Q"]),
        ("Kind", ["Interim", "Interim", "Annual", "Interim"]),
        ("Prüfer", ["Smith", "Smith", "Jones", "Jones"]),
        ("Auditor", ["Smith Ltd", "Smith Ltd", "Jones Ltd", "Jones Ltd"]),
        ("id", [1, 2, 3, 4]),
        ("Dokument", [f"DOC20230000{n}" for n in range(4)]),
        ("Lage", ["Good", "Weak", "Fair", "Poor"]),
        ("", [0, 1, 2, 3]),
        ("Employees", [900, 900, 950, 950]),
        ("Name", ["Acme", "Acme", "New Acme", "New Acme"]),
        ("Company", ["Acme", "ACME", "Acme", "Acme"]),
    ],
)
def test_other_columns_leave_one_firm_whole(write, heading, labels):
    ends = ["2023-06-30", "2023-09-30", "2023-12-31", "2024-03-31"]
    lines = [f"{labels[n]},{end},{400 + 10 * n},800\n" for n, end in enumerate(ends)]
    text = f"{heading},period_end,short_term_debt,long_term_debt\n" + "".join(lines)
    assert debts(write(text, "ACME.csv")) == {"ACME": 430}


FILINGS = {
    "accession": lambda n: f"0000320193-2{n}-00010{n}",
    "Fundstelle": lambda n: f"https://example.com/reports/{n}.pdf",
    "Filing ID": lambda n: f"F{n}",
    "row id": lambda n: n,
    "Name": lambda n: f"Annual report {2020 + n}",
    "Bemerkung": ["first year", "after the merger", "refinanced", "corrected"].__getitem__,
    "Ereignis": ["", "Merger", "", "Sale"].__getitem__,
}
# Each row's filing, period, publish date and debt.
SERIES = {
    "growing": [(0, 2021, "", 4), (1, 2022, "", 40), (2, 2023, "", 430)],
    "two periods": [(0, 2022, "", 40), (1, 2023, "", 430)],
    "restated": [
        *((0, 2021, "2022-03-01", 4), (1, 2022, "2023-03-01", 40)),
        *((2, 2022, "2023-08-01", 60), (3, 2023, "2024-03-01", 430)),
    ],
    "with the year before": [
        *((0, 2021, "", 4), (0, 2020, "", 3), (1, 2022, "", 40), (1, 2021, "", 4)),
        *((2, 2023, "", 430), (2, 2022, "", 40)),
    ],
}


@pytest.mark.parametrize("series", SERIES)
@pytest.mark.parametrize("heading", FILINGS)
def test_a_column_that_changes_with_every_filing_leaves_one_firm_whole(write, heading, series):
    text = f"{heading},period_end,publish_date,short_term_debt,long_term_debt\n" + "".join(
        f"{FILINGS[heading](n)},{year}-12-31,{filed},{debt},{2 * debt}\n"
        for n, year, filed, debt in SERIES[series]
    )
    assert debts(write(text), ["ACME"]) == {"ACME": 430}


HEADINGS = "period_end,short_term_debt,long_term_debt\n"
ALPHA, BETA = "2021-12-31,400,800\n2022-12-31,420,850\n", "2023-12-31,430,860\n"
ITEMS = "Item,{}\nShort-term debt,430\nLong-term debt,800\n"
BLOCKS = {
    "under the headings": f"{HEADINGS}Alpha Corp,,\n{ALPHA}Beta Inc,,\n{BETA}",
    "one word": f"{HEADINGS}{ALPHA}Beta,,\n{BETA}",
    "the same periods": f"{HEADINGS}Alpha,,\n{ALPHA}Bank of Beta,,\n{ALPHA.replace('4', '5')}",
    "over repeated headings": f"Alpha\n{HEADINGS}{ALPHA}\nCompany: Beta\n{HEADINGS}{BETA}",
    "in an unread column": f"x,{HEADINGS}Alpha,,,\n,2022-12-31,420,850\nBeta,,,\n,{BETA}",
    "a sentence": f"{HEADINGS}{ALPHA}These are the figures of Beta,,\n2023-12-31,30,140\n",
    "over statements": f"Alpha\n{ITEMS.format(2022)}\nBeta\n{ITEMS.format(2023)}",
    "among items": "date,item,value\nAlpha,,\n2022-12-31,Total liabilities,9\nBeta,,\n"
    "2023-12-31,Total liabilities,8\n",
}


@pytest.mark.parametrize("case", BLOCKS)
def test_firms_under_label_rows_are_refused(write, case):
    with pytest.raises(InputError, match=r"BETA.*another firm's rows. Add a ticker column"):
        debts(write(BLOCKS[case]), ["ACME"], duplicates="last")


@pytest.mark.parametrize("label", ["Alpha Corp", "Restated", "December", "* Figures are unaudited"])
def test_other_label_rows_leave_one_firm_whole(write, label):
    text = f"Alpha Corp\n{HEADINGS}{ALPHA}{label},,\n{BETA}"
    assert debts(write(text), ["ACME"]) == {"ACME": 430}


def test_a_ticker_column_resolves_label_rows(write):
    text = f"{HEADINGS[:-1]},ticker\n2022-12-31,1,2,A\nBeta Inc,,,\n2023-12-31,3,4,B\n"
    assert debts(write(text)) == {"A": 1, "B": 3}


def test_prices_under_label_rows_are_refused(write, prices):
    with pytest.raises(InputError, match=r"row 4 \('BETA INC'\)"):
        prices(write("date,close\nAlpha Corp,\n2024-01-15,5\nBeta Inc,\n2024-01-16,5.1\n", "A.csv"))


def test_duplicates_are_not_advised_for_rows_that_may_be_of_several_firms(write):
    path = write(HEADINGS + ALPHA + ALPHA.replace("4", "5"), "ACME.csv")
    with pytest.raises(InputError, match=r"4 of its rows.*Add a ticker column") as refused:
        debts(path)
    assert (
        "duplicates" not in str(refused.value).replace(str(path), "") + inspect_files(path).settings
    )
    assert debts(path, duplicates="last") == {"ACME": 520}


@pytest.mark.parametrize("second_year", [2023, 2024])
def test_prices_of_two_firms_are_not_one_series(write, prices, small_blocks, second_year):  # noqa: F811
    lines = [
        f"{name},{year}-03-{day:02},{level + day / 10}\n"
        for name, year, level in (("Alpha", 2023, 20), ("Beta", second_year, 45))
        for day in range(1, 25)
    ]
    path = write("Papper,date,close\n" + "".join(lines), "ACME.csv")
    with pytest.raises(InputError, match='ticker = "Papper"'):
        prices(path)
    rows = prices(path, columns={"ticker": "Papper"})
    assert rows.groupby("ticker")["price"].first().to_dict() == {"ALPHA": 20.1, "BETA": 45.1}


def test_headings_in_capitals_are_not_tickers_beside_an_identifier(write, prices):
    path = write("DATE,GVKEY,ME\n2024-01-02,10001,5e9\n2024-01-03,10002,7e9\n")
    with pytest.raises(InputError, match="lacks the column 'price' or 'market_cap'"):
        prices(path)
    assert prices(path, columns={"market_cap": "ME"})["ticker"].tolist() == ["010001", "010002"]


def test_another_firms_code_does_not_rename_a_file(write, prices):
    for name in ("AAA", "BBB"):
        path = write("date,close,Benchmark symbol\n2024-01-02,5,BBB\n", f"all/{name}.csv")
    assert prices(path.parent, ["AAA", "BBB"])["ticker"].tolist() == ["AAA", "BBB"]


def test_two_firms_under_one_ticker(write, prices):
    path = write("symbol,ISIN,date,close\nA,X1,2024-01-15,5\nA,X2,2024-01-15,60\n")
    with pytest.raises(InputError, match=r'under the ticker A.*ticker = "ISIN"'):
        prices(path, duplicates="last")
    assert prices(path, columns={"ticker": "ISIN"})["price"].tolist() == [5, 60]
    with pytest.raises(InputError, match=r'under the ticker A.*ticker = "cik"'):
        debts(write(two_firms("ticker,cik", "A,1", "A,2")))


FUNDA = "gvkey,datadate,dlc,dltt\n1004,2023-12-31,4,8\n20777,2024-03-31,1,2\n"
SECD = "gvkey,iid,datadate,prccd,cshoc\n"


@pytest.mark.parametrize("settings", [{}, {"columns": {"ticker": "gvkey"}}])
def test_compustat_prices_go_by_gvkey(write, prices, settings):
    lines = "001004,02W,20240115,7,1\n001004,01W,20240115,5,9\n020777,01W,20240115,6,9\n"
    rows = prices(write(SECD + lines, "g_secd.csv"), **settings)
    assert dict(rows[["ticker", "price"]].to_numpy()) == {"001004": 5, "001004.02W": 7, "020777": 6}


def test_compustat_balance_sheets_go_by_gvkey(write):
    assert debts(write(FUNDA)) == debts(write(FUNDA), ["001004"]) == {"001004": 4e6, "020777": 1e6}
    with_tic = FUNDA.replace("gvkey,", "gvkey,tic,").replace("4,2023", "4,A,2023")
    assert debts(write(with_tic.replace("7,2024", "7,B,2024")), ["001004"])["001004"] == 4e6
    with pytest.raises(InputError, match=r'find ACME.*ticker = "gvkey"'):
        debts(write(FUNDA), ["ACME"])


def test_one_gvkey_gives_way_to_a_ticker_but_not_to_another_gvkey(write):
    one = FUNDA.rpartition("20777")[0]
    assert debts(write(one, "funda.csv")) == {"001004": 4e6}
    assert (
        debts(write(one, "funda.csv"), ["ACME"]) == debts(write(one, "acme.csv")) == {"ACME": 4e6}
    )
    with pytest.raises(InputError, match="find 020777"):
        debts(write(one, "funda.csv"), ["020777"])
