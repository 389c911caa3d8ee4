"""The loss distribution of a book of names whose defaults share one Gaussian factor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtrit

from structcredit.analytics.portfolio._basel import conditional_pd
from structcredit.core import AMOUNT, CONFIDENCE, SHARE, Default, Floats, InputError, Range, Shown

_BATCHES = 40  # independent repeats, whose dispersion gives the standard errors
_ROUNDING = 1e-12  # equal losses may have been added up in different orders
_SCENARIOS = Range(4_000, 10_000_000, "a count from 4,000 to 10,000,000")
_SEED = Range(0, 2**63, "a whole number of zero or more")
_LOADING = Range(-1, 1, "a decimal from -1 to 1")

_DRAWS_PER_FACTOR = 10  # scenarios that share a factor value, and so the cost of its PDs
_PLAIN_DRAWS = 3  # those of them drawn at the true PDs, and not tilted towards loss
_PLAIN_FACTOR_SHARE = 0.15
_EDGES = np.linspace(-7, 7, 141)  # of the cells of the factor; the outer two are unbounded
# The candidate tilts. Each is added to the log-odds of default of the name with the largest loss.
_TILTS = np.append(0, np.geomspace(1e-3, 50, 42))
_BLOCK = 200_000  # random numbers held in memory at a time


@dataclass(frozen=True)
class PortfolioLoss(Shown):
    """A book's loss, in the unit of the exposures.

    Attributes
    ----------
    expected_loss : float
        Exposure times LGD times PD, added up. It is exact.
    value_at_risk : float
        The smallest loss that is not exceeded with probability `confidence`. The expected loss is
        not taken off it.
    value_at_risk_interval : tuple of float
        The simulation's 95% interval for it.
    expected_shortfall, expected_shortfall_error : float
        The mean of the worst 1 − `confidence` of outcomes, and the simulation's standard error.
    expected_loss_contributions, expected_shortfall_contributions : ndarray
        Each name's contribution. They add up to their totals.
    expected_shortfall_contribution_errors : ndarray
        The standard error of each name's contribution.
    confidence, scenarios, seed
        The simulation's parameters.

    Examples
    --------
    >>> from structcredit.analytics import portfolio_loss
    >>> loss = portfolio_loss([100, 50], lgd=0.5, pd=[0.01, 0.04], correlation=0.2)
    >>> loss.expected_loss_contributions.tolist()
    [0.5, 1.0]
    """

    expected_loss: float
    value_at_risk: float
    value_at_risk_interval: tuple[float, float]
    expected_shortfall: float
    expected_shortfall_error: float
    expected_loss_contributions: Floats
    expected_shortfall_contributions: Floats
    expected_shortfall_contribution_errors: Floats
    confidence: float
    scenarios: int
    seed: int


def totals(loss: PortfolioLoss) -> dict[str, Any]:
    return {name: value for name, value in vars(loss).items() if not isinstance(value, np.ndarray)}


def portfolio_loss(
    exposure: ArrayLike,
    lgd: ArrayLike,
    pd: ArrayLike,
    *,
    correlation: float | None = None,
    loadings: ArrayLike | None = None,
    confidence: float = Default.confidence,
    scenarios: int = Default.scenarios,
    seed: int = Default.seed,
) -> PortfolioLoss:
    """The expected loss, value at risk and expected shortfall of names that share one factor.

    The arrays broadcast to one entry for each name. Give either `correlation` or `loadings`.

    Parameters
    ----------
    exposure : array_like
        Amounts, in one currency.
    lgd : array_like
        The share of the exposure lost in a default.
    pd : array_like
        PDs as decimals, all over the same horizon.
    correlation : float, optional
        One asset correlation for all pairs, from 0 to 1.
    loadings : array_like, optional
        Loadings from -1 to 1. The product of two is that pair's correlation.
    confidence : float, default 0.999
        The level of the value at risk and the expected shortfall.
    scenarios : int, default 40000
        How many outcomes to simulate.
    seed : int, default 0
        The same seed gives the same results.

    Returns
    -------
    PortfolioLoss

    Examples
    --------
    >>> from structcredit.analytics import portfolio_loss
    >>> loss = portfolio_loss([100, 50], lgd=0.5, pd=[0.01, 0.04], correlation=0, confidence=0.995)
    >>> loss.expected_loss, loss.value_at_risk
    (1.5, 50.0)
    """
    size, pds, loading = _names(exposure, lgd, pd, correlation, loadings)
    tail = 1 - float(CONFIDENCE.check("confidence", confidence))
    strata = int(np.ceil(_SCENARIOS.check("scenarios", scenarios) / (_BATCHES * _DRAWS_PER_FACTOR)))
    _SEED.check("seed", seed)
    seeds = np.random.SeedSequence(int(seed)).spawn(_BATCHES)

    # A name with a PD of 0 or 1 loses the same in every scenario, so it is not simulated.
    uncertain = (size > 0) & (pds > 0) & (pds < 1)
    certain = float(size[pds == 1].sum())
    sampler = _DefaultSampler(size[uncertain], pds[uncertain], loading[uncertain], tail)
    blocks = [block[1:] for each in seeds for block in sampler.draw(strata, each)]
    loss, weight = np.concatenate(blocks, axis=1).reshape(2, _BATCHES, -1)
    probability = weight / weight.size

    (quantile,) = _quantiles(loss, probability, [tail])
    beyond = probability * (loss > quantile * (1 + _ROUNDING))
    reached = probability * (loss >= quantile * (1 - _ROUNDING))
    # Woodruff's interval: the quantiles at either end of the tail probability's own interval.
    t_value = stdtrit(_BATCHES - 1, 0.975)
    ends = [
        tail + t_value * _error(reached.sum(axis=1)),
        tail - t_value * _error(beyond.sum(axis=1)),
    ]
    low, high = _quantiles(loss, probability, ends)

    pd_in_tail, pd_error = (pds == 1).astype(float), np.zeros_like(size)
    if quantile == 0:  # every loss is then in the tail, so its mean is known exactly
        pd_in_tail[uncertain], error = np.minimum(pds[uncertain] / tail, 1), 0.0
    else:
        # Of the outcomes tied at the quantile, just enough count to fill the tail's probability.
        tied = reached - beyond
        in_tail = (beyond + tied * (tail - beyond.sum()) / tied.sum()) / tail
        at_edge = probability * (loss >= low * (1 - _ROUNDING)) * (loss <= high * (1 + _ROUNDING))
        pd_in_tail[uncertain], pd_error[uncertain] = _tail_pds(
            sampler, strata, seeds, in_tail, at_edge
        )
        error = float(_error((in_tail * (loss - quantile)).sum(axis=1)))
    return PortfolioLoss(
        expected_loss=float((size * pds).sum()),
        value_at_risk=certain + quantile,
        value_at_risk_interval=(certain + low, certain + high),
        # Rounding must not take it below the value at risk.
        expected_shortfall=max(float(size @ pd_in_tail), certain + quantile),
        expected_shortfall_error=error,
        expected_loss_contributions=size * pds,
        expected_shortfall_contributions=size * pd_in_tail,
        expected_shortfall_contribution_errors=size * pd_error,
        confidence=confidence,
        scenarios=loss.size,
        seed=seed,
    )


def _names(
    exposure: ArrayLike,
    lgd: ArrayLike,
    pd: ArrayLike,
    correlation: float | None,
    loadings: ArrayLike | None,
) -> tuple[Floats, Floats, Floats]:
    """Each name's loss in default, PD and factor loading."""
    if correlation is not None and loadings is None:
        loading = np.sqrt(SHARE.check("correlation", correlation))
    elif loadings is not None and correlation is None:
        loading = _LOADING.check("loadings", loadings)
    else:
        raise InputError("Give either correlation or loadings.")
    given = AMOUNT.check("exposure", exposure), SHARE.check("lgd", lgd), SHARE.check("pd", pd)
    shapes = {each.shape for each in (*given, loading)} - {()}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError("exposure, lgd, pd and loadings must each be one number or one a name.")
    amount, severity, pds, loading = np.broadcast_arrays(*np.atleast_1d(*given, loading))
    return amount * severity, pds, loading


