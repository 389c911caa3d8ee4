"""Short-term and long-term debt from the tags of one balance sheet in one filing.

Filers tag totals beside their parts, use one tag in several senses, and keep some debt under tags
of their own, which companyfacts leaves out. So the tagged debt is reconciled to the filing's own
totals. A choice of tags that adds up replaces one that does not, and a balance sheet that leaves
room for more debt is flagged.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from structcredit.sources.live._sec import _tags
from structcredit.sources.live._sec._amounts import (
    EXACT,
    Tags,
    first,
    near,
    other_lines,
    present,
    tagged_debt,
    total,
    total_assets,
    total_liabilities,
    with_leases,
)

_MATERIAL = 0.05  # a possible error of less than this share of the debt raises no flag
_NEGLIGIBLE = 0.02  # nor does one of less than this share of total assets
_DISCOUNTS = 0.02  # a note's total can differ from the balance sheet's by this much
# Many balance sheets have a line or two under the filer's own tags, and few of those are debt. So
# debt is suspected only where this share of a section is unexplained...
_ROOM = 0.3
# ...and, if the section shows some debt already, that is this share of all the debt.
_ROOM_BESIDE_DEBT = 0.25
_LOOSE_FIT = 2  # a line that fills less than half of the room for it may fit by chance
# Every section has a line for sundry items. Where none is tagged, it explains what is left.
_SUNDRY = re.compile("Other(Accrued)?Liabilities|AccruedLiabilities|^Other(Nonc|C)urrent")
_MOST_DEBT_LINES, _MOST_OTHER_LINES = 8, 14  # each further line doubles the sums to try
# The most matches that may be expected by chance, to confirm the tagged debt and to replace it.
_CHANCE_TO_CONFIRM, _CHANCE_TO_REPLACE = 0.1, 0.02
_NEARBY = 0.02  # chance is judged by how many sums come within this share of the total


class Debt(NamedTuple):
    short: float
    long: float
    flag: str = ""
    confirmed: bool = False  # by a total of all debt that the filing states


@dataclass(frozen=True)
class _SectionDebt:
    """The debt in one section: current, non-current, or all liabilities where there is no split."""

    debt: float
    section_total: float
    adds_up: bool = False
    used: tuple[str, ...] = ()  # the tags chosen in place of the usual ones
    unexplained: float = 0  # what is left of the total after the debt and the other known lines
    overlap: float = 0  # the part of the debt that may be a note's detail of another part
    has_lines: bool = True  # whether more than debt and leases is tagged, so that it can add up
    has_sundry: bool = True

    def plus(self, amount: float) -> "_SectionDebt":
        return replace(self, debt=total(self.debt, amount), unexplained=self.unexplained - amount)


def debt(tags: Tags, include_leases: bool, is_financial: bool = False) -> Debt:
    """What is not reported is NaN."""
    short, long = tagged_debt(tags)
    sections = _up_to_stated_total(tags, _reconciled_sections(tags, short, long))
    found = total(0, *(part.debt for part in sections))
    if len(sections) == 2:
        short, long = (part.debt for part in sections)
    elif found != total(0, short, long):
        short = min(short, found)
        long = found - total(0, short)
    if found > (1 + _MATERIAL) * total_liabilities(tags):
        return Debt(math.nan, math.nan, "debt_tags_inconsistent")

    confirmed = _is_all_debt(tags, short, long)
    flag = ""
    if not confirmed and _may_overlap(tags, sections, found):
        flag = "debt_may_be_counted_twice"
    # A bank's default point takes in its other liabilities, so debt among them is not lost.
    elif not confirmed and not is_financial and _may_be_incomplete(tags, sections, short, long):
        flag = "debt_may_be_incomplete"
    # "No commercial paper" does not say that the firm has no bonds under tags of its own.
    if found == 0 and (flag or math.isnan(short + long)):
        return Debt(math.nan, math.nan, flag)
    if include_leases:
        short, long = with_leases(tags, short, long, sections[-1].used)
    return Debt(short, long, flag, confirmed)


def _reconciled_sections(tags: Tags, short: float, long: float) -> list[_SectionDebt]:
    owed, current = total_liabilities(tags), first(tags, _tags.CURRENT_LIABILITIES)
    all_agreed = _is_all_debt(tags, short, long)
    long_agreed = all_agreed or _is_all_long_term_debt(tags, short, long)
    if not current >= 0:
        return [_reconcile(tags, owed, total(short, long), ("current", "noncurrent"), long_agreed)]
    agreed = all_agreed or bool(present(tags, _tags.ALL_CURRENT))
    now = _reconcile(tags, current, short, ("current",), agreed)
    # A tag that does not say its term, and proved to be current, is not long-term as well.
    if taken := set(now.used) & set(_tags.UNDATED_DEBT):
        tags = {tag: amount for tag, amount in tags.items() if tag not in taken}
        long = tagged_debt(tags)[1]
    return [now, _reconcile(tags, owed - current, long, ("noncurrent",), long_agreed)]


def _reconcile(
    tags: Tags, section_total: float, usual: float, terms: tuple[_tags.Term, ...], agreed: bool
) -> _SectionDebt:
    """`agreed` says that a total in the filing agrees with `usual`, the tagged debt."""

    def amounts(names: Iterable[str]) -> dict[str, float]:
        return {tag: amount for tag, amount in present(tags, names).items() if amount > 0}

    dated = amounts(tag for term in terms for tag in _tags.DEBT[term])
    undated = amounts(_tags.UNDATED_DEBT)
    if terms == ("current",) and dated:
        undated = {tag: amount for tag, amount in undated.items() if tag in _tags.KINDS}
    others = [amount for term in (*terms, "undated") for amount in other_lines(tags, term)]
    section, known = _Section(section_total, dated | undated, others), total(0, usual)
    if section.adds_up_with(known):
        return _SectionDebt(usual, section_total, adds_up=True)
    # Debt that only a note shows is inside "other liabilities", and is still owed. So a choice
    # may drop a tag only if it keeps one large enough to hold it.
    least = (1 - _MATERIAL) * max(dated.values(), default=0)
    if choices := [each for each in section.choices() if sum(each.values()) > least]:
        best = min(choices, key=lambda each: abs(sum(each.values()) - known))
        return _SectionDebt(sum(best.values()), section_total, adds_up=True, used=tuple(best))

    lines = [tag for tag in tags if _tags.other_liability(tag) in (*terms, "undated")]
    part = _SectionDebt(
        usual,
        section_total,
        unexplained=section_total - known - sum(others),
        has_lines=any("Lease" not in tag for tag in lines),
        has_sundry=any(map(_SUNDRY.search, lines)),
    )
    if agreed:
        return part
    room = part.unexplained + sum(other_lines(tags, "undated"))  # those may be in a note only
    return _with_single_kinds(part, dated, room if part.has_lines else 0)


def _with_single_kinds(part: _SectionDebt, dated: dict[str, float], room: float) -> _SectionDebt:
    """A tag for one kind of debt is a line of its own or a note's detail. Add it if it fits."""
    kinds = {amount for tag, amount in dated.items() if tag in _tags.KINDS}
    general = {amount for tag, amount in dated.items() if tag not in _tags.KINDS}
    known = total(0, part.debt)
    if not general and max(kinds, default=0) <= known <= sum(kinds):  # they make up the debt
        counted = sum(kinds) if sum(kinds) - known <= room else known
        part = part.plus(counted - known) if counted > known else part
        fits = counted == sum(kinds) and room >= 0
        return part if fits else replace(part, overlap=sum(kinds) - max(kinds, default=0))
    extra = sum(kinds - general)
    is_counted = near(known, sum(general) + extra, _DISCOUNTS)
    is_detail = any(near(extra, amount, _MATERIAL) for amount in {known, *general})
    if is_counted or is_detail or not 0 < extra <= room:
        return part
    return replace(part.plus(extra), overlap=extra if room > _LOOSE_FIT * extra else 0)


