"""The estimate step: divide the firms into batches, and turn each batch's inputs into rows."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import TRADING_DAYS, RunError, is_in, track
from structcredit.inputs import firm_days, observe, to_days
from structcredit.pipeline._changes import Outcome, Plan
from structcredit.pipeline._engine import Engine
from structcredit.pipeline._former_tickers import superseded_rows
from structcredit.pipeline._hashes import Hashes, row_hashes, short_hash
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import Inputs, Rates
from structcredit.pipeline._model import stored_settings
from structcredit.pipeline._plan import DATED_MANIFEST, Scope, plan_rows
from structcredit.pipeline._row_flags import (
    HISTORY_INCOMPLETE,
    INPUT_MISSING,
    OVERRIDDEN,
    flag_later_windows,
    has_flag,
    set_flag,
)
from structcredit.pipeline._rows import curve_rows, panel_rows
from structcredit.pipeline._spreads import spread_hashes
from structcredit.pipeline._staging import (
    Result,
    Selection,
    Workspace,
    gather,
    rows_by_ticker,
    select,
    stage,
)
from structcredit.pipeline._status import no_prices
from structcredit.pipeline._summary import Summary
from structcredit.scoring import Scorer
from structcredit.settings import Settings
from structcredit.sources import BALANCE_SHEETS, PRICES
from structcredit.store import Writer
from structcredit.tables import empty

# The data checks depend on earlier days, so a recent history starts this long before its first
# window.
_WARM_UP_DAYS = 45
_DAYS_A_TRADING_DAY = 365.25 / 250


class Checked(NamedTuple):
    observations: pd.DataFrame
    findings: pd.DataFrame
    finding_rows: np.ndarray  # the observation that each finding belongs to
    notes: list[str]

    def override_hashes(self) -> Hashes:
        """For each overridden row, the hash of the reasons and original values up to its day.

        Only the findings hold those, and a change in them must reach the stored rows.
        """
        hashes = np.zeros(len(self.observations), np.uint64)
        if (chosen := (self.findings["check"] == OVERRIDDEN).to_numpy()).any():
            details = row_hashes(self.findings.loc[chosen, ["seen"]], "seen")
            np.add.at(hashes, self.finding_rows[chosen], details)
            hashes = np.cumsum(hashes)
            hashes -= np.append(np.uint64(0), hashes)[self._override_starts()]
        return hashes

    def findings_of(self, wanted: np.ndarray, in_panel: np.ndarray) -> pd.DataFrame:
        """The findings of the wanted rows.

        `explain` needs an override's finding. If that began before the rows `in_panel`, it goes
        with the first of them that is still overridden.
        """
        rows, findings = self.finding_rows, self.findings
        if (early := (findings["check"] == OVERRIDDEN).to_numpy() & ~in_panel[rows]).any():
            kept = np.flatnonzero(in_panel)
            following = kept[np.minimum(np.searchsorted(kept, rows), len(kept) - 1)]
            early &= (following > rows) & (self._override_starts()[following] <= rows)
            rows = np.where(early, following, rows)
            findings = findings.assign(date=self.observations["date"].to_numpy()[rows], row=rows)
            findings = findings.sort_values(["row", "check"], kind="stable")
        return findings[wanted[findings["row"]]]

    def _override_starts(self) -> np.ndarray:
        """For each row, where its unbroken run of overridden rows starts; for others, the next."""
        flagged = has_flag(self.observations, {OVERRIDDEN})
        row, firm = np.arange(len(flagged)), self.observations["ticker"].cat.codes.to_numpy()
        firm_start = np.searchsorted(firm, firm)
        return np.maximum.accumulate(np.where(flagged, firm_start, row + 1))


@dataclass(frozen=True)
class Batch:
    """Some firms' inputs and the model, for a worker. The large tables stay where they are."""

    settings: Settings
    scorer: Scorer | None
    firms: pd.DataFrame
    prices: tuple[Selection, ...]
    balance_sheets: tuple[Selection, ...]
    rates: Rates
    exchange_rates: pd.DataFrame
    market_spreads: pd.DataFrame | None
    overrides: pd.DataFrame
    findings: pd.DataFrame  # those that the sources reported

    def check(self) -> Checked:
        """Run the data checks. A finding of a day that has no row goes with the firm's next row."""
        notes: list[str] = []
        observations, findings = observe(
            gather(self.prices, empty(PRICES)),
            gather(self.balance_sheets, empty(BALANCE_SHEETS)),
            self.rates,
            self.exchange_rates,
            self.firms,
            self.settings,
            notes,
            self.overrides,
        )
        observations = flag_later_windows(observations, _reach(self.settings, self.scorer))
        findings = pd.concat([self.findings, findings])
        tickers = observations["ticker"].cat
        firm_of_row = tickers.codes.to_numpy(np.int64)
        firm = tickers.categories.get_indexer(findings["ticker"])
        row = np.searchsorted(
            firm_days(firm_of_row, to_days(observations["date"])),
            firm_days(firm, to_days(findings["date"])),
        )
        kept = row < len(observations)
        kept[kept] = firm_of_row[row[kept]] == firm[kept]
        row = row[kept]
        findings = findings[kept].assign(date=observations["date"].to_numpy()[row], row=row)
        findings = findings.sort_values(["row", "check"], kind="stable")
        return Checked(observations, findings, findings["row"].to_numpy(), notes)


