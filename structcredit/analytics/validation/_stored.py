"""Validating panels, and saving the result in the output folder for the report."""

import json
from collections.abc import Sequence
from dataclasses import fields
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from structcredit.analytics._panels import AnyPanel, FolderPanel, FramePanel
from structcredit.analytics.validation._measures import PROBABILITIES
from structcredit.analytics.validation._validation import Validation, at_horizon, validate
from structcredit.core import Default, InputError
from structcredit.store import open_folder, read_settings

FILE, FORMAT_VERSION = "validation.json", 1
KMV_INPUTS = ["distance_to_default_kmv", "default_point_kmv", "size"]


def validate_panels(
    panels: Sequence[AnyPanel],
    defaults: pd.DataFrame,
    *,
    start: date | None = None,
    horizons: Sequence[float] | None = None,
    score: str = Default.score,
    **options: Any,
) -> Validation:
    """Validate panels with their own horizons and models. The first sets the default horizon."""
    named = {"panel" if isinstance(each, FramePanel) else str(each.out): each for each in panels}
    own_horizon = {name: panel.model()["horizon"] for name, panel in named.items()}
    horizons = horizons or list(own_horizon.values())[:1]
    return validate(
        {name: _read(panel, start, score, horizons) for name, panel in named.items()},
        defaults,
        horizons=horizons,
        score=score,
        pd_horizon=own_horizon,
        **options,
    )


def rows_from(panel: AnyPanel, start: date | None, columns: list[str]) -> pd.DataFrame:
    """A frame keeps its own columns, since it may have a score that no folder has."""
    if isinstance(panel, FramePanel):
        return panel.chosen(start=start).copy(deep=False)
    return panel.rows(start=start, columns=list(dict.fromkeys(columns)))


def _read(
    panel: AnyPanel, start: date | None, score: str, horizons: Sequence[float]
) -> pd.DataFrame:
    """The columns to validate, with the model's own PD at each other horizon that it has."""
    scorer = panel.scorer()
    others = set(horizons).intersection(scorer.horizons) - {scorer.horizon} if scorer else set()
    columns = ["date", "ticker", "status", "equity", score, *PROBABILITIES]
    if others or score == KMV_INPUTS[0]:
        columns += KMV_INPUTS
    rows = rows_from(panel, start, columns)
    if scorer and others and "pd_empirical" in rows:
        distance, size = scorer.inputs(rows)
        # Some months may be another scorer's, whose other horizons are not known.
        if np.allclose(scorer.pd(distance, size), rows["pd_empirical"], 1e-9, 0, equal_nan=True):
            for horizon in others:
                rows[at_horizon("pd_empirical", horizon)] = scorer.pd(distance, size, horizon)
    return rows


def validate_stored(out: str, defaults: pd.DataFrame, observation_end: date | None) -> Validation:
    return validate_panels([FolderPanel(out)], defaults, observation_end=observation_end)


def save_validation(out: str, result: Validation, wait_seconds: float) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "validated_on": date.today(),
        "settings": read_settings(out),
    }
    for each in fields(result):
        value = getattr(result, each.name)
        if isinstance(value, pd.DataFrame):
            value = json.loads(value.to_json(orient="records", date_format="iso"))
        content[each.name] = value
    folder = open_folder(out)
    with folder.lock(wait_seconds):
        folder.write(FILE, json.dumps(content, default=str).encode())


def read_validation(out: str) -> Validation | None:
    """The saved result, if any. InputError says why one that is there cannot be used."""
    folder = open_folder(out)
    if not folder.exists(FILE):
        return None
    try:
        with folder.open(FILE) as file:
            content = json.loads(file.read())
        newer = content["format_version"] > FORMAT_VERSION
        # A migration may have added settings since then, and those do not affect the result.
        if not newer and content["settings"].items() <= read_settings(out).items():
            return _from_json(content)
        problem = "in a newer format" if newer else "of a panel with other model settings"
    except (ValueError, KeyError, TypeError, AttributeError):
        problem = "damaged"
    raise InputError(f"The saved validation is {problem}. Run `structcredit validate` again.")


def _from_json(content: dict[str, Any]) -> Validation:
    names = [each.name for each in fields(Validation) if each.type is pd.DataFrame]
    tables = {name: pd.DataFrame(content[name]) for name in names}
    for name in ("default_date", "last_date"):
        tables["defaulters"][name] = pd.to_datetime(tables["defaulters"][name])
    return Validation(
        **tables,
        score=content["score"],
        observation_end=date.fromisoformat(content["observation_end"]),
        confidence=content["confidence"],
        notes=(f"Validated on {content['validated_on']}.", *content["notes"]),
    )
