from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from structcredit import InputError
from structcredit.models import (
    BlackCox,
    CreditGrades,
    FallingPDWarning,
    FractionalMerton,
    JumpToDefault,
    Merton,
    PiecewiseHazard,
    RisklessCurve,
)

FIRM = (100, 70, 0.35, 0.04, 0.01)
CURVES = {
    "merton": Merton(*FIRM),
    "first passage": BlackCox(*FIRM),
    "near the barrier": BlackCox(100, 99, 0.35, 0.04),
    "low growing barrier": BlackCox(*FIRM, barrier=50, growth=0.02),
    "creditgrades": CreditGrades(30, 70, 0.5),
    "fractional": FractionalMerton(*FIRM, hurst=0.65),
    "hazards": PiecewiseHazard([0.6, 2.1, 4], [0.01, 0.2, 0.05]),
    "jump": JumpToDefault(BlackCox(*FIRM), 0.02),
}
HORIZONS = np.array([0.1, 1, 2.6, 7])
each_curve = pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
firms = st.tuples(
    st.floats(1.01, 30), st.just(1), st.floats(0.01, 2), st.floats(-0.02, 0.1), st.floats(0, 0.1)
)


@each_curve
def test_the_figures_describe_one_curve(curve):
    slope = np.log(curve.survival(HORIZONS - 1e-6) / curve.survival(HORIZONS + 1e-6)) / 2e-6
    np.testing.assert_allclose(curve.hazard(HORIZONS), slope, rtol=1e-6, atol=1e-9)
    forward = curve.forward_pd([0, *HORIZONS[:-1]], HORIZONS)
    np.testing.assert_allclose(np.cumprod(1 - forward), 1 - curve.pd(HORIZONS))
    paid = np.exp(-curve.zero_spread(HORIZONS, recovery=0.3) * HORIZONS)
    np.testing.assert_allclose(paid, 1 - 0.7 * curve.pd(HORIZONS))


@each_curve
def test_cds_spread_equals_its_cash_flows_integrated_one_by_one(curve):
    riskless, ends = RisklessCurve([0.8, 2], [0.06, 0.02]), [0, 1, 2, 2.6]

    def at_default(t, start):
        density = curve.hazard(t) * curve.survival(t) * riskless.discount(t)
        return density if start is None else density * (t - start)

    protection, annuity = curve.pd(1e-14), 0
    for start, end in pairwise(ends):
        kinks = [t for t in (1e-3, 1e-2, 0.1, 0.6, 0.8, 2.1) if start < t < end]
        protection += quad(at_default, start, end, (None,), points=kinks, epsabs=1e-8)[0]
        annuity += quad(at_default, start, end, (start,), points=kinks, epsabs=1e-8)[0]
        annuity += (end - start) * riskless.discount(end) * curve.survival(end)
    found = curve.cds_spread(2.6, riskless, recovery=0.25, payments_per_year=1)
    assert found == pytest.approx(0.75 * protection / annuity, rel=1e-7)


def test_cds_spreads_broadcast_over_firms_horizons_and_rates():
    debts, horizons, rates = [20, 60, 90], [0.3, 5, 2], [0.0, 0.05]
    found = BlackCox(100, debts, 0.3, 0.04).cds_spread(horizons, np.c_[rates])
    expected = [
        [BlackCox(100, d, 0.3, 0.04).cds_spread(t, r) for d, t in zip(debts, horizons, strict=True)]
        for r in rates
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-13)


def test_hull_cds():
    # Hull, Options, Futures, and Other Derivatives, 11th ed., Tables 25.2 to 25.4.
    spread = PiecewiseHazard(5, 0.02).cds_spread(5, 0.05, payments_per_year=1)
    assert 1e4 * spread == pytest.approx(123, abs=0.05)


