"""Scoring rows by the shipped model, or by one of its form."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas
from numpy.typing import ArrayLike

from structcredit.core import ESTIMATED, Floats, probability
from structcredit.scoring._pd_model import KMV_DISTANCE, Line, PdModel, squeeze
from structcredit.scoring._ratings import to_notch
from structcredit.scoring._scorer import Mask, Scorer, numbers


@dataclass(frozen=True)
class ModelScorer(Scorer):
    """The shipped model, or the same form fitted to a user's history."""

    distance = KMV_DISTANCE
    default_point = "default_point_kmv"
    model: PdModel
    horizon: float = 1.0
    odds_scale: float = 1.0
    shipped: bool = True
    # They move `size`, so a change must be seen in the footer.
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

    def _bound(self, each_period: float) -> float:
        if self.horizon not in self.horizons:
            return np.nan
        chance = 0.0
        for _ in range(self.horizons.index(self.horizon) + 1):
            chance += (1 - chance) * each_period
        return float(self._scaled(np.array(chance)))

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
            "extrapolated_financial": scored & (numbers(rows, "is_financial") == 1),
            "extrapolated_non_us": scored & (numbers(rows, "is_foreign") == 1),
            "extrapolated_range": scored & self.model.outside_range(distance, size),
            "size_not_comparable": scored & np.isnan(size),
            "horizon_not_fitted": scored & (self.horizon not in self.horizons),
        }

    def _owes_nothing(self, rows: pandas.DataFrame) -> Mask:
        has_figures = rows["status"].isin(ESTIMATED).to_numpy()
        return has_figures & (numbers(rows, self.default_point) == 0)

    def _unscaled(self, distance: ArrayLike, size: ArrayLike, horizon: float) -> Floats:
        return self.model.pd(distance, size, horizon)

    def _notch(self, distance: Floats, size: Floats, chance: Floats) -> pandas.Categorical:
        return to_notch(self.model.notch(distance, size))

    def _trace(self, distance: float, size: float, figures: dict[str, Any]) -> dict[str, Any]:
        model, pd_terms, rating_terms, lines = self.model, [], [], []
        if figures["pd_empirical"] is not None:
            periods = model.periods[: self.horizons.index(self.horizon) + 1]
            for period in periods:
                terms = _terms(
                    period.without_size if np.isnan(size) else period.with_size, distance, size
                )
                pd_terms += [{"period_end": period.end, **each} for each in terms]
                score = sum(each["contribution"] for each in terms)
                name = f"Score to year {period.end:g}" if len(periods) > 1 else "PD score"
                lines.append(
                    f"{name}: {_sum(terms)} = {score:.2f}, a chance of "
                    f"{probability(float(model.chance(score)))}."
                )
            lines.append(
                f"A chance is {model.floor:g} + {model.cap - model.floor:g} / (1 + exp(−score))."
            )
            if len(periods) > 1 or self.odds_scale != 1:
                lines.append(
                    f"The {self.horizon:g}-year PD{self._scale_words()}: "
                    f"{probability(figures['pd_empirical'])}."
                )
        if notch := figures["implied_rating_notch"]:
            rating_terms = _terms(model.rating, min(distance, model.distance_range[1]), size)
            lines.append(
                f"Rating: {_sum(rating_terms)} = {float(model.notch(distance, size)):.1f} notches "
                f"below AAA, which is {notch}."
            )
        return {"pd_terms": pd_terms, "rating_terms": rating_terms, "lines": lines}


def _terms(line: Line, distance: float, size: float) -> list[dict[str, Any]]:
    shown = {"intercept": None, "distance": distance if np.isfinite(distance) else None}
    values = {"intercept": 1.0, "distance": float(squeeze(distance)), "size": size}
    return [
        {
            "term": name,
            "input": shown.get(name, size),
            "coefficient": coefficient,
            "contribution": coefficient * values[name],
        }
        for name, coefficient in asdict(line).items()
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
