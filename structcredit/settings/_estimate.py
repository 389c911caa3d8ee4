"""The model's settings: the estimate, its inputs and the PD. They are stored with the panel."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from structcredit.settings._group import Group

# The shipped model was fitted on estimates at these settings, so the user's do not reach them.
KMV_SETTINGS: dict[str, Any] = {
    "method": "iterative",
    "returns": "adjusted",
    "window": 252,
    "min_returns": 126,
    "horizon": 1.0,
}
# Oldest first. A new folder uses the last, and keeps it until its user names another.
SHIPPED_MODELS = ("shipped-1", "shipped-2")
# No default history is long enough to show a yearly rate much below three in ten thousand.
PD_FLOOR, PD_CAP = 0.0003, 0.5


class EstimateSettings(Group):
    method: Literal["iterative", "mle", "two-equation", "naive"] = "iterative"
    """The estimator of asset value and asset volatility."""
    returns: Literal["adjusted", "raw"] = "adjusted"
    """`adjusted` keeps borrowing and share issues out of asset returns; `raw` is the textbook's."""
    window: int = Field(252, ge=2, le=100_000)
    """Trading days in an estimation window."""
    min_returns: int = Field(126, ge=2)
    """The fewest returns in a window that give an estimate."""
    horizon: float = Field(1.0, gt=0, le=100)
    """Years over which a PD is taken, and until the debt is due."""
    drift: float | None = Field(None, gt=-1, lt=1)
    """The assets' yearly drift, as a decimal, for the physical distance and PD. By default it is
    estimated from the window."""
    recovery: float = Field(0.4, ge=0, le=1)
    """The share of face value recovered, for `credit_spread_fixed_recovery` and CDS spreads."""

    @model_validator(mode="after")
    def _window_holds_enough_returns(self) -> Self:
        if self.min_returns > self.window:
            raise ValueError(
                f"min_returns ({self.min_returns}) is more than a window of {self.window} can "
                "hold; lower `min_returns` or raise `window`"
            )
        return self


class InputSettings(Group):
    short_term_weight: float = Field(1.0, ge=0, le=1)
    """The share of short-term debt that counts in `default_point`, from 0 to 1. No weight moves
    `default_point_kmv`."""
    long_term_weight: float = Field(0.5, ge=0, le=1)
    """The share of long-term debt that counts in `default_point`, from 0 to 1."""
    other_liabilities_weight: float = Field(0.0, ge=0, le=1)
    """The share of liabilities other than debt that counts in `default_point`, from 0 to 1, for a
    firm that is not financial."""
    financial_other_liabilities_weight: float = Field(0.6, ge=0, le=1)
    """The share of liabilities other than debt, such as deposits, that counts in a financial
    firm's `default_point`, from 0 to 1."""
    total_liabilities_weight: float = Field(0.6, ge=0, le=1)
    """The share of total liabilities that stands in for `default_point` when both debt lines are
    blank, from 0 to 1."""
    include_leases: bool = False
    """Whether leases count as debt, in sources that report them apart."""
    publish_lag_days: int = Field(90, ge=0, le=3650)
    """Calendar days from the end of a period until its balance sheet is taken to be public, when
    it has no publish date."""
    stale_after_days: int = Field(550, ge=1, le=36500)
    """Calendar days after the end of its period for which a balance sheet is used. A debt line
    that later balance sheets leave blank is carried forward for no longer than this."""
    shares_stale_after_days: int = Field(550, ge=1, le=36500)
    """Calendar days for which a number of shares outstanding is used when no newer one comes."""
    rate_stale_after_days: int = Field(45, ge=0, le=36500)
    """Calendar days for which a risk-free rate is used when no newer one comes."""
    exchange_rate_stale_after_days: int = Field(10, ge=0, le=36500)
    """Calendar days for which an exchange rate is used when no newer one comes. Raise it for
    monthly rates."""
    new_listing_gap_days: int = Field(180, ge=7, le=36500)
    """The gap in a ticker's prices, in calendar days, after which it is taken for another company
    and its history restarts."""


class ValidationSettings(Group):
    observation_end: date | None = None
    """The last day up to which a list of defaults is complete. By default, its last default."""

    pd_map: Literal["none", "shipped", "shipped-1", "shipped-2"] | Path | None = Field(
        None, union_mode="left_to_right"
    )
    """What fills pd_empirical and the rating: "shipped-2", "shipped-1", a file that fit-map saved,
    a table of distances and PDs, or "none". Unset, a folder keeps its own, and a new one uses
    "shipped-2". "shipped" is the folder's shipped model, or the newest if it has none."""

    pd_odds_scale: float = Field(1.0, ge=0.01, le=100)
    """A factor on the odds of pd_empirical, for a wider definition of default or another long-run
    rate. It moves the floor and cap too, but not the shipped rating."""

    units_per_dollar: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """A rough exchange rate for each currency that the shipped table lacks, such as PLN = 4. It
    serves only to compare a firm's size with US firms', on every date."""

    pd_floor: float = Field(PD_FLOOR, gt=0, lt=1)
    """The lowest PD of a model or map that fit-map fits, as a decimal. The shipped model has
    its own."""

    pd_cap: float = Field(PD_CAP, gt=0, le=1)
    """The highest PD of a model or map that fit-map fits, as a decimal. The shipped model has
    its own."""

    @field_validator("pd_map", mode="before")
    @classmethod
    def _word_or_path(cls, value: Any) -> Any:
        # The command line hands over a word as a path.
        word = str(value).lower() if isinstance(value, str | Path) else None
        return word if word in ("none", "shipped", *SHIPPED_MODELS) else value

    @field_validator("units_per_dollar")
    @classmethod
    def _in_capitals(cls, rates: dict[str, float]) -> dict[str, float]:
        return {currency.upper(): rate for currency, rate in rates.items()}
