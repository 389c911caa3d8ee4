"""The log of reported alerts, and how it follows the table of alerts when that is rebuilt."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa

from structcredit.analytics.alerts._messages import STOPPED_PRICING, withdrawal_reasons
from structcredit.analytics.alerts._replay import Replay
from structcredit.core import MAX_ROW_AGE
from structcredit.store import ALERT_LOG

# How far the report of an entry, or of its withdrawal, has come. What is still waiting is known to
# nobody and can be cancelled. What a killed run was sending may already be in the outbox.
WAITING, SENDING, DONE = "waiting", "sending", "done"

Entry = dict[str, Any]


class Key(NamedTuple):
    ticker: str | None
    rule: str
    date: date


class _AddedAlerts:
    """The alerts that the table has gained, any of which may be an old one on another day.

    A correction can move an alert back within its `episode`, or forward by up to `MAX_ROW_AGE`.
    """

    def __init__(self, keys: Iterable[Key], episode: timedelta) -> None:
        self._episode = episode
        self._by_firm: dict[str | None, list[Key]] = defaultdict(list)
        for key in keys:
            self._by_firm[key.ticker].append(key)

    def __iter__(self) -> Iterator[Key]:
        return chain.from_iterable(self._by_firm.values())

    def nearest(self, old: Key) -> Key | None:
        near = [
            new
            for new in self._by_firm[old.ticker]
            if new.rule == old.rule and -self._episode <= new.date - old.date <= MAX_ROW_AGE
        ]
        return min(near, key=lambda new: (abs(new.date - old.date), new.date), default=None)

    def take_nearest(self, old: Key) -> Key | None:
        if new := self.nearest(old):
            self._by_firm[old.ticker].remove(new)
        return new


class AlertLog:
    """An entry for each report of an alert. An alert that is reported again gets a second entry."""

    def __init__(self, rows: pa.Table, episode: timedelta) -> None:
        self._entries: list[Entry] = rows.to_pylist()
        self._episode = episode

    def table(self) -> pa.Table:
        return pa.Table.from_pylist(self._entries, ALERT_LOG)

    def add(self, alerts: pa.Table, *, already_reported: bool = False) -> None:
        for alert in alerts.to_pylist():
            entry = dict.fromkeys(ALERT_LOG.names) | alert
            entry.update(current_date=alert["date"], reinstated=False, progress=WAITING)
            if already_reported:
                entry.update(reported_on=alert["date"], progress=DONE)
            self._entries.append(entry)

    def reconcile(self, replayed: Replay, out: str) -> pa.Table:
        """Follow the alerts that moved, withdraw those that are gone, and reinstate those back.

        Returns the added alerts that remain, which are those that the folder has never had.
        """
        previous = set(_keys(replayed.previous))
        row_of = {key: row for row, key in enumerate(_keys(replayed.rows))}
        logged = {_key(each) for each in self._entries}
        standing = {_key(each) for each in self._standing()}
        added = _AddedAlerts(row_of.keys() - previous - standing, self._episode)

        gone = []
        for entry in self._standing():
            key = _key(entry)
            # An alert on a whole feed records what a run observed, which no revision undoes.
            if key in row_of or key.ticker is None:
                continue
            if successor := added.take_nearest(key) or _overriding_alert(key, row_of, added):
                entry["current_date"] = successor.date
            elif key.rule != STOPPED_PRICING or key.ticker not in replayed.omitted_firms:
                gone.append(entry)

        standing = {_key(each) for each in self._standing()}
        withdrawn = [e for e in self._entries if e["withdrawn_at"] and not e["reinstated"]]
        for entry in withdrawn:
            key = _key(entry)
            # After a kill, a withdrawn alert may never have left the table.
            never_left = key in previous and key in row_of and key not in standing
            if back := key if never_left else added.take_nearest(key):
                self._reinstate(entry, replayed.rows.slice(row_of[back], 1))
        self._withdraw(gone, withdrawal_reasons(gone, replayed.causes, out))

        # An alert that was never reported does not become new by moving.
        for key in sorted(each for each in previous - row_of.keys() - logged if each.ticker):
            added.take_nearest(key)
        return replayed.rows.take(pa.array(sorted(row_of[key] for key in added), pa.int64()))

    def waiting_firms(self) -> set[str]:
        """The firms that have a new alert which no run has begun to report."""
        waiting = (each for each in self._standing() if each["progress"] == WAITING)
        return {each["ticker"] for each in waiting if each["ticker"]}

    def start_report(self, held_back: set[str]) -> tuple[pa.Table, pa.Table]:
        """The new alerts and the withdrawals to report. The alerts of `held_back` firms wait."""
        alerts: list[Entry] = []
        withdrawals: list[Entry] = []
        for entry in self._entries:
            is_held_back = entry["ticker"] in held_back and entry["progress"] == WAITING
            if entry["progress"] == DONE or (is_held_back and not entry["withdrawn_at"]):
                continue
            entry["progress"] = SENDING
            (withdrawals if entry["withdrawn_at"] else alerts).append(entry)
        return pa.Table.from_pylist(alerts, ALERT_LOG), pa.Table.from_pylist(withdrawals, ALERT_LOG)

    def finish_report(self, day: date) -> None:
        for entry in self._entries:
            if entry["progress"] == SENDING:
                entry["progress"] = DONE
                if not entry["withdrawn_at"]:
                    entry["reported_on"] = day

    def _standing(self) -> list[Entry]:
        return [each for each in self._entries if not each["withdrawn_at"]]

    def _withdraw(self, gone: list[Entry], reasons: list[str]) -> None:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        for entry, reason in zip(gone, reasons, strict=True):
            if entry["progress"] == WAITING:
                self._entries.remove(entry)
            else:
                entry.update(withdrawn_at=now, withdrawal_reason=reason, progress=WAITING)

    def _reinstate(self, entry: Entry, alert: pa.Table) -> None:
        if entry["progress"] == WAITING:
            # The withdrawal has not been reported, so the first report still stands.
            progress = DONE if entry["reported_on"] else SENDING
            entry.update(withdrawn_at=None, withdrawal_reason=None, progress=progress)
            entry["current_date"] = alert["date"][0].as_py()
        else:
            entry.update(reinstated=True, progress=DONE)
            self.add(alert)


def _overriding_alert(key: Key, current: Container[Key], added: _AddedAlerts) -> Key | None:
    """The PD or rating alert that has taken the place of a fall in distance, which still holds."""
    if key.rule != "distance_fall":
        return None
    for rule in ("pd_level", "rating_fall"):
        other = key._replace(rule=rule)
        if found := other if other in current else added.nearest(other):
            return found
    return None


def _key(entry: Entry) -> Key:
    return Key(entry["ticker"], entry["rule"], entry["current_date"])


def _keys(alerts: pa.Table) -> list[Key]:
    return list(map(Key, *(alerts[name].to_pylist() for name in Key._fields)))
