"""Merton's model: lognormal assets, and default if they are below the debt at the horizon."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from structcredit.core import (
    Check,
    Floats,
    InputError,
    Numbers,
    check_fields,
    finite,
    non_negative,
    one,
    positive,
)
from structcredit.models._curve import SurvivalCurve, allow_infinities


@dataclass(frozen=True, eq=False)
class AssetModel(SurvivalCurve):
    """The parameters that the models of a firm's assets share."""

    asset_value: Numbers
    debt: Numbers
    asset_vol: Numbers
    rate: Numbers
    payout: Numbers = 0.0

    def __post_init__(self) -> None:
        self._check()

    def _check(self, **others: Check) -> None:
        check_fields(
            self,
            asset_value=positive,
            debt=non_negative,
            asset_vol=positive,
            rate=finite,
            payout=finite,
            **others,
        )

    def _log_coverage(self) -> Floats:
        """The logarithm of asset coverage, which is the asset value over the debt."""
        return np.log(self.asset_value / self.debt)


class Merton(AssetModel):
    """A firm whose zero-coupon debt falls due at the horizon.

    It defaults if its assets are then below the debt. Results are risk-neutral unless a method is
    given a `drift`. The methods of `SurvivalCurve` apply too.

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

    Examples
    --------
    Hull's firm (Options, Futures, and Other Derivatives, Example 24.3):

    >>> from structcredit.models import Merton
    >>> firm = Merton(asset_value=12.395, debt=10, asset_vol=0.2123, rate=0.05)
    >>> print(f"equity {firm.equity_value():.2f}, PD {firm.pd():.1%}")
    equity 3.00, PD 12.7%
    """

    @allow_infinities
    def distance_to_default(self, horizon: Numbers = 1.0, drift: Numbers | None = None) -> Floats:
        """Standard deviations from the debt up to the expected log assets: d2, if no drift.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.
        drift : float or array, optional
            The assets' expected return a year before the payout, continuously compounded. Without
            it the result is risk-neutral.

        Returns
        -------
        float or array
            Standard deviations over the horizon. Infinite without debt.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.distance_to_default(drift=0.08):.4f}")
        2.2383
        """
        growth = self.rate if drift is None else finite("drift", drift)
        return self._distance(positive("horizon", horizon), growth)

    def d1(self, horizon: Numbers = 1.0) -> Floats:
        """Black and Scholes's d1. N(d1) is the equity's sensitivity to the assets.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.

        Returns
        -------
        float or array
            d2 plus the assets' volatility over the horizon.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.d1():.4f}")
        2.3283
        """
        return self.d2(horizon) + self._total_vol(horizon)

    def d2(self, horizon: Numbers = 1.0) -> Floats:
        """Black and Scholes's d2, which is the risk-neutral distance to default.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.

        Returns
        -------
        float or array
            Standard deviations over the horizon. The risk-neutral PD is N(-d2).

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.d2():.4f}")
        2.0783
        """
        return self.distance_to_default(horizon)

    def pd(self, horizon: Numbers = 1.0, drift: Numbers | None = None) -> Floats:
        """The probability that the assets end below the debt; drift-based if `drift` is given.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.
        drift : float or array, optional
            The assets' expected return a year before the payout, continuously compounded. Without
            it the result is risk-neutral.

        Returns
        -------
        float or array
            A probability from 0 to 1.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.pd():.4f} {firm.pd(drift=0.08):.4f}")
        0.0188 0.0126
        """
        return ndtr(-self.distance_to_default(horizon, drift))

    @allow_infinities
    def equity_value(self, horizon: Numbers = 1.0) -> Floats:
        """The value of the equity: a call on the assets, struck at the debt.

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
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.equity_value():.2f}")
        42.44
        """
        d1 = self.d1(horizon)
        # The usual formula is a difference, which loses precision when the equity is nearly
        # worthless. This is its first term, times the share that the second leaves.
        kept = 0.0 - np.expm1(log_mean_shortfall(-d1, self._total_vol(horizon)))
        return self._kept_assets(horizon) * ndtr(d1) * np.where(self.debt == 0, 1, kept)

    def debt_value(self, horizon: Numbers = 1.0) -> Floats:
        """Today's value of the debt, which gets its face value or else the assets.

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
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.debt_value():.2f}")
        57.56
        """
        repaid = self._riskless_debt(horizon) * ndtr(self.d2(horizon))
        return repaid + self._kept_assets(horizon) * ndtr(-self.d1(horizon))

    @allow_infinities
    def credit_spread(self, horizon: Numbers = 1.0) -> Floats:
        """The debt's yield over the riskless rate, with the model's own recovery.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.

        Returns
        -------
        float or array
            A continuously compounded yearly decimal.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.credit_spread():.4f}")
        0.0016
        """
        d2 = self.d2(horizon)
        log_recovery = log_mean_shortfall(d2, self._total_vol(horizon))
        loss = -ndtr(-d2) * np.expm1(log_recovery)
        log_paid = np.logaddexp(log_ndtr(d2), log_ndtr(-d2) + log_recovery)
        return 0.0 - np.where(loss < 0.5, np.log1p(-loss), log_paid) / positive("horizon", horizon)

    def credit_spread_fixed_recovery(
        self, horizon: Numbers = 1.0, recovery: Numbers = 0.4
    ) -> Floats:
        """The spread at a recovery that you choose: the panel's name for `zero_spread`.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.
        recovery : float or array, default 0.4
            The share of face value that is recovered after a default.

        Returns
        -------
        float or array
            -ln(1 - PD (1 - recovery)) / horizon, a continuously compounded yearly decimal.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.credit_spread_fixed_recovery(recovery=0.4):.4f}")
        0.0114
        """
        return self.zero_spread(horizon, recovery=recovery)

    @allow_infinities
    def implied_recovery(self, horizon: Numbers = 1.0) -> Floats:
        """The expected assets in default, as a share of the debt.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.

        Returns
        -------
        float or array
            A share from 0 to 1. NaN without debt.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.implied_recovery():.3f}")
        0.916
        """
        log_recovery = log_mean_shortfall(self.d2(horizon), self._total_vol(horizon))
        return np.where(self.debt == 0, np.nan, np.exp(log_recovery))[()]

    def leverage(self, horizon: Numbers = 1.0) -> Floats:
        """The debt, discounted at the riskless rate, over the assets.

        Parameters
        ----------
        horizon : float or array
            Years until the debt falls due.

        Returns
        -------
        float or array
            A ratio, which is above 1 if the discounted debt exceeds the assets.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> print(f"{firm.leverage():.4f}")
        0.5765
        """
        return self._riskless_debt(horizon) / self.asset_value

    def simulate(
        self,
        horizon: float = 1.0,
        *,
        paths: int = 1000,
        steps: int = 252,
        drift: Numbers | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> Floats:
        """Random paths of the asset value from today to the horizon.

        Steps are equal and exact, and firms are independent.

        Parameters
        ----------
        horizon : float, default 1
            Years to simulate.
        paths, steps : int
            How many paths each firm gets, and how many steps each path takes.
        drift : float or array, optional
            The assets' expected return a year before the payout, continuously compounded. Without
            it the paths are risk-neutral.
        seed : int or numpy.random.Generator, optional
            Makes the paths repeatable.

        Returns
        -------
        array
            Asset values, of shape (*firms, paths, steps + 1). Each path starts at `asset_value`.

        Examples
        --------
        >>> from structcredit.models import Merton
        >>> firm = Merton(asset_value=100, debt=60, asset_vol=0.25, rate=0.04)
        >>> firm.simulate(paths=500, steps=12, seed=1).shape
        (500, 13)
        """
        if not all(isinstance(count, int | np.integer) and count > 0 for count in (paths, steps)):
            raise InputError("paths and steps must be whole numbers above zero.")
        dt = one(positive, "horizon", horizon) / steps
        growth = (self.rate if drift is None else finite("drift", drift)) - self.payout
        start, vol, growth, _ = (
            each[..., None, None]
            for each in np.broadcast_arrays(self.asset_value, self.asset_vol, growth, self.debt)
        )
        shocks = np.random.default_rng(seed).standard_normal((*start.shape[:-2], paths, steps))
        returns = (growth - vol**2 / 2) * dt + vol * np.sqrt(dt) * shocks
        return start * np.exp(np.cumulative_sum(returns, axis=-1, include_initial=True))

    def _total_vol(self, horizon: Numbers) -> Floats:
        """The standard deviation of the log assets at the horizon."""
        return self.asset_vol * np.sqrt(positive("horizon", horizon))

    def _riskless_debt(self, horizon: Numbers) -> Floats:
        return self.debt * np.exp(-self.rate * positive("horizon", horizon))

    def _kept_assets(self, horizon: Numbers) -> Floats:
        """Today's value of the assets that are not paid out before the horizon."""
        return self.asset_value * np.exp(-self.payout * positive("horizon", horizon))

    def _distance(self, horizon: Floats, growth: Floats) -> Floats:
        trend = growth - self.payout - self.asset_vol**2 / 2
        return (self._log_coverage() + trend * horizon) / (self.asset_vol * np.sqrt(horizon))

    def _log_survival(self, horizon: Floats) -> Floats:
        return log_ndtr(self._distance(horizon, self.rate))

    def _hazard(self, horizon: Floats) -> Floats:
        d2 = self._distance(horizon, self.rate)
        # d2 shrinks by `closing / horizon` a year.
        closing = self._log_coverage() / self._total_vol(horizon) - d2 / 2
        return np.where(np.isposinf(d2), 0.0, density_over_cdf(d2) * closing / horizon)


def log_density(x: Floats) -> Floats:
    return -0.5 * (x * x + np.log(2 * np.pi))


def density_over_cdf(x: Floats) -> Floats:
    """φ(x) / N(x)."""
    return np.sqrt(2 / np.pi) / erfcx(-x / np.sqrt(2))


def log_mean_shortfall(distance: Floats, total_vol: Floats) -> Floats:
    """ln E[X | X < 1] for a lognormal X.

    ln X has the mean `distance * total_vol` and the standard deviation `total_vol`.
    """
    far = distance + total_vol
    in_tail = np.log(erfcx(far / np.sqrt(2)) / erfcx(distance / np.sqrt(2)))
    in_body = total_vol * (distance + total_vol / 2) + log_ndtr(-far) - log_ndtr(-distance)
    return np.where(np.isposinf(distance), 0.0, np.where(distance > 0, in_tail, in_body))
