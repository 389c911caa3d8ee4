"""Which balance sheet was the newest public one on each day."""

import numpy as np
import pandas as pd

from structcredit._settings import Settings
from structcredit.inputs._prices import Prices
from structcredit.inputs._timeline import NO_DAY, Integers, latest, pick, to_days
from structcredit.sources._tables import BALANCE_SHEETS, complete

LINES = ["long_term_debt", "short_term_debt", "total_liabilities"]


def date_sheets(table: pd.DataFrame, tickers: pd.Index, settings: Settings) -> pd.DataFrame:
    """These firms' sheets in order of publication, with `firm`, `end` and `used_from` as numbers."""
    sheets = complete(table[table["ticker"].isin(tickers)], BALANCE_SHEETS)
    sheets = sheets.dropna(subset="period_end").sort_values("first_seen", na_position="first")
    end, published, seen = (
        to_days(sheets[name]) for name in ("period_end", "publish_date", "first_seen")
    )
    sheets = sheets.assign(firm=tickers.get_indexer(sheets["ticker"]), end=end)
    # An undated restatement is public when it is seen, not when the original was.
    first_version = sheets.assign(seen=seen).groupby(["firm", "end"])["seen"].transform("min")
    assumed = end + settings.publish_lag_days
    by_sight = (seen > first_version.to_numpy()) | ((seen != NO_DAY) & (seen < assumed))
    dated = published > end
    sheets = sheets.assign(
        used_from=np.select([dated, by_sight], [published + 1, np.maximum(seen, end)], assumed),
        misdated=~dated & (published != NO_DAY),
    )
    # Sorting by the figures as well makes the choice between rival sheets independent of row order.
    order = ["firm", "used_from", "end", *LINES, "total_assets", "shares"]
    return sheets.sort_values(order, na_position="first", ignore_index=True)


def in_force(sheets: pd.DataFrame, prices: Prices) -> Integers:
    """For each row of prices, the position of the newest period's latest version, or -1."""
    newest = np.flatnonzero(sheets["end"] == sheets.groupby("firm")["end"].cummax())
    firm, used_from = (sheets[name].to_numpy(np.int64)[newest] for name in ("firm", "used_from"))
    found = latest(firm, used_from, prices.firm, prices.day)
    ours = pick(used_from, found, NO_DAY) > prices.listed_after
    return np.where(ours, pick(newest, found, -1), -1)
