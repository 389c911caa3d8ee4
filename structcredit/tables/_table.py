"""Reading the columns under a known header as typed values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import InputError, bad_cell
from structcredit.settings import Settings
from structcredit.tables._cells import (
    DATE,
    NUMBER,
    TEXT,
    YES_NO,
    Convention,
    ParsedCells,
    clean_text,
    read_text,
    read_yes_no,
)
from structcredit.tables._dates import read_dates
from structcredit.tables._encoding import UNDECODED
from structcredit.tables._errors import CELL_BYTES, ambiguous_cell, needs_setting, readable
from structcredit.tables._header import Column, Header
from structcredit.tables._headings import PERCENT
from structcredit.tables._numbers import read_numbers
from structcredit.tables._worksheet import Batch

_EXPECTED = {
    NUMBER: ("a number", "Write a plain number, or leave the cell empty."),
    DATE: ("a date", "Write it like 2024-01-31."),
    YES_NO: ("yes or no", "Write true or false, or leave the cell empty."),
}
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(#|```|\*|©|(sources?|notes?) ?:).*|(\S+ ){4}.*", re.IGNORECASE)


class Table:
    """The chosen columns of a worksheet. Its frames are indexed by the file's row numbers.

    `assumed` has a vendor's usual `date_order` and `decimal_mark`, for a file that shows neither.
    """

    def __init__(
        self,
        header: Header,
        columns: Mapping[int, Column],
        settings: Settings,
        assumed: Mapping[str, str] | None = None,
    ) -> None:
        self._header = header if header.label_rows else header.with_label_rows(columns)
        self._columns, self._settings = columns, settings
        self._assumed = assumed or {}
        self._name = header.worksheet.name
        self._conventions = {
            DATE: Convention("date_order"),
            NUMBER: Convention("decimal_mark"),
            YES_NO: Convention(""),
        }

    def read(self) -> pd.DataFrame:
        """All rows, with text as plain strings."""
        kinds = {column.name: column.kind for column in self._columns.values()}
        frames = list(self.chunks()) or [pd.DataFrame(columns=list(kinds), index=pd.RangeIndex(0))]
        return pd.concat([frame.astype(kinds) for frame in frames])

    def chunks(self) -> Iterator[pd.DataFrame]:
        """The rows in chunks of bounded size, with categorical text and no empty rows."""
        with readable(self._name):
            for batch in self._batches():
                columns = self._typed(batch)
                frame = pd.DataFrame(columns, index=batch.rows, copy=False)
                empty = np.ones(len(frame), bool)
                for values in columns.values():
                    if empty.any():
                        empty &= pd.isna(values)
                if not empty.all():
                    yield frame[~empty] if empty.any() else frame

    def _batches(self) -> Iterator[Batch]:
        header = self._header
        kinds = {at: column.kind for at, column in self._columns.items()}
        batches = header.worksheet.batches(header.body, len(header.headings), kinds)
        for batch, following in pairwise(chain(batches, [None])):
            assert batch
            self._check_lengths(batch)
            yield batch if following else _without_footer(batch, list(kinds.values()))

    def _check_lengths(self, batch: Batch) -> None:
        for at, cells in batch.cells.items():
            if pa.types.is_string(cells.type) and cells.nbytes > CELL_BYTES:
                long = pc.greater(pc.binary_length(cells), CELL_BYTES)
                if long.true_count:
                    problem = f"exceeds the limit of {CELL_BYTES:,} bytes"
                    raise self._bad_cell(
                        batch, at, pc.index(long, True).as_py(), problem, "Shorten it."
                    )

    def _typed(self, batch: Batch) -> dict[str, Any]:
        # Any column may decide a convention, so all are parsed before values are taken from one.
        parsed = {at: self._parse(batch, at) for at, c in self._columns.items() if c.kind != TEXT}
        typed: dict[str, Any] = {}
        for at, column in self._columns.items():
            values = self._values(batch, at, parsed[at]) if at in parsed else self._text(batch, at)
            if column.name in typed:  # a sum, in which a blank term counts as zero
                before = typed[column.name]
                values = np.where(np.isnan(before), values, before + np.nan_to_num(values))
            typed[column.name] = values
        return typed

    def _text(self, batch: Batch, at: int) -> pd.Categorical:
        text = read_text(batch.cells[at])
        for code, label in enumerate(text.categories.tolist()):
            if UNDECODED in label and code in text.codes:
                raise self._undecodable(batch, at, int(np.argmax(text.codes == code)))
        return text

    def _parse(self, batch: Batch, at: int) -> ParsedCells:
        column, cells = self._columns[at], batch.cells[at]
        convention = self._conventions[column.kind]
        if column.kind == NUMBER:
            parsed = read_numbers(cells, convention.choice, column.blanks, column.amounts)
        elif column.kind == DATE:
            parsed = read_dates(cells, column.blanks, column.periods)
        else:
            parsed = read_yes_no(cells)
        convention.infer(parsed, batch.rows)
        return parsed

    def _values(self, batch: Batch, at: int, parsed: ParsedCells) -> Any:
        column = self._columns[at]
        convention = self._conventions[column.kind]
        if (ambiguous := convention.first_ambiguous(parsed)) is not None:
            self._decide(batch, at, ambiguous, parsed)
        values = convention.values(parsed)
        wrong = np.isnan(values) & ~parsed.blank
        if wrong.any():
            expected, remedy = _EXPECTED[column.kind]
            place = int(wrong.argmax())
            if convention.choice and re.fullmatch(r"[-+\d.,/ ]+", batch.text(at, place)):
                expected += (
                    f" ({convention.reason} that {convention.setting} is {convention.choice})"
                )
            raise self._bad_cell(batch, at, place, f"is not {expected}", remedy)
        if column.kind == YES_NO:
            return pd.arrays.BooleanArray(values == 1, parsed.blank)
        scale = column.scale or self._header.scales[at]
        if column.kind == NUMBER and scale != 1:
            scaled = values / 100 if scale == PERCENT else values * scale
            own = parsed.own_unit
            return scaled if own is None else np.where(own, values, scaled)
        return values

    def _decide(self, batch: Batch, at: int, ambiguous: int, parsed: ParsedCells) -> None:
        """Decide the convention on which an ambiguous cell depends, or refuse the cell.

        The evidence is, in order: any cell of the file, the vendor's layout, the setting, and what
        is customary in the file's format.
        """
        kind = self._columns[at].kind
        convention = self._conventions[kind]
        for other in self._batches():
            for position, column in self._columns.items():
                if column.kind == kind:
                    self._parse(other, position)
            if convention.choice:
                return
        dotted = re.match(r"\s*\d+\.\d+\.", batch.text(at, ambiguous))
        customary = (
            self._header.worksheet.decimal_mark if kind == NUMBER else dotted and "day-first"
        )
        name = convention.setting
        convention.choice = self._assumed.get(name) or getattr(self._settings, name) or customary
        convention.reason = "it was assumed"
        if not convention.choice:
            a, b = (values[ambiguous] for values in parsed.by_convention.values())
            a, b = (str(x)[:10] if kind == DATE else f"{x:g}" for x in (a, b))
            what = "the order of day and month" if kind == DATE else "the decimal mark"
            problem = f"may be {a} or {b}, and no other cell shows {what}"
            row, heading, text = self._locate(batch, at, ambiguous)
            choices = map(str, parsed.by_convention)
            raise ambiguous_cell(self._name, row, heading, f"{text!r} {problem}", name, *choices)

    def _bad_cell(self, batch: Batch, at: int, place: int, problem: str, remedy: str) -> InputError:
        if UNDECODED in batch.text(at, place):
            return self._undecodable(batch, at, place)
        row, heading, text = self._locate(batch, at, place)
        return bad_cell(self._name, row, heading, f"{text!r} {problem}", remedy)

    def _undecodable(self, batch: Batch, at: int, place: int) -> InputError:
        row, heading, text = self._locate(batch, at, place)
        problem = f"{text!r} is not UTF-8, and its encoding cannot be detected"
        remedy = "Save the file as UTF-8, or name its code page."
        error = bad_cell(self._name, row, heading, problem, remedy)
        return needs_setting(str(error), "encoding", *self._header.worksheet.code_pages())

    def _locate(self, batch: Batch, at: int, place: int) -> tuple[int, str, str]:
        """A cell's row number and heading in the user's file, and its text for a message."""
        worksheet, row = self._header.worksheet, batch.rows[place]
        text = batch.text(at, place).replace(UNDECODED, "?")
        text = text if len(text) <= 40 else text[:40] + "…"
        if worksheet.is_transposed:
            return worksheet.file_rows[at], worksheet.file_columns[row], text
        return row, self._header.headings[at] or f"number {at + 1}", text


def _without_footer(batch: Batch, kinds: Sequence[str]) -> Batch:
    """The batch without any row of totals or footnotes at its end."""
    end = len(batch.rows)
    while end > max(len(batch.rows) - 100, 0):
        texts = [clean_text(batch.text(at, end - 1)) for at in batch.cells]
        filled = [text for text in texts if text]
        labels = [text for text, kind in zip(texts, kinds, strict=True) if text and kind != NUMBER]
        total = len(labels) == 1 and _TOTAL.fullmatch(labels[0])
        if filled and not total and not (len(filled) == 1 and _FOOTNOTE.fullmatch(filled[0])):
            break
        end -= 1
    return Batch(batch.rows[:end], {at: cells[:end] for at, cells in batch.cells.items()})
