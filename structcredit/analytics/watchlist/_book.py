"""What a folder's saved book and default dates add to its lists of firms and of alerts."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from structcredit.core import (
    Block,
    Columns,
    Format,
    Table,
    Values,
    book_amounts,
    day,
    probability,
    some,
)

_MOVERS = 5
_MOVER_COLUMNS = ["ticker", "state", "exposure", "pd_before", "pd", "expected_loss"]
_MOVER_COLUMNS += ["expected_loss_change"]


def with_defaults(
    rows: pd.DataFrame, firms: pd.DataFrame, as_of: dt.date | pd.Series
) -> pd.DataFrame:
    """Add the column `defaulted`, if any of the `firms`, indexed by ticker, has a default date."""
    dates = firms["default_date"].dropna()
    if dates.empty:
        return rows
    return rows.assign(defaulted=dates.reindex(rows["ticker"]).to_numpy() <= pd.to_datetime(as_of))


def with_exposures(rows: pd.DataFrame, book: pd.DataFrame | None) -> pd.DataFrame:
    """Add `exposure` and `expected_loss` from `saved_book`, and put the rows of held names first.

    They are by expected loss, and the order is otherwise kept. An alert on a whole feed concerns
    the whole book, so it comes before them.
    """
    if book is None:
        return rows
    rows = rows.join(book.set_index("ticker")[["exposure", "expected_loss"]], on="ticker")
    weight = rows["expected_loss"].fillna(0).where(rows["exposure"].notna(), -np.inf)
    weight = weight.mask(rows["ticker"].isna(), np.inf)
    return rows.iloc[np.argsort(-weight.to_numpy(), kind="stable")]


def exposure_sentence(row: Mapping[str, Any]) -> str:
    """What an alert adds about a held name; blank for any other."""
    if pd.isna(row.get("exposure")):
        return ""
    form = book_amounts(row["exposure"])
    loss = "unknown" if pd.isna(row["expected_loss"]) else f"now {form(row['expected_loss'])}"
    return f"Exposure {form(row['exposure'])}, expected loss {loss}."


def book_totals(book: pd.DataFrame | None) -> dict[str, Any]:
    """The result of `saved_book` with `since`, as the plain values of `Summary.book`."""
    if book is None:
        return {}
    change, before = book["expected_loss_change"], book["date_before"].iloc[0]
    movers = book[change.abs() > 0].sort_values("expected_loss_change", key=abs, ascending=False)
    movers = movers[_MOVER_COLUMNS][:_MOVERS]
    totals = {
        "date": day(book["date"].iloc[0]),
        "since": None if pd.isna(before) else day(before),
        "exposure": _total(book["exposure"]),
        "expected_loss": _total(book["expected_loss"]),
        "expected_loss_change": _total(change),
        "movers": movers.astype(object).where(movers.notna(), None).to_dict("records"),
    }
    for kind, column, names in (
        ("defaulted", "expected_loss", book[book["state"] == "defaulted"]),
        ("stale", "exposure", book[book["is_stale"]]),
        ("missing", "exposure", book[book["pd"].isna()]),
    ):
        totals[f"{kind}_{column.removeprefix('expected_')}"] = float(names[column].sum())
        totals[f"{kind}_tickers"] = list(names["ticker"])
    return totals


def book_blocks(totals: Mapping[str, Any]) -> Iterator[Block]:
    if not totals:
        return
    yield Values(_headline(totals), f"Your book on {totals['date']}")
    if totals["movers"]:
        rows, form = pd.DataFrame(totals["movers"]), book_amounts(totals["exposure"])
        columns: Columns = {
            "ticker": ("Ticker", str),
            "exposure": ("Exposure", form),
            "pd_before": ("PD then", probability),
            "pd": ("PD now", probability),
            "expected_loss": ("Expected loss", form),
            "expected_loss_change": ("Change", lambda change: _signed(change, form)),
        }
        if (rows["state"] != "active").any():
            columns = {**columns, "state": ("State", str)}
        yield ""
        yield Table(
            rows, columns, f"Who moved it most since {totals['since']}, at today's exposures"
        )
    yield ""


def book_sentences(totals: Mapping[str, Any]) -> str:
    """The same as `book_blocks`, as one paragraph of a message."""
    parts = [f"{label}: {text}." for label, text in _headline(totals).items()]
    if movers := totals["movers"]:
        changes = {each["ticker"]: each["expected_loss_change"] for each in movers}
        form = book_amounts(totals["exposure"])
        moves = [f"{name} ({_signed(each, form)})" for name, each in changes.items()]
        parts.append(f"Moved most by {', '.join(moves)}.")
    return " ".join([f"Your book on {totals['date']}.", *parts])


def _headline(totals: Mapping[str, Any]) -> dict[str, str]:
    form = book_amounts(totals["exposure"])
    loss = "unknown" if totals["expected_loss"] is None else form(totals["expected_loss"])
    if totals["expected_loss"] is not None and totals["since"]:
        loss += f" ({_signed(totals['expected_loss_change'], form)} since {totals['since']})"
    values = {"Exposure": form(totals["exposure"]), "Expected loss": loss}
    for label, key, tickers in (
        ("Of that, on defaulted names", "defaulted_loss", totals["defaulted_tickers"]),
        ("Exposure kept at its last PD", "stale_exposure", totals["stale_tickers"]),
        ("Exposure left out for lack of a PD", "missing_exposure", totals["missing_tickers"]),
    ):
        if tickers:
            values[label] = f"{form(totals[key])} ({some(tickers)})"
    return values


def _total(amounts: pd.Series) -> float | None:
    return float(amounts.sum()) if amounts.notna().any() else None


def _signed(change: float, form: Format) -> str:
    size = form(abs(change))
    return f"-{size}" if change < 0 and size.strip("0.") else f"+{size}"
