"""The two flows. Their names and parameters are public: deployments are written against them."""

import datetime as dt
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run
from pydantic import Field

from structcredit.core import RunError
from structcredit.flows._engine import PrefectEngine
from structcredit.pipeline import (
    FailedRun,
    Job,
    Summary,
    as_markdown,
    clean_tickers,
    local_day,
    run_job,
)
from structcredit.settings import load_settings

# A job that is started in this process may hold secrets and data frames, which must not become
# parameters, since the server stores those.
callers_job: ContextVar[Job | None] = ContextVar("callers_job", default=None)

# The descriptions for Prefect's form, which does not read NumPy-style docstrings.
_Tickers = Annotated[
    list[str] | None,
    Field(description="If none: the universe's, the price files' or those stored."),
]
_Config = Annotated[Path | None, Field(description="A TOML file of settings, on the worker.")]
_Settings = Annotated[
    dict[str, Any] | None, Field(description="Settings that override the file's. Give no secrets.")
]
_Replace = Annotated[bool, Field(description="Recompute what was made with other model settings.")]


@flow(name="structcredit-daily", persist_result=False)
def daily(
    tickers: _Tickers = None,
    date: Annotated[
        dt.date | None, Field(description="The last day; else the scheduled one.")
    ] = None,
    config: _Config = None,
    settings: _Settings = None,
    replace: _Replace = False,
) -> Summary:
    """Bring the panel up to date: missing days, new firms and corrected inputs.

    Parameters
    ----------
    tickers
        The firms. If none: those of the universe file, else all in the price files, else those
        already stored.
    date
        The last day; by default the day that this run was scheduled for.
    config
        A TOML file of settings; by default `structcredit.toml` in the worker's folder.
    settings
        Settings by name, which override the file's, such as {"prices": "prices.csv"}.
    replace
        Accept other model settings, inputs that have lost something, and a large revision.

    Returns
    -------
    Summary
        What was written, the riskiest firms and the notes. The same is published as an artifact.

    Examples
    --------
    >>> from structcredit.flows import daily
    >>> daily.to_deployment("nightly", cron="30 19 * * 1-5").flow_name
    'structcredit-daily'
    """
    chosen = load_settings(config, **(settings or {}))
    day = date or local_day(chosen, flow_run.scheduled_start_time)
    return _run(Job(chosen, None, day, clean_tickers(tickers), replace, config))


@flow(name="structcredit-backfill", persist_result=False)
def backfill(
    start: Annotated[dt.date, Field(description="The first day.")],
    end: Annotated[dt.date, Field(description="The last day, included.")],
    tickers: _Tickers = None,
    config: _Config = None,
    settings: _Settings = None,
    replace: _Replace = False,
) -> Summary:
    """Compute every day of a range, and store the rows.

    Parameters
    ----------
    start
        The first day.
    end
        The last day, included.
    tickers
        The firms. If none: those of the universe file, else all in the price files, else those
        already stored.
    config
        A TOML file of settings; by default `structcredit.toml` in the worker's folder.
    settings
        Settings by name, which override the file's, such as {"prices": "prices.csv"}.
    replace
        Accept other model settings, inputs that have lost something, and a large revision.

    Returns
    -------
    Summary
        What was written, the riskiest firms and the notes. The same is published as an artifact.

    Examples
    --------
    >>> from structcredit.flows import backfill
    >>> backfill.to_deployment("history").flow_name
    'structcredit-backfill'
    """
    chosen = load_settings(config, **(settings or {}))
    return _run(Job(chosen, start, end, clean_tickers(tickers), replace, config))


def _run(job: Job) -> Summary:
    job = callers_job.get() or job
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
