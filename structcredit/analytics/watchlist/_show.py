"""`show`: selecting stored rows, with notes on what was left out."""

import datetime as dt
from collections.abc import Iterable
from os import PathLike
from typing import Any

import pandas as pd

from structcredit.analytics._panels import (
    BEFORE_SHIPPED_MODEL,
    AnyPanel,
    FolderPanel,
    Panel,
    open_panel,
)
from structcredit.analytics.portfolio import FirmFacts, given_book, read_book, saved_book
from structcredit.analytics.watchlist._book import book_totals, with_defaults, with_exposures
from structcredit.analytics.watchlist._compare import COMPARED, among_peers, changes
from structcredit.analytics.watchlist._published import KEYS, PublishedPanel
from structcredit.analytics.watchlist._tables import riskiest_first, shown_distance
from structcredit.core import (
    ESTIMATED,
    MAX_ROW_AGE,
    MODEL_FLAGS,
    InputError,
    counted,
    some,
    split_flags,
    still_trading,
    to_day,
)
from structcredit.store import Derived, open_folder, to_frame
from structcredit.tables import DATE, Source, named, settings_and_frames

_LEADING = ["date", "ticker", "name", "sector", "pd_empirical", "implied_rating_notch"]
_LEADING += ["implied_rating", "model_flags", "pd_change_week", "pd_change_month"]
_LEADING += ["sector_percentile", "sector_peers", "distance_to_default", "distance_change_week"]
_LEADING += ["distance_change_month", "distance_to_default_kmv", "status", "flags"]
_LEADING += ["balance_sheet_age_days"]


