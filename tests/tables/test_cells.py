"""Numbers and dates as people write them, and what is ambiguous."""

from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from structcredit.core._errors import InputError
from structcredit.settings._load import Settings
from structcredit.tables import DATE, NUMBER, Column, read_table


@pytest.fixture(scope="module")
def column(tmp_path_factory):
    path = tmp_path_factory.mktemp("cells") / "cells.csv"

    def read(kind, *cells, separator=";", **settings):
        lines = [f'id{separator}"{cell}"\n' for cell in ("x", *cells)]
        path.write_text("".join(lines), encoding="utf-8")
        return read_table(path, [Column("x", kind)], Settings(**settings))["x"].tolist()

    return read


NUMBERS = {
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "1\u00a0234,5": 1234.5,
    "1'234.5": 1234.5,
    "1.234.567": 1234567,
    "12,34,567": 1234567,
    "0,125": 0.125,
    "1234,567": 1234.567,
    "1,5E+3": 1500,
    "($1,234.50)": -1234.5,
    "$ (12.5)": -12.5,
    "-$12.5": -12.5,
    "−12.5": -12.5,
    "12.5-": -12.5,
    "USD 12.5": 12.5,
    "12,5 kr.": 12.5,
    "１２.５": 12.5,
    "45%": 0.45,
    "4.125 %": 0.04125,
    "+.5": 0.5,
}


@pytest.mark.parametrize("text", NUMBERS)
def test_numbers(column, text):
    assert column(NUMBER, text) == [NUMBERS[text]]


@pytest.mark.parametrize(
    "text", ["about 5", "125p", "1.5B", "12 MIO", "1,23.4", "1 2", "--5", "(5", "inf", "1e999"]
)
def test_text_that_is_not_a_number_is_refused(column, text):
    with pytest.raises(InputError, match=r"row 3, column 'x': .* is not a number"):
        column(NUMBER, "1.5", text)


@pytest.mark.parametrize("kind", [NUMBER, DATE])
def test_missing_value_markers_are_blank(column, kind):
    words = ["", ".", "NA", "n/a", "NaN", "null", "-", "#N/A Field Not Applicable"]
    assert len(column(kind, *words, "20240131")) == 1


@pytest.mark.parametrize(
    "text",
    [
        *("2024-01-31", "2024/1/31", "20240131", "20240131.0", "31/01/2024", "1/31/24", "45322"),
        *("31.01.2024", "31-Jan-24", "31JAN2024", "Jan 31, 2024", "Wednesday, 31st January 2024"),
        *("31 janv. 2024", "2024年1月31日", "2024-01-31 00:00:00+09:00", "2024-01-31T23:30:00.0Z"),
        *("1/31/2024 4:00 PM", "31JAN2024:16:00:00"),
    ],
)
def test_dates(column, text):
    assert column(DATE, text) == [pd.Timestamp("2024-01-31")]


@pytest.mark.parametrize("text", ["2024-02-30", "2024", "2024-01", "Q1 2024", "0024-01-31", "soon"])
def test_text_that_is_not_a_date_is_refused(column, text):
    with pytest.raises(InputError, match=r"row 2, column 'x': .* is not a date"):
        column(DATE, text)


def test_an_unknown_date_order_names_its_setting(column):
    with pytest.raises(InputError, match=r"2024-04-03 or 2024-03-04.*STRUCTCREDIT_DATE_ORDER"):
        column(DATE, "01/01/2024", "03/04/2024")
    assert column(DATE, "03/04/2024", date_order="day-first") == [pd.Timestamp("2024-04-03")]
    assert column(DATE, "03/04/2024", date_order="month-first") == [pd.Timestamp("2024-03-04")]
    assert column(DATE, "03.04.2024") == [pd.Timestamp("2024-04-03")]


def test_an_unknown_decimal_mark_names_its_setting(column):
    with pytest.raises(InputError, match=r"1\.234 or 1234.*STRUCTCREDIT_DECIMAL_MARK"):
        column(NUMBER, "12", "1.234")
    assert column(NUMBER, "1.234", decimal_mark="comma") == [1234]
    assert column(NUMBER, "1,234", separator=",") == [1234]


def test_a_files_own_cells_take_precedence_over_the_setting(column):
    assert column(DATE, "03/04/2024", "03/14/2024", date_order="day-first")[0].month == 3
    assert column(NUMBER, "1.234", "0.5", decimal_mark="comma") == [1.234, 0.5]


@pytest.mark.usefixtures("small_blocks")
def test_the_last_row_decides_for_the_first(column):
    assert column(DATE, *["03/04/2024"] * 50, "14/04/2024")[0] == pd.Timestamp("2024-04-03")
    assert column(NUMBER, *["1.234"] * 50, "0,5", separator=",")[0] == 1234


@pytest.mark.usefixtures("small_blocks")
def test_a_file_cannot_change_its_convention(column):
    with pytest.raises(InputError, match=r"row 53.*row 2 shows that date_order is day-first"):
        column(DATE, "14/04/2024", *["03/04/2024"] * 50, "04/14/2024")
    with pytest.raises(InputError, match=r"row 53.*row 2 shows that decimal_mark is comma"):
        column(NUMBER, "0,5", *["7"] * 50, "0.5")


@given(
    st.lists(st.integers(-(10**14), 10**14), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_any_formatted_amount_is_parsed(column, cents, marks):
    amounts = [each / 100 for each in cents]
    formatted = [f"{amount:,.2f}".translate(str.maketrans(",.", marks)) for amount in amounts]
    assert column(NUMBER, *formatted) == amounts


@given(
    st.lists(st.dates(date(1969, 1, 1), date(2068, 12, 31)), min_size=1, max_size=3),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%m-%d-%y", "%d %B %Y", "%b %d, %Y", "%Y%m%d"]),
)
def test_dates_are_right_or_refused_and_never_swapped(column, days, date_format):
    try:
        read = column(DATE, *(day.strftime(date_format) for day in days))
    except InputError:
        assert all(day.day <= 12 for day in days) and date_format[2] in "/-"
    else:
        assert [each.date() for each in read] == days


@pytest.mark.parametrize("zero", ["$-", " $ -   ", "-   €", "£\u00a0–", "-$", "CHF -", "R$ -"])
def test_an_accounting_dash_is_zero_and_a_bare_one_is_blank(write, zero):
    path = write(f"id,x,y\na,{zero},{zero}\nb,$ 12,{zero}\nc,-,{zero}\nd,$,{zero}\n")
    rows = read_table(path, [Column("x", NUMBER), Column("y", NUMBER)], Settings())
    assert rows.fillna(-1).to_numpy().tolist() == [[0, 0], [12, 0], [-1, 0], [-1, 0]]
