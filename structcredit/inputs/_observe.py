"""From the sources' tables to one observation for each firm and day."""

import numpy as np
import pandas as pd

from structcredit.core import FLAGS
from structcredit.inputs._arrays import NO_DAY, changes, to_dates
from structcredit.inputs._balance_sheets import as_of_join, prepare_balance_sheets
from structcredit.inputs._currency import (
    Rates,
    currency_conversion,
    not_in_dollars,
    risk_free_rates,
)
from structcredit.inputs._default_point import (
    carry_debt_forward,
    check_vanished_debt,
    default_points,
)
from structcredit.inputs._equity import flag_revised_falls, simple_returns, value_equity
from structcredit.inputs._history import backfill_default_point, value_leading_rows
from structcredit.inputs._identity import (
    check_reused_tickers,
    check_share_classes,
    check_unmarked_banks,
)
from structcredit.inputs._mapping import (
    blank_unreported_zeros,
    check_line_mapping,
    check_market_caps,
)
from structcredit.inputs._overdue import check_overdue
from structcredit.inputs._overrides import Overrides
from structcredit.inputs._prices import prepare_prices
from structcredit.inputs._units import (
    check_currencies,
    check_size,
    check_units,
    repair_scale_errors,
)
from structcredit.inputs.splits import reconcile_splits
from structcredit.settings import Settings
from structcredit.sources import low_frequency_notes

_STATUSES = ["", "bad_input", "no_balance_sheet", "stale_balance_sheet"]
# These flags also get a note: only the user can resolve them, and they tend to affect a whole file.
_FLAGS_WITH_NOTES = (
    "negative_adjusted_price",
    "price_basis_unknown",
    "count_basis_unknown",
    "counts_restated",
    "shares_below_filed",
    "unit_unknown",
    "currency_mismatch",
    "may_be_financial",
    "override_suspect",
)


