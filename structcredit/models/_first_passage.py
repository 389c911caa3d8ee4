"""Models in which the firm defaults as soon as its assets touch a barrier."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from structcredit.core import (
    Floats,
    InputError,
    Numbers,
    check_fields,
    finite,
    non_negative,
    positive,
)
from structcredit.models._curve import SurvivalCurve, allow_infinities
from structcredit.models._merton import AssetModel, Merton, log_density


@dataclass(frozen=True, eq=False)
class BlackCox(AssetModel):
    """Default when the assets touch `barrier`, or are below `debt` at the horizon.

    A firm at or below its barrier has a PD of 1. The methods of `SurvivalCurve` apply.

    Parameters
    ----------
    asset_value : float or array
        The market value of the firm's assets, in money.
    debt : float or array
        The face value of the debt (the default point), in the same money.
    asset_vol : float or array
        The assets' volatility over one year, as a decimal.
    rate : float or array
        The riskless rate, a continuously compounded yearly decimal.
    payout : float or array, default 0
        The share of the assets paid out a year, to neither the equity nor the debt.
    barrier : float or array, optional
        In today's money, and at most the debt. The debt itself if not given.
    growth : float or array, default 0
        The continuous yearly rate at which the barrier and the debt both grow.

    Examples
    --------
    >>> from structcredit.models import BlackCox
    >>> firm = BlackCox(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
    >>> print(f"{1e4 * firm.cds_spread(5, rate=0.04):.0f} bp")
    483 bp
    """

    barrier: Numbers = field(default=None, kw_only=True)
    growth: Numbers = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        if self.barrier is None:
            object.__setattr__(self, "barrier", self.debt)
        self._check(barrier=non_negative, growth=finite)
        if np.any(self.barrier > self.debt):
            raise InputError("barrier must not be above debt; to default sooner, raise both.")

    @allow_infinities
    def equity_value(self, horizon: Numbers = 1.0) -> Floats:
        """The value of the equity: a call on the assets that ends if they touch the barrier.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.

        Returns
        -------
        float or array
            In the money of `asset_value`.

        Examples
        --------
        >>> from structcredit.models import BlackCox
        >>> print(f"{BlackCox(100, 60, 0.25, rate=0).equity_value():.2f}")
        40.00
        """
        horizon = positive("horizon", horizon)
        depth, s = self._depth(), self.asset_vol * np.sqrt(horizon)
        payout = self.payout + self.growth
        call = Merton(self.asset_value, self.debt, self.asset_vol, self.rate, payout)
        # By the reflection principle, the paths that touch the barrier are worth a weighted call on
        # assets that start as far below it. The weight can overflow, so this is in logarithms.
        weight, mirrored = self._log_weight(), call.d2(horizon) - 2 * depth / s
        assets = np.exp(weight - 2 * depth - payout * horizon + log_ndtr(mirrored + s))
        debt = np.exp(weight - self.rate * horizon + log_ndtr(mirrored))
        knocked_out = np.where(self.barrier == 0, 0, self.asset_value * assets - self.debt * debt)
        value = np.maximum(call.equity_value(horizon) - knocked_out, 0)
        return np.where(depth <= 0, 0, value * np.exp(self.growth * horizon))[()]

    def _depth(self) -> Floats:
        """How far the log assets can fall before they touch the barrier."""
        return np.log(self.asset_value / self.barrier)

    def _trend(self) -> Floats:
        """The yearly drift of the log assets, relative to the barrier."""
        return self.rate - self.payout - self.growth - self.asset_vol**2 / 2

    def _log_weight(self) -> Floats:
        """The log of the weight that the reflection principle gives to reflected paths."""
        return -2 * self._trend() * self._depth() / self.asset_vol**2

    def _log_survival(self, horizon: Floats) -> Floats:
        depth, s = self._depth(), self.asset_vol * np.sqrt(horizon)
        distance = (self._log_coverage() + self._trend() * horizon) / s
        ends_above = log_ndtr(distance)
        touched = self._log_weight() + log_ndtr(distance - 2 * depth / s) - ends_above
        untouched = np.log1p(-np.exp(np.minimum(touched, 0)))
        return np.where(depth <= 0, -np.inf, ends_above + np.where(self.barrier == 0, 0, untouched))

    def _hazard(self, horizon: Floats) -> Floats:
        coverage, depth, trend = self._log_coverage(), self._depth(), self._trend() * horizon
        s = self.asset_vol * np.sqrt(horizon)
        # The probability that a path which ends at the debt has touched the barrier on its way.
        log_bridge = -2 * depth * (depth - coverage) / s**2
        at_barrier = np.where(self.barrier == 0, 0, 2 * depth * np.exp(log_bridge))
        flow = at_barrier - (coverage - trend) * np.expm1(log_bridge)
        scale = np.exp(log_density((coverage + trend) / s) - self._log_survival(horizon))
        hazard = np.where(self.debt == 0, 0, scale * flow / (2 * s * horizon))
        return np.where(depth <= 0, np.nan, hazard)


@dataclass(frozen=True, eq=False)
class CreditGrades(SurvivalCurve):
    """First passage to an uncertain barrier, straight from the equity (Finger and others, 2002).

    The barrier is lognormal. It may be above the assets already, so the PD does not start from
    zero. The methods of `SurvivalCurve` apply.

    Parameters
    ----------
    equity, debt : float or array
        The equity's market value and the debt, both as totals or both per share.
    equity_vol : float or array
        The equity's volatility over one year, as a decimal.
    mean_barrier : float or array, default 0.5
        The mean of the barrier, as a share of the debt.
    barrier_vol : float or array, default 0.3
        The standard deviation of the barrier's logarithm.

    Examples
    --------
    >>> from structcredit.models import CreditGrades
    >>> firm = CreditGrades(equity=42, debt=60, equity_vol=0.55)
    >>> print(f"{1e4 * firm.cds_spread(5, rate=0.04):.0f} bp")
    471 bp
    """

    equity: Numbers
    debt: Numbers
    equity_vol: Numbers
    mean_barrier: Numbers = field(default=0.5, kw_only=True)
    barrier_vol: Numbers = field(default=0.3, kw_only=True)

    def __post_init__(self) -> None:
        check_fields(
            self,
            equity=positive,
            debt=non_negative,
            equity_vol=positive,
            mean_barrier=positive,
            barrier_vol=non_negative,
        )

    def _assets(self) -> Floats:
        return self.equity + self.mean_barrier * self.debt

    def _variance_rate(self) -> Floats:
        return (self.equity_vol * self.equity / self._assets()) ** 2

    @cached_property
    def _passage(self) -> BlackCox:
        """The Black-Cox firm that has this survival, if its horizon is read as total variance."""
        barrier = self.mean_barrier * self.debt * np.exp(-(self.barrier_vol**2))
        return BlackCox(self._assets(), barrier, asset_vol=1.0, rate=0.0)

    def _variance(self, horizon: Floats) -> Floats:
        return self._variance_rate() * horizon + self.barrier_vol**2

    def _log_survival(self, horizon: Floats) -> Floats:
        return self._passage._log_survival(self._variance(horizon))

    def _hazard(self, horizon: Floats) -> Floats:
        return self._variance_rate() * self._passage._hazard(self._variance(horizon))
