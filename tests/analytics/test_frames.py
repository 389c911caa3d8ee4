"""Whatever reads a panel gives the same from a frame as from a folder."""

import numpy as np
import pandas as pd
import pytest

from structcredit import backfill, build_panel, explain, fit_map, read_panel, show, validate_panel

DAYS = pd.bdate_range("2020-01-01", "2023-12-29")
TICKERS = [f"F{number}" for number in range(12)]
DEFAULTS = pd.DataFrame({"ticker": TICKERS[:6], "default_date": "2022-09-15"})
OBSERVED = {"observation_end": "2023-12-29", "dates": "quarter-end"}


def inputs(tickers):
    random = np.random.default_rng(5)
    walks = 20 * np.exp(random.normal(0, 0.03, (len(DAYS), len(tickers))).cumsum(axis=0))
    wide = pd.DataFrame(walks, DAYS.rename("date"), pd.Index(tickers, name="ticker"))
    prices = wide.stack().reset_index(name="price").assign(shares=5e7)
    ends = pd.date_range("2019-06-30", "2023-06-30", freq="QE")
    sheets = pd.MultiIndex.from_product([tickers, ends], names=["ticker", "period_end"])
    return prices, sheets.to_frame(index=False).assign(
        short_term_debt=1e7, long_term_debt=4e7, current_liabilities=6e7, total_liabilities=1e8
    )


@pytest.fixture(scope="module")
def panels(tmp_path_factory):
    """A two-year panel: its folder, the frame that records its settings, and one that does not."""
    folder, (prices, sheets) = tmp_path_factory.mktemp("frames"), inputs(TICKERS)
    sheets.iloc[:, 2:] *= 20
    files = {"prices": folder / "prices.csv", "balance_sheets": folder / "sheets.csv"}
    for table, path in zip((prices, sheets), files.values(), strict=True):
        table.to_csv(path, index=False)
    options = files | {"rates": 0.03, "horizon": 2}
    backfill(start=DAYS[0], end=DAYS[-1], out=folder / "out", engine="local", **options)
    bare = read_panel(folder / "out").iloc[::-1].set_index(["ticker", "date"])
    bare.attrs.clear()
    return folder / "out", build_panel(**options), bare


@pytest.mark.parametrize(
    "table_of",
    [
        lambda panel: show(panel=panel),
        lambda panel: show("f3", start="2023-12-01", panel=panel),
        lambda panel: (
            explain("f3", "2023-06-30", panel=panel)
            .to_frame()
            .query("field != 'source' and table != 'assumptions'")
        ),
        lambda panel: fit_map(DEFAULTS, panel=panel, **OBSERVED).table(),
        lambda panel: validate_panel(
            DEFAULTS, panel=panel, horizons=[1, 2], resamples=10, save=False, **OBSERVED
        ).summary.drop(columns="panel"),
    ],
    ids=["show", "history", "explain", "fit_map", "validate"],
)
def test_a_frame_gives_what_its_folder_does(panels, table_of):
    stored, *others = (table_of(panel).reset_index(drop=True) for panel in panels)
    for table in others:
        pd.testing.assert_frame_equal(table, stored)


def test_a_frame_that_cannot_show_its_horizon_says_what_is_assumed(panels):
    few = panels[2][["distance_to_default"]]
    options = {"panel": few, "resamples": 10, **OBSERVED}
    assert "taken to be one year" in validate_panel(DEFAULTS, **options).notes[0]
    told = validate_panel(DEFAULTS, horizon=2, **options)
    assert set(told.summary["horizon"]) == {2} and "taken to be" not in "".join(told.notes)


def test_explain_names_the_rows_that_a_slice_lacks_and_they_are_enough(panels):
    built = panels[1]
    result = explain("F3", panel=built[built["date"] > "2023-10-01"])
    assert result.rerun is None and "rows from 2022-12-06 to 2023-12-29" in result.notes[0]
    assert explain("F3", panel=built[built["date"] >= "2022-12-06"]).rerun.matches_stored


def test_no_backfill_is_advised_for_days_before_the_first_share_count():
    prices, sheets = inputs(["LATE"])
    prices.loc[prices["date"] < "2023-10-02", "shares"] = np.nan
    note, _no_spread = explain("LATE", panel=build_panel(prices, sheets, 0.03)).notes
    assert "first shares outstanding, of 2023-10-02" in note and "backfill" not in note


def test_explain_says_when_the_pd_rests_on_new_liabilities_that_are_not_debt():
    prices, sheets = inputs(["HOLDS"])
    plain = explain("HOLDS", panel=build_panel(prices, sheets, 0.03))
    held = sheets["period_end"] >= "2023-06-30"
    sheets.loc[held, ["current_liabilities", "total_liabilities"]] += 20 * plain.row["equity"]
    not_debt, leap, _no_spread = explain("HOLDS", panel=build_panel(prices, sheets, 0.03)).notes
    assert "against 30.00m on debt" in not_debt and "rose from 80.00m" in leap
    assert not any("default point" in note for note in plain.notes)
