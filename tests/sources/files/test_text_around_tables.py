"""Titles, labels, codes and rows of text, in files as users save them."""

import random

import pandas as pd
import pytest

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.files import inspect_files, read_balance_sheets
from tests.tables.test_reader import workbook

DOWN = "date,Total liabilities,Shares outstanding\n2023-12-31,1800,{}\n"
ACROSS = "{},2023\nTotal liabilities,1800\n"


@pytest.fixture
def balance_sheet(write, notes):
    def read(content, **settings):
        rows = read_balance_sheets(write(content, "ACME.csv"), Settings(**settings), notes)
        return rows.iloc[-1].dropna()

    return read


@pytest.mark.parametrize(
    ("text", "scale", "currency"),
    [
        ("(in thousands of EUR)", 1e3, "EUR"),
        ("Rs crore", 1e7, "INR"),
        ("Rs. in Lakhs", 1e5, "INR"),
        ("Rs '000", 1e3, None),
        ("£'000", 1e3, "GBP"),
        ("TEUR", 1e3, "EUR"),
        ("MSEK", 1e6, "SEK"),
        ("Mio. €", 1e6, "EUR"),
        ("US$ bn", 1e9, "USD"),
        ("$ in millions", 1e6, None),
        ("RMB million", 1e6, "CNY"),
        ("in millions of Canadian dollars", 1e6, "CAD"),
        ("单位：万元", 1e4, None),
        ("(単位:百万円)", 1e6, "JPY"),
        ("RM'000", 1e3, "MYR"),
        ("x1000 EUR", 1e3, "EUR"),
        ("EUR", 1, "EUR"),
    ],
)
def test_a_unit_is_read_wherever_it_stands(balance_sheet, text, scale, currency):
    plain = "date,Total liabilities\n2023-12-31,1800\n"
    for content in (
        f"Acme Ltd balance sheet {text}\n\n{plain}",
        f",{text}\n{plain}",
        f"{plain}\nAll amounts {text}\n",
        plain.replace("ies\n", f"ies {text}\n"),
        plain.replace("ies\n", f"ies\nPeriod,What is owed\n,{text}\n"),
        plain.replace("ies\n", f"ies\nAll amounts {text}\n"),
        ACROSS.format(text),
        f"Balance sheet {text},Restated\n{ACROSS.format('')}",
        ACROSS.format("").replace("2023\n", f"2023\n,{text}\n"),
        ACROSS.format("").replace("2023", f"31 Dec 2023 {text}"),
        f"{text}\nDate,item,value\n2023,Total liabilities,1800\n",
        workbook(Liabilities=[[text], ["Date", "ACME"], [2023, 1800]], Other=[["x"]]),
    ):
        row = balance_sheet(content)
        assert (row["total_liabilities"], row.get("currency")) == (1800 * scale, currency), content


@pytest.mark.parametrize(
    "title",
    [
        "Million Air Holdings",
        "Dollar General",
        "Firms with debt over 10 million",
        "Firms with debt over USD 10 billion",
        "Macy's (M)",
        "STERLING BANCORP",
        "Acme Paper Mill",
        "Portfolio K",
        "S&P 1000",
    ],
)
def test_a_title_without_a_unit_scales_nothing(balance_sheet, title):
    row = balance_sheet(f"{title}\n{DOWN.format(5)}")
    assert row["total_liabilities"] == 1800 and row.get("currency", "") in title


@pytest.mark.parametrize(
    ("title", "written", "money"),
    [
        ('"USD ($) shares in Thousands, $ in Millions"', 50_000, 1e6),
        ('"(In millions, except number of shares, which are in thousands)"', 50_000, 1e6),
        ('"In thousands, except share and per share data"', 50_000_000, 1e3),
        ('"(in millions, except per share amounts)"', 50, 1e6),
        ("Dollars and shares in thousands", 50_000, 1e3),
        ("Debt and shares (000)", 50_000, 1e3),
        ("As at March 31 Rs crore", 50_000_000, 1e7),
        ("All numbers in thousands", 50_000, 1e3),
        ("Figures in Rs crore", 50_000_000, 1e7),
        (",EUR m,thousands", 50_000, 1e6),
    ],
)
def test_shares_have_their_own_unit(balance_sheet, title, written, money):
    row = balance_sheet(f"{title}\n{DOWN.format(written)}")
    assert (row["total_liabilities"], row["shares"]) == (1800 * money, 5e7)


@pytest.mark.parametrize("label", ["Scale,1000", "Figures in,EUR '000", "Currency,EUR thousand"])
def test_a_unit_beside_its_label(balance_sheet, label):
    across = ACROSS.format("")
    for text in (f"{label}\n{DOWN.format(1e3)}", f"{label}\n{across}", f"{across}{label}\n"):
        assert balance_sheet(text)["total_liabilities"] == 1800e3, text


@pytest.mark.parametrize("heading", ["Shares (crore)", "Shares in crores", "shares_crore"])
def test_a_heading_gives_the_unit_of_shares(balance_sheet, heading):
    assert balance_sheet(f"date,Total liabilities,{heading}\n2023-12-31,9,5\n")["shares"] == 5e7


