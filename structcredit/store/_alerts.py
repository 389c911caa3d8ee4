"""The table of alerts: one file a month, which any run can make again from the panel.

A month's footer says what its alerts were raised from, and how each firm stood at the month's
end, so that a daily run goes over its own month only.
"""

import base64
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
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
_OUTBOX = ".outbox.json"

_ORDER = [(name, "ascending") for name in ("date", "ticker", "rule")]


class _Unreadable(RunError):
    """A month of alerts that the next run makes again."""


@dataclass(frozen=True)
class AlertMonth:
    rows: pa.Table
    # A digest of the rules and of the panel so far: "" if the panel has no such month, and None
    # if the file has yet to be made.
    source: str | None = None
    state: pa.Table | None = None  # a row a firm


def read_alert_rows(folder: Folder, month: str) -> pa.Table:
    """A stored month's alerts. It is an error if the file is damaged."""
    return _read(folder, month, with_state=False).rows


def read_alert_month(folder: Folder, month: str, *, with_state: bool = True) -> AlertMonth:
    """A month that is missing or damaged reads as one that has yet to be made."""
    if folder.exists(month_file("alerts", month)):
        with suppress(_Unreadable):
            return _read(folder, month, with_state=with_state)
    return AlertMonth(ALERTS.empty_table())


def write_alerts(folder: Folder, month: str, alerts: AlertMonth) -> None:
    """Replace a month's file. Call it only while holding the folder's lock."""
    if not alerts.source and not len(alerts.rows):
        folder.delete(month_file("alerts", month))
        return
    rows = alerts.rows.sort_by(_ORDER).replace_schema_metadata(
        {_VERSION: str(_FORMAT_VERSION), _RELEASE: __version__}
    )
    footer = {_SOURCE: (alerts.source or "").encode()}
    if alerts.state is not None:
        packed = pa.BufferOutputStream()
        pq.write_table(alerts.state, packed, compression="zstd", use_dictionary=False)
        footer[_STATE] = base64.b64encode(packed.getvalue())
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, rows.schema, write_page_checksum=True) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata(footer)
    folder.write(month_file("alerts", month), sink.getvalue())


def drop_alerts(folder: Folder, tickers: Iterable[str]) -> int:
    """Forget these firms' alerts, sent or not, and count them. It is safe to repeat."""
    names, dropped = list(tickers), 0
    others = ~pc.field("ticker").isin(pa.array(names, pa.string()))
    for month in months_of(folder, "alerts"):
        old = read_alert_month(folder, month)
        state = None if old.state is None else old.state.filter(others)
        new = replace(old, rows=old.rows.filter(others), state=state)
        if new != old:
            write_alerts(folder, month, new)
            dropped += len(old.rows) - len(new.rows)
    if outbox := read_outbox(folder):
        write_outbox(folder, [each for each in outbox if each["ticker"] not in names])
    return dropped


def read_outbox(folder: Folder) -> list[dict[str, Any]] | None:
    """What waits to be delivered and what lately was; None if nothing ever had an address."""
    if not folder.exists(_OUTBOX):
        return None
    with suppress(ValueError, KeyError, TypeError), folder.open(_OUTBOX) as file:
        return list(json.loads(file.read())["entries"])
    return []


def write_outbox(folder: Folder, entries: list[dict[str, Any]]) -> None:
    content = {"format_version": _FORMAT_VERSION, "entries": entries}
    folder.write(_OUTBOX, json.dumps(content).encode())


def _read(folder: Folder, month: str, *, with_state: bool) -> AlertMonth:
    name = month_file("alerts", month)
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
        state = None
        if with_state and _STATE in footer:
            state = pq.ParquetFile(pa.BufferReader(base64.b64decode(footer[_STATE]))).read()
        rows = file.read(use_threads=False).cast(ALERTS)
        return AlertMonth(rows, footer[_SOURCE].decode(), state)
    except (OSError, ValueError, KeyError, pa.ArrowNotImplementedError):
        raise _Unreadable(
            f"{folder.location}/{name} is damaged. The next `structcredit run` makes it again."
        ) from None
