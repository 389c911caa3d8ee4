"""Settings of the alerts' rules, and of their delivery."""

import json
import re
from contextlib import suppress
from typing import Annotated, Any

from pydantic import ConfigDict, Field, SecretStr, field_validator, model_validator

from structcredit.settings._group import Group

_Level = Annotated[float, Field(gt=0, lt=1)]
_STABLE_RATING_NOTCHES = 2
# An address may hold commas and spaces itself, so a new one begins only at a scheme.
_BETWEEN_ADDRESSES = re.compile(r"[\s,]+(?=[a-z0-9]+://)", re.IGNORECASE)


class AlertSettings(Group):
    # An error about another setting would otherwise quote them all, addresses included.
    model_config = ConfigDict(hide_input_in_errors=True)

    alert_pd_levels: tuple[_Level, ...] = (0.1, 0.2, 0.3, 0.4)
    """Alert when the real-world PD rises through one of these levels. An empty list turns the rule
    off."""

    alert_notches: int = Field(3, ge=0, le=20)
    """Alert when the rating falls by this many notches. With `shipped-2` the default is 2. A value
    of 0 turns the rule off."""

    alert_notch_days: int = Field(90, ge=1, le=366)
    """The days within which the rating must fall."""

    alert_distance_fall: float = Field(0.75, ge=0)
    """Alert when the distance to default falls by this much, and by at least half. 0 turns the rule
    off."""

    alert_distance_days: int = Field(30, ge=1, le=366)
    """The days within which the distance must fall."""

    alert_lost_figures: bool = True
    """Alert when a firm loses its estimate or its real-world PD."""

    alert_silent_days: int = Field(10, ge=0, le=366)
    """Alert when a firm, or the whole feed, has no price for more than this many days. 0 turns the
    rule off."""

    alert_quiet_days: int = Field(90, ge=1, le=3660)
    """A rule can repeat an alert only after its condition has been absent for this many days."""

    max_price_age_days: int | None = Field(None, ge=0)
    """A daily run fails if its newest price is over this many days old. If unset, the limit is
    ten days for Yahoo, and files have no limit."""

    notify: SecretStr | None = Field(None, exclude=True, repr=False)
    """The Apprise addresses that receive a daily run's alerts and failures, as a list or separated
    by spaces. They are never printed or stored."""

    @model_validator(mode="before")
    @classmethod
    def _not_in_a_table(cls, given: Any) -> Any:
        """There, the addresses would be stored with the settings, or quoted in an error."""
        for name, value in given.items() if isinstance(given, dict) else ():
            if isinstance(value, dict) and "notify" in map(str.lower, map(str, value)):
                raise ValueError(f"notify is inside [{name}]; put it above the file's first table")
        return given

    @field_validator("alert_pd_levels")
    @classmethod
    def _in_order(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))

    @field_validator("notify", mode="before")
    @classmethod
    def _as_one_text(cls, given: Any) -> SecretStr | None:
        """Nothing is refused here, since a refusal would print the value. Delivery checks it."""
        if isinstance(given, str) and given.lstrip().startswith("["):
            with suppress(ValueError):
                given = json.loads(given)
        parts = given if isinstance(given, list | tuple) else [given]
        text = " ".join(
            each.get_secret_value() if isinstance(each, SecretStr) else str(each or "")
            for each in parts
        )
        return SecretStr(text.strip()) if text.strip() else None

    def notches_for_alert(self, stable_rating: bool) -> int:
        """A stable rating moves far less than a daily one, so a smaller fall in it is news."""
        is_stated = "alert_notches" in self.model_fields_set
        return _STABLE_RATING_NOTCHES if stable_rating and not is_stated else self.alert_notches

    def addresses(self) -> list[str]:
        """Each address in `notify`, once, in the clear."""
        if self.notify is None:
            return []
        return list(dict.fromkeys(_BETWEEN_ADDRESSES.split(self.notify.get_secret_value())))
