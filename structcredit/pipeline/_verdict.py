"""Whether a run counts as a success, and what its user should be told."""

from datetime import date

from structcredit.core import MAX_ROW_AGE, STATUSES, some, status_meanings
from structcredit.pipeline._job import Job
from structcredit.pipeline._silence import Silence, find_silence
from structcredit.pipeline._summary import Summary

_MOST_NAMED = 20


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


def judge(job: Job, summary: Summary, newest: date) -> None:
    """Add the notes on how the firms stand, and the error if the run is to fail."""
    settings, limit = job.settings, job.settings.max_failed_share
    summary.newest_price = newest
    silence = find_silence(job, newest) if summary.current_firms else Silence()
    summary.stopped_pricing = silence.stopped
    summary.notes += silence.notes()
    age = (job.end - newest).days
    if not job.start and age:
        cause = "a weekend or holiday, or the prices are not in yet"
        if age > MAX_ROW_AGE.days:
            cause = "the prices seem to have stopped, so check their source"
        summary.notes.append(f"There is no close for {job.end}: {cause}. The newest is {newest}.")

    no_figures = None
    if summary.current_firms and not summary.current_firms_with_figures:
        status = summary.riskiest[0]["status"]
        why = f"{status_meanings(dict(settings))[status]} {STATUSES[status].remedy}"
        no_figures = f"No firm has a figure on {newest} ({status}). {why}"

    if failures := too_many_failures(job, summary):
        summary.error = f"{failures} The other firms' rows were stored."
    # A backfill may well cover days before any figure is due, or after a firm's last.
    elif not job.start:
        summary.error = _broken_feed(job, summary, silence) or no_figures
        summary.error = summary.error or _too_old(job, summary, newest)
        if not summary.error and len(summary.lost_figures) > max(limit * summary.current_firms, 1):
            summary.error = (
                f"{len(summary.lost_figures)} of {summary.current_firms} firms lost their figures "
                f"on {newest}, {_allowed(job)}. Their rows were stored, each with the reason."
            )
    if no_figures and no_figures != summary.error:
        summary.notes.append(no_figures)


def _broken_feed(job: Job, summary: Summary, silence: Silence) -> str | None:
    """The share is of the firms that should have a price, however many dead ones a file has."""
    failed = {*summary.failures, *silence.stopped}
    expected = len(failed | silence.trading)
    if not silence.stopped or len(failed) <= job.settings.max_failed_share * expected:
        return None
    others = " or their source failed" * (len(failed) > len(silence.stopped))
    return (
        f"{len(failed)} of {expected} firms have stopped pricing{others}, {_allowed(job)}: "
        f"{some(sorted(failed), _MOST_NAMED)}. The other firms' rows were stored. Mend "
        f"{job.settings.prices}; or if these firms are gone for good, name the others as tickers "
        "or in `universe`."
    )


def _too_old(job: Job, summary: Summary, newest: date) -> str | None:
    settings, age = job.settings, (job.end - newest).days
    if settings.max_price_age_days is None:
        fetched = settings.prices == "yahoo" and not settings.offline
        if fetched and not summary.rows and age > MAX_ROW_AGE.days:
            return f"Yahoo has had no price for any of the firms since {newest}."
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
