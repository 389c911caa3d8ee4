"""Guessing the settings that would make a table readable. A run never uses these guesses."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from structcredit.settings import Settings
from structcredit.sources.files._evidence import (
    CAPITALISATION,
    EQUITY,
    LIABILITIES,
    LONG,
    NOT_AN_AMOUNT,
    SHARE_PRICE,
    SHORT,
    TOTAL,
    Evidence,
    has,
    headings_read,
    is_owed,
)
from structcredit.sources.files._identity import NAME, UNNAMED, rank_of
from structcredit.sources.files._layouts._fields import DEBT_LINES
from structcredit.sources.files._layouts._layout import DetectedTable
from structcredit.sources.files._layouts._wide import are_tickers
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
_LESS_CURRENT = r"(net of|less|excl\w*\.?) curr"
_NOT_DEBT = (
    r"asset|\ba[ck]?t+i[vf]|tax|other|defer|accru|receiv|cash|invest|deriv|interest(?!.bearing)"
    rf"|^(?!.*debt).*lease|\bnet(?! of)|{EQUITY}|{NOT_AN_AMOUNT}"
)
_CLEAR_CAP = rf"{CAPITALISATION}|(market|mkt|stock).?val|\bmv|(markt|börsen)wert"
_CAP = rf"{_CLEAR_CAP}|equity|^e$|valor|valeur"
_NOT_THE_CAP = r"book|total|assets|float|free|circ|流通|work|invest|trad|%|ratio"
_BARRIER = r"^dp?$|barrier|^face value"
_NOT_A_PRICE = r"\bvol|umsatz|turnover|return|change|spread|\bcds|shares|%|open|high|\blow"
_SHARES = r"(no|number|anzahl)\b.*(shares|aktien)|shares? (count|issued|out)"
_NOT_OUTSTANDING = r"traded|vol|float|treasury|short|sold"
_RATE = (
    r"\brates?\b|yield|zins|bor\b|^r$|\brf|risk.?free|t.?bill|treasury|\b(taux|tasa|taxa|sofr)\b"
    r"|selic|利率"
)
_OTHER_RATE = r"spread|exchange|\bfx|growth|\btax\b|coupon|default|dividend|recovery|hazard|return"
_LACKS_SHORT_TERM_DEBT = {"long_term_debt", "current_liabilities"}
_MOST_TICKER_LIKE = 12  # a table with more headings, all like tickers, has a column for each firm
_LISTED_SHARE = re.compile(r"\S [A-Z]{2} (Equity|EQUITY)$")  # a firm, and not its equity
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
        if "balance_sheet_date" in likeliest:  # any day shows how the rest would be read
            likeliest["balance_sheet_date"] = date.today()
        columns = {**settings.columns, **self.columns}
        return settings.model_copy(update={**likeliest, "columns": columns})


def suggest(
    kind: str, table: DetectedTable | None, diagnosis: Diagnosis, settings: Settings
) -> Suggestion:
    """The settings to try next, given the last table reached and why it was refused."""
    if diagnosis.choices or not table or "ticker" in diagnosis.example_mapping:
        return Suggestion(diagnosis.choices, diagnosis.example_mapping)
    if diagnosis.lacks_worksheet:
        return Suggestion(columns=diagnosis.example_mapping)
    guesses = guess_columns(kind, table, diagnosis.missing, settings)
    if guesses or _has_several_debt_lines(table):
        return Suggestion(columns=guesses)
    # Once the user names the only debt line, it is read and flagged as the only one.
    lines = {name: h for name, h in headings_read(table).items() if name in DEBT_LINES}
    if len(lines) == 1 and {*diagnosis.missing} & {*DEBT_LINES}:
        return Suggestion(columns=lines)
    return Suggestion(columns=diagnosis.example_mapping)


def _has_several_debt_lines(table: DetectedTable) -> bool:
    """If so, no single line is all of the debt, and none is suggested as the default point."""
    lines = [
        *table.unread,
        *(entry.heading for entry in table.mapping if entry.field in DEBT_LINES),
    ]
    return bool(table.mapping) and sum(map(looks_like_debt, lines)) > 1


def guess_columns(
    kind: str, table: DetectedTable, missing: Collection[str], settings: Settings
) -> dict[str, str]:
    """Guess which unread headings hold which fields, keeping the guesses that fit the numbers.

    Optional fields are always guessed, and required ones only if some are `missing`.
    """
    dates, numbers, texts = _by_content(table)
    if len(numbers) > _MOST_TICKER_LIKE and are_tickers(numbers):
        numbers = [heading for heading in numbers if "_" in heading or len(heading) > 6]
    numbers = [heading for heading in numbers if not _LISTED_SHARE.search(heading)]
    have, evidence = table.fields, Evidence(table, settings)
    guesses: dict[str, str] = {}

    def guess(name: str, among: Iterable[str], pattern: str = "", unless: str = "^$") -> None:
        taken = {term for heading in guesses.values() for term in heading.split(" + ")}
        for heading in among if name not in {*have, *guesses} else ():
            if heading not in taken and has(pattern, heading) and not has(unless, heading):
                doubts = evidence.doubts({**guesses, name: heading})
                if not any(name in doubt.fields for doubt in doubts):
                    guesses[name] = heading
                    return

    def guess_sums_of_borrowings() -> None:
        for name, terms in _debt_lines(filter(is_borrowing, numbers)).items():
            parts = {term: [other for other in terms if other != term] for term in terms}
            subtotals = (t for t in terms if parts[t] and evidence.is_sum(t, *parts[t]))
            guess(name, [next(subtotals, " + ".join(terms))])

    if kind == "balance sheets":
        guess("publish_date", dates, _PUBLISHED)
    guess("currency", [heading for heading in texts if looks_like(heading) == A_CURRENCY])
    if kind == "balance sheets" and table.is_plain and not have & {*DEBT_LINES, "default_point"}:
        guess_sums_of_borrowings()
    if kind == "prices" and "price" in have and "shares" not in have:
        guess("market_cap", numbers, _CLEAR_CAP, _NOT_THE_CAP)
    if not missing:
        return guesses
    guess("period_end" if kind == "balance sheets" else "date", dates)
    if kind == "rates":
        guess("rate", numbers, _RATE, _OTHER_RATE)
    elif "ticker" in missing:
        # Numbers under a heading such as "Asset" are amounts, and not the firms' names.
        ranks = {h: rank_of(h) for h in texts + numbers if h in texts or rank_of(h) != NAME}
        for rank in range(UNNAMED):
            guess("ticker", [heading for heading in ranks if ranks[heading] == rank])
    elif kind == "prices" and not have & {"price", "market_cap"}:
        guess("market_cap", numbers, _CAP, "book|total|assets")
        guess("price", numbers, SHARE_PRICE, _NOT_A_PRICE)
        if "market_cap" not in guesses:
            guess("shares", numbers, _SHARES, _NOT_OUTSTANDING)
    elif kind == "balance sheets":
        lines = [heading for heading in numbers if not has(_NOT_DEBT, heading)]
        debts = list(filter(is_owed, lines))
        liabilities = [heading for heading in debts if has(LIABILITIES, heading)]
        # "Passiva" and "passif" often include equity, so they must be shown to be below assets.
        totals = (h for h in liabilities if not has("passi", h) or evidence.is_below_assets(h))
        guess("total_liabilities", totals, TOTAL if len(debts) > 1 else "", f"{SHORT}|{LONG}")
        guess_sums_of_borrowings()
        # Words of maturity alone, with none of debt, count only as a pair.
        if not debts and all(any(has(words, line) for line in lines) for words in (SHORT, LONG)):
            debts = lines
        others = [heading for heading in debts if heading not in liabilities]
        guess("long_term_debt", others, LONG)
        guess("short_term_debt", others, SHORT)
        guess("current_liabilities", liabilities, SHORT)
        guess("non_current_liabilities", liabilities, LONG)
        known = headings_read(table) | guesses
        if known.keys() & {*DEBT_LINES, "current_liabilities"} == _LACKS_SHORT_TERM_DEBT:
            guesses["short_term_debt"] = known["current_liabilities"]
        if not debts and any(has(_CAP, heading) for heading in table.header.headings):
            guess("default_point", numbers, _BARRIER)
        if "total_assets" in have and not debts:
            guess("book_equity", numbers, EQUITY, f"market|{LIABILITIES}|{NOT_AN_AMOUNT}")
    return guesses


def _debt_lines(borrowings: Iterable[str]) -> dict[str, list[str]]:
    """The headings that state a short and a long maturity, by the debt line that they belong to."""
    lines: dict[str, list[str]] = {}
    for heading in dict.fromkeys(borrowings):
        if has(SHORT, heading) and not has(_LESS_CURRENT, heading):
            lines.setdefault("short_term_debt", []).append(heading)
        elif has(LONG, heading):
            lines.setdefault("long_term_debt", []).append(heading)
    return lines


def states_a_rate(heading: str) -> bool:
    return has(_RATE, heading) and not has(f"{_OTHER_RATE}|^yield$", heading)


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
