"""The four kinds of column, and what the parsers of their cells have in common.

Text and booleans are parsed here, numbers in `_numbers` and dates in `_dates`.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT, NUMBER, DATE, YES_NO = "str", "float64", "datetime64[s]", "boolean"

# NA, NAN and NULL are tickers, so fewer words mean "blank" in text than in numbers and dates.
_NO_TEXT = re.compile(r"|n/a|<na>|#n/?a\b.*", re.IGNORECASE)
_NO_VALUE = re.compile(rf"{_NO_TEXT.pattern}|n\.?a\.?|nan|nat|nd|null|none|\\n|\.|[-–—]+", re.I)
_INVISIBLE = dict.fromkeys([*range(9), *range(14, 32), 0x7F, 0x200B, 0x200E, 0x200F, 0xFEFF])
_YES_NO = dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "x", "wahr", "ja", "vrai"], 1.0)
_YES_NO |= dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "falsch", "nein", "faux"], 0.0)


def empty(columns: dict[str, str]) -> pd.DataFrame:
    """A table with no rows, from a description of its columns as {name: kind}."""
    return _empty(tuple(columns.items())).copy(deep=False)


@cache
def _empty(columns: tuple[tuple[str, str], ...]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in columns})


def complete(table: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    """The table with exactly these columns and types. Those that it lacks are blank."""
    blank, nowhere = _empty(tuple(columns.items())), np.full(len(table), -1)
    filled = {
        name: table[name].astype(kind).array.copy()
        if name in table
        else blank[name].array.take(nowhere, allow_fill=True)
        for name, kind in columns.items()
    }
    return pd.DataFrame(filled, table.index, copy=False)


@dataclass(frozen=True)
class ParsedCells:
    """A column's values under each date order or decimal mark that the file may use.

    A value is NaN or NaT where the cell is blank or invalid under that convention. A column that is
    the same under every convention has one array of values, under the key None.
    """

    blank: np.ndarray
    by_convention: dict[str | None, np.ndarray]
    own_unit: np.ndarray | None = None  # true where the cell states a unit, as in 45% or 1.2M

    @property
    def invalid(self) -> np.ndarray:
        """True where a cell is not blank, and has no value under any convention."""
        return np.all([np.isnan(each) for each in self.by_convention.values()], 0) & ~self.blank


def clean_text(text: str) -> str:
    """The text without invisible characters, and with single ordinary spaces."""
    if text.isascii() and text.isprintable() and " " not in text:
        return text
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def normalised(text: str) -> str:
    """As `clean_text`, and with full-width letters and digits converted to ASCII."""
    return clean_text(unicodedata.normalize("NFKC", text))


def unmerged(cells: Iterable[str]) -> list[str]:
    """The cells, with each blank filled from the cell before it, as a merged cell would be."""
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]


def is_blank(text: str, blanks: Collection[str] = ()) -> bool:
    return bool(_NO_VALUE.fullmatch(text)) or text.lower() in blanks


def as_strings(cells: pa.Array) -> pa.Array:
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    return cells.cast(pa.string())


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """The distinct texts, and each cell's index among them. Nulls point to a final ""."""
    coded = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
    values = [value or "" for value in as_strings(coded.dictionary).to_pylist()]
    places = coded.indices.cast(pa.int32())
    return [*values, ""], (
        places.fill_null(len(values)) if places.null_count else places
    ).to_numpy()


def read_text(cells: pa.Array) -> pd.Categorical:
    values, places = distinct(cells)
    return categorical(
        [None if _NO_TEXT.fullmatch(v) else v for v in map(clean_text, values)], places
    )


def categorical(labels: list[str | None], places: np.ndarray) -> pd.Categorical:
    """`labels[places]`, where labels may repeat or be None."""
    codes: dict[str, int] = {}
    coded = np.array([-1 if v is None else codes.setdefault(v, len(codes)) for v in labels])
    # Objects, since an index of pandas' strings is slow to set up for each of thousands of files.
    kind = pd.CategoricalDtype(pd.Index(list(codes), dtype=object))
    return pd.Categorical.from_codes(coded.astype(np.int32)[places], dtype=kind, validate=False)


def read_yes_no(cells: pa.Array) -> ParsedCells:
    values, places = distinct(cells)
    words = [normalised(value).lower() for value in values]
    answers = np.array([_YES_NO.get(word.removesuffix("."), np.nan) for word in words])
    return ParsedCells(
        np.array([is_blank(word) for word in words])[places], {None: answers[places]}
    )


@dataclass
class Convention:
    """The date order or the decimal mark, which is decided once for a whole file."""

    setting: str
    choice: str | None = None
    reason: str = ""  # how the choice was made, for messages

    def infer(self, parsed: ParsedCells, rows: np.ndarray) -> None:
        """Make the choice from the first cell that is valid under only one convention."""
        if self.choice or len(parsed.by_convention) < 2:
            return
        (one, a), (other, b) = parsed.by_convention.items()
        decisive = np.isnan(a) != np.isnan(b)
        if decisive.any():
            at = decisive.argmax()
            self.choice = other if np.isnan(a[at]) else one
            self.reason = f"row {rows[at]} shows"

    def first_ambiguous(self, parsed: ParsedCells) -> int | None:
        """The position of the first cell whose value depends on a choice not yet made."""
        if self.choice or len(parsed.by_convention) < 2:
            return None
        a, b = parsed.by_convention.values()
        differs = (a != b) & ~np.isnan(a) & ~np.isnan(b)
        return int(differs.argmax()) if differs.any() else None

    def values(self, parsed: ParsedCells) -> np.ndarray:
        return parsed.by_convention.get(self.choice, next(iter(parsed.by_convention.values())))
