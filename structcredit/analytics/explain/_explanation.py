"""One stored estimate, traced back to its inputs."""

import datetime as dt
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from structcredit.analytics._panels import (
    BEFORE_SHIPPED_MODEL,
    AnyPanel,
    FramePanel,
    Panel,
    open_panel,
)
from structcredit.analytics.explain._attribution import split_change, split_pd_change
from structcredit.analytics.explain._real_world import liability_cautions, trace_real_world
from structcredit.analytics.explain._rerun import (
    Rerun,
    on_kmv_point,
    rerun,
    rerun_kmv,
    variance_shares,
)
from structcredit.analytics.explain._result import Explanation, KmvTrace
from structcredit.analytics.watchlist import why_no_spread
from structcredit.core import (
    ESTIMATED,
    FLAGS,
    MAX_ROW_AGE,
    MODEL_FLAGS,
    STATUSES,
    InputError,
    serious_flags,
    split_flags,
    status_meanings,
    to_day,
)
from structcredit.inputs import default_point_terms, kmv_default_point_terms
from structcredit.scoring import stored_firm_facts
from structcredit.settings import KMV_SETTINGS, InputSettings, load_settings

_KMV_DISTANCE = "distance_to_default_kmv"

_LINES = ["short_term_debt", "long_term_debt", "total_liabilities"]

_NEEDS_DAILY_PRICES = (
    "The real-world PD needs daily prices: weekly or monthly ones can never give it. Give `prices` "
    "a close for every trading day of at least the last half year."
)


def explain(
    ticker: str,
    date: str | dt.date | None = None,
    *,
    panel: Panel | None = None,
    out: str | PathLike[str] | None = None,
    since: str | dt.date | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Any,
) -> Explanation:
    """Trace a firm's stored PD, rating and distances to their inputs, and say why they moved.

    Parameters
    ----------
    ticker
        The firm, in any letter case.
    date
        Its newest row on or before this day is explained; by default its newest of all.
    panel
        A frame from `build_panel` or `read_panel`, in place of the panel in `out`.
    out
        The output folder, local or `s3://`; by default the setting `out`.
    since
        The day that changes are measured from; by default a month before the row.
    config, **settings
        A TOML file of settings, and settings that override it. Estimates are traced with the model
        that made the panel, so model settings apply only to a frame that has no `attrs`.

    Returns
    -------
    Explanation
        For a row without an estimate, it says why and what to do.

    Raises
    ------
    InputError
        If the panel has no such firm, or no row of it by `date`.

    Examples
    --------
    >>> import structcredit
    >>> result = structcredit.explain("SIM001", "2024-06-28", out="data/demo", since="2023-12-29")
    >>> result.status, result.real_world.distance
    ('ok', 'distance_to_default_kmv')
    >>> result.real_world.change.parts["driver"].tolist()[:4]
    ['equity', 'default_point', 'asset_vol', 'risk_free_rate']
    """
    source = open_panel(panel, load_settings(config, out=out, **settings))
    date, since = to_day(date), to_day(since)
    model, row = source.model(), _find_row(source, str(ticker), date)
    ticker, day, status = row["ticker"], row["date"], row["status"]
    if since and since >= day.date():
        raise InputError(f"`since` must be before {day:%Y-%m-%d}, the day of the row explained.")
    then = pd.Timestamp(since) if since else day - pd.DateOffset(months=1)
    # Twice the window in calendar days is enough to allow for weekends and holidays.
    window_start = day - pd.Timedelta(days=2 * _longest_window(model) + 10)
    rows = source.rows([ticker], min(then - MAX_ROW_AGE, window_start), day)
    firm = source.firms().reindex([ticker]).iloc[0]

    notes = []
    if firm["price_source"] == "simulated":
        notes.append("This firm belongs to a simulated market, and is fictional.")
    newest = date or source.newest_rows()["date"].max().date()
    if day.date() < newest:
        notes.append(f"{ticker} has no row for {newest}. This is its newest before then.")
    if firm["default_date"] <= pd.Timestamp(newest):
        notes.append(f"{ticker} defaulted on {firm['default_date']:%Y-%m-%d}.")
    if isinstance(source, FramePanel) and not source.has_settings:
        notes.append(
            "`panel` does not record the settings that made it, so yours are assumed. If an "
            "estimate is not reproduced, give them as arguments."
        )

    repeated = _note_rerun(rerun(rows, model), rows, source, notes) if status == "ok" else None
    has_distance = row[["distance_to_default", _KMV_DISTANCE]].notna().any()
    before = _earlier_row(rows, then, notes) if has_distance else None
    options = {"method": model["method"], "horizon": model["horizon"]}
    change = None if before is None else split_change(before, row, **options)
    if before is not None and status == "ok" and not change:
        notes.append(_unsplit_note("distance to default", before, "distance_to_default"))

    real_world, scorer = None, source.scorer(day)
    if scorer:
        pd_change = None if before is None else split_pd_change(before, row, scorer, **options)
        real_world = trace_real_world(row, scorer, pd_change, notes)
        if (
            before is not None
            and not pd_change
            and row[["pd_empirical", scorer.distance]].notna().all()
        ):
            notes.append(_unsplit_note("real-world PD", before, "pd_empirical"))
    if status in ESTIMATED and not real_world and pd.isna(row["model_flags"]):
        notes.append(BEFORE_SHIPPED_MODEL)

    kmv = _trace_kmv(rows, before, source, notes)
    if scorer and scorer.uses_kmv_distance and real_world and kmv:
        notes += liability_cautions(rows, kmv.rerun)

    if real_world and real_world.distance == _KMV_DISTANCE:
        notes += _one_day_caution(*on_kmv_point(rows, model))
    else:
        notes += _one_day_caution(rows, model)
    if "spread_dollars_only" not in split_flags(row["model_flags"]):  # that flag says why itself
        notes += why_no_spread(rows[-1:])

    findings = source.findings(ticker, day).drop(columns="ticker")
    flags, remedy = flag_table(row, findings), STATUSES[status].remedy
    # The usual remedy for a short history is to wait, which helps only if the prices are daily.
    if not rows["date"].diff().median() < pd.Timedelta(days=5):
        flags.loc[flags["flag"] == "kmv_short_history", "remedy"] = _NEEDS_DAILY_PRICES
        if status == "short_history":
            remedy = (
                f"{_NEEDS_DAILY_PRICES} For Merton's risk-neutral figures alone, raise `window` "
                "and lower `min_returns`."
            )
    return Explanation(
        ticker=ticker,
        name=firm["name"] if pd.notna(firm["name"]) else None,
        date=day.date(),
        status=status,
        reason=None if status == "ok" else status_meanings(model).get(status),
        remedy=remedy,
        row=row,
        inputs=input_table(row, firm),
        real_world=real_world,
        kmv=kmv,
        default_point_terms=default_point_table(row, model),
        rerun=repeated,
        change=change,
        flags={
            each.flag: each.seen or each.meaning
            for each in flags[flags["column"] == "flags"].itertuples()
        },
        flag_details=flags.sort_values("severity", ascending=False, kind="stable"),
        findings=findings[
            findings["date"] >= pd.Timestamp(repeated.window_start if repeated else window_start)
        ],
        settings=model,
        notes=tuple(dict.fromkeys(notes)),
        overrides=_overrides(rows, findings, model),
        assumptions=source.assumptions(ticker).drop(columns="ticker").reset_index(drop=True),
    )


