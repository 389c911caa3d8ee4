"""The model's form, its shipped file, its fit, and the scorers."""

import json
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression, LogisticRegression

from structcredit.core import InputError
from structcredit.scoring import (
    NOTCHES,
    MapScorer,
    ModelScorer,
    PdMap,
    PdModel,
    choose_scorer,
    firm_size,
    fit_pd_model,
    fit_periods,
    fit_rating,
    load_pd_map,
    rating_columns,
    stored_scorer,
)
from structcredit.scoring._pd_model import Coefficients, Period
from structcredit.settings import Settings
from structcredit.store import read_settings

KMV = "distance_to_default_kmv"
SHIPPED, SECOND = PdModel.shipped(), PdModel.shipped("shipped-2")
# At this distance asinh(distance / 2) is 1.
UNIT = 2 * math.sinh(1)
PLAIN = PdModel(
    (
        Period(1, Coefficients(3, -2, -0.5), Coefficients(2, -2)),
        Period(2, Coefficients(0, 0, 0), Coefficients(0, 0)),
    ),
    floor=0.1,
    cap=0.3,
    rating=Coefficients(12, -1, -1),
    distance_range=(-2, 20),
    size_range=(-4, 8),
)
distances, sizes = st.floats(-50, 500), st.floats(-15, 12)


def one_firm(distance, size):
    estimates = {KMV: distance, "distance_to_default": 2.0, "asset_value_kmv": 3.0, "size": size}
    inputs = {"equity": 2.0, "default_point_kmv": 1.0, "asset_vol_kmv": 0.3}
    return pd.DataFrame({"ticker": ["A"], **estimates, **inputs})


def scored(scorer, rows):
    rating = rating_columns(scorer.rating_score(rows))
    return pd.DataFrame({"pd_empirical": scorer.pd_of(rows), **rating})


def test_the_pd_and_rating_by_arithmetic():
    # Both periods' scores are 0, so each probability is half-way from floor to cap.
    assert PLAIN.pd(UNIT, 2) == pytest.approx(0.2)
    assert PLAIN.pd(UNIT, np.nan) == pytest.approx(0.2)
    assert PLAIN.pd(UNIT, 2, horizon=2) == pytest.approx(1 - 0.8**2)
    assert np.isnan([PLAIN.pd(UNIT, 2, horizon=1.5), PLAIN.pd(np.nan, 2)]).all()
    row = scored(ModelScorer(PLAIN), pd.DataFrame({KMV: [UNIT], "size": 2.0})).iloc[0]
    assert (row["implied_rating_notch"], row["implied_rating"]) == ("BBB-", "BBB")


@pytest.mark.parametrize("model", [SHIPPED, SECOND])
def test_the_shipped_file_says_where_it_came_from(model):
    origin = model.provenance
    assert model.horizons == (1, 2, 3)
    assert origin["observation_end"] == "2024-12-31"
    assert origin["early_defaults"]["weight"] > 1
    assert origin["command"] == "python scripts/refit_pd_model.py"
    assert any(name.endswith("defaults_sourced.csv") for name in origin["sha256"])
    for period, rows in zip(model.periods, origin["periods"], strict=True):
        assert pd.Timestamp(rows["last_date"]).year + period.end <= 2024
        assert rows["defaulters"] >= 30
        assert period.with_size.distance < 0 and period.without_size.size == 0
    assert len(json.dumps(model.as_record())) < 3000


def test_the_first_model_has_the_record_that_released_folders_hold():
    footer = read_settings(Path(__file__).parents[1] / "store" / "format_2")
    record = choose_scorer(Settings(pd_map="shipped-1")).record()
    assert record["pd_model"] == footer["pd_model"]


