"""Reading scales and currencies from a unit such as "EUR m", and from the prose of a title."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.tables._cells import distinct, normalised
from structcredit.tables._numbers import CURRENCY

PERCENT = 0.01
MONEY_AMOUNT, SHARE_COUNT, SHARE_PRICE = "money", "shares", "price"  # what a title's unit is for
_SCALES = {
    "%|percent|pct": PERCENT,
    "k|thousands?|ths?|['’]?000['’]?s?|tsd|tausend|milliers|miles|milhares": 1e3,
    "mm?|mn|mio|mln|mill|millions?|millionen|millones|milhões|000000s?": 1e6,
    "bn?|bln|billions?|mrd|milliards?|milliarden": 1e9,
    "tn|trn|trillions?": 1e12,
    "lakhs?|lacs?": 1e5,
    "crores?|crs?": 1e7,
    "千|тыс": 1e3,
    "万": 1e4,
    "百万|млн": 1e6,
    "亿|億": 1e8,
    "млрд": 1e9,
}
_CODES = "|".join([*re.findall("[A-Z]{3}", CURRENCY), "AED|ARS|BDT|CLP|CZK|EGP|HUF|IDR|ILS|KES"])
_CODES += "|LKR|MYR|NGN|NPR|PKR|RON|RUB|THB|TRY|TWD|VND"
# Each currency's other names, in the order in which they are tried. A name that several countries
# use has no code. Rupees are taken for India's only where they are counted in crores or lakhs.
_NAMES = {
    "GBP": r"£|GBp|GBX|(?i:\b(?:pence|(?:pounds )?sterling)\b)",
    "INR": r"₹|(?i:\b(?:indian rupees?\b|(?:rs|rupees)\b(?=\W*(?:in )?(?:crs?\b|crore|lakh|lac))))",
    "USD": r"US ?\$|(?i:\bu\.?s\.? dollars?\b|\busd\b)",
    "EUR": r"€|(?i:\beur(?:os?)?\b)",
    "CAD": r"CA?\$|(?i:\bcanadian dollars?\b)",
    "AUD": r"AU?\$|(?i:\baustralian dollars?\b)",
    "HKD": r"HK\$",
    "NZD": r"NZ\$",
    "SGD": r"S\$",
    "TWD": r"NT\$",
    "BRL": r"R\$|(?i:\breais\b)",
    "CHF": r"(?i:\bswiss francs?\b)",
    "JPY": r"円|(?i:\b(?:japanese )?yen\b)",
    "MYR": r"\bRM(?!B)",
    "IDR": r"\bRp\b",
    "RUB": r"₽|\bруб\b",
    "CNY": r"RMB|人民币|(?i:\b(?:renminbi|yuan)\b)",
    "": r"[$¥₩₺₪元]|zł|\bkr\b|(?i:\b(?:dollars?|rupees?|rs|pounds?)\b)",
}
_ANY_CURRENCY = "|".join([_CODES, *_NAMES.values()])
_CURRENCIES = re.compile(
    "|".join([f"({_CODES})", *(f"({names})" for names in _NAMES.values())]),
)
_PENCE = re.compile(r"\bGB[pX]\b|(?i:\bpence\b)")
_FILLER = re.compile(
    rf"{_ANY_CURRENCY}|(?i:\b(?:in|of|en|em|de|shares|units|date|text|yyyy.mm.dd)\b|p\.a\.)"
    r"|[-.,: ]|(?:没有)?[单単]位|股"
)
_GERMAN_THOUSANDS = re.compile(rf"\bT(?={_CODES}|€)")  # as in TEUR
_IN_DIGITS = re.compile(r"(?i)(?:^in|\bx|×) ?1(?:[,. ]?000){1,2}\b")  # as in "x 1,000 EUR"
_WORDS = re.compile(r"[^\s()\[\];:：,]+|[()\[\];:,]")
_MAX_UNIT_WORDS = 6
# These are units even without a currency beside them, as "Mill", "K" and "000" are not.
_CLEAR_SCALE = re.compile(
    r"(?i:^(?:in|en|em) |^x ?1|thousand|illion|crore|lakh|['’]000|000['’]?s)"
    r"|\b(?:mn|bn|mln|[Mm]io)\b|[千万亿]"
)
_SCALE_WORD = re.compile(
    r"(?i)(?<![\d.] )\b(thousand|million|billion|crore|lakh)s?\b|(?<!\d)[千万亿]元|\$ mil\b"
)
# The last of these before a unit says what it is for.
_SUBJECTS = re.compile(
    r"(?i)\b(?:(?P<price>prices?|closes?)|(?P<shares>shares?(?! prices?| capital))"
    r"|(?P<other>volume|turnover|revenue|sales|employees)s?"
    r"|(?P<money>amounts|figures|numbers|values?|caps?|capitali[sz]ation|debt|liabilities|balance"
    r"|dollars))\b"
)
_SCALE_LABEL = re.compile(r"(?i)(units?|scal(e|ing)|multiplier|(amounts|figures|values) in):?")
_PER_SHARE = re.compile(r"(?i)per[- ]share(?: \w+)?|par values?")
_SHARES_EXCEPTED = re.compile(r"(?i)\b(?:except|excluding|other than)\b.*\bshares?\b")


@lru_cache(maxsize=2**12)
def unit(text: str) -> float | None:
    """The scale of a unit such as "$m" or "in thousands". It is 1 for "USD", None for no unit."""
    text = _GERMAN_THOUSANDS.sub("k ", normalised(text))
    text = _IN_DIGITS.sub(lambda found: "0" * found[0].count("0"), text)
    words = re.sub(r"[()\[\]]", "", _FILLER.sub("", text)).lower()
    scales = (scale for pattern, scale in _SCALES.items() if re.fullmatch(pattern, words))
    if _PENCE.search(text):
        return None if words else 0.01
    return next(scales, None) if words else 1.0


def names_currency(text: str) -> bool:
    return bool(_CURRENCIES.search(text))


def currency_of(text: str) -> str | None:
    """The code of the currency that a unit names, unless its name is ambiguous."""
    names = dict(enumerate(_NAMES, 2))  # by the number of their group in the pattern
    found = _CURRENCIES.finditer(normalised(text))
    codes = {names.get(each.lastindex or 0, each[0]) for each in found} - {""}
    return codes.pop() if len(codes) == 1 else None


def cell_currencies(cells: pa.Array) -> np.ndarray | None:
    """The code of the currency that each cell such as "£12" names, or None if no cell names one."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    is_text = pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
    data = cells.buffers()[2] if is_text else None
    if not data or np.frombuffer(data, np.uint8).max() < ord("A"):  # the usual case, and fast
        return None
    found = pc.extract_regex(cells, f"(?P<symbol>{CURRENCY})")
    symbols, places = distinct(pc.struct_field(found, "symbol"))
    codes = [currency_of(symbol) for symbol in symbols]
    return np.array(codes, object)[places] if any(codes) else None


