"""The totals and the debt of one balance sheet, from tags that are taken in their usual sense.

A total that is not tagged comes from the accounting identities. NaN means not reported.
"""

import math
from collections.abc import Iterable, Mapping

from structcredit.sources.live._sec import _tags

Tags = Mapping[str, float]

EXACT = 0.0002  # two amounts within this share of each other are one amount, rounded twice
_DISCOUNTS = 0.05  # a note can give a part at its face amount, this much above its book value
_SAME = 0.001  # two totals this close differ by rounding
_ALL_LINES = 0.02  # lines that come this close to total liabilities leave none of note out
_OWED_BY_A_BANK = 0.1  # share of liabilities owed to depositors, repo lenders or policyholders
# One line's names over the years. The last two are also the tax note's amounts before netting.
_DEFERRED_TAX = (
    "DeferredTaxLiabilitiesNoncurrent",
    "DeferredIncomeTaxLiabilitiesNet",
    "DeferredTaxLiabilities",
    "DeferredIncomeTaxLiabilities",
)


def first(tags: Tags, names: Iterable[str]) -> float:
    return next((tags[name] for name in names if name in tags), math.nan)


def present(tags: Tags, names: Iterable[str]) -> dict[str, float]:
    return {name: tags[name] for name in names if name in tags}


def first_known(*options: float) -> float:
    """The first option that is known and not negative."""
    return next((option for option in options if option >= 0), math.nan)


def total(*parts: float) -> float:
    """The sum of the parts that are known, or NaN if none is."""
    known = [part for part in parts if not math.isnan(part)]
    return sum(known) if known else math.nan


def near(one: float, other: float, share: float) -> bool:
    return math.isclose(one, other, rel_tol=share)


def total_assets(tags: Tags) -> float:
    return first(tags, _tags.ASSETS + _tags.BALANCING_TOTAL)


def total_liabilities(tags: Tags) -> float:
    assets = first_known(first(tags, _tags.BALANCING_TOTAL), first(tags, _tags.ASSETS))
    equity = first(tags, _tags.ALL_EQUITY)
    if math.isnan(equity):
        equity = first(tags, _tags.PARENT_EQUITY) + total(0, first(tags, _tags.MINORITIES))
    redeemable = {first(tags, _tags.REDEEMABLE_SHARES), first(tags, _tags.REDEEMABLE_MINORITIES)}
    temporary = first_known(first(tags, _tags.ALL_TEMPORARY_EQUITY), total(0, *redeemable))
    by_equity = assets - equity - temporary

    current = first(tags, _tags.CURRENT_LIABILITIES)
    tagged = first(tags, _tags.LIABILITIES)
    by_parts = current + first(tags, _tags.NONCURRENT_LIABILITIES)
    # Filers put the tag on the balancing total, or on the non-current liabilities alone.
    misplaced = tagged == assets or tagged < current or near(tagged + current, by_equity, _SAME)
    if tagged >= 0 and not misplaced:
        return tagged
    # Utilities list long-term debt with equity, and leave it out of "non-current liabilities".
    long_debt = first(tags, _tags.NONCURRENT)
    if by_equity - by_parts >= (1 - _SAME) * long_debt or by_parts - current < long_debt:
        return first_known(by_equity, by_parts + long_debt)
    return first_known(by_parts, by_equity, tagged)


def current_liabilities(tags: Tags) -> float:
    """NaN where the balance sheet has no current section, or its lines do not give the sum."""
    owed = total_liabilities(tags)
    by_identity = first_known(
        first(tags, _tags.CURRENT_LIABILITIES),
        owed - first(tags, _tags.NONCURRENT_LIABILITIES),
        total_assets(tags) - first(tags, _tags.ASSETS_LESS_CURRENT_LIABILITIES),
        first(tags, _tags.CURRENT_ASSETS) - first(tags, _tags.NET_CURRENT_ASSETS),
    )
    if by_identity >= 0 or not present(tags, _tags.CURRENT_ASSETS):
        return by_identity
    short_debt, long_debt = tagged_debt(tags)
    current = total(0, short_debt, *other_lines(tags, "current"))
    later = total(0, long_debt, *other_lines(tags, "noncurrent"))
    return current if abs(owed - current - later) <= _ALL_LINES * current else math.nan


