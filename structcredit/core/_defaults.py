"""Defaults that a public function shares with its command.

They are kept apart from the functions so that `--help` can show them without loading pandas. The
default of a setting is in `Settings`.
"""

from typing import Final


class Default:
    # portfolio, stress and contagion
    confidence: Final = 0.999
    scenarios: Final = 40_000
    seed: Final = 0
    top: Final = 20
    basel_pd_floor: Final = 0.0003
    target_pd: Final = 0.05
    alpha: Final = 1.0
    beta: Final = 1.0
    # premium
    technique: Final = "option"
    returns_per_year: Final = 1
    lgd: Final = 1.0
    # firm and bond_curve
    payout: Final = 0.0
    model: Final = "merton"
    currency: Final = "USD"
    # validate_panel and fit_map
    dates: Final = "month-end"
    score: Final = "distance_to_default"
    resamples: Final = 1000
    form: Final = "curve"
