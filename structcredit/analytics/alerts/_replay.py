"""Replaying the rules over the months of a panel whose alerts are out of date."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import compress, groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.analytics.alerts._messages import STOPPED_PRICING, describe
from structcredit.analytics.alerts._rules import NEVER, Fired, RuleEngine
from structcredit.analytics.alerts._window import MonthModel, PanelWindow
from structcredit.core import MAX_ROW_AGE
from structcredit.settings import Settings
from structcredit.store import (
    ALERTS,
    AlertMonth,
    Folder,
    month_hashes,
    months_of,
    read_alert_month,
    saved_defaults,
)

# Raising either version makes the next run rebuild the stored alerts. Raise the first when a rule
# fires on other days than it did, and the second when only the text of a message changes.
_RULES_VERSION = 1
_WORDING_VERSION = 2


# Given firms with the dates of their `stopped_pricing` alerts, whether a run expects each.
Expected = Callable[[list[tuple[str, date]]], list[bool]]


@dataclass(frozen=True)
class Replay:
    """The table of alerts before and after, and what is needed to explain the difference."""

    previous: pa.Table
    rows: pa.Table
    months: dict[str, AlertMonth] = field(default_factory=dict)  # those that were rebuilt
    # For each of those months, what had changed: "rows", "rules", "model", "rules or model" in a
    # month of an earlier release, or "unknown" where its file was missing or damaged.
    causes: dict[str, str] = field(default_factory=dict)
    # Each firm's last day when the rules were last evaluated; empty if they never were.
    evaluated_until: dict[str, date] = field(default_factory=dict)
    watermarks: dict[str, date] = field(default_factory=dict)  # a later alert of the firm is new
    omitted_firms: set[str] = field(default_factory=set)  # their `stopped_pricing` is left out


@dataclass(frozen=True)
class _MonthFired:
    """A month's alerts, with the panel's rows for the two days that each compares."""

    model: MonthModel
    alerts: pa.Table
    before: pa.Table
    after: pa.Table


def replay(folder: Folder, settings: Settings, expected: Expected | None = None) -> Replay:
    """Compute the alerts from the first month that has changed. Nothing is written.

    They depend only on the rules, the panel and the defaults, so it does not matter how many runs
    stored the rows, or whether one of those runs was killed. The exception is a new
    `stopped_pricing` alert for a firm that is not `expected`. Its month omits it, until a run
    expects the firm again.
    """
    expected = expected or (lambda alerts: [True] * len(alerts))
    defaults = saved_defaults(folder)
    input_hashes = _input_hashes(folder, settings, defaults)
    months = sorted({*input_hashes, *months_of(folder, "alerts")})
    stored = {month: read_alert_month(folder, month, with_state=False) for month in months}
    previous = _all_rows(stored)
    outdated = _outdated_months(stored, input_hashes, expected)
    if not outdated:
        return Replay(previous, previous, omitted_firms=_omitted_firms(stored))

    rows, evaluated = _evaluate_from(outdated[0], folder, settings, input_hashes, defaults)
    rows, omitted = _without_unexpected(rows, previous, expected)
    # A stopped feed is something that a run observed. It cannot be derived from the panel again.
    rows = pa.concat_tables([previous.filter(pc.field("ticker").is_null()), rows])
    month_of_row = rows["date"].to_numpy().astype("datetime64[M]")
    rebuilt = {
        month: replace(
            evaluated.get(month, AlertMonth(rows, input_hash="")),
            rows=rows.filter(month_of_row == np.datetime64(month)),
            omitted=tuple(each for each in omitted if f"{each[1]:%Y-%m}" == month),
        )
        for month in sorted({*outdated, *evaluated})
    }
    last = max((month for month in months if stored[month].input_hash), default=None)
    evaluated_until = _last_days(read_alert_month(folder, last).state) if last else {}
    last_days = _last_days(evaluated[max(evaluated)].state) if evaluated else {}
    return Replay(
        previous,
        _all_rows(stored | rebuilt),
        rebuilt,
        causes={month: _cause(stored[month], rebuilt[month]) for month in rebuilt},
        evaluated_until=evaluated_until,
        watermarks=_watermarks(evaluated_until, last_days),
        omitted_firms=_omitted_firms(stored | rebuilt),
    )


def _outdated_months(
    stored: dict[str, AlertMonth], input_hashes: dict[str, str], expected: Expected
) -> list[str]:
    """The months whose inputs have changed, or which omit a firm that is now expected."""
    changed = [month for month in stored if stored[month].input_hash != input_hashes.get(month, "")]
    omitted = [alert for month in stored.values() for alert in month.omitted]
    restored = [f"{day:%Y-%m}" for _, day in compress(omitted, expected(omitted))]
    return sorted({*changed, *restored})


def _evaluate_from(
    first: str,
    folder: Folder,
    settings: Settings,
    input_hashes: dict[str, str],
    defaults: Mapping[str, date],
) -> tuple[pa.Table, dict[str, AlertMonth]]:
    """The alerts from the month `first` on, and those months with their footers but no rows."""
    earlier = [month for month in input_hashes if month < first]
    state = None
    while earlier and (state := read_alert_month(folder, earlier[-1]).state) is None:
        earlier.pop()
    due = list(input_hashes)[len(earlier) :]
    engine = RuleEngine(settings, state)
    window = PanelWindow(folder, engine.firms, engine.lookback)
    for month in earlier:
        if due and window.reaches(month, due[0]):
            window.add(month)
    fired, months = [], {}
    for month in due:
        if found := engine.evaluate(window, window.add(month)):
            fired.append(_with_rows(found, window))
        months[month] = AlertMonth(
            ALERTS.empty_table(),
            input_hash=input_hashes[month],
            setup_hash=_rules_hash(settings, window.model.settings).hexdigest()[:16],
            rules_hash=_rules_hash(settings).hexdigest()[:16],
            state=engine.state(),
        )
    return pa.concat_tables([ALERTS.empty_table(), *_described(fired, settings, defaults)]), months


def _without_unexpected(
    rows: pa.Table, previous: pa.Table, expected: Expected
) -> tuple[pa.Table, list[tuple[str, date]]]:
    """Omit the new `stopped_pricing` alerts of firms that are not expected, and list them.

    A stored one stays, since a run that did expect the firm saw its prices stop.
    """
    is_gap = pc.field("rule") == STOPPED_PRICING
    stored = {(each["ticker"], each["since"]) for each in previous.filter(is_gap).to_pylist()}
    gaps = rows.filter(is_gap)
    alerts = [(each["ticker"], each["date"]) for each in gaps.to_pylist()]
    kept = [
        is_expected or (each["ticker"], each["since"]) in stored
        for each, is_expected in zip(gaps.to_pylist(), expected(alerts), strict=True)
    ]
    omitted = sorted(alert for alert, is_kept in zip(alerts, kept, strict=True) if not is_kept)
    return pa.concat_tables(
        [rows.filter(~is_gap), gaps.filter(pa.array(kept, pa.bool_()))]
    ), omitted


def _cause(old: AlertMonth, new: AlertMonth) -> str:
    if not old.input_hash:
        return "unknown"
    if not new.input_hash or old.setup_hash == new.setup_hash:
        return "rows"
    if not old.rules_hash:
        return "rules or model"
    return "model" if old.rules_hash == new.rules_hash else "rules"


def _all_rows(months: dict[str, AlertMonth]) -> pa.Table:
    return pa.concat_tables([ALERTS.empty_table(), *(each.rows for each in months.values())])


def _omitted_firms(months: dict[str, AlertMonth]) -> set[str]:
    return {ticker for month in months.values() for ticker, _ in month.omitted}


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


def _input_hashes(
    folder: Folder, settings: Settings, defaults: Mapping[str, date]
) -> dict[str, str]:
    """For each month, a hash of the rules, their wording, and the panel and defaults up to then."""
    running, hashes = _rules_hash(settings, _WORDING_VERSION), {}
    later = sorted((f"{day} {ticker}" for ticker, day in defaults.items()), reverse=True)
    for month, file_hash in month_hashes(folder).items():
        running.update(file_hash)
        while later and later[-1][:7] <= month:
            running.update(later.pop().encode())
        hashes[month] = running.hexdigest()
    return hashes


def _rules_hash(settings: Settings, *more: object) -> "hashlib._Hash":
    rules = {name: value for name, value in settings if name.startswith("alert_")}
    rules["stable_rating_notches"] = settings.notches_for_alert(stable_rating=True)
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


def _described(
    fired: list[_MonthFired], settings: Settings, defaults: Mapping[str, date]
) -> list[pa.Table]:
    """Describe many months at once, since attribution costs about the same for one as for many."""
    described = []
    for model, group in groupby(fired, lambda each: each.model):
        tables = zip(*((each.alerts, each.before, each.after) for each in group), strict=True)
        alerts, before, after = map(pa.concat_tables, tables)
        described.append(describe(alerts, before, after, model, settings, defaults))
    return described


def _last_days(state: pa.Table | None) -> dict[str, date]:
    if state is None:
        return {}
    days = state["last_row"].to_numpy().astype("datetime64[D]").tolist()
    return dict(zip(state["ticker"].to_pylist(), days, strict=True))
