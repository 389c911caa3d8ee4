"""A book of 5,000 equal names against the large-pool formula, and against plain sampling.

    python benchmarks/portfolio.py

Exits with 1 if the quantile is more than 3% from the formula's.
"""

import sys
import time
import tracemalloc

import numpy as np
from scipy.special import ndtr, ndtri

from structcredit.analytics import large_pool_quantile, portfolio_loss

NAMES, PD, CORRELATION, CONFIDENCE = 5000, 0.01, 0.2, 0.999


def plain_error(scenarios: int, repeats: int = 200) -> float:
    """The scatter of expected shortfall with no variance reduction."""
    random = np.random.default_rng(0)
    factor = random.normal(size=(repeats, scenarios))
    chance = ndtr((ndtri(PD) - np.sqrt(CORRELATION) * factor) / np.sqrt(1 - CORRELATION))
    worst = np.sort(random.binomial(NAMES, chance))[:, -round(scenarios * (1 - CONFIDENCE)) :]
    return float(worst.mean(axis=1).std())


def main() -> None:
    tracemalloc.start()
    start = time.process_time()
    loss = portfolio_loss(np.ones(NAMES), 1, PD, correlation=CORRELATION, confidence=CONFIDENCE)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    formula = NAMES * large_pool_quantile(PD, CORRELATION, confidence=CONFIDENCE)
    gap = loss.value_at_risk / formula - 1
    error, plain = loss.expected_shortfall_error, plain_error(loss.scenarios)
    print(f"{loss.scenarios:,} scenarios in {seconds:.1f} s of CPU and {peak / 1e6:.0f} MB")
    print(f"quantile {loss.value_at_risk:.0f}, large pool {formula:.1f}: {gap:+.2%}")
    print(f"expected shortfall {loss.expected_shortfall:.1f}, standard error {error:.2f}")
    print(f"plain sampling: standard error {plain:.1f}, {plain / error:.0f} times as large")
    sys.exit(int(abs(gap) > 0.03))


if __name__ == "__main__":
    main()
