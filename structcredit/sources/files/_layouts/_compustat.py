"""The transforms that Compustat's tables need."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from structcredit.settings import Settings
from structcredit.sources.files._layouts._fields import text
from structcredit.sources.files._layouts._layout import DetectedTable, us_chunks, with_flag
from structcredit.tables import Column

# These issue numbers mark depositary receipts and foreign listings, which are not another class.
_SAME_SHARES = r"9\d|\d+[CW]"


def standard_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the standard, consolidated, industrial-format row of each period, and mark banks.

    Compustat repeats a period as restated, as unconsolidated and in a format for banks.
    """
    for name, standard in {"datafmt": "STD", "consol": "C"}.items():
        if name in rows and (rows[name] == standard).any():
            rows = rows[rows[name] == standard]
    if "indfmt" in rows:
        period = [rows[name] for name in ("ticker", "period_end") if name in rows]
        industrial = rows["indfmt"] == "INDL"
        rows = rows[industrial | ~industrial.groupby(period, dropna=False).transform("any")]
    if "is_financial" not in rows and ("gsector" in rows or "sic" in rows):
        known = rows.reindex(columns=["gsector", "sic", "current_liabilities"])
        in_finance = (known["gsector"] == 40) | known["sic"].between(6000, 6499)
        # Card networks and exchanges are in the sector, but report as industrial firms do.
        rows = rows.assign(is_financial=in_finance & known["current_liabilities"].isna())
    return rows


def with_classes_flagged(
    table: DetectedTable, columns: Sequence[Column], settings: Settings
) -> DetectedTable:
    """Flag the days on which a company has several issues, since `cshoc` covers only one."""
    if not table.header.has("gvkey"):
        return table

    def frames() -> Iterator[pd.DataFrame]:
        overlaps = _overlapping_issues(table, columns, settings)
        for rows in table.frames:
            pairs = rows[["gvkey", "date"]].reset_index(names="row").merge(overlaps, on="gvkey")
            during = pairs["row"][pairs["date"].between(pairs["first"], pairs["last"])]
            yield with_flag(rows, "one_share_class", rows.index.isin(during))

    return replace(table, frames=frames())


def _overlapping_issues(
    table: DetectedTable, columns: Sequence[Column], settings: Settings
) -> pd.DataFrame:
    """Rows of gvkey, and the first and last day on which two of its issues both traded."""
    wanted = [column for column in columns if column.name in ("gvkey", "ticker", "date")]
    issue = "iid" if table.header.has("iid") else "ticker"
    spans = []
    for rows in us_chunks(table.header, [*wanted, text("iid")], settings):
        rows["issue"] = rows.get(issue, "")
        days = rows.groupby(["gvkey", "issue"], observed=True)["date"]
        spans.append(days.agg(["min", "max"]).reset_index().astype({"issue": "str"}))
    if not spans:
        return pd.DataFrame()
    issues = pd.concat(spans).groupby(["gvkey", "issue"]).agg({"min": "min", "max": "max"})
    issues = issues.reset_index()
    issues = issues[~issues["issue"].str.fullmatch(_SAME_SHARES)]
    pairs = issues.merge(issues, on="gvkey").query("issue_x < issue_y")
    first = np.maximum(pairs["min_x"], pairs["min_y"])
    last = np.minimum(pairs["max_x"], pairs["max_y"])
    return pd.DataFrame({"gvkey": pairs["gvkey"], "first": first, "last": last})
