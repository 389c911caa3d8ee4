import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from structcredit import InputError
from structcredit.analytics import factor_loadings, portfolio_loss
from tests.analytics.portfolio.exact import equal_names, small_book

BOOKS = {
    "mixed": ([3, 7, 2, 9, 5], [0.02, 0.004, 0.05, 0.001, 0.01], [0.3, 0.5, 0.4, 0.7, 0.2]),
    "one huge safe name": ([1000, 1, 2, 3, 4], [1e-5, 0.02, 0.03, 0.02, 0.05], [0.4] * 5),
    "opposite loadings": ([4, 6, 5, 3, 8], [0.01] * 5, [0.7, 0.7, 0.7, -0.7, -0.7]),
    "ties that rounding would split": ([0.1, 0.2, 0.3, 0.1, 0.2], [0.02] * 5, [0.3] * 5),
}


@pytest.mark.parametrize("book", BOOKS)
def test_small_books_against_enumeration(book):
    size, pds, loading = map(np.array, BOOKS[book])
    quantile, shares = small_book(size, pds, loading, 0.999)
    loss = portfolio_loss(size, 1, pds, loadings=loading)
    assert loss.value_at_risk == pytest.approx(quantile)
    assert abs(loss.expected_shortfall - shares.sum()) < 4 * loss.expected_shortfall_error
    assert loss.expected_shortfall_error < 0.01 * shares.sum()
    miss = abs(loss.expected_shortfall_contributions - shares)
    assert (miss <= 4 * loss.expected_shortfall_contribution_errors + 1e-9).all()


@pytest.mark.parametrize("correlation", [0, 0.2, 0.6])
def test_equal_names_against_the_binomial_mixture(correlation):
    quantile, (shortfall,) = equal_names(200, 0.01, correlation, 0.999)
    loss = portfolio_loss(np.ones(200), 1, 0.01, correlation=correlation)
    assert loss.value_at_risk_interval[0] <= quantile <= loss.value_at_risk_interval[1]
    assert abs(loss.expected_shortfall - shortfall) < 4 * loss.expected_shortfall_error
    # Plain sampling would see 40 scenarios in this tail, and an error of several percent.
    assert loss.expected_shortfall_error < 0.003 * shortfall


def test_the_reported_errors_match_the_dispersion_between_seeds():
    random = np.random.default_rng(0)
    size, pds, loading = random.uniform([1, 0.01, 0.2], [10, 0.1, 0.7], (10, 3)).T
    quantile, shares = small_book(size, pds, loading, 0.99)
    runs = pd.DataFrame(
        portfolio_loss(size, 1, pds, loadings=loading, confidence=0.99, scenarios=8000, seed=s)
        for s in range(100)
    )
    scores = (runs["expected_shortfall"] - shares.sum()) / runs["expected_shortfall_error"]
    assert abs(scores.mean()) < 0.35
    assert 0.8 < scores.std() < 1.25
    low, high = np.stack(runs["value_at_risk_interval"]).T
    assert np.mean((low - 1e-8 <= quantile) & (quantile <= high + 1e-8)) >= 0.9
    misses = np.stack(runs["expected_shortfall_contributions"]) - shares
    assert 0.8 < (misses / np.stack(runs["expected_shortfall_contribution_errors"])).std() < 1.25


def test_shortfall_is_coherent_where_the_quantile_is_not():
    one = portfolio_loss(100, 1, 0.04, correlation=0, confidence=0.95)
    two = portfolio_loss([100, 100], 1, 0.04, correlation=0, confidence=0.95)
    assert (one.value_at_risk, two.value_at_risk) == (0, 100)
    assert one.expected_shortfall == pytest.approx(80)
    assert two.expected_shortfall == pytest.approx(100 + 100 * 0.04**2 / 0.05, rel=0.002)