def is_clear_unit(text: str) -> bool:
    """Whether the text is a unit even among other words, as "B USD" in "Class B USD" is not."""
    if not unit(text) or re.search(r"(?<!\S)B(?!\S)", text):
        return False
    return names_currency(text) or (unit(text) != 1 and bool(_CLEAR_SCALE.search(text)))


def states_scale(label: str, cell: str) -> bool:
    """Whether a cell beside this label is a unit with a scale, as in "Scale, 1000"."""
    text = _beside(label, cell)
    return is_clear_unit(text) and unit(text) != 1


def _beside(label: str, cell: str) -> str:
    return f"in {cell}" if _SCALE_LABEL.fullmatch(label) else cell


def split_trailing_unit(text: str) -> tuple[str, str]:
    """A text such as "Debt in EUR m" or "2023 £m" without its unit, and that unit or ""."""
    spaced = text.replace("_", " ")
    for gap in re.finditer(r"(?<=\S)[ ,]+(?=\S)", spaced):
        if is_clear_unit(spaced[gap.end() :]):
            return text[: gap.start()], spaced[gap.end() :]
    return text, ""


class StatedUnit(NamedTuple):
    """A unit in a title or a footnote. `scale` is None if it is not understood."""

    subject: str
    scale: float | None
    currency: str | None
    text: str


