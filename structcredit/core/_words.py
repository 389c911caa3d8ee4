"""Formats for the numbers, dates and lists in messages and tables."""

from collections.abc import Callable, Collection
from datetime import date


def number(value: float) -> str:
    return f"{value:z,.2f}"


def significant(value: float) -> str:
    """Six significant digits, or all the whole digits of a large number."""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:z,.6g}"


def count(value: float) -> str:
    return f"{value:z,.0f}"


def counted(how_many: int, noun: str) -> str:
    """A number with a noun whose plural is regular, as in "1 row" and "1,200 rows"."""
    return f"1 {noun}" if how_many == 1 else f"{how_many:,} {noun}s"


def percent(value: float) -> str:
    return f"{value:z.1%}"


def probability(value: float) -> str:
    """A percentage, with enough digits to tell a small probability from zero."""
    if value == 0:
        return "0%"
    return f"{value:.2%}" if abs(value) >= 1e-3 else f"{100 * value:.2g}%"


def basis_points(value: float) -> str:
    points = 1e4 * value
    return f"{points:z,.1f}" if points == 0 or abs(points) >= 0.1 else f"{points:.1g}"


def money(value: float) -> str:
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
        if abs(value) >= size:
            return f"{value / size:,.2f}{suffix}"
    return number(value)


def amount(value: float) -> str:
    """Money, with more decimals for a book that is written in millions, and none from 1,000 on."""
    if 1e-9 < abs(value) < 10:
        return f"{value:z.4f}"
    return _whole_money(value) if abs(value) >= 1e3 else money(value)


def book_amounts(exposure: float) -> Callable[[float], str]:
    """The format of the amounts of a book of this size. One in whole units shows no cents."""
    return _whole_money if exposure >= 1e5 else amount


def _whole_money(value: float) -> str:
    return count(value) if abs(value) < 1e6 else money(value)


def day(value: date) -> str:
    return f"{value:%Y-%m-%d}"


def some(names: Collection[str], most: int = 5) -> str:
    """List the first names and count the rest, as in "A, B and 3 more"."""
    others = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(list(names)[:most]) + others
