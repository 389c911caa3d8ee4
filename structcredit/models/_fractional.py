"""Assets with long memory: the model, and the estimate of its Hurst exponent."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gamma, log_ndtr, ndtri, zeta

from structcredit.core import Floats, InputError, Numbers, finite, one, positive, proper_fraction
from structcredit.models._merton import AssetModel, density_over_cdf

_FEWEST_RETURNS = 64
_HURST_RANGE = (0.01, 0.99)


@dataclass(frozen=True, eq=False)
class FractionalMerton(AssetModel):
    """Merton's default rule on fractional Brownian assets, whose expected value is unchanged.

    The log assets' standard deviation after T years is `asset_vol * T**hurst`, so at one year
    `hurst` has no effect. The methods of `SurvivalCurve` apply.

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
    hurst : float or array
        The Hurst exponent H, between 0 and 1. At 0.5 this is Merton's model; above it, returns
        are positively autocorrelated.

    Examples
    --------
    >>> from structcredit.models import FractionalMerton
    >>> firm = FractionalMerton(100, 60, asset_vol=0.25, rate=0.04, hurst=[0.5, 0.6])
    >>> print(firm.pd(5).round(3))
    [0.161 0.225]
    """

    hurst: Numbers = field(kw_only=True)

    def __post_init__(self) -> None:
        self._check(hurst=proper_fraction)

    def _distance(self, horizon: Floats) -> tuple[Floats, Floats]:
        """The distance to default, and the standard deviation that is its unit."""
        total_vol = self.asset_vol * horizon**self.hurst
        return (
            self._log_coverage() + (self.rate - self.payout) * horizon
        ) / total_vol - total_vol / 2, total_vol

    def _log_survival(self, horizon: Floats) -> Floats:
        return log_ndtr(self._distance(horizon)[0])

    def _hazard(self, horizon: Floats) -> Floats:
        distance, total_vol = self._distance(horizon)
        closing = (
            self.hurst * (distance + total_vol) / horizon - (self.rate - self.payout) / total_vol
        )
        return np.where(np.isposinf(distance), 0.0, density_over_cdf(distance) * closing)


@dataclass(frozen=True)
class HurstFit:
    """An estimate of the Hurst exponent H, as `fit_hurst` returns it.

    Attributes
    ----------
    hurst : float
        The estimate, between 0 and 1. Independent returns have 0.5.
    standard_error : float
        Its standard error, widened for clustered volatility.
    lower, upper : float
        Its 95% interval.
    asset_vol : float
        The volatility over one year that goes with this H, as a decimal.
    n_returns : int
        How many returns were used.

    Examples
    --------
    >>> import numpy as np
    >>> from structcredit.models import fit_hurst
    >>> fit = fit_hurst(np.random.default_rng(0).normal(0, 0.01, 1000))
    >>> fit.n_returns, fit.lower < fit.hurst < fit.upper
    (1000, True)
    """

    hurst: float
    standard_error: float
    lower: float
    upper: float
    asset_vol: float
    n_returns: int


def fit_hurst(returns: Numbers, *, periods_per_year: float = 252) -> HurstFit:
    """Whittle's estimate of the Hurst exponent H from one firm's returns.

    The standard error is widened where volatility comes in clusters, as it does in real returns.

    Parameters
    ----------
    returns : array
        At least 64 log returns of the assets, as decimals, in order. NaNs are left out.
    periods_per_year : float, default 252
        How many returns make a year.

    Returns
    -------
    HurstFit
        H, its 95% interval, and the one-year volatility that goes with it.

    Examples
    --------
    Independent returns have no memory, so the interval holds 0.5:

    >>> import numpy as np
    >>> from structcredit.models import fit_hurst
    >>> fit = fit_hurst(np.random.default_rng(0).normal(0, 0.01, 1000))
    >>> fit.lower < 0.5 < fit.upper
    True
    """
    periods_per_year = one(positive, "periods_per_year", periods_per_year)
    returns = finite("returns", returns)
    if returns.ndim != 1:
        raise InputError("returns must be one firm's series.")
    returns = returns[~np.isnan(returns)]
    n = len(returns)
    if n < _FEWEST_RETURNS or np.ptp(returns) == 0:
        raise InputError(f"H needs {_FEWEST_RETURNS} returns that vary; there are {n}.")
    # Whittle's method fits the model's spectrum to the returns' periodogram. Leaving out frequency
    # zero leaves out the drift.
    frequencies = np.arange(1, n // 2 + 1) / n
    transform = np.fft.rfft(returns)[1:]
    power = np.abs(transform) ** 2 / n

    def whittle_objective(hurst: float) -> float:
        spectrum = _spectrum(frequencies, hurst)
        return np.log(np.mean(power / spectrum)) + np.mean(np.log(spectrum))

    hurst = minimize_scalar(whittle_objective, bounds=_HURST_RANGE, options={"xatol": 1e-8}).x
    if np.isclose(hurst, _HURST_RANGE, atol=1e-4).any():
        raise InputError(
            f"No H between 0 and 1 fits this series (the estimate ran to {hurst:.2f}). "
            "Pass returns, not asset values."
        )
    spectrum = _spectrum(frequencies, hurst)
    slope = np.log(_spectrum(frequencies, hurst + 1e-6) / spectrum) / 1e-6
    slope -= slope.mean()
    shocks = np.fft.irfft(np.r_[0, transform / np.sqrt(spectrum)], n)
    error = np.sqrt(max(_clustering(shocks, slope), 1) / np.sum(slope**2))
    lower, upper = np.clip(hurst + ndtri([0.025, 0.975]) * error, 0, 1)
    asset_vol = np.sqrt(np.mean(power / spectrum)) * periods_per_year**hurst
    return HurstFit(float(hurst), float(error), float(lower), float(upper), float(asset_vol), n)


def _spectrum(frequencies: Floats, hurst: float) -> Floats:
    """The spectrum of fractional Gaussian noise of unit variance, by cycles a period."""
    order = 2 * hurst + 1
    aliases = (zeta(order, frequencies) + zeta(order, 1 - frequencies)) / (2 * np.pi) ** order
    return 4 * np.sin(np.pi * hurst) * gamma(order) * np.sin(np.pi * frequencies) ** 2 * aliases


def _clustering(shocks: Floats, slope: Floats) -> float:
    """The factor by which clustered volatility raises the variance of the estimate of H.

    The likelihood's slope in H is the sum of each shock times a weighted sum of those before it.
    Its variance is larger if large shocks tend to follow large ones.
    """
    n = len(shocks)
    weights = np.fft.irfft(np.r_[0, slope], n)[1 : n // 2]
    past = np.convolve(shocks, weights)[: n - 1] ** 2
    present = shocks[1:] ** 2
    return float(np.mean(present * past) / (np.mean(present) * np.mean(past)))
