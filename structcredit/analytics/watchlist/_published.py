"""The rows that daily runs first published, read in place of the panel's current rows."""

import datetime as dt
from collections.abc import Sequence

import pandas as pd

from structcredit.analytics._panels import AnyPanel, FolderPanel, FramePanel
from structcredit.core import InputError, counted
from structcredit.settings import Settings
from structcredit.store import months_of, open_folder, read_panel, stored_months

KEYS = ["date", "ticker"]


class PublishedPanel(FolderPanel):
    """A folder's table `published`, with the interface of its panel."""

    how_to_add = "A daily run publishes the days that it computes first; a backfill publishes none."

    def __init__(self, panel: AnyPanel) -> None:
        if not isinstance(panel, FolderPanel):
            raise InputError("A data frame has no published rows. Give its folder with `out`.")
        self.out, self.name = panel.out, f"the table of published rows in {panel.out}"
        if stored_months(self.out) and not self.months():
            raise InputError(f"Nothing has been published in {self.out}. {self.how_to_add}")

    def rows(
        self,
        tickers: Sequence[str] | None = None,
        start: dt.date | None = None,
        end: dt.date | None = None,
        columns: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        return read_panel(
            self.out, table="published", tickers=tickers, start=start, end=end, columns=columns
        )

    def newest_rows(
        self, date: dt.date | None = None, tickers: Sequence[str] | None = None
    ) -> pd.DataFrame:
        newest = self.rows(tickers, end=date, columns=KEYS).drop_duplicates("ticker", keep="last")
        if newest.empty:
            return self.rows(tickers, end=date)
        # Whole rows are read a month at a time, since a delisted firm's may be years old.
        parts = [
            self.rows(list(keys["ticker"]), keys["date"].min(), keys["date"].max()).merge(keys)
            for _, keys in newest.groupby(newest["date"].dt.to_period("M"))
        ]
        return pd.concat(parts).sort_values("ticker", ignore_index=True)

    def months(self) -> list[str]:
        return months_of(open_folder(self.out), "published")

    def scorer(self, date: dt.date | None = None) -> None:
        """The folder records the model of its current rows, and not that of the published ones."""

    def note_unpublished(
        self, current: pd.DataFrame, shown: pd.DataFrame, notes: list[str]
    ) -> None:
        """Count the rows that the panel has for the same request, and that no run published."""
        if missing := len(current) - len(current[KEYS].merge(shown[KEYS])):
            notes.append(
                f"Left out as never published: {missing:,} of the panel's "
                f"{counted(len(current), 'row')}. {self.how_to_add}"
            )

    def horizon(self, rows: pd.DataFrame, settings: Settings, notes: list[str]) -> float:
        """The horizon that the rows imply, since the folder's may have changed."""
        current = float(self.model()["horizon"])
        if not rows["leverage"].between(0, 1, inclusive="neither").any():
            return current
        try:
            return float(FramePanel(rows, settings, ()).model()["horizon"])
        except InputError:
            notes.append(f"Not all of these rows were published with a {current:g}-year horizon.")
            return current
