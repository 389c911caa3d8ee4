"""The point-in-time join, the default point, and the checks on a balance sheet."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.inputs.market import balance_sheet, firm, observed, scaled

NAN = np.nan
DAY = pd.Timestamp


def first_use(result, **wanted):
    ((column, value),) = wanted.items()
    return str(result.rows.loc[result.rows[column] == value, "date"].min().date())


@pytest.mark.parametrize(
    ("published", "first_seen", "used_from"),
    [
        ("2022-05-04", None, "2022-05-05"),
        ("2022-05-04", "2022-09-01", "2022-05-05"),
        (None, None, "2022-06-29"),
        ("2022-03-15", None, "2022-06-29"),
        (None, "2022-05-10", "2022-05-10"),
        (None, "2022-09-01", "2022-06-29"),
    ],
)
def test_a_balance_sheet_is_used_from_when_it_was_public(published, first_seen, used_from):
    result = observed(
        firm(),
        [balance_sheet(), balance_sheet("2022-03-31", published, first_seen=DAY(first_seen))],
    )
    assert first_use(result, balance_sheet_date="2022-03-31") == used_from
    assert result.on(used_from)["balance_sheet_used_from"] == DAY(used_from)
    assert bool(result.flagged("publish_date_ignored")) == (published == "2022-03-15")


def test_the_newest_period_wins_and_a_restatement_is_used_from_its_own_date():
    result = observed(
        firm(),
        [
            balance_sheet("2022-03-31", "2022-08-01", short_term_debt=1.5e8),
            balance_sheet("2021-12-31", "2022-06-01", short_term_debt=0.0),
            balance_sheet("2022-03-31", "2022-05-02"),
        ],
    )
    assert (
        result.on("2022-06-15")["default_point"] == result.on("2022-08-01")["default_point"] == 2e8
    )
    assert result.on("2022-08-02")["default_point"] == 2.5e8


def test_an_undated_restatement_is_used_from_when_it_was_retrieved():
    original = balance_sheet("2022-03-31", None, first_seen=DAY("2022-08-01"))
    restated = original | {"first_seen": DAY("2022-10-03"), "short_term_debt": 5e7}
    result = observed(firm(), [restated, original])
    assert result.on("2022-06-29")["short_term_debt"] == 1e8
    assert first_use(result, short_term_debt=5e7) == "2022-10-03"


def test_a_balance_sheet_is_stale_550_days_after_its_period():
    result = observed(firm(400))
    assert first_use(result, status="stale_balance_sheet") == "2023-04-04"
    assert (result.rows["default_point"] == 2e8).all()


def test_days_before_the_first_balance_sheet_have_no_estimate_but_serve_as_history():
    rows = observed(firm(), [balance_sheet("2022-03-31", "2022-05-02")]).rows
    early = rows[rows["date"] <= "2022-05-02"]
    assert set(early["status"]) == {"no_balance_sheet"}
    assert early[["balance_sheet_date", "short_term_debt"]].isna().all(axis=None)
    assert (early["default_point"] == 2e8).all()


@pytest.mark.parametrize(
    ("short", "long", "total", "financial", "point", "flags"),
    [
        (1e8, 2e8, 5e8, False, 2e8, ""),
        (1e8, 2e8, NAN, False, 2e8, "kmv_point_from_debt"),
        (1e8, 2e8, 5e8, True, 3.2e8, ""),
        (NAN, 2e8, 5e8, False, 1e8, "debt_part_missing"),
        (1e8, NAN, 5e8, True, 3.4e8, "debt_part_missing"),
        (NAN, NAN, 5e8, False, 3e8, "debt_from_liabilities"),
        (0.0, 0.0, 5e8, False, 0.0, ""),
        (NAN, NAN, NAN, False, NAN, "liabilities_missing"),
        (1e8, 2e8, NAN, True, NAN, "liabilities_missing"),
        (1e8, 2e8, 2.5e8, True, 2e8, "liabilities_below_debt"),
    ],
)
def test_default_point(short, long, total, financial, point, flags):
    lines = {"short_term_debt": short, "long_term_debt": long, "total_liabilities": total}
    row = observed(firm(3), [balance_sheet(**lines, is_financial=financial)]).rows.iloc[-1]
    assert_allclose(row["default_point"], point)
    assert row["flags"] == flags
    assert row["status"] == ("no_balance_sheet" if np.isnan(point) else "")


def test_the_weights_are_settings_and_the_universe_says_who_is_financial():
    weights = {"short_term_weight": 0.9, "long_term_weight": 0.4, "other_liabilities_weight": 0.1}
    for stated, other in ((None, 0.6), (False, 0.1)):
        firms = {"ticker": ["A"], "is_financial": pd.array([stated], "boolean")}
        result = observed(firm(3), [balance_sheet(is_financial=True)], firms=firms, **weights)
        assert_allclose(result.rows["default_point"], 0.9e8 + 0.8e8 + other * 2e8)


@pytest.mark.parametrize(
    ("lines", "check"),
    [
        ({"long_term_debt": -2e8}, "bad_balance_sheet"),
        ({"short_term_debt": np.inf}, "bad_balance_sheet"),
        ({"total_liabilities": 5e5}, "liabilities_below_debt"),
    ],
)
def test_an_impossible_balance_sheet_is_excluded_until_the_next(lines, check):
    balance_sheets = [
        balance_sheet(),
        balance_sheet("2021-12-31", "2022-01-09", **lines),
        balance_sheet("2022-03-31", "2022-05-01"),
    ]
    result = observed(firm(), balance_sheets)
    assert result.excluded == list(range(5, 85))
    assert result.found() == [(5, check, "withheld")]


def test_conflicting_balance_sheets_are_flagged_and_their_order_does_not_matter():
    balance_sheets = [balance_sheet(), balance_sheet(long_term_debt=3e8)]
    for order in (balance_sheets, balance_sheets[::-1]):
        result = observed(firm(3), order)
        assert (result.rows["default_point"] == 2.5e8).all()
        assert result.found() == [(0, "conflicting_balance_sheets", "flagged")]
    assert observed(firm(3), [balance_sheet(), balance_sheet()]).found() == []


def test_debt_that_vanishes_from_steady_liabilities_is_flagged():
    later = balance_sheet("2021-12-31", "2022-01-09", short_term_debt=1e6, long_term_debt=2e6)
    assert observed(firm(), [balance_sheet(), later]).found() == [
        (5, "default_point_jump", "flagged")
    ]


def in_unit(unit, *dates):
    lines = {"short_term_debt": 1e8, "long_term_debt": 2e8, "total_liabilities": 5e8}
    return balance_sheet(
        *dates, **{name: x * unit for name, x in lines.items()}, total_assets=8e8 * unit
    )


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1e3, 1e6])
def test_a_balance_sheet_with_a_scale_error_is_rescaled(unit):
    misscaled = [
        in_unit(unit, "2021-12-31", "2022-01-09"),
        in_unit(unit, "2022-03-31", "2022-05-01"),
    ]
    result = observed(firm(), [in_unit(1), *misscaled, in_unit(1, "2022-06-30", "2022-08-01")])
    assert_allclose(result.rows[["default_point", "long_term_debt"]], 2e8)
    assert result.found() == [(5, "balance_sheet_rescaled", "repaired")]


def test_a_shell_that_raises_a_thousand_times_its_assets_is_left_alone():
    result = observed(firm(), [in_unit(1e-3), in_unit(1, "2021-12-31", "2022-01-09")])
    assert (result.rows["default_point"][5:] == 2e8).all()


@pytest.mark.parametrize(
    ("unit", "words", "action"),
    [
        (1e-3, "a thousand times apart. If the balance sheets", "flagged"),
        (1e-6, "a million times apart. If the balance sheets", "withheld"),
        (1e3, "a thousand times apart. If the prices", "flagged"),
        (1e6, "a million times apart. If the prices", "withheld"),
    ],
)
def test_tables_in_different_units_get_a_note(unit, words, action):
    result = observed(firm(20), [in_unit(unit)])
    assert [words in note for note in result.notes] == [True]
    assert result.found() == [(0, "unit_mismatch", action)]


def test_equity_that_collapses_is_never_excluded_as_a_wrong_unit():
    prices = firm()
    for day in range(100, 200, 10):
        prices = scaled(prices, "price", 0.23, day)
    result = observed(prices, [in_unit(1), in_unit(1, "2022-09-30", "2022-11-01")])
    assert (result.excluded, result.notes) == ([], [])


@pytest.mark.parametrize(("unit", "actions"), [(1e3, ["flagged"]), (1, [])])
def test_a_fall_before_the_first_balance_sheet_does_not_excuse_a_wrong_unit(unit, actions):
    """As at Chembio in March 2023, whose only balance sheet is a thousand times too large."""
    prices = firm().assign(shares=1e8)
    prices["price"] *= np.geomspace(1, 0.05, len(prices))  # from 4 billion to about 200 million
    result = observed(prices, [in_unit(unit, "2022-09-30", "2023-01-20")])
    assert [action for _, check, action in result.found() if check == "unit_mismatch"] == actions


@pytest.mark.parametrize(("growth", "flagged"), [(40, True), (4, False)])
def test_liabilities_that_jump_without_debt_are_flagged(growth, flagged):
    total = 5e8 * growth
    later = balance_sheet(
        "2021-12-31", "2022-01-09", total_liabilities=total, current_liabilities=total - 2e8
    )
    result = observed(firm(), [balance_sheet(), later])
    assert ((5, "liabilities_jump", "flagged") in result.found()) == flagged
    assert result.rows["default_point_kmv"].iloc[-1] == total - 1e8
