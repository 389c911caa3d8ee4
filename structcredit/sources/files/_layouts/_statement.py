"""The steps that every balance sheet goes through after its columns are read."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.files._layouts._fields import DEBT_LINES, MONEY
from structcredit.sources.files._layouts._layout import DetectedTable, with_flag
from structcredit.tables import (
    DATE,
    TableError,
    ambiguous_cell,
    is_borrowing,
    is_period,
    looks_like_debt,
    mapped_to,
    stated_currency,
    unit,
)

_PARENT_ONLY = (
    r"(?i)parent.*|company|stand.?alone|(un|non.?)consolidated|separate|no|n|false|0|母公司.*"
)
_OF_MONEY = re.compile(r"[A-Z]{3}|[\d$€£¥元]|(?i:thous|tsd|mil|bil|mrd)")
_LEASES = ("short_term_leases", "long_term_leases")
# If the debt lines add up to less than this share of the stated total debt, a line is missing.
_MIN_SHARE_OF_TOTAL = 0.5
# A total may exceed its lines by this share for leases and the like. Beyond it, a zero is a blank.
_MOST_UNEXPLAINED = 0.2


def with_derived_lines(table: DetectedTable, stated: set[str], settings: Settings) -> DetectedTable:
    """The table with its derived lines added, and without duplicate parent-only statements.

    `stated` are the fields that the user has named. Nothing is added to those.
    """

    def frames() -> Iterator[pd.DataFrame]:
        for rows in table.frames:
            rows = _in_stated_units(_with_quarters(rows), table, settings)
            rows = _with_debt(_with_liabilities(_without_false_zeros(rows)), stated, settings)
            if _has_only_total_debt(table):
                rows = _as_long_term(rows)
            rows = with_flag(rows, "debt_line_unread", _has_unread_borrowings(table, stated))
            yield _consolidated(_require_debt(rows, table, stated & settings.columns.keys()))

    remarks = (*table.remarks, *_remarks(table, stated, settings))
    return replace(_without_unused_lines(table), frames=frames(), remarks=remarks)


def _without_unused_lines(table: DetectedTable) -> DetectedTable:
    """The table with the lines that were found but add to no field listed as unread."""
    names, unused = table.fields, set()
    if not names & {*DEBT_LINES, "current_portion"}:
        unused = {*_LEASES} if _has_only_total_debt(table) else {*_LEASES, "total_debt"}
    if "total_assets" not in names:
        unused.add("book_equity")
    return replace(
        table,
        mapping=[entry for entry in table.mapping if entry.field not in unused],
        unread=[
            *table.unread,
            *(entry.heading for entry in table.mapping if entry.field in unused),
        ],
    )


def _remarks(table: DetectedTable, stated: set[str], settings: Settings) -> Iterator[str]:
    header, names = table.header, table.fields
    if _has_only_total_debt(table):
        yield "It gives only a total of debt, which counts as long-term (debt_maturity_unknown)."
    elif not names & {*DEBT_LINES, "default_point", "current_portion"}:
        yield "It has no short_term_debt or long_term_debt, so total liabilities stand in for debt."
    if "current_portion" in names:
        yield "The current portion of long-term debt is added to short-term debt."
    if "total_debt" in names and len(names & {*DEBT_LINES}) == 1 and "current_portion" not in names:
        yield "The missing debt line is derived as total debt less the other line."
    if "total_liabilities" not in names and {"total_assets", "book_equity"} <= names:
        yield "Total liabilities are derived as assets less book equity."
    period = next((entry.heading for entry in table.mapping if entry.field == "period_end"), None)
    first = dict(zip(header.headings, header.first_data_row, strict=False))
    if is_period(first.get(period or "", "")):
        yield (
            "Its periods are assumed to be calendar years, quarters or months; "
            "if the fiscal periods end later, give their dates."
        )
    unscaled_shares = "shares" in names and not settings.balance_sheet_shares_scale
    if unscaled_shares and settings.balance_sheet_scale not in (None, 1):
        yield (
            "balance_sheet_scale does not apply to shares outstanding; "
            "balance_sheet_shares_scale does."
        )
    for name in MONEY:
        if (headings := mapped_to(name, settings)) and name not in stated:
            yield f"It has no {headings[0]!r}, which the columns setting names for {name}."


def _in_stated_units(rows: pd.DataFrame, table: DetectedTable, settings: Settings) -> pd.DataFrame:
    """Scale each row by its `unit` column, such as "EUR m", unless a heading or setting does.

    The column is replaced by `scale` if it was applied.
    """
    if "unit" not in rows:
        return rows
    labels = rows.pop("unit").fillna("")
    if not any(unit(label) or _OF_MONEY.search(label) for label in labels.unique() if label):
        return rows  # the column means something else, such as a business unit
    codes = labels.map(stated_currency)
    if "currency" not in rows and codes.notna().any():
        rows["currency"] = codes
    if settings.balance_sheet_scale:
        return rows
    scales = labels.map(lambda label: float(label) if label.isdigit() else unit(label))
    scales = scales.astype(float)
    if scales.hasnans:
        row = scales.isna().idxmax()
        file, problem = table.header.worksheet.name, f"{labels[row]!r} is not a known unit"
        raise ambiguous_cell(file, row, "unit", problem, "balance_sheet_scale", 1, 1000, 10**6)
    unscaled = {entry.field for entry in table.mapping if entry.field in MONEY and entry.scale == 1}
    return rows.assign(scale=scales, **{name: rows[name] * scales for name in unscaled})


def _with_quarters(rows: pd.DataFrame) -> pd.DataFrame:
    """Combine a year in one column and a quarter in another into the period's last day."""
    if "quarter" not in rows:
        return rows
    digits = rows["quarter"].str.extract(r"(?i)(?:^|q)([1-4])(?:$|q|\b)")[0]
    quarter = digits.astype(float).fillna(4).to_numpy(int)
    # From December of the year to the month after the quarter. The day before that ends it.
    december = rows["period_end"].to_numpy().astype("datetime64[M]")
    month_after = december + (3 * quarter - 11).astype("timedelta64[M]")
    return rows.assign(period_end=(month_after - np.timedelta64(1, "D")).astype(DATE))


