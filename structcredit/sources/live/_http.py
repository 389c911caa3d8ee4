"""The HTTP client for every source but Yahoo."""

from collections.abc import Callable
from functools import cache
from typing import TypeVar

import httpx

from structcredit.settings import Settings
from structcredit.sources.live._errors import SlowToConnect, Transient, Unreachable
from structcredit.sources.live._service import connect_seconds, service

T = TypeVar("T")


@cache
def _client() -> httpx.Client:
    return httpx.Client(follow_redirects=True)


def download(
    source: str, url: str, parse: Callable[[bytes], T], settings: Settings, unknown: str
) -> T:
    """One GET, at the source's pace and with retries. `unknown` is the message for a 404."""
    remote = service(source)
    return remote.ask(lambda: get(remote.title, url, settings), parse, settings, unknown)


def get(
    title: str, url: str, settings: Settings, headers: dict[str, str] | None = None
) -> httpx.Response:
    timeout = httpx.Timeout(settings.fetch_timeout, connect=connect_seconds(settings))
    try:
        return _client().get(url, headers=headers, timeout=timeout)
    except httpx.ConnectTimeout:
        raise SlowToConnect(title, connect_seconds(settings)) from None
    except (httpx.ConnectError, httpx.ProxyError) as error:
        raise Unreachable(title, error) from None
    except httpx.TimeoutException:
        raise Transient(f"{title} timed out") from None
    except httpx.HTTPError as error:
        raise Transient(f"{title} broke off its reply ({type(error).__name__})") from None
