"""The two flows. Their names and parameters are public: deployments are written against them."""

import datetime as dt
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from structcredit._errors import RunError
from structcredit._settings import load_settings
from structcredit.pipeline._flows._engine import PrefectEngine
from structcredit.pipeline._job import Job, clean_tickers, local_day
from structcredit.pipeline._markdown import as_markdown
from structcredit.pipeline._run import run_job
from structcredit.pipeline._summary import FailedRun, Summary


@flow(name="structcredit-daily", persist_result=False)
def daily(
    tickers: list[str] | None = None,
    date: dt.date | None = None,
    config: Path | None = None,
    settings: dict[str, Any] | None = None,
    replace: bool = False,
) -> Summary:
    """Bring the panel up to `date`, by default the day that this run was scheduled for.

    `config` is a TOML file, and `settings` override it by name.
    """
    chosen = load_settings(config, **(settings or {}))
    day = date or local_day(chosen, flow_run.scheduled_start_time)
    return _run(Job(chosen, None, day, clean_tickers(tickers), replace, config))


@flow(name="structcredit-backfill", persist_result=False)
def backfill(
    start: dt.date,
    end: dt.date,
    tickers: list[str] | None = None,
    config: Path | None = None,
    settings: dict[str, Any] | None = None,
    replace: bool = False,
) -> Summary:
    """Compute every day from `start` to `end`, both included.

    `config` is a TOML file, and `settings` override it by name.
    """
    chosen = load_settings(config, **(settings or {}))
    return _run(Job(chosen, start, end, clean_tickers(tickers), replace, config))


def _run(job: Job) -> Summary:
    try:
        summary = run_job(job, PrefectEngine(job))
    except FailedRun as failed:
        _publish(failed.summary)
        raise
    except RunError as error:
        _publish(Summary(job.kind, job.settings.out, job.settings.horizon, error=str(error)))
        raise
    _publish(summary)
    return summary


def _publish(summary: Summary) -> None:
    for note in summary.notes:
        get_run_logger().info("%s", note)
    create_markdown_artifact(as_markdown(summary), key=f"structcredit-{summary.command}")