def test_published_barrier_options():
    # Haug, Option Pricing Formulas (1998) p. 95 and (2007) p. 180: 15 paid after half a year.
    cash, firm = 15 * np.exp(-0.05), BlackCox(105, 100, 0.2, 0.1)
    assert cash * firm.pd(0.5) == pytest.approx(9.3604, abs=1e-4)
    assert cash * firm.survival(0.5) == pytest.approx(4.9081, abs=1e-4)
    higher_debt = BlackCox(105, 102, 0.2, 0.1, barrier=100)
    assert cash * higher_debt.survival(0.5) == pytest.approx(4.8758, abs=1e-4)
    # Beaglehole, Dybvig and Zhou (1997).
    equity = BlackCox(50, 50, 0.5, np.log(1.1), barrier=45).equity_value()
    assert equity == pytest.approx(5.477, abs=1e-3)


def test_creditgrades_table(published):
    case = published["creditgrades-table-c1"]
    prices, vols = case["inputs"]["rows_price_over_debt_per_share"], "columns_equity_vol"
    curves = CreditGrades(np.c_[prices], 1, case["inputs"][vols])
    spreads = curves.cds_spread(5, 0.05, recovery=0.5, payments_per_year=None)
    np.testing.assert_allclose(1e4 * spreads * 360 / 365, case["expected"]["spread_bp"], atol=0.5)


def test_derived_jump_and_fractional_cases(published):
    jump = JumpToDefault(BlackCox(100, 60, 0.25, 0.05), 0.02)
    spreads = 1e4 * jump.cds_spread([0.01, 1, 5], 0.05, payments_per_year=None)
    expected = published["jump-to-default-curve"]["expected"]["spread_bp"]
    np.testing.assert_allclose(spreads, expected, rtol=0, atol=1e-8)
    pds = FractionalMerton(100, 70, 0.25, 0.05, hurst=0.7).pd([0.25, 1, 5])
    expected = published["fbm-two-conventions"]["expected"]["pd_mean_preserving"]
    np.testing.assert_allclose(pds, expected, rtol=1e-10)


@pytest.mark.parametrize("value", [1.001, 1.5, 40])
@pytest.mark.parametrize("vol", [0.01, 0.2, 2])
@pytest.mark.parametrize("payout", [0, 0.2])
def test_first_passage_keeps_its_digits_in_both_tails(value, vol, payout):
    curve = BlackCox(value, 1, vol, 0.05, payout, barrier=0.95)
    for horizon in (0.05, 1, 30):
        with mp.workdps(60):
            v, s, h = mp.mpf(value), mp.mpf(vol), mp.mpf(0.95)
            trend, width = 0.05 - mp.mpf(payout) - s**2 / 2, s * mp.sqrt(horizon)
            d = (mp.log(v) + trend * horizon) / width
            touched = (h / v) ** (2 * trend / s**2) * mp.ncdf(d + 2 * mp.log(h / v) / width)
            exact = [float(mp.ncdf(-d) + touched), float(mp.ncdf(d) - touched)]
        found = [curve.pd(horizon), curve.survival(horizon)]
        np.testing.assert_allclose(found, exact, rtol=1e-9, atol=1e-300)


def test_growing_barrier_and_jump_agree_with_simulation():
    rng, n, steps, dt = np.random.default_rng(2), 200_000, 12, 0.25
    log_assets, alive = np.full(n, np.log(100.0)), np.ones(n, bool)
    for step in range(steps):
        before = log_assets - np.log(50) - 0.02 * step * dt
        log_assets = log_assets + rng.normal((0.03 - 0.35**2 / 2) * dt, 0.35 * np.sqrt(dt), n)
        after = log_assets - np.log(50) - 0.02 * (step + 1) * dt
        # A Brownian bridge may have touched the barrier between two steps.
        alive &= (after > 0) & (rng.exponential(size=n) < 2 * before * after / (0.35**2 * dt))
    equity = alive * np.maximum(np.exp(log_assets) - 70 * np.exp(0.06), 0)
    curve = CURVES["low growing barrier"]
    assert curve.pd(3) == pytest.approx(np.mean(equity == 0), abs=0.004)
    assert curve.equity_value(3) == pytest.approx(np.exp(-0.12) * equity.mean(), abs=0.4)
    defaulted = (equity == 0) | (rng.exponential(1 / 0.05, n) < 3)
    assert JumpToDefault(curve, 0.05).pd(3) == pytest.approx(defaulted.mean(), abs=0.004)


