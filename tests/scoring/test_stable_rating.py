"""The stable rating and the fair spread that follows from it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.linear_model import LinearRegression

from structcredit.pipeline._rows import panel_rows
from structcredit.scoring import (
    NOTCHES,
    StableRating,
    choose_scorer,
    fair_spread,
    fit_stable_rating,
    rating_inputs,
)
from structcredit.settings import Settings
from tests.scoring.test_scored_rows import DAYS, observations, path

SCORER = choose_scorer(Settings())
SPREADS = pd.DataFrame(
    {"date": pd.to_datetime(["2024-01-05", "2024-01-02"]), "AAA": 0.004, "A": 0.008}
).assign(BBB=[0.02, 0.01], BB=0.04, B=0.08, CCC=[np.nan, 0.64])


def all_rows(observed, wanted=None, **options):
    wanted = np.ones(len(observed), bool) if wanted is None else wanted
    return panel_rows(observed, wanted, Settings(), SCORER, **options)


@given(st.integers(0, 1000), st.integers(1, 9), st.integers(1, 9))
def test_the_smoothing_agrees_with_pandas(seed, mean_days, band_days):
    random = np.random.default_rng(seed)
    firm = np.repeat([3, 0, 7], [25, 2, 13])
    daily = np.where(random.random(40) < 0.2, np.nan, random.uniform(-3, 20, 40))
    pds = np.where(np.isnan(daily), np.nan, 10 ** random.uniform(-6, -1, 40))

    def rolling(values, days):
        return pd.Series(values).groupby(firm, sort=False).rolling(days, min_periods=1)

    highest = rolling(pds, band_days).max().to_numpy()
    above = [highest >= each for each in (0.06, 0.03, 0.015, 0.005)]
    best, worst = np.select(above, [16, 15, 13, 10], 0), np.select(above, [16, 15, 15, 15], 14)
    right = np.clip(rolling(daily, mean_days).mean().to_numpy(), best, worst)
    found = StableRating(0, 0, 0, 0, mean_days, band_days).smoothed(daily, pds, firm)
    assert found == pytest.approx(np.where(np.isnan(daily), np.nan, right), abs=1e-8, nan_ok=True)


def test_the_inputs_by_arithmetic():
    # Hull's firm: equity 3, debt 10, and an equity volatility of 80%.
    d2 = -norm.ppf(0.127)
    hull = {"equity": 3.0, "default_point_kmv": 10.0, "asset_value_kmv": 12.4, "size": 1.0}
    rows = pd.DataFrame(hull | {"asset_vol_kmv": 0.2123, "distance_to_default_kmv": [d2] * 4})
    rows["long_term_debt"] = [4, 4, np.nan, np.nan]
    rows["total_assets"] = [16, np.nan, 16, np.nan]
    rows["total_liabilities"] = [12, 12, 12, np.nan]
    rows["current_liabilities"] = [8, 8, 4, np.nan]
    inputs = rating_inputs(rows)
    assert np.exp(inputs["volatility"]) == pytest.approx(0.8, abs=0.002)
    assert inputs["debt"] == pytest.approx([4 / 16, 4 / 15, 8 / 16, 10 / 13])


def test_the_fit_agrees_with_scikit_learn():
    random = np.random.default_rng(0)
    inputs = pd.DataFrame(random.normal(size=(200, 3)), columns=["size", "volatility", "debt"])
    notch = inputs @ [-1, 2, 3] + random.normal(12, 1, 200)
    ours, theirs = fit_stable_rating(inputs, notch), LinearRegression().fit(inputs, notch)
    found = [ours.intercept, ours.size, ours.volatility, ours.debt]
    assert found == pytest.approx([theirs.intercept_, *theirs.coef_], abs=1e-4)


def test_a_collapse_takes_the_rating_down_on_its_day_and_a_rebound_does_not_lift_it():
    equity = 30 * path(0.25)
    equity[240:245] /= 40
    rows = all_rows(observations({"equity": equity, "default_point_kmv": 2e10}))
    notch = rows["implied_rating_notch"]
    assert NOTCHES.index(notch[239]) <= NOTCHES.index("BBB-")
    assert rows["pd_empirical"][240] > 0.06 and set(notch[240:]) == {"CCC"}


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_any_rows_equal_those_of_a_whole_history_and_agree_with_their_pd(seed):
    firms = [{"equity": path(vol, 0.3, seed), "default_point_kmv": 2e9} for vol in (0.3, 0.7, 1.2)]
    observed = observations(*firms)
    whole = all_rows(observed)
    wanted = np.random.default_rng(seed).random(len(observed)) < 0.01
    wanted[-1] = True
    some, same = all_rows(observed, wanted), whole[wanted].reset_index(drop=True)
    pd.testing.assert_series_equal(some["implied_rating_score"], same["implied_rating_score"])
    assert (whole["implied_rating_score"][whole["pd_empirical"] > 0.015] >= 13).all()


def test_a_fair_spread_is_geometric_between_the_grades():
    score = np.array([0, 8, 9.5, 16, 8, 14, 14.1, np.nan])
    dates = pd.Series(pd.to_datetime(["2024-01-04"] * 4 + ["2024-01-05"] * 4))
    right = [0.004, 0.01, 0.02, 0.32, 0.02, 0.08, np.nan, np.nan]  # no CCC spread on the 5th
    assert fair_spread(score, dates, SPREADS) == pytest.approx(right, nan_ok=True)


def test_a_fair_spread_uses_no_later_spreads_and_no_stale_ones():
    dates = pd.Series(pd.to_datetime(["2024-01-01", "2024-01-15", "2024-01-16"]))
    found = fair_spread(np.full(3, 8.0), dates, SPREADS)
    assert found == pytest.approx([np.nan, 0.02, np.nan], nan_ok=True)


def test_only_dollar_borrowers_get_a_fair_spread():
    observed = observations({}, {"currency": None}, {"currency": "EUR"})
    last = (observed["date"] == DAYS[-1]).to_numpy()
    spreads = SPREADS[1:].assign(date=DAYS[-1])
    rows = all_rows(observed, last, market_spreads=spreads)
    assert list(rows["fair_spread"].notna()) == [True, True, False]
    assert list(rows["model_flags"]) == ["", "", "spread_dollars_only"]
    assert list(all_rows(observed, last)["model_flags"]) == [""] * 3
