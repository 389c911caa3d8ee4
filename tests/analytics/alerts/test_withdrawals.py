"""Reported alerts that stop holding, on stored panels whose values each test chooses."""

import json
from itertools import count

import pandas as pd
import pyarrow.parquet as pq
import pytest

from structcredit.analytics.alerts import _replay, alerts, as_sentences
from structcredit.core import RunError
from structcredit.store import LocalFolder, drop_alerts, open_folder, read_alerts, read_outbox
from tests.analytics.alerts.panels import DAYS, firm, piecewise, run_alerts, store

NOTIFY = "json://127.0.0.1/unused"  # it starts the outbox; these tests deliver nothing
LOG = "reported_alerts.parquet"


def spike(ticker="A", on=58, days=60, level=0.15):
    return firm(ticker, pd_empirical=piecewise((0.001, on), (level, days - on)))


def changes(summary):
    """The tickers of the new alerts, and those of the withdrawn ones."""
    return tuple(
        [each["ticker"] for each in listed] for listed in (summary.alerts, summary.withdrawn_alerts)
    )


def revise(out, *firms, **options):
    store(out, *firms)
    return run_alerts(out, **options)


def test_a_corrected_alert_is_withdrawn_once_and_leaves_a_trace(tmp_path):
    (reported,) = revise(tmp_path, spike(), day=59).alerts
    before = pd.Timestamp.now("UTC").floor("s")
    (withdrawn,) = revise(tmp_path, firm(days=61)).withdrawn_alerts
    assert [withdrawn[name] for name in ("date", "message")] == [DAYS[58], reported["message"]]
    assert as_sentences(withdrawn) == (
        f"Withdrawn: {reported['message']} The stored rows were revised, as they are when an input "
        "is corrected, and the rule no longer fires on that day. The PD for that day now stands "
        "at 0.10%."
    )
    assert changes(run_alerts(tmp_path)) == ([], [])

    assert alerts(out=tmp_path).empty
    (trace,) = alerts(out=tmp_path, withdrawn=True).to_dict("records")
    assert before <= pd.Timestamp(trace["withdrawn_at"]) <= pd.Timestamp.now("UTC")
    assert (trace["reported_on"], trace["reinstated"]) == (DAYS[59], False)
    for elsewhere in ({"tickers": "B"}, {"start": DAYS[59]}, {"end": DAYS[57]}):
        assert alerts(out=tmp_path, withdrawn=True, **elsewhere).empty
    assert pq.read_metadata(tmp_path / LOG).metadata[b"structcredit.format_version"] == b"1"


def test_an_alert_that_was_never_reported_is_not_withdrawn(tmp_path):
    revise(tmp_path, spike("OLD", on=5), spike("NEW"))
    assert changes(revise(tmp_path, firm("OLD"), firm("NEW"))) == ([], ["NEW"])


def test_a_moved_or_reworded_alert_stands_until_it_is_really_gone(tmp_path):
    revise(tmp_path, spike(on=64, days=70))  # 31 March
    for corrected in (spike(on=66, days=70), spike(on=50, days=70), spike("A", 50, 70, 0.17)):
        assert changes(revise(tmp_path, corrected)) == ([], [])
    (withdrawn,) = revise(tmp_path, firm(days=70)).withdrawn_alerts
    assert withdrawn["date"] == DAYS[64]


def test_an_alert_that_moves_weeks_later_is_another_alert(tmp_path):
    revise(tmp_path, spike())
    assert changes(revise(tmp_path, spike(on=78, days=80))) == (["A"], ["A"])


def test_an_unreported_alert_of_the_same_rule_does_not_pass_for_the_withdrawn_one(tmp_path):
    revise(tmp_path, firm(pd_empirical=piecewise((0.001, 30), (0.15, 28), (0.25, 2))))
    assert changes(revise(tmp_path, spike(on=30))) == ([], ["A"])


def test_a_fall_in_distance_that_turns_out_worse_is_not_withdrawn(tmp_path):
    fall = {"distance_to_default_kmv": piecewise((6.0, 58), (2.0, 2))}
    revise(tmp_path, firm(**fall))
    worse = revise(tmp_path, spike().assign(**fall))
    assert [each["rule"] for each in worse.alerts] == ["pd_level"] and not worse.withdrawn_alerts
    assert changes(run_alerts(tmp_path)) == ([], [])
    gone = revise(tmp_path, firm()).withdrawn_alerts
    assert {each["rule"] for each in gone} == {"distance_fall", "pd_level"}


def test_an_alert_that_holds_again_is_reported_again_however_old(tmp_path):
    revise(tmp_path, spike(), notify=NOTIFY)
    for _ in range(2):
        assert changes(revise(tmp_path, firm(days=200))) == ([], ["A"])
        assert [each["kind"] for each in read_outbox(open_folder(tmp_path))] == ["withdrawal"]
        assert changes(revise(tmp_path, spike(days=200))) == (["A"], [])
        assert [each["kind"] for each in read_outbox(open_folder(tmp_path))] == ["alert"]
    assert list(alerts(out=tmp_path, withdrawn=True)["reinstated"]) == [True, True]


def test_the_next_daily_run_reports_what_a_backfill_withdrew(tmp_path):
    revise(tmp_path, spike(), notify=NOTIFY)
    assert changes(revise(tmp_path, firm(), backfill=True)) == ([], [])
    assert [each["kind"] for each in read_outbox(open_folder(tmp_path))] == ["alert"]
    assert list(alerts(out=tmp_path, withdrawn=True)["ticker"]) == ["A"]
    assert changes(run_alerts(tmp_path)) == ([], ["A"])


