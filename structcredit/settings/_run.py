"""Settings of a run: where its inputs are, where its output goes, and how it is carried out."""

from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, field_validator

from structcredit.settings._group import Group


class RunSettings(Group):
    # A rate may be a number or a file's name, and TOML gives the first without quotes.
    model_config = ConfigDict(coerce_numbers_to_str=True)

    prices: str = Field("yahoo", min_length=1)
    """`yahoo`, or a file or folder of prices."""
    balance_sheets: str = Field("yahoo", min_length=1)
    """`yahoo`, `sec`, or a file or folder of balance sheets."""
    rates: str = Field("fred", min_length=1)
    """The risk-free rate: `fred`, `yahoo`, a file, or a continuously compounded constant for all
    currencies, such as 0.04."""
    currency_rates: dict[str, str] = Field(default_factory=dict)
    """Risk-free rates for other currencies, such as `{ EUR = 0.02, GBP = "gilts.csv" }`."""
    exchange_rates: Path | None = None
    """A file of exchange rates. If unset, they are fetched only for Yahoo's prices."""
    universe: Path | None = None
    """A file that lists the firms, with optional details such as their sectors."""
    market_spreads: str | None = Field(None, min_length=1)
    """The spreads by rating that `fair_spread` needs: `fred`, `none` or a file. The default is
    `fred` if `rates` is `fred`."""
    overrides: Path | None = None
    """A file of your corrections to the inputs."""
    defaults: Path | None = None
    """A file of default dates, which marks firms as defaulted."""
    book: Path | None = None
    """A file of exposures, from which each run updates `book.parquet`."""
    out: str = Field("data/output", min_length=1)
    """The output folder, or `s3://bucket/prefix`."""
    engine: Literal["auto", "local", "prefect"] = "auto"
    """Whether a run goes through Prefect. `auto` uses Prefect if a server is configured."""
    max_failed_share: float = Field(0.2, ge=0, le=1)
    """A run fails if more than this share of its firms fail to load, or lose their prices, other
    inputs or estimates."""
    max_revised_share: float | None = Field(None, ge=0, le=1)
    """A daily run fails, and writes nothing, if it would materially revise more than this share of
    its firms."""
    batch_rows: int = Field(250_000, ge=1, le=10**9)
    """Rows of prices in one batch of firms. Memory grows with this and with `workers`."""
    work_dir: Path | None = None
    """Scratch space, about as large as the new rows. The default is `OUT/.work`, or `CACHE/work`
    for S3."""


class LiveSettings(Group):
    cache: Path = Path("data/cache")
    """The folder that keeps everything fetched from Yahoo, the SEC and FRED."""
    offline: bool = False
    """Whether to use only the cache."""
    sec_contact: str | None = None
    """Your name and email address, which the SEC requires in every request."""
    refresh_hours: float = Field(12, ge=0, le=100_000)
    """Hours before cached data may be fetched again. A missing close does not wait, and Yahoo's
    slow-changing data waits longer. 0 fetches everything."""
    fetch_threads: int = Field(4, ge=1, le=32)
    """How many firms are fetched at once."""
    fetch_retries: int = Field(3, ge=0, le=10)
    """How many times a failed request is repeated. 0 also turns off waiting for rate limits."""
    fetch_timeout: float = Field(30, gt=0, le=3600)
    """Seconds to wait for a reply. Connecting may take half as long."""
    fetch_wait_minutes: float = Field(15, ge=0, le=1440)
    """The total minutes that a run may wait for rate limits to lift."""
    yahoo_requests_per_second: float = Field(4, ge=0.01)
    """The limit on this process's requests to Yahoo."""
    sec_requests_per_second: float = Field(8, ge=0.01, le=10)
    """The limit on this process's requests to the SEC, which allows 10 across all your machines."""


class OperationSettings(Group):
    cron: str = "30 19 * * 1-5"
    """When `serve` starts the daily run: minute, hour, day, month and weekday."""
    timezone: str = "America/New_York"
    """The time zone of the schedule, and of "today"."""
    deployment_name: str = Field("default", pattern=r"^[\w.-]+$")
    """The name of `serve`'s Prefect deployments. Each `serve` on a shared server needs its own
    name."""
    port: int = Field(4200, ge=0, le=65535)
    """The port of the Prefect server that `serve` starts. If it is busy, a free one is taken."""
    lock_wait_seconds: float = Field(60.0, ge=0)
    """How long a run waits for another that is writing to the same folder."""
    dask: str | None = Field(None, min_length=1)
    """`local` for a Dask cluster on this machine, or a scheduler's address."""
    workers: int | None = Field(None, ge=1, le=1024)
    """How many batches are computed at once. The default is one for each core, up to 4."""

    @field_validator("timezone")
    @classmethod
    def _is_a_time_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("give an IANA name such as Europe/London") from None
        return name
