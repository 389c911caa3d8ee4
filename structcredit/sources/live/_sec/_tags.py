"""The XBRL tags that are read, US GAAP and IFRS, by what they mean. Order is preference."""

import re
from functools import cache
from typing import Literal

# Raise this whenever more tags are kept, so that cached filers are fetched again.
VERSION = 2


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ASSETS = ("Assets",)
CURRENT_ASSETS = ("AssetsCurrent", "CurrentAssets")
BALANCING_TOTAL = _names(
    "LiabilitiesAndStockholdersEquity EquityAndLiabilities LiabilitiesAndPartnersCapital"
)
LIABILITIES = ("Liabilities",)
CURRENT_LIABILITIES = ("LiabilitiesCurrent", "CurrentLiabilities")
NONCURRENT_LIABILITIES = ("LiabilitiesNoncurrent", "NoncurrentLiabilities")
ASSETS_LESS_CURRENT_LIABILITIES = ("AssetsLessCurrentLiabilities",)
NET_CURRENT_ASSETS = ("CurrentAssetsLiabilities",)

ALL_EQUITY = _names("""
    StockholdersEquityIncludingPortionAttributableToNoncontrollingInterest
    PartnersCapitalIncludingPortionAttributableToNoncontrollingInterest
    LimitedLiabilityCompanyLlcMembersEquityIncludingPortionAttributableToNoncontrollingInterest
    Equity
""")
PARENT_EQUITY = _names(
    "StockholdersEquity PartnersCapital MembersEquity EquityAttributableToOwnersOfParent"
)
MINORITIES = _names("""
    MinorityInterest NoncontrollingInterests PartnersCapitalAttributableToNoncontrollingInterest
    MembersEquityAttributableToNoncontrollingInterest MinorityInterestInOperatingPartnerships
""")
ALL_TEMPORARY_EQUITY = (
    "TemporaryEquityCarryingAmountIncludingPortionAttributableToNoncontrollingInterests",
)
REDEEMABLE_SHARES = _names("""
    TemporaryEquityCarryingAmountAttributableToParent TemporaryEquityCarryingAmount
    TemporaryEquityValueExcludingAdditionalPaidInCapital
""")
REDEEMABLE_MINORITIES = _names("""
    RedeemableNoncontrollingInterestEquityCarryingAmount
    RedeemableNoncontrollingInterestEquityCommonCarryingAmount
    RedeemableNoncontrollingInterestEquityPreferredCarryingAmount
    RedeemableNoncontrollingInterestEquityOtherCarryingAmount
    RedeemableNoncontrollingInterestEquityFairValue
""")

# Tags for debt of every kind.
ALL_CURRENT = ("DebtCurrent", "CurrentBorrowingsAndCurrentPortionOfNoncurrentBorrowings")
MATURING = _names("""
    LongTermDebtCurrent LongTermDebtAndCapitalLeaseObligationsCurrent
    CurrentPortionOfLongtermBorrowings
""")
BORROWINGS = ("ShortTermBorrowings", "ShorttermBorrowings")
BORROWINGS_PARTS = _names("""
    CommercialPaper OtherShortTermBorrowings ShortTermBankLoansAndNotesPayable
    ShortTermNonBankLoansAndNotesPayable
""")
NONCURRENT = ("LongTermDebtNoncurrent", "LongTermDebtAndCapitalLeaseObligations")
WITH_MATURING = ("LongTermDebt", "LongTermDebtAndCapitalLeaseObligationsIncludingCurrentMaturities")
ALL_DEBT = _names(
    "DebtLongtermAndShorttermCombinedAmount DebtAndCapitalLeaseObligations Borrowings"
)
# Some IFRS filers put the current portion in this too, so the total is tried first.
IFRS_NONCURRENT = ("LongtermBorrowings",)
# The debt note's sum before discounts. It is used only to check the debt from other tags.
GROSS_DEBT = ("DebtInstrumentCarryingAmount",)

