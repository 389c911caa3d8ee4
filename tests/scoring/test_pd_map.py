import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, ndtr

from structcredit.core._errors import InputError
from structcredit.scoring import PdMap, fit_pd_map, load_pd_map
from structcredit.scoring._ratings import GRADES, implied_rating

END = "2023-12-31"
TRUTHS = {
    "logistic": lambda distance: expit(-1.5 - 0.9 * distance),
    "fat tail": lambda distance: 0.002 + 0.3 * expit(-1.5 * distance),
    "normal": lambda distance: ndtr(-0.8 - 0.5 * distance),
}


@pytest.fixture(scope="module")
def history(simulate):
    return simulate(2000, TRUTHS["logistic"])


@pytest.fixture(scope="module")
def fitted(history):
    return fit_pd_map(*history, observation_end=END, provenance={"panel": 'a "b" {c}'})


@pytest.mark.parametrize("name", TRUTHS)
def test_a_known_map_is_recovered(simulate, name):
    found = fit_pd_map(*simulate(20_000, TRUTHS[name]), observation_end=END)
    distance = np.linspace(0, 4, 9)
    np.testing.assert_allclose(found.pd(distance), TRUTHS[name](distance), rtol=0.12)
    test = found.provenance["out_of_time"]
    assert test["mean_pd_empirical"] == pytest.approx(test["default_rate"], rel=0.08)
    assert test["brier_empirical"] < min(test["brier"], test["brier_constant"])


def test_the_out_of_time_map_knows_nothing_of_later_defaults(history, fitted):
    panel, defaults = history
    test = fitted.provenance["out_of_time"]
    then = fit_pd_map(panel, defaults, observation_end=test["fitted_as_of"])
    later = panel["distance_to_default"][panel["date"] >= test["fitted_as_of"]]
    assert test["mean_pd_empirical"] == pytest.approx(then.pd(later).mean(), rel=0.005)
    assert test["fitted_defaulters"] == (defaults["default_date"] <= test["fitted_as_of"]).sum()


def test_a_default_rate_that_changes_is_caught_out_of_time(simulate):
    calm = simulate(2000, lambda distance: 0.2 * expit(-distance), years=range(2015, 2019))
    wild = simulate(2000, lambda distance: 0.6 * expit(-distance), years=range(2019, 2023))
    tables = [
        pd.concat([before, after.assign(ticker="LATER" + after["ticker"])])
        for before, after in zip(calm, wild, strict=True)
    ]
    notes = fit_pd_map(*tables, observation_end=END).provenance["notes"]
    assert any(note.startswith("Out of time") for note in notes)


def test_a_short_history_is_not_tested_out_of_time(simulate):
    tables = simulate(2000, TRUTHS["logistic"], years=[2022])
    record = fit_pd_map(*tables, observation_end=END).provenance
    assert record["out_of_time"] is None
    assert any("could not be tested" in note for note in record["notes"])


@pytest.mark.parametrize(
    "frequency",
    [
        lambda distance: 0.05 * expit(distance - 3),
        lambda distance: 1.0 * (distance < 0),
        lambda distance: 0.03 + 0.03 * np.sin(3 * distance),
    ],
    ids=["rising", "a step", "a wave"],
)
def test_the_map_falls_between_its_cap_and_floor_whatever_the_data(simulate, frequency):
    found = fit_pd_map(*simulate(500, frequency), observation_end=END, floor=0.001, cap=0.25)
    pds = found.pd(np.linspace(-30, 100, 2000))
    assert (np.diff(pds) <= 0).all()
    assert 0.001 <= pds[-1] <= pds[0] <= 0.25


def test_no_debt_gets_the_floor_and_a_missing_distance_nothing(fitted):
    np.testing.assert_array_equal(fitted.pd([np.inf, np.nan]), [0.0003, np.nan])


