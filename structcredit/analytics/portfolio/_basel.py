"""Vasicek's large pool, and the Basel IRB capital that is built on it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from structcredit.core import (
    AMOUNT,
    CONFIDENCE,
    SHARE,
    Default,
    Floats,
    InputError,
    Range,
    check_choice,
)

MATURITY = 2.5

# The maturity adjustment divides by zero at a PD of 3e-6, and Merton's PDs are often that low.
_FLOORS = Range(1e-4, 0.01, "a decimal from 0.0001 to 0.01 (0.0005 for 0.05%)")


def conditional_pd(threshold: ArrayLike, loading: ArrayLike, factor: ArrayLike) -> Floats:
    """The PD given the common factor. `threshold` is the normal quantile of the name's PD."""
    own_sd = np.sqrt(np.maximum(1 - np.square(loading), 1e-30))
    return ndtr((threshold - np.multiply(loading, factor)) / own_sd)


def large_pool_quantile(
    pd: ArrayLike, correlation: ArrayLike, *, confidence: float = Default.confidence
) -> Floats:
    """Vasicek's formula: the default rate of a pool of very many small names in a bad year.

    Parameters
    ----------
    pd : array_like
        Each name's PD, as a decimal.
    correlation : array_like
        The asset correlation of any two names, from 0 to 1.
    confidence : float, default 0.999
        The probability that the rate is not exceeded.

    Returns
    -------
    ndarray
        The share of the pool that defaults.

    Examples
    --------
    >>> from structcredit.analytics import large_pool_quantile
    >>> print(f"{large_pool_quantile(0.01, 0.2):.2%}")
    14.55%
    """
    return conditional_pd(
        ndtri(SHARE.check("pd", pd)),
        np.sqrt(SHARE.check("correlation", correlation)),
        -ndtri(CONFIDENCE.check("confidence", confidence)),
    )


def basel_correlation(pd: ArrayLike, asset_class: str = "corporate") -> Floats:
    classes = {
        "corporate": (0.24, 0.12, 50),
        "mortgage": (0.15, 0.15, 1),
        "revolving": (0.04, 0.04, 1),
        "other_retail": (0.16, 0.03, 35),
    }
    check_choice("asset_class", asset_class, list(classes))
    safest, riskiest, decay = classes[asset_class]
    return safest + (riskiest - safest) * np.expm1(np.multiply(-decay, pd)) / np.expm1(-decay)


def basel_capital(
    pd: ArrayLike,
    lgd: ArrayLike,
    *,
    maturity: ArrayLike = MATURITY,
    asset_class: str = "corporate",
    turnover: ArrayLike | None = None,
    pd_floor: float = Default.basel_pd_floor,
) -> Floats:
    """Basel IRB capital for one unit of exposure, without the 1.06 multiplier.

    Parameters
    ----------
    pd : array_like
        The one-year PD, as a decimal.
    lgd : array_like
        The share of the exposure lost in a default.
    maturity : array_like, default 2.5
        Years to maturity. It is limited to between 1 and 5, and applies to corporates only.
    asset_class : str, default "corporate"
        Or one of the retail classes "mortgage", "revolving" and "other_retail".
    turnover : array_like, optional
        Yearly sales in millions of euros. Under 50, they lower a corporate's correlation.
    pd_floor : float, default 0.0003
        Lower PDs are raised to this.

    Returns
    -------
    ndarray
        Capital as a share of the exposure. The risk weight is 12.5 times this.

    Examples
    --------
    >>> from structcredit.analytics import basel_capital
    >>> print(f"{12.5 * basel_capital(pd=0.01, lgd=0.45):.2%}")
    92.32%
    """
    floored = np.maximum(SHARE.check("pd", pd), _FLOORS.check("pd_floor", pd_floor))
    correlation = basel_correlation(floored, asset_class)
    if turnover is not None:
        if asset_class != "corporate":
            raise InputError("turnover applies to the corporate class only.")
        size = np.clip(AMOUNT.check("turnover", turnover), 5, 50)
        correlation = correlation - 0.04 * (50 - size) / 45
    capital = SHARE.check("lgd", lgd) * (large_pool_quantile(floored, correlation) - floored)
    if asset_class != "corporate":
        return capital
    years = np.clip(AMOUNT.check("maturity", maturity), 1, 5)
    slope = (0.11852 - 0.05478 * np.log(floored)) ** 2
    return capital * (1 + (years - 2.5) * slope) / (1 - 1.5 * slope)
