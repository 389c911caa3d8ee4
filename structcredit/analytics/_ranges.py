"""What each number about a book may be, for arguments and for the cells of a user's file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from structcredit._errors import InputError

Floats = NDArray[np.float64]

# Far above any sum of money, and low enough for its square to be a number.
_LARGEST = 1e100


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    words: str

    def holds(self, values: Floats) -> NDArray[np.bool_]:
        return (values >= self.low) & (values <= self.high)

    def check(self, name: str, values: ArrayLike) -> Floats:
        """The values as floats, or an `InputError` for the first that is out of range."""
        try:
            numbers = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be {self.words}.") from None
        wrong = numbers[~self.holds(numbers)]
        if wrong.size:
            raise InputError(f"{name} must be {self.words}, not {wrong[0]:g}.")
        return numbers


AMOUNT = Range(0, _LARGEST, "an amount of zero or more")
POSITIVE = Range(1 / _LARGEST, _LARGEST, "a number above zero")
SHARE = Range(0, 1, "a decimal from 0 to 1 (0.45 for 45%)")
RATE = Range(-0.5, 0.99, "a decimal from -0.5 to 0.99 (0.04 for 4%)")
VOLATILITY = Range(1e-6, 3, "a decimal above 0 and up to 3 (0.2 for 20%)")
CONFIDENCE = Range(0.5, 0.999999, "a decimal from 0.5 to 0.999999 (0.999 for 99.9%)")
