"""Giving stored rows the PD and rating of another model, when their inputs are gone."""

from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import ESTIMATED, Floats
from structcredit.pipeline._job import Job
from structcredit.pipeline._rows import curve_rows
from structcredit.scoring import (
    Scorer,
    firm_size,
    scored_columns,
    stored_firm_facts,
    stored_scorer,
)
from structcredit.store import PANEL, Writer, conform, in_order, to_frame

_FEWEST_TRADING_DAYS_A_MONTH = 18


class Rescore:
    """Gives a month's stored rows the PD and rating of the job's model, without their inputs."""

    def __init__(self, job: Job, writer: Writer, month: str, before: Scorer | None) -> None:
        self._job, self._writer, self._month = job, writer, month
        self._keeps_rating = bool(job.scorer and before and job.scorer.rates_like(before))
        self._needs_facts = bool(job.scorer and job.scorer.marks_extrapolation)
        # A stored row says whether its firm is financial or foreign only if its model marked that.
        # Without those facts, the row is left blank until a run recomputes it.
        self.blanks = self._needs_facts and not (before and before.marks_extrapolation)

    @classmethod
    def if_needed(cls, job: Job, writer: Writer, month: str) -> Self | None:
        if writer.has_run_settings(month):
            return None
        before = stored_scorer(writer.settings_of(month))
        same = (before and before.record()) == (job.scorer and job.scorer.record())
        return None if same else cls(job, writer, month, before)

    def __call__(self, panel: pa.Table) -> dict[str, pa.Table]:
        """The tables that change, by name."""
        settings, scorer = self._job.settings, self._job.scorer
        rows, scorable = self._scorer_inputs(panel)
        stored, score = rows["implied_rating_score"].to_numpy(), None
        if scorer and scorer.lookback:
            # A rating that depends on earlier days stays if the model and the size are the same.
            same_size = np.isclose(rows["size"], panel["size"], rtol=0, atol=1e-9, equal_nan=True)
            score = stored
            if not (kept := self._keeps_rating & same_size).all():
                score = np.where(kept, stored, self._rating_from_stored_rows(scorer, rows))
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

    def _scorer_inputs(self, panel: pa.Table) -> tuple[pd.DataFrame, np.ndarray]:
        """The rows with their firm's facts and size, and which of them can be scored."""
        scorer, rows = self._job.scorer, to_frame(panel)
        rows = rows.assign(**stored_firm_facts(rows))
        scorable = np.full(len(rows), not self.blanks)
        if self._needs_facts:
            # A row with neither a PD nor a reason for having none has never been scored.
            scorable &= (rows["pd_empirical"].notna() | rows["model_flags"].notna()).to_numpy()
        if scorer and scorer.uses_size:
            size = firm_size(rows, self._job.settings.units_per_dollar)
            rows["size"] = rows["size"].mask(scorable & rows["status"].isin(ESTIMATED), size)
        return rows, scorable

    def _rating_from_stored_rows(self, scorer: Scorer, rows: pd.DataFrame) -> Floats:
        """Each row's rating score, or NaN unless the folder has all the earlier days behind it."""
        first = np.datetime64(self._month) - np.timedelta64(
            -(-scorer.lookback // _FEWEST_TRADING_DAYS_A_MONTH), "M"
        )
        firms = pc.field("ticker").isin(list(rows["ticker"].unique()))
        months = [
            self._writer.previous_rows(month, PANEL.names)[0].filter(firms)
            for month in self._writer.months()
            if str(first) <= month <= self._month
        ]
        history = self._scorer_inputs(in_order(pa.concat_tables(months)))[0]
        has_window = history.groupby("ticker").cumcount() >= scorer.lookback
        history["score"] = np.where(has_window, scorer.rating_score(history), np.nan)
        keys = ["ticker", "date"]
        return rows[keys].merge(history[[*keys, "score"]], "left", keys)["score"].to_numpy()
