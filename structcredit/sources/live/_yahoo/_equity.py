"""A firm's daily market cap and total return, from Yahoo's prices and shares outstanding."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from structcredit.sources._tables import Fetched
from structcredit.sources.live._cache import Cache, Entry
from structcredit.sources.live._sources import Firm
from structcredit.sources.live._yahoo._client import yahoo_symbol
from structcredit.sources.live._yahoo._debounce import debounced
from structcredit.sources.live._yahoo._prices import daily_bars, pending_session
from structcredit.sources.live._yahoo._profile import Profile, shares_and_profile
from structcredit.sources.live._yahoo._quotes import Prepared
from structcredit.sources.live._yahoo._split_adjustment import (
    adjusted_shares,
    later_splits,
    share_splits,
)
from structcredit.tables import DATE

_AGREES = math.log(1.1)  # between the reported shares and those that the market cap implies
_LEFT_BY_BUYBACK = 0.7  # a buyback between two reports leaves at least this fraction of the shares
_SMALLEST_CHECKED_YIELD = 0.06  # the drop on a smaller dividend cannot be told from a day's noise
_DEVIATIONS = 4  # a return of this many daily standard deviations is no ordinary day's
_USUAL_DEVIATION = 0.02  # for a listing too young to have its own
_SHARP_FALL = -0.1


@dataclass(frozen=True)
class _Check:
    name: str
    rows: Any  # a mask over the days
    action: str
    detail: str


def equity(firm: Firm, cache: Cache, end: date, prepared: Prepared) -> Fetched:
    symbol, quote = yahoo_symbol(firm.ticker), prepared.quotes.get(firm.ticker)
    bars = daily_bars(symbol, cache, end, firm.last_date)
    split_on = bars.table["date"][bars.table["split"].notna()].max()
    reported, profile = shares_and_profile(symbol, firm, cache, quote, split_on)
    fetched = _valued(firm, cache, end, bars, reported, profile)
    # After a failure the cache says nothing of what Yahoo would send now.
    if not (cache.failures or cache.dropped) and (day := pending_session(bars, end)):
        fetched.pending[firm.ticker] = day
        cache.shared_notes.append(
            f"Yahoo has not yet sent the close of {day}, so that day has no row. "
            "The next run asks for it again"
        )
    return fetched


def _valued(
    firm: Firm, cache: Cache, end: date, bars: Entry, reported: pd.Series, profile: Profile
) -> Fetched:
    events = bars.table.set_index("date")
    price = events["price"].dropna()
    listed = events["split"].dropna()
    splits = share_splits(listed, reported)
    if firm.shares > 0:
        today = firm.shares / (firm.adr_ratio if firm.adr_ratio > 0 else 1)
        shares = np.full(len(price), today)
        detail = f"the universe file's {today:,.0f} shares are used for every day"
        checks = [_Check("shares_from_universe", np.ones(len(price), bool), "flagged", detail)]
    else:
        shares, checks = _daily_shares(firm, price.index, reported, splits, profile, cache)
    shares = shares / later_splits(splits, price.index)
    repaired = events["mended"].astype(bool).cumsum()[price.index].diff() > 0
    detail = "Yahoo's earlier prices were adjusted for this split twice or not at all"
    checks.append(_Check("split_adjustment", repaired, "repaired", detail))

    table, dividend_checks = _returns(events, listed, splits)
    table = table.assign(
        shares=shares,
        market_cap=price * shares,
        split_adjusted=False,
        currency=bars.facts["currency"],
    )
    table["flags"], findings = _report(checks + dividend_checks, price.index)
    last = pd.Timestamp(end)
    if price.index[0] > min(last, firm.last_date):
        cache.notes.append(f"{firm.ticker}: Yahoo's prices start on {price.index[0]:%Y-%m-%d}.")
    # A later split is still needed to adjust shares outstanding that come from another table.
    table = table[(table.index <= last) | table["split"].notna()]
    return Fetched(table.reset_index(), profile.firm_row(), findings[findings.date <= last])


def _returns(
    events: pd.DataFrame, listed: pd.Series, splits: pd.Series
) -> tuple[pd.DataFrame, list[_Check]]:
    """Price, split, dividend and total return. An event on a day with no price moves to the next.

    `listed` is all that Yahoo lists as a split, and `splits` is the same without the spin-offs.
    """
    price = events["price"].dropna()
    lands_on = events.index.to_series().where(events["price"].notna()).bfill()

    def each_day(ratios: pd.Series) -> pd.Series:
        return ratios.groupby(lands_on).prod().reindex(price.index, fill_value=1.0)

    split = each_day(splits)
    # A spin-off is a payment in kind, worth what Yahoo's ratio takes off the earlier prices.
    in_kind = price * (each_day(listed) / split - 1)
    paid = events[["dividend", "foreign"]].groupby(lands_on).sum().reindex(price.index)
    to_yield = split / price.shift()
    price_return = (price + in_kind) * to_yield - 1
    cash, checks = _checked_dividends(paid["dividend"], paid["foreign"] > 0, price_return, to_yield)
    dividend = cash + in_kind
    table = pd.DataFrame(
        {
            "price": price,
            "split": split.where(split != 1),
            "dividend": dividend.where(dividend > 0),
            "equity_return": (price + dividend) * split / price.shift() - 1,
        }
    )
    return table, checks


def _checked_dividends(
    paid: pd.Series, foreign: pd.Series, price_return: pd.Series, to_yield: pd.Series
) -> tuple[pd.Series, list[_Check]]:
    """Each day's cash dividend, without those that cannot be right.

    Yahoo sends some in another currency than the price, which `foreign` marks, and some a hundred
    times too large. A real dividend takes about its own size off the price on the ex-date, and a
    false one does not. `to_yield` turns an amount into a fraction of the previous price.
    """
    deviation = price_return.rolling(60, min_periods=10).std().shift().fillna(_USUAL_DEVIATION)

    def is_too_large(amount: pd.Series) -> pd.Series:
        paid_out = amount * to_yield
        is_large = (paid_out > _SMALLEST_CHECKED_YIELD) & (paid_out > price_return)
        no_drop = -price_return < paid_out / 2
        unusual = np.fmax(_DEVIATIONS * deviation, _SMALLEST_CHECKED_YIELD)
        # However volatile the stock, no dividend exceeds the whole price.
        return (paid_out > 1) | (is_large & no_drop & (price_return + paid_out > unusual))

    too_large = is_too_large(paid) & ~foreign
    rescaled = too_large & ~is_too_large(paid / 100)
    left_out = foreign | (too_large & ~rescaled)
    # If a large payment is left out, the drop on its ex-date looks like a loss.
    unknown = left_out & (price_return < np.fmin(_SHARP_FALL, -_DEVIATIONS * deviation))
    unfit = "Yahoo's dividend is in another currency, or far larger than the price's drop"
    checks = [
        _Check(
            "dividend_rescaled",
            rescaled,
            "repaired",
            "Yahoo's dividend is far larger than the price's drop; a hundredth of it was taken",
        ),
        _Check("dividend_left_out", left_out & ~unknown, "repaired", unfit),
        _Check(
            "dividend_unknown",
            unknown,
            "flagged",
            f"{unfit}; without it, the day's sharp fall is taken as a loss",
        ),
    ]
    return paid.mask(rescaled, paid / 100).mask(left_out, 0.0), checks


def _daily_shares(
    firm: Firm,
    days: pd.DatetimeIndex,
    reported: pd.Series,
    splits: pd.Series,
    profile: Profile,
    cache: Cache,
) -> tuple[np.ndarray, list[_Check]]:
    """The split-adjusted shares outstanding as of each day."""
    table, implied = adjusted_shares(reported, splits, profile, firm.adr_ratio)
    glitch = table["glitch"].reindex(days, method="ffill", fill_value=False)
    table = table[~table["glitch"]]
    newest = table["shares"].iloc[-1] if len(table) else np.nan
    accepted = debounced(table["shares"])
    table = table.drop(columns="shares").reindex(accepted.index, method="ffill").join(accepted)
    daily = table.reindex(days, method="ffill")
    max_age = pd.Timedelta(days=cache.settings.shares_stale_after_days)
    daily = daily.where(days - daily["reported_on"] <= max_age, axis="index")
    table = table[table.index == table["reported_on"]]
    shares = daily["shares"].to_numpy(dtype="float64", copy=True)
    checks = _share_checks(daily, glitch)
    has_adr_ratio = firm.adr_ratio > 0 and firm.adr_ratio != 1
    if has_adr_ratio and len(table) and table["multiple"].iloc[-1] == 1:
        cache.notes.append(
            f"{firm.ticker}: Yahoo's shares outstanding are already in quoted shares, so adr_ratio "
            "was not applied to them. The universe's `shares` column overrides them."
        )
    if implied is None:
        detail = "Yahoo gave no market cap to show that its shares cover the whole company"
        unchecked = _Check("market_cap_unchecked", ~np.isnan(shares), "flagged", detail)
        return shares, [*checks, unchecked]

    # The market cap's shares apply from the day that they were first retrieved, and never before.
    since = pd.Timestamp(profile.company_shares_since)
    newest_on = table.index[-1] if len(table) else since
    # It is enough that either the newest report or the debounced level agrees.
    gaps = np.abs(np.log(implied / np.array([newest, *table["shares"].iloc[-1:]])))
    disagrees = bool(gaps.min() > _AGREES)
    replaced = (days >= max(since, newest_on)) & (disagrees | np.isnan(shares))
    suspect = disagrees & ~replaced & ((days >= newest_on) | (implied < _LEFT_BY_BUYBACK * newest))
    detail = f"Yahoo's market cap implies {implied:,.0f} shares, and it "
    detail += f"last reported {newest:,.0f}" if len(table) else "reports no shares outstanding"
    checks += [
        _Check("shares_from_market_cap", replaced, "repaired", detail),
        _Check("market_cap_disagrees", suspect & ~np.isnan(shares), "flagged", detail),
    ]
    return np.where(replaced, implied, shares), checks


def _share_checks(daily: pd.DataFrame, glitch: pd.Series) -> list[_Check]:
    """What the split adjustment and the debouncing did to each day's shares outstanding."""
    scaled = daily["multiple"].notna() & (daily["multiple"] != 1)
    return [
        _Check(
            "share_count_glitch",
            glitch,
            "repaired",
            "Yahoo's shares outstanding contradict the reports before and after, and were ignored",
        ),
        _Check(
            "share_count_steadied",
            daily["ignored"].eq(True),
            "repaired",
            "Yahoo's shares outstanding changed without confirmation; the earlier number was kept",
        ),
        _Check(
            "share_count_unconfirmed",
            daily["unconfirmed"].eq(True),
            "flagged",
            "Yahoo's shares outstanding changed, and no report had confirmed or contradicted that",
        ),
        _Check(
            "share_count_rebased",
            daily["realigned"].eq(True),
            "repaired",
            "Yahoo's shares outstanding took in a split before or after its ex-date",
        ),
        _Check(
            "share_basis_assumed",
            daily["assumed"].eq(True),
            "flagged",
            "it is unclear whether Yahoo's shares include a split, so the likelier case was taken",
        ),
        _Check(
            "shares_scaled",
            scaled,
            "repaired",
            "Yahoo's shares cover one class, or are in other units than the price; they were "
            f"multiplied by {daily['multiple'][scaled].median():.4g}",
        ),
    ]


def _report(checks: list[_Check], days: pd.DatetimeIndex) -> tuple[pd.Series, pd.DataFrame]:
    """Each day's flags, and a finding for the first day of each run of them."""
    flags = np.full(len(days), "", dtype=object)
    findings = []
    for check in checks:
        rows = np.asarray(check.rows, dtype=bool)
        flags[rows] += f",{check.name}"
        starts = days[rows & ~np.append(False, rows[:-1])]
        findings += [(day, check.name, check.detail, check.action) for day in starts]
    table = pd.DataFrame(findings, columns=["date", "check", "seen", "action"])
    return pd.Series(flags, days, "str").str.removeprefix(","), table.astype({"date": DATE})
