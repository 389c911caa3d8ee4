"""Lines of text for the terminal. Results go to standard output, and notes to standard error.

Everything is printed as plain text, so a firm called `[red]` does not become markup. The library's
messages name arguments in backticks, and here those are spelled as flags.
"""

import re
import shlex
from dataclasses import dataclass, field

from rich.console import Console

_ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]+))?`")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


@dataclass
class _Invocation:
    """The state of the command that is running."""

    # Its flags and those of `run`. Any other name in a message is a setting that has no flag.
    flags: set[str] = field(default_factory=set)
    printed_json: bool = False


invocation = _Invocation()


def as_flags(message: str) -> str:
    """`min_returns=52` becomes --min-returns 52, and `replace=True` becomes --replace."""

    def spell(found: re.Match[str]) -> str:
        flag, value = "--" + found[1].replace("_", "-"), found[2]
        if flag not in invocation.flags:
            return found[0]
        return flag if value in (None, "True") else shlex.join([flag, value.strip("'\"")])

    return _ARGUMENT.sub(spell, message)


def printable(text: str) -> str:
    """Replace control characters, which a terminal would obey, by spaces."""
    return _CONTROL.sub(" ", text)


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str = "") -> None:
    console().print(printable(as_flags(text)), soft_wrap=True)


def note(text: str) -> None:
    console(stderr=True).print(printable(as_flags(text)), soft_wrap=True)
