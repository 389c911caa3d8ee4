"""The market's spreads in a run: where they come from, their history, and their hashes.

Only `fair_spread` depends on them, so spreads that are missing or stale give a note and no error.
"""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import MAX_ROW_AGE
from structcredit.pipeline._hashes import Hashes, row_hashes
from structcredit.pipeline._job import Job
from structcredit.sources import MARKET_SPREADS, Source, files, live, remote_source
from structcredit.store import InputHistory
from structcredit.tables import empty

NO_SPREADS = "none"
_PARTITION = "market_spreads"


def remote_spreads(job: Job) -> Source | None:
    """The source that the setting names, or else that of the rates if it gives spreads too."""
    return remote_source("market_spreads", job.settings.market_spreads or job.settings.rates)


def load_market_spreads(job: Job) -> tuple[pd.DataFrame, list[str]]:
    """Read or fetch the market's spreads by rating."""
    settings, table = job.settings, empty(MARKET_SPREADS)
    notes: list[str] = []
    if source := remote_spreads(job):
        if job.scorer:  # without a rating they have no use
            table = live.fetch_market_spreads(source, settings, job.read_until, notes)
    elif settings.market_spreads not in (None, NO_SPREADS):
        table = files.read_market_spreads(job.file("market_spreads"), settings, notes)
    return table, notes


def with_stored_spreads(
    job: Job, given: pd.DataFrame, history: InputHistory, notes: list[str]
) -> pd.DataFrame:
    """The given spreads with those that only the input history has, which is then updated."""
    stored, setting = empty(MARKET_SPREADS), job.settings.market_spreads
    if (table := history.read(_PARTITION)) is not None:
        stored = table.to_pandas(use_threads=False).astype(MARKET_SPREADS)
    spreads = given
    if len(stored) and setting != NO_SPREADS:
        old, new = stored.set_index("date"), given.set_index("date")
        # Days before the given ones have rolled off, and later ones may be beyond this run.
        covered = (old.index >= new.index.min()) & (old.index <= new.index.max())
        lost = (old.notna() & new.reindex(old.index).isna()).any(axis="columns") & covered
        if job.replace:
            old = old[~covered]
        elif lost.any():
            notes.append(
                f"The market spreads have lost values, the first on {lost.idxmax():%Y-%m-%d}. The "
                "stored ones were used. Restore them, or accept the loss with `replace=True`."
            )
        spreads = new.combine_first(old).reset_index()[list(MARKET_SPREADS)].astype(MARKET_SPREADS)
        if not setting and not remote_spreads(job):
            notes.append(
                "No market spreads were given, so the folder's stored ones were used. They end on "
                f"{old.index.max():%Y-%m-%d}. To blank fair_spread, add `market_spreads='none'`."
            )
    if not spreads.equals(stored):
        rows = pa.Table.from_pandas(spreads, preserve_index=False)
        history.put(_PARTITION, rows, pa.array(["USD"]), np.zeros(1, np.uint64))
    return spreads


def coverage_notes(job: Job, spreads: pd.DataFrame, first: date, last: date) -> list[str]:
    """Name the ratings without spreads, and such days from the `first` price to the `last`."""
    if spreads.empty:
        return []
    grades = spreads.drop(columns="date").dropna(axis="columns", how="all").columns
    return [
        f"The market spreads have no {grade}, so fair_spread is blank for ratings {side} {edge}."
        for grade, side, edge in (("AAA", "above", grades[0]), ("CCC", "below", grades[-1]))
        if grade not in grades
    ] + _note_blank_days(job, spreads, first, last)


def _note_blank_days(job: Job, spreads: pd.DataFrame, first: date, last: date) -> list[str]:
    # A daily run speaks only of its newest day, so that an old gap is not reported for ever.
    days = pd.bdate_range(max(job.start, first) if job.start else last, last).as_unit("s")
    blank = days[_as_of(spreads, days.to_numpy()) < 0]
    if blank.empty:
        return []
    since, until = blank[0].date(), blank[-1].date()
    span = f"on {until}" if since == until else f"on {len(blank):,} days from {since} to {until}"
    return [
        f"fair_spread is blank {span}, for lack of market spreads from the "
        f"{MAX_ROW_AGE.days} days before. The spreads "
        f"run from {spreads['date'].min():%Y-%m-%d} to {spreads['date'].max():%Y-%m-%d}."
    ]


def spread_hashes(spreads: pd.DataFrame | None, dates: pd.Series) -> Hashes:
    """For each of the dates, the hash of the spreads that apply on it, or 0 if none do."""
    if spreads is None:
        return np.zeros(len(dates), np.uint64)
    days = dates.to_numpy("datetime64[D]")
    calendar = np.arange(days.min(), days.max() + np.timedelta64(1, "D"))
    hashes = np.append(row_hashes(spreads, "spreads"), np.uint64(0))
    return hashes[_as_of(spreads, calendar)][(days - calendar[0]).view(np.int64)]


def _as_of(spreads: pd.DataFrame, days: np.ndarray) -> np.ndarray:
    """Each day's row of spreads, or -1 if that is too old or there is none, as in `fair_spread`."""
    dates = spreads["date"].to_numpy()
    row = np.searchsorted(dates, days.astype(dates.dtype), "right") - 1
    return np.where(days - dates[row] <= np.timedelta64(MAX_ROW_AGE), row, -1)
