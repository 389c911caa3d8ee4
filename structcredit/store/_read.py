"""Reading a stored panel."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import Day, InputError, RunError, to_day
from structcredit.store._alerts import read_alert_rows
from structcredit.store._folder import Folder
from structcredit.store._open import open_folder
from structcredit.store._parquet import DamagedFile, months_of, read_file, read_footer
from structcredit.store._rows import in_order, newest_rows, to_frame
from structcredit.store._schema import (
    ALERTS,
    FIRMS,
    FIRMS_FILE,
    LATEST_FILE,
    MONTHLY,
    PANEL,
    PUBLISHED,
    month_file,
)

DEMO_OUT = "data/demo"

Out = str | PathLike[str]


def read_panel(
    out: Out = "data/output",
    *,
    tickers: str | Iterable[str] | None = None,
    start: Day | None = None,
    end: Day | None = None,
    columns: Sequence[str] | None = None,
    table: str = "panel",
) -> pd.DataFrame:
    """Read a stored table, sorted by ticker and date.

    Parameters
    ----------
    out
        The output folder, local or `s3://`.
    tickers
        The firms; by default all.
    start, end
        The first and the last day, both included.
    columns
        By default all. docs/output.md gives each one's meaning and unit.
    table
        "panel", "term_structure", "findings", "alerts" or "published".

    Returns
    -------
    pandas.DataFrame
        Unknown values are missing. A folder in an earlier format has the newer columns blank.

    Examples
    --------
    >>> import structcredit
    >>> rows = structcredit.read_panel("data/demo", tickers="SIM001", start="2022-03-01")
    >>> rows.loc[0, ["ticker", "currency", "status"]].tolist()
    ['SIM001', 'USD', 'ok']
    """
    tables = MONTHLY | {"alerts": ALERTS, "published": PUBLISHED}
    if table not in tables:
        raise InputError(f"There is no table {table!r}; choose one of {', '.join(tables)}.")
    schema = tables[table]
    asked = schema.names if columns is None else list(columns)
    for name in asked:
        if name not in schema.names:
            close = get_close_matches(name, schema.names, n=1) or schema.names
            raise InputError(f"The {table} has no column {name!r}. Try {', '.join(close)}.")
    if table == "alerts":
        found = read_alerts(out, start, end, tickers)
        return found.sort_values(["ticker", "date"], kind="stable", ignore_index=True)[asked]
    needed = list(dict.fromkeys(["date", "ticker", *asked]))
    months = _read_months(
        _with_panel(out), table, _names(tickers), to_day(start), to_day(end), needed
    )
    rows = pa.concat_tables([schema.empty_table().select(needed), *months])
    return to_frame(in_order(rows).select(asked))


def read_as_of(
    out: Out, date: Day | None = None, tickers: Iterable[str] | None = None
) -> pd.DataFrame:
    """Each firm's newest row on or before `date`. A delisted firm's row is old."""
    folder, names, day = _with_panel(out), _names(tickers), to_day(date)
    if not folder.exists(LATEST_FILE):
        rows = _read_months(folder, "panel", names, None, day)
        return to_frame(newest_rows(PANEL.empty_table(), *map(newest_rows, rows)))
    rows = _select(read_file(folder, LATEST_FILE, PANEL.names)[0], names, None, None)
    found = _select(rows, None, None, day)
    pending = set(rows["ticker"].to_pylist()) - set(found["ticker"].to_pylist())
    earlier = _read_months(folder, "panel", list(pending), None, day)
    while pending and (month := next(earlier, None)) is not None:
        found = newest_rows(found, month)
        pending -= set(pc.unique(month["ticker"]).to_pylist())
    return to_frame(found)


def read_alerts(
    out: Out,
    start: Day | None = None,
    end: Day | None = None,
    tickers: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """The stored alerts by date, ticker and rule. `start` and `end` are both included."""
    folder, first, last = _with_panel(out), to_day(start), to_day(end)
    months = [
        read_alert_rows(folder, month) for month in _months_between(folder, "alerts", first, last)
    ]
    rows = pa.concat_tables([ALERTS.empty_table(), *months])
    return to_frame(_select(rows, _names(tickers), first, last))


def read_firms(out: Out) -> pd.DataFrame:
    folder = open_folder(out)
    stored = folder.exists(FIRMS_FILE)
    return to_frame(read_file(folder, FIRMS_FILE)[0] if stored else FIRMS.empty_table())


def read_settings(out: Out, date: Day | None = None) -> dict[str, Any]:
    """The settings of the panel and its term structure. Only the PD's model varies by date."""
    folder, day, settings = _with_panel(out), to_day(date), {}
    for table in ("term_structure", "panel"):
        months = months_of(folder, table)
        for month in [each for each in months if not day or each <= str(day)][-1:]:
            settings.update(read_footer(folder, month_file(table, month)).settings)
    return settings


