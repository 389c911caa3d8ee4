import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import httpx
import pytest
import yfinance
from pandas.testing import assert_frame_equal

from structcredit.core._errors import RunError
from structcredit.settings._load import Settings
from structcredit.sources import Source
from structcredit.sources.live import _http
from structcredit.sources.live._errors import Unreachable
from structcredit.sources.live._service import Service
from tests.sources.live.fakes import Listing, companyfacts, filing, firms, walk

REASONS = {
    "429": "rate limited by",
    "500": "HTTP 500",
    "timeout": "timed out",
    "html": "an error page",
    "empty": "an empty reply",
    "no result": "a garbled reply",
}
CASES = [
    *((what, fault) for what in ("chart", "facts") for fault in REASONS),
    ("shares", "html"),
    ("quarterly", "429"),
    ("quarterly", "no result"),
]


@pytest.fixture(autouse=True)
def firm(yahoo, web):
    yahoo["X"] = Listing(walk("2025-02-03"))
    web.tickers = {"X": 1}
    web.facts = {1: companyfacts(filing("2024-11-01", "2024-09-30", LongTermDebt=200))}


def get(fetch, what, **settings):
    if what in ("chart", "shares", "profile"):
        return fetch.prices("X", end=date(2025, 3, 3), **settings)
    source = "sec" if what in ("facts", "tickers") else "yahoo"
    return fetch.balance_sheets("X", balance_sheets=source, **settings)


@pytest.mark.parametrize(("what", "fault"), CASES)
def test_each_fault_and_the_recovery_from_it(fetch, yahoo, web, what, fault):
    service = web if what == "facts" else yahoo
    service.fail(fault, what=what)
    failed = get(fetch, what)
    # An empty object is read as companyfacts that hold no facts.
    reason = "no balance-sheet facts" if (what, fault) == ("facts", "no result") else REASONS[fault]
    assert reason in failed.failures["X"]
    assert failed.table.empty and failed.not_fetched == (["X"] if fault == "429" else [])

    # yfinance itself repeats an HTTP error once, so it takes two to reach our retry.
    service.recover()
    service.fail(fault, times=2 if fault in ("429", "500") else 1, what=what)
    good = get(fetch, what)
    assert not good.failures and len(good.table) and set(good.table["flags"]) == {""}

    service.fail(fault, what=what)
    stale = get(fetch, what, refresh_hours=0)
    if what == "shares":
        assert not stale.failures and fetch.noted("X: using the cached shares outstanding")
    else:
        assert "cached on 2025-03-03" in stale.failures["X"]
    assert_frame_equal(stale.table, good.table, check_exact=True)


@pytest.mark.parametrize("fault", REASONS)
def test_fred_and_the_ticker_list_recover(fetch, web, fault):
    for what in ("rates", "tickers"):
        web.fail(fault, times=1, what=what)
    assert len(fetch.rates()) and len(get(fetch, "tickers").table)
    assert not fetch.noted("Rates") and not fetch.noted("list of tickers")


def test_no_ticker_list_fails_only_the_firms_without_a_cik(fetch, web):
    web.fail("500", what="tickers")
    fetched = fetch.balance_sheets(firms("X", "Y", cik=[None, "1"]), balance_sheets="sec")
    assert fetched.table["ticker"].tolist() == ["Y"] and "HTTP 500" in fetched.failures["X"]


def test_a_range_without_prices_is_not_an_outage(fetch, yahoo):
    yahoo.fail((400, b'{"chart": {"error": {"description": "Data doesn\'t exist for startDate"}}}'))
    assert fetch.prices("X").failures == {"X": "Yahoo sent no prices"}


def test_one_firms_failure_stops_no_other(fetch, bars):
    asked = firms("NOPE", "X", "../x?y")
    fetched = fetch.prices(asked)
    assert set(fetched.table["ticker"]) == {"X"} and bars == [["Fetching prices", 3, 3]]
    assert fetched.failures["NOPE"].startswith("no such ticker")
    assert fetched.failures["../x?y"].startswith("not a Yahoo symbol")


def test_no_network_stops_at_the_first_firm(fetch, yahoo, clock):
    yahoo.fail("no network")
    with pytest.raises(RunError, match=r"No network.*structcredit demo.*`offline=True`"):
        fetch.prices(firms(*(f"S{i}" for i in range(200))))
    assert len(yahoo.requests) == 2 and sum(clock.slept) < 2


def test_a_slow_network_is_not_no_network(fetch, yahoo):
    yahoo.seconds_to_connect = 20
    with pytest.raises(RunError, match=r"^The network is slow or blocked.*15 s.*`fetch_timeout`"):
        fetch.prices("X")
    assert not fetch.prices("X", fetch_timeout=60).failures
    yahoo.seconds_to_connect = 8
    assert not fetch.prices("X", refresh_hours=0).failures


@pytest.mark.parametrize("fault", ["black hole", "reset"])
def test_a_shaky_first_connection_gets_every_retry(fetch, yahoo, fault):
    yahoo.fail(fault, times=3)
    assert not fetch.prices("X").failures


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr(yfinance.data, "YfData"),
        lambda patch: patch.delattr(yfinance.data.YfData, "get"),
        lambda patch: patch.setattr(yfinance.data.YfData, "get", lambda self, request: None),
        lambda patch: patch.setattr(yfinance.data.YfData, "get", lambda *_, **__: {"chart": {}}),
        lambda patch: patch.setitem(sys.modules, "yfinance.data", None),
    ],
    ids=["class gone", "method gone", "other arguments", "other result", "module gone"],
)
def test_a_changed_yfinance_is_one_message(cli, monkeypatch, change):
    change(monkeypatch)
    outcome = cli("run", "X", "Y", "--date", "2025-03-03")
    assert outcome.status == 1 and "Traceback" not in outcome.err
    assert " ".join(outcome.err.split()).count("pip install yfinance==") == 1


