"""The estimates against peers, the textbook algorithms and simulated truth."""

import numpy as np
import pandas as pd
import pytest

from structcredit import Merton, calibrate
from structcredit.calibration._inversion import asset_value
from tests.calibration.firms import INPUTS, METHODS, SERIES_CASES, call, simulate, textbook, varied


@pytest.mark.parametrize(("method", "tolerance"), [("iterative", 1e-7), ("mle", 1e-5)])
def test_real_firms_agree_with_dtd(shared, method, tolerance):
    expected = pd.read_csv(shared / "reference/dtd_results.csv").query("method == @method")
    found = calibrate(
        pd.read_csv(shared / "reference/dtd_inputs.csv"), method=method, returns="raw"
    )
    found = expected[["ticker", "date"]].merge(found)
    assert len(found) == 126
    for name in ("asset_vol", "asset_value"):
        np.testing.assert_allclose(found[name], expected[name], rtol=tolerance)
    np.testing.assert_allclose(found.asset_drift, expected.asset_drift, atol=tolerance)


@pytest.mark.parametrize("name", ["vignette-iterative", "vignette-mle", "test-iterative"])
def test_dtds_published_cases(published, name):
    case = published[f"dtd-{name}"]
    given = published[case["inputs"].get("same_as", case["id"])]["inputs"]
    # A row is 1/252 of a year here, so time is counted in units of 252 of the case's steps.
    unit, n = 252 * given["dt"], len(given["equity"]) - 1
    rows = simulate(days=n + 1).assign(
        equity=given["equity"],
        default_point=given["debt"],
        risk_free_rate=np.multiply(given["rate"], unit),
    )
    options = {"returns": "raw", "window": n, "min_returns": n, "horizon": 1 / unit}
    last = calibrate(rows, method=name.split("-")[1], **options).iloc[-1]
    for key, found in {"vol": last.asset_vol / unit**0.5, "mu": last.asset_drift / unit}.items():
        assert found == pytest.approx(case["expected"][key], abs=case["tolerance"][key])


@pytest.mark.parametrize(("method", "returns"), SERIES_CASES)
def test_a_firm_with_changing_debt_and_a_gap_matches_the_textbook(method, returns):
    rows = simulate(days=330, leverage=0.9, changing=True).drop(index=range(200, 209))
    last = calibrate(rows, method=method, returns=returns, horizon=2.0).iloc[-1]
    window = rows.loc[330 - 253 :]
    dt = np.diff(window.index) / 252
    vol, drift = textbook(window, method, returns, horizon=2.0, dt=dt)
    assert last.n_returns == 243
    assert (last.asset_vol, last.asset_drift) == pytest.approx((vol, drift), abs=2e-7)
    x = np.log1p(window.equity_return.iloc[1:])
    assert last.equity_vol**2 == pytest.approx(np.mean((x - x.sum() * dt) ** 2 / dt), rel=1e-12)


def test_a_distressed_firm_reaches_plain_iterations_fixed_point_in_a_few_rounds():
    rows = simulate(days=253, vol=0.3, leverage=2.0, seed=3)
    last = calibrate(rows, returns="raw").iloc[-1]
    assert last.pd > 0.95 and last.iterations < 30
    assert last.asset_vol == pytest.approx(textbook(rows, "iterative", "raw")[0], rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("power", [-12, 0.3, 15])
def test_the_money_unit_does_not_matter(method, power):
    rows = simulate(2, 140, leverage=[0.3, 1.1], changing=True)
    money = ["equity", "default_point", "asset_value"]
    scaled = rows.assign(**{name: rows[name] * 10**power for name in money[:2]})
    found = calibrate(scaled, method=method).drop(columns="iterations")
    found[money] /= 10**power
    expected = calibrate(rows, method=method).drop(columns="iterations")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=0)


def last_days(rows, **options):
    return calibrate(rows, start=rows.date.max(), **options)


