"""The table of split events, and the adjustment factors that are derived from it.

As with CRSP's CFACPR and CFACSHR, prices and shares outstanding each have a cumulative factor. Here
it is the log of the product of the splits that a value reflects. Shares are brought to a price by
multiplying them by exp(price factor - shares factor).
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from structcredit.inputs._arrays import Floats, Integers, firm_days, pick
from structcredit.inputs._prices import Prices


class Evidence(Enum):
    LISTED = auto()  # the `split` column has it
    CLEAR = auto()  # the shares outstanding show it clearly, so it is applied
    LIKELY = auto()  # it is too uncertain to apply, so the rows that depend on it are excluded
    POSSIBLE = auto()  # it may as well be a share issue, so those rows are only flagged


@dataclass
class SplitEvent:
    """A row of the table, which is a list of these."""

    firm: int
    day: int  # as listed, or else the first day on which the shares outstanding show it
    ratio: float
    evidence: Evidence

    # Whether the firm's latest price reflects it. None if that depends on when the file was saved.
    in_prices: bool | None = True
    # The price falls by `price_jump` on `price_row`. That is the ratio if prices are as traded, 0
    # if the earlier ones are adjusted, and minus the ratio if they were adjusted twice.
    price_row: int = -1
    price_jump: float = 0.0

    # The price table's shares before `shares_row` need this adjustment to match their prices.
    shares_row: int = -1
    shares_adjustment: float = 0.0
    # The first of the `Filings` that reflects it. None if the filings say nothing about it, and a
    # listed split is then in those that are dated on or after its day.
    first_filing: int | None = None


@dataclass(frozen=True)
class Filings:
    """The balance sheets that give shares outstanding, sorted by firm and by the shares' date."""

    balance_sheet: Integers
    firm: Integers
    day: Integers
    keys: Integers  # see `firm_days`
    shares: Floats  # not a log
    size: Floats  # of the balance sheet
    used_from: Integers

    def of_firm(self, firm: int) -> tuple[int, int]:
        """The position of the firm's first filing, and the position after its last."""
        first, end = np.searchsorted(self.firm, [firm, firm + 1]).tolist()
        return first, end


def split_in_price(events: list[SplitEvent], rows: int) -> Floats:
    """For each row, the ratio by which splits lower its price from that of the row before."""
    jumps = np.zeros(rows)
    for event in events:
        jumps[event.price_row] += event.price_jump
    return jumps


def adjusted_table_shares(events: list[SplitEvent], prices: Prices) -> Floats:
    """The price table's own shares outstanding, adjusted for the same splits as their prices."""
    shares = prices.shares.copy()
    for event in events:
        if event.shares_adjustment:
            shares[earlier_rows(prices, event.shares_row)] *= np.exp(event.shares_adjustment)
    return shares


def price_factor(prices: Prices) -> Floats:
    """For each row, the listed splits that its price reflects.

    Those are the splits at which the price has jumped so far, and all at which it never jumps.
    """
    adjusted_for = np.bincount(prices.firm, prices.listed_split - prices.split_in_price)
    return running_sum(prices.split_in_price, prices.firm) + adjusted_for[prices.firm]


def filing_factor(events: list[SplitEvent], filings: Filings) -> Floats:
    """For each filing, the listed splits that its shares outstanding reflect."""
    listed, firm, keys, ratio = listed_splits(events)
    latest = np.searchsorted(keys, filings.keys, "right") - 1
    own = pick(firm, latest, -1) == filings.firm
    factor = np.where(own, pick(running_sum(ratio, firm), latest), 0.0)
    for event, by_date in zip(listed, np.searchsorted(filings.keys, keys), strict=True):
        if event.first_filing is None:
            continue
        if event.first_filing < by_date:  # earlier filings were restated for it
            factor[event.first_filing : by_date] += event.ratio
        else:  # the filings reflect it late
            factor[by_date : event.first_filing] -= event.ratio
    return factor


def unlisted_adjustment(events: list[SplitEvent], filings: Filings) -> Floats:
    """For each filing, the further adjustment that brings its shares to split-adjusted prices.

    It adds the later unlisted splits that the prices have, and removes earlier ones that they lack.
    """
    in_prices, not_in_prices = np.zeros((2, len(filings.firm)))
    for event in events:
        if event.evidence is Evidence.CLEAR and None not in (event.first_filing, event.in_prices):
            (in_prices if event.in_prices else not_in_prices)[event.first_filing] = event.ratio
    return sum_after(in_prices, filings.firm) - running_sum(not_in_prices, filings.firm)


def listed_splits(events: list[SplitEvent]) -> tuple[list[SplitEvent], Integers, Integers, Floats]:
    """The listed splits in order, with their firms, keys and ratios as arrays."""
    listed = [event for event in events if event.evidence is Evidence.LISTED]
    firm = np.array([event.firm for event in listed], np.int64)
    day = np.array([event.day for event in listed], np.int64)
    return listed, firm, firm_days(firm, day), np.array([event.ratio for event in listed])


def earlier_rows(prices: Prices, row: int) -> Integers:
    """The security's rows before this one that have no market cap."""
    first = prices.first_rows[prices.security(row)]
    return first + np.flatnonzero(np.isnan(prices.market_cap[first:row]))


def running_sum(values: Floats, firm: Integers) -> Floats:
    return pd.Series(values).groupby(firm).cumsum().to_numpy()


def sum_after(values: Floats, firm: Integers) -> Floats:
    """The sum of the firm's values after each entry."""
    running = running_sum(values, firm)
    return pd.Series(running).groupby(firm).transform("last").to_numpy() - running