# Tags for one kind of debt. Those in a group can describe the same notes; groups are distinct.
KINDS_CURRENT = (
    _names("""
        NotesPayableCurrent SeniorNotesCurrent UnsecuredDebtCurrent NotesAndLoansPayableCurrent
        MediumtermNotesCurrent
    """),
    ("ConvertibleDebtCurrent", "ConvertibleNotesPayableCurrent"),
    _names("""
        SecuredDebtCurrent LinesOfCreditCurrent LoansPayableCurrent LoansPayableToBankCurrent
        NotesPayableToBankCurrent LongTermConstructionLoanCurrent LongTermCommercialPaperCurrent
        WarehouseAgreementBorrowings BridgeLoan
    """),
    _names("""
        SubordinatedDebtCurrent ConvertibleSubordinatedDebtCurrent JuniorSubordinatedNotesCurrent
        JuniorSubordinatedDebentureOwedToUnconsolidatedSubsidiaryTrustCurrent
    """),
    ("LongtermTransitionBondCurrent", "LongtermPollutionControlBondCurrent"),
    ("NotesPayableRelatedPartiesClassifiedCurrent", "NotesPayableRelatedPartiesCurrent"),
    ("OtherLongTermDebtCurrent", "OtherNotesPayableCurrent", "OtherLoansPayableCurrent"),
)
KINDS_NONCURRENT = (
    _names("""
        LongTermNotesPayable SeniorLongTermNotes UnsecuredLongTermDebt LongTermNotesAndLoans
        MediumtermNotesNoncurrent
    """),
    ("ConvertibleDebtNoncurrent", "ConvertibleLongTermNotesPayable"),
    _names("""
        SecuredLongTermDebt LongTermLineOfCredit LongTermLoansPayable LongTermLoansFromBank
        NotesPayableToBankNoncurrent ConstructionLoanNoncurrent CommercialPaperNoncurrent
    """),
    _names("""
        SubordinatedLongTermDebt ConvertibleSubordinatedDebtNoncurrent
        JuniorSubordinatedLongTermNotes
        JuniorSubordinatedDebentureOwedToUnconsolidatedSubsidiaryTrustNoncurrent
    """),
    ("LongTermTransitionBond", "LongTermPollutionControlBond"),
    ("NotesPayableRelatedPartiesNoncurrent", "RelatedPartyDebtNoncurrent"),
    ("OtherLongTermDebtNoncurrent", "OtherLongTermNotesPayable", "OtherLoansPayableLongTerm"),
)
KINDS_UNDATED = (
    ("NotesPayable", "SeniorNotes", "UnsecuredDebt", "NotesAndLoansPayable", "MediumTermNotes"),
    ("ConvertibleDebt", "ConvertibleNotesPayable"),
    _names("""
        SecuredDebt LineOfCredit LoansPayable LoansPayableToBank NotesPayableToBank ConstructionLoan
        LongTermDebtComponentsMortgageLoans
        TransfersAccountedForAsSecuredBorrowingsAssociatedLiabilitiesCarryingAmount
    """),
    _names("""
        SubordinatedDebt ConvertibleSubordinatedDebt JuniorSubordinatedNotes
        JuniorSubordinatedDebentureOwedToUnconsolidatedSubsidiaryTrust
    """),
    ("NotesPayableRelatedPartiesCurrentAndNoncurrent",),
    ("OtherLongTermDebt", "OtherNotesPayable", "OtherLoansPayable", "OtherBorrowings"),
)

CURRENT_DEBT = sum(KINDS_CURRENT, ALL_CURRENT + MATURING + BORROWINGS + BORROWINGS_PARTS)
NONCURRENT_DEBT = sum(KINDS_NONCURRENT, NONCURRENT + IFRS_NONCURRENT)
STATED_TOTALS = ALL_DEBT + WITH_MATURING
UNDATED_DEBT = sum(KINDS_UNDATED, STATED_TOTALS)
GENERAL_LONG_TERM = NONCURRENT + IFRS_NONCURRENT + STATED_TOTALS
DEBT = {"current": CURRENT_DEBT, "noncurrent": NONCURRENT_DEBT}
KINDS = frozenset().union(*KINDS_CURRENT, *KINDS_NONCURRENT, *KINDS_UNDATED)
# Loans from a parent or partner as often as not.
PERHAPS_DEBT = ("DueToRelatedPartiesNoncurrent", "DueToAffiliateNoncurrent")

