"""Interpreting a heading: its key for matching, its unit, and what it seems to hold."""

import re
from collections.abc import Iterable
from functools import lru_cache

from structcredit.core import some
from structcredit.tables._cells import normalised
from structcredit.tables._numbers import CURRENCY

PERCENT = 0.01
_SCALES = {
    "%|percent|pct": PERCENT,
    "k|thousands?|'?000'?s?": 1e3,
    "mm?|mn|mio|mln|millions?": 1e6,
    "bn?|billions?": 1e9,
    "lakhs?": 1e5,
    "crores?|cr": 1e7,
    "千": 1e3,
    "万": 1e4,
    "百万": 1e6,
    "亿": 1e8,
}
# Currency codes match in upper case only, so that GBp (pence) is not mistaken for pounds.
_FILLER = re.compile(
    rf"{CURRENCY}|(?i:\b(?:in|of|shares|units|date|text|yyyy.mm.dd|rs)\b|p\.a\.)|[-.,: ]"
    r"|(?:没有)?单位|人民币|[元股]"
)
_CURRENCY_SYMBOLS = {"€": "EUR", "£": "GBP", "₹": "INR", "US$": "USD", "HK$": "HKD"}
_BRACKETS = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(%))")

DEBT, A_DATE, A_CURRENCY, A_PD = "debt", "a date", "a currency", "a PD"
_KEYWORDS = {
    A_PD: r"\b(pds?|edf)\b|\bdefault (prob|rate|freq)|\bprob\w* (of )?default|违约(概)?率",
    A_DATE: r"\b(dt|rdq|filed|published|(?<!held.to.)maturity|tenor|expiry|as ?of)\b|period end"
    r"|(?<!up)(?<!man)(?<!consoli)date[ds]?\b|datum|stichtag|fecha|日期",
    A_CURRENCY: r"currenc(?!y transl)|\b(ccy|crncy|curr?|curcd\w*|fx)\b"
    r"|währung|devise|moneda|币种|货币$",
    DEBT: r"debt(?!or)|borr|liab|\b(loans?|leases?|bonds?|debentures?|overdrafts?)\b|notes payable"
    r"|(senior|convertible|secured) notes|credit facilit|line of credit|^(std|ltd)$"
    r"|commercial paper|default point|schuld|verbindlich|dette|deuda|d[ií]vida|passiv"
    r"|empr[eé]stimo|financiamento|préstamo|emprunt|darlehen|负债|借款|债券",
}
_NOT_BORROWING = (
    r"liab|passiv|verbindlich|负债|^(?!.*debt).*lease|total|^debt$|^net\b|default|^loans?$"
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


def unit(text: str) -> float | None:
    """The scale of a unit such as "$m" or "in thousands". It is 1 for "USD", None for no unit."""
    words = _FILLER.sub("", normalised(text).strip("()[]")).lower()
    scales = (scale for pattern, scale in _SCALES.items() if re.fullmatch(pattern, words))
    return next(scales, None) if words else 1.0


def stated_currency(heading: str) -> str | None:
    """The currency that a heading such as "Debt (EUR m)" or a unit such as "€m" names."""
    heading = normalised(heading)
    parts = _BRACKETS.fullmatch(heading)
    words = parts[2] or "" if parts else heading
    named = re.search(CURRENCY, words) if unit(words) else None
    if not named:
        return None
    return named[0] if re.fullmatch("[A-Z]{3}", named[0]) else _CURRENCY_SYMBOLS.get(named[0])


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