def _without_false_zeros(rows: pd.DataFrame) -> pd.DataFrame:
    """Blank the zeros that stand for "not reported" in the lines from which others are derived."""
    line = rows.reindex(columns=MONEY).astype(float)
    short, long = (line[name] > 0 for name in DEBT_LINES)
    has_no_debt = (line[list(DEBT_LINES)] == 0).all(axis=1)
    parts = line[[*DEBT_LINES, "current_portion", *_LEASES]].sum(axis="columns")
    is_short = (short | long) & (parts < (1 - _MOST_UNEXPLAINED) * line["total_debt"])
    rows = with_flag(rows, "zero_as_blank", is_short & (line[list(DEBT_LINES)] == 0).any(axis=1))
    is_impossible = {
        "total_assets": line["book_equity"].notna(),
        "book_equity": True,
        "total_liabilities": (line[["non_current_liabilities", "book_equity"]] > 0).any(axis=1),
        "current_liabilities": line["non_current_liabilities"].notna(),
        "non_current_liabilities": long | (line["current_liabilities"] == 0),
        "total_debt": short | long | (line["current_portion"] > 0),
        **dict.fromkeys(DEBT_LINES, is_short | (has_no_debt & (line["total_debt"] > 0))),
    }
    names = [name for name in is_impossible if name in rows]
    return rows.assign(**{n: line[n].mask((line[n] == 0) & is_impossible[n]) for n in names})


def _with_liabilities(rows: pd.DataFrame) -> pd.DataFrame:
    """Derive total or current liabilities from the other lines, where they are not given."""
    has_non_current = "non_current_liabilities" in rows
    if has_non_current and "current_liabilities" in rows and "total_liabilities" not in rows:
        rows["total_liabilities"] = rows["current_liabilities"] + rows["non_current_liabilities"]
    known = rows.reindex(columns=["total_liabilities", "total_assets"]).astype(float)
    total, assets = known["total_liabilities"], known["total_assets"]
    if {"total_assets", "book_equity"} <= {*rows}:
        rows["total_liabilities"] = total.fillna(assets - rows["book_equity"])
        rows = with_flag(
            rows, "liabilities_from_equity", total.isna() & rows["total_liabilities"].notna()
        )
    if has_non_current and "total_liabilities" in rows and "current_liabilities" not in rows:
        rows["current_liabilities"] = rows["total_liabilities"] - rows["non_current_liabilities"]
    return rows


def _with_debt(rows: pd.DataFrame, stated: set[str], settings: Settings) -> pd.DataFrame:
    """Complete the two debt lines from the current portion, the total debt and the leases."""

    def total(*names: str) -> pd.Series:
        return rows.filter(names).sum(axis="columns", min_count=1).astype(float)

    if "current_portion" in rows:
        # If the two lines already add up to the total, short-term debt includes the portion.
        within = total(*DEBT_LINES) >= total("total_debt")
        short = total("short_term_debt", "current_portion")
        rows["short_term_debt"] = short.mask(within, total("short_term_debt"))
    present = [name for name in DEBT_LINES if name in rows]
    # Lines that the user has mapped may be defined otherwise than the total is.
    if "total_debt" in rows and present and not stated & settings.columns.keys() >= {*DEBT_LINES}:
        rows = _with_rest_of_total(rows, rows["total_debt"] - total(*_LEASES).fillna(0))
    if "total_debt" in rows and len(present) == 2:
        missed = total(*DEBT_LINES, *_LEASES) < _MIN_SHARE_OF_TOTAL * rows["total_debt"]
        if stated >= {*DEBT_LINES}:
            missed &= rows[present].isna().any(axis="columns")
        rows = with_flag(rows, "debt_below_total", missed)
    for name, lease in zip(DEBT_LINES, _LEASES, strict=True):
        if settings.include_leases and name in rows and lease in rows:
            rows[name] = total(name, lease)
    return rows


