"""The scorer of a logit model, shipped or fitted, and the arithmetic behind one of its rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas
from numpy.typing import ArrayLike

from structcredit.calibration import float_column
from structcredit.core import ESTIMATED, Floats, is_in, probability
from structcredit.scoring._leverage import firm_leverage
from structcredit.scoring._pd_model import (
    KMV_DISTANCE,
    Coefficients,
    PdModel,
    asinh_transform,
    squared_leverage,
)
from structcredit.scoring._ratings import NOTCHES
from structcredit.scoring._scorer import Mask, Scorer
from structcredit.scoring._stable_rating import StableRating, rating_inputs
from structcredit.settings import SHIPPED_MODELS, Settings

# How each term is written, around its input.
_FACTORS = {
    "distance": "asinh(distance {} / 2)",
    "size": "size {}",
    "leverage": "(leverage {})²",
    "volatility": "ln(implied equity volatility {})",
    "debt": "debt / assets {}",
}


@dataclass(frozen=True)
class ModelScorer(Scorer):
    """A shipped model, or the same form fitted to a user's history."""

    noun = "model"
    distance = KMV_DISTANCE
    default_point = "default_point_kmv"
    asset_vol = "asset_vol_kmv"
    uses_size = True
    marks_extrapolation = True
    is_logit = True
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
    def name(self) -> str:
        """A shipped model's name. The first was released without one."""
        return self.model.provenance.get("name", SHIPPED_MODELS[0])

    @property
    def successor(self) -> str | None:
        return SHIPPED_MODELS[-1] if self.shipped and self.name != SHIPPED_MODELS[-1] else None

    @property
    def uses_leverage(self) -> bool:
        return self.model.uses_leverage

    @property
    def lookback(self) -> int:
        return self.model.stable_rating.lookback if self.model.stable_rating else 0

    @property
    def rating_method(self) -> str:
        if not self.model.stable_rating:
            return "What an agency typically gives a firm of that KMV distance and size."
        return (
            "What an agency typically gives a firm of that size, volatility and debt, averaged "
            "over a quarter and kept in line with the highest recent PD."
        )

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

    def rating_score(self, rows: pandas.DataFrame) -> Floats:
        if not (stable := self.model.stable_rating):
            return np.clip(self.model.notch(*self.inputs(rows)), 0, len(NOTCHES) - 1)
        firm = pandas.Categorical(rows["ticker"]).codes
        return stable.smoothed(stable.daily(rating_inputs(rows)), self._one_year_pd(rows), firm)

    def rates_like(self, other: Scorer) -> bool:
        return self.record()["pd_model"]["model"] == other.record()["pd_model"].get("model")

    def shocked_rating_score(self, rows: pandas.DataFrame, shocked: pandas.DataFrame) -> Floats:
        if not (stable := self.model.stable_rating):
            return self.rating_score(shocked)
        stored = float_column(rows, "implied_rating_score")
        change = stable.daily(rating_inputs(shocked)) - stable.daily(rating_inputs(rows))
        band = stable.band_of(self._one_year_pd(shocked))
        # A higher PD of recent weeks may have put the stored score beyond today's band.
        worst = np.maximum(stable.within(np.inf, band), stored)
        # A firm whose equity is wiped out has no volatility, and its band alone rates it.
        score = np.clip(stored + np.nan_to_num(change), stable.within(0, band), worst)
        return np.where(np.isnan(self.inputs(shocked)[0]), np.nan, score)

    def _one_year_pd(self, rows: pandas.DataFrame) -> Floats:
        """Before the user's factor on the odds, which leaves the rating alone."""
        return self.model.one_year_pd(*self.inputs(rows), firm_leverage(rows))

    def describe(self) -> str:
        if not self.shipped:
            inputs = ", size and leverage" if self.uses_leverage else " and size"
            return f"your own fit on the KMV distance{inputs}{self._scale_words()}"
        years = self.model.provenance.get("years", "recent years")
        return f"the shipped model of US bankruptcies in {years} ({self.name}){self._scale_words()}"

    def record(self) -> dict[str, Any]:
        provenance = self.model.provenance
        kept = {key: provenance[key] for key in ("name", "years") if key in provenance}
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
        return is_in(rows["status"], ESTIMATED) & (float_column(rows, self.default_point) == 0)

    def _unscaled(
        self, distance: ArrayLike, size: ArrayLike, horizon: float, leverage: ArrayLike
    ) -> Floats:
        return self.model.pd(distance, size, horizon, leverage)

    def _trace(self, row: pandas.DataFrame, scored: dict[str, Any]) -> dict[str, Any]:
        pd_terms, lines = self._trace_pd(row, scored["pd_empirical"])
        rating_terms: list[dict[str, Any]] = []
        if notch := scored["implied_rating_notch"]:
            if stable := self.model.stable_rating:
                rating_terms = _stable_terms(stable, row)
                pd = float(self._one_year_pd(row)[0])
                lines += _stable_lines(stable, rating_terms, pd, scored)
            else:
                distance, size = (float(each[0]) for each in self.inputs(row))
                capped = min(distance, self.model.distance_range[1])
                rating_terms = _terms(self.model.rating, capped, size)
                lines.append(
                    f"Rating: {_sum(rating_terms, 1)} notches below AAA, which is {notch}."
                )
        return {"pd_terms": pd_terms, "rating_terms": rating_terms, "lines": lines}

    def _trace_pd(
        self, row: pandas.DataFrame, pd: float | None
    ) -> tuple[list[dict[str, Any]], list[str]]:
        if pd is None:
            return [], []
        model, all_terms, lines = self.model, [], []
        distance, size = (float(each[0]) for each in self.inputs(row))
        leverage = float(firm_leverage(row)[0]) if self.uses_leverage else None
        periods = model.periods[: self.horizons.index(self.horizon) + 1]
        for period in periods:
            coefficients = period.without_size if np.isnan(size) else period.with_size
            terms = _terms(coefficients, distance, size, leverage)
            all_terms += [{"period_end": period.end, **each} for each in terms]
            conditional = model.chance(sum(each["contribution"] for each in terms))
            name = f"Score to year {period.end:g}" if len(periods) > 1 else "PD score"
            lines.append(
                f"{name}: {_sum(terms, 2)}, a probability of {probability(float(conditional))}."
            )
        lines.append(
            f"The probability is {model.floor:g} + {model.cap - model.floor:g} / (1 + exp(−score))."
        )
        if self.uses_leverage:
            lines.append("Leverage is non-current liabilities over those plus equity.")
        if len(periods) > 1 or self.odds_scale != 1:
            lines.append(f"The {self.horizon:g}-year PD{self._scale_words()}: {probability(pd)}.")
        return all_terms, lines


