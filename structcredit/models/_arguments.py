"""Checks on the numbers that the models take. In an array, NaN means missing and passes."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from structcredit._errors import InputError

Array: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = Any  # a number, or anything that NumPy reads as an array of numbers
Check: TypeAlias = Callable[[str, Numbers], Array]


def _check(wanted: str, holds: Callable[[Array], Any]) -> Check:
    def check(name: str, value: Numbers) -> Array:
        try:
            numbers = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            numbers = None
        if numbers is None or value is None:
            raise InputError(f"{name} must be {wanted}, not {value!r}.")
        wrong = np.isinf(numbers) | ~(holds(numbers) | np.isnan(numbers))
        if wrong.any():
            raise InputError(f"{name} must be {wanted}, not {numbers[wrong][0]:g}.")
        return numbers[()]

    return check


finite = _check("a finite number", np.isfinite)
positive = _check("a finite number above zero", lambda x: x > 0)
non_negative = _check("a finite number, zero or more", lambda x: x >= 0)
share = _check("a number from 0 to 1", lambda x: (x >= 0) & (x <= 1))
proper_fraction = _check("above 0 and below 1", lambda x: (x > 0) & (x < 1))
partial_recovery = _check("at least 0 and below 1", lambda x: (x >= 0) & (x < 1))


def one(check: Check, name: str, value: Numbers) -> float:
    """A single number that is not missing."""
    number = check(name, value)
    if number.ndim or np.isnan(number):
        raise InputError(f"{name} must be a single number, not {value!r}.")
    return float(number)


def by_tenor(tenors: Numbers, check: Check, name: str, values: Numbers) -> tuple[Array, Array]:
    """Rising tenors, and one value for each."""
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
