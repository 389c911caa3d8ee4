from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

from structcredit import InputError
from structcredit.analytics import Shock, equity_fall_to_distance, stress_firms


def call(assets, debt, vol, rate=0.04, horizon=1):
    d1 = (np.log(assets / debt) + (rate + vol**2 / 2) * horizon) / (vol * horizon**0.5)
    d2 = d1 - vol * horizon**0.5
    return assets * norm.cdf(d1) - debt * np.exp(-rate * horizon) * norm.cdf(d2), norm.cdf(-d2)


# SUNK's assets are below its debt, where more volatility at fixed assets would lower the PD.
FIRMS = pd.DataFrame(
    {
        "ticker": ["SAFE", "BANK", "SUNK"],
        "sector": ["Energy", "Banks", "Energy"],
        "asset_value": [200.0, 105.0, 60.0],
        "default_point": 100.0,
        "asset_vol": [0.25, 0.03, 0.3],
        "risk_free_rate": 0.04,
    }
)
FIRMS["equity"] = call(FIRMS["asset_value"], 100, FIRMS["asset_vol"])[0]


def after(*shocks, firms=FIRMS, **options):
    return stress_firms(firms, shocks, **options).after


def test_a_zero_shock_changes_nothing():
    stress = stress_firms(FIRMS, [Shock()])
    pd.testing.assert_frame_equal(stress.before, stress.after, check_exact=True)


@pytest.mark.parametrize("horizon", [1, 3])
def test_equity_and_volatility_are_solved_at_the_new_equity(horizon):
    got = after(Shock(equity=-0.4, volatility=0.5), horizon=horizon)
    for firm, row in zip(FIRMS.itertuples(), got.itertuples(), strict=True):
        equity = 0.6 * call(firm.asset_value, 100, firm.asset_vol, horizon=horizon)[0]
        vol = 1.5 * firm.asset_vol
        assets = brentq(
            lambda v, s, e: call(v, 100, s, horizon=horizon)[0] - e, 1, 1e3, (vol, equity)
        )
        assert (row.asset_value, row.equity) == pytest.approx((assets, 0.6 * firm.equity))
        assert row.pd == pytest.approx(call(assets, 100, vol, horizon=horizon)[1])


def test_balance_sheet_shocks_reprice_the_equity():
    got = after(Shock(assets=-0.1, debt=0.05, rate=0.02))
    equity, probability = call(0.9 * FIRMS["asset_value"], 105 * np.exp(0.02), FIRMS["asset_vol"])
    assert list(got["equity"]) == pytest.approx(list(equity))
    assert list(got["pd"]) == pytest.approx(probability)


FALL, RISE = st.floats(-0.99, 0), st.floats(0, 2)
WORSE = {"assets": -0.005, "equity": -0.005, "debt": 0.1, "volatility": 0.5, "rate": 0.01}


@given(
    st.builds(Shock, assets=FALL, equity=FALL, debt=RISE, volatility=RISE, rate=st.floats(0, 0.1))
)
def test_a_worse_shock_never_lowers_a_pd(shock):
    stress = stress_firms(FIRMS, [shock])
    assert (stress.after["pd"] >= stress.before["pd"] * (1 - 1e-9)).all()
    for name, step in WORSE.items():
        worse = after(replace(shock, **{name: getattr(shock, name) + step}))
        assert (worse["pd"] >= stress.after["pd"] * (1 - 1e-9)).all(), name


def test_shocks_reach_their_firms_and_compound():
    got = after(
        Shock(assets=-0.1), Shock(sector="energy", assets=-0.5), Shock(ticker="sunk", assets=-1)
    )
    assert list(got["asset_value"]) == pytest.approx([90, 94.5, 0])
    assert (got["pd"][2], got["distance_to_default"][2]) == (1, -np.inf)


def test_firms_without_debt_or_without_an_estimate():
    firms = FIRMS.assign(default_point=[0, np.nan, 100], asset_vol=[np.nan, np.nan, 0.3])
    got = after(Shock(equity=-0.5, volatility=1), firms=firms)
    assert (got["pd"][0], got["asset_value"][0]) == (0, 100)
    assert np.isnan(got["pd"][1])
    assert equity_fall_to_distance(firms, 2)[:2].isna().all()


def test_the_fall_in_equity_takes_each_firm_to_the_target():
    falls = equity_fall_to_distance(FIRMS, norm.isf(0.05))
    got = after(*(Shock(ticker=t, equity=-f) for t, f in zip(FIRMS["ticker"], falls, strict=True)))
    assert list(got["pd"][:2]) == pytest.approx([0.05, 0.05])
    assert falls[2] == 0


@pytest.mark.parametrize(
    ("shock", "words"),
    [
        ({"equity": -30}, "equity"),
        ({"volatility": 25}, "volatility"),
        ({"rate": 2}, "rate"),
        ({"debt": "10%"}, "debt"),
        ({"assets": True}, "assets"),
        ({"sector": "Energy", "ticker": "SAFE"}, "both"),
        ({"sector": ["Energy"]}, "one name"),
        ({"sector": "Oil"}, "'Oil'.*Banks, Energy"),
        ({"ticker": "BANC"}, "'BANC'.*BANK"),
    ],
)
def test_impossible_shocks(shock, words):
    with pytest.raises(InputError, match=words):
        after(Shock(**shock))
