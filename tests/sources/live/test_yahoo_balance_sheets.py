import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from structcredit.sources._yahoo_lines import balance_sheet_from_lines
from tests.sources.live.fakes import Listing, balance_sheet, firms

DEBT = ["short_term_debt", "long_term_debt"]


def rows(fetched):
    assert not fetched.failures
    return fetched.table.set_index("period_end")


@pytest.fixture
def record(shared, yahoo):
    def serve(what, symbol, name):
        yahoo.recorded[what, symbol] = (shared / "data" / "yahoo" / name).read_bytes()

    return serve


def test_apples_recorded_balance_sheets(fetch, record):
    for each in ("quarterly", "annual"):
        record(each, "AAPL", f"fundamentalsTimeSeries-AAPL-balance-sheet-{each}.json")
    table = rows(fetch.balance_sheets("AAPL"))
    # The amounts in Apple's 10-K and 10-Q filings, in millions.
    assert (table[DEBT] / 1e6).values.tolist() == [
        [21_110, 98_959],
        [15_807, 95_281],
        [12_759, 91_831],
        [15_108, 86_196],
        [20_879, 85_750],
        [12_843, 83_956],
    ]
    assert set(table["currency"]) == {"USD"} and not table["is_financial"].any()
    assert table["publish_date"].isna().all()
    assert set(table["first_seen"]) == set(table["shares_date"]) == {pd.Timestamp("2025-03-03")}
    with_leases = rows(fetch.balance_sheets("AAPL", include_leases=True))
    assert with_leases.loc["2022-09-30", DEBT].sum() == 132_480e6
    # Here the combined lines leave out 12,842 million of leases.
    assert with_leases.loc["2023-09-30", DEBT].sum() == 111_088e6 + 12_842e6


def test_a_line_that_is_not_reported_is_not_zero(fetch, record):
    record("annual", "MSFT", "timeseries_balance_sheet_annual_MSFT.json")
    table = rows(fetch.balance_sheets("MSFT"))
    assert table["short_term_debt"].isna().all() and table["long_term_debt"].iloc[-1] == 40_152e6
    assert not table["is_financial"].any()


def test_the_recorded_delisted_firm_is_a_failure(fetch, yahoo, record, shared):
    for each in ("quarterly", "annual"):
        record(each, "ADH", "fundamentalsTimeSeries-ADH-financials-quarterly.json")
    body = (shared / "data" / "yahoo" / "quoteSummary-assetProfile-ADH.json").read_bytes()
    yahoo.fail((404, body), what="profile")
    fetched = fetch.balance_sheets("ADH")
    assert fetched.table.empty and "no such ticker" in fetched.failures["ADH"]


def test_fords_total_is_not_added_to_its_parts(fetch, yahoo):
    lines = balance_sheet(
        short=56.7e9,
        long=104.2e9,
        TotalDebt=163.3e9,
        CurrentDebtAndCapitalLeaseObligation=57.3e9,
        LongTermDebtAndCapitalLeaseObligation=106.0e9,
        CurrentCapitalLeaseObligation=0.6e9,
        LongTermCapitalLeaseObligation=1.8e9,
        TotalLiabilitiesNetMinorityInterest=253e9,
    )
    yahoo["F"] = Listing(quarterly={"2024-12-31": lines})
    assert rows(fetch.balance_sheets("F", include_leases=True))[DEBT].sum(axis=None) == 163.3e9
    assert rows(fetch.balance_sheets("F"))[DEBT].sum(axis=None) == 160.9e9


@pytest.mark.parametrize(
    ("sector", "industry", "current_liabilities", "financial"),
    [
        ("Financial Services", "Banks - Diversified", None, True),
        ("Financial Services", "Insurance - Life", 5e9, True),
        ("Financial Services", "Capital Markets", None, True),
        ("Financial Services", "Credit Services", 5e9, False),
        ("Financial Services", "Insurance Brokers", 5e9, False),
        ("Consumer Cyclical", "Residential Construction", None, False),
        (None, None, None, True),
    ],
)
def test_banks_and_insurers(fetch, yahoo, sector, industry, current_liabilities, financial):
    yahoo["X"] = Listing(
        quarterly={
            "2024-09-30": balance_sheet(CurrentLiabilities=current_liabilities, TotalAssets=17e9)
        },
        info={"sector": sector, "industry": industry},
    )
    assert rows(fetch.balance_sheets("X"))["is_financial"].tolist() == [financial]


def test_no_balance_sheet_is_a_failure_and_not_zero_debt(fetch, yahoo):
    yahoo["SPY"] = Listing(quarterly={})
    fetched = fetch.balance_sheets("SPY")
    assert fetched.table.empty and fetched.failures == {"SPY": "Yahoo has no balance sheet for it"}