def _is_all_debt(tags: Tags, short: float, long: float) -> bool:
    """Whether the filing states a total of all its debt, and this is it."""
    stated = present(tags, _tags.ALL_DEBT).values()
    if any(near(total(short, long), each, _DISCOUNTS) for each in stated):
        return True
    # A tag of any name is that total if it is the sum of the borrowings and the long-term debt.
    lines = first(tags, _tags.BORROWINGS + _tags.ALL_CURRENT), first(tags, _tags.NONCURRENT)
    stated = present(tags, _tags.UNDATED_DEBT).values()
    return (
        lines == (short, long)
        and short > 0
        and any(near(short + long, each, EXACT) for each in stated)
    )


def _is_all_long_term_debt(tags: Tags, short: float, long: float) -> bool:
    """Whether a note's total of long-term debt agrees with the lines for it."""
    stated = present(tags, _tags.UNDATED_DEBT + _tags.GROSS_DEBT).values()
    if not present(tags, _tags.NONCURRENT_DEBT):  # an undated tag is the line, and no check on it
        stated = present(tags, _tags.GROSS_DEBT).values()
    sums = (total(long, first(tags, _tags.MATURING)), total(long, short))
    return any(near(one, other, _DISCOUNTS) for one in stated for other in sums)


def _up_to_stated_total(tags: Tags, sections: list[_SectionDebt]) -> list[_SectionDebt]:
    """Debt that a stated total holds and no line shows goes to the one section with room for it."""
    stated = first(tags, _tags.STATED_TOTALS)
    missing = stated - total(0, *(part.debt for part in sections))
    with_room = [part for part in sections if part.unexplained >= (1 - _DISCOUNTS) * missing]
    if missing > _DISCOUNTS * stated and len(with_room) == 1:
        return [part.plus(missing) if part is with_room[0] else part for part in sections]
    return sections


