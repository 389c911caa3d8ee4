"""Whether a run succeeded, and if it did not, what its user is told."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from structcredit.core import MAX_ROW_AGE, STATUSES, is_in, some, status_meanings
from structcredit.pipeline._job import Job
from structcredit.pipeline._summary import Summary
from structcredit.sources import source_names
from structcredit.store import read_as_of, read_firms

_MOST_NAMED = 20
# Firms leave the market one by one. When more than one, and more than this share of them, stop
# within a few days of each other, it is the feed that has dropped them.
_ORDINARY_SHARE = 0.02
_TOGETHER = np.timedelta64(5, "D")
# After this long, a firm that the feed dropped is no longer expected.
_REMEMBERED = timedelta(days=365)
# New York is never shut for longer than a weekend and two days.
_LONGEST_US_HOLIDAY = timedelta(days=4)
# The exchange in 7203.T, "7203 JP Equity" or TSE:7203.
_EXCHANGE = r"^([A-Z]+):|[. ]([A-Z]{1,3})(?: EQUITY)?$"


@dataclass(frozen=True)
class PriceGaps:
    """The firms without a price on the newest day, by likely cause, each with its last day."""

    trading: set[str] = field(default_factory=set)  # all current firms except `stopped`
    stopped: dict[str, date] = field(default_factory=dict)
    on_holiday: dict[str, date] = field(default_factory=dict)
    missing: dict[str, date] = field(default_factory=dict)  # recent, and too few to blame the feed

    def notes(self) -> list[str]:
        kinds = {
            "Stopped pricing together": self.stopped,
            "No price in their whole market, which is taken for a holiday": self.on_holiday,
            "No price on the newest day, as after a delisting or a halt": self.missing,
        }
        return [
            f"{kind}: {some([f'{ticker} (last on {day})' for ticker, day in firms.items()])}."
            for kind, firms in kinds.items()
            if firms
        ]


def no_prices(job: Job, summary: Summary, newest: date) -> str:
    """Why a run found nothing to compute."""
    if summary.failures and len(summary.failures) == summary.firms:
        return f"No firm could be loaded. {_examples(summary.failures)}"
    days = f"from {job.start} to {job.end}" if job.start else f"up to {job.end}"
    hint = f" The newest before then is of {newest}." if newest > date.min else ""
    return f"There are no prices {days} in {job.settings.prices}.{hint}"


def no_balance_sheets(job: Job, summary: Summary, ticker: str) -> str:
    remedy = f"Check that it spells tickers as the prices do, such as {ticker}."
    return (
        f"No firm has a balance sheet in {job.settings.balance_sheets}. "
        f"{_examples(summary.failures) or remedy}"
    )


def too_many_failures(job: Job, summary: Summary) -> str | None:
    failed = len(summary.failures)
    if failed <= job.settings.max_failed_share * summary.firms:
        return None
    return f"Sources failed for {failed} of {summary.firms} firms, {_allowed(job)}."


def set_status(job: Job, summary: Summary) -> None:
    """Add the notes on how the firms stand, and set the error if the run is to fail."""
    newest = summary.newest_price
    assert newest
    gaps = _price_gaps(job, newest, summary._pending) if summary.current_firms else PriceGaps()
    summary.stopped_pricing = gaps.stopped
    summary.notes += gaps.notes()
    age = (job.end - newest).days
    if not job.start and age:
        cause = "a weekend or holiday, or the prices are not in yet"
        if age > MAX_ROW_AGE.days:
            cause = "the prices seem to have stopped, so check their source"
        summary.notes.append(f"There is no close for {job.end}: {cause}. The newest is {newest}.")

    no_estimates = _no_estimates(job, summary, newest)
    if failures := too_many_failures(job, summary):
        summary.error = f"{failures} The other firms' rows were stored."
    elif lost := _lost_inputs(job, summary):
        summary.error = lost
    # A backfill may well cover days before any estimate is possible, or after a firm's last.
    elif not job.start:
        summary.error = (
            _broken_feed(job, summary, gaps)
            or no_estimates
            or _stale_feed(job, summary, newest)
            or _lost_estimates(job, summary, newest)
        )
    if no_estimates and no_estimates != summary.error:
        summary.notes.append(no_estimates)


def _lost_inputs(job: Job, summary: Summary) -> str | None:
    firms = set().union(*summary.missing_inputs.values())
    if len(firms) <= job.settings.max_failed_share * summary.firms:
        return None
    return (
        f"The inputs have lost {some(summary.missing_inputs)} for {len(firms):,} of "
        f"{summary.firms:,} firms, {_allowed(job)}. Their stored rows were kept. Restore the "
        "inputs, or accept the loss with `replace=True`."
    )


def _no_estimates(job: Job, summary: Summary, newest: date) -> str | None:
    if not summary.current_firms or summary.current_firms_with_figures:
        return None
    status = summary.riskiest[0]["status"]
    why = f"{status_meanings(dict(job.settings))[status]} {STATUSES[status].remedy}"
    return f"No firm has an estimate on {newest} ({status}). {why}"


def _lost_estimates(job: Job, summary: Summary, newest: date) -> str | None:
    lost = len(summary.lost_figures)
    if lost <= max(job.settings.max_failed_share * summary.current_firms, 1):
        return None
    return (
        f"{lost} of {summary.current_firms} firms lost their estimate on {newest}, "
        f"{_allowed(job)}. Their rows were stored, each with the reason."
    )


def _broken_feed(job: Job, summary: Summary, gaps: PriceGaps) -> str | None:
    """The share is of the firms that should have a price, however many delisted ones a file has."""
    failed = {*summary.failures, *gaps.stopped}
    expected = len(failed | gaps.trading)
    if not gaps.stopped or len(failed) <= job.settings.max_failed_share * expected:
        return None
    others = " or their source failed" if len(failed) > len(gaps.stopped) else ""
    return (
        f"{len(failed)} of {expected} firms have stopped pricing{others}, {_allowed(job)}: "
        f"{some(sorted(failed), _MOST_NAMED)}. The other firms' rows were stored. Check "
        f"{job.settings.prices}; or if these firms are gone for good, name the others as tickers "
        "or in `universe`."
    )


def _stale_feed(job: Job, summary: Summary, newest: date) -> str | None:
    settings, age = job.settings, (job.end - newest).days
    if settings.max_price_age_days is None:
        source = None if settings.offline else job.remote("prices")
        if source and not summary.rows and age > MAX_ROW_AGE.days:
            return f"There has been no price from {source.title} for any firm since {newest}."
    elif age > settings.max_price_age_days:
        return (
            f"The newest price in {settings.prices} is of {newest}, {age} days before {job.end}, "
            f"and max_price_age_days allows {settings.max_price_age_days}. Check the source."
        )
    return None


def _allowed(job: Job) -> str:
    return f"more than max_failed_share ({job.settings.max_failed_share:.0%}) allows"


def _examples(failures: dict[str, str]) -> str:
    return " ".join(f"{ticker}: {why.rstrip('.')}." for ticker, why in list(failures.items())[:3])


def _price_gaps(job: Job, newest: date, pending: set[str]) -> PriceGaps:
    """Read from the panel, which also has the firms that the inputs no longer mention."""
    rows = read_as_of(job.settings.out)[["ticker", "date", "currency"]]
    if (rows["date"] >= pd.Timestamp(newest)).all():
        return PriceGaps(set(rows["ticker"]))
    rows = rows[is_expected(job, rows["ticker"])].set_index("ticker")
    # A firm whose close the source has yet to fill in did trade.
    age = (pd.Timestamp(newest) - rows["date"]).mask(rows.index.isin(pending), timedelta(0))
    recent, unpriced = age <= MAX_ROW_AGE, (age > timedelta(0)) & (age <= _REMEMBERED)

    exchange = rows.index.to_series().str.extract(_EXCHANGE).fillna("")
    market = exchange[0] + exchange[1] + "/" + rows["currency"].fillna("USD")
    brief = recent & ((age <= _LONGEST_US_HOLIDAY) | (market != "/USD"))
    on_holiday = unpriced & brief & (age == age.groupby(market).transform("min"))

    last = rows["date"][unpriced & ~on_holiday]
    days = np.sort(last)
    together = days.searchsorted(last + _TOGETHER, "right") - days.searchsorted(last - _TOGETHER)
    # The firms that traded at the time are those that still do and those that have stopped since.
    traded = (~unpriced & recent).sum() + len(days) - days.searchsorted(last - _TOGETHER)
    stopped = rows.index.isin(last.index[together > np.maximum(_ORDINARY_SHARE * traded, 1)])
    groups = stopped, on_holiday, unpriced & recent & ~on_holiday & ~stopped
    trading = set(rows.index[recent & ~stopped])
    return PriceGaps(trading, *(rows["date"][each].dt.date.to_dict() for each in groups))


def is_expected(job: Job, tickers: pd.Series) -> pd.Series:
    """Which firms the run expects a price for.

    A run that names no firms expects one for every stored firm whose prices came from a file.
    """
    asked = job.tickers if job.firms is None else job.firms["ticker"]
    if len(asked):
        return pd.Series(is_in(tickers, asked), tickers.index)
    firms = read_firms(job.settings.out)
    return ~tickers.isin(firms["ticker"][firms["price_source"].isin(source_names("prices"))])