def stated_units(cells: Iterable[str]) -> list[StatedUnit]:
    """The units that cells such as "USD in millions, except shares in thousands" state."""
    texts = (_beside(label, cell) for label, cell in pairwise(["", *cells]) if len(cell) > 1)
    return [found for text in texts for found in _units_in(normalised(text))]


def _units_in(cell: str) -> Iterator[StatedUnit]:
    text, end, has_shares = _PER_SHARE.sub("", cell), 0, False
    scale: float | None = 1.0  # the last one stated, which stands before `end`
    for start, stop in _unit_spans(text):
        words, before = text[start:stop], text[end:start]
        is_amount = re.search(r"\b\d{1,3}(\.\d+)? $", before) and re.match("[a-hj-z]", words)
        if is_amount and not _CURRENCIES.match(words):  # as in "loans over 10 million"
            continue
        if unit(words) != 1:
            end, scale = stop, unit(words)
        for subject in _subjects(before, words):
            has_shares |= subject == SHARE_COUNT and unit(words) != 1
            yield StatedUnit(subject, unit(words), currency_of(words), cell)
    if end and not has_shares and _SHARES_EXCEPTED.search(text):
        yield StatedUnit(SHARE_COUNT, 1.0, None, cell)
    elif end and not has_shares and "all numbers" in text.lower():
        yield StatedUnit(SHARE_COUNT, scale, None, cell)
    mentions_scale = _SCALE_WORD.search(text) and re.search(r"(?i)\bin\b|\$|元", text)
    if not end and (mentions_scale or (unit(text) or 1) > 1):
        yield StatedUnit(MONEY_AMOUNT, None, None, cell)


def _subjects(before: str, words: str) -> set[str]:
    """What the unit in `words` is for, by the text before it. Another subject goes by its word."""

    def named(text: str) -> list[str]:
        found = _SUBJECTS.finditer(text)
        return [(each["other"] or each.lastgroup or "").lower() for each in found]

    if _PENCE.search(words):
        return {SHARE_PRICE}
    last = [MONEY_AMOUNT, *named(before + words)][-1]
    # "Prices (in millions)" is a common title for market caps.
    may_be_price = unit(words) == 1 or (unit(words) == 1e3 and not before.endswith("("))
    if (last == SHARE_PRICE and not may_be_price) or (
        last == SHARE_COUNT and names_currency(words)
    ):
        last = MONEY_AMOUNT
    clause = re.split(r"[,;]| in ", before)[-1]
    return {last, *(set(named(clause)) - {SHARE_PRICE} if " and " in clause else ())}


def _unit_spans(text: str) -> Iterator[tuple[int, int]]:
    """Where the longest runs of words that make a unit start and stop."""
    words = [word.span() for word in _WORDS.finditer(text)]
    at = 0
    while at < len(words):
        run = list(_until_punctuation(text, words[at : at + _MAX_UNIT_WORDS]))
        while run and not _is_unit_in_prose(text, run[0][0], run[-1][1]):
            run.pop()
        if run:
            yield run[0][0], run[-1][1]
        at += len(run) or 1


def _until_punctuation(text: str, words: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    for start, stop in words:
        if text[start] in "()[];:,":
            return
        yield start, stop


def _is_unit_in_prose(text: str, start: int, stop: int) -> bool:
    words = text[start:stop]
    if text[stop : stop + 4] == " mil" and not text[stop + 4 : stop + 5].isalpha():
        return False  # a million in English, and a thousand in Portuguese
    # "Million Air" and "STERLING BANCORP" are firms.
    is_set_apart = not re.search(r"\w ?$", text[:start]) and not re.match(r" \w", text[stop:])
    may_be_name = re.fullmatch(r"[A-Z][a-z]+|[A-Z]{5,}|EURO|YEN|YUAN", words) and not is_set_apart
    # Brackets also hold tickers and the letters of items: "Macy's (M)", "(b) Borrowings".
    is_name = words.isupper() or (len(words) == 1 and stop + 1 < len(text))
    if text[start - 1 : start] + text[stop : stop + 1] == "()" and not is_name:
        return (unit(words) or 1) > 1 or is_clear_unit(words)  # such as (000)
    return is_clear_unit(words) and not may_be_name
