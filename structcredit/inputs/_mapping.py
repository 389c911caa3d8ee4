"""Tests on the numbers that each field holds what its name says, whatever the source."""

from dataclasses import replace
from typing import Any

import numpy as np

from structcredit.core import FLAGS
from structcredit.inputs._arrays import (
    Floats,
    Integers,
    Mask,
    any_so_far,
    changes,
    pick,
    positive,
    previous,
)
from structcredit.inputs._balance_sheets import LINES, AsOfJoin, BalanceSheets
from structcredit.inputs._findings import FLAGGED, REPAIRED, Findings, format_number
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import MIN_EQUITY_TO_SIZE, USUAL_EQUITY_TO_SIZE
from structcredit.settings import Settings

_EQUAL_WITHIN = 1e-4
ROUNDING = 1.01  # a part may exceed its total by this factor
# Many small firms have only current liabilities. Hardly any that owes this much does.
_TOO_LARGE_FOR_ALL_CURRENT = 1e9
# A wrong mapping shows in more firms than this, and a vendor's scattered errors in far fewer. On
# the real panel, `liabilities_include_equity` flags five firms (272 rows), `market_cap_is_price`
# one (497) and `total_given_as_part` 17 (5,061). Seven of those 17 are property or mortgage
# trusts whose vendor calls all their liabilities current.
_SHARE_OF_FIRMS_FOR_NOTE = 0.02
HIGHEST_SHARE_PRICE = 1e5  # hardly any share costs more in dollars


def blank_unreported_zeros(
    balance_sheets: BalanceSheets, join: AsOfJoin, findings: Findings
) -> BalanceSheets:
    """Blank the zeros that cannot be amounts. `carry_debt_forward` judges a lone debt line's."""
    total, debt = balance_sheets.total_liabilities, balance_sheets.debt
    no_assets = balance_sheets.total_assets == 0
    owed_before = any_so_far((total > 0) | (debt > 0), changes(balance_sheets.firm))
    # Some vendors give a period that they lack as a row of zeros.
    placeholder = (total == 0) & (debt == 0) & (no_assets | owed_before)
    cannot_be_zero = {
        "short_term_debt": placeholder,
        "long_term_debt": placeholder,
        "current_liabilities": (balance_sheets.short_term_debt > 0) | (total == 0),
        "total_liabilities": True,
        "total_assets": True,
        "default_point": placeholder | (debt > 0),
    }
    zero = {line: (getattr(balance_sheets, line) == 0) & at for line, at in cannot_be_zero.items()}
    join.report(
        findings,
        "zero_as_blank",
        REPAIRED,
        np.any(list(zero.values()), axis=0),
        lambda i: (
            f"{balance_sheets.describe(i, *(line for line in zero if zero[line][i]))}; "
            "taken as not reported"
        ),
    )
    lines: dict[str, Any] = {
        line: np.where(at, np.nan, getattr(balance_sheets, line)) for line, at in zero.items()
    }
    return replace(balance_sheets, **lines)


