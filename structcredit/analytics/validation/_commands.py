"""Validating and fitting on a stored panel, and saving a validation for the report."""

import dataclasses
import json
from collections.abc import Sequence
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from structcredit.analytics._panels import AnyPanel, FolderPanel, FramePanel, Panel, open_panel
from structcredit.analytics.validation._measures import PROBABILITIES
from structcredit.analytics.validation._validation import Validation, at_horizon, validate
from structcredit.core import Day, Default, InputError, RunError, check_choice, to_day
from structcredit.scoring import (
    LEVERAGE_COLUMNS,
    Dates,
    PdMap,
    PdModel,
    fit_pd_map,
    fit_pd_model,
    read_defaults,
)
from structcredit.settings import Settings, load_settings
from structcredit.store import open_folder, read_settings

File = str | PathLike[str]
_SCORER_ENTRIES = ("pd_map", "pd_model")

_SAVED_AS, FORMAT_VERSION = "validation.json", 1
_KMV_INPUTS = ["distance_to_default_kmv", "size", *LEVERAGE_COLUMNS]


def validate_panel(
    defaults: File | pd.DataFrame,
    *,
    panel: Panel | None = None,
    compare: File | Sequence[File] = (),
    horizons: Sequence[float] | None = None,
    dates: Dates = Default.dates,
    start: Day | None = None,
    score: str = Default.score,
    resamples: int = Default.resamples,
    seed: int = Default.seed,
    save: bool = True,
    config: File | None = None,
    **settings: Any,
) -> Validation:
    """Validate a panel against a list of defaults, as `structcredit validate` does.

    Parameters
    ----------
    defaults
        A file or frame of `ticker` and `default_date`. Every other firm counts as a survivor.
    panel
        A frame from `build_panel` or `read_panel`, in place of the panel in `out`.
    compare
        Other output folders, validated on the same rows.
    horizons
        The years within which a default counts. By default, the panel's own horizon.
    dates
        The days on which firms are ranked: "month-end", "quarter-end", "year-end", "all" or a list
        of days.
    start
        Leave out the panel's rows before this day.
    score
        The column to rank by, such as "pd_empirical" or "distance_to_default_kmv".
    resamples, seed
        The number of bootstrap samples of firms behind the intervals, and their seed.
    save
        Keep the result of a stored panel in its folder, for the report.
    config, **settings
        A TOML file of settings, and settings that override it, such as `out` and `observation_end`.

    Returns
    -------
    Validation

    Examples
    --------
    >>> result = validate_panel(
    ...     "data/demo/inputs/defaults.csv",
    ...     out="data/demo",
    ...     observation_end="2024-12-31",
    ...     score="pd_empirical",
    ...     save=False,
    ... )
    >>> bool(result.summary["auc"][0] > 0.8)
    True
    """
    chosen = load_settings(config, **settings)
    unread: list[str] = []
    listed = read_defaults(defaults, chosen, unread)
    source = _open(panel, chosen, unread)
    others = [compare] if isinstance(compare, str | PathLike) else compare
    if horizons is None and settings.get("horizon"):
        horizons = [chosen.horizon]
    result = _validate_panels(
        [source, *(open_panel(str(each), chosen) for each in others)],
        listed,
        start=to_day(start),
        observation_end=chosen.observation_end,
        horizons=horizons,
        dates=dates,
        score=score,
        resamples=resamples,
        seed=seed,
    )
    result = dataclasses.replace(result, notes=(*unread, *result.notes))
    if save and isinstance(source, FolderPanel):
        try:
            _save_validation(str(source.out), result, chosen.lock_wait_seconds)
        except (OSError, RunError) as error:
            note = f"The result was not kept for the report: {error}"
            return dataclasses.replace(result, notes=(*result.notes, note))
    return result