def show(
    tickers: str | Iterable[str] | None = None,
    date: str | dt.date | None = None,
    *,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    sector: str | Iterable[str] | None = None,
    min_pd: float | None = None,
    max_pd: float | None = None,
    as_published: bool = False,
    panel: Panel | None = None,
    out: str | PathLike[str] | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Read stored estimates, with their recent change and their rank among sector peers.

    Parameters
    ----------
    tickers
        The firms. If none: all that still trade, or for a history all that have a row in it.
    date
        Give each firm's newest row on or before this day; by default the newest of all.
    start, end
        Give every row from `start` to `end` instead, both included. Either may be left open.
    sector
        Keep the firms of this sector or these sectors, in any letter case.
    min_pd, max_pd
        Keep the rows whose real-world PD is at least, or at most, this fraction.
    as_published
        Read what each daily run first published, whatever was revised later. The rows then have
        `published_at`, in UTC, and their changes and ranks come from published rows too.
    panel
        A frame from `build_panel` or `read_panel`, in place of the panel in `out`.
    out
        The output folder; by default the one in the settings.
    config
        A TOML file of settings; by default `structcredit.toml`.
    **settings
        Settings by name. `book` and `defaults`, each a file or a frame, replace the folder's.

    Returns
    -------
    pandas.DataFrame
        Riskiest first, or for a history by ticker and date. It has the panel's columns, `name`,
        `sector`, and: `pd_change_week` and `pd_change_month`, differences in `pd_empirical`;
        `distance_change_week` and `distance_change_month`, in `distance_to_default`;
        `sector_percentile`, from 0 for the safest to 100 for the riskiest among the sector's
        `sector_peers` other firms, whatever the filters; and `balance_sheet_age_days`, the calendar
        days from the end of the balance sheet's period to the row's day. `attrs["notes"]` counts
        what was left out, `attrs["horizon"]` is that of the PDs in years, and `attrs["distance"]`
        names the column of the distance behind them.

        With default dates, the column `defaulted` marks those firms, and they come last. With a
        book, one day's current rows also have `state`, `exposure` and `expected_loss`, and all held
        names come first, by expected loss, even if they no longer trade. Unless firms are named,
        `attrs["book"]` then has what `Summary.book` has, with the change over a month.

    Examples
    --------
    >>> from structcredit import show
    >>> firms = show(out="data/demo", min_pd=0.001)
    >>> bool(firms["pd_empirical"].min() >= 0.001)
    True
    >>> len(show(firms["ticker"][0], start="2024-12-02", end="2024-12-06", out="data/demo"))
    5
    """
    loaded, frames = settings_and_frames(config, settings | {"out": out})
    current = open_panel(panel, loaded)
    # A file of settings names the inputs of runs, whose results the folder has.
    given = {
        name: settings[name] for name in ("book", "defaults") if settings.get(name) is not None
    }
    unsaved = {} if "defaults" in given else {"defaults": None}
    facts = FirmFacts(panel, loaded.model_copy(update=unsaved), frames)
    source = PublishedPanel(current) if as_published else current
    day, first, last = to_day(date), to_day(start), to_day(end)
    _check(day, first, last, min_pd, max_pd)
    names = {word.strip().upper() for each in _listed(tickers) for word in each.split(",")} - {""}
    firms = source.firms()
    notes: list[str] = []
    if "defaults" in given:
        firms["default_date"] = pd.Series(facts.defaults, dtype=DATE)
    book = None
    if first or last:
        rows = _history(source, names, first, last, firms["sector"], notes)
        as_of = rows["date"]
    else:
        rows, everyone = _newest(source, names, day, firms["sector"], notes)
        as_of = everyone["date"].max()
        book = None if as_published else _book(current, given, facts, as_of, notes)
    if book is None and "book" in given:
        notes.append("`book` is not used for a history, or with `as_published`.")
    held = [] if book is None else list(book["ticker"])
    notes += facts.notes({*firms.index, *held}, pd.Series(as_of).max())
    horizon = source.model()["horizon"]
    if isinstance(source, PublishedPanel):
        source.note_unpublished(_selected(current, names, day, first, last), rows, notes)
        horizon = source.horizon(rows, loaded, notes)
    distance = shown_distance(rows, current.scorer(rows["date"].max().date()))
    rows = rows.join(changes(source, rows))
    if not (first or last or names):
        rows = _with_held_names(rows, everyone, held, notes)
    rows = with_defaults(rows, firms, as_of).join(firms[["name", "sector"]], on="ticker")
    if not (first or last):
        rows = _in_order(rows, book, as_of)
    rows["balance_sheet_age_days"] = (rows["date"] - rows["balance_sheet_date"]).dt.days.astype(
        "Int32"
    )
    rows = _with_pd(
        _in_sectors(rows, _listed(sector), firms["sector"], notes), min_pd, max_pd, notes
    )
    notes += _why_no_pd(rows)
    others = rows["ticker"][rows.get("defaulted", False) & ~rows["ticker"].isin(held)]
    if len(others) and not (names or first or last):
        notes.append(f"Listed last as defaulted: {some(others, 20)}.")
    if (firms["price_source"] == "simulated").any():
        notes.append("This panel is of a simulated market; its firms are fictional.")
    rows = rows[list(dict.fromkeys([*_LEADING, *rows]))].reset_index(drop=True)
    rows.attrs = {"notes": notes, "horizon": horizon, "distance": distance}
    if book is not None and not names:
        rows.attrs["book"] = book_totals(book)
    return rows


def _book(
    panel: AnyPanel, given: dict[str, Source], facts: FirmFacts, day: pd.Timestamp, notes: list[str]
) -> pd.DataFrame | None:
    """The names of the given book or else of the folder's, with their change over a month."""
    since = day - pd.DateOffset(months=1)
    if "book" in given:
        book = named(given["book"], "book")
        names = read_book(book, facts.settings, notes, facts.former_tickers)[1]
    elif not isinstance(panel, FolderPanel):
        return None
    elif "defaults" not in given:
        return saved_book(panel.out, day, since)
    elif (positions := Derived(open_folder(panel.out)).positions) is None:
        return None
    else:
        names = to_frame(positions).set_index("ticker")
    return given_book(names, panel, facts.defaults, day, since)


def _with_held_names(
    rows: pd.DataFrame, everyone: pd.DataFrame, held: list[str], notes: list[str]
) -> pd.DataFrame:
    """Add the last row of each held name that no longer trades, or a blank one if it has none."""
    added = pd.Index(held, "str", name="ticker").difference(rows["ticker"])
    if stopped := len(everyone) - len(rows) - int(everyone["ticker"].isin(added).sum()):
        notes.append(
            f"Left out as no longer trading: {counted(stopped, 'firm')}. Name a firm to see its "
            "last row."
        )
    if added.empty:
        return rows
    last_rows = everyone.set_index("ticker").reindex(added).reset_index()
    return pd.concat([rows, last_rows], ignore_index=True)


def _in_order(rows: pd.DataFrame, book: pd.DataFrame | None, day: pd.Timestamp) -> pd.DataFrame:
    """Held names by expected loss, then the other firms by risk, and last those in default."""
    rows = with_exposures(riskiest_first(rows), book)
    if book is None:
        return rows
    state = (rows["date"] >= day - MAX_ROW_AGE).map({True: "active", False: "not_priced"})
    if "defaulted" in rows:
        state = state.mask(rows["defaulted"], "defaulted")
    state = rows["ticker"].map(book.set_index("ticker")["state"]).fillna(state)
    rows.insert(rows.columns.get_loc("exposure"), "state", state)
    return rows.assign(defaulted=state == "defaulted") if "defaulted" in state.values else rows


def _why_no_pd(rows: pd.DataFrame) -> list[str]:
    """If no row with an estimate has a real-world PD, the reasons and their remedies."""
    rows = rows[rows["status"].isin(ESTIMATED)]
    if rows.empty or rows["pd_empirical"].notna().any():
        return []
    if rows["model_flags"].isna().all():
        return [BEFORE_SHIPPED_MODEL]
    words = split_flags(",".join(rows["model_flags"].dropna().unique()))
    flags = [flag for word, flag in MODEL_FLAGS.items() if word in words]
    minor = [flag for flag in flags if flag.severity == "minor" and flag.remedy]
    return [f"{flag.meaning} {flag.remedy}" for flag in minor]


def _listed(words: str | Iterable[str] | None) -> list[str]:
    return [words] if isinstance(words, str) else [] if words is None else list(words)


def _check(
    day: dt.date | None,
    first: dt.date | None,
    last: dt.date | None,
    min_pd: float | None,
    max_pd: float | None,
) -> None:
    if day and (first or last):
        raise InputError("Give `date` for one day, or `start` and `end` for a history; not both.")
    if first and last and first > last:
        raise InputError(f"`start='{first}'` is after `end='{last}'`. Swap them.")
    for name, bound in (("min_pd", min_pd), ("max_pd", max_pd)):
        if bound is not None and not 0 <= bound <= 1:
            raise InputError(f"`{name}={bound:g}` is not from 0 to 1. Write 5% as 0.05.")
    if min_pd is not None and max_pd is not None and min_pd > max_pd:
        raise InputError(f"`min_pd={min_pd:g}` is above `max_pd={max_pd:g}`. Swap them.")


def _newest(
    panel: AnyPanel, names: set[str], day: dt.date | None, sectors: pd.Series, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The newest rows of the firms named or else of those that trade, and then of all firms."""
    everyone = panel.newest_rows(day)
    current = still_trading(everyone)
    rows = everyone[everyone["ticker"].isin(names)] if names else current
    _note_absent(panel, names, rows, f" on or before {day}" if day else "", notes)
    if day and rows["date"].max().date() < day:
        notes.append(f"There is no row for {day}; showing the newest before it.")
    return rows.join(among_peers(current, [current["ticker"].map(sectors)])), everyone


def _history(
    panel: AnyPanel,
    names: set[str],
    first: dt.date | None,
    last: dt.date | None,
    sectors: pd.Series,
    notes: list[str],
) -> pd.DataFrame:
    rows = panel.rows(list(names) or None, first, last)
    days = (f" from {first}" if first else "") + (f" up to {last}" if last else "")
    _note_absent(panel, names, rows, days, notes)
    shown_sectors = sectors[sectors.index.isin(rows["ticker"].unique())].dropna()
    peers = sectors.index[sectors.isin(shown_sectors)]
    others = panel.rows(list(peers), first, last, COMPARED)
    ranks = among_peers(others, [others["date"], others["ticker"].map(sectors)])
    return rows.merge(others[["date", "ticker"]].join(ranks), how="left")


def _selected(
    panel: AnyPanel,
    names: set[str],
    day: dt.date | None,
    first: dt.date | None,
    last: dt.date | None,
) -> pd.DataFrame:
    """The days and firms that `_history` or `_newest` would select from this panel."""
    if first or last:
        return panel.rows(list(names) or None, first, last, KEYS)
    return panel.newest_rows(day, list(names)) if names else still_trading(panel.newest_rows(day))


def _note_absent(
    panel: AnyPanel, names: set[str], rows: pd.DataFrame, days: str, notes: list[str]
) -> None:
    absent = sorted(names - set(rows["ticker"].unique()))
    if not absent and not rows.empty:
        return
    months = panel.months()
    firms = f" for {', '.join(absent)}" if absent else ""
    problem = (
        f"T{panel.name[1:]} has no row{firms}{days}. It runs "
        f"from {months[0]} to {months[-1]}. {panel.how_to_add}"
    )
    if rows.empty:
        raise InputError(problem)
    notes.append(problem)


def _in_sectors(
    rows: pd.DataFrame, asked: list[str], sectors: pd.Series, notes: list[str]
) -> pd.DataFrame:
    if not asked:
        return rows
    known = sorted(sectors.dropna().unique())
    for each in asked:
        if each.strip().casefold() not in map(str.casefold, known):
            remedy = "Give a run `universe=FILE`, with a column of sectors"
            raise InputError(
                f"No firm is in the sector {each!r}. "
                + (f"The sectors are: {some(known, 30)}." if known else f"{remedy}.")
            )
    kept = rows["sector"].str.casefold().isin([each.strip().casefold() for each in asked])
    return _keep(rows, kept, "in another sector, or in none", notes)


def _with_pd(
    rows: pd.DataFrame, least: float | None, most: float | None, notes: list[str]
) -> pd.DataFrame:
    if least is None and most is None:
        return rows
    if len(rows) and rows["pd_empirical"].isna().all() and rows["pd"].notna().any():
        raise InputError(
            "These rows have no real-world PD to filter by, only Merton's risk-neutral one. "
            "Leave out `min_pd` and `max_pd`."
        )
    rows = _keep(rows, rows["pd_empirical"].notna(), "having no real-world PD", notes)
    inside = rows["pd_empirical"].between(least or 0, 1 if most is None else most)
    return _keep(rows, inside, "outside the range of PDs", notes)


def _keep(rows: pd.DataFrame, kept: pd.Series, reason: str, notes: list[str]) -> pd.DataFrame:
    if dropped := int((~kept).sum()):
        notes.append(f"Left out as {reason}: {dropped:,} of {counted(len(rows), 'row')}.")
    return rows[kept]
