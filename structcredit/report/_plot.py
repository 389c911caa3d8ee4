"""A few firms' PD and distance over time, as a plotly chart for a notebook."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from html import escape
from itertools import cycle
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from structcredit.analytics.watchlist import spread_text, why_no_spread
from structcredit.core import (
    MAX_ROW_AGE,
    InputError,
    day,
    money,
    number,
    probability,
    serious_flags,
    some,
    split_flags,
)
from structcredit.report._basis import KMV, MERTON, Basis, basis_of
from structcredit.scoring import Scorer, extrapolations, stored_scorer
from structcredit.store import read_as_of, read_panel, read_settings

Row = Mapping[Any, Any]

_REAL_WORLD, _RISK_NEUTRAL = "pd_empirical", "pd"
_TITLES = {
    _REAL_WORLD: "Real-world PD",
    _RISK_NEUTRAL: "Risk-neutral PD",
    MERTON.distance: "Distance to default",
    KMV.distance: "KMV distance",
}
_NUMBER_COLUMNS = [*_TITLES, "fair_spread", MERTON.default_point, KMV.default_point]
_TEXT_COLUMNS = ["implied_rating", "implied_rating_notch", "flags", "model_flags", "status"]
_COLORS = qualitative.D3
_SMALLEST_PERCENT = 1e-8  # below this, a percentage is a run of zeros


def plot(
    panel: pd.DataFrame | str | PathLike[str], tickers: str | Iterable[str] | None = None
) -> go.Figure:
    """Chart firms' real-world PD over time, with the distance to default behind it below.

    Parameters
    ----------
    panel
        A frame from `build_panel`, `read_panel` or `calibrate`, or an output folder.
    tickers
        One ticker or several, in any letter case. Leave it out for a panel of up to ten firms.

    Returns
    -------
    plotly.graph_objects.Figure
        A notebook shows it, and its `write_html` saves it. The PD is on a log axis, and a line
        breaks where there is no estimate. If none of the firms has a real-world PD, the chart has
        Merton's risk-neutral PD, and says so. Each firm's newest PD, rating, fair spread, distance
        and default point are under the title, with any extrapolation or serious data flag. The
        hover labels give the same for each day.

    Raises
    ------
    InputError
        If a ticker is not in the panel, or none of the firms has an estimate.

    Examples
    --------
    >>> import structcredit
    >>> figure = structcredit.plot("data/demo", ["SIM001", "SIM002"])
    >>> figure.layout.yaxis.title.text, figure.layout.yaxis.type
    ('Real-world PD', 'log')
    """
    rows = _read(panel, tickers)
    pd_column, basis = _choose_columns(rows, _recorded_scorer(panel))
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.6, 0.4], vertical_spacing=0.05)
    firms = rows.groupby("ticker", sort=False)
    for (ticker, own), color in zip(firms, cycle(_COLORS)):
        own = _with_breaks(own.sort_values("date"))
        days = own.to_dict("records")
        labels = {
            pd_column: [_pd_label(row, pd_column) for row in days],
            basis.distance: [_distance_label(row, basis) for row in days],
        }
        for place, (column, text) in enumerate(labels.items(), 1):
            line = _line(own, column, text, color)
            line.update(name=_escaped(ticker), legendgroup=ticker, showlegend=place == 1)
            figure.add_trace(line, place, 1)

    notes = _notes(rows, pd_column, basis)
    title = f"{_TITLES[pd_column]} of {some(list(firms.groups))}"
    small_print = "".join(f"<br><span style='font-size:12px'>{_escaped(n)}</span>" for n in notes)
    height = 560 + 22 * len(notes)
    figure.update_layout(
        title={"text": _escaped(title) + small_print, "y": 1 - 28 / height, "yanchor": "top"},
        template="plotly_white",
        hovermode="x unified",
        height=height,
        margin={"t": 70 + 22 * len(notes), "b": 40},
        xaxis_hoverformat="%Y-%m-%d",
        xaxis2_hoverformat="%Y-%m-%d",
        yaxis={"title": _TITLES[pd_column], "type": "log", "exponentformat": "power"},
        yaxis2={"title": _TITLES[basis.distance], "rangemode": "tozero"},
    )
    if rows[pd_column].min() >= _SMALLEST_PERCENT:
        figure.update_layout(yaxis_tickformat=".2~p")
    return figure


def _read(panel: Any, tickers: Any) -> pd.DataFrame:
    """The chosen firms' rows, in the order asked for, with every column that the chart reads."""
    if isinstance(panel, str | PathLike):
        chosen = _choose_firms(read_as_of(panel)["ticker"].tolist(), tickers)
        rows = read_panel(panel, tickers=chosen)
    elif isinstance(panel, pd.DataFrame):
        in_index = [name for name in ("ticker", "date") if name in panel.index.names]
        rows = panel.reset_index([name for name in in_index if name not in panel])
        if not ({"ticker", "date"} <= set(rows) and {_REAL_WORLD, _RISK_NEUTRAL} & set(rows)):
            raise InputError(
                "`panel` needs the columns ticker, date, and pd_empirical or pd. Give the result "
                "of `build_panel`, `read_panel` or `calibrate`."
            )
        chosen = _choose_firms([str(name) for name in rows["ticker"].dropna().unique()], tickers)
        rows = rows[rows["ticker"].astype(str).isin(chosen)]
    else:
        raise InputError(f"`panel` is a data frame or a folder, not a {type(panel).__name__}.")
    kinds = dict.fromkeys(_NUMBER_COLUMNS, float) | dict.fromkeys(_TEXT_COLUMNS, object)
    rows = rows.reset_index(drop=True).reindex(columns=["ticker", "date", *kinds])
    rows = rows.astype({"ticker": str} | kinds)
    try:
        rows["date"] = pd.to_datetime(rows["date"].astype(str).str[:10], format="ISO8601")
    except ValueError:
        raise InputError("`panel` has a date that is not one. Write it as 2024-03-28.") from None
    for pd_column in (_REAL_WORLD, _RISK_NEUTRAL):
        # A log axis cannot show zero.
        rows[pd_column] = rows[pd_column].where(rows[pd_column] > 0)
    return rows.dropna(subset="date").sort_values("ticker", key=lambda t: t.map(chosen.index))


