import numpy as np
import pytest
from scipy.stats import lognorm

from structcredit import InputError
from structcredit.analytics import reinsurance_premium

TERMS = {
    "target_return": 0.1,
    "target_sd": 0.2,
    "rate": 0.04,
    "safety_level": 100,
    "expected_loss": 2,
}
FLAGS = [word for name, value in TERMS.items() for word in (f"--{name}".replace("_", "-"), value)]
SPREAD = np.log1p((0.2 / 1.1) ** 2)
GROWTH = lognorm(np.sqrt(SPREAD), scale=1.1 * np.exp(-SPREAD / 2))
SAMPLE = GROWTH.ppf((np.arange(20_000) + 0.5) / 20_000) - 1


def price(**changes):
    return reinsurance_premium(**TERMS | changes)


@pytest.mark.parametrize("technique", ["option", "swap"])
def test_reference_case_four_ways(published, technique):
    expected = published["kreps-four-ways"]["expected"]
    # A low safety level leaves the variance constraint to bind.
    for binding, level in (("safety", 100), ("variance", 10)):
        got = price(technique=technique, loss_sd=12, safety_level=level)
        assert got.binding_constraint == binding
        assert got.allocated_assets == pytest.approx(
            expected[f"{technique}_{binding}_assets"], 1e-9
        )
        assert got.risk_load == pytest.approx(expected[f"{technique}_{binding}_load"], 1e-9)
        assert got.minimum_rate_on_line == pytest.approx(expected[f"min_rol_{technique}"], 1e-9)
    for name in ("put_price", "hedged_mean", "hedged_sd"):
        assert getattr(price(), name) == pytest.approx(expected[name], 1e-9)


def test_reference_case_with_a_market_put(published):
    case = published["seed-003-repository-example"]
    sd, put = 1.12 * np.sqrt(np.expm1(case["inputs"]["log_vol"] ** 2)), case["inputs"]["put_price"]
    got = price(target_return=0.12, target_sd=sd, rate=0.045, put_price=put)
    assert got.minimum_rate_on_line == pytest.approx(case["expected"]["correct_min_rol"], 1e-8)


def test_a_certain_loss_needs_no_load():
    assert price(technique="swap", expected_loss=100).risk_load == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("technique", ["option", "swap"])
@pytest.mark.parametrize(("level", "binding"), [(120, "safety"), (40, "variance")])
def test_simulated_years_earn_the_target(technique, level, binding):
    got = price(technique=technique, safety_level=level, loss_sd=14)
    random, years = np.random.default_rng(0), 1_000_000
    growth = np.maximum(GROWTH.rvs(years, random), 1.04) if technique == "option" else 1.04
    fund = (got.premium + got.allocated_assets) / (1 + got.put_price) * growth
    loss = random.permutation(np.where(np.arange(years) < 0.02 * years, 100, 0))
    earned = (fund - loss) / got.allocated_assets - 1
    assert got.binding_constraint == binding
    assert earned.mean() == pytest.approx(0.1, abs=5e-4)
    assert np.min(fund) >= level - 1e-9
    if binding == "variance":
        assert earned.std() == pytest.approx(0.2, abs=1e-3)


def test_the_minimum_is_the_limit_of_the_rate_on_line():
    remote = price(expected_loss=1e-9, limit=250)
    assert remote.rate_on_line == pytest.approx(price(limit=250).minimum_rate_on_line)


def test_a_lognormal_sample_gives_the_lognormal_price():
    assert price(returns=SAMPLE).premium == pytest.approx(price().premium, rel=1e-3)


@pytest.mark.parametrize("technique", ["option", "swap"])
@pytest.mark.parametrize("loss_sd", [None, 30])
def test_quoting_our_own_price_recovers_the_target(technique, loss_sd):
    ours = price(technique=technique, loss_sd=loss_sd)
    back = price(technique=technique, loss_sd=loss_sd, quoted_rate_on_line=ours.rate_on_line)
    assert (back.implied_return, back.implied_risk_load) == pytest.approx((0.1, ours.risk_load))
    assert price(technique=technique, loss_sd=loss_sd, quoted_rate_on_line=0.5).implied_return > 0.1


@pytest.mark.parametrize(
    "wrong",
    [
        {"target_return": 10},
        {"target_return": 0.01},
        {"target_sd": 20},
        {"rate": 4},
        {"expected_loss": 101},
        {"safety_level": 0},
        {"put_price": 7},
        {"put_price": 0.07, "technique": "swap"},
        {"returns": [0.1]},
        {"quoted_rate_on_line": 5},
        {"target_sd": 0.01, "loss_sd": 5, "returns": SAMPLE},
    ],
)
def test_impossible_arguments(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        price(**wrong)


def test_the_command_needs_no_panel(cli):
    result = cli("premium", *FLAGS, "--json").json
    assert result["premium"] == pytest.approx(result["risk_load"] + 2 / 1.04)
    assert result["rate_on_line"] == pytest.approx(result["premium"] / 100)
    assert result["minimum_rate_on_line"] == price().minimum_rate_on_line
    assert "2.49%" in cli("premium", *FLAGS).out


def test_the_command_names_what_is_lacking(cli):
    outcome = cli("premium", *FLAGS[:-2])
    assert (outcome.status, outcome.err) == (2, "Error: A premium needs --expected-loss.\n")


def test_a_negative_load_and_a_quote_that_needs_no_capital_are_explained(cli):
    cheap = cli("premium", *FLAGS, "--put-price", 0.01, "--json").json
    assert cheap["risk_load"] < 0 and "negative" in cheap["notes"][0]
    rich = cli("premium", *FLAGS, "--technique", "swap", "--quoted-rate-on-line", 0.99, "--json")
    assert rich.json["implied_return"] is None and "alone funds" in rich.err


def test_monthly_returns_are_compounded_into_years(cli, tmp_path):
    (tmp_path / "r.csv").write_text("return\n6%\n-4%\n")
    assert "--returns-per-year" in cli("premium", *FLAGS, "--returns", "r.csv").err
    got = cli("premium", *FLAGS[4:], "--returns", "r.csv", "--returns-per-year", 12, "--json").json
    assert got["target_return"] == pytest.approx(1.01**12 - 1, abs=2e-3)
    assert got["target_sd"] == pytest.approx(
        ((1.01**2 + 0.05**2) ** 12 - 1.01**24) ** 0.5, abs=2e-3
    )
