"""Serving the flows on a schedule, with a Prefect server of our own if there is none."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
from prefect import serve
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.types.entrypoint import EntrypointType

from structcredit.core import InputError, RunError
from structcredit.flows._command import check_server, flow_parameters, server_url
from structcredit.flows._definitions import backfill, daily
from structcredit.settings import Settings

_LOOPBACK = "127.0.0.1"
_START_SECONDS, _STOP_SECONDS = 180, 20


def serve_flows(
    settings: Settings, tickers: tuple[str, ...], config: Path | None, say: Callable[[str], None]
) -> None:
    """Block until interrupted or terminated."""
    try:
        schedule = Cron(settings.cron, timezone=settings.timezone)
    except ValueError:
        raise InputError(
            f"Setting 'cron' cannot be {settings.cron!r}. Give five fields: minute, hour, day, "
            "month and weekday, as in '30 19 * * 1-5'."
        ) from None
    shared: dict[str, Any] = {
        "name": settings.deployment_name,
        "parameters": flow_parameters(settings, tickers, config),
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    if settings.sec_contact:
        # It is not a parameter, so each flow run inherits it from this process's environment.
        os.environ["STRUCTCREDIT_SEC_CONTACT"] = settings.sec_contact
    # Treat SIGTERM from a service manager like Ctrl-C, so that the server is stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), _server(settings.port, say) as url:
        deployments: list[Any] = [
            daily.to_deployment(schedule=schedule, **shared),
            backfill.to_deployment(**shared),
        ]
        say(f"Prefect server: {url.removesuffix('/api')}")
        say(f"The daily run is scheduled for '{settings.cron}', {settings.timezone} time.")
        say("Backfills can be started from the server's page. Stop with Ctrl-C.")
        serve(*deployments, limit=1, print_starting_message=False)


@contextmanager
def _server(port: int, say: Callable[[str], None]) -> Iterator[str]:
    if url := server_url():
        check_server()
        yield url
        return
    say("No Prefect server is configured; starting one on this machine.")
    port = _free_port(port)
    url = f"http://{_LOOPBACK}:{port}/api"
    command = [sys.executable, "-m", "prefect", "--no-prompt", "server", "start"]
    with tempfile.TemporaryFile() as log:
        # A separate session shields it from Ctrl-C until the schedule has been paused.
        server = subprocess.Popen(
            [*command, "--host", _LOOPBACK, "--port", str(port)],
            env=os.environ | {"PREFECT_API_URL": url},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            if not _comes_up(server, url):
                log.seek(0)
                output = log.read()[-2000:].decode(errors="replace")
                raise RunError(f"The Prefect server did not start. Its output was:\n{output}")
            with temporary_settings({PREFECT_API_URL: url}):
                yield url
        finally:
            server.terminate()
            try:
                server.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                server.kill()


def _free_port(preferred: int) -> int:
    try:
        probe = socket.create_server((_LOOPBACK, preferred))
    except OSError:
        probe = socket.create_server((_LOOPBACK, 0))
    with probe:
        return probe.getsockname()[1]


def _comes_up(server: subprocess.Popen[bytes], url: str) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.HTTPError):
            if httpx.get(f"{url}/health", trust_env=False).is_success:
                return True
        time.sleep(0.25)
    return False