def test_certain_outcomes_and_empty_exposures():
    loss = portfolio_loss([10, 20, 0], 0.5, [1, 0, 0.3], correlation=0.2)
    assert loss.expected_loss == loss.value_at_risk == loss.expected_shortfall == 5
    assert list(loss.expected_shortfall_contributions) == [5, 0, 0]


def test_perfect_correlation_adds_up_the_names_own_losses():
    loss = portfolio_loss([1, 2], 1, [0.01, 0.0005], correlation=1)
    assert loss.value_at_risk == 1
    assert loss.expected_shortfall == pytest.approx(2, rel=0.01)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(0, 1e9), st.floats(0, 1), st.floats(-1, 1)), min_size=1),
    st.floats(0.5, 0.999999),
)
def test_contributions_add_up_and_results_are_in_order(names, confidence):
    size, pds, loading = np.array(names).T
    loss = portfolio_loss(size, 1, pds, loadings=loading, confidence=confidence, scenarios=4000)
    shares = loss.expected_shortfall_contributions
    assert shares.sum() == pytest.approx(loss.expected_shortfall, rel=1e-9)
    assert ((shares >= 0) & (shares <= size * (1 + 1e-9) + 1e-300)).all()
    low, high = loss.value_at_risk_interval
    assert low <= loss.value_at_risk <= min(high, loss.expected_shortfall)


def test_the_seed_fixes_the_result_and_the_unit_does_not_matter():
    def shortfall(unit, seed):
        size = unit * np.arange(1, 9)
        return portfolio_loss(size, 1, 0.02, correlation=0.2, seed=seed).expected_shortfall / unit

    assert shortfall(1, 3) == shortfall(1, 3) != shortfall(1, 4)
    assert shortfall(1e12, 3) == pytest.approx(shortfall(1, 3), rel=1e-9)


def test_scenarios_are_not_held_in_memory():
    tracemalloc.start()
    portfolio_loss(np.ones(1000), 1, 0.01, correlation=0.2, scenarios=20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 20_000  # a byte for each name and scenario


@pytest.mark.parametrize(
    "wrong",
    [
        {"lgd": 45},
        {"exposure": [-1, 1]},
        {"pd": [0.1, 0.1, 0.1]},
        {"pd": np.nan},
        {"correlation": 20},
        {"correlation": None},
        {"loadings": 0.3},
        {"confidence": 99.9},
        {"scenarios": 10},
        {"seed": -1},
    ],
)
def test_impossible_arguments(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        portfolio_loss(**{"exposure": [1, 2], "lgd": 1, "pd": 0.1, "correlation": 0.2, **wrong})


def returns_with(loadings, days):
    random, loadings = np.random.default_rng(1), np.array(loadings)
    own = random.normal(size=(days, len(loadings))) * np.sqrt(1 - loadings**2)
    return pd.DataFrame(np.outer(random.normal(size=days), loadings) + own)


@pytest.mark.parametrize("truth", [[0.5, 0.5], [0.3, 0.5, 0.7], [0.8, 0.6, 0.4, 0, -0.3, 0.5]])
def test_loadings_are_recovered_even_for_few_firms_with_gaps(truth):
    returns = returns_with(truth, 20_000)
    returns.iloc[:8000, 0] = np.nan
    assert factor_loadings(returns).to_numpy() == pytest.approx(truth, abs=0.03)


def test_one_crash_does_not_set_a_loading():
    returns = returns_with([0.6] * 20, 250)
    calm = factor_loadings(returns)[0]
    returns.iloc[100, 0] = -100
    assert factor_loadings(returns)[0] == pytest.approx(calm, abs=0.04)


def test_firms_that_cannot_be_fitted_get_no_loading():
    returns = returns_with([0.5] * 5, 100)
    returns.iloc[50:, 0], returns[1] = np.nan, 0.0
    assert list(factor_loadings(returns).isna()) == [True, True, False, False, False]
    assert factor_loadings(returns[[2]]).isna().all()