def check_line_mapping(
    balance_sheets: BalanceSheets, join: AsOfJoin, findings: Findings, notes: list[str]
) -> None:
    """Flag liabilities that include equity, and a total that stands in for one of its parts.

    One odd balance sheet is no wrong mapping, so a part must have failed in every period so far.
    """
    short, long, current, total, assets = (
        positive(getattr(balance_sheets, line))
        for line in (
            *("short_term_debt", "long_term_debt", "current_liabilities"),
            *("total_liabilities", "total_assets"),
        )
    )
    firm, starts = balance_sheets.firm, changes(balance_sheets.firm)
    firms = len(np.unique(firm))
    stated = np.any([balance_sheets.is_overridden(line) for line in LINES], axis=0)

    def note(found: Mask, problem: str, flag: str) -> None:
        if _is_widespread(firm[found], firms):
            notes.append(f"In some firms' balance sheets, {problem}. {FLAGS[flag].remedy}")

    with_equity = _equal(total, assets)
    join.report(
        findings,
        "liabilities_include_equity",
        FLAGGED,
        with_equity,
        lambda i: balance_sheets.describe(i, "total_liabilities", "total_assets"),
    )
    note(
        with_equity,
        "total liabilities equal total assets, so they must include equity",
        "liabilities_include_equity",
    )

    # A financial firm's current liabilities are not used.
    current = np.where(balance_sheets.is_financial, np.nan, current)
    debt = positive(balance_sheets.debt)
    # Current and non-current liabilities are often given as the two debt lines on purpose.
    debt_is_total = _equal(debt, total) & ~_equal(short, balance_sheets.current_liabilities)
    # Two round amounts can be equal by chance, but they do not change together.
    has_changed = any_so_far((debt != previous(debt)) & ~starts, starts)
    unequal_before = any_so_far(~_equal(short, long), starts)
    # Each problem, with the balance sheets that show it and a sum that is NaN where none could.
    problems = {
        "debt equals total liabilities, so one of them stands in for the other": (
            debt_is_total | (_equal(np.fmax(short, long), total) & ~np.isnan(short + long)),
            debt + total,
        ),
        "current liabilities equal total liabilities, so one of them stands in for the other": (
            _equal(current, total)
            & ((long > (ROUNDING - 1) * total) | (total >= _TOO_LARGE_FOR_ALL_CURRENT)),
            current + total,
        ),
        "long-term debt exceeds non-current liabilities, so it may be total debt": (
            (current + long > ROUNDING * total) & (current <= total),
            current + long + total,
        ),
        "short-term debt exceeds current liabilities, so it may be total debt": (
            short > ROUNDING * current,
            short + current,
        ),
        "short-term debt equals long-term debt, so one amount is counted twice": (
            _equal(short, long),
            np.where(has_changed | unequal_before, short + long, np.nan),
        ),
    }
    reported = np.zeros(len(firm), np.bool_)
    for problem, (shows, amounts) in problems.items():
        comparable = ~np.isnan(amounts) & ~stated
        found = shows & comparable & ~any_so_far(comparable & ~shows, starts) & ~reported
        reported |= found

        def describe(i: int, problem: str = problem) -> str:
            lines = "short_term_debt", "long_term_debt", "current_liabilities", "total_liabilities"
            return f"{balance_sheets.describe(i, *lines)}; {problem}"

        join.report(findings, "total_given_as_part", FLAGGED, found, describe)
        note(found, problem, "total_given_as_part")


def check_market_caps(
    prices: Prices,
    equity: Floats,
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    settings: Settings,
    findings: Findings,
    notes: list[str],
) -> None:
    """Flag a market cap that equals the price, or that only makes sense times the shares."""
    scale = settings.market_cap_scale or 1
    rows = np.flatnonzero(prices.market_cap < HIGHEST_SHARE_PRICE * scale)
    cap, used = prices.market_cap[rows], join.used_by(rows)
    price = prices.price[rows] / (settings.price_scale or 1)
    is_price = _equal(cap / scale, price) | (np.rint(prices.shares[rows]) == 1)

    filed, size = pick(balance_sheets.shares, used), pick(balance_sheets.size, used)
    shares = np.fmax(positive(filed), prices.universe_shares[prices.firm[rows]])
    shares = np.fmax(shares, prices.shares[rows])
    # How far from the balance sheet's size each reading of the column would put equity.
    as_price = np.abs(np.log(cap / scale * shares / size))
    as_cap = np.min([np.abs(np.log(cap * unit / size)) for unit in (1, 1e3, 1e6)], axis=0)
    far_too_low = equity[rows] / size < MIN_EQUITY_TO_SIZE  # even after the repair of scale errors
    is_price |= far_too_low & (as_price < np.minimum(as_cap, np.log(USUAL_EQUITY_TO_SIZE)))
    findings.report(
        "market_cap_is_price",
        FLAGGED,
        rows[is_price],
        lambda row: (
            f"a market cap of {format_number(prices.market_cap[row])} looks like one share's"
        ),
    )
    if _is_widespread(prices.firm[rows[is_price]], len(prices.tickers)):
        remedy = FLAGS["market_cap_is_price"].remedy
        notes.append(f"Some firms' market caps look like share prices. {remedy}")


def _is_widespread(firm: Integers, firms: int) -> bool:
    return len(np.unique(firm)) > _SHARE_OF_FIRMS_FOR_NOTE * firms


def _equal(one: Floats, other: Floats) -> Mask:
    return np.abs(one - other) <= _EQUAL_WITHIN * other
