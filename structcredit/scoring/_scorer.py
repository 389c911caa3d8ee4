"""What turns a panel's rows into a real-world PD and a rating: a map or a logit model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas
from numpy.typing import ArrayLike, NDArray

from structcredit.calibration import float_column
from structcredit.core import ESTIMATED, Floats, InputError, probability
from structcredit.scoring._pd_map import DISTANCE, PdMap, load_pd_map
from structcredit.scoring._pd_model import KMV_DISTANCE, Coefficients, PdModel, asinh_transform
from structcredit.scoring._ratings import NOTCHES, grade_of, implied_rating, to_notch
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
        self, distance: ArrayLike, size: ArrayLike = np.nan, horizon: float | None = None
    ) -> Floats:
        """The PD at each distance and size. An infinite distance is that of a firm without debt."""
        return self._scaled(self._unscaled(distance, size, horizon or self.horizon))

    def pd_of(self, rows: pandas.DataFrame, horizon: float | None = None) -> Floats:
        """The PD of rows of a panel, at `horizon` or at the scorer's own."""
        return self.pd(*self.inputs(rows), horizon)

    def score(self, rows: pandas.DataFrame) -> pandas.DataFrame:
        """`pd_empirical` and the rating's three columns, with the index of `rows`."""
        distance, size = self.inputs(rows)
        pd = self.pd(distance, size)
        notch = self._notch(distance, size, pd)
        columns = {
            "pd_empirical": pd,
            "implied_rating": grade_of(notch),
            "implied_rating_notch": notch,
            "implied_rating_score": np.where(notch.codes < 0, np.nan, notch.codes),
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


def choose_scorer(settings: Settings) -> Scorer | None:
    """The scorer that the settings ask for: the shipped model, the file in `pd_map`, or none."""
    source, horizon = settings.pd_map, settings.horizon
    if source == "none":
        return None
    shipped = source is None or source == "shipped"
    fitted = PdModel.shipped() if shipped else load_pd_map(str(source), settings)
    scorer: Scorer
    if isinstance(fitted, PdMap):
        scorer = MapScorer(fitted, settings.pd_odds_scale)
    else:
        rates = settings.units_per_dollar
        scorer = ModelScorer(fitted, horizon, settings.pd_odds_scale, shipped, rates)
    if not shipped and horizon not in scorer.horizons:
        years = " or ".join(f"{each:g}" for each in scorer.horizons)
        raise InputError(
            f"{source} maps distances at a horizon of {years} years, and this run's is "
            f"{horizon:g}. Fit a map for that horizon, or change `horizon`."
        )
    return scorer


def stored_scorer(stored: Mapping[str, Any]) -> Scorer | None:
    """The scorer that filled a panel's rows, from the settings in their footer alone."""
    entry = stored.get("pd_model") or {}
    if curve := stored.get("pd_map"):
        pd_map = PdMap(
            tuple(curve["distances"]), tuple(curve["frequencies"]), curve["horizon"], curve["floor"]
        )
        return MapScorer(pd_map, entry.get("odds_scale", 1.0))
    return ModelScorer(**entry | {"model": PdModel.from_record(entry["model"])}) if entry else None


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
    rating_method = "The letter grade whose long-run default rate is nearest to that PD."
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

    def _unscaled(self, distance: ArrayLike, size: ArrayLike, horizon: float) -> Floats:
        pd = self.pd_map.pd(distance)
        return pd if horizon == self.horizon else pd * np.nan

    def _notch(self, distance: Floats, size: Floats, pd: Floats) -> pandas.Categorical:
        # The table has only letter grades, so the notch is the grade's middle one.
        return implied_rating(pd, self.horizon).set_categories(NOTCHES)

    def _trace(self, distance: float, size: float, scored: dict[str, Any]) -> dict[str, Any]:
        at = "without debt" if np.isinf(distance) else f"at a distance of {distance:.2f}"
        pd = probability(scored["pd_empirical"])
        lines = [f"PD: {pd}, which your map gives a firm {at}{self._scale_words()}."]
        if grade := scored["implied_rating"]:
            lines.append(f"Rating: {grade}, the grade whose long-run default rate is nearest.")
        return {"lines": lines}


@dataclass(frozen=True)
class ModelScorer(Scorer):
    """The shipped model, or the same form fitted to a user's history."""

    noun = "model"
    distance = KMV_DISTANCE
    default_point = "default_point_kmv"
    asset_vol = "asset_vol_kmv"
    uses_size = True
    marks_extrapolation = True
    is_logit = True
    rating_method = "What an agency typically gives a firm of that KMV distance and size."
    _bound_tolerance = 0.01  # a logit approaches its bounds and never reaches them
    model: PdModel
    horizon: float = 1.0
    odds_scale: float = 1.0
    shipped: bool = True
    # The user's exchange rates affect `size`, so the footer must record a change in them.
    units_per_dollar: Mapping[str, float] = field(default_factory=dict)

    @property
    def horizons(self) -> tuple[float, ...]:
        return self.model.horizons

    @property
    def floor(self) -> float:
        return self._bound(self.model.floor)

    @property
    def cap(self) -> float:
        return self._bound(self.model.cap)

    def _bound(self, conditional_pd: float) -> float:
        if self.horizon not in self.horizons:
            return np.nan
        cumulative = 0.0
        for _ in range(self.horizons.index(self.horizon) + 1):
            cumulative += (1 - cumulative) * conditional_pd
        return float(self._scaled(np.array(cumulative)))

    def describe(self) -> str:
        if not self.shipped:
            return f"your own fit on the KMV distance and size{self._scale_words()}"
        years = self.model.provenance.get("years", "recent years")
        return f"the shipped model of US bankruptcies in {years}{self._scale_words()}"

    def record(self) -> dict[str, Any]:
        kept = {name: value for name, value in self.model.provenance.items() if name == "years"}
        entry = {
            "shipped": self.shipped,
            "horizon": self.horizon,
            "odds_scale": self.odds_scale,
            "units_per_dollar": dict(self.units_per_dollar),
            "model": replace(self.model, provenance=kept).as_record(),
        }
        return {"pd_map": None, "pd_model": entry}

    def limits(self, rows: pandas.DataFrame) -> dict[str, Mask]:
        distance, size = self.inputs(rows)
        scored = ~np.isnan(distance)
        return {
            "extrapolated_range": scored & self.model.outside_range(distance, size),
            "size_not_comparable": scored & np.isnan(size),
            "horizon_not_fitted": scored & (self.horizon not in self.horizons),
        }

    def _with_settings(self, settings: Settings) -> Self:
        return replace(
            self,
            horizon=settings.horizon,
            odds_scale=settings.pd_odds_scale,
            units_per_dollar=settings.units_per_dollar,
        )

    def _owes_nothing(self, rows: pandas.DataFrame) -> Mask:
        estimated = rows["status"].isin(ESTIMATED).to_numpy()
        return estimated & (float_column(rows, self.default_point) == 0)

    def _unscaled(self, distance: ArrayLike, size: ArrayLike, horizon: float) -> Floats:
        return self.model.pd(distance, size, horizon)

    def _notch(self, distance: Floats, size: Floats, pd: Floats) -> pandas.Categorical:
        return to_notch(self.model.notch(distance, size))

    def _trace(self, distance: float, size: float, scored: dict[str, Any]) -> dict[str, Any]:
        model, pd_terms, rating_terms, lines = self.model, [], [], []
        if scored["pd_empirical"] is not None:
            periods = model.periods[: self.horizons.index(self.horizon) + 1]
            for period in periods:
                terms = _terms(
                    period.without_size if np.isnan(size) else period.with_size, distance, size
                )
                pd_terms += [{"period_end": period.end, **each} for each in terms]
                score = sum(each["contribution"] for each in terms)
                name = f"Score to year {period.end:g}" if len(periods) > 1 else "PD score"
                lines.append(
                    f"{name}: {_sum(terms)} = {score:.2f}, a probability of "
                    f"{probability(float(model.chance(score)))}."
                )
            lines.append(
                f"The probability is {model.floor:g} + {model.cap - model.floor:g} / "
                "(1 + exp(−score))."
            )
            if len(periods) > 1 or self.odds_scale != 1:
                lines.append(
                    f"The {self.horizon:g}-year PD{self._scale_words()}: "
                    f"{probability(scored['pd_empirical'])}."
                )
        if notch := scored["implied_rating_notch"]:
            rating_terms = _terms(model.rating, min(distance, model.distance_range[1]), size)
            lines.append(
                f"Rating: {_sum(rating_terms)} = {float(model.notch(distance, size)):.1f} notches "
                f"below AAA, which is {notch}."
            )
        return {"pd_terms": pd_terms, "rating_terms": rating_terms, "lines": lines}


def _terms(coefficients: Coefficients, distance: float, size: float) -> list[dict[str, Any]]:
    shown = {"intercept": None, "distance": distance if np.isfinite(distance) else None}
    values = {"intercept": 1.0, "distance": float(asinh_transform(distance)), "size": size}
    return [
        {
            "term": name,
            "input": shown.get(name, size),
            "coefficient": coefficient,
            "contribution": coefficient * values[name],
        }
        for name, coefficient in asdict(coefficients).items()
        if not np.isnan(values[name])
    ]


def _sum(terms: list[dict[str, Any]]) -> str:
    intercept, *others = terms
    text = f"{intercept['coefficient']:.2f}"
    for each in others:
        value = "∞" if each["input"] is None else f"{each['input']:.2f}"
        factor = f"size {value}" if each["term"] == "size" else f"asinh(distance {value} / 2)"
        text += f" − {abs(each['coefficient']):.2f} × {factor}"
    return text