@pytest.mark.parametrize("model", [SHIPPED, SECOND])
@given(distances, sizes, st.floats(0, 0.5), st.floats(0, 20), st.floats(0, 10), st.floats(0, 0.5))
def test_a_shipped_model_is_bounded_and_monotone(
    model, distance, size, leverage, nearer, smaller, more
):
    by_year = [model.pd(distance, size, years, leverage) for years in (1, 2, 3)]
    assert model.floor <= by_year[0] <= model.cap
    assert by_year[0] < by_year[1] < by_year[2] < 1
    for years, probability in enumerate(by_year, 1):
        worse = model.pd(distance - nearer, size - smaller, years, leverage + more)
        assert worse >= probability - 1e-15
    assert model.notch(distance - nearer, size - smaller) >= model.notch(distance, size)


def test_leverage_enters_as_its_square_and_is_a_half_if_unknown():
    model = replace(
        PLAIN, periods=(Period(1, Coefficients(-1, 0, 0, 4), Coefficients(-4, 0, 0, 4)),)
    )
    assert model.pd(0, 0) == model.pd(0, 0, leverage=np.nan) == pytest.approx(0.2)
    assert model.pd(0, np.nan, leverage=1) == pytest.approx(0.2)
    assert PdModel.from_record(model.as_record()) == model
    assert (model.as_record()["format_version"], PLAIN.as_record()["format_version"]) == (2, 1)


@given(distances, sizes, st.sampled_from([1, 2, 3]), st.floats(0.1, 10))
def test_the_setting_scales_the_odds_and_not_the_rating(distance, size, horizon, scale):
    rows = one_firm(distance, size)
    scorer = choose_scorer(Settings(horizon=horizon, pd_odds_scale=scale))
    plain, scaled = (
        scored(each, rows).iloc[0] for each in (choose_scorer(Settings(horizon=horizon)), scorer)
    )
    before, after = plain["pd_empirical"], scaled["pd_empirical"]
    assert after / (1 - after) == pytest.approx(scale * before / (1 - before))
    assert scorer.floor <= after <= scorer.cap
    assert scaled["implied_rating_notch"] == plain["implied_rating_notch"]
    assert scaled["implied_rating_notch"].rstrip("+-") == scaled["implied_rating"]


def test_a_trace_adds_up_to_the_pd_and_the_rating():
    trace = ModelScorer(PLAIN, horizon=2).trace({KMV: UNIT, "size": 2.0})
    first = [each["contribution"] for each in trace["pd_terms"] if each["period_end"] == 1]
    assert first == pytest.approx([3, -2, -1])
    assert sum(each["contribution"] for each in trace["rating_terms"]) == pytest.approx(9)
    assert (trace["pd_empirical"], trace["implied_rating_notch"]) == (pytest.approx(0.36), "BBB-")
    assert "36.00%" in " ".join(trace["lines"])


@pytest.mark.parametrize(
    "row",
    [
        {KMV: np.nan, "size": np.nan},
        {KMV: 1.0, "size": np.nan},
        {KMV: np.nan, "size": 1.0, "status": "no_debt", "default_point_kmv": 0.0},
    ],
)
def test_a_trace_of_an_incomplete_row_is_strict_json(row):
    trace = json.loads(json.dumps(choose_scorer(Settings()).trace(row), allow_nan=False))
    assert bool(trace["lines"]) == (trace["pd_empirical"] is not None)


@pytest.mark.parametrize("fitted", [PdMap((0, 5), (0.2, 0.001), 1, 0.0005), PLAIN, None])
def test_a_footer_alone_rebuilds_the_scorer(fitted, tmp_path, monkeypatch):
    path = fitted and tmp_path / "mine.json"
    if fitted:
        fitted.save(path)
    scorer = choose_scorer(Settings(pd_map=path, pd_odds_scale=3))
    footer = json.loads(json.dumps(scorer.record()))
    if fitted:
        path.unlink()
    monkeypatch.setattr(PdModel, "shipped", lambda: replace(PLAIN, floor=0.2))
    rows = one_firm(3.0, 1.0)
    for again in (stored_scorer(footer), pickle.loads(pickle.dumps(scorer))):
        pd.testing.assert_frame_equal(scored(again, rows), scored(scorer, rows))
        assert (again.record(), again.describe()) == (footer, scorer.describe())


