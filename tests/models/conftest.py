import numpy as np
import pytest
from scipy.linalg import toeplitz


@pytest.fixture
def fractional_noise():
    """Exact fractional Gaussian noise of unit variance, a series in each row."""

    def draw(hurst, length, series):
        lags, power = np.arange(length), 2 * hurst
        covariance = ((lags + 1) ** power - 2 * lags**power + abs(lags - 1) ** power) / 2
        shocks = np.random.default_rng(7).standard_normal((series, length))
        return shocks @ np.linalg.cholesky(toeplitz(covariance)).T

    return draw
