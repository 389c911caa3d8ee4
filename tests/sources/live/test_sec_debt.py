from math import nan

import numpy as np
import pandas as pd
import pytest

from structcredit.core import FLAGS, serious_flags
from structcredit.settings import Settings
from structcredit.sources.live import fetch_balance_sheets
from structcredit.sources.live._sec._amounts import current_liabilities, total_liabilities
from structcredit.sources.live._sec._debt import debt
from structcredit.sources.live._sec._tags import other_liability
from tests.sources.live.fakes import companyfacts, filing, firms

INCOMPLETE, TWICE = "debt_may_be_incomplete", "debt_may_be_counted_twice"
# Without debt, its current liabilities are 5,480 and its others 3,019.
SUNDRY = (
    "AccountsPayableCurrent=3163 AccruedLiabilitiesCurrent=2317 OtherLiabilitiesNoncurrent=3019"
)


def tagged(text):
    return {name: float(value) for name, value in (each.split("=") for each in text.split())}


def balance_sheet(text, current, later):
    """A balance sheet whose face has `current` and `later` besides the sundry lines."""
    totals = {"LiabilitiesCurrent": 5480 + current, "Liabilities": 8499 + current + later}
    return tagged(f"{SUNDRY} {text}") | totals | {"Assets": 40_000}


@pytest.mark.parametrize(
    ("tags", "short", "long"),
    [
        ("DebtCurrent=30 LongTermDebtCurrent=20 CommercialPaper=10 LongTermDebt=120", 30, 100),
        ("LongTermDebtCurrent=20 ShortTermBorrowings=15 CommercialPaper=10", 35, nan),
        ("CommercialPaper=10 OtherShortTermBorrowings=5 LongTermDebtNoncurrent=90", 15, 90),
        ("LongTermDebtNoncurrent=90 LongTermDebt=110 LongTermDebtCurrent=20", 20, 90),
        ("LongTermDebtNoncurrent=90 LongTermDebt=110", 20, 90),
        ("DebtCurrent=30 DebtLongtermAndShorttermCombinedAmount=130", 30, 100),
        ("DebtLongtermAndShorttermCombinedAmount=130", nan, 130),
        # CSX, Hilton and Watsco use the debt-and-lease tags; PepsiCo has only borrowings.
        (
            "LongTermDebtAndCapitalLeaseObligationsCurrent=6 "
            "LongTermDebtAndCapitalLeaseObligations=180",
            6,
            180,
        ),
        ("LongTermDebtAndCapitalLeaseObligationsIncludingCurrentMaturities=186", nan, 186),
        ("ShortTermBorrowings=6.86 LongTermDebtNoncurrent=42", 6.86, 42),
        ("ConvertibleDebtCurrent=14 ConvertibleDebtNoncurrent=0 LongTermDebt=14", 14, 0),
        ("ConvertibleDebtCurrent=10 LongTermDebt=20", 10, 20),
        ("LongTermNotesPayable=50 SeniorLongTermNotes=40 LongTermLineOfCredit=5", nan, 55),
        ("Borrowings=270 CurrentPortionOfLongtermBorrowings=17 LongtermBorrowings=270", 17, 253),
        ("ShorttermBorrowings=5 CurrentPortionOfLongtermBorrowings=7 LongtermBorrowings=9", 12, 9),
        ("DebtCurrent=10 LongTermDebtCurrent=25 LongTermDebtNoncurrent=90", 35, 90),
        ("DebtCurrent=80 LongTermDebt=80", 80, 0),
        ("ShortTermBorrowings=30 LongTermDebtCurrent=20 CommercialPaper=10", 30, nan),
        ("DebtCurrent=0 LongTermDebtNoncurrent=0", 0, 0),
        ("CommercialPaper=0", nan, nan),
        ("DebtInstrumentFaceAmount=500 OperatingLeaseLiability=40", nan, nan),
        ("LongTermDebtNoncurrent=900 Liabilities=700", nan, nan),
        ("DebtCurrent=-5 LongTermDebtNoncurrent=90", nan, 90),
    ],
)
def test_debt_takes_one_option_and_never_adds_two(tags, short, long):
    assert debt(tagged(tags), include_leases=False)[:2] == pytest.approx((short, long), nan_ok=True)


def test_leases_are_added_once():
    leases = {
        "DebtCurrent": 10,
        "OperatingLeaseLiabilityCurrent": 2,
        "OperatingLeaseLiability": 9,
        "FinanceLeaseLiabilityNoncurrent": 4,
    }
    assert debt(leases | {"LongTermDebtNoncurrent": 100}, True)[:2] == (12, 111)
    assert debt(leases | {"LongTermDebtAndCapitalLeaseObligations": 104}, True)[:2] == (12, 111)


