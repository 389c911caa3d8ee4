"""The derive step: save the book and the default dates, and update the tables that rest on them."""

from pathlib import Path

import pandas as pd

from structcredit.analytics.portfolio import read_book, read_default_dates
from structcredit.core import MAX_ROW_AGE, InputError, amount, some
from structcredit.pipeline._job import Job
from structcredit.pipeline._summary import Summary
from structcredit.store import (
    BOOK_FILE,
    DEFAULTS_FILE,
    POSITIONS_FILE,
    DamagedFile,
    Derived,
    Folder,
    Writer,
    months_of,
    read_firms,
    save_input,
)
from structcredit.tables import named


def read_book_and_defaults(job: Job, notes: list[str]) -> dict[str, pd.DataFrame]:
    """Those of the two that the job gives, by the name of the folder's file that keeps each."""
    settings, tables = job.settings, {}
    if settings.defaults:
        universe = job.file("universe") if settings.universe else None
        dates = read_default_dates(job.file("defaults"), universe, settings, notes)
        tables[DEFAULTS_FILE] = dates.reset_index()
    if settings.book:
        if settings.book.resolve() == Path(settings.out, BOOK_FILE).resolve():
            raise InputError(
                f"A run writes the book's loss to {settings.book}, so that cannot be the book "
                "itself. Move the book out of the folder, or rename it."
            )
        names = read_book(named(job.file("book"), "book"), settings, notes)[1]
        tables[POSITIONS_FILE] = names.reset_index()
    return tables


def derive_tables(
    job: Job,
    folder: Folder,
    writer: Writer,
    book_and_defaults: dict[str, pd.DataFrame],
    summary: Summary,
) -> None:
    """What the job leaves out stays as the folder has it. Hold the folder's lock."""
    changed = [name for name, rows in book_and_defaults.items() if save_input(folder, name, rows)]
    try:
        derived = Derived(folder, writer.month_ends)
        derived.update()
    except DamagedFile as error:
        if not job.start:
            raise
        # A backfill that repairs one month must not fail because another is damaged.
        summary.notes.append(f"The firms' states, monthly and book were not updated. {error}")
        return
    if DEFAULTS_FILE in changed:
        summary.notes += _note_priced_after_default(read_firms(job.settings.out))
    if POSITIONS_FILE in changed and months_of(folder, "panel"):
        summary.notes += _note_names_without_pd(derived)


def _note_priced_after_default(firms: pd.DataFrame) -> list[str]:
    after = firms["last_date"] > firms["default_date"] + MAX_ROW_AGE
    current = firms["last_date"] >= firms["last_date"].max() - MAX_ROW_AGE
    if not len(tickers := firms["ticker"][after & current]):
        return []
    return [
        f"Still priced after the default date, and counted as defaulted: {some(tickers)}. If a "
        "ticker now belongs to another or a reorganised firm, give that firm's first_date in the "
        "universe, or take the default out of the file."
    ]


def _note_names_without_pd(derived: Derived) -> list[str]:
    names = derived.names_on(None)
    if not len(missing := names[names["pd"].isna()]):
        return []
    remedy = "Check the tickers, or give the book a pd column."
    if derived.pd_column is None:
        remedy = "The panel's PDs are not for one year, so give the book a pd column."
    return [
        f"The book's expected loss leaves out an exposure of {amount(missing['exposure'].sum())}, "
        f"since there is no PD for {some(missing['ticker'])}. {remedy}"
    ]
