"""The interface of everything that turns a panel's rows into a real-world PD and a rating."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas
from numpy.typing import ArrayLike, NDArray

from structcredit.calibration import float_column
from structcredit.core import Floats, InputError
from structcredit.scoring._pd_model import KMV_DISTANCE
from structcredit.scoring._ratings import grade_of
from structcredit.settings import Settings

Mask = NDArray[np.bool_]


class Scorer(ABC):
    """A PD model or a PD map, at one horizon and with the user's factor on its odds.

    Callers read these members and never test a scorer's class.

    Attributes
    ----------
    noun
        What a message calls it: "model" or "map".
    distance
        The panel column of the distance to default that it reads.
    default_point, asset_vol
        The panel columns from which that distance was computed.
    uses_size
        Whether the PD and the rating also depend on the column `size`.
    marks_extrapolation
        Whether it flags firms unlike those that it was fitted on. If so, it needs to know whether
        a firm is financial or foreign.
    is_logit
        Whether it is a logit model. A stress test then moves a user's own PD by the change in the
        log-odds, and otherwise by the change in distance.
    rating_method
        A sentence that says how its rating is derived.
    horizon
        The horizon of `pd_empirical`, in years.
    horizons
        The horizons for which it has a PD. If `horizon` is not one, `pd_empirical` is blank.
    odds_scale
        The factor on the odds of default.
    shipped
        Whether it comes with structcredit, as opposed to being the user's own.
    """

    noun: ClassVar[str]
    distance: ClassVar[str]
    default_point: ClassVar[str]
    asset_vol: ClassVar[str]
    uses_size: ClassVar[bool]
    marks_extrapolation: ClassVar[bool]
    is_logit: ClassVar[bool]
    rating_method: ClassVar[str]
    _bound_tolerance: ClassVar[float]  # relative
    horizon: float
    odds_scale: float
    shipped: bool

    @property
    @abstractmethod
    def horizons(self) -> tuple[float, ...]: ...

    @property
    def drivers(self) -> list[str]:
        """The panel columns that determine `distance`: equity, default point, volatility, rate."""
        return ["equity", self.default_point, self.asset_vol, "risk_free_rate"]

    @property
    def uses_kmv_distance(self) -> bool:
        """Whether it reads the KMV distance, which has fixed settings and a one-year horizon."""
        return self.distance == KMV_DISTANCE

    @property
    def floor(self) -> float:
        """The lowest PD that it can give, or NaN if it gives none at this horizon."""
        return float(self.pd(np.inf))

    @property
    def cap(self) -> float:
        """The highest PD that it can give, or NaN if it gives none at this horizon."""
        return float(self.pd(-np.inf))

    def at_bound(self, pd: ArrayLike, bound: float) -> Mask:
        """Whether each PD is so near `bound`, a floor or a cap, that it no longer ranks firms."""
        return np.isclose(pd, bound, rtol=self._bound_tolerance, atol=0)

    def with_settings(self, settings: Settings) -> Self:
        """A folder's stored model or map, with this run's horizon, odds and exchange rates."""
        if settings.horizon not in self.horizons:
            raise InputError(
                f"The folder's map has no PD at a horizon of {settings.horizon:g} years. Give "
                "`pd_map` one that has, or choose `pd_map='shipped'`."
            )
        return self._with_settings(settings)

    def pd(
        self, distance: ArrayLike, size: ArrayLike = np.nan, horizon: float | None = None
    ) -> Floats:
        """The PD at each distance and size. An infinite distance is that of a firm without debt."""
        return self._scaled(self._unscaled(distance, size, horizon or self.horizon))

    def score(self, rows: pandas.DataFrame) -> pandas.DataFrame:
        """`pd_empirical`, `implied_rating` and `implied_rating_notch`, with the index of `rows`."""
        distance, size = self.inputs(rows)
        pd = self.pd(distance, size)
        notch = self._notch(distance, size, pd)
        columns = {
            "pd_empirical": pd,
            "implied_rating": grade_of(notch),
            "implied_rating_notch": notch,
        }
        return pandas.DataFrame(columns, index=rows.index, copy=False)

    def inputs(self, rows: pandas.DataFrame) -> tuple[Floats, Floats]:
        """The distance and size that it reads from rows of a panel.

        Only the distance column is required. If the rows also have `status` and the default point,
        a firm that owes nothing gets an infinite distance.
        """
        distance = float_column(rows, self.distance)
        if "status" in rows:
            distance = np.where(np.isnan(distance) & self._owes_nothing(rows), np.inf, distance)
        return distance, float_column(rows, "size")

    def trace(self, row: pandas.Series | Mapping[str, Any]) -> dict[str, Any]:
        """The terms behind one row's PD and rating, as plain values.

        The keys are `model`, `horizon`, `odds_scale`, the three columns of `score`, `pd_terms`,
        `rating_terms` and `lines`. A term is a dict of `term`, `input`, `coefficient` and
        `contribution`, and for the PD also `period_end`; a map has none. `lines` gives the same
        arithmetic as sentences. Whatever the row lacks is None or empty.
        """
        rows = pandas.DataFrame([dict(row)])
        distance, size = (float(each[0]) for each in self.inputs(rows))
        columns = self.score(rows).iloc[0]
        scored = {name: None if pandas.isna(value) else value for name, value in columns.items()}
        traced: dict[str, Any] = {"pd_terms": [], "rating_terms": [], "lines": []}
        if not np.isnan(distance):
            traced |= self._trace(distance, size, scored)
        about = {"model": self.describe(), "horizon": self.horizon, "odds_scale": self.odds_scale}
        return about | scored | traced

    @abstractmethod
    def describe(self) -> str:
        """A phrase that completes "the real-world PD is from"."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The entries `pd_map` and `pd_model` of a footer. `stored_scorer` reads them."""

    def limits(self, rows: pandas.DataFrame) -> dict[str, Mask]:
        """For each flag that marks a limit of the fit, the rows to which it applies."""
        return {}

    @abstractmethod
    def _with_settings(self, settings: Settings) -> Self: ...

    @abstractmethod
    def _owes_nothing(self, rows: pandas.DataFrame) -> Mask: ...

    @abstractmethod
    def _unscaled(self, distance: ArrayLike, size: ArrayLike, horizon: float) -> Floats: ...

    @abstractmethod
    def _notch(self, distance: Floats, size: Floats, pd: Floats) -> pandas.Categorical: ...

    @abstractmethod
    def _trace(self, distance: float, size: float, scored: dict[str, Any]) -> dict[str, Any]: ...

    def _scaled(self, pd: Floats) -> Floats:
        if self.odds_scale == 1:
            return pd
        return self.odds_scale * pd / (1 + (self.odds_scale - 1) * pd)

    def _scale_words(self) -> str:
        return "" if self.odds_scale == 1 else f", with its odds times {self.odds_scale:g}"
