"""Settings for Yahoo, SEC and FRED, and for the cache of what they sent."""

from pathlib import Path

from structcredit._settings._group import Group


class LiveSettings(Group):
    cache: Path = Path("data/cache")
    offline: bool = False
    sec_contact: str | None = None
