"""The inversion, the two equations and the columns derived from a fit."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from structcredit import Merton, calibrate
from structcredit.calibration._asset_returns import implied_asset_returns
from structcredit.calibration._inversion import asset_value, mills
from structcredit.calibration._two_equation import solve
from tests.calibration.firms import METHODS, bracketed_assets, simulate, varied


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


def exact_call(assets, debt, vol, rate, horizon):
    """The call and V N(d1), to 60 digits."""
    with mpmath.workdps(60):
        assets, strike = mpmath.mpf(float(assets)), debt * mpmath.exp(-mpmath.mpf(rate) * horizon)
        width = float(vol) * mpmath.sqrt(horizon)
        d1 = mpmath.log(assets / strike) / width + width / 2
        held = assets * mpmath.ncdf(d1)
        return held - strike * mpmath.ncdf(d1 - width), held


def test_mills_ratio_matches_mpmath():
    for x in [*np.linspace(0, 12, 97), 38.0, 1e3, 1e6]:
        with mpmath.workdps(40):
            exact = float(mpmath.ncdf(-x) / mpmath.npdf(x))
        assert mills(x) == mills(-x) == pytest.approx(exact, rel=5e-15, abs=0)


@pytest.mark.parametrize("vol", [1e-6, 1e-3, 0.03, 0.3, 2.0, 10.0])
@pytest.mark.parametrize("horizon", [0.01, 1.0, 30.0])
def test_inversion_holds_from_worthless_equity_to_no_debt(vol, horizon):
    equities = 10.0 ** np.array([-200, -50, -12, -6, -3, -1, 0, 0.5, 2, 6, 15, 100])
    for equity, assets in zip(equities, asset_value(equities, 1, vol, 0.04, horizon), strict=True):
        call, held = exact_call(assets, 1, vol, 0.04, horizon)
        assert abs(mpmath.log(call / equity) * call / held) < 2e-13  # the relative error in V


def test_asset_value_broadcasts_and_refuses_the_impossible():
    assert asset_value([[1], [2]], [3, 4, 5], 0.2, 0.01, 1).shape == (2, 3)
    assert asset_value(7, 0, 0.2, 0.01, 1) == 7
    assert asset_value(7, 3, 0, 0, 1) == pytest.approx(10)
    equity, debt = [0, -1, np.nan, np.inf, 1, 1, 1], [1, -1, 1, 1, -1, 1, 1]
    assert np.isnan(asset_value(equity, debt, [0.2] * 5 + [-0.2, np.nan], 0.01, 1)).all()


@given(powers(-7, 6), powers(-2, 0.7), powers(-1, 1), powers(-6, 12))
def test_two_equations_hold_in_any_money_unit(ratio, equity_vol, horizon, unit):
    assets, vol = solve(ratio * unit, equity_vol, unit, 0.03, horizon)
    call, held = exact_call(assets, unit, vol, 0.03, horizon)
    slack = 1e-11 + 1e-14 * float(held / call)  # V is rounded, and equity is levered
    assert float(call) == pytest.approx(ratio * unit, rel=slack, abs=0)
    assert float(vol * held / call) == pytest.approx(equity_vol, rel=slack)


def test_hulls_example():
    # Hull, Options, Futures, and Other Derivatives, 11th ed., Example 24.3.
    assets, vol = solve(3, 0.8, 10, 0.05, 1)
    assert (round(assets, 2), round(vol, 4)) == (12.40, 0.2123)
    assert Merton(assets, 10, vol, 0.05).pd() == pytest.approx(0.127, abs=5e-4)


def test_two_equations_with_a_payout_no_debt_and_no_answer():
    assets, vol = solve(3, 0.8, 10, 0.05, 2, payout=0.04)
    assert Merton(assets, 10, vol, 0.05, 0.04).equity_value(2) == pytest.approx(3, rel=1e-12)
    assert solve(3, 0.8, 0, 0.05, 1) == (3, 0.8)
    assert np.isnan(solve([0, -3, 3, 3, 3], [0.8, 0.8, 0, np.nan, 0.8], [1] * 4 + [-1], 0, 1)).all()


def history(equity, equity_vol, debt, rate, growth=0.0):
    """A year of prices with exactly this volatility and simple return, ending at `equity`."""
    steps = np.tile([1, -1], 126) * equity_vol / np.sqrt(252) + np.log1p(growth) / 252
    path = np.exp(np.cumulative_sum(steps, include_initial=True))
    return simulate(days=253).assign(
        equity=equity * path / path[-1], default_point=debt, risk_free_rate=rate
    )


def test_matlabs_five_firms(published):
    case = published["matlab-mertonmodel"]
    for _, firm in pd.DataFrame(case["inputs"] | case["expected"]).iterrows():
        rows = history(firm.equity, firm.equity_vol, firm.debt, firm.rate)
        found = calibrate(rows, method="two-equation", drift=firm.drift).iloc[-1]
        columns = {"pd": "pd_physical", "dd": "distance_to_default_physical"}
        for name, tolerance in case["tolerance"].items():
            assert found[columns.get(name, name)] == pytest.approx(firm[name], abs=tolerance)


def test_naive_is_bharath_and_shumways_formula():
    found = calibrate(history(3, 0.8, 10, 0.05, growth=-0.2), method="naive").iloc[-1]
    vol = (3 * 0.8 + 10 * (0.05 + 0.25 * 0.8)) / 13
    assert found.asset_value == pytest.approx(13)
    assert found.asset_vol == pytest.approx(vol)
    assert found.distance_to_default_physical == pytest.approx(
        np.log(1.3) / vol - 0.2 / vol - vol / 2
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("horizon", "drift"), [(1.0, None), (5.0, 0.07)])
def test_columns_agree_with_the_merton_model_into_the_tails(method, horizon, drift):
    found = calibrate(varied(), method=method, horizon=horizon, drift=drift, recovery=0.25)
    found = found[found.status == "ok"]
    assert found.pd.max() > 0.5 and found.pd.between(1e-300, 1e-30).any()
    firm = Merton(*found[["asset_value", "default_point", "asset_vol", "risk_free_rate"]].T.values)
    growth = found.asset_drift.to_numpy() if drift is None else drift
    expected = {
        "leverage": firm.leverage(horizon),
        "distance_to_default": firm.d2(horizon),
        "pd": firm.pd(horizon),
        "distance_to_default_physical": firm.distance_to_default(horizon, growth),
        "pd_physical": firm.pd(horizon, growth),
        "credit_spread": firm.credit_spread(horizon),
        "implied_recovery": firm.implied_recovery(horizon),
        "credit_spread_fixed_recovery": firm.credit_spread_fixed_recovery(horizon, 0.25),
    }
    if method != "naive":
        expected["equity"] = firm.equity_value(horizon)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-8, atol=1e-300, err_msg=name)


def test_implied_asset_returns_use_each_firms_latest_volatility():
    panel = simulate(3, 150, changing=True).set_index(np.arange(450) * 2)
    panel["asset_vol"] = np.repeat([0.9, 0.2, np.nan, 0.4, np.nan], [100, 40, 10, 150, 150])
    found = implied_asset_returns(panel, 2.0)
    for (_, rows), vol in zip(panel.groupby("ticker"), [0.2, 0.4], strict=False):
        equity, debt, rate, change = rows.iloc[:, 2:6].to_numpy().T
        after = bracketed_assets(equity[1:], debt[1:], vol, rate[1:], 2.0)
        before = bracketed_assets(equity[1:] / (1 + change[1:]), debt[1:], vol, rate[:-1], 2.0)
        np.testing.assert_allclose(found[rows.index], [np.nan, *np.log(after / before)], atol=1e-12)
    assert found.iloc[300:].isna().all()
