"""Guesses and mappings are tested against the numbers, and none ends in a traceback."""

import contextlib
import random
import tomllib

import pytest

from structcredit.core import InputError, serious_flags
from structcredit.settings import Settings
from structcredit.sources.files import (
    check_headings,
    inspect_files,
    read_balance_sheets,
    read_prices,
    read_rates,
)
from structcredit.sources.files._layouts import _balance_sheets, _prices
from structcredit.sources.files._layouts._fields import BALANCE_SHEET_FIELDS, PRICE_FIELDS
from tests.sources.files import test_price_layouts, test_statement_shapes
from tests.tables.test_reader import workbook


def statement(**lines):
    rows = [f"{name.replace('_', ' ')},{amount},{amount * 2}\n" for name, amount in lines.items()]
    return ",2023-12-31,2022-12-31\n" + "".join(rows)


def by_day(headings, cells):
    return f"date,{headings}\n" + "".join(f"2024-01-{n:02},{cells(n)}\n" for n in range(1, 27))


GUESSES = {
    "liabilities that equal assets": (statement(Activo_total=90, Pasivo_total=90), {}),
    "liabilities that cannot be tested": (statement(Passiva_gesamt=90, Umsatz=40), {}),
    "liabilities that do not": (
        statement(Activo_total=90, Pasivo_total=60),
        {"total_liabilities": "Pasivo total"},
    ),
    "liabilities that add up with equity": (
        statement(
            Passivo_total=90, Passivo_circulante=20, Passivo_não_circulante=30, Patrimônio=40
        ),
        {
            "current_liabilities": "Passivo circulante",
            "non_current_liabilities": "Passivo não circulante",
        },
    ),
    "a subtotal beside its parts": (
        statement(Short_loans=5, Long_bank_loans=20, Long_bonds=30, Long_borrowings=50),
        {"short_term_debt": "Short loans", "long_term_debt": "Long borrowings"},
    ),
    "a ratio": ("date,Debt to EBITDA\n2023-12-31,2.5\n", {}),
    "other firms' CDS": (by_day("Bond index,STT,LTM,CP", lambda n: f"x,{50 + n},70,{n}"), {}),
    "a market price": (by_day("Market price", lambda n: 20 + n), {"price": "Market price"}),
    "a market value as small as a price": (by_day("Market value", lambda n: 20 + n), {}),
    "a market value that equals the price": (
        by_day("Valor,Cierre", lambda n: f"{20000 + n},{20000 + n}"),
        {"price": "Cierre"},
    ),
    "book equity beside a price": (
        by_day("Equity,Kurs", lambda n: f"5e9,{20 + n}"),
        {"price": "Kurs"},
    ),
    "the only number": (by_day("Hodnota", lambda n: 20 + n), {}),
    "a volume": (by_day("Volumen", lambda n: 900 + n), {}),
    "returns": (by_day("Rendite", lambda n: (-1) ** n * n / 1000), {}),
}


@pytest.mark.parametrize("case", GUESSES)
def test_only_guesses_that_fit_the_numbers_are_offered(write, case):
    text, expected = GUESSES[case]
    found = inspect_files(write(text, "ACME.csv"))
    assert tomllib.loads(found.settings).get("columns", {}) == expected
    assert not any("default_point =" in (each.problem or "") for each in found.files)


@pytest.mark.parametrize(
    ("titles", "offered"),
    [
        (["Hodnota", "Dluh"], None),
        (["Hodnota"], None),
        (["Debt ratio", "Dluh"], None),
        (["Bank debt", "Bonds"], None),
        (["Hodnota", "Debt value"], "Debt value"),
    ],
)
def test_a_worksheet_is_offered_only_if_its_title_is_evidence(write, titles, offered):
    sheets = {title: [["Date", "A", "B"], ["2023-12-31", 5, 6]] for title in titles}
    path = write(workbook(**sheets, Notes=[["x"]]), "book.xlsx")
    with pytest.raises(InputError, match=", ".join(titles)) as refused:
        check_headings({"balance_sheets": path}, Settings())
    assert [t for t in titles if f'= "{t}"' in str(refused.value)] == [offered] * bool(offered)


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        (statement(Total_assets=90, Debt=5), {"default_point": "Total assets"}, "names assets"),
        (
            statement(Short_term_debt=2, Total_debt=6),
            {"long_term_debt": "Total debt"},
            "'Total debt' is a total",
        ),
        (by_day("Close,shares", lambda n: f"{20 + n},9"), {"market_cap": "Close"}, "a share price"),
        (statement(Aktiva=90, Passiva=90), {"total_liabilities": "Passiva"}, "equals 'Aktiva'"),
        (
            statement(Kurz=20, Gesamt=50),
            {"short_term_debt": "Kurz", "long_term_debt": "Gesamt"},
            "'Gesamt' is a total",
        ),
        (
            statement(A=20, Long_loans=30, B=50),
            {"short_term_debt": "A", "long_term_debt": "B"},
            "'B' already includes 'A'",
        ),
        (
            statement(Total_liabilities=40, Short_term_debt=5, B=50),
            {"long_term_debt": "B"},
            "'B' is larger than 'Total liabilities'",
        ),
        (
            by_day("Wert,shares", lambda n: f"{20 + n},1e8"),
            {"market_cap": "Wert"},
            "as small as a share price",
        ),
        (by_day("Wert", lambda n: 2e9 + n), {"price": "Wert"}, "as large as a market cap"),
    ],
)
def test_a_mapping_that_does_not_fit_is_noted_and_flagged(write, text, columns, words):
    path, notes = write(text, "ACME.csv"), []
    (reading,) = inspect_files(path, columns=columns).files
    assert any(note.startswith("Check the mapping") and words in note for note in reading.notes)
    rows = READERS[reading.kind][0](path, Settings(columns=columns), notes)
    rows = rows[0] if reading.kind == "prices" else rows
    assert notes == reading.notes and all(map(serious_flags, rows["flags"]))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (by_day("Closing value", lambda n: 2e9 + n), {"market_cap": "Closing value"}),
        (
            statement(Total_due_within_one_year=2, Asset_backed_notes=6),
            {
                "short_term_debt": "Total due within one year",
                "long_term_debt": "Asset backed notes",
            },
        ),
        (
            "ticker,date,Kurs\n"
            + "".join(f"F{n},2024-01-15,{20 + n % 97 / 100}\n" for n in range(4000)),
            {"price": "Kurs"},
        ),
    ],
    ids=["a cap at the close", "words of maturity", "prices that recur"],
)
def test_a_mapping_that_fits_is_not_flagged(write, text, columns):
    (reading,) = inspect_files(write(text, "ACME.csv"), columns=columns).files
    assert reading.rows and not reading.flags