def batches(job: Job, inputs: Inputs, tickers: list[str], since: date | None = None) -> list[Batch]:
    """The firms in ticker order, about `batch_rows` prices at a time, from `since` on."""
    prices, balance_sheets = inputs.prices, inputs.balance_sheets
    rows = (rows_by_ticker(prices.chunks, since) if since else inputs.price_rows)[tickers]
    findings = pd.concat([prices.findings, balance_sheets.findings])
    number = (rows.cumsum() - rows).to_numpy() // job.settings.batch_rows
    return [
        Batch(
            job.settings,
            job.scorer,
            firms.reset_index(drop=True),
            select(prices.chunks, firms["ticker"], since),
            select(balance_sheets.chunks, firms["ticker"]),
            inputs.rates,
            inputs.exchange_rates,
            inputs.market_spreads if len(inputs.market_spreads) else None,
            inputs.overrides[is_in(inputs.overrides["ticker"], firms["ticker"])],
            findings[is_in(findings["ticker"], firms["ticker"])],
        )
        for _, firms in inputs.firms[is_in(inputs.firms["ticker"], tickers)].groupby(number)
    ]


@dataclass(frozen=True)
class _Task:
    """A batch of a run that has a folder."""

    batch: Batch
    scope: Scope
    manifests: tuple[Selection, ...]
    results: Path

    def __str__(self) -> str:
        tickers = self.batch.firms["ticker"]
        return f"{tickers.iloc[0]} to {tickers.iloc[-1]}"


def estimate(
    job: Job,
    engine: Engine,
    writer: Writer,
    work: Workspace,
    inputs: Inputs,
    plan: Plan,
) -> list[Outcome]:
    """Estimate the unchanged firms from their recent history, and the others from all of it."""
    advance, outcomes = track("Calibrating firms", len(inputs.firms)), []
    advance(len(inputs.firms) - len(plan.incremental) - len(plan.full))
    full = set(plan.full)
    if plan.incremental:
        tasks = _tasks(job, writer, work, inputs, plan.incremental, plan.frozen, plan.watermark)
        for outcome in engine.map(estimate_batch, tasks):
            outcomes.append(outcome)
            full.update(outcome.needs_full_history)
            advance(outcome.firms - len(outcome.needs_full_history))
    if full:
        for outcome in engine.map(
            estimate_batch, _tasks(job, writer, work, inputs, sorted(full), plan.frozen)
        ):
            outcomes.append(outcome)
            advance(outcome.firms)
    return outcomes


def estimate_batch(task: _Task) -> Outcome:
    """Check a batch of firms' inputs, and estimate the rows that are missing or out of date."""
    batch, scope, settings = task.batch, task.scope, task.batch.settings
    checked = batch.check()
    observations, notes = checked.observations, checked.notes
    if observations.empty:
        return Outcome(len(batch.firms), notes)
    same_day = spread_hashes(batch.market_spreads, observations["date"]) + checked.override_hashes()
    plan = plan_rows(
        observations,
        gather(task.manifests, DATED_MANIFEST.empty_table().to_pandas()),
        scope,
        first_dates=batch.firms.set_index("ticker")["first_date"],
        has_finding=np.bincount(checked.finding_rows, minlength=len(observations)) > 0,
        same_day_hashes=same_day,
        window=_reach(settings, batch.scorer),
    )
    outcome = Outcome(
        len(batch.firms),
        # The checks' notes are about a full history, and the run that checked it gave them.
        notes=[] if scope.watermark else notes,
        corrected=plan.corrected,
        deleted_upstream=plan.deleted_upstream,
        truncated=plan.truncated,
        unverified=plan.unverified,
        needs_full_history=plan.needs_full_history,
        manifest=plan.manifest,
        in_order=not scope.watermark,
    )
    if not plan.wanted.any():
        return outcome

    # A result is named for its inputs, so that a run finds the batches that a stopped one finished.
    months = np.unique(plan.manifest["month"]).astype("datetime64[M]").astype(str).tolist()
    flags = {INPUT_MISSING: plan.input_missing, HISTORY_INCOMPLETE: plan.history_incomplete}
    name = short_hash(plan.hashes.tobytes(), *(each.tobytes() for each in flags.values()))
    outcome.result = Result(task.results / name, tuple(months))
    outcome.resumed = outcome.result.is_complete()
    if not outcome.resumed:
        for flag, rows in flags.items():
            observations = set_flag(observations, rows, flag)
        curves = partial(curve_rows, settings=settings, scorer=batch.scorer)
        outcome.result.save(
            panel_rows(observations, plan.wanted, settings, batch.scorer, batch.market_spreads),
            checked.findings_of(plan.wanted, plan.wanted | plan.stored),
            curves if settings.term_structure_models else None,
        )
    return outcome


