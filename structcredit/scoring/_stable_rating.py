"""A rating that follows a firm's last quarter, and stays within what its recent PD allows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from structcredit.calibration import float_column
from structcredit.core import Floats, InputError
from structcredit.scoring._leverage import debt_to_assets

# Scores are summed as whole numbers of this unit. Such sums are exact, so a mean does not depend on
# how much earlier history a run has loaded.
_UNIT = 2.0**-32
_LOWEST_VOLATILITY = 0.1  # a lower one is more often a pending takeover than a safe firm


@dataclass(frozen=True)
class Band:
    """The best and the worst score that a firm may have once its one-year PD reaches `pd`."""

    pd: float
    best: float
    worst: float


# Without distressed exchanges, S&P's one-year default rates are about 0.3% for BB, 1.5% for B and
# 11% for CCC. The bands are set by judgement around those rates.
BANDS = (
    Band(0.0, 0, 14),
    Band(0.005, 10, 15),
    Band(0.015, 13, 15),
    Band(0.03, 15, 15),
    Band(0.06, 16, 16),
)


@dataclass(frozen=True)
class StableRating:
    """The rating's score, from 0 for AAA to 16 for CCC.

    Each day's score is linear in the three `rating_inputs`. The rating is its mean over the firm's
    last `mean_days` rows, kept within the band of the highest PD of the last `band_days`.
    """

    intercept: float
    size: float
    volatility: float
    debt: float
    mean_days: int = 63
    band_days: int = 42
    bands: tuple[Band, ...] = BANDS

    def __post_init__(self) -> None:
        if not (np.isfinite(self.intercept) and self.size <= 0 <= min(self.volatility, self.debt)):
            raise InputError(
                "A model's rating must not improve as size falls, or as volatility or debt rises."
            )
        if not (min(self.mean_days, self.band_days) >= 1 and self.lookback < 252):
            raise InputError("A model's rating must look back from 1 to 252 days.")
        steps = np.diff([(each.pd, each.best, each.worst) for each in self.bands], axis=0)
        if not (self.bands and self.bands[0].pd == 0 and (steps >= 0).all()):
            raise InputError("A model's bands must start at a PD of 0, and never improve.")

    @property
    def lookback(self) -> int:
        """How many earlier rows a rating depends on."""
        return max(self.mean_days, self.band_days) - 1

    def daily(self, inputs: dict[str, Floats]) -> Floats:
        """The score of each day alone."""
        return sum(
            (getattr(self, name) * inputs[name] for name in inputs), np.array(self.intercept)
        )

    def smoothed(self, daily: Floats, one_year_pd: Floats, firm: NDArray[np.integer]) -> Floats:
        """The rating's score for consecutive rows, in order of `firm` and date."""
        known = ~np.isnan(daily)
        row = np.arange(len(daily))
        starts = np.diff(firm, prepend=-1) != 0
        first = np.maximum(row + 1 - self.mean_days, np.maximum.accumulate(row * starts))

        def window_sum(values: NDArray[np.integer]) -> NDArray[np.int64]:
            running = np.concatenate([[0], np.cumsum(values)])
            return running[1:] - running[first]

        units = np.where(known, daily / _UNIT, 0).astype(np.int64)
        mean = window_sum(units) * _UNIT / np.maximum(window_sum(known), 1)
        # Each firm's bands are numbered above the firm before's, so no maximum reaches across.
        offset = np.cumsum(starts, dtype=np.int32) * len(self.bands)
        band, covered = offset + self.band_of(one_year_pd), 1
        while step := min(covered, self.band_days - covered):  # each pass doubles the window
            band[step:] = np.maximum(band[step:], band[:-step])
            covered += step
        return np.where(known, self.within(mean, band - offset), np.nan)

    def band_of(self, one_year_pd: ArrayLike) -> NDArray[np.integer]:
        """The position in `bands` of each PD. A missing PD has the first."""
        reached = (np.greater_equal(one_year_pd, each.pd) for each in self.bands[1:])
        return sum(reached, np.zeros(np.shape(one_year_pd), np.int16))

    def within(self, score: ArrayLike, band: NDArray[np.integer]) -> Floats:
        best, worst = np.array([(each.best, each.worst) for each in self.bands], float).T
        return np.clip(score, best[band], worst[band])


def rating_inputs(rows: pd.DataFrame) -> dict[str, Floats]:
    """Size, ln(equity volatility) and debt over total assets, named as their coefficients are."""
    return {
        "size": float_column(rows, "size"),
        "volatility": np.log(np.maximum(_equity_volatility(rows), _LOWEST_VOLATILITY)),
        "debt": debt_to_assets(rows),
    }


def _equity_volatility(rows: pd.DataFrame) -> Floats:
    """The volatility that the KMV solution implies at today's equity: N(d1) × assets / equity × σ.

    Unlike the column `equity_vol`, it is free of the user's settings, and rises as soon as equity
    falls or liabilities rise.
    """
    equity, point, assets, vol, distance = (
        float_column(rows, name)
        for name in (
            *("equity", "default_point_kmv"),
            *("asset_value_kmv", "asset_vol_kmv", "distance_to_default_kmv"),
        )
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(point == 0, vol, ndtr(distance + vol) * assets / equity * vol)
