from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from structcredit import InputError
from structcredit.models import Bond, RisklessCurve, fit_bond_curve, fit_riskless_curve
from structcredit.models._bond import cash_flows

TODAY = date(2024, 5, 3)


def test_hull_hazards_from_bonds():
    # Hull, Options, Futures, and Other Derivatives, 11th ed., Example 24.2.
    today, bonds = date(2021, 1, 1), []
    for years, bond_yield in enumerate([0.065, 0.068, 0.0695], start=1):
        bond = Bond(date(2021 + years, 1, 1), 0.08, 100)
        flows = cash_flows(bond, today)
        bonds.append(replace(bond, price=flows.amounts @ np.exp(-bond_yield * flows.times)))
    fit = fit_bond_curve(bonds, today, 0.05)
    assert fit.curve.hazards == pytest.approx([0.0246, 0.0348, 0.0374], abs=5e-5)
    assert fit.price_rmse < 1e-8


def test_mathworks_bootstrap_as_closely_as_its_unstated_conventions_allow(published):
    case = published["matlab-bonddefaultbootstrap"]
    given, today = case["inputs"], date(2016, 7, 8)
    maturities = [date.fromisoformat(day) for day in given["maturities"]]
    terms = zip(maturities, given["coupon_pct"], given["clean_price"], strict=True)
    bonds = [Bond(day, coupon / 100, price, day_count="ACT/ACT") for day, coupon, price in terms]
    # Assumed: actual days, and zero rates that are linear between the tenors.
    tenors, weeks = given["treasury_tenors"], np.arange(1, 521) / 52
    zeros = RisklessCurve.from_par_yields(tenors, given["treasury_par_yields"]).zero_rate(tenors)
    riskless = RisklessCurve(
        weeks, 52 * np.diff(weeks * np.interp(weeks, tenors, zeros), prepend=0)
    )
    years = [(day - today).days / 365 for day in maturities]
    fit = fit_bond_curve(bonds, today, riskless, tenors=years)
    assert fit.curve.pd(years) == pytest.approx(case["expected"]["pd"], abs=5e-4)


def quantlib_bonds(hazard_of_years, terms):
    """Bonds priced by QuantLib's risky-bond engine at a flat 4%."""
    today, year = ql.Date.from_date(TODAY), ql.Actual365Fixed()
    ends = [today + 365 * n for n in (0, *hazard_of_years)]
    hazards = ql.HazardRateCurve(ends, [0, *hazard_of_years.values()], year)
    engine = ql.RiskyBondEngine(
        ql.DefaultProbabilityTermStructureHandle(hazards),
        0.4,
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, year)),
    )
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        for maturity, coupon in terms:
            end = ql.Date.from_date(maturity)
            schedule = ql.MakeSchedule(end - ql.Period("12Y"), end, ql.Period("3M"))
            thirty = ql.Thirty360(ql.Thirty360.USA)
            peer = ql.FixedRateBond(0, 100, schedule, [coupon], thirty, ql.Unadjusted)
            peer.setPricingEngine(engine)
            yield Bond(maturity, coupon, peer.cleanPrice(), frequency=4)


def test_hazards_are_recovered_from_quantlib_prices_with_several_bonds_a_maturity():
    terms = [(date(year, 3, 15), c) for year in (2026, 2029, 2034) for c in (0.0, 0.03, 0.09)]
    bonds = list(quantlib_bonds({2: 0.01, 5: 0.04, 11: 0.025}, terms))
    fit = fit_bond_curve(bonds, TODAY, 0.04, tenors=[2, 5, 11])
    assert fit.curve.hazards == pytest.approx([0.01, 0.04, 0.025], abs=2e-5)
    assert fit.price_rmse < 1e-3


def test_a_later_settlement_is_priced_as_a_forward():
    spot = Bond(date(2030, 5, 3), 0, 100 * np.exp(-0.07 * 2191 / 365))
    forward = replace(spot, price=spot.price * np.exp(0.07 * 4 / 365), settlement_days=2)
    fit = fit_bond_curve([spot, forward], TODAY, 0.04, recovery=0)
    assert fit.curve.hazards == pytest.approx([0.03])
    assert fit.residuals["z_spread"].tolist() == pytest.approx([0.03, 0.03])
    assert fit.price_rmse < 1e-8