def _reach(settings: Settings, scorer: Scorer | None) -> int:
    """How many earlier trading days of inputs a row depends on.

    The KMV distance takes a year, whatever the user's window. A rating may also depend on earlier
    estimates, each with a window of its own.
    """
    return max(settings.window, TRADING_DAYS) + (scorer.lookback if scorer else 0)


def _tasks(
    job: Job,
    writer: Writer,
    work: Workspace,
    inputs: Inputs,
    tickers: list[str],
    frozen: frozenset[str],
    watermark: date | None = None,
) -> list[_Task]:
    """With a watermark, each batch has only the history that the rows from then on need."""
    first, since = date.min, None
    if watermark:
        first = (watermark - timedelta(1)).replace(day=1)  # the month of the overlap check
        reach = round(_reach(job.settings, job.scorer) * _DAYS_A_TRADING_DAY) + _WARM_UP_DAYS
        since = first - timedelta(reach)
    manifests = stage(_manifests(writer, first, inputs.prices.newest), work.staging / uuid4().hex)
    last_days = writer.latest["date"].to_numpy().tolist()
    stored_until = dict(zip(writer.latest["ticker"].to_pylist(), last_days, strict=True))
    replaced_since = {} if job.start else writer.replaced_since()
    # A firm takes over the stored days of its former symbols, whichever model made them.
    inherited = [*superseded_rows(job, writer, inputs.tenures).since.items()]
    inherited += [
        (each.ticker, replaced_since[each.symbol])
        for each in inputs.tenures
        if each.symbol in replaced_since
    ]
    for ticker, day in inherited:
        replaced_since[ticker] = min(day, replaced_since.get(ticker, day))
    # A source that failed has not corrected anything.
    balance_sheets = inputs.balance_sheets
    failed = frozenset(balance_sheets.failures).difference(
        *(chunk.tickers.tolist() for chunk in balance_sheets.chunks)
    )
    model = json.dumps(stored_settings(job), sort_keys=True)

    def task(batch: Batch) -> _Task:
        firms = batch.firms["ticker"].tolist()
        scope = Scope(
            job.start,
            job.end,
            inputs.prices.newest,
            watermark,
            model,
            stored_until={each: stored_until[each] for each in firms if each in stored_until},
            replaced_since={each: replaced_since[each] for each in firms if each in replaced_since},
            failed=failed.intersection(firms),
            frozen=frozen.intersection(firms),
            replace=job.replace,
        )
        return _Task(batch, scope, select(manifests, firms), work.results)

    return list(map(task, batches(job, inputs, tickers, since)))


def _manifests(writer: Writer, first: date, last: date) -> Iterator[pa.Table]:
    for month in writer.months():
        if str(first)[:7] <= month <= str(last)[:7]:
            entries, number = writer.manifest(month), np.datetime64(month, "M").astype(np.int32)
            yield entries.append_column("month", pa.repeat(number, len(entries)))


def report_outcomes(job: Job, outcomes: list[Outcome], summary: Summary) -> None:
    if job.start and not summary.missing_inputs and not any(each.result for each in outcomes):
        raise RunError(no_prices(job, summary, summary.newest_price or date.min))
    summary.rows_corrected = sum(each.corrected for each in outcomes)
    summary.notes += [note for each in outcomes for note in each.notes]
    if truncated := {firm: month for each in outcomes for firm, month in each.truncated.items()}:
        summary.notes.append(
            f"The inputs of {len(truncated)} firms (such as {min(truncated)}) start later than "
            f"they did, so their stored rows up to {max(truncated.values())} were left as they "
            "are, and corrections do not reach them. Run once on files with the full history."
        )
    deleted = sum(each.deleted_upstream for each in outcomes)
    if deleted and not (job.replace and job.start):
        summary.notes.append(
            f"{deleted} stored rows no longer have a price in the inputs, and were kept. "
            "A backfill with `replace=True` removes such rows."
        )
