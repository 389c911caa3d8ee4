"""Curves fitted to bond prices by least squares."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import logsumexp, softmax

from structcredit.core import Floats, InputError, Numbers, by_tenor, one, partial_recovery, positive
from structcredit.models._bond import FACE, Bond, calendar_day, cash_flows
from structcredit.models._hazards import PiecewiseHazard
from structcredit.models._legs import legs
from structcredit.models._riskless import RisklessCurve, one_rate

# Price errors are divided by durations of at least this many years. Otherwise one tick in the price
# of a bond close to maturity would outweigh all the other bonds.
_SHORTEST_DURATION = 0.5


@dataclass(frozen=True, eq=False)
class BondFit:
    """A curve fitted to bond prices, and how well it fits, as `fit_bond_curve` returns it.

    Attributes
    ----------
    curve : PiecewiseHazard
        The issuer's risk-neutral rates of default.
    residuals : pandas.DataFrame
        A row for each bond, in the order given: `name`, `maturity`, `coupon`, `accrued`, the clean
        `price` and `model_price`, `price_error` (the first less the second), and `z_spread` with
        its `spread_error` likewise.
    price_rmse : float
        The root mean square of the price errors, per 100 of face value.
    spread_rmse : float
        That of the spread errors, as a yearly decimal.

    Examples
    --------
    >>> from datetime import date
    >>> from structcredit.models import Bond, fit_bond_curve
    >>> bonds = [Bond(date(2027, 1, 2), 0.05, 99), Bond(date(2030, 1, 2), 0.05, 95)]
    >>> fit = fit_bond_curve(bonds, date(2025, 1, 2), rate=0.04)
    >>> fit.residuals["model_price"].round(2).tolist()
    [99.0, 95.0]
    """

    curve: PiecewiseHazard
    residuals: pd.DataFrame
    price_rmse: float
    spread_rmse: float


class _Quotes:
    """The bonds' cash flows as rows of one matrix, padded with zero payments."""

    def __init__(self, bonds: Iterable[Bond], valuation_date: date) -> None:
        self.bonds = list(bonds)
        if not self.bonds or not all(isinstance(bond, Bond) for bond in self.bonds):
            raise InputError("bonds must be a list of Bond, not empty.")
        today = calendar_day("valuation_date", valuation_date)
        times, amounts, settles, accrued = zip(
            *(cash_flows(bond, today) for bond in self.bonds), strict=True
        )
        width = max(map(len, times))
        self.times = np.array([np.pad(row, (0, width - len(row)), "edge") for row in times])
        self.amounts = np.array([np.pad(row, (0, width - len(row))) for row in amounts])
        self.settles, self.accrued = np.array(settles), np.array(accrued)
        self.maturities = self.times[:, -1]
        self.dirty = np.array([bond.price for bond in self.bonds]) + self.accrued

    def riskless_values(self, riskless: RisklessCurve) -> Floats:
        """Each payment's value on its bond's settlement day."""
        at_settlement = riskless.discount(self.settles[:, None])
        return self.amounts * riskless.discount(self.times) / at_settlement

    def risky_prices(
        self, curve: PiecewiseHazard, riskless: RisklessCurve, recovery: float
    ) -> Floats:
        paid = self.amounts * riskless.discount(self.times) * curve.survival(self.times)
        span = np.stack([self.settles, self.maturities])
        early, whole = legs(curve._log_survival, curve.tenors, span, riskless, None)[0]
        at_settlement = riskless.discount(self.settles) * np.exp(curve._log_survival(self.settles))
        return (paid.sum(axis=1) + FACE * recovery * (whole - early)) / at_settlement

    def spreads(self, prices: Floats, riskless: RisklessCurve) -> tuple[Floats, Floats]:
        """Each bond's z-spread at these dirty prices, and its duration there."""
        times = self.times - self.settles[:, None]
        with np.errstate(divide="ignore"):
            log_values = np.log(self.riskless_values(riskless))
        spread = np.zeros(len(prices))
        # The log price is convex and nearly straight in the spread, so Newton needs few steps.
        for _ in range(25):
            terms = log_values - spread[:, None] * times
            duration = np.sum(softmax(terms, axis=1) * times, axis=1)
            spread += (logsumexp(terms, axis=1) - np.log(prices)) / duration
        return spread, duration

    def best_steps(
        self, prices_at: Callable[[Floats], Floats], start: Floats, lowest: float, duration: Floats
    ) -> Floats:
        """Least squares on price errors over durations, which are close to errors in yield."""
        scale = 1e4 / (self.dirty * np.maximum(duration, _SHORTEST_DURATION))
        fit = least_squares(
            lambda steps: (prices_at(steps) - self.dirty) * scale,
            start,
            bounds=(lowest, 50),
            x_scale="jac",
            ftol=1e-12,
            xtol=1e-12,
        )
        if not fit.success:
            raise InputError(
                "The fit to these prices does not converge. Check them, and the coupons."
            )
        return np.where(fit.x < lowest + 1e-9, lowest, fit.x)