def other_lines(tags: Tags, term: _tags.Term) -> list[float]:
    """The liabilities of this term that are not debt, largest first. No amount is repeated."""
    lines = {
        amount
        for tag, amount in tags.items()
        if _tags.other_liability(tag) == term
        and tag not in _DEFERRED_TAX
        and not (term == "undated" and _has_dated_parts(tags, tag))
    }
    if term == "noncurrent":
        lines.add(first(tags, _DEFERRED_TAX))
    return sorted((amount for amount in lines if amount > 0), reverse=True)


def _has_dated_parts(tags: Tags, tag: str) -> bool:
    stem = tag.removesuffix("CurrentAndNoncurrent")
    parts = (f"{stem}Current", f"{stem}Noncurrent", f"{stem}sNoncurrent", f"Noncurrent{stem}")
    return any(part in tags for part in parts)


def is_classified(tags: Tags) -> bool:
    """Whether the balance sheet sets current items apart, as a bank's or insurer's does not."""
    return bool(present(tags, _tags.CURRENT_LIABILITIES + _tags.CURRENT_ASSETS))


def owes_customers(tags: Tags) -> bool:
    owed = total(*present(tags, _tags.OWED_TO_CUSTOMERS).values())
    return owed > _OWED_BY_A_BANK * total_liabilities(tags)


def tagged_debt(tags: Tags) -> tuple[float, float]:
    """Short-term and long-term debt before reconciliation. Each is the first option reported."""
    noncurrent, with_maturing = first(tags, _tags.NONCURRENT), first(tags, _tags.WITH_MATURING)
    all_debt, maturing = first(tags, _tags.ALL_DEBT), first(tags, _tags.MATURING)
    all_current = first(tags, _tags.ALL_CURRENT)
    parts = total(*present(tags, _tags.BORROWINGS_PARTS).values())
    borrowings = first_known(first(tags, _tags.BORROWINGS), parts)
    kinds_short, kinds_long = (
        _kinds(tags, _tags.KINDS_CURRENT),
        _kinds(tags, _tags.KINDS_NONCURRENT),
    )
    if math.isnan(maturing) and near(with_maturing, kinds_short + kinds_long, EXACT):
        maturing = kinds_short
    due = first_known(maturing, kinds_short)
    if math.isnan(maturing) and near(with_maturing, all_current, EXACT):
        maturing = all_current
    stated = present(tags, _tags.STATED_TOTALS).values()
    # Some filers' short-term borrowings hold the current maturities, which a note gives again.
    holds_maturities = borrowings >= due and (
        near(borrowings, due, EXACT)
        or near(borrowings, due + parts, EXACT)
        or any(near(borrowings + noncurrent, each, EXACT) for each in stated)
    )
    # A "total" that is smaller than one of its parts is the other part.
    apart = [part for part in (maturing, borrowings) if part > (1 + _DISCOUNTS) * all_current]
    short = first_known(
        all_current + sum(apart),
        borrowings if holds_maturities else total(due, borrowings),
        all_debt - first_known(noncurrent, first(tags, _tags.IFRS_NONCURRENT)),
        with_maturing - noncurrent,
    )
    long = first_known(
        noncurrent,
        with_maturing - total(0, maturing),
        all_debt - short,
        first(tags, _tags.IFRS_NONCURRENT),
        all_debt,
        kinds_long,
        _kinds(tags, _tags.KINDS_UNDATED) - total(0, due),
    )
    return short, long


def _kinds(tags: Tags, groups: tuple[tuple[str, ...], ...]) -> float:
    return total(*{max(present(tags, group).values(), default=math.nan) for group in groups})


def has_leases(tags: Tags) -> bool:
    return any(present(tags, names) for names in _tags.OPERATING_LEASES)


def with_leases(
    tags: Tags, short: float, long: float, used: tuple[str, ...]
) -> tuple[float, float]:
    """`used` names the tags of the long-term debt, if they are not the usual ones."""
    if math.isnan(short) and math.isnan(long):
        return short, long  # leases alone would pass for the whole debt
    long_tags = (
        used or [*present(tags, _tags.NONCURRENT + _tags.WITH_MATURING + _tags.ALL_DEBT)][:1]
    )
    holds_finance_leases = any("Lease" in tag for tag in long_tags)
    kinds = [_tags.OPERATING_LEASES] + ([] if holds_finance_leases else [_tags.FINANCE_LEASES])
    for kind in kinds:
        current, noncurrent, both = (first(tags, names) for names in kind)
        current = first_known(current, both - noncurrent)
        short = total(short, current)
        long = total(long, first_known(noncurrent, both - total(0, current)))
    return short, long
