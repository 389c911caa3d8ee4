"""The simulated firms of the R package DtD, rebuilt from the seeds that its author published."""

import numpy as np
from scipy.special import ndtr, ndtri


class RandomAsInR:
    """The draws of R's default generator after `set.seed`: a Mersenne Twister, and inversion."""

    def __init__(self, seed):
        # R fills the state from a linear congruential generator, whose first 51 words it skips.
        words = []
        for _ in range(51 + 624):
            seed = (69069 * seed + 1) % 2**32
            words.append(seed)
        self.twister = np.random.MT19937()
        self.twister.state = {"bit_generator": "MT19937", "state": {"key": words[51:], "pos": 624}}

    def uniform(self, count, low=0.0, high=1.0):
        return low + (high - low) * self.twister.random_raw(count) / 2**32

    def normal(self, count):
        # R joins two uniform draws into one, for precision in the tails.
        coarse, fine = self.uniform(2 * count).reshape(count, 2).T
        return ndtri((np.floor(coarse * 2**27) + fine) / 2**27)


def _firm(random, drift, dt, debt, rate, vol=0.2):
    """Assets start at 100 and are lognormal. Equity is a one-year call on them."""
    returns = (drift - vol**2 / 2) * dt + vol * dt**0.5 * random.normal(len(debt) - 1)
    assets = 100 * np.exp(np.r_[0, returns.cumsum()])
    d1 = (np.log(assets / debt) + rate) / vol + vol / 2
    equity = assets * ndtr(d1) - debt * np.exp(-rate) * ndtr(d1 - vol)
    return {"equity": equity, "debt": debt, "rate": rate, "dt": dt}


def vignette_firm():
    """Four years of days, in which debt grows by 1% of its first value a year."""
    debt = 70 + 0.7 * np.arange(4 * 252 + 1) / 252
    return _firm(RandomAsInR(52722174), drift=0.05, dt=1 / 252, debt=debt, rate=0.01)


def regression_test_firm():
    """Twenty-five dates, each with its own debt and rate. Some rates are negative."""
    random = RandomAsInR(79156879)
    debt, rate = random.uniform(25, 80, 100), random.uniform(25, -0.01, 0.01)
    return _firm(random, drift=0.01, dt=0.1, debt=debt, rate=rate)
