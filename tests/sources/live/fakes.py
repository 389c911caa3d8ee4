"""Stand-ins for Yahoo, the SEC and FRED. They sit under the real clients and open no socket."""

import json
import threading
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from urllib.parse import parse_qsl, unquote, urlsplit

import httpx
import numpy as np
import pandas as pd
import requests
from curl_cffi.requests import exceptions as curl

from structcredit.sources._tables import FIRMS
from structcredit.tables import complete

SPREADS = {
    "BAMLC0A1CAAA": 0.4,
    "BAMLC0A2CAA": 0.5,
    "BAMLC0A3CA": 0.8,
    "BAMLC0A4CBBB": 1.2,
    "BAMLH0A1HYBB": 2.0,
    "BAMLH0A2HYB": 3.0,
    "BAMLH0A3HYC": 9.0,
}
ERROR_PAGE = b"<html><body>Will be right back</body></html>"
FAULTS = {
    "429": (429, b"Too Many Requests"),
    "500": (500, b"Internal Server Error"),
    "html": (200, ERROR_PAGE),
    "empty": (200, b""),
    "no result": (200, b"{}"),
}


class Clock:
    def __init__(self):
        self.set("2025-03-03 23:00")
        self.slept = []
        self.running = True

    def set(self, utc):
        self.now = pd.Timestamp(utc).timestamp()

    def time(self):
        return self.now

    monotonic = time

    def sleep(self, seconds):
        self.slept.append(seconds)
        self.now += seconds * self.running


def firms(*tickers, **columns):
    return complete(pd.DataFrame({"ticker": tickers, **columns}), FIRMS)


def walk(start="2024-01-02", end="2025-12-31", level=50.0, seed=0):
    days = pd.bdate_range(start, end)
    steps = np.random.default_rng(seed).normal(0, 0.02, len(days))
    return pd.Series(level * np.exp(steps.cumsum()), days)


@cache
def _opening_times(days, unit, zone):
    opens = pd.DatetimeIndex(np.frombuffer(days, f"datetime64[{unit}]")) + pd.Timedelta(hours=9.5)
    return opens.tz_localize(zone).as_unit("s").asi8


@cache
def epoch(day, hour=0, zone="UTC"):
    return int((pd.Timestamp(day) + pd.Timedelta(hours=hour)).tz_localize(zone).timestamp())


def balance_sheet(short=2e9, long=6e9, **lines):
    usual = {
        "CurrentDebt": short,
        "LongTermDebt": long,
        "CurrentLiabilities": 5e9,
        "TotalLiabilitiesNetMinorityInterest": 15e9,
        "TotalAssets": 30e9,
    }
    return {name: value for name, value in (usual | lines).items() if value is not None}


