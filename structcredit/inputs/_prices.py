"""Sorts the price table, removes duplicates and impossible quotes, and divides it into securities.

A firm is identified by its ticker. A ticker can pass from one company to another, so a firm's rows
may belong to several securities, one after the other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from structcredit.inputs._arrays import (
    NO_DAY,
    Floats,
    Integers,
    Mask,
    changes,
    day_column,
    firm_days,
    firm_numbers,
    float_column,
    forward_fill,
    label_column,
    pick,
    positive,
    previous,
    ranges,
    sum_into,
    to_days,
)
from structcredit.inputs._currency import foreign_firms
from structcredit.inputs._findings import EXCLUDED, FLAGGED, Findings, format_day, format_number
from structcredit.settings import Settings

_NUMBERS = ("price", "shares", "market_cap", "split", "dividend", "equity_return")

_HALT_DAYS = 7  # longer than a weekend with holidays
_HALT_TO_USUAL_GAP = 3  # a halt is also this many times the gap before it, for monthly prices
_LONG_HALT_DAYS = 45  # few firms resume trading after this long with other shares and value
# A reverse split or an issue changes the shares, but keeps the market cap or does not lift the
# price. If all of them change this much across a halt, the company is a different one.
_OTHER_COMPANY = np.log(2)
_IMPLAUSIBLE_RISE = np.log(3)  # a halt ends in a crash far more often than in a tripled price
"""ticker_may_be_reused: Across a halt of at least {_HALT_DAYS} days, shares and market cap both
change by a factor of {_OTHER_COMPANY:exp}, or price and market cap rise {_IMPLAUSIBLE_RISE:exp}
times."""

# A price from which dividends were subtracted crosses zero by a change of at most twice the
# largest of the last month. A minus sign that marks a bid-ask midpoint (CRSP) is a far larger one.
_RECENT_ROWS, _ORDINARY_CHANGE_MULTIPLE = 20, 2


@dataclass(frozen=True)
class Breaks:
    """Gaps in the quotes, across which the ticker may have passed to another company."""

    before: Integers  # the row of the last quote before each
    after: Integers  # the row of the first quote after it


@dataclass(frozen=True)
class Prices:
    """Rows sorted by firm and day. An unknown or impossible number is NaN."""

    # By firm, and mostly from the universe.
    tickers: pd.Index
    is_financial: Floats  # 1 or 0
    universe_shares: Floats
    adr_ratio: Floats
    is_foreign: Mask
    sector: pd.Categorical
    lists_splits: Mask  # its `split` column has an entry, even if only a 1
    # By security.
    first_rows: Integers
    listed_after: Integers  # the last day that belongs to the ticker's previous security
    # By row.
    firm: Integers
    day: Integers
    starts: Mask  # a security begins here
    price: Floats
    market_cap: Floats
    shares: Floats
    listed_split: Floats  # the log of the ratio in the `split` column, or 0
    split_in_price: Floats  # the log of the ratio by which a split lowers the price on this row
    dividend: Floats
    equity_return: Floats
    split_adjusted: Mask
    as_traded: Mask  # with neither this nor `split_adjusted`, the source does not say
    currency: pd.Categorical
    # The breaks that are too uncertain to start a new security.
    suspect_breaks: Breaks

    @cached_property
    def keys(self) -> Integers:
        return firm_days(self.firm, self.day)

    @cached_property
    def end_rows(self) -> Integers:
        """For each security, the row after its last."""
        return np.append(self.first_rows, len(self.day))[1:]

    def security(self, rows: Integers | int) -> Integers:
        return np.asarray(np.searchsorted(self.first_rows, rows, "right") - 1)

    def security_rows(self, rows: Integers) -> Integers:
        """All the rows of the securities that these rows belong to."""
        securities = np.unique(self.security(rows))
        return ranges(self.first_rows[securities], self.end_rows[securities])


def prepare_prices(
    table: pd.DataFrame, universe: pd.DataFrame, settings: Settings, notes: list[str]
) -> tuple[Prices, Findings]:
    ticker = pd.Categorical(table["ticker"])
    tickers = ticker.categories.astype("str").sort_values()
    firm, day = firm_numbers(ticker, tickers), to_days(table["date"])
    entries = np.arange(len(universe))
    entry = np.full(len(tickers) + 1, -1)  # each firm's row in the universe; the last is a spare
    entry[firm_numbers(pd.Categorical(universe["ticker"]), tickers)] = entries
    first_day, last_day = (
        pick(day_column(universe, name, entries), entry, NO_DAY)
        for name in ("first_date", "last_date")
    )
    earliest, latest = NO_DAY + 1, np.iinfo(np.int64).max
    first_day = np.maximum(first_day, earliest)
    last_day = np.where(last_day == NO_DAY, latest, last_day)
    wanted = (firm >= 0) & (day != NO_DAY)
    if (first_day > earliest).any() or (last_day < latest).any():
        wanted &= (day >= first_day[firm]) & (day <= last_day[firm])

    rows, conflicts = _drop_duplicates(table, wanted, firm_days(firm, day), settings)
    firm, day = firm[rows], day[rows]
    filled = _filled_weekends(table, rows, firm, day)
    if filled.any():
        rows, conflicts, firm, day = rows[~filled], conflicts[~filled], firm[~filled], day[~filled]
        notes.append(
            "Weekend rows that repeat the day before are not trading days, and were dropped."
        )

    findings = Findings(tickers, firm, day)
    findings.copy_source_flags(label_column(table, "flags", rows))
    given = {name: float_column(table, name, rows) for name in _NUMBERS}
    adjusted = float_column(table, "split_adjusted", rows)
    price, shares, cap = _check_quotes(given, firm, conflicts, findings)
    zeros = np.zeros(len(rows))
    split = np.log(positive(given["split"], blank=1.0)) if "split" in table else zeros
    starts = changes(firm)
    currency = forward_fill(label_column(table, "currency", rows), starts)

    certain, suspect = _find_breaks(
        firm, day, price, shares, cap, split, currency, ~findings.excluded, settings
    )
    starts[certain.after] = True
    first_rows = np.flatnonzero(starts)
    listed_after = first_day[firm[first_rows]] - 1
    listed_after[np.searchsorted(first_rows, certain.after)] = day[certain.before]
    findings.report(
        "new_listing",
        FLAGGED,
        certain.after,
        lambda row: (
            "history restarts; the ticker's last price was on "
            f"{format_day(listed_after[np.searchsorted(first_rows, row)])}"
        ),
    )
    adr_ratio = positive(pick(float_column(universe, "adr_ratio", entries), entry))
    country, sector = (
        label_column(universe, name, entries).take(entry[:-1], allow_fill=True)
        for name in ("country", "sector")
    )
    prices = Prices(
        tickers=tickers,
        is_financial=pick(float_column(universe, "is_financial", entries), entry),
        universe_shares=positive(pick(float_column(universe, "shares", entries), entry)),
        adr_ratio=adr_ratio,
        is_foreign=foreign_firms(tickers, country, ~np.isnan(adr_ratio[:-1])),
        sector=sector,
        lists_splits=np.bincount(firm[given["split"] > 0], minlength=len(tickers)) > 0,
        first_rows=first_rows,
        listed_after=listed_after,
        firm=firm,
        day=day,
        starts=starts,
        price=price,
        market_cap=cap,
        shares=shares,
        listed_split=split,
        split_in_price=zeros,  # until `splits.reconcile_splits` has examined the prices
        dividend=positive(given["dividend"], blank=0.0) if "dividend" in table else zeros,
        equity_return=given["equity_return"],
        split_adjusted=adjusted == 1,
        as_traded=adjusted == 0,
        currency=currency,
        suspect_breaks=suspect,
    )
    return prices, findings


def _drop_duplicates(
    table: pd.DataFrame, wanted: Mask, keys: Integers, settings: Settings
) -> tuple[Integers, Mask]:
    """The wanted rows in order, one for each key, and which had a duplicate that disagrees."""
    rows = np.argsort(keys, kind="stable")
    if not wanted.all():
        rows = rows[wanted[rows]]
    first = changes(keys[rows])
    if first.all():
        return rows, ~first
    if settings.duplicates != "refuse":
        rows = rows[first if settings.duplicates == "first" else np.roll(first, -1)]
        return rows, np.zeros(len(rows), np.bool_)
    repeats = np.flatnonzero(~first)
    differs = np.zeros(len(repeats), np.bool_)
    for name in _NUMBERS:
        one, other = (float_column(table, name, rows[each]) for each in (repeats, repeats - 1))
        if name == "split":  # one file may list splits and another not
            one, other = np.nan_to_num([one, other], nan=1.0)
        differs |= (one != other) & ~(np.isnan(one) & np.isnan(other))
    kept = np.flatnonzero(first)
    conflicts = np.zeros(len(kept), np.bool_)
    conflicts[np.searchsorted(kept, repeats[differs]) - 1] = True
    return rows[kept], conflicts


def _filled_weekends(table: pd.DataFrame, rows: Integers, firm: Integers, day: Integers) -> Mask:
    """Rows that only fill the calendar. As days with no return, they would lower volatility."""
    saturday = 2  # day 0 was a Thursday
    weekend = np.flatnonzero(day - (day - saturday) // 7 * 7 < saturday + 2)  # faster than %
    weekend = weekend[(firm[weekend] == firm[weekend - 1]) & (day[weekend] == day[weekend - 1] + 1)]

    def quote(some: Integers) -> Floats:
        price = float_column(table, "price", rows[some])
        return np.where(np.isnan(price), float_column(table, "market_cap", rows[some]), price)

    filled = np.zeros(len(rows), np.bool_)
    filled[weekend] = np.isnan(quote(weekend)) | (quote(weekend) == quote(weekend - 1))
    return filled


def _check_quotes(
    given: dict[str, Floats], firm: Integers, conflicts: Mask, findings: Findings
) -> tuple[Floats, Floats, Floats]:
    """Price, shares and market cap, of which any two give the third. Unusable rows are excluded."""
    price, shares, cap = (positive(given[name]) for name in ("price", "shares", "market_cap"))
    subtracted = _dividends_subtracted(firm, given["price"])
    price[subtracted] = np.nan
    findings.report(
        "negative_adjusted_price",
        EXCLUDED,
        subtracted[np.isnan(cap[subtracted])],
        "the prices drift through zero, so dividends were subtracted from them; "
        "give prices as traded, or market caps",
    )
    unpriced = np.isnan(price)
    np.divide(cap, price, out=shares, where=~(unpriced | np.isnan(cap)))
    price[unpriced] = cap[unpriced] / shares[unpriced]
    findings.report(
        "bad_price",
        EXCLUDED,
        np.isnan(price) & np.isnan(cap) & ~findings.excluded,
        lambda row: (
            f"price {format_number(given['price'][row])}, "
            f"market cap {format_number(given['market_cap'][row])}"
        ),
    )
    findings.report("conflicting_prices", EXCLUDED, conflicts, "rows for one day disagree")
    for values in (price, shares, cap):
        values[findings.excluded] = np.nan
    return price, shares, cap


def _dividends_subtracted(firm: Integers, price: Floats) -> Integers:
    """All the rows of the firms whose prices drift through zero.

    Such prices were adjusted by subtracting dividends, as AkShare's "qfq" prices are. The positive
    ones are then too low as well, and their returns are too large.
    """
    negative = price < 0
    if not negative.any():
        return np.empty(0, np.int64)
    rows = np.flatnonzero(np.isin(firm, firm[negative]) & np.isfinite(price) & (price != 0))
    firm, price = firm[rows], price[rows]
    starts = changes(firm)
    change, crossed = np.abs(price - previous(price)), changes(price > 0) & ~starts
    by_firm = pd.Series(np.where(crossed | starts, np.nan, change)).groupby(firm)
    largest = by_firm.rolling(_RECENT_ROWS, min_periods=1).max().to_numpy()
    is_code = np.minimum(price, previous(price)) % 1 == 0  # -1 and -99 stand for "no price"
    drifted = crossed & ~is_code & (change <= _ORDINARY_CHANGE_MULTIPLE * largest)
    return rows[np.isin(firm, firm[drifted])]


def _find_breaks(
    firm: Integers,
    day: Integers,
    price: Floats,
    shares: Floats,
    market_cap: Floats,
    listed_split: Floats,
    currency: pd.Categorical,
    quoted: Mask,
    settings: Settings,
) -> tuple[Breaks, Breaks]:
    """The breaks after which the ticker certainly has a new security, and those where it may."""
    rows = np.flatnonzero(quoted)
    some = slice(None) if quoted.all() else rows
    day, codes, same_firm = day[some], currency.codes[some], ~changes(firm[some])
    gap = day - previous(day)
    new_currency = changes(codes) & (previous(codes) >= 0)
    certain = same_firm & ((gap >= settings.new_listing_gap_days) | new_currency)

    halts = np.flatnonzero(same_firm & (gap >= _HALT_DAYS))
    halts = halts[same_firm[halts - 1] & (gap[halts] > _HALT_TO_USUAL_GAP * gap[halts - 1])]
    before, after = rows[halts - 1], rows[halts]
    # The log changes across each halt.
    price_change = np.log(price[after] / price[before])
    shares_change = np.log(shares[after] / shares[before])
    cap_change = price_change + shares_change
    split = sum_into(listed_split, rows)[halts] if listed_split.any() else 0.0
    log_return = price_change + split

    different = (np.abs(shares_change) >= _OTHER_COMPANY) & (np.abs(cap_change) >= _OTHER_COMPANY)
    rise = np.fmin(log_return, cap_change)
    certain[halts[different & ((rise >= _OTHER_COMPANY) | (gap[halts] >= _LONG_HALT_DAYS))]] = True
    rise = np.where(np.isnan(rise), np.log(market_cap[after] / market_cap[before]), rise)
    suspect = halts[(different | (rise >= _IMPLAUSIBLE_RISE)) & ~certain[halts]]
    new = np.flatnonzero(certain)
    return Breaks(rows[new - 1], rows[new]), Breaks(rows[suspect - 1], rows[suspect])