def test_liabilities_are_derived_when_absent():
    tags = {
        "LiabilitiesAndStockholdersEquity": 1000,
        "StockholdersEquity": -50,
        "MinorityInterest": 20,
        "RedeemableNoncontrollingInterestEquityCarryingAmount": 30,
    }
    assert total_liabilities(tags) == 1000


@pytest.mark.parametrize(
    ("tags", "current", "later"),
    [
        # The same tags, with the maturities beside the borrowings and then inside them.
        ("ShortTermBorrowings=911 LongTermDebtCurrent=702 LongTermDebtNoncurrent=6007", 1613, 6007),
        ("ShortTermBorrowings=911 LongTermDebtCurrent=702 LongTermDebtNoncurrent=6007", 911, 6007),
        # Convertibles as a line of their own, and then as a note's detail.
        ("DebtCurrent=50 LongTermDebtNoncurrent=6007 ConvertibleDebtNoncurrent=2203", 50, 8210),
        ("DebtCurrent=50 LongTermDebtNoncurrent=6007 ConvertibleDebtNoncurrent=2203", 50, 6007),
        # LongTermDebt with its current part, and then without.
        ("LongTermDebtCurrent=702 LongTermDebt=6007", 702, 5305),
        ("LongTermDebtCurrent=702 LongTermDebt=6007", 702, 6007),
        ("NotesAndLoansPayable=1499 LongTermDebtCurrent=648 LongTermDebtNoncurrent=90", 2147, 90),
        ("LineOfCredit=1499 SeniorNotes=7001", 1499, 7001),
    ],
)
def test_the_tags_that_add_up_are_taken(tags, current, later):
    assert debt(balance_sheet(tags, current, later), False)[:3] == (current, later, "")


def test_finance_leases_in_the_tags_that_add_up_are_not_added_again():
    tags = (
        "LongTermDebtNoncurrent=3960 LongTermDebtAndCapitalLeaseObligations=5016 "
        "FinanceLeaseLiabilityNoncurrent=1001"
    )
    assert debt(balance_sheet(tags, 0, 5016), True).long == 5016


def test_debt_that_only_a_note_shows_is_kept():
    inside_accruals = balance_sheet("LongTermDebtCurrent=999 LongTermDebtNoncurrent=6007", 0, 6007)
    assert debt(inside_accruals, False)[:3] == (999, 6007, "")


def test_a_stated_total_supplies_a_line_under_the_filers_own_tag():
    tags = "DebtCurrent=50 LongTermDebtNoncurrent=6007 DebtLongtermAndShorttermCombinedAmount=9057"
    assert debt(balance_sheet(tags, 50, 9007), False)[:3] == (50, 9007, "")


@pytest.mark.parametrize(
    ("tags", "current", "later", "flag"),
    [
        ("LongTermDebtCurrent=51 LongTermDebtNoncurrent=5059", 6800, 5059, INCOMPLETE),
        ("LongTermDebtCurrent=51", 51, 5059, INCOMPLETE),
        ("", 0, 5059, INCOMPLETE),
        ("LongTermDebtNoncurrent=5059 DueToRelatedPartiesNoncurrent=1599", 0, 6658, INCOMPLETE),
        ("LongTermDebtNoncurrent=5059 DebtInstrumentCarryingAmount=6000", 0, 5900, INCOMPLETE),
        ("LongTermDebtCurrent=51 LongTermDebtNoncurrent=5059", 351, 5359, ""),
        ("DebtCurrent=900 LongTermDebtNoncurrent=5059 Borrowings=5059", 333, 5111, TWICE),
        (
            "ShortTermBorrowings=911 LongTermDebtCurrent=702 LongTermDebtNoncurrent=6007 "
            "LongTermDebt=6709",
            2500,
            6007,
            TWICE,
        ),
    ],
)
def test_what_does_not_add_up_is_flagged(tags, current, later, flag):
    assert debt(balance_sheet(tags, current, later), False).flag == flag
    assert not flag or FLAGS[flag].severity == "serious"


def test_notes_do_not_change_debt_that_is_right():
    """Many facts give many sums, and some match a total by chance. That must not move the debt."""
    random = np.random.default_rng(0)
    names = [f"Accrued{letter}Current" for letter in "ABCDEFGHIJKL"]
    wrong = 0
    for _ in range(300):
        lines = random.integers(100, 3000, len(names) + 1) * 1e6  # the last has the filer's own tag
        on_face = random.integers(2, len(names))
        short, paper = random.integers(1000, 3000) * 1e6, random.integers(100, 900) * 1e6
        tags = dict(zip(names, lines, strict=False)) | {
            "DebtCurrent": short,
            "CommercialPaper": paper,
            "LiabilitiesCurrent": lines[:on_face].sum() + lines[-1] + short,
        }
        wrong += debt(tags, False).short != short
    assert wrong <= 3


