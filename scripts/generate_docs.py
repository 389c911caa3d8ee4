"""Write the manual's pages of settings, flags and public names: `python scripts/generate_docs.py`.

They are committed, so that they can be read without building the site. A test fails when one is
out of date.

To list a threshold, put a docstring under its constant in `structcredit/inputs`, in the form
"flag_name: The shares rise over {JUMP:exp} times." Braces name constants of the same module. Add
`:exp` to one that is a logarithm, and `:%` to show a percentage.
"""

import ast
import datetime as dt
import inspect
import json
import re
import string
import textwrap
from importlib import import_module
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import SecretStr
from pydantic.fields import FieldInfo

from structcredit.core import FLAGS, MODEL_FLAGS, STATUSES, _flags, status_meanings
from structcredit.settings import Settings

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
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
    bool: "boolean",
    int: "integer",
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

You can give a setting in three ways. If you use several, the first in this table wins.

| Where | Example |
|---|---|
| A Python argument or a command-line flag | `min_returns=60`, `--min-returns 60` |
| An environment variable, with lists and tables as JSON | `STRUCTCREDIT_MIN_RETURNS=60` |
| A TOML file | `min_returns = 60` |

The file is `structcredit.toml` in the current folder, unless `--config` or `config=` names another.
[config/structcredit.toml](../config/structcredit.toml) is an example to copy.
`structcredit run --help` shows which settings have a command-line flag. Names and choices may be in
any letter case. Days are calendar days, except in `window`.

