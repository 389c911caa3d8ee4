"""The transforms that Compustat's tables need."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from structcredit.settings import Settings
from structcredit.sources.files._layouts._layout import US_CONVENTIONS, DetectedTable, with_flag
from structcredit.tables import DATE, TEXT, Column, Table, empty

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
        period = [rows[name] for name in ("ticker", "gvkey", "period_end") if name in rows]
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
    """Flag the days on which a company has several issues, since `cshoc` covers only one.

    Where firms go by their gvkey, `issue` is a suffix that sets the other issues apart.
    """
    headings = {entry.field: entry.heading for entry in table.mapping}
    if "gvkey" not in headings:
        return table
    by_gvkey = headings.get("ticker", headings["gvkey"]) == headings["gvkey"]
    issue = "iid" if "iid" in headings else "gvkey" if by_gvkey else "ticker"
    by_name = {column.name: column for column in columns}
    wanted = {
        table.header.headings.index(headings[name]): by_name[name]
        for name in (issue, "gvkey", "date")
    }

    def frames() -> Iterator[pd.DataFrame]:
        issues = _issues(Table(table.header, wanted, settings, US_CONVENTIONS), issue)
        overlaps = _overlaps(issues)
        # The company's own issue is the one that traded last, or else the lowest in number.
        ordered = issues.sort_values(["max", "issue"], ascending=[False, True])
        main = ordered.groupby("gvkey")["issue"].first()
        for rows in table.frames:
            gvkey = rows["gvkey"].astype("str")
            pairs = rows[["date"]].assign(gvkey=gvkey).reset_index(names="row").merge(overlaps)
            during = pairs["row"][pairs["date"].between(pairs["first"], pairs["last"])]
            if by_gvkey and issue == "iid":
                own = rows["iid"].astype("str")
                rows["issue"] = ("." + own).where(own != gvkey.map(main)).fillna("")
                if "ticker" in rows:
                    rows["ticker"] = gvkey + rows["issue"]
            yield with_flag(rows, "one_share_class", rows.index.isin(during))

    return replace(table, frames=frames())


def _issues(table: Table, issue: str) -> pd.DataFrame:
    """Rows of gvkey and issue, with the issue's first and last day as min and max."""
    spans = [empty({"gvkey": TEXT, "issue": TEXT, "min": DATE, "max": DATE})]
    for rows in table.chunks():
        days = rows.assign(issue=rows.get(issue, "")).groupby(["gvkey", "issue"], observed=True)
        span = days["date"].agg(["min", "max"]).reset_index()
        spans.append(span.astype({"gvkey": TEXT, "issue": TEXT}))
    issues = pd.concat(spans).groupby(["gvkey", "issue"]).agg({"min": "min", "max": "max"})
    return issues.reset_index()


def _overlaps(issues: pd.DataFrame) -> pd.DataFrame:
    """Rows of gvkey, and the first and last day on which two of its classes both traded."""
    issues = issues[~issues["issue"].str.fullmatch(_SAME_SHARES)]
    pairs = issues.merge(issues, on="gvkey").query("issue_x < issue_y")
    first = np.maximum(pairs["min_x"], pairs["min_y"])
    last = np.minimum(pairs["max_x"], pairs["max_y"])
    return pd.DataFrame({"gvkey": pairs["gvkey"], "first": first, "last": last})
