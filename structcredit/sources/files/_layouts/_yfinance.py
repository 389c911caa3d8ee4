"""The tables that yfinance gives: downloads of prices, and balance sheets with Yahoo's lines."""

import re
from dataclasses import replace
from functools import partial

import pandas as pd

from structcredit.settings import Settings
from structcredit.sources._yahoo_lines import LINES, balance_sheet_from_lines
from structcredit.sources.files._layouts._fields import (
    BALANCE_SHEET_FIELDS,
    DAY,
    LABELS,
    amount,
    balance_sheet_scales,
    price_scales,
    share_count,
)
from structcredit.sources.files._layouts._layout import DetectedTable, Layout, found_names
from structcredit.sources.files._layouts._prices import ADJUSTED, YFINANCE, as_dividend_adjusted
from structcredit.sources.files._layouts._wide import Wide, are_tickers, as_detected
from structcredit.tables import Header, is_date, key, looks_like_debt, mapped_to, unit

_PAIR = re.compile(r"\('([^']*)', '([^']*)'\)")  # two levels of heading, as Parquet keeps them
_DOWNLOAD_FIELDS = {
    "price": ("Close", "Adj Close"),
    "split": ("Stock Splits",),
    "dividend": ("Dividends",),
    "shares": ("shares",),
    "market_cap": ("market_cap",),
}

_STATEMENT = Layout(
    "a yfinance balance sheet",
    signature="TotalLiabilitiesNetMinorityInterest | OrdinarySharesNumber"
    "| CurrentDebtAndCapitalLeaseObligation | LongTermDebtAndCapitalLeaseObligation"
    "| CurrentCapitalLeaseObligation | LongTermCapitalLeaseObligation",
    unless="Short Term Debt | Total Liabilities",
    headings={
        "TotalLiabilitiesNetMinorityInterest": "Total Liabilities",
        "CurrentLiabilities": "Total Current Liabilities",
    },
    extra=[(share_count if line == "OrdinarySharesNumber" else amount)(line) for line in LINES],
)
# The keys of all Yahoo's lines, and of those among them that other vendors use too.
_NAMES = set(map(key, (*LINES, "NetDebt")))
_COMMON_NAMES = set(map(key, ("TotalDebt", "CurrentDebt", "LongTermDebt", "NetDebt")))
# The lines that give a field directly, in order of preference. Any other line goes by its own name.
_LINES_OF_FIELD = {
    "short_term_debt": ("CurrentDebt", "CurrentDebtAndCapitalLeaseObligation"),
    "long_term_debt": ("LongTermDebt", "LongTermDebtAndCapitalLeaseObligation"),
    "leases": ("CapitalLeaseObligations",),
    "short_term_leases": ("CurrentCapitalLeaseObligation",),
    "long_term_leases": ("LongTermCapitalLeaseObligation",),
    "total_liabilities": ("TotalLiabilitiesNetMinorityInterest",),
    "non_current_liabilities": ("TotalNonCurrentLiabilitiesNetMinorityInterest",),
    "book_equity": ("TotalEquityGrossMinorityInterest",),
    "shares": ("OrdinarySharesNumber",),
}


def yfinance_download(header: Header, settings: Settings) -> DetectedTable | None:
    """The result of `yfinance.download`, with its two levels of heading in either order."""
    levels = _levels(header)
    if not levels:
        return None
    header, upper, lower = levels
    fields, tickers = (upper, lower) if _has_closes(upper) else (lower, upper)
    keys = [key(field) for field in fields]
    chosen = {}
    for name, usual in _DOWNLOAD_FIELDS.items():
        headings = [h for h in (*mapped_to(name, settings), *usual) if key(h) in keys]
        if headings:
            chosen[name] = headings[0]
    if "price" not in chosen:
        return None
    firms = {
        name: {
            at: ticker for at, ticker in enumerate(tickers) if keys[at : at + 1] == [key(heading)]
        }
        for name, heading in chosen.items()
    }
    date_at = next((at for at, heading in enumerate(upper) if key(heading) == "date"), 0)
    read = {date_at, *(at for places in firms.values() for at in places)}
    unread = list(dict.fromkeys(name for at, name in enumerate(fields) if name and at not in read))
    wide = Wide(YFINANCE, header, date_at, firms, constants=ADJUSTED, unread=unread)
    scales = price_scales(settings)
    table = as_detected([wide], DAY, scales, wide.stacked(DAY, scales, settings))
    mapping = [entry._replace(heading=chosen.get(entry.field, "Date")) for entry in table.mapping]
    table = replace(table, mapping=mapping)
    unadjusted = "adjclose" in keys and key(chosen["price"]) != "adjclose"
    return table if unadjusted else as_dividend_adjusted(table)


