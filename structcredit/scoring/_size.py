"""A firm's size, on one scale for every currency and year.

Size is ln(equity in billions of dollars), with each year's dollars deflated by US GDP to those of
2024. It uses only published statistics, each only after its publication date, and no other firm.
"""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from structcredit.core import Floats

_DOLLAR = "USD"
_BILLION = 1e9
# Almost no listed firm has equity and liabilities of under a million dollars together. Such amounts
# are probably in thousands or millions, which users can overlook because Merton's PD is scale-free.
_SMALLEST_FIRM = 1e6 / _BILLION
_BASE_YEAR = 2024.5
# A year's GDP is public by the next July. It is phased in over a year from then, so that no
# rating jumps on one day.
_GDP_LAG = 2.5
_GDP_GROWTH = 0.045  # a year, after the table ends: about the average since 1995
_RATE_PHASE_IN = 0.25  # years, from the January after the rate's December
# After the tables end, the trend of GDP stays usable for longer than the last exchange rate.
_GDP_EXTRAPOLATION_YEARS, _RATE_EXTRAPOLATION_YEARS = 15, 5


def firm_size(rows: pd.DataFrame, units_per_dollar: Mapping[str, float] | None = None) -> Floats:
    """The size of each row, or NaN where it cannot be compared.

    It reads `date`, `currency`, `equity` and `default_point_kmv`.
    A row without a currency is in dollars. `units_per_dollar` overrides the shipped exchange rates.
    """
    which_day, days = pd.factorize(rows["date"])
    years = 1970 + days.to_numpy("datetime64[D]").astype(float) / 365.2425
    currency = pd.Categorical(rows["currency"])
    # The last entry is for code -1, a blank.
    names = [*currency.categories, _DOLLAR]
    unit = np.array([_log_rate(name, years, units_per_dollar or {}) for name in names])
    unit += _log_gdp(years) - _log_gdp(np.array(_BASE_YEAR)) + np.log(_BILLION)
    billion = np.exp(unit)[currency.codes, which_day]
    equity, default_point = (
        rows[name].to_numpy(float) / billion for name in ("equity", "default_point_kmv")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(equity + default_point < _SMALLEST_FIRM, np.nan, np.log(equity))


@cache
def _gdp_and_exchange_rates() -> dict[str, Any]:
    return json.loads(
        (files("structcredit.scoring") / "data/gdp_and_exchange_rates.json").read_bytes()
    )


def _series(entry: Mapping[str, Any]) -> tuple[Floats, Floats]:
    return entry["first_year"] + np.arange(len(entry["values"])), np.log(entry["values"])


def _log_gdp(years: Floats) -> Floats:
    of_year, logs = _series(_gdp_and_exchange_rates()["gdp"])
    beyond = np.maximum(years - _GDP_LAG - of_year[-1], 0)
    known = np.interp(years - _GDP_LAG, of_year, logs, left=np.nan) + _GDP_GROWTH * beyond
    return np.where(beyond <= _GDP_EXTRAPOLATION_YEARS, known, np.nan)


def _log_rate(currency: str, years: Floats, given: Mapping[str, float]) -> Floats:
    if currency in (_DOLLAR, ""):
        return np.zeros_like(years)
    if currency in given:
        return np.full_like(years, np.log(given[currency]))
    if currency not in _gdp_and_exchange_rates()["units_per_dollar"]:
        return np.full_like(years, np.nan)
    of_year, logs = _series(_gdp_and_exchange_rates()["units_per_dollar"][currency])
    # Each December's rate holds from the next April to the year's end.
    starts = of_year + 1.0 + _RATE_PHASE_IN
    ends = of_year + 2.0
    starts[0], ends[-1] = of_year[0] + 1, ends[-1] + _RATE_EXTRAPOLATION_YEARS
    knots = np.column_stack([starts, ends]).ravel()
    return np.interp(years, knots, logs.repeat(2), left=np.nan, right=np.nan)
