"""The steps after the rows are stored: raising alerts, and telling which of them are news."""

from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pyarrow as pa

from structcredit.analytics.alerts import FEED_STOPPED, Replay, by_risk, feed_stopped, replay
from structcredit.core import MAX_ROW_AGE, RunError
from structcredit.pipeline._delivery import deliver, queue_alerts
from structcredit.pipeline._job import Job
from structcredit.pipeline._status import is_expected
from structcredit.pipeline._summary import Summary
from structcredit.store import (
    ALERTS,
    AlertMonth,
    Folder,
    months_of,
    read_alert_month,
    read_as_of,
    runs_newest_first,
    to_frame,
    write_alerts,
)

__all__ = ["deliver", "raise_alerts"]

_KEY = ["date", "ticker", "rule"]


def raise_alerts(job: Job, folder: Folder, summary: Summary) -> None:
    """Bring the table of alerts up to date with the panel. Call it under the folder's lock."""
    try:
        raised = replay(folder, job.settings)
    except RunError as error:
        if not job.start:
            raise
        # A backfill that mends one month must not fail over another.
        summary.notes.append(f"No alerts were raised. {error}")
        return
    months = raised.months | _stopped_feed(job, folder, summary, raised)
    if not months:
        return
    stored = [read_alert_month(folder, month, with_state=False).rows for month in months]
    added = _added(to_frame(pa.concat_tables(stored)), months, _episode(job))
    news = by_risk(added[_is_news(job, folder, added, raised)]).to_dict("records")
    # Queued first: once a month is written, no later run would find these alerts new.
    queue_alerts(job, folder, news)
    # Newest first, since news is told from the last month written: after a kill, that must not
    # be one of years ago.
    for month, alerts in sorted(months.items(), reverse=True):
        write_alerts(folder, month, alerts)
    summary.alerts_raised = len(added) - len(news) * bool(job.start)
    summary.alerts = [] if job.start else news


def _stopped_feed(
    job: Job, folder: Folder, summary: Summary, raised: Replay
) -> dict[str, AlertMonth]:
    """The run's month with one more alert, if all prices have stopped and no run has said so."""
    newest, allowed = summary.newest_price, job.settings.alert_silent_days
    if job.start or not newest or not allowed or (job.end - newest).days <= allowed:
        return {}
    # A run on firms that are gone says nothing of the feed, if others have later rows.
    stored = read_as_of(job.settings.out, job.end)["date"].dt.date
    newest = max([newest, *stored])
    if (job.end - newest).days <= allowed:
        return {}
    month = f"{job.end:%Y-%m}"
    since = {each for each in (*months_of(folder, "alerts"), month) if each >= f"{newest:%Y-%m}"}
    months = {each: raised.months.get(each) or read_alert_month(folder, each) for each in since}
    rows = to_frame(pa.concat_tables(each.rows for each in months.values()))
    if ((rows["rule"] == FEED_STOPPED) & (rows["since"] == pd.Timestamp(newest))).any():
        return {}
    rows = pa.concat_tables([months[month].rows, feed_stopped(job.end, newest)])
    return {month: replace(months[month], rows=rows)}


def _episode(job: Job) -> timedelta:
    """For so long after an alert, its rule does not tell the same thing again."""
    return max(timedelta(job.settings.alert_quiet_days), MAX_ROW_AGE)


def _added(old: pd.DataFrame, months: dict[str, AlertMonth], episode: timedelta) -> pd.DataFrame:
    """The alerts that are not stored, but for those that a correction has only moved."""
    new = to_frame(pa.concat_tables([ALERTS.empty_table(), *(m.rows for m in months.values())]))
    if old.empty:
        return new
    was, now = (pd.MultiIndex.from_frame(each[_KEY].fillna({"ticker": ""})) for each in (old, new))
    added, gone = new[~now.isin(was)], old[~was.isin(now)]
    pairs = added.reset_index().merge(gone[_KEY], on=["ticker", "rule"])
    moved = (pairs["date_x"] - pairs["date_y"]).between(-episode, MAX_ROW_AGE)
    return added.drop(pairs["index"][moved])


def _is_news(job: Job, folder: Folder, added: pd.DataFrame, raised: Replay) -> pd.Series:
    """The rest are history: a new firm's first year, or what changed rules find in the past."""
    recent = added["date"] > pd.to_datetime(added["ticker"].map(raised.news_after))
    if job.start:
        # A backfill has no news of its own, but may finish the work of a killed daily run.
        return recent & (added["date"] > pd.Timestamp(job.end)) & (not raised.is_first)
    if raised.is_first and (last := _last_day_stored(folder)):
        # The days that a release without alerts stored are not new.
        recent = added["date"] > pd.Timestamp(last)
    watched = pd.to_datetime(added["ticker"].map(raised.watched_until))
    if watched.isna().all():
        return recent | (added["rule"] == FEED_STOPPED)
    newest = pd.Timestamp(max(raised.watched_until.values()))
    # A balance sheet that comes weeks late dates its alert in the past, and no later one follows.
    late = watched.notna() & added["date"].dt.strftime("%Y-%m").isin(raised.corrected)
    recent |= late & (added["date"] > newest - _episode(job))
    # A firm that was up to date, and that this run leaves out, has not been seen to stop.
    if (unsought := (added["rule"] == "stopped_pricing") & (watched == newest)).any():
        recent &= ~unsought | is_expected(job, added["ticker"])
    return recent | (added["rule"] == FEED_STOPPED)


def _last_day_stored(folder: Folder) -> str:
    """By the runs that succeeded, as ISO text; blank if there were none."""
    last = ""
    for run in runs_newest_first(folder):
        if run.get("started", last) < last:
            break  # no run stores a day after the one on which it starts
        if not run.get("error"):
            last = max(last, run.get("last_date") or "")
    return last
