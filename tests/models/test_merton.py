import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from structcredit import InputError, Merton

GRID = list(
    itertools.product(
        [1e-6, 0.3, 0.97, 1.0, 1.03, 2.0, 12.0, 1e6],  # assets over debt
        [0.005, 0.08, 0.3, 3.0],
        [(-0.01, 0.0), (0.05, 0.03)],  # rate and payout
        [1 / 252, 1.0, 30.0],
    )
)


def textbook(value, vol, rate, payout, horizon):
    value, vol, rate, payout, horizon = map(mp.mpf, (value, vol, rate, payout, horizon))
    width = vol * mp.sqrt(horizon)
    d1 = (mp.log(value) + (rate - payout + vol**2 / 2) * horizon) / width
    d2 = d1 - width
    assets, riskless = value * mp.exp(-payout * horizon), mp.exp(-rate * horizon)
    debt = riskless * mp.ncdf(d2) + assets * mp.ncdf(-d1)
    loss = mp.ncdf(-d2) - assets * mp.ncdf(-d1) / riskless
    return {
        "d1": d1,
        "d2": d2,
        "pd": mp.ncdf(-d2),
        "survival": mp.ncdf(d2),
        "equity_value": assets * mp.ncdf(d1) - riskless * mp.ncdf(d2),
        "debt_value": debt,
        "credit_spread": -mp.log1p(-loss) / horizon,
        "credit_spread_fixed_recovery": -mp.log1p(-mp.ncdf(-d2) * mp.mpf("0.6")) / horizon,
        "implied_recovery": assets * mp.ncdf(-d1) / (riskless * mp.ncdf(-d2)),
        "leverage": riskless / value,
    }


def test_closed_forms_agree_with_mpmath_into_the_tails():
    cases = [(value, vol, *rates, horizon) for value, vol, rates, horizon in GRID]
    with mp.workdps(80):
        exact = [textbook(*case) for case in cases]
    value, vol, rate, payout, horizon = np.transpose(cases)
    firms = Merton(value, 1.0, vol, rate, payout)
    for name in exact[0]:
        expected = [float(each[name]) for each in exact]
        found = getattr(firms, name)(horizon)
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-300, err_msg=name)
    spreads = firms.credit_spread(horizon)
    assert ((spreads > 0) & (spreads < 1e-30)).sum() >= 10


def test_kwok_debt_value():
    # Y. K. Kwok's HKUST slides on the Merton model: riskless debt of 60, less a put of 1.46.
    assert Merton(100, 63, 0.4, np.log(1.05)).debt_value() == pytest.approx(58.54, abs=0.005)


@given(
    st.floats(0.05, 20), st.floats(0.02, 1.5), st.floats(0, 0.1), st.floats(0.05, 20),
    st.floats(1e-9, 1e12),
)  # fmt: skip
def test_claims_add_up_in_any_money_unit(value, vol, payout, horizon, unit):
    firm, scaled = (
        Merton(value, 1, vol, 0.03, payout),
        Merton(value * unit, unit, vol, 0.03, payout),
    )
    claims = scaled.equity_value(horizon) + scaled.debt_value(horizon)
    assert claims == pytest.approx(unit * value * np.exp(-payout * horizon), rel=1e-12)
    assert scaled.credit_spread(horizon) == pytest.approx(firm.credit_spread(horizon), rel=1e-9)


def test_simulated_paths_give_the_real_world_pd_and_the_volatility():
    firm = Merton(100, 80, 0.3, 0.02, payout=0.03)
    paths = firm.simulate(2, paths=100_000, steps=4, drift=0.09, seed=1)
    assert (paths[:, 0] == 100).all()
    assert np.mean(paths[:, -1] < 80) == pytest.approx(firm.pd(2, drift=0.09), abs=0.005)
    assert np.diff(np.log(paths)).std() == pytest.approx(0.3 * np.sqrt(0.5), rel=0.005)
    assert Merton([1, 2], 1, 0.2, 0).simulate(paths=3, steps=4).shape == (2, 3, 5)


def test_no_debt_is_riskless_and_a_missing_firm_harms_no_other():
    firms = Merton([100, np.nan, 100], [0, 50, 50], 0.3, 0.05)
    alone = Merton(100, 50, 0.3, 0.05)
    for name in ("pd", "credit_spread", "hazard", "zero_spread", "debt_value", "leverage"):
        np.testing.assert_allclose(getattr(firms, name)(), [0, np.nan, getattr(alone, name)()])
    assert firms.equity_value()[0] == 100


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: Merton(-1, 1, 0.2, 0), "asset_value"),
        (lambda: Merton(1, [1, -1], 0.2, 0), "debt"),
        (lambda: Merton(1, 1, 0, 0), "asset_vol"),
        (lambda: Merton(1, 1, 0.2, np.inf), "rate"),
        (lambda: Merton(1, None, 0.2, 0), "debt"),
        (lambda: Merton([1, 2], [1, 2, 3], 0.2, 0), "shapes"),
        (lambda: Merton(1, 1, 0.2, 0).pd(0), "horizon"),
        (lambda: Merton(1, 1, 0.2, 0).credit_spread_fixed_recovery(1, 40), "recovery"),
        (lambda: Merton(1, 1, 0.2, 0).simulate(steps=0), "steps"),
    ],
)
def test_impossible_arguments_are_refused_by_name(call, name):
    with pytest.raises(InputError, match=name):
        call()
