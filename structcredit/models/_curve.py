"""The base class of all models: PDs and spreads, from a survival probability and a hazard."""

import warnings
from abc import ABC, abstractmethod

import numpy as np

from structcredit.core import Floats, InputError, Numbers, finite, non_negative, positive, share
from structcredit.models._legs import blocks, interval_edges, legs
from structcredit.models._riskless import RisklessCurve

# With no debt, or with certain default, a formula takes the logarithm of zero and still reaches the
# right limit. This silences NumPy's warnings about that.
allow_infinities = np.errstate(divide="ignore", over="ignore", invalid="ignore")


class FallingPDWarning(UserWarning):
    """The PD falls with the horizon, so any result that needs a default time is NaN.

    A model that tests for default only at the horizon ignores a firm that dips below its debt and
    recovers. See `SurvivalCurve.pd_falls`.

    Examples
    --------
    >>> import warnings
    >>> from structcredit.models import Merton
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     print(Merton(asset_value=90, debt=100, asset_vol=0.3, rate=0.02).hazard(1))
    nan
    >>> caught[0].category.__name__
    'FallingPDWarning'
    """


class SurvivalCurve(ABC):
    """The probability of default by any horizon, and the spreads that follow from it.

    Every model is a subclass; this class takes no parameters and is not made directly. Horizons are
    in years, and rates and spreads are yearly decimals. Arguments broadcast against each other and
    against the model's parameters. A missing (NaN) input gives NaN.

    Examples
    --------
    >>> from structcredit.models import BlackCox, Merton, SurvivalCurve
    >>> curves = [Merton(100, 60, 0.25, 0.04), BlackCox(100, 60, 0.25, 0.04)]
    >>> all(isinstance(curve, SurvivalCurve) for curve in curves)
    True
    >>> for curve in curves:
    ...     print(curve.pd([1, 5]).round(3))
    [0.019 0.161]
    [0.038 0.335]
    """

    @abstractmethod
    def _log_survival(self, horizon: Floats) -> Floats:
        """Log survival, which keeps the precision of both a tiny PD and a tiny survival."""

    @abstractmethod
    def _hazard(self, horizon: Floats) -> Floats:
        """Minus the slope of `_log_survival`, even where that is negative."""

    def _kinks(self) -> Floats:
        """The times at which the hazard jumps."""
        return np.empty(0)

    @allow_infinities
    def survival(self, horizon: Numbers = 1.0) -> Floats:
        """The probability of no default by the horizon.

        Parameters
        ----------
        horizon : float or array
            Years from today, above zero.

        Returns
        -------
        float or array
            A probability from 0 to 1.

        Examples
        --------
        >>> from structcredit.models import PiecewiseHazard
        >>> curve = PiecewiseHazard([1, 5], [0.01, 0.03])
        >>> print(f"{curve.survival(2):.4f}")
        0.9608
        """
        return np.exp(self._log_survival(positive("horizon", horizon)))

    @allow_infinities
    def pd(self, horizon: Numbers = 1.0) -> Floats:
        """The cumulative probability of default by the horizon.

        Parameters
        ----------
        horizon : float or array
            Years from today, above zero.

        Returns
        -------
        float or array
            A probability from 0 to 1, over the whole horizon and not a year.

        Examples
        --------
        >>> from structcredit.models import PiecewiseHazard
        >>> curve = PiecewiseHazard([1, 5], [0.01, 0.03])
        >>> print(f"{curve.pd(2):.4f}")
        0.0392
        """
        return 0.0 - np.expm1(self._log_survival(positive("horizon", horizon)))

    @allow_infinities
    def pd_falls(self, horizon: Numbers = 1.0) -> np.ndarray:
        """Whether the PD falls at or before the horizon, as it can if default waits for maturity.

        From there on the curve describes no time of default: `forward_pd`, `hazard` and
        `cds_spread` are NaN, with a `FallingPDWarning`.

        Parameters
        ----------
        horizon : float or array
            Years from today, above zero.

        Returns
        -------
        bool or array
            True from the first fall onward.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> firm.pd_falls([1, 100]).tolist()
        [False, True]
        """
        horizon = positive("horizon", horizon)
        firms = np.shape(self._hazard(np.ones(())))
        first = np.full(firms, np.inf)
        for times in blocks(interval_edges(horizon)[1:], firms):
            falling = np.where(self._hazard(times) < 0, times, np.inf)
            first = np.minimum(first, falling.min(axis=0, initial=np.inf))
        return (first <= horizon) | (self._hazard(horizon) < 0)

    @allow_infinities
    def forward_pd(self, start: Numbers, end: Numbers) -> Floats:
        """The probability of default by `end`, given survival to `start`; from 0 it is `pd`.

        Parameters
        ----------
        start, end : float or array
            Years from today, with `start` no later than `end`.

        Returns
        -------
        float or array
            A probability from 0 to 1. NaN where the PD has begun to fall.

        Examples
        --------
        >>> from structcredit.models import PiecewiseHazard
        >>> curve = PiecewiseHazard([1, 5], [0.01, 0.03])
        >>> print(f"{curve.forward_pd(1, 2):.4f}")
        0.0296
        """
        start, end = non_negative("start", start), positive("end", end)
        if np.any(start > end):
            raise InputError("start must not be later than end.")
        before = np.where(start == 0, 0, self._log_survival(start))
        forward = 0.0 - np.expm1(self._log_survival(end) - before)
        return self._unless_falling(np.maximum(forward, 0), end)

    @allow_infinities
    def hazard(self, horizon: Numbers = 1.0) -> Floats:
        """The yearly rate of default at the horizon, given survival until then.

        Parameters
        ----------
        horizon : float or array
            Years from today, above zero.

        Returns
        -------
        float or array
            Defaults a year. NaN where the PD has begun to fall.

        Examples
        --------
        >>> from structcredit.models import PiecewiseHazard
        >>> curve = PiecewiseHazard([1, 5], [0.01, 0.03])
        >>> print(f"{curve.hazard(2):.4f}")
        0.0300
        """
        horizon = positive("horizon", horizon)
        return self._unless_falling(self._hazard(horizon) + 0.0, horizon)

    @allow_infinities
    def zero_spread(self, horizon: Numbers = 1.0, *, recovery: Numbers = 0.4) -> Floats:
        """The spread of a zero-coupon bond that pays `recovery` at maturity after a default.

        Parameters
        ----------
        horizon : float or array
            Years until the bond matures.
        recovery : float or array, default 0.4
            The share of face value that is recovered after a default.

        Returns
        -------
        float or array
            -ln(1 - PD (1 - recovery)) / horizon, a continuously compounded yearly decimal.

        Examples
        --------
        >>> from structcredit.models import PiecewiseHazard
        >>> curve = PiecewiseHazard([1, 5], [0.01, 0.03])
        >>> print(f"{curve.zero_spread(2, recovery=0):.4f}")
        0.0200
        """
        horizon, recovery = positive("horizon", horizon), share("recovery", recovery)
        log_survival = self._log_survival(horizon)
        # Two forms of ln(1 - loss): one is precise for a small loss, the other for a large one.
        loss = -np.expm1(log_survival) * (1 - recovery)
        log_paid = np.logaddexp(np.log(recovery), np.log1p(-recovery) + log_survival)
        return 0.0 - np.where(loss < 0.5, np.log1p(-loss), log_paid) / horizon

    @allow_infinities
    def cds_spread(
        self,
        horizon: Numbers,
        rate: Numbers | RisklessCurve,
        *,
        recovery: Numbers = 0.4,
        payments_per_year: int | None = 4,
    ) -> Floats:
        """The par spread of a credit default swap.

        Premiums are paid in arrears and accrue until default.

        Parameters
        ----------
        horizon : float or array
            Years until the swap ends.
        rate : float, array or RisklessCurve
            The riskless rate: a continuously compounded yearly decimal, or a curve.
        recovery : float or array, default 0.4
            The share of face value that is recovered after a default.
        payments_per_year : int or None, default 4
            How often premiums are paid. None pays them continuously.

        Returns
        -------
        float or array
            A decimal for a whole year: times 360/365 it is an ACT/360 quote. NaN where the PD has
            begun to fall.

        Examples
        --------
        >>> from structcredit.models import PiecewiseHazard
        >>> curve = PiecewiseHazard([1, 5], [0.01, 0.03])
        >>> print(f"{curve.cds_spread(1, rate=0.04, payments_per_year=None):.4f}")
        0.0060
        """
        if payments_per_year is not None and payments_per_year not in range(1, 366):
            raise InputError("payments_per_year must be a whole number from 1 to 365, or None.")
        horizon, recovery = positive("horizon", horizon), share("recovery", recovery)
        rate = rate if isinstance(rate, RisklessCurve) else finite("rate", rate)
        spread = self._par_spread(horizon, rate, recovery, payments_per_year)
        return self._unless_falling(spread, horizon)

    @allow_infinities
    def _par_spread(
        self,
        horizon: Numbers,
        rate: Numbers | RisklessCurve,
        recovery: Numbers,
        payments_per_year: int | None = 4,
    ) -> Floats:
        default, annuity = legs(self._log_survival, self._kinks(), horizon, rate, payments_per_year)
        return (1 - recovery) * default / annuity

    def _unless_falling(self, values: Floats, horizon: Floats) -> Floats:
        falls = self.pd_falls(horizon)
        if falls.any():
            warnings.warn(
                "The PD falls with the horizon, because this model tests for default only at "
                "maturity. Hazards, forward PDs and CDS spreads from there on are NaN. pd_falls() "
                "says where; a BlackCox curve with its barrier at the debt never falls.",
                FallingPDWarning,
                stacklevel=4,
            )
        return np.where(falls, np.nan, values)[()]
