"""Splits, issues, crashes, spikes and scale errors, against a firm whose true value is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.inputs.market import SHARES, balance_sheet, firm, observed, returns, scaled, value

TRUE = firm()
DAY = 100


def split(ratio, shares_day=DAY, listed=False):
    prices = scaled(TRUE, "price", 1 / ratio, DAY)
    if shares_day is not None:
        prices = scaled(prices, "shares", ratio, shares_day)
    return prices.assign(split=np.where(prices.index == DAY, ratio, np.nan)) if listed else prices


def assert_true(rows, truth=TRUE, part=slice(None)):
    assert_allclose(rows["equity"][part], value(truth)[part])
    assert_allclose(rows["equity_return"][part], returns(truth)[part], atol=1e-12)


def revised(rows):
    return rows.assign(
        equity=rows["equity"] * np.exp(rows["equity_revision"]),
        equity_return=(1 + rows["equity_return"]) * np.exp(rows["return_revision"]) - 1,
    )


def growth(rows):
    return (1 + rows["equity_return"]).prod()


def test_clean_prices_pass_untouched():
    result = observed(TRUE)
    assert (result.rows["equity"] == value(TRUE)).all()
    assert_true(result.rows)
    assert (set(result.rows["flags"]), result.found(), result.notes) == ({""}, [], [])


@pytest.mark.parametrize("ratio", [1.25, 1.5, 2, 7, 20, 1 / 2, 1 / 10, 1 / 40])
def test_an_unlisted_split_is_no_return(ratio):
    result = observed(split(ratio))
    assert_true(result.rows)
    assert result.found() == [(DAY, "split_inferred", "repaired")]


def test_the_return_across_an_odd_reverse_split_is_unknown():
    rows = observed(split(1 / 17)).rows
    assert_allclose(rows["equity"], value(TRUE))
    assert list(rows.index[rows["skip_return"]]) == [DAY]
    assert np.isnan(rows["equity_return"][DAY])


@pytest.mark.parametrize("ratio", [1.05, 2, 4, 1 / 10])
@pytest.mark.parametrize("shares_day", [DAY, DAY + 1, DAY + 40, None])
def test_a_listed_split_is_right_however_late_the_shares(ratio, shares_day):
    result = observed(split(ratio, shares_day, listed=True))
    assert_true(result.rows)
    assert result.flagged("shares_lag_split") == list(range(DAY, shares_day or len(TRUE)))


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("ratio", [4, 20, 1 / 2, 1 / 10])
def test_shares_that_come_early_are_held(ratio, listed):
    result = observed(split(ratio, DAY - 15, listed))
    assert_true(result.rows)
    assert result.flagged("share_count_held") == list(range(DAY - 15, DAY))


@pytest.mark.parametrize("listed", [True, False])
def test_an_early_doubling_passes_for_an_issue_until_the_price_halves(listed):
    result = observed(split(2, DAY - 15, listed))
    assert result.flagged("share_count_jump") == list(range(DAY - 15, DAY))
    assert_true(result.rows, part=slice(DAY, None))
    assert_true(revised(result.rows))


@pytest.mark.parametrize("ratio", [2, 3, 10, 1 / 2])
@pytest.mark.parametrize("late", [1, 60])
def test_late_shares_revise_what_had_to_be_taken_as_real(ratio, late):
    result = observed(split(ratio, DAY + late))
    assert result.rows["equity_return"][DAY] == pytest.approx(1 / ratio - 1, rel=0.1)
    assert result.flagged("possible_split") == list(range(DAY, DAY + late))
    assert list(result.rows["revised_on"].dropna()) == [TRUE["date"][DAY + late]] * late
    assert_true(result.rows, part=slice(DAY + late, None))
    assert_true(revised(result.rows))


@pytest.mark.parametrize("ratio", [3, 10])
def test_a_large_split_of_a_high_priced_share_is_excluded_until_the_shares_confirm_it(ratio):
    result = observed(scaled(split(ratio, DAY + 2), "price", 10, 0))
    assert result.excluded == result.flagged("likely_split") == [DAY, DAY + 1]
    assert_allclose(result.rows["equity"][DAY + 2 :], 10 * value(TRUE)[DAY + 2 :])
    assert_true(revised(result.rows), scaled(TRUE, "price", 10, 0))
    assert result.flagged("fall_revised") == list(range(DAY + 2, len(TRUE)))


@pytest.mark.parametrize(("next_move", "days"), [(1, 5), (0.6, 1)])
def test_a_fall_that_only_looked_like_a_split_is_shown_in_full(next_move, days):
    prices = scaled(scaled(split(4, None), "price", 10, 0), "price", next_move, DAY + 1)
    result = observed(prices)
    assert result.excluded == list(range(DAY, DAY + days))
    assert_true(revised(result.rows), prices)


@pytest.mark.parametrize(("fall", "issue"), [(0.55, 2), (0.36, 3)])
def test_a_rescue_issue_does_not_erase_the_crash_before_it(fall, issue):
    prices = scaled(
        scaled(TRUE, "price", fall / (1 + returns(TRUE)[DAY]), DAY), "shares", issue, DAY + 60
    )
    assert_true(revised(observed(prices).rows), prices)


@pytest.mark.parametrize("factor", [2, 0.5])
def test_a_doubling_or_halving_that_is_undone_next_day_is_a_spike(factor):
    result = observed(scaled(TRUE, "price", factor, DAY, DAY + 1))
    assert result.flagged("price_spike") == [DAY + 1]
    assert revised(result.rows)["equity_return"].abs().max() < 0.1


def test_a_jump_in_a_lone_market_cap_may_be_an_issue():
    caps = TRUE[["ticker", "date"]].assign(market_cap=value(scaled(TRUE, "shares", 2, DAY)))
    result = observed(caps)
    assert result.flagged("market_cap_jump") == [DAY] and "share issue" in result.notes[0]


def test_weekends_that_only_fill_the_calendar_are_dropped():
    filled = TRUE.set_index("date").asfreq("D").ffill().reset_index()
    result = observed(filled)
    assert_true(result.rows)
    assert "Weekend rows" in result.notes[0]
    assert len(observed(firm(freq="D")).rows) == 300


@pytest.mark.parametrize(
    ("ratio", "late"), [(1 / 5, 2), (1 / 20, 2), (1 / 20, 150), (1 / 20, None)]
)
def test_a_reverse_split_is_excluded_until_the_shares_follow(ratio, late):
    result = observed(split(ratio, late and DAY + late))
    end = DAY + late if late else len(TRUE)
    assert result.excluded == list(range(DAY, end))
    assert_allclose(result.rows["equity"][end:], value(TRUE)[end:])
    shown = TRUE["price"][result.rows["equity"].notna()]
    assert growth(result.rows) == pytest.approx(shown.iloc[-1] / shown.iloc[0])


def test_a_small_reverse_split_is_revised_when_its_shares_come_after_the_wait():
    rows = observed(split(1 / 5, DAY + 30)).rows
    assert growth(revised(rows)) == pytest.approx(TRUE["price"].iloc[-1] / TRUE["price"][0])
    assert_allclose(revised(rows)["equity"][DAY + 5 :], value(TRUE)[DAY + 5 :])


def test_shares_that_fall_back_to_before_the_split_are_repaired():
    assert_true(observed(scaled(split(1 / 10), "shares", 10, DAY + 3, DAY + 50)).rows)


def test_a_reverse_split_with_wrong_shares_is_no_return():
    rows = observed(scaled(split(1 / 3), "shares", 1 / 14, DAY, DAY + 3)).rows
    assert list(rows.index[rows["skip_return"]]) == [DAY]
    assert_allclose(rows["equity"], value(TRUE), rtol=0.05)


def test_a_split_applied_twice_to_the_shares_is_repaired():
    assert_true(observed(scaled(split(10), "shares", 10, DAY, DAY + 30)).rows)


@pytest.mark.parametrize("left", [0.5, 0.1, 0.01, 2 / 3, 0.396])
@pytest.mark.parametrize("columns", [["price", "shares"], ["price", "market_cap"], ["market_cap"]])
def test_a_crash_stays(left, columns):
    crashed = scaled(TRUE, "price", left, DAY)
    result = observed(crashed.assign(market_cap=value(crashed))[["ticker", "date", *columns]])
    assert_true(result.rows, crashed)
    assert result.rows["revised_on"].isna().all()
    assert not result.rows["skip_return"].any()


@pytest.mark.parametrize(
    ("issue", "day"), [(1.3, DAY), (2.03, DAY + 9), (1.8, DAY + 20), (2.2, DAY - 5)]
)
def test_a_crash_near_an_issue_stays(issue, day):
    crashed = scaled(scaled(TRUE, "price", 0.5, DAY), "shares", issue, day)
    assert_true(revised(observed(crashed).rows), crashed)


@pytest.mark.parametrize(("ratio", "listed"), [(2, False), (2, True), (1 / 20, False)])
def test_a_crash_on_the_day_of_a_split_stays(ratio, listed):
    rows = observed(scaled(split(ratio, listed=listed), "price", 0.4, DAY)).rows
    assert_true(rows, scaled(TRUE, "price", 0.4, DAY))


def test_a_crash_ends_the_wait_for_a_reverse_splits_shares():
    result = observed(scaled(split(1 / 20, None), "price", 0.5, DAY + 20))
    assert result.excluded == list(range(DAY, DAY + 20))
    assert result.rows["equity"][DAY + 20] == pytest.approx(value(TRUE)[DAY + 20] / 2, rel=0.05)
    assert result.rows["equity_return"][DAY + 20] < -0.4
    assert result.flagged("split_assumed") == list(range(DAY + 20, len(TRUE)))


def test_a_crash_on_the_day_that_the_shares_of_an_odd_split_arrive_stays():
    rows = observed(scaled(split(1 / 17, DAY + 2), "price", 0.5, DAY + 2)).rows
    assert rows["equity_return"][DAY + 2] == pytest.approx(-0.5, abs=0.03)


def test_a_real_rally_is_accepted_after_a_week():
    rallied = scaled(TRUE, "price", 4.5, DAY)
    result = observed(rallied)
    assert result.excluded == list(range(DAY, DAY + 5))
    assert growth(result.rows) == pytest.approx(rallied["price"].iloc[-1] / TRUE["price"][0])


@pytest.mark.parametrize("factor", [0.9, 1.25, 1.5, 2, 3])
def test_an_issue_or_a_buyback_is_no_return(factor):
    issued = scaled(TRUE, "shares", factor, DAY)
    assert_true(observed(issued).rows, issued)


@pytest.mark.parametrize(("factor", "days"), [(0.3, 5), (4.4, 5), (11, 23)])
def test_implausible_shares_are_accepted_only_if_they_last(factor, days):
    assert_true(observed(scaled(TRUE, "shares", factor, DAY, DAY + 3)).rows)
    result = observed(scaled(TRUE, "shares", factor, DAY))
    assert_true(result.rows, scaled(TRUE, "shares", factor, DAY + days))
    assert [check for _, check, _ in result.found()] == ["share_count_held", "share_count_jump"]


def test_shares_out_of_all_proportion_are_never_accepted():
    assert_true(observed(scaled(TRUE, "shares", 1 / 60_000, DAY)).rows)


@pytest.mark.parametrize("factor", [3, 10, 100, 1 / 3, 1 / 10, 1 / 100])
def test_a_spike_leaves_no_return_behind(factor):
    rows = revised(observed(scaled(TRUE, "price", factor, DAY, DAY + 1)).rows)
    assert rows["equity_return"].abs().max() < 0.06
    assert growth(rows) == pytest.approx(TRUE["price"].iloc[-1] / TRUE["price"][0])
    assert_allclose(rows["equity"].drop(DAY), np.delete(value(TRUE), DAY))


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3])
@pytest.mark.parametrize("end", [DAY + 1, DAY + 50, None])
@pytest.mark.parametrize("column", ["price", "shares", "market_cap"])
def test_a_scale_error_is_repaired(factor, end, column):
    prices = TRUE.assign(market_cap=value(TRUE))[["ticker", "date", "market_cap"]]
    result = observed(scaled(prices if column == "market_cap" else TRUE, column, factor, DAY, end))
    assert_true(result.rows)
    assert result.found()[0] == (DAY, "unit_slip", "repaired")


@pytest.mark.parametrize("column", ["price", "shares"])
def test_the_balance_sheet_tells_when_it_was_the_first_unit_that_was_wrong(column):
    result = observed(scaled(TRUE, column, 1e3, 0, DAY), [balance_sheet(total_assets=8e8)])
    assert result.flagged("unit_mismatch") == list(range(DAY))
    assert_true(revised(result.rows))


def test_a_split_that_is_listed_but_not_in_the_price_is_not_applied():
    result = observed(TRUE.assign(split=np.where(TRUE.index == DAY, 4, 0)))
    assert_true(result.rows)
    assert result.found() == [(DAY, "split_not_in_price", "flagged")]


def test_adjusted_prices_with_filed_shares_and_no_list_of_splits_are_flagged():
    result = observed(
        TRUE.drop(columns="shares").assign(split_adjusted=True), [balance_sheet(shares=SHARES)]
    )
    assert result.found() == [(0, "split_basis_unknown", "flagged")]


def test_a_dividend_is_part_of_the_return():
    paid = scaled(TRUE, "price", 0.2, DAY)
    paid["dividend"] = np.where(TRUE.index == DAY, 0.8 * TRUE["price"], np.nan)
    assert_allclose(observed(paid).rows["equity_return"], returns(TRUE), atol=1e-12)


@pytest.mark.parametrize(("ratio", "shares_day"), [(4, DAY), (4, DAY + 9), (1 / 17, DAY + 9)])
def test_a_sources_own_return_is_used_and_reveals_the_split(ratio, shares_day):
    assert_true(observed(split(ratio, shares_day).assign(equity_return=returns(TRUE))).rows)


def test_a_spin_off_in_a_sources_own_return_is_no_split():
    spun = scaled(TRUE, "price", 2 / 3, DAY)
    rows = observed(spun.assign(equity_return=returns(TRUE))).rows
    assert_allclose(rows["equity"], value(spun))
    assert_allclose(rows["equity_return"], returns(TRUE))


@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.parametrize("table", ["earlier filing", "restated filing", "universe"])
def test_shares_from_other_tables_are_adjusted_for_listed_splits(table, adjusted):
    prices = split(4, listed=True).drop(columns="shares").assign(split_adjusted=adjusted)
    prices = scaled(prices, "price", 1 / 4, 0, DAY) if adjusted else prices
    if table == "universe":
        result = observed(prices, firms={"ticker": ["A"], "shares": [4 * SHARES]})
    elif table == "earlier filing":
        result = observed(prices, [balance_sheet(shares=SHARES)])
    else:
        result = observed(
            prices, [balance_sheet(shares=4 * SHARES, shares_date=pd.Timestamp("2024-01-02"))]
        )
    assert_true(result.rows)
    assert not result.flagged("split_basis_unknown")
    source = "universe" if table == "universe" else "balance_sheet"
    assert len(result.flagged(f"shares_from_{source}")) == len(TRUE)
