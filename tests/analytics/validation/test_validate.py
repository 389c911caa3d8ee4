"""Which rows count, on panels small enough for plain arithmetic."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from structcredit.analytics.validation._validation import validate
from structcredit.core._errors import InputError

DAYS = pd.bdate_range("2021-01-01", "2022-12-30")


def panel_of(**distances):
    """Twenty safe firms, and those named, on every weekday."""
    firms = {f"SAFE{number}": 5.0 + number for number in range(20)} | distances
    frames = [
        pd.DataFrame({"ticker": ticker, "date": DAYS, "distance_to_default": distance})
        for ticker, distance in firms.items()
    ]
    return pd.concat(frames, ignore_index=True).assign(status="ok")


def run(panel, defaults, **options):
    listed = pd.DataFrame(list(defaults.items()), columns=["ticker", "default_date"])
    return validate(panel, listed, **{"observation_end": "2022-12-31", "resamples": 20} | options)


def blank(panel, ticker, status):
    panel.loc[panel["ticker"] == ticker, ["distance_to_default", "status"]] = np.nan, status


def test_rows_from_the_day_of_default_on_are_left_out():
    overall = run(panel_of(BAD=0.0), {"BAD": "2021-03-31"}).summary.iloc[0]
    assert overall["rows"] == 20 * 12 + 2
    assert overall["default_rate"] == pytest.approx(2 / 242)


def test_only_a_firms_first_default_counts():
    listed = pd.DataFrame({"ticker": "BAD", "default_date": ["2022-06-01", "2021-03-15"]})
    result = validate(panel_of(BAD=0.0), listed, observation_end="2022-12-31")
    assert result.defaulters["default_date"].tolist() == [pd.Timestamp("2021-03-15")]


def test_an_unfinished_horizon_is_censored_for_a_defaulter_too():
    result = run(panel_of(BAD=0.0), {"BAD": "2022-11-15"})
    assert result.summary["rows"][0] == 21 * 12
    assert result.defaulters["rows"].tolist() == [2]  # November and December 2021


@pytest.mark.parametrize(("day", "rows"), [("2022-06-30", 2), ("2022-07-01", 1)])
def test_a_default_on_the_horizons_last_day_is_within_it(day, rows):
    result = run(panel_of(BAD=0.0), {"BAD": day}, dates=["2021-06-30", "2021-12-31"])
    assert result.defaulters["rows"].tolist() == [rows]


def test_the_end_of_observation_is_the_last_default_unless_given_and_a_note_says_so():
    result = run(panel_of(BAD=0.0), {"BAD": "2022-01-15", "X": "2022-03-15"}, observation_end=None)
    assert result.observation_end == date(2022, 3, 15)
    assert result.summary["rows"][0] == 21 * 2
    assert "assumed to end on 2022-03-15" in result.notes[0]


def test_a_list_that_starts_years_after_the_panel_gets_a_note():
    result = run(panel_of(BAD=0.0), {"BAD": "2023-06-01"}, observation_end="2023-12-31")
    assert any("no default before 2023-06-01" in note for note in result.notes)


def test_a_firm_that_stops_trading_is_not_ranked_on_its_last_day():
    panel = panel_of(BAD=np.where(DAYS < "2021-06-10", 30.0, -5.0))
    panel = panel[(panel["ticker"] != "BAD") | (panel["date"] < "2021-06-15")]
    result = run(panel, {"BAD": "2021-07-10"})
    assert result.summary["auc"][0] == 0
    assert result.defaulters["last_date"][0] == pd.Timestamp("2021-05-31")


def test_a_firm_without_debt_is_the_safest_and_not_missing():
    panel = panel_of(BAD=100.0, CASH=0.0)
    blank(panel, "CASH", "no_debt")
    overall = run(panel, {"BAD": "2022-01-10"}).summary.iloc[0]
    assert overall["rows_without_figure"] == 0
    assert overall["auc"] == pytest.approx(1 / 21)


def test_defaulters_with_no_estimate_are_counted_and_named_with_the_reason():
    panel = panel_of(BAD=0.0, DARK=0.0, LATE=0.0)
    blank(panel, "DARK", "no_balance_sheet")
    panel = panel[(panel["ticker"] != "LATE") | (panel["date"] > "2022-01-05")]
    defaults = dict.fromkeys(["BAD", "DARK", "LATE", "PRIVATE"], "2022-03-01")
    result = run(panel, defaults | {"ANCIENT": "2001-01-01", "FUTURE": "2023-05-01"})
    assert dict(result.defaulters[["ticker", "status"]].to_numpy()) == {
        "BAD": "scored",
        "DARK": "no_balance_sheet",
        "LATE": "no_rows",
        "PRIVATE": "not_in_panel",
    }
    overall = result.summary.iloc[0]
    assert (overall["defaulters"], overall["defaulters_without_figure"]) == (1, 2)
    assert overall["rows_without_figure"] == 12


def test_lead_time_runs_from_the_start_of_the_final_run_among_the_riskiest():
    risky = (DAYS < "2021-03-10") | (DAYS > "2021-08-10")
    panel = panel_of(WARNED=np.where(risky, 0.0, 50), SURPRISE=np.where(DAYS < "2021-10", 1.0, 50))
    result = run(panel, {"WARNED": "2022-03-01", "SURPRISE": "2022-03-01"})
    assert dict(result.defaulters[["ticker", "lead_days"]].to_numpy()) == {
        "WARNED": (date(2022, 3, 1) - date(2021, 8, 31)).days,
        "SURPRISE": 0,
    }
    assert result.summary["warned_share"][0] == 0.5


def test_too_few_defaulters_give_no_interval():
    overall = run(panel_of(BAD=7.5), {"BAD": "2022-01-10"}).summary.iloc[0]
    assert overall["auc"] == pytest.approx(17 / 20)
    assert np.isnan(overall["auc_lower"])


def test_a_score_that_is_not_a_distance_is_riskier_when_higher():
    panel = panel_of(BAD=7.5).rename(columns={"distance_to_default": "leverage"})
    result = run(panel, {"BAD": "2022-01-10"}, score="leverage")
    assert result.summary["auc"][0] == pytest.approx(3 / 20)


@pytest.fixture(scope="module")
def market(simulate):
    return simulate(600, lambda distance: 0.3 * expit(-1.5 * distance), years=range(2019, 2023))


def test_panels_are_compared_on_the_rows_that_all_have(market):
    panel, defaults = market
    noise = np.random.default_rng(0).normal(size=len(panel))
    noisy = panel.assign(distance_to_default=panel["distance_to_default"] + 3 * noise)[300:]
    noisy.loc[400:499, "distance_to_default"] = np.nan
    together = validate({"clean": panel, "noisy": noisy}, defaults, resamples=200)
    clean, worse = together.summary[together.summary["year"].isna()].itertuples()
    alone = validate(panel.loc[noisy.dropna().index], defaults).summary.iloc[0]
    assert clean.rows == worse.rows == alone["rows"]
    assert clean.auc == alone["auc"]
    assert worse.auc_difference == pytest.approx(worse.auc - clean.auc)
    assert worse.auc_difference_lower < worse.auc_difference < worse.auc_difference_upper < 0


def test_the_result_depends_on_the_seed_and_not_on_row_order_or_types(market):
    panel, defaults = market
    first = validate(panel, defaults, resamples=50).summary
    shuffled = panel.sample(frac=1, random_state=0).set_axis([0] * len(panel))
    shuffled = shuffled.astype({"ticker": "category", "status": "category", "date": str})
    pd.testing.assert_frame_equal(validate(shuffled, defaults, resamples=50).summary, first)
    other = validate(panel, defaults, resamples=50, seed=1).summary
    assert other["auc"][0] == first["auc"][0]
    assert other["auc_lower"][0] != first["auc_lower"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizons": [0]}, "A horizon is in years"),
        ({"horizons": [float("nan")]}, "A horizon is in years"),
        ({"horizons": []}, "a horizon"),
        ({"horizons": [5]}, "shorten `horizon`"),
        ({"dates": "weekly"}, "month-end"),
        ({"dates": ["31/12/2021"]}, "Write it as 2024-03-28"),
        ({"dates": ["1999-12-31"]}, "has no rows on the sampled days"),
        ({"score": "altman"}, "no column 'altman'"),
        ({"score": "status"}, "not a column of numbers"),
        ({"observation_end": "2999-01-01"}, "still to come"),
        ({"observation_end": "2022-02-01"}, "No firm with an estimate defaulted"),
    ],
)
def test_impossible_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(panel_of(BAD=0.0), {"BAD": "2022-03-01"}, **options)


def test_impossible_tables_are_refused():
    panel, defaults = panel_of(BAD=0.0), {"BAD": "2022-03-01"}
    with pytest.raises(InputError, match="two rows for"):
        run(pd.concat([panel, panel]), defaults)
    with pytest.raises(InputError, match="from 0 to 1"):
        run(panel.assign(pd=3.0), defaults)
    with pytest.raises(InputError, match="each with a ticker and a default_date"):
        run(panel, {"BAD": None})
    with pytest.raises(InputError, match="date in default_date cannot be read"):
        run(panel, {"BAD": "soon"})


def test_only_a_defaulter_that_keeps_trading_with_its_equity_is_suspect():
    days = pd.bdate_range("2020-01-01", "2021-12-31")
    equity = {
        "REUSED": 100.0,
        "REORGANISED": np.where((days > "2020-06-20") & (days < "2020-08-01"), 5.0, 100.0),
        "DELISTED": np.where(days < "2020-07-10", 100.0, np.nan),
        "RELISTED": np.where((days < "2020-07-01") | (days > "2021-03-01"), 100.0, np.nan),
    }
    panel = pd.concat(
        pd.DataFrame({"ticker": name, "date": days, "equity": value, "distance_to_default": 1.0})
        for name, value in (equity | {"SURVIVOR": 100.0}).items()
    )
    defaults = pd.DataFrame({"ticker": list(equity), "default_date": "2020-07-01"})
    note = validate(panel, defaults, observation_end="2021-12-31", resamples=0).notes[0]
    assert [name for name in equity if name in note] == ["REUSED"]


def year_end(**columns):
    """200 firms on one day, of which the first defaults."""
    tickers = [f"F{number}" for number in range(200)]
    panel = pd.DataFrame({"ticker": tickers, "date": "2020-12-31", "status": "ok", **columns})
    return panel, pd.DataFrame({"ticker": ["F0"], "default_date": ["2021-06-01"]})


def test_a_firm_without_debt_keeps_its_place_by_a_score_that_counts_other_liabilities():
    distance = np.arange(200.0)
    panel, defaults = year_end(distance_to_default_kmv=distance, pd_empirical=1 / (2 + distance))
    panel.loc[0, "status"] = "no_debt"
    for score in ("distance_to_default_kmv", "pd_empirical"):
        result = validate(panel, defaults, observation_end="2021-12-31", score=score, resamples=0)
        assert result.summary["auc"][0] == 1


def test_a_few_rows_without_a_pd_do_not_cost_the_rest_their_score():
    panel, defaults = year_end(distance_to_default=1.0, pd_empirical=0.01)
    panel.loc[199, "pd_empirical"] = np.nan
    result = validate(panel, defaults, observation_end="2021-12-31", resamples=0)
    assert result.summary["brier_empirical"][0] == pytest.approx((0.99**2 + 198 * 0.01**2) / 199)
    assert any("blank in 1 of 200" in note for note in result.notes)


def test_a_pd_for_the_validated_horizon_overrides_a_constant_hazard():
    panel, defaults = year_end(distance_to_default=1.0, pd_empirical=0.01, pd_empirical_2y=0.05)
    result = validate(panel, defaults, observation_end="2022-12-31", horizons=[2], resamples=0)
    assert result.summary["mean_pd_empirical"][0] == pytest.approx(0.05)
