"""The commands that build a panel.

`--help` loads this module, so it imports only packages whose names load on first use.
"""

import datetime as dt
import shlex
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

import structcredit
from structcredit import api, flows, pipeline
from structcredit import demo as simulation
from structcredit.cli import printing
from structcredit.cli._messages import note, say
from structcredit.cli._options import (
    Command,
    Config,
    Export,
    Json,
    Out,
    day_option,
    default_of,
    forwarded,
)
from structcredit.settings import load_settings

commands = typer.Typer()
command = commands.command(cls=Command, rich_help_panel="Build a panel")

Tickers = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[TICKER]...",
        help="If none: the universe file's, else all in the price files, else those stored.",
        show_default=False,
    ),
]
Replace = Annotated[
    bool,
    typer.Option(
        "--replace",
        help="Accept other model settings, inputs that have lost something, and revisions beyond "
        "max_revised_share. A backfill also drops its firms' rows that no longer have a price. "
        "Rows that are not recomputed are kept under OUT/replaced.",
    ),
]

# The settings that `run`, `backfill` and `serve` take as flags, under their headings in --help.
_SETTING_FLAGS: dict[str, dict[str, tuple[type, str]]] = {
    "Inputs": {
        "prices": (str, "yahoo, or a file or folder."),
        "balance_sheets": (str, "yahoo, sec, or a file or folder."),
        "rates": (str, "fred, yahoo, a file, or a continuous rate such as 0.04."),
        "universe": (Path, "A file of tickers, with what you know of each firm."),
        "market_spreads": (str, "Spreads by rating, for fair_spread: fred, none or a file."),
        "overrides": (Path, "A file of your corrections to the inputs."),
        "defaults": (Path, "A file of default dates."),
        "book": (Path, "A file of exposures, for book.parquet."),
        "sec_contact": (str, "Your name and email address, which the SEC requires."),
        "cache": (Path, "Where fetched data is kept."),
        "offline": (bool, "Fetch nothing; use the cache alone."),
    },
    "Model": {
        "method": (str, "iterative, mle, two-equation or naive."),
        "returns": (str, "adjusted, or raw for the textbook's."),
        "window": (int, "Trading days in an estimation window."),
        "min_returns": (int, "The fewest returns that give an estimate."),
        "horizon": (float, "The horizon of the PDs, in years."),
        "pd_map": (str, "Your own map or model from fit-map, or none."),
    },
    "Engine": {
        "engine": (str, "local, prefect, or auto: Prefect if a server is configured."),
        "dask": (str, "local for a cluster on this machine, or a scheduler's address."),
        "workers": (int, "How many batches are computed at once."),
    },
}
_WHEN_UNSET = {
    "market_spreads": "fred if the rates are",
    "pd_map": "the shipped model",
    "workers": "the cores, up to 4",
}


def _with_setting_flags(function: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared flags in place of `**settings`, which then receives their values."""
    options: dict[str, Any] = {"out": Out}
    for heading, flags in _SETTING_FLAGS.items():
        for name, (kind, text) in flags.items():
            option = typer.Option(
                f"--{name}".replace("_", "-"),
                help=text,
                show_default=_WHEN_UNSET.get(name) or default_of(name),
                rich_help_panel=heading,
            )
            options[name] = Annotated[kind | None, option]
    options["config"] = Config
    *own, _ = signature(function).parameters.values()
    shared = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in options.items()
    ]
    function.__signature__ = Signature([*own, *shared])  # type: ignore[attr-defined]
    return function


@command
def demo(
    out: Annotated[str, typer.Option(help="The output folder.")] = "data/demo",
    export: Export = None,
    as_json: Json = False,
) -> None:
    """Run the whole pipeline on a simulated market. Needs no network and no files."""
    summary = printing.run_and_present(lambda: simulation.run_demo(out), export, as_json)
    if not as_json:
        say(f"Report: {out}/report.html")
        riskiest = summary.riskiest[0]["ticker"]
        say(f"Next: structcredit explain {riskiest} --out {shlex.quote(out)}")


@command
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")],
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """Show how input files would be read, and any settings that they need. Nothing is stored."""
    result = structcredit.inspect_files(*files, config=config)
    printing.present(result, printing.inspection_blocks(result), result.table(), export, as_json)


@command
@_with_setting_flags
def run(
    *,
    tickers: Tickers = None,
    date: Annotated[dt.date | None, day_option(help="The last day; else the last close.")] = None,
    replace: Replace = False,
    export: Export = None,
    as_json: Json = False,
    **settings: Any,
) -> None:
    """Bring the panel up to date: missing days, new firms and corrected inputs."""
    arguments = forwarded(locals(), "settings", **settings)
    printing.run_and_present(lambda: api.run(**arguments), export, as_json)


@command
@_with_setting_flags
def backfill(
    *,
    tickers: Tickers = None,
    start: Annotated[dt.date, day_option(help="The first day.")],
    end: Annotated[dt.date, day_option(help="The last day, included.")],
    replace: Replace = False,
    export: Export = None,
    as_json: Json = False,
    **settings: Any,
) -> None:
    """Compute every day from --start to --end, and store the rows."""
    arguments = forwarded(locals(), "settings", **settings)
    printing.run_and_present(lambda: api.backfill(**arguments), export, as_json)


@command
@_with_setting_flags
def serve(
    *,
    tickers: Tickers = None,
    cron: Annotated[
        str | None, typer.Option(help="When to run.", show_default=default_of("cron"))
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The schedule's zone.", show_default=default_of("timezone"))
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            help="For a server started here.", show_default=f"{default_of('port')} if free"
        ),
    ] = None,
    **settings: Any,
) -> None:
    """Do the daily run on a schedule until stopped, starting a Prefect server if there is none."""
    chosen = load_settings(**forwarded(locals(), "tickers", "settings", **settings))
    names = pipeline.clean_tickers(tickers)
    # A mistake should be reported now, and not at tonight's run.
    pipeline.check_job(pipeline.Job(chosen, None, pipeline.local_day(chosen), names))
    flows.serve_flows(chosen, names, settings["config"], say)


@command
def remove(
    tickers: Annotated[list[str], typer.Argument(metavar="TICKER...", show_default=False)],
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Delete firms from every table of the output folder."""
    removed = api.remove(**forwarded(locals()))
    note("A later run adds a firm again if its price files or universe file still have it.")
    if as_json:
        printing.print_json({"rows_removed": removed})
    else:
        for ticker, rows in removed.items():
            say(f"Removed {ticker}: {rows:,} rows.")


@command
def compile() -> None:
    """Compile the solver now and not in the first run, as when building a container."""
    api.compile_solver()
    say("The solver is compiled.")
