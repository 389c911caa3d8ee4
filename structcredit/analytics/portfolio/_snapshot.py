"""A panel's firms on one day, with a reason for each firm that cannot be used."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from structcredit.analytics._panels import (
    BEFORE_SHIPPED_MODEL,
    FIRM_COLUMNS,
    AnyPanel,
    FramePanel,
    open_panel,
)
from structcredit.analytics.portfolio._files import FirmFacts
from structcredit.analytics.portfolio._loadings import factor_loadings
from structcredit.calibration import implied_asset_returns
from structcredit.core import (
    ESTIMATED,
    MAX_ROW_AGE,
    MODEL_FLAGS,
    Day,
    InputError,
    check_choice,
    split_flags,
    to_day,
)
from structcredit.scoring import Scorer, extrapolations
from structcredit.tables import DATE

RATINGS = ["implied_rating", "implied_rating_notch"]
_PD_COLUMNS = {
    "pd": "risk-neutral, not a default frequency",
    "pd_physical": "with the assets' drift, not a default frequency",
    "pd_empirical": "real-world",
}
_RETURN_COLUMNS = ["date", "ticker", "status", "equity_return", *FIRM_COLUMNS]
_OLDEST_PANEL = pd.Timedelta(days=35)  # a panel may be monthly


@dataclass(frozen=True)
class Snapshot:
    """`firms` is indexed by ticker. A firm with a `reason` has no estimates."""

    firms: pd.DataFrame
    source: str
    horizon: float = 1.0
    # The other fields are None if the firms come from a table and not from a panel.
    date: pd.Timestamp | None = None
    panel: AnyPanel | None = None
    scorer: Scorer | None = None  # set only if it reproduces every firm's pd_empirical
    # The dates of the defaults up to the day, by ticker.
    defaults: pd.Series = field(default_factory=lambda: pd.Series(dtype=DATE))

    @property
    def is_frame(self) -> bool:
        return isinstance(self.panel, FramePanel)

    def stopped(self) -> pd.Index:
        """The firms whose rows end too long before the day to be used."""
        return self.firms.index[_too_old(self.firms, self.date) if self.date else []]

    def look_up(self, tickers: pd.Index, column: str) -> pd.DataFrame:
        """The rows of these tickers, with a reason wherever `column` is blank."""
        rows = self.firms.reindex(tickers)
        reason = rows["reason"].mask(~tickers.isin(self.firms.index), f"not in {self.source}")
        blank = rows.loc[reason.isna() & rows[column].isna(), "model_flags"]
        why = [_why_blank(column, flags) for flags in blank]
        return rows.assign(reason=reason.astype("str").fillna(pd.Series(why, blank.index, "str")))

    def choose_pd(self, asked: str | None, notes: list[str]) -> str:
        """Choose one column for all names, since PDs of different kinds cannot be mixed."""
        if asked is not None:
            check_choice("`pd_column`", asked, list(_PD_COLUMNS))
        if self.firms["pd_empirical"].notna().any() or asked in ("pd", "pd_physical"):
            return asked or "pd_empirical"
        if self.scorer and self.firms["reason"].notna().all():
            return "pd_empirical"  # no firm has any estimate on the day, but may have had one
        flags = self.firms["model_flags"][self.firms["reason"].isna()].dropna()
        why = f" {_why_blank('pd_empirical', flags.iloc[0])}." if len(flags) else ""
        if asked:
            remedy = "Make the panel again with a model, or choose" if self.panel else "Choose"
            raise InputError(
                f"There is no pd_empirical in {self.source}.{why} {remedy} `pd_column='pd'`."
            )
        if why:
            notes.append(f"Merton's risk-neutral pd is used.{why}")
        elif self.panel and self.firms["model_flags"].isna().all():
            notes.append(f"Merton's risk-neutral pd is used. {BEFORE_SHIPPED_MODEL}")
        return "pd"

    def describe_pd(self, column: str) -> str:
        when = f" on {self.date:%Y-%m-%d}" if self.date else ""
        model = (
            f", from {self.scorer.describe()}" if self.scorer and column == "pd_empirical" else ""
        )
        return f"column {column} ({_PD_COLUMNS[column]}{model}) of {self.source}{when}"

    def one_year_pds(self, tickers: pd.Index, column: str) -> pd.DataFrame:
        """Each firm's PD, date, flags and rate. Only a real-world PD comes with a rating."""
        rows = self.look_up(tickers, column)
        found = rows[["date", "reason", "flags", "risk_free_rate"]].assign(pd=rows[column])
        for name in ("model_flags", *RATINGS):
            found[name] = rows[name] if column == "pd_empirical" else pd.Series(dtype="str")
        if self.horizon == 1:
            return found
        reason = f"the panel's PDs are for {self.horizon:g} years; give one made with `horizon=1`"
        return found.assign(pd=np.nan, reason=found["reason"].fillna(reason))

    def last_pds(self, tickers: pd.Index, column: str) -> pd.DataFrame:
        """The `date` and `pd` of each firm's last one-year estimate, for those that have one."""
        tickers = tickers.intersection(self.firms.index)
        if not (self.panel and self.horizon == 1 and len(tickers)):
            return pd.DataFrame({"date": pd.Series(dtype=DATE), "pd": pd.Series(dtype=float)})
        rows = self.panel.rows(list(tickers), None, self.date, ["date", "ticker", "status", column])
        rows = rows[rows["status"].isin(ESTIMATED) & rows[column].notna()]
        rows = rows.drop_duplicates("ticker", keep="last").set_index("ticker")
        return rows[["date"]].assign(pd=rows[column])

    def loadings(self) -> pd.Series:
        """Fit the last year of all the panel's firms, so that no loading depends on the book."""
        if not (self.panel and self.date):
            return pd.Series(dtype=float)
        rows = self.panel.rows(None, self.date - pd.DateOffset(years=1), self.date, _RETURN_COLUMNS)
        returns = implied_asset_returns(rows, self.horizon).where(rows["status"].isin(ESTIMATED))
        return factor_loadings(
            rows.assign(value=returns).pivot(index="date", columns="ticker", values="value")
        )


