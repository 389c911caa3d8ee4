"""A run's summary as Markdown, for Prefect's artifacts."""

import re
from collections.abc import Iterable, Sequence

from structcredit.pipeline._summary import Summary

_MOST_LISTED = 100


def as_markdown(summary: Summary) -> str:
    coverage = {
        "Firms asked for": summary.firms,
        "Firms whose source failed": len(summary.failures),
        "Firms with a current row": summary.current_firms,
        "Firms with current figures": summary.current_firms_with_figures,
        "Rows written": summary.rows,
        "Rows recomputed after a correction": summary.rows_corrected,
        **{f"Rows with status {name}": count for name, count in summary.status_counts.items()},
        **{f"Findings {name}": count for name, count in summary.finding_counts.items()},
    }
    moves = [
        (
            row["ticker"],
            f"{row['distance_change']:+.2f}",
            f"{row['distance_to_default']:.2f}",
            f"{row['pd']:.2%}",
        )
        for row in summary.largest_moves
    ]
    days = f", {summary.first_date} to {summary.last_date}" if summary.rows else ""
    sections = [
        f"# structcredit {summary.command}{days}",
        f"**Failed.** {_text(summary.error)}" if summary.error else "",
        f"Output: {_text(summary.out)}",
        _table("Coverage", ("What", "Count"), coverage.items()),
        _table("Failures", ("Ticker", "Reason"), summary.failures.items()),
        _table(
            "Largest moves", ("Ticker", "Change", "Distance", f"{summary.horizon:g}-year PD"), moves
        ),
        _table("Notes", ("Note",), ((each,) for each in summary.notes)),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(_text, row)) + " |" for row in rows]
    if not lines:
        return f"## {title}\n\nNone."
    head = ["| " + " | ".join(headings) + " |", "|" + " --- |" * len(headings)]
    more = [f"\n{len(lines) - _MOST_LISTED} more are in the run's record."]
    shown = lines[:_MOST_LISTED] + (more if len(lines) > _MOST_LISTED else [])
    return "\n".join([f"## {title}\n", *head, *shown])


def _text(value: object) -> str:
    """Tickers and messages come from outside, and must not become markup."""
    return re.sub(r"[\\`*_\[\]<>|&~\n]", lambda found: f"&#{ord(found[0])};", str(value))