def fit_bond_curve(
    bonds: Iterable[Bond],
    valuation_date: date,
    rate: float | RisklessCurve,
    *,
    recovery: float = 0.4,
    tenors: Numbers | None = None,
) -> BondFit:
    """The non-negative, piecewise-constant hazards that best reprice one issuer's bonds.

    Parameters
    ----------
    bonds : iterable of Bond
        The issuer's bonds, of one seniority and currency.
    valuation_date : datetime.date
        The day of the prices.
    rate : float or RisklessCurve
        The riskless rate: a continuously compounded yearly decimal, or a curve.
    recovery : float, default 0.4
        The share of face value that is recovered at default.
    tenors : array, optional
        The years, of 365 days, at which the hazard may change. By default the maturities, with
        those close together sharing one step.

    Returns
    -------
    BondFit
        The curve, and each bond's error.

    Examples
    --------
    >>> from datetime import date
    >>> from structcredit.models import Bond, fit_bond_curve
    >>> bonds = [Bond(date(2027, 1, 2), 0.05, 99), Bond(date(2030, 1, 2), 0.05, 95)]
    >>> fit = fit_bond_curve(bonds, date(2025, 1, 2), rate=0.04)
    >>> print(fit.curve.hazards.round(3))
    [0.024 0.043]
    """
    quotes, rate = _Quotes(bonds, valuation_date), one_rate(rate)
    recovery = one(partial_recovery, "recovery", recovery)
    riskless = rate if isinstance(rate, RisklessCurve) else RisklessCurve(1, rate)
    if tenors is None:
        tenors = _thinned(quotes.maturities, ratio=0.7, gap=0.5)
    tenors, _ = by_tenor(tenors, positive, "tenors", tenors)
    if len(set(np.searchsorted(tenors[:-1] + 1e-9, quotes.maturities))) < len(tenors):
        raise InputError("A bond must mature in every step of tenors, or its hazard is unknown.")

    def prices_at(hazards: Floats) -> Floats:
        return quotes.risky_prices(PiecewiseHazard(tenors, hazards), riskless, recovery)

    spread, duration = quotes.spreads(quotes.dirty, riskless)
    start = np.full(len(tenors), np.clip(np.median(spread) / (1 - recovery), 1e-3, 1))
    hazards = quotes.best_steps(prices_at, start, 0.0, duration)
    model = prices_at(hazards)
    price_error, spread_error = quotes.dirty - model, spread - quotes.spreads(model, riskless)[0]
    residuals = pd.DataFrame(quotes.bonds)[["name", "maturity", "coupon", "price"]].assign(
        accrued=quotes.accrued,
        model_price=model - quotes.accrued,
        price_error=price_error,
        z_spread=spread,
        spread_error=spread_error,
    )
    rmse = (float(np.sqrt(np.mean(error**2))) for error in (price_error, spread_error))
    return BondFit(PiecewiseHazard(tenors, hazards), residuals, *rmse)


def fit_riskless_curve(bonds: Iterable[Bond], valuation_date: date) -> RisklessCurve:
    """The piecewise-constant forward rates that best reprice government bonds.

    Parameters
    ----------
    bonds : iterable of Bond
        One government's bonds.
    valuation_date : datetime.date
        The day of the prices.

    Returns
    -------
    RisklessCurve
        Its steps end at the maturities, with those close together sharing one.

    Examples
    --------
    Bonds at par with half-yearly coupons of 5% yield 2 ln(1.025), compounded continuously:

    >>> from datetime import date
    >>> from structcredit.models import Bond, fit_riskless_curve
    >>> bonds = [Bond(date(2027, 1, 2), 0.05, 100), Bond(date(2030, 1, 2), 0.05, 100)]
    >>> print(f"{fit_riskless_curve(bonds, date(2025, 1, 2)).zero_rate(5):.4f}")
    0.0494
    """
    quotes = _Quotes(bonds, valuation_date)
    tenors = _thinned(quotes.maturities, ratio=0.8, gap=0.25)

    def prices_at(forwards: Floats) -> Floats:
        return quotes.riskless_values(RisklessCurve(tenors, forwards)).sum(axis=1)

    _, duration = quotes.spreads(quotes.dirty, RisklessCurve(1, 0))
    start = np.full(len(tenors), 0.03)
    return RisklessCurve(tenors, quotes.best_steps(prices_at, start, -0.5, duration))


def spreads_over(riskless: RisklessCurve, bonds: Iterable[Bond], valuation_date: date) -> Floats:
    """Each bond's z-spread, or 0 where it is too close to maturity for that to mean much."""
    quotes = _Quotes(bonds, valuation_date)
    spread, duration = quotes.spreads(quotes.dirty, riskless)
    return np.where(duration < _SHORTEST_DURATION, 0, spread)


def _thinned(maturities: Floats, *, ratio: float, gap: float) -> Floats:
    """Maturities, from the longest down, each at most `ratio` of the next and `gap` before it."""
    kept = [maturities.max()]
    for maturity in np.sort(maturities)[::-1]:
        if gap / 2 <= maturity <= min(ratio * kept[-1], kept[-1] - gap):
            kept.append(maturity)
    return np.array(kept[::-1])
