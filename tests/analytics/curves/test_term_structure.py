import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from structcredit.analytics.curves._term_structure import term_structure
from structcredit.models import BlackCox, CreditGrades, Merton
from structcredit.scoring import PdModel
from structcredit.settings._curves import JUMP, MODELS
from structcredit.settings._load import Settings
from structcredit.store._schema import TERM_STRUCTURE

NAN = np.nan
ROWS = pd.DataFrame(
    [
        ("PLAIN", 45, 0.6, 60, 20, 80, 100, 0.3, 0.05),
        ("BANK", 15, 0.3, 90, 5, NAN, 100, 0.04, 0.004),
        ("SUNK", 4, NAN, 110, NAN, NAN, 100, 0.2, 0.6),
        ("NO_DEBT", 100, NAN, 0, 0, 0, NAN, NAN, 0),
        ("NO_ESTIMATE", 10, NAN, 5, 5, 0, NAN, NAN, NAN),
    ],
    columns=[
        *("ticker", "equity", "equity_vol", "default_point", "short_term_debt", "long_term_debt"),
        *("asset_value", "asset_vol", "pd"),
    ],
).assign(date=pd.Timestamp("2024-01-02"), risk_free_rate=0.05)
ALL = Settings(
    term_structure_models=[*MODELS, *(model + JUMP for model in MODELS)],
    hurst=0.6,
    jump_intensity=0.01,
    recovery=0.3,
)


@pytest.fixture(scope="module")
def table():
    return term_structure(ROWS, ALL)


def part(table, ticker, model):
    return table[(table["ticker"] == ticker) & (table["model"] == model)]


def test_one_row_for_each_firm_with_estimates_model_and_horizon(table):
    assert list(table) == TERM_STRUCTURE.names
    assert len(table) == len(table.drop_duplicates(["ticker", "model", "horizon"])) == 4 * 8 * 8
    assert list(term_structure(ROWS[:0], ALL)) == TERM_STRUCTURE.names


def test_rows_hold_their_models_values(table):
    horizons = ALL.term_structure_horizons
    for ticker, model, curve in [
        ("PLAIN", "merton", Merton(100, 60, 0.3, 0.05)),
        ("PLAIN", "black-cox", BlackCox(100, 60, 0.3, 0.05)),
        ("PLAIN", "creditgrades", CreditGrades(45, 100, 0.6)),
        ("BANK", "creditgrades", CreditGrades(15, 90, 0.3)),
    ]:
        rows = part(table, ticker, model)
        np.testing.assert_allclose(rows["pd"], curve.pd(horizons))
        np.testing.assert_allclose(np.cumprod(1 - rows["forward_pd"]), rows["survival"])
        np.testing.assert_allclose(
            rows["cds_spread"], curve.cds_spread(horizons, 0.05, recovery=0.3)
        )


def test_a_value_is_never_negative_and_missing_only_with_a_flag(table):
    values = table[TERM_STRUCTURE.names[4:-1]]
    assert not ((values < 0) | np.isinf(values)).any(axis=None)
    assert (values.isna().any(axis=1) == ~table["flags"].isin(["", "immediate_default"])).all()
    assert set(part(table, "BANK", "creditgrades")["flags"]) == {"immediate_default"}
    assert part(table, "BANK", "merton")["flags"].tolist() == [""] * 4 + ["pd_falls"] * 4
    assert set(part(table, "SUNK", "black-cox")["flags"]) == {"certain_default"}
    assert set(part(table, "SUNK", "creditgrades")["flags"]) == {"missing_input"}
    assert (part(table, "NO_DEBT", "merton")["pd"] == 0).all()


def test_a_row_does_not_depend_on_the_rows_beside_it(table):
    crowd = pd.concat([ROWS.assign(ticker="OTHER")] * 200 + [ROWS])
    for found in (
        pd.concat([term_structure(ROWS[i : i + 1], ALL) for i in range(4)]),
        term_structure(crowd, ALL)[-len(table) :],
    ):
        pd.testing.assert_frame_equal(found.reset_index(drop=True), table, check_exact=True)


@pytest.mark.parametrize(
    "settings",
    [
        {"term_structure_models": ["murton"]},
        {"term_structure_models": ["empirical+jump"], "jump_intensity": 0.01},
        {"term_structure_models": ["fractional"]},
        {"term_structure_models": ["merton+jump"]},
        {"term_structure_horizons": [1, 0]},
        {"term_structure_horizons": []},
        {"hurst": 1},
        {"black_cox_barrier": 1.1},
    ],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        Settings(**settings)


def empirical(horizons, **settings):
    rows = ROWS.assign(distance_to_default_kmv=[2.0, 4.0, -1.0, NAN, NAN], size=0.0, status="ok")
    rows["model_flags"] = [None, "extrapolated_financial,horizon_not_fitted", None, None, None]
    chosen = Settings(
        term_structure_models=["empirical"], term_structure_horizons=horizons, **settings
    )
    return term_structure(rows, chosen)


def test_the_empirical_curve_is_the_models_at_the_fitted_horizons():
    curve = part(empirical([1, 2, 3]), "PLAIN", "empirical")
    pds = [float(PdModel.shipped("shipped-2").pd(2.0, 0.0, years)) for years in (1, 2, 3)]
    assert list(curve["pd"]) == pds
    assert list(1 - (1 - curve["forward_pd"]).cumprod()) == pytest.approx(pds)
    assert list(np.exp(-curve["hazard"].cumsum())) == pytest.approx(list(curve["survival"]))
    assert curve[["zero_spread", "cds_spread"]].isna().all(axis=None)


def test_the_empirical_curve_says_why_it_has_no_estimate():
    table = empirical([0.5, 2, 5])
    unfitted = "horizon_not_fitted"
    assert list(part(table, "PLAIN", "empirical")["flags"]) == [unfitted, "", unfitted]
    assert part(table, "NO_DEBT", "empirical")["flags"].iloc[1] == "missing_input"
    assert part(table, "BANK", "empirical")["flags"].iloc[1] == "extrapolated_financial"
    assert (table["pd"].isna() == table["flags"].isin([unfitted, "missing_input"])).all()
    assert set(empirical([1], pd_map="none")["flags"]) == {"pd_model_off"}
