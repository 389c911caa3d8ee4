"""A new source, added by the recipe in docs/architecture.md: its functions and one record."""

import io
import subprocess
import sys

import httpx
import numpy as np
import pandas as pd
import pytest

import structcredit
from structcredit.sources import SOURCES, Fetched, Source, remote_source, source_names
from structcredit.sources.live import _http
from structcredit.sources.live._cache import Entry
from tests.sources.live.fakes import Listing, walk

DAY = "2025-03-03"
CLOSES = {"A": walk("2024-11-01", DAY, seed=1), "B": walk("2024-11-01", DAY, seed=2)}


def acme_table(what, dates, firm, cache):
    def parse(body):
        return pd.read_csv(io.BytesIO(body), parse_dates=[dates])

    def update(cached):
        url = f"https://acme.invalid/{what}/{firm.ticker}"
        return Entry(_http.download("acme", url, parse, cache.settings, "no such ticker at Acme"))

    return cache.refreshed(f"acme-{what}", firm.ticker, update, cache.is_recent).table


def acme_prices(firm, cache, end, prepared):
    table = acme_table("prices", "date", firm, cache)
    return Fetched(table[table["date"] <= pd.Timestamp(end)])


def acme_balance_sheets(firm, cache, prepared):
    return Fetched(acme_table("balance-sheets", "period_end", firm, cache))


ACME = Source(
    name="acme",
    title="Acme",
    requests_per_second=0.5,
    prices=acme_prices,
    balance_sheets=acme_balance_sheets,
)


@pytest.fixture
def acme(monkeypatch, clock):
    """Adds the record, and gives the time of each request that Acme's server gets."""
    times = []

    def answer(request):
        times.append(clock.now)
        what, ticker = request.url.path.split("/")[1:]
        if ticker not in CLOSES:
            return httpx.Response(404)
        if what == "prices":
            table = CLOSES[ticker].rename_axis("date").reset_index(name="price").assign(shares=1e9)
            return httpx.Response(200, text=table.to_csv(index=False))
        return httpx.Response(
            200, text="period_end,short_term_debt,long_term_debt\n2024-06-30,2e10,3e10"
        )

    client = httpx.Client(transport=httpx.MockTransport(answer), trust_env=False)
    monkeypatch.setattr(_http, "_client", lambda: client)
    monkeypatch.setitem(SOURCES, "acme", ACME)
    return times


def run(tmp_path, tickers, out="out", **settings):
    usual = {"prices": "acme", "balance_sheets": "acme", "rates": 0.04, "min_returns": 40}
    folders = {"out": str(tmp_path / out), "cache": tmp_path / "cache"}
    summary = structcredit.run(tickers, date=DAY, fetch_threads=1, **usual | folders | settings)
    return summary, structcredit.read_panel(folders["out"], start=DAY).set_index("ticker")


def test_a_run_on_the_new_source_is_paced_and_cached(acme, tmp_path):
    summary, rows = run(tmp_path, ["A", "B", "NOPE"], max_failed_share=0.5)
    assert summary.failures == {"NOPE": "no such ticker at Acme"}
    assert rows["status"].to_dict() == {"A": "ok", "B": "ok"}
    assert rows["equity"].tolist() == pytest.approx([CLOSES[each][DAY] * 1e9 for each in "AB"])
    assert set(rows["default_point"]) == {2e10 + 3e10 / 2}
    assert np.diff(acme).tolist() == [2] * 4

    _, offline = run(tmp_path, ["A", "B"], out="again", offline=True)
    assert len(acme) == 5
    pd.testing.assert_frame_equal(offline, rows, check_exact=True)


def test_its_prices_go_with_another_sources_balance_sheets(acme, yahoo, tmp_path):
    yahoo["A"] = Listing()
    _, rows = run(tmp_path, ["A"], balance_sheets="yahoo")
    assert rows["default_point"].tolist() == [2e9 + 6e9 / 2] and not yahoo.asked("chart")


def test_a_source_is_named_only_for_what_it_gives(acme):
    assert source_names("prices") == ("yahoo", "acme")
    assert remote_source("prices", "acme") is ACME
    assert remote_source("rates", "acme") is remote_source("prices", "prices.csv") is None


def test_the_records_load_no_fetch_code():
    code = """
import sys
from structcredit.sources import remote_source
assert remote_source("prices", "yahoo").title == "Yahoo"
assert not {"pandas", "httpx", "tenacity", "yfinance"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