def test_a_stored_scorer_takes_the_settings_of_the_run():
    settings = Settings(horizon=2, pd_odds_scale=3, units_per_dollar={"TRY": 25})
    model = ModelScorer(PLAIN, shipped=False).with_settings(settings)
    assert model == ModelScorer(PLAIN, 2, 3, False, {"TRY": 25})
    two_year_map = PdMap((0, 5), (0.2, 0.001), 2, 0.0005)
    assert MapScorer(two_year_map).with_settings(settings) == MapScorer(two_year_map, 3)
    for scorer in (model, MapScorer(two_year_map)):
        with pytest.raises(InputError, match="no PD at a horizon of 3 years"):
            scorer.with_settings(Settings(horizon=3))


def test_a_map_must_reach_a_bound_and_a_model_need_only_come_within_a_hundredth():
    pds = [0.2, 0.199, 0.197, np.nan]
    pd_map = MapScorer(PdMap((0, 5), (0.2, 0.001), 1, 0.0005))
    assert list(pd_map.at_bound(pds, 0.2)) == [True, False, False, False]
    assert list(ModelScorer(PLAIN).at_bound(pds, 0.2)) == [True, True, False, False]


def test_format_1_footers_give_their_map_or_nothing():
    curve = {"distances": [0, 4], "frequencies": [0.1, 0.001], "horizon": 1.0, "floor": 0.0003}
    scorer = stored_scorer({"pd_map": curve})
    rows = pd.DataFrame({"distance_to_default": [2, np.nan], "status": ["ok", "no_debt"]})
    found = scored(scorer, rows)
    assert list(found["pd_empirical"]) == pytest.approx([0.01, 0.0003])
    assert list(found["implied_rating"]) == list(found["implied_rating_notch"]) == ["BB", "AA"]
    assert scorer.record()["pd_map"] == curve
    assert stored_scorer({"pd_map": None}) is None


def test_the_words_of_pd_map(tmp_path):
    assert choose_scorer(Settings(pd_map="None")) is None
    assert choose_scorer(Settings(pd_map=type(tmp_path)("none"))) is None
    first, second = (choose_scorer(Settings(pd_map=f"shipped-{n}")) for n in (1, 2))
    for unnamed in (Settings(), Settings(pd_map="shipped")):
        assert choose_scorer(unnamed) == second != first == choose_scorer(unnamed, stored=first)
    assert choose_scorer(Settings(pd_map=type(tmp_path)("Shipped-2")), stored=first) == second
    PLAIN.save(tmp_path / "mine.json")
    with pytest.raises(InputError, match="horizon of 1 or 2 years, and this run's is 3"):
        choose_scorer(Settings(pd_map=tmp_path / "mine.json", horizon=3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "newer format"),
        ({"rating": {"intercept": 1, "distance": -1, "leverage": -1}}, "must not fall"),
        ({"stable_rating": SECOND.as_record()["stable_rating"] | {"debt": -1}}, "must not improve"),
        ({"stable_rating": SECOND.as_record()["stable_rating"] | {"bands": []}}, "bands"),
        ({"stable_rating": SECOND.as_record()["stable_rating"] | {"mean_days": 0}}, "look back"),
        ({"rating": {"intercept": 1, "distance": 1}}, "must not rise"),
        ({"rating": {"intercept": "a", "distance": -1}}, "damaged"),
        ({"periods": []}, "one or more periods"),
        ({"floor": 0}, "0 < floor"),
        ({"size_range": [1]}, "damaged"),
    ],
)
def test_a_damaged_model_is_refused_by_name(change, message, tmp_path):
    (tmp_path / "mine.json").write_text(json.dumps(PLAIN.as_record() | change))
    with pytest.raises(InputError, match=f"mine.json.*{message}"):
        load_pd_map(tmp_path / "mine.json")


