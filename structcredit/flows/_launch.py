"""Choosing an engine for a job, and starting it."""

import os
from pathlib import Path

from structcredit.core import InputError
from structcredit.pipeline import Job, LocalEngine, Summary, check_job, failures_delivered, run_job


def launch(job: Job) -> Summary:
    settings = job.settings
    if settings.engine == "local" and settings.dask:
        raise InputError("`dask` works through Prefect. Drop `engine='local'`, or drop `dask`.")
    if settings.engine == "local" or (
        settings.engine == "auto" and not settings.dask and not _server_is_configured()
    ):
        return run_job(job, LocalEngine(job.workers))
    # Check before Prefect's slow start, so that a typing mistake is reported at once.
    with failures_delivered(job):
        check_job(job)
        from structcredit.flows._command import check_server, run_as_flow, server_url

        if server_url():
            check_server()
    return run_as_flow(job)


def _server_is_configured() -> bool:
    """Importing Prefect takes seconds, so it is asked only if a file might name a server."""
    if os.environ.get("PREFECT_API_URL"):
        return True
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    mentions = {
        Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")): b"PREFECT_API_URL",
        Path(".env"): b"PREFECT_API_URL",
        Path("prefect.toml"): b"url",
        Path("pyproject.toml"): b"tool.prefect",
    }
    if not any(path.is_file() and word in path.read_bytes() for path, word in mentions.items()):
        return False
    from structcredit.flows._command import server_url

    return server_url() is not None
