"""The shared small inputs that once gave a plausible wrong estimate."""

import shlex

import pandas as pd
import pytest

from structcredit import read_panel
from structcredit.core import serious_flags
from structcredit.inputs import suspect_moves


@pytest.fixture
def backfill(cli, shared):
    """Run a case's first command, and give its rows by date."""

    def run(case, *more):
        folder = shared / "cases" / case
        words = shlex.split((folder / "cmd.txt").read_text().splitlines()[0].split(";")[0])[1:]
        words = [folder / word if (folder / word).is_file() else word for word in words]
        assert cli(*words, "--engine", "local", *more).status == 0
        return read_panel(words[words.index("--out") + 1]).set_index("date")

    return run


def all_flagged(rows, word):
    return all(word in serious_flags(each) for each in rows["flags"])


def test_a_feed_of_balance_sheets_that_has_stopped(backfill):
    rows = backfill("sheets-feed-stops").loc["2024-03-01"]
    assert len(rows) == 3 and all_flagged(rows, "balance_sheet_overdue")


def test_a_listed_split_that_was_not_applied(backfill):
    rows = backfill("yahoo-split-listed-not-applied")
    assert rows["equity"]["2024-06-07"] == pytest.approx(22.236e9, rel=1e-4)
    assert rows["distance_to_default"]["2024-12-31"] == pytest.approx(5.88, abs=0.005)


def test_investing_coms_prices_are_known_to_be_split_adjusted(backfill):
    rows = backfill("investing-com-adjusted")
    assert rows["equity"]["2024-03-28"] == pytest.approx(29.532e9, rel=1e-4)
    assert rows["distance_to_default"]["2024-03-28"] == pytest.approx(6.75, abs=0.005)
    assert not any("price_basis_unknown" in flags for flags in rows["flags"])


@pytest.mark.parametrize(
    ("case", "word"),
    [
        ("traded-prices-restated-counts", "count_basis_unknown"),
        ("thousands", "unit_mismatch"),
        ("bank-unmarked", "may_be_financial"),
        ("rupee-price-dollar-statement", "currency_mismatch"),
    ],
)
def test_a_suspect_input_flags_every_row(backfill, case, word):
    assert all_flagged(backfill(case), word)


def test_a_blank_debt_line(backfill):
    rows = backfill("debt-line-blank").loc["2023-02-01":"2023-04-25"]
    assert set(rows["default_point"]) == {34_634e6 + 60_036e6 / 2}
    assert all_flagged(rows, "debt_carried")


def test_a_ticker_that_is_reused_after_a_short_gap(backfill):
    rows = backfill("reused-ticker-short-gap").loc["2023-05-22":]
    assert "new_listing" in rows["flags"].iloc[0]
    assert set(rows["status"]) == {"no_balance_sheet"}


def test_a_successors_first_date_excludes_the_earlier_firms_balance_sheets(backfill, tmp_path):
    (tmp_path / "firms.csv").write_text("ticker,first_date\nACME,2023-08-01\n")
    rows = backfill("reused-ticker-successor-history", "--universe", "firms.csv")
    assert len(rows) > 200 and rows["distance_to_default"].isna().all()


def test_prices_before_the_only_balance_sheet_are_history(backfill):
    row = backfill("one-sheet-drops-price-history").loc["2024-12-31"]
    assert list(row[["equity", "default_point"]]) == pytest.approx([5e9, 2e9])
    assert row["distance_to_default"] == pytest.approx(5.88, abs=0.005)


def test_one_bad_market_cap_is_listed(shared):
    found = suspect_moves(pd.read_csv(shared / "cases" / "calibrate-unchecked" / "obs.csv"))
    assert list(found["date"]) == ["2023-12-05"]
