"""FRED's DGS1: the one-year constant-maturity Treasury yield."""

import io
from datetime import date

import pandas as pd

from structcredit.sources._tables import from_bond_equivalent
from structcredit.sources.live import _http
from structcredit.sources.live._cache import Cache, Entry, merged
from structcredit.sources.live._errors import Empty
from structcredit.tables import DATE

_URL = "https://fred.stlouisfed.org/graph/fredgraph.csv?id=DGS1"
_REVISED_WITHIN = pd.Timedelta(days=30)


def one_year_rates(cache: Cache, end: date) -> pd.DataFrame:
    """Continuous rates on the days that have a quote."""

    def update(cached: Entry | None) -> Entry:
        url = _URL
        if cached is not None:
            url += f"&cosd={cached.table['date'].max() - _REVISED_WITHIN:%Y-%m-%d}"
        unknown = "FRED has no series DGS1 (HTTP 404)"
        quotes = _http.download("fred", url, _parse, cache.settings, unknown)
        return Entry(merged(cached, quotes, on=["date"]))

    def is_current(entry: Entry) -> bool:
        return cache.is_recent(entry) and entry.table["date"].max() >= pd.Timestamp(end)

    quotes = cache.refreshed("fred-rates", "DGS1", update, is_current).table
    return pd.DataFrame({"date": quotes["date"], "rate": from_bond_equivalent(quotes["percent"])})


def _parse(body: bytes) -> pd.DataFrame:
    table = pd.read_csv(io.BytesIO(body), na_values=["."], dtype={"DGS1": "float64"})
    if list(table) not in (["observation_date", "DGS1"], ["DATE", "DGS1"]):
        raise ValueError("not the series that was asked for")
    table = table.set_axis(["date", "percent"], axis="columns").dropna()
    if table.empty:
        raise Empty("FRED sent no rates")
    if not table["percent"].between(-20, 100).all():
        raise ValueError("not a yield in percent")
    return table.assign(date=pd.to_datetime(table["date"], format="%Y-%m-%d").astype(DATE))
