"""Kreps's reinsurance premium: the price at which the capital behind a cover earns its target.

One year, annual compounding, and a loss that is paid at the end and is independent of investments.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from structcredit.core import (
    AMOUNT,
    POSITIVE,
    RATE,
    VOLATILITY,
    Default,
    Floats,
    InputError,
    Range,
    Shown,
)

RETURN = Range(-1, 5, "a decimal from -1 to 5 (0.1 for 10%)")
_PUT_PRICE = Range(0, 0.99, "a decimal from 0 to 0.99 (0.07 for 7% of the investment)")
_QUOTE = Range(0, 0.9999, "a decimal from 0 to under 1 (0.05 for 5%)")
_PERIODS = Range(1, 366, "a count from 1 to 366")
_SIMULATED_YEARS = 200_000


@dataclass(frozen=True)
class Premium(Shown):
    """The price of a cover. Amounts are in the unit of the safety level, and are as of today.

    Attributes
    ----------
    risk_load : float
        The premium less the discounted expected loss.
    premium : float
        The lowest price at which the capital earns its target.
    rate_on_line, minimum_rate_on_line : float
        The premium over the limit, and what that tends to as the expected loss goes to zero.
    allocated_assets : float
        The capital put up.
    binding_constraint : str
        What sets the capital: "safety" or "variance".
    technique : str
        "option" or "swap".
    put_price : float
        The put's price for one unit invested.
    hedged_mean, hedged_sd : float
        The mean and standard deviation of the protected yearly return, before the put's cost.
    implied_risk_load, implied_return : float or None
        The load in a quoted rate on line, and the yearly return on capital at that quote. The
        return is None if the quote leaves no capital to put up.

    Examples
    --------
    >>> from structcredit.analytics import reinsurance_premium
    >>> terms = dict(target_return=0.1, target_sd=0.2, rate=0.04, safety_level=100)
    >>> reinsurance_premium(**terms, expected_loss=2, loss_sd=14).binding_constraint
    'variance'
    """

    risk_load: float
    premium: float
    rate_on_line: float
    minimum_rate_on_line: float
    allocated_assets: float
    binding_constraint: str
    technique: str
    put_price: float
    hedged_mean: float
    hedged_sd: float
    implied_risk_load: float | None
    implied_return: float | None


def reinsurance_premium(
    *,
    target_return: float,
    target_sd: float,
    rate: float,
    safety_level: float,
    expected_loss: float,
    loss_sd: float | None = None,
    limit: float | None = None,
    technique: str = Default.technique,
    put_price: float | None = None,
    returns: ArrayLike | None = None,
    quoted_rate_on_line: float | None = None,
) -> Premium:
    """Kreps's price for one year of cover: the premium at which its capital earns the target.

    Parameters
    ----------
    target_return, target_sd : float
        The mean and standard deviation of the yearly return that the capital could earn elsewhere,
        as decimals.
    rate : float
        The riskless return, compounded yearly.
    safety_level : float
        The loss that must be payable whatever the investment does, in any unit of money.
    expected_loss : float
        The cover's mean loss, in that unit.
    loss_sd : float, optional
        The loss's standard deviation. With it, the capital's return may vary no more than the
        target's.
    limit : float, optional
        The amount that rates on line refer to; by default the safety level.
    technique : {"option", "swap"}
        Keep the investment and buy a put struck at `rate`, or hold riskless assets.
    put_price : float, optional
        The put's market price for one unit invested, in place of the computed one.
    returns : array_like, optional
        A sample of the investment's yearly returns. Without one, it is lognormal.
    quoted_rate_on_line : float, optional
        A quote, as a share of the limit, whose load and return are wanted.

    Returns
    -------
    Premium

    Examples
    --------
    >>> from structcredit.analytics import reinsurance_premium
    >>> terms = dict(target_return=0.1, target_sd=0.2, rate=0.04, safety_level=100)
    >>> print(f"{reinsurance_premium(**terms, expected_loss=2, technique='swap').premium:.2f}")
    7.06
    """
    limit = safety_level if limit is None else limit
    _check(target_return, target_sd, rate, safety_level, expected_loss, loss_sd, limit)
    put, mean, sd = _protection(technique, target_return, target_sd, rate, put_price, returns)
    target, riskless, hedged = 1 + target_return, 1 + rate, 1 + mean

    # Premium and capital buy the investment and its put: fund = (premium + assets) / (1 + put).
    # The capital earns its target when target × assets = hedged × fund − expected loss.
    needs = {"safety": (hedged * safety_level / riskless - expected_loss) / target}
    if loss_sd is not None:
        needs["variance"] = _assets_for_variance(
            target_sd, loss_sd, sd * target / hedged, sd * expected_loss / hedged
        )
    binding = max(needs, key=needs.__getitem__)
    assets = needs[binding]
    premium = (1 + put) * (target * assets + expected_loss) / hedged - assets
    minimum = safety_level * (target * (1 + put) - hedged) / (target * riskless)

    implied_load = implied_return = None
    if quoted_rate_on_line is not None:
        quoted = limit * float(_QUOTE.check("quoted_rate_on_line", quoted_rate_on_line))
        implied_load = quoted - expected_loss / riskless
        needed = (1 + put) * safety_level / riskless - quoted
        if loss_sd is not None:
            slope = sd / (1 + put)
            needed = max(needed, _assets_for_variance(target_sd, loss_sd, slope, slope * quoted))
        if needed > 0:
            implied_return = (hedged * (quoted + needed) / (1 + put) - expected_loss) / needed - 1

    return Premium(
        risk_load=premium - expected_loss / riskless,
        premium=premium,
        rate_on_line=premium / limit,
        minimum_rate_on_line=minimum / limit,
        allocated_assets=assets,
        binding_constraint=binding,
        technique=technique,
        put_price=put,
        hedged_mean=mean,
        hedged_sd=sd,
        implied_risk_load=implied_load,
        implied_return=implied_return,
    )


def yearly_returns(returns: ArrayLike, per_year: int) -> Floats:
    """The sample itself if it is yearly, or else years bootstrapped from it with a fixed seed."""
    sample = _sample(returns)
    if _PERIODS.check("returns_per_year", per_year) == 1:
        return sample
    random, growth = np.random.default_rng(0), np.ones(_SIMULATED_YEARS)
    for _ in range(per_year):
        growth *= 1 + random.choice(sample, _SIMULATED_YEARS)
    return growth - 1


def _check(
    target_return: float,
    target_sd: float,
    rate: float,
    safety_level: float,
    expected_loss: float,
    loss_sd: float | None,
    limit: float,
) -> None:
    if RATE.check("target_return", target_return) < RATE.check("rate", rate):
        raise InputError(
            f"target_return ({target_return:g}) is below the riskless rate ({rate:g}), so the "
            "capital would have no cost. Raise it, or check that the two are not swapped."
        )
    VOLATILITY.check("target_sd", target_sd)
    most = min(POSITIVE.check("safety_level", safety_level), POSITIVE.check("limit", limit))
    if AMOUNT.check("expected_loss", expected_loss) > most:
        raise InputError(
            f"expected_loss ({expected_loss:g}) is above the safety level or the limit ({most:g}). "
            "Give them in the same unit."
        )
    if loss_sd is not None:
        AMOUNT.check("loss_sd", loss_sd)


def _protection(
    technique: str,
    mean: float,
    sd: float,
    rate: float,
    put_price: float | None,
    returns: ArrayLike | None,
) -> tuple[float, float, float]:
    """The put's price, and the mean and standard deviation of the protected return."""
    if technique == "swap":
        if put_price is not None or returns is not None:
            raise InputError("The swap holds riskless assets; leave out put_price and returns.")
        return 0.0, rate, 0.0
    if technique != "option":
        raise InputError(f"technique must be option or swap, not {technique!r}.")
    if returns is None:
        put, *protected = _lognormal_protection(mean, sd, rate)
    else:
        sample = _sample(returns)
        # Scaled to earn the riskless rate, the sample prices the put as Black and Scholes would.
        put = np.maximum(1 - (1 + sample) / (1 + sample.mean()), 0).mean()
        protected = [np.maximum(sample, rate).mean(), np.maximum(sample, rate).std()]
    if put_price is not None:
        put = float(_PUT_PRICE.check("put_price", put_price))
    return float(put), float(protected[0]), float(protected[1])


