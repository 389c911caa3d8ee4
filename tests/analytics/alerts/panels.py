"""Stored panels whose values a test chooses, day by day."""

import numpy as np
import pandas as pd

from structcredit.pipeline._alerts import raise_alerts
from structcredit.pipeline._job import Job
from structcredit.pipeline._summary import Summary
from structcredit.scoring import choose_scorer
from structcredit.settings import EstimateSettings, InputSettings, Settings
from structcredit.store import FIRMS, PANEL, conform, encode, open_folder, read_alerts

DAYS = pd.bdate_range("2023-01-02", periods=520)
HEALTHY = {
    "status": "ok",
    "pd_empirical": 0.001,
    "implied_rating": "BBB",
    "implied_rating_notch": "BBB",
    "distance_to_default": 6.0,
    "distance_to_default_kmv": 6.0,
    "pd": 1e-9,
    "equity": 1e9,
    "currency": "USD",
}


def piecewise(*pairs):
    """Expand (value, days) pairs to one value per day."""
    return [value for value, days in pairs for _ in range(days)]


def firm(ticker="A", days=60, first=0, **columns):
    days = max((len(each) for each in columns.values() if isinstance(each, list)), default=days)
    return pd.DataFrame({"date": DAYS[first : first + days], "ticker": ticker} | HEALTHY | columns)


def store(out, *firms, since="", sectors=None, **settings):
    """Write the months from `since` on, as if estimated with these settings."""
    chosen = Settings(**settings)
    scorer = choose_scorer(chosen)
    footer = chosen.model_dump(
        include={*EstimateSettings.model_fields, *InputSettings.model_fields}
    )
    footer |= {"pd_map": None} | (scorer.record() if scorer else {})
    rows = pd.concat(firms).sort_values(["ticker", "date"])
    folder = open_folder(out)
    with folder.lock(0):
        for month, part in rows.groupby(rows["date"].dt.strftime("%Y-%m")):
            if month >= since:
                folder.write(f"panel/{month}.parquet", encode(conform(part, PANEL), footer))
        names = pd.DataFrame({"ticker": np.unique(rows["ticker"])})
        names["price_source"] = "prices.csv"
        names["sector"] = names["ticker"].map(sectors or {}).astype("str")
        folder.write("firms.parquet", encode(conform(names, FIRMS), footer))


def run_alerts(out, tickers=(), day=-1, backfill=False, **settings):
    """What a daily run or a backfill does once its rows are stored."""
    start = DAYS[0].date() if backfill else None
    job = Job(Settings(out=str(out), **settings), start, DAYS[day].date(), tuple(tickers))
    summary, folder = Summary(job.kind, str(out), 1.0), open_folder(out)
    with folder.lock(0):
        raise_alerts(job, folder, summary)
    return summary


def fired(out, *firms, **settings):
    """The day's number and the rule of each alert."""
    if firms:
        store(out, *firms)
    run_alerts(out, **settings)
    alerts = read_alerts(out)
    return list(zip(DAYS.get_indexer(alerts["date"]), alerts["rule"], strict=True))


def crash(desk, ticker, day, keep=0.17, price=2.0):
    """Cut a simulated firm's value from a day on. At a high price, that looks like a split."""
    prices = desk.market.prices.copy()
    own = prices["ticker"] == ticker
    after = own & (prices["date"] >= day)
    scale = price / prices["price"][after].iloc[0]
    prices.loc[own, "price"] *= scale
    prices.loc[own, "shares"] /= scale
    prices.loc[after, "price"] *= keep
    desk.edit(prices=prices)
