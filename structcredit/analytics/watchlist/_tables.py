"""The ranking, the warning marks and the tables that every list of firms shares."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from structcredit.analytics.alerts import as_sentences
from structcredit.analytics.watchlist._book import exposure_sentence
from structcredit.core import (
    Block,
    Columns,
    Table,
    book_amounts,
    count,
    day,
    money,
    number,
    percent,
    probability,
    serious_flags,
    some,
    split_flags,
)
from structcredit.scoring import Scorer, extrapolations

_EXTRAPOLATED, _SUSPECT, _DEFAULTED = "*", "!", "D"
_OMITTED_IF_EMPTY = ("rating", "rating_after", "marks")
_MERTON_DISTANCE = "distance_to_default"
_DOLLARS_ONLY = "spread_dollars_only"
# The columns that a table gives up, in this order, until it fits a terminal.
_DISPENSABLE = ["remarks", "date", "asset_vol", "sector_percentile", "week", "age", "equity"]
_DISPENSABLE += ["month", "pd"]


def riskiest_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort by real-world PD. The distance breaks ties, and orders the firms with no such PD.

    Firms that have defaulted come last.
    """
    order = {"defaulted": True, "pd_empirical": False, "distance_to_default": True}
    order = {name: ascending for name, ascending in order.items() if name in rows}
    return rows.sort_values(list(order), ascending=list(order.values()), kind="stable")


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


def shown_distance(rows: pd.DataFrame, scorer: Scorer | None) -> str:
    """The column of the distance behind the rows' PDs and ratings; Merton's if they have none."""
    is_scored = rows[["pd_empirical", "implied_rating"]].notna().any(axis=None)
    return scorer.distance if scorer and is_scored else _MERTON_DISTANCE


def spread_text(spread: float) -> str:
    return f"{count(1e4 * spread)} bp"


def why_no_spread(rows: pd.DataFrame) -> list[str]:
    """Each reason, once, why a row that has a rating has no spread."""
    blank = rows[rows["implied_rating"].notna() & rows["fair_spread"].isna()]
    not_dollars = blank["model_flags"].astype("str").str.contains(_DOLLARS_ONLY, na=False)
    in_dollars, reasons = blank[~not_dollars], []
    if not in_dollars["date"].isin(rows["date"][rows["fair_spread"].notna()]).all():
        reasons.append(
            "There is no fair spread without current market spreads for the rating. See "
            "`market_spreads`."
        )
    elif len(in_dollars):
        ratings = some(finest_rating(in_dollars).unique())
        reasons.append(f"No fair spread for {ratings}: the market spreads do not reach so far.")
    if any(not_dollars):
        reasons.append("No spread for a firm in another currency: the market's are for dollars.")
    return reasons


def panel_blocks(
    rows: pd.DataFrame, title: str, horizon: float, distance: str, width: int | None = None
) -> Iterator[Block]:
    """A table of panel rows without its empty columns, and its legend.

    `distance` is from `shown_distance`. With `width`, the least useful columns make way.
    """
    rows = _with_shown_columns(rows, distance)
    is_scored = _is_filled(rows, "pd_empirical")
    change = _points if is_scored else _signed
    amount = book_amounts(rows["exposure"].sum() if "exposure" in rows else 0)
    columns: Columns = {
        "ticker": ("Ticker", str),
        "date": ("Date", day),
        "exposure": ("Exposure", amount),
        "expected_loss": ("Exp. loss", amount),
        "pd_empirical": ("PD", probability),
        "rating": ("Rating", str),
        "marks": ("", str),
        "fair_spread": ("Spread", spread_text),
        "distance": ("Distance", number),
        "distance_change": ("Change", _signed),
        "default_point": ("Default point", _short_money),
        "equity": ("Equity", _short_money),
        "currency": ("Ccy", str),
        "asset_vol": ("Asset vol", percent),
        "week": ("Week", change),
        "month": ("Month", change),
        "sector_percentile": ("Peers", count),
        "pd": ("Risk-neutral", _short_probability),
        "age": ("Age", "{:.0f}".format),
        "published_at": ("Published (UTC)", _minute),
        "remarks": ("Remarks", str),
    }
    shown = {name: column for name, column in columns.items() if _is_filled(rows, name)}
    if rows["date"].nunique() == 1:
        del shown["date"]
    if (rows["currency"].dropna() == "USD").all():
        shown.pop("currency", None)
    if "published_at" in shown:
        title += ", as first published"
    is_history = rows["ticker"].duplicated().any()
    dispensable = [name for name in _DISPENSABLE if not (is_history and name == "date")]
    dropped = _to_drop(Table(rows, shown), dispensable, width) if width else []
    kept = {name: column for name, column in shown.items() if name not in dropped}
    yield Table(rows, kept, f"{title}, with {horizon:g}-year PDs")
    yield from _legend(kept, distance, is_scored)
    yield from why_no_spread(rows)
    yield from marks_explained(rows)
    if rows["marks"].str.contains(_DEFAULTED).any():
        yield f"{_DEFAULTED} The firm has defaulted, so its PD and rating are no forecast."
    if "remarks" in dropped:
        yield from _remarks_by_reason(rows)
    if "date" in dropped:
        older = rows[rows["date"] < rows["date"].max()]
        days = older["ticker"] + " on " + older["date"].map(day)
        yield f"Last priced earlier: {some(list(days), 3)}."
    if others := [shown[name][0] for name in dropped if name not in ("remarks", "date")]:
        yield f"Left out to fit the terminal: {', '.join(others)}. --export has every column."


