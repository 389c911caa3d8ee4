"""The riskless discount curve."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `optimize` on first use, which saves most commands a third of a second

from structcredit.core import (
    Floats,
    InputError,
    Numbers,
    by_tenor,
    finite,
    non_negative,
    one,
    positive,
)

_FORWARD_RANGE = (-0.5, 2.0)


def step_value(tenors: Floats, values: Floats, time: Floats) -> Floats:
    """The function that is `values[i]` up to `tenors[i]`, and keeps its last value."""
    return np.where(np.isnan(time), np.nan, values[np.searchsorted(tenors[:-1], time)])


def step_integral(tenors: Floats, values: Floats, time: Floats) -> Floats:
    """The integral of that function from zero."""
    starts = np.concatenate([[0.0], tenors[:-1]])
    before = np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(starts))])
    step = np.searchsorted(tenors[:-1], time)
    return before[step] + values[step] * (time - starts[step])


@dataclass(frozen=True, eq=False)
class RisklessCurve:
    """Riskless forward rates, constant between tenors.

    Parameters
    ----------
    tenors : array
        The years at which each step ends. The last step goes on for ever.
    forward_rates : array
        The rate in each step, a continuously compounded yearly decimal.

    Examples
    --------
    >>> from structcredit.models import RisklessCurve
    >>> curve = RisklessCurve([1, 5], [0.03, 0.05])
    >>> print(curve.zero_rate([1, 2, 5]).round(3))
    [0.03  0.04  0.046]
    """

    tenors: Numbers
    forward_rates: Numbers

    def __post_init__(self) -> None:
        tenors, rates = by_tenor(self.tenors, finite, "forward_rates", self.forward_rates)
        object.__setattr__(self, "tenors", tenors)
        object.__setattr__(self, "forward_rates", rates)

    @classmethod
    def from_par_yields(cls, tenors: Numbers, par_yields: Numbers) -> "RisklessCurve":
        """Bootstrap a curve from par yields, as the US Treasury publishes them.

        Parameters
        ----------
        tenors : array
            Years to each maturity.
        par_yields : array
            Bond-equivalent yields (compounded half-yearly), as decimals: 0.05 for 5%.

        Returns
        -------
        RisklessCurve
            With one step for each yield, so that each bond is priced at par.

        Examples
        --------
        >>> from structcredit.models import RisklessCurve
        >>> print(f"{RisklessCurve.from_par_yields([1, 5], [0.05, 0.05]).zero_rate(5):.4f}")
        0.0494
        """
        tenors, par_yields = by_tenor(tenors, finite, "par_yields", par_yields)
        forwards: list[float] = []

        def price_error(forward: float, tenor: float, par_yield: float) -> float:
            # Half-yearly coupons, the first of them short: a bill is a bond with only that one.
            times = np.arange(tenor, 1e-9, -0.5)[::-1]
            discount = cls(tenors[: len(forwards) + 1], [*forwards, forward]).discount(times)
            return par_yield * np.diff(times, prepend=0) @ discount + discount[-1] - 1

        for quote in zip(tenors, par_yields, strict=True):
            if (
                price_error(_FORWARD_RANGE[0], *quote) * price_error(_FORWARD_RANGE[1], *quote) > 0
                or quote[1] > 1
            ):
                raise InputError(
                    f"No forward rate gives a par yield of {quote[1]:.2%} at {quote[0]:g} years. "
                    "Check it, and that yields are decimals (0.05 for 5%)."
                )
            forwards.append(
                scipy.optimize.brentq(price_error, *_FORWARD_RANGE, args=quote, xtol=1e-15)
            )
        return cls(tenors, forwards)

    def discount(self, horizon: Numbers) -> Floats:
        """Today's value of one unit paid at the horizon.

        Parameters
        ----------
        horizon : float or array
            Years from today, zero or more.

        Returns
        -------
        float or array
            The discount factor.

        Examples
        --------
        >>> from structcredit.models import RisklessCurve
        >>> curve = RisklessCurve([1, 5], [0.03, 0.05])
        >>> print(f"{curve.discount(2):.4f}")
        0.9231
        """
        time = non_negative("horizon", horizon)
        return np.exp(-step_integral(self.tenors, self.forward_rates, time))

    def zero_rate(self, horizon: Numbers) -> Floats:
        """The yield of a zero-coupon bond that matures at the horizon.

        Parameters
        ----------
        horizon : float or array
            Years from today, above zero.

        Returns
        -------
        float or array
            A continuously compounded yearly decimal.

        Examples
        --------
        >>> from structcredit.models import RisklessCurve
        >>> curve = RisklessCurve([1, 5], [0.03, 0.05])
        >>> print(f"{curve.zero_rate(2):.4f}")
        0.0400
        """
        time = positive("horizon", horizon)
        return step_integral(self.tenors, self.forward_rates, time) / time


def discount_and_forward(rate: Floats | RisklessCurve, time: Floats) -> tuple[Floats, Floats]:
    """The discount factor and the forward rate, from a curve or from flat rates."""
    if isinstance(rate, RisklessCurve):
        return rate.discount(time), step_value(rate.tenors, rate.forward_rates, time)
    return np.exp(-rate * time), rate


def one_rate(rate: float | RisklessCurve) -> float | RisklessCurve:
    return rate if isinstance(rate, RisklessCurve) else one(finite, "rate", rate)
