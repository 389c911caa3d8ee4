import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

from structcredit import InputError
from structcredit.models import (
    BlackCox,
    CreditGrades,
    FractionalMerton,
    JumpToDefault,
    Merton,
    RisklessCurve,
    fit_cds_curve,
    fit_hurst,
    implied_asset_vol,
    implied_jump_intensity,
)

UNDER_WATER = Merton(90, 100, 0.3, 0.02)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.75])
def test_hurst_and_its_error_are_recovered(hurst, fractional_noise):
    returns = 0.001 + 0.25 / 252**hurst * fractional_noise(hurst, 252, 100)
    fits = [fit_hurst(series) for series in returns]
    found = np.array([fit.hurst for fit in fits])
    assert found.mean() == pytest.approx(hurst, abs=0.015)
    assert np.mean([fit.standard_error for fit in fits]) == pytest.approx(found.std(), rel=0.2)
    assert np.median([fit.asset_vol for fit in fits]) == pytest.approx(0.25, rel=0.06)


def test_clustered_volatility_is_not_taken_for_long_memory():
    rng = np.random.default_rng(3)
    returns = rng.standard_normal((200, 500)) * np.where(np.arange(500) < 50, 5, 1)
    covered = [fit.lower < 0.5 < fit.upper for fit in map(fit_hurst, returns)]
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize(
    "series",
    [np.ones(300), np.arange(20), np.random.default_rng(0).normal(size=900).cumsum(), np.eye(99)],
)
def test_hurst_refuses_what_is_not_a_series_of_returns(series):
    with pytest.raises(InputError, match="returns"):
        fit_hurst(series)


@pytest.mark.parametrize(
    "curve",
    [
        Merton(100, 60, 0.31, 0.03),
        BlackCox(100, 60, 0.31, 0.03, barrier=50),
        JumpToDefault(FractionalMerton(100, 60, 0.31, 0.03, hurst=0.6), 0.004),
    ],
)
def test_a_spread_gives_back_its_volatility(curve):
    swap = implied_asset_vol(curve, curve.cds_spread(5, 0.03, recovery=0.3), 5, recovery=0.3)
    bond = implied_asset_vol(curve, curve.zero_spread(5), 5, quote="zero_spread")
    assert [swap.value, bond.value] == pytest.approx([0.31, 0.31], rel=1e-10)


def test_a_tiny_spread_gives_back_its_volatility():
    firm = Merton(100, 10, 0.2, 0.03)
    found = implied_asset_vol(firm, firm.credit_spread(), 1, quote="credit_spread")
    assert firm.credit_spread() < 1e-30
    assert found.value == pytest.approx(0.2, rel=1e-10)


def test_one_two_or_no_volatilities(published):
    expected = published["implied-vol-existence"]["expected"]
    one = implied_asset_vol(UNDER_WATER, 0.15, 1, quote="credit_spread")
    two = implied_asset_vol(UNDER_WATER, -np.log(0.25), 1, quote="zero_spread", recovery=0)
    assert one.value == pytest.approx(expected["vol_from_spread"], abs=1e-8)
    assert two.solutions == pytest.approx(expected["two_vols_from_pd"], abs=1e-8)
    assert np.isnan(two.value) and "14.14% and 120.76%" in two.reason


def test_a_spread_below_the_floor_has_no_volatility():
    found = implied_asset_vol(UNDER_WATER, 0.05, 1, quote="credit_spread")
    assert np.isnan(found.value) and not found.solutions
    assert f"{1e4 * (np.log(100 / 90) - 0.02):.1f} bp" in found.reason


def test_two_volatilities_close_together_are_both_found():
    lowest_pd = ndtr(np.sqrt(2 * (np.log(100 / 90) - 0.02)))
    spread = -np.log(1 - lowest_pd - 1e-7)
    found = implied_asset_vol(UNDER_WATER, spread, 1, quote="zero_spread", recovery=0)
    assert len(found.solutions) == 2


def test_no_swap_is_matched_on_a_falling_pd():
    assert "falls" in implied_asset_vol(Merton(110, 100, 0.3, 0.05), 1e-4, 10).reason


def test_jump_intensity_fills_the_gap_to_a_short_spread():
    diffusion = BlackCox(100, 60, 0.25, 0.05)
    spread = JumpToDefault(diffusion, 0.013).cds_spread(0.5, 0.05)
    assert implied_jump_intensity(diffusion, spread, 0.5, 0.05).value == pytest.approx(0.013)
    too_low = implied_jump_intensity(diffusion, 1e-4, 1, 0.05)
    assert np.isnan(too_low.value) and "negative" in too_low.reason


def test_cds_curve_agrees_with_quantlib():
    today, year, years = ql.Date(20, 3, 2025), ql.Actual365Fixed(), [1, 3, 5, 10]
    quotes = [0.003, 0.009, 0.015, 0.022]
    curve = fit_cds_curve(years, quotes, 0.04)
    np.testing.assert_allclose(curve.cds_spread(years, 0.04), quotes, rtol=1e-10)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        ends = [today + 365 * n for n in years]
        hazards = ql.HazardRateCurve([today, *ends], [curve.hazards[0], *curve.hazards], year)
        engine = ql.MidPointCdsEngine(
            ql.DefaultProbabilityTermStructureHandle(hazards),
            0.4,
            ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, year)),
        )
        for n, quote in zip(years, quotes, strict=True):
            dates = ql.Schedule([today + round(365 * i / 4) for i in range(4 * n + 1)])
            swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1, quote, dates, ql.Unadjusted, year)
            swap.setPricingEngine(engine)
            assert swap.fairSpread() == pytest.approx(quote, rel=2e-4)


def test_par_yields_price_par_bonds():
    flat = RisklessCurve.from_par_yields([0.5, 2, 10], [0.05] * 3)
    np.testing.assert_allclose(flat.zero_rate([0.5, 4, 30]), 2 * np.log(1.025))
    curve = RisklessCurve.from_par_yields([0.25, 1, 7], [0.055, 0.05, 0.04])
    assert curve.discount(0.25) == pytest.approx(1 / (1 + 0.055 / 4))
    assert 0.02 * curve.discount(np.arange(1, 15) / 2).sum() + curve.discount(7) == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit_cds_curve([1, 5], [0.05, 0.001], 0.03), "5-year.*negative hazard"),
        (lambda: fit_cds_curve([1, 5], [27, 150], 0.03), "decimals"),
        (lambda: RisklessCurve.from_par_yields([1, 5], [5, 4]), "decimals"),
        (lambda: implied_asset_vol(CreditGrades(1, 1, 0.3), 0.01, 5), "no asset volatility"),
        (lambda: implied_asset_vol(Merton([2, 3], 1, 0.3, 0), 0.01, 5), "one firm"),
        (lambda: implied_asset_vol(UNDER_WATER, 0.01, 5, quote="bond"), "quote"),
        (lambda: implied_jump_intensity(UNDER_WATER, -0.01, 1, 0), "spread"),
    ],
)
def test_impossible_quotes_are_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
