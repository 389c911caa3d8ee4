"""Listing the stored alerts."""

import datetime as dt
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from structcredit.analytics.portfolio import saved_book
from structcredit.analytics.watchlist import book_totals, with_exposures
from structcredit.core import InputError, some, to_day
from structcredit.settings import load_settings
from structcredit.store import (
    ALERT_LOG,
    months_of,
    open_folder,
    read_alert_log,
    read_alerts,
    read_firms,
    stored_months,
    to_frame,
)


def alerts(
    tickers: str | Iterable[str] | None = None,
    *,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    withdrawn: bool = False,
    out: str | PathLike[str] | None = None,
    config: Path | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Read the alerts that runs have raised: newest day first, and on each the riskiest firm.

    Parameters
    ----------
    tickers
        The firms; all if none.
    start, end
        The first and the last day, both included. With neither, every stored alert is read.
    withdrawn
        List instead the alerts that were reported and later withdrawn, as they were reported.
        `start` and `end` still refer to the date of the alert.
    out
        The output folder; by default the one in the settings.
    config
        A TOML file of settings; by default `structcredit.toml`.
    **settings
        Settings by name. The rules are applied by runs, so here they change nothing.

    Returns
    -------
    pandas.DataFrame
        One row per alert: `date`, `ticker`, `name`, `rule`, `message`, `why`, `suspect_flags` (data
        flags that may be the cause), `since` (the day compared with), `driver` (the input that
        did most harm), and the firm's last `pd_empirical` (a fraction), `implied_rating_notch`
        and `model_flags`. `attrs["notes"]` says if the list may be incomplete. Withdrawn alerts
        also have `reported_on`, `withdrawn_at` (ISO text), `withdrawal_reason`, and `reinstated`,
        which is True if the alert later held again.

        If the folder has a book, the alerts on held names come first, and the columns `exposure`
        and `expected_loss` are as of the panel's last day. Unless firms are named, `attrs["book"]`
        then has what `Summary.book` has, with the change over a month.

    Examples
    --------
    >>> from structcredit import alerts
    >>> raised = alerts(out="data/demo")
    >>> "distance_fall" in set(raised["rule"])
    True
    """
    folder = load_settings(config, out=out and str(out), **settings).out
    first, last = to_day(start), to_day(end)
    if first and last and first > last:
        raise InputError(f"`start='{first}'` is after `end='{last}'`. Swap them.")
    listed = [tickers] if isinstance(tickers, str) else () if tickers is None else tickers
    asked = {word.strip().upper() for each in listed for word in each.split(",")} - {""}
    read = _read_withdrawn if withdrawn else read_alerts
    rows = read(folder, first, last, asked or None)
    firms = read_firms(folder).set_index("ticker")
    rows.insert(2, "name", rows["ticker"].map(firms["name"]).astype("str"))
    newest = firms["last_date"].max()
    book = saved_book(folder, since=newest - pd.DateOffset(months=1)) if pd.notna(newest) else None
    rows = with_exposures(by_risk(rows), book)
    rows = rows.sort_values("date", ascending=False, kind="stable", ignore_index=True)
    if book is not None:
        is_other = rows["ticker"].notna() & rows["exposure"].isna()
        rows = pd.concat([rows[~is_other], rows[is_other]], ignore_index=True)
    # An empty list must not suggest that all is well when the rules have not been evaluated.
    notes = []
    if unknown := sorted(asked - set(firms.index)):
        notes.append(f"{folder} has no firm {some(unknown)}.")
    if set(stored_months(folder)) - set(months_of(open_folder(folder), "alerts")):
        notes.append("Some months have had no alerts raised yet. The next run raises them.")
    if (firms["price_source"] == "simulated").any():
        notes.append("This panel is of a simulated market; its firms are fictional.")
    rows.attrs = {"notes": notes}
    if book is not None and not asked:
        rows.attrs["book"] = book_totals(book)
    return rows


def _read_withdrawn(
    out: str, first: dt.date | None, last: dt.date | None, tickers: set[str] | None
) -> pd.DataFrame:
    stored = read_alert_log(open_folder(out))
    log = ALERT_LOG.empty_table() if stored is None else stored
    chosen = pc.field("withdrawn_at").is_valid()
    chosen &= (pc.field("date") >= (first or dt.date.min)) & (
        pc.field("date") <= (last or dt.date.max)
    )
    if tickers:
        chosen &= pc.field("ticker").isin(sorted(tickers))
    return to_frame(log.filter(chosen).drop_columns(["current_date", "progress"]))


def by_risk(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort alerts by their firm's PD, highest first, after any that concern a whole feed."""
    risk = rows["pd_empirical"].mask(rows["ticker"].isna(), 2.0)
    return rows.loc[risk.sort_values(ascending=False, kind="stable").index]
