"""From rows to returns: the usable rows, what each return compares, each window, and its fit."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from structcredit.calibration._columns import NO_DAY, bool_column, firm_starts, input_column
from structcredit.calibration._jit import Bools, Floats, Ints, Statuses, frozen, helper, kernel
from structcredit.core import TRADING_DAYS, trading_days

STATUSES = ("ok", "no_debt", "short_history", "no_balance_sheet", "bad_input", "not_converged")
OK, NO_DEBT, SHORT_HISTORY, NO_BALANCE_SHEET, BAD_INPUT, NOT_CONVERGED = range(len(STATUSES))

MAX_RATE = 1.0  # a larger one was given in percent
MIN_EQUITY_TO_DEBT, MAX_EQUITY_TO_DEBT = 1e-12, 1e100
MIN_EQUITY_VOL = 1e-4  # below this, the price is stale
MIN_ASSET_VOL = 1e-8  # daily returns would be lost in rounding
MAX_VOL = 10.0

_trading_days = helper(trading_days)
# As a share of equity. It replaces zero debt and gives V = E exactly, so zero is no special case.
_NEGLIGIBLE_DEBT = 1e-20


class Fit(NamedTuple):
    """One entry for each of `Returns`. A window without an estimate has a NaN `vol`."""

    vol: Floats
    log_vol_se: Floats  # the standard error of ln σ
    drift: Floats
    log_assets: Floats  # ln(V/K) on the window's last day
    iterations: Ints


def unfitted(size: int) -> Fit:
    return Fit._make([*np.full((4, size), np.nan), np.zeros(size, np.int64)])


@helper
def log_vol_se(slope: float, n: int, kurtosis: float, likelihood: bool) -> float:
    """The standard error of ln σ, from the slope in ln σ of the residual that was brought to zero.

    Fat tails widen it. Thin tails do not narrow it, since in so short a sample they are mostly
    sampling error.
    """
    variance_of_squares = max(kurtosis, 3.0) - 1
    information = -2 * slope if likelihood else slope * slope
    return math.sqrt(variance_of_squares / (n * information))


class Rows(NamedTuple):
    """Observations, sorted by firm and date."""

    restarts: Bools  # a history begins here
    day: Ints  # days since 1970
    equity: Floats
    debt: Floats
    rate: Floats
    equity_return: Floats
    skip_return: Bools
    wanted: Bools


class Returns(NamedTuple):
    """One entry for each usable row that a wanted window reaches, with the return into it.

    At volatility σ the asset return is invert(after) − invert(before) + shift. The window of
    entry i holds the entries from first[i] to i.
    """

    row: Ints
    after: Floats  # ln(E/K), with K the discounted debt
    before: Floats
    shift: Floats  # the change in ln K
    strike: Floats  # K
    weight: Floats  # 1/dt, or 0 where there is no return to use
    equity: Floats  # the log return per share
    riskless: Floats  # the log return of E + K, which is the asset return at σ = 0
    first: Ints
    pivot: Ints  # where the window's sums are split; see `moments`
    n: Ints  # the returns used in the window
    years: Floats  # their total length


class Moments(NamedTuple):
    """Of one series of returns, for each entry's window."""

    mean: Floats  # a year
    vol: Floats
    kurtosis: Floats


def to_rows(observations: pd.DataFrame, starts: Bools, day: Ints, wanted: Bools) -> Rows:
    """The rows of a frame that is already sorted by firm and date."""
    return Rows(
        restarts=frozen(starts | bool_column(observations, "new_listing"), np.bool_),
        day=frozen(day, np.int64),
        equity=frozen(input_column(observations, "equity")),
        debt=frozen(input_column(observations, "default_point")),
        rate=frozen(input_column(observations, "risk_free_rate")),
        equity_return=frozen(input_column(observations, "equity_return")),
        skip_return=frozen(bool_column(observations, "skip_return"), np.bool_),
        wanted=frozen(wanted, np.bool_),
    )