def _term(name: str, shown: float | None, coefficient: float, value: float) -> dict[str, Any]:
    contribution = coefficient * value
    return {"term": name, "input": shown, "coefficient": coefficient, "contribution": contribution}


def _terms(
    coefficients: Coefficients, distance: float, size: float, leverage: float | None = None
) -> list[dict[str, Any]]:
    """The terms of a linear predictor, without those whose input is missing."""
    shown = distance if np.isfinite(distance) else None
    terms = [
        _term("intercept", None, coefficients.intercept, 1.0),
        _term("distance", shown, coefficients.distance, float(asinh_transform(distance))),
    ]
    if not np.isnan(size):
        terms.append(_term("size", size, coefficients.size, size))
    if leverage is not None:
        squared = float(squared_leverage(leverage))
        terms.append(_term("leverage", squared**0.5, coefficients.leverage, squared))
    return terms


def _stable_terms(stable: StableRating, row: pandas.DataFrame) -> list[dict[str, Any]]:
    terms = [_term("intercept", None, stable.intercept, 1.0)]
    for name, (value,) in rating_inputs(row).items():
        shown = np.exp(value) if name == "volatility" else value
        terms.append(_term(name, float(shown), getattr(stable, name), float(value)))
    return terms


def _stable_lines(
    stable: StableRating, terms: list[dict[str, Any]], pd: float, scored: dict[str, Any]
) -> list[str]:
    """The day's own score, and how the rating follows from it and from earlier days."""
    score, notch = scored["implied_rating_score"], scored["implied_rating_notch"]
    today = stable.bands[int(stable.band_of(pd))]
    best, worst = NOTCHES[round(today.best)], NOTCHES[round(today.worst)]
    lines = [
        f"The day's rating score: {_sum(terms, 1)} notches below AAA.",
        "That volatility is N(d1) × assets / equity × asset volatility, from the KMV estimate. It "
        "follows today's leverage, and so differs from the volatility of past returns.",
        f"Rating: {score:.1f}, which is {notch}. That is the mean score of the last "
        f"{stable.mean_days} trading days, kept within the ratings that the highest one-year PD of "
        f"the last {stable.band_days} allows.",
        f"The day's PD of {probability(pd)} allows "
        + (f"only {best}." if best == worst else f"{best} to {worst}."),
    ]
    if score > today.worst:
        lines[-1] += " The rating is lower, because the PD was higher within those days."
    return lines


def _sum(terms: list[dict[str, Any]], decimals: int) -> str:
    """The terms and their total, as arithmetic."""
    intercept, *others = terms
    text = f"{intercept['coefficient']:.2f}"
    for each in others:
        value = "∞" if each["input"] is None else f"{each['input']:.2f}"
        sign = "+" if each["coefficient"] > 0 else "−"
        text += f" {sign} {abs(each['coefficient']):.2f} × {_FACTORS[each['term']].format(value)}"
    return f"{text} = {sum(each['contribution'] for each in terms):.{decimals}f}"
