"""Checks that equity and the balance sheet are in the same unit and currency.

The checks use `equity_to_size`: the market cap over the balance sheet's largest total. Each firm is
checked alone, so that its rows do not depend on the other firms in the run.
"""

import numpy as np
import pandas as pd

from structcredit.inputs._arrays import Floats, Integers, Mask, any_so_far, changes, last_true, pick
from structcredit.inputs._balance_sheets import AsOfJoin, BalanceSheets
from structcredit.inputs._currency import exchange_currencies, not_in_dollars
from structcredit.inputs._findings import (
    EXCLUDED,
    FLAGGED,
    REPAIRED,
    Findings,
    format_day,
    format_number,
)
from structcredit.inputs._identity import BANK_LEVERAGE
from structcredit.inputs._mapping import HIGHEST_SHARE_PRICE
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import MAX_EQUITY_TO_SIZE, MIN_EQUITY_TO_SIZE, USUAL_EQUITY_TO_SIZE
from structcredit.settings import Settings
from structcredit.sources import remote_source

_MAX_REAL_GROWTH = 3  # a scale error in a balance sheet is within this factor of a power of 1,000
# Limits on `equity_to_size` with total assets, with total liabilities, and with debt alone. The
# fewer totals there are, the more a firm that merely has little debt looks like a wrong unit.
_HAS_ASSETS, _HAS_LIABILITIES, _DEBT_ALONE = range(3)
_FLAGGED_ABOVE = MAX_EQUITY_TO_SIZE * np.array([1, 2, 10])
_EXCLUDED_ABOVE = MAX_EQUITY_TO_SIZE * np.array([10, 200, np.inf])
_EXCLUDED_BELOW = MIN_EQUITY_TO_SIZE / 10
# Tighter limits, for a firm that has never been well inside them. Balance sheets in thousands put
# all but the weakest tenth of firms above the first. The second is for thin equity: a bank's, or
# that of a leveraged firm in distress.
_SUSPECT_ABOVE, _SUSPECT_ABOVE_IF_THIN = 100, 20
_SUSPECT_BELOW = 0.01  # market caps in thousands put nearly all firms below this
"""unit_mismatch: For most firms, equity is over {_SUSPECT_ABOVE} times the balance sheet's size, or
has never reached {_SUSPECT_BELOW:%} of it. Rows are withheld above {_EXCLUDED_ABOVE[0]} times total
assets, or if equity has always been under {_EXCLUDED_BELOW:%} of the size."""
_WELL_INSIDE = 3  # a firm that was ever inside a limit by this factor has the right unit
# A balance sheet this large is not in thousands of dollars: hardly any firm owes a trillion.
_TOO_LARGE_FOR_THOUSANDS = 1e9
# Under 2% of real rows lie outside these, and a rupee or a yen taken for a dollar puts most there.
_OTHER_CURRENCY_ABOVE, _OTHER_CURRENCY_BELOW = np.array([10, 30, 30]), 0.02
"""currency_mismatch: A ticker implies a currency other than the balance sheet's, or a foreign
firm's equity is over {_OTHER_CURRENCY_ABOVE[0]} times its assets or under {_OTHER_CURRENCY_BELOW:%}
of them."""
# A price this low has collapsed. No scale error in the shares or the balance sheet lowers a price.
_DISTRESSED_PRICE = 5
_LOWEST_IN_DISTRESS = 1e-5  # that of a failed bank, against its last balance sheet
# In millions, every firm is below this, and has fewer shares than the smallest real one.
_TINY, _FEWEST_SHARES = 1e7, 5e5
# A statement in thousands gives its shares in thousands too, which puts most firms below these.
_SMALL, _FEW_SHARES = 1e8, 5e6
"""unit_unknown: Equity and the balance sheet's size are both under {_TINY}, or under {_SMALL} with
fewer than {_FEW_SHARES} filed shares."""

_SCALED = {
    "market_cap_scale": "market caps",
    "price_scale": "prices",
    "shares_scale": "shares outstanding",
    "balance_sheet_shares_scale": "balance sheets' shares outstanding",
    "balance_sheet_scale": "balance sheets",
}
_UNITS = {1e3: "thousands", 1e6: "millions", 1e9: "billions"}
_PRICE_AS_MARKET_CAP = (
    "if the market caps are share prices, name them as price in the setting columns"
)


