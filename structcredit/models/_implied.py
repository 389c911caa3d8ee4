"""Parameters that a quoted spread implies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from structcredit.core import Floats, InputError, Numbers, by_tenor, one, partial_recovery, positive
from structcredit.models._curve import SurvivalCurve
from structcredit.models._hazards import JumpToDefault, PiecewiseHazard
from structcredit.models._merton import AssetModel, Merton
from structcredit.models._riskless import RisklessCurve, one_rate

_VOLS = np.geomspace(1e-4, 10, 201)  # the grid on which solutions are looked for
_HIGHEST_HAZARD = 100.0  # defaults a year: a life of under four days
_FALLS = "Where this spread is reached the PD falls with the horizon, so no CDS can be priced."


@dataclass(frozen=True)
class Implied:
    """The parameter that gives a quoted spread, or the reason that no single one does.

    Attributes
    ----------
    value : float
        The parameter, if exactly one value gives the spread. Otherwise NaN.
    solutions : tuple of float
        Every value that gives it.
    reason : str
        Why `value` is NaN. Empty if it is not.

    Examples
    --------
    >>> from structcredit.models import Merton, implied_asset_vol
    >>> found = implied_asset_vol(Merton(90, 100, 0.3, 0.02), 0.6, 1, quote="zero_spread")
    >>> found.value, found.reason
    (nan, 'Volatilities of 13.97% and 122.17% give 6,000.0 bp.')
    """

    value: float
    solutions: tuple[float, ...]
    reason: str


def implied_asset_vol(
    curve: SurvivalCurve,
    spread: float,
    horizon: float,
    *,
    quote: Literal["cds_spread", "zero_spread", "credit_spread"] = "cds_spread",
    recovery: float = 0.4,
) -> Implied:
    """The asset volatility at which one firm's curve gives the spread, its asset value held fixed.

    Parameters
    ----------
    curve : Merton, BlackCox or FractionalMerton, or a JumpToDefault on one
        One firm. Its own `asset_vol` is ignored, and swaps are discounted at its `rate`.
    spread : float
        The quote, as a yearly decimal: 0.01 for 100 bp.
    horizon : float
        Years until the swap or bond matures.
    quote : {"cds_spread", "zero_spread", "credit_spread"}
        The curve's method that is to match: `zero_spread` for a bond with a fixed recovery, and
        `credit_spread` for a bond with Merton's own.
    recovery : float, default 0.4
        The share of face value that is recovered after a default.

    Returns
    -------
    Implied
        The volatility over one year, as a decimal. Those from 0.01% to 1000% are searched.

    Examples
    --------
    >>> from structcredit.models import BlackCox, implied_asset_vol
    >>> found = implied_asset_vol(BlackCox(100, 60, 0.25, 0.04), spread=0.015, horizon=5)
    >>> print(f"{found.value:.4f}")
    0.1744
    """
    spread, horizon, recovery = _checked_quote(curve, spread, horizon, recovery)
    if quote not in ("cds_spread", "zero_spread", "credit_spread"):
        raise InputError(f"quote must be cds_spread, zero_spread or credit_spread, not {quote!r}.")

    def spread_at(vol: Numbers) -> Floats:
        trial, rate = _with_vol(curve, vol)
        if quote == "cds_spread":
            return trial._par_spread(horizon, rate, recovery)
        if quote == "zero_spread":
            return trial.zero_spread(horizon, recovery=recovery)
        if not isinstance(trial, Merton):
            raise InputError("Only Merton has a credit_spread; use zero_spread or cds_spread.")
        return trial.credit_spread(horizon)

    vols = _VOLS
    if 0 < (low := np.argmin(spread_at(vols))) < len(vols) - 1:
        # Two solutions can lie in one step of the grid, on either side of the lowest spread.
        vols = np.union1d(vols, minimize_scalar(spread_at, bounds=vols[[low - 1, low + 1]]).x)
    spreads = spread_at(vols)
    roots = [
        brentq(lambda vol: spread_at(vol) - spread, vols[i], vols[i + 1], xtol=1e-14)
        for i in np.flatnonzero(np.diff(spreads > spread))
    ]
    if not roots:
        return _no_solution(
            f"No volatility gives {_basis_points(spread)}: those from {vols[0]:.2%} to "
            f"{vols[-1]:.0%} give {_basis_points(spreads.min())} to {_basis_points(spreads.max())}."
        )
    if quote == "cds_spread":
        roots = [vol for vol in roots if not _with_vol(curve, vol)[0].pd_falls(horizon)]
    if not roots:
        return _no_solution(_FALLS)
    if len(roots) > 1:
        listed = " and ".join(f"{vol:.2%}" for vol in roots)
        return Implied(
            np.nan, tuple(roots), f"Volatilities of {listed} give {_basis_points(spread)}."
        )
    return Implied(roots[0], tuple(roots), "")


def implied_jump_intensity(
    curve: SurvivalCurve,
    spread: float,
    horizon: float,
    rate: float | RisklessCurve,
    *,
    recovery: float = 0.4,
) -> Implied:
    """The intensity at which `JumpToDefault(curve, intensity)` has this par CDS spread.

    Parameters
    ----------
    curve : SurvivalCurve
        One firm's curve, without the jump.
    spread : float
        The par spread, as a yearly decimal: 0.01 for 100 bp.
    horizon : float
        Years until the swap ends.
    rate : float or RisklessCurve
        The riskless rate: a continuously compounded yearly decimal, or a curve.
    recovery : float, default 0.4
        The share of face value that is recovered after a default.

    Returns
    -------
    Implied
        Sudden defaults a year. NaN if the curve alone gives a wider spread.

    Examples
    --------
    >>> from structcredit.models import BlackCox, implied_jump_intensity
    >>> found = implied_jump_intensity(BlackCox(100, 60, 0.25, 0.04), 0.004, 0.25, rate=0.04)
    >>> print(f"{found.value:.4f}")
    0.0065
    """
    spread, horizon, recovery = _checked_quote(curve, spread, horizon, recovery)
    riskless = one_rate(rate)
    found = _implied_hazard(lambda x: JumpToDefault(curve, x), horizon, spread, riskless, recovery)
    if found.solutions and JumpToDefault(curve, found.value).pd_falls(horizon):
        return _no_solution(_FALLS)
    return found


def fit_cds_curve(
    tenors: Numbers, spreads: Numbers, rate: float | RisklessCurve, *, recovery: float = 0.4
) -> PiecewiseHazard:
    """The hazards that reprice one issuer's par CDS spreads exactly.

    Parameters
    ----------
    tenors : array
        Years until each swap ends.
    spreads : array
        The par spreads, as yearly decimals. Multiply ACT/360 quotes by 365/360.
    rate : float or RisklessCurve
        The riskless rate: a continuously compounded yearly decimal, or a curve.
    recovery : float, default 0.4
        The share of face value that is recovered after a default.

    Returns
    -------
    PiecewiseHazard
        A risk-neutral curve with one step for each quote.

    Raises
    ------
    InputError
        If a quote needs a negative hazard, or is beyond any hazard.

    Examples
    --------
    >>> from structcredit.models import fit_cds_curve
    >>> print(fit_cds_curve([1, 3, 5], [0.003, 0.009, 0.015], rate=0.04).hazards.round(4))
    [0.005  0.0203 0.0426]
    """
    tenors, spreads = by_tenor(tenors, positive, "spreads", spreads)
    riskless, recovery = one_rate(rate), one(partial_recovery, "recovery", recovery)
    hazards: list[float] = []

    def extended(hazard: float) -> PiecewiseHazard:
        return PiecewiseHazard(tenors[: len(hazards) + 1], [*hazards, hazard])

    for tenor, spread in zip(tenors, spreads, strict=True):
        found = _implied_hazard(extended, tenor, spread, riskless, recovery)
        if not found.solutions:
            raise InputError(
                f"The {tenor:g}-year CDS quote cannot be fitted. {found.reason} Check the "
                "quotes and the recovery, and that spreads are decimals (0.01 for 100 bp)."
            )
        hazards.append(found.value)
    return PiecewiseHazard(tenors, hazards)


def _implied_hazard(
    curve_at: Callable[[float], SurvivalCurve],
    horizon: float,
    spread: float,
    rate: float | RisklessCurve,
    recovery: float,
) -> Implied:
    def excess(hazard: float) -> float:
        return float(curve_at(hazard)._par_spread(horizon, rate, recovery)) - spread

    least, most = excess(0), excess(_HIGHEST_HAZARD)
    if least > 1e-12 * spread:
        floor = _basis_points(spread + least)
        return _no_solution(
            f"{_basis_points(spread)} needs a negative hazard: with none, the spread is {floor}."
        )
    if most < 0:
        return _no_solution(
            f"No hazard gives {_basis_points(spread)}; the most is {_basis_points(spread + most)}."
        )
    hazard = brentq(excess, 0, _HIGHEST_HAZARD, xtol=1e-15) if least < 0 else 0.0
    return Implied(hazard, (hazard,), "")


def _checked_quote(
    curve: SurvivalCurve, spread: float, horizon: float, recovery: float
) -> tuple[float, float, float]:
    pd = curve.pd() if isinstance(curve, SurvivalCurve) else np.nan
    if np.ndim(pd) or np.isnan(pd):
        raise InputError("curve must be one firm's survival curve, with no parameter missing.")
    return (
        one(positive, "spread", spread),
        one(positive, "horizon", horizon),
        one(partial_recovery, "recovery", recovery),
    )


def _with_vol(curve: SurvivalCurve, vol: Numbers) -> tuple[SurvivalCurve, Floats]:
    """The curve at another asset volatility, and its riskless rate."""
    if isinstance(curve, JumpToDefault):
        diffusion, rate = _with_vol(curve.curve, vol)
        return replace(curve, curve=diffusion), rate
    if not isinstance(curve, AssetModel):
        raise InputError(f"{type(curve).__name__} has no asset volatility to solve for.")
    return replace(curve, asset_vol=vol), curve.rate


def _no_solution(reason: str) -> Implied:
    return Implied(np.nan, (), reason)


def _basis_points(spread: float) -> str:
    return f"{1e4 * spread:,.1f} bp"
