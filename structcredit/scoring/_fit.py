"""Fitting a map, or the shipped model's form, to a user's default history."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from structcredit.core import Floats, InputError, __version__
from structcredit.scoring import _outcomes as outcomes
from structcredit.scoring._leverage import firm_leverage
from structcredit.scoring._metrics import FEWEST_DEFAULTERS, firm_weights, observed_rate
from structcredit.scoring._model_fit import common_range, fit_periods, period_rows
from structcredit.scoring._monotone_fit import fit_curve
from structcredit.scoring._pd_map import DISTANCE, PdMap
from structcredit.scoring._pd_model import KMV_DISTANCE, PdModel
from structcredit.scoring._scorer import Scorer
from structcredit.settings import PD_CAP, PD_FLOOR, SHIPPED_MODELS

_FEW_DEFAULTERS = 100
_DEFAULT_YEARS = 3  # years; a logit is fitted to each year up to this, or to a longer horizon
_FLAT_NOTE = "The map is nearly flat: the distance hardly separates defaulters from survivors."

# A function that fits on the outcomes known by a day, and predicts the PDs of later rows.
Forecast = Callable[[pd.Timestamp, pd.DataFrame], Floats]


@dataclass(frozen=True)
class _Sample:
    """The ranked rows of a panel, and those of them whose horizon was over by `end`."""

    ranked: pd.DataFrame
    finished: pd.DataFrame
    horizon: float
    end: pd.Timestamp
    notes: list[str]


def fit_pd_map(
    panel: pd.DataFrame,
    defaults: pd.DataFrame,
    *,
    observation_end: outcomes.Day | None = None,
    horizon: float = 1.0,
    dates: outcomes.Dates = "month-end",
    floor: float = PD_FLOOR,
    cap: float = PD_CAP,
    provenance: Mapping[str, Any] | None = None,
) -> PdMap:
    """Fit a smooth, falling map from `distance_to_default` to the frequency of default.

    The rows are chosen as `validate` chooses them.

    Parameters
    ----------
    panel
        Rows with `ticker`, `date` and `distance_to_default`, and optionally `status`.
    defaults
        `ticker` and `default_date`. A firm that it does not name counts as a survivor.
    observation_end
        The last day up to which `defaults` is complete; if None, its last date.
    horizon
        The years within which a default counts.
    dates
        The days on which firms are sampled: "month-end", "quarter-end", "year-end", "all" or a
        list of days.
    floor, cap
        The least and greatest frequency, as decimals.
    provenance
        Anything to keep with the map.

    Returns
    -------
    PdMap
        Its `provenance` also holds what was fitted on, `notes` for the user, and `out_of_time`:
        how a map fitted to the earlier part of the history performed on the later part (None if
        the history is too short).

    Examples
    --------
    >>> import pandas as pd
    >>> from structcredit import read_panel
    >>> panel = read_panel("data/demo", columns=["date", "ticker", "distance_to_default"])
    >>> defaults = pd.read_csv("data/demo/inputs/defaults.csv")
    >>> pd_map = fit_pd_map(panel, defaults, observation_end="2024-12-31")
    >>> bool(pd_map.pd(0) > 10 * pd_map.pd(5))
    True
    """
    _check_bounds(floor, cap)
    sample = _sample(panel, defaults, DISTANCE, observation_end, horizon, dates)

    def fit(until: pd.Timestamp) -> PdMap:
        rows = outcomes.with_outcomes(sample.finished, horizon, until)
        indebted = rows[np.isfinite(rows["risk"])]
        distances, frequencies = fit_curve(
            *(indebted[name].to_numpy() for name in (DISTANCE, "defaulted", "firm"))
        )
        # Rounded here, so that the saved map is the fitted one.
        rounded = np.minimum.accumulate([float(f"{each:.4g}") for each in frequencies])
        bounded = np.clip(rounded, floor, cap)
        return PdMap(tuple(distances.round(4).tolist()), tuple(bounded.tolist()), horizon, floor)

    fitted = fit(sample.end)
    if fitted.frequencies[0] < 1.5 * fitted.frequencies[-1]:
        sample.notes.append(_FLAT_NOTE)
    record = _record(sample, cap, lambda day, later: fit(day).pd(-later["risk"]))
    return replace(fitted, provenance={**(provenance or {}), **record})


def fit_pd_model(
    panel: pd.DataFrame,
    defaults: pd.DataFrame,
    *,
    observation_end: outcomes.Day | None = None,
    horizon: float = 1.0,
    dates: outcomes.Dates = "month-end",
    floor: float = PD_FLOOR,
    cap: float = PD_CAP,
    provenance: Mapping[str, Any] | None = None,
    scorer: Scorer | None = None,
) -> PdModel:
    """`fit_pd_map` for a shipped model's form: that of the panel's `scorer`, or else the newest.

    A whole `horizon` is fitted year by year, and on to three years if the history allows. The
    rating's coefficients stay the shipped ones, since defaults say nothing of agency ratings.
    """
    _check_bounds(floor, cap)
    outcomes.require_columns(panel, ["size"], "The panel")
    is_first_form = scorer is not None and scorer.is_logit and not scorer.lookback
    shipped = PdModel.shipped(SHIPPED_MODELS[0 if is_first_form else -1])
    if shipped.uses_leverage and not np.isnan(leverage := firm_leverage(panel)).all():
        panel = panel.assign(market_leverage=leverage)
    sample = _sample(panel, defaults, KMV_DISTANCE, observation_end, horizon, dates)
    ends = _period_ends(sample)

    def fit(until: pd.Timestamp, ends: list[float]) -> PdModel:
        periods = fit_periods(sample.ranked, ends, until, floor, cap)
        return replace(shipped, periods=periods, floor=floor, cap=cap)

    def forecast(day: pd.Timestamp, later: pd.DataFrame) -> Floats:
        model = fit(day, ends[: ends.index(horizon) + 1])
        return model.pd(-later["risk"], later["size"], horizon, firm_leverage(later))

    # The ranges are those in which both this PD and the shipped rating were fitted. The upper end
    # of the distance range is kept, because the rating caps the distance there.
    nearest = max(common_range(KMV_DISTANCE, sample.finished)[0], shipped.distance_range[0])
    sizes = np.clip(common_range("size", sample.finished), *shipped.size_range)
    fitted = replace(
        fit(sample.end, ends),
        distance_range=(min(nearest, shipped.distance_range[1]), shipped.distance_range[1]),
        size_range=shipped.size_range if np.isnan(sizes).any() else tuple(sizes.tolist()),
    )
    near, far = fitted.pd([0, 10], np.nan, horizon)
    if near < 1.5 * far:
        sample.notes.append(_FLAT_NOTE)
    return replace(fitted, provenance={**(provenance or {}), **_record(sample, cap, forecast)})


def _check_bounds(floor: float, cap: float) -> None:
    if not 0 < floor < cap <= 1:
        raise InputError(f"A floor of {floor} and a cap of {cap} break 0 < floor < cap <= 1.")


def _sample(
    panel: pd.DataFrame,
    defaults: pd.DataFrame,
    distance: str,
    observation_end: outcomes.Day | None,
    horizon: float,
    dates: outcomes.Dates,
) -> _Sample:
    outcomes.require_columns(panel, ["ticker", "date", distance], "The panel")
    notes: list[str] = []
    history = outcomes.default_history(defaults, observation_end, notes)
    days = outcomes.sample_dates(dates, panel["date"], history, notes)
    ranked = outcomes.sample_rows(panel, days, history, distance).dropna(subset="risk")
    rows = outcomes.with_outcomes(ranked, horizon, history.end)
    rows["firm"] = pd.factorize(rows["ticker"])[0]

    defaulters = _defaulters(rows)
    if defaulters < FEWEST_DEFAULTERS:
        raise InputError(
            f"A map needs {FEWEST_DEFAULTERS} or more defaulters with a distance on a day whose "
            f"{horizon:g}-year horizon was over by {history.end:%Y-%m-%d}; there are {defaulters}. "
            "Backfill more years or firms, and check the list's tickers and `observation_end`."
        )
    if defaulters < _FEW_DEFAULTERS:
        notes.append(
            f"The map is fitted to {defaulters} defaulters, so sampling error alone leaves its "
            f"level uncertain by about {2 / np.sqrt(defaulters):.0%} of itself, and its low-risk "
            "end by much more."
        )
    return _Sample(ranked, rows, horizon, history.end, notes)


def _period_ends(sample: _Sample) -> list[float]:
    """The years that have enough defaulters if they reach the horizon, else the horizon alone."""
    ends: list[float] = []
    for year in range(1, max(int(sample.horizon), _DEFAULT_YEARS) + 1):
        if _defaulters(period_rows(sample.ranked, year - 1, year, sample.end)) < FEWEST_DEFAULTERS:
            break
        ends.append(float(year))
    return ends if sample.horizon in ends else [float(sample.horizon)]


def _record(sample: _Sample, cap: float, forecast: Forecast) -> dict[str, Any]:
    return {
        "structcredit_version": __version__,
        "observation_end": f"{sample.end:%Y-%m-%d}",
        "cap": cap,
        **_describe(sample.finished),
        "out_of_time": _out_of_time(sample, forecast),
        "notes": sample.notes,
    }


def _defaulters(rows: pd.DataFrame) -> int:
    return rows["ticker"][rows["defaulted"] & np.isfinite(rows["risk"])].nunique()


def _describe(rows: pd.DataFrame) -> dict[str, Any]:
    return {
        "first_date": f"{rows['date'].min():%Y-%m-%d}",
        "last_date": f"{rows['date'].max():%Y-%m-%d}",
        "rows": len(rows),
        "firms": rows["firm"].nunique(),
        "defaulters": _defaulters(rows),
    }


def _even_split(rows: pd.DataFrame, horizon: float) -> pd.Timestamp:
    """The sampled day that leaves the most defaulters on whichever side has fewer."""
    days = pd.DatetimeIndex(rows["date"].unique()).sort_values()
    marked = rows["date"][rows["defaulted"]].groupby(rows["firm"])
    known = (marked.min() + outcomes.span(horizon)).sort_values().searchsorted(days, "right")
    remaining = marked.ngroups - marked.max().sort_values().searchsorted(days, "left")
    return days[np.minimum(known, remaining).argmax()]


def _out_of_time(sample: _Sample, forecast: Forecast) -> dict[str, Any] | None:
    """Fit on the outcomes known by a day within the history, and test on the later rows."""
    rows, horizon, notes = sample.finished, sample.horizon, sample.notes
    split = _even_split(rows, horizon)
    earlier, later = outcomes.with_outcomes(rows, horizon, split), rows[rows["date"] >= split]
    if min(_defaulters(earlier), _defaulters(later)) < FEWEST_DEFAULTERS:
        notes.append(
            "The map could not be tested out of time. That takes more than two horizons of "
            f"history, with {FEWEST_DEFAULTERS} or more defaulters on each side."
        )
        return None
    predicted = forecast(split, later)
    forecasts = {
        "brier_empirical": predicted,
        "brier": ndtr(later["risk"]),
        "brier_constant": earlier["defaulted"].mean(),
    }
    rate = observed_rate(later, firm_weights(rows["firm"].max() + 1, resamples=1000, seed=0))
    if not rate["default_rate_lower"] <= predicted.mean() <= rate["default_rate_upper"]:
        notes.append(
            f"Out of time, the predicted default rate was {predicted.mean():.2%} and the observed "
            f"rate {rate['default_rate']:.2%}. The map's level depends on the years that it is "
            "fitted to."
        )
    return {
        "fitted_as_of": f"{split:%Y-%m-%d}",
        "fitted_defaulters": _defaulters(earlier),
        **_describe(later),
        "mean_pd_empirical": float(predicted.mean()),
        **rate,
        **{name: float(((p - later["defaulted"]) ** 2).mean()) for name, p in forecasts.items()},
    }
