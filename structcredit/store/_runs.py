"""The record that each run leaves under `runs/`, and the revisions that await such a record."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from structcredit.store._folder import Folder
from structcredit.store._schema import FORMAT_VERSION

_UNREPORTED = ".revisions.json"


def write_run(folder: Folder, started: datetime, record: dict[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=1, default=str)
    folder.write(f"runs/{started:%Y%m%dT%H%M%S.%fZ}.json", text.encode())


def runs_newest_first(folder: Folder) -> Iterator[dict[str, Any]]:
    for name in reversed(folder.names("runs")):
        # An unreadable record is no reason to fail a run.
        with suppress(ValueError), folder.open(f"runs/{name}") as file:
            yield json.loads(file.read())


def unfetched_firms(folder: Folder) -> list[str]:
    """The firms that a rate limit kept out of the last run, and so out of the folder."""
    run = next(runs_newest_first(folder), {})
    if "not_fetched" in run:
        return run["not_fetched"]
    # Release 0.1 recorded this only as the start of the failure's reason.
    failures = run.get("failures", {})
    return [ticker for ticker, reason in failures.items() if reason.startswith("not fetched yet")]


def read_unreported(folder: Folder) -> dict[str, dict[str, Any]]:
    """By ticker, the revisions that a run has begun to publish and no run has yet recorded."""
    if folder.exists(_UNREPORTED):
        with suppress(ValueError, KeyError), folder.open(_UNREPORTED) as file:
            return json.loads(file.read())["firms"]
    return {}


def write_unreported(folder: Folder, firms: dict[str, dict[str, Any]]) -> None:
    if firms:
        content = {"format_version": FORMAT_VERSION, "firms": firms}
        folder.write(_UNREPORTED, json.dumps(content).encode())
    else:
        folder.delete(_UNREPORTED)
