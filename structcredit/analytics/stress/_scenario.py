"""A scenario: shocks from Python, or a TOML file with a name and [[shock]] tables."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from structcredit.analytics.stress._shocks import Shock, reach, unmatched_message
from structcredit.core import InputError
from structcredit.settings import read_toml

Shocks: TypeAlias = str | PathLike[str] | Shock | Iterable[Shock]

_SHOCK_KEYS = [each.name for each in fields(Shock)]


@dataclass(frozen=True)
class Scenario:
    name: str
    shocks: list[Shock]

    def check_reach(self, firms: pd.DataFrame, notes: list[str]) -> None:
        """Note each optional shock that applies to no firm, and refuse any other such shock."""
        unmatched = [shock for shock in self.shocks if not reach(firms, shock).any()]
        for shock in unmatched:
            if not shock.optional or unmatched == self.shocks:
                raise InputError(f"Scenario {self.name!r}: {unmatched_message(firms, shock)}")
            notes.append(f"Left out of the scenario: {shock}. {unmatched_message(firms, shock)}")


def as_scenario(given: Shocks) -> Scenario:
    if isinstance(given, str | PathLike):
        return _read_scenario(Path(given).expanduser())
    shocks = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(shock, Shock) for shock in shocks):
        raise InputError(
            "`scenario` must be the path of a TOML file, or shocks such as Shock(equity=-0.3) "
            "from structcredit.analytics."
        )
    return Scenario("Given shocks", shocks)


def _read_scenario(path: Path) -> Scenario:
    content = read_toml(path, "Check the scenario's path.")
    if misplaced := [key for key in content if key in _SHOCK_KEYS]:
        raise InputError(f"{path}: {misplaced[0]!r} belongs under a line that says [[shock]].")
    _check_keys(content, ["name", "shock"], str(path))
    tables = content.get("shock")
    tables = [tables] if isinstance(tables, dict) else tables
    if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
        raise InputError(f"{path} has no shock. Add a line [[shock]], then one like equity = -0.3.")
    shocks = []
    for place, table in enumerate(tables, 1):
        where = f"{path}, shock {place}"
        _check_keys(table, _SHOCK_KEYS, where)
        try:
            shocks.append(Shock(**table))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return Scenario(str(content.get("name", path.stem)), shocks)


def _check_keys(keys: Iterable[str], allowed: Collection[str], where: str) -> None:
    for key in keys:
        if key not in allowed:
            suggestions = get_close_matches(key, allowed, n=1) or allowed
            raise InputError(f"{where}: unknown key {key!r}. Try {', '.join(suggestions)}.")
