"""Lazy exports: a package's names are imported on first use."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, for the names under its `if TYPE_CHECKING:`.

    Type checkers and editors read those imports as written. At run time each name is imported
    on first use, so that a command waits only for the libraries that it needs.
    """
    module = sys.modules[package]
    blocks = ast.parse(Path(str(module.__file__)).read_bytes()).body
    homes = {
        alias.asname or alias.name: ("." * line.level + str(line.module), alias.name)
        for block in blocks
        if isinstance(block, ast.If)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home, called = homes[name]
        return getattr(import_module(home, package), called)

    return load, lambda: sorted(getattr(module, "__all__", homes))