An output folder [remembers](operating.md#a-folder-remembers-its-model) the settings of its
estimate, default point, real-world PD and term structure. Later runs reuse any that you omit.
"""

FLAGS_INTRODUCTION = """\
# Flags, statuses and thresholds

{notice}

A row's `status` says whether it has an estimate, and its `flags` say what the
[checks](inputs.md#checks) found. **Every flag is serious unless it is marked minor.** A serious
flag means that the estimate may be materially wrong or was withheld. A minor flag only says how the
estimate was made. `structcredit explain` gives the remedy for a row's status and flags.
"""
FLAG_GROUPS = {
    "Prices": _flags._PRICES,
    "Splits": _flags._SPLITS,
    "Shares outstanding": _flags._SHARES,
    "Balance sheets": _flags._BALANCE_SHEETS,
    "Units, currencies and rates": _flags._UNITS,
    "Overrides": _flags._OVERRIDES,
    "Input files": _flags._FILES,
    "Yahoo": _flags._YAHOO,
    "SEC filings": _flags._SEC,
    "Lost inputs": _flags._PIPELINE,
    "Model flags": MODEL_FLAGS,
}
FLAG_GROUP_NOTES = {
    "Yahoo": "A few of these, such as `one_share_class`, also come from other sources.",
    "Model flags": "The column `model_flags` gives the limits of the real-world PD and the rating.",
}
THRESHOLDS = """\
## Thresholds

These are the main limits behind the flags. The source in `structcredit/inputs` has the rarer cases.
A balance sheet's size is its largest total, which is usually total assets.
"""

REFERENCE = """\
# Python API

{notice}

These are all the public names, and they [keep working](contributing.md#what-stays-compatible) in
later releases. [From Python](python.md) shows how to use them. For parameters, units and examples,
call `help()` on a name, or look under each table in the built site.
"""
PACKAGES = {
    "structcredit": "The main functions, most of which match a command.",
    "structcredit.models": "Credit curves from plain numbers, and their fit to market prices.",
    "structcredit.analytics": "The calculations behind the commands, on plain frames and arrays.",
    "structcredit.flows": "The Prefect flows. [Operating](operating.md) shows how to deploy them.",
}
# The row of the function that returns one of these already says what it holds.
RESULTS = {
    *("BondCurveResult", "BondFit", "Clearing", "ContagionResult", "Explanation", "FirmResult"),
    *("HurstFit", "Implied", "PortfolioLoss", "PortfolioResult", "Premium", "PremiumResult"),
    *("Stress", "StressResult", "Summary", "Validation"),
}


def settings_page() -> str:
    parts = [SETTINGS.format(notice=NOTICE)]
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


def flags_page() -> str:
    if unplaced := FLAGS.keys() - set().union(*FLAG_GROUPS.values()):
        raise SystemExit(f"Give {', '.join(unplaced)} a heading in FLAG_GROUPS, in {__file__}.")
    meanings = status_meanings(Settings().model_dump())
    statuses = _table(("Status", "Meaning"), [(f"`{name}`", meanings[name]) for name in STATUSES])
    parts = [
        FLAGS_INTRODUCTION.format(notice=NOTICE),
        f"## Statuses\n\nThe numbers here are the default [settings](settings.md).\n\n{statuses}",
    ]
    for heading, flags in FLAG_GROUPS.items():
        rows = [
            (f"`{name}`" if flag.severity == "serious" else f"`{name}` (minor)", flag.meaning)
            for name, flag in sorted(flags.items())
        ]
        parts.append(f"## {heading}\n")
        if heading in FLAG_GROUP_NOTES:
            parts.append(f"{FLAG_GROUP_NOTES[heading]}\n")
        parts.append(_table(("Flag", "Meaning"), rows))
    rows = [(f"`{flag}`", " ".join(texts)) for flag, texts in sorted(_thresholds().items())]
    return "\n".join([*parts, THRESHOLDS, _table(("Flag", "Threshold"), rows)])


def _thresholds() -> dict[str, list[str]]:
    """By flag, the docstrings under the checks' constants, with the constants' values filled in."""
    found: dict[str, list[str]] = {}
    for path in sorted((ROOT / "structcredit/inputs").rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.parse(path.read_text(encoding="utf-8")).body[1:]:
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                flag, _, text = node.value.value.partition(": ")
                if flag not in FLAGS:
                    raise SystemExit(f"Start the docstring at {path}:{node.lineno} with a flag.")
                filled = _Numbers().format(text, **vars(import_module(module)))
                found.setdefault(flag, []).append(filled)
    return found


class _Numbers(string.Formatter):
    def format_field(self, value, format_spec: str) -> str:
        if format_spec == "%":
            return f"{100 * value:.3g}%"
        values = np.atleast_1d(np.exp(value) if format_spec == "exp" else value)
        return ", ".join(f"{round(each, 2):,.12g}" for each in values)


def reference_page() -> str:
    parts = [REFERENCE.format(notice=NOTICE)]
    for name, purpose in PACKAGES.items():
        package = import_module(name)
        names = _functions_first(package)
        results = [each for each in names if each in RESULTS]
        rows = [(f"`{each}`", _purpose(package, each)) for each in names if each not in results]
        table = _table(("Name", "What it is for"), rows)
        if results:
            listed = ", ".join(f"`{each}`" for each in results)
            table += f"\n{textwrap.fill(f'Classes that hold results: {listed}.', 100)}\n"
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
    bounds = {
        sign: f"{getattr(limit, name):,}"
        for name, sign in BOUNDS.items()
        for limit in limits
        if hasattr(limit, name)
    }
    if bounds.keys() == {"≥", "≤"}:
        return f"{KINDS[annotation]} {bounds['≥']}\N{EN DASH}{bounds['≤']}"
    return f"{KINDS[annotation]} {', '.join(map(' '.join, bounds.items()))}".strip()


def _table(headings, rows) -> str:
    def line(cells):
        cells = (re.sub(r"\s+", " ", cell).replace("|", r"\|") for cell in cells)
        return f"| {' | '.join(cells)} |\n"

    return line(headings) + "|---" * len(headings) + "|\n" + "".join(map(line, rows))


PAGES = {"settings.md": settings_page, "flags.md": flags_page, "reference.md": reference_page}

if __name__ == "__main__":
    for name, write in PAGES.items():
        (DOCS / name).write_text(write(), encoding="utf-8")
