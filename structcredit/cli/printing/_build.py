"""What the commands that build a panel print."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from structcredit import pipeline
from structcredit.cli._messages import console, note
from structcredit.cli.printing._terminal import export_table, print_result, table_width
from structcredit.core import (
    Advance,
    Block,
    Columns,
    Format,
    Table,
    Values,
    day,
    significant,
    some,
    watcher,
)
from structcredit.sources import assumption_lines

if TYPE_CHECKING:
    from structcredit.pipeline import Summary
    from structcredit.sources.files import Inspection, Reading

_MOST_UNREAD = 40


def run_and_present(run: Callable[[], "Summary"], export: Path | None, as_json: bool) -> "Summary":
    """Show progress bars during a run, and then its summary, even if the run failed."""

    def present(summary: "Summary") -> None:
        print_result(summary, pipeline.summary_blocks(summary, table_width()), as_json)
        if export:
            export_table(summary.newest_rows(), export)

    try:
        with _progress_bars():
            summary = run()
    except pipeline.FailedRun as failed:
        present(failed.summary)
        raise
    present(summary)
    return summary


@contextmanager
def _progress_bars() -> Iterator[None]:
    screen = console(stderr=True)
    bars = Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        TextColumn("{task.completed:,.0f}"),
        TimeElapsedColumn(),
        console=screen,
        transient=True,
        disable=not screen.is_terminal,
    )

    def start(label: str, total: int | None) -> Advance:
        if bars.disable and total != 0:
            note(f"{label}...")
        for earlier in bars.tasks:
            bars.update(earlier.id, total=earlier.completed)
        bar = bars.add_task(label, total=total)
        return lambda done: bars.advance(bar, done)

    token = watcher.set(start)
    try:
        with bars:
            yield
    finally:
        watcher.reset(token)


def inspection_blocks(result: "Inspection") -> Iterator[Block]:
    for reading in result.files:
        yield from _reading(reading)
    if result.settings:
        yield "# Check these, and paste them at the top of structcredit.toml:"
        yield result.settings


def _reading(reading: "Reading") -> Iterator[Block]:
    yield f"{reading.file}: {reading.kind}"
    if reading.problem:
        yield f"  Problem: {reading.problem}"
    if reading.needs_settings:
        yield "  With the settings at the end, it is read as follows."
    if reading.kind == "unknown":
        yield ""
        return
    facts = {
        "Layout": reading.layout,
        "Split basis": reading.split_basis,
        "Rows": f"{reading.rows:,}",
        "Flags": ", ".join(reading.flags),
        "Not read": some(reading.unread, _MOST_UNREAD) or "nothing",
    }
    yield Values({label: fact for label, fact in facts.items() if fact})
    for text in reading.notes:
        yield f"  Note: {text}"
    if reading.assumptions:
        yield "  Assumptions"
        yield from (f"    {line}" for line in assumption_lines(reading.assumptions))
    if len(reading.fields):
        yield ""
        columns: Columns = {"field": ("Field", str), "heading": ("Heading", str)}
        yield Table(reading.fields, {**columns, "scale": ("Units", _units)})
    rows = reading.first_rows.dropna(axis="columns", how="all")
    if len(rows):
        yield ""
        forms: dict[str, Format] = {"f": significant, "M": day}
        yield Table(rows, {name: (name, forms.get(rows[name].dtype.kind, str)) for name in rows})
    yield ""


def _units(scale: float) -> str:
    return "as written" if scale == 1 else f"× {scale:,.15g}"
