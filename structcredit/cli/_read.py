"""The commands that read a panel.

`--help` loads this module, so it imports only packages whose names load on first use.
"""

import datetime as dt
import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

import structcredit
from structcredit import core
from structcredit.cli import printing
from structcredit.cli._messages import note, say
from structcredit.cli._options import (
    AsOf,
    Command,
    Config,
    Export,
    Json,
    Out,
    day_option,
    default_of,
    forwarded,
)
from structcredit.core import Default

commands = typer.Typer()
command = commands.command(cls=Command, rich_help_panel="Read a panel")

Defaults = typer.Option(help="A table of ticker and default_date.", show_default=False)
ObservationEnd = Annotated[
    dt.date | None, day_option(help="The list of defaults is complete up to this day.")
]
Start = Annotated[dt.date | None, day_option(help="Leave out the panel's rows before this day.")]
Dates = Annotated[
    str, typer.Option(help="month-end, quarter-end, year-end, all, or days with commas between.")
]


@command
def show(
    tickers: Annotated[list[str] | None, typer.Argument(metavar="[TICKER]...")] = None,
    date: AsOf = None,
    start: Annotated[dt.date | None, day_option(help="List every day from this one.")] = None,
    end: Annotated[dt.date | None, day_option(help="List every day up to this one.")] = None,
    sector: Annotated[
        list[str] | None, typer.Option(help="Only this sector; repeat it for more.")
    ] = None,
    min_pd: Annotated[
        float | None, typer.Option(help="Only real-world PDs of at least this, as in 0.05.")
    ] = None,
    max_pd: Annotated[
        float | None, typer.Option(help="Only real-world PDs of at most this.")
    ] = None,
    as_published: Annotated[
        bool,
        typer.Option("--as-published", help="Read what each daily run first published."),
    ] = False,
    top: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="List only this many.",
            show_default=f"{Default.top} in a table of all firms",
        ),
    ] = None,
    out: Out = None,
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """Show stored estimates, riskiest first: for the firms named, or for all that still trade."""
    rows = structcredit.show(**forwarded(locals(), "top"))
    if as_published:
        # JSON has no type for a time, and a worksheet has none with a time zone.
        rows["published_at"] = rows["published_at"].dt.strftime("%Y-%m-%dT%H:%M:%S.%f+00:00")
    top = top or (None if tickers or as_json else Default.top)
    printing.present_rows(rows, top, export, as_json, is_history=bool(start or end))


@command
def alerts(
    tickers: Annotated[list[str] | None, typer.Argument(metavar="[TICKER]...")] = None,
    start: Annotated[dt.date | None, day_option(help="The first day.")] = None,
    end: Annotated[dt.date | None, day_option(help="The last day, included.")] = None,
    withdrawn: Annotated[
        bool,
        typer.Option("--withdrawn", help="List the reported alerts that were later withdrawn."),
    ] = False,
    top: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="List only this many.",
            show_default=f"{Default.top}, unless --start is given",
        ),
    ] = None,
    out: Out = None,
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """List the alerts that runs have raised, newest first, each with its reason."""
    rows = structcredit.alerts(**forwarded(locals(), "top"))
    top = top or (None if start or as_json else Default.top)
    if withdrawn and rows.empty:
        blocks: list[core.Block] = [
            core.Notes(rows.attrs["notes"]),
            "There are no withdrawn alerts.",
        ]
        printing.present(rows, blocks, rows, export, as_json)
    else:
        printing.present_alerts(rows, top, export, as_json)


@command
def explain(
    ticker: Annotated[str, typer.Argument(show_default=False)],
    date: AsOf = None,
    since: Annotated[
        dt.date | None,
        day_option(help="Split the change since this day; a month before if absent."),
    ] = None,
    rounds: Annotated[
        bool, typer.Option("--rounds", help="Also print the rounds of the solver.")
    ] = False,
    export: Export = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Trace a firm's PD and rating to their inputs, and say why they moved."""
    result = structcredit.explain(**forwarded(locals(), "rounds"))
    blocks = printing.explanation_blocks(result, rounds)
    printing.present(result, blocks, result.to_frame(), export, as_json)


@command
def report(
    html: Annotated[
        Path | None, typer.Option(help="The file to write.", show_default="OUT/report.html")
    ] = None,
    date: AsOf = None,
    defaults: Annotated[Path | None, Defaults] = None,
    observation_end: ObservationEnd = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Write a watchlist, alerts, firm and sector charts and validation as one offline page."""
    written = structcredit.write_report(**forwarded(locals()))
    size = written.stat().st_size
    if as_json:
        printing.print_json({"html": written, "bytes": size})
    else:
        say(f"Wrote {written} ({size / 1e6:.1f} MB). Open it in a browser.")


@command
def validate(
    defaults: Annotated[Path, Defaults],
    observation_end: ObservationEnd = None,
    horizon: Annotated[
        list[float] | None,
        typer.Option(metavar="YEARS", help="Repeat it for several.", show_default="the panel's"),
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(metavar="DIR", help="Another output folder, validated on the same rows."),
    ] = None,
    dates: Dates = Default.dates,
    start: Start = None,
    score: Annotated[
        str,
        typer.Option(
            help="The column to rank by, such as pd_empirical or distance_to_default_kmv."
        ),
    ] = Default.score,
    resamples: Annotated[
        int, typer.Option(help="How many bootstrap samples give the intervals.")
    ] = Default.resamples,
    seed: Annotated[int, typer.Option(help="The seed of the bootstrap.")] = Default.seed,
    save: Annotated[bool, typer.Option(help="Keep the result for `report`.")] = True,
    export: Export = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Validate a panel against a list of defaults: ranking, calibration and warning time."""
    arguments = forwarded(
        locals(), "horizon", horizons=horizon, compare=compare or (), dates=_split_dates(dates)
    )
    result = structcredit.validate_panel(**arguments)
    printing.present(result, result._blocks(), result.summary, export, as_json)


@command
def fit_map(
    defaults: Annotated[Path, Defaults],
    save: Annotated[Path, typer.Option(help="The file to write.")] = Path("pd_map.json"),
    replace: Annotated[bool, typer.Option("--replace", help="Write over that file.")] = False,
    form: Annotated[
        Literal["curve", "logit"],
        typer.Option(help="A curve of the distance, or the shipped model's form."),
    ] = Default.form,
    observation_end: ObservationEnd = None,
    dates: Dates = Default.dates,
    start: Start = None,
    pd_floor: Annotated[
        float | None, typer.Option(help="The lowest PD.", show_default=default_of("pd_floor"))
    ] = None,
    pd_cap: Annotated[
        float | None, typer.Option(help="The highest PD.", show_default=default_of("pd_cap"))
    ] = None,
    export: Export = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Fit the real-world PD to your own default history, in place of the shipped model."""
    fitted = structcredit.fit_map(**forwarded(locals(), dates=_split_dates(dates)))
    printing.present(
        fitted.as_record(), printing.fit_blocks(fitted), fitted.table(), export, as_json
    )
    note(
        f"Saved {save}. To fill pd_empirical and implied_rating from it, backfill with "
        f"--pd-map {shlex.quote(str(save))}"
    )


def _split_dates(dates: str) -> str | list[str]:
    return [each.strip() for each in dates.split(",")] if dates[:1].isdigit() else dates
