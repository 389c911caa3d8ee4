"""Each rule on made-up estimates, so that the day of every alert is known."""

import numpy as np
import pandas as pd
import pytest

from structcredit.scoring import NOTCHES
from structcredit.store import drop_alerts, open_folder, read_alerts
from tests.analytics.alerts.panels import DAYS, fired, firm, piecewise, run_alerts, store
from tests.market import stored_bytes


def test_a_pd_that_hovers_around_a_level_fires_once(tmp_path):
    path = [0.03] * 5 + [0.051, 0.049] * 50 + [0.04] * 50 + [0.06] * 5
    assert fired(tmp_path, firm(pd_empirical=path), alert_pd_levels=[0.05]) == [(5, "pd_level")]
    (message,) = read_alerts(tmp_path)["message"]
    assert message == "The PD rose above 5%, to 5.10% from 3.00% on 2023-01-06."


@pytest.mark.parametrize(("calm_days", "again"), [(20, []), (70, [(80, "pd_level")])])
def test_an_episode_ends_only_after_a_quiet_period(tmp_path, calm_days, again):
    path = piecewise((0.01, 5), (0.06, 5), (0.01, calm_days), (0.06, 5))
    found = fired(tmp_path, firm(pd_empirical=path), alert_pd_levels=[0.05], alert_quiet_days=90)
    assert found == [(5, "pd_level"), *again]


def test_each_higher_level_fires_and_a_jump_over_two_fires_once(tmp_path):
    path = piecewise((0.001, 3), (0.06, 3), (0.3, 3))
    found = fired(tmp_path, firm(pd_empirical=path), alert_pd_levels=[0.2, 0.01, 0.05])
    assert found == [(3, "pd_level"), (6, "pd_level")]
    assert list(read_alerts(tmp_path)["message"].str.extract(r"above (\d+)%")[0]) == ["5", "20"]


def test_a_firm_that_starts_above_a_level_says_so_once(tmp_path):
    assert fired(tmp_path, firm(pd_empirical=0.3)) == [(0, "pd_level")]
    assert read_alerts(tmp_path)["since"].isna().all()


def test_a_rating_fires_for_each_full_step_down_and_not_for_a_swing(tmp_path):
    path = piecewise(("BBB", 5), ("BB+", 5), ("BB", 5), ("BBB", 5), ("BB", 5), ("B+", 5), ("B", 5))
    found = fired(tmp_path, firm(implied_rating_notch=path), alert_notches=3)
    assert found == [(10, "rating_fall"), (30, "rating_fall")]
    assert read_alerts(tmp_path)["message"][0] == "The rating fell to BB, from BBB on 2023-01-06."


@pytest.mark.parametrize(("model", "day"), [("shipped-2", 5), ("shipped-1", 10)])
def test_by_default_a_smaller_fall_is_enough_in_a_stable_rating(tmp_path, model, day):
    path = piecewise(("BBB", 5), ("BB+", 5), ("BB", 5))
    store(tmp_path, firm(implied_rating_notch=path), pd_map=model)
    assert fired(tmp_path) == [(day, "rating_fall")]
    assert fired(tmp_path, alert_notches=3) == [(10, "rating_fall")]


def test_only_a_fast_fall_of_much_of_the_distance_fires(tmp_path):
    firms = [
        firm("FAST", distance_to_default_kmv=piecewise((4.0, 30), (3.5, 5), (1.9, 265))),
        firm("SLOW", distance_to_default_kmv=list(np.linspace(6, 1, 300))),
        firm("SAFE", distance_to_default_kmv=piecewise((20.0, 30), (16.0, 270))),
        firm("TINY", distance_to_default_kmv=piecewise((0.4, 30), (0.1, 270))),
    ]
    assert fired(tmp_path, *firms) == [(35, "distance_fall")]
    assert list(read_alerts(tmp_path)["ticker"]) == ["FAST"]


def test_an_estimate_that_comes_and_goes_is_one_episode(tmp_path):
    status = piecewise(
        ("short_history", 5), ("ok", 5), ("bad_input", 100), ("ok", 3), ("bad_input", 2)
    )
    rows = firm(status=status)
    rows.loc[rows["status"] != "ok", ["pd_empirical", "distance_to_default_kmv"]] = np.nan
    rows.loc[rows["status"] == "bad_input", "flags"] = "vendor_says_wrong"
    assert fired(tmp_path, rows) == [(10, "lost_figures")]
    alert = read_alerts(tmp_path).iloc[0]
    assert "bad_input" in alert["message"] and alert["suspect_flags"] == "vendor_says_wrong"


