"""Testing a mapping of headings to fields against the numbers under those headings."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.files._layouts._fields import DEBT_LINES, number
from structcredit.sources.files._layouts._layout import DetectedTable, with_flag
from structcredit.sources.files._rows import add_note
from structcredit.tables import Table, looks_like_debt

# Patterns for the words of a heading, in lower case.
_NON_CURRENT = r"(non|n[aã]o|no).?(curr|circul|corr|cour)|非流动"
LONG = (
    r"long|\blt\b(?![)\]])|^lt?d$|\blt.?(debt|borr|loan|liab)|debtnc|lang|l[au][rn]go|\blp\b|长期"
    rf"|{_NON_CURRENT}"
)
SHORT = (
    r"short|\bst\b|^st?d$|\bst.?(debt|borr|loan|liab)|debtc$|paper|overdraft|kurz|court|c[ou]rto"
    rf"|\bcp\b|短期|^(?!.*({_NON_CURRENT})).*(current|\bcurr?\b|circulante|corr?i?ent|courant|流动)"
)
TOTAL = r"total|\btot\b|gesamt|summe|合计|总"
LIABILITIES = r"liab|pass?i[vf]|verbindlich|负债"
EQUITY = r"equity|eigenkapital|patrim|capitaux propres|net worth|权益"
SHARE_PRICE = (
    r"clos|schluss|kurs|preis|pri[cxz]|precio|preço|cierre|\bcours|\bpx\b|last|letzt|[úu]ltimo"
    r"|per share|收盘|終値|종가"
)
CAPITALISATION = r"cap\b|capitali|kapitalis|市值|時価総額|시가총액"
NOT_AN_AMOUNT = (
    r"ratio\b|/|%|\bto\b|\bper\b|growth|change|\brat(e|ing)|yield|cost|expense|spread|index|price"
)
_ASSETS = r"asset|\b(a[ck]?t+i[vf])|bilanzsumme|资产|^ta$"
_SECURED_ON = r"backed|based|financ|retire"  # as in "asset-backed notes"
_WHEN_DUE = r"year|month|within|after|jahr|年"
_MARKET_VALUE = r"(market|mkt|equity).?val|\bmv\b|wert"
_WITHOUT = r"\b(ex|excl\w*|less|without|ohne|sem|sin|hors)\b"
_SHARES = r"shares|shrout|aktien|股本"
_PARTS = (*DEBT_LINES, "current_liabilities", "non_current_liabilities")
_OWED = (*_PARTS, "total_liabilities", "total_debt", "default_point")
_WHOLES = {
    "short_term_debt": ("current_liabilities", "total_debt", "total_liabilities"),
    "long_term_debt": ("total_debt", "total_liabilities"),
    "current_liabilities": ("total_liabilities",),
    "non_current_liabilities": ("total_liabilities",),
    "total_debt": ("total_liabilities",),
}
_AS_PART = "total_given_as_part"
_ROUNDING = 1e-3
_HIGHEST_USUAL_PRICE, _HIGHEST_PRICE = 1e4, 5e6
_HIGHEST_DEBT_TO_EQUITY = 200
_HIGHEST_RATE = 60  # in percent
_MOVING_ROWS = 1000  # in far more rows than this, share prices recur
_MOST_COMPARED = 40  # columns; each one is read separately


class Doubt(NamedTuple):
    """Why the headings for some fields cannot all be right, and the flag for their rows."""

    fields: tuple[str, ...]
    reason: str
    flag: str = "mapping_suspect"


def with_mappings_tested(
    tables: Iterable[DetectedTable], settings: Settings, notes: list[str]
) -> Iterator[DetectedTable]:
    """Pass the tables through, with a note and a flag for each doubt about the user's mapping."""
    for table in tables:
        is_mapped = table.fields & settings.columns.keys()
        for doubt in Evidence(table, settings).doubts({}) if is_mapped else ():
            if mapped := [name for name in doubt.fields if name in settings.columns]:
                add_note(notes, f"Check the mapping of {' and '.join(mapped)}: {doubt.reason}.")
                flagged = map(partial(with_flag, flag=doubt.flag, where=True), table.frames)
                table = replace(table, frames=flagged)
        yield table


def has(pattern: str, heading: str) -> bool:
    return bool(re.search(pattern, re.sub("_|(?<=[a-z])(?=[A-Z][a-z])", " ", heading).lower()))


def is_owed(heading: str) -> bool:
    """Whether a heading's words suggest debt or other liabilities."""
    return looks_like_debt(heading) or has(LIABILITIES, heading)


