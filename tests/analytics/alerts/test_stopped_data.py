"""Firms that a run no longer asks for, and balance sheets that stop coming."""

import pandas as pd
import pytest

from structcredit.store import read_alerts
from tests.analytics.alerts.panels import DAYS, firm, piecewise, run_alerts, store


def test_a_dropped_firm_raises_nothing_however_many_runs_later(tmp_path):
    daily, whole = tmp_path / "daily", tmp_path / "whole"
    store(daily, firm("OK", 20), firm("DELISTED", 20), firm("DROPPED", 20))
    run_alerts(daily)
    reported = []
    for days in (21, 35, 60):
        store(daily, firm("OK", days), firm("DELISTED", 20), firm("DROPPED", 20))
        reported += run_alerts(daily, tickers=["OK", "DELISTED"]).alerts
    assert [(each["ticker"], each["rule"]) for each in reported] == [
        ("DELISTED", "stopped_pricing")
    ]
    store(whole, firm("OK", 60), firm("DELISTED", 20))
    run_alerts(whole, backfill=True)
    pd.testing.assert_frame_equal(read_alerts(daily), read_alerts(whole))

    # A backfill of earlier days does not ask for the later prices either.
    run_alerts(daily, backfill=True, day=19)
    pd.testing.assert_frame_equal(read_alerts(daily), read_alerts(whole))


def test_a_run_on_one_firm_leaves_anothers_alerts_to_the_run_that_expects_it(tmp_path):
    store(tmp_path, firm("A", 20), firm("STOPS", 20), firm("FALLS", 20))
    run_alerts(tmp_path)
    falls = firm("FALLS", pd_empirical=piecewise((0.001, 39), (0.15, 1)))
    store(tmp_path, firm("A", 40), firm("STOPS", 20), falls)
    assert run_alerts(tmp_path, tickers=["A"]).alerts == []
    assert [each["ticker"] for each in run_alerts(tmp_path).alerts] == ["FALLS", "STOPS"]


def test_an_alert_stays_when_its_firm_is_dropped_afterwards(tmp_path):
    store(tmp_path, firm("OK", 60), firm("GONE", 50))
    assert len(run_alerts(tmp_path).alerts) == 1
    summary = run_alerts(tmp_path, tickers=["OK"], alert_silent_days=11)
    assert (summary.alerts, summary.withdrawn_alerts) == ([], [])
    assert list(read_alerts(tmp_path)["ticker"]) == ["GONE"]


def filers(overdue, on_time, days=20, period="2022-06-30", prefix="F"):
    flags = [*["stale_price,balance_sheet_overdue"] * overdue, *[None] * on_time]
    return [
        firm(f"{prefix}{number}", days, flags=each, balance_sheet_date=pd.Timestamp(period))
        for number, each in enumerate(flags)
    ]


@pytest.mark.parametrize(("overdue", "raised"), [(1, 0), (7, 0), (8, 1), (10, 1)])
def test_the_balance_sheets_have_stopped_when_four_in_five_are_overdue(tmp_path, overdue, raised):
    store(tmp_path, *filers(overdue, 10 - overdue))
    summary = run_alerts(tmp_path, tickers=["F0"], day=19)
    assert len(summary.alerts) == len(summary.notes) == raised


def test_only_current_firms_with_a_balance_sheet_count(tmp_path):
    without = [firm(f"NONE{number}", 20) for number in range(3)]
    store(tmp_path, *filers(3, 0), *filers(0, 3, days=5, prefix="DEAD"), *without)
    assert run_alerts(tmp_path, backfill=True).notes == []
    (alert,) = run_alerts(tmp_path, day=19).alerts
    assert pd.isna(alert["ticker"])
    assert (alert["rule"], alert["date"]) == ("balance_sheets_stopped", DAYS[19])
    assert alert["message"] == (
        "The balance sheet is overdue for 3 of 3 firms, "
        "and the newest of those is dated 2022-06-30."
    )


def test_stopped_balance_sheets_alert_once_an_episode_and_note_every_run(tmp_path):
    def run(*firms):
        store(tmp_path, *firms)
        summary = run_alerts(tmp_path, day=len(firms[0]) - 1)
        assert summary.withdrawn_alerts == []
        return len(summary.alerts), len(summary.notes)

    assert run(*filers(5, 0)) == (1, 1)
    assert run(*filers(5, 0, days=21)) == (0, 1)
    # F4 alone gets one more balance sheet, which is overdue as well.
    assert run(*filers(4, 0, days=22), filers(5, 0, 22, "2022-09-30")[4]) == (0, 1)
    assert run(*filers(0, 5, 23, "2022-09-30")) == (0, 0)
    assert run(*filers(5, 0, 40, "2022-09-30")) == (1, 1)
    assert list(read_alerts(tmp_path)["date"]) == [DAYS[19], DAYS[39]]
