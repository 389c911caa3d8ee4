"""The last step of a run: raising alerts, and reporting those that are new or withdrawn."""

from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from structcredit.analytics.alerts import (
    AlertLog,
    Replay,
    balance_sheets_stopped,
    by_risk,
    prices_stopped,
    replay,
)
from structcredit.analytics.watchlist import with_exposures
from structcredit.core import MAX_ROW_AGE, RunError, is_in
from structcredit.pipeline._job import Job
from structcredit.pipeline._outbox import queue_alerts, queue_withdrawals, read_entries
from structcredit.pipeline._status import is_expected
from structcredit.pipeline._summary import Summary
from structcredit.store import (
    ALERT_LOG,
    ALERTS,
    Folder,
    read_alert_month,
    read_as_of,
    recover_alert_log,
    runs_newest_first,
    to_frame,
    write_alert_log,
    write_alerts,
)

_WITHDRAWAL = ("withdrawn_at", "withdrawal_reason")


def raise_alerts(job: Job, folder: Folder, summary: Summary) -> None:
    """Bring the alerts up to date with the panel, and report the changes. Hold the folder's lock.

    The log is written before the table, because a rebuilt table no longer shows what changed. It
    is written again once the changes are in the outbox. So the next daily run reports whatever a
    killed run or a backfill has left unreported.
    """
    stored_log = recover_alert_log(folder, summary.notes)
    try:
        replayed = replay(folder, job.settings, partial(_expects_prices, job))
        if not job.start:
            replayed = _with_feed_alerts(job, folder, summary, replayed)
        entries = (
            _inferred_log(job, folder, replayed.previous) if stored_log is None else stored_log
        )
        log = AlertLog(entries, _episode(job))
        added = log.reconcile(replayed, job.settings.out)
    except RunError as error:
        if not job.start:
            raise
        # A backfill that repairs one month must not fail because another is damaged.
        summary.notes.append(f"No alerts were raised. {error}")
        return
    is_new = _is_new(job, folder, to_frame(added), replayed)
    log.add(added.filter(pa.array(is_new, pa.bool_())))
    alerts = withdrawals = ALERT_LOG.empty_table()
    if not job.start:
        waiting = pd.Series(sorted(log.waiting_firms()), dtype="str")
        alerts, withdrawals = log.start_report(held_back=set(waiting[~is_expected(job, waiting)]))

    if stored_log is None or not log.table().equals(stored_log):
        write_alert_log(folder, log.table())
    # The newest month goes first, since it holds the watermarks. After a kill, an older one would
    # make years of history look new.
    for month, rebuilt in sorted(replayed.months.items(), reverse=True):
        write_alerts(folder, month, rebuilt)

    summary.alerts = _records(alerts, ALERTS.names, summary)
    summary.withdrawn_alerts = _records(withdrawals, [*ALERTS.names, *_WITHDRAWAL], summary)
    summary.alerts_raised = len(alerts) + int((~is_new).sum())
    # This starts the outbox even with nothing to send, which marks the folder as having an address.
    queue_alerts(job, folder, summary.alerts)
    if len(withdrawals):
        queue_withdrawals(job, folder, summary.withdrawn_alerts)
    if len(alerts) or len(withdrawals):
        log.finish_report(job.end)
        write_alert_log(folder, log.table())


def _records(entries: pa.Table, columns: list[str], summary: Summary) -> list[dict[Any, Any]]:
    if not len(entries):
        return []
    rows = by_risk(to_frame(entries.select(columns)))
    return with_exposures(rows, summary._book_names).to_dict("records")


def _episode(job: Job) -> timedelta:
    """For this long after an alert, its rule does not fire again for the same thing."""
    return max(timedelta(job.settings.alert_quiet_days), MAX_ROW_AGE)


def _expects_prices(job: Job, firm_days: list[tuple[str, date]]) -> list[bool]:
    """Whether the run asks for each firm's price on each day."""
    if not firm_days:
        return []
    asked = is_expected(job, pd.Series([ticker for ticker, _ in firm_days]))
    return [
        is_asked and day <= job.end for is_asked, (_, day) in zip(asked, firm_days, strict=True)
    ]


