"""Reporting what a run revised and what its inputs lost, and holding back a large restatement."""

from collections import Counter
from typing import Any

import pandas as pd

from structcredit.core import probability, some
from structcredit.pipeline._hashes import short_hash
from structcredit.pipeline._job import Job
from structcredit.pipeline._merge import Missing
from structcredit.pipeline._outbox import queue_notice
from structcredit.pipeline._summary import LISTED, Summary, revision_sentence
from structcredit.store import Folder, Writer, read_unreported, write_unreported

# For each revised firm: `rows`, `since`, `material` and `causes`; and for its row with the largest
# change, `date`, `pd_before`, `pd_after`, `distance_before` and `distance_after`.
Revisions = dict[str, dict[str, Any]]
_NAMED_IN_MESSAGE = 3


def report_missing(missing: Missing, summary: Summary) -> None:
    lost = {what: sorted(firms) for what, firms in sorted(missing.firms.items())}
    summary.missing_inputs = lost
    for what, firms in lost.items():
        outcome = "The stored values were kept. Restore the inputs, or accept"
        if what.startswith("rows of") and missing.frozen.isdisjoint(firms):
            outcome = (
                "The stored values were kept for those rows alone, and corrections to other rows "
                "apply. If the file is meant to skip them, do nothing. Otherwise restore them, or "
                "accept"
            )
        summary.notes.append(
            f"The inputs have lost {what} for {some(firms)}. {outcome} the loss with "
            "`replace=True`."
        )


def holds_back(job: Job, writer: Writer, revisions: Revisions, summary: Summary) -> bool:
    """Whether a daily run would revise too many firms. If so, the summary says what it would do."""
    limit, material = job.settings.max_revised_share, _material(revisions)
    if limit is None or job.start or job.replace:
        return False
    stored_firms = len(set(writer.latest["ticker"].to_pylist()).intersection(summary._tickers))
    if material <= limit * stored_firms:
        return False
    summary.revisions, summary.rows_corrected = _totals(revisions) | {"held_back": True}, 0
    summary.error = (
        f"The run would materially revise {material:,} of {stored_firms:,} firms, more than "
        f"max_revised_share ({100 * limit:g}%) allows, so nothing was written. If the inputs are "
        "right, run again with `replace=True`."
    )
    return True


def keep_until_reported(folder: Folder, revisions: Revisions) -> None:
    """Call it before publishing. If the run is then stopped, the next one reports its revisions."""
    if revisions:
        unreported = read_unreported(folder)
        # A stopped run has compared more months than are left for the run that resumes it.
        for ticker, revision in revisions.items():
            if revision["rows"] >= unreported.get(ticker, revision)["rows"]:
                unreported[ticker] = revision
        write_unreported(folder, unreported)


def report_revisions(job: Job, folder: Folder, summary: Summary) -> None:
    """Put the published revisions into the summary, and if they are material into the message."""
    if not (revisions := read_unreported(folder)):
        return
    summary.revisions = totals = _totals(revisions)
    if totals["material_firms"]:
        changes = [
            f"{each['ticker']} on {each['date']}, "
            f"from {_pd(each['pd_before'])} to {_pd(each['pd_after'])}"
            for each in totals["largest"][:_NAMED_IN_MESSAGE]
        ]
        text = f"{revision_sentence(totals)} The largest changes in PD: {'; '.join(changes)}."
        queue_notice(job, folder, short_hash(f"{job.end} {text}".encode()), text)


def largest_first(changes: pd.DataFrame) -> pd.DataFrame:
    """By the change in PD, in which a missing PD counts as zero, and then by that in distance."""
    sizes = pd.DataFrame(
        {
            name: changes[f"{name}_after"].sub(changes[f"{name}_before"], fill_value=0).abs()
            for name in ("pd", "distance")
        }
    )
    return changes.loc[sizes.sort_values(list(sizes), ascending=False, kind="stable").index]


def _totals(revisions: Revisions) -> dict[str, Any]:
    firms = pd.DataFrame([{"ticker": ticker} | each for ticker, each in sorted(revisions.items())])
    largest = largest_first(firms).sort_values("material", ascending=False, kind="stable")[:LISTED]
    return {
        "firms": len(firms),
        "material_firms": _material(revisions),
        "rows": int(firms["rows"].sum()),
        "since": firms["since"].min(),
        "causes": dict(Counter(firms["causes"].explode()).most_common()),
        "largest": largest.astype(object).where(largest.notna(), None).to_dict("records"),
        "tickers": firms["ticker"].tolist(),
        "held_back": False,
    }


def _material(revisions: Revisions) -> int:
    return sum(each["material"] for each in revisions.values())


def _pd(value: float | None) -> str:
    return "none" if value is None else probability(value)
