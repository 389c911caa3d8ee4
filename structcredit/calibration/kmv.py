"""The KMV iteration as a textbook writes it: invert Merton, re-estimate σ, repeat.

This is the definition of the iterative method. The engine reaches the same fixed point faster (see
`_compiled`), and the tests compare it with this loop.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from structcredit.core import Floats

TOLERANCE = 1e-8  # the relative change in σ at which the loop stops
MAX_ROUNDS = 500


def invert(equity: Floats, strike: Floats, total_vol: float) -> Floats:
    """The asset value at which Merton's call is worth the equity. `total_vol` is σ√T."""
    assets = equity + strike  # too high, and from above Newton's method cannot overshoot
    for _ in range(MAX_ROUNDS):
        d1 = np.log(assets / strike) / total_vol + total_vol / 2
        step = (assets * ndtr(d1) - strike * ndtr(d1 - total_vol) - equity) / ndtr(d1)
        assets = assets - step
        if (np.abs(step) <= 1e-14 * assets).all():
            break
    return assets


def volatility(log_returns: Floats, years: Floats) -> float:
    """The yearly volatility about the mean, of returns that each span `years`."""
    demeaned = log_returns - years * log_returns.sum() / years.sum()
    return np.sqrt(np.mean(demeaned**2 / years))


def iterate(
    equity: Floats, strike: Floats, years: Floats, horizon: float = 1.0
) -> Iterator[tuple[float, float]]:
    """Each round's trial σ and re-estimated σ. The last re-estimate is the asset volatility.

    `equity` and `strike`, which is the default point discounted over the horizon, each have two
    rows: their values at the start of every return in the window, and at its end.
    """
    before, after = equity + strike  # the assets of a firm that cannot default
    vol = volatility(np.log(after / before), years)
    for _ in range(MAX_ROUNDS):
        before, after = invert(equity, strike, vol * np.sqrt(horizon))
        tried, vol = vol, volatility(np.log(after / before), years)
        yield tried, vol
        if abs(vol - tried) <= TOLERANCE * tried:
            return
