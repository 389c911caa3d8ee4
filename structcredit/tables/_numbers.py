"""Parsing numbers, with their thousands separators, currency symbols and abbreviations."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.tables._cells import ParsedCells, as_strings, distinct, is_blank, normalised

# Only symbols and codes of whole currency units: "125p" and "12 MIO" must not parse as 125 and 12.
CURRENCY = (
    r"(?:(?:US|HK|NZ|[ACRS])?\$|[€£¥₹₩₽₺₪]|kr\.?|zł|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD"
    r"|INR|KRW|SEK|NOK|DKK|PLN|BRL|MXN|ZAR)"
)
_FORMATTED = re.compile(
    rf"(?P<before>[-+( ]*(?:{CURRENCY}[-+( ]*)?)"
    r"(?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[\d.,]+)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<after>[-) ]*(?:(?:%|{CURRENCY})[-) ]*)?)",
    re.ASCII,
)
# Excel's accounting formats show zero as a dash beside the currency symbol.
_ACCOUNTING_ZERO = re.compile(rf"{CURRENCY} ?[-−–—]+|[-−–—]+ ?{CURRENCY}")
# Abbreviations of amounts. T needs a decimal point, since 500T means thousands in German.
_POWERS = {"k": 3, "m": 6, "mn": 6, "b": 9, "bn": 9, "t": 12, "万": 4, "亿": 8, "万亿": 12}
_ABBREVIATED = re.compile(
    rf"(?P<number>.*\d) ?(?P<suffix>[KkMmBT]|[MmBb]n|万亿?|亿)(?P<after>\)?(?: {CURRENCY})?)"
)
_SYMBOLS = " $€£"
_UNFORMATTED = r"^[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?$"
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal and thousands marks


def _number_pattern(decimal: str, thousands: str) -> str:
    ungrouped = rf"(\d+[{decimal}]?\d*|[{decimal}]\d+)([eE][-+]?\d+)?"
    # India groups in twos above the first thousand.
    groups = (
        rf"[1-9]\d{{0,2}}([{thousands}]\d{{3}})+|[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}"
    )
    return rf"^[-+]?({ungrouped}|({groups})([{decimal}]\d*)?)$"


def read_numbers(
    cells: pa.Array, mark: str | None, blanks: Collection[str], amounts: bool = False
) -> ParsedCells:
    """Parse the cells with the decimal `mark`, or with both marks while it is not known."""
    kind = cells.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return _finite(_floats(cells), blanks)
    cells = as_strings(cells)
    if pa.types.is_decimal(kind) or mark == "point" or not _may_contain(cells, b"."):
        try:
            _floats(cells.slice(0, 16))  # a failing cast is slow, so try a few cells first
            return _finite(_floats(cells), blanks)
        except pa.ArrowInvalid:
            pass
    cells, own_unit = _strip_formatting(cells, blanks, amounts)
    by_convention: dict[str | None, np.ndarray] = {}
    for name in [mark] if mark else _MARKS:
        decimal, thousands = _MARKS[name]
        valid = pc.if_else(
            pc.match_substring_regex(cells, _number_pattern(decimal, thousands)), cells, None
        )
        if _may_contain(valid, thousands.encode()):
            valid = pc.replace_substring(valid, thousands, "")
        values = _floats(valid if decimal == "." else pc.replace_substring(valid, decimal, "."))
        by_convention[name] = np.where(np.isinf(values), np.nan, values)
    return ParsedCells(cells.is_null().to_numpy(zero_copy_only=False), by_convention, own_unit)


def _may_contain(cells: pa.Array, mark: bytes) -> bool:
    """Whether any cell may contain the mark. Searching the whole buffer at once is fast."""
    data = cells.buffers()[2]
    return data is not None and mark in data.to_pybytes()


def _floats(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _finite(values: np.ndarray, blanks: Collection[str]) -> ParsedCells:
    infinite = np.isinf(values)
    finite = np.where(infinite, np.nan, values) if infinite.any() else values
    return ParsedCells(np.isnan(finite if "inf" in blanks else values), {None: finite})


def _strip_formatting(
    cells: pa.Array, blanks: Collection[str], amounts: bool
) -> tuple[pa.Array, np.ndarray | None]:
    """Strip the cells down to sign, digits, marks and exponent.

    The second result is true for each cell that stated its own unit, such as 45% or 1.2M.
    """
    written, cells = cells, pc.utf8_trim(cells, _SYMBOLS)
    formatted = pc.invert(pc.match_substring_regex(cells, _UNFORMATTED)).fill_null(False)
    if not formatted.true_count:
        return cells, None
    values, places = distinct(written.filter(formatted))
    parts = [
        _split_abbreviation(normalised(value)) if amounts else (normalised(value), 0)
        for value in values
    ]
    stripped = pa.array([_strip_cell(text, power, blanks) for text, power in parts], pa.string())
    stated = np.array([bool(power) or "%" in text for text, power in parts])
    own_unit = np.zeros(len(cells), bool)
    own_unit[formatted.to_numpy(zero_copy_only=False)] = stated[places]
    return pc.replace_with_mask(cells, formatted, stripped.take(places)), own_unit


def is_abbreviated(text: str) -> bool:
    """Whether the text is an amount such as 109.7B."""
    number, power = _split_abbreviation(normalised(text))
    return bool(power and _FORMATTED.fullmatch(number))


def _split_abbreviation(text: str) -> tuple[str, int]:
    """The text without an abbreviation such as the B of 109.7B, and that power of ten."""
    parts = _ABBREVIATED.fullmatch(text)
    if not parts or (parts["suffix"] == "T" and not re.search(r"\.\d\d?$", parts["number"])):
        return text, 0
    return parts["number"] + parts["after"], _POWERS[parts["suffix"].lower()]


def _strip_cell(text: str, power: int, blanks: Collection[str]) -> str | None:
    """Strip one cell. Text that is not a number is returned as it is, to be refused later."""
    if _ACCOUNTING_ZERO.fullmatch(text):
        return "0"
    text = text.strip(_SYMBOLS)
    if is_blank(text, blanks):
        return None
    parts = _FORMATTED.fullmatch(text.replace("−", "-").replace("–", "-"))
    if not parts:
        return text
    around = parts["before"] + parts["after"]
    minuses = around.count("-") + around.count("(")
    if minuses > 1 or around.count("(") != around.count(")"):
        return text
    exponent = int((parts["exponent"] or "e0")[1:8]) + power - 2 * ("%" in around)
    digits = re.sub("[ '’]", "", parts["digits"])
    return "-" * minuses + digits + (f"e{exponent}" if exponent else "")
