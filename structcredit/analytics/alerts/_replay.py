"""Replaying the rules over the months of a panel whose alerts are out of date."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.analytics.alerts._messages import FEED_STOPPED, describe
from structcredit.analytics.alerts._rules import NEVER, Fired, RuleEngine
from structcredit.analytics.alerts._window import MonthModel, PanelWindow
from structcredit.core import MAX_ROW_AGE
from structcredit.settings import Settings
from structcredit.store import AlertMonth, Folder, month_stamps, months_of, read_alert_month

# Raising either version makes the next run rebuild the stored alerts. Raise the first when a rule
# fires on other days than it did, and the second when only the text of a message changes.
_RULES_VERSION = 1
_WORDING_VERSION = 2


@dataclass(frozen=True)
class Replay:
    """The rebuilt months, and what is needed to tell which of their alerts are new."""

    months: dict[str, AlertMonth] = field(default_factory=dict)
    news_after: dict[str, date] = field(default_factory=dict)
    is_first: bool = False  # the folder had no alerts before
    # Each firm's last day when the rules were last evaluated.
    watched_until: dict[str, date] = field(default_factory=dict)
    # The months whose stored alerts came from the same rules and model, so that only data differ.
    corrected: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class _MonthFired:
    """A month's alerts, with the panel's rows for the two days that each compares."""

    model: MonthModel
    alerts: pa.Table
    before: pa.Table
    after: pa.Table


def replay(folder: Folder, settings: Settings) -> Replay:
    """Compute the alerts from the first month that has changed. Nothing is written.

    They depend only on the rules and the panel, so it does not matter how many runs stored the
    rows, or whether one of those runs was killed.
    """
    input_hashes = _input_hashes(folder, settings)
    months = sorted({*input_hashes, *months_of(folder, "alerts")})
    stored = {month: read_alert_month(folder, month, with_state=False) for month in months}
    # A month's source is the hash of its inputs, a space, and the hash of its rules and model.
    stored_hashes = {month: (stored[month].source or "").partition(" ") for month in months}
    outdated = [
        month
        for month in months
        if stored[month].source is None or stored_hashes[month][0] != input_hashes.get(month, "")
    ]
    if not outdated:
        return Replay()
    current = [month for month in input_hashes if month < outdated[0]]
    state = None
    while current and (state := read_alert_month(folder, current[-1]).state) is None:
        current.pop()
    due = list(input_hashes)[len(current) :]
    engine = RuleEngine(settings, state)
    window = PanelWindow(folder, engine.firms, engine.lookback)
    for month in current:
        if due and window.reaches(month, due[0]):
            window.add(month)
    fired, states, setup_hashes = [], {}, {}
    for month in due:
        if found := engine.evaluate(window, window.add(month)):
            fired.append(_with_rows(found, window))
        states[month] = engine.state()
        setup_hashes[month] = _rules_hash(settings, window.model.settings).hexdigest()[:16]

    replaced = sorted({*outdated, *due})
    old_rows = pa.concat_tables(stored[month].rows for month in replaced)
    # A stopped feed is something that a run observed. It cannot be derived from the panel again.
    kept = old_rows.filter(pc.field("rule") == FEED_STOPPED)
    rows = pa.concat_tables([kept, *_described(fired, settings)])
    month_of_row = rows["date"].to_numpy().astype("datetime64[M]")
    rebuilt = {
        month: AlertMonth(
            rows.filter(month_of_row == np.datetime64(month)),
            f"{input_hashes[month]} {setup_hashes[month]}" if month in input_hashes else "",
            states.get(month),
        )
        for month in replaced
    }
    last = max((month for month in months if stored[month].source), default=None)
    before = _last_days(read_alert_month(folder, last).state) if last else {}
    return Replay(
        rebuilt,
        _watermarks(before, _last_days(engine.state())),
        is_first=not before,
        watched_until=before,
        corrected={month for month in due if stored_hashes[month][2] == setup_hashes[month]},
    )


def _watermarks(before: dict[str, date], now: dict[str, date]) -> dict[str, date]:
    """By ticker, the day after which an added alert is new, given each firm's last days.

    The margin of `MAX_ROW_AGE` admits what a slightly late correction reveals.
    """
    newest_now = max(now.values(), default=date.max)
    newest_before = max(before.values(), default=newest_now)
    watermarks = {}
    for firm, last_day in now.items():
        if firm not in before:
            evaluated_until = newest_now  # a new firm's past is history
        elif last_day == before[firm]:
            evaluated_until = newest_before  # so are the last days of a firm that is long gone
        else:
            evaluated_until = before[firm]
        watermarks[firm] = evaluated_until - MAX_ROW_AGE
    return watermarks


def _input_hashes(folder: Folder, settings: Settings) -> dict[str, str]:
    """For each month, a hash of the rules, their wording, and the panel up to that month."""
    running, hashes = _rules_hash(settings, _WORDING_VERSION), {}
    for month, file_hash in month_stamps(folder).items():
        running.update(file_hash)
        hashes[month] = running.hexdigest()
    return hashes


def _rules_hash(settings: Settings, *more: object) -> "hashlib._Hash":
    rules = {name: value for name, value in settings if name.startswith("alert_")}
    return hashlib.sha256(json.dumps([_RULES_VERSION, rules, *more], sort_keys=True).encode())


def _with_rows(fired: list[Fired], window: PanelWindow) -> _MonthFired:
    counts = [len(each.firms) for each in fired]
    days = np.repeat([each.day for each in fired], counts).astype(np.int32)
    firms = np.concatenate([each.firms for each in fired])
    since = np.concatenate([each.since for each in fired]).astype(np.int32)
    alerts = {
        "date": pa.array(days).cast(pa.date32()),
        "ticker": window.firms.take(firms),
        "rule": np.repeat([each.rule for each in fired], counts),
        "since": pa.array(since, mask=since == NEVER).cast(pa.date32()),
    }
    rows = window.rows(np.append(since, days), np.tile(firms, 2))
    return _MonthFired(window.model, pa.table(alerts), rows[: len(days)], rows[len(days) :])


def _described(fired: list[_MonthFired], settings: Settings) -> list[pa.Table]:
    """Describe many months at once, since attribution costs about the same for one as for many."""
    described = []
    for model, group in groupby(fired, lambda each: each.model):
        tables = zip(*((each.alerts, each.before, each.after) for each in group), strict=True)
        alerts, before, after = map(pa.concat_tables, tables)
        described.append(describe(alerts, before, after, model, settings))
    return described


def _last_days(state: pa.Table | None) -> dict[str, date]:
    if state is None:
        return {}
    days = state["last_row"].to_numpy().astype("datetime64[D]").tolist()
    return dict(zip(state["ticker"].to_pylist(), days, strict=True))