def repair_scale_errors(
    balance_sheets: BalanceSheets, join: AsOfJoin, equity: Floats, findings: Findings
) -> BalanceSheets:
    """Rescale each balance sheet whose unit changed, judging by equity on its first day of use."""
    size = balance_sheets.size
    equity_to_size = join.on_first_use(equity, len(size)) / size
    unusual = _is_unusual(equity_to_size)
    reference = last_true(~unusual & ~np.isnan(size), changes(balance_sheets.firm))
    growth = size / pick(size, reference)
    scale = 1000.0 ** -np.rint(np.log(growth) / np.log(1000))
    near = np.abs(np.log(growth * scale)) < np.log(_MAX_REAL_GROWTH)
    # Debt alone can grow a thousandfold; a total cannot.
    has_total = _totals_given(balance_sheets) != _DEBT_ALONE
    wrong = unusual & near & has_total & (scale != 1) & ~_is_unusual(equity_to_size / scale)
    join.report(
        findings,
        "balance_sheet_rescaled",
        REPAIRED,
        wrong,
        lambda i: (
            f"balance sheet of {format_day(balance_sheets.period_end[i])} totals "
            f"{format_number(size[i])} after {format_number(size[reference[i]])}; "
            f"multiplied by {format_number(scale[i])}"
        ),
    )
    return balance_sheets.scaled(np.where(wrong, scale, 1.0)) if wrong.any() else balance_sheets


