"""A panel, whether it is in a folder or in a data frame."""

import datetime as dt
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from structcredit.core import InputError
from structcredit.scoring import Scorer, scorer_of_rows, stored_scorer
from structcredit.settings import EstimateSettings, InputSettings, Settings
from structcredit.store import (
    FINDINGS,
    FIRMS,
    PANEL,
    open_folder,
    read_as_of,
    read_assumptions,
    read_firms,
    read_panel,
    read_settings,
    saved_former_tickers,
    stored_months,
    to_frame,
)

Panel: TypeAlias = pd.DataFrame | str | PathLike[str]

FIRM_COLUMNS = ["equity", "asset_value", "default_point", "asset_vol", "risk_free_rate"]
BEFORE_SHIPPED_MODEL = (
    "There is no real-world PD, since the rows were stored before there was a shipped model. The "
    "next `structcredit run` adds one where the inputs still cover the day."
)
_HORIZON_COLUMNS = ["leverage", "distance_to_default", "asset_vol"]
_NEEDED = ["status", "equity_return", *FIRM_COLUMNS, "flags", *_HORIZON_COLUMNS[:2], "pd"]


class FolderPanel:
    how_to_add = "`structcredit run` adds firms, and `structcredit backfill` adds days."

    def __init__(self, out: str | PathLike[str]) -> None:
        self.out, self.name = out, f"the panel in {out}"

    def rows(
        self,
        tickers: Sequence[str] | None = None,
        start: dt.date | None = None,
        end: dt.date | None = None,
        columns: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """The chosen rows, by ticker and date."""
        return read_panel(self.out, tickers=tickers, start=start, end=end, columns=columns)

    def newest_rows(
        self, date: dt.date | None = None, tickers: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Each firm's newest row on or before the day."""
        return read_as_of(self.out, date, tickers)

    def firms(self) -> pd.DataFrame:
        """Names, sectors and sources, by ticker."""
        return read_firms(self.out).set_index("ticker")

    def former_tickers(self) -> dict[str, str]:
        """The current ticker for each former one."""
        return saved_former_tickers(open_folder(self.out))

    def findings(self, ticker: str, end: dt.date) -> pd.DataFrame:
        return read_panel(self.out, table="findings", tickers=[ticker], end=end)

    def assumptions(self, ticker: str) -> pd.DataFrame:
        """What the firm's last run assumed about its inputs."""
        return read_assumptions(open_folder(self.out), [ticker])

    def months(self) -> list[str]:
        return stored_months(self.out)

    def model(self, date: dt.date | None = None) -> dict[str, Any]:
        """The settings that made the rows of this day."""
        return read_settings(self.out, date)

    def scorer(self, date: dt.date | None = None) -> Scorer | None:
        """The model or map that gave that day's real-world PDs."""
        return stored_scorer(self.model(date))


class FramePanel:
    """A data frame with the interface of `FolderPanel`. A missing column reads as blank.

    `build_panel` keeps its settings, sectors, findings and assumptions in the frame's `attrs`.
    Without them, the horizon is inferred from the rows, and the caller's other settings apply.
    """

    name = "the panel frame"
    how_to_add = "`build_panel` chooses its rows by `tickers`, `start` and `end`."

    def __init__(self, frame: pd.DataFrame, settings: Settings, needed: Sequence[str]) -> None:
        self._attrs, self._settings = frame.attrs, settings
        self.has_settings = bool(frame.attrs.get("settings"))
        rows = frame.reset_index([n for n in frame.index.names if n and n not in frame])
        if missing := [name for name in ("date", "ticker", *needed) if name not in rows]:
            raise InputError(
                f"`panel` lacks the columns {', '.join(missing)}. Give it the result of "
                "`build_panel` or `read_panel`, with all its columns."
            )
        if rows.empty:
            raise InputError("`panel` has no rows. Check how they were chosen.")
        rows.attrs = {}  # pandas would copy them at every step
        try:
            days = pd.to_datetime(rows["date"], format="ISO8601").dt.tz_localize(None)
        except ValueError:
            raise InputError("`panel` has a bad date. Write each as 2024-03-28.") from None
        rows = rows.assign(date=days, ticker=rows["ticker"].astype("str").str.upper())
        self._frame = rows.sort_values(["ticker", "date"], ignore_index=True)
        for row in self._frame[self._frame.duplicated(["ticker", "date"])].head(1).itertuples():
            raise InputError(f"`panel` has {row.ticker} twice on {row.date:%Y-%m-%d}. Keep one.")

    def rows(
        self,
        tickers: Sequence[str] | None = None,
        start: dt.date | None = None,
        end: dt.date | None = None,
        columns: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        return _as_stored(self.chosen(tickers, start, end), PANEL, columns)

    def newest_rows(
        self, date: dt.date | None = None, tickers: Sequence[str] | None = None
    ) -> pd.DataFrame:
        rows = self.chosen(tickers, None, date)
        return _as_stored(rows.drop_duplicates("ticker", keep="last"), PANEL)

    def firms(self) -> pd.DataFrame:
        firms = _as_stored(self._frame.drop_duplicates("ticker", keep="last"), FIRMS)
        sectors = pd.Series(self._attrs.get("sectors", {}), dtype="str")
        return firms.set_index("ticker").fillna({"sector": sectors})

    def former_tickers(self) -> dict[str, str]:
        return dict(self._attrs.get("former_tickers", {}))

    def findings(self, ticker: str, end: dt.date) -> pd.DataFrame:
        records = [each for each in self._attrs.get("findings", ()) if each["ticker"] == ticker]
        found = _as_stored(pd.DataFrame(records), FINDINGS)
        return found[found["date"] <= pd.Timestamp(end)].sort_values("date", kind="stable")

    def assumptions(self, ticker: str) -> pd.DataFrame:
        records = [each for each in self._attrs.get("assumptions", ()) if each["ticker"] == ticker]
        return pd.DataFrame(records, columns=["ticker", "subject", "assumed", "setting"])

    def months(self) -> list[str]:
        return [f"{day:%Y-%m}" for day in self._frame["date"].agg(["min", "max"])]

    def model(self, date: dt.date | None = None) -> dict[str, Any]:
        return self._attrs["settings"] if self.has_settings else self._assumed_model

    def scorer(self, date: dt.date | None = None) -> Scorer | None:
        if self.has_settings:
            return stored_scorer(self.model())
        if self._frame.filter(["pd_empirical", "implied_rating"]).isna().all(axis=None):
            return None
        settings = self._settings.model_copy(update={"horizon": self.model()["horizon"]})
        return scorer_of_rows(self._frame, settings)

    @property
    def states_horizon(self) -> bool:
        return self.has_settings or set(_HORIZON_COLUMNS) <= set(self._frame)

    @cached_property
    def _assumed_model(self) -> dict[str, Any]:
        names = {*EstimateSettings.model_fields, *InputSettings.model_fields}
        model = self._settings.model_dump(mode="json", include=names)
        return model | {"horizon": _horizon(self._frame)} if self.states_horizon else model

    def chosen(
        self,
        tickers: Sequence[str] | None = None,
        start: dt.date | None = None,
        end: dt.date | None = None,
    ) -> pd.DataFrame:
        """The chosen rows, with the frame's own columns and types."""
        rows = self._frame
        if tickers is not None:
            rows = rows[rows["ticker"].isin([each.strip().upper() for each in tickers])]
        if start:
            rows = rows[rows["date"] >= pd.Timestamp(start)]
        return rows[rows["date"] <= pd.Timestamp(end)] if end else rows


AnyPanel: TypeAlias = FolderPanel | FramePanel


def open_panel(
    panel: Panel | None, settings: Settings, needed: Sequence[str] = _NEEDED
) -> AnyPanel:
    """The argument `panel`, or without it the folder `out`. A frame needs the columns `needed`."""
    if isinstance(panel, pd.DataFrame):
        return FramePanel(panel, settings, needed)
    if isinstance(panel, str | PathLike | None):
        return FolderPanel(panel or settings.out)
    raise InputError(f"`panel` is a data frame or a folder, not a {type(panel).__name__}.")


def has_panel(panel: Panel) -> bool:
    try:
        return isinstance(panel, pd.DataFrame) or bool(stored_months(panel))
    except InputError:
        return False


def _as_stored(
    rows: pd.DataFrame, schema: Any, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """The rows with the columns and types that reading a folder gives."""
    dtypes = to_frame(schema.empty_table()).dtypes[list(columns or schema.names)]
    return rows.reindex(columns=dtypes.index).astype(dtypes.to_dict()).reset_index(drop=True)


def _horizon(rows: pd.DataFrame) -> float:
    """The horizon T that the rows' own estimates imply.

    Merton's d2 = −ln(leverage) / s − s / 2 with s = σ√T. That is a quadratic in s, and below a
    leverage of 1 it has one positive root.
    """
    rows = rows[rows["leverage"].between(0, 1, inclusive="neither")]
    d2 = rows["distance_to_default"]
    years = ((np.sqrt(d2**2 - 2 * np.log(rows["leverage"])) - d2) / rows["asset_vol"]) ** 2
    horizon = years.median()
    if not (horizon > 0 and np.allclose(years.dropna(), horizon, rtol=1e-3)):
        raise InputError(
            "The rows of `panel` do not show one horizon. Give rows of one panel, unrounded, or "
            "give its folder with `out`."
        )
    return round(float(horizon), 6)
