import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr


def _simulate(firms, frequency, seed=0, years=range(2015, 2023)):
    """Year-end rows whose probability of default in the next year is `frequency(distance)`."""
    random = np.random.default_rng(seed)
    alive = np.array([f"F{number}" for number in range(firms)])
    rows, defaults = [], []
    for year in years:
        day = pd.Timestamp(year, 12, 31)
        distance = random.gamma(3, 1.6, len(alive)) - 1
        rows.append(pd.DataFrame({"ticker": alive, "date": day, "distance_to_default": distance}))
        fails = random.random(len(alive)) < frequency(distance)
        when = day + pd.to_timedelta(random.integers(1, 365, fails.sum()), "D")
        defaults.append(pd.DataFrame({"ticker": alive[fails], "default_date": when}))
        alive = alive[~fails]
    panel = pd.concat(rows, ignore_index=True)
    panel["pd"] = ndtr(-panel["distance_to_default"])
    return panel.assign(status="ok"), pd.concat(defaults, ignore_index=True)


@pytest.fixture(scope="session")
def simulate():
    return _simulate
