"""A run's model: the settings that its user states, and for the rest those of the folder."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from structcredit.pipeline._job import Job
from structcredit.scoring import choose_scorer, stored_scorer
from structcredit.settings import CurveSettings, EstimateSettings, InputSettings, restated

_PANEL = {*EstimateSettings.model_fields, *InputSettings.model_fields}
_CURVES = set(CurveSettings.model_fields)
# The settings that are stored in the entry `pd_model`, and their names there.
_SCORING = {"pd_odds_scale": "odds_scale", "units_per_dollar": "units_per_dollar"}


def with_model(job: Job, stored: Mapping[str, Any], notes: list[str] | None = None) -> Job:
    """The job with all its model settings. `stored` has the folder's, if it has any."""
    scoring = stored.get("pd_model") or {}
    known = {name: stored[name] for name in (_PANEL | _CURVES) & stored.keys()}
    known |= {name: scoring[key] for name, key in _SCORING.items() if key in scoring}
    # Format 1 has no such entry, and so gains the newest shipped model.
    if "pd_model" in stored and not scoring:
        known["pd_map"] = "none"
    unstated = sorted(known.keys() - job.settings.model_fields_set)
    settings = restated(job.settings, {name: known[name] for name in unstated})
    taken = [
        f"{name} = {known[name]}"
        for name in unstated
        if getattr(settings, name) != getattr(job.settings, name)
    ]
    scorer = stored_scorer(stored)
    if scorer and not scorer.shipped and not settings.pd_map:
        scorer = scorer.with_settings(settings)
        taken.append("the map or model behind pd_empirical")
    else:
        scorer = choose_scorer(settings, scorer)
    if taken and notes is not None:
        notes.append(f"Taken from the folder: {', '.join(taken)}.")
    return replace(job, settings=settings, scorer=scorer)


def stored_settings(job: Job) -> dict[str, dict[str, Any]]:
    """The settings that each monthly table is stored with."""
    model = job.settings.model_dump(mode="json", include=_PANEL)
    # The map or the coefficients are stored, so that they outlast their file and a refit.
    scorer = job.scorer.record() if job.scorer else {"pd_map": None, "pd_model": None}
    return {
        "panel": model | scorer,
        "findings": model,
        "term_structure": model | job.settings.model_dump(mode="json", include=_CURVES),
    }