def test_a_fit_needs_defaulters_and_a_floor_below_its_cap(history):
    panel, defaults = history
    with pytest.raises(InputError, match="there are 4"):
        fit_pd_map(panel, defaults[:4], observation_end=END)
    with pytest.raises(InputError, match="floor < cap"):
        fit_pd_map(panel, defaults, floor=0.6)


def test_a_saved_map_is_small_and_reads_back_whole(fitted, tmp_path):
    fitted.save(path := tmp_path / "maps" / "map.json")
    assert load_pd_map(path) == fitted
    assert len(path.read_text().splitlines()) < 100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer format"),
        ({"format": "other"}, "not a map"),
        ({"table": [1, 2]}, "damaged"),
        ({"floor": 0.9}, "must fall"),
        ({"horizon": 0}, "A horizon is in years"),
    ],
)
def test_a_changed_file_is_refused_by_name(fitted, tmp_path, change, message):
    (path := tmp_path / "map.json").write_text(json.dumps(fitted.as_record() | change))
    with pytest.raises(InputError, match=f"map.json.*{message}"):
        load_pd_map(path)


def test_a_users_table_is_interpolated_by_ratio_and_level_beyond_its_ends(tmp_path):
    (path := tmp_path / "own.csv").write_text("DD,EDF\n4,0.1%\n0,10%\n")
    own = load_pd_map(path)
    assert own.horizon == 1
    np.testing.assert_allclose(own.pd([-3, 0, 2, 4, 9, np.inf]), [0.1, 0.1, 0.01, 1e-3, 1e-3, 1e-3])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0.1,1\n1,0.2,1", "row 3, column 'pd': it rises"),
        ("0,12,1\n1,4,1", "row 2, column 'pd': it is above 1"),
        ("0,0.1,1\n1,0,1", "row 3, column 'pd': it is not above zero"),
        ("0,0.1,1\n0,0.05,1", "row 3, column 'distance_to_default': the distance is repeated"),
        ("0,0.1,1\n,0.05,1", "row 3, column 'distance_to_default': it is blank"),
        ("0,0.1,1\n1,0.05,5", "row 3, column 'horizon': the horizons differ"),
        ("0,0.1,1", "fewer than two rows"),
    ],
)
def test_a_bad_table_is_refused_by_row_and_column(tmp_path, rows, message):
    (path := tmp_path / "own.csv").write_text(f"distance_to_default,pd,horizon\n{rows}\n")
    with pytest.raises(InputError, match=message):
        load_pd_map(path)


def test_a_map_built_in_python_is_checked_too():
    with pytest.raises(InputError, match="must rise"):
        PdMap((1.0, 0.0), (0.1, 0.01), horizon=1.0, floor=0.001)


def test_each_grades_published_rate_gives_that_grade(published):
    case = published["sp-default-rates-1981-2016"]
    table = case["expected"]["cumulative_default_pct_by_year"]
    for years, rates in zip(case["inputs"]["years"], table, strict=True):
        assert list(implied_rating(np.array(rates[1:]) / 100, years)) == list(GRADES[1:])


def test_the_nearest_grade_is_by_ratio():
    # BB and B default at 0.72% and 3.76% a year, whose geometric mean is 1.645%.
    assert list(implied_rating([0, 0.0164, 0.0165, 1])) == ["AAA", "BB", "B", "CCC"]
    assert list(implied_rating([0.0164], 5)) == ["BBB"]


def test_no_rating_without_a_pd_or_beyond_the_published_horizons():
    assert list(implied_rating([np.nan, 0.01]).isna()) == [True, False]
    assert implied_rating([0.01], 11).isna().all()
    with pytest.raises(InputError, match="from 0 to 1"):
        implied_rating([2.5])


@given(st.floats(0.01, 10))
def test_grades_worsen_in_order_at_any_horizon(horizon):
    grades = implied_rating(np.logspace(-8, 0, 500), horizon)
    assert (np.diff(grades.codes) >= 0).all()
    assert list(grades.unique()) == list(GRADES)