def check_units(
    prices: Prices,
    equity: Floats,
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    settings: Settings,
    findings: Findings,
    notes: list[str],
) -> None:
    """Flag equity that is out of proportion to the balance sheet, and exclude it if impossible.

    Equity that is too high suggests balance sheets in thousands, and equity that is too low
    suggests market caps in thousands. For a market cap of 400 million and a price of 40:

        total assets     equity_to_size    result
        800 million      0.5               passes
        800,000          500               flagged
        800              500,000           excluded
        800 billion      0.0005            flagged
        800 trillion     0.0000005         excluded
    """
    equity_to_size = equity / join.by_row(balance_sheets.size)
    # Only the few securities that ever pass the tightest limits need a closer look.
    outside = (equity_to_size > _SUSPECT_ABOVE_IF_THIN) | (equity_to_size < _SUSPECT_BELOW)
    rows = prices.security_rows(np.flatnonzero(outside))
    used, ratio = join.used_by(rows), equity_to_size[rows]
    high, impossibly_high = _too_high(ratio, prices, rows, balance_sheets, used, settings)
    low, impossibly_low = _too_low(equity[rows], prices, rows, balance_sheets, used, settings)
    suspect, impossible = high | low, impossibly_high | impossibly_low

    def describe(row: int) -> str:
        advice = _scale_advice(row, equity_to_size[row], prices, settings, findings)
        if equity_to_size[row] > 1 and not balance_sheets.total_assets[join.used_by(row)] > 0:
            advice += "; if the firm just owes little, give its total_assets"
            if settings.balance_sheet_scale is None:
                advice += " or set balance_sheet_scale to 1"
        return f"{_describe_sizes(equity[row], equity_to_size[row])}; {advice}"

    findings.report("unit_mismatch", FLAGGED, rows[suspect & ~impossible], describe)
    findings.report("unit_mismatch", EXCLUDED, rows[impossible], describe)

    # One firm can be unusual, but if most are, the whole file is in another unit.
    first_suspects = rows[suspect][changes(prices.firm[rows[suspect]])]
    firms = np.unique(balance_sheets.firm[join.balance_sheet[join.balance_sheet >= 0]])
    if len(first_suspects) > len(firms) / 2:
        typical = first_suspects[
            np.argsort(equity_to_size[first_suspects])[len(first_suspects) // 2]
        ]
        factor = "a million" if _in_millions(equity_to_size[typical]) else "a thousand"
        advice = _scale_advice(typical, equity_to_size[typical], prices, settings, findings)
        notes.append(
            f"Equity and balance sheets look about {factor} times apart. "
            f"{advice[0].upper()}{advice[1:]}. The numbers cannot tell one unit from the next, so "
            "check it at the source: the scale is 10000 for ten thousands (万), 100000 for lakhs "
            "and 10000000 for crores."
        )


def _too_high(
    equity_to_size: Floats,
    prices: Prices,
    rows: Integers,
    balance_sheets: BalanceSheets,
    used: Integers,
    settings: Settings,
) -> tuple[Mask, Mask]:
    """Which of `rows` have suspiciously high equity, and which impossibly high."""
    totals = pick(_totals_given(balance_sheets), used, _HAS_ASSETS)
    high = equity_to_size > _FLAGGED_ABOVE[totals]
    if settings.balance_sheet_scale == 1:
        high &= totals == _HAS_ASSETS  # a firm may owe next to nothing, but it must own something
    elif settings.balance_sheet_scale is None:
        unclassified = pick(np.isnan(balance_sheets.current_liabilities), used, False)
        distressed = prices.price[rows] < _DISTRESSED_PRICE
        thin = pick(balance_sheets.is_financial, used, False)
        thin |= _is_leveraged(balance_sheets, used) & (unclassified | distressed)
        limit = np.where(thin, _SUSPECT_ABOVE_IF_THIN, _SUSPECT_ABOVE)
        # A ticker of digits, as in Asia, is also a sign of another currency.
        domestic = ~prices.is_foreign & ~prices.tickers.str.match(r"\d")
        in_dollars = domestic[prices.firm[rows]] & ~not_in_dollars(prices.currency[rows])
        in_dollars &= ~pick(not_in_dollars(balance_sheets.currency), used, False)
        large = in_dollars & pick(balance_sheets.size >= _TOO_LARGE_FOR_THOUSANDS, used, False)
        high |= _breached_and_never_cleared(equity_to_size / limit, prices.starts[rows]) & ~large
    return high, equity_to_size > _EXCLUDED_ABOVE[totals]


def _too_low(
    equity: Floats,
    prices: Prices,
    rows: Integers,
    balance_sheets: BalanceSheets,
    used: Integers,
    settings: Settings,
) -> tuple[Mask, Mask]:
    """Which of `rows` have suspiciously low equity, and which impossibly low."""
    size, starts = pick(balance_sheets.size, used), prices.starts[rows]
    equity_to_size = equity / size
    leveraged = _is_leveraged(balance_sheets, used)
    distressed = prices.price[rows] < _DISTRESSED_PRICE
    scale_stated = any(
        (settings.market_cap_scale, settings.shares_scale, settings.balance_sheet_shares_scale)
    )
    limit = np.where(leveraged | distressed | scale_stated, MIN_EQUITY_TO_SIZE, _SUSPECT_BELOW)
    # Equity that was once in proportion and then shrank has collapsed, so the test is on its peak.
    peak = pd.Series(equity).groupby(np.cumsum(starts)).cummax().to_numpy()
    low = peak / size < limit
    low &= ~(leveraged & distressed & (equity_to_size > _LOWEST_IN_DISTRESS))
    ever_plausible = any_so_far(equity_to_size >= MIN_EQUITY_TO_SIZE, starts)
    # A peak before the first balance sheet is no excuse if that still shows ample book equity.
    low |= ~ever_plausible & ~leveraged & (equity_to_size < MIN_EQUITY_TO_SIZE)
    return low, low & (equity_to_size < _EXCLUDED_BELOW) & ~ever_plausible


def check_size(
    prices: Prices,
    equity: Floats,
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    settings: Settings,
    findings: Findings,
) -> None:
    """Flag a firm that has always been tiny. A unit that both sides share passes `check_units`."""
    if settings.balance_sheet_scale or remote_source("balance_sheets", settings.balance_sheets):
        return
    size = balance_sheets.size
    largest = pd.Series(size).groupby(balance_sheets.firm).cummax().to_numpy()
    rows = join.rows_using(largest < _SMALL)
    amount, shares = (
        np.maximum(equity[rows], largest[join.used_by(rows)]),
        equity[rows] / prices.price[rows],
    )
    in_millions = (amount < _TINY) & ~(shares > _FEWEST_SHARES)
    in_thousands = (amount < _SMALL) & (shares < _FEW_SHARES)
    in_thousands &= findings.has("shares_from_balance_sheet", rows)
    findings.report(
        "unit_unknown",
        FLAGGED,
        rows[(in_millions | in_thousands) & ~findings.has("unit_mismatch", rows)],
        lambda row: _describe_sizes(equity[row], equity[row] / size[join.used_by(row)]),
    )


def check_currencies(
    prices: Prices,
    equity: Floats,
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    findings: Findings,
) -> None:
    """Flag a firm whose price and accounts may be in different currencies, as one is unstated."""
    currencies = {*prices.currency.categories, *balance_sheets.currency.categories}
    if not prices.is_foreign.any() and currencies <= {"USD"}:
        return
    quote_stated = prices.currency.codes >= 0
    accounts_stated = join.by_row(balance_sheets.currency.codes >= 0, True)
    rows = np.flatnonzero(~(quote_stated & accounts_stated) & ~np.isnan(equity))
    rows = rows[join.used_by(rows) >= 0]
    used, firm = join.used_by(rows), prices.firm[rows]
    quote, accounts, exchange = (
        pick(each.categories.to_numpy(object), each.codes[positions], "")
        for each, positions in (
            (prices.currency, rows),
            (balance_sheets.currency, used),
            (exchange_currencies(prices.tickers), firm),
        )
    )
    quote = np.where(quote_stated[rows], quote, exchange)
    # In a vendor's file, a ticker of letters alone is a US listing, such as an ADR.
    from_vendor = (prices.split_adjusted | prices.as_traded)[rows]
    us_listed = from_vendor & np.asarray(prices.tickers.str.isalpha())[firm]
    quote = np.where((quote == "") & us_listed, "USD", quote)
    both_known = (quote != "") & (accounts != "")
    foreign = prices.is_foreign[firm] | ~np.isin(quote, ["", "USD"])
    foreign |= ~np.isin(accounts, ["", "USD"])

    equity_to_size = equity / join.by_row(balance_sheets.size)
    starts = changes(prices.security(rows))
    upper = _OTHER_CURRENCY_ABOVE[_totals_given(balance_sheets)[used]]
    unusual = _breached_and_never_cleared(equity_to_size[rows] / upper, starts)
    unusual |= _breached_and_never_cleared(_OTHER_CURRENCY_BELOW / equity_to_size[rows], starts)
    findings.report(
        "currency_mismatch",
        FLAGGED,
        rows[np.where(both_known, quote != accounts, foreign & unusual)],
        lambda row: (
            f"{_describe_sizes(equity[row], equity_to_size[row])}, which may be in another "
            "currency; give both tables a currency column, and the setting exchange_rates if they "
            "differ"
        ),
    )


def _totals_given(balance_sheets: BalanceSheets) -> Integers:
    given = [balance_sheets.total_assets > 0, balance_sheets.total_liabilities > 0]
    return np.select(given, [_HAS_ASSETS, _HAS_LIABILITIES], _DEBT_ALONE)


def _is_leveraged(balance_sheets: BalanceSheets, used: Integers) -> Mask:
    leveraged = balance_sheets.is_financial | (balance_sheets.leverage >= BANK_LEVERAGE)
    return pick(leveraged, used, False)


def _is_unusual(equity_to_size: Floats) -> Mask:
    return (equity_to_size > USUAL_EQUITY_TO_SIZE) | (equity_to_size < 1 / USUAL_EQUITY_TO_SIZE)


def _breached_and_never_cleared(over_limit: Floats, starts: Mask) -> Mask:
    """The rows on which a ratio has passed its limit before, and has never been well inside it.

    `over_limit` is the ratio divided by its limit.
    """
    cleared = any_so_far(over_limit < 1 / _WELL_INSIDE, starts)
    return any_so_far(over_limit > 1, starts) & ~cleared & ~np.isnan(over_limit)


def _describe_sizes(equity: float, equity_to_size: float) -> str:
    size = equity / equity_to_size
    return f"equity {format_number(equity)} against a balance sheet of {format_number(size)}"


def _in_millions(equity_to_size: float) -> bool:
    return bool(abs(np.log10(equity_to_size)) > 4.8)  # a little over half-way from a thousand


def _scale_advice(
    row: int, equity_to_size: float, prices: Prices, settings: Settings, findings: Findings
) -> str:
    """The remedies for one row. They name only the settings that act on its own inputs."""
    if findings.has("market_cap_is_price", np.array([row])).item():
        return _PRICE_AS_MARKET_CAP
    of_equity, of_size = _acting_scales(row, prices, settings, findings)
    too_small, too_large = (of_size, of_equity) if equity_to_size > 1 else (of_equity, of_size)
    factor = 1e6 if _in_millions(equity_to_size) else 1e3
    advice = []
    for setting in too_small:
        scale = factor * (getattr(settings, setting) or 1)
        unit = _UNITS.get(scale, f"units of {scale:.12g}")
        advice.append(f"if the {_SCALED[setting]} are in {unit}, set {setting} to {scale:.12g}")
    for setting in too_large:
        if (scale := getattr(settings, setting) or 1) >= factor:
            advice.append(f"if {setting} is too large, set it to {scale / factor:.12g}")
    if too_small == ["market_cap_scale"] and prices.market_cap[row] < HIGHEST_SHARE_PRICE:
        advice.append(_PRICE_AS_MARKET_CAP)
    if "price_scale" in too_large and prices.price[row] > HIGHEST_SHARE_PRICE:
        advice = ["if the prices are market caps, name them as market_cap in the setting columns"]
    return "; ".join(advice) or (
        "check the shares outstanding and the balance sheet against a filing, and correct them in "
        "the overrides file"
    )


def _acting_scales(
    row: int, prices: Prices, settings: Settings, findings: Findings
) -> tuple[list[str], list[str]]:
    """The settings that scale this row's equity, and those that scale its balance sheet."""
    from_filing, from_universe = (
        findings.has(flag, np.array([row])).item()
        for flag in ("shares_from_balance_sheet", "shares_from_universe")
    )
    of_equity, of_size = [], []
    if not remote_source("prices", settings.prices):  # the settings act on files and frames alone
        if not np.isnan(prices.market_cap[row]):
            of_equity = ["market_cap_scale"]
        elif from_filing or from_universe:
            of_equity = ["price_scale"]
        else:
            of_equity = ["price_scale", "shares_scale"]
    if not remote_source("balance_sheets", settings.balance_sheets):
        of_size = ["balance_sheet_scale"]
        if from_filing:
            of_equity.append("balance_sheet_shares_scale")
    return of_equity, of_size
