"""The commands, with no configuration, over the stand-in services."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import norm

from structcredit import read_panel
from tests.sources.live.fakes import Listing, balance_sheet, walk

OUT = "data/output"
DAY = "2025-03-03"


@pytest.fixture(autouse=True)
def market(yahoo, web):
    bank = balance_sheet(
        50e9, 400e9, TotalLiabilitiesNetMinorityInterest=3650e9, CurrentLiabilities=None
    )
    yahoo["F"] = Listing(walk(level=10, seed=1))
    yahoo["AAPL"] = Listing(walk(level=200, seed=2), counts={"2023-12-01": 25e7, "2024-09-02": 1e9})
    yahoo["AAPL"].splits = {"2024-07-15": 4}
    yahoo["JPM"] = Listing(
        walk(level=600, seed=3),
        quarterly={"2024-09-30": bank | {"TotalAssets": 4000e9}},
        info={"sector": "Financial Services", "industry": "Banks - Diversified"},
    )


def succeeds(outcome):
    assert outcome.status == 0, outcome.err
    return outcome


def test_a_first_run_then_the_same_offline(cli, yahoo, web):
    assert "JPM" in succeeds(cli("run", "F", "AAPL", "JPM", "--date", DAY)).out
    panel = read_panel(OUT)
    last = panel[panel["date"] == DAY].set_index("ticker")
    assert set(last["status"]) == {"ok"} and not last["flags"].fillna("").any()
    assert last["default_point"].to_dict() == {"AAPL": 5e9, "F": 5e9, "JPM": 250e9 + 0.6 * 3200e9}
    for ticker, row in last.iterrows():
        value = yahoo[ticker].value[:DAY]
        assert row.equity == pytest.approx(value.iloc[-1] * 1e9)
        volatility = np.log(value).diff()[-252:].std() * 252**0.5
        assert row.equity_vol == pytest.approx(volatility, rel=0.01)
        assert row.risk_free_rate == pytest.approx(0.049385, abs=1e-6)
        debt, d2 = row.default_point * np.exp(-row.risk_free_rate), row.distance_to_default
        call = row.asset_value * norm.cdf(d2 + row.asset_vol) - debt * norm.cdf(d2)
        assert call == pytest.approx(row.equity)

    asked = len(yahoo.requests), len(web.requests)
    succeeds(cli("run", "F", "AAPL", "JPM", "--date", DAY, "--offline", "--out", "again"))
    assert (len(yahoo.requests), len(web.requests)) == asked
    assert_frame_equal(read_panel("again"), panel, check_exact=True)


def test_a_run_fails_once_all_prices_have_long_stopped(cli):
    succeeds(cli("run", "F", "--date", "2025-03-20"))
    outcome = cli("run", "--date", "2025-03-20")
    assert outcome.status == 1 and "no price from Yahoo for any firm" in outcome.err


def test_a_price_in_pence_with_accounts_in_dollars(cli, yahoo):
    yahoo["BP.L"] = Listing(walk(level=450), currency="GBp", zone="Europe/London")
    yahoo["BP.L"].annual = {"2023-06-30": balance_sheet()}
    yahoo["GBPUSD=X"] = Listing(walk(level=1.25, seed=5), zone="Europe/London")
    succeeds(cli("backfill", "BP.L", "--start", "2025-02-24", "--end", "2025-02-28"))
    panel = read_panel(OUT).set_index("date")
    dollars = yahoo["BP.L"].value / 100 * 1e9 * yahoo["GBPUSD=X"].value
    assert panel["equity"].tolist() == pytest.approx(dollars["2025-02-24":"2025-02-28"].tolist())
    assert set(panel["currency"]) == {"USD"} and set(panel["status"]) == {"ok"}


def test_no_network(cli, yahoo, web, clock):
    yahoo.fail("no network")
    web.fail("no network")
    outcome = cli("run", "F", "AAPL", "JPM")
    assert outcome.status == 1 and sum(clock.slept) < 5
    assert all(text in outcome.err for text in ("No network", "structcredit demo", "--offline"))


def test_a_mistyped_ticker_is_named(cli):
    outcome = cli("run", "APPL", "--date", DAY)
    assert outcome.status == 1 and "APPL" in outcome.err and "no such ticker" in outcome.err


def test_the_sec_needs_a_contact(cli):
    outcome = cli("run", "F", "--date", DAY, "--balance-sheets", "sec")
    assert outcome.status == 2 and "sec_contact" in outcome.err


def test_apples_default_point_moves_the_day_after_its_filing(cli, shared):
    days = ("--start", "2025-01-31", "--end", "2025-02-03")
    succeeds(cli("backfill", "AAPL", *days, "--balance-sheets", shared / "data" / "sec"))
    assert read_panel(OUT).set_index("date")["default_point"].to_dict() == {
        pd.Timestamp("2025-01-31"): 63_754e6,
        pd.Timestamp("2025-02-03"): 54_821e6,
    }


def test_an_offline_fetch_never_loads_yfinance(fetch):
    fetch.prices("F")
    code = """
import sys, datetime, pandas
from structcredit.settings import Settings
from structcredit.sources.live._fetch import fetch_firms
from structcredit.sources import FIRMS; from structcredit.tables import complete

firms = complete(pandas.DataFrame({"ticker": ["F"]}), FIRMS)
settings = Settings(cache=sys.argv[1], offline=True)
day = datetime.date(2025, 3, 3)
[(fetched, _)] = fetch_firms(firms, settings, [], prices_until=day, with_balance_sheets=False)
assert len(fetched.table) == 305
"""
    # The child has no tripwire, so importing yfinance is made an error there.
    barred = "import sys; sys.modules['yfinance'] = None"
    subprocess.run([sys.executable, "-c", barred + code, fetch.cache], check=True)


def test_a_former_ticker_joins_the_history_and_its_absence_is_no_failure(cli, yahoo, tmp_path):
    whole = yahoo["F"].value
    yahoo["OLD"], yahoo["NEW"] = Listing(whole[:"2025-01-31"]), Listing(whole["2025-02-01":])
    (tmp_path / "firms.csv").write_text("ticker,former_tickers\nNEW,OLD GONE\nF,\n")
    summary = cli("run", "NEW", "F", "--universe", "firms.csv", "--date", DAY, "--json").json
    assert not summary["failures"]
    by_firm = read_panel(OUT).pivot(index="date", columns="ticker", values="distance_to_default")
    assert list(by_firm) == ["F", "NEW"] and by_firm["F"].count() > 40
    np.testing.assert_allclose(by_firm["NEW"], by_firm["F"], rtol=1e-6)
