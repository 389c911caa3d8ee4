"""A blank or a zero in one line does not spoil what the other lines state."""

import pytest

from structcredit.settings import Settings
from structcredit.sources.files import inspect_files, read_balance_sheets, read_rates

YAHOO = "Total Liabilities Net Minority Interest=500;"
BOTH = "Current Debt And Capital Lease Obligation=30;Long Term Debt And Capital Lease Obligation=70"


@pytest.fixture
def newest(write):
    """The newer of two periods. The older one has 1 in every line."""

    def read(lines, across):
        cells = [["date", "2022-12-31", "2023-12-31"]]
        cells += [line.replace("=", "=1=").split("=") for line in lines.split(";")]
        text = "".join(
            ",".join(row) + "\n" for row in (cells if across else zip(*cells, strict=True))
        )
        return read_balance_sheets(write(text, "A.csv"), Settings(), []).iloc[-1].dropna()

    return read


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize(
    ("lines", "short", "long", "is_unsplit"),
    [
        (YAHOO + "Total Debt=100;Capital Lease Obligations=--", 0, 100, True),
        (YAHOO + "Total Debt=100;Long Term Debt=70;Capital Lease Obligations=", 30, 70, False),
        (YAHOO + BOTH + ";Capital Lease Obligations=", 30, 70, False),
        (YAHOO + BOTH + ";Capital Lease Obligations=10;Total Debt=", 0, 90, True),
        (YAHOO + BOTH + ";Long Term Debt=60;Capital Lease Obligations=", 30, 60, False),
        ("Total debt=100;LT debt=", 0, 100, True),
        ("Total debt=100;ST debt=0", 0, 100, False),
        ("Total debt=100;ST debt=;LT debt=", 0, 100, True),
        ("Total debt=100;ST debt=0;LT debt=0", 0, 100, True),
        ("Total debt=100;ST debt=30;LT debt=n/a", 30, 70, False),
        ("total_debt=100;short_term_debt=;long_term_debt=70;Long-term leases=", 30, 70, False),
        ("Total debt=0;ST debt=20;LT debt=70;Current portion of LT debt=10", 30, 70, False),
        ("total_debt=60;short_term_debt=20;long_term_debt=0", 20, 40, False),
        ("Total debt=60;ST debt=0;LT debt=40;Total liabilities=0", 20, 40, False),
        ("Total debt=42;ST debt=0;LT debt=40", 0, 40, False),
        ("Total debt=60;ST debt=0;LT debt=40;Long-term leases=20", 0, 40, False),
        ("Total debt=0;ST debt=0;LT debt=0", 0, 0, False),
    ],
)
def test_debt(newest, across, lines, short, long, is_unsplit):
    row = newest(lines, across)
    assert (row["short_term_debt"], row["long_term_debt"]) == (short, long)
    assert ("debt_maturity_unknown" in row.get("flags", "")) == is_unsplit


@pytest.mark.parametrize(
    ("lines", "total", "current"),
    [
        ("Total assets=200;Total equity=0", None, None),
        ("Total assets=0;Total equity=40", None, None),
        ("Current liabilities=0;Non-current liabilities=0;Assets=200;Total equity=40", 160, None),
        ("Current liabilities=50;Non-current liabilities=0", 50, 50),
        ("Liabilities=160;Non-current liabilities=0;ST debt=1;LT debt=70", 160, None),
        (YAHOO + "Current Assets=90;Working Capital=0", 500, None),
    ],
)
def test_liabilities(newest, lines, total, current):
    row = newest(lines, False)
    assert (row.get("total_liabilities"), row.get("current_liabilities")) == (total, current)


@pytest.mark.parametrize(
    ("headings", "used"),
    [
        (
            "Total Liabilities Net Minority Interest,Working Capital,Current Debt,Commercial Paper",
            {"short_term_debt": "Current Debt"},
        ),
        ("Total Liabilities,Total Debt,Long-term leases,Total equity", {}),
    ],
)
def test_inspect_names_only_the_headings_that_give_the_debt(write, headings, used):
    (reading,) = inspect_files(write(f"date,{headings}\n2023-12-31,9,3,2,1\n", "A.csv")).files
    debts = reading.fields[reading.fields["field"].str.contains("debt|leases")]
    assert list(zip(debts["field"], debts["heading"], strict=True)) == list(used.items())


def test_a_mapped_line_of_zero_beside_a_larger_total_is_flagged(write):
    path = write("date,Kurz,Lang,Total debt\n2023-12-31,20,0,60\n", "A.csv")
    settings = Settings(columns={"short_term_debt": "Kurz", "long_term_debt": "Lang"})
    assert "debt_below_total" in read_balance_sheets(path, settings, [])["flags"][0]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ([0.03, 0, 0, 0.031], [0.03, 0.031]),
        ([0.03, 0.002, 0, 0], [0.03, 0.002, 0, 0]),
        ([0, 0, 0.03, 0.000001], [0, 0, 0.03, 0.000001]),
    ],
)
def test_a_rate_does_not_fall_to_exactly_zero(write, notes, given, kept):
    text = "date,rate\n" + "".join(f"2024-01-{15 + n},{rate}\n" for n, rate in enumerate(given))
    assert read_rates(write(text), Settings(), notes)["rate"].tolist() == kept
    assert ("from 3.00% to exactly 0 on 2024-01-16" in notes[-1]) == (kept != given)
