"""Running a flow from the command line."""

import logging
from pathlib import Path
from typing import Any

import httpx
from prefect import get_client
from prefect.logging.handlers import PrefectConsoleHandler
from prefect.settings import (
    PREFECT_SERVER_EPHEMERAL_ENABLED,
    get_current_settings,
    temporary_settings,
)

from structcredit.core import RunError, track
from structcredit.flows._definitions import backfill, callers_job, daily
from structcredit.pipeline import Job, Summary
from structcredit.settings import Settings


def server_url() -> str | None:
    return get_current_settings().api.url


def check_server() -> None:
    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except httpx.HTTPError as error:
        raise RunError(
            f"Cannot reach the Prefect server at {server_url()}: {error}. Start it, or unset "
            "PREFECT_API_URL; `run` and `backfill` also work without it, with `engine='local'`."
        ) from None


def flow_parameters(
    settings: Settings, tickers: tuple[str, ...], config: Path | None
) -> dict[str, Any]:
    """The server stores and shows these, so they leave out `sec_contact`, which is personal.

    `notify`, which is secret, is never part of a dump of the settings.
    """
    return {
        "tickers": list(tickers) or None,
        "config": config and str(config),
        "settings": settings.model_dump(mode="json", exclude_unset=True, exclude={"sec_contact"}),
    }


def run_as_flow(job: Job) -> Summary:
    parameters = flow_parameters(job.settings, job.tickers, job.config)
    parameters["replace"] = job.replace
    # The command has its own progress bars and error messages. The server still gets the logs.
    for handler in logging.getLogger().handlers:
        if isinstance(handler, PrefectConsoleHandler):
            handler.setLevel(logging.CRITICAL)
    if not server_url():
        track("Starting a temporary Prefect server")
    token = callers_job.set(job)
    try:
        with temporary_settings({PREFECT_SERVER_EPHEMERAL_ENABLED: True}):
            if job.start:
                return backfill(job.start, job.end, **parameters)
            return daily(date=job.end, **parameters)
    finally:
        callers_job.reset(token)
