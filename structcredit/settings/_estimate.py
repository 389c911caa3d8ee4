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
    """`adjusted` keeps borrowing and share issues out of asset returns. `raw` leaves them in, as
    textbooks do."""
    window: int = Field(252, ge=2, le=100_000)
    """Trading days in an estimation window."""
    min_returns: int = Field(126, ge=2)
    """The fewest returns in a window that give an estimate."""
    horizon: float = Field(1.0, gt=0, le=100)
    """The PD's horizon and the debt's maturity, in years."""
    drift: float | None = Field(None, gt=-1, lt=1)
    """The yearly asset drift for `pd_physical` and its distance, as a decimal. If unset, it is
    estimated."""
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
    """The weight of short-term debt in `default_point`. No weight affects `default_point_kmv`."""
    long_term_weight: float = Field(0.5, ge=0, le=1)
    """The weight of long-term debt in `default_point`."""
    other_liabilities_weight: float = Field(0.0, ge=0, le=1)
    """The weight of a non-financial firm's liabilities other than debt."""
    financial_other_liabilities_weight: float = Field(0.6, ge=0, le=1)
    """The weight of a financial firm's liabilities other than debt, such as deposits."""
    total_liabilities_weight: float = Field(0.6, ge=0, le=1)
    """The weight of total liabilities, used only when both debt lines are blank."""
    include_leases: bool = False
    """Whether leases count as debt, where a source reports them separately."""
    publish_lag_days: int = Field(90, ge=0, le=3650)
    """A balance sheet with no publish date counts as public this many days after its period
    ends."""
    stale_after_days: int = Field(550, ge=1, le=36500)
    """A balance sheet, or a debt line carried forward from it, expires this many days after its
    period ends."""
    shares_stale_after_days: int = Field(550, ge=1, le=36500)
    """The last known shares outstanding expire after this many days."""
    rate_stale_after_days: int = Field(45, ge=0, le=36500)
    """A risk-free rate expires after this many days."""
    exchange_rate_stale_after_days: int = Field(10, ge=0, le=36500)
    """An exchange rate expires after this many days. Raise it for monthly rates."""
    new_listing_gap_days: int = Field(180, ge=7, le=36500)
    """After this many days without a price, a ticker counts as a new company."""


class ValidationSettings(Group):
    observation_end: date | None = None
    """The date up to which your list of defaults is complete. If unset, it is the last default's
    date."""

    pd_map: Literal["none", "shipped", "shipped-1", "shipped-2"] | Path | None = Field(
        None, union_mode="left_to_right"
    )
    """The model behind `pd_empirical` and the rating. A path names a file from `fit-map`, or a
    table of distances and PDs. If unset, a folder keeps its model, and a new folder uses
    `shipped-2`. `shipped` means the folder's shipped model, or else the newest."""

    pd_odds_scale: float = Field(1.0, ge=0.01, le=100)
    """Multiplies the odds of `pd_empirical`, including its floor and cap, to match another long-run
    default rate. The shipped rating is unaffected."""

    units_per_dollar: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Rough exchange rates for currencies that the shipped model lacks, such as `{ PLN = 4 }`. They
    are used only to measure a firm's size."""

    pd_floor: float = Field(PD_FLOOR, gt=0, lt=1)
    """The lowest PD of a model that `fit-map` fits, as a decimal."""

    pd_cap: float = Field(PD_CAP, gt=0, le=1)
    """The highest PD of a model that `fit-map` fits, as a decimal."""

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