def _with_shown_columns(rows: pd.DataFrame, distance: str) -> pd.DataFrame:
    """Give the columns that go with `distance` the names under which the table knows them."""
    suffix = distance.removeprefix(_MERTON_DISTANCE)
    changes = "pd_change" if _is_filled(rows, "pd_empirical") else f"distance_change{suffix}"
    reasons = list(map(_reasons, rows.to_dict("records")))
    defaulted = rows.get("defaulted", [False] * len(rows))
    return rows.assign(
        marks=[
            _DEFAULTED + others if is_defaulted else others
            for is_defaulted, others in zip(defaulted, marks(rows), strict=True)
        ],
        rating=finest_rating(rows),
        distance=rows[distance],
        distance_change=rows.get(f"distance_change{suffix}"),
        default_point=rows[f"default_point{suffix}"],
        asset_vol=rows[f"asset_vol{suffix}"],
        week=rows.get(f"{changes}_week"),
        month=rows.get(f"{changes}_month"),
        age=rows.get("balance_sheet_age_days"),
        reasons=pd.Series(reasons, rows.index, object),
        remarks=[
            f"{each[0]} +{len(each) - 1}" if len(each) > 1 else "".join(each) for each in reasons
        ],
    )


def _to_drop(table: Table, dispensable: list[str], width: int) -> list[str]:
    """Keep the dispensable columns from the last to the first, as far as each still has room."""
    widths = table.widths()
    room = width - sum(taken for name, taken in widths.items() if name not in dispensable)
    dropped = []
    for name in reversed(dispensable):
        if widths.get(name, 0) <= max(room, 0):
            room -= widths.get(name, 0)
        else:
            dropped.append(name)
    return dropped


def _legend(shown: Columns, distance: str, is_scored: bool) -> Iterator[str]:
    if is_scored:
        spread = " Spread is the market's for that rating." if "fair_spread" in shown else ""
        yield f"PD is real-world.{spread}"
    if distance != _MERTON_DISTANCE:
        yield "Distance and Default point are the KMV ones, which the model reads."
    elif "distance" in shown:
        reader = ", and your map reads that distance" if is_scored else ""
        yield f"Distance and Default point are Merton's{reader}."
    if periods := [shown[name][0] for name in ("week", "month") if name in shown]:
        verb = "are" if len(periods) > 1 else "is"
        change = "PD, in percentage points" if is_scored else "the distance"
        yield f"{' and '.join(periods)} {verb} the change in {change}."
    if "sector_percentile" in shown:
        yield "Peers is the percentile in the firm's sector, where 100 is the riskiest."
    if "pd" in shown:
        yield "Risk-neutral is Merton's PD. It ranks firms, but is no forecast."
    if "age" in shown:
        yield "Age is the days since the balance sheet's period ended."


def _remarks_by_reason(rows: pd.DataFrame) -> Iterator[str]:
    yield "Remarks:"
    reasons = rows[["ticker", "reasons"]].explode("reasons")
    for reason, tickers in reasons.groupby("reasons", sort=False)["ticker"]:
        yield f"  {reason}: {some(list(tickers.unique()), 20)}"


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
    text = f"{exposure_sentence(alert)} {as_sentences(alert)}".lstrip()
    if withdrawn_at := alert.get("withdrawn_at"):
        text += f" It was withdrawn at {_minute(withdrawn_at)} UTC"
        text += ", and later held again." if alert.get("reinstated") else "."
    return text


def _minute(moment: str | pd.Timestamp) -> str:
    return f"{pd.Timestamp(moment):%Y-%m-%d %H:%M}"


def _is_filled(rows: pd.DataFrame, column: str) -> bool:
    return column in rows and bool((rows[column].notna() & (rows[column] != "")).any())


def _reasons(row: Mapping[Any, Any]) -> list[str]:
    """Why an estimate is missing or suspect."""
    if pd.isna(row["status"]):
        return ["not in the panel"]
    reasons = [] if row["status"] == "ok" else [row["status"]]
    if row.get("state", "active") != "active":
        reasons.insert(0, row["state"])
    if pd.isna(row["pd_empirical"]):
        reasons += [flag for flag in split_flags(row["model_flags"]) if flag != _DOLLARS_ONLY]
    return reasons + serious_flags(row["flags"])


def _short_probability(value: float) -> str:
    return "<0.0001%" if 0 < value < 1e-6 else probability(value)


def _short_money(value: float) -> str:
    return count(value) if 1e3 <= abs(value) < 1e6 else money(value)


def _signed(value: float) -> str:
    return f"{value:+z.2f}"


def _points(value: float) -> str:
    return _signed(100 * value)
