"""Checks on the value of an argument, or of a cell in a user's file."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from structcredit.core._errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = Any  # a number, or anything that NumPy reads as an array of numbers
Check: TypeAlias = Callable[[str, Numbers], Floats]

ABOVE_ZERO, _BELOW_ONE, _FINITE = math.nextafter(0, 1), math.nextafter(1, 0), sys.float_info.max
# Far above any sum of money, and low enough that its square does not overflow.
_LARGEST = 1e100


@dataclass(frozen=True)
class Range:
    """From `low` to `high`, both included. `words` finish the sentence "It must be ..."."""

    low: float
    high: float
    words: str

    def holds(self, values: Floats) -> NDArray[np.bool_]:
        return (values >= self.low) & (values <= self.high)

    def check(self, name: str, values: Numbers, *, missing: bool = False) -> Floats:
        """The values as floats, or an `InputError` for the first that is out of range."""
        try:
            numbers = np.asarray("none" if values is None else values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be {self.words}, not {values!r}.") from None
        wrong = numbers[~(self.holds(numbers) | (missing & np.isnan(numbers)))]
        if wrong.size:
            raise InputError(f"{name} must be {self.words}, not {wrong[0]:g}.")
        return numbers

    def or_missing(self, name: str, values: Numbers) -> Floats:
        """Like `check`, but NaN passes, so that a missing input gives a missing result."""
        return self.check(name, values, missing=True)[()]

    def check_option(self, name: str, value: Any, kind: type = Real) -> None:
        """Accept only a single number of this type, and not text or a boolean."""
        if isinstance(value, bool) or not (isinstance(value, kind) and self.holds(value)):  # type: ignore[arg-type]
            raise InputError(f"{name} must be {self.words}, not {value!r}.")


AMOUNT = Range(0, _LARGEST, "an amount of zero or more")
POSITIVE = Range(1 / _LARGEST, _LARGEST, "a number above zero")
SHARE = Range(0, 1, "a decimal from 0 to 1 (0.45 for 45%)")
RATE = Range(-0.5, 0.99, "a decimal from -0.5 to 0.99 (0.04 for 4%)")
VOLATILITY = Range(1e-6, 3, "a decimal above 0 and up to 3 (0.2 for 20%)")
CONFIDENCE = Range(0.5, 0.999999, "a decimal from 0.5 to 0.999999 (0.999 for 99.9%)")

finite = Range(-_FINITE, _FINITE, "a finite number").or_missing
positive = Range(ABOVE_ZERO, _FINITE, "a finite number above zero").or_missing
non_negative = Range(0, _FINITE, "a finite number, zero or more").or_missing
share = Range(0, 1, "a number from 0 to 1").or_missing
proper_fraction = Range(ABOVE_ZERO, _BELOW_ONE, "above 0 and below 1").or_missing
partial_recovery = Range(0, _BELOW_ONE, "at least 0 and below 1").or_missing


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def one(check: Check, name: str, value: Numbers) -> float:
    """Check that the value is a single number and is not missing."""
    number = check(name, value)
    if number.ndim or np.isnan(number):
        raise InputError(f"{name} must be a single number, not {value!r}.")
    return float(number)


def by_tenor(tenors: Numbers, check: Check, name: str, values: Numbers) -> tuple[Floats, Floats]:
    """Check that the tenors increase and that there is one value for each."""
    times, numbers = np.atleast_1d(positive("tenors", tenors), check(name, values))
    if times.ndim > 1 or not times.size or times.shape != numbers.shape:
        raise InputError(f"tenors and {name} must be two lists of the same length, not empty.")
    if np.isnan(times + numbers).any() or (np.diff(times) <= 0).any():
        raise InputError(f"tenors must rise, and neither they nor {name} may be missing.")
    return times, numbers


def check_fields(model: object, **checks: Check) -> None:
    """Replace a frozen model's fields by their checked arrays."""
    checked = {name: check(name, getattr(model, name)) for name, check in checks.items()}
    try:
        np.broadcast_shapes(*(value.shape for value in checked.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in checked.items())
        raise InputError(f"These shapes do not broadcast together: {shapes}.") from None
    for name, value in checked.items():
        object.__setattr__(model, name, value)


def yearly(name: str, rate: float | None) -> float | None:
    """Check that a yearly rate is a decimal, and not a percentage typed by mistake."""
    if rate is not None and not abs(rate) < 1:
        raise InputError(f"{name} cannot be {rate:g}. It is a yearly decimal: 0.05 for 5%.")
    return rate
