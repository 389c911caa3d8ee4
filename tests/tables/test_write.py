"""Exports, opened as their readers would open them."""

import csv
import datetime as dt
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest

from structcredit.core import InputError
from structcredit.tables import write_table

TEXTS = ["=1+1", "{=1+1}", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "http://a.b", "0700", "Żabka"]


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "date": pd.to_datetime(["2024-03-28", None]),
            "day": [dt.date(2024, 3, 28), None],
            "name": ["=1+1", None],
            "rating": pd.Categorical(["BB-", None]),
            "pd": [3e-84, np.nan],
            "change": [-0.25, np.inf],
            "count": pd.array([252, None], "Int32"),
            "flagged": [True, False],
        }
    )


def test_a_workbook_has_typed_cells(table, tmp_path):
    worksheet = openpyxl.load_workbook(write_table(table, tmp_path / "t.xlsx")).active
    headings, full, blank = worksheet.iter_rows()
    day = dt.datetime(2024, 3, 28)
    assert [cell.value for cell in headings] == list(table)
    assert [cell.value for cell in full] == [day, day, "=1+1", "BB-", 3e-84, -0.25, 252, True]
    assert "".join(cell.data_type for cell in full) == "ddssnnnb"
    assert [cell.value for cell in blank] == [None] * 7 + [False]


@pytest.mark.parametrize("ending", ["csv", "XLSX", "parquet"])
def test_pandas_reads_numbers_as_numbers(table, tmp_path, ending):
    readers = {
        "csv": pd.read_csv,
        "XLSX": partial(pd.read_excel, engine="openpyxl"),
        "parquet": pd.read_parquet,
    }
    before = table.copy()
    read = readers[ending](write_table(table, tmp_path / "new" / f"t.{ending}"))
    numbers = list(read.loc[0, ["pd", "change", "count"]])
    # Before pandas 3.1, reading CSV may miss the last binary digit.
    assert numbers == pytest.approx([3e-84, -0.25, 252], rel=1e-15, abs=0)
    assert pd.Timestamp(read["date"][0]) == table["date"][0] and read["flagged"].dtype == bool
    assert read["name"][0] == ("'=1+1" if ending == "csv" else "=1+1")
    assert read.iloc[1, :-1].isna().all()
    pd.testing.assert_frame_equal(table, before)
    assert list(readers[ending](write_table(table[:0], tmp_path / f"none.{ending}"))) == list(table)


@pytest.mark.parametrize("kind", ["str", object, "category"])
def test_no_text_becomes_a_formula_or_a_link(tmp_path, kind):
    table = pd.DataFrame({"=HEAD()": pd.Series(TEXTS, dtype=kind)})
    (cells,) = openpyxl.load_workbook(write_table(table, tmp_path / "t.xlsx")).active.columns
    assert [cell.value for cell in cells] == ["=HEAD()", *TEXTS]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    with write_table(table, tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        lines = [line for (line,) in csv.reader(file)]
    assert lines == ["'=HEAD()", *(f"'{each}" for each in TEXTS[:7]), *TEXTS[7:]]


def test_cells_of_mixed_kinds_and_lists_are_written(tmp_path):
    table = pd.DataFrame({"value": [-1.5, "=1"], "flags": [["=a", "b"], ()]})
    worksheet = openpyxl.load_workbook(write_table(table, tmp_path / "t.xlsx")).active
    assert [cell.value for cell in (*worksheet["A"][1:], worksheet["B2"])] == [-1.5, "=1", "=a,b"]
    assert list(pd.read_csv(write_table(table, tmp_path / "t.csv"))["value"]) == ["-1.5", "'=1"]
    assert list(pd.read_parquet(write_table(table, tmp_path / "t.parquet"))["value"]) == [
        "-1.5",
        "=1",
    ]


def test_a_name_that_cannot_be_written_is_refused_and_leaves_nothing(table, tmp_path):
    (tmp_path / "taken.csv").mkdir()
    for name, message in (("t.xls", ".csv, .xlsx, .parquet"), ("taken.csv", "export elsewhere")):
        with pytest.raises(InputError, match=message):
            write_table(table, tmp_path / name)
    assert [each.name for each in tmp_path.iterdir()] == ["taken.csv"]


def test_show_and_alerts_export_a_firm_named_like_a_formula(desk, cli):
    names = {"ticker": {"SIM001": "=1+1"}}
    market = desk.market
    desk.edit(
        prices=market.prices.replace(names), balance_sheets=market.balance_sheets.replace(names)
    )
    desk.backfill("2023-06-01", alert_pd_levels=[1e-9])
    for command in ("show", "alerts"):
        assert cli(command, "=1+1", "--out", desk.out, "--export", "t.xlsx").status == 0
        headings, first, *_ = openpyxl.load_workbook("t.xlsx").active.iter_rows()
        cells = {heading.value: cell for heading, cell in zip(headings, first, strict=True)}
        assert cells["ticker"].value == "=1+1"
        assert [cells[each].data_type for each in ("ticker", "date", "pd_empirical")] == list("sdn")


def test_a_workbook_is_ready_to_read(tmp_path):
    columns = {
        "date": (pd.Timestamp("2024-03-28"), "yyyy-mm-dd"),
        "published_at": (pd.Timestamp("2024-03-28 21:30", tz="UTC"), "yyyy-mm-dd hh:mm"),
        "pd_empirical": (0.000123456, "0.000%"),
        "fair_spread": (0.0087, "0.00%"),
        "equity": (1234567890123.4, "#,##0"),
        "expected_loss": (0.25, "#,##0.0000"),
        "distance_to_default": (-1.2345, "#,##0.00"),
        "pd_source": ("a long description", "General"),
    }
    table = pd.DataFrame({name: [value] for name, (value, _) in columns.items()})
    worksheet = openpyxl.load_workbook(write_table(table, tmp_path / "t.xlsx")).active
    assert [cell.number_format for cell in worksheet[2]] == [form for _, form in columns.values()]
    assert [cell.value for cell in worksheet[2][2:]] == list(table.iloc[0, 2:])
    assert worksheet.freeze_panes == "A2"
    assert worksheet.column_dimensions["E"].width > len("1,234,567,890,123")
