"""What a run is asked to do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import pandas as pd

from structcredit.core import InputError, allowed_cores
from structcredit.settings import Settings
from structcredit.sources import FIRMS, OVERRIDES, Source, remote_source
from structcredit.store import month_span
from structcredit.tables import empty

if TYPE_CHECKING:
    from structcredit.scoring import Scorer

_INPUT_FLAGS = (
    *("prices", "balance_sheets", "rates", "universe"),
    *("market_spreads", "overrides", "defaults", "book"),
)


def workers_of(settings: Settings) -> int:
    # Each worker holds a batch in memory, and the solver uses any cores that are left.
    return settings.workers or min(allowed_cores(), 4)


@dataclass(frozen=True)
class Job:
    """A backfill from `start` to `end`, or with no `start` a daily run up to `end`."""

    settings: Settings
    start: date | None
    end: date
    tickers: tuple[str, ...] = ()
    replace: bool = False
    config: Path | None = None
    simulated: bool = False
    # Data frames by the name of the setting that they stand in for.
    frames: Mapping[str, Any] = field(default_factory=dict)
    # `check_job` sets the firms that were asked for, with what the universe file says of them.
    # A table without rows stands for every firm in the price files.
    firms: pd.DataFrame | None = field(default=None, compare=False)
    # It also sets the earlier symbols of those firms, and of any firm whose symbol one has reused.
    # A firm comes after the one that had its symbol before. And it reads the overrides,
    # and the whole universe file.
    former_tickers: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    overrides: pd.DataFrame = field(default_factory=lambda: empty(OVERRIDES), compare=False)
    universe: pd.DataFrame = field(default_factory=lambda: empty(FIRMS), compare=False)
    scorer: "Scorer | None" = None  # set by `with_model`

    def __post_init__(self) -> None:
        if self.start and self.start > self.end:
            raise InputError(f"`start='{self.start}'` is after `end='{self.end}'`. Swap them.")

    @property
    def kind(self) -> str:
        return "backfill" if self.start else "run"

    @property
    def read_until(self) -> date:
        """Stored days are checked a month at a time, so the inputs are read to the month's end."""
        return month_span(str(self.end)[:7])[1]

    @property
    def joined_symbols(self) -> list[str]:
        """The current and the former symbols of the firms that have changed theirs."""
        return sorted(set(self.former_tickers).union(*self.former_tickers.values()))

    @property
    def other_symbols(self) -> set[str]:
        """Those of `joined_symbols` that are loaded only for the sake of the run's firms."""
        return set(self.joined_symbols).difference(
            [] if self.firms is None else self.firms["ticker"]
        )

    @property
    def workers(self) -> int:
        return workers_of(self.settings)

    def remote(self, setting: str) -> Source | None:
        """The remote source that a setting names, or None for a file, a frame or a number."""
        return remote_source(setting, getattr(self.settings, setting))

    def file(self, setting: str) -> Any:
        """The file that a setting names, or the frame that stands in for it."""
        if setting in self.frames:
            return self.frames[setting]
        return Path(getattr(self.settings, setting))

    def covers(self, month: str) -> bool:
        """Whether the job is a backfill of the whole month."""
        first, last = month_span(month)
        return self.start is not None and self.start <= first and last <= self.end

    def arguments(self) -> list[str]:
        """The flags that give another run the same inputs."""
        given = self.settings.model_dump(exclude_defaults=True, exclude=set(self.frames))
        given["config"] = self.config
        flags = [name for name in (*_INPUT_FLAGS, "config") if given.get(name) is not None]
        return [
            word for name in flags for word in (f"--{name}".replace("_", "-"), str(given[name]))
        ]


def clean_tickers(tickers: str | Iterable[str] | None) -> tuple[str, ...]:
    given = [tickers] if isinstance(tickers, str) else [] if tickers is None else tickers
    words = (word.strip().upper() for each in given for word in str(each).split(","))
    return tuple(sorted({word for word in words if word}))


def local_day(settings: Settings, moment: datetime | None = None) -> date:
    return (moment or datetime.now(UTC)).astimezone(ZoneInfo(settings.timezone)).date()
