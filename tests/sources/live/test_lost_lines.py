"""Replies in which Yahoo leaves balance-sheet lines empty, or sends them under its new codes."""

import json

import pytest
from pandas.testing import assert_frame_equal

from tests.sources.live.fakes import Listing, balance_sheet

SEPTEMBER, DECEMBER = "2024-09-30", "2024-12-31"
CODED = {"EQYZU": 30e9, "EQRG7": 15e9, "EQE13": 15e9}  # assets, liabilities and equity
LOST = "X: Yahoo's reply has lost balance-sheet lines"


@pytest.fixture
def ask(fetch, yahoo, clock):
    """The firm's table after Yahoo has sent these quarters, a week after the last reply."""

    def ask(quarters, **settings):
        clock.sleep(7 * 86_400)
        fetch.notes.clear()
        yahoo["X"] = Listing(quarterly=quarters)
        fetched = fetch.balance_sheets("X", **settings)
        assert not fetched.failures
        return fetched.table

    return ask


@pytest.mark.parametrize(
    "line", ["CurrentDebt", "LongTermDebt", "CurrentLiabilities", "CurrentCapitalLeaseObligation"]
)
def test_a_reply_that_lost_a_line_changes_nothing_until_it_recovers(ask, fetch, line):
    full = balance_sheet(CurrentCapitalLeaseObligation=1e8)
    before = ask({SEPTEMBER: full})
    restated = full | {"TotalLiabilitiesNetMinorityInterest": 16e9}
    degraded = {name: amount for name, amount in restated.items() if name != line}
    for settings in ({}, {"offline": True}):
        after = ask({SEPTEMBER: degraded, DECEMBER: degraded}, **settings)
        assert_frame_equal(after, before, check_exact=True)
        assert fetch.noted(f"{LOST} ({line})")
    recovered = ask({SEPTEMBER: restated, DECEMBER: restated})
    assert recovered["total_liabilities"].tolist() == [15e9, 16e9, 16e9] and not fetch.notes


def test_a_lost_line_that_follows_from_the_others_does_no_harm(ask, fetch):
    ask({SEPTEMBER: balance_sheet(TotalDebt=8e9)})
    assert ask({SEPTEMBER: balance_sheet(long=7e9)})["long_term_debt"].tolist() == [6e9, 7e9]
    assert not fetch.notes


def test_a_new_period_may_lack_a_line_that_the_others_still_have(ask, fetch):
    ask({SEPTEMBER: balance_sheet()})
    table = ask({SEPTEMBER: balance_sheet(), DECEMBER: balance_sheet(short=None)})
    assert table["short_term_debt"].isna().tolist() == [False, True] and not fetch.notes


def test_old_periods_are_stripped_and_dropped_without_a_note(ask, fetch):
    ask({"2024-03-31": balance_sheet(), "2024-06-30": balance_sheet(), SEPTEMBER: balance_sheet()})
    assert len(ask({"2024-06-30": balance_sheet(None), SEPTEMBER: balance_sheet()})) == 3
    assert not fetch.notes
    assert len(ask({DECEMBER: balance_sheet()})) == 4 and not fetch.notes


def test_a_reply_without_the_newest_period_is_noted(ask, fetch):
    before = ask({"2024-06-30": balance_sheet(), SEPTEMBER: balance_sheet()})
    assert_frame_equal(ask({"2024-06-30": balance_sheet()}), before, check_exact=True)
    assert fetch.noted(LOST)


def test_a_code_makes_up_for_an_empty_total(ask):
    ask({SEPTEMBER: balance_sheet()})
    lines = balance_sheet(TotalAssets=None, TotalLiabilitiesNetMinorityInterest=None) | CODED
    last = ask({SEPTEMBER: lines, DECEMBER: lines | {"EQRG7": 20e9, "EQE13": 10e9}}).iloc[-1]
    assert last[["total_assets", "total_liabilities", "long_term_debt"]].tolist() == [
        30e9,
        20e9,
        6e9,
    ]


def test_totals_alone_do_not_follow_a_full_balance_sheet(ask, fetch):
    before = ask({SEPTEMBER: balance_sheet()})
    assert_frame_equal(ask({SEPTEMBER: CODED, DECEMBER: CODED}), before, check_exact=True)
    assert fetch.noted(f"{LOST} (CurrentDebt, LongTermDebt, CurrentLiabilities)")


@pytest.mark.parametrize("frequency", ["quarterly", "annual"])
def test_a_new_firm_with_codes_alone_gets_its_totals_and_a_note(fetch, yahoo, frequency):
    yahoo["X"] = Listing(**{"quarterly": {}, frequency: {DECEMBER: CODED}})
    row = fetch.balance_sheets("X").table.iloc[0]
    assert row[["total_assets", "total_liabilities", "currency"]].tolist() == [30e9, 15e9, "USD"]
    assert row[["short_term_debt", "long_term_debt"]].isna().all()
    assert fetch.noted("X: Yahoo sent the newest balance sheet's totals only under its new codes")


def test_a_name_overrides_its_code_and_codes_must_balance(ask, fetch):
    no_total = balance_sheet(TotalLiabilitiesNetMinorityInterest=None)
    table = ask(
        {
            SEPTEMBER: balance_sheet() | CODED | {"EQRG7": 9e9},
            DECEMBER: no_total | CODED | {"EQRG7": 9e9},
        }
    )
    assert table["total_liabilities"].fillna(0).tolist() == [15e9, 0] and not fetch.notes


def test_apples_recorded_reply_with_its_debt_lines_emptied(fetch, yahoo, shared):
    path = shared / "data" / "yahoo" / "fundamentalsTimeSeries-AAPL-balance-sheet-quarterly.json"
    reply = yahoo.recorded["quarterly", "AAPL"] = json.loads(path.read_bytes())
    before = fetch.balance_sheets("AAPL").table
    assert not fetch.noted("lost")
    for result in reply["timeseries"]["result"]:
        if "Debt" in (name := result["meta"]["type"][0]):
            result.pop(name, None)
    after = fetch.balance_sheets("AAPL", refresh_hours=0).table
    assert_frame_equal(after, before, check_exact=True)
    assert fetch.noted("AAPL: Yahoo's reply has lost balance-sheet lines (TotalDebt")