def test_the_fuller_of_a_quarter_and_its_year_is_used(fetch, yahoo):
    stub = {"TotalLiabilitiesNetMinorityInterest": 15e9}
    yahoo["X"] = Listing(quarterly={"2023-12-31": stub}, annual={"2023-12-31": balance_sheet()})
    assert rows(fetch.balance_sheets("X"))[DEBT].values.tolist() == [[2e9, 6e9]]


def test_a_restatement_applies_from_the_day_it_was_retrieved(fetch, yahoo, clock):
    yahoo["X"] = Listing()
    for day, long in (("03", 6e9), ("10", 7e9), ("11", 7e9), ("20", 6e9)):
        clock.set(f"2025-03-{day} 12:00")
        yahoo["X"].quarterly["2024-09-30"] = balance_sheet(long=long)
        table = rows(fetch.balance_sheets("X"))
    assert table["long_term_debt"].tolist() == [6e9, 7e9, 6e9]
    assert table["first_seen"].dt.day.tolist() == [3, 10, 20]
    assert table["publish_date"].dt.day.fillna(0).tolist() == [0, 10, 20]


def test_periods_that_yahoo_strips_or_drops_are_kept(fetch, yahoo, clock):
    yahoo["X"] = Listing(
        quarterly={"2024-06-30": balance_sheet(1e9), "2024-09-30": balance_sheet()}
    )
    before = rows(fetch.balance_sheets("X"))
    clock.set("2025-04-01")
    stripped = balance_sheet(None, None, TotalAssets=31e9)
    yahoo["X"].quarterly = {"2024-09-30": stripped, "2024-12-31": balance_sheet(3e9)}
    after = rows(fetch.balance_sheets("X"))
    assert_frame_equal(after[:2], before, check_exact=True)
    assert after["short_term_debt"].tolist() == [1e9, 2e9, 3e9]


def test_an_adrs_ordinary_shares_need_its_ratio(fetch, yahoo):
    lines = {"2024-09-30": balance_sheet(OrdinarySharesNumber=13e9)}
    yahoo["TM"] = Listing(quarterly=lines, statement_currency="JPY")
    table = rows(fetch.balance_sheets("TM"))
    assert table["currency"].tolist() == ["JPY"] and table["shares"].isna().all()
    assert rows(fetch.balance_sheets(firms("TM", adr_ratio=[10])))["shares"].tolist() == [13e9]


@pytest.mark.parametrize("name", ["AMZN", "ORCL", "TM", "PNC"])
def test_derived_liabilities_are_those_that_yahoo_states(shared, name):
    path = shared / "data" / "yahoo-saved" / f"yahoo_quarterly_balance_sheet_{name}.csv"
    lines = pd.read_csv(path, index_col=0).T
    total, current = "Total Liabilities Net Minority Interest", "Current Liabilities"
    columns = ["total_liabilities", "current_liabilities"]
    stated = balance_sheet_from_lines(lines, False)[columns]
    assert stated["total_liabilities"].count() == 5
    for absent in ([total], [total, current], [total, current, "Working Capital"]):
        derived = balance_sheet_from_lines(lines.drop(columns=absent, errors="ignore"), False)
        assert_frame_equal(derived[columns], stated, rtol=1e-6)


def test_liabilities_are_derived_and_a_change_in_them_is_a_restatement(fetch, yahoo, clock):
    absent = {"TotalLiabilitiesNetMinorityInterest": None, "CurrentLiabilities": None}
    for day, capital in (("03", 3e9), ("10", 1e9)):
        clock.set(f"2025-03-{day} 12:00")
        more = {"TotalEquityGrossMinorityInterest": 12e9, "CurrentAssets": 8e9}
        lines = balance_sheet(**absent, **more, WorkingCapital=capital)
        yahoo["X"] = Listing(quarterly={"2024-09-30": lines})
        table = rows(fetch.balance_sheets("X"))
    amounts = table[["total_liabilities", "current_liabilities"]]
    assert amounts.values.tolist() == [[18e9, 5e9], [18e9, 7e9]]


@pytest.mark.parametrize(
    ("symbol", "country"),
    [("BABA", "China"), ("OCDO.L", "United Kingdom"), ("GOOG", "United States")],
)
def test_the_country_of_a_recorded_profile(fetch, yahoo, shared, symbol, country):
    body = shared / "data" / "yahoo-saved" / f"yahoo_quoteSummary_{symbol}.json"
    yahoo[symbol], yahoo.recorded["profile", symbol] = Listing(), body.read_bytes()
    assert fetch.balance_sheets(symbol).firms["country"].tolist() == [country]