def coverage(found, vol):
    equity, debt, rate = found[INPUTS[2:]].to_numpy().T
    truth = Merton(asset_value(equity, debt, vol, rate, 1), debt, vol, rate).d2()
    lower, upper = found.distance_to_default_lower, found.distance_to_default_upper
    share = np.mean((lower <= truth) & (truth <= upper))
    print(f"coverage {share:.1%}")  # the number in the manual
    return share


@pytest.mark.parametrize(("vol", "leverage"), [(0.25, 0.05), (0.25, 0.6), (0.03, 0.92), (0.6, 1)])
def test_simulated_volatility_is_recovered_and_the_interval_covers(vol, leverage):
    rows = simulate(3000, 253, vol=vol, leverage=leverage, seed=5)
    for method in ("iterative", "mle"):
        found = last_days(rows, method=method)
        assert found.asset_vol.mean() == pytest.approx(vol, rel=0.01)
        assert found.asset_vol_se.mean() == pytest.approx(found.asset_vol.std(), rel=0.12)
        assert 0.88 <= coverage(found, vol) <= 0.92


@pytest.mark.parametrize("method", ["two-equation", "naive"])
def test_a_method_whose_interval_would_mislead_gives_none(method):
    found = last_days(simulate(3), method=method)
    assert (found.asset_vol_se > 0).all() and found.filter(regex="lower|upper").isna().all(
        axis=None
    )


@pytest.mark.parametrize("method", ["iterative", "mle"])
def test_fat_tails_widen_the_interval(method):
    # An interval that assumed normal returns would cover about two thirds of these.
    assert coverage(last_days(simulate(3000, 253, tails=5), method=method), 0.25) > 0.84


@pytest.mark.parametrize("method", ["iterative", "mle"])
def test_the_interval_is_the_distance_at_the_ends_of_the_volatilitys(method):
    found = calibrate(simulate(3, leverage=[0.1, 0.7, 1.2]), method=method).dropna()
    equity, debt, rate = found[INPUTS[2:]].to_numpy().T
    for end, sign in (("lower", 1), ("upper", -1)):
        vol = (
            found.asset_vol * np.exp(sign * 1.64485362695 * found.asset_vol_se / found.asset_vol)
        ).values
        assets = asset_value(equity, debt, vol, rate, 1)
        gap = found[f"distance_to_default_{end}"] - Merton(assets, debt, vol, rate).d2()
        assert gap.abs().max() < 1e-9


@pytest.mark.parametrize("method", ["iterative", "mle"])
@pytest.mark.parametrize("borrows", [True, False])
def test_borrowing_and_share_issues_are_not_asset_returns(method, borrows):
    random = np.random.default_rng(2)
    firms, days, vol = 200, 253, 0.03
    moved = np.exp(np.cumsum(random.normal(0, vol / 252**0.5, (days, firms)), axis=0))
    assets, debt = np.full(firms, 100.0), 85.0
    equity, change, debts = np.empty((3, days, firms))
    for day in range(days):
        raised = 3.0 if day % 63 == 30 else 0.0
        assets, debt = assets + raised, debt + borrows * raised * np.exp(0.03)
        opening = call(assets, debt, vol, 0.03)
        assets = assets * moved[day] / (moved[day - 1] if day else 1)
        equity[day], debts[day] = call(assets, debt, vol, 0.03), debt
        change[day] = equity[day] / opening - 1
    rows = simulate(firms, days).assign(
        equity=equity.T.ravel(), default_point=debts.T.ravel(), equity_return=change.T.ravel()
    )
    assert last_days(rows, method=method).asset_vol.mean() == pytest.approx(vol, rel=0.015)
    assert last_days(rows, method=method, returns="raw").asset_vol.mean() > 1.8 * vol


def test_adjusted_equals_raw_while_debt_and_shares_are_constant():
    rows = varied().drop(columns="equity_return").assign(default_point=50.0)
    raw, adjusted = (calibrate(rows, returns=kind).asset_vol for kind in ("raw", "adjusted"))
    assert raw.count() > 3000
    np.testing.assert_allclose(raw, adjusted, rtol=1e-10)
