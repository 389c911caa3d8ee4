"""Faults first met in real filings and in Yahoo's replies, on made-up firms."""

import numpy as np
import pandas as pd
import pytest

from tests.sources.live.fakes import Listing, balance_sheet, companyfacts, filing, walk

DEBT = ["short_term_debt", "long_term_debt"]


@pytest.fixture
def filed(fetch, web):
    """The balance sheet that is read from one filing, whose liabilities are 700 in all."""

    def read(**tags):
        web.tickers = {"X": 1}
        web.facts = {1: companyfacts(filing("2024-11-01", "2024-09-30", **tags))}
        return fetch.balance_sheets("X", balance_sheets="sec").table.iloc[-1]

    return read


@pytest.mark.parametrize(
    "long_term",
    [
        {"OtherLongTermDebtNoncurrent": 410},
        {"ConvertibleDebtNoncurrent": 170, "LongTermNotesPayable": 240},
    ],
    ids=["all of it is tagged as other debt", "convertibles stand beside notes"],
)
def test_long_term_debt_without_its_usual_tag_is_found(filed, long_term):
    current = {"LongTermDebtCurrent": 35, "AccountsPayableCurrent": 180, "LiabilitiesCurrent": 215}
    row = filed(**current, **long_term, OtherLiabilitiesNoncurrent=75)
    assert row[[*DEBT, "flags"]].tolist() == [35, 410, ""]


def test_what_is_owed_to_policyholders_marks_an_insurer(filed):
    row = filed(SeparateAccountsLiability=380, UnearnedPremiums=190, LongTermDebtNoncurrent=40)
    assert row["is_financial"] and row["total_liabilities"] == 700


def test_stray_shares_outstanding_among_yahoos_filed_ones_are_passed_over(fetch, yahoo):
    days = pd.bdate_range("2024-09-02", "2025-02-28")
    true = pd.Series(np.where(days < "2024-12-03", 500e6, 496e6), days)
    reported = true[::2].copy()
    reported.iloc[[6, 14, 15, 27, 41, 42, 55]] *= [1.07, 0.94, 1.03, 1.02, 0.91, 1.05, 0.96]
    counts = {f"{day:%Y-%m-%d}": shares for day, shares in reported.items()}
    yahoo["X"] = Listing(walk("2024-09-02", "2025-02-28"), counts=counts, company_shares=496e6)
    table = fetch.prices("X").table.set_index("date")
    np.testing.assert_allclose(table["shares"], true)
    stray = reported.reindex(days, method="ffill") != true
    assert (table["flags"] == "share_count_steadied").tolist() == stray.tolist()


def test_a_market_cap_that_implies_slightly_more_shares_changes_nothing(fetch, yahoo):
    yahoo["X"] = Listing(
        counts={"2025-01-31": 1e9}, company_shares=1.012e9, info={"sharesOutstanding": 1e9}
    )
    assert fetch.prices("X").table.iloc[-1][["shares", "flags"]].tolist() == [1e9, ""]


def test_a_debt_line_that_yahoo_omits_is_blank_and_not_zero(fetch, yahoo):
    yahoo["X"] = Listing(quarterly={"2024-09-30": balance_sheet(short=None, long=6e9)})
    row = fetch.balance_sheets("X").table.iloc[-1]
    assert pd.isna(row["short_term_debt"]) and row["long_term_debt"] == 6e9


def test_leases_are_added_where_yahoos_combined_lines_leave_them_out(fetch, yahoo):
    combined = {
        "CurrentDebtAndCapitalLeaseObligation": 2e9,
        "LongTermDebtAndCapitalLeaseObligation": 6e9,
    }
    leases = {"CurrentCapitalLeaseObligation": 1e8, "LongTermCapitalLeaseObligation": 7e8}
    yahoo["X"] = Listing(quarterly={"2024-09-30": balance_sheet(2e9, 6e9, **combined, **leases)})
    assert fetch.balance_sheets("X", include_leases=True).table[DEBT].iloc[-1].tolist() == [
        2.1e9,
        6.7e9,
    ]


def test_current_liabilities_are_the_total_less_those_that_are_not_current(fetch, yahoo):
    lines = balance_sheet(
        CurrentLiabilities=None, TotalNonCurrentLiabilitiesNetMinorityInterest=11e9
    )
    yahoo["X"] = Listing(quarterly={"2024-09-30": lines})
    row = fetch.balance_sheets("X").table.iloc[-1]
    assert row[["total_liabilities", "current_liabilities"]].tolist() == [15e9, 4e9]