def test_a_refused_profile_is_a_note_and_is_soon_left_alone(fetch, yahoo):
    names = [f"S{i}" for i in range(6)]
    yahoo.listings |= dict.fromkeys(names, yahoo["X"])
    yahoo.fail((401, b'{"finance": {"error": {"code": "Unauthorized"}}}'), what="profile")
    prices, balance_sheets = fetch.both(firms(*names), fetch_threads=1)
    assert not prices.failures and not balance_sheets.failures and len(balance_sheets.table) == 6
    assert set(prices.table["flags"]) == {"market_cap_unchecked"}
    assert len(yahoo.asked("profile")) == 3 * 2  # yfinance repeats a refused request
    assert fetch.noted("S0, S1, S2: no sector, country or market cap, since Yahoo answered")


def test_a_limit_on_the_profile_alone_holds_nothing_up(fetch, yahoo, clock):
    yahoo.fail("429", what="profile")
    assert not fetch.prices("X").failures and sum(clock.slept) < 5


@pytest.mark.parametrize("result", [[], None, [{}], [{"timestamp": [1], "shares_out": []}]])
def test_an_empty_result_means_no_shares_outstanding(fetch, yahoo, result):
    yahoo.recorded["shares", "X"] = {"timeseries": {"result": result, "error": None}}
    for _ in range(2):
        fetched = fetch.prices("X")
        assert not fetched.failures and fetched.table["shares"].iloc[-1] == 1e9
    assert len(yahoo.asked("shares")) == 1 and fetch.noted("Yahoo sent no shares outstanding")


def test_no_network_for_the_sec_and_for_rates(fetch, web, yahoo):
    web.fail("no network")
    yahoo.fail("no network")
    for step in (fetch.rates, lambda: get(fetch, "facts")):
        with pytest.raises(RunError, match=r"No network.*structcredit demo"):
            step()


def test_a_connection_lost_midway_is_a_firms_failure(fetch, yahoo):
    yahoo.fail("no network", symbol="Y")
    assert fetch.prices("X Y").failures == {"Y": "could not connect to Yahoo (DNSError)"}


def test_a_closed_port_is_unreachable(monkeypatch):
    monkeypatch.setattr(_http, "_client", lambda: httpx.Client(trust_env=False))
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(Unreachable, match="could not connect to FRED"):
            _http.get("FRED", f"http://127.0.0.1:{reserved.getsockname()[1]}/", Settings())


def test_waits_grow_and_heed_retry_after(fetch, web, clock):
    web.fail("500", times=2)
    web.fail((429, b"", ("Retry-After", "90")), times=1)
    fetch.rates()
    first, second, *rest = clock.slept
    assert 1 <= first <= 1.5 and 2 <= second <= 3 and sum(rest) == 90


def test_the_secs_refusals_are_not_no_data(fetch, web):
    web.fail((403, b"<html>Request Rate Threshold Exceeded</html>"), what="facts")
    assert "rate limited by the SEC" in get(fetch, "facts").failures["X"]
    web.recover()
    web.fail((403, b"<html>Undeclared Automated Tool</html>"), what="facts")
    assert "sec_contact" in get(fetch, "facts").failures["X"]


def test_a_service_that_keeps_refusing_is_left_alone_for_a_while(fetch, yahoo, clock):
    yahoo.fail("500")
    fetched = fetch.prices(firms(*(f"S{i}" for i in range(50))), fetch_threads=1)
    assert len(fetched.failures) == 50 and fetch.noted("42 of 50 firms remain")
    assert len({symbol for _, symbol, _ in yahoo.requests}) == 8
    yahoo.recover()
    clock.sleep(301)
    assert not fetch.prices("X").failures


def test_the_rate_limit_holds_across_threads(clock):
    clock.running = False
    service, reply = (
        Service(Source("it", "It", requests_per_second=8)),
        httpx.Response(200, content=b"1"),
    )
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: service.ask(lambda: reply, int, Settings(), ""), range(40)))
    assert sorted(clock.slept) == pytest.approx([slot / 8 for slot in range(1, 40)])


def test_the_secs_limit_holds_across_calls(fetch, web, clock):
    start = clock.now
    for _ in range(3):
        get(fetch, "facts", refresh_hours=0)
    assert len(web.requests) >= 6
    assert clock.now - start == pytest.approx((len(web.requests) - 1) / 8)


def test_the_tripwire_stops_a_lookup(tripwire):
    # A numeric-only lookup consults no server, so nothing is sent even if the tripwire fails.
    with pytest.raises(OSError, match="a test tried to reach"):
        socket.getaddrinfo("tripwire.invalid", 443, flags=socket.AI_NUMERICHOST)
    assert tripwire.pop() == "tripwire.invalid"


def test_the_tripwire_stops_libcurl(tripwire):
    from curl_cffi import Curl

    # The handle has no URL to go to.
    with pytest.raises(OSError, match="a test tried to reach"):
        Curl().perform()
    assert tripwire.pop()