def test_losing_only_the_real_world_pd_fires_with_the_models_reason(tmp_path):
    rows = firm(
        pd_empirical=piecewise((0.001, 5), (np.nan, 5)),
        model_flags=piecewise((None, 5), ("kmv_not_estimated", 5)),
    )
    assert fired(tmp_path, rows) == [(5, "lost_figures")]
    assert "no KMV distance" in read_alerts(tmp_path)["why"][0]


def test_a_firm_that_stops_pricing_fires_once_and_a_weeks_holiday_never(tmp_path):
    holiday = firm("HOLIDAY", 200).drop(range(20, 26))
    # The last price is of Friday 13 January, and the 24th is the eleventh day after.
    assert fired(tmp_path, firm("GONE", 10), holiday, firm("OK", 200)) == [(16, "stopped_pricing")]
    assert DAYS[16] == pd.Timestamp("2023-01-24")


def test_rules_can_be_turned_off(tmp_path):
    crash = firm(
        pd_empirical=piecewise((0.001, 5), (0.5, 5)),
        implied_rating_notch=piecewise(("A", 5), ("CCC", 5)),
        distance_to_default_kmv=piecewise((6.0, 5), (0.0, 5)),
        status=piecewise(("ok", 9), ("bad_input", 1)),
    )
    # The fall in distance is the reason for the first two, and gets no alert of its own.
    rules = [rule for _, rule in fired(tmp_path, crash, firm("B"), firm("C", 10))]
    assert rules == ["pd_level", "rating_fall", "lost_figures", "stopped_pricing"]
    off = {"alert_notches": 0, "alert_distance_fall": 0, "alert_silent_days": 0}
    assert fired(tmp_path, alert_pd_levels=[], alert_lost_figures=False, **off) == []


def test_a_first_pd_after_rows_of_the_old_format_is_no_alert(tmp_path):
    rows = firm(
        pd_empirical=piecewise((np.nan, 10), (0.06, 10), (0.4, 5)),
        implied_rating_notch=piecewise((None, 10), ("B", 15)),
    )
    assert fired(tmp_path, rows, alert_pd_levels=[0.05, 0.2]) == [(20, "pd_level")]


def test_a_step_caused_by_another_model_is_no_alert(tmp_path):
    january = int((DAYS < "2023-02-01").sum())
    rows = firm(
        pd_empirical=piecewise((0.001, january), (0.3, 20)),
        implied_rating_notch=piecewise(("A", january), ("B", 20)),
    )
    assert len(fired(tmp_path, rows)) == 2
    store(tmp_path, rows, since="2023-02", pd_odds_scale=50)
    assert fired(tmp_path) == []


def test_a_reused_ticker_is_not_compared_with_its_earlier_owner(tmp_path):
    notches = piecewise(("AA", 10), (None, 10), ("B", 10))
    rows = firm(
        implied_rating_notch=notches,
        status=piecewise(("ok", 10), ("short_history", 10), ("ok", 10)),
    )
    assert fired(tmp_path, rows) == [(10, "lost_figures")]


def test_without_a_real_world_pd_the_plain_distance_is_monitored(tmp_path):
    blank = dict.fromkeys(["pd_empirical", "implied_rating", "implied_rating_notch"])
    rows = firm(
        distance_to_default=piecewise((5.0, 5), (1.0, 5)), model_flags="pd_model_off", **blank
    )
    store(tmp_path, rows, pd_map="none")
    assert fired(tmp_path) == [(5, "distance_fall")]


def random_walks(seed, days=330):
    random = np.random.default_rng(seed)
    firms = []
    for number in range(12):
        first, length = random.integers(0, 60), random.integers(150, days - 60)
        distance = 3 + np.cumsum(random.normal(0, 0.3, length))
        rows = firm(
            f"F{number}",
            first=first,
            distance_to_default_kmv=list(distance),
            pd_empirical=list(1 / (1 + np.exp(1.5 * distance))),
            implied_rating_notch=[NOTCHES[int(np.clip(16 - 2 * x, 0, 16))] for x in distance],
            status=list(random.choice(["ok", "bad_input"], length, p=[0.995, 0.005])),
        )
        firms.append(rows[random.random(length) > 0.02])
    return pd.concat(firms)


