"""Which scorer a run, a folder or a data frame has."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from structcredit.core import InputError
from structcredit.scoring._model_scorer import ModelScorer
from structcredit.scoring._pd_map import PdMap, load_pd_map
from structcredit.scoring._pd_model import PdModel
from structcredit.scoring._scorer import MapScorer, Scorer
from structcredit.settings import SHIPPED_MODELS, Settings


def choose_scorer(settings: Settings, stored: Scorer | None = None) -> Scorer | None:
    """The scorer that the settings ask for: a shipped model, the file in `pd_map`, or none.

    `stored` is the folder's. If it is a shipped model, it stays until the settings name another.
    """
    source: Any = settings.pd_map
    horizon = settings.horizon
    if source == "none":
        return None
    if source in (None, "shipped"):
        kept = stored.name if isinstance(stored, ModelScorer) and stored.shipped else None
        source = kept or SHIPPED_MODELS[-1]
    shipped = source in SHIPPED_MODELS
    fitted = PdModel.shipped(source) if shipped else load_pd_map(str(source), settings)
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


def scorer_of_rows(rows: pd.DataFrame, settings: Settings) -> Scorer | None:
    """The scorer of rows that record none: the one that is named, or the shipped one that fits."""
    if settings.pd_map in (None, "shipped") and "pd_empirical" in rows:
        for name in SHIPPED_MODELS:
            scorer = choose_scorer(settings.model_copy(update={"pd_map": name}))
            if scorer and scorer.reproduces(rows):
                return scorer
    return choose_scorer(settings)
