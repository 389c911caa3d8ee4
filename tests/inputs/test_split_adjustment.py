"""The evidence decides which splits prices and shares reflect, whatever the file claims."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from structcredit.core import serious_flags
from tests.inputs.market import SHARES, balance_sheet, firm, observed, returns, scaled, value
from tests.inputs.test_filed_shares import backfill

TRUE = scaled(firm(400), "price", 10, 0)
DAY = 150
ENDS = pd.date_range("2021-09-30", "2023-06-30", freq="QE")
RATIOS = [1.5, 2, 4, 1 / 10]


def prices(ratio, *, adjusted, claim=None, listed=DAY):
    """Without shares. `claim` is what the layout says of adjustment, if anything."""
    rows = scaled(TRUE, "price", 1 / ratio, 0 if adjusted else DAY).drop(columns="shares")
    if listed:
        rows["split"] = np.where(rows.index == listed, ratio, np.nan)
    return rows if claim is None else rows.assign(split_adjusted=claim)


def filed(ratio, changed_on=TRUE["date"][DAY], **lines):
    return [
        balance_sheet(
            end,
            end + pd.Timedelta(days=30),
            shares=SHARES * (ratio if end >= changed_on else 1),
            **lines,
        )
        for end in ENDS
    ]


def shares_outstanding(ratio, first=DAY):
    return scaled(TRUE, "shares", ratio, first)["shares"]


def assert_true(result):
    assert_allclose(result.rows["equity"], value(TRUE))
    assert_allclose(result.rows["equity_return"], returns(TRUE), atol=1e-12)


@pytest.mark.parametrize("ratio", RATIOS)
@pytest.mark.parametrize("claim", [True, False, None])
@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.parametrize("source", ["filings", "restated filings", "universe", "prices"])
def test_a_listed_split_gives_the_true_equity_however_prices_are_adjusted(
    ratio, claim, adjusted, source
):
    rows = prices(ratio, adjusted=adjusted, claim=claim)
    result = {
        "filings": lambda: observed(rows, filed(ratio)),
        "restated filings": lambda: observed(rows, filed(ratio, ENDS[0])),
        "universe": lambda: observed(rows, firms={"ticker": ["A"], "shares": [ratio * SHARES]}),
        "prices": lambda: observed(rows.assign(shares=shares_outstanding(ratio))),
    }[source]()
    assert_true(result)
    assert (DAY in result.flagged("split_not_applied")) == (claim is True and not adjusted)
    assert (DAY in result.flagged("split_not_in_price")) == (claim is not True and adjusted)
    assert bool(result.flagged("counts_restated")) == (source == "restated filings")


@pytest.mark.parametrize("changed_on", [ENDS[2], ENDS[5]], ids=["restated for a time", "late"])
def test_filed_shares_may_change_in_another_filing_than_the_splits(changed_on):
    assert_true(observed(prices(4, adjusted=False), filed(4, changed_on)))


@pytest.mark.parametrize("claim", [True, False])
@pytest.mark.parametrize("listed", [DAY - 2, DAY + 1])
def test_a_split_that_is_listed_a_day_or_two_off_is_found(claim, listed):
    assert_true(observed(prices(4, adjusted=False, claim=claim, listed=listed), filed(4)))


def test_a_split_that_was_applied_twice_is_taken_out_once():
    twice = scaled(prices(4, adjusted=True, claim=True), "price", 1 / 4, 0, DAY)
    assert_true(observed(twice, filed(4)))


@pytest.mark.parametrize("column", ["market_cap", "shares"])
def test_an_unapplied_split_beside_caps_or_restated_shares_is_no_crash(column):
    given = {"market_cap": value(TRUE), "shares": 4 * SHARES}[column]
    assert_true(observed(prices(4, adjusted=False, claim=True).assign(**{column: given})))


def test_a_crash_on_the_day_of_an_applied_split_stays():
    crashed = scaled(prices(4, adjusted=True, claim=True), "price", 0.5, DAY)
    rows = observed(crashed, filed(4)).rows
    assert_allclose(rows["equity"], value(scaled(TRUE, "price", 0.5, DAY)))
    assert rows["equity_return"][DAY] == pytest.approx(-0.5, abs=0.03)


@pytest.mark.parametrize("ratio", RATIOS)
def test_filed_shares_that_change_without_the_price_flag_the_rows_before(ratio):
    rows = prices(ratio, adjusted=True, listed=None)
    result = observed(rows, filed(ratio))
    before = list(TRUE.index[TRUE["date"] <= "2022-10-30"])
    assert result.flagged("price_basis_unknown") == before
    assert "split_adjusted" in result.notes[0]
    assert observed(rows[:50], filed(ratio)).flagged("price_basis_unknown") == before[:50]
    for stated in (True, False):
        settled = observed(rows.assign(split_adjusted=stated), filed(ratio))
        assert not settled.flagged("price_basis_unknown")


@pytest.mark.parametrize("ratio", RATIOS)
def test_a_split_that_shows_in_the_price_raises_no_serious_flag(ratio):
    rows = observed(prices(ratio, adjusted=False, listed=None), filed(ratio)).rows
    assert not any(map(serious_flags, rows["flags"][:DAY]))


@pytest.mark.parametrize("ratio", [4, 1 / 10])
def test_shares_that_change_without_the_price_are_flagged_until_split_adjusted_is_set(
    ratio,
):
    rows = prices(ratio, adjusted=True, listed=None).assign(shares=shares_outstanding(ratio))
    assert observed(rows).flagged("price_basis_unknown") == list(range(DAY))
    assert_true(observed(rows.assign(split_adjusted=True)))
    assert not observed(rows.assign(split_adjusted=False)).flagged("price_basis_unknown")


def test_a_doubling_of_the_price_tables_shares_may_be_an_issue():
    rows = prices(2, adjusted=True, claim=True, listed=None).assign(shares=shares_outstanding(2))
    assert observed(rows).flagged("split_or_issue") == list(range(DAY))


@pytest.mark.parametrize(
    ("days", "listed", "flagged_rows"), [(100, DAY, 100), (400, DAY, 0), (400, None, DAY)]
)
def test_restated_shares_need_every_split_up_to_their_date(days, listed, flagged_rows):
    balance_sheets = filed(4, ENDS[0], shares_date=ENDS[-1])
    result = observed(prices(4, adjusted=False, claim=False, listed=listed)[:days], balance_sheets)
    assert result.flagged("count_basis_unknown") == list(range(flagged_rows))


def test_a_split_column_of_ones_says_that_there_was_no_split():
    rows = prices(1, adjusted=True, claim=True, listed=None)
    assert observed(rows, filed(1)[:3]).flagged("split_basis_unknown")
    assert not observed(rows.assign(split=1.0), filed(1)[:3]).flagged("split_basis_unknown")


def test_a_split_listed_on_two_days_running_gives_the_true_returns():
    rows = prices(4, adjusted=False, claim=False, listed=DAY - 1).assign(
        shares=shares_outstanding(4)
    )
    rows.loc[DAY, "split"] = 4
    assert_allclose(observed(rows).rows["equity_return"], returns(TRUE), atol=1e-12)


@pytest.mark.parametrize(("adjusted", "listed"), [(False, None), (True, None), (True, DAY)])
def test_the_evidence_does_not_depend_on_the_range_asked_for(cli, tmp_path, adjusted, listed):
    prices(4, adjusted=adjusted, listed=listed).to_csv(tmp_path / "p.csv", index=False)
    pd.DataFrame(filed(4)).to_csv(tmp_path / "b.csv", index=False)
    short, full = (
        backfill(cli, tmp_path / end, "p.csv", "b.csv", end)[1]
        for end in ("2022-07-15", "2023-06-30")
    )
    pd.testing.assert_frame_equal(short, full[: len(short)], check_categorical=False)


@pytest.mark.parametrize("ratio", [3, 10, 1 / 10])
@pytest.mark.parametrize("restated", [True, False])
def test_a_split_that_only_the_price_shows_flags_restated_shares(ratio, restated):
    after = (TRUE["date"][DAY] <= ENDS) | restated
    balance_sheets = [
        balance_sheet(end, end + pd.Timedelta(days=40), shares=SHARES * (ratio if later else 1))
        for end, later in zip(ENDS, after, strict=True)
    ]
    result = observed(prices(ratio, adjusted=False, listed=None), balance_sheets)
    assert result.flagged("count_basis_unknown") == list(TRUE.index) * restated
