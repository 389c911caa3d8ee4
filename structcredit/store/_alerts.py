"""The stored alerts: the table, the log of those that were reported, and the outbox.

The table has one file a month, which any run can rebuild from the panel. Its footer has hashes of
what the alerts were computed from, and each firm's state at the end of the month, so that a daily
run evaluates only its own month. The log cannot be rebuilt, since it records what runs reported.
"""

import base64
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from structcredit.core import RunError, __version__
from structcredit.store._folder import Folder
from structcredit.store._parquet import months_of
from structcredit.store._schema import ALERTS, month_file

_FORMAT_VERSION = 1
_VERSION, _RELEASE = b"structcredit.format_version", b"structcredit.version"
_SOURCE, _STATE = b"structcredit.source", b"structcredit.state"
_RULES, _OMITTED = b"structcredit.rules", b"structcredit.omitted"
_LOG, _OUTBOX = "reported_alerts.parquet", ".outbox.json"

_ORDER = [(name, "ascending") for name in ("date", "ticker", "rule")]

# The columns of `ALERTS` keep the values with which the alert was reported.
ALERT_LOG = pa.schema(
    [
        *ALERTS,
        ("current_date", pa.date32()),  # its date in the table, where a correction may move it
        ("reported_on", pa.date32()),  # the day of the run that reported it
        ("withdrawn_at", pa.string()),  # ISO 8601 in UTC, as in the records of runs
        ("withdrawal_reason", pa.string()),
        ("reinstated", pa.bool_()),  # it held again after its withdrawal, and has a later entry
        ("progress", pa.string()),  # of its latest report: "waiting", "sending" or "done"
    ]
)


class _Damaged(RunError):
    """A file of alerts that the next run replaces."""


@dataclass(frozen=True)
class AlertMonth:
    rows: pa.Table
    # Of the rules and of the panel up to this month. It is "" if the panel has no such month, and
    # None if the file has yet to be written.
    input_hash: str | None = None
    setup_hash: str = ""  # of the rules and the model
    rules_hash: str = ""  # of the rules alone; an earlier release stored none
    state: pa.Table | None = None  # one row per firm
    # The ticker and date of each `stopped_pricing` alert that is left out of `rows`.
    omitted: tuple[tuple[str, date], ...] = ()


def read_alert_rows(folder: Folder, month: str) -> pa.Table:
    """A stored month's alerts. It is an error if the file is damaged."""
    return _read_month(folder, month, with_state=False).rows


def read_alert_month(folder: Folder, month: str, *, with_state: bool = True) -> AlertMonth:
    """A month that is missing or damaged reads as one that has yet to be written."""
    if folder.exists(month_file("alerts", month)):
        with suppress(_Damaged):
            return _read_month(folder, month, with_state=with_state)
    return AlertMonth(ALERTS.empty_table())


def write_alerts(folder: Folder, month: str, alerts: AlertMonth) -> None:
    """Replace a month's file. Call it only while holding the folder's lock."""
    if not alerts.input_hash and not len(alerts.rows):
        folder.delete(month_file("alerts", month))
        return
    footer = {
        _SOURCE: f"{alerts.input_hash or ''} {alerts.setup_hash}".strip().encode(),
        _RULES: alerts.rules_hash.encode(),
        _OMITTED: json.dumps(alerts.omitted, default=str).encode(),
    }
    if alerts.state is not None:
        packed = pa.BufferOutputStream()
        pq.write_table(alerts.state, packed, compression="zstd", use_dictionary=False)
        footer[_STATE] = base64.b64encode(packed.getvalue())
    folder.write(month_file("alerts", month), _encode(alerts.rows.sort_by(_ORDER), footer))


def read_alert_log(folder: Folder) -> pa.Table | None:
    """The log of reported alerts, or None if the folder has none. Damage is an error."""
    if not folder.exists(_LOG):
        return None
    remedy = "Restore it from a backup, or the next `structcredit run` starts a new one."
    with _opened(folder, _LOG, remedy) as (file, _):
        return file.read(use_threads=False).cast(ALERT_LOG)