def to_sorted_rows(
    observations: pd.DataFrame, day: Ints, wanted: Bools
) -> tuple[Rows, Ints | None]:
    """The rows sorted by firm and date, and their positions in the frame (None if it was sorted).

    A row without a ticker or date, or that shares both with another, is made unusable.
    """
    tickers = observations["ticker"]
    starts = firm_starts(tickers)
    if (starts[1:] | (day[1:] > day[:-1])).all() and NO_DAY not in day[starts]:
        firms = tickers.iloc[np.flatnonzero(starts)]
        if firms.is_unique and not firms.hasnans:
            return to_rows(observations, starts, day, wanted), None

    firm = np.where(day == NO_DAY, -1, pd.factorize(tickers)[0])
    order = np.lexsort((day, firm))
    firm = firm[order]
    rows = to_rows(observations, np.zeros_like(starts), day, wanted)
    rows = Rows._make(column[order] for column in rows)
    starts[1:] = firm[1:] != firm[:-1]
    repeats = ~starts[1:] & (rows.day[1:] == rows.day[:-1])
    unusable = (firm < 0) | np.append(repeats, False) | np.append(False, repeats)
    rows.equity[unusable] = rows.equity_return[unusable] = np.nan
    rows.restarts[starts] = True
    return Rows._make(frozen(column, column.dtype) for column in rows), order


def link(rows: Rows, status: Statuses, *, adjusted: bool, window: int, horizon: float) -> Returns:
    """Set the status of the rows that wanted windows reach, and join the usable ones by returns."""
    needed = np.empty(len(status), np.bool_)
    size = _screen(rows, window, status, needed)
    kinds = Returns.__annotations__.values()
    returns = Returns(*(np.empty(size, np.int64 if kind is Ints else float) for kind in kinds))
    span = np.empty(size, np.int64)
    _compute_returns(rows, status, needed, adjusted, horizon, returns, span)
    _find_windows(rows.day, span, window, returns)
    return returns


@kernel
def _screen(rows: Rows, window: int, status: Statuses, needed: Bools) -> int:
    """Mark the rows that wanted windows reach, and count the usable ones among them."""
    size = reach = 0
    for i in range(len(status) - 1, -1, -1):
        if not (reach or rows.wanted[i]):
            needed[i] = False
            continue
        equity, debt, change = rows.equity[i], rows.debt[i], rows.equity_return[i]
        ratio = equity / debt
        if not 0 < equity < math.inf or change <= -1 or change == math.inf:
            status[i] = BAD_INPUT
        elif math.isnan(debt):
            status[i] = NO_BALANCE_SHEET
        elif abs(rows.rate[i]) <= MAX_RATE and (
            debt == 0 or MIN_EQUITY_TO_DEBT <= ratio <= MAX_EQUITY_TO_DEBT
        ):
            status[i] = OK
        else:
            status[i] = BAD_INPUT
        if status[i] == OK and rows.wanted[i]:
            reach = window + 1
        needed[i] = reach > 0
        if needed[i] and status[i] == OK:
            size += 1
            reach -= 1
        if rows.restarts[i]:
            reach = 0
    return size


