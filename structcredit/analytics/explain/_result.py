"""What `explain` returns, and its forms: a headline, tables, one long table and HTML."""

import datetime as dt
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from structcredit.analytics.explain._attribution import Change, rating_of
from structcredit.analytics.explain._real_world import RealWorld
from structcredit.analytics.explain._rerun import Rerun
from structcredit.analytics.watchlist import spread_text
from structcredit.core import Shown, Values, money, number, probability, render_html


@dataclass(frozen=True, eq=False)
class KmvTrace:
    """The calculation of the KMV distance. Its fields mean the same as in `Explanation`."""

    default_point_terms: pd.DataFrame
    rerun: Rerun | None
    change: Change | None


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Shown):
    """One firm's estimates on one day, traced to their inputs.

    Attributes
    ----------
    ticker, name, date
        The firm, and the day of the row explained.
    status, reason, remedy
        The row's status and, unless it is "ok", why and what to do.
    row
        Every column of the panel. Money is in the row's `currency`; rates and PDs are decimals.
    inputs
        Each input's `value`, `source` and `date`, and the day from which a balance sheet is used.
    real_world
        The real-world PD and the rating, the model's terms, and why the PD moved; None if the row
        has neither.
    kmv
        The `default_point_terms`, `rerun` and `change` of the KMV distance; None if the row has no
        KMV default point.
    default_point_terms
        Each line of `default_point`, with its weight and what it adds.
    rerun
        The asset volatility estimated again from the stored rows, with the iteration's rounds.
    change
        The change in `distance_to_default`, split among equity, default point, volatility and rate.
    flags, flag_details
        Each data flag with a line on it; and a table of those and the model flags, with each one's
        severity, meaning and remedy.
    findings
        What the checks found on the days of the window.
    settings, notes
        The panel's model settings, and remarks for the reader.
    overrides
        The findings of the overrides that touch the row. `seen` has the field, its original and new
        values, and the reason.
    assumptions
        What the firm's last run assumed where its inputs were silent: the `subject`, what was
        `assumed`, and the `setting` that overrides it.

    Examples
    --------
    >>> import structcredit
    >>> result = structcredit.explain("SIM001", out="data/demo")
    >>> result.change.parts["driver"].tolist()
    ['equity', 'default_point', 'asset_vol', 'risk_free_rate']
    """

    ticker: str
    name: str | None
    date: dt.date
    status: str
    reason: str | None
    remedy: str | None
    row: pd.Series
    inputs: pd.DataFrame
    real_world: RealWorld | None
    kmv: KmvTrace | None
    default_point_terms: pd.DataFrame
    rerun: Rerun | None
    change: Change | None
    flags: dict[str, str | None]
    flag_details: pd.DataFrame
    findings: pd.DataFrame
    settings: dict[str, Any]
    notes: tuple[str, ...]
    overrides: pd.DataFrame = field(default_factory=pd.DataFrame)
    assumptions: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def title(self) -> str:
        """The firm and the day."""
        return f"{self.ticker}{f' ({self.name})' if self.name else ''} on {self.date}"

    def headline(self) -> dict[str, str]:
        """The main estimates as text, by label, the real-world ones first."""
        return {label: text for part in self._headlines() for label, text in part.values.items()}

    def _headlines(self) -> list[Values]:
        """The real-world estimates with the distance behind them, and then Merton's."""
        row, years = self.row, self.settings["horizon"]
        serious = self.flag_details[self.flag_details["severity"] == "serious"]
        data_flags, model_flags = (
            ", ".join(serious["flag"][serious["column"] == name])
            for name in ("flags", "model_flags")
        )
        mark = f" ({model_flags})" if model_flags else ""
        real, merton, on_kmv, on_debt = {}, {}, {}, {}
        if pd.notna(row["pd_empirical"]):
            real[f"{years:g}-year PD, real-world"] = probability(row["pd_empirical"]) + mark
        if rating := rating_of(row):
            real["Implied rating"] = rating + mark
        if pd.notna(row["fair_spread"]):
            real["Fair spread"] = spread_text(row["fair_spread"])
        if pd.notna(row["distance_to_default_kmv"]):
            on_kmv["KMV distance"] = number(row["distance_to_default_kmv"])
            on_kmv["KMV default point"] = money(row["default_point_kmv"])
        if self.status == "ok":
            lower, upper = row[["distance_to_default_lower", "distance_to_default_upper"]]
            interval = ""
            if pd.notna(lower):
                interval = f" (90% interval {number(lower)} to {number(upper)})"
            merton[f"{years:g}-year PD, risk-neutral"] = probability(row["pd"])
            on_debt["Distance to default"] = number(row["distance_to_default"]) + interval
            on_debt["Default point"] = money(row["default_point"])
        if not self.real_world:
            merton |= on_debt | on_kmv
        elif self.real_world.distance == "distance_to_default":
            real, merton = real | on_debt, merton | on_kmv
        else:
            real, merton = real | on_kmv, merton | on_debt
        if data_flags:
            real["Serious data flags"] = data_flags
        parts = Values(real), Values(merton, "Merton's risk-neutral figures")
        return [part for part in parts if part.values]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that has rows, by name, in the order of the calculation."""
        real, kmv = self.real_world, self.kmv
        tables = {
            "inputs": self.inputs,
            "overrides": self.overrides,
            "assumptions": self.assumptions,
            "kmv_default_point": kmv and kmv.default_point_terms,
            "kmv_rounds": kmv and kmv.rerun and kmv.rerun.rounds,
            "kmv_distance_change": kmv and kmv.change and kmv.change.parts,
            "pd_terms": real and real.pd_terms,
            "rating_terms": real and real.rating_terms,
            "pd_change": real and real.change and real.change.parts,
            "default_point": self.default_point_terms,
            "rounds": self.rerun and self.rerun.rounds,
            "distance_change": self.change and self.change.parts,
            "flags": self.flag_details,
            "findings": self.findings,
        }
        return {
            name: table
            for name, table in tables.items()
            if isinstance(table, pd.DataFrame) and len(table)
        }

    def to_frame(self) -> pd.DataFrame:
        """The stored row and all the tables as one long table, with a row for each filled cell.

        `table`, `line` (counted from 1) and `field` place the cell, and `item` is its line's name.
        A number is in `value`, and anything else in `text`.
        """
        tables = {"row": self.row.to_frame().T} | self.tables()
        if since := self._since():
            for name in tables.keys() & {"kmv_distance_change", "pd_change", "distance_change"}:
                tables[name] = tables[name].assign(since=since)
        cells = [
            (name, line, _item(record), column, *_value_or_text(cell))
            for name, table in tables.items()
            for line, record in enumerate(table.to_dict("records"), 1)
            for column, cell in record.items()
            if pd.notna(cell)
            and cell != ""
            and (column, name) != ("input", "inputs")
            and column not in _ITEMS
        ]
        long = pd.DataFrame(cells, columns=["table", "line", "item", "field", "value", "text"])
        long.insert(0, "date", pd.Timestamp(self.date))
        long.insert(0, "ticker", self.ticker)
        return long

    def _since(self) -> dt.date | None:
        changes = [part.change for part in (self, self.kmv, self.real_world) if part]
        return next((change.since for change in changes if change), None)

    def _remarks(self) -> list[str]:
        status = [f"Status {self.status}. {self.reason} {self.remedy}"] if self.reason else []
        overrides = [f"Overridden: {text}" for text in self.overrides.get("seen", ())]
        return [*status, *overrides, *self.notes]

    def __repr__(self) -> str:
        lines = [self.title]
        for part in self._headlines():
            lines += [part.title, *(f"  {label}: {text}" for label, text in part.values.items())]
        return "\n".join(filter(None, [*lines, *self._remarks()]))

    def _repr_html_(self) -> str:
        steps = self.real_world.steps if self.real_world else ()
        parts = [render_html(self.title, self._headlines())]
        parts += [f"<p>{escape(text)}</p>" for text in (*self._remarks(), *steps)]
        for name, table in self.tables().items():
            since = f" since {self._since()}" if name.endswith("change") else ""
            shown = table.astype(object).where(table.notna(), "").map(_readable)
            opened = " open" if name in ("overrides", "pd_change", "flags") else ""
            parts.append(
                f"<details{opened}><summary>{name}{since}</summary>"
                f"{shown.to_html(index=False, max_rows=20)}</details>"
            )
        return "".join(parts)


# The columns that name a table's lines.
_ITEMS = ("line", "term", "driver", "flag", "check", "round", "subject")


def _item(record: dict[str, Any]) -> str | None:
    return next((str(record[name]) for name in (*_ITEMS, "input") if name in record), None)


def _value_or_text(cell: Any) -> tuple[float, str | None]:
    if isinstance(cell, int | float | np.number):
        return float(cell), None
    return np.nan, _readable(cell)


def _readable(cell: Any) -> str:
    if isinstance(cell, dt.date):
        return f"{cell:%Y-%m-%d}"
    if isinstance(cell, float):
        return f"{cell:,.0f}" if abs(cell) >= 1e5 else f"{cell:.6g}"
    return str(cell)
