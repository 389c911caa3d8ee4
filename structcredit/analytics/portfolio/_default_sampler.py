"""Importance sampling of defaults in the one-factor Gaussian model.

This is the two-step method of Glasserman and Li (2005). The common factor is drawn more often
where large losses are likely, and given the factor the default probabilities are tilted towards a
large loss. In both steps a share of the draws is left as it is, which bounds the weights.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from structcredit.analytics.portfolio._basel import conditional_pd
from structcredit.core import Floats

DRAWS_PER_FACTOR = 10  # scenarios that share a factor value, and so the cost of its PDs
_PLAIN_DRAWS = 3  # those of them drawn at the true PDs, and not tilted towards loss
_PLAIN_FACTOR_SHARE = 0.15
_EDGES = np.linspace(-7, 7, 141)  # of the cells of the factor; the outer two are unbounded
# The candidate tilts. Each is added to the log-odds of default of the name with the largest loss.
_TILTS = np.append(0, np.geomspace(1e-3, 50, 42))
_BLOCK = 200_000  # random numbers held in memory at a time


class DefaultSampler:
    """`size` is each name's loss in default, and `tail` the probability to aim at."""

    def __init__(self, size: Floats, pd: Floats, loading: Floats, tail: float) -> None:
        self._size, self._loading, self._threshold = size, loading, ndtri(pd)
        self._relative_size = size / size.max(initial=0)
        self._cdf = np.concatenate([[0], ndtr(_EDGES[1:-1]), [1]])
        mass = np.diff(self._cdf)
        bound, self._tilt = self._aim(mass, tail)
        aimed = bound / (mass @ bound)
        self._density_ratio = _PLAIN_FACTOR_SHARE + (1 - _PLAIN_FACTOR_SHARE) * aimed
        self._sampled_cdf = np.append(0, np.cumsum(mass * self._density_ratio))

    def draw(
        self, strata: int, seed: np.random.SeedSequence
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Blocks of (defaults, loss, weight), with one factor value from each stratum.

        `defaults` is 1 or 0, scenarios by names. The same seed gives the same scenarios.
        """
        random = np.random.default_rng(seed)
        levels = (np.arange(strata) + random.random(strata)) / strata
        cells = np.searchsorted(self._sampled_cdf[1:-1], levels)
        factors = ndtri(np.interp(levels, self._sampled_cdf, self._cdf).clip(1e-16, 1 - 1e-16))
        names = len(self._size)
        step = max(1, _BLOCK // (DRAWS_PER_FACTOR * names + 1))
        for start in range(0, strata, step):
            cell, factor = cells[start : start + step], factors[start : start + step]
            tilt = self._tilt[cell, None]
            plain = conditional_pd(self._threshold, self._loading, factor[:, None])
            growth = np.expm1(tilt * self._relative_size)
            tilted = plain * (1 + growth) / (1 + plain * growth)
            cumulant = np.log1p(plain * growth).sum(axis=1, keepdims=True)

            defaults = random.random((len(cell), DRAWS_PER_FACTOR, names))
            first, rest = defaults[:, :_PLAIN_DRAWS], defaults[:, _PLAIN_DRAWS:]
            np.less(first, plain[:, None], out=first)
            np.less(rest, tilted[:, None], out=rest)

            relative_loss = np.einsum("fdn,n->fd", defaults, self._relative_size)
            likelihood = np.exp(np.minimum(tilt * relative_loss - cumulant, 600))
            share = _PLAIN_DRAWS / DRAWS_PER_FACTOR
            weight = 1 / (self._density_ratio[cell, None] * (share + (1 - share) * likelihood))
            defaults = defaults.reshape(weight.size, names)
            yield defaults, np.einsum("sn,n->s", defaults, self._size), weight.ravel()

    def _aim(self, mass: Floats, tail: float) -> tuple[Floats, Floats]:
        """For each cell, Chernoff's bound on passing the target loss, and the tilt that gives it.

        The target is the loss at which the bounds add up to `tail`: a little past the quantile.
        """
        growth = np.expm1(np.outer(_TILTS, self._relative_size))
        plain = (conditional_pd(self._threshold, self._loading, edge) for edge in _EDGES)
        at_edges = np.array([np.log1p(each * growth).sum(axis=1) for each in plain])
        cumulants = np.maximum(at_edges[:-1], at_edges[1:])
        low, high = 0.0, self._relative_size.sum()
        for _ in range(40):
            target = (low + high) / 2
            bound = np.exp((cumulants - _TILTS * target).min(axis=1))
            low, high = (target, high) if mass @ bound > tail else (low, target)
        exponents = cumulants - _TILTS * low
        return np.exp(exponents.min(axis=1)), _TILTS[exponents.argmin(axis=1)]
