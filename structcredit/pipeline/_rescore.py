"""After a change of the PD's model, the stored rows that a run does not compute again.

A month's file names one model, so all its rows must have that model's PD and rating. Those follow
from a row's stored figures, and need no inputs.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import ESTIMATED
from structcredit.pipeline._job import Job
from structcredit.pipeline._rows import curve_rows
from structcredit.scoring import ModelScorer, Scorer, firm_size, scored_columns, stored_scorer
from structcredit.store import PANEL, conform, to_frame

# What the model must know of a firm, which a stored row has only as a word in `model_flags`.
_FACTS = {
    "is_financial": "extrapolated_financial",
    "is_foreign": "extrapolated_non_us",
    "kmv_short_history": "kmv_short_history",
}


class Rescore:
    """Gives rows that `before` scored the figures of the job's model."""

    def __init__(self, job: Job, before: Scorer | None) -> None:
        self._job = job
        # Only the model marks banks and foreign firms, so it cannot take over from a map or none.
        self.blanks = isinstance(job.scorer, ModelScorer) and not isinstance(before, ModelScorer)

    @classmethod
    def if_needed(cls, job: Job, stored: Mapping[str, Any]) -> "Rescore | None":
        before = stored_scorer(stored)
        same = (before and before.record()) == (job.scorer and job.scorer.record())
        return None if same else cls(job, before)

    def __call__(self, panel: pa.Table) -> dict[str, pa.Table]:
        """The tables that change, by name."""
        settings, scorer = self._job.settings, self._job.scorer
        rows = to_frame(panel)
        words = rows["model_flags"]
        rows = rows.assign(**{name: words.str.contains(word) for name, word in _FACTS.items()})
        known = np.ones(len(rows), np.bool_)
        if isinstance(scorer, ModelScorer):
            # A row with neither a PD nor a reason has yet to be scored.
            known = (rows["pd_empirical"].notna() | words.notna()).to_numpy() & (not self.blanks)
            size = firm_size(rows, settings.units_per_dollar)
            rows["size"] = rows["size"].mask(known & rows["status"].isin(ESTIMATED), size)
        scored = pd.concat([scored_columns(rows, scorer)[known], rows["size"]], axis=1)
        changed = conform(scored.reindex(rows.index), PANEL)
        for name in scored:
            panel = panel.set_column(PANEL.get_field_index(name), PANEL.field(name), changed[name])
        if "empirical" not in settings.term_structure_models:
            return {"panel": panel}
        # An unscored row gets no real-world curve either, since its limits are unknown.
        unscored = to_frame(panel)
        unscored.loc[~known, ["distance_to_default_kmv", "default_point_kmv"]] = np.nan
        curves = curve_rows(conform(unscored, PANEL), settings, scorer)
        return {"panel": panel, "term_structure": curves}
