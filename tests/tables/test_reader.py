"""The forms in which a table is saved."""

import gzip
import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from structcredit.core._errors import InputError
from structcredit.settings._load import Settings, load_settings
from structcredit.tables import DATE, NUMBER, TEXT, YES_NO, Column, _errors, read_table

COLUMNS = [Column("ticker", TEXT), Column("end_date", DATE), Column("debt", NUMBER)]
CLEAN = (
    "ticker,end_date,debt\nNA,2024-01-31,1234.5\nTRUE,2024-02-01,-2\n"
    "0700,2024-03-04,\nBRK.B,2024-03-04,0.125\n"
)
EXPECTED = pd.DataFrame(
    {
        "ticker": ["NA", "TRUE", "0700", "BRK.B"],
        "end_date": pd.to_datetime(["2024-01-31", "2024-02-01", "2024-03-04", "2024-03-04"]),
        "debt": [1234.5, -2, None, 0.125],
    }
).astype({"end_date": DATE})


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**worksheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in worksheets.items():
        worksheet = book.create_sheet(title)
        for row in rows:
            worksheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def open_document(text):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(
        f"<table:table-row>{''.join(map(cell.format, line.split(',')))}</table:table-row>"
        for line in text.split()
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="Data">{rows}</table:table>',
        }
    )


def parquet(**columns):
    data = io.BytesIO()
    pq.write_table(pa.table(columns), data)
    return data.getvalue()


WORKSHEET = [
    ["Debt at month end"],
    [],
    [None, "Ticker", "End Date", "Debt"],
    [None, "NA", date(2024, 1, 31), "1.234,5"],
    [None, "TRUE", datetime(2024, 2, 1, 16), -2],
    [None, "0700", "04.03.2024", None],
    [None, "BRK.B", 45355, 0.125],
    [None, "Total", None, 1232.625],
]
PARQUET = parquet(
    debt=pa.array([Decimal("1234.5"), Decimal(-2), None, Decimal("0.125")]),
    ticker=EXPECTED["ticker"],
    end_date=EXPECTED["end_date"].dt.tz_localize("Asia/Tokyo"),
)
FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " , "),
    "quoted after spaces": "".join(
        ", ".join(f'"{cell}"' for cell in line.split(",")) + "\n" for line in CLEAN.split()
    ),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": 'Debt, by firm\n"Exported:\n2024-05-01"\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\nTRUE", "\n\n,,\n   \nTRUE") + ",,\n\n",
    "short row": CLEAN.replace("04,\n", "04\n"),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("debt,", "debt"),
    "footer": CLEAN + "Total,,1232.625\n\nSource: the annual reports\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "units row": CLEAN.replace("debt\n", "debt\n,,USD\n"),
    "worded headings": CLEAN.replace("ticker,end_date,debt", " TICKER ,End Date,Debt (USD)"),
    "german": "ticker;end_date;debt\nNA;31.01.2024;1.234,50 €\nTRUE;01.02.24;-2\n"
    "0700;04.03.2024;\nBRK.B;4. März 2024;0,125\n",
    "unread column in an unknown code page": CLEAN.replace("\n", ",имя\n").encode("cp1251"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"a.csv": CLEAN, "__MACOSX/._a.csv": "\0\5", "README.txt": "Debts"}),
    "workbook": workbook(Notes=[["Nothing here"]], Data=WORKSHEET),
    "zipped workbook": zipped({"a.xlsx": workbook(Data=WORKSHEET)}),
    "open document": open_document(CLEAN),
    "parquet": PARQUET,
    "gzipped parquet": gzip.compress(PARQUET),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_a_clean_one(write, form):
    table = read_table(write(FORMS[form]), COLUMNS)
    pd.testing.assert_frame_equal(table.reset_index(drop=True), EXPECTED)


