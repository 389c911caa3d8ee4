"""The two scorers, a map and a logit model, and the choice between them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas
from numpy.typing import ArrayLike

from structcredit.calibration import float_column
from structcredit.core import ESTIMATED, Floats, InputError, probability
from structcredit.scoring._pd_map import DISTANCE, PdMap, load_pd_map
from structcredit.scoring._pd_model import KMV_DISTANCE, Coefficients, PdModel, asinh_transform
from structcredit.scoring._ratings import NOTCHES, implied_rating, to_notch
from structcredit.scoring._scorer import Mask, Scorer
from structcredit.settings import Settings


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
