"""The two legs of a credit default swap, for any survival curve.

Both are integrated by parts, so they need only the curve and never its derivative. With discount
factor D, forward rate f, survival S and a the time since the last premium:

    default leg = D(T) (1 - S(T)) + ∫ f D (1 - S) dt      one unit paid at default
    annuity     = ∫ D S (1 - f a) dt                      premiums, and the accrual at default
"""

from collections.abc import Callable

import numpy as np

from structcredit.core import Floats, InputError
from structcredit.models._riskless import RisklessCurve, discount_and_forward

LONGEST_HORIZON = 1000.0

# Each interval of time is integrated by five-point Gauss-Legendre quadrature.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
# A firm near its barrier loses its survival within days, so the intervals shrink towards zero.
_EARLY_EDGES = 0.25 / 2.0 ** np.arange(1, 17)
_BLOCK_SIZE = 2**15  # numbers in one working array


def interval_edges(horizon: Floats, *breaks: Floats) -> Floats:
    """Times from zero to the longest horizon, between which a curve is smooth.

    Those below a horizon do not depend on the other horizons, and so neither does its result.
    """
    longest = np.nanmax(horizon, initial=0)
    if longest > LONGEST_HORIZON:
        raise InputError(f"horizon is in years, up to {LONGEST_HORIZON:g}; it is {longest:g}.")
    edges = np.unique(np.concatenate([_EARLY_EDGES, np.arange(0, longest, 0.25), [0], *breaks]))
    return edges[(edges < longest) | (edges == 0)]


def blocks(times: Floats, shape: tuple[int, ...]) -> list[Floats]:
    """`times` on an axis ahead of `shape`, in blocks that keep the working arrays small."""
    pieces = 1 + len(times) * int(np.prod(shape)) // _BLOCK_SIZE
    return np.array_split(times.reshape(-1, *[1] * len(shape)), min(pieces, max(len(times), 1)))


def legs(
    log_survival: Callable[[Floats], Floats],
    kinks: Floats,
    horizon: Floats,
    rate: Floats | RisklessCurve,
    payments_per_year: int | None,
) -> tuple[Floats, Floats]:
    """The default leg and the annuity. Premiums count from today; a last period may be short."""
    breaks = [kinks, rate.tenors] if isinstance(rate, RisklessCurve) else [kinks]
    if payments_per_year:
        payments = np.nanmax(np.minimum(horizon, LONGEST_HORIZON), initial=0) * payments_per_year
        breaks.append(np.arange(payments) / payments_per_year)
    edges = interval_edges(horizon, *breaks)

    def integrals(start: Floats, end: Floats) -> Floats:
        half, total = (end - start) / 2, np.zeros(())
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            time = start + half * (1 + node)
            accrued = time % (1 / payments_per_year) if payments_per_year else 0
            discount, forward = discount_and_forward(rate, time)
            log_alive = log_survival(time)
            terms = [-forward * np.expm1(log_alive), (1 - forward * accrued) * np.exp(log_alive)]
            total = total + np.stack(terms) * (weight * half * discount)
        return total

    at_horizon = -discount_and_forward(rate, horizon)[0] * np.expm1(log_survival(horizon))
    rank = np.ndim(at_horizon)
    # Whole intervals are integrated once for each firm, and shared by all of its horizons.
    probe = np.ones((1,) * rank)
    firms = np.shape(log_survival(probe) * discount_and_forward(rate, probe)[0])
    intervals = map(integrals, blocks(edges[:-1], firms), blocks(edges[1:], firms))
    running = np.cumsum(np.concatenate([np.zeros((2, 1, *firms)), *intervals], axis=1), axis=1)
    horizon = horizon * probe
    last = np.searchsorted(edges[1:], horizon)
    whole = np.take_along_axis(running, last[None, None], axis=1)[:, 0]
    default_leg, annuity = whole + integrals(edges[last], horizon)
    return at_horizon + default_leg, annuity