def _find_row(panel: AnyPanel, ticker: str, date: dt.date | None) -> pd.Series:
    rows = panel.newest_rows(date, [ticker])
    if len(rows):
        return rows.iloc[0]
    days = panel.rows([ticker], columns=["date"])["date"]
    if len(days):
        raise InputError(
            f"{ticker} has no row by {date}; its first is of {days.min():%Y-%m-%d}. Give a later "
            f"`date`. {panel.how_to_add}"
        )
    close = get_close_matches(ticker.upper(), panel.newest_rows()["ticker"].tolist(), n=3)
    remedy = f"Did you mean {' or '.join(close)}?" if close else panel.how_to_add
    raise InputError(f"T{panel.name[1:]} has no firm {ticker}. {remedy}")


def _one_day_caution(rows: pd.DataFrame, model: Mapping[str, Any]) -> list[str]:
    """A note if one day supplies most of the last row's asset volatility."""
    if rows["asset_vol"][-1:].isna().all():
        return []
    shares, n_returns = variance_shares(rows, model), rows["n_returns"].iloc[-1]
    if not shares.max() > 0.5:
        # No backfill stores equity for the days before the first shares outstanding.
        if len(shares) >= n_returns or shares.sum() > 0.5 or pd.isna(rows["equity"].iloc[0]):
            return []
        return [
            "Most of the asset volatility comes from days that the panel does not hold, so it "
            "cannot show whether a single day, such as that of a special dividend, supplies it. A "
            "backfill of the whole window would."
        ]
    row = rows.loc[shares.idxmax()]
    note = (
        f"One day supplies most of the asset volatility, about {min(shares.max(), 1):.0%} of its "
        f"variance: on {row['date']:%Y-%m-%d} the shares returned {row['equity_return']:+.1%}."
    )
    if row["equity_return"] < 0:
        note += (
            " If that was no loss but a distribution, such as a special dividend or a spin-off, "
            "the risk is overstated. Then state it in the `overrides` file, and run again."
        )
    return [note]