def _choose_firms(known: list[str], tickers: Any) -> list[str]:
    if tickers is None and len(known) > len(_COLORS):
        raise InputError(
            f"The panel has {len(known):,} firms, too many for one chart. Name some, as in "
            f"`tickers={known[:2]}`."
        )
    asked = known if tickers is None else [tickers] if np.isscalar(tickers) else list(tickers)
    if not asked:
        raise InputError("There is no firm to plot: the panel or `tickers` is empty.")
    spellings = {name.upper(): name for name in known} | {name: name for name in known}
    chosen = []
    for ticker in map(str, asked):
        wanted = ticker if ticker in spellings else ticker.strip().upper()
        if wanted not in spellings:
            close = " or ".join(get_close_matches(wanted, known, n=3))
            remedy = f"Did you mean {close}?" if close else f"It has {some(known) or 'no rows'}."
            raise InputError(f"The panel has no firm {ticker}. {remedy}")
        chosen.append(spellings[wanted])
    return chosen


def _recorded_scorer(panel: Any) -> Scorer | None:
    """A folder and a frame from `build_panel` record what gave their PDs. Other frames do not."""
    is_frame = isinstance(panel, pd.DataFrame)
    settings = panel.attrs.get("settings") if is_frame else read_settings(panel)
    return stored_scorer(settings or {})


def _inferred_basis(scored: pd.DataFrame) -> Basis:
    """A map's PD follows Merton's distance exactly, and its ratings have no notches."""
    if scored[KMV.distance].count() < max(scored[MERTON.distance].count(), 1):
        return MERTON
    in_order = scored.sort_values([MERTON.distance, _REAL_WORLD])
    follows = (
        in_order[MERTON.distance].nunique() > 2 and in_order[_REAL_WORLD].is_monotonic_decreasing
    )
    has_notches = scored["implied_rating_notch"].astype(str).str.endswith(("+", "-")).any()
    return MERTON if follows and not has_notches else KMV


def _choose_columns(rows: pd.DataFrame, scorer: Scorer | None) -> tuple[str, Basis]:
    """The PD to chart, and the estimate behind it."""
    scored = rows[rows[_REAL_WORLD].notna()]
    if len(scored):
        return _REAL_WORLD, basis_of(scored, scorer) if scorer else _inferred_basis(scored)
    if rows[[_RISK_NEUTRAL, MERTON.distance]].isna().all(axis=None):
        why = some(rows["status"].dropna().unique().tolist()) or "blank"
        raise InputError(
            f"There is no estimate to plot for {some(rows['ticker'].unique().tolist())}: the "
            f"rows' status is {why}. `explain` says what a firm lacks."
        )
    return _RISK_NEUTRAL, MERTON