def _quantiles(loss: Floats, probability: Floats, tails: list[float]) -> list[float]:
    """For each tail, the smallest loss that is exceeded with no more than that probability."""
    order = np.argsort(-loss, axis=None, kind="stable")
    places = np.searchsorted(np.cumsum(probability.flat[order]), tails, side="right")
    return loss.flat[order[np.minimum(places, loss.size - 1)]].tolist()


def _error(parts: Floats) -> Floats:
    """The standard error of the sum of the batches' parts."""
    return np.sqrt(_BATCHES) * parts.std(axis=0, ddof=1)


class _DefaultSampler:
    """Importance sampling of defaults, by the two-step method of Glasserman and Li (2005).

    The common factor is drawn more often where large losses are likely, and given the factor the
    default probabilities are tilted towards a large loss. In both steps a share of the draws is
    left as it is, which bounds the weights.

    `size` is each name's loss in default, and `tail` the probability to aim at.
    """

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
        step = max(1, _BLOCK // (_DRAWS_PER_FACTOR * names + 1))
        for start in range(0, strata, step):
            cell, factor = cells[start : start + step], factors[start : start + step]
            tilt = self._tilt[cell, None]
            plain = conditional_pd(self._threshold, self._loading, factor[:, None])
            growth = np.expm1(tilt * self._relative_size)
            tilted = plain * (1 + growth) / (1 + plain * growth)
            cumulant = np.log1p(plain * growth).sum(axis=1, keepdims=True)

            defaults = random.random((len(cell), _DRAWS_PER_FACTOR, names))
            first, rest = defaults[:, :_PLAIN_DRAWS], defaults[:, _PLAIN_DRAWS:]
            np.less(first, plain[:, None], out=first)
            np.less(rest, tilted[:, None], out=rest)

            relative_loss = np.einsum("fdn,n->fd", defaults, self._relative_size)
            likelihood = np.exp(np.minimum(tilt * relative_loss - cumulant, 600))
            share = _PLAIN_DRAWS / _DRAWS_PER_FACTOR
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


def _tail_pds(
    sampler: _DefaultSampler,
    strata: int,
    seeds: list[np.random.SeedSequence],
    in_tail: Floats,
    at_edge: Floats,
) -> tuple[Floats, Floats]:
    """Each name's PD within the tail, and its error. Scenarios are drawn again, never stored."""
    batches = []
    for seed, weights in zip(seeds, np.stack([in_tail, at_edge], axis=1), strict=True):
        total, done = 0.0, 0
        for defaults, _, _ in sampler.draw(strata, seed):
            total += np.einsum("ks,sn->kn", weights[:, done : done + len(defaults)], defaults)
            done += len(defaults)
        batches.append(total)
    parts, edge_parts = np.stack(batches, axis=1)
    # The tail's probability is fixed, so a batch with many large losses displaces outcomes near
    # the quantile. Leaving that out would overstate the error.
    pushed_out = np.outer(in_tail.sum(axis=1), edge_parts.sum(axis=0) / at_edge.sum())
    return parts.sum(axis=0), _error(parts - pushed_out)