def test_the_letter_of_an_item_is_not_a_unit(balance_sheet):
    text = ",2023\n(b) Financial liabilities,\n(m) Loans,5\n"
    assert balance_sheet(text, columns={"default_point": "(m) Loans"})["default_point"] == 5


@pytest.mark.parametrize("settings", [{}, {"balance_sheet_scale": 1e6}])
@pytest.mark.parametrize("units", [("In thousands", "In millions"), ("In EUR", "In GBP")])
def test_no_scale_is_advised_for_rows_in_different_units(balance_sheet, units, settings):
    text = "date,Total liabilities\n{},\n2022-12-31,1800\n{},\n2023-12-31,2\n".format(*units)
    with pytest.raises(InputError, match=r"row 4 says.*Convert all rows to one unit"):
        balance_sheet(text, **settings)


def test_a_column_of_units_is_among_the_assumptions(write):
    path = write("ticker,date,unit,Total liabilities\nA,2023,thousands,5\nB,2023,millions,5\n")
    assumed = str(inspect_files(path).files[0].assumptions)
    assert "in thousands" in assumed and "in millions" in assumed and "whole units" not in assumed


def test_a_cell_states_its_rows_currency(write, prices, balance_sheet):
    cells = {"A": "£5", "B": "5 €", "C": "CHF 5", "D": "HK$5", "E": "$5", "F": "5"}
    text = "ticker,date,close\n" + "".join(f"{t},2024-01-15,{cell}\n" for t, cell in cells.items())
    wide = f"date,{','.join(cells)}\n2024-01-15,{','.join(cells.values())}\n"
    for rows in (prices(write(text)), prices(write(wide))):
        assert rows["currency"].fillna("").tolist() == ["GBP", "EUR", "CHF", "HKD", "", ""]
    assert balance_sheet(ACROSS.format("").replace("1800", "€1800"))["currency"] == "EUR"
    in_pence = "date,close,market cap,shares,currency\n2024-01-15,500,£50,10,GBp\n"
    assert prices(write(in_pence, "A.csv"))["price"].tolist() == [5]


@pytest.mark.parametrize(
    "other", ["Assets\n2023,€5,£9", "Assets (GBP)\n2023,€5,9", "ccy\n2023,€5,GBP"]
)
def test_a_row_in_two_currencies_is_refused(balance_sheet, other):
    with pytest.raises(InputError, match=r"row 2.*Convert them to one currency"):
        balance_sheet(f"date,Total liabilities,{other}\n")


def test_a_setting_beats_a_title(balance_sheet):
    row = balance_sheet(f"In thousands\n{DOWN.format(5e7)}", balance_sheet_scale=1)
    assert (row["total_liabilities"], row["shares"]) == (1800, 5e7)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Market cap in EUR m\ndate,close,market cap\n2024-01-15,5,7\n", (5, 7e6, "EUR")),
        ("Volume in thousands\ndate,close,market cap,Vol.\n2024-01-15,5,7,1\n", (5, 7, None)),
        ("date,Close (GBp),Market cap (£m)\n2024-01-15,500,7\n", (5, 7e6, "GBP")),
        ("date,Close (GBp),currency\n2024-01-15,500,GBp\n", (5, None, "GBP")),
        ("Prices in pence\ndate,close\n2024-01-15,500\n", (5, None, "GBP")),
        ("Prices in thousand VND\ndate,close\n2024-01-15,5\n", (5000, None, "VND")),
        ("Market value (USD millions)\ndate,A,B\n2024-01-15,7,8\n", (None, 7e6, "USD")),
        ("date,A,B\nName,Acme plc,Bolt AG\n,GBp,EUR\n2024-01-15,500,8\n", (5, None, "GBP")),
    ],
)
def test_units_of_prices(write, prices, text, expected):
    row = prices(write(text, "A.csv")).iloc[0].dropna()
    assert (row.get("price"), row.get("market_cap"), row.get("currency")) == expected


@pytest.mark.parametrize(
    ("headings", "scale"),
    [
        ("(datadate) Data Date,(lt) Liabilities - Total", 1e6),
        ("Data Date [DATADATE],Total liabilities [LT]", 1e6),
        ("Data Date (datadate),Liabilities - Total (lt)", 1e6),
        ("datadate -- Data Date,lt -- Liabilities - Total", 1e6),
        ("datadate,Liabilities (LT)", 1e6),
        ("Date,Total liabilities\ndatadate,lt", 1e6),
        ("date,Total liabilities [LT]", 1),
        ("date,Total liabilities [BS_TOT_LIAB2] (EUR m)", 1e6),
        ("date,(WC03351) Total liabilities", 1),
    ],
)
def test_a_code_beside_a_label(balance_sheet, headings, scale):
    assert balance_sheet(f"{headings}\n2023-12-31,18\n")["total_liabilities"] == 18 * scale


