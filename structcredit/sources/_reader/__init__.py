"""The one reader for every table that a command takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from structcredit._errors import InputError
from structcredit._settings import Settings
from structcredit.sources._tables import DATE, NUMBER, YES_NO


@dataclass(frozen=True)
class Column:
    name: str
    kind: str
    required: bool = True
    aliases: tuple[str, ...] = ()


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, str(name).lower()))


def _typed(cells: pd.Series, kind: str) -> pd.Series:
    if kind == DATE:
        return pd.to_datetime(cells.mask(cells.astype("str").str.startswith("#N/A"))).astype(DATE)
    if kind == NUMBER:
        if cells.dtype.kind in "if":
            return cells.astype(NUMBER)
        percent = cells.astype("str").str.endswith("%")
        number = pd.to_numeric(cells.astype("str").str.rstrip("%"), errors="coerce")
        return number.mask(percent, number / 100).astype(NUMBER)
    if kind == YES_NO:
        return (
            cells.astype("str")
            .str.lower()
            .isin(["true", "1", "yes"])
            .astype(YES_NO)
            .mask(cells.isna())
        )
    return cells.astype("str").str.strip()


def read_table(
    path: str | PathLike[str],
    columns: Sequence[Column],
    settings: Settings | None = None,
    *,
    others: str | None = None,
) -> pd.DataFrame:
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    if path.suffix == ".parquet":
        raw = pd.read_parquet(path, to_pandas_kwargs={"date_as_object": False})
    elif path.suffix == ".xlsx":
        raw = pd.read_excel(path, engine="calamine", keep_default_na=False, na_values=[""])
    else:
        raw = pd.read_csv(path, dtype="str", keep_default_na=False, na_values=[""])
    raw.index = pd.RangeIndex(2, len(raw) + 2)
    headings = {_key(name): name for name in raw}
    table = {}
    for column in columns:
        found = [headings[k] for k in map(_key, (column.name, *column.aliases)) if k in headings]
        if found:
            table[column.name] = _typed(raw.pop(found[0]), column.kind)
        elif column.required:
            raise InputError(f"{path} has no column {column.name!r}. Add it.")
    if others:
        table |= {name: _typed(raw[name], others) for name in raw}
    return pd.DataFrame(table)
