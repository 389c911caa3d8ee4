"""Settings of the point-in-time join and the default point. They are stored with the panel."""

from pydantic import Field

from structcredit._settings._group import Group


class InputSettings(Group):
    short_term_weight: float = Field(1.0, ge=0, le=1)
    long_term_weight: float = Field(0.5, ge=0, le=1)
    other_liabilities_weight: float = Field(0.0, ge=0, le=1)
    financial_other_liabilities_weight: float = Field(0.6, ge=0, le=1)
    total_liabilities_weight: float = Field(0.6, ge=0, le=1)
    include_leases: bool = False
    publish_lag_days: int = Field(90, ge=0, le=3650)
    stale_after_days: int = Field(550, ge=1, le=36500)