@np.errstate(all="ignore")  # NaN stands for "unknown" throughout
def observe(
    prices: pd.DataFrame,
    balance_sheets: pd.DataFrame,
    rates: Rates,
    exchange_rates: pd.DataFrame,
    firms: pd.DataFrame,
    settings: Settings,
    notes: list[str],
    overrides: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The observations and findings of complete firm histories, from what was public on each day.

    `overrides` has the columns of `sources.OVERRIDES`. Those that match nothing get a note.

    A `bad_input` row that keeps its equity stays in the windows of later rows.

    Some values look ahead. They are only for the windows of later rows (see `as_of_histories`), and
    must not be published: the default points of a row whose status is `no_balance_sheet`,
    `leading_equity`, `leading_return`, `revised_on`, `equity_revision` and `return_revision`.
    Split adjustment can look ahead too, as the package `splits` explains.
    """
    quotes, findings = prepare_prices(prices, firms, settings, notes)
    notes += low_frequency_notes(quotes.firm, quotes.day, settings)
    accounts = prepare_balance_sheets(balance_sheets, quotes, settings)
    join = as_of_join(accounts, quotes)
    accounts = blank_unreported_zeros(accounts, join, findings)
    stated = Overrides(overrides, quotes, findings, notes)
    quotes = stated.apply_to_prices(quotes)

    # Equity, in the currency of the balance sheet.
    quotes, shares = reconcile_splits(quotes, accounts, settings, findings)
    filled = stated.fill_shares(shares)
    equity = value_equity(quotes, shares, join.by_row(accounts.size), findings, notes)
    stated.apply_to_equity(equity, quotes, filled, settings.window)
    codes = join.by_row(accounts.currency.codes, np.int8(-1))
    reported_in = pd.Categorical.from_codes(codes, dtype=accounts.currency.dtype, validate=False)
    conversion = currency_conversion(
        quotes.currency, reported_in, quotes.day, exchange_rates, settings, findings
    )
    value = equity.value * conversion.rate
    value[findings.excluded] = np.nan

    # The checks that compare the prices with the balance sheets.
    filed, as_filed = repair_scale_errors(accounts, join, value, findings), join
    accounts, join = stated.apply_to_balance_sheets(filed, as_filed, quotes)
    check_line_mapping(accounts, join, findings, notes)
    check_market_caps(quotes, value, accounts, join, settings, findings, notes)
    check_units(quotes, value, accounts, join, settings, findings, notes)
    check_size(quotes, value, accounts, join, settings, findings)
    check_currencies(quotes, value, accounts, join, findings)
    check_unmarked_banks(quotes, accounts, join, value, findings)
    check_share_classes(quotes, filed, as_filed, findings)
    check_reused_tickers(quotes, accounts, join, findings)
    check_overdue(quotes, filed, as_filed, settings, findings, notes)

    # Default points and rates.
    accounts = check_vanished_debt(accounts, join, quotes, settings, findings)
    accounts = carry_debt_forward(accounts, join, quotes, settings, findings)
    points = default_points(accounts, join, settings, findings)
    stated.report_lines(accounts, join, *points[1:])
    stated.flag_later_windows(quotes, join, settings.window)
    point, kmv_point, current = map(join.by_row, points)
    rate, rate_day = risk_free_rates(conversion.currency, quotes.day, rates, settings, findings)

    # No more rows are excluded from here on, so statuses and returns are final.
    value[findings.excluded] = np.nan
    stale = join.by_row(accounts.period_end, NO_DAY) < quotes.day - settings.stale_after_days
    status = np.select(
        [findings.excluded | findings.masked, np.isnan(point), stale],
        np.arange(1, len(_STATUSES), dtype=np.int8),
    )
    equity_return, skip_return = simple_returns(quotes, equity, conversion, findings.excluded)
    flag_revised_falls(quotes, equity, settings.window, findings)
    notes += [
        f"Some rows have the flag {flag}. {FLAGS[flag].meaning} {FLAGS[flag].remedy}"
        for flag in filter(findings.has_flag, _FLAGS_WITH_NOTES)
    ]

    # History for the windows of later rows.
    leading_equity, leading_return = value_leading_rows(quotes, shares, value, conversion)
    no_balance_sheet = np.flatnonzero(status == _STATUSES.index("no_balance_sheet"))
    for each in (point, kmv_point):
        backfill_default_point(each, no_balance_sheet, quotes.end_rows, conversion.currency.codes)

    other_currency = not_in_dollars(quotes.currency) | not_in_dollars(reported_in)
    no_date = np.datetime64("NaT", "s")
    columns = {
        "date": to_dates(quotes.day),
        "ticker": pd.Categorical.from_codes(quotes.firm, quotes.tickers, validate=False),
        "currency": conversion.currency,
        "equity": value,
        "equity_return": equity_return,
        "default_point": point,
        "default_point_kmv": kmv_point,
        "risk_free_rate": rate,
        "balance_sheet_date": join.by_row(to_dates(accounts.period_end), no_date),
        "short_term_debt": join.by_row(accounts.short_term_debt),
        "long_term_debt": join.by_row(accounts.long_term_debt),
        "total_liabilities": join.by_row(accounts.total_liabilities),
        "current_liabilities": current,
        "total_assets": join.by_row(accounts.total_assets),
        "is_financial": join.by_row(accounts.is_financial, False)
        | (quotes.is_financial == 1)[quotes.firm],
        "is_foreign": quotes.is_foreign[quotes.firm] | other_currency,
        "balance_sheet_used_from": as_filed.by_row(to_dates(filed.used_from), no_date),
        "rate_date": to_dates(rate_day),
        "flags": findings.flags(),
        "status": pd.Categorical.from_codes(status, _STATUSES),
        "new_listing": quotes.starts & ~changes(quotes.firm),
        "skip_return": skip_return,
        "leading_equity": leading_equity,
        "leading_return": leading_return,
        "revised_on": to_dates(equity.revised_on),
        "equity_revision": equity.value_revision,
        "return_revision": equity.return_revision,
    }
    return pd.DataFrame(columns, copy=False), findings.table()
