"""The market's spreads by day and rating: a user's table, or FRED's downloads."""

import re

import numpy as np
import pandas as pd

from structcredit.core import InputError, bad_cell
from structcredit.settings import Settings
from structcredit.sources._tables import FRED_SPREADS, MARKET_SPREADS
from structcredit.sources.files._layouts._fields import DAY
from structcredit.sources.files._layouts._layout import non_empty_files, require_filled
from structcredit.sources.files._rows import add_note, combine_files
from structcredit.tables import (
    NUMBER,
    PERCENT,
    Column,
    Header,
    Source,
    Table,
    best_header,
    complete,
    key,
    named,
)

_BASIS_POINT = 1e-4
_UNITS = {1.0: "decimals", PERCENT: "percent", _BASIS_POINT: "basis points"}
# Each rating's rough level in ordinary times. It serves only to tell the unit, and to check it.
_USUAL = {"AAA": 0.006, "AA": 0.008, "A": 0.011, "BBB": 0.018, "BB": 0.033, "B": 0.05, "CCC": 0.11}
# Units are 100 times apart, so a table's level can lie between these multiples in only one of them.
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.2, 8.0
_FURTHEST = 25  # no spread is this many times above or below its usual level
_MOODYS = {"BBB": ("Baa",), "BB": ("Ba",), "CCC": ("Caa",)}
_STATE_UNIT = "State the unit in each heading, as in 'BBB (%)' or 'BBB (bp)'."


def _headings(rating: str) -> tuple[str, ...]:
    names = (rating, *_MOODYS.get(rating, ()))
    words = ("", " spread", " oas")
    return tuple(
        name + word + unit for name in names for word in words for unit in ("", " bp", " bps")
    )


_RATINGS = [
    Column(rating, NUMBER, False, (series, *_headings(rating)))
    for rating, series in FRED_SPREADS.items()
]


def read_market_spreads(path: Source, settings: Settings, notes: list[str]) -> pd.DataFrame:
    """The MARKET_SPREADS table, sorted by day. A folder may have a file for each rating."""
    path = named(path, "market spreads")
    parts = []
    for worksheets in non_empty_files(path, settings):
        header = best_header(worksheets, [DAY, *_RATINGS], settings)
        rows, units = _decimals(header, settings)
        parts.append((header.worksheet.name, rows))
        if units:
            add_note(notes, f"Read {path} as spreads in {' and '.join(units)}.")
    rows = combine_files(
        parts, MARKET_SPREADS, ["date"], settings, empty=f"{path} holds no spreads"
    )
    rows = complete(rows, MARKET_SPREADS)
    usable = rows[list(_USUAL)].count(axis="columns") >= 2
    if not usable.any():
        raise InputError(
            f"{path} has no day with spreads for two ratings, and `fair_spread` is interpolated "
            f"between ratings. Give at least two of {', '.join(_USUAL)}."
        )
    return rows[usable].reset_index(drop=True)


def _decimals(header: Header, settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """One file's rows that have a spread, and the units that they were written in."""
    file = header.worksheet.name
    found = header.require([DAY, *_RATINGS], settings)
    places = {column.name: at for at, column in found.items() if column.name in _USUAL}
    if not places:
        raise header.missing_error(list(_USUAL), "or")
    for rating, at in places.items():
        # Headings are matched without their punctuation.
        if re.match(r"[ABC]+[-+\N{MINUS SIGN}](?!\w)", header.headings[at], re.IGNORECASE):
            raise InputError(
                f"{file}, column {header.headings[at]!r} is a notch, and spreads are read by whole "
                f"rating. Give {rating} in its place."
            )
    rows = Table(header, found, settings).read().dropna(subset=list(places), how="all")
    require_filled(rows, ["date"], file)
    if rows.empty:
        return rows, []

    units = {rating: _stated_unit(header, at, rating) for rating, at in places.items()}
    unstated = [rating for rating, unit in units.items() if not unit]
    inferred = _inferred_unit(rows[unstated], file)
    for rating, at in places.items():
        # The table's reader has already applied a unit such as "(%)".
        rows[rating] *= (units[rating] or inferred) / header.scales[at]
        level = rows[rating] / _USUAL[rating]
        if (wrong := (level < 1 / _FURTHEST) | (level > _FURTHEST)).any():
            spread = rows[rating][wrong].iloc[0] / _BASIS_POINT
            problem = f"{spread:,g} basis points is not a plausible spread for {rating}"
            remedy = f"Correct it, or leave it empty. {_STATE_UNIT}"
            raise bad_cell(file, wrong.idxmax(), header.headings[at], problem, remedy)
    used = {unit or inferred for unit in units.values()}
    return rows, [name for unit, name in _UNITS.items() if unit in used]


def _stated_unit(header: Header, at: int, rating: str) -> float | None:
    if header.scales[at] != 1:
        return header.scales[at]
    if header.keys[at].endswith(("bp", "bps")):
        return _BASIS_POINT
    return PERCENT if header.keys[at] == key(FRED_SPREADS[rating]) else None


def _inferred_unit(rows: pd.DataFrame, file: str) -> float:
    """The one unit in which these columns are near their usual levels."""
    levels = (rows / pd.Series(_USUAL)).to_numpy(float)
    if not (levels > 0).any():
        return 1.0
    level = np.median(levels[levels > 0])
    for unit in _UNITS:
        if _LOWEST_LEVEL <= level * unit <= _HIGHEST_LEVEL:
            return unit
    raise InputError(
        f"The spreads in {file} do not show whether they are decimals, percent or basis points. "
        f"{_STATE_UNIT}"
    )