def _with_rest_of_total(rows: pd.DataFrame, total: pd.Series) -> pd.DataFrame:
    """Give a blank debt line the rest of the total. If both are blank, it is all long-term."""
    short, long = (line for _, line in rows.reindex(columns=DEBT_LINES).astype(float).items())
    unsplit = short.isna() & long.isna() & (total > 0)
    long = long.fillna((total - short.fillna(0)).where(lambda rest: rest >= 0))
    short = short.fillna((total - long).where(lambda rest: rest >= 0))
    rows = rows.assign(short_term_debt=short, long_term_debt=long)
    return with_flag(rows, "debt_maturity_unknown", unsplit)


def _has_only_total_debt(table: DetectedTable) -> bool:
    """Whether total debt must be used because the table has no other line of debt.

    If total liabilities are given too, total debt is used only in a transposed statement. In other
    tables the liabilities stand in for debt, and changing that would revise stored panels.
    """
    names = table.fields
    if "total_debt" not in names or names & {*DEBT_LINES, "default_point", "current_portion"}:
        return False
    is_transposed = table.header.worksheet.is_transposed
    return (
        is_transposed if "total_liabilities" in names else is_transposed or not _unread_debt(table)
    )


def _as_long_term(rows: pd.DataFrame) -> pd.DataFrame:
    total = rows["total_debt"]
    rows = rows.assign(short_term_debt=0 * total, long_term_debt=total)
    return with_flag(rows, "debt_maturity_unknown", total > 0)


def _has_unread_borrowings(table: DetectedTable, stated: set[str]) -> bool:
    """Whether a borrowing is unread, and no vendor's layout, mapping or total accounts for it."""
    totals = table.fields & {"default_point", "total_debt"}
    if totals or stated >= {*DEBT_LINES} or not table.is_plain:
        return False
    return any(map(is_borrowing, table.unread))


def _unread_debt(table: DetectedTable) -> list[str]:
    return list(filter(looks_like_debt, table.unread))


def _require_debt(rows: pd.DataFrame, table: DetectedTable, mapped: set[str]) -> pd.DataFrame:
    """Refuse a table that lacks a debt line, since one line alone would understate the debt.

    A default point or total liabilities may stand in for both lines.
    """
    missing = [name for name in DEBT_LINES if name not in rows]
    if (
        not missing
        or "default_point" in rows
        or (len(missing) == 2 and "total_liabilities" in rows)
    ):
        return rows
    others = _unread_debt(table)
    present = [entry for entry in table.mapping if entry.field in (*DEBT_LINES, "total_debt")]
    # A statement leaves out a line that the firm does not have, but a table of firms would not.
    if (
        len(missing) == 1
        and not others
        and (mapped & {*DEBT_LINES} or table.header.worksheet.is_transposed)
    ):
        return with_flag(rows, "one_debt_line", True)
    if advice := table.layout.export_advice:
        file = table.header.worksheet.name
        raise InputError(f"{file} has no column for {' or '.join(missing)}. {advice}")
    raise with_default_point_hint(
        table.header.missing_error(missing), [*(entry.heading for entry in present), *others]
    )


def with_default_point_hint(error: TableError, headings: list[str]) -> TableError:
    """The error, with advice on how to map the first of these headings to the default point."""
    if not headings:
        return error
    heading = json.dumps(headings[0], ensure_ascii=False)
    return error.followed_by(
        f"If one is already the default point: columns = {{ default_point = {heading} }}.",
        example_mapping={"default_point": headings[0]},
    )


def _consolidated(rows: pd.DataFrame) -> pd.DataFrame:
    """Prefer consolidated accounts, because a parent's own omit its subsidiaries' debt."""
    if "consolidated" not in rows:
        return rows
    parent = rows["consolidated"].astype("str").str.fullmatch(_PARENT_ONLY)
    period = [rows[name] for name in ("ticker", "period_end") if name in rows]
    alone = parent.groupby(period, dropna=False).transform("all")
    return with_flag(rows, "parent_only", np.asarray(parent))[~parent | alone]
