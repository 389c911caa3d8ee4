"""A run from start to end: its steps, and around them the lock, the record and the failures."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime

from structcredit.core import InputError, RunError, __version__
from structcredit.pipeline._alerts import raise_alerts
from structcredit.pipeline._changes import ChangeDetector
from structcredit.pipeline._delivery import deliver
from structcredit.pipeline._derive import (
    derive_tables,
    read_book_and_defaults,
    save_overrides,
    with_saved_overrides,
)
from structcredit.pipeline._engine import Engine
from structcredit.pipeline._history import complete
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import assumptions_of, check_sources, load
from structcredit.pipeline._model import stored_settings, with_model
from structcredit.pipeline._revisions import (
    holds_back,
    keep_until_reported,
    report_missing,
    report_revisions,
)
from structcredit.pipeline._staging import workspace
from structcredit.pipeline._status import set_status, too_many_failures
from structcredit.pipeline._summary import FailedRun, Summary
from structcredit.store import (
    Folder,
    InputHistory,
    Writer,
    folder_model,
    months_of,
    open_folder,
    replace_assumptions,
    write_run,
    write_unreported,
)

_MOST_RECORDED_TICKERS = 50


def _run_steps(job: Job, engine: Engine, folder: Folder, writer: Writer, summary: Summary) -> None:
    """Load, plan, estimate, audit, publish, derive and alert. Every engine runs these steps."""
    book_and_defaults = read_book_and_defaults(job, summary.notes)
    changes = ChangeDetector(job, folder, writer, summary)
    if not changes.nothing_to_do():
        # Imported here, since a run with nothing to do should not wait for the solver to load.
        from structcredit.pipeline._audit import audit
        from structcredit.pipeline._estimate import estimate, report_outcomes
        from structcredit.pipeline._publish import write_panel

        with workspace(job, folder) as work:
            inputs = load(job, engine, work.staging, summary)
            history = InputHistory(folder, work.staging / "history")
            inputs, missing = complete(job, inputs, history, work.staging, summary)
            if job.replace and (problem := too_many_failures(job, summary)):
                raise RunError(f"{problem} Nothing was replaced.")

            # If the audit finds more firms whose inputs lost something, it is all planned again.
            frozen = None
            while frozen != missing.frozen:
                frozen = set(missing.frozen)
                plan = changes.plan(inputs, frozen)
                outcomes = estimate(job, engine, writer, work, inputs, plan)
                revisions = audit(job, writer, outcomes, missing)
            report_missing(missing, summary)
            report_outcomes(job, outcomes, summary)
            if holds_back(job, writer, revisions, summary):
                return

            changes.record(inputs, outcomes)
            keep_until_reported(folder, revisions)
            history.commit()
            save_overrides(job, folder)
            replace_assumptions(folder, inputs.price_rows.index, assumptions_of(job, inputs))
            engine.call(summary.out, write_panel, job, writer, outcomes, inputs, summary)
        changes.save()
    derive_tables(job, folder, writer, book_and_defaults, summary)
    if len(writer.latest):
        summary.read_current_rows()
    set_status(job, summary)
    report_revisions(job, folder, summary)
    raise_alerts(job, folder, summary)


def check_job(job: Job, notes: list[str] | None = None) -> Job:
    """Refuse what is plainly wrong, before any slow work and without writing anything.

    The job that is returned has its firms.
    """
    job = check_sources(job, [] if notes is None else notes)
    read_book_and_defaults(job, [])
    if job.settings.pd_map:
        with_model(job, folder_model(open_folder(job.settings.out)))
    return job


def run_job(job: Job, engine: Engine) -> Summary:
    """Carry out a job. Whatever stops it, the rows stored before are still there."""
    summary = _blank_summary(job)
    with ExitStack() as lock:
        with failures_delivered(job), _disk_failures(job):
            folder = open_folder(job.settings.out)
            # Taking the lock creates the folder, and a mistake should not leave an empty one.
            if is_new := not months_of(folder, "panel"):
                job = check_job(job, summary.notes)
            lock.enter_context(folder.lock(job.settings.lock_wait_seconds))
        with failures_delivered(job, folder, summary), _disk_failures(job):
            job = job if is_new else check_job(job, summary.notes)
            record = _run_and_record(job, engine, folder, summary)
        recorded_notes = len(summary.notes)
        deliver(job, folder, summary)
        if len(summary.notes) > recorded_notes:
            with suppress(RunError, OSError):
                record()
    if summary.error:
        raise FailedRun(summary)
    return summary


def _run_and_record(
    job: Job, engine: Engine, folder: Folder, summary: Summary
) -> Callable[[], None]:
    """Run the steps and write the run's record. The function that is returned writes it again."""
    started, clock = datetime.now(UTC), time.perf_counter()
    job = with_model(job, folder_model(folder), summary.notes)
    job = with_saved_overrides(job, folder, summary.notes)
    summary.horizon = job.settings.horizon
    writer = Writer(folder, stored_settings(job), replace=job.replace, rebuilds=job.covers)
    if writer.unreadable and not job.start:
        raise writer.unreadable[0]
    summary.notes += map(str, writer.unreadable)

    def record() -> None:
        summary.seconds = round(time.perf_counter() - clock, 2)
        summary.notes = list(dict.fromkeys(summary.notes))
        tickers = writer.firms["ticker"].to_pylist()
        named = tickers if len(tickers) <= _MOST_RECORDED_TICKERS else []
        facts = {
            "started": started.isoformat(timespec="seconds"),
            "version": __version__,
            "start": job.start,
            "end": job.end,
            "arguments": [*named, *job.arguments()],
            "settings": job.settings.model_dump(mode="json", exclude={"sec_contact"}),
        }
        write_run(folder, started, facts | summary.for_the_record())

    try:
        _run_steps(job, engine, folder, writer, summary)
    except (RunError, OSError) as error:
        summary.error = str(error)
        with suppress(RunError, OSError):
            record()
        raise
    record()
    if summary.revisions and not summary.revisions["held_back"]:
        write_unreported(folder, {})
    return record


@contextmanager
def failures_delivered(
    job: Job, folder: Folder | None = None, summary: Summary | None = None
) -> Iterator[None]:
    """Notify the user's addresses of whatever stops the run. Give `folder` only under its lock."""
    try:
        yield
    except Exception as error:
        summary = summary or _blank_summary(job)
        known = isinstance(error, InputError | RunError)
        summary.error = str(error) if known else f"{type(error).__name__}: {error}"
        deliver(job, folder, summary)
        raise


@contextmanager
def _disk_failures(job: Job) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space" if full else "Fix that"
        raise RunError(
            f"The run could not go on: {error}. All that was stored in {job.settings.out} is "
            f"intact. {remedy} and run again; it resumes where it stopped."
        ) from None


def _blank_summary(job: Job) -> Summary:
    return Summary(job.kind, job.settings.out, job.settings.horizon, job.simulated)
