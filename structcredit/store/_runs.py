"""The record that each run leaves under `runs/`."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from structcredit.store._folder import Folder
from structcredit.store._schema import FORMAT_VERSION


def write_run(folder: Folder, started: datetime, record: dict[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=1, default=str)
    folder.write(f"runs/{started:%Y%m%dT%H%M%S.%fZ}.json", text.encode())


def runs_newest_first(folder: Folder) -> Iterator[dict[str, Any]]:
    for name in reversed(folder.names("runs")):
        # A log that cannot be read is no reason to withhold a panel.
        with suppress(ValueError), folder.open(f"runs/{name}") as file:
            yield json.loads(file.read())
