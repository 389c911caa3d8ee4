"""What is asked of the SEC, and when."""

import json

import httpx
import pandas as pd
import pytest

from structcredit.core import serious_flags
from structcredit.sources.live import _http
from structcredit.sources.live._cache import Cache, Entry, merged
from structcredit.sources.live._sec._facts import FACT_KEY, parse_facts, parse_profile
from tests.sources.live.fakes import Service, companyfacts, filing, firms, ticker_map

OLD = filing("2024-11-01", "2024-09-30", DebtCurrent=10, LongTermDebtNoncurrent=200)
NO_SUCH_FILE = 403, b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"
UNDECLARED = b"""<html><title>Your Request Originates from an Undeclared Automated Tool</title>
Request Rate Threshold: no more than 10 requests per second.</html>"""


class Edgar(Service):
    """The SEC's four kinds of file. A day's index appears when the day is over in New York."""

    def __init__(self, clock):
        super().__init__()
        self.clock, self.tickers, self.facts, self.profiles = clock, {}, {}, {}
        self.filed = []  # (day, form, cik); the day is also the accession number

    def answer(self, request):
        path = request.url.path
        kinds = {"daily-index": "index", "submissions": "profile", "companyfacts": "facts"}
        what = next((kind for word, kind in kinds.items() if word in path), "tickers")
        name = path.rpartition("/")[2]
        fault = self.fault_for(what, name, {"name": name, "agent": request.headers["user-agent"]})
        if fault == "no network":
            raise httpx.ConnectError("Name or service not known")
        status, body = fault or self._file(what, name)
        return httpx.Response(status, content=body)

    def _file(self, what, name):
        if what == "tickers":
            return 200, ticker_map(self.tickers)
        if what == "index":
            return self._index(pd.Timestamp(name.split(".")[1]))
        body = (self.facts if what == "facts" else self.profiles).get(int(name[3:13]))
        return (200, body) if body else (404, b"")

    def _index(self, day):
        if day.day_of_week > 4 or self.clock.now < (day + pd.Timedelta(hours=29)).timestamp():
            return NO_SUCH_FILE
        rows = [(f"{day:%Y-%m-%d}", "4", 1), *self.filed]
        lines = [
            f"{form:<12}{'Filer Inc.':<62}{cik:<12}{day:%Y%m%d}    edgar/data/{cik}/{filed}.txt  "
            for filed, form, cik in rows
            if pd.Timestamp(filed) == day
        ]
        header = f"{'Form Type':<12}{'Company Name':<62}CIK         Date Filed  File Name"
        return 200, "\n".join([header, "-" * 141, *lines]).encode()


def serve(monkeypatch, clock):
    fake = Edgar(clock)
    client = httpx.Client(transport=httpx.MockTransport(fake.answer), trust_env=False)
    monkeypatch.setattr(_http, "_client", lambda: client)
    return fake


@pytest.fixture
def web(clock, monkeypatch):
    fake = serve(monkeypatch, clock)
    fake.facts = {1: companyfacts(OLD)}
    return fake


@pytest.fixture
def run(fetch, clock):
    def on(day, ciks=(1,), **settings):
        clock.set(f"{day} 23:00")
        asked = firms(*(f"F{cik}" for cik in ciks), cik=[str(cik) for cik in ciks])
        return fetch.balance_sheets(asked, balance_sheets="sec", **settings)

    return on


def report(web, day, cik=1, form="10-K"):
    web.filed.append((day, form, cik))
    new = filing(day, "2024-12-31", form, DebtCurrent=20, LongTermDebtNoncurrent=300)
    web.facts[cik] = companyfacts(OLD, new, cik=cik)


def test_daily_runs_cost_few_requests_and_each_filing_is_in_by_the_next_run(run, web):
    ciks = range(1, 4)
    web.facts = {cik: companyfacts(OLD, cik=cik) for cik in ciks}
    web.profiles = dict.fromkeys(ciks, b'{"sic": "3711"}')
    filers = {"2025-03-07": 2, "2025-03-18": 3}
    run("2025-03-03", ciks)
    web.requests.clear()
    days = pd.bdate_range("2025-03-04", "2025-03-20").strftime("%Y-%m-%d")
    for day in days:
        fetched = run(day, ciks)
        current = fetched.table["ticker"][fetched.table["long_term_debt"] == 300]
        assert set(current) == {f"F{cik}" for filed, cik in filers.items() if filed < day}
        assert not fetched.failures
        if day in filers:
            report(web, day, filers[day])
    assert len(web.asked("facts")) == len(web.asked("profile")) == 2
    assert len(web.asked("index")) <= len(days) + 5


def test_a_report_that_companyfacts_lack_is_asked_for_until_it_comes(run, fetch, web):
    run("2025-03-03")
    web.filed.append(("2025-03-04", "10-K", 1))
    asked_on = []
    for day in pd.bdate_range("2025-03-05", "2025-03-26"):
        web.requests.clear()
        fetch.notes.clear()
        assert len(run(f"{day:%Y-%m-%d}").table) == 1
        assert fetch.noted(
            "F1: the SEC's companyfacts do not yet hold the 10-K filed on 2025-03-04"
        )
        if web.asked("facts"):
            asked_on.append(day.day)
    assert asked_on == [5, 6, 7, 10, 11, 14, 17, 20, 24]

    for settings in ({"offline": True}, {"refresh_hours": 0}):
        fetch.notes.clear()
        run("2025-03-26", **settings)
        assert fetch.noted("do not yet hold")
    report(web, "2025-03-04")
    fetch.notes.clear()
    assert run("2025-03-31").table["long_term_debt"].tolist() == [200, 300] and not fetch.notes
    web.requests.clear()
    run("2025-04-04")
    assert not web.asked("facts")


