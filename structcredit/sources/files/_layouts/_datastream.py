"""Datastream's time series: a column for each firm and datatype, under rows of Name and Code."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from structcredit.settings import Settings
from structcredit.sources.files._layouts._layout import Layout
from structcredit.sources.files._layouts._wide import Wide
from structcredit.tables import NUMBER, Column, Header, key, mapped_to

DATASTREAM = Layout(
    "Datastream series (market value in millions, accounts and shares in thousands)"
)
# Each entry is our field, the datatype's code, its name as truncated in the headings, and its unit.
# If a field has two datatypes, the first is preferred.
_DATATYPES = [
    ("market_cap", "MVC", "MARKET VAL BY CO.", 1e6),
    ("market_cap", "MV", "MARKET VALUE", 1e6),
    ("price", "UP", "UNADJUSTED PRICE", 1),
    ("price", "P", "PRICE", 1),
    ("shares", "NOSH", "NUMBER OF SHARES", 1e3),
    ("short_term_debt", "WC03051", "SHORT TERM DEBT & CURRENT PORT", 1e3),
    ("long_term_debt", "WC03251", "LONG TERM DEBT", 1e3),
    ("total_debt", "WC03255", "TOTAL DEBT", 1e3),
    ("current_liabilities", "WC03101", "CURRENT LIABILITIES-TOTAL", 1e3),
    ("total_liabilities", "WC03351", "TOTAL LIABILITIES", 1e3),
    ("total_assets", "WC02999", "TOTAL ASSETS", 1e3),
]
_BY_NAME = {key(name): code for _, code, name, _ in _DATATYPES}
_UNITS = {code: unit for _, code, _, unit in _DATATYPES}
_CODE = re.compile(r"(.+)\((\w+)\)")
_CURRENCIES = {"U$": "USD", "E": "EUR", "£": "GBP", "Y": "JPY", "C$": "CAD", "A$": "AUD"}
_CURRENCIES |= {"SF": "CHF", "SK": "SEK", "NK": "NOK", "DK": "DKK", "K$": "HKD", "CH": "CNY"}


class _Series(NamedTuple):
    firm: str
    code: str  # of the datatype, such as MV
    name: str  # of the datatype, such as MARKET VALUE
    is_explicit: bool  # the file gives the code or the name, so it is not a guess


def datastream(header: Header, settings: Settings, fields: Sequence[Column]) -> Wide | None:
    """The Datastream series under this header that hold any of the `fields`, if there are any."""
    if header.keys[0] not in ("name", "code", "date"):
        return None
    rows = {header.keys[0]: header.headings}
    while (below := header.below(len(rows))) and key(below[0]) in {"code", "currency"} - {*rows}:
        rows[key(below[0])] = below
    if not rows.keys() & {"name", "code"}:
        return None
    series = _series(header.headings, rows.get("code", header.headings))
    if not any(each.code in _UNITS and each.is_explicit for each in series.values()):
        return None
    firms = _places(header, series, fields, settings)
    if not firms:
        return None
    money = {at: firm for name in firms.keys() - {"shares"} for at, firm in firms[name].items()}
    symbols = dict(enumerate(rows.get("currency", ())))
    currencies = {
        firm: _CURRENCIES.get(symbols[at], symbols[at])
        for at, firm in money.items()
        if symbols.get(at)
    }
    read = {at for places in firms.values() for at in places}
    scales = {at: _UNITS.get(series[at].code, 1e3 if "WC" in series[at].code else 1) for at in read}
    constants = {}
    if prices := firms.get("price"):
        # London's prices are in pence, although their currency is given as £.
        scales |= {at: 0.01 for at in prices if symbols.get(at) == "£"}
        codes = {series[at].code for at in prices}
        # NOSH is never restated. With it, the split checks decide whether P is adjusted.
        if codes == {"UP"} or (codes == {"P"} and "shares" not in firms):
            constants["split_adjusted"] = codes == {"P"}
    unread = [header.headings[at] for at in series if at not in read]
    header = replace(header, depth=len(rows))
    return Wide(DATASTREAM, header, 0, firms, scales, constants, currencies, unread, "code" in rows)


def _series(headings: list[str], codes: list[str]) -> dict[int, _Series]:
    """The series in each column, by position."""
    series = {}
    for at, heading in enumerate(headings):
        if not at or not heading or heading.startswith("#ERROR"):
            continue
        firm, _, name = heading.rpartition(" - ")
        if key(name) not in _BY_NAME or not firm:
            firm, _, name = heading.partition(" - ")
        # The default datatype, the adjusted price, has only the firm's name, in capitals.
        code = "P" if not name and firm.isupper() else _BY_NAME.get(key(name), "")
        if coded := _CODE.fullmatch("".join(codes[at : at + 1]).partition("~")[0]):
            # American mnemonics are tickers, after "@" or "U:".
            firm, code = re.sub(r"^(@|U:)", "", coded[1]), coded[2]
        is_explicit = name.isupper() or bool(coded and codes[0].lower() == "code")
        series[at] = _Series(firm, code, name, is_explicit)
    return series


def _places(
    header: Header,
    series: dict[int, _Series],
    fields: Sequence[Column],
    settings: Settings,
) -> dict[str, dict[int, str]]:
    """Each field's columns, as {position: firm}.

    The `columns` setting may name a whole heading, a datatype's name or its code.
    """
    names = [column.name for column in fields if column.kind == NUMBER]
    choices = [(name, heading) for name in names for heading in mapped_to(name, settings)]
    # Shares outstanding have the dates of the prices, so they are read with the prices only.
    usual = [name for name in names if name != "shares" or "price" in names]
    choices += [(name, code) for name, code, _, _ in _DATATYPES if name in usual]
    firms: dict[str, dict[int, str]] = {}
    taken = set()
    for name, heading in choices:
        for at, (firm, code, datatype, _) in series.items():
            is_match = key(heading) in (key(code), key(datatype), header.keys[at])
            if is_match and at not in taken and firm not in firms.get(name, {}).values():
                firms.setdefault(name, {})[at] = firm
                taken.add(at)
    return firms
