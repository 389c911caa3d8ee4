"""Debt from Yahoo's balance-sheet lines, whether fetched or saved to a file.

The lines form a tree: TotalDebt is a current and a long-term side, and each side is borrowings
plus leases. A total is never added to its parts. A missing line is worked out from its neighbours
where the tree determines it, so that every period has the same definition.
"""

import numpy as np
import pandas as pd

from structcredit.sources._tables import BALANCE_SHEETS

_FINANCIAL_LEVERAGE = 0.7
_CURRENT_DEBT_PARTS = (
    "CommercialPaper",
    "OtherCurrentBorrowings",
    "LineOfCredit",
    "CurrentNotesPayable",
)
LINES = (
    "TotalDebt",
    "CurrentDebtAndCapitalLeaseObligation",
    "CurrentDebt",
    *_CURRENT_DEBT_PARTS,
    "CurrentCapitalLeaseObligation",
    "LongTermDebtAndCapitalLeaseObligation",
    "LongTermDebt",
    "LongTermCapitalLeaseObligation",
    "CapitalLeaseObligations",
    "TotalLiabilitiesNetMinorityInterest",
    "CurrentLiabilities",
    "TotalAssets",
    "CurrentAssets",
    "OrdinarySharesNumber",
    "TotalNonCurrentLiabilitiesNetMinorityInterest",
    "TotalEquityGrossMinorityInterest",
    "WorkingCapital",
)
_NEVER_ZERO = [
    "TotalLiabilitiesNetMinorityInterest",
    "CurrentLiabilities",
    "TotalAssets",
    "CurrentAssets",
    "TotalEquityGrossMinorityInterest",
    "WorkingCapital",
]


def balance_sheet_from_lines(lines: pd.DataFrame, include_leases: bool) -> pd.DataFrame:
    """One firm's balance sheets, less `ticker` and `currency`, which the caller knows.

    `lines` is indexed by period end and has Yahoo's line names, spaced or not, as columns. Periods
    with too few lines are dropped. Yahoo adjusts shares outstanding for later splits, so
    `shares_date` is the newest period's end; a caller that knows the download day should set that.
    """
    line = (
        lines.rename(columns=lambda name: str(name).replace(" ", ""))
        .reindex(columns=LINES)
        .astype("float64")
        .sort_index()
    )
    # Other sites' copies of Yahoo's lines have zeros for what is not reported.
    line[_NEVER_ZERO] = line[_NEVER_ZERO].replace(0, np.nan)
    short, long, unsplit = _debt(line, include_leases)
    liabilities = total_liabilities(line)
    non_current = line["TotalNonCurrentLiabilitiesNetMinorityInterest"]
    current = _stated_current(line).fillna((liabilities - non_current).where(lambda x: x >= 0))
    # Banks and insurers do not divide their balance sheets into current and non-current. Nor do
    # builders and property trusts, but they owe less.
    leveraged = (liabilities / line["TotalAssets"]).max() > _FINANCIAL_LEVERAGE
    classified = current.notna().any() or line["CurrentAssets"].notna().any()
    table = pd.DataFrame(
        {
            "period_end": pd.to_datetime(line.index),
            "short_term_debt": short,
            "long_term_debt": long,
            "total_liabilities": liabilities,
            "total_assets": line["TotalAssets"],
            "current_liabilities": current,
            "shares": line["OrdinarySharesNumber"],
            "shares_date": pd.to_datetime(line.index).max(),
            "is_financial": bool(leveraged and not classified),
            "flags": np.where(unsplit, "debt_maturity_unknown", ""),
        }
    )
    # The oldest period is often only a line or two, which would pass for all the debt.
    has_debt = (
        short.notna() & long.notna() if liabilities.notna().any() else short.notna() | long.notna()
    )
    table = table[has_debt | liabilities.notna()].reset_index(drop=True)
    return table.astype({name: BALANCE_SHEETS[name] for name in table})


def total_liabilities(line: pd.DataFrame) -> pd.Series:
    """As stated; else current plus non-current; else assets less all equity, minorities' too."""
    parts = _stated_current(line) + line["TotalNonCurrentLiabilitiesNetMinorityInterest"]
    derived = parts.fillna(line["TotalAssets"] - line["TotalEquityGrossMinorityInterest"])
    return line["TotalLiabilitiesNetMinorityInterest"].fillna(derived.where(derived > 0))


def _stated_current(line: pd.DataFrame) -> pd.Series:
    """Current liabilities as stated, or as the working capital gives them."""
    derived = line["CurrentAssets"] - line["WorkingCapital"]
    return line["CurrentLiabilities"].fillna(derived.where(derived >= 0))


def _excess(total: pd.Series, part: pd.Series) -> pd.Series:
    return (total - part).clip(lower=0).fillna(0)


def _debt(line: pd.DataFrame, include_leases: bool) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Short-term debt, long-term debt, and where only their total is known."""
    leases = line["CapitalLeaseObligations"]
    short_leases = line["CurrentCapitalLeaseObligation"]
    long_leases = line["LongTermCapitalLeaseObligation"]
    short_all = line["CurrentDebtAndCapitalLeaseObligation"]
    long_all = line["LongTermDebtAndCapitalLeaseObligation"]
    leases = leases.fillna(short_leases.add(long_leases, fill_value=0))
    # A period that lists no leases has those that its other lines imply, or else none.
    unlisted = leases.isna()
    short_leases = short_leases.mask(unlisted, _excess(short_all, line["CurrentDebt"]))
    long_leases = long_leases.mask(unlisted, _excess(long_all, line["LongTermDebt"]))
    leases = leases.fillna(short_leases + long_leases)
    short_leases, long_leases = (
        short_leases.fillna(leases - long_leases),
        long_leases.fillna(leases - short_leases),
    )
    parts = line[list(_CURRENT_DEBT_PARTS)].sum(axis=1, min_count=1)
    short = line["CurrentDebt"].fillna(short_all - short_leases).fillna(parts)
    long = line["LongTermDebt"].fillna(long_all - long_leases)
    if include_leases:
        # The larger, since Yahoo's combined line sometimes omits leases that it lists beside it.
        short = np.fmax(short_all, short.add(short_leases.where(short_leases > 0), fill_value=0))
        long = np.fmax(long_all, long.add(long_leases.where(long_leases > 0), fill_value=0))
    total = line["TotalDebt"].fillna(short_all + long_all) - (0 if include_leases else leases)
    # A total with neither side, as some banks have, is taken as long-term.
    neither = short.isna() & long.isna()
    long = long.fillna(total - short.fillna(0))
    short = short.fillna(total - long)
    return short.where(short >= 0), long.where(long >= 0), neither & (total > 0)
