"""Sampling a panel's rows for comparison with a default history, and the outcome of each row."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from os import PathLike

import numpy as np
import pandas as pd

from structcredit.core import ESTIMATED, MAX_ROW_AGE, Day, Floats, InputError
from structcredit.settings import Settings
from structcredit.tables import DATE, TEXT

Dates = str | Sequence[Day]

_CALENDARS = {"month-end": "ME", "quarter-end": "QE", "year-end": "YE"}
# The scores that count liabilities other than debt, each with the remedy for a panel that lacks it.
_ON_ALL_LIABILITIES = {
    "distance_to_default_kmv": "Backfill it again, with half a year or more of earlier prices.",
    "pd_empirical": "Backfill it again with `pd_map='shipped'` and a `horizon` of 1, 2 or 3.",
}


@dataclass(frozen=True)
class DefaultHistory:
    """Each firm's first default, and the last day up to which the list is complete."""

    default_dates: pd.Series  # by ticker
    end: pd.Timestamp


def read_defaults(
    source: str | PathLike[str] | pd.DataFrame,
    settings: Settings | None = None,
    notes: list[str] | None = None,
) -> pd.DataFrame:
    from structcredit.tables import Column, named, read_table, refuse

    path = named(source, "defaults")
    columns = [Column("ticker", TEXT), Column("default_date", DATE, aliases=("date",))]
    defaults = read_table(path, columns, settings, notes=notes)
    for name in defaults:
        refuse(path, defaults[name].isna(), name, "it is blank", "Fill it in or remove the row.")
    return defaults.assign(ticker=defaults["ticker"].str.upper())


def default_history(
    defaults: pd.DataFrame, observation_end: Day | None, notes: list[str]
) -> DefaultHistory:
    require_columns(defaults, ["ticker", "default_date"], "The list of defaults")
    if defaults.empty or defaults[["ticker", "default_date"]].isna().any(axis=None):
        raise InputError("The list of defaults needs rows, each with a ticker and a default_date.")
    days = _days(defaults["default_date"], "default_date")
    if observation_end is None:
        end = days.max()
        notes.append(
            f"Observation is assumed to end on {end:%Y-%m-%d}, the last default in the list. If "
            "the list is complete to a later day, give that day as `observation_end`."
        )
    else:
        end = _days([observation_end], "observation_end")[0]
    if end.date() > date.today():
        raise InputError(
            f"Observation cannot end on {end:%Y-%m-%d}, which is still to come. Give "
            "`observation_end` the last day up to which the list of defaults is complete."
        )
    if late := int((days > end).sum()):
        notes.append(f"Defaults after the end of observation are not used: {late:,}.")
    by_ticker = pd.Series(days, index=defaults["ticker"].astype(str).to_numpy())
    return DefaultHistory(by_ticker[by_ticker <= end].groupby(level=0).min(), end)


def require_columns(table: pd.DataFrame, names: Sequence[str], what: str) -> None:
    for name in names:
        if name not in table:
            raise InputError(f"{what} has no column {name!r}; it has {', '.join(table.columns)}.")


def span(horizon: float) -> pd.DateOffset:
    """The horizon as an offset: in calendar months if it is a whole number of them, else days."""
    if not 1 / 365 <= horizon <= 100:
        raise InputError(f"A horizon is in years, from a day to 100; {horizon} is not one.")
    if (months := round(12 * horizon)) and abs(12 * horizon - months) < 0.01:
        return pd.DateOffset(months=months)
    return pd.DateOffset(days=round(365.25 * horizon))


def sample_dates(
    dates: Dates, panel_dates: pd.Series, history: DefaultHistory, notes: list[str]
) -> pd.DatetimeIndex:
    """The days on which the firms are ranked. The panel has recent rows for each."""
    panel_days = _days(panel_dates.unique(), "date").unique().sort_values()
    if panel_days.empty:
        raise InputError("The panel has no rows.")
    if not isinstance(dates, str):
        asked = _days(dates, "dates").unique().sort_values()
    elif dates == "all":
        asked = panel_days
    elif dates in _CALENDARS:
        asked = pd.date_range(
            panel_days[0], panel_days[-1] + MAX_ROW_AGE, freq=_CALENDARS[dates], unit="s"
        )
    else:
        raise InputError(
            f"dates cannot be {dates!r}. Give {', '.join(_CALENDARS)}, all, or a list of days."
        )
    days = asked[
        panel_days.searchsorted(asked, "right") > panel_days.searchsorted(asked - MAX_ROW_AGE)
    ]
    if days.empty:
        raise InputError(
            f"The panel, which runs from {panel_days[0]:%Y-%m-%d} to {panel_days[-1]:%Y-%m-%d}, "
            "has no rows on the sampled days. Backfill more of its history, or choose other "
            "`dates`."
        )
    if len(days) < len(asked):
        notes.append(f"Sampled days on which the panel has no rows: {len(asked) - len(days):,}.")
    if (first := history.default_dates.min()) > days[0] + span(2):
        notes.append(
            f"The list has no default before {first:%Y-%m-%d}. If it does not cover the panel's "
            "earlier years, default rates come out too low: leave those years out with `start`."
        )
    return days


