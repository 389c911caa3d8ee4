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
    """`fred`, `yahoo`, a file, or a continuous yearly rate such as 0.04, which then serves all
    currencies."""
    currency_rates: dict[str, str] = Field(default_factory=dict)
    """A rate or a file for each other currency, as in `{ EUR = 0.02, GBP = "gilts.csv" }`."""
    exchange_rates: Path | None = None
    """A file of `date`, `base`, `quote` and `rate`, where one `base` costs `rate` of `quote`.
    Without one, they are fetched when the prices are Yahoo's."""
    universe: Path | None = None
    """A file of tickers, with what you know of each firm."""
    market_spreads: str | None = Field(None, min_length=1)
    """The market's spreads by rating, for `fair_spread`: `fred`, `none` or a file. Unset, they come
    from FRED when the rates do, and otherwise there are none."""
    overrides: Path | None = None
    """A file of your corrections to the inputs, each with a ticker, a span of dates, a field, a
    value and a reason."""
    defaults: Path | None = None
    """A file of default dates, in the form that `validate` reads. It gives firms their state."""
    book: Path | None = None
    """A file of exposures, in the form that `portfolio` reads. Each run then keeps `book.parquet`
    up to date."""
    out: str = Field("data/output", min_length=1)
    """The output folder, or `s3://bucket/prefix`."""
    engine: Literal["auto", "local", "prefect"] = "auto"
    """What calls the steps. `auto` is Prefect if a server is configured, and otherwise `local`."""
    max_failed_share: float = Field(0.2, ge=0, le=1)
    """The share of its firms whose source may fail, or whose inputs may lose something, in a run
    that still succeeds."""
    max_revised_share: float | None = Field(None, ge=0, le=1)
    """A daily run that would materially revise the stored rows of more than this share of its firms
    writes nothing and fails. Unset, any revision goes through, and is reported."""
    batch_rows: int = Field(250_000, ge=1, le=10**9)
    """Rows of prices in one batch of firms. Memory grows with this and with `workers`."""
    work_dir: Path | None = None
    """Scratch space, about as large as the rows being written. By default `OUT/.work`, and for S3
    `CACHE/work`."""


class LiveSettings(Group):
    cache: Path = Path("data/cache")
    """The folder that keeps everything fetched from Yahoo, the SEC and FRED."""
    offline: bool = False
    """Use the cache alone, and make no request."""
    sec_contact: str | None = None
    """Your name and email address, which the SEC requires in every request."""
    refresh_hours: float = Field(12, ge=0, le=100_000)
    """Hours for which fetched data is not asked for again, unless a day's close is missing.
    Yahoo's slow data is kept for longer, until it is due; 0 asks for everything now."""
    fetch_threads: int = Field(4, ge=1, le=32)
    """How many firms are fetched at once."""
    fetch_retries: int = Field(3, ge=0, le=10)
    """How many times a failed request is repeated. With 0, no rate limit is waited out either."""
    fetch_timeout: float = Field(30, gt=0, le=3600)
    """Seconds to wait for a reply. Connecting may take half as long."""
    fetch_wait_minutes: float = Field(15, ge=0, le=1440)
    """Minutes, in all, that a run may spend waiting for rate limits to lift. Firms that remain
    after that are named, and go first in the next run."""
    yahoo_requests_per_second: float = Field(4, ge=0.01)
    """The most requests a second to Yahoo, for the whole process."""
    sec_requests_per_second: float = Field(8, ge=0.01, le=10)
    """The most requests a second to the SEC, for the whole process. The SEC allows a user 10,
    over all machines."""


class OperationSettings(Group):
    cron: str = "30 19 * * 1-5"
    """When `serve` starts the daily run: minute, hour, day, month and weekday."""
    timezone: str = "America/New_York"
    """The time zone of the schedule, and of "today"."""
    deployment_name: str = Field("default", pattern=r"^[\w.-]+$")
    """The name of the deployments that `serve` registers. Give each `serve` that shares a server
    its own."""
    port: int = Field(4200, ge=0, le=65535)
    """The port of the Prefect server that `serve` starts. If it is busy, a free one is taken."""
    lock_wait_seconds: float = Field(60.0, ge=0)
    """How long a run waits for another that is writing to the same folder."""
    dask: str | None = Field(None, min_length=1)
    """`local` for a Dask cluster on this machine, or a scheduler's address."""
    workers: int | None = Field(None, ge=1, le=1024)
    """Batches computed at once, or the size of a local cluster. By default the cores, up to 4."""

    @field_validator("timezone")
    @classmethod
    def _is_a_time_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("give an IANA name such as Europe/London") from None
        return name