def _with_breaks(rows: pd.DataFrame) -> pd.DataFrame:
    """Insert a blank row in each gap and before a new listing, so that no line crosses them."""
    step = rows["date"].diff()
    # A frame of month-ends has long steps that are not gaps.
    absent = (step > MAX_ROW_AGE) & (step > 1.5 * step.median())
    relisted = rows["flags"].map(lambda cell: "new_listing" in split_flags(cell)) & step.notna()
    blanks = (rows["date"] - step / 2)[absent | relisted].to_frame()
    return pd.concat([rows, blanks]).sort_values("date", ignore_index=True)


def _pd_label(row: Row, column: str) -> str:
    parts = [probability(row[column])]
    if column == _REAL_WORLD:
        parts += [*_rating_and_spread(row), *extrapolations(row["model_flags"])]
    return " · ".join([*parts, *serious_flags(row["flags"])])


def _distance_label(row: Row, basis: Basis) -> str:
    parts = [] if pd.isna(row[basis.distance]) else [number(row[basis.distance])]
    if pd.notna(row[basis.default_point]):
        parts.append(f"default point {money(row[basis.default_point])}")
    return " · ".join(parts)


def _rating_and_spread(row: Row) -> list[str]:
    parts = split_flags(row["implied_rating_notch"]) or split_flags(row["implied_rating"])
    if pd.isna(row["fair_spread"]):
        return list(parts)
    return [*parts, f"fair spread {spread_text(row['fair_spread'])}"]


def _summary(row: Row, pd_column: str, basis: Basis) -> str:
    parts = [f"{row['ticker']} on {day(row['date'])}: PD {probability(row[pd_column])}"]
    if pd_column == _REAL_WORLD:
        parts += _rating_and_spread(row)
    if pd.notna(row[basis.distance]):
        parts.append(
            f"{'KMV distance' if basis == KMV else 'distance'} {_distance_label(row, basis)}"
        )
    return " · ".join(parts)


def _line(rows: pd.DataFrame, column: str, labels: list[str], color: str) -> go.Scatter:
    values = rows[column]
    # A line does not show a point that has no neighbour.
    alone = values.notna() & values.shift(1).isna() & values.shift(-1).isna()
    return go.Scatter(
        x=rows["date"],
        y=values,
        mode="lines+markers" if alone.any() else "lines",
        line={"color": color, "width": 1.7},
        marker={"size": np.where(alone, 7, 0), "opacity": 1},
        text=[_escaped(label) for label in labels],
        hovertemplate="%{text}",
    )


def _notes(rows: pd.DataFrame, pd_column: str, basis: Basis) -> list[str]:
    """The lines under the chart's title: each firm's newest estimates, and then the cautions."""
    shown = rows[rows[pd_column].notna()]
    newest = shown.loc[shown.groupby("ticker", sort=False)["date"].idxmax()].head(len(_COLORS))
    notes = [_summary(row, pd_column, basis) for row in newest.to_dict("records")]
    notes += why_no_spread(newest)
    if pd_column == _RISK_NEUTRAL:
        notes.append("These rows have no real-world PD. Merton's ranks firms; it is no forecast.")
    if absent := rows["ticker"][~rows["ticker"].isin(shown["ticker"])].unique().tolist():
        notes.append(f"No such PD on any day: {some(absent)}.")
    extrapolated = shown["model_flags"].map(extrapolations).map(bool)
    marks = {
        "Extrapolated": extrapolated & (pd_column == _REAL_WORLD),
        "Serious data flags": shown["flags"].map(serious_flags).map(bool),
    }
    for what, marked in marks.items():
        days = marked.groupby(shown["ticker"], sort=False).agg(["sum", "size"])
        firms = [
            ticker if on == of else f"{ticker} (on {on:,} of {of:,} days)"
            for ticker, on, of in days[days["sum"] > 0].itertuples()
        ]
        if firms:
            notes.append(f"{what}: {some(firms, len(_COLORS))}.")
    return notes


def _escaped(text: str) -> str:
    """Plotly reads HTML in its labels, and LaTeX between dollar signs."""
    return escape(text, quote=False).replace("$", "&#36;")