def _lognormal_protection(mean: float, sd: float, rate: float) -> tuple[float, float, float]:
    gross, floor = 1 + mean, 1 + rate
    v = math.sqrt(math.log1p((sd / gross) ** 2))
    z = math.log(floor / gross) / v + v / 2
    first = floor * ndtr(z) + gross * ndtr(v - z)
    second = floor**2 * ndtr(z) + (gross**2 + sd**2) * ndtr(2 * v - z)
    return 2 * ndtr(v / 2) - 1, first - 1, math.sqrt(max(second - first**2, 0))


def _sample(returns: ArrayLike) -> Floats:
    sample = Range(-1, 1e6, "decimals of -1 or more").check("returns", returns)
    if sample.ndim != 1 or len(np.unique(sample)) < 2:
        raise InputError("returns must be a list with at least two different values.")
    return sample


def _assets_for_variance(target_sd: float, loss_sd: float, slope: float, offset: float) -> float:
    """The smallest assets A with (target_sd A)² ≥ (slope A + offset)² + loss_sd².

    The term in brackets is the standard deviation of the invested fund at the year's end.
    """
    room = target_sd**2 - slope**2
    if room <= 0:
        raise InputError(
            "No amount of capital meets the variance constraint: the protected investment alone "
            "varies more than target_sd allows. Raise target_sd, or use the swap technique."
        )
    cross = slope * offset
    return (cross + math.sqrt(cross**2 + room * (offset**2 + loss_sd**2))) / room
