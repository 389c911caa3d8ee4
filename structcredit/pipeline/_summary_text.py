"""The description of a run's `Summary`, for the terminal and for Prefect's artifact.

To add a section, write a function that yields its blocks, and call it from `summary_blocks`.
"""

import shlex
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from structcredit.analytics.watchlist import alert_table, panel_blocks
from structcredit.core import (
    Block,
    Columns,
    Notes,
    Table,
    Values,
    count,
    number,
    probability,
    render_markdown,
)
from structcredit.pipeline._summary import Summary, revision_sentence

_BRIEF_NOTES, _BRIEF_ALERTS, _FULL_LIST = 20, 10, 100


def summary_blocks(summary: Summary, *, brief: bool = False) -> Iterator[Block]:
    """Describe a run. The brief form, for a terminal, has shorter lists and fewer sections."""
    if brief:
        # A terminal shows the end of the output, so the notes come first. The command itself
        # prints the error, after everything else.
        yield from _notes(summary, _BRIEF_NOTES)
    elif summary.error:
        yield f"The run failed. {summary.error}"
    yield from _rows_written(summary)
    yield from _revisions(summary)
    yield from _riskiest_firms(summary)
    yield from _alerts(summary, _BRIEF_ALERTS if brief else _FULL_LIST)
    yield from _withdrawn_alerts(summary, _BRIEF_ALERTS if brief else _FULL_LIST)
    yield f"Output: {summary.out}"
    if not brief:
        yield from _largest_moves(summary)
        yield from _coverage(summary)
        yield from _notes(summary, _FULL_LIST)


def as_markdown(summary: Summary) -> str:
    days = f", {summary.first_date} to {summary.last_date}" if summary.rows else ""
    return render_markdown(f"structcredit {summary.command}{days}", summary_blocks(summary))


def _notes(summary: Summary, most: int) -> Iterator[Block]:
    failures = [f"{ticker} failed: {reason}" for ticker, reason in summary.failures.items()]
    yield _capped("Notes", summary.notes, most, summary.out)
    yield _capped("Failures", failures, most, summary.out)


def _rows_written(summary: Summary) -> Iterator[Block]:
    if summary.simulated:
        yield "SIMULATED MARKET: every firm, price and default below is fictional."
    if summary.rows:
        corrected = summary.rows_corrected
        recomputed = f", {corrected:,} of them recomputed" if corrected else ""
        yield (
            f"Wrote {summary.rows:,} rows{recomputed}, {summary.first_date} to "
            f"{summary.last_date}, in {summary.seconds:.1f} s."
        )
        yield f"Rows by status: {_counts(summary.status_counts)}"
        # A finding is dated when its episode begins, which may be before these rows.
        none = "none that began in these days" if summary.rows_flagged else "none"
        yield f"Data findings: {_counts(summary.finding_counts) or none}"
        if summary.rows_flagged:
            flags = _counts(summary.serious_flag_counts)
            yield f"Rows with a serious flag: {summary.rows_flagged:,} ({flags})"
    elif summary.error:
        yield "No rows were written."
    else:
        yield "The panel is up to date; there was nothing to compute."
    if summary.rows_set_aside:
        yield f"Set aside {summary.rows_set_aside:,} stored rows, in {summary.set_aside_in}."


def _revisions(summary: Summary) -> Iterator[Block]:
    revisions = summary.revisions
    if not revisions:
        if summary.rows:
            yield "Revisions to stored rows: none"
        return
    yield revision_sentence(revisions)
    if revisions["material_firms"]:
        rows = pd.DataFrame([each for each in revisions["largest"] if each["material"]])
        columns: Columns = {
            "ticker": ("Ticker", str),
            "date": ("Date", str),
            "pd_before": ("PD before", probability),
            "pd_after": ("PD after", probability),
            "distance_before": ("Distance before", number),
            "distance_after": ("Distance after", number),
            "causes": ("Cause", str),
        }
        yield ""
        yield Table(rows.assign(causes=rows["causes"].str.join("; ")), columns, "Largest revisions")


def _riskiest_firms(summary: Summary) -> Iterator[Block]:
    if not summary.riskiest:
        return
    rows = pd.DataFrame(summary.riskiest)
    coverage = f"{summary.current_firms_with_figures:,} of {summary.current_firms:,} have estimates"
    if summary.stopped_pricing:
        coverage += f"; {len(summary.stopped_pricing):,} stopped pricing"
    yield ""
    title = f"Riskiest firms on {rows['date'].max():%Y-%m-%d} ({coverage})"
    yield from panel_blocks(rows, title, summary.horizon)


def _alerts(summary: Summary, most: int) -> Iterator[Block]:
    new, earlier = len(summary.alerts), summary.alerts_raised - len(summary.alerts)
    command = f"structcredit alerts --out {shlex.quote(summary.out)}"
    yield ""
    if summary.command == "run":
        yield f"New alerts: {new or 'none'}"
    if new:
        yield alert_table(summary.alerts[:most])
    if new > most:
        first = min(alert["date"] for alert in summary.alerts)
        yield f"{new - most:,} more: {command} --start {first:%Y-%m-%d}"
    if earlier:
        yield f"Alerts raised for past days: {earlier:,}. To read them: {command}"


def _withdrawn_alerts(summary: Summary, most: int) -> Iterator[Block]:
    if withdrawn := summary.withdrawn_alerts:
        yield f"Withdrawn alerts: {len(withdrawn):,}"
        yield alert_table(withdrawn[:most])
    if len(withdrawn) > most:
        command = f"structcredit alerts --withdrawn --out {shlex.quote(summary.out)}"
        yield f"{len(withdrawn) - most:,} more: {command}"


def _largest_moves(summary: Summary) -> Iterator[Block]:
    if summary.largest_moves:
        rows = pd.DataFrame(summary.largest_moves)
        yield from panel_blocks(rows, "Largest moves in the distance", summary.horizon)


def _coverage(summary: Summary) -> Iterator[Block]:
    firms = {
        "Firms requested": count(summary.firms),
        "Firms whose source failed": count(len(summary.failures)),
        "Firms with a current row": count(summary.current_firms),
        "Firms with current estimates": count(summary.current_firms_with_figures),
    }
    yield Values(firms, "Coverage")
    stopped = [f"{name} was last priced on {day}." for name, day in summary.stopped_pricing.items()]
    yield _capped("Stopped pricing", stopped, _FULL_LIST, summary.out)


def _capped(title: str, lines: list[str], most: int, out: str) -> Notes:
    if len(lines) > most:
        lines = [*lines[:most], f"{len(lines) - most:,} more like these are in {out}/runs."]
    return Notes(lines, title)


def _counts(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {rows:,}" for name, rows in counts.most_common())
