"""The quote of many symbols, on replies that were recorded from Yahoo in February 2025."""

from math import nan

import pytest

from structcredit.sources.live._yahoo._quotes import read_quotes
from tests.sources.live.fakes import Listing, balance_sheet, epoch, firms


@pytest.fixture
def serve(yahoo, shared):
    def serve(name):
        body = (shared / "data" / "yahoo" / f"quote-{name}.json").read_bytes()
        yahoo.recorded["quotes", "quote"] = body

    return serve


@pytest.mark.parametrize(
    ("name", "symbol", "shares", "results_on", "next_results_on"),
    [
        ("AAPL-BABA", "AAPL", 15_022_100_480, "2025-01-30", "2025-04-30"),
        ("AAPL-BABA", "BABA", 2_375_950_080, "2025-02-20", "2025-02-20"),
        ("GOOG", "GOOG", 5_496_999_936, "2025-02-04", "2025-04-23"),
        ("OCDO.L", "OCDO.L", 823_350_016, "2025-01-14", "2025-01-14"),
        ("ADH", "ADH", nan, None, None),  # delisted
        ("SI", "SI", nan, None, None),  # delisted, with no exchange
        ("TSLA-fields-symbol-shortName", "TSLA", nan, None, None),
        ("GOOG", "F", nan, None, None),  # not in the reply
    ],
)
def test_each_recorded_quote(
    fetch, yahoo, serve, name, symbol, shares, results_on, next_results_on
):
    yahoo[symbol] = Listing()
    fetch.balance_sheets(symbol)
    serve(name)
    rows = list(firms(symbol).itertuples(index=False))
    quote = read_quotes(rows, fetch.settings(refresh_hours=0))[symbol]
    days = [epoch(day) // 86_400 if day else nan for day in (results_on, next_results_on)]
    found = [quote.shares, quote.results_at // 86_400, quote.next_results_at // 86_400]
    assert found == pytest.approx([shares, *days], abs=0, nan_ok=True)


def test_the_recorded_results_dates_decide_who_is_asked(fetch, yahoo, clock, serve):
    """Apple had reported on its December quarter, and Alibaba was to report on 20 February."""
    clock.set("2025-02-10 23:00")
    for symbol in ("AAPL", "BABA"):
        yahoo[symbol] = Listing(quarterly={"2024-09-30": balance_sheet()})
    fetch.balance_sheets("AAPL BABA")
    serve("AAPL-BABA")
    for day, asked in (("14", {"AAPL"}), ("21", {"AAPL", "BABA"})):
        clock.set(f"2025-02-{day} 23:00")
        yahoo.requests.clear()
        fetch.balance_sheets("AAPL BABA")
        assert {symbol for what, symbol, _ in yahoo.requests if what == "quarterly"} == asked
        assert [query["symbols"] for query in yahoo.asked("quotes")] == ["AAPL,BABA"]
