"""A backfill without a folder: the same loading, checks and estimates, returned as a frame."""

import json
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import RunError, track
from structcredit.pipeline._engine import LocalEngine
from structcredit.pipeline._estimate import Batch, batches
from structcredit.pipeline._former_tickers import join_former_tickers
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import assumptions_of, check_sources, load
from structcredit.pipeline._model import stored_settings, with_model
from structcredit.pipeline._rows import panel_rows
from structcredit.pipeline._spreads import coverage_notes
from structcredit.pipeline._status import no_prices
from structcredit.pipeline._summary import Summary
from structcredit.sources.files import former_tickers_in
from structcredit.store import FINDINGS, PANEL, conform, to_frame


class _Records(list):
    """pandas copies a frame's `attrs` in every operation, which would be slow for a long list."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def panel_in_memory(job: Job) -> pd.DataFrame:
    """The job's rows. Their `attrs` hold what else a backfill would store or report."""
    summary, engine = Summary(job.kind, "", job.settings.horizon), LocalEngine(job.workers)
    job = with_model(check_sources(job, summary.notes), {})
    inputs = join_former_tickers(job, load(job, engine, None, summary), None, summary)
    prices = inputs.prices
    summary.notes += coverage_notes(job, inputs.market_spreads, prices.earliest, prices.newest)
    todo = batches(job, inputs, list(inputs.price_rows.index))
    advance, panels, findings = track("Calibrating firms", len(inputs.firms)), [], []
    done = engine.map(partial(_rows_in_range, job), todo)
    for batch, (rows, found, notes) in zip(todo, done, strict=True):
        panels.append(rows)
        findings += found.to_pylist()
        summary.notes += notes
        advance(len(batch.firms))
    panel = to_frame(pa.concat_tables(panels))
    if panel.empty:
        raise RunError(no_prices(job, summary, inputs.prices.newest))
    summary.notes += [f"{ticker} is left out: {why}." for ticker, why in summary.failures.items()]
    if not panel["pd"].count():
        summary.notes.append("No row has an estimate. The columns status and flags say why.")
    # Plain values only, since pandas saves `attrs` with a Parquet file as JSON.
    panel.attrs = {
        "notes": list(dict.fromkeys(summary.notes)),
        "findings": _Records(each | {"date": str(each["date"])} for each in findings),
        "assumptions": _Records(assumptions_of(job, inputs).to_dict("records")),
        "failures": summary.failures,
        "sectors": inputs.firms.set_index("ticker")["sector"].dropna().to_dict(),
        "former_tickers": former_tickers_in(job.universe, inputs.price_rows.index),
        "settings": json.loads(json.dumps(stored_settings(job)["panel"])),
    }
    return panel


def _rows_in_range(job: Job, batch: Batch) -> tuple[pa.Table, pa.Table, list[str]]:
    checked = batch.check()
    observations, notes = checked.observations, checked.notes
    span = np.array([job.start, job.end], "datetime64[s]")
    wanted = observations["date"].between(*span).to_numpy()
    if not wanted.any():
        return PANEL.empty_table(), FINDINGS.empty_table(), notes
    rows = panel_rows(observations, wanted, job.settings, job.scorer, batch.market_spreads)
    return conform(rows, PANEL), conform(checked.findings_of(wanted, wanted), FINDINGS), notes