@pytest.fixture(scope="module")
def history():
    """Year-end rows whose defaults follow a known model, and those defaults."""
    random = np.random.default_rng(0)
    truth = replace(
        SHIPPED, periods=(Period(1, Coefficients(-1, -3, -0.3), Coefficients(0, 0)),), floor=0.0003
    )
    alive, rows, defaults = np.arange(8000).astype(str), [], []
    for year in range(2015, 2020):
        day, count = pd.Timestamp(year, 12, 31), len(alive)
        some = {KMV: random.gamma(3, 1.2, count) - 1, "size": random.normal(0, 2, count)}
        rows.append(pd.DataFrame({"ticker": alive, "date": day, **some}))
        fails = random.random(count) < truth.pd(some[KMV], some["size"])
        when = day + pd.Timedelta(days=100)
        defaults.append(pd.DataFrame({"ticker": alive[fails], "default_date": when}))
        alive = alive[~fails]
    return pd.concat(rows, ignore_index=True), pd.concat(defaults), truth


def test_a_fit_recovers_a_known_model_and_is_saved_whole(history, tmp_path):
    panel, defaults, truth = history
    fitted = fit_pd_model(panel, defaults, observation_end="2020-12-31", dates="year-end")
    grid = np.array([[-1], [0], [2], [4]]), np.array([-2, 2])
    assert fitted.pd(*grid) == pytest.approx(truth.pd(*grid), rel=0.2)
    # Each year's distances are drawn afresh, so the second year's probability is the same for all.
    one, two = (fitted.pd([0, 5], 0, years) for years in (1, 2))
    average = truth.pd(panel[KMV], panel["size"]).mean()
    assert (two - one) / (1 - one) == pytest.approx(average, rel=0.15)
    test = fitted.provenance["out_of_time"]
    assert test["brier_empirical"] < min(test["brier"], test["brier_constant"])
    assert fitted.rating == SECOND.rating
    fitted.save(tmp_path / "mine.json")
    assert load_pd_map(tmp_path / "mine.json") == fitted


def test_a_fit_recovers_a_leverage_term_unless_the_panel_is_of_the_first_model():
    random, count = np.random.default_rng(1), 40_000
    leverage = random.random(count)
    firms = {KMV: random.normal(1, 1, count), "size": random.normal(0, 2, count)}
    owed = {"equity": 1 - leverage, "total_liabilities": leverage + 7, "current_liabilities": 7}
    panel = pd.DataFrame({"ticker": np.arange(count), "date": "2019-12-31", **firms, **owed})
    odds = np.exp(-2 - 3 * np.arcsinh(panel[KMV] / 2) - 0.2 * panel["size"] + 1.5 * leverage**2)
    fails = random.random(count) < 0.5 * odds / (1 + odds)
    defaults = panel.loc[fails, ["ticker"]].assign(default_date="2020-06-01")
    options = {"observation_end": "2020-12-31", "dates": "year-end"}
    fitted = fit_pd_model(panel, defaults, **options)
    assert fitted.periods[0].with_size.leverage == pytest.approx(1.5, abs=0.25)
    assert fitted.stable_rating == SECOND.stable_rating
    first = fit_pd_model(panel[:4000], defaults, scorer=ModelScorer(SHIPPED), **options)
    assert not first.uses_leverage and first.stable_rating is None


def test_a_fit_gives_only_the_horizons_that_the_history_bears(history):
    panel, defaults, _ = history
    options = {"observation_end": "2017-12-31", "dates": "year-end"}
    assert fit_pd_model(panel, defaults, **options).horizons == (1, 2)
    assert fit_pd_model(panel, defaults, horizon=0.5, **options).horizons == (0.5,)
    unsized = fit_pd_model(panel.assign(size=np.nan), defaults, **options)
    assert unsized.periods[0].with_size == unsized.periods[0].without_size


