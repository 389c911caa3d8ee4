"""Interpreting a heading: its key for matching, its unit, and what it seems to hold."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

from structcredit.core import some
from structcredit.tables._cells import normalised
from structcredit.tables._units import (
    currency_of,
    is_clear_unit,
    names_currency,
    split_trailing_unit,
    unit,
)

_BRACKETS = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(%))")
_CODE = r"[A-Za-z][\w.]+"
_CODED = [
    re.compile(pattern)
    for pattern in (
        rf"[(\[](?P<code>{_CODE})[)\]] ?(?P<label>.+)",
        rf"(?P<label>.+?) ?\[(?P<code>{_CODE})\]",
        rf"(?P<label>.+?) ?\((?P<code>{_CODE})\)",
        rf"(?P<code>{_CODE})(?: -+|:) (?P<label>.+)",
    )
]
# These change what a label means, so they are not codes.
_QUALIFIER = re.compile(
    r"(?i)(un)?adj\w*|net|gross|(non)?_?curr(ent)?|nc|st|lt|short|long|other|avg|ttm|yoy|qoq|chg"
    r"|py|prev|prior|log|est|parent"
)

DEBT, A_DATE, A_CURRENCY, A_PD = "debt", "a date", "a currency", "a PD"
_KEYWORDS = {
    A_PD: r"\b(pds?|edf)\b|\bdefault (prob|rate|freq)|\bprob\w* (of )?default|违约(概)?率",
    A_DATE: r"\b(dt|rdq|filed|published|(?<!held.to.)maturity|tenor|expiry|as ?of)\b|period end"
    r"|(?<!up)(?<!man)(?<!consoli)date[ds]?\b|datum|stichtag|fecha|日期",
    A_CURRENCY: r"currenc(?!y transl)|\b(ccy|crncy|curr?( code| cd|$)|curcd\w*|fx)\b"
    r"|währung|devise|moneda|币种|货币$",
    DEBT: r"debt(?!or)|borr(?!ower)|liab|\b(loans?|leases?|bonds?|debentures?|overdrafts?)\b"
    r"|notes payable|(senior|convertible|secured) notes|credit facilit|line of credit"
    r"|^(std|ltd)$|commercial paper|default point|schuld(?!ner)|verbindlich|dette|deuda"
    r"|d[ií]vida|passiv|empr[eé]stimo|financiamento|préstamo|emprunt|darlehen|负债|借款|债券",
}
_NOT_BORROWING = (
    r"liab|passiv|verbindlich|负债|^(?!.*debt).*lease|total|\btot\b|^debt$|^net\b|default|^loans?$"
    r"|ratio\b|\bto\b|\bper\b|%|equity|capital$|ebit|growth|change|rating|\brate|yield|cost|expense"
    r"|asset|receiv|invest|securities|allowance|\bloss|\bbad\b|doubtful|advances|held|issu|repa[yi]"
)
# A title or subtotal for the current or the non-current liabilities, as a key.
_LIABILITY_SECTION = re.compile(
    r"(total)?((non)?current|(long|short)term)liabilities(total|netminorityinterest)?"
    r"|(total(d[eo]l?)?)?pas+ivos?(n[aã]?o)?(circulante|corrientes?)(total)?"
    r"|(total(des)?)?passifs?(non)?courants?|(summe)?(kurz|lang)fristige(schulden|verbindlichkeiten)"
    r"|非?流动负债(合计)?"
)
IN_SECTION = " / "  # joins a section and a heading, as in "Current liabilities / Borrowings"
_WORD_BOUNDARY = re.compile(r"_|(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])")


def stated_currency(heading: str) -> str | None:
    """The currency that a heading such as "Debt (EUR m)" or a unit such as "€m" names."""
    return currency_of(unit_in(heading))


@lru_cache(maxsize=2**12)
def unit_in(heading: str) -> str:
    """The part of a heading or a label that is a unit, or ""."""
    heading = normalised(heading)
    if unit(heading):
        return heading
    # Before the end of a heading, "(b)" is an item's letter and not a billion.
    brackets = re.findall(r"[(\[]([^()\[\]]*)[)\]](?=(.?))", heading)
    units = [text for text, after in brackets if (is_clear_unit(text) if after else unit(text))]
    stated = " ".join(units) or split_trailing_unit(heading)[1]
    return stated or ("%" if heading.endswith("%") else "")


def other_keys(headings: Sequence[str]) -> dict[str, int]:
    """The positions of headings by their parts: a code, a label, or all but a trailing unit.

    In "(lt) Liabilities - Total" and "Total liabilities [LT]" the brackets hold a code. Other
    forms count only if all the headings have them, since "Debt (secured)" is not "Debt".
    """
    named = {at: normalised(heading) for at, heading in enumerate(headings) if heading}
    if all(map(str.isalnum, named.values())):
        return {}
    names = [(split_trailing_unit(heading)[0], at) for at, heading in named.items()]
    names = [(name, at) for name, at in names if name != named[at]]
    for form, pattern in enumerate(_CODED):
        coded = {at: parts for at in named if (parts := pattern.fullmatch(_before_unit(named[at])))}
        everywhere = len(coded) == len(named) > 1
        for at, parts in coded.items():
            code, label = parts["code"], parts["label"]
            if unit(code) or (names_currency(code) and len(code) < 8):
                continue
            if everywhere or not form or (form < 3 and not code.istitle()):
                names.append((code, at))
            is_qualifier = _QUALIFIER.fullmatch(code) and not _is_total_liabilities(code, label)
            if (everywhere or not form or (form == 1 and code.isupper())) and not is_qualifier:
                names.append((label, at))
    # "Close" alone must not find an adjusted close.
    places = {
        (key(name), at)
        for name, at in names
        if "adj" in name.lower() or "adj" not in named[at].lower()
    }
    counts = Counter(name for name, _ in places)
    return {name: at for name, at in places if counts[name] == 1}


def _before_unit(heading: str) -> str:
    parts = _BRACKETS.fullmatch(heading)
    return parts[1] if parts and unit(parts[2] or "") else heading


def _is_total_liabilities(code: str, label: str) -> bool:
    """Whether LT is Compustat's code here, and does not mean long-term."""
    return code.lower() == "lt" and key(label) in ("totalliabilities", "liabilitiestotal")


