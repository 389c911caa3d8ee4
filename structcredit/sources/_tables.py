"""The tables that every source gives.

Each is a pandas DataFrame in any row order. Only the first entries named below must be there; a
source leaves out a column that it knows nothing of. Money is in whole units of `currency`, an ISO
code (never pence). Dates are naive `datetime64[s]` midnights, local to the exchange. Unknown
numbers are NaN, never zero.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from structcredit.tables import DATE, NUMBER, TEXT, YES_NO, empty

# The codes of quotes in hundredths, and their whole units.
# GBp and ZAc differ from the whole units by their case alone.
HUNDREDTHS = {
    "GBp": "GBP",
    "GBX": "GBP",
    "ZAc": "ZAR",
    "ZAC": "ZAR",
    "ZAX": "ZAR",
    "ILA": "ILS",
    "USX": "USD",
}

# Needs ticker, date, and a price or a market cap.
PRICES = {
    "ticker": TEXT,
    "date": DATE,
    "price": NUMBER,  # as traded that day, unless `split_adjusted`
    "shares": NUMBER,  # of the whole company, in the units that `price` is quoted for
    "market_cap": NUMBER,
    "split": NUMBER,  # new shares per old share, on the ex-date; 1 if there is known to be none
    "dividend": NUMBER,  # per share, split-adjusted as `price` is, on the ex-date
    "equity_return": NUMBER,  # total return since the row before, where the source knows it
    "split_adjusted": YES_NO,  # the layout is known to restate old prices for later splits
    "currency": TEXT,
    "flags": TEXT,  # comma-separated warnings that the source attaches to the row
}

# Needs ticker and period_end. A restatement is another row with a later publish_date.
BALANCE_SHEETS = {
    "ticker": TEXT,
    "period_end": DATE,
    "publish_date": DATE,
    "first_seen": DATE,  # the day that the cache first held this row
    "short_term_debt": NUMBER,
    "long_term_debt": NUMBER,
    "total_liabilities": NUMBER,
    "total_assets": NUMBER,
    "current_liabilities": NUMBER,
    "default_point": NUMBER,  # where the user gives it; it overrides the one computed from debt
    "shares": NUMBER,
    "shares_date": DATE,  # `shares` includes the splits up to this day; by default period_end
    "is_financial": YES_NO,
    "currency": TEXT,
    "flags": TEXT,
}

# Needs date and rate, a continuously compounded decimal.
RATES = {"date": DATE, "rate": NUMBER, "currency": TEXT}

# One unit of `base` costs `rate` units of `quote`.
EXCHANGE_RATES = {"date": DATE, "base": TEXT, "quote": TEXT, "rate": NUMBER}

# The market's yield spreads over Treasuries by rating, as decimals. Needs date and two ratings.
MARKET_SPREADS = {"date": DATE} | dict.fromkeys(("AAA", "AA", "A", "BBB", "BB", "B", "CCC"), NUMBER)
# FRED's ids of ICE BofA's option-adjusted spreads, which are in percent. The last is "CCC & Lower".
FRED_SPREADS = {
    "AAA": "BAMLC0A1CAAA",
    "AA": "BAMLC0A2CAA",
    "A": "BAMLC0A3CA",
    "BBB": "BAMLC0A4CBBB",
    "BB": "BAMLH0A1HYBB",
    "B": "BAMLH0A2HYB",
    "CCC": "BAMLH0A3HYC",
}

# An analyst's corrections. A blank date leaves that end of the span open.
OVERRIDES = {
    "ticker": TEXT,
    "start_date": DATE,
    "end_date": DATE,
    "field": TEXT,
    "value": NUMBER,
    "reason": TEXT,
}

# The universe file, and what a source knows of a firm. Needs ticker; one row for each.
FIRMS = {
    "ticker": TEXT,
    "name": TEXT,
    "sector": TEXT,
    "industry": TEXT,
    "country": TEXT,  # of the head office, as the source spells it
    "cik": TEXT,
    "is_financial": YES_NO,
    "shares": NUMBER,
    "adr_ratio": NUMBER,  # ordinary shares per quoted share
    "first_date": DATE,
    "last_date": DATE,
    "former_tickers": TEXT,  # earlier symbols of the same firm, separated by spaces
}

# `check` is also among the row's flags. `seen` is the detail. `action` is repaired, flagged or
# withheld.
FINDINGS = {"ticker": TEXT, "date": DATE, "check": TEXT, "seen": TEXT, "action": TEXT}


@dataclass
class Fetched:
    """What a source had for some firms. One firm's failure is a value, and stops no other."""

    table: pd.DataFrame
    firms: pd.DataFrame = field(default_factory=lambda: empty(FIRMS))
    findings: pd.DataFrame = field(default_factory=lambda: empty(FINDINGS))
    failures: dict[str, str] = field(default_factory=dict)  # ticker: the reason in plain words
    # Among the failures, the firms that a rate limit left with nothing fetched or cached.
    not_fetched: list[str] = field(default_factory=list)
    # For a firm whose last prices are yet to come: the newest finished session without a close.
    pending: dict[str, date] = field(default_factory=dict)


def without_repeats(versions: pd.DataFrame, known_from: str) -> pd.DataFrame:
    """Of a firm's balance sheets, each period's first version and those that restate it."""
    versions = versions.sort_values(["period_end", known_from], kind="stable", ignore_index=True)
    debt = ["short_term_debt", "long_term_debt", "total_liabilities", "current_liabilities"]
    now = versions.filter(["period_end", "currency", *debt])
    before = now.shift()
    repeats = ((now == before) | (now.isna() & before.isna())).all(axis="columns")
    return versions[~repeats].reset_index(drop=True)


def from_bond_equivalent(percent: Any) -> Any:
    """From a yield compounded twice a year, as the Treasury and FRED's DGS series quote it."""
    if np.any(np.less_equal(percent, -200)):
        raise ValueError("a bond-equivalent yield must be above -200 percent")
    return 2 * np.log1p(np.divide(percent, 200))


def from_discount(percent: Any, days: float) -> Any:
    """From a bill's discount rate on a 360-day year, as ^IRX and FRED's DTB series quote it."""
    discount = np.divide(percent, 100) * days / 360
    if days <= 0 or np.any(np.greater_equal(discount, 1)):
        raise ValueError("a bill needs a positive term and a discount below its face value")
    return -np.log1p(-discount) * 365 / days
