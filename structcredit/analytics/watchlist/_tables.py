"""The ranking, the warning marks and the tables that every list of firms shares."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from structcredit.analytics.alerts import as_sentences
from structcredit.core import (
    Block,
    Columns,
    Format,
    Table,
    day,
    money,
    number,
    percent,
    probability,
    serious_flags,
    split_flags,
)
from structcredit.scoring import extrapolations

_EXTRAPOLATED, _SUSPECT = "*", "!"
_OMITTED_IF_EMPTY = ("rating", "rating_after", "marks")


def riskiest_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort by real-world PD. The distance breaks ties, and orders the firms with no such PD."""
    return rows.sort_values(
        ["pd_empirical", "distance_to_default"], ascending=[False, True], kind="stable"
    )


def marks(rows: pd.DataFrame) -> list[str]:
    """For each row, the marks that warn of an extrapolated PD or of suspect data."""
    return [
        (_EXTRAPOLATED if extrapolations(model_flags) else "")
        + (_SUSPECT if serious_flags(flags) else "")
        for model_flags, flags in zip(rows["model_flags"], rows["flags"], strict=True)
    ]


def marks_explained(rows: pd.DataFrame) -> list[str]:
    """A line of legend for each mark that these rows have."""
    lines = []
    cells = rows["model_flags"].unique()
    if flags := sorted({flag for cell in cells for flag in extrapolations(cell)}):
        lines.append(f"{_EXTRAPOLATED} The PD or rating is extrapolated: {', '.join(flags)}.")
    if any(map(serious_flags, rows["flags"].unique())):
        lines.append(f"{_SUSPECT} A serious data flag makes the estimates suspect.")
    return lines


def finest_rating(firms: pd.DataFrame, suffix: str = "") -> pd.Series:
    """The rating notch, or the letter grade where a user's map gives no notch."""
    notch, letter = f"implied_rating_notch{suffix}", f"implied_rating{suffix}"
    return firms[notch].fillna(firms[letter]) if notch in firms else pd.Series(dtype="str")


def firm_blocks(firms: pd.DataFrame, columns: Columns, title: str, top: int) -> list[Block]:
    """A table of the first `top` firms, and its legend. `columns` may include "marks"."""
    flags = firms.reindex(columns=["flags", "model_flags"])
    firms = firms.assign(marks=marks(flags))
    shown = {
        name: column
        for name, column in columns.items()
        if name not in _OMITTED_IF_EMPTY or _is_filled(firms.head(top), name)
    }
    return ["", Table(firms, shown, title, top), *marks_explained(flags.head(top))]


def panel_blocks(rows: pd.DataFrame, title: str, horizon: float) -> Iterator[Block]:
    """A table of panel rows without its empty columns, and its legend."""
    rows = rows.assign(
        marks=marks(rows),
        rating=finest_rating(rows),
        remarks=list(map(_remarks, rows.to_dict("records"))),
    )

    def has(name: str) -> bool:
        return _is_filled(rows, name)

    scored = has("pd_empirical")
    # To fit a terminal, a table that shows changes omits two inputs.
    has_room = not has("distance_change_week")
    has_age = has("balance_sheet_age_days")
    columns: dict[str, tuple[str, Format, bool]] = {
        "ticker": ("Ticker", str, True),
        "date": ("Date", day, rows["date"].nunique() > 1),
        "pd_empirical": ("PD", probability, scored),
        "rating": ("Rating", str, has("rating")),
        "marks": ("", str, has("marks")),
        "pd_change_week": ("Week", _points, has("pd_change_week")),
        "pd_change_month": ("Month", _points, has("pd_change_month")),
        "sector_percentile": ("Peers", "{:.0f}".format, has("sector_percentile")),
        "distance_to_default_kmv": ("KMV", number, scored and has("distance_to_default_kmv")),
        "distance_to_default": ("Distance", number, True),
        "distance_change": ("Change", _signed, has("distance_change")),
        "distance_change_week": ("Week", _signed, not scored and has("distance_change_week")),
        "distance_change_month": ("Month", _signed, not scored and has("distance_change_month")),
        "pd": ("Risk-neutral" if has_age else "Risk-neutral PD", probability, True),
        "currency": ("Ccy", str, (rows["currency"].dropna() != "USD").any()),
        "equity": ("Equity", money, True),
        "default_point": ("Default point", money, has_room),
        "asset_vol": ("Asset vol", percent, has_room),
        "balance_sheet_age_days": ("Age", "{:.0f}".format, has_age),
        "published_at": ("Published (UTC)", _minute, has("published_at")),
        "remarks": ("Remarks", str, has("remarks")),
    }
    shown = {name: (heading, form) for name, (heading, form, useful) in columns.items() if useful}
    if "published_at" in shown:
        title += ", as first published"
    yield Table(rows, shown, f"{title}, with {horizon:g}-year PDs")
    if "pd_change_week" in shown:
        yield "PD is real-world. Week and Month are its change in percentage points."
    elif "distance_change_week" in shown:
        yield "Week and Month are the change in the distance."
    if "distance_to_default_kmv" in shown:
        yield "Distance counts debt. KMV counts other liabilities too, and drives the shipped PD."
    if "sector_percentile" in shown:
        yield "Peers is the percentile in the firm's sector, where 100 is the riskiest."
    if has_age:
        yield "Risk-neutral is Merton's PD. Age is the days since the balance sheet's period ended."
    yield from marks_explained(rows)


def alert_table(alerts: Iterable[Mapping[str, Any]]) -> Table:
    rows = pd.DataFrame(
        [(alert["date"], alert["ticker"], _alert_text(alert)) for alert in alerts],
        columns=["date", "ticker", "text"],
    )
    columns: Columns = {"date": ("Date", day), "ticker": ("Ticker", str), "text": ("Alert", str)}
    return Table(
        rows.assign(ticker=rows["ticker"].astype("str").fillna("All firms")), columns, wrap=True
    )


def _alert_text(alert: Mapping[str, Any]) -> str:
    text = as_sentences(alert)
    if withdrawn_at := alert.get("withdrawn_at"):
        text += f" It was withdrawn at {_minute(withdrawn_at)} UTC"
        text += ", and later held again." if alert.get("reinstated") else "."
    return text


def _minute(moment: str | pd.Timestamp) -> str:
    return f"{pd.Timestamp(moment):%Y-%m-%d %H:%M}"


def _is_filled(rows: pd.DataFrame, column: str) -> bool:
    return column in rows and bool((rows[column].notna() & (rows[column] != "")).any())


def _remarks(row: Mapping[Any, Any]) -> str:
    """The first reason why an estimate is missing or suspect, and a count of the other reasons."""
    reasons = [] if row["status"] == "ok" else [row["status"]]
    if pd.isna(row["pd_empirical"]):
        reasons += split_flags(row["model_flags"])
    reasons += serious_flags(row["flags"])
    return f"{reasons[0]} +{len(reasons) - 1}" if len(reasons) > 1 else "".join(reasons)


def _signed(value: float) -> str:
    return f"{value:+z.2f}"


def _points(value: float) -> str:
    return _signed(100 * value)
