import shlex
import shutil
import signal
from itertools import count

import pytest

import structcredit
from structcredit import InputError, read_panel
from structcredit.flows._launch import launch
from structcredit.store import read_as_of, read_firms, read_settings
from tests.market import assert_same_figures, stored_bytes
from tests.store import victims

CURVES = {"term_structure_models": ["merton"], "term_structure_horizons": [2]}


def test_a_run_that_states_no_model_takes_the_folders(desk):
    table = desk.root / "map.csv"
    table.write_text("distance_to_default,pd,horizon\n0,0.2,2\n9,0.0002,2\n")
    model = {"horizon": 2, "method": "mle", "long_term_weight": 0.7, "pd_map": table, **CURVES}
    expected = desk.fresh_panel("2023-05-01", **model)
    desk.backfill("2023-05-01", "2023-06-20", **model)
    table.unlink()

    summary = desk.run(method="mle")
    assert (summary.rows, summary.horizon) == (8 * 8, 2)
    assert any("horizon = 2.0, long_term_weight = 0.7" in note for note in summary.notes)
    assert_same_figures(read_panel(desk.out), expected)
    assert len(read_panel(desk.out, table="term_structure")) == len(expected)
    for stated in ({"method": "iterative"}, {"term_structure_models": []}, {"pd_map": "none"}):
        with pytest.raises(InputError, match=next(iter(stated))):
            desk.run(**stated)


def test_the_printed_command_rebuilds_the_only_month_with_its_model(desk, cli):
    desk.backfill("2023-06-01", recovery=0.1, **CURVES)
    expected = read_panel(desk.out)
    (desk.out / "panel/2023-06.parquet").write_bytes(b"torn")
    refusal = cli("run", *desk.flags())
    assert cli(*shlex.split(refusal.err.splitlines()[-1])[1:]).status == 0
    assert_same_figures(read_panel(desk.out), expected)


@pytest.mark.parametrize("start", ["2022-02-01", "2023-06-20"])
def test_a_daily_run_with_replace_recomputes_the_stored_range(desk, start):
    desk.backfill(start, window=200)
    summary = desk.run(recovery=0.35, replace=True)
    expected = desk.fresh_panel(start, window=200, recovery=0.35)
    assert_same_figures(read_panel(desk.out), expected)
    assert summary.rows_set_aside == 0 and not (desk.out / "replaced").exists()


def test_rows_outside_a_backfill_are_counted_and_can_be_restored(desk, cli):
    desk.backfill("2023-04-01", **CURVES)
    before = {table: read_panel(desk.out, table=table) for table in ("panel", "term_structure")}
    summary = desk.backfill("2023-05-10", "2023-05-31", recovery=0.2, replace=True)
    assert summary.rows_set_aside == len(before["panel"]) - summary.rows == 8 * 49
    for table, rows in before.items():
        assert_same_figures(read_panel(summary.set_aside_in, table=table), rows)
    assert read_settings(summary.set_aside_in)["recovery"] == 0.4
    assert desk.run(out=summary.set_aside_in).rows == 0


def test_rows_that_can_no_longer_be_computed_are_set_aside(desk, cli):
    desk.backfill("2023-01-01")
    prices = desk.market.prices
    desk.edit(prices=prices[(prices["date"] >= "2022-09-01") & (prices["ticker"] != "SIM008")])
    shutil.rmtree(desk.out / "history")  # or else it would supply the earlier prices
    outcome = cli("run", *desk.flags(), "--horizon", 2, "--replace", "--date", "2023-06-30")
    lost = 130 + read_panel(desk.out)["pd"].isna().sum()
    assert lost > 130 and f"{lost:,}" in outcome.out + outcome.err
    (kept,) = (desk.out / "replaced").iterdir()
    assert read_panel(kept)["pd"].count() == 8 * 130


def test_a_kill_during_a_replacement_leaves_every_old_row_in_one_place_or_the_other(desk):
    desk.shorten()
    desk.backfill("2023-05-29", "2023-06-02", tickers=["SIM001", "SIM002"])
    before = read_panel(desk.out)
    for step in count(1):
        out = shutil.copytree(desk.out, desk.root / f"killed-{step}")
        job = desk.job("2023-06-01", "2023-06-02", ["SIM001"], True, out=str(out), recovery=0.1)
        code = victims.exit_code(victims.killed_between_files, job, step)
        launch(job)
        (kept,) = (out / "replaced").iterdir()
        assert_same_figures(read_panel(kept), before)
        assert len(read_panel(out)) == 2
        if code == 0:
            break
    assert step > 12


def test_removed_firms_are_as_if_never_run(desk, cli):
    others = [f"SIM00{number}" for number in range(3, 9)]
    desk.fresh_panel("2023-05-01", tickers=others, **CURVES)
    desk.backfill("2023-05-01", **CURVES)
    desk.backfill("2023-04-28", "2023-04-28", tickers=["SIM002"])
    said = cli("remove", "sim001", "SIM002", "--out", desk.out, "--json").json
    assert said == {"rows_removed": {"SIM001": 45, "SIM002": 46}}
    for table in ("panel", "term_structure", "findings", "alerts"):
        assert_same_figures(
            *(read_panel(at, table=table) for at in (desk.out, desk.root / "fresh-0"))
        )
    assert list(read_firms(desk.out)["ticker"]) == list(read_as_of(desk.out)["ticker"]) == others
    assert not list(desk.out.glob("[pft]*/2023-04.parquet"))
    assert desk.run(tickers=others).rows == 0
    assert desk.run(tickers=["SIM001"]).rows == 262


def test_a_mistyped_ticker_removes_nothing(desk, cli):
    desk.backfill("2023-06-01")
    before = stored_bytes(desk.out)
    outcome = cli("remove", "SIM001", "SIM02", "--out", desk.out)
    assert outcome.status == 2 and "SIM002" in outcome.err
    assert stored_bytes(desk.out) == before
    assert cli("remove", "SIM001", "--out", desk.root / "nowhere").status == 2
    assert not (desk.root / "nowhere").exists()


def test_a_kill_at_any_step_of_a_removal_spares_the_other_firms(desk):
    desk.backfill("2023-05-29", "2023-06-02", tickers=["SIM001", "SIM002"])
    expected = read_panel(desk.out, tickers="SIM002")
    for step in count(1):
        out = shutil.copytree(desk.out, desk.root / f"killed-{step}")
        code = victims.exit_code(victims.killed_removing, str(out), "SIM001", step)
        assert code in (0, -signal.SIGKILL)
        assert_same_figures(read_panel(out, tickers="SIM002"), expected)
        if "SIM001" in set(read_firms(out)["ticker"]):
            structcredit.remove("SIM001", out=out)
        assert_same_figures(read_panel(out), expected)
        assert list(read_as_of(out)["ticker"]) == ["SIM002"]
        if code == 0:
            break
    assert step > 6