@kernel
def _compute_returns(
    rows: Rows,
    status: Statuses,
    needed: Bools,
    adjusted: bool,
    horizon: float,
    out: Returns,
    span: Ints,
) -> None:
    """Fill in each return and the trading days that it spans, 0 where a history begins."""
    j, last, skip = 0, -1, False
    # A return runs from one usable row to the next, over any unusable ones between. `growth`
    # compounds it up to the last row whose equity is known, `anchor`. `pending` compounds the
    # source's own returns since then; if one is missing, the change in equity stands in for them.
    growth = pending = anchor = last_debt = discount = 1.0
    for i in range(len(status)):
        if rows.restarts[i] or not needed[i]:
            last = -1
        if not needed[i]:
            continue
        equity, rate = rows.equity[i], rows.rate[i]
        skip |= rows.skip_return[i]
        change = rows.equity_return[i]
        pending *= 1 + change if -1 < change < math.inf else math.nan
        if 0 < equity < math.inf:
            growth *= equity / anchor if math.isnan(pending) else pending
            anchor, pending = equity, 1.0
        if status[i] != OK:
            continue

        debt = rows.debt[i] if rows.debt[i] > 0 else _NEGLIGIBLE_DEBT * equity
        last_discount, discount = discount, math.exp(-rate * horizon)
        out.row[j] = i
        out.strike[j] = debt * discount
        out.after[j] = out.before[j] = math.log(equity / out.strike[j])
        out.shift[j] = out.weight[j] = out.equity[j] = out.riskless[j] = 0.0
        span[j] = 0 if last < 0 else _trading_days(rows.day[last], rows.day[i])
        if last >= 0 and not skip:
            out.weight[j] = TRADING_DAYS / span[j]
            out.equity[j] = math.log(growth)
            out.shift[j] = (rows.rate[last] - rate) * horizon
            if adjusted:
                out.before[j] += out.shift[j] - out.equity[j]
                assets_before = equity / growth + debt * last_discount
            else:
                out.before[j] = out.after[j - 1]
                if debt != last_debt:
                    out.shift[j] += math.log(debt / last_debt)
                assets_before = rows.equity[last] + out.strike[j - 1]
            out.riskless[j] = math.log((equity + out.strike[j]) / assets_before)
        j, last, last_debt, growth, skip = j + 1, i, debt, 1.0, False


@kernel
def _find_windows(day: Ints, span: Ints, window: int, out: Returns) -> None:
    """Find each window: the latest returns that span at most `window` trading days."""
    first = pivot = spanned = n = days = next_pivot_day = 0
    for i in range(len(span)):
        if span[i] == 0:
            first, spanned, n, days = i + 1, 0, 0, 0
        spanned += span[i]
        if out.weight[i] > 0:
            n, days = n + 1, days + span[i]
        while spanned > window:
            spanned -= span[first]
            if out.weight[first] > 0:
                n, days = n - 1, days - span[first]
            first += 1
        today = day[out.row[i]]
        if span[i] == 0 or today >= next_pivot_day:
            pivot, next_pivot_day = i, (today // window + 1) * window
        out.first[i], out.pivot[i] = first, max(pivot, first)
        out.n[i], out.years[i] = n, days / TRADING_DAYS


def moments(returns: Returns, series: Floats) -> Moments:
    """The mean, volatility and kurtosis of `series` in every window.

    A window is summed backwards and forwards from its pivot, a day that the calendar fixes.
    Neighbouring windows share both partial sums, so a window costs constant time. Nothing is
    subtracted, so an outlier leaves no rounding error once it is out of the window. The order of
    the additions depends only on the window's own dates, so the result is the same to the last bit
    wherever the run began.
    """
    found = Moments(*np.empty((3, len(series))))
    _moments(returns, series, np.empty((len(series) + 1, 3)), found)
    return found


@kernel
def _moments(returns: Returns, series: Floats, tails: Floats, out: Moments) -> None:
    pivot = summed = -1
    total = squares = fourths = 0.0
    for i in range(len(series)):
        first, n = returns.first[i], returns.n[i]
        if returns.pivot[i] != pivot:
            pivot = summed = returns.pivot[i]
            total = squares = fourths = tails[0, 0] = tails[0, 1] = tails[0, 2] = 0.0
            for back in range(1, pivot - first + 1):
                x = series[pivot - back]
                square = x * x * returns.weight[pivot - back]
                total, squares, fourths = total + x, squares + square, fourths + square * square
                tails[back, 0], tails[back, 1], tails[back, 2] = total, squares, fourths
            total = squares = fourths = 0.0
        while summed <= i:
            x = series[summed]
            square = x * x * returns.weight[summed]
            total, squares, fourths = total + x, squares + square, fourths + square * square
            summed += 1
        back = pivot - first
        all_total, all_squares = total + tails[back, 0], squares + tails[back, 1]
        out.mean[i] = all_total / returns.years[i]
        out.vol[i] = math.sqrt((all_squares - all_total * out.mean[i]) / n)
        out.kurtosis[i] = n * (fourths + tails[back, 2]) / (all_squares * all_squares)