@lru_cache(maxsize=2**12)
def split_unit(heading: str) -> tuple[str, float]:
    """The heading's key, and the scale that it states in brackets."""
    heading, scale = normalised(heading), 1.0
    if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", heading):
        return "", scale
    parts = _BRACKETS.fullmatch(heading)
    if parts and (stated := unit(parts[2] or parts[3] or "")):
        heading, scale = parts[1], stated
    return "".join(filter(str.isalnum, heading.casefold())), scale


@lru_cache(maxsize=2**12)
def key(heading: str) -> str:
    """The heading without its case, spacing, punctuation and unit, as used for matching."""
    return split_unit(heading)[0]


def looks_like(heading: str) -> str | None:
    """DEBT, A_DATE, A_CURRENCY or A_PD if the heading's words suggest one of them."""
    words = _words(heading)
    return next((what for what, pattern in _KEYWORDS.items() if re.search(pattern, words)), None)


def looks_like_debt(heading: str) -> bool:
    return looks_like(heading) == DEBT


def is_borrowing(heading: str) -> bool:
    """Whether a heading suggests a part of the debt, and not a total, a ratio or an asset."""
    section, _, item = heading.partition(IN_SECTION)
    if item and is_liability_section(section):
        heading = item
    return looks_like_debt(heading) and not re.search(_NOT_BORROWING, _words(heading))


def is_liability_section(heading: str) -> bool:
    return bool(_LIABILITY_SECTION.fullmatch(key(heading)))


def _words(heading: str) -> str:
    return _WORD_BOUNDARY.sub(" ", normalised(heading)).lower()


def unread_note(source: object, headings: Iterable[str]) -> str | None:
    """A note that names the unread `headings` that may matter, if there are any."""
    by_subject: dict[str, list[str]] = {}
    # Borrowings come before the many other liabilities, since only the first few are shown.
    for heading in sorted(dict.fromkeys(headings), key=lambda h: bool(re.search("(?i)liab", h))):
        if what := looks_like(heading):
            by_subject.setdefault(what, []).append(repr(heading))
    if not by_subject:
        return None
    groups = "; ".join(f"{some(names, 12)} (like {what})" for what, names in by_subject.items())
    return f"Not read from {source}: {groups}. To use one, name it in the columns setting."
