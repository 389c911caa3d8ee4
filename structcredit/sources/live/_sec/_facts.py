"""From a filer's companyfacts to its balance sheets as filed, and its industry and country."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from structcredit.sources._tables import without_repeats
from structcredit.sources.live._errors import Empty, NoData
from structcredit.sources.live._sec import _amounts, _tags
from structcredit.sources.live._sec._amounts import has_leases, present
from structcredit.sources.live._sec._debt import debt
from structcredit.tables import DATE, NUMBER, TEXT

FACT_KEY = ["filed", "filing", "end", "unit", "tag"]
_COLUMNS = dict(zip(FACT_KEY, (DATE, TEXT, DATE, TEXT, TEXT), strict=True))
_COVER_SHARES = "EntityCommonStockSharesOutstanding"
_BALANCE_SHEET_SHARES = "CommonStockSharesOutstanding"
# Notes give assets and equity for days of which the filing has no balance sheet.
_LIABILITY_TAGS = (
    sum(_tags.DEBT.values(), _tags.UNDATED_DEBT)
    + _tags.BALANCING_TOTAL
    + _tags.LIABILITIES
    + _tags.CURRENT_LIABILITIES
)
_FEWEST_SHARES = 10_000  # fewer shares than this are a placeholder, or a subsidiary's
FOREIGN_FORMS = ("20-F", "40-F", "6-K")

TagsByDate = dict[Any, dict[str, float]]

_FINANCIAL_SIC = range(6000, 6500)  # banks, lenders, brokers and insurers, but not property firms
_US, _US_CODE, _UNKNOWN_CODE = "United States", "X1", "XX"
_ABROAD = "Outside the United States"


@dataclass(frozen=True)
class Options:
    """What is known of a filer, or set by the user, besides the facts."""

    include_leases: bool
    has_adr_ratio: bool
    in_finance: bool  # by its SIC code
    has_all_tags: bool  # false for facts that an older version cached


def parse_facts(filer: dict[str, Any], cik: int) -> tuple[pd.DataFrame, str | None]:
    """The facts that we use, and the filer's name."""
    if int(filer.get("cik", cik)) != cik:
        raise ValueError(f"the facts are those of CIK {filer['cik']}")
    rows = [
        (fact["filed"], fact["accn"], fact["end"], unit, tag, fact["val"], fact.get("form") or "")
        for taxonomy in ("us-gaap", "ifrs-full", "dei")
        for tag, concept in filer.get("facts", {}).get(taxonomy, {}).items()
        if tag in (_COVER_SHARES, _BALANCE_SHEET_SHARES) or _tags.is_read(tag)
        for unit, facts in concept["units"].items()
        for fact in facts
        # A date after the filing's own is a typing error, and would pass for the newest period.
        if "start" not in fact and fact["end"] <= fact["filed"] and fact["val"] is not None
    ]
    if not rows:
        raise Empty("the SEC has no balance-sheet facts for it")
    kinds = _COLUMNS | {"value": NUMBER, "form": TEXT}
    facts = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    return facts.drop_duplicates(FACT_KEY).sort_values(FACT_KEY), filer.get("entityName")


def from_facts(facts: pd.DataFrame, options: Options) -> pd.DataFrame:
    """A row for each period as first filed, and one for each filing that restated it."""
    filings: dict[Any, list[Any]] = defaultdict(list)
    for fact in facts.itertuples(index=False):
        filings[fact.filed, fact.filing].append(fact)

    rows = []
    known: dict[tuple[Any, str], tuple[dict[str, float], dict[str, Any]]] = {}
    had_leases = False
    for (filed, _), filing in filings.items():
        currency, by_date = _by_date(filing)
        first_seen = min(fact.first_seen for fact in filing)
        found = []
        for end, tags in sorted(by_date.items()):
            earlier_tags, earlier = known.get((end, currency), ({}, {}))
            # An amendment may give only the lines that it changes.
            if not present(tags, _tags.BALANCING_TOTAL):
                tags = earlier_tags | tags
            row = _balance_sheet(tags, options)
            if row is None or (earlier and not _has_debt(row) and _has_debt(earlier)):
                continue
            known[end, currency] = tags, row
            had_leases |= has_leases(tags)
            if options.include_leases and had_leases and not has_leases(tags):
                row["flags"] = f"{row['flags']},leases_not_reported".lstrip(",")
            when = {"period_end": end, "publish_date": filed, "first_seen": first_seen}
            found.append(row | when | {"currency": currency})
        # A foreign filer reports ordinary shares, and its quote may be for an ADR.
        if found and (options.has_adr_ratio or not filing[0].form.startswith(FOREIGN_FORMS)):
            found[-1] |= _shares_outstanding(filing, found[-1]["period_end"])
        rows += found
    if not rows:
        raise NoData("the SEC's facts for it hold no balance sheet")
    return without_repeats(pd.DataFrame(rows), known_from="publish_date")