@pytest.mark.parametrize("seed", [1, 2])
def test_alerts_do_not_depend_on_how_the_rows_arrived(tmp_path, seed):
    rows, whole, daily = random_walks(seed), tmp_path / "whole", tmp_path / "daily"
    assert len({rule for _, rule in fired(whole, rows)}) == 5
    expected, since = read_alerts(whole), ""
    for day in [*DAYS[70:330:23], DAYS[-1]]:
        store(daily, rows[rows["date"] <= day], since=since)
        run_alerts(daily)
        pd.testing.assert_frame_equal(read_alerts(daily), expected[expected["date"] <= day])
        since = f"{day:%Y-%m}"
    assert stored_bytes(daily / "alerts") == stored_bytes(whole / "alerts")


def test_a_lost_or_damaged_month_is_rebuilt(tmp_path):
    fired(tmp_path, random_walks(3))
    before = stored_bytes(tmp_path)
    (tmp_path / "alerts/2023-04.parquet").unlink()
    (tmp_path / "alerts/2023-08.parquet").write_bytes(b"PAR1 torn")
    with pytest.raises(Exception, match=r"2023-08\.parquet is damaged"):
        read_alerts(tmp_path)
    run_alerts(tmp_path)
    assert stored_bytes(tmp_path) == before


def test_dropping_a_firm_leaves_no_trace_of_it(tmp_path):
    fired(tmp_path, random_walks(4))
    before = read_alerts(tmp_path)
    others = before[before["ticker"] != "F3"].reset_index(drop=True)
    folder = open_folder(tmp_path)
    with folder.lock(0):
        assert drop_alerts(folder, ["F3"]) == len(before) - len(others) > 0
        assert drop_alerts(folder, ["F3"]) == 0
    pd.testing.assert_frame_equal(read_alerts(tmp_path), others)


def test_a_correction_that_moves_an_alert_by_a_day_does_not_report_it_again(tmp_path):
    store(tmp_path, firm(pd_empirical=piecewise((0.001, 50), (0.5, 2))))
    assert len(run_alerts(tmp_path).alerts) == 1
    store(tmp_path, firm(pd_empirical=piecewise((0.001, 51), (0.5, 2))))
    assert run_alerts(tmp_path).alerts == []
    assert fired(tmp_path) == [(51, "pd_level")]


def test_a_new_firms_past_is_history_and_a_late_firms_is_reported(tmp_path):
    crash = {"pd_empirical": piecewise((0.001, 30), (0.5, 70))}
    store(tmp_path, firm("OK", 99), firm("LATE", **crash)[:20])
    run_alerts(tmp_path)
    store(tmp_path, firm("OK", 100), firm("LATE", **crash), firm("NEW", **crash))
    summary = run_alerts(tmp_path)
    assert [each["ticker"] for each in summary.alerts] == ["LATE"] and summary.alerts_raised == 2


def test_what_new_rules_find_in_a_dead_firms_last_days_is_not_reported(tmp_path):
    store(tmp_path, firm("OK", 100), firm("DEAD", pd_empirical=piecewise((0.001, 18), (0.02, 2))))
    run_alerts(tmp_path)
    summary = run_alerts(tmp_path, alert_pd_levels=[0.01])
    assert (summary.alerts, summary.alerts_raised) == ([], 1)


def test_what_a_late_correction_reveals_is_reported_while_its_episode_lasts(tmp_path):
    store(tmp_path, firm("A", 200), firm("B", 200))
    run_alerts(tmp_path)
    weeks_ago, long_ago = piecewise((0.001, 180), (0.15, 21)), piecewise((0.001, 20), (0.15, 181))
    store(tmp_path, firm("A", pd_empirical=weeks_ago), firm("B", pd_empirical=long_ago))
    summary = run_alerts(tmp_path)
    assert [each["ticker"] for each in summary.alerts] == ["A"] and summary.alerts_raised == 2

    # Neither the same alert dated earlier still, nor what another rule finds there, is reported.
    store(tmp_path, firm("A", pd_empirical=piecewise((0.001, 160), (0.15, 41))), firm("B", 201))
    assert run_alerts(tmp_path).alerts == []
    store(tmp_path, firm("A", 201), firm("B", pd_empirical=piecewise((0.001, 180), (0.06, 21))))
    summary = run_alerts(tmp_path, alert_pd_levels=[0.05])
    assert (summary.alerts, summary.alerts_raised) == ([], 1)
