"""The publish step: gather each month's rows from the batches, and merge them into the folder."""

from collections import defaultdict
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import some, track
from structcredit.pipeline._changes import Outcome
from structcredit.pipeline._engine import in_threads
from structcredit.pipeline._former_tickers import superseded_rows
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import Inputs
from structcredit.pipeline._rescore import Rescore
from structcredit.pipeline._summary import Summary
from structcredit.store import (
    FIRMS,
    FORMAT_VERSION,
    MANIFEST,
    MONTHLY,
    Month,
    Writer,
    conform,
    in_order,
)

# A month of a large panel takes much memory, and two at once keep the disk busy.
_MONTHS_AT_ONCE = 2


class NewRows:
    """The rows that a run's batches computed, read a month at a time."""

    def __init__(self, outcomes: list[Outcome]) -> None:
        self._results = [each.result for each in outcomes if each.result]
        self._in_order = all(each.in_order for each in outcomes)
        self.all_resumed = all(each.resumed for each in outcomes if each.result)
        self._manifests: defaultdict[str, list[pa.Table]] = defaultdict(list)
        for outcome in outcomes:
            if outcome.result:
                entries = outcome.manifest.sort_by("month")
                starts = np.unique(entries["month"], return_index=True)[1]
                stops, entries = [*starts[1:], len(entries)], entries.drop_columns("month")
                for month, start, stop in zip(outcome.result.months, starts, stops, strict=True):
                    self._manifests[month].append(entries[start:stop])
        self.months = set(self._manifests)

    def table(self, name: str, month: str) -> pa.Table:
        parts = [each.read(name, month) for each in self._results if month in each.months]
        rows = pa.concat_tables(parts or [MONTHLY[name].empty_table()])
        return rows if self._in_order else in_order(rows)

    def manifest(self, month: str) -> pa.Table:
        return pa.concat_tables(self._manifests.get(month) or [MANIFEST.empty_table()])

    def newest(self) -> list[pa.Table]:
        """Each firm's newest row."""
        return [each.newest_rows() for each in self._results]


def write_panel(
    job: Job, writer: Writer, outcomes: list[Outcome], inputs: Inputs, summary: Summary
) -> None:
    """Store the new rows, oldest month first, so that a run which is stopped leaves no gap.

    Take a folder of January to March, and a daily run that has computed 1 April under a new PD
    map. It writes April from the new rows. It also rewrites the other three months, whose rows
    stay but are rescored, because a month's file names one model for all its rows.
    """
    new, firms = NewRows(outcomes), inputs.firms
    superseded = superseded_rows(job, writer, inputs.tenures)
    discard, months = superseded.rows, new.months | superseded.months
    if job.replace and job.start:
        # Within its range, such a backfill also drops its firms' rows that have no successor.
        day, ticker = pc.field("date"), pc.field("ticker")
        in_range = (day >= job.start) & (day <= job.end) & ticker.isin(list(firms["ticker"]))
        discard = in_range if discard is None else discard | in_range
        months |= {each for each in writer.months() if str(job.start)[:7] <= each <= str(job.end)}
    rescores = {each: Rescore.if_needed(job, writer, each) for each in writer.months()}
    if not job.start:
        months |= {month for month, rescore in rescores.items() if rescore and not rescore.blanks}

    now = None if job.start else datetime.now(UTC)

    def merge(month: str) -> tuple[Month | None, pa.Table, pa.Table]:
        tables = {name: new.table(name, month) for name in MONTHLY}
        manifest, rescore = new.manifest(month), rescores.get(month)
        may_be_stored = new.all_resumed and discard is None and not rescore
        merged = None
        if not (may_be_stored and writer.holds(month, manifest)):
            merged = writer.merge(month, tables, manifest, discard, rescore, published_at=now)
        return merged, tables["panel"].select(["date", "status", "flags"]), tables["findings"]

    migrated = writer.migrate()
    writer.record_firms(_firm_table(job, firms))
    advance, rescored, blanked = track("Writing months", len(months)), 0, 0
    # Rescoring reads the months before, so those must not be replaced meanwhile.
    at_once = 1 if any(rescores.values()) else _MONTHS_AT_ONCE
    for merged, panel, findings in in_threads(merge, sorted(months), at_once):
        if merged:
            writer.commit(merged)
            if (rescore := rescores.get(merged.month)) and rescore.blanks:
                blanked += merged.rescored
            else:
                rescored += merged.rescored
        if len(panel):
            summary.count(panel, findings)
        advance(1)
        del merged, panel, findings  # or this month stays in memory beside the next two
    writer.finish(new.newest())
    writer.forget_firms({each.symbol for each in inputs.tenures})
    if superseded.since:
        summary.notes.append(
            f"The stored rows under the former tickers of {some(sorted(superseded.since))} were "
            "replaced by rows under the current ones."
        )
    resumed = sum(each.firms for each in outcomes if each.resumed)
    _report(summary, writer, migrated, rescored, blanked, resumed)
    if job.start and (
        others := [each for each in rescores if rescores[each] and each not in months]
    ):
        summary.notes.append(
            "The folder now holds two PD models, since the months outside this backfill keep "
            f"theirs: {some(others)}. Their PDs and ratings cannot be compared with the new ones. "
            "A daily run with the same settings gives the new model to every month."
        )
    # Only the first run of a release migrates the folder, so this is said once.
    if migrated and job.scorer and (newer := job.scorer.successor):
        summary.notes.append(
            f"The folder keeps the PD model that it was made with. New folders use {newer}, whose "
            f"rating is stable and agrees with the PD. To switch, run once with "
            f"`pd_map='{newer}'`, which changes the stored PDs and ratings."
        )


def _firm_table(job: Job, firms: pd.DataFrame) -> pa.Table:
    settings = job.settings
    sources = {
        "price_source": settings.prices,
        "balance_sheet_source": settings.balance_sheets,
        "rate_source": settings.rates,
    }
    if job.simulated:
        sources = dict.fromkeys(sources, "simulated")
    # The table's first and last day are those of the firm's rows, not those of the universe.
    described = firms.drop(columns=["first_date", "last_date"])
    return conform(described.assign(**sources), FIRMS)


def _report(
    summary: Summary, writer: Writer, migrated: int, rescored: int, blanked: int, resumed: int
) -> None:
    notes = summary.notes
    if migrated:
        notes.append(
            f"The folder is now in format {FORMAT_VERSION}, which earlier releases cannot read. A "
            "daily run fills the new columns of every row that its inputs still cover."
        )
    if rescored:
        notes.append(
            f"{rescored:,} stored rows that this run did not compute were given the PD and rating "
            "of its model. Those whose rating needs earlier days than the folder has are flagged "
            "rating_not_estimated."
        )
    if blanked:
        notes.append(
            f"{blanked:,} stored rows that this run did not compute have no real-world PD under "
            "its model. A daily run whose firms and inputs cover them gives them one."
        )
    if resumed:
        notes.append(f"Resumed: {resumed} firms were done by a run that was stopped.")
    notes += [
        f"{name} was damaged, and is kept under damaged/. "
        + (
            "No run can rebuild it, so restore it from a backup."
            if name.startswith("published/")
            else "`structcredit run` restores its rows of any firms that this run left out."
        )
        for name in writer.set_aside
    ]
    if writer.rows_set_aside:
        summary.rows_set_aside = writer.rows_set_aside
        summary.set_aside_in = f"{summary.out}/{writer.replaced.directory}"
