"""No run changes a stored row silently: a loss is refused, and a revision is reported."""

import json
import shutil
import signal
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from structcredit import InputError, read_panel
from structcredit.core import serious_flags
from structcredit.flows import launch
from structcredit.pipeline import FailedRun
from structcredit.store import open_folder, runs_newest_first
from structcredit.store._parquet import encode, read_file
from structcredit.store._write import _out_of_date
from tests.market import Desk, assert_same_figures, stored_bytes
from tests.pipeline.hooks import webhook
from tests.store import victims

EVE, TODAY = "2023-06-29", "2023-06-30"


def rich_desk(root):
    """Five firms whose files have every kind of field that moves an estimate."""
    desk = Desk(root, n_firms=5)
    prices, balance_sheets = desk.market.prices, desk.market.balance_sheets
    desk.edit(
        prices=prices.assign(dividend=prices["price"] * 0.01 * (prices["date"].dt.day == 15)),
        balance_sheets=balance_sheets.assign(
            current_liabilities=0.6 * balance_sheets["total_liabilities"]
        ),
    )
    return desk


@pytest.fixture(scope="module")
def restore_desk(tmp_path_factory):
    desk = rich_desk(tmp_path_factory.mktemp("desk"))
    desk.backfill("2023-05-01", EVE)
    return desk.snapshot()


@pytest.fixture
def desk(restore_desk):
    return restore_desk()


def summary_of(desk, day=TODAY, **options):
    try:
        return desk.run(day, **options)
    except FailedRun as failed:
        return failed.summary


def scale(desk, column, factor, tickers):
    rows = desk.market.balance_sheets.copy()
    rows.loc[rows["ticker"].isin(tickers), column] *= factor
    desk.edit(balance_sheets=rows)


@pytest.mark.parametrize("has_history", [True, False])
def test_a_lost_column_fails_the_run_until_it_is_restored(desk, has_history):
    before, whole = read_panel(desk.out), desk.market.balance_sheets
    if not has_history:
        shutil.rmtree(desk.out / "history")
    desk.edit(balance_sheets=whole.drop(columns="current_liabilities"))
    for _ in range(2):
        with pytest.raises(FailedRun, match=r"lost current_liabilities in .* 5 of 5 firms"):
            desk.run()
        assert_same_figures(read_panel(desk.out, end=EVE), before)
        assert read_panel(desk.out, start=TODAY)["flags"].str.contains("input_missing").all()
    desk.edit(balance_sheets=whole)
    assert not desk.run().missing_inputs
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2023-05-01"))


def test_replace_accepts_a_loss_for_good(desk):
    desk.edit(balance_sheets=desk.market.balance_sheets.drop(columns="current_liabilities"))
    assert summary_of(desk).error
    assert "current_liabilities in balance_sheets" in desk.run(replace=True).revisions["causes"]
    assert not desk.run().missing_inputs
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2023-05-01"))


def test_replace_accepts_a_column_that_files_of_one_day_have_lost(desk):
    prices = desk.market.prices.drop(columns="dividend")
    for day, accepts in ((TODAY, False), (TODAY, True), ("2023-07-03", False)):
        desk.edit(prices=prices[prices["date"] == TODAY].assign(date=pd.Timestamp(day)))
        summary = summary_of(desk, day, replace=accepts)
        is_refused = day == TODAY and not accepts
        assert list(summary.missing_inputs) == (["dividend in prices"] if is_refused else [])
        assert read_panel(desk.out)["flags"].str.contains("input_missing").any() == is_refused


def test_one_firms_loss_is_named_and_another_firms_correction_goes_through(desk):
    before = read_panel(desk.out, tickers="SIM001")
    scale(desk, "long_term_debt", 0.8, ["SIM001", "SIM002"])
    scale(desk, "short_term_debt", np.nan, ["SIM001"])
    summary = desk.run()
    assert summary.missing_inputs == {"short_term_debt in balance_sheets": ["SIM001"]}
    assert summary.revisions["tickers"] == ["SIM002"]
    assert_same_figures(read_panel(desk.out, tickers="SIM001", end=EVE), before)


