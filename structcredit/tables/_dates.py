"""Parsing dates. A time of day and its zone are dropped, so the date is the local one."""

import re
from calendar import monthrange
from collections.abc import Collection
from datetime import date
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.tables._cells import DATE, ParsedCells, distinct, is_blank, normalised

_NAT = np.iinfo(np.int64).min
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_FIRST_YEAR = 1800
_TIME = re.compile(
    r"(?:t|,? |:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?[a-z]{0,4}[-+\d:]*$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_SEPARATORS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|[-/.,' 年月日년월일]")
# The prefixes of the months' names in English, German, French, Spanish, Italian and Dutch.
_MONTHS = [
    re.compile(prefixes)
    for prefixes in (
        *("jan|jän|ene|gen", "feb|f[ée]v", "m[aä]r|mrz|maa|mrt", "a[pbv]r", "ma[yig]|mei"),
        *("jun|juin|giu", "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckt]t", "nov"),
        "d[eé][cz]|dic",
    )
]


_YEAR = r"(?:fy|cy|fiscal year|fiscal)? ?(?P<year>(?:19|20)\d\d)"
_SHORT_YEAR = r"(?:fy|cy)? ?(?P<year>(?:19|20)?\d\d)"
_PERIODS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?: ?a| 度| 报)?",
        r"(?:fy|cy) ?(?P<year>\d\d)a?",
        rf"f?q(?P<quarter>[1-4]) ?{_SHORT_YEAR}",
        rf"(?P<quarter>[1-4])q ?{_SHORT_YEAR}",
        rf"{_YEAR} ?q(?P<quarter>[1-4])",
        rf"h(?P<half>[12]) ?{_SHORT_YEAR}",
        rf"{_YEAR} ?h(?P<half>[12])",
        rf"{_YEAR} ?(?P<month>0[1-9]|1[0-2])",
        rf"(?P<month>\d\d?) {_YEAR}",
        rf"(?P<month>[^\W\d]{{3,9}}) ?{_SHORT_YEAR}",
    )
]


def read_dates(cells: pa.Array, blanks: Collection[str], periods: bool = False) -> ParsedCells:
    """Parse the cells as day-first and as month-first dates.

    With `periods`, a year, quarter or month stands for its last day.
    """
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        cells = pc.local_timestamp(cells)
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return _cast_dates(cells)
    if pa.types.is_string(cells.type):
        try:
            cells.slice(0, 1).cast(pa.date32())  # a failing cast is slow, so try one cell first
            return _cast_dates(cells)
        except pa.ArrowInvalid:
            pass
    values, places = distinct(cells)
    days = np.array([_days(value) for value in values])
    if periods:
        for at in np.flatnonzero((days == _NAT).all(axis=1)):
            days[at] = _period_end(values[at])
    days = days.astype("datetime64[D]").astype(DATE)
    blank = np.zeros(len(values), bool)
    for at in np.flatnonzero(np.isnat(days).all(axis=1)):
        blank[at] = is_blank(normalised(values[at]), blanks)
    return ParsedCells(
        blank[places], {"day-first": days[places, 0], "month-first": days[places, 1]}
    )


def is_date(text: str) -> bool:
    """Whether the text is written as a date. A number such as 45322 does not count."""
    return _days(text) != (_NAT, _NAT) and not text.replace(".", "", 1).strip().isdigit()


def is_period(text: str) -> bool:
    """Whether this names a year, half-year, quarter or month, such as "FY 2023" or "Q4 2001"."""
    return _period_end(text) != _NAT


def is_full_date(text: str) -> bool:
    """As `is_date`, but also for eight digits such as 20231231."""
    return is_date(text) or (bool(re.fullmatch(r"(19|20)\d{6}", text)) and _days(text)[0] != _NAT)


@lru_cache(maxsize=2**12)
def _period_end(text: str) -> int:
    words = " ".join(_SEPARATORS.sub(" ", normalised(text).lower()).split())
    found = next(filter(None, (pattern.fullmatch(words) for pattern in _PERIODS)), None)
    # A number with a decimal mark is an amount, even if it looks like "2023.12".
    if not found or re.fullmatch(r"[\d.,]*[.,][\d.,]*", text.strip()):
        return _NAT
    parts = found.groupdict()
    months = 3 * int(parts.get("quarter", 0)) or 6 * int(parts.get("half", 2))
    first = _day(parts["year"], parts.get("month", str(months)), "1")
    if first == _NAT:
        return _NAT
    start = date.fromordinal(first + _EPOCH)
    return first + monthrange(start.year, start.month)[1] - 1


def _cast_dates(cells: pa.Array) -> ParsedCells:
    days = cells.cast(pa.date32(), safe=False).cast(pa.timestamp("s"))
    days = days.to_numpy(zero_copy_only=False)
    in_range = (days >= np.datetime64(f"{_FIRST_YEAR}-01-01")) & (days <= np.datetime64(date.max))
    dates = days if in_range.all() else np.where(in_range, days, np.datetime64("NaT", "s"))
    return ParsedCells(np.isnat(days), {None: dates})


@lru_cache(maxsize=2**16)
def _days(text: str) -> tuple[int, int]:
    """The date in days since 1970, parsed as day-first and as month-first."""
    text = _WEEKDAY.sub("", _TIME.sub("", normalised(text).lower()))
    if serial := re.fullmatch(r"([1-7]\d{4})(?:[.,]\d+)?", text):
        return (int(serial[1]) + _EXCEL_EPOCH - _EPOCH,) * 2
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0+)?", text):
        return (_day(*compact.groups()),) * 2
    parts = re.findall(r"\d+|[^\d ]+", _SEPARATORS.sub(" ", text))
    if len(parts) != 3:
        return _NAT, _NAT
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return (_day(first, second, third),) * 2
    if not first.isdigit():
        return (_day(third, first, second),) * 2
    if not second.isdigit():
        return (_day(third, second, first),) * 2
    return _day(third, second, first), _day(third, first, second)


def _day(year: str, month: str, day: str) -> int:
    named = (number for number, prefixes in enumerate(_MONTHS, 1) if prefixes.match(month))
    try:
        full = int(year)
        if len(year) == 2:
            full += 1900 if full >= 69 else 2000
        found = date(full, int(month) if month.isdigit() else next(named, 0), int(day))
    except (ValueError, OverflowError):
        return _NAT
    return found.toordinal() - _EPOCH if full >= _FIRST_YEAR else _NAT
