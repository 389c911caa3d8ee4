"""Settings for judging a panel against defaults, and for the distance-to-frequency map."""

from datetime import date
from pathlib import Path

from structcredit._settings._group import Group


class ValidationSettings(Group):
    observation_end: date | None = None
    pd_map: Path | None = None
