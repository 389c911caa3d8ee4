"""A book, name by name: the one that a folder has saved, or one that the caller gives."""

from collections.abc import Callable, Mapping
from datetime import date
from os import PathLike

import pandas as pd

from structcredit.analytics._panels import AnyPanel
from structcredit.core import Day, InputError, to_day
from structcredit.store import (
    PANEL,
    POSITIONS_FILE,
    Derived,
    book_rows,
    conform,
    names_on_day,
    open_folder,
    schema_of,
    stored_months,
)


def saved_book(
    out: str | PathLike[str], day: Day | None = None, since: Day | None = None
) -> pd.DataFrame | None:
    """Each name of the folder's book, largest expected loss first; None if there is no book.

    The rows are as of the panel's last `date` up to `day`, and add up to that day's row of
    `book.parquet`. They have `ticker`, `exposure`, `lgd`, `state`, `pd`, `expected_loss`,
    `estimate_date` and `is_stale`, which says that the name keeps an earlier PD.

    With `since`, they also have `date_before`, `state_before`, `pd_before`, `expected_loss_before`
    and `expected_loss_change`, at the same exposures. A name without a PD counts as no loss in the
    change, so the changes add up to the book's. Before the panel starts, all of these are blank.
    """
    folder = open_folder(out)
    if not folder.exists(POSITIONS_FILE):
        return None
    first_month, derived = stored_months(out)[0], Derived(folder)
    names = derived.names_on(to_day(day))
    if names.empty:
        raise InputError(
            f"The panel in {out} starts in {first_month}, and has no rows by {day}. Give a later "
            "`date`."
        )
    return _with_losses(names, derived.names_on, since)


def given_book(
    names: pd.DataFrame, panel: AnyPanel, defaults: Mapping[str, date], day: Day, since: Day
) -> pd.DataFrame:
    """The same as `saved_book` for any book's `names`, on a day that the panel has."""
    positions = conform(names.reset_index(), schema_of("positions"))
    columns = ["date", "ticker", "status", "pd", "pd_empirical"]
    rows = panel.rows(list(names.index), None, to_day(day), columns)
    column = "pd_empirical" if panel.scorer() or rows["pd_empirical"].count() else "pd"
    is_yearly = panel.model()["horizon"] == 1
    held = book_rows(conform(rows, PANEL), positions, column if is_yearly else None)

    def names_on(day: date | None) -> pd.DataFrame:
        if pd.isna(newest := panel.newest_rows(day)["date"].max()):
            return pd.DataFrame()
        return names_on_day(held, positions, defaults, newest.to_datetime64())

    return _with_losses(names_on(to_day(day)), names_on, since)


def _with_losses(
    names: pd.DataFrame, names_on: Callable[[date | None], pd.DataFrame], since: Day | None
) -> pd.DataFrame:
    loss = names["exposure"] * names["lgd"]
    names["expected_loss"] = loss * names["pd"]
    if since is not None:
        before = names_on(to_day(since))
        is_known, kinds = not before.empty, names.dtypes[["date", "state", "pd"]]
        before = before.reindex(index=names.index, columns=kinds.index).astype(kinds)
        names = names.join(before.assign(expected_loss=loss * before["pd"]).add_suffix("_before"))
        change = names["expected_loss"].sub(names["expected_loss_before"], fill_value=0)
        names["expected_loss_change"] = change if is_known else float("nan")
    return names.sort_values("expected_loss", ascending=False, kind="stable", ignore_index=True)
