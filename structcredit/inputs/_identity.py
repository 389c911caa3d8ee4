"""Checks what a firm is: an unmarked bank, one share class of several, or a reused ticker."""

import numpy as np

from structcredit.inputs._arrays import NO_DAY, Floats, firm_days, pick, positive
from structcredit.inputs._balance_sheets import AsOfJoin, BalanceSheets
from structcredit.inputs._findings import FLAGGED, Findings, format_day, format_number
from structcredit.inputs._prices import Prices

_BANK_OR_INSURER = (
    r"ban[kcq]|insur|thrift|savings|versicher|\bassur|assicur|seguro|[银銀]行|保[险険]"
)
_FINANCE = r"finan[czs]|金融"  # also exchanges, brokers and fund managers
# In the real data, three quarters of banks and insurers have liabilities of over 85% of assets, and
# debt of under 11% of liabilities. A bank whose liabilities exceed its assets would be closed.
BANK_LEVERAGE, _INSURER_LEVERAGE, _BANK_DEBT_SHARE = 0.8, 0.6, 1 / 3
"""may_be_financial: Several signs coincide: a financial sector, blank current liabilities,
liabilities of at least {BANK_LEVERAGE:%} of assets, or debt under {_BANK_DEBT_SHARE:%} of
liabilities."""
# Two sources' shares outstanding differ by less than this, from treasury shares and late updates.
_MISSING_CLASS_FACTOR = 1.25
"""shares_below_filed: The filing has over {_MISSING_CLASS_FACTOR} times as many shares as the price
table."""
_SAME_DATE_DAYS = 7  # shares that are dated on a holiday are compared with the last quote's


def check_unmarked_banks(
    prices: Prices,
    balance_sheets: BalanceSheets,
    join: AsOfJoin,
    equity: Floats,
    findings: Findings,
) -> None:
    """Flag a firm that looks financial, unless a table says whether it is."""
    if balance_sheets.is_financial_stated.all():
        return
    sector, total = prices.sector.take(balance_sheets.firm), balance_sheets.total_liabilities
    names = sector.categories.astype("str")
    bank_or_insurer, in_finance = (
        pick(names.str.contains(pattern, case=False), sector.codes, False)
        for pattern in (_BANK_OR_INSURER, _FINANCE)
    )
    market_leverage = total / (total + join.on_first_use(equity, len(total)))
    leverage = np.where(np.isnan(balance_sheets.leverage), market_leverage, balance_sheets.leverage)
    # Banks and insurers do not classify their liabilities as current or non-current, though some
    # vendors do it for them.
    unclassified = np.isnan(balance_sheets.current_liabilities)
    has_debt = ~np.isnan(np.fmax(balance_sheets.short_term_debt, balance_sheets.long_term_debt))
    leveraged = leverage >= BANK_LEVERAGE
    deposit_funded = leveraged & has_debt & (balance_sheets.debt < _BANK_DEBT_SHARE * total)
    suspect = bank_or_insurer & (unclassified | leveraged)
    suspect |= in_finance & unclassified & ~(leverage < _INSURER_LEVERAGE)  # or unknown
    suspect |= in_finance & deposit_funded
    suspect |= sector.isna() & unclassified & deposit_funded & (leverage < 1)

    def describe(i: int) -> str:
        lines = ("short_term_debt", "long_term_debt", "total_liabilities", "total_assets")
        where = "" if sector.codes[i] < 0 else f", in the sector {sector[i]}"
        return (
            f"{balance_sheets.describe(i, *lines)}{where}; if this is a bank or insurer its default"
            " point is far too low, so give is_financial in the universe or the balance sheets"
        )

    suspect &= ~balance_sheets.is_financial_stated & np.isnan(balance_sheets.default_point)
    join.report(findings, "may_be_financial", FLAGGED, suspect, describe)


def check_share_classes(
    prices: Prices, balance_sheets: BalanceSheets, join: AsOfJoin, findings: Findings
) -> None:
    """Flag prices whose shares outstanding are well below those filed for the same day."""
    firm, shares_date = balance_sheets.firm, balance_sheets.shares_date
    filed = positive(balance_sheets.shares) / np.nan_to_num(prices.adr_ratio, nan=1.0)[firm]
    if np.isnan(filed).all() or not len(prices.day):
        return
    keys = firm_days(firm, shares_date)
    row = np.searchsorted(prices.keys, keys, "right") - 1
    comparable = (row >= 0) & (keys - prices.keys[row] <= _SAME_DATE_DAYS)
    comparable &= ~prices.split_adjusted[row] & (shares_date <= balance_sheets.used_from)
    # The filing may already reflect a split between its date and its publication.
    published = np.searchsorted(prices.keys, firm_days(firm, balance_sheets.used_from))
    published = np.minimum(published, len(prices.day) - 1)
    quoted = np.maximum(prices.shares[row], prices.shares[published])
    join.report(
        findings,
        "shares_below_filed",
        FLAGGED,
        comparable & (filed > _MISSING_CLASS_FACTOR * quoted),
        lambda i: (
            f"the prices have {format_number(prices.shares[row[i]])} shares on "
            f"{format_day(shares_date[i])} and the balance sheet {format_number(filed[i])}; for "
            "one class of several give the whole firm's market cap, and for an ADR its adr_ratio"
        ),
    )


def check_reused_tickers(
    prices: Prices, balance_sheets: BalanceSheets, join: AsOfJoin, findings: Findings
) -> None:
    """Flag the rows after a suspect break, for as long as their balance sheet is from before it."""
    breaks = prices.suspect_breaks
    for before, after in zip(breaks.before, breaks.after, strict=True):
        rows = np.arange(after, int(prices.end_rows[prices.security(after)]))
        period_end = pick(balance_sheets.period_end, join.used_by(rows), NO_DAY)
        quotes = {"price": prices.price, "shares": prices.shares}
        if np.isnan(prices.price[after]):
            quotes = {"market cap": prices.market_cap}
        changed = " and ".join(
            f"{name} {format_number(values[before])} to {format_number(values[after])}"
            for name, values in quotes.items()
        )
        findings.report(
            "ticker_may_be_reused",
            FLAGGED,
            rows[(period_end != NO_DAY) & (period_end <= prices.day[before])],
            f"no quotes after {format_day(prices.day[before])}, then {changed}; if this is another "
            "company, give its first_date in the universe",
        )