def _overrides(
    rows: pd.DataFrame, findings: pd.DataFrame, model: Mapping[str, Any]
) -> pd.DataFrame:
    """The findings of the overrides that touch the last row, however long ago they began."""
    row, found = rows.iloc[-1], findings[findings["check"] == "overridden"]
    is_flagged = rows["flags"].str.contains(r"\boverridden\b", na=False)
    if not is_flagged.iloc[-1]:
        return found[:0]
    # A detail begins with what it overrides: one balance sheet, one day's return, or the shares.
    period_end = found["seen"].str.extract(r"^balance sheet of ([\d-]+)", expand=False)
    is_distribution = found["seen"].str.startswith("ex-date")
    last_day = found["seen"].str.extract(r"^balance sheet of [^:]* to ([\d-]+):", expand=False)
    applies = pd.to_datetime(period_end) == row["balance_sheet_date"]
    applies &= ~(pd.to_datetime(last_day) < row["date"])
    applies |= is_distribution & (found["date"] >= rows["date"].tail(_longest_window(model)).min())
    applies |= found.index.isin(found.index[period_end.isna() & ~is_distribution][-1:])
    # An override that began before a row without the flag has ended.
    return found[applies & ~(found["date"] < rows["date"][~is_flagged].max())]


def _longest_window(model: Mapping[str, Any]) -> int:
    return max(model["window"], KMV_SETTINGS["window"])


def _trace_kmv(
    rows: pd.DataFrame, before: pd.Series | None, panel: AnyPanel, notes: list[str]
) -> KmvTrace | None:
    row = rows.iloc[-1]
    if pd.isna(row["default_point_kmv"]):
        return None
    if pd.isna(row[_KMV_DISTANCE]):
        return KmvTrace(kmv_default_point_table(row), None, None)
    return KmvTrace(
        kmv_default_point_table(row),
        _note_rerun(rerun_kmv(rows, panel.model()), rows, panel, notes, "asset_vol_kmv"),
        None if before is None else split_change(before, row, distance=_KMV_DISTANCE),
    )


def _note_rerun(
    repeated: Rerun | None,
    rows: pd.DataFrame,
    panel: AnyPanel,
    notes: list[str],
    column: str = "asset_vol",
) -> Rerun | None:
    """Add a note if the rerun is missing or differs from the stored estimate, and return it."""
    row = rows.iloc[-1]
    if repeated is None:
        notes.append(f"The estimate cannot be rerun, because {_why_no_rerun(rows, panel)}")
    elif not repeated.matches_stored:
        notes.append(
            f"The rerun gives an {column} of {repeated.asset_vol:.4%}, not the stored "
            f"{row[column]:.4%}. The panel keeps each earlier day as it was known then, while the "
            "run's window may have had later corrections, such as a late split."
        )
    return repeated


def _why_no_rerun(rows: pd.DataFrame, panel: AnyPanel) -> str:
    if pd.isna(rows["equity"].iloc[0]):
        first = rows["date"][rows["equity"].notna()].iloc[0]
        return (
            f"its window reaches back before the first shares outstanding, of {first:%Y-%m-%d}. "
            "The run used the earlier prices, but stores no equity for those days. The estimate is "
            "valid."
        )
    day = rows["date"].iloc[-1]
    start = day - pd.Timedelta(days=1.5 * _longest_window(panel.model()) + 10)
    days = f"from {start:%Y-%m-%d} to {day:%Y-%m-%d}"
    remedy = f"A backfill {days}, on the same inputs, stores them."
    if isinstance(panel, FramePanel):
        remedy = f"Give `panel` the firm's rows {days}."
    return f"the panel does not hold every day of its window. {remedy}"