def test_prices_that_ask_for_a_negative_hazard_get_zero_and_a_residual():
    bonds = [Bond(date(2026, 5, 3), 0.04, 92), Bond(date(2029, 5, 3), 0.04, 99)]
    fit = fit_bond_curve(bonds, TODAY, 0.04)
    assert fit.curve.hazards[0] > 0 and fit.curve.hazards[1] == 0
    assert fit.residuals["price_error"][0] < 0 < fit.residuals["price_error"][1]


def test_a_distressed_issuer_is_fitted():
    fit = fit_bond_curve([Bond(date(2027, 1, 15), 0.09, 42)], TODAY, 0.04)
    assert fit.price_rmse < 1e-6 and fit.curve.pd(1) > 0.8


def test_riskless_forwards_are_recovered():
    truth, bonds = RisklessCurve([1, 2, 10], [0.055, -0.005, 0.04]), []
    for maturity in (date(2025, 5, 3), date(2026, 5, 3), date(2029, 2, 15), date(2034, 2, 15)):
        bond = Bond(maturity, 0.03, 100, day_count="ACT/ACT")
        flows = cash_flows(bond, TODAY)
        bonds.append(
            replace(bond, price=flows.amounts @ truth.discount(flows.times) - flows.accrued)
        )
    found = fit_riskless_curve(bonds, TODAY)
    assert found.forward_rates == pytest.approx([0.055, -0.005, 0.04, 0.04], abs=1e-8)


@pytest.mark.parametrize(
    ("maturity", "terms", "accrued", "next_coupon"),
    [
        (date(2030, 8, 15), {}, 6 * 78 / 360, 3),
        (date(2030, 8, 15), {"day_count": "ACT/ACT"}, 3 * 78 / 182, 3),
        (date(2030, 8, 15), {"day_count": "ACT/360"}, 6 * 78 / 360, 6 * 182 / 360),
        (date(2030, 8, 15), {"day_count": "ACT/365", "frequency": 1}, 6 * 262 / 365, 6 * 366 / 365),
        (date(2030, 6, 30), {"day_count": "ACT/ACT"}, 3 * 124 / 182, 3),
        (date(2030, 8, 31), {}, 6 * 63 / 360, 3),
        (date(2030, 5, 3), {}, 0, 3),
        (date(2030, 8, 20), {"first_coupon": date(2022, 11, 20)}, 6 * 163 / 360, 3),
        (date(2030, 8, 15), {"settlement_days": 2}, 6 * 82 / 360, 3),
        (date(2030, 8, 15), {"issue_date": date(2024, 4, 15)}, 6 * 18 / 360, 2),
        (
            date(2030, 8, 15),
            {"issue_date": date(2024, 1, 15), "first_coupon": date(2024, 8, 15)},
            6 * 108 / 360,
            3.5,
        ),
    ],
)
def test_accrued_interest_and_the_next_coupon(maturity, terms, accrued, next_coupon):
    flows = cash_flows(Bond(maturity, 0.06, 100, **terms), TODAY)
    assert (flows.accrued, flows.amounts[0]) == pytest.approx((accrued, next_coupon))
    assert flows.times[-1] == (maturity - TODAY).days / 365


def test_quantlibs_evaluation_date_is_neither_read_nor_set():
    bonds = [Bond(pd.Timestamp("2030-08-15"), 0.06, 101)]
    expected = fit_bond_curve(bonds, TODAY, 0.04).curve.hazards
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2050)
        assert fit_bond_curve(bonds, TODAY, 0.04).curve.hazards == expected
        assert ql.Settings.instance().evaluationDate == ql.Date(1, 1, 2050)


BOND = Bond(date(2030, 1, 1), 0.05, 100)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: replace(BOND, coupon=5), "decimal"),
        (lambda: replace(BOND, price=np.nan), "price"),
        (lambda: replace(BOND, maturity="2030-01-01"), "maturity"),
        (lambda: replace(BOND, maturity=pd.NaT), "maturity"),
        (lambda: replace(BOND, frequency=5), "frequency"),
        (lambda: replace(BOND, day_count="BUS/252"), "day_count"),
        (lambda: replace(BOND, issue_date=date(2031, 1, 1)), "order"),
        (lambda: fit_bond_curve([], TODAY, 0.04), "bonds"),
        (lambda: fit_bond_curve([BOND], date(2030, 1, 1), 0.04), "not outstanding"),
        (lambda: fit_bond_curve([BOND], TODAY, 0.04, recovery=1), "recovery"),
        (lambda: fit_bond_curve([BOND], TODAY, 0.04, tenors=[1, 9]), "every step"),
    ],
)
def test_impossible_bonds_are_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
