"""What turns a panel's rows into a real-world PD and a rating: the interface, and a map."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas
from numpy.typing import ArrayLike, NDArray

from structcredit.calibration import float_column
from structcredit.core import Floats, InputError, probability
from structcredit.scoring._leverage import firm_leverage
from structcredit.scoring._pd_map import DISTANCE, PdMap
from structcredit.scoring._pd_model import KMV_DISTANCE
from structcredit.scoring._ratings import NOTCHES, implied_rating, rating_columns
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
    _bound_tolerance: ClassVar[float]  # relative
    horizon: float
    odds_scale: float
    shipped: bool

    @property
    @abstractmethod
    def horizons(self) -> tuple[float, ...]: ...

    @property
    @abstractmethod
    def rating_method(self) -> str:
        """A sentence that says how its rating is derived."""

    @property
    def successor(self) -> str | None:
        """The name of a newer shipped model, if this is an older one."""
        return None

    @property
    def uses_leverage(self) -> bool:
        """Whether the PD also depends on `firm_leverage`."""
        return False

    @property
    def lookback(self) -> int:
        """How many earlier trading days of a firm's estimates its rating depends on."""
        return 0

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
        self,
        distance: ArrayLike,
        size: ArrayLike = np.nan,
        horizon: float | None = None,
        leverage: ArrayLike = np.nan,
    ) -> Floats:
        """The PD at these inputs. An infinite distance is that of a firm without debt."""
        return self._scaled(self._unscaled(distance, size, horizon or self.horizon, leverage))

    def pd_of(self, rows: pandas.DataFrame, horizon: float | None = None) -> Floats:
        """The PD of rows of a panel, at `horizon` or at the scorer's own."""
        leverage = firm_leverage(rows) if self.uses_leverage else np.nan
        return self.pd(*self.inputs(rows), horizon, leverage)

    def reproduces(self, rows: pandas.DataFrame) -> bool:
        """Whether it gives the `pd_empirical` of all the rows that have one."""
        rows = rows.dropna(subset="pd_empirical")
        return np.allclose(self.pd_of(rows), rows["pd_empirical"], 1e-9, 0)

    @abstractmethod
    def rating_score(self, rows: pandas.DataFrame) -> Floats:
        """The rating before rounding, from 0 for AAA to 16 for CCC.

        With a `lookback`, the rows must be each firm's consecutive days, in order.
        """

    def rates_like(self, other: "Scorer") -> bool:
        """Whether the two give the same rating to the same inputs."""
        return self == other

    def shocked_rating_score(self, rows: pandas.DataFrame, shocked: pandas.DataFrame) -> Floats:
        """The score that each stored row would settle at, if its inputs stayed as in `shocked`."""
        return self.rating_score(shocked)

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

        The keys are `model`, `horizon`, `odds_scale`, `pd_empirical`, the rating's three columns,
        `pd_terms`, `rating_terms` and `lines`. A term is a dict of `term`, `input`, `coefficient`
        and `contribution`, and for the PD also `period_end`; a map has none. `lines` gives the same
        arithmetic as sentences. Whatever the row lacks is None or empty.
        """
        rows = pandas.DataFrame([dict(row)])
        # A rating that depends on earlier days cannot be computed again from one row.
        stored = float_column(rows, "implied_rating_score")
        rating = rating_columns(stored if self.lookback else self.rating_score(rows))
        columns = pandas.DataFrame({"pd_empirical": self.pd_of(rows), **rating}).iloc[0]
        scored = {name: None if pandas.isna(value) else value for name, value in columns.items()}
        traced: dict[str, Any] = {"pd_terms": [], "rating_terms": [], "lines": []}
        if not np.isnan(self.inputs(rows)[0][0]):
            traced |= self._trace(rows, scored)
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
    def _unscaled(
        self, distance: ArrayLike, size: ArrayLike, horizon: float, leverage: ArrayLike
    ) -> Floats: ...

    @abstractmethod
    def _trace(self, row: pandas.DataFrame, scored: dict[str, Any]) -> dict[str, Any]: ...

    def _scaled(self, pd: Floats) -> Floats:
        if self.odds_scale == 1:
            return pd
        return self.odds_scale * pd / (1 + (self.odds_scale - 1) * pd)

    def _scale_words(self) -> str:
        return "" if self.odds_scale == 1 else f", with its odds times {self.odds_scale:g}"


@dataclass(frozen=True)
class MapScorer(Scorer):
    """A user's map from `distance_to_default`. Its rating is read off a table of default rates."""

    noun = "map"
    distance = DISTANCE
    default_point = "default_point"
    asset_vol = "asset_vol"
    uses_size = False
    marks_extrapolation = False
    is_logit = False
    _bound_tolerance = 1e-9  # a map reaches its bounds, so this allows only for rounding
    shipped = False
    pd_map: PdMap
    odds_scale: float = 1.0

    @property
    def horizon(self) -> float:  # type: ignore[override]
        return self.pd_map.horizon

    @property
    def horizons(self) -> tuple[float, ...]:
        return (self.horizon,)

    @property
    def rating_method(self) -> str:
        return "The letter grade whose long-run default rate is nearest to that PD."

    def rating_score(self, rows: pandas.DataFrame) -> Floats:
        # The table has only letter grades, so the notch is the grade's middle one.
        codes = implied_rating(self.pd_of(rows), self.horizon).set_categories(NOTCHES).codes
        return np.where(codes < 0, np.nan, codes)

    def describe(self) -> str:
        return f"your own map from the distance to default{self._scale_words()}"

    def record(self) -> dict[str, Any]:
        curve = {
            "distances": list(self.pd_map.distances),
            "frequencies": list(self.pd_map.frequencies),
            "horizon": self.horizon,
            "floor": self.pd_map.floor,
        }
        return {"pd_map": curve, "pd_model": {"shipped": False, "odds_scale": self.odds_scale}}

    def _with_settings(self, settings: Settings) -> Self:
        return replace(self, odds_scale=settings.pd_odds_scale)

    def _owes_nothing(self, rows: pandas.DataFrame) -> Mask:
        return rows["status"].isin(["no_debt"]).to_numpy()

    def _unscaled(
        self, distance: ArrayLike, size: ArrayLike, horizon: float, leverage: ArrayLike
    ) -> Floats:
        pd = self.pd_map.pd(distance)
        return pd if horizon == self.horizon else pd * np.nan

    def _trace(self, row: pandas.DataFrame, scored: dict[str, Any]) -> dict[str, Any]:
        distance = self.inputs(row)[0][0]
        at = "without debt" if np.isinf(distance) else f"at a distance of {distance:.2f}"
        pd = probability(scored["pd_empirical"])
        lines = [f"PD: {pd}, which your map gives a firm {at}{self._scale_words()}."]
        if grade := scored["implied_rating"]:
            lines.append(f"Rating: {grade}, the grade whose long-run default rate is nearest.")
        return {"lines": lines}
