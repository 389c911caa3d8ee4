"""The `structcredit` program: its groups of commands, and how a failure ends it."""

import atexit
import gc
import io
import json
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from structcredit.cli import _build, _price, _read
from structcredit.cli._messages import as_flags, invocation, note
from structcredit.cli._options import as_switches
from structcredit.core import InputError, RunError, __version__


class _Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return as_switches(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        """Turn a failure into a message and an exit status.

        With --json it also prints an object, so that a scheduler always finds one to parse.
        """
        invocation.printed_json, wants_json = False, "--json" in ctx.args
        try:
            return super().invoke(ctx)
        except (Exception, KeyboardInterrupt) as error:
            status, message = _status_and_message(error)
            if status and wants_json and not invocation.printed_json:
                failure = {"command": ctx.invoked_subcommand, "error": as_flags(message)}
                print(json.dumps(failure | {"exit_status": status}, indent=2))
            if not isinstance(error, InputError | RunError | OSError):
                raise
            note(f"Error: {error}")
            sys.exit(status)


def _status_and_message(error: Any) -> tuple[int, str]:
    if isinstance(error, InputError | RunError | OSError):
        return 2 if isinstance(error, InputError) else 1, str(error)
    if isinstance(error, KeyboardInterrupt):
        return 130, "Interrupted."
    if hasattr(error, "format_message"):  # a mistake in the flags
        return error.exit_code, error.format_message()
    return getattr(error, "exit_code", 1), f"{type(error).__name__}: {error}"


app = typer.Typer(
    cls=_Commands,
    help="KMV-style default probabilities and distances to default, as Parquet panels.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(_build.commands)
app.add_typer(_read.commands)
app.add_typer(_price.commands)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"structcredit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    commands = context.command.commands  # type: ignore[attr-defined]
    invocation.flags.clear()
    for name in ("run", context.invoked_subcommand):
        invocation.flags.update(flag for option in commands[name].params for flag in option.opts)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # started as a program, and not called from Python
        # Imports create a million objects and no garbage, so collecting it only wastes time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        # Arrow's own allocator keeps a heap for each thread, and cannot reuse what NumPy frees.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        # No matrix here is large, and the idle threads of OpenBLAS spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # A file's headings may be in any script, whatever the terminal can show.
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
            sys.stdout.reconfigure(errors="backslashreplace")
    app(arguments, prog_name="structcredit")