# The current part, the non-current part and the total.
OPERATING_LEASES = (
    ("OperatingLeaseLiabilityCurrent", "CurrentLeaseLiabilities"),
    ("OperatingLeaseLiabilityNoncurrent", "NoncurrentLeaseLiabilities"),
    ("OperatingLeaseLiability", "LeaseLiabilities"),
)
FINANCE_LEASES = (
    ("FinanceLeaseLiabilityCurrent", "CapitalLeaseObligationsCurrent"),
    ("FinanceLeaseLiabilityNoncurrent", "CapitalLeaseObligationsNoncurrent"),
    ("FinanceLeaseLiability", "CapitalLeaseObligations"),
)
OWED_TO_CUSTOMERS = _names("""
    Deposits InterestBearingDepositLiabilities NoninterestBearingDepositLiabilities
    SecuritiesSoldUnderAgreementsToRepurchase
    FederalFundsPurchasedAndSecuritiesSoldUnderAgreementsToRepurchase PayablesToCustomers
    LiabilityForFuturePolicyBenefits LiabilityForClaimsAndClaimsAdjustmentExpense
    LiabilityForFuturePolicyBenefitsAndUnpaidClaimsAndClaimsAdjustmentExpense
    LiabilityForUnpaidClaimsAndClaimsAdjustmentExpenseNet PolicyholderContractDeposits
    PolicyholderFunds OtherPolicyholderFunds UnearnedPremiums SeparateAccountsLiability
    DepositsFromCustomers DepositsFromBanks InsuranceContractsIssuedThatAreLiabilities
""")

_LISTED = frozenset().union(
    *(ASSETS, CURRENT_ASSETS, BALANCING_TOTAL, LIABILITIES, CURRENT_LIABILITIES),
    *(NONCURRENT_LIABILITIES, ASSETS_LESS_CURRENT_LIABILITIES, NET_CURRENT_ASSETS, ALL_EQUITY),
    *(PARENT_EQUITY, MINORITIES, ALL_TEMPORARY_EQUITY, REDEEMABLE_SHARES, REDEEMABLE_MINORITIES),
    *(CURRENT_DEBT, NONCURRENT_DEBT, UNDATED_DEBT, GROSS_DEBT),
)

# The liabilities that are not debt run to hundreds of tags, so they are known by their words.
_LIABILITY = re.compile(
    "Liabilit|Payable|Accru|Obligation|Provisions|^DueTo|Reserve(Non)?[Cc]urrent|SelfInsurance"
    "|Deferred(Revenue|Income(Non)?[Cc]urrent|Credit|Rent|Gas|AirTraffic|InvestmentTax|Gain)"
    "|^Customer(Advances|Deposits)|BillingsInExcess|BankOverdrafts|LeaseUnfavorable"
)
_NOT_A_LINE = re.compile(
    "Receivable|Prepaid|Assets?(Non)?([Cc]urrent)?$|Assets?(Liabilit|Net|Tax|Gross)|TaxAssets"
    "|FairValue|Payments?|Undiscounted|Maturit|Commitment|Acquisition|Assumed|Unrecognized"
    "|PerformanceObligation|(Purchase|Contractual|Benefit|Guarantee)Obligation|PlanAmounts"
    "|^(DefinedBenefitPlan|DisposalGroup|VariableInterest|IncomeTaxExam|Supplier|Hedged|Debt)"
    "|^DeferredTaxLiabilities(?!$|Current|Noncurrent|And)|^DerivativeLiability|Collateral|Equity"
    "|Discount|Rate$|Recognized"
)

Term = Literal["current", "noncurrent", "undated"]


@cache
def other_liability(tag: str) -> Term | None:
    """Where a liability that is not debt stands on the balance sheet. None for any other tag."""
    held_for_sale = tag.startswith(("LiabilitiesOf", "LiabilitiesIncludedIn"))
    is_line = _LIABILITY.search(tag) and not _NOT_A_LINE.search(tag)
    if tag in _LISTED or not (is_line or held_for_sale or tag in OWED_TO_CUSTOMERS):
        return None
    if "CurrentAndNoncurrent" in tag:
        return "undated"
    if "Noncurrent" in tag:
        return "noncurrent"
    return "current" if "Current" in tag else "undated"


def is_read(tag: str) -> bool:
    return tag in _LISTED or other_liability(tag) is not None