def _has_closes(level: list[str]) -> bool:
    return not {"close", "adjclose"}.isdisjoint(map(key, level))


def _levels(header: Header) -> tuple[Header, list[str], list[str]] | None:
    """The header at its full depth, and its upper and lower level, if it has two."""
    if any(map(_PAIR.fullmatch, header.headings)):
        pairs = [_PAIR.fullmatch(heading) or (heading, heading, "") for heading in header.headings]
        return header, [pair[1] for pair in pairs], [pair[2] for pair in pairs]
    upper, lower = header.headings, header.below(1)
    if len(lower) < 2:
        return None
    labelled = {key(upper[0]), key(lower[0])} in ({"price", "ticker"}, {"attributes", "symbols"})
    if lower[0] and not labelled:
        return None
    # With no "Price" and "Ticker" labels, as after reset_index, one level must look like tickers.
    # Otherwise the second row is units or data.
    names = [cell for cell in (lower if _has_closes(upper) else upper)[1:] if cell]
    names = [name for name in names if key(name) != "date"]
    has_data = any(is_date(name) or re.fullmatch(r"\d+\.\d+", name) for name in names)
    if not labelled and (has_data or not are_tickers(names) or unit(names[0]) == 1):
        return None
    # pandas puts the name of the index in a row of its own.
    depth = next((n + 1 for n in range(2, 5) if key("".join(header.below(n)[:1])) == "date"), 2)
    unmerged = pd.Series([cell or None for cell in upper], dtype="str").ffill().fillna("").tolist()
    return replace(header, depth=depth), unmerged, lower


def yahoo_statement(header: Header, settings: Settings) -> DetectedTable | None:
    """A balance sheet with Yahoo's line names."""
    if not (_STATEMENT.matches(header) or _has_only_yahoo_debt_lines(header)):
        return None
    # The amounts come from Yahoo's lines, except those that the user names.
    fields = [
        column
        for column in BALANCE_SHEET_FIELDS
        if column in LABELS or column.name == "default_point" or header.is_mapped(column, settings)
    ]
    scales = balance_sheet_scales(settings) | dict.fromkeys(LINES, settings.balance_sheet_scale)
    scales["OrdinarySharesNumber"] = settings.balance_sheet_shares_scale
    columns = _STATEMENT.columns(fields, scales)
    names = found_names(header, columns, settings)
    if "period_end" not in names:
        return None
    leases = "included in" if settings.include_leases else "left out of"
    remark = f"Leases are {leases} its debt (include_leases)."
    layout = replace(
        _STATEMENT, transform=partial(_derive_fields, settings=settings), remark=remark
    )
    table = layout.read(header, columns, settings, whole=True)
    mapping = [entry._replace(field=_field_of_line(entry.field, names)) for entry in table.mapping]
    return replace(table, mapping=mapping)


def _has_only_yahoo_debt_lines(header: Header) -> bool:
    """Whether this is a transposed statement whose debt lines all have Yahoo's names."""
    if not header.worksheet.is_transposed:
        return False
    debts = {key(heading) for heading in header.headings if looks_like_debt(heading)}
    debts = {name for name in debts if "liabilities" not in name or "lease" in name}
    return debts <= _NAMES and not debts <= _COMMON_NAMES


def _field_of_line(line: str, found: set[str]) -> str:
    """The field that a line gives, or the line's own name if it only helps to derive one."""
    if line not in LINES:
        return line
    for name, lines in _LINES_OF_FIELD.items():
        if line == next((each for each in (name, *lines) if each in found), None):
            return name
    name = re.sub(r"(?<!^)(?=[A-Z])", "_", line).lower()
    return f"yahoo_{name}" if name in found or name in _LINES_OF_FIELD else name


def _derive_fields(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The rows with our fields derived from Yahoo's lines, one firm at a time."""
    given = rows.drop(columns=list(LINES), errors="ignore")
    if rows["period_end"].hasnans:
        return given  # the caller refuses a row without a period
    firm = rows.get("ticker", pd.Series("", rows.index)).fillna("")
    # A period that is given twice stays as two rows, which the check for duplicates resolves.
    version = rows.groupby([firm, "period_end"]).cumcount()
    parts = []
    for _, periods in rows.groupby([firm, version]):
        lines = periods.set_index("period_end").filter(LINES)
        balance_sheets = balance_sheet_from_lines(lines, settings.include_leases)
        numbers = pd.Series(periods.index, periods["period_end"])
        parts.append(balance_sheets.set_axis(numbers[balance_sheets["period_end"]].to_numpy()))
    derived = pd.concat(parts)
    named = given.filter(regex="debt|liabilities|default_point").notna().any(axis="columns")
    given = given[named | given.index.isin(derived.index)]
    return given.join(derived.drop(columns=list(given), errors="ignore"))