@dataclass
class Listing:
    """The truth about a firm. `value` is the price of one of today's shares, in quoted units."""

    value: pd.Series = field(default_factory=walk)
    splits: dict = field(default_factory=dict)
    dividends: dict = field(default_factory=dict)
    counts: dict = field(default_factory=lambda: {"2023-12-01": 1e9, "2024-11-01": 1e9})
    company_shares: float | None = 1e9
    info: dict = field(default_factory=dict)
    quarterly: dict = field(default_factory=lambda: {"2024-09-30": balance_sheet()})
    annual: dict = field(default_factory=dict)
    currency: str = "USD"
    statement_currency: str = "USD"
    zone: str = "America/New_York"
    dividend_currency: str | None = None
    results_on: str | None = None  # the announced day of the next results, or that of the last

    def quote(self, symbol):
        shares = self.info.get("sharesOutstanding", self.company_shares)
        at = self.results_on and epoch(self.results_on, 21)
        dates = {"earningsTimestamp": at, "earningsTimestampStart": at} if at else {}
        return {"symbol": symbol, "sharesOutstanding": shares, **dates}

    def chart(self, symbol, start, now):
        today = pd.Timestamp(now, unit="s", tz="UTC").tz_convert(self.zone).tz_localize(None)
        times = _opening_times(self.value.index.asi8.tobytes(), self.value.index.unit, self.zone)
        asked = (times >= start) & (times <= now)
        # Yahoo's closes are adjusted for the splits up to the day that they are asked for.
        to_come = np.prod([r for day, r in self.splits.items() if pd.Timestamp(day) > today])
        closes = (self.value.to_numpy()[asked] * to_come).astype("float32").tolist()

        def events(by_day, fields):
            at = {epoch(day, 9.5, self.zone): value for day, value in by_day.items()}
            return {t: {"date": t, **fields(v)} for t, v in at.items() if start <= t <= now}

        paid_in = {"currency": self.dividend_currency} if self.dividend_currency else {}
        session = {"start": 9.5, "end": 16}
        session = {name: epoch(today.date(), hour, self.zone) for name, hour in session.items()}
        result = {
            "meta": {
                "symbol": symbol,
                "currency": self.currency,
                "exchangeTimezoneName": self.zone,
                "firstTradeDate": int(times[0]),
                "currentTradingPeriod": {"regular": session},
            },
            "timestamp": times[asked].tolist(),
            "indicators": {"quote": [{"close": [None if c != c else c for c in closes]}]},
            "events": {
                "splits": events(self.splits, lambda r: {"numerator": r, "denominator": 1}),
                "dividends": events(
                    self.dividends, lambda paid: {"amount": paid * to_come, **paid_in}
                ),
            },
        }
        return {"chart": {"result": [result], "error": None}}

    def shares(self, symbol, now):
        known = {epoch(day): shares for day, shares in self.counts.items() if epoch(day) <= now}
        result = {"meta": {"symbol": [symbol], "type": ["shares_out"]}}
        if known:
            result |= {"timestamp": list(known), "shares_out": list(known.values())}
        return {"timeseries": {"result": [result], "error": None}}

    def lines(self, symbol, types):
        results = []
        for name in types:
            code, _, months = name.partition("_")
            frequency = "annual" if name.startswith("annual") or months == "12M" else "quarterly"
            line = code.removeprefix(frequency)
            points = [
                {
                    "asOfDate": day,
                    "currencyCode": self.statement_currency,
                    "restatedValue" if months else "reportedValue": {"raw": lines[line]},
                }
                for day, lines in getattr(self, frequency).items()
                if line in lines
            ]
            meta = {"meta": {"symbol": [symbol], "type": [name]}}
            results.append(meta | ({name: [None, *points]} if points else {}))
        return {"timeseries": {"result": results, "error": None}}

    def summary(self, symbol, now):
        price = {"symbol": symbol, "longName": f"{symbol} Inc.", "currency": self.currency}
        if self.company_shares:
            whole = 0.01 if self.currency in ("GBp", "ZAc", "ILA") else 1
            cap = 80 * whole * self.company_shares
            price |= {"regularMarketPrice": 80, "marketCap": cap, "regularMarketTime": int(now)}
        usual = {
            "sector": "Industrials",
            "financialCurrency": self.statement_currency,
            "sharesOutstanding": self.company_shares,
        }
        modules = {"price": price, "defaultKeyStatistics": usual | self.info}
        return {"quoteSummary": {"result": [modules], "error": None}}


class Service:
    """Logs requests as (what, symbol, query), and fails them on demand."""

    def __init__(self):
        self.requests = []
        self._faults = []
        self._lock = threading.Lock()
        self._limit = None

    def limit(self, requests, seconds, clock):
        """Answer 429 to all but the first so many requests in each span of so many seconds."""
        self._limit, self._used = (requests, seconds, clock, clock.now), Counter()

    def fail(self, fault, times=10**6, what=None, symbol=None):
        self._faults.append([fault, times, what, symbol])

    def recover(self):
        self._faults.clear()

    def asked(self, what):
        return [query for each, _, query in self.requests if each == what]

    def fault_for(self, what, symbol, query):
        with self._lock:
            self.requests.append((what, symbol, query))
            if self._limit:
                allowed, seconds, clock, since = self._limit
                span = (clock.now - since) // seconds
                self._used[span] += 1
                if self._used[span] > allowed:
                    return "429"
            for rule in self._faults:
                if rule[1] and rule[2] in (None, what) and rule[3] in (None, symbol):
                    rule[1] -= 1
                    return rule[0]
        return None