@pytest.mark.parametrize("hurst", [0.3, 0.7])
def test_fractional_pd_agrees_with_simulated_paths(hurst, fractional_noise):
    shocks = 0.35 * fractional_noise(hurst, 16, 200_000).sum(axis=1) * 0.25**hurst
    assets = 100 * np.exp(0.03 * 4) * np.exp(shocks) / np.exp(shocks).mean()
    found = FractionalMerton(*FIRM, hurst=hurst).pd(4)
    assert found == pytest.approx(np.mean(assets < 70), abs=0.004)


@given(firms, st.floats(0.01, 1))
def test_limits(firm, barrier):
    terminal = Merton(*firm).pd(HORIZONS)
    for same in (
        FractionalMerton(*firm, hurst=0.5),
        JumpToDefault(Merton(*firm), 0),
        BlackCox(*firm, barrier=0),
    ):
        np.testing.assert_allclose(same.pd(HORIZONS), terminal, rtol=1e-9, atol=1e-300)
    assert (BlackCox(*firm, barrier=barrier).pd(HORIZONS) >= terminal * (1 - 1e-12)).all()
    assert (BlackCox(*firm).hazard(HORIZONS) >= 0).all()


@pytest.mark.parametrize("name", ["merton", "first passage", "fractional"])
def test_the_short_spread_is_the_loss_rate_of_the_jump(name):
    spread = JumpToDefault(CURVES[name], 0.02).cds_spread(1e-3, 0.05, recovery=0.4)
    assert spread == pytest.approx(0.6 * 0.02, rel=1e-4)


def test_a_falling_pd_gives_a_warning_and_no_hazard():
    # d2 is least at ln(V/D) / (r - σ²/2), here 4.05 years.
    firm = Merton(120, 100, 0.1, 0.05)
    assert firm.pd_falls([4, 4.1, 30]).tolist() == [False, True, True]
    for figure in (firm.hazard, lambda t: firm.forward_pd(1, t), lambda t: firm.cds_spread(t, 0)):
        with pytest.warns(FallingPDWarning) as caught:
            early, late = figure([4, 10])
        assert early > 0 and np.isnan(late)
        assert caught[0].filename == __file__


def test_a_pd_that_fell_early_is_not_trusted_when_it_rises_again():
    under_water = Merton(95, 100, 0.6, 0.0)
    assert under_water.pd(5) > under_water.pd(4)
    assert under_water.pd_falls(5)


@given(firms)
def test_pd_falls_exactly_where_the_closed_form_says(firm):
    value, _, vol, rate, payout = firm
    curve, turn = Merton(*firm), (rate - payout - vol**2 / 2) * HORIZONS - np.log(value)
    visible = curve.pd(HORIZONS) > 1e-300
    assert (curve.pd_falls(HORIZONS) == (turn > 0))[visible].all()


def test_a_firm_below_its_barrier_has_defaulted():
    firm = BlackCox(90, 100, 0.2, 0.05)
    assert (firm.pd(), firm.equity_value()) == (1, 0)
    assert np.isnan(firm.hazard())


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: BlackCox(*FIRM, barrier=71), "barrier"),
        (lambda: FractionalMerton(*FIRM, hurst=1), "hurst"),
        (lambda: CreditGrades(0, 1, 0.3), "equity"),
        (lambda: JumpToDefault(CURVES["merton"], -0.1), "intensity"),
        (lambda: JumpToDefault(0.1, 0.1), "curve"),
        (lambda: PiecewiseHazard([1, 2], [0.1, -0.1]), "hazards"),
        (lambda: PiecewiseHazard([2, 1], [0.1, 0.1]), "tenors must rise"),
        (lambda: PiecewiseHazard([1, 2], [0.1]), "same length"),
        (lambda: CURVES["jump"].forward_pd(2, 1), "start"),
        (lambda: CURVES["jump"].cds_spread(5, 0, payments_per_year=0), "payments_per_year"),
        (lambda: CURVES["jump"].cds_spread(1e9, 0), "years"),
    ],
)
def test_impossible_arguments_are_refused_by_name(call, name):
    with pytest.raises(InputError, match=name):
        call()