def _may_overlap(tags: Tags, sections: list[_SectionDebt], found: float) -> bool:
    if all(part.adds_up for part in sections):
        return False
    excesses = [found - first(tags, _tags.ALL_DEBT)]
    excesses += [
        amount for part in sections for amount in (part.debt - part.section_total, part.overlap)
    ]
    # Where the debt note is tagged, its current maturities may be inside the short-term borrowings.
    maturing, borrowings = first(tags, _tags.MATURING), first(tags, _tags.BORROWINGS)
    has_note = present(tags, _tags.NONCURRENT) and present(tags, _tags.WITH_MATURING)
    is_sum = borrowings >= maturing and sections[0].debt == borrowings + maturing
    if has_note and is_sum and not sections[0].adds_up and sections[0].has_lines:
        excesses.append(maturing)
    return any(amount > _MATERIAL * found for amount in excesses)


def _may_be_incomplete(tags: Tags, sections: list[_SectionDebt], short: float, long: float) -> bool:
    found, assets = total(0, short, long), total(0, total_assets(tags))
    material = max(_MATERIAL * found, _NEGLIGIBLE * assets) if found else _MATERIAL * assets
    if first(tags, _tags.PERHAPS_DEBT) > material:
        return True
    if all(part.adds_up for part in sections):
        return False
    if first(tags, _tags.STATED_TOTALS + _tags.GROSS_DEBT) - found > material:
        return True
    if _is_all_long_term_debt(tags, short, long):
        return any(_has_room(part, found, material) for part in sections[:-1])
    # With nothing to add up, only a tag for long-term debt of every kind shows it complete.
    last = sections[-1]
    is_unverifiable = not last.adds_up and (not last.has_lines or math.isnan(last.section_total))
    if (
        is_unverifiable
        and not present(tags, _tags.GENERAL_LONG_TERM)
        and not last.unexplained <= material
    ):
        return True
    return any(_has_room(part, found, material) for part in sections)


def _has_room(part: _SectionDebt, found: float, material: float) -> bool:
    if not part.has_lines or not part.unexplained > max(material, _ROOM * part.section_total):
        return False
    if found and math.isnan(part.debt):
        return True
    return part.has_sundry and part.unexplained > _ROOM_BESIDE_DEBT * found


@dataclass(frozen=True)
class _Section:
    """Finds the tags that add up to a section of the balance sheet, such as current liabilities.

    Companyfacts does not say which facts stood on the face of the balance sheet and which in a
    note. But the lines on the face add up to the section's total to the last digit, and other
    choices of facts seldom do. So every choice is summed, and a match is accepted where chance is
    unlikely to give one.
    """

    total: float
    debts: dict[str, float]  # debt tags that could be lines of the section
    others: list[float]  # its other liabilities, the likeliest lines first

    def adds_up_with(self, debt: float) -> bool:
        return bool(self._matches(np.array([debt]), _CHANCE_TO_CONFIRM)[0])

    def choices(self) -> list[dict[str, float]]:
        """The choices of debt tags with which the section adds up."""
        names = sorted(self.debts, key=self.debts.__getitem__, reverse=True)[:_MOST_DEBT_LINES]
        matches = self._matches(_all_sums([self.debts[name] for name in names]), _CHANCE_TO_REPLACE)
        return [
            {name: self.debts[name] for bit, name in enumerate(names) if choice >> bit & 1}
            for choice in np.flatnonzero(matches)
        ]

    def _matches(self, debts: NDArray[np.float64], chance: float) -> NDArray[np.bool_]:
        if not self.total > 0:
            return debts == self.total
        rest = self.total - debts

        def sums_within(reach: float) -> NDArray[np.intp]:
            above = self._sums.searchsorted(rest + reach, side="right")
            return above - self._sums.searchsorted(rest - reach)

        reach = _NEARBY * self.total
        # Some filers round each line by itself, which can leave the total a last digit off.
        for slack in (0.5 * self._last_digit, 1.5 * self._last_digit):
            by_chance = max(sums_within(reach).sum(), 1) * slack / reach
            if by_chance < chance and (found := sums_within(slack) > 0).any():
                return found
        return np.zeros(len(debts), bool)

    @cached_property
    def _sums(self) -> NDArray[np.float64]:
        return np.sort(_all_sums(self.others[:_MOST_OTHER_LINES]))

    @cached_property
    def _last_digit(self) -> int:
        """The unit in which the balance sheet is printed: 1,000 for thousands."""
        printed = [self.total, *self.others[:_MOST_OTHER_LINES]]
        common = math.gcd(1_000_000, *(round(amount) for amount in printed))
        return max(10**power for power in range(7) if common % 10**power == 0)


def _all_sums(amounts: list[float]) -> NDArray[np.float64]:
    """The sum of every subset. Bit k of a sum's position says whether it holds amount k."""
    sums = np.zeros(1)
    for amount in amounts:
        sums = np.concatenate([sums, sums + amount])
    return sums
