"""How a panel ranked each defaulter before its default, or why it has no estimate."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from structcredit.scoring import span

WARNING_SHARE = 0.1
SCORED, NOT_IN_PANEL = "scored", "not_in_panel"
# A firm that files for bankruptcy loses most of its equity around that day, and is soon delisted.
_BEFORE, _AROUND, _AFTER = (pd.Timedelta(days=days) for days in (182, 31, 91))
_KEPT_SHARE = 0.5


def defaults_within_horizon(
    default_dates: pd.Series, days: pd.DatetimeIndex, horizon: float
) -> pd.Series:
    """The defaults that fall within the horizon of one of the days."""
    before = days.searchsorted(default_dates) - 1
    last_day = days.append(pd.DatetimeIndex([pd.NaT]))[before]
    return default_dates[default_dates.to_numpy() <= last_day + span(horizon)]


def describe_defaulters(
    rows: pd.DataFrame,
    outcomes: pd.DataFrame,
    default_dates: pd.Series,
    tickers: Collection[str],
    score: str,
) -> pd.DataFrame:
    """A row for each default. `rows` is the whole sample, and `outcomes` its uncensored part."""
    counted = outcomes[outcomes["defaulted"]]
    scored = counted["risk"].notna().groupby(counted["ticker"])
    table = default_dates.rename("default_date").rename_axis("ticker").to_frame()
    table["rows"] = scored.sum().reindex(table.index, fill_value=0)
    table["rows_without_figure"] = scored.size().reindex(table.index, fill_value=0) - table["rows"]
    table["status"] = np.select(
        [table["rows"] > 0, table["rows_without_figure"] > 0, table.index.isin(tickers)],
        [SCORED, counted.groupby("ticker")["status"].last().reindex(table.index), "no_rows"],
        NOT_IN_PANEL,
    )
    warnings = _warnings(rows, table.index[table["rows"] > 0], score)
    return table.join(warnings).reset_index().sort_values(["default_date", "ticker"])


def suspect_defaulters(panel: pd.DataFrame, default_dates: pd.Series) -> pd.Series:
    """The last day of each defaulter that traded on for three months with its equity intact."""
    if "equity" not in panel:
        return default_dates[:0]
    rows = panel[panel["ticker"].isin(default_dates.index)].dropna(subset="equity")
    ticker, equity = rows["ticker"].astype(str), rows["equity"]
    day = pd.to_datetime(rows["date"]).dt.tz_localize(None)
    since = day - default_dates.reindex(ticker).to_numpy()
    usual = equity.where(since.between(-_BEFORE, pd.Timedelta(0))).groupby(ticker).median()
    lowest = equity.where(since.between(-_AROUND, _AFTER)).groupby(ticker).min()
    traded_on = since.between(_AFTER - _AROUND, _AFTER).groupby(ticker).any()
    return day.groupby(ticker).max()[traded_on & (lowest >= _KEPT_SHARE * usual)]


def _warnings(rows: pd.DataFrame, tickers: pd.Index, score: str) -> pd.DataFrame:
    """Each firm's last rank, and the length of its final unbroken run in the riskiest decile."""
    ranked = rows[rows["risk"].notna()]
    share = ranked.groupby("date")["risk"].rank(ascending=False, method="max", pct=True)
    own = ranked.assign(share=share)[ranked["ticker"].isin(tickers)]
    last_outside = own["date"].where(own["share"] > WARNING_SHARE).groupby(own["ticker"])
    final_run = own[~(own["date"] <= last_outside.transform("max"))]
    lead = (
        (final_run["default_date"] - final_run["date"]).dt.days.groupby(final_run["ticker"]).max()
    )
    last = own.drop_duplicates("ticker", keep="last").set_index("ticker")
    return pd.DataFrame(
        {
            "last_date": last["date"],
            "last_score": last[score],
            "last_rank": last["share"],
            "lead_days": lead.reindex(last.index, fill_value=0),
        }
    )