@pytest.mark.parametrize(("form", "still_awaited"), [("10-Q", False), ("10-K/A", True)])
def test_a_later_report_ends_the_wait_and_an_amendment_does_not(
    run, fetch, web, form, still_awaited
):
    run("2025-03-03")
    web.filed.append(("2025-03-04", "10-K", 1))
    run("2025-03-05")
    report(web, "2025-03-18", form=form)
    fetch.notes.clear()
    run("2025-03-19")
    assert fetch.noted("do not yet hold") == still_awaited


def test_an_amendment_without_facts_is_fetched_once(run, fetch, web):
    run("2025-03-03")
    web.filed.append(("2025-03-04", "10-K/A", 1))
    for day in ("2025-03-05", "2025-03-06", "2025-03-07"):
        run(day)
    assert len(web.asked("facts")) == 2 and not fetch.notes


@pytest.mark.parametrize(
    "fault", [NO_SUCH_FILE, (500, b""), (200, b"<html>Sorry</html>"), (403, b"No"), "no network"]
)
def test_without_the_index_the_facts_are_asked_for(run, web, fault):
    run("2025-03-03")
    report(web, "2025-03-04")
    web.fail(fault, what="index")
    fetched = run("2025-03-05")
    assert len(fetched.table) == 2 and not fetched.failures and len(web.asked("index")) == 1


def test_a_federal_holiday_has_no_index_and_costs_nothing(run, web):
    run("2025-10-10")
    web.fail(NO_SUCH_FILE, symbol="form.20251013.idx")
    run("2025-10-15")
    assert len(web.asked("facts")) == 1


def test_facts_are_fetched_anyway_after_weeks_or_on_demand(run, web):
    run("2025-03-03")
    run("2025-03-03", refresh_hours=0)
    run("2025-04-20")
    assert len(web.asked("facts")) == 3 and not web.asked("index")


def test_the_sic_code_marks_a_lender_but_not_a_card_network(run, web):
    classified = filing("2024-11-01", "2024-09-30", LongTermDebt=200, LiabilitiesCurrent=300)
    web.facts = {
        1: companyfacts(OLD),
        2: companyfacts(classified, cik=2),
        3: companyfacts(OLD, cik=3),
    }
    web.profiles = {1: b'{"sic": "6111"}', 2: b'{"sic": "6199"}', 3: b'{"sic": "6798"}'}
    assert run("2025-03-03", (1, 2, 3)).table["is_financial"].tolist() == [True, False, False]
    web.fail((500, b""), what="profile")
    report(web, "2025-03-04")
    assert run("2025-03-05").table["is_financial"].all()


@pytest.mark.parametrize("fault", [(401, b""), (403, b"No"), (200, b"[]"), "no network"])
def test_the_profile_is_optional_and_is_asked_for_again(run, fetch, web, fault):
    web.fail(fault, what="profile")
    fetched = run("2025-03-03")
    assert len(fetched.table) == 1 and not fetched.failures and len(web.asked("profile")) == 1
    assert fetch.noted("without the SIC code")
    web.recover()
    web.profiles[1] = b'{"sic": "6111"}'
    assert run("2025-03-04").table["is_financial"].all()
    assert run("2025-03-04", offline=True).table["is_financial"].all()


@pytest.mark.parametrize(
    ("address", "country"),
    [
        ({"stateOrCountry": "CA", "stateOrCountryDescription": "CA"}, "United States"),
        ({"stateOrCountry": "L2", "stateOrCountryDescription": "Ireland"}, "Ireland"),
        ({"isForeignLocation": 1, "countryCode": "K3", "country": "Hong Kong"}, "Hong Kong"),
        ({"stateOrCountry": None, "countryCode": "A6"}, "Outside the United States"),
        ({"stateOrCountry": None}, None),
    ],
)
def test_the_country_of_an_address(address, country):
    profile = parse_profile({"sic": "", "addresses": {"business": address}})
    assert profile == {"sic": None, "country": country}


def test_a_foreign_issuers_form_marks_it_without_a_profile(run, web):
    web.facts[2] = companyfacts(filing("2024-04-01", "2023-12-31", "20-F", LongTermDebt=9), cik=2)
    countries = run("2025-03-03", (1, 2)).firms["country"]
    assert countries.isna().tolist() == [True, False]


@pytest.mark.parametrize("status", [403, 429, 200])
def test_an_undeclared_tool_is_told_of_the_contact_and_does_not_wait(run, web, status):
    web.fail((status, UNDECLARED))
    assert "sec_contact" in run("2025-03-03").failures["F1"] and len(web.requests) == 1


def test_a_cache_of_the_released_version(run, fetch, web):
    """That version did not keep the tag of these notes, and did not say which tags it kept."""
    lines = {"NotesPayableCurrent": 90, "LiabilitiesCurrent": 200}
    kept = companyfacts(filing("2024-11-01", "2024-09-30", **lines))
    web.facts[1] = companyfacts(
        filing("2024-11-01", "2024-09-30", LongTermNotesAndLoans=500, **lines)
    )
    table = merged(None, parse_facts(json.loads(kept), 1)[0], on=FACT_KEY)
    entry = Entry(table, {"name": "Filer Inc.", "cik": "1"})
    Cache(fetch.settings()).refreshed("sec-facts", "CIK1", lambda _: entry, bool)

    offline = run("2025-03-03", offline=True).table.iloc[0]
    assert offline["short_term_debt"] == 90 and not web.requests and fetch.noted("older")
    assert "debt_not_reconciled" in serious_flags(offline["flags"])
    web.fail((500, b""))
    assert "debt_not_reconciled" in run("2025-03-03").table["flags"][0]
    web.recover()
    assert run("2025-03-03").table[["long_term_debt", "flags"]].values.tolist() == [[500, ""]]