@pytest.mark.parametrize(
    "heading",
    ["Liabilities (current)", "Liabilities [LT]", "Other (Liabilities)", "Liabilities [XEUR]"],
)
def test_a_qualifier_is_not_a_code(balance_sheet, heading):
    with pytest.raises(InputError, match="lacks the column"):
        balance_sheet(f"date,{heading}\n2023-12-31,18\n")


DAYS = ["2024-01-15,30.5", "2024-01-16,31", "2024-01-17,29"]
TEXT_ROWS = [
    "2024-01-16,0.03 Dividend",
    "2024-01-16,2:1 Stock Splits",
    "2024-01-16,4/1 Stock Split",
    "2024-01-18,Market closed",
    "Dividend,0.03",
    "January 2024,",
    "Date,Close",
    "Page 2 of 7,",
    "Average,30.2",
    "Highest: 31,Lowest: 29",
    "*Close price adjusted for splits.,",
    "Downloaded on 2024-06-28",
    "Data provided by Acme, Inc., all rights reserved, 2024",
]


@pytest.mark.parametrize("text", TEXT_ROWS)
def test_a_row_of_text_is_passed_over_with_a_note(write, prices, notes, text):
    for place in range(len(DAYS) + 1):
        lines = ["Date,Close", *DAYS[:place], text, *DAYS[place:], ""]
        notes.clear()
        assert prices(write("\n".join(lines), "A.csv"))["price"].tolist() == [30.5, 31, 29]
        assert f"passed over: row {place + 2} (" in notes[-1]


def test_yahoos_page_has_its_events_under_the_opening_price(write, prices, notes):
    text = (
        'Date,Open,High,Low,Close*,Adj Close**,Volume\n"Jan 17, 2024",1,1,1,29,28,"1,000"\n'
        '"Jan 16, 2024",0.24 Dividend\n"Jan 15, 2024",1,1,1,30,29,"1,000"\n'
    )
    assert prices(write(text, "A.csv"))["price"].tolist() == [30, 29]
    assert any("row 3 ('Jan 16, 2024, 0.24 Dividend')" in note for note in notes)


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-18,3O.5",
        "2024-01-18,thirty",
        "2024-01-18,30.5 est",
        "2024-01-18,#DIV/0!",
        "2024-13-45,30.5",
        "2O24-01-18,3O.5",
        "today,30.5",
        "2024-01-18;30.5",
        "Jan 18 2024 30.5",
        "18 Jna 2024,",
    ],
)
def test_a_data_row_with_a_typo_is_refused(write, prices, text):
    for place in (0, 1, len(DAYS)):
        lines = ["Date,Close", *DAYS[:place], text, *DAYS[place:], ""]
        with pytest.raises(InputError, match=f"row {place + 2}"):
            prices(write("\n".join(lines), "A.csv"))


@pytest.mark.parametrize("text", ["Date,Shares,Close", "Date,Adj Close,Shares", "MSFT,,"])
def test_a_row_that_may_change_what_follows_is_refused(write, prices, text):
    with pytest.raises(InputError, match="row 3"):
        prices(write(f"Date,Close,Shares\n2024-01-15,1,2\n{text}\n2024-01-16,2,1\n", "A.csv"))


def test_no_single_typo_loses_a_row(write, prices):
    chance = random.Random(1)
    for _ in range(60):
        lines = ["A,15 Jan 2024,30.5", "A,16 Jan 2024,31.5", "A,17 Jan 2024,29.5"]
        row, at = chance.randrange(3), chance.randrange(18)
        lines[row] = lines[row][:at] + chance.choice("Ox :*#;,") + lines[row][at + 1 :]
        try:
            rows = prices(write("\n".join(["ticker,date,close", *lines, ""])))
        except InputError:
            continue
        assert len(rows) == 3, lines


@pytest.mark.parametrize("count", [5, 70])
def test_any_number_of_label_rows(write, prices, notes, count):
    labels = ["Field,Last price", "Start date,2020-01-01", "Frequency,Daily", ",", "Source,Acme"]
    over = [f"Disclaimer line {n} of the export" for n in range(count)]
    text = "\n".join([*over, "Date,Close", *(labels * count)[:count], *DAYS, ""])
    assert prices(write(text, "A.csv"))["price"].tolist() == [30.5, 31, 29]
    assert "row 1 ('Disclaimer line 0 of the export')" in notes[-1]


def test_a_control_character_names_its_row(write, prices, notes):
    text = "ticker,date,close\nA,2024-01-15,30.5\nA,2024-01-16,{}\n"
    with pytest.raises(InputError, match=r"row 3, column 'close': '31\\x025' has a control char"):
        prices(write(text.format("31\x025")))
    assert prices(write(text.format("31.5\x02")))["price"].tolist() == [30.5, 31.5]
    assert "row 3 ('\\x02')" in notes[-1]


def test_a_frame_of_a_web_page_repeats_an_event_in_every_column(prices):
    cells = [["Jan 16, 2024", "31", "31"], ["Jan 16, 2024", *["0.2 Dividend"] * 2], ["*Note"] * 3]
    rows = prices({"A": pd.DataFrame(cells, columns=["Date", "Open", "Close"])})
    assert rows["price"].tolist() == [31]
