"""Options that several groups of commands share, and how a command forwards its arguments."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from structcredit import tables
from structcredit.settings import Settings


class Command(TyperCommand):
    """A command whose switches show no value in --help, and never read one as a ticker."""

    def get_params(self, ctx: Any) -> list[Any]:
        return as_switches(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        switches = filter(_is_switch, self.params)
        flags = {flag for switch in switches for flag in switch.opts + switch.secondary_opts}
        words: list[str] = []
        for word in args:
            # Otherwise `--replace false` would replace, and add a firm. TRUE is a real ticker.
            is_value = word.lower() in ("true", "false") and word != "TRUE"
            if is_value and words and words[-1] in flags:
                if word.lower() == "false":
                    words.pop()
            else:
                words.append(word)
        return super().parse_args(ctx, words)


def as_switches(parameters: list[Any]) -> list[Any]:
    """Keep Typer from printing `<bool>` after each switch, as if it took a value."""
    for switch in filter(_is_switch, parameters):
        switch.metavar = ""
    return parameters


def _is_switch(parameter: Any) -> bool:
    return getattr(parameter, "is_flag", False)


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