def read_snapshot(facts: FirmFacts, date: Day | None) -> Snapshot:
    panel = open_panel(facts.panel, facts.settings)
    rows = panel.newest_rows(date := to_day(date)).set_index("ticker")
    rows = rows.join(panel.firms()["sector"])
    newest = rows["date"].max()
    if rows.empty or (date and pd.Timestamp(date) - newest > _OLDEST_PANEL):
        months = panel.months()
        raise InputError(
            f"There are no rows on or shortly before {date} in {panel.name}; it runs from "
            f"{months[0]} to {months[-1]}. Choose another `date`."
        )
    day = rows["date"].dt.strftime("%Y-%m-%d")
    reason = ("status " + rows["status"] + " on " + day).mask(rows["status"].isin(ESTIMATED))
    reason = reason.mask(_too_old(rows, newest), "its last row is from " + day)
    defaults = facts.defaults_until(date or newest)
    reason = reason.fillna("it defaulted on " + defaults.dt.strftime("%Y-%m-%d").astype("str"))
    estimates = [*FIRM_COLUMNS, *_PD_COLUMNS, *RATINGS, *rows.filter(like="_kmv")]
    rows.loc[reason.notna(), estimates] = np.nan

    horizon, scorer = panel.model(newest)["horizon"], panel.scorer(newest)
    # Rows keep the PDs of an older model when a later run covers only some firms.
    if scorer and not scorer.reproduces(rows):
        scorer = None
    rows = rows.assign(reason=reason)
    return Snapshot(rows, panel.name, horizon, newest, panel, scorer, defaults)


def _too_old(rows: pd.DataFrame, day: pd.Timestamp) -> pd.Series:
    return day - rows["date"] > MAX_ROW_AGE


def _why_blank(column: str, model_flags: object) -> str:
    causes = [
        f"{MODEL_FLAGS[flag].meaning.rstrip('.')} ({flag})"
        for flag in split_flags(model_flags)
        if column == "pd_empirical" and flag in MODEL_FLAGS and not extrapolations(flag)
    ]
    return "; ".join(causes) or f"its row has no {column}"
