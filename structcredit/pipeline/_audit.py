"""The audit step: compare the rows that are about to be published with those that are stored.

It finds the firms whose inputs have lost something, so that their stored rows can stay, and it
describes every other change to a stored row as a revision. What a file has lost is known earlier,
from the input history. The panel shows the rest: the losses of a remote source, and those in a
folder that has no input history yet.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from structcredit.pipeline._changes import Outcome
from structcredit.pipeline._job import Job
from structcredit.pipeline._merge import MAX_DATE_CORRECTION, Missing
from structcredit.pipeline._model import stored_settings
from structcredit.pipeline._publish import NewRows
from structcredit.pipeline._revisions import Revisions, largest_first
from structcredit.pipeline._row_flags import OVERRIDDEN, has_flag
from structcredit.store import PANEL, Writer, matching_rows, to_frame

_LINES = ["short_term_debt", "long_term_debt", "total_liabilities", "current_liabilities"]
# The panel's columns of inputs, and the cause that a change in each one is reported as.
_INPUTS = {
    **dict.fromkeys(("equity", "equity_return"), "prices or shares outstanding"),
    **{name: f"{name} in balance_sheets" for name in (*_LINES, "default_point", "currency")},
    "total_assets": "total_assets in balance_sheets",
    **dict.fromkeys(("balance_sheet_date", "balance_sheet_used_from"), "dates in balance_sheets"),
    "risk_free_rate": "rates",
}
# The solver's rounds depend on the row from which a run starts, and are no result.
_COMPARED = [name for name in PANEL.names if name not in ("date", "ticker", "iterations")]
_RESULTS = [
    name for name in _COMPARED if name not in (*_INPUTS, "flags", "rate_date", "fair_spread")
]
# Rows from before format 3 are blank in these columns, and filling them in revises nothing.
_ADDED = ["implied_rating_score", "total_assets"]
_DISTANCES = ["distance_to_default", "distance_to_default_kmv"]
# Its answers depend on that row too, but by less than this.
_SOLVER_NOISE = 1e-7
# A revision is material if it moves the PD or a distance by this share, or changes the status.
_MATERIAL_CHANGE = 0.01

_LATE_RATE, _MODEL, _SPREADS = "a rate that came late", "the model", "market_spreads"
_FLAGS_ONLY, _EARLIER = "flags only", "earlier inputs or a new release"
_OVERRIDES, _OVERRIDES_OR_INPUTS = "overrides", "overrides or the inputs of overridden rows"
_CAUSES = [
    *dict.fromkeys(_INPUTS.values()),
    *(_OVERRIDES, _OVERRIDES_OR_INPUTS, _MODEL, _SPREADS, _LATE_RATE, _EARLIER, _FLAGS_ONLY),
]


def audit(job: Job, writer: Writer, outcomes: list[Outcome], missing: Missing) -> Revisions:
    """Compare the new rows with those that they would replace, and add any losses to `missing`."""
    new, revised = NewRows(outcomes), []
    distance = job.scorer.distance if job.scorer else "distance_to_default"

    def record_loss(what: str, firms: pd.Series) -> None:
        if len(firms) and not job.replace:
            missing.firms[what].update(firms)
            missing.frozen.update(firms)

    record_loss("rows of balance_sheets", _lost_newest_balance_sheet(writer, new))
    for before, after, model_differs in _replaced_rows(job, writer, new):
        for what, lost in _lost_values(before, after).items():
            record_loss(what, before["ticker"][lost])
        if len(firms := _revised_firms(before, after, model_differs, distance)):
            revised.append(firms)
    return _by_firm(revised)


def _replaced_rows(
    job: Job, writer: Writer, new: NewRows
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, bool]]:
    """For each month, the stored rows and their successors, and whether their models differ."""
    columns, model = ["date", "ticker", *_COMPARED], stored_settings(job)["panel"]
    for month in sorted(new.months):
        stored, settings = writer.previous_rows(month, columns)
        if len(stored):
            before, after = matching_rows(stored, new.table("panel", month).select(columns))
            if len(before):
                yield to_frame(before), to_frame(after), settings != model


def _lost_newest_balance_sheet(writer: Writer, new: NewRows) -> pd.Series:
    """The firms whose newest row would go back to an earlier balance sheet."""
    if not new.months or not len(writer.latest):
        return pd.Series()
    columns = ["ticker", "date", "balance_sheet_date"]
    before = to_frame(writer.latest.select(columns))
    after = pd.concat([to_frame(each.select(columns)) for each in new.newest()])
    rows = after.merge(before, on="ticker", suffixes=("", "_stored"))
    earlier = rows["balance_sheet_date_stored"] - rows["balance_sheet_date"] > MAX_DATE_CORRECTION
    return rows["ticker"][earlier & (rows["date"] >= rows["date_stored"])]


def _lost_values(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, pd.Series]:
    """The rows that had an input which is now blank, by a description of that input."""
    lost = before.notna() & after.isna()
    lost.loc[has_flag(before, {OVERRIDDEN})] = False  # the value may have been the override's
    # A line that was carried forward, or that belongs to another period, was never in the source.
    same_balance_sheet = before["balance_sheet_date"] == after["balance_sheet_date"]
    same_balance_sheet &= ~has_flag(before, {"debt_carried"})
    # A price that the data checks reject is a finding, and not a loss.
    return {f"{line} in balance_sheets": lost[line] & same_balance_sheet for line in _LINES} | {
        "prices or shares outstanding": lost["equity"]
        & has_flag(after, {"bad_price", "no_shares"}),
        "rows of exchange_rates": lost["equity"] & has_flag(after, {"no_exchange_rate"}),
        "rows of rates": lost["risk_free_rate"],
    }


def _revised_firms(
    before: pd.DataFrame, after: pd.DataFrame, model_differs: bool, distance: str
) -> pd.DataFrame:
    """A row for each firm that has revised rows in the month, with a column for each cause."""
    differs = pd.DataFrame({name: _differs(before[name], after[name]) for name in _COMPARED})
    # A fair spread that moves at the same score follows the market's spreads. FRED publishes those
    # a day late too. They are no input to any other column, so they are never material.
    differs["fair_spread"] &= ~differs["implied_rating_score"]
    differs[_ADDED] &= before[_ADDED].notna()
    revised = differs.drop(columns="rate_date").any(axis="columns")
    before, after, differs = before[revised], after[revised], differs[revised]

    # FRED publishes a day's rate the day after, so most runs revise yesterday's rows a little.
    late_rate = differs["risk_free_rate"] & (after["rate_date"] > before["rate_date"])
    differs["risk_free_rate"] &= ~late_rate
    # The lines of another period, and a default point that follows from lines, add no cause.
    differs["default_point"] &= ~differs[_LINES].any(axis="columns") & (not model_differs)
    differs.loc[differs["balance_sheet_date"], [*_LINES, "total_assets", "default_point"]] = False
    # A row shows that it is overridden, but not which of its inputs is.
    was, now = (has_flag(each, {OVERRIDDEN}) for each in (before, after))
    own = [name for name in _INPUTS if name != "risk_free_rate"]
    causes: dict[str, pd.Series | bool] = {
        _OVERRIDES: pd.Series(was != now, differs.index),
        _OVERRIDES_OR_INPUTS: differs[own].any(axis="columns") & was & now,
    }
    differs.loc[was | now, own] = False
    for name, cause in _INPUTS.items():
        causes[cause] = differs[name] | causes.get(cause, False)
    explained = pd.DataFrame(causes).any(axis="columns") | model_differs
    moved = differs[_RESULTS].any(axis="columns")
    causes |= {
        _LATE_RATE: late_rate,
        _MODEL: model_differs,
        _SPREADS: differs["fair_spread"],
        _EARLIER: moved & ~explained & ~late_rate,
        _FLAGS_ONLY: ~moved & ~explained & ~late_rate & ~differs["fair_spread"],
    }

    measures = ["pd_empirical", *_DISTANCES]
    change = (after[measures] - before[measures]).abs()
    material = differs["status"] | (
        change["pd_empirical"] > _MATERIAL_CHANGE * before["pd_empirical"]
    )
    material |= before["pd_empirical"].notna() & after["pd_empirical"].isna()
    for name in _DISTANCES:
        material |= change[name] > _MATERIAL_CHANGE * before[name].abs().clip(lower=1)
    rows = pd.DataFrame(
        {
            "ticker": before["ticker"],
            "since": before["date"],
            "date": before["date"],
            "rows": 1,
            "material": material & (explained | ~late_rate),
            "pd_before": before["pd_empirical"],
            "pd_after": after["pd_empirical"],
            "distance_before": before[distance],
            "distance_after": after[distance],
            **causes,
        }
    )
    return _reduce(rows)


def _differs(before: pd.Series, after: pd.Series) -> pd.Series:
    if before.dtype == float:
        same = np.isclose(before, after, rtol=_SOLVER_NOISE, atol=1e-12, equal_nan=True)
        return pd.Series(~same, before.index)
    return (before != after).fillna(True).astype(bool) & ~(before.isna() & after.isna())


def _reduce(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each firm: its totals, and the values of its largest change."""
    totals = rows.groupby("ticker").agg(
        {"rows": "sum", "since": "min", "material": "any"} | dict.fromkeys(_CAUSES, "any")
    )
    largest = largest_first(rows).drop_duplicates("ticker").set_index("ticker")
    return largest.drop(columns=totals.columns).join(totals).reset_index()


def _by_firm(months: list[pd.DataFrame]) -> Revisions:
    if not months:
        return {}
    revisions = {}
    for firm in _reduce(pd.concat(months, ignore_index=True)).to_dict("records"):
        causes = [each for each in _CAUSES if firm.pop(each)]
        # Rows after a corrected input move with it, and have no cause in their own columns.
        named = [each for each in causes if each not in (_EARLIER, _FLAGS_ONLY, _LATE_RATE)]
        days = {name: f"{firm[name]:%Y-%m-%d}" for name in ("since", "date")}
        ticker = firm.pop("ticker")
        revisions[ticker] = firm | days | {"causes": named or causes}
    return revisions
