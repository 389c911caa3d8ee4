"""A feed that breaks fails the run; delistings and holidays do not."""

import json

import pandas as pd
import pytest

from structcredit.pipeline import FailedRun, check_job
from structcredit.store import read_alerts

FOUR = ["SIM001", "SIM002", "SIM003", "SIM004"]


def stop(desk, tickers, last):
    prices = desk.market.prices
    desk.edit(prices=prices[~prices["ticker"].isin(tickers) | (prices["date"] <= last)])


def test_the_partial_feed_case(shared, cli):
    case = shared / "cases" / "partial-feed"

    def run(prices, day, *more, out="o"):
        files = ("--prices", case / prices, "--balance-sheets", case / "bs.csv", "--rates", 0.04)
        return cli("run", *files, "--out", out, "--date", day, *more)

    assert run("day1.csv", "2025-12-05").status == 0
    second = run("day2.csv", "2025-12-08")
    third = run("day3.csv", "2025-12-19", "F", "AAL", "JPM", "CCL", "KSS", "--json")
    said = json.loads(third.out)
    assert (second.status, third.status, len(said["stopped_pricing"])) == (1, 1, 4)
    for error in (second.err, said["error"]):
        assert "4 of 5 firms have stopped pricing" in error
        assert ", ".join(said["stopped_pricing"]) in error
    assert "No firm has had a price since 2025-12-05" in run("day1.csv", "2026-06-30", out="o2").out


def test_a_broken_feed_fails_until_it_is_mended_or_its_firms_are_let_go(desk):
    whole = desk.market.prices
    desk.run("2023-03-01")
    stop(desk, FOUR, "2023-03-01")
    for day in ("2023-03-02", "2023-03-02", "2023-06-29"):
        with pytest.raises(FailedRun, match=f"4 of 8 firms have stopped.*{', '.join(FOUR)}"):
            desk.run(day)
    assert desk.run("2023-06-29", tickers=["SIM005", "SIM006"]).stopped_pricing == {}
    assert list(desk.run("2023-06-29", max_failed_share=0.5).stopped_pricing) == FOUR
    assert desk.backfill(end="2023-06-29").error is None
    desk.edit(prices=whole)
    assert desk.run().stopped_pricing == {}


def test_firms_that_vanish_from_the_file_count_too(desk):
    desk.run("2023-06-29")
    stop(desk, FOUR, "2000-01-01")
    with pytest.raises(FailedRun, match="4 of 8 firms have stopped"):
        desk.run()


def test_stopped_firms_and_failed_sources_add_up(desk):
    stop(desk, FOUR[:2], "2023-06-29")
    tickers = [*desk.market.firms["ticker"], "NO1", "NO2"]
    with pytest.raises(FailedRun, match="4 of 10 firms have stopped pricing or their source"):
        desk.run(tickers=tickers, max_failed_share=0.3)


def test_delistings_one_by_one_fail_no_run_however_many(desk):
    for ticker, last in zip(
        FOUR, ["2023-02-01", "2023-03-15", "2023-05-02", "2023-06-28"], strict=True
    ):
        stop(desk, [ticker], last)
    summary = desk.run(max_failed_share=0)
    assert any("SIM004 (last on 2023-06-28)" in note for note in summary.notes)


def test_dead_firms_in_the_file_do_not_hide_a_break(desk):
    for ticker, last in zip(
        FOUR, ["2023-01-05", "2023-02-01", "2023-03-15", "2023-05-02"], strict=True
    ):
        stop(desk, [ticker], last)
    stop(desk, ["SIM005", "SIM006"], "2023-06-29")
    with pytest.raises(FailedRun, match="2 of 4 firms"):
        desk.run(max_failed_share=0.3)


@pytest.mark.parametrize("form", ["{}.T", "{} JP EQUITY", "TSE:{}"])
def test_one_markets_holiday_passes_but_not_for_ever(desk, form):
    stop(desk, FOUR, "2023-06-16")
    names = {"ticker": {each: form.format(each) for each in FOUR}}
    market = desk.market
    desk.edit(
        prices=market.prices.replace(names), balance_sheets=market.balance_sheets.replace(names)
    )
    assert any("taken for a holiday" in note for note in desk.run("2023-06-23").notes)
    with pytest.raises(FailedRun, match="4 of 8 firms have stopped"):
        desk.run()


def test_a_file_that_has_stopped_alerts_once_and_fails_only_when_told_to(desk):
    assert desk.run("2023-07-05").error is None
    (alert,) = desk.run("2023-07-20").alerts
    assert (alert["rule"], alert["since"]) == ("feed_stopped", pd.Timestamp("2023-06-30"))
    assert desk.run("2023-08-20", max_price_age_days=51).alerts == []
    with pytest.raises(FailedRun, match="2023-06-30, 51 days before 2023-08-20"):
        desk.run("2023-08-20", max_price_age_days=50)
    desk.backfill(alert_notches=1)
    assert list(read_alerts(desk.out, "2023-07-01")["rule"]) == ["feed_stopped"]


def test_a_run_on_a_dead_firm_does_not_say_that_the_feed_has_stopped(desk):
    stop(desk, ["SIM001"], "2023-06-02")
    desk.backfill("2023-06-01")
    assert desk.run(tickers=["SIM001"]).alerts == []


def test_a_run_on_one_firm_does_not_tell_that_the_others_have_stopped(desk):
    stop(desk, ["SIM002"], "2023-06-07")
    desk.backfill("2023-06-01", "2023-06-09")
    assert desk.run(tickers=["SIM001"]).alerts == []
    assert "SIM002" in [each["ticker"] for each in desk.run().alerts]
    assert list(read_alerts(desk.out).query("rule == 'stopped_pricing'")["ticker"]) == ["SIM002"]


def test_a_remote_source_may_be_named_in_any_letter_case(desk):
    job = check_job(desk.job(None, "2023-06-30", ["X"], prices=" Yahoo", rates="FRED"))
    assert (job.settings.prices, job.settings.rates) == ("yahoo", "fred")