def test_blocks_may_end_anywhere(write, monkeypatch):
    text = 'ticker,note\r\nA,"two\r\nlines, ""é"""\r\n\r\nB,5" disk\r\nC,ü\r\n'
    for encoding in ("utf-8", "utf-16"):
        path = write(text.encode(encoding))
        for size in range(8, 50):
            monkeypatch.setattr("structcredit.tables._text.FIRST_BYTES", size)
            monkeypatch.setattr("structcredit.tables._text.BLOCK_BYTES", size)
            notes = read_table(path, [Column("note", TEXT)])["note"]
            assert notes.to_dict() == {2: 'two lines, "é"', 4: '5" disk', 5: "ü"}


def test_rows_are_numbered_as_a_spreadsheet_shows_them(write):
    assert list(read_table(write(FORMS["empty rows"]), COLUMNS).index) == [2, 6, 7, 8]
    assert list(read_table(write(FORMS["workbook"]), COLUMNS).index) == [4, 5, 6, 7]


def test_optional_and_aliased_columns(write):
    path = write("Symbol,Bank?,Crash,Slump\nA,yes,-30%,0.1\nB,,,\nC,FALSE,1,2\n")
    columns = [
        Column("ticker", TEXT, aliases=("symbol",)),
        Column("bank", YES_NO),
        Column("sector", TEXT, required=False),
    ]
    table = read_table(path, [*columns, Column("Crash", NUMBER), Column("Slump", NUMBER)])
    assert list(table) == ["ticker", "bank", "Crash", "Slump"]
    assert table["bank"].tolist() == [True, pd.NA, False]
    assert table.loc[2].tolist() == ["A", True, -0.3, 0.1]


def test_headings_alone_give_a_typed_empty_table(write):
    table = read_table(write("ticker,end_date,debt"), COLUMNS)
    assert table.empty and table.dtypes.equals(EXPECTED.dtypes)


def test_parquet_columns_of_other_types(write):
    path = write(
        parquet(ticker=[700, 5], end_date=[20240131, None], debt=pa.nulls(2), note=pa.nulls(2))
    )
    table = read_table(path, [*COLUMNS, Column("note", TEXT)])
    assert table["ticker"].tolist() == ["700", "5"]
    assert table["end_date"].tolist() == [pd.Timestamp("2024-01-31"), pd.NaT]
    assert table[["debt", "note"]].isna().all(axis=None)


def test_the_mapping_comes_from_a_variable_and_beats_a_heading(write, monkeypatch):
    monkeypatch.setenv("STRUCTCREDIT_COLUMNS", '{"debt": ["Dette", "Schulden"]}')
    path = write("debt,Schulden\n1,2\n")
    assert read_table(path, [COLUMNS[2]], load_settings())["debt"].tolist() == [2]


def test_a_misspelt_name_in_the_mapping_is_refused(write):
    columns = [COLUMNS[0], Column("publish_date", DATE, required=False)]
    settings = Settings(columns={"publish_dat": "Seen"})
    with pytest.raises(InputError, match="Did you mean 'publish_date'"):
        read_table(write("ticker,Seen\nA,2024-01-31\n"), columns, settings)


def test_units_in_headings_or_under_them_scale_numbers(write):
    columns = [Column("debt", NUMBER), Column("share", NUMBER)]
    for text in ("Debt ($m),Share (%)\n2,45\n2,45%\n", "debt,share\n$m,%\n2,45\n2,45%\n"):
        text = "id," + text.replace("\n", "\n,", text.count("\n") - 1)
        assert read_table(write(text), columns).to_numpy().tolist() == [[2e6, 0.45]] * 2


def test_a_first_firm_named_like_a_unit_is_a_row(write):
    assert read_table(write("name,ticker\n,K\n,M\n"), COLUMNS[:1])["ticker"].tolist() == ["K", "M"]


RUSSIAN = "Газпром нефть,Сбербанк России,Норильский никель,Московская биржа,Северная сталь"


