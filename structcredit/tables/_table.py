"""Reading the columns under a known header as typed values."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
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
    as_strings,
    clean_text,
    read_text,
    read_yes_no,
)
from structcredit.tables._dates import read_dates
from structcredit.tables._encoding import UNDECODED
from structcredit.tables._errors import CELL_BYTES, ambiguous_cell, needs_setting, readable
from structcredit.tables._header import Column, Header
from structcredit.tables._numbers import read_numbers
from structcredit.tables._text_rows import is_event, is_footer, is_text_row
from structcredit.tables._units import (
    PERCENT,
    StatedUnit,
    cell_currencies,
    currency_of,
    stated_units,
    unit,
)
from structcredit.tables._worksheet import Batch

_EXPECTED = {
    NUMBER: ("a number", "Write a plain number, or leave the cell empty."),
    DATE: ("a date", "Write it like 2024-01-31."),
    YES_NO: ("yes or no", "Write true or false, or leave the cell empty."),
}
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f]"
_BETWEEN_DIGITS = re.compile(rf"[\d.,]{_CONTROL}+[\d.,]")
_MAX_FOOTER_ROWS = 100


class Table:
    """The chosen columns of a worksheet. Its frames are indexed by the file's row numbers.

    `assumed` has a vendor's usual `date_order` and `decimal_mark`, for a file that shows neither.
    `money` names the columns whose cells may state their row's `currency`, as "£12" does.
    """

    def __init__(
        self,
        header: Header,
        columns: Mapping[int, Column],
        settings: Settings,
        assumed: Mapping[str, str] | None = None,
        money: Collection[str] = (),
    ) -> None:
        self._header = header.with_label_rows(columns)
        self._columns, self._settings = columns, settings
        self._assumed = assumed or {}
        self._money = [at for at, column in columns.items() if column.name in money]
        self._name = header.worksheet.name
        self._conventions = {
            DATE: Convention("date_order"),
            NUMBER: Convention("decimal_mark"),
            YES_NO: Convention(""),
        }
        self._passed_over = header.worksheet.passed_over
        # In a table without dates and numbers, nothing sets a row of text apart from the data.
        kinds = {column.kind for column in columns.values()}
        self._may_hold_text = kinds >= {DATE, NUMBER} and not header.worksheet.is_transposed

    def read(self) -> pd.DataFrame:
        """All rows, with text as plain strings."""
        kinds = {column.name: column.kind for column in self._columns.values()}
        frames = list(self.chunks()) or [pd.DataFrame(columns=list(kinds), index=pd.RangeIndex(0))]
        return pd.concat([frame.astype(kinds) for frame in frames])

    def chunks(self) -> Iterator[pd.DataFrame]:
        """The rows in chunks of bounded size, with categorical text and no empty rows."""
        with readable(self._name):
            self._check_titles()
            for batch in self._batches():
                self._check_controls(batch)
                batch, parsed = self._without_text_rows(batch)
                columns = self._typed(batch, parsed)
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
        # Yahoo's page writes dividends and splits in the column of opening prices.
        if self._may_hold_text and "open" in header.keys[:2] and header.worksheet.top[1:]:
            kinds.setdefault(header.keys.index("open"), NUMBER)
        batches = header.worksheet.batches(header.body, len(header.headings), kinds)
        for batch, following in pairwise(chain(batches, [None])):
            assert batch
            self._check_lengths(batch)
            yield batch if following else self._without_footer(batch)

    def _cells(self, batch: Batch, place: int) -> list[tuple[str, str]]:
        return [(clean_text(batch.text(at, place)), c.kind) for at, c in self._columns.items()]

    def _pass_over(self, batch: Batch, place: int, above_data: bool = False) -> None:
        """Record a row of text for the note, unless it states a unit that is not applied."""
        texts = [clean_text(batch.text(at, place)) for at in sorted(batch.cells)]
        text, row = ", ".join(dict.fromkeys(filter(None, texts))), int(batch.rows[place])
        if text:
            self._passed_over[row] = text
        if tuple(text.casefold() for text, _ in self._cells(batch, place)) in self._head:
            return
        for stated in stated_units(texts):
            for at, column in self._columns.items():
                if column.measure != stated.subject:
                    continue
                if above_data:
                    self._refuse_change_of_unit(at, stated, row)
                if stated.scale not in (1, self._header.scales[at]) and not column.scale:
                    problem = f"{self._name}, row {row} says {stated.text!r}, but no title does."
                    raise needs_setting(problem, column.scale_setting, int(stated.scale or 1000))

    def _refuse_change_of_unit(self, at: int, stated: StatedUnit, row: int) -> None:
        """Refuse a unit that differs from that of the rows above, which no one scale can mend."""
        scale = self._header.scales[at]
        scale = self._columns[at].scale or 1 if scale == 1 else scale
        currencies = {self._header.currency(at), stated.currency} - {None}
        if stated.scale not in (None, 1, scale) or len(currencies) > 1:
            raise InputError(
                f"{self._name}, row {row} says {stated.text!r}, and the rows above it may have "
                "another unit. Convert all rows to one unit, and state it above the headings alone."
            )

    @cached_property
    def _head(self) -> set[tuple[str, ...]]:
        """The cells that are read of each row above the data, in lower case."""
        return {
            tuple(clean_text("".join(row[at : at + 1])).casefold() for at in self._columns)
            for row in self._header.worksheet.top[: self._header.body]
        }

    def _check_titles(self) -> None:
        """Record the titles and labels for the note, and refuse a unit that is left unclear."""
        header = self._header
        for at, column in self._columns.items():
            is_open = column.measure and not column.scale and unit(header.own_units[at]) == 1
            if is_open and not header.scale_from_titles(at):
                said, choices = header.titles.doubt(column.measure)
                problem = (
                    f"{self._name} says {said}, which leaves the unit of {header.headings[at]!r} "
                    "unclear."
                )
                raise needs_setting(problem, column.scale_setting, *choices)
        if header.worksheet.sections:  # it was reshaped, so its rows are not the file's
            return
        takes_units = any(column.measure for column in self._columns.values())
        for row in (*range(header.row), *range(header.row + header.depth, header.body)):
            cells = list(filter(None, header.below(row - header.row)))
            if cells and not (takes_units and stated_units(cells)):
                self._passed_over[row + 1] = ", ".join(cells)

    def _check_controls(self, batch: Batch) -> None:
        """Refuse a control character among digits, where it may hide one, and note any other."""
        for at, column in self._columns.items():
            cells = batch.cells[at]
            data = cells.buffers()[2] if pa.types.is_string(cells.type) else None
            if not data or np.frombuffer(data, np.uint8).min() >= ord(" "):
                continue
            for place in pc.indices_nonzero(pc.match_substring_regex(cells, _CONTROL)).to_pylist():
                if column.kind != TEXT and _BETWEEN_DIGITS.search(batch.text(at, place)):
                    raise self._bad_cell(batch, at, place, "has a control character", "Retype it.")
                controls = "".join(re.findall(_CONTROL, batch.text(at, place)))
                self._passed_over[int(self._locate(batch, at, place)[0])] = controls

    def _without_footer(self, batch: Batch) -> Batch:
        """The batch without any row of totals or footnotes at its end."""
        end = len(batch.rows)
        while end > max(len(batch.rows) - _MAX_FOOTER_ROWS, 0):
            if not is_footer(self._cells(batch, end - 1)):
                break
            end -= 1
            self._pass_over(batch, end)
        return Batch(batch.rows[:end], {at: cells[:end] for at, cells in batch.cells.items()})

    def _without_text_rows(self, batch: Batch) -> tuple[Batch, dict[int, ParsedCells]]:
        """The batch without events, repeated headings and remarks, and its parsed columns."""
        # Any column may decide a convention, so all are parsed before values are taken from one.
        parsed = {at: self._parse(batch, at) for at, c in self._columns.items() if c.kind != TEXT}
        if not self._may_hold_text:
            return batch, parsed
        invalid = np.any([cells.invalid for cells in parsed.values()], axis=0)
        undated = np.all([cells.blank for cells in parsed.values()], axis=0)
        undated = _with_words(batch, self._columns.keys() - parsed.keys(), undated)
        keep = np.ones(len(batch.rows), bool)
        for place in np.flatnonzero(invalid | undated).tolist():
            keep[place] = not is_text_row(self._cells(batch, place), self._head)
            if keep[place] and invalid[place]:
                break  # this row is refused
        for at in batch.cells.keys() - self._columns.keys():
            numbers = [parsed[n].blank for n, c in self._columns.items() if c.kind == NUMBER]
            for place in np.flatnonzero(_with_words(batch, [at], np.all(numbers, axis=0))).tolist():
                keep[place] &= not is_event(clean_text(batch.text(at, place)))
        if keep.all():
            return batch, parsed
        last = np.flatnonzero(keep).max(initial=-1)
        for place in np.flatnonzero(~keep).tolist():
            self._pass_over(batch, place, place < last)
        batch = Batch(batch.rows[keep], {at: c.filter(keep) for at, c in batch.cells.items()})
        return batch, {at: self._parse(batch, at) for at in parsed}

    def _check_lengths(self, batch: Batch) -> None:
        for at, cells in batch.cells.items():
            if pa.types.is_string(cells.type) and cells.nbytes > CELL_BYTES:
                long = pc.greater(pc.binary_length(cells), CELL_BYTES)
                if long.true_count:
                    problem = f"exceeds the limit of {CELL_BYTES:,} bytes"
                    raise self._bad_cell(
                        batch, at, pc.index(long, True).as_py(), problem, "Shorten it."
                    )

    def _typed(self, batch: Batch, parsed: Mapping[int, ParsedCells]) -> dict[str, Any]:
        typed: dict[str, Any] = {}
        for at, column in self._columns.items():
            values = self._values(batch, at, parsed[at]) if at in parsed else self._text(batch, at)
            if column.name in typed:  # a sum, in which a blank term counts as zero
                before = typed[column.name]
                values = np.where(np.isnan(before), values, before + np.nan_to_num(values))
            typed[column.name] = values
        in_cells = {at: cell_currencies(batch.cells[at]) for at in self._money}
        if any(codes is not None for codes in in_cells.values()):
            typed["currency"] = self._currency(batch, in_cells, typed.get("currency"))
        return typed

    def _currency(
        self, batch: Batch, in_cells: Mapping[int, np.ndarray | None], column: pd.Categorical | None
    ) -> pd.Categorical:
        """Each row's currency, on which its cells, their headings and any `column` must agree."""
        labels = pd.Series(column, range(len(batch.rows)), object)
        found = labels.map({text: currency_of(text.upper()) for text in labels.dropna().unique()})
        found = found.astype(object)
        for at, codes in in_cells.items():
            codes = pd.Series(codes, found.index, object)
            if column is None and not codes.notna().all():
                codes = codes.where(codes.notna(), self._header.currency(at))
            differs = codes.notna() & found.notna() & (codes != found)
            if differs.any():
                place = int(differs.argmax())
                problem = f"is in {codes[place]}, and the rest of its row in {found[place]}"
                raise self._bad_cell(batch, at, place, problem, "Convert them to one currency.")
            found = found.where(found.notna(), codes)
        return pd.Categorical(labels.where(labels.notna(), found))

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


def _with_words(batch: Batch, columns: Iterable[int], among: np.ndarray) -> np.ndarray:
    """Which of the rows marked in `among` have a letter in one of these columns."""
    found = np.zeros(len(among), bool)
    for at in columns if among.any() else ():
        cells = as_strings(batch.cells[at].filter(among))
        has_letter = pc.match_substring_regex(cells, r"\pL").fill_null(False)
        found[among] |= has_letter.to_numpy(zero_copy_only=False)
    return found
