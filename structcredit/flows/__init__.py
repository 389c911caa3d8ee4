"""The Prefect flows `daily` and `backfill`. This is the only package that imports Prefect.

Prefect reads these variables when it is imported, so they are set first. A value of the user's
own is left alone.
"""

import os
from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._definitions import backfill, daily
    from ._launch import launch
    from ._serve import serve_flows

__getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["backfill", "daily"]

for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # The default of 20 s is about what a first start takes.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}.items():
    os.environ.setdefault(_name, _value)