class Yahoo(Service, requests.adapters.BaseAdapter):
    def __init__(self, clock):
        super().__init__()
        self.clock = clock
        self.listings = {}
        self.seconds_to_connect = 0
        self.recorded = {}  # (what, symbol): body

    def __setitem__(self, symbol, listing):
        self.listings[symbol] = listing

    def __getitem__(self, symbol):
        return self.listings[symbol]

    def send(self, request, timeout=None, **_):
        if timeout[0] < self.seconds_to_connect:
            raise curl.Timeout(f"curl: (28) Connection timed out after {timeout[0]} seconds")
        url = urlsplit(request.url)
        response = requests.Response()
        response.status_code, body = self._answer(url, dict(parse_qsl(url.query)))
        response._content = body if isinstance(body, bytes) else json.dumps(body).encode()
        response.url, response.request, response.encoding = request.url, request, "utf-8"
        return response

    def close(self):
        pass

    def _answer(self, url, query):
        symbol = unquote(url.path.rpartition("/")[2])
        types = query.get("type", "").split(",")
        if "/chart/" in url.path:
            what = "chart"
        elif "/quoteSummary/" in url.path:
            what = "profile"
        elif url.path.endswith("/finance/quote"):
            what = "quotes"
        elif "/timeseries/" in url.path:
            what = next((f for f in ("annual", "quarterly") if types[0].startswith(f)), "shares")
        else:
            return (200, b"crumb") if "getcrumb" in url.path else (404, b"<html></html>")

        fault = self.fault_for(what, symbol, query)
        if fault == "timeout":
            raise curl.Timeout("curl: (28) Operation timed out after 33000 milliseconds")
        if fault == "black hole":
            raise curl.Timeout("curl: (28) Connection timed out after 3001 milliseconds")
        if fault == "no network":
            raise curl.DNSError("curl: (6) Could not resolve host")
        if fault == "reset":
            raise curl.ConnectionError("curl: (56) Recv failure: Connection reset by peer")
        if fault:
            return FAULTS.get(fault, fault)
        if (what, symbol) in self.recorded:
            return 200, self.recorded[what, symbol]
        if what == "quotes":
            known = [each for each in query["symbols"].split(",") if each in self.listings]
            result = [self.listings[each].quote(each) for each in known]
            return 200, {"quoteResponse": {"result": result, "error": None}}
        listing, now = self.listings.get(symbol), self.clock.now
        if listing is None and what in ("chart", "profile"):
            return 404, {what: {"result": None, "error": {"code": "Not Found"}}}
        listing = listing or Listing(counts={}, quarterly={})
        if what == "chart":
            return 200, listing.chart(symbol, int(query["period1"]), now)
        if what == "profile":
            return 200, listing.summary(symbol, now)
        return 200, listing.shares(symbol, now) if what == "shares" else listing.lines(
            symbol, types
        )


class Web(Service):
    """The SEC and FRED."""

    def __init__(self):
        super().__init__()
        self.tickers = {}
        self.facts = {}  # cik: body
        self.spread_days = pd.bdate_range("2023-12-01", "2025-02-28")
        self.dgs1 = b"observation_date,DGS1\n" + b"".join(
            f"{day:%Y-%m-%d},5.00\n".encode() for day in pd.bdate_range("2023-12-01", "2025-02-28")
        )

    def answer(self, request):
        name = request.url.path.rpartition("/")[2]
        what = {"fredgraph.csv": "rates", "company_tickers.json": "tickers"}.get(name, "facts")
        what = "index" if "daily-index" in request.url.path else what
        series = request.url.params.get("id", "")
        what = "spreads" if series.startswith("BAML") else what
        query = {**request.url.params, "agent": request.headers["user-agent"]}
        fault = self.fault_for(what, name, query)
        if fault == "timeout":
            raise httpx.ReadTimeout("timed out")
        if fault == "no network":
            raise httpx.ConnectError("Name or service not known")
        if fault:
            status, body, *headers = FAULTS.get(fault, fault)
            return httpx.Response(status, content=body, headers=headers)
        if what == "rates":
            return httpx.Response(200, content=self.dgs1)
        if what == "spreads":
            lines = [f"{day:%Y-%m-%d},{SPREADS[series]}" for day in self.spread_days]
            return httpx.Response(200, text="\n".join([f"observation_date,{series}", *lines]))
        if what == "tickers":
            return httpx.Response(200, content=ticker_map(self.tickers))
        body = what == "facts" and self.facts.get(int(name[3:13]))
        return httpx.Response(200, content=body) if body else httpx.Response(404)


def ticker_map(ciks):
    rows = [{"cik_str": cik, "ticker": ticker, "title": ticker} for ticker, cik in ciks.items()]
    return json.dumps(dict(enumerate(rows))).encode()


def filing(filed, end, form="10-Q", unit="USD", taxonomy="us-gaap", whole=True, **tags):
    """Facts of one balance date in one filing. A tag's value may be (value, its own date)."""
    if whole:
        tags = {"Assets": 1000, "LiabilitiesAndStockholdersEquity": 1000, "Liabilities": 700} | tags
    facts = []
    for tag, value in tags.items():
        value, day = value if isinstance(value, tuple) else (value, end)
        fact = {"end": day, "val": value, "accn": filed, "form": form, "filed": filed, "fy": None}
        space = "dei" if tag.startswith("Entity") else taxonomy
        if value is not None:
            facts.append((space, tag, "shares" if "Shares" in tag else unit, fact))
    return facts


def companyfacts(*filings, cik=1):
    tree = {}
    for taxonomy, tag, unit, fact in (fact for each in filings for fact in each):
        units = tree.setdefault(taxonomy, {}).setdefault(tag, {"units": {}})["units"]
        units.setdefault(unit, []).append(fact)
    return json.dumps({"cik": cik, "entityName": "Filer Inc.", "facts": tree}).encode()
