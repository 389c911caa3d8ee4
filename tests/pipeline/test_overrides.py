"""Overrides in runs: any change to them reaches the stored rows, and is reported."""

import pandas as pd

from structcredit import build_panel, explain, read_panel, remove, run
from tests.market import Desk, assert_same_figures

START = "2023-06-01"
HEADINGS = "ticker,start_date,end_date,field,value,reason\n"


def test_adding_changing_and_removing_an_override_revises_the_stored_rows(tmp_path):
    desk, path = Desk(tmp_path, n_firms=2), tmp_path / "overrides.csv"
    path.write_text(HEADINGS)
    desk.backfill(START, overrides=path)

    def causes_after(rows):
        path.write_text(HEADINGS + rows)
        revisions = desk.run(overrides=path).revisions
        expected = build_panel(**desk.sources, start=START, overrides=path)
        assert_same_figures(read_panel(desk.out), expected)
        assert revisions["tickers"] == ["SIM001"] and revisions["material_firms"] == 1
        return list(revisions["causes"])

    assert causes_after("SIM001,,,long_term_debt,9e11,A guarantee") == ["overrides"]
    assert read_panel(desk.out, tickers="SIM001")["long_term_debt"].eq(9e11).all()
    assert "overrides" in causes_after("SIM001,,,long_term_debt,1e9,A guarantee")[0]

    path.write_text(HEADINGS + "SIM001,,,long_term_debt,1e9,A lease")
    desk.run(overrides=path)
    seen = read_panel(desk.out, table="findings").query("check == 'overridden'")["seen"]
    assert len(seen) and seen.str.endswith("A lease").all()
    assert causes_after("") == ["overrides"]


def test_the_folder_keeps_its_overrides_until_they_are_cleared(tmp_path):
    desk, path = Desk(tmp_path, n_firms=2), tmp_path / "overrides.csv"
    path.write_text(HEADINGS + "SIM001,2023-06-05,,total_liabilities,9e11,A guarantee")
    desk.backfill(START, "2023-06-29", overrides=path)
    expected = build_panel(**desk.sources, start=START, overrides=path)
    summary = desk.run()
    assert not summary.revisions and "keeps 1 override, for SIM001" in " ".join(summary.notes)
    assert_same_figures(read_panel(desk.out), expected)

    remove("SIM001", out=desk.out)
    desk.backfill(START)
    assert_same_figures(read_panel(desk.out), expected)

    cleared = pd.read_csv(path)[:0]
    assert run(date="2023-06-30", out=desk.out, overrides=cleared, **desk.sources).revisions
    assert "override" not in " ".join(desk.run().notes)
    assert_same_figures(read_panel(desk.out), build_panel(**desk.sources, start=START))


def test_explain_leaves_out_a_span_that_has_ended(tmp_path):
    (path := tmp_path / "overrides.csv").write_text(
        f"{HEADINGS}SIM001,2023-06-05,2023-06-09,total_liabilities,9e11,First\n"
        "SIM001,2023-06-10,,total_liabilities,8e11,Second"
    )
    panel = build_panel(**Desk(tmp_path, n_firms=1).sources, start=START, overrides=path)
    for day, reason in (("2023-06-09", "First"), ("2023-06-12", "Second")):
        assert explain("SIM001", day, panel=panel).overrides["seen"].item().endswith(reason)


def test_a_corrected_day_in_a_rolling_file_applies_and_the_note_says_so(tmp_path):
    desk = Desk(tmp_path, n_firms=2)
    desk.backfill(START, "2023-06-29")
    prices = desk.market.prices.copy()
    corrected = (prices["ticker"] == "SIM001") & (prices["date"] == "2023-06-15")
    prices.loc[corrected, "price"] *= 1.05
    desk.edit(prices=prices[corrected | (prices["date"] == "2023-06-30")])
    summary = desk.run(max_failed_share=1)
    assert summary.revisions["since"] == "2023-06-15"
    assert "corrections to other rows apply" in " ".join(summary.notes)
    desk.edit(prices=prices)
    assert_same_figures(read_panel(desk.out), desk.fresh_panel(START))


def test_explain_shows_an_override_that_began_before_the_panel(tmp_path):
    desk, path = Desk(tmp_path, n_firms=2), tmp_path / "overrides.csv"
    ended = "SIM001,2022-03-01,2022-03-31,shares,1e6,A buyback\n"
    for reason in ("A spin-off", "A special dividend"):
        path.write_text(f"{HEADINGS}{ended}SIM001,2023-01-10,,distribution,0.01,{reason}")
        desk.run(overrides=path) if desk.out.exists() else desk.backfill(START, overrides=path)
        frame = build_panel(**desk.sources, start=START, overrides=path)
        for result in (explain("SIM001", out=desk.out), explain("SIM001", panel=frame)):
            (seen,) = result.overrides["seen"]
            assert seen.startswith("ex-date 2023-01-10") and seen.endswith(reason)
    assert explain("SIM002", out=desk.out).overrides.empty


def test_every_run_reports_the_overrides_that_match_nothing(tmp_path):
    desk = Desk(tmp_path, n_firms=2)
    overrides = pd.DataFrame({"ticker": ["SIM001", "NONE1"], "field": "shares", "value": 1e6})
    overrides = overrides.assign(start_date="2001-01-01", end_date="2001-12-31", reason="A test")
    for day in ("2023-06-29", "2023-06-30"):
        notes = " ".join(run(date=day, out=desk.out, overrides=overrides, **desk.sources).notes)
        assert "no such ticker: shares for NONE1" in notes
        assert "shares for SIM001 from 2001-01-01 to 2001-12-31 matches nothing" in notes
