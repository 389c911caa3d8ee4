"""Each row's shares outstanding, adjusted for the same splits as its price. It looks ahead."""

from dataclasses import replace

import numpy as np

from structcredit.inputs._arrays import NO_DAY, Floats, Mask, changes, last_true, pick, positive
from structcredit.inputs._balance_sheets import BalanceSheets, as_of_join
from structcredit.inputs._findings import (
    EXCLUDED,
    FLAGGED,
    REPAIRED,
    Findings,
    format_day,
    format_number,
)
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import _thresholds as limit
from structcredit.inputs.splits._events import (
    SplitEvent,
    adjusted_table_shares,
    filing_factor,
    price_factor,
    split_in_price,
    unlisted_adjustment,
)
from structcredit.inputs.splits._filings import (
    filed_changes,
    find_restatements,
    find_unlisted_splits,
    flag_unknown_adjustment,
    flag_unverified_adjustment,
    report_unlisted_splits,
    sorted_filings,
)
from structcredit.inputs.splits._price_table import price_table_events
from structcredit.settings import Settings


def reconcile_splits(
    prices: Prices, balance_sheets: BalanceSheets, settings: Settings, findings: Findings
) -> tuple[Prices, Floats]:
    """The prices with `split_in_price` filled in, and each row's shares outstanding or NaN.

    A row without shares of its own takes the first of these that exists: the price table's recent
    ones, the universe's, the latest filing's, and the price table's older ones.
    """
    events = price_table_events(prices, findings)
    if events:
        prices = replace(
            prices,
            split_in_price=split_in_price(events, len(prices.day)),
            shares=adjusted_table_shares(events, prices),
        )

    # Forward-fill within each security. `source` is the row before each run of blanks, or -1.
    rows = np.flatnonzero(np.isnan(prices.shares))
    run_starts = changes(rows - np.arange(len(rows))) | prices.starts[rows]
    first_blank = rows[last_true(run_starts, run_starts)]
    source = np.where(prices.starts[first_blank], -1, first_blank - 1)
    shares = prices.shares.copy()
    shares[rows] = np.where(source < 0, np.nan, shares[source])

    needed = np.isnan(prices.market_cap[rows]) & ~findings.excluded[rows]
    rows, source = rows[needed], source[needed]
    age = np.where(source < 0, np.inf, prices.day[rows] - prices.day[source])
    if len(rows) and ((balance_sheets.shares > 0).any() or (prices.universe_shares > 0).any()):
        wanted = np.zeros(len(shares), np.bool_)
        wanted[rows[age > limit.RECENT_SHARES_DAYS]] = True
        other = _from_other_tables(prices, balance_sheets, events, wanted, settings, findings)[rows]
        left = np.isnan(other)
        shares[rows[~left]] = other[~left]
        rows, source, age = rows[left], source[left], age[left]
    stale = age > settings.shares_stale_after_days
    shares[rows[stale]] = np.nan
    findings.report(
        "shares_carried",
        REPAIRED,
        rows[~stale],
        lambda row: (
            "no market cap or shares outstanding; kept the shares of "
            f"{format_day(prices.day[source[rows.searchsorted(row)]])}"
        ),
    )
    findings.report(
        "no_shares",
        EXCLUDED,
        rows[stale],
        "a price, but no market cap and no recent shares outstanding in any table",
    )
    return prices, shares


def _from_other_tables(
    prices: Prices,
    balance_sheets: BalanceSheets,
    events: list[SplitEvent],
    wanted: Mask,
    settings: Settings,
    findings: Findings,
) -> Floats:
    """For the wanted rows, the universe's shares or else a filing's, adjusted to their price."""
    firm, filings = prices.firm, sorted_filings(balance_sheets)
    join = as_of_join(balance_sheets, prices, ~np.isnan(positive(balance_sheets.shares)))
    position = np.full(len(balance_sheets.firm), -1)
    position[filings.balance_sheet] = np.arange(len(filings.firm))
    filing = join.by_row(position, -1)
    oldest = prices.day - settings.shares_stale_after_days
    from_universe = wanted & ~np.isnan(prices.universe_shares[firm])
    from_filing = (
        wanted & ~from_universe & (join.by_row(balance_sheets.period_end, NO_DAY) >= oldest)
    )

    # Adjust for the listed splits. The universe's shares are today's, and reflect them all.
    factor_by_date = filing_factor(events, filings)
    find_restatements(events, filings, factor_by_date)
    factor, target = filing_factor(events, filings), price_factor(prices)
    all_splits = np.bincount(firm, prices.listed_split)[firm]
    adr_ratio = np.nan_to_num(prices.adr_ratio, nan=1.0)[firm]
    universe_shares = prices.universe_shares[firm] * np.exp(target - all_splits) / adr_ratio
    filed_shares = pick(filings.shares, filing) * np.exp(target - pick(factor, filing)) / adr_ratio
    shares = np.select([from_universe, from_filing], [universe_shares, filed_shares], np.nan)

    # Adjusted prices may also reflect splits that only the filings show.
    filed = filed_changes(filings, factor)
    if (wanted & prices.split_adjusted).any():
        saved_on = int(np.datetime64(settings.prices_saved_on, "D").astype(np.int64))
        unlisted = find_unlisted_splits(filings, filed, prices, saved_on)
        # The universe's shares reflect the same splits as the firm's newest filing.
        newest = np.searchsorted(filings.firm, firm, "right") - 1
        newest[pick(filings.firm, newest, -1) != firm] = -1
        like = np.select(
            [~prices.split_adjusted, from_filing, from_universe], [-1, filing, newest], -1
        )
        shares *= pick(np.exp(unlisted_adjustment(events + unlisted, filings)), like, 1.0)
        report_unlisted_splits(unlisted, filings, filed, like, findings)
        adjusted = from_filing & prices.split_adjusted
        flag_unverified_adjustment(prices, filings, adjusted, saved_on, findings)
    if (unadjusted := from_filing & ~prices.split_adjusted).any():
        flag_unknown_adjustment(prices, filings, filed, np.where(unadjusted, filing, -1), findings)

    findings.report(
        "counts_restated",
        REPAIRED,
        from_filing & pick(factor != factor_by_date, filing, False),
        lambda row: (
            f"{balance_sheets.describe(int(join.used_by(row)), 'shares')}; the filed shares do not "
            "change at a listed split, so this filing is taken to be on the other side of it"
        ),
    )
    findings.flag("shares_from_balance_sheet", from_filing)
    findings.report(
        "shares_from_universe",
        FLAGGED,
        from_universe,
        lambda row: (
            f"the universe's undated shares outstanding, {format_number(universe_shares[row])}, "
            "are used for every day"
        ),
    )
    return shares