def test_a_withdrawal_that_is_undone_before_it_is_reported_is_not_reported(tmp_path):
    revise(tmp_path, spike())
    run_alerts(tmp_path, backfill=True, alert_pd_levels=[])
    assert changes(run_alerts(tmp_path)) == ([], [])
    assert alerts(out=tmp_path, withdrawn=True).empty


@pytest.mark.parametrize(
    ("model", "rules", "reason"),
    [
        ({}, {"alert_pd_levels": [0.5]}, "The alert rules have changed"),
        ({"pd_odds_scale": 0.5}, {}, "The model or its settings have changed"),
    ],
)
def test_the_reason_says_whether_the_rules_or_the_model_changed(tmp_path, model, rules, reason):
    revise(tmp_path, spike())
    store(tmp_path, spike(level=0.08 if model else 0.15), **model)
    (withdrawn,) = run_alerts(tmp_path, **rules).withdrawn_alerts
    assert withdrawn["withdrawal_reason"].startswith(reason)


def test_late_prices_are_the_reason_only_when_they_have_arrived(tmp_path):
    assert changes(revise(tmp_path, firm("A", 50), firm("B", 50), firm("OK"))) == (["A", "B"], [])
    (late,) = revise(tmp_path, firm("A"), firm("B", 50), firm("OK")).withdrawn_alerts
    assert late["withdrawal_reason"] == "Prices for days after 2023-03-10 have now arrived."
    # B trades again after a halt, so it did have no price when its alert was raised.
    resumed = firm("A", 62), firm("B", 62).drop(range(50, 61)), firm("OK", 62)
    assert changes(revise(tmp_path, *resumed)) == ([], [])
    (off,) = run_alerts(tmp_path, alert_silent_days=0).withdrawn_alerts
    assert off["withdrawal_reason"].startswith("The alert rules have changed")


def test_new_wording_or_a_lost_table_reports_nothing(tmp_path, monkeypatch):
    revise(tmp_path, spike(), firm("GONE", 50))
    month = tmp_path / "alerts/2023-03.parquet"
    before = month.read_bytes()
    monkeypatch.setattr(_replay, "_WORDING_VERSION", -1)
    assert changes(run_alerts(tmp_path)) == ([], []) and month.read_bytes() != before
    month.unlink()
    assert changes(run_alerts(tmp_path, tickers=["A"])) == ([], [])
    assert changes(run_alerts(tmp_path)) == ([], []) and len(read_alerts(tmp_path)) == 2


def test_removing_a_firm_forgets_its_reports_and_withdrawals(tmp_path):
    revise(tmp_path, spike("A"), spike("B"), spike("C"))
    revise(tmp_path, firm("A"), spike("B"), firm("C"))
    drop_alerts(open_folder(tmp_path), ["A", "B"])
    assert changes(revise(tmp_path, firm("C"))) == ([], [])
    assert list(alerts(out=tmp_path, withdrawn=True)["ticker"]) == ["C"]


def test_a_kill_at_any_write_loses_and_repeats_nothing(tmp_path, monkeypatch):
    """One run withdraws an alert, moves one into the month before, and raises a third."""
    write = LocalFolder.write
    for step in count():
        out, writes = tmp_path / str(step), count()
        revise(out, spike("GONE", 23, 25), spike("MOVED", 23, 25), firm("NEW", 25), notify=NOTIFY)
        store(out, firm("GONE", 26), spike("MOVED", 20, 26), spike("NEW", 25, 26))

        def die_at_step(folder, name, content, step=step, writes=writes):
            if next(writes) == step:
                raise KeyboardInterrupt
            write(folder, name, content)

        with monkeypatch.context() as patch:
            patch.setattr(LocalFolder, "write", die_at_step)
            try:
                run_alerts(out)
                break
            except KeyboardInterrupt:
                pass
        assert changes(run_alerts(out)) == (["NEW"], ["GONE"])
        queued = sorted((each["ticker"], each["kind"]) for each in read_outbox(open_folder(out)))
        assert queued == [("GONE", "withdrawal"), ("MOVED", "alert"), ("NEW", "alert")]
        assert len(alerts(out=out, withdrawn=True)) == 1
    assert step == 6  # the log, two months, the outbox twice, and the log again


def test_a_folder_without_a_log_infers_it_from_the_outbox_and_the_runs(tmp_path):
    days = {"HISTORY": 5, "SENT": 20, "LISTED": 58}
    revise(tmp_path, *(spike(ticker, on) for ticker, on in days.items()), backfill=True)
    (tmp_path / LOG).unlink()
    # The outbox and a run's record as the release before the log wrote them.
    sent = {"key": "2023-01-30 SENT pd_level", "ticker": "SENT", "text": "", "done": True}
    (tmp_path / ".outbox.json").write_text(json.dumps({"format_version": 1, "entries": [sent]}))
    (tmp_path / "runs").mkdir()
    record = {"command": "run", "last_date": "2023-03-24", "alerts_raised": 3}
    (tmp_path / "runs/20230324T230000.000000Z.json").write_text(json.dumps(record))
    new, withdrawn = changes(revise(tmp_path, *map(firm, days)))
    assert (new, sorted(withdrawn)) == ([], ["LISTED", "SENT"])


def test_a_damaged_log_is_set_aside(tmp_path):
    revise(tmp_path, spike())
    (tmp_path / LOG).write_bytes(b"PAR1 torn")
    with pytest.raises(RunError, match=rf"{LOG} is damaged"):
        alerts(out=tmp_path, withdrawn=True)
    summary = run_alerts(tmp_path)
    assert changes(summary) == ([], []) and "was damaged" in summary.notes[0]
    assert [each.read_bytes() for each in (tmp_path / "damaged").iterdir()] == [b"PAR1 torn"]
