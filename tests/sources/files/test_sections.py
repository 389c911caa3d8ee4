"""A heading that occurs under two sections of a statement."""

import re

import pytest

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.files import read_balance_sheets

# Each has the item's name, and the names for its current (3) and non-current (9) rows.
STATEMENTS = {
    "subtotals above": (
        ",2023;Passivo Circulante,5;Fornecedores,2;Empréstimos,3;Passivo Não Circulante,11;"
        "Empréstimos,9",
        ("Empréstimos", "Passivo Circulante / {}", "Passivo Não Circulante / {}"),
    ),
    "subtotals below": (
        ",2023;Liabilities,;Borrowings,3;Payables,2;Total current liabilities,5;Borrowings,9;"
        "Total non-current liabilities,11",
        ("Borrowings", "Total current liabilities / {}", "Total non-current liabilities / {}"),
    ),
    "nested titles": (
        ",2023;Non-current liabilities:,;Financial liabilities,;Borrowings,9;"
        "Total non-current liabilities,11;Current liabilities:,;Financial liabilities,;"
        "Borrowings,3;Total current liabilities,5",
        ("Borrowings", "Current liabilities / {}", "Non-current liabilities / {}"),
    ),
    "no title after the current section": (
        ",2023;Current liabilities:,;Loans,3;Total current liabilities,5;Loans,9",
        ("Loans", "Current liabilities / {}", "{} #2"),
    ),
    "no sections": (",2023;Loans,3;Payables,2;Loans,9", ("Loans", "{} #1", "{} #2")),
    "a column of sections": (
        "Section,Item,2023;Current,Payables,2;,Loans,3;Non-current,Loans,9",
        ("Loans", "Current / {}", "Non-current / {}"),
    ),
    "a row for each item": (
        "date,section,item,value;2023,Current,Loans,3;2023,Non-current,Loans,9",
        ("Loans", "Current / {}", "Non-current / {}"),
    ),
    "merged cells over the headings": (
        ",Current,,Non-current;date,Payables,Loans,Loans;2023-12-31,2,3,9",
        ("Loans", "Current / {}", "Non-current / {}"),
    ),
}


@pytest.fixture
def debt(write):
    def read(text, short, long):
        settings = Settings(columns={"short_term_debt": short, "long_term_debt": long})
        rows = read_balance_sheets(write(text.replace(";", "\n") + "\n", "A.csv"), settings, [])
        return rows[["short_term_debt", "long_term_debt"]].iloc[0].tolist()

    return read


@pytest.mark.parametrize("shape", STATEMENTS)
def test_the_names_that_the_refusal_offers_can_be_mapped(debt, shape):
    text, (item, short, long) = STATEMENTS[shape]
    short, long = short.format(item), long.format(item)
    with pytest.raises(InputError, match="Name the one to read") as refusal:
        debt(text, item, item)
    assert {short, long} == set(re.findall('"(.+?)"', str(refusal.value)))
    assert debt(text, short, long) == [3, 9]


def test_equal_amounts_in_two_sections_are_two_items(debt):
    text = ",2023;Current,;Loans,3;Non-current,;Loans,3;Bonds,4"
    assert debt(text, "Current / Loans", "Non-current / Loans + Non-current / Bonds") == [3, 7]


def test_a_section_that_is_not_there_is_refused(debt):
    with pytest.raises(InputError, match="Name the one to read"):
        debt(STATEMENTS["nested titles"][0], "Current liabilities / Borrowings", "X / Borrowings")
