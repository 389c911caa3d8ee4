"""Write docs/settings.md and docs/reference.md from the source: `python scripts/generate_docs.py`.

Both are committed, so that they can be read without building the site. A test fails when one is
out of date.
"""

import datetime as dt
import inspect
import json
import re
import textwrap
from importlib import import_module
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import SecretStr
from pydantic.fields import FieldInfo
from typer.main import get_command

from structcredit.cli._app import app
from structcredit.settings import Settings

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTICE = "<!-- Written by scripts/generate_docs.py. Change the source, and run that script. -->"

# Each group of settings, in the page's order: its heading, and the page that explains its subject.
GROUPS = {
    "RunSettings": ("Sources and output", "operating.md"),
    "EstimateSettings": ("The estimate", "method.md"),
    "InputSettings": ("The default point and the age of inputs", "inputs.md"),
    "ValidationSettings": ("The real-world PD", "validation.md"),
    "CurveSettings": ("Term structure", "models.md"),
    "AlertSettings": ("Alerts", "alerts.md"),
    "FileSettings": ("Reading files", "files.md"),
    "LiveSettings": ("Live sources", "sources.md"),
    "OperationSettings": ("Schedule and scale", "operating.md"),
}
KINDS = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    SecretStr: "text",
    Path: "path",
    dt.date: "date",
}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}

SETTINGS = """\
# Settings

{notice}

A setting has one name, and three places where you can state it. The first of these wins:

| Where | Spelling |
|---|---|
| An argument in Python, or a flag of a command | `min_returns=60`, `--min-returns 60` |
| A variable. Write lists and tables as JSON | `STRUCTCREDIT_MIN_RETURNS=60` |
| The TOML file | `min_returns = 60` |

The file is the one that `--config` or `config=` names, or else `structcredit.toml` in the folder
that you run from. [config/structcredit.toml](../config/structcredit.toml) is an example to copy.

{flags}

Names and choices may be in any letter case. An unknown name is refused with the nearest one, and an
impossible value with the reason.

**A folder remembers its model.** The settings of the estimate, the default point, the term
structure and the real-world PD are stored with the panel, and a later run takes from there any that
you do not state. [Operating](operating.md#a-folder-remembers-its-model) says how to change them.
"""

REFERENCE = """\
# Python API

{notice}

These are all the public names, and they [keep working](contributing.md#what-stays-compatible) from
one release to the next. [From Python](python.md) shows how they fit together. Each has its
parameters, units and an example in its docstring: read it with `help(structcredit.build_panel)`, or
under each table in the built site.
"""
PACKAGES = {
    "structcredit": "The whole job, and a function for each command.",
    "structcredit.models": "Credit curves from plain numbers, and their fit to market prices.",
    "structcredit.analytics": "The calculations under the commands, on plain frames and arrays.",
    "structcredit.flows": "The Prefect flows. [Operating](operating.md) shows how to deploy them.",
}


def settings_page() -> str:
    options = get_command(app).commands["run"].params
    flagged = ", ".join(f"`{each.name}`" for each in options if each.name in Settings.model_fields)
    flags = f"`run` and `backfill` have flags for {flagged}."
    parts = [SETTINGS.format(notice=NOTICE, flags=textwrap.fill(flags, 100))]
    groups = {group.__name__: group for group in Settings.__bases__}
    if unplaced := groups.keys() - GROUPS.keys():
        raise SystemExit(f"Give {', '.join(unplaced)} a heading in GROUPS, in {__file__}.")
    for group, (heading, page) in GROUPS.items():
        rows = [
            (f"`{name}`", _default(f), _kind(f.annotation, f.metadata), f.description or "")
            for name, f in groups[group].model_fields.items()
        ]
        table = _table(("Setting", "Default", "Takes", "Meaning"), rows)
        parts.append(f"## {heading}\n\nSee [{page}]({page}).\n\n{table}")
    return "\n".join(parts)


def reference_page() -> str:
    parts = [REFERENCE.format(notice=NOTICE)]
    for name, purpose in PACKAGES.items():
        package = import_module(name)
        rows = [(f"`{each}`", _purpose(package, each)) for each in _functions_first(package)]
        table = _table(("Name", "What it is for"), rows)
        parts.append(f"## `{name}`\n\n{purpose}\n\n{table}\n::: {name}\n")
    return "\n".join(parts)


def _functions_first(package) -> list[str]:
    return sorted(package.__all__, key=lambda name: (not name[0].islower(), name))


def _purpose(package, name: str) -> str:
    if name == "__version__":
        return "The release, as text."
    thing = getattr(package, name)
    # A Prefect flow keeps its function in `fn`.
    return inspect.getdoc(getattr(thing, "fn", thing)).split("\n\n")[0]


def _default(field: FieldInfo) -> str:
    """The default as the TOML file would have it."""
    value = field.get_default(call_default_factory=True)
    if value is None or value in ((), {}):
        return "unset"
    return f"`{json.dumps(value.as_posix() if isinstance(value, Path) else value)}`"


def _kind(annotation, limits=()) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        nested = [each.metadata if isinstance(each, FieldInfo) else [each] for each in parts[1:]]
        return _kind(parts[0], [*limits, *(limit for each in nested for limit in each)])
    if origin in (Union, UnionType):
        return " or ".join(_kind(part, limits) for part in parts if part is not NoneType)
    if origin is Literal:
        return ", ".join(f"`{word}`" for word in parts)
    if origin is tuple:
        return f"list ({_kind(parts[0])})"
    if origin is dict:
        return "table"
    bounds = [
        f"{sign} {getattr(limit, name):,}"
        for name, sign in BOUNDS.items()
        for limit in limits
        if hasattr(limit, name)
    ]
    return f"{KINDS[annotation]} {', '.join(bounds)}".strip()


def _table(headings, rows) -> str:
    def line(cells):
        cells = (re.sub(r"\s+", " ", cell).replace("|", r"\|") for cell in cells)
        return f"| {' | '.join(cells)} |\n"

    return line(headings) + "|---" * len(headings) + "|\n" + "".join(map(line, rows))


PAGES = {"settings.md": settings_page, "reference.md": reference_page}

if __name__ == "__main__":
    for name, write in PAGES.items():
        (DOCS / name).write_text(write(), encoding="utf-8")