def _earlier_row(rows: pd.DataFrame, then: pd.Timestamp, notes: list[str]) -> pd.Series | None:
    """The firm's row as of `then`, if the last of `rows` can be compared with it."""
    earlier = rows[rows["date"].between(then - MAX_ROW_AGE, then)]
    between = rows["flags"][rows["date"] > then]
    if earlier.empty:
        problem = "the panel has no row then"
    elif earlier.iloc[-1][["distance_to_default", _KMV_DISTANCE]].isna().all():
        problem = f"there was no distance then ({earlier['status'].iloc[-1]})"
    elif between.str.contains(r"\bnew_listing\b", na=False).any():
        problem = "the ticker was another listing then"
    elif rows["currency"][earlier.index[-1] :].nunique() > 1:
        problem = "the amounts were in another currency then"
    else:
        return earlier.iloc[-1]
    notes.append(f"No change since {then:%Y-%m-%d} is shown: {problem}. Choose a day with `since`.")
    return None


def _unsplit_note(measure: str, before: pd.Series, column: str) -> str:
    problem = (
        "there was none then"
        if pd.isna(before[column])
        else "today's model does not give the value stored then"
    )
    return (
        f"The change in the {measure} since {before['date']:%Y-%m-%d} is not split: {problem}. "
        "Choose a day with `since`."
    )


def input_table(row: pd.Series, firm: pd.Series) -> pd.DataFrame:
    balance_sheet = (
        firm["balance_sheet_source"],
        row["balance_sheet_date"],
        row["balance_sheet_used_from"],
    )
    inputs = [
        ("equity", row["equity"], firm["price_source"], row["date"], pd.NaT),
        *((name, row[name], *balance_sheet) for name in _LINES),
        ("risk_free_rate", row["risk_free_rate"], firm["rate_source"], row["rate_date"], pd.NaT),
    ]
    if row[["current_liabilities", "default_point_kmv"]].notna().any():
        inputs.append(("current_liabilities", row["current_liabilities"], *balance_sheet))
    return pd.DataFrame(inputs, columns=["input", "value", "source", "date", "used_from"])


def default_point_table(row: pd.Series, model: Mapping[str, Any]) -> pd.DataFrame:
    """The terms that add up to the stored default point. It is empty if there is none."""
    short, long, total = row[_LINES].to_numpy(float)
    weights = InputSettings(**{n: model[n] for n in InputSettings.model_fields if n in model})
    return _matching_terms(
        row,
        "default_point",
        lambda is_financial: default_point_terms(short, long, total, is_financial, weights),
    )


def kmv_default_point_table(row: pd.Series) -> pd.DataFrame:
    short, long, total, current = row[[*_LINES, "current_liabilities"]].to_numpy(float)
    return _matching_terms(
        row,
        "default_point_kmv",
        lambda is_financial: kmv_default_point_terms(short, long, total, current, is_financial),
    )


def _matching_terms(
    row: pd.Series, column: str, terms_for: Callable[[Any], dict[str, Any]]
) -> pd.DataFrame:
    """The terms of the formula that gives `row[column]`, which depends on `is_financial`.

    The panel stores that fact only as a model flag. A firm without the flag is not financial,
    unless the shipped model or one of its form did not score the row. So the financial formula is
    the fallback if the ordinary one does not give the stored amount.
    """
    point = row[column]
    flagged_financial = stored_firm_facts(row.to_frame().T)["is_financial"].item()
    possible = [True] if flagged_financial else [False, True]
    candidates = [terms_for(is_financial) for is_financial in np.array(possible)]
    if "default_point_given" in split_flags(row["flags"]):
        candidates.append({"given_default_point": (point, 1)})
    for lines in candidates:
        terms = pd.DataFrame(lines, ["amount", "weight"], dtype=float).T.dropna(subset="weight")
        terms = terms.reset_index(names="line")
        terms["counted"] = terms["amount"].fillna(0) * terms["weight"]
        if np.isclose(terms["counted"].sum(), point, rtol=1e-9, atol=0):
            return terms
    return terms[:0]


def flag_table(row: pd.Series, findings: pd.DataFrame) -> pd.DataFrame:
    """The row's `flags` and then its `model_flags`, each with its newest finding."""
    details = {
        each.check: f"On {each.date:%Y-%m-%d}: {each.seen}." for each in findings.itertuples()
    }
    serious = serious_flags(row["flags"])
    described = []
    for column, known in (("flags", FLAGS), ("model_flags", MODEL_FLAGS)):
        for name in split_flags(row[column]):
            unknown = "serious" if name in serious else "minor", None, None
            severity, meaning, remedy = known.get(name, unknown)
            described.append((name, column, severity, meaning, details.get(name), remedy))
    columns = ["flag", "column", "severity", "meaning", "seen", "remedy"]
    return pd.DataFrame(described, columns=columns, dtype=object)
