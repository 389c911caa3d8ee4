"""Builds the history that each row's window uses, as it was known on the row's day.

A split whose shares outstanding are updated late looks like a crash, and has to be reported as one.
Once the shares arrive, later windows use a revised history without the false return, and earlier
estimates stay as they were. Likewise, the days before a security's first balance sheet or first
shares outstanding get no estimate, but are backfilled for the windows of later rows.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from structcredit.inputs._arrays import (
    NO_DAY,
    Floats,
    Integers,
    Mask,
    changes,
    firm_days,
    last_true,
    pick,
    sum_into,
    to_days,
)
from structcredit.inputs._currency import Conversion
from structcredit.inputs._equity import STALE_REPEATS
from structcredit.inputs._prices import Prices
from structcredit.inputs.splits import JUMP, SUSPECT_JUMP


def as_of_histories(
    observations: pd.DataFrame, wanted: Mask
) -> Iterator[tuple[pd.DataFrame, Mask]]:
    """Yield each version of the firms' histories, with a mask of the rows to estimate from it.

    Every wanted row is in exactly one mask: that of its firm's history as it was known on the
    row's date. The histories keep the index of `observations`. The first has all its rows.
    """
    firm = observations["ticker"].cat.codes.to_numpy(np.int64)
    observations = _with_leading_rows_filled(observations, firm)
    revised_on = to_days(observations["revised_on"])
    revised = np.flatnonzero(revised_on != NO_DAY)
    keys, first, revision = np.unique(
        firm_days(firm[revised], revised_on[revised]), return_index=True, return_inverse=True
    )
    # Each revision starts a new version of its firm's history. Version 0 is the unrevised one.
    revised_firm = firm[revised[first]]
    version = np.arange(len(keys)) - np.searchsorted(revised_firm, revised_firm) + 1
    revised_in = np.zeros(len(firm), np.int64)
    revised_in[revised] = version[revision]
    # An as-of join gives each row the version of the latest revision of its own firm.
    begins = np.searchsorted(firm_days(firm, to_days(observations["date"])), keys)
    latest = np.repeat(np.arange(-1, len(keys)), np.diff(begins, prepend=0, append=len(firm)))
    known = np.where(pick(revised_firm, latest, -1) == firm, pick(version, latest, 0), 0)

    yield observations, wanted & (known == 0)
    for each in np.unique(known[wanted & (known > 0)]):
        asked = wanted & (known == each)
        rows = np.flatnonzero(np.isin(firm, firm[asked]))
        history = observations.iloc[rows]
        applies = revised_in[rows] <= each
        growth = np.exp(history["return_revision"] * applies)
        history = history.assign(
            equity=history["equity"] * np.exp(history["equity_revision"] * applies),
            equity_return=history["equity_return"] * growth + (growth - 1),
        )
        yield history, asked[rows]


def backfill_default_point(
    point: Floats, rows: Integers, end_rows: Integers, currency: np.ndarray
) -> None:
    """Give these rows their security's next default point, in place, if it is in their currency.

    `end_rows` has the row after each security's last, and `currency` a code for each row, or -1.
    """
    known = ~np.isnan(point)
    resumes = np.append(np.flatnonzero(known[1:] & ~known[:-1]) + 1, len(point))
    rows = rows[~known[rows]]
    source = resumes[np.searchsorted(resumes, rows)]
    same_security = source < end_rows[np.searchsorted(end_rows, rows, "right")]
    rows, source = rows[same_security], source[same_security]
    same_currency = (currency[rows] == currency[source]) | (currency[rows] < 0)
    point[rows[same_currency]] = point[source[same_currency]]


def value_leading_rows(
    prices: Prices, shares: Floats, equity: Floats, conversion: Conversion
) -> tuple[Floats, Floats]:
    """Equity and returns for the rows before a security's first shares outstanding; otherwise NaN.

    Those rows are valued at the first shares outstanding. Without shares, a split or a wrong price
    cannot be told from a return, so the history starts after the last jump in the price.
    """
    leading_equity, leading_return = np.full((2, len(equity)), np.nan)
    late = np.isnan(equity[prices.first_rows])
    for first, end in zip(prices.first_rows[late], prices.end_rows[late], strict=True):
        valued = first + np.argmax(~np.isnan(equity[first:end]))  # the first row with equity
        if valued == first or np.isnan(prices.price[valued]):
            continue
        span = slice(first, valued + 1)
        price = prices.price[span] * conversion.rate[span]
        usable = np.isnan(shares[span]) & ~np.isnan(price)
        usable &= conversion.currency.codes[span] == conversion.currency.codes[valued]
        usable[-1] = True
        offsets = np.flatnonzero(usable)
        rows, price = first + offsets, price[offsets]
        split = sum_into(prices.split_in_price[span], offsets)

        dividend = prices.dividend[rows] * conversion.rate[rows]
        log_return = np.log((price + dividend)[1:] / price[:-1]) + split[1:]
        source_return = np.log1p(prices.equity_return[rows[1:]])
        given = np.isfinite(source_return) & (np.diff(rows) == 1) & (conversion.rate[valued] == 1)
        may_hide_split = ~prices.split_adjusted[rows[1:]] & ~given
        suspect = np.abs(log_return) > np.where(may_hide_split, JUMP, SUSPECT_JUMP)
        traded = changes(prices.price[rows])
        suspect |= (np.arange(len(rows)) - last_true(traded, traded))[1:] >= STALE_REPEATS
        start = np.flatnonzero(np.append(True, suspect))[-1]

        later_splits = split.sum() - np.cumsum(split)
        value = equity[valued] * price / price[-1] * np.exp(-later_splits)
        returns = np.expm1(np.where(given, source_return, log_return))
        leading_equity[rows[start:-1]] = value[start:-1]
        leading_return[rows[start + 1 :]] = returns[start:]
    return leading_equity, leading_return


def _with_leading_rows_filled(observations: pd.DataFrame, firm: Integers) -> pd.DataFrame:
    """Put the results of `value_leading_rows` in place, and give those rows default points."""
    rows = np.flatnonzero(observations["leading_equity"].notna())
    if not len(rows):
        return observations
    starts = changes(firm) | observations["new_listing"].to_numpy()
    end_rows = np.append(np.flatnonzero(starts)[1:], len(firm))
    points = {
        name: observations[name].to_numpy(copy=True)
        for name in ("default_point", "default_point_kmv")
    }
    for point in points.values():
        backfill_default_point(point, rows, end_rows, observations["currency"].cat.codes.to_numpy())
    return observations.assign(
        equity=observations["equity"].fillna(observations["leading_equity"]),
        equity_return=observations["leading_return"].fillna(observations["equity_return"]),
        **points,
    )
