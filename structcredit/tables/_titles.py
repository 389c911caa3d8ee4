"""The units that the text above and below a table states, and the columns that they apply to."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from structcredit.tables._cells import clean_text
from structcredit.tables._numbers import read_numbers
from structcredit.tables._text_rows import NUMERIC, is_prose
from structcredit.tables._units import (
    MONEY_AMOUNT,
    SHARE_COUNT,
    SHARE_PRICE,
    StatedUnit,
    currency_of,
    is_clear_unit,
    stated_units,
    unit,
)
from structcredit.tables._worksheet import TOP_ROWS, Worksheet

_PLAUSIBLE_SHARES = (1e5, 1e12)  # a listed firm's shares outstanding


@dataclass(frozen=True)
class Titles:
    """The units stated for the whole table, and the rows that give one over each column."""

    stated: Sequence[StatedUnit]
    unit_rows: Sequence[list[str]]

    @classmethod
    def around(cls, worksheet: Worksheet, row: int, measures: Mapping[int, str]) -> "Titles":
        """The titles of the header at `row`. `measures` say what the columns to read measure."""
        stated, unit_rows = [], []
        for raw in worksheet.top[:row]:
            cells = list(map(clean_text, raw))
            units = {at: cell for at, cell in enumerate(cells) if at and is_clear_unit(cell)}
            # One unit beside a label, as in "Scaling, Millions", is not for the column below it.
            is_aligned = len(units) > 1 or (len(units) == 1 and sum(map(bool, cells)) == 1)
            if worksheet.sections or not is_aligned or not units.keys() & measures.keys():
                stated += stated_units(cells)
                continue
            unit_rows.append([units.get(at, "") for at in range(len(cells))])
            # A merged cell is written over the first of its columns only.
            stated += [
                StatedUnit(measures[at], unit(cell), currency_of(cell), cell)
                for at, cell in units.items()
                if measures.get(at) and not any(cells[at + 1 : at + 2])
            ]
        if not worksheet.sections:
            below = worksheet.top[row + 1 :]
            stated += stated_units(_remarks(below, measures))
            if len(worksheet.top) < TOP_ROWS:  # these are all its rows, so the footnotes are here
                stated += stated_units(_remarks(below[::-1], measures))
        headings = " ".join(worksheet.top[row]).lower()
        return cls([each for found in stated for each in _for_table(found, headings)], unit_rows)

    @property
    def currency(self) -> str | None:
        codes = {each.currency for each in self.stated} - {None}
        return codes.pop() if len(codes) == 1 else None

    def _scales(self, measure: str) -> set[float | None]:
        return {each.scale for each in self.stated if each.subject == measure}

    def scale(self, measure: str, unscaled: Collection[str], cells: Sequence[str]) -> float | None:
        """The scale for a column with these first `cells`, or None if it is unclear.

        `unscaled` are the measures of the columns that have no scale but that of the titles.
        """
        scales = self._scales(measure)
        if not scales and measure == SHARE_COUNT and MONEY_AMOUNT in unscaled:
            # Firms differ in whether "in millions" covers their shares, so the numbers decide.
            money = self.scale(MONEY_AMOUNT, unscaled, ()) or 1.0
            return money if money == 1 else _plausible_scale(cells, money)
        scales -= {1}
        return None if len(scales) > 1 else next(iter(scales), 1.0)

    def doubt(self, measure: str) -> tuple[str, list[float]]:
        """The text that leaves a measure's scale unclear, and the scales that it may mean."""
        own = bool(self._scales(measure))
        stated = [u for u in self.stated if u.subject == (measure if own else MONEY_AMOUNT)]
        stated = [each for each in stated if each.scale != 1]
        scales = [each.scale for each in stated if each.scale] or [1e3, 1e6]
        choices = dict.fromkeys(int(x) if x >= 1 else x for x in (*scales, *([] if own else [1])))
        return " and ".join(dict.fromkeys(repr(each.text) for each in stated)), list(choices)


def _for_table(stated: StatedUnit, headings: str) -> list[StatedUnit]:
    """Drop a unit that is for another column, such as volume. With no such column it is unclear."""
    if stated.subject in (MONEY_AMOUNT, SHARE_COUNT, SHARE_PRICE):
        return [stated]
    if re.search(rf"\b{stated.subject[:3]}", headings) or stated.scale == 1:
        return []
    return [StatedUnit(MONEY_AMOUNT, None, None, stated.text)]


def _remarks(rows: Sequence[list[str]], measures: Mapping[int, str]) -> Iterator[str]:
    """The sentences in the first column of the rows that come before any with a number."""
    for row in rows:
        first, *others = [*map(clean_text, row), ""]
        if any(map(NUMERIC.fullmatch, [first, *others])):
            return
        is_sentence = is_prose(first) or is_clear_unit(first)
        if is_sentence and not measures.get(0) and not any(map(is_clear_unit, others)):
            yield ", ".join(filter(None, [first, *others]))


def _plausible_scale(cells: Sequence[str], scale: float) -> float | None:
    """Whichever of 1 and `scale` makes the cells a number of shares, if only one does."""
    parsed = read_numbers(pa.array(cells, pa.string()), None, (), amounts=True)
    values = np.fmax.reduce(list(parsed.by_convention.values()))
    values = values[(values > 0) & (True if parsed.own_unit is None else ~parsed.own_unit)]
    if not len(values):
        return 1.0
    low, high = _PLAUSIBLE_SHARES
    fitting = [each for each in (1.0, scale) if low <= np.median(values) * each < high]
    return fitting[0] if len(fitting) == 1 else None
