"""`show` on what real daily runs first published, with a correction between two of them."""

import shutil

import pandas as pd
import pytest

from structcredit import read_panel, show
from structcredit.core import InputError
from tests.market import Desk

ESTIMATES = ["date", "ticker", "pd_empirical", "distance_to_default", "default_point"]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """Backfilled to 19 May. Daily runs publish up to 23 June and, after a correction, the rest."""
    desk = Desk(tmp_path_factory.mktemp("published"), n_firms=3)
    desk.backfill("2023-05-01", "2023-05-19")
    shutil.copytree(desk.out, desk.root / "backfilled")
    desk.run("2023-06-23")
    desk.shown_then = show(out=desk.out)
    desk.stored_then = read_panel(desk.out)
    corrected = desk.market.balance_sheets.copy()
    lines = corrected.filter(regex="debt|liabilities").columns
    corrected.loc[corrected["ticker"] == "SIM001", lines] *= 1.2
    desk.edit(balance_sheets=corrected)
    desk.corrected_at = pd.Timestamp.now("UTC")
    desk.run("2023-06-30")
    return desk


def test_a_past_day_reads_as_it_did_before_the_correction(desk):
    rows = show(date="2023-06-23", as_published=True, out=desk.out)
    pd.testing.assert_frame_equal(rows.drop(columns="published_at"), desk.shown_then)
    assert (rows["published_at"] < desk.corrected_at).all() and rows.attrs == desk.shown_then.attrs
    now, then = (
        show("SIM001", "2023-06-23", as_published=each, out=desk.out) for each in (False, True)
    )
    assert now["default_point"][0] == pytest.approx(1.2 * then["default_point"][0])


def test_changes_are_between_published_rows(desk):
    row = show(as_published=True, out=desk.out).set_index("ticker").loc["SIM001"]
    now = show("SIM001", out=desk.out).iloc[0]
    assert row["pd_empirical"] == now["pd_empirical"] and row["published_at"] > desk.corrected_at
    before = desk.stored_then.set_index(["ticker", "date"]).loc["SIM001", "distance_to_default"]
    for name, day in (("week", "2023-06-23"), ("month", "2023-05-30")):
        change = row[f"distance_change_{name}"]
        assert change == pytest.approx(now["distance_to_default"] - before[day])
        assert change < now[f"distance_change_{name}"]


@pytest.mark.parametrize("tickers", [None, "sim001"])
def test_a_range_has_the_published_days_and_counts_the_others(desk, tickers):
    rows = show(tickers, start="2023-05-18", end="2023-05-23", as_published=True, out=desk.out)
    expected = desk.stored_then.query("'2023-05-22' <= date <= '2023-05-23'")
    expected = expected.query("ticker == 'SIM001'") if tickers else expected
    pd.testing.assert_frame_equal(rows[ESTIMATES], expected[ESTIMATES].reset_index(drop=True))
    assert f"never published: {len(rows)} of the panel's {2 * len(rows)}" in rows.attrs["notes"][0]
    assert rows["distance_change_week"].isna().all()


@pytest.mark.parametrize(
    "asked",
    [
        {"date": "2023-05-19"},
        {"date": "2023-05-19", "tickers": "SIM001"},
        {"start": "2023-05-01", "end": "2023-05-19"},
        {"tickers": "OTHER"},
    ],
)
def test_a_request_for_which_nothing_was_published(desk, asked):
    with pytest.raises(InputError, match=r"published rows .* has no row.*backfill publishes none"):
        show(as_published=True, out=desk.out, **asked)


def test_a_backfilled_folder_and_a_frame_have_published_nothing(desk):
    with pytest.raises(InputError, match="Nothing has been published"):
        show(as_published=True, out=desk.root / "backfilled")
    with pytest.raises(InputError, match="data frame has no published rows"):
        show(as_published=True, panel=desk.stored_then)


def test_published_rows_keep_their_horizon_when_the_folders_is_replaced(desk, tmp_path):
    out = shutil.copytree(desk.out, tmp_path / "out")
    desk.backfill("2023-05-01", out=str(out), horizon=2, replace=True)
    horizons = [show(as_published=each, out=out).attrs["horizon"] for each in (False, True)]
    assert horizons == [2, 1]


def test_the_command_gives_the_time_of_publication_in_every_form(desk, cli, tmp_path):
    moment = show(as_published=True, out=desk.out)["published_at"][0]
    command = ("show", "--as-published", "--out", desk.out)
    text = cli(*command, "--export", tmp_path / "rows.xlsx").out
    assert "as first published" in text and f"{moment:%Y-%m-%d %H:%M}" in text
    exported = pd.read_excel(tmp_path / "rows.xlsx", engine="calamine")
    assert pd.Timestamp(exported["published_at"][0]) == moment
    assert pd.Timestamp(cli(*command, "--json").json[0]["published_at"]) == moment
    assert "No row passes" in cli(*command, "--min-pd", 0.99).out
