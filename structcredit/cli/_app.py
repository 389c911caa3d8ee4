"""The command, its subcommands, and how a failure becomes an exit status."""

import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from structcredit._errors import InputError, RunError

app = typer.Typer(
    help="KMV-style default probabilities and distances to default, as Parquet panels.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _options() -> None:
    pass


for _name in (
    *("demo", "run", "backfill", "serve", "show", "explain", "report", "validate", "fit_map"),
    *("firm", "bond_curve", "premium", "portfolio", "stress", "contagion"),
):
    if find_spec(f"structcredit.cli._{_name}"):
        app.command()(getattr(import_module(f"structcredit.cli._{_name}"), _name))


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="structcredit")
    except (InputError, RunError) as error:
        from structcredit.cli._output import note

        note(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