def recover_alert_log(folder: Folder, notes: list[str]) -> pa.Table | None:
    """As `read_alert_log`, but a damaged log is set aside and counts as none. Hold the lock."""
    try:
        return read_alert_log(folder)
    except _Damaged:
        copy = f"damaged/{_LOG}.{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
        with folder.open(_LOG) as file:
            folder.write(copy, file.read_buffer())
        notes.append(
            f"{folder.location}/{_LOG} was damaged, and is kept as {copy}. A new log was started, "
            "which lacks the earlier withdrawals."
        )
        return None


def write_alert_log(folder: Folder, log: pa.Table) -> None:
    folder.write(_LOG, _encode(log, {}))


def drop_alerts(folder: Folder, tickers: Iterable[str]) -> int:
    """Delete every trace of these firms' alerts, and count those in the table. Safe to repeat."""
    names, dropped = list(tickers), 0
    others = ~pc.field("ticker").isin(pa.array(names, pa.string()))
    # The log goes first, or a run after a kill would withdraw the alerts that the table has lost.
    log = read_alert_log(folder)
    if log is not None and len(kept := log.filter(others)) < len(log):
        write_alert_log(folder, kept)
    for month in months_of(folder, "alerts"):
        old = read_alert_month(folder, month)
        new = replace(
            old,
            rows=old.rows.filter(others),
            state=None if old.state is None else old.state.filter(others),
            omitted=tuple((ticker, day) for ticker, day in old.omitted if ticker not in names),
        )
        if new != old:
            write_alerts(folder, month, new)
            dropped += len(old.rows) - len(new.rows)
    if outbox := read_outbox(folder):
        write_outbox(folder, [each for each in outbox if each["ticker"] not in names])
    return dropped


def read_outbox(folder: Folder) -> list[dict[str, Any]] | None:
    """The undelivered and the recently delivered entries; None if no run ever had an address."""
    if not folder.exists(_OUTBOX):
        return None
    with suppress(ValueError, KeyError, TypeError), folder.open(_OUTBOX) as file:
        return list(json.loads(file.read())["entries"])
    return []


def write_outbox(folder: Folder, entries: list[dict[str, Any]]) -> None:
    content = {"format_version": _FORMAT_VERSION, "entries": entries}
    folder.write(_OUTBOX, json.dumps(content).encode())


def _encode(rows: pa.Table, footer: dict[bytes, bytes]) -> pa.Buffer:
    rows = rows.replace_schema_metadata({_VERSION: str(_FORMAT_VERSION), _RELEASE: __version__})
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, rows.schema, write_page_checksum=True) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata(footer)
    return sink.getvalue()


def _read_month(folder: Folder, month: str, *, with_state: bool) -> AlertMonth:
    remedy = "The next `structcredit run` rebuilds it."
    with _opened(folder, month_file("alerts", month), remedy) as (file, footer):
        state = None
        if with_state and _STATE in footer:
            state = pq.ParquetFile(pa.BufferReader(base64.b64decode(footer[_STATE]))).read()
        input_hash, _, setup_hash = footer[_SOURCE].decode().partition(" ")
        omitted = json.loads(footer.get(_OMITTED, b"[]"))
        return AlertMonth(
            file.read(use_threads=False).cast(ALERTS),
            input_hash,
            setup_hash,
            rules_hash=footer.get(_RULES, b"").decode(),
            state=state,
            omitted=tuple((ticker, date.fromisoformat(day)) for ticker, day in omitted),
        )


@contextmanager
def _opened(
    folder: Folder, name: str, remedy: str
) -> Iterator[tuple[pq.ParquetFile, Mapping[bytes, bytes]]]:
    # The bytes are read first, so that a failing disk or network is not taken for damage.
    with folder.open(name) as source:
        content = source.read_buffer()
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        footer = file.metadata.metadata or {}
        if (version := int(footer[_VERSION])) > _FORMAT_VERSION:
            raise RunError(
                f"{folder.location}/{name} is in format {version}, and this release reads alerts "
                f"up to format {_FORMAT_VERSION}. Upgrade structcredit."
            )
        yield file, footer
    except (OSError, ValueError, KeyError, pa.ArrowNotImplementedError):
        raise _Damaged(f"{folder.location}/{name} is damaged. {remedy}") from None
