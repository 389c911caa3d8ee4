"""Guessing the settings that would make a table readable. A run never uses these guesses."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from structcredit.settings import Settings
from structcredit.sources.files._layouts._fields import DEBT_LINES
from structcredit.sources.files._layouts._layout import DetectedTable
from structcredit.tables import (
    A_CURRENCY,
    A_DATE,
    Diagnosis,
    is_blank,
    is_borrowing,
    is_full_date,
    is_period,
    looks_like,
    looks_like_debt,
    mapped_to,
)

_PUBLISHED = r"fil+(ed|ing)|publi|announc|releas|veröffentl|公告|披露"
_LONG = r"long|\blt|debtnc|non.?curr|lang|largo|\blp\b|非流动|长期"
_SHORT = (
    r"short|\bst|debtc$|paper|overdraft|(?<!non.)(?<!non)curr"
    r"|kurz|court|corto|curto|\bcp\b|(?<!非)流动|短期"
)
_LESS_CURRENT = r"(net of|less|excl\w*\.?) curr"
_NOT_DEBT = (
    r"asset|tax|other|defer|accru|receiv|cash|invest|deriv|ratio|equity"
    r"|^(?!.*debt).*lease|\bnet(?! of)"
)
_TICKER = r"tick|symbol|code|kürzel|\bric\b|isin|(\b|_)id\b|代码|name|compan|firm|issuer|empresa"
_PRICE = r"clos|schluss|kurs|preis|pri[cxz]|precio|preço|cierre|last|letzt|[úu]ltimo|收盘|終値|종가"
_CAP = r"cap|market|\bmv|equity|wert|valor|valeur|市值"
_NUMERIC = re.compile(r"\W*\d[\d.,' ]*(e|[KMBT]?\W*$)")


@dataclass(frozen=True)
class Suggestion:
    """Settings with their possible values, likeliest first, and entries for `columns`."""

    choices: Mapping[str, list[Any]] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.choices or self.columns)

    def __or__(self, other: "Suggestion") -> "Suggestion":
        return Suggestion({**self.choices, **other.choices}, {**self.columns, **other.columns})

    def __sub__(self, other: "Suggestion") -> "Suggestion":
        return Suggestion(
            {name: values for name, values in self.choices.items() if name not in other.choices},
            {name: heading for name, heading in self.columns.items() if name not in other.columns},
        )

    def applied_to(self, settings: Settings) -> Settings:
        likeliest = {name: values[0] for name, values in self.choices.items()}
        columns = {**settings.columns, **self.columns}
        return settings.model_copy(update={**likeliest, "columns": columns})


def suggest(
    kind: str, table: DetectedTable | None, diagnosis: Diagnosis, settings: Settings
) -> Suggestion:
    """The settings to try next, given the last table reached and why it was refused."""
    if table and "duplicates" in diagnosis.choices:
        # Rows also conflict when the column that distinguishes their firms is not read.
        guesses = guess_columns(kind, table, missing=["ticker"])
        if "ticker" in guesses:
            return Suggestion(columns={"ticker": guesses["ticker"]})
    if diagnosis.choices or not table:
        return Suggestion(diagnosis.choices, diagnosis.example_mapping)
    guesses = guess_columns(kind, table, diagnosis.missing)
    if guesses or _has_several_debt_lines(table):
        return Suggestion(columns=guesses)
    return Suggestion(columns=diagnosis.example_mapping)


def _has_several_debt_lines(table: DetectedTable) -> bool:
    """If so, no single line is all of the debt, and none is suggested as the default point."""
    lines = [
        *table.unread,
        *(entry.heading for entry in table.mapping if entry.field in DEBT_LINES),
    ]
    return bool(table.mapping) and sum(map(looks_like_debt, lines)) > 1


def guess_columns(kind: str, table: DetectedTable, missing: Collection[str]) -> dict[str, str]:
    """Guess from their words and first cells which unread headings hold which fields.

    Optional fields are always guessed, and required ones only if some are `missing`.
    """
    dates, numbers, texts = _by_content(table)
    have = table.fields
    guesses: dict[str, str] = {}

    def guess(name: str, among: list[str], pattern: str = "") -> None:
        free = (h for h in among if h not in guesses.values() and _has(pattern, h))
        if name not in {*have, *guesses} and (heading := next(free, None)):
            guesses[name] = heading

    if kind == "balance sheets":
        guess("publish_date", dates, _PUBLISHED)
    guess("currency", [heading for heading in texts if looks_like(heading) == A_CURRENCY])
    borrowings = [heading for heading in numbers if is_borrowing(heading)]
    if kind == "balance sheets" and table.is_plain and not have & {*DEBT_LINES, "default_point"}:
        guesses |= _debt_lines(borrowings)
    if not missing:
        return guesses
    guess("period_end" if kind == "balance sheets" else "date", dates)
    if kind == "rates":
        guess("rate", numbers)
    elif "ticker" in missing:
        guess("ticker", texts + numbers, _TICKER)
    elif kind == "prices" and not have & {"price", "market_cap"}:
        guess("market_cap", numbers, _CAP)
        guess("price", numbers, _PRICE if len(numbers) > 1 else "")
    elif kind == "balance sheets":
        lines = [heading for heading in numbers if not re.search(_NOT_DEBT, heading.lower())]
        debts = list(filter(looks_like_debt, lines))
        guesses |= {
            name: sum_ for name, sum_ in _debt_lines(borrowings).items() if name not in have
        }
        guess("long_term_debt", debts or lines, _LONG)
        guess("short_term_debt", debts or lines, _SHORT)
        read = {entry.field: entry.heading for entry in table.mapping}
        if "long_term_debt" in {*have, *guesses}:
            guess("short_term_debt", [read.get("current_liabilities", "")])
        guess("total_liabilities", debts, r"total.*(liab|passiv)|(liab|passiv).*total")
        if "total_assets" in have and not debts:
            guess("book_equity", numbers, "equity")
    return guesses


def _has(pattern: str, heading: str) -> bool:
    return bool(re.search(pattern, heading.lower().replace("_", " ")))


def _debt_lines(borrowings: list[str]) -> dict[str, str]:
    """Short-term and long-term debt, each as a sum of the headings that state that maturity."""
    lines: dict[str, list[str]] = {}
    for heading in dict.fromkeys(borrowings):
        if _has(_SHORT, heading) and not _has(_LESS_CURRENT, heading):
            lines.setdefault("short_term_debt", []).append(heading)
        elif _has(_LONG, heading):
            lines.setdefault("long_term_debt", []).append(heading)
    return {name: " + ".join(headings) for name, headings in lines.items()}


def _by_content(table: DetectedTable) -> tuple[list[str], list[str], list[str]]:
    """The unread headings in three groups: columns of dates, of numbers and of text."""
    header = table.header
    rows = [header.below(n) for n in range(header.body - header.row, len(header.worksheet.top))]
    read = {entry.heading for entry in table.mapping}
    dates: list[str] = []
    numbers: list[str] = []
    texts: list[str] = []
    for at, heading in enumerate(header.headings):
        cells = [row[at] for row in rows if at < len(row) and not is_blank(row[at])]
        if not heading or heading in read:
            continue
        if not cells:  # a Parquet file has no sample rows
            for group in (dates, texts) if looks_like(heading) == A_DATE else (numbers, texts):
                group.append(heading)
        elif 2 * sum(is_full_date(cell) or is_period(cell) for cell in cells) > len(cells):
            dates.append(heading)
        elif 2 * sum(bool(_NUMERIC.match(cell)) for cell in cells) > len(cells):
            numbers.append(heading)
        else:
            texts.append(heading)
    return dates, numbers, texts


def as_toml(suggestions: Iterable[Suggestion], given: Settings) -> str:
    """Lines for structcredit.toml that hold all the suggestions, with other choices in comments."""
    choices: dict[str, list[Any]] = {}
    columns: dict[str, list[str]] = {}
    for each in suggestions:
        choices |= each.choices
        for name, heading in each.columns.items():
            columns.setdefault(name, []).append(heading)
    # The pasted mapping replaces the present one, so it must repeat it.
    for name in given.columns if columns else ():
        columns.setdefault(name, []).extend(mapped_to(name, given))
    columns = {name: list(dict.fromkeys(headings)) for name, headings in columns.items()}

    def value(item: Any) -> str:
        return json.dumps(item, ensure_ascii=False)

    lines = [
        f"{name} = {value(first)}" + (f"  # or {', '.join(map(value, rest))}" if rest else "")
        for name, (first, *rest) in choices.items()
    ]
    if columns:
        pairs = (
            f"{name} = {value(each[0] if len(each) == 1 else each)}"
            for name, each in columns.items()
        )
        lines.append(f"columns = {{ {', '.join(pairs)} }}")
    return "\n".join(lines)
