"""Options that several groups of commands share, and how a command forwards its arguments."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from structcredit import tables
from structcredit.settings import Settings


def forwarded(parameters: dict[str, Any], *own: str, **changed: Any) -> dict[str, Any]:
    """A command's parameters, given as `locals()`, as keyword arguments for its function.

    `export`, `as_json` and the names in `own` are left out, because the command handles them.
    `changed` adds arguments, or replaces those that the command has converted.
    """
    omitted = ("export", "as_json", *own)
    return {name: value for name, value in parameters.items() if name not in omitted} | changed


def default_of(setting: str) -> str | bool:
    """A setting's default as `--help` shows it, or False if there is none to show.

    The option's own default stays None, so that variables and the TOML file can take effect.
    """
    default = Settings.model_fields[setting].default
    if not default:
        return False
    return f"{default:g}" if isinstance(default, float) else str(default)


def day_option(*names: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(*names, parser=_day, metavar="YYYY-MM-DD", help=help, show_default=False)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date; write it as 2024-03-28") from None


def _export(path: Path | None) -> Path | None:
    return None if path is None else tables.check_export(path)


Out = Annotated[str | None, typer.Option(help="The output folder.", show_default=default_of("out"))]
Config = Annotated[
    Path | None, typer.Option(help="A TOML file of settings.", show_default="structcredit.toml")
]
Export = Annotated[
    Path | None,
    typer.Option(help="Also write the table to this .csv, .xlsx or .parquet.", callback=_export),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
AsOf = Annotated[date | None, day_option("--date", help="The day to read; the newest if absent.")]
