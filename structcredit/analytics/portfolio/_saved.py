"""The book that a folder has saved, name by name."""

from os import PathLike

import pandas as pd

from structcredit.core import Day, InputError, to_day
from structcredit.store import POSITIONS_FILE, Derived, open_folder, stored_months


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
    loss = names["exposure"] * names["lgd"]
    names["expected_loss"] = loss * names["pd"]
    if since is not None:
        before = derived.names_on(to_day(since))
        is_known, kinds = not before.empty, names.dtypes[["date", "state", "pd"]]
        before = before.reindex(index=names.index, columns=kinds.index).astype(kinds)
        names = names.join(before.assign(expected_loss=loss * before["pd"]).add_suffix("_before"))
        change = names["expected_loss"].sub(names["expected_loss_before"], fill_value=0)
        names["expected_loss_change"] = change if is_known else float("nan")
    return names.sort_values("expected_loss", ascending=False, kind="stable", ignore_index=True)
