"""`validate` and `fit-map` on the demo's panel."""

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from structcredit.analytics.validation import fit_map, validate_panel
from structcredit.core import InputError
from structcredit.scoring import choose_scorer, load_pd_map
from structcredit.settings import Settings
from structcredit.store._read import read_panel


@pytest.fixture
def on_demo(cli, demo_out):
    def run(command, *arguments):
        listed = ("--defaults", demo_out / "inputs" / "defaults.csv")
        return cli(
            command, "--out", demo_out, *listed, "--observation-end", "2024-12-31", *arguments
        )

    return run


def test_validate_agrees_with_scikit_learn_on_the_stored_rows(on_demo, demo_out):
    found = on_demo("validate", "--dates", "2022-06-30, 2023-06-30", "--no-save", "--json").json
    rows = pd.concat(
        read_panel(demo_out, start=day, end=day) for day in ("2022-06-30", "2023-06-30")
    )
    defaults = pd.read_csv(demo_out / "inputs" / "defaults.csv", parse_dates=["default_date"])
    rows = rows.merge(defaults, how="left").query("not default_date <= date")
    defaulted = rows["default_date"] <= rows["date"] + pd.DateOffset(years=1)
    overall = found["summary"][0]
    assert (overall["year"], overall["rows"]) == (None, len(rows))
    assert overall["auc"] == pytest.approx(roc_auc_score(defaulted, -rows["distance_to_default"]))


def test_validate_prints_each_horizon_and_compares_folders(on_demo, demo_out, tmp_path):
    (tmp_path / "twin").symlink_to(demo_out)
    result = on_demo(
        *("validate", "--compare", "twin", "--horizon", "0.5", "--horizon", "2"),
        *("--dates", "year-end", "--resamples", "20", "--no-save"),
    )
    assert result.status == 0, result.err
    assert "0.5-year horizon" in result.out
    assert "2-year horizon" in result.out
    assert "0.000 [0.000, 0.000]" in result.out
    assert "constant hazard" in result.err


def test_a_blank_default_date_is_refused_by_row(cli, demo_out, tmp_path):
    (tmp_path / "listed.csv").write_text("ticker,default_date\nSIM001,2022-01-03\nSIM002,\n")
    result = cli("validate", "--out", demo_out, "--defaults", "listed.csv")
    assert result.status == 2
    assert "listed.csv, row 3, column 'default_date'" in result.err


def test_fit_map_saves_its_provenance_and_writes_over_nothing_unasked(on_demo, tmp_path):
    result = on_demo("fit-map", "--pd-cap", "0.35")
    assert "Out of time" in result.out
    saved = load_pd_map(tmp_path / "pd_map.json")
    assert saved.pd(-5) == pytest.approx(0.35)
    assert saved.provenance["simulated"]
    assert saved.provenance["settings"]["method"] == "iterative"
    assert on_demo("fit-map").status == 2
    assert load_pd_map(tmp_path / "pd_map.json") == saved
    assert on_demo("fit-map", "--replace", "--json").json["table"][0]["pd"] > 0.35


def test_fit_map_fits_the_shipped_form_for_a_run_to_use(on_demo, tmp_path):
    result = on_demo("fit-map", "--form", "logit", "--export", "grid.csv")
    assert "2-year PD" in result.out and "Out of time" in result.out
    scorer = choose_scorer(Settings(pd_map=tmp_path / "pd_map.json", horizon=2))
    grid = pd.read_csv(tmp_path / "grid.csv").query("horizon == 2")
    assert list(scorer.pd_of(grid)) == pytest.approx(list(grid["pd"]))
    assert not scorer.shipped


def test_an_exported_curve_is_itself_a_map(on_demo, tmp_path):
    assert on_demo("fit-map", "--export", "curve.csv").status == 0
    saved, exported = (load_pd_map(tmp_path / name) for name in ("pd_map.json", "curve.csv"))
    assert exported.frequencies == pytest.approx(saved.frequencies)


@pytest.mark.parametrize(("score", "sign"), [("pd_empirical", 1), ("distance_to_default_kmv", -1)])
def test_validate_ranks_by_the_new_columns_and_exports(on_demo, demo_out, score, sign):
    options = ("--dates", "2023-06-30", "--score", score, "--export", "summary.csv", "--no-save")
    assert on_demo("validate", *options).status == 0
    defaults = pd.read_csv(demo_out / "inputs" / "defaults.csv", parse_dates=["default_date"])
    rows = read_panel(demo_out, start="2023-06-30", end="2023-06-30").merge(defaults, how="left")
    rows = rows.query("not default_date <= date").dropna(subset=score)
    expected = roc_auc_score(rows["default_date"] <= "2024-06-30", sign * rows[score])
    assert pd.read_csv("summary.csv")["auc"][0] == pytest.approx(expected)


def test_the_functions_take_frames_as_they_take_files(demo_out):
    listed = demo_out / "inputs" / "defaults.csv"
    options = {"observation_end": "2024-12-31", "dates": "year-end", "start": "2022-06-01"}
    panel = read_panel(demo_out, columns=["date", "ticker", "status", "distance_to_default"])
    frames = {"defaults": pd.read_csv(listed), "panel": panel, **options}
    stored = validate_panel(listed, out=demo_out, save=False, **options)
    assert validate_panel(**frames).summary["auc"].equals(stored.summary["auc"])
    assert fit_map(**frames).frequencies == fit_map(listed, out=demo_out, **options).frequencies
    with pytest.raises(InputError, match="observation_end"):
        validate_panel(listed, observation_ned="2024-12-31")


def test_a_reused_ticker_gets_a_note(cli, shared):
    case = shared / "cases" / "reused-ticker-successor-history"
    inputs = ("--prices", case / "ACME.csv", "--balance-sheets", case / "sheets.csv")
    days = ("--start", "2023-03-01", "--end", "2024-06-28")
    assert cli("backfill", *inputs, *days, "--rates", "0.03", "--engine", "local").status == 0
    listed = ("--defaults", case / "defaults.csv", "--observation-end", "2024-06-28")
    first_note = cli("validate", *listed).err.splitlines()[0]
    assert "go on trading" in first_note and "ACME (default on 2023-04-23" in first_note
