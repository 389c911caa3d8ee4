"""Alerts from whole runs on a simulated market in which one firm crashes."""

import re
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest

from structcredit import read_panel
from structcredit.analytics.alerts import alerts
from structcredit.analytics.explain import split_change
from structcredit.pipeline import as_markdown
from structcredit.store import LocalFolder, read_alerts
from tests.analytics.alerts.panels import crash
from tests.market import stored_bytes
from tests.pipeline.hooks import webhook


def test_a_crash_is_reported_with_the_attribution_of_explain(desk, cli):
    desk.backfill("2023-06-01", "2023-06-27")
    crash(desk, "SIM001", "2023-06-28")
    summary = desk.run()
    reported = {each["rule"]: each for each in summary.alerts if each["ticker"] == "SIM001"}
    alert = reported["rating_fall"]
    assert str(alert["date"].date()) == "2023-06-28"

    rows = read_panel(desk.out, tickers="SIM001").set_index("date", drop=False)
    then, now = rows.loc[alert["since"]], rows.loc[alert["date"]]
    change = split_change(then, now, distance="distance_to_default_kmv")
    fall = 1 - now["equity"] / then["equity"]
    effect = re.search(rf"equity fell {fall:.0%} to \S+ \((\S+)\)", alert["why"])[1]
    assert float(effect) == pytest.approx(change.parts["contribution"][0], abs=0.005)
    assert alert["driver"] == change.parts.set_index("driver")["contribution"].idxmin()

    assert alert["message"] in as_markdown(summary)
    listed = cli("alerts", "sim001", "--start", "2023-06-28", "--out", desk.out, "--json").json
    assert {each["rule"] for each in listed} == set(reported)
    assert "2023-06-28  SIM001  The rating fell" in cli("alerts", "--out", desk.out).out
    assert desk.run().alerts == []
    footer = pq.read_metadata(desk.out / "alerts/2023-06.parquet").metadata
    assert footer[b"structcredit.format_version"] == b"1"


def test_daily_runs_raise_what_a_backfill_does(desk):
    crash(desk, "SIM001", "2023-05-31")
    desk.backfill(end="2023-05-26")
    for day in ("2023-05-30", "2023-05-31", "2023-06-01", "2023-06-30"):
        desk.run(day)
    whole = desk.root / "whole"
    assert desk.backfill(out=str(whole)).alerts == []
    assert "SIM001" in set(read_alerts(whole, "2023-05-31")["ticker"])
    pd.testing.assert_frame_equal(read_alerts(desk.out), read_alerts(whole))


def test_a_run_killed_before_its_alerts_loses_none(desk, monkeypatch):
    desk.backfill("2023-06-01", "2023-06-27")
    crash(desk, "SIM001", "2023-06-28")
    write = LocalFolder.write

    def die_at_alerts(folder, name, content):
        if name.startswith("alerts/"):
            raise KeyboardInterrupt
        write(folder, name, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalFolder, "write", die_at_alerts)
        desk.run()
    summary = desk.run()
    assert summary.rows == 0 and "SIM001" in {each["ticker"] for each in summary.alerts}
    before = stored_bytes(desk.out)
    assert desk.run().alerts == [] and stored_bytes(desk.out) == before


def test_a_serious_flag_is_named_as_a_possible_cause(desk):
    crash(desk, "SIM001", "2023-06-28", keep=0.1, price=300)
    desk.run()
    found = alerts("SIM001", start="2023-06-28", out=desk.out)
    assert "split" in found["suspect_flags"][0]


def test_the_list_says_when_it_may_be_incomplete(desk, cli):
    desk.backfill("2023-06-01")
    assert "has no firm NOPE" in cli("alerts", "NOPE", "--out", desk.out).err
    (desk.out / "alerts/2023-06.parquet").unlink()
    assert "The next run raises them" in cli("alerts", "--out", desk.out).err
    swapped = cli("alerts", "--start", "2023-07-01", "--end", "2023-06-01", "--out", desk.out)
    assert swapped.status == 2 and "Swap them" in swapped.err


def test_in_a_folder_from_before_alerts_only_the_new_days_are_reported(desk):
    crash(desk, "SIM001", "2023-06-27")
    crash(desk, "SIM002", "2023-06-29")
    desk.backfill("2023-06-01", "2023-06-28")
    shutil.rmtree(desk.out / "alerts")
    reported = {each["ticker"] for each in desk.run().alerts}
    assert "SIM002" in reported and "SIM001" not in reported
    assert len(read_alerts(desk.out, "2023-06-27", tickers="SIM001"))


def test_a_kill_among_a_backfills_alerts_does_not_report_its_history(desk, monkeypatch):
    crash(desk, "SIM001", "2023-05-15")
    write = LocalFolder.write

    def die_at_may(folder, name, content):
        if name == "alerts/2023-05.parquet":
            raise KeyboardInterrupt
        write(folder, name, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalFolder, "write", die_at_may)
        desk.backfill("2023-04-24", tickers=["SIM001"])
    assert desk.run(tickers=["SIM001"]).alerts == []
    assert len(read_alerts(desk.out, "2023-05-15", "2023-05-15"))


def test_a_corrected_input_withdraws_the_alert_that_was_sent(desk):
    correct = desk.market.prices
    desk.backfill("2023-06-01", "2023-06-27")
    crash(desk, "SIM001", "2023-06-28")
    with webhook() as hook:
        sent = desk.run("2023-06-28", notify=hook.address).alerts
        desk.edit(prices=correct)
        withdrawn = desk.run("2023-06-29", notify=hook.address).withdrawn_alerts
        assert desk.run(notify=hook.address).withdrawn_alerts == []
    messages = [each["message"] for each in sent if each["ticker"] == "SIM001"]
    assert messages and [each["message"] for each in withdrawn] == messages
    assert [len(each["withdrawn"]) for each in hook.received] == [0, len(messages)]
    assert list(alerts(out=desk.out, withdrawn=True)["message"]) == messages
