"""The market's spreads in runs: daily runs equal a backfill, and nothing stored is erased."""

import shutil

import numpy as np
import pandas as pd
import pytest

from structcredit import InputError, build_panel, read_panel
from structcredit.pipeline._spreads import spread_hashes
from tests.market import Desk, assert_same_figures

START, EVE, TODAY = "2023-05-01", "2023-06-29", "2023-06-30"
DAYS = pd.bdate_range("2023-04-03", TODAY).as_unit("s")
SPREADS = pd.DataFrame({"date": DAYS, "AAA": 0.5, "BBB": 1 + np.arange(len(DAYS)) / 100, "CCC": 9})


def saved(desk, rows):
    rows.to_csv(path := desk.root / "spreads.csv", index=False)
    return str(path)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """On its last day, the folder has only the spreads of the day before, as with FRED."""
    desk = Desk(tmp_path_factory.mktemp("spreads"), n_firms=2)
    desk.backfill(START, EVE, market_spreads=saved(desk, SPREADS[SPREADS["date"] < EVE]))
    return desk


@pytest.fixture
def desk(stored, tmp_path):
    desk = Desk(tmp_path, n_firms=2)
    shutil.copytree(stored.out, desk.out)
    return desk


def expected(desk, spreads):
    return build_panel(**desk.sources, start=START, market_spreads=spreads)


def test_late_corrected_and_rolling_spreads_give_the_rows_of_a_backfill(desk):
    summary = desk.run(market_spreads=saved(desk, SPREADS[-3:]))
    assert summary.revisions["causes"].keys() == {"market_spreads"}
    assert (summary.revisions["since"], summary.revisions["material_firms"]) == (EVE, 0)
    assert_same_figures(read_panel(desk.out), expected(desk, SPREADS))

    corrected = SPREADS.assign(BBB=SPREADS["BBB"].mask(SPREADS["date"] == "2023-05-10", 2))
    summary = desk.run(market_spreads=saved(desk, corrected[corrected["date"] != "2023-06-01"]))
    assert summary.rows_corrected == 2 * len(pd.bdate_range(START, "2023-05-31"))
    assert any("lost values, the first on 2023-06-01" in note for note in summary.notes)
    assert_same_figures(read_panel(desk.out), expected(desk, corrected))


def test_only_none_blanks_the_stored_spreads(desk):
    summary = desk.run()
    assert not summary.revisions and any("stored ones were used" in n for n in summary.notes)
    assert read_panel(desk.out)["fair_spread"].notna().all()
    for setting in ("None", None):
        desk.run(market_spreads=setting)
        assert read_panel(desk.out)["fair_spread"].isna().all()


def test_stale_spreads_give_a_note_and_a_blank(desk):
    panel = expected(desk, SPREADS[SPREADS["date"] <= START])
    assert panel["date"][panel["fair_spread"].notna()].max() == pd.Timestamp("2023-05-11")
    assert any("blank on 36 days from 2023-05-12" in note for note in panel.attrs["notes"])


def test_a_missing_file_is_refused(desk):
    with pytest.raises(InputError, match=r"no such file or folder\. Give one, or fred or none"):
        desk.run(market_spreads="spreds.csv")


def test_a_day_is_hashed_with_the_spreads_that_apply_on_it():
    days = pd.Series(pd.date_range("2023-04-02", "2023-04-15").as_unit("s"))
    hashes = spread_hashes(SPREADS[:2], days)
    assert pd.factorize(hashes)[0].tolist() == [0, 1, *[2] * 11, 0] and hashes[0] == 0
