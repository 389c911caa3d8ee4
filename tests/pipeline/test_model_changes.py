"""A change of the PD's model leaves no row with the old model's figure under the new one's name."""

import json
import shutil
from dataclasses import replace

import pytest

from structcredit import InputError, read_panel
from structcredit.scoring import PdModel
from structcredit.store import read_as_of
from tests.market import Desk, assert_same_figures
from tests.store.test_migration import PLAIN

CURVES = {"term_structure_models": ["empirical", "merton"], "term_structure_horizons": [1, 2]}
SCORED = ["pd_empirical", "implied_rating", "implied_rating_notch", "model_flags"]


@pytest.fixture
def desk(tmp_path):
    """SIM002 is a bank, and SIM003 keeps its accounts in euros."""
    desk = Desk(tmp_path, n_firms=3)
    prices, sheets = desk.market.prices, desk.market.balance_sheets
    euros = {"currency": lambda rows: rows["ticker"].map({"SIM003": "EUR"}).fillna("USD")}
    sheets = sheets.assign(is_financial=sheets["ticker"] == "SIM002", **euros)
    desk.edit(prices=prices.assign(**euros), balance_sheets=sheets)
    (tmp_path / "map.csv").write_text("distance_to_default,pd\n0,0.2\n9,0.0002\n")
    return desk


@pytest.mark.parametrize(
    "change",
    [
        {"pd_odds_scale": 3},
        {"pd_map": "shipped-1", "units_per_dollar": {"EUR": 9}},
        {"pd_map": "map.csv"},
    ],
)
def test_rows_that_a_run_leaves_out_get_its_model_too(desk, change, monkeypatch):
    monkeypatch.chdir(desk.root)
    desk.backfill("2023-06-01", tickers=["SIM001"], **CURVES)
    desk.backfill("2023-05-25", tickers=["SIM002", "SIM003"])
    before = read_panel(desk.out)
    summary = desk.run(tickers=["SIM001"], **change)
    assert any(note.startswith("54 stored rows that this run did not") for note in summary.notes)

    fresh = str(desk.root / "fresh")
    desk.backfill("2023-05-25", out=fresh, **CURVES, **change)
    for table in ("panel", "term_structure"):
        assert_same_figures(
            *(read_panel(at, table=table, tickers=["SIM002", "SIM003"]) for at in (desk.out, fresh))
        )
    assert_same_figures(read_as_of(desk.out), read_as_of(fresh))
    assert (read_panel(desk.out)["pd_empirical"] != before["pd_empirical"]).all()


def test_a_folder_keeps_its_shipped_model_until_it_is_switched(desk):
    desk.backfill("2023-06-26", "2023-06-28", pd_map="shipped-1")
    desk.run("2023-06-29")
    desk.run(pd_map="shipped")
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2023-06-26", pd_map="shipped-1"))

    # Rows that the run leaves out get the new PD, but no rating without their earlier days.
    desk.run(tickers=["SIM001"], pd_map="shipped-2")
    rows, second = read_panel(desk.out), desk.fresh_panel("2023-06-26")
    assert list(rows["pd_empirical"]) == pytest.approx(list(second["pd_empirical"]))
    left_out = rows["ticker"] != "SIM001"
    assert rows["implied_rating_notch"].isna().equals(left_out)
    assert rows["model_flags"][left_out].str.contains("rating_not_estimated").all()
    desk.run()
    assert_same_figures(read_panel(desk.out), second)


def test_a_switch_rates_the_firms_that_it_leaves_out_from_their_stored_days(desk):
    desk.backfill("2023-02-01", pd_map="shipped-1")
    desk.run(tickers=["SIM001"], pd_map="shipped-2")
    rows, expected = read_panel(desk.out), desk.fresh_panel("2023-02-01")
    rated = (rows.groupby("ticker").cumcount() >= 62) | (rows["ticker"] == "SIM001")
    assert rows["implied_rating_notch"].notna().equals(rated) and rated.mean() > 0.5
    assert_same_figures(rows[rated], expected[rated])


def test_a_backfill_with_another_model_names_the_months_that_keep_the_old_one(desk):
    desk.backfill("2023-05-30", pd_map="shipped-1")
    notes = desk.backfill("2023-06-30", pd_map="shipped-2").notes
    assert any("two PD models" in note and "2023-05." in note for note in notes)
    assert not any("two PD models" in note for note in desk.run().notes)
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2023-05-30"))


def test_a_bank_gets_no_pd_without_its_mark_until_a_run_covers_it(desk):
    desk.backfill("2023-06-26", **CURVES)
    shipped = read_panel(desk.out)
    desk.run(tickers=["SIM001"], pd_map="none")
    assert read_panel(desk.out)["pd_empirical"].isna().all()

    summary = desk.run(tickers=["SIM001"], pd_map="shipped")
    assert any("10 stored rows" in note and "no real-world PD" in note for note in summary.notes)
    assert read_as_of(desk.out, tickers=["SIM002"])[SCORED].isna().all(axis=None)
    curves = read_panel(desk.out, table="term_structure", tickers="SIM002")
    assert curves["pd"].isna().equals(curves["model"] == "empirical")
    desk.run()
    assert_same_figures(read_panel(desk.out), shipped)


def test_migrated_rows_without_a_kmv_distance_stay_unscored(tmp_path):
    desk = Desk(tmp_path)
    shutil.copytree(PLAIN, desk.out)
    for scale in (1, 2):
        desk.run(tickers=["SIM001"], pd_odds_scale=scale)
        others = read_panel(desk.out).query("ticker != 'SIM001'")
        assert len(others) and others[[*SCORED, "size"]].isna().all(axis=None)


def test_a_users_fitted_model_is_remembered_and_not_dropped_by_accident(desk):
    path = desk.root / "own.json"
    path.write_text(json.dumps(replace(PdModel.shipped(), floor=0.01).as_record()))
    desk.backfill("2023-06-26", "2023-06-29", pd_map=path)
    path.unlink()
    assert desk.run().rows == 3 and (read_panel(desk.out)["pd_empirical"] >= 0.01).all()
    with pytest.raises(InputError, match="pd_map"):
        desk.run(pd_map="none")
