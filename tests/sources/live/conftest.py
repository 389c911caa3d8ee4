from datetime import date
from functools import cache

import httpx
import pytest
import requests
import yfinance
from yfinance.data import SingletonMeta, YfData

from structcredit.core import watcher
from structcredit.settings._load import Settings
from structcredit.sources import live as _live
from structcredit.sources.live import _clock, _http, _service
from tests.sources.live import fakes


@pytest.fixture(scope="session")
def cookies_elsewhere(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture
def clock(monkeypatch):
    """A clock that only sleeping moves, and services that remember no other test."""
    clock = fakes.Clock()
    monkeypatch.setattr(_clock, "time", clock)
    monkeypatch.setattr(_service, "_services", {})
    return clock


@pytest.fixture
def yahoo(clock, cookies_elsewhere, monkeypatch):
    fake = fakes.Yahoo(clock)
    session = requests.Session()
    session.trust_env = False
    for scheme in ("https://", "http://"):
        session.mount(scheme, fake)
    monkeypatch.setattr(SingletonMeta, "_instances", {})
    YfData(session=session)
    return fake


@pytest.fixture
def web(clock, monkeypatch):
    fake = fakes.Web()
    client = httpx.Client(transport=httpx.MockTransport(fake.answer), trust_env=False)
    monkeypatch.setattr(_http, "_client", lambda: client)
    return fake


@cache
def _named(tickers):
    return fakes.firms(*tickers.split())


class Fetcher:
    """The entry points, with one cache and one list of notes."""

    def __init__(self, folder):
        self.cache = folder
        self.notes = []

    def settings(self, **changes):
        return Settings(**{"cache": self.cache, "sec_contact": "Risk risk@example.com"} | changes)

    def prices(self, firms, end=date(2030, 1, 1), **changes):
        return self.both(firms, end, with_balance_sheets=False, **changes)[0]

    def both(self, firms, end=date(2030, 1, 1), with_balance_sheets=True, **changes):
        firms = self._firms(firms)
        groups = list(
            _live.fetch_firms(
                firms,
                self.settings(**changes),
                self.notes,
                prices_until=end,
                with_balance_sheets=with_balance_sheets,
            )
        )
        prices, balance_sheets = map(list, zip(*groups, strict=True))
        return _live.together(prices, firms), _live.together(balance_sheets, firms)

    def balance_sheets(self, firms, **changes):
        return _live.fetch_balance_sheets(self._firms(firms), self.settings(**changes), self.notes)

    def rates(self, end=date(2025, 3, 3), **changes):
        return _live.fetch_rates(self.settings(**changes), end, self.notes).set_index("date")

    def exchange_rates(self, *pairs):
        return _live.fetch_exchange_rates(set(pairs), self.settings(), date(2025, 3, 3), self.notes)

    def noted(self, text):
        return any(text in note for note in self.notes)

    @staticmethod
    def _firms(firms):
        return _named(firms) if isinstance(firms, str) else firms


@pytest.fixture
def fetch(yahoo, web, tmp_path):
    return Fetcher(tmp_path / "cache")


@pytest.fixture
def bars():
    """Each progress bar that is started, as [label, total, done]."""
    started = []

    def start(label, total):
        bar = [label, total, 0]
        started.append(bar)
        return lambda done: bar.__setitem__(2, bar[2] + done)

    token = watcher.set(start)
    yield started
    watcher.reset(token)