@pytest.mark.parametrize("has_history", [True, False])
def test_a_firm_whose_newest_balance_sheet_has_gone_keeps_its_rows(desk, has_history):
    before, rows = read_panel(desk.out), desk.market.balance_sheets
    if not has_history:
        shutil.rmtree(desk.out / "history")
    desk.edit(balance_sheets=rows[(rows["ticker"] != "SIM004") | (rows["period_end"] < "2023")])
    assert desk.run().missing_inputs == {"rows of balance_sheets": ["SIM004"]}
    assert_same_figures(read_panel(desk.out, end=EVE), before)


def test_a_column_that_is_wholly_blank_in_a_file_of_new_balance_sheets_is_lost(desk):
    newest = desk.market.balance_sheets.groupby("ticker").tail(1)
    new = newest.assign(period_end=pd.Timestamp("2023-06-15"), publish_date=pd.Timestamp(EVE))
    desk.edit(balance_sheets=new.assign(current_liabilities=np.nan))
    assert list(summary_of(desk).missing_inputs) == ["current_liabilities in balance_sheets"]
    assert read_panel(desk.out, start=TODAY)["flags"].str.contains("input_missing").all()


def test_a_universe_that_has_lost_a_column_changes_no_row(desk):
    universe = desk.root / "universe.csv"
    universe.write_text("ticker,is_financial\nSIM001,yes\n")
    assert desk.run(EVE, universe=universe).revisions["firms"] == 1
    expected = desk.fresh_panel("2023-05-01", universe=universe)
    universe.write_text("ticker\nSIM001\n")
    lost = summary_of(desk, universe=universe).missing_inputs
    assert lost == {"is_financial in universe": ["SIM001"]}
    assert_same_figures(read_panel(desk.out, tickers="SIM001"), expected)
    assert desk.run(universe=universe, replace=True).revisions["firms"] == 1
    assert not desk.run(universe=universe).missing_inputs


def test_a_corrected_period_end_is_no_loss(desk):
    rows = desk.market.balance_sheets
    desk.edit(balance_sheets=rows.assign(period_end=rows["period_end"] - pd.Timedelta(days=31)))
    assert not desk.run().missing_inputs
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2023-05-01"))


def test_a_healthy_feed_that_drops_rows_or_values_has_lost_nothing(tmp_path):
    desk, weekly = Desk(tmp_path, n_firms=3), {"window": 126, "min_returns": 20}
    prices, balance_sheets = desk.market.prices, desk.market.balance_sheets
    prices = prices[(prices["ticker"] != "SIM003") | (prices["date"] < "2023-04-01")]
    for day, ex_date in (("2023-06-27", "2023-05-05"), ("2023-06-28", "2023-05-12")):
        # This week's row moves on a day, and a dividend's date is corrected.
        rows = prices[(prices["date"].dt.day_of_week == 4) | (prices["date"] == day)]
        rows = rows[rows["date"] <= day]
        desk.edit(prices=rows.assign(dividend=np.where(rows["date"] == ex_date, 0.5, np.nan)))
        assert not desk.run(day, **weekly).missing_inputs
        # The delisted firm leaves the file of balance sheets.
        desk.edit(balance_sheets=balance_sheets[balance_sheets["ticker"] != "SIM003"])


def degrade(market, random):
    """The market as a faulty feed gives it."""
    name = random.choice(["prices", "balance_sheets"])
    rows = getattr(market, name)
    day = "date" if name == "prices" else "period_end"
    optional = ["dividend", "shares", "short_term_debt", "long_term_debt", "current_liabilities"]
    column = random.choice(
        [each for each in [*optional, "total_liabilities", "publish_date"] if each in rows]
    )
    some_firms = rows["ticker"].isin(random.choice(market.firms["ticker"], 2))
    match random.choice(["drop a column", "blank a field", "shorten", "today only", "stop"]):
        case "drop a column":
            rows = rows.drop(columns=column)
        case "blank a field":
            rows = rows.assign(**{column: rows[column].mask(some_firms)})
        case "shorten":
            rows = rows[rows[day] >= rows[day].quantile(random.uniform(0.3, 0.9))]
        case "today only":
            rows = rows.groupby("ticker").tail(1)
        case "stop":
            rows = rows[~some_firms | (rows[day] < rows[day].max() - pd.Timedelta(days=100))]
    return replace(market, **{name: rows})


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    desk = rich_desk(tmp_path_factory.mktemp("stored"))
    desk.backfill("2023-05-01", "2023-06-28")
    return desk, desk.fresh_panel("2023-05-01").set_index(["ticker", "date"])