def may_be_all_debt(heading: str) -> bool:
    """Whether the words of a line of debt allow it to be the whole, and not a part or a ratio."""
    return not has(f"{SHORT}|{LONG}|{LIABILITIES}|{NOT_AN_AMOUNT}|\\bnet\\b|other|lease", heading)


def headings_read(table: DetectedTable) -> dict[str, str]:
    """Each field's heading, or its sum of headings, as the `columns` setting would give it."""
    return {
        name: " + ".join(entry.heading for entry in table.mapping if entry.field == name)
        for name in dict.fromkeys(entry.field for entry in table.mapping)
    }


class Evidence:
    """The numbers in a table's first chunk of rows. A column is read when it is first needed."""

    def __init__(self, table: DetectedTable, settings: Settings) -> None:
        self._table, self._settings = table, settings
        self._read = headings_read(table)
        self._numbers: dict[str, pd.Series] = {}

    def numbers(self, heading: str) -> pd.Series:
        """The numbers under a heading or a sum of headings. There are none if it holds text."""
        if heading not in self._numbers:
            # The decimal mark is a guess here, but the same guess for every column.
            mark = self._settings.decimal_mark or self._table.header.worksheet.decimal_mark
            update = {"columns": {"amount": heading}, "decimal_mark": mark or "comma"}
            settings, header = self._settings.model_copy(update=update), self._table.header
            self._numbers[heading] = pd.Series(dtype=float)
            if found := header.find([number("amount")], settings):
                try:
                    rows = next(Table(header, found, settings).chunks())
                    self._numbers[heading] = rows["amount"].dropna()
                except (InputError, StopIteration):
                    pass
        return self._numbers[heading]

    def is_sum(self, total: str, *terms: str) -> bool:
        """Whether a column equals the sum of others in every row, with none of them all zero."""
        columns = [self.numbers(heading) for heading in (total, *terms)]
        if not all(column.any() for column in columns):
            return False
        ratio = (sum(columns[2:], columns[1]) / columns[0]).dropna()
        return len(ratio) > 0 and bool(((ratio - 1).abs() < _ROUNDING).all())

    def doubts(self, guesses: Mapping[str, str]) -> list[Doubt]:
        """What speaks against the headings that are read, with `guesses` added to them."""
        mapping = {**self._read, **guesses}
        return [
            *self._of_amounts_owed(mapping),
            *self._of_parts(mapping),
            *self._of_quotes(mapping),
        ]

    def _like(self, pattern: str, besides: str = "") -> list[str]:
        headings = dict.fromkeys([*self._table.unread, *self._read.values()])
        return [h for h in headings if has(pattern, h) and h != besides][:_MOST_COMPARED]

    @cached_property
    def _assets(self) -> list[str]:
        """The headings that may hold total assets."""
        like = [
            h for h in self._like(f"{_ASSETS}|{TOTAL}") if not is_owed(h) and not has(EQUITY, h)
        ]
        return [*filter(None, [self._read.get("total_assets")]), *like]

    def is_below_assets(self, heading: str) -> bool:
        return any(self._exceeds(self.numbers(each), heading) for each in self._assets)

    def _equal_assets(self, heading: str, mapping: Mapping[str, str]) -> str | None:
        """The heading of the assets that this column equals, if there are any."""
        owed = {mapping.get(name) for name in _OWED}
        assets = (each for each in self._assets if each not in owed)
        return next(filter(partial(self.is_sum, heading), assets), None)

    def _of_amounts_owed(self, mapping: Mapping[str, str]) -> Iterator[Doubt]:
        for name in (name for name in _OWED if name in mapping):
            heading = mapping[name]
            flag = ["liabilities_include_equity"] if name == "total_liabilities" else []
            if same := self._equal_assets(heading, mapping):
                yield Doubt((name,), f"{heading!r} equals {same!r} in every row", *flag)
            elif self._includes_equity(heading):
                yield Doubt((name,), f"{heading!r} includes equity", *flag)
            elif has(_ASSETS, heading) and not (is_owed(heading) or has(_SECURED_ON, heading)):
                yield Doubt((name,), f"{heading!r} names assets, and not an amount owed")
            elif self.numbers(heading).median() < 0:
                yield Doubt((name,), f"{heading!r} is mostly negative")

    def _includes_equity(self, heading: str) -> bool:
        if has(LIABILITIES, heading) and has(EQUITY, heading) and not has(_WITHOUT, heading):
            return True
        others = self._like(LIABILITIES, heading)[:8]
        sums = [*combinations(others, 1), *combinations(others, 2)]
        equities = self._like(EQUITY, heading)[:4]
        return any(self.is_sum(heading, equity, *terms) for equity in equities for terms in sums)

    def _of_parts(self, mapping: Mapping[str, str]) -> Iterator[Doubt]:
        for name in (name for name in _WHOLES if name in mapping):
            heading = mapping[name]
            is_whole = has(TOTAL, heading) and not has(f"{SHORT}|{LONG}|{_WHEN_DUE}", heading)
            if name in _PARTS and is_whole:
                yield Doubt((name,), f"{heading!r} is a total, and not a part of one", _AS_PART)
            for whole in (whole for whole in _WHOLES[name] if whole in mapping):
                # The textbook's debt lines are liabilities, which exceed the debt.
                is_part = whole != "total_debt" or not has(LIABILITIES, heading)
                if is_part and self._exceeds(self.numbers(heading), mapping[whole]):
                    yield Doubt((name, whole), f"{heading!r} is larger than {mapping[whole]!r}")
        debts = [heading for heading in self._like("") if is_owed(heading)]
        for name, other in (DEBT_LINES, DEBT_LINES[::-1]):
            if name in mapping and other in mapping:
                rest = (each for each in debts if each not in (mapping[name], mapping[other]))
                if any(self.is_sum(mapping[name], mapping[other], each) for each in rest):
                    reason = f"{mapping[name]!r} already includes {mapping[other]!r}"
                    yield Doubt((name,), reason, _AS_PART)
        if mapping.keys() >= {*DEBT_LINES}:
            short, long = (mapping[name] for name in DEBT_LINES)
            total = mapping.get("total_liabilities")
            if short == long:
                yield Doubt(DEBT_LINES, f"{short!r} is counted twice")
            elif total and self._exceeds(self.numbers(short) + self.numbers(long), total):
                reason = f"{short!r} and {long!r} add up to more than {total!r}"
                yield Doubt((*DEBT_LINES, "total_liabilities"), reason)

    def _exceeds(self, amounts: pd.Series, heading: str) -> bool:
        return bool((amounts / self.numbers(heading)).median() > 1 + 10 * _ROUNDING)

    def _of_quotes(self, mapping: Mapping[str, str]) -> Iterator[Doubt]:
        for name in (name for name in ("price", "market_cap") if name in mapping):
            values = self.numbers(mapping[name]).head(_MOVING_ROWS)
            if (values < 0).mean() > 0.25 and values.abs().median() < 1:
                yield Doubt((name,), f"{mapping[name]!r} looks like a return")
            elif len(values) >= 20 and values.nunique() < 0.05 * len(values) + 1:
                yield Doubt((name,), f"{mapping[name]!r} hardly moves from day to day")
        if "price" in mapping and self.numbers(mapping["price"]).median() > _HIGHEST_PRICE:
            yield Doubt(("price",), f"{mapping['price']!r} is as large as a market cap")
        if "market_cap" in mapping and (reason := self._why_a_price(mapping["market_cap"])):
            yield Doubt(("market_cap",), reason, "market_cap_is_price")
        if "rate" in mapping and self.numbers(mapping["rate"]).abs().median() > _HIGHEST_RATE:
            yield Doubt(("rate",), f"{mapping['rate']!r} is too large for an interest rate")

    def _why_a_price(self, heading: str) -> str | None:
        """Why a supposed market cap is a share price, if it seems to be one."""
        is_named_cap, size = has(CAPITALISATION, heading), self.numbers(heading).median()
        is_named_price = has(SHARE_PRICE, heading) and not has(_MARKET_VALUE, heading)
        if is_named_price and not is_named_cap and size < _HIGHEST_PRICE:
            return f"{heading!r} is a share price"
        for price in self._like(SHARE_PRICE, heading):
            if not has(CAPITALISATION, price) and self.is_sum(heading, price):
                return f"{heading!r} equals the share price {price!r} in every row"
        if self._settings.market_cap_scale or not size < _HIGHEST_USUAL_PRICE:
            return None
        # A small market cap may be in millions. The table's other amounts then are too.
        others = [h for h in self._like("", heading) if is_owed(h) or has(_SHARES, h)]
        largest = np.fmax.reduce([np.nan, *(self.numbers(each).median() for each in others)])
        if largest > _HIGHEST_DEBT_TO_EQUITY * size or (np.isnan(largest) and not is_named_cap):
            return (
                f"{heading!r} is as small as a share price (if it is in millions, set "
                "market_cap_scale = 1000000)"
            )
        return None

    def may_be_default_point(self, heading: str) -> bool:
        """Whether a line of debt may be the default point, which no part of the debt is."""
        if not may_be_all_debt(heading):
            return False
        doubts = self.doubts({"default_point": heading})
        return bool(self.numbers(heading).any()) and not any(
            "default_point" in doubt.fields for doubt in doubts
        )
