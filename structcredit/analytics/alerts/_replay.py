"""Going over those months of a panel whose alerts are not up to date."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.analytics.alerts._history import History, Model
from structcredit.analytics.alerts._rules import NEVER, Fired, Watch
from structcredit.analytics.alerts._words import FEED_STOPPED, describe
from structcredit.core import MAX_ROW_AGE
from structcredit.settings import Settings
from structcredit.store import (
    AlertMonth,
    Folder,
    month_stamps,
    months_of,
    read_alert_month,
)

# Raise it when a rule or its wording changes, so that stored alerts are made again.
_EDITION = 1


@dataclass(frozen=True)
class Replay:
    """The months that are to be stored, and by ticker the day after which an alert is news."""

    months: dict[str, AlertMonth] = field(default_factory=dict)
    news_after: dict[str, date] = field(default_factory=dict)
    is_first: bool = False  # the folder had no alerts before
    watched_until: dict[str, date] = field(default_factory=dict)  # each firm's last day, last time
    # Months that had their alerts under the same rules and model, so that only the data differ.
    corrected: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class _Found:
    model: Model
    fired: pa.Table
    before: pa.Table
    after: pa.Table


def replay(folder: Folder, settings: Settings) -> Replay:
    """Work out the alerts from the first month that has changed. Nothing is written.

    They depend on the rules and the panel alone, so it does not matter how many runs stored the
    rows, or whether one of them was killed.
    """
    sources = _sources(folder, settings)
    months = sorted({*sources, *months_of(folder, "alerts")})
    stored = {month: read_alert_month(folder, month, with_state=False) for month in months}
    # What is stored is the month's source, a space, and a digest of its rules and model alone.
    was = {month: (stored[month].source or "").partition(" ") for month in months}
    outdated = [
        month
        for month in months
        if stored[month].source is None or was[month][0] != sources.get(month, "")
    ]
    if not outdated:
        return Replay()
    done = [month for month in sources if month < outdated[0]]
    state = None
    while done and (state := read_alert_month(folder, done[-1]).state) is None:
        done.pop()
    due = list(sources)[len(done) :]
    watch = Watch(settings, state)
    history = History(folder, watch.firms, watch.reach)
    for month in done:
        if due and history.reaches(month, due[0]):
            history.add(month)
    found, states, bases = [], {}, {}
    for month in due:
        if fired := watch.go_over(history, history.add(month)):
            found.append(_with_rows(fired, history))
        states[month] = watch.state()
        bases[month] = _digest(settings, history.model.settings).hexdigest()[:16]

    redone = sorted({*outdated, *due})
    replaced = pa.concat_tables(stored[month].rows for month in redone)
    # That the feed had stopped is something a run saw, which the panel cannot tell again.
    parts = [replaced.filter(pc.field("rule") == FEED_STOPPED), *_described(found, settings)]
    rows = pa.concat_tables(parts)
    month_of = rows["date"].to_numpy().astype("datetime64[M]")
    renewed = {
        month: AlertMonth(
            rows.filter(month_of == np.datetime64(month)),
            f"{sources[month]} {bases[month]}" if month in sources else "",
            states.get(month),
        )
        for month in redone
    }
    last = max((month for month in months if stored[month].source), default=None)
    before = _last_rows(read_alert_month(folder, last).state) if last else {}
    return Replay(
        renewed,
        _news_after(before, _last_rows(watch.state())),
        is_first=not before,
        watched_until=before,
        corrected={month for month in due if was[month][2] == bases[month]},
    )


def _news_after(before: dict[str, date], now: dict[str, date]) -> dict[str, date]:
    """From each firm's last day when alerts were last raised, and its last day now.

    The margin lets in what a late correction brings to light. A firm with no new day, such as one
    long dead, has no news older than the rest.
    """
    newest = max(now.values(), default=date.max)
    watched = max(before.values(), default=newest)
    return {
        firm: (newest if firm not in before else watched if day == before[firm] else before[firm])
        - MAX_ROW_AGE
        for firm, day in now.items()
    }


def _sources(folder: Folder, settings: Settings) -> dict[str, str]:
    """For each month, a digest of all that its alerts depend on."""
    digest, sources = _digest(settings), {}
    for month, stamp in month_stamps(folder).items():
        digest.update(stamp)
        sources[month] = digest.hexdigest()
    return sources


def _digest(settings: Settings, *more: object) -> "hashlib._Hash":
    rules = {name: value for name, value in settings if name.startswith("alert_")}
    return hashlib.sha256(json.dumps([_EDITION, rules, *more], sort_keys=True).encode())


def _with_rows(fired: list[Fired], history: History) -> _Found:
    counts = [len(each.firms) for each in fired]
    days = np.repeat([each.day for each in fired], counts).astype(np.int32)
    firms = np.concatenate([each.firms for each in fired])
    since = np.concatenate([each.since for each in fired]).astype(np.int32)
    alerts = {
        "date": pa.array(days).cast(pa.date32()),
        "ticker": history.firms.take(firms),
        "rule": np.repeat([each.rule for each in fired], counts),
        "since": pa.array(since, mask=since == NEVER).cast(pa.date32()),
    }
    rows = history.rows(np.append(since, days), np.tile(firms, 2))
    return _Found(history.model, pa.table(alerts), rows[: len(days)], rows[len(days) :])


def _described(found: list[_Found], settings: Settings) -> list[pa.Table]:
    """Many months at once, since the attribution costs about the same for few alerts as many."""
    described = []
    for model, group in groupby(found, lambda each: each.model):
        tables = zip(*((each.fired, each.before, each.after) for each in group), strict=True)
        fired, before, after = map(pa.concat_tables, tables)
        described.append(describe(fired, before, after, model, settings))
    return described


def _last_rows(state: pa.Table | None) -> dict[str, date]:
    if state is None:
        return {}
    days = state["last_row"].to_numpy().astype("datetime64[D]").tolist()
    return dict(zip(state["ticker"].to_pylist(), days, strict=True))