def fit_map(
    defaults: File | pd.DataFrame,
    *,
    panel: Panel | None = None,
    form: str = Default.form,
    save: File | None = None,
    replace: bool = False,
    dates: Dates = Default.dates,
    start: Day | None = None,
    config: File | None = None,
    **settings: Any,
) -> PdMap | PdModel:
    """Fit the real-world PD to a default history, as `structcredit fit-map` does.

    Parameters
    ----------
    defaults
        A file or frame of `ticker` and `default_date`. Every other firm counts as a survivor.
    panel
        A frame from `build_panel` or `read_panel`, in place of the panel in `out`.
    form
        "curve", a falling curve of `distance_to_default`; or "logit", the shipped model's form, on
        the KMV distance, size and leverage. A panel of `shipped-1` is fitted without leverage.
    save
        The JSON file to write, for the setting `pd_map`. By default nothing is written.
    replace
        Overwrite that file.
    dates
        The days on which firms are sampled: "month-end", "quarter-end", "year-end", "all" or a
        list of days.
    start
        Leave out the panel's rows before this day.
    config, **settings
        A TOML file of settings, and settings that override it, such as `out`, `observation_end`,
        `pd_floor` and `pd_cap`.

    Returns
    -------
    PdMap or PdModel
        A map for "curve", and a model for "logit". Its `provenance` has `notes`, and an
        out-of-time test.

    Examples
    --------
    >>> model = fit_map(
    ...     "data/demo/inputs/defaults.csv", form="logit", out="data/demo",
    ...     observation_end="2024-12-31",
    ... )
    >>> bool(model.pd(0, size=0) > 10 * model.pd(5, size=0))
    True
    """
    check_choice("form", form, ("curve", "logit"))
    chosen, start = load_settings(config, **settings), to_day(start)
    if save and Path(save).exists() and not replace:
        raise InputError(
            f"{save} is already there. Give `save` another name, or add `replace=True`."
        )
    unread: list[str] = []
    listed = read_defaults(defaults, chosen, unread)
    origin: dict[str, Any] = {}
    if not isinstance(defaults, pd.DataFrame):
        origin["defaults"] = Path(defaults).name
    source = _open(panel, chosen, unread)
    listed = listed.replace({"ticker": source.former_tickers()})
    model = source.model()
    if isinstance(source, FolderPanel):
        origin |= {
            "panel": str(source.out),
            "simulated": bool((source.firms()["price_source"] == "simulated").any()),
            "settings": {name: model[name] for name in model if name not in _SCORER_ENTRIES},
        }
    inputs = _KMV_INPUTS if form == "logit" else ["distance_to_default"]
    fit = partial(fit_pd_model, scorer=source.scorer()) if form == "logit" else fit_pd_map
    fitted = fit(
        _rows_from(source, start, ["date", "ticker", "status", *inputs]),
        listed,
        observation_end=chosen.observation_end,
        horizon=model["horizon"],
        dates=dates,
        floor=chosen.pd_floor,
        cap=chosen.pd_cap,
        provenance=origin,
    )
    fitted.provenance["notes"].extend(unread)
    if save:
        fitted.save(save)
    return fitted


def _open(panel: Panel | None, settings: Settings, notes: list[str]) -> AnyPanel:
    source = open_panel(panel, settings, needed=())
    known = isinstance(source, FolderPanel) or source.states_horizon
    if not known and "horizon" not in settings.model_fields_set:
        notes.append(
            "`panel` does not show its horizon, so it is taken to be one year. If it was made at "
            "another, give `horizon`."
        )
    return source


def _validate_panels(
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
        defaults.replace({"ticker": panels[0].former_tickers()}),
        horizons=horizons,
        score=score,
        pd_horizon=own_horizon,
        **options,
    )


def _rows_from(panel: AnyPanel, start: date | None, columns: list[str]) -> pd.DataFrame:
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
    if others or score == _KMV_INPUTS[0]:
        columns += _KMV_INPUTS
    rows = _rows_from(panel, start, columns)
    # Some months may be another scorer's, whose other horizons are not known.
    if scorer and others and "pd_empirical" in rows:
        same = np.allclose(scorer.pd_of(rows), rows["pd_empirical"], 1e-9, 0, equal_nan=True)
        for horizon in others if same else ():
            rows[at_horizon("pd_empirical", horizon)] = scorer.pd_of(rows, horizon)
    return rows


def validate_stored(out: str, defaults: pd.DataFrame, observation_end: date | None) -> Validation:
    return _validate_panels([FolderPanel(out)], defaults, observation_end=observation_end)


def _save_validation(out: str, result: Validation, wait_seconds: float) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "validated_on": date.today(),
        "settings": read_settings(out),
    }
    for each in dataclasses.fields(result):
        value = getattr(result, each.name)
        if isinstance(value, pd.DataFrame):
            value = json.loads(value.to_json(orient="records", date_format="iso"))
        content[each.name] = value
    folder = open_folder(out)
    with folder.lock(wait_seconds):
        folder.write(_SAVED_AS, json.dumps(content, default=str).encode())


def read_validation(out: str) -> Validation | None:
    """The saved result, if any. InputError says why one that is there cannot be used."""
    folder = open_folder(out)
    if not folder.exists(_SAVED_AS):
        return None
    try:
        with folder.open(_SAVED_AS) as file:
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
    names = [each.name for each in dataclasses.fields(Validation) if each.type is pd.DataFrame]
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
