"""Giving stored rows the PD and rating of another model, when their inputs are gone."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import ESTIMATED
from structcredit.pipeline._job import Job
from structcredit.pipeline._rows import curve_rows
from structcredit.scoring import (
    Scorer,
    firm_size,
    scored_columns,
    stored_firm_facts,
    stored_scorer,
)
from structcredit.store import PANEL, conform, to_frame


class Rescore:
    """Gives stored rows the PD and rating of the job's model, as far as they need no inputs."""

    def __init__(self, job: Job, before: Scorer | None) -> None:
        self._job = job
        # A rating that depends on earlier days cannot be computed from one month's rows. It stays
        # if the model and the row's size are the same, and is otherwise left blank.
        self._keeps_rating = bool(job.scorer and before and job.scorer.rates_like(before))
        self._needs_facts = bool(job.scorer and job.scorer.marks_extrapolation)
        # A stored row says whether its firm is financial or foreign only if its model marked that.
        # Without those facts, the row is left blank until a run recomputes it.
        self.blanks = self._needs_facts and not (before and before.marks_extrapolation)

    @classmethod
    def if_needed(cls, job: Job, stored: Mapping[str, Any]) -> Self | None:
        before = stored_scorer(stored)
        same = (before and before.record()) == (job.scorer and job.scorer.record())
        return None if same else cls(job, before)

    def __call__(self, panel: pa.Table) -> dict[str, pa.Table]:
        """The tables that change, by name."""
        settings, scorer = self._job.settings, self._job.scorer
        rows = to_frame(panel)
        rows = rows.assign(**stored_firm_facts(rows))
        scorable = np.full(len(rows), not self.blanks)
        if self._needs_facts:
            # A row with neither a PD nor a reason for having none has never been scored.
            scorable &= (rows["pd_empirical"].notna() | rows["model_flags"].notna()).to_numpy()
        stored_size = rows["size"].to_numpy(copy=True)
        if scorer and scorer.uses_size:
            size = firm_size(rows, settings.units_per_dollar)
            rows["size"] = rows["size"].mask(scorable & rows["status"].isin(ESTIMATED), size)
        stored, score = rows["implied_rating_score"].to_numpy(), None
        if scorer and scorer.lookback:
            same_size = np.isclose(rows["size"], stored_size, rtol=0, atol=1e-9)
            score = np.where(self._keeps_rating & same_size, stored, np.nan)
        scored = scored_columns(rows, scorer, score)
        scored["fair_spread"] = rows["fair_spread"].where(scored["implied_rating_score"] == stored)
        scored = pd.concat([scored[scorable], rows["size"]], axis=1)
        changed = conform(scored.reindex(rows.index), PANEL)
        for name in scored:
            panel = panel.set_column(PANEL.get_field_index(name), PANEL.field(name), changed[name])
        if "empirical" not in settings.term_structure_models:
            return {"panel": panel}
        # A row that is left blank gets no real-world curve either.
        rows = to_frame(panel)
        rows.loc[~scorable, ["distance_to_default_kmv", "default_point_kmv"]] = np.nan
        return {
            "panel": panel,
            "term_structure": curve_rows(conform(rows, PANEL), settings, scorer),
        }