def sample_rows(
    panel: pd.DataFrame, days: pd.DatetimeIndex, history: DefaultHistory, score: str
) -> pd.DataFrame:
    """Each firm's newest row for each day before its default, with `default_date` and `risk`.

    All firms are ranked on the same days. Taking each firm's last row of the month would select a
    defaulter's last day before default, which is look-ahead bias.
    """
    if not pd.api.types.is_numeric_dtype(panel[score]):
        raise InputError(f"The score {score!r} is not a column of numbers.")
    if score in _ON_ALL_LIABILITIES and panel[score].isna().all():
        raise InputError(f"The panel's {score} is blank. {_ON_ALL_LIABILITIES[score]}")
    row_date = _days(panel["date"], "date")
    ranked_on = days.append(pd.DatetimeIndex([pd.NaT]))[days.searchsorted(row_date)]
    recent = ranked_on - row_date <= MAX_ROW_AGE
    rows = panel[recent].assign(row_date=row_date[recent], date=ranked_on[recent])
    rows = rows.astype({"ticker": str})
    twice = rows[rows.duplicated(["ticker", "row_date"])]
    if len(twice):
        ticker, day = twice.iloc[0][["ticker", "row_date"]]
        raise InputError(f"The panel has two rows for {ticker} on {day:%Y-%m-%d}. Keep one.")
    rows = rows.sort_values(["ticker", "row_date"], ignore_index=True)
    rows = rows.drop_duplicates(["ticker", "date"], keep="last")

    rows["status"] = rows["status"].astype(str) if "status" in rows else "ok"
    values = rows[score].to_numpy(dtype=float, na_value=np.nan)
    risk = -values if score.startswith("distance") else values
    rows["risk"] = np.where(_safest(rows, risk, score), -np.inf, risk)
    if score in _ON_ALL_LIABILITIES:
        unscored = rows["risk"].isna() & rows["status"].isin(ESTIMATED)
        rows["status"] = rows["status"].mask(unscored, "no_score")
    rows["default_date"] = history.default_dates.reindex(rows["ticker"]).to_numpy()
    # The close on the day of a default may already reflect it.
    return rows[~(rows["date"] >= rows["default_date"])].drop(columns="row_date")


def _safest(rows: pd.DataFrame, risk: Floats, score: str) -> pd.Series:
    """The rows of firms that cannot default. One without debt may still have other liabilities."""
    no_debt = rows["status"] == "no_debt"
    if score not in _ON_ALL_LIABILITIES:
        return no_debt
    if score == "pd_empirical":
        return no_debt & (risk == np.fmin.reduce(risk, initial=np.inf))
    return no_debt & np.isnan(risk) & (rows.get("default_point_kmv", 0) == 0)


def with_outcomes(rows: pd.DataFrame, horizon: float, end: pd.Timestamp) -> pd.DataFrame:
    """The rows whose horizon was over by `end`, with `defaulted`.

    A defaulter's row with an unfinished horizon is dropped too. Keeping it without the survivors
    of the same day would overstate the default rate.
    """
    finished = rows[rows["date"] + span(horizon) <= end]
    return finished.assign(defaulted=finished["default_date"] <= finished["date"] + span(horizon))


def _days(values: object, name: str) -> pd.DatetimeIndex:
    given = pd.Index(values)
    try:
        days = pd.to_datetime(
            given.astype(str) if given.dtype.kind != "M" else given, format="ISO8601"
        )
    except (ValueError, TypeError):
        raise InputError(f"A date in {name} cannot be read. Write it as 2024-03-28.") from None
    if days.hasnans:
        raise InputError(f"{name} has a blank where a date is needed.")
    return days.tz_localize(None).normalize().as_unit("s")
