"""The measures against scikit-learn's, and their intervals against a known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, ndtr
from sklearn.calibration import calibration_curve
from sklearn.metrics import brier_score_loss, roc_auc_score, roc_curve

from structcredit.analytics.validation._validation import validate
from structcredit.scoring import _metrics as metrics

END = "2023-12-31"


@pytest.fixture(scope="module")
def validated(simulate):
    """A validation, and the same rows labelled without the product's help."""
    panel, defaults = simulate(1500, lambda distance: 0.004 + 0.3 * expit(-1.5 * distance))
    panel["distance_to_default"] = panel["distance_to_default"].round(1)
    panel["pd_empirical"] = 0.3 * expit(-panel["distance_to_default"])
    result = validate(panel, defaults, observation_end=END, horizons=[1, 3], resamples=50)
    rows = panel.merge(defaults, how="left")
    rows["years"] = rows["default_date"].dt.year - rows["date"].dt.year
    return result, rows


def test_auc_accuracy_ratio_and_brier_match_scikit_learn_by_horizon_and_year(validated):
    result, rows = validated
    assert len(result.summary) == (1 + 8) + (1 + 6)
    for found in result.summary.itertuples():
        same = rows[rows["date"].dt.year + found.horizon <= 2023]
        if not pd.isna(found.year):
            same = same[same["date"].dt.year == found.year]
        defaulted = same["years"] <= found.horizon
        area = roc_auc_score(defaulted, -same["distance_to_default"])
        assert found.rows == len(same)
        assert found.auc == pytest.approx(area, abs=1e-12)
        assert found.accuracy_ratio == pytest.approx(2 * area - 1, abs=1e-12)
        for name, brier in (("pd", found.brier), ("pd_empirical", found.brier_empirical)):
            predicted = 1 - (1 - same[name]) ** found.horizon
            assert brier == pytest.approx(brier_score_loss(defaulted, predicted), abs=1e-12)


def test_capture_follows_scikit_learns_roc_curve(validated):
    result, rows = validated
    defaulted = rows["years"] <= 1
    false_rate, hit_rate, _ = roc_curve(defaulted, -rows["distance_to_default"])
    share = false_rate * (1 - defaulted.mean()) + hit_rate * defaulted.mean()
    deciles = result.deciles.query("horizon == 1 and year.isna()")
    expected = np.interp(np.arange(1, 11) / 10, share, hit_rate)
    np.testing.assert_allclose(deciles["cumulative_capture"], expected, atol=1e-12)
    np.testing.assert_allclose(deciles["capture"].cumsum(), expected, atol=1e-12)
    curve = result.curves.query("horizon == 1")
    expected = np.interp(curve["share_of_rows"], share, hit_rate)
    np.testing.assert_allclose(curve["share_of_defaults"], expected, atol=1e-12)


def test_calibration_matches_scikit_learn(validated):
    result, rows = validated
    observed, predicted = calibration_curve(
        rows["years"] <= 1, rows["pd"], n_bins=2, strategy="uniform"
    )
    bands = result.calibration.query("horizon == 1 and year.isna() and probability == 'pd'")
    assert bands["rows"].sum() == len(rows)
    for half, (_, some) in enumerate(bands.groupby(bands["band_lower"] >= 0.5)):
        for name, expected in (("default_rate", observed), ("predicted_rate", predicted)):
            assert np.average(some[name], weights=some["rows"]) == pytest.approx(expected[half])


@given(st.integers(0, 10_000), st.integers(2, 30))
def test_a_resample_equals_scikit_learn_with_the_firms_weights(seed, levels):
    random = np.random.default_rng(seed)
    firm, risk = random.integers(20, size=200), random.integers(levels, size=200).astype(float)
    defaulted, values = random.random(200) < 0.3, random.random(200)
    weights = metrics.firm_weights(20, 130, seed)
    areas = metrics.auc(np.where(risk == 0, -np.inf, risk), defaulted, firm, weights)
    means = metrics.mean(values, firm, weights)
    assert (weights.sum(axis=0) == 20).all()
    for draw in (0, 130):
        by_row = weights[firm, draw].astype(float)
        assert areas[draw] == pytest.approx(roc_auc_score(defaulted, risk, sample_weight=by_row))
        assert means[draw] == pytest.approx(np.average(values, weights=by_row), rel=1e-5)


def test_the_interval_covers_a_known_auc_though_a_firms_rows_are_alike():
    random, truth, covered = np.random.default_rng(1), ndtr(1 / np.sqrt(2)), []
    firm = np.repeat(np.arange(300), 12)
    defaulted = firm < 60
    for seed in range(200):
        risk = defaulted + random.normal(size=300)[firm]
        areas = metrics.auc(risk, defaulted, firm, metrics.firm_weights(300, 200, seed))
        found = metrics.with_interval("auc", areas, defaulters=60)
        covered.append(found["auc_lower"] < truth < found["auc_upper"])
    assert 0.90 <= np.mean(covered) <= 0.98