def test_the_fits_agree_with_scikit_learn(history):
    panel, defaults, _ = history
    rows = panel[:8000].merge(defaults, how="left").assign(default_weight=1.76)
    failed = rows["default_date"] < "2017-01-01"
    inputs = np.column_stack([np.arcsinh(rows[KMV] / 2), rows["size"]])
    line = fit_periods(rows, [1], pd.Timestamp("2016-12-31"), 1e-12, 1)[0].with_size
    theirs = LogisticRegression(C=100, tol=1e-10).fit(inputs, failed, np.where(failed, 1.76, 1))
    ours = [line.intercept, line.distance, line.size]
    assert ours == pytest.approx([*theirs.intercept_, *theirs.coef_[0]], abs=1e-3)

    notch = np.clip(np.rint(12 - inputs.sum(axis=1)), 0, len(NOTCHES) - 1)
    line, theirs = fit_rating(rows.assign(notch=notch)), LinearRegression().fit(inputs, notch)
    assert [line.distance, line.size] == pytest.approx(theirs.coef_, abs=1e-4)


def size_of(equity, day, currency=None, **rates):
    rows = pd.DataFrame({"equity": [equity], "date": pd.Timestamp(day), "currency": currency})
    return firm_size(rows.assign(default_point_kmv=equity), rates)[0]


def test_size_is_the_same_in_any_currency_and_year():
    assert size_of(1e9, "2024-07-01") == pytest.approx(0, abs=0.001)
    assert size_of(1e9, "2024-07-01", "USD") == size_of(1e9, "2024-07-01")
    # A dollar was about 151 yen and 0.92 euros in 2024, and 94 yen in 1995.
    assert size_of(151e9, "2024-07-01", "JPY") == pytest.approx(0, abs=0.1)
    assert size_of(0.92e9, "2024-07-01", "EUR") == pytest.approx(0, abs=0.1)
    # US GDP was 7.6 trillion dollars in 1995 and 27.7 in 2023.
    today = size_of(27.7e9, "2023-07-01")
    assert size_of(7.6e9, "1995-07-01") == pytest.approx(today, abs=0.1)
    assert size_of(94 * 7.6e9, "1995-07-01", "JPY") == pytest.approx(today, abs=0.15)
    assert size_of(4e9, "2024-07-01", "PLN", PLN=4) == pytest.approx(size_of(1e9, "2024-07-01"))


@pytest.mark.parametrize(
    ("day", "currency"),
    [("2024-07-01", "TRY"), ("1985-01-02", "JPY"), ("1950-01-03", "USD"), ("2035-01-02", "JPY")],
)
def test_a_size_beyond_the_tables_is_not_guessed(day, currency):
    assert np.isnan(size_of(1e9, day, currency))


def test_size_does_not_jump_or_use_a_statistic_before_its_publication(monkeypatch):
    from structcredit.scoring import _size

    days = pd.date_range("2000-01-01", "2026-12-31")
    rows = pd.DataFrame({"equity": 1e9, "default_point_kmv": 0, "date": days, "currency": "JPY"})
    sizes = firm_size(rows)
    assert np.abs(np.diff(sizes)).max() < 0.003

    tables = json.loads(json.dumps(_size._gdp_and_exchange_rates()))
    for series in (tables["gdp"], tables["units_per_dollar"]["JPY"]):
        series["values"][2010 - series["first_year"]] *= 2
    monkeypatch.setattr(_size, "_gdp_and_exchange_rates", lambda: tables)
    assert days[firm_size(rows) != sizes][0] >= pd.Timestamp("2011-01-01")


def test_a_notebook_shows_a_fit_as_its_pds_and_its_notes():
    notes = {"notes": ["Few <b> defaults."]}
    model = replace(PdModel.shipped(), provenance=notes)
    assert f"<td>{float(model.pd(1, 0.0, 2)):.2%}</td>" in model._repr_html_()
    curve = PdMap((0, 4), (0.1, 0.001), 1, 0.0003, notes)._repr_html_()
    assert "<td>1.00%</td>" in curve and "Few &lt;b&gt; defaults." in curve