def differing(rows, others):
    columns = ["equity", "default_point_kmv", "distance_to_default", "pd_empirical"]
    same = np.isclose(rows[columns], others.loc[rows.index, columns], rtol=1e-7, equal_nan=True)
    return ~same.all(axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_a_feed_that_degrades_at_random_changes_nothing_silently(stored, tmp_path, seed):
    (source, truth), random = stored, np.random.default_rng(seed)
    desk = Desk(tmp_path, n_firms=1)
    shutil.copytree(source.out, desk.out)
    if not (has_history := seed % 4):
        shutil.rmtree(desk.out / "history")
    for day in (EVE, TODAY) if has_history else [EVE]:
        before = read_panel(desk.out).set_index(["ticker", "date"])
        prices = source.market.prices
        market = degrade(replace(source.market, prices=prices[prices["date"] <= day]), random)
        desk.save(market)
        try:
            summary = summary_of(desk, day)
        except InputError:  # the reader refuses a file that lacks a required column
            assert read_panel(desk.out).set_index(["ticker", "date"]).equals(before)
            return
        after = read_panel(desk.out).set_index(["ticker", "date"])

        changed = before.index[differing(before, after)]
        assert set(changed.get_level_values("ticker")) <= set(summary.revisions.get("tickers", []))
        assert len(changed) <= summary.revisions.get("rows", 0)
        new = after.drop(before.index)
        assert len(new) >= 3
        if not has_history:  # the panel alone cannot tell every loss from a correction
            new = new.drop(summary.revisions.get("tickers", []), level="ticker")
        assert new["flags"][differing(new, truth)].map(serious_flags).map(bool).all()


def test_a_revision_is_reported_everywhere(desk, cli, monkeypatch):
    before = read_panel(desk.out)
    scale(desk, "current_liabilities", 1.6, ["SIM002", "SIM003"])
    out = shutil.copytree(desk.out, desk.root / "for-json")
    with webhook() as hook:
        monkeypatch.setenv("STRUCTCREDIT_NOTIFY", hook.address)
        printed = cli("run", "--date", TODAY, *desk.flags()).out
        assert not cli("run", "--date", TODAY, *desk.flags(), "--json").json["revisions"]
        (message,) = hook.received
    monkeypatch.delenv("STRUCTCREDIT_NOTIFY")
    revisions = cli("run", "--date", TODAY, *desk.flags(out), "--json").json["revisions"]

    after = read_panel(desk.out, end=EVE)
    changed = after["current_liabilities"] != before["current_liabilities"]
    assert (revisions["firms"], revisions["rows"]) == (2, changed.sum())
    assert revisions["since"] == "2023-05-01"
    assert revisions["causes"] == {"current_liabilities in balance_sheets": 2}
    row, largest = (
        (after["pd_empirical"] - before["pd_empirical"]).abs().idxmax(),
        revisions["largest"][0],
    )
    assert (largest["ticker"], largest["date"]) == (
        after["ticker"][row],
        f"{after['date'][row]:%F}",
    )
    assert largest["pd_before"] == before["pd_empirical"][row] < largest["pd_after"]
    records = [each["revisions"] for each in runs_newest_first(open_folder(desk.out))]
    assert records == [{}, revisions, {}]
    for text in (printed, message["message"]):
        assert "current_liabilities" in text and "2023-05-01" in text and largest["date"] in text


def test_a_rate_that_comes_a_day_late_is_reported_but_is_not_material(tmp_path):
    desk = Desk(tmp_path, n_firms=2)
    rates = desk.market.rates
    desk.edit(rates=rates.assign(rate=rates["rate"] + 0.02 * (rates["date"] == EVE)))
    with webhook() as hook:
        for day in (EVE, TODAY):
            desk.as_known_on(day)
            summary = desk.run(day, max_revised_share=0, notify=hook.address)
    assert summary.revisions["causes"] == {"a rate that came late": 2}
    assert (summary.revisions["rows"], summary.revisions["material_firms"]) == (2, 0)
    assert not any("Revised" in each["message"] for each in hook.received)


def test_max_revised_share_holds_back_a_larger_restatement(desk):
    scale(desk, "long_term_debt", 0.5, ["SIM001", "SIM002"])
    before = stored_bytes(desk.out)
    with pytest.raises(FailedRun, match="revise 2 of 5 firms") as failed:
        desk.run(max_revised_share=0.39)
    assert failed.value.summary.revisions["held_back"] and stored_bytes(desk.out) == before

    other = shutil.copytree(desk.out, desk.root / "other")
    assert desk.run(max_revised_share=0.4, out=str(other)).revisions["firms"] == 2
    assert desk.run(max_revised_share=0.39, replace=True).revisions["firms"] == 2
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2023-05-01"))


def test_published_keeps_what_each_daily_run_first_said(desk):
    assert read_panel(desk.out, table="published").empty  # a backfill publishes nothing
    started = pd.Timestamp.now("UTC")
    desk.run()
    first = read_panel(desk.out, table="published")
    assert_same_figures(first.drop(columns="published_at"), read_panel(desk.out, start=TODAY))
    assert first["published_at"].between(started, pd.Timestamp.now("UTC")).all()

    scale(desk, "long_term_debt", 0.5, ["SIM001"])
    desk.run()
    desk.backfill("2023-05-01", replace=True)
    assert desk.run(replace=True, recovery=0.3).revisions["causes"] == {"the model": 5}
    assert read_panel(desk.out, start=TODAY)["default_point"][0] < first["default_point"][0]
    pd.testing.assert_frame_equal(read_panel(desk.out, table="published"), first, check_exact=True)


def test_a_damaged_month_of_published_is_set_aside(desk):
    desk.run(tickers=["SIM001"])
    (desk.out / "published/2023-06.parquet").write_bytes(b"torn")
    assert any("No run can rebuild it" in note for note in desk.run().notes)
    assert [path.read_bytes() for path in desk.out.glob("damaged/*")] == [b"torn"]
    assert len(read_panel(desk.out, table="published")) == 4


def test_a_kill_at_any_step_loses_no_revision_and_no_history(tmp_path):
    """The run restates a firm's adjusted prices, corrects a balance sheet, and adds a day."""
    desk, options = Desk(tmp_path, n_firms=2), {"split_adjusted": True, "workers": 1}
    options |= {"window": 60, "min_returns": 20}
    desk.shorten("2023-03-01")
    prices = desk.market.prices
    desk.backfill("2023-05-25", EVE, **options)
    restated = prices.assign(price=prices["price"] / 2, shares=prices["shares"] * 2)
    scale(desk, "long_term_debt", 0.5, ["SIM001"])
    desk.edit(prices=restated)
    expected = desk.fresh_panel("2023-05-25", **options)
    desk.edit(prices=restated.groupby("ticker").tail(5))

    for step in count(1):
        out = shutil.copytree(desk.out, desk.root / f"killed-{step}")
        job = desk.job(None, TODAY, out=str(out), **options)
        code = victims.exit_code(victims.killed_between_files, job, step)
        assert code in (0, -signal.SIGKILL)
        published = read_panel(out, table="published")
        launch(job)
        assert_same_figures(read_panel(out), expected)
        now = read_panel(out, table="published")
        assert len(now) == 2 and (published.empty or now.equals(published))
        reported = [json.loads(path.read_text())["revisions"] for path in out.glob("runs/*")]
        assert {each["rows"] for each in reported if each} == {(len(expected) - 2) // 2}
        assert not (out / ".revisions.json").exists()
        if code == 0:
            break
    assert step > 10


def test_descriptions_and_the_columns_of_a_new_format_are_no_revision(desk):
    for path in (desk.out / "panel").iterdir():
        folder, name = open_folder(str(desk.out)), f"panel/{path.name}"
        rows, footer = read_file(folder, name)
        for column in ("implied_rating_score", "total_assets"):
            rows = rows.set_column(
                rows.column_names.index(column), column, pa.nulls(len(rows), pa.float64())
            )
        folder.write(name, encode(rows, footer.settings, _out_of_date(footer.manifest())))
    firms = pd.DataFrame({"ticker": desk.market.prices["ticker"].unique(), "industry": "Tools"})
    firms.to_csv(path := desk.root / "firms.csv", index=False)
    summary = desk.run(universe=path)
    assert summary.rows_corrected and not summary.revisions
    assert read_panel(desk.out)["implied_rating_score"].notna().all()
