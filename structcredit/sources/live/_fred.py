"""FRED's daily series: the one-year Treasury yield, and ICE BofA's spreads by rating."""

import io
from datetime import date
from functools import partial

import pandas as pd

from structcredit.sources._tables import FRED_SPREADS, from_bond_equivalent
from structcredit.sources.live import _http
from structcredit.sources.live._cache import Cache, Entry, merged
from structcredit.sources.live._errors import Empty
from structcredit.tables import DATE

_URL = "https://fred.stlouisfed.org/graph/fredgraph.csv?id={}"
_REVISED_WITHIN = pd.Timedelta(days=30)


def one_year_rates(cache: Cache, end: date) -> pd.DataFrame:
    """Continuous rates on the days that have a quote."""
    percent = _series("rates", "DGS1", cache, end)
    return from_bond_equivalent(percent).reset_index(name="rate")


def market_spreads(cache: Cache, end: date) -> pd.DataFrame:
    """Option-adjusted spreads as decimals, on the days that have all seven ratings."""
    percent = {
        rating: _series("spreads", series, cache, end) for rating, series in FRED_SPREADS.items()
    }
    return (pd.DataFrame(percent).dropna() / 100).reset_index()


def _series(what: str, series: str, cache: Cache, end: date) -> pd.Series:
    """In percent, by day. The cache keeps the days that FRED no longer serves."""

    def update(cached: Entry | None) -> Entry:
        url = _URL.format(series)
        if cached is not None:
            url += f"&cosd={cached.table['date'].max() - _REVISED_WITHIN:%Y-%m-%d}"
        unknown = f"FRED has no series {series} (HTTP 404)"
        parse = partial(_parse, what=what, series=series)
        quotes = _http.download("fred", url, parse, cache.settings, unknown)
        return Entry(merged(cached, quotes, on=["date"]))

    def is_current(entry: Entry) -> bool:
        return cache.is_recent(entry) and entry.table["date"].max() >= pd.Timestamp(end)

    quotes = cache.refreshed(f"fred-{what}", series, update, is_current).table
    return quotes.set_index("date")["percent"]


def _parse(body: bytes, what: str, series: str) -> pd.DataFrame:
    table = pd.read_csv(io.BytesIO(body), na_values=["."], dtype={series: "float64"})
    if list(table) not in (["observation_date", series], ["DATE", series]):
        raise ValueError("not the series that was asked for")
    table = table.set_axis(["date", "percent"], axis="columns").dropna()
    if table.empty:
        raise Empty(f"FRED sent no {what}")
    if not table["percent"].between(-20, 100).all():
        raise ValueError("not in percent")
    return table.assign(date=pd.to_datetime(table["date"], format="%Y-%m-%d").astype(DATE))