@pytest.mark.parametrize(
    ("names", "encoding", "setting"),
    [
        ("Nestlé,Société Générale,Ørsted,L’Oréal,Münchener Rück", "cp1252", None),
        (",".join([RUSSIAN] * 4), "cp1251", None),
        ("贵州茅台", "gbk", "gbk"),
        ("トヨタ自動車", "cp932", "cp932"),
        ("Nestlé,Газпром", "utf-8", "gbk"),
    ],
)
def test_code_pages(write, names, encoding, setting):
    path = write("\n".join(["name", *names.split(",")]).encode(encoding))
    table = read_table(path, [Column("name", TEXT)], Settings(encoding=setting))
    assert table["name"].tolist() == names.split(",")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("ticker,when,debt\nA,1,2\n", "lacks the column 'end_date'.*ticker, when, debt.*COLUMNS"),
        ("ticker,end_date,debt,Debt\nA,2024-01-31,1,2\n", "more than one column 'debt'"),
        (CLEAN.replace("1234.5", "1,234.5"), "row 2 has 4 cells.*quotes"),
        (CLEAN.replace("TRUE", '"TRUE'), "row 3: a quote is not closed"),
        (CLEAN.replace(",-2", ',"-2'), "row 3: a quote is not closed"),
        (CLEAN + "F,2024-03-1", "row 6 stops after 2 of 3 cells"),
        (CLEAN.replace("-2", "#DIV/0!"), "row 3, column 'debt': '#DIV/0!' is not a number. Write"),
        (CLEAN.replace("NA", "Газ").encode("cp1251"), "row 2.*not UTF-8.*STRUCTCREDIT_ENCODING"),
        ("<!DOCTYPE html><html>Too many requests</html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\x01\x02", "binary"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated"),
        (FORMS["zip"][:-30], "truncated"),
        (PARQUET[:-9], "truncated"),
        (parquet(ticker=[["A"]], end_date=[20240131], debt=[1]), "'ticker' is nested"),
        (
            parquet(ticker=["A"], end_date=pa.array([2**62], "timestamp[us]"), debt=[1]),
            "not a date",
        ),
        (zipped({"xl/workbook.xml": "<"}), "truncated"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "several files"),
        (zipped({"a.pdf": "%PDF"}), "holds no table"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_file_is_refused_by_name(write, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_table(write(content), COLUMNS)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "absent.csv", COLUMNS)


@pytest.mark.parametrize(
    ("limits", "content", "message"),
    [
        ({"FILE_BYTES": 50}, CLEAN, "50 bytes"),
        ({"FILE_BYTES": 2000}, gzip.compress(b"\n" * 5000), "unpacked.*2,000 bytes"),
        ({"RATIO_EXEMPT_BYTES": 1000}, gzip.compress(b"\n" * 10**6), "200 times its packed size"),
        (
            {"RATIO_EXEMPT_BYTES": 1000},
            zipped({"a.csv": "\n" * 10**6}),
            "200 times its packed size",
        ),
        ({"MEMORY_BYTES": 1000}, FORMS["workbook"], "unpacked.*1,000 bytes"),
        ({"LINE_BYTES": 100}, "x" * 200, "100 bytes in a line"),
        ({}, "a," * 50_000, "50,000 columns"),
        ({}, CLEAN.replace("NA", "x" * 100_001), "row 2.*100,000 bytes"),
        ({}, CLEAN.replace("NA", "x" * 200_000), "row 2.*100,000 bytes"),
        ({}, zipped({"a.zip": zipped({"b.zip": zipped({"c.gz": FORMS["gzip"]})})}), "3 archives"),
    ],
    ids=lambda value: "",
)
def test_limits(write, monkeypatch, limits, content, message):
    for name, value in limits.items():
        monkeypatch.setattr(_errors, name, value)
    with pytest.raises(InputError, match=message):
        read_table(write(content), COLUMNS)


def test_a_stray_cell_far_out_in_a_worksheet_is_refused_before_loading(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD20000"] = "ticker", "stray"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="100,000,000 cells"):
        read_table(tmp_path / "far.xlsx", COLUMNS)
