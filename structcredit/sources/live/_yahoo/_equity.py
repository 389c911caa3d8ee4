"""A firm's daily market value and return."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from structcredit.sources._tables import Fetched
from structcredit.sources.live._cache import Cache, Entry
from structcredit.sources.live._sources import Firm
from structcredit.sources.live._yahoo._bars import daily_bars
from structcredit.sources.live._yahoo._client import yahoo_symbol
from structcredit.sources.live._yahoo._counts import later_splits, on_one_basis, share_splits
from structcredit.sources.live._yahoo._dividends import checked_dividends
from structcredit.sources.live._yahoo._profile import Profile
from structcredit.sources.live._yahoo._quotes import Prepared
from structcredit.sources.live._yahoo._shares import counts_and_profile
from structcredit.sources.live._yahoo._steady import steadied
from structcredit.tables import DATE

_AGREES = math.log(1.1)
_NO_BUYBACK = 0.7  # no firm retires more of its shares than this leaves between two counts


@dataclass(frozen=True)
class _Check:
    name: str
    rows: Any  # a mask over the days
    seen: str
    action: str


def equity(firm: Firm, cache: Cache, end: date, prepared: Prepared) -> Fetched:
    symbol, quote = yahoo_symbol(firm.ticker), prepared.quotes.get(firm.ticker)
    bars = daily_bars(symbol, cache, end, firm.last_date)
    split_on = bars.table["date"][bars.table["split"].notna()].max()
    counts, profile = counts_and_profile(symbol, firm, cache, quote, split_on)
    return _valued(firm, cache, end, bars, counts, profile)


def _valued(
    firm: Firm, cache: Cache, end: date, bars: Entry, counts: pd.Series, profile: Profile
) -> Fetched:
    events = bars.table.set_index("date")
    price = events["price"].dropna()
    listed = events["split"].dropna()
    splits = share_splits(listed, counts)
    if firm.shares > 0:
        now = firm.shares / (firm.adr_ratio if firm.adr_ratio > 0 else 1)
        shares = np.full(len(price), now)
        seen = f"the universe file's count of {now:,.0f} stands for every day"
        checks = [_Check("shares_from_universe", np.ones(len(price), bool), seen, "flagged")]
    else:
        shares, checks = _daily_shares(firm, price.index, counts, splits, profile, cache)
    shares = shares / later_splits(splits, price.index)
    mended = events["mended"].astype(bool).cumsum()[price.index].diff() > 0
    seen = "Yahoo's earlier prices were adjusted for this split twice or not at all"
    checks.append(_Check("split_adjustment", mended, seen, "repaired"))

    table, dividend_checks = _returns(events, listed, splits)
    checks += dividend_checks
    table = table.assign(
        shares=shares,
        market_cap=price * shares,
        split_adjusted=False,
        currency=bars.facts["currency"],
    )
    table["flags"], findings = _report(checks, price.index)
    last = pd.Timestamp(end)
    if price.index[0] > min(last, firm.last_date):
        cache.notes.append(f"{firm.ticker}: Yahoo's prices start on {price.index[0]:%Y-%m-%d}.")
    # A later split still sets the basis of a count that comes from another table.
    table = table[(table.index <= last) | table["split"].notna()]
    return Fetched(table.reset_index(), profile.firm_row(), findings[findings.date <= last])


def _returns(
    events: pd.DataFrame, listed: pd.Series, splits: pd.Series
) -> tuple[pd.DataFrame, list[_Check]]:
    """Price, split, dividend and total return. An event on a priceless day moves to the next."""
    price = events["price"].dropna()
    lands_on = events.index.to_series().where(events["price"].notna()).bfill()

    def each_day(ratios: pd.Series) -> pd.Series:
        return ratios.groupby(lands_on).prod().reindex(price.index, fill_value=1.0)

    split = each_day(splits)
    # A spin-off is a payment in kind, worth what Yahoo's ratio takes off the earlier prices.
    in_kind = price * (each_day(listed) / split - 1)
    paid = events[["dividend", "foreign"]].groupby(lands_on).sum().reindex(price.index)
    to_yield = split / price.shift()
    move = (price + in_kind) * to_yield - 1
    found = checked_dividends(paid["dividend"], paid["foreign"] > 0, move, to_yield)
    dividend = found["dividend"] + in_kind
    unfit = "Yahoo's dividend is in another currency, or far larger than the price's drop"
    checks = [
        _Check(
            "dividend_rescaled",
            found["rescaled"],
            "Yahoo's dividend is far larger than the price's drop; a hundredth of it was taken",
            "repaired",
        ),
        _Check("dividend_left_out", found["left_out"], unfit, "repaired"),
        _Check(
            "dividend_unknown",
            found["doubtful"],
            f"{unfit}; without it, the day's sharp fall counts as a loss",
            "flagged",
        ),
    ]
    table = pd.DataFrame(
        {
            "price": price,
            "split": split.where(split != 1),
            "dividend": dividend.where(dividend > 0),
            "equity_return": (price + dividend) * split / price.shift() - 1,
        }
    )
    return table, checks


def _daily_shares(
    firm: Firm,
    days: pd.DatetimeIndex,
    counts: pd.Series,
    splits: pd.Series,
    profile: Profile,
    cache: Cache,
) -> tuple[np.ndarray, list[_Check]]:
    """The count in force on each day, on today's split basis."""
    table, implied = on_one_basis(counts, splits, profile, firm.adr_ratio)
    glitch = table["glitch"].reindex(days, method="ffill", fill_value=False)
    table = table[~table["glitch"]]
    newest = table["shares"].iloc[-1] if len(table) else np.nan
    steady = steadied(table["shares"])
    table = table.drop(columns="shares").reindex(steady.index, method="ffill").join(steady)
    counted = table.reindex(days, method="ffill")
    max_age = pd.Timedelta(days=cache.settings.shares_stale_after_days)
    counted = counted.where(days - counted["count_date"] <= max_age, axis="index")
    table = table[table.index == table["count_date"]]
    shares = counted["shares"].to_numpy(dtype="float64", copy=True)
    scaled = counted["scale"].notna() & (counted["scale"] != 1)
    multiple = counted["scale"][scaled].median()
    checks = [
        _Check("share_count_glitch", glitch, "a count that its neighbours contradict", "repaired"),
        _Check(
            "share_count_steadied",
            counted["held"].eq(True),
            "Yahoo's newest count moved, and nothing had borne it out; kept the one before",
            "repaired",
        ),
        _Check(
            "share_count_unconfirmed",
            counted["unconfirmed"].eq(True),
            "Yahoo's count moved, and no later one had confirmed or contradicted it",
            "flagged",
        ),
        _Check(
            "share_count_rebased",
            counted["rebased"].eq(True),
            "Yahoo's count was out of step with a split",
            "repaired",
        ),
        _Check(
            "share_basis_assumed",
            counted["guessed"].eq(True),
            "the counts around a split do not show their basis, so the likeliest was taken",
            "flagged",
        ),
        _Check(
            "shares_scaled",
            scaled,
            f"Yahoo counts one class, or other units than the price; multiplied by {multiple:.4g}",
            "repaired",
        ),
    ]
    if firm.adr_ratio > 0 and firm.adr_ratio != 1 and len(table) and table["scale"].iloc[-1] == 1:
        cache.notes.append(
            f"{firm.ticker}: Yahoo already counts quoted shares, so adr_ratio was not applied to "
            "its count. The universe's `shares` column overrides the count itself."
        )
    if implied is None:
        seen = "Yahoo gave no market cap to show that its count covers the whole company"
        return shares, [*checks, _Check("market_cap_unchecked", ~np.isnan(shares), seen, "flagged")]

    # The market cap's count holds from the day it was first seen, and never before.
    since = pd.Timestamp(profile.company_shares_since)
    last_day, last = (table.index[-1] if len(table) else since), newest
    # Either the newest count or the steadied one may be the one that agrees.
    gaps = np.abs(np.log(implied / np.array([last, *table["shares"].iloc[-1:]])))
    disagrees = bool(gaps.min() > _AGREES)
    replaced = (days >= max(since, last_day)) & (disagrees | np.isnan(shares))
    doubtful = disagrees & ~replaced & ((days >= last_day) | (implied < _NO_BUYBACK * last))
    seen = f"Yahoo's market cap implies {implied:,.0f} shares"
    seen += f", and its latest count is {last:,.0f}" if len(table) else ", and it has no count"
    checks += [
        _Check("shares_from_market_cap", replaced, seen, "repaired"),
        _Check("market_cap_disagrees", doubtful & ~np.isnan(shares), seen, "flagged"),
    ]
    return np.where(replaced, implied, shares), checks


def _report(checks: list[_Check], days: pd.DatetimeIndex) -> tuple[pd.Series, pd.DataFrame]:
    """Each day's flags, and a finding for the first day of each run of them."""
    flags = np.full(len(days), "", dtype=object)
    findings = []
    for check in checks:
        rows = np.asarray(check.rows, dtype=bool)
        flags[rows] += f",{check.name}"
        starts = days[rows & ~np.append(False, rows[:-1])]
        findings += [(day, check.name, check.seen, check.action) for day in starts]
    table = pd.DataFrame(findings, columns=["date", "check", "seen", "action"])
    return pd.Series(flags, days, "str").str.removeprefix(","), table.astype({"date": DATE})