@pytest.mark.parametrize(
    ("tags", "owed"),
    [
        (
            "Assets=1000 PartnersCapital=300 PartnersCapitalAttributableToNoncontrollingInterest=9",
            691,
        ),
        ("LiabilitiesAndStockholdersEquity=1000 StockholdersEquity=300 Liabilities=1000", 700),
        ("Assets=1000 StockholdersEquity=300 LiabilitiesCurrent=200 Liabilities=500", 700),
        ("Assets=1000 StockholdersEquity=300 LiabilitiesCurrent=200 Liabilities=690", 690),
        ("Assets=1000 Liabilities=1000", 1000),
        ("CurrentLiabilities=200 NoncurrentLiabilities=450", 650),
        # A utility's "non-current liabilities" leave out its bonds.
        ("LiabilitiesCurrent=200 LiabilitiesNoncurrent=150 LongTermDebtNoncurrent=350", 700),
    ],
)
def test_total_liabilities_obey_the_identities(tags, owed):
    assert total_liabilities(tagged(tags)) == owed


@pytest.mark.parametrize(
    ("tags", "current"),
    [
        ("Liabilities=700 NoncurrentLiabilities=450", 250),
        ("Assets=1000 AssetsLessCurrentLiabilities=750", 250),
        ("CurrentAssets=200 CurrentAssetsLiabilities=-50", 250),
        ("AssetsCurrent=9 Liabilities=250 AccountsPayableCurrent=200 NotesPayableCurrent=50", 250),
        ("AssetsCurrent=9 Liabilities=700 AccountsPayableCurrent=250 LongTermDebt=450", 250),
        ("AssetsCurrent=9 Liabilities=700 AccountsPayableCurrent=250 LongTermDebt=300", nan),
        ("Liabilities=700 AccountsPayableCurrent=250 LongTermDebt=450", nan),
    ],
)
def test_current_liabilities_are_derived_only_where_they_add_up(tags, current):
    assert current_liabilities(tagged(tags)) == pytest.approx(current, nan_ok=True)


def test_assets_and_schedules_are_not_taken_for_liabilities():
    assert not any(
        map(
            other_liability,
            [
                "AccruedInvestmentIncomeReceivable",
                "DeferredTaxAssetsLiabilitiesNet",
                "DeferredTaxLiabilitiesPropertyPlantAndEquipment",
                "LesseeOperatingLeaseLiabilityPaymentsDue",
                "RevenueRemainingPerformanceObligation",
            ],
        )
    )


def read(path, cik):
    asked = firms("X", cik=[str(cik)])
    table = fetch_balance_sheets(asked, Settings(balance_sheets=str(path)), []).table
    return table.iloc[-1]


@pytest.mark.parametrize(
    ("name", "cik", "amounts"),
    [
        ("ORCL_10Q_2024-08-31", 1341439, [9_201, 75_314, 132_945]),
        ("IBM_10Q_2025-06-30", 51143, [8_945, 55_219, 120_998]),
    ],
)
def test_oracle_and_ibm(shared, name, cik, amounts):
    row = read(shared / "data" / "sec-debt" / f"sec_derived_{name}.json", cik)
    assert (
        row[["short_term_debt", "long_term_debt", "total_liabilities"]] / 1e6
    ).tolist() == amounts
    assert row["flags"] == ""


@pytest.fixture
def filed_in_2010(shared, tmp_path):
    numbers = pd.read_csv(shared / "data" / "sec-debt" / "sec_fsds_2010q1_selected_filers.csv")
    numbers = numbers[numbers["version"].str.startswith("us-gaap") & (numbers["form"] != "8-K")]

    def latest(cik):
        facts = [
            filing(day(each.filed), day(each.ddate), whole=False, **{each.tag: each.value})
            for each in numbers[numbers["cik"] == cik].dropna(subset="value").itertuples()
            if each.uom == "USD"
        ]
        path = tmp_path / "facts.json"
        path.write_bytes(companyfacts(*facts, cik=cik))
        return read(path, cik)

    def day(number):
        return f"{pd.Timestamp(str(number)):%Y-%m-%d}"

    return latest


@pytest.mark.parametrize(("cik", "face"), [(859737, 1_514e6), (318154, 10_601e6), (45012, 4_574e6)])
def test_hologic_amgen_and_halliburton(filed_in_2010, cik, face):
    row = filed_in_2010(cik)
    assert row["short_term_debt"] + row["long_term_debt"] == pytest.approx(face, rel=0.002)
    assert row["flags"] == ""


@pytest.mark.parametrize("cik", [21344, 1053112])
def test_coca_cola_and_cablevision_keep_debt_under_their_own_tags(filed_in_2010, cik):
    assert serious_flags(filed_in_2010(cik)["flags"]) == [INCOMPLETE]


def test_hartford_is_an_insurer(filed_in_2010):
    row = filed_in_2010(874766)
    assert row["is_financial"] and row["total_liabilities"] == pytest.approx(290e9, rel=0.002)
