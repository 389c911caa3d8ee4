"""The outbox, where an entry waits until every recipient has had it.

A delivered entry stays for a while, so that a run that is repeated does not queue it again.
Addresses hold secrets, so the outbox knows a recipient only by a short hash.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import date, timedelta
from typing import Any, Literal

import pandas as pd

from structcredit.analytics.alerts import as_sentences
from structcredit.core import day
from structcredit.pipeline import _hashes
from structcredit.pipeline._job import Job
from structcredit.store import Folder, read_outbox, write_outbox

# An address that never answers must not make the outbox grow without end.
MAX_WAITING, MAX_DAYS_WAITING = 1000, 30
MAX_REMEMBERED = 1000

# The columns of an alert that a webhook gets as its values.
_VALUES = (
    "pd_empirical",
    "implied_rating_notch",
    "since",
    "driver",
    "suspect_flags",
    "model_flags",
)

Kind = Literal["failure", "notice", "alert", "withdrawal"]
Alert = Mapping[Any, Any]


@dataclass
class Entry:
    key: str  # an alert and its withdrawal have the same key
    kind: Kind
    text: str
    queued_on: str  # the day of the run, as ISO text
    date: str | None = None
    ticker: str | None = None
    rule: str | None = None
    values: dict[str, Any] = field(default_factory=dict)
    sent_to: list[str] = field(default_factory=list)  # hashes of recipients
    done: bool = False  # delivered to every recipient, or dropped

    @property
    def bare_text(self) -> str:
        """The text without the date and the firm that begin it in an alert or a withdrawal."""
        return self.text.removeprefix(f"{_date_and_firm(self.date, self.ticker)}: ")


def queue_alerts(job: Job, folder: Folder, alerts: Sequence[Alert]) -> None:
    """Queue rows of the table of alerts, in the order in which they should be read."""
    _queue(job, folder, [_alert_entry(job, "alert", each) for each in alerts])


def queue_withdrawals(job: Job, folder: Folder, alerts: Sequence[Alert]) -> None:
    """Queue the withdrawal of alerts that no longer hold. One that holds again is sent again."""
    _queue(job, folder, [_alert_entry(job, "withdrawal", each) for each in alerts])


def queue_notice(job: Job, folder: Folder, key: str, text: str) -> None:
    """Queue a line about revised rows. It is sent once for each key."""
    _queue(job, folder, [Entry(f"notice {key}", "notice", text, str(job.end))])


def failure_entry(job: Job, error: str) -> Entry:
    text = f"The run for {job.end} failed. {error}"
    return Entry(f"failure {short_hash(text)}", "failure", text, str(job.end))


def short_hash(text: str) -> str:
    """Long enough to tell a few addresses apart, and too short to give a password away."""
    return _hashes.short_hash(text.encode())[:6]


def read_entries(folder: Folder, today: date) -> list[Entry] | None:
    """The entries, oldest first; None if no run on the folder has ever had an address."""
    stored = read_outbox(folder)
    return None if stored is None else [_from_stored(each, today) for each in stored]


def write_entries(folder: Folder, entries: list[Entry]) -> None:
    write_outbox(folder, [asdict(each) for each in entries])


def with_entries(outbox: list[Entry], new: Iterable[Entry]) -> list[Entry]:
    """The outbox with those of the new entries that it lacks.

    A withdrawal replaces its alert, and the alert replaces the withdrawal if it holds again. So a
    recipient who has missed several such changes gets only the last.
    """
    by_key = {each.key: each for each in outbox}
    for entry in new:
        if entry.key not in by_key or by_key[entry.key].kind != entry.kind:
            by_key.pop(entry.key, None)
            by_key[entry.key] = entry
    return list(by_key.values())


def entries_to_drop(outbox: list[Entry], today: date) -> list[Entry]:
    """The undelivered entries beyond the limits: the oldest, and within a day the last queued."""
    oldest_kept = str(today - timedelta(MAX_DAYS_WAITING))
    waiting = [each for each in outbox if not each.done]
    waiting.sort(key=lambda each: each.queued_on, reverse=True)
    return [
        each
        for position, each in enumerate(waiting)
        if position >= MAX_WAITING or each.queued_on < oldest_kept
    ]


def without_old_entries(outbox: list[Entry], today: date) -> list[Entry]:
    """Forget the oldest delivered entries, except today's, which a rerun could queue again."""
    first_kept = len(outbox) - MAX_REMEMBERED
    return [
        each
        for position, each in enumerate(outbox)
        if position >= first_kept or not each.done or each.queued_on == str(today)
    ]


def _queue(job: Job, folder: Folder, new: list[Entry]) -> None:
    outbox = read_entries(folder, job.end)
    # A run by hand may have no address, and must leave its entries for the next scheduled run.
    if outbox is None and not job.settings.notify:
        return
    queued = with_entries(outbox or [], new)
    if queued != outbox:
        write_entries(folder, queued)


def _alert_entry(job: Job, kind: Kind, alert: Alert) -> Entry:
    dated, rule = str(day(alert["date"])), alert["rule"]
    ticker = None if pd.isna(alert["ticker"]) else alert["ticker"]
    if kind == "alert":
        text = as_sentences(alert)
    else:
        reason = alert.get("withdrawal_reason", "It no longer holds.")
        text = f"The {rule} alert of this day is withdrawn. {reason}"
    head = _date_and_firm(dated, ticker)
    values = {name: _json_value(alert.get(name)) for name in _VALUES}
    key = f"{head} {rule}"
    return Entry(key, kind, f"{head}: {text}", str(job.end), dated, ticker, rule, values)


def _json_value(value: Any) -> Any:
    if pd.isna(value):
        return None
    return str(day(value)) if isinstance(value, date) else value


def _date_and_firm(dated: str | None, ticker: str | None) -> str:
    return f"{dated} {ticker or 'All firms'}"


def _from_stored(stored: dict[str, Any], today: date) -> Entry:
    if "kind" not in stored:
        # An earlier release kept an alert's date and rule only in its key.
        stored = stored | {"kind": "failure", "queued_on": str(today)}
        if not stored["key"].startswith("failure"):
            dated, *_, rule = stored["key"].split(" ")
            stored |= {"kind": "alert", "date": dated, "rule": rule}
    return Entry(**{each.name: stored[each.name] for each in fields(Entry) if each.name in stored})