def folder_model(folder: Folder) -> dict[str, Any]:
    """The model settings in the newest files that can be read; none in a new folder."""
    model: dict[str, Any] = {}
    for table in ("term_structure", "panel"):
        names = [month_file(table, month) for month in reversed(months_of(folder, table))]
        if table == "panel" and names:
            names.append(LATEST_FILE)
        newest = True
        for name in filter(folder.exists, names):
            with suppress(DamagedFile):
                settings = read_footer(folder, name).settings
                model |= settings if newest else {"pd_map": settings["pd_map"]}
                newest = False
                # In format 1, a backfill may have given its map to earlier months alone.
                if table != "panel" or model.get("pd_map") or "pd_model" in model:
                    break
    return model


def stored_months(out: Out) -> list[str]:
    return months_of(_with_panel(out), "panel")


def _with_panel(out: Out) -> Folder:
    folder = open_folder(out)
    if months_of(folder, "panel"):
        return folder
    if Path(DEMO_OUT, "panel").is_dir():
        remedy = f"Give its folder with `out`; the demo's is `out={DEMO_OUT!r}`"
    else:
        remedy = "Give its folder with `out`, or make one with `structcredit run` or `demo`"
    raise InputError(f"There is no panel in {folder.location}. {remedy}.")


def _read_months(
    folder: Folder,
    table: str,
    tickers: list[str] | None,
    start: dt.date | None,
    end: dt.date | None,
    columns: Sequence[str] | None = None,
) -> Iterator[pa.Table]:
    """The chosen rows of each month, newest month first."""
    newest = None
    for month in reversed(_months_between(folder, table, start, end)):
        name = month_file(table, month)
        rows, footer = read_file(folder, name, columns)
        newest = newest or footer.settings
        shared = (newest.keys() & footer.settings.keys()) - {"pd_map", "pd_model"}
        if any(newest[each] != footer.settings[each] for each in shared):
            raise RunError(
                f"{folder.location}/{name} was made with other model settings than later months. "
                "If a run with `replace=True` was stopped, run it again."
            )
        yield _select(rows, tickers, start, end)


def _months_between(
    folder: Folder, table: str, start: dt.date | None, end: dt.date | None
) -> list[str]:
    first, last = str(start or dt.date.min)[:7], str(end or dt.date.max)[:7]
    return [month for month in months_of(folder, table) if first <= month <= last]


def _select(
    rows: pa.Table, tickers: list[str] | None, start: dt.date | None, end: dt.date | None
) -> pa.Table:
    if tickers is not None:
        rows = rows.filter(pc.is_in(rows["ticker"], pa.array(tickers, pa.string())))
    if start:
        rows = rows.filter(pc.greater_equal(rows["date"], start))
    return rows.filter(pc.less_equal(rows["date"], end)) if end else rows


def _names(tickers: str | Iterable[str] | None) -> list[str] | None:
    if tickers is None:
        return None
    return [each.strip().upper() for each in ([tickers] if isinstance(tickers, str) else tickers)]