def _with_feed_alerts(job: Job, folder: Folder, summary: Summary, replayed: Replay) -> Replay:
    """Add an alert to the run's month for each feed that has stopped, once an episode."""
    latest = read_as_of(job.settings.out, job.end)
    max_age = job.settings.alert_silent_days
    alerts = pa.concat_tables(
        [
            prices_stopped(latest, replayed.rows, job.end, summary.newest_price, max_age),
            balance_sheets_stopped(latest, replayed.rows, job.end, summary.notes),
        ]
    )
    if not len(alerts):
        return replayed
    month = f"{job.end:%Y-%m}"
    stored = replayed.months.get(month) or read_alert_month(folder, month)
    extended = replace(stored, rows=pa.concat_tables([stored.rows, alerts]))
    rows = pa.concat_tables([replayed.rows, alerts])
    return replace(replayed, rows=rows, months=replayed.months | {month: extended})


def _is_new(job: Job, folder: Folder, added: pd.DataFrame, replayed: Replay) -> pd.Series:
    """Which of the added alerts are to be reported. The others are stored as history.

    Suppose that the last run ended on 28 June, and that today's ends on 1 July:

        ACME, 1 July                      new: it is after ACME's watermark, 18 June
        ACME, 20 May, from a late filing  new: revised rows revealed it within the last 90 days
        ACME, 20 May, from a new rule     history: it is before the watermark, and no row changed
        ACME, 5 March, from a correction  history: it is more than 90 days old
        NEWCO, added today, 20 May        history: only a new firm's last ten days are reported
    """
    dates, tickers = added["date"], added["ticker"]
    is_first = not replayed.evaluated_until
    after_watermark = dates > pd.to_datetime(tickers.map(replayed.watermarks))
    if job.start:
        # A backfill has no new alerts of its own, but may finish the work of a killed daily run.
        after_backfill = dates > pd.Timestamp(job.end)
        return after_watermark & after_backfill & (not is_first)

    on_whole_feed = tickers.isna()
    if is_first:
        # A release without alerts may have stored days, and those are not new.
        last_stored = _last_day_stored(folder) if len(added) else None
        after_stored_days = dates > pd.Timestamp(last_stored) if last_stored else after_watermark
        return on_whole_feed | after_stored_days

    # A balance sheet that comes weeks late dates its alert in the past, and no later one follows.
    revealed_by_revision = (
        is_in(tickers, replayed.evaluated_until)
        & (dates.dt.strftime("%Y-%m").map(replayed.causes) == "rows")
        & (dates > pd.Timestamp(max(replayed.evaluated_until.values()) - _episode(job)))
    )
    return on_whole_feed | after_watermark | revealed_by_revision


def _last_day_stored(folder: Folder) -> str:
    """The last day that a successful run stored, as ISO text; blank if there was none."""
    last = ""
    for run in runs_newest_first(folder):
        if run.get("started", last) < last:
            break  # no run stores a day after the one on which it starts
        if not run.get("error"):
            last = max(last, run.get("last_date") or "")
    return last


def _inferred_log(job: Job, folder: Folder, stored: pa.Table) -> pa.Table:
    """A log for a folder that has none, from its outbox and the records of its runs.

    An alert counts as reported if the outbox has it, or if it is dated after the watermark of a
    daily run that raised alerts and no later than that run's last day.
    """
    log = AlertLog(ALERT_LOG.empty_table(), _episode(job))
    if not len(stored):
        return log.table()
    outbox = read_entries(folder, job.end) or []
    queued = {(each.date, each.ticker, each.rule) for each in outbox if each.kind == "alert"}
    periods, stored_until = [], ""
    for run in reversed(list(runs_newest_first(folder))):
        last_day = run.get("last_date") or ""
        if last_day and run.get("command") == "run" and run.get("alerts_raised"):
            watermark = date.fromisoformat(stored_until or last_day) - MAX_ROW_AGE
            periods.append((watermark, date.fromisoformat(last_day)))
        stored_until = max(stored_until, last_day)
    reported = [
        (str(each["date"]), each["ticker"], each["rule"]) in queued
        or any(after < each["date"] <= until for after, until in periods)
        for each in stored.to_pylist()
    ]
    log.add(stored.filter(pa.array(reported)), already_reported=True)
    return log.table()
