"""Telling rows of text, such as labels, events and footnotes, from data rows with a bad cell."""

import re
from collections.abc import Collection, Mapping, Sequence

from structcredit.core import some
from structcredit.tables._cells import DATE, NUMBER, TEXT, is_blank
from structcredit.tables._dates import is_date, is_full_date, is_period
from structcredit.tables._units import unit

Cells = Sequence[tuple[str, str]]  # the text and the kind of each cell of a row that is read

NUMERIC = re.compile(r"\W*\d[\d.,' ]*(e[-+]?\d+)?\W*", re.IGNORECASE)
_EVENT = re.compile(
    r"(?i)(\W?\d[\d.,:/ -]*(for[ -]\d+)? ?([A-Z]{3} )?)?((cash|special|stock|ex|reverse)[ -])*"
    r"(div\.?|dividend[eo]?s?|(aktien)?splits?|distribution|capital gains?|earnings"
    r"|(bonus|rights)( issue)?)([ :]+\W?\d[\d.,:/ ]*)?"
    r"|(market |bank |public )?(holiday|closed)|no trad(es|ing)|(trading )?(halt(ed)?|suspended)"
    r"|停牌"
)
_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?|sum|average|mean|median|min(imum)?|max(imum)?|count|ttm|ltm"
    r"|(\w+ )?(id|code)|合计):?"
)
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(#|```|\*|©|(sources?|notes?) ?:).*|(\S+ ){4}.*", re.IGNORECASE)
_REMARK = re.compile(r"(?i)(#(?![a-z/0]+[!?])|```|\*|©|page \d|[^\W\d]+( [^\W\d]+)* ?:( |$|\D)).*")
_PAGE = re.compile(r"(?i)page \d|\W*continued")
_SENTENCE = re.compile(r"\S [a-z]+ \S|(\S+ ){4}")
_WORD = re.compile(r"(?<!\S)\W?[^\W\d]{2,}\W{0,2}(?!\S)")
_MAX_SHOWN = 50  # characters of a row in a note


def _filled(cells: Cells) -> list[tuple[str, str]]:
    return [(text, kind) for text, kind in cells if not is_blank(text)]


def _is_value(text: str) -> bool:
    return is_date(text) or is_period(text) or bool(NUMERIC.fullmatch(text) and not unit(text))


def is_prose(text: str) -> bool:
    """Whether the text is a phrase, and not a misspelt date or a whole data row in one cell."""
    if _REMARK.fullmatch(text):
        return True
    words, numbers = len(_WORD.findall(text)), len(re.findall(r"\d[\d.,:/-]*", text))
    ends_in_amount = re.search(r"[ ,;|][\d.,]*\d$", text) and numbers > 1
    return words >= (4 if ends_in_amount else 2) and not is_date(text) and not is_period(text)


def is_event(text: str) -> bool:
    return bool(_EVENT.fullmatch(text))


def is_aside(text: str) -> bool:
    """Whether text among the data is an event, a total, a period, a page number or a unit."""
    is_summary = _SUMMARY.fullmatch(text) and not re.search("(?i)(id|code):?$", text)
    is_time = is_date(text) or is_period(text) or is_period(f"{text} 2000")
    return bool(is_event(text) or is_summary or is_time or _PAGE.match(text) or unit(text))


def is_label_row(cells: Cells) -> bool:
    """Whether a row above the first data row describes the columns, with words and no values."""
    typed = [(text, kind) for text, kind in _filled(cells) if kind in (DATE, NUMBER)]
    dates = [text for text, kind in typed if kind == DATE]
    numbers = [text for text, kind in typed if kind == NUMBER]
    if dates and not any(map(str.isdigit, "".join(dates))):
        # "Start date" over dates, or "Frequency" over words.
        is_remark = is_prose(dates[0]) or bool(unit(dates[0]))
        return all(is_date(n) or not _is_value(n) for n in numbers) if numbers else is_remark
    is_misspelt = any(re.search(r"\d\W\w+\W\w*\d", text) and not is_prose(text) for text in dates)
    return bool(numbers) and not is_misspelt and not any(_is_value(text) for text, _ in typed)


def is_text_row(cells: Cells, head: Collection[tuple[str, ...]]) -> bool:
    """Whether a row among dated data is a repeat of one in the `head`, an event or a remark.

    No row with a valid number is one, unless a word such as "Average" stands in place of its date.
    """
    if tuple(text.casefold() for text, _ in cells) in head:
        return True
    filled = _filled(cells)
    dates = [text for text, kind in filled if kind == DATE]
    numbers = [text for text, kind in filled if kind == NUMBER]
    if dates and all(_SUMMARY.fullmatch(text) or is_event(text) for text in dates):
        return True
    if numbers and all(map(is_event, numbers)):
        return True
    if not filled or any(is_full_date(text) for text in dates):
        return False
    (first, kind), *others = filled
    if any(_is_value(text) for text, kind in others if kind != TEXT):
        return False
    if kind == TEXT:  # a firm's name has several words too, but they have capitals
        return bool(_SENTENCE.search(first) or (" " in first and _REMARK.fullmatch(first)))
    # A lone word in capitals may be the ticker of the rows that follow.
    is_subtitle = is_period(first) or (first.isalpha() and first.istitle())
    return is_prose(first) or (kind == DATE and is_subtitle and not others)


def is_footer(cells: Cells) -> bool:
    """Whether one of a table's last rows is empty, a total or a footnote."""
    filled = [text for text, _ in cells if text]
    labels = [text for text, kind in cells if text and kind != NUMBER]
    if len(labels) == 1 and _TOTAL.fullmatch(labels[0]):
        return True
    return not filled or (
        len(filled) == 1 and bool(_FOOTNOTE.fullmatch(filled[0])) and is_prose(filled[0])
    )


def passed_over_note(source: object, files: Mapping[str, Mapping[int, str]]) -> str | None:
    """A note that names the rows of each of the `files` whose text was passed over, if any."""
    named = []
    for name, rows in files.items():
        file = name.removeprefix(str(source)).lstrip("/, ")
        for row, text in sorted(rows.items()):
            shown = text if len(text) <= _MAX_SHOWN else text[:_MAX_SHOWN] + "…"
            named.append(f"{file}{', ' if file else ''}row {row} ({shown!r})")
    return (
        f"Text in {source} that is not data was passed over: {some(named, 4)}." if named else None
    )
