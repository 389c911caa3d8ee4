"""Requests to Yahoo.

They go through yfinance's session, which knows Yahoo's cookie, crumb and consent steps. Its
`Ticker` methods are not used: they keep failed replies in a cache, do not tell an unknown symbol
from an outage, and drop the currency of a balance sheet.
"""

import json
import logging
import re
import traceback
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar
from urllib.parse import quote

from structcredit.core import RunError
from structcredit.settings import Settings
from structcredit.sources._tables import HUNDREDTHS
from structcredit.sources.live import _clock
from structcredit.sources.live._errors import (
    Empty,
    Failure,
    RateLimited,
    SlowToConnect,
    Transient,
    Unreachable,
)
from structcredit.sources.live._service import connect_seconds, service

T = TypeVar("T")

_HOST = "https://query2.finance.yahoo.com"
_SYMBOL = re.compile(r"[A-Z0-9^][A-Z0-9.^=&_-]{0,31}")
_TESTED_YFINANCE = "1.9.0"
# What curl_cffi's errors and requests' say of a connection that was never made, or that broke.
_NEVER_CONNECTED = re.compile(r"ConnectTimeout|Connection timed|Failed to connect|Resolving")
_BROKE_OFF = re.compile(r"curl: \((16|18|52|55|56|92)\)(?! CONNECT)|Incomplete|Chunked|aborted")
_DAY = 86_400

# With no handler, Python would print yfinance's own account of failures that we report.
logging.getLogger("yfinance").addHandler(logging.NullHandler())


def yahoo_symbol(ticker: str) -> str:
    symbol = ticker.upper()
    if not _SYMBOL.fullmatch(symbol):
        raise Failure("not a Yahoo symbol; these look like F, BRK-B or BP.L")
    return symbol


def whole_units(quoted_in: str) -> tuple[str, int]:
    """The ISO currency, and how many of the quoted units make one of it."""
    if quoted_in == "KWF":
        return "KWD", 1000
    return (HUNDREDTHS[quoted_in], 100) if quoted_in in HUNDREDTHS else (quoted_in, 1)


def period(start: int) -> dict[str, int]:
    """From a time in epoch seconds to the next midnight in UTC."""
    return {"period1": start, "period2": (int(_clock.now().timestamp()) // _DAY + 1) * _DAY}


def symbol_url(path: str, symbol: str) -> str:
    return f"{_HOST}{path}/{quote(symbol, safe='=')}"


def ask(
    url: str,
    query: dict[str, Any],
    parse: Callable[[Any], T],
    settings: Settings,
    optional: str | None = None,
) -> T:
    return service("yahoo").ask(
        lambda: _send(url, query, settings),
        lambda body: parse(json.loads(body)),
        settings,
        unknown="no such ticker on Yahoo; it may be delisted, or spelt otherwise (BRK-B, BP.L)",
        optional=optional,
    )


def ask_time_series(
    symbol: str, query: dict[str, Any], parse: Callable[[list[Any]], T], settings: Settings
) -> T:
    def parse_results(reply: Any) -> T:
        results = reply["timeseries"]["result"] or []
        if reply["timeseries"].get("error"):
            raise ValueError("an error in place of the series")
        for result in results:
            check_symbol(result.get("meta", {}).get("symbol", [symbol])[0], symbol)
        return parse(results)

    url = symbol_url("/ws/fundamentals-timeseries/v1/finance/timeseries", symbol)
    return ask(url, {"symbol": symbol, **query}, parse_results, settings)


def check_symbol(sent: str, asked: str) -> None:
    # Yahoo answers for USDJPY=X under its short name, JPY=X.
    if sent.upper() != asked and not (asked.endswith("=X") and f"USD{sent}" == asked):
        raise Transient(f"Yahoo sent the data of {sent} when asked for {asked}")


def _send(url: str, query: dict[str, Any], settings: Settings) -> Any:
    try:
        from yfinance.data import YfData
        from yfinance.exceptions import YFRateLimitError

        get = YfData().get
    except (ImportError, AttributeError, TypeError) as error:
        raise _yfinance_changed(error) from None
    try:
        reply = get(url, params=query, timeout=(connect_seconds(settings), settings.fetch_timeout))
        status, body, _ = reply.status_code, reply.content, reply.headers
    except YFRateLimitError:
        raise RateLimited("Yahoo") from None
    except OSError as error:  # the base of curl_cffi's errors and of requests'
        raise _network_failure(error, settings) from None
    except Exception as error:
        steps = " ".join(frame.name for frame in traceback.extract_tb(error.__traceback__))
        if isinstance(error, LookupError | TypeError) and re.search("consent|csrf", steps):
            raise Transient(f"yfinance could not pass Yahoo's consent page ({error!r})") from None
        raise _yfinance_changed(error) from None
    if status == 400 and b"Data doesn't exist" in body:
        raise Empty("Yahoo sent no prices")
    return reply


def _network_failure(error: OSError, settings: Settings) -> Failure:
    name = type(error).__name__
    if "Timeout" in name:
        if _NEVER_CONNECTED.search(f"{name} {error}"):
            return SlowToConnect("Yahoo", connect_seconds(settings))
        return Transient("Yahoo timed out")
    if _BROKE_OFF.search(f"{name} {error}"):
        return Transient(f"Yahoo broke off its reply ({name})")
    return Unreachable("Yahoo", error)


def _yfinance_changed(error: Exception) -> RunError:
    """`YfData` is private to yfinance, so any release may change it."""
    try:
        installed = f"yfinance {version('yfinance')}"
    except PackageNotFoundError:
        installed = "yfinance"
    return RunError(
        f"Cannot reach Yahoo through {installed}, which does not work as structcredit expects "
        f"({type(error).__name__}: {error}). Install the version that it was tested with: "
        f"pip install yfinance=={_TESTED_YFINANCE}. Meanwhile `offline=True` runs on the cache."
    )
