"""The inputs that a folder remembers, and the step that updates the tables that rest on them."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from structcredit.analytics.portfolio import default_notes, read_book, read_default_dates
from structcredit.core import MAX_ROW_AGE, InputError, amount, counted, some
from structcredit.pipeline._job import Job
from structcredit.pipeline._summary import Summary
from structcredit.sources import OVERRIDES
from structcredit.sources.files import former_tickers_in
from structcredit.store import (
    BOOK_FILE,
    DEFAULTS_FILE,
    FORMER_TICKERS_FILE,
    OVERRIDES_FILE,
    POSITIONS_FILE,
    DamagedFile,
    Derived,
    Folder,
    Writer,
    months_of,
    read_file,
    read_firms,
    save_input,
    saved_defaults,
    saved_former_tickers,
    to_frame,
)
from structcredit.tables import named


def with_saved_overrides(job: Job, folder: Folder, notes: list[str]) -> Job:
    """A job that gives no overrides takes the folder's."""
    if job.settings.overrides or not folder.exists(OVERRIDES_FILE):
        return job
    saved = to_frame(read_file(folder, OVERRIDES_FILE)[0]).astype(OVERRIDES)
    notes.append(
        f"The folder keeps {counted(len(saved), 'override')}, for "
        f"{some(saved['ticker'].unique())}. To clear them, give `overrides` a file with the "
        "headings alone."
    )
    return replace(job, overrides=saved)


def save_overrides(job: Job, folder: Folder) -> None:
    """Call it before publishing, so that the run after a stopped one has the same overrides."""
    if job.settings.overrides:
        save_input(folder, OVERRIDES_FILE, job.overrides)


def read_book_and_defaults(job: Job, notes: list[str]) -> dict[str, pd.DataFrame]:
    """Those of the two that the job gives, by the name of the folder's file that keeps each."""
    settings, tables = job.settings, {}
    if settings.defaults:
        dates = read_default_dates(job.file("defaults"), job.universe, settings, notes)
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
    before: dict = {}
    with suppress(DamagedFile):
        before = dict(saved_defaults(folder))
    changed = [name for name, rows in book_and_defaults.items() if save_input(folder, name, rows)]
    try:
        if save_input(folder, FORMER_TICKERS_FILE, _former_tickers(job, folder, writer, summary)):
            changed.append(FORMER_TICKERS_FILE)
        derived = Derived(folder, writer.month_ends)
        derived.update()
    except DamagedFile as error:
        if not job.start:
            raise
        # A backfill that repairs one month must not fail because another is damaged.
        summary.notes.append(f"The firms' states, monthly and book were not updated. {error}")
        return
    if not months_of(folder, "panel"):
        return
    if job.settings.defaults or (before and changed):
        firms = read_firms(job.settings.out)
        held = [] if derived.positions is None else derived.positions["ticker"].to_pylist()
        known, day = {*firms["ticker"], *held}, firms["last_date"].max()
        summary.notes += default_notes(saved_defaults(folder), before, known, day)
        if DEFAULTS_FILE in changed:
            summary.notes += _note_priced_after_default(firms)
    if derived.positions is not None and {POSITIONS_FILE, FORMER_TICKERS_FILE} & set(changed):
        summary.notes += _note_names_without_pd(derived)


def _former_tickers(job: Job, folder: Folder, writer: Writer, summary: Summary) -> pd.DataFrame:
    """The universe's former tickers, and the saved ones of other firms, unless they are reused."""
    listed, saved = set(job.universe["ticker"]), {}
    with suppress(*[DamagedFile] if listed else []):  # a universe replaces a damaged file
        saved = saved_former_tickers(folder)
    reused = {*summary._tickers, *listed.intersection(writer.firms["ticker"].to_pylist())}
    former = {old: new for old, new in saved.items() if new not in listed and old not in reused}
    former |= former_tickers_in(job.universe, reused)
    return pd.DataFrame(sorted(former.items()), columns=["former_ticker", "ticker"])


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