def _by_date(filing: list[Any]) -> tuple[str, TagsByDate]:
    """The filing's own currency, not that of a convenience translation, and its tags in it."""
    units = Counter(fact.unit for fact in filing if re.fullmatch("[A-Z]{3}", fact.unit))
    currency = max(units, key=lambda unit: (units[unit], unit != "USD"), default="")
    by_date: TagsByDate = defaultdict(dict)
    for fact in filing:
        if fact.unit == currency:
            by_date[fact.end][fact.tag] = fact.value
    return currency, by_date


def _balance_sheet(tags: dict[str, float], options: Options) -> dict[str, Any] | None:
    """None where the tags are not a balance sheet, but a note's amounts for some other day."""
    assets = _amounts.total_assets(tags)
    if math.isnan(assets) or not present(tags, _LIABILITY_TAGS):
        return None
    # Card networks and health plans have a financial SIC code, but report as industrial firms do.
    is_financial = not _amounts.is_classified(tags) and (
        options.in_finance or _amounts.owes_customers(tags)
    )
    current = _amounts.current_liabilities(tags)
    flags = []
    if current >= 0 and not present(tags, _tags.CURRENT_LIABILITIES):
        flags.append("current_liabilities_derived")
        tags = tags | {_tags.CURRENT_LIABILITIES[0]: current}
    found = debt(tags, options.include_leases, is_financial)
    flags.append(found.flag)
    if not (options.has_all_tags or found.confirmed):
        flags.append("debt_not_reconciled")
    row = {
        "short_term_debt": found.short,
        "long_term_debt": found.long,
        "total_liabilities": _amounts.total_liabilities(tags),
        "total_assets": assets,
        "current_liabilities": current,
        "is_financial": is_financial,
        "flags": ",".join(filter(None, flags)),
    }
    return row if _has_debt(row) or not pd.isna(row["total_liabilities"]) else None


def _has_debt(row: dict[str, Any]) -> bool:
    return not (math.isnan(row["short_term_debt"]) and math.isnan(row["long_term_debt"]))


def _shares_outstanding(filing: list[Any], period_end: Any) -> dict[str, Any]:
    """The filing's own, so that an old number is never carried forward to new balance sheets."""
    shares = {
        fact.tag: fact
        for fact in filing
        if fact.unit == "shares" and fact.value >= _FEWEST_SHARES and fact.end >= period_end
    }
    if cover := shares.get(_COVER_SHARES):
        return {"shares": cover.value, "shares_date": cover.end}
    if stated := shares.get(_BALANCE_SHEET_SHARES):
        # A balance sheet is restated for splits up to the day that it is filed.
        return {"shares": stated.value, "shares_date": stated.filed}
    return {}


def parse_profile(filer: dict[str, Any]) -> dict[str, Any]:
    sic = str(filer["sic"] or "")
    addresses = filer.get("addresses") or {}
    countries = (_country(addresses.get(kind) or {}) for kind in ("business", "mailing"))
    return {
        "sic": int(sic) if sic.isdecimal() else None,
        "country": next(filter(None, countries), None),
    }


def _country(address: dict[str, Any]) -> str | None:
    """The SEC's code is two letters for a US state, and a letter and a digit for other places."""
    code = address.get("countryCode") or address.get("stateOrCountry") or _UNKNOWN_CODE
    if code == _US_CODE:
        return _US
    if address.get("isForeignLocation") or not code.isalpha():
        return address.get("country") or address.get("stateOrCountryDescription") or _ABROAD
    return None if code == _UNKNOWN_CODE else _US


def in_finance(profile: dict[str, Any]) -> bool:
    return profile.get("sic") in _FINANCIAL_SIC


def country(profile: dict[str, Any], facts: pd.DataFrame) -> str | None:
    """A filer of foreign issuers' forms is foreign, even if it gives its agent's US address."""
    stated = profile.get("country")
    if stated in (None, _US) and facts["form"].iloc[-1].startswith(FOREIGN_FORMS):
        return _ABROAD
    return stated