def test_the_textbook_mapping_is_not_doubted(write):
    lines = {"Total_current_liabilities": 20, "Total_non_current_liabilities": 30}
    path = write(
        statement(**lines, Total_liabilities=50, Total_assets=90, Total_debt=9), "ACME.csv"
    )
    columns = {
        "short_term_debt": "Total current liabilities",
        "long_term_debt": "Total non current liabilities",
    }
    (reading,) = inspect_files(path, columns=columns).files
    assert reading.rows == 2 and not any("Check the" in note for note in reading.notes)


SAMPLES = {
    "prices": [
        *(text + "\n" for text, _ in test_price_layouts.VENDORS.values()),
        "gvkey,iid,tic,datadate,prccd,cshoc,curcdd\n1,01,A,20240115,5,9,USD\n",
        "gvkey,iid,datadate,prccd,cshoc\n1,01,20240115,5,9\n2,01,20240115,5,9\n",
        "PERMNO,date,TICKER,SHRCLS,PERMCO,PRC,SHROUT,RET\n7,20240115,A,A,3,5,9,0.1\n",
        "Ticker,SimFinId,Date,Close,Shares Outstanding\nA,1,2024-01-15,5,9\n",
        "Date,Close/Last,Volume\n01/15/2024,$5,9\n",
        "Date,Close,Adj Close,Dividends,Stock Splits\n2024-01-15,5,4,0,0\n",
        "Price,Close,Volume\nTicker,A,A\nDate,,\n2024-01-15,5,9\n",
        "date,AAA,BBB\n2024-01-15,5,9\n",
        "ticker,date,price,market_cap,shares,currency\nA,2024-01-15,500,50,10,GBp\n",
    ],
    "balance sheets": [
        *test_statement_shapes.VENDORS.values(),
        "gvkey,datadate,indfmt,consol,datafmt,gsector,dlc,dltt,lct,lt\n1,20231231,FS,C,STD,40,1,2,3,9\n",
        "Ticker,SimFinId,Report Date,Short Term Debt,Long Term Debt\nA,1,2023-12-31,1,2\n",
        ",2023-12-31\nCurrent Debt,1\nLong Term Debt,2\nOrdinary Shares Number,5\n",
        "firm,year,quarter,unit,scope,total_debt,total_assets,book_equity\nA,2023,4,m,Group,1,9,3\n",
        "ticker,date,item,value\nA,2023-12-31,Total liabilities,9\n",
        "Code,A(WC03051),A(WC03251)\n2023,1,2\n",
    ],
    "rates": [
        "date,rate,currency\n2024-01-15,0.04,USD\n",
        "observation_date,DGS1\n2024-01-15,4.8\n",
        "Date,6 Mo,1 Yr\n01/15/2024,5,4.8\n",
    ],
}
READERS = {
    "prices": (lambda *given: list(read_prices(*given)), PRICE_FIELDS, _prices.LAYOUTS),
    "balance sheets": (read_balance_sheets, BALANCE_SHEET_FIELDS, _balance_sheets.LAYOUTS),
    "rates": (read_rates, [], []),
}
MAPPINGS_PER_SAMPLE = 3


@pytest.mark.parametrize("kind", SAMPLES)
def test_no_mapping_ends_in_a_traceback(write, kind):
    read, fields, layouts = READERS[kind]
    names = [column.name for column in fields] or ["date", "rate", "currency"]
    chance, notes = random.Random(24), []
    for text in SAMPLES[kind]:
        path = write(text, "ACME.csv")
        read(path, Settings(), notes)
        lines = [line.split(",") for line in text.splitlines()]
        headings = [*lines[0], *(line[0] for line in lines[1:] if line[0][:1].isalpha())]
        for _ in range(MAPPINGS_PER_SAMPLE):
            mapped = chance.sample(names, chance.choice([1, 1, 2]))
            columns = {name: chance.choice(headings) for name in mapped}
            with contextlib.suppress(InputError):
                read(path, Settings(columns=columns), [])
    assert [each.name for each in layouts if each.name not in " ".join(notes)] == []
