"""A case on either side of each threshold for splits, and the examples in the docstrings."""

import numpy as np
import pandas as pd
import pytest
from numpy import exp

from structcredit.inputs.splits import _thresholds
from structcredit.inputs.splits._implied import implied_split
from tests.inputs.market import balance_sheet, observed

DAY = 100
DATES = pd.date_range("2022-01-03", periods=260)  # every calendar day, so a row is a day
CAP = 4e8


def path(changes):
    """The cumulative factor on each day, from the factor on DAY or a dict by days after DAY."""
    factors = np.ones(len(DATES))
    for day, factor in (changes if isinstance(changes, dict) else {0: changes}).items():
        factors[DAY + day] = factor
    return factors.cumprod()


def run(price=1, shares=1, *, level=10, listed=None, adjusted=None, size=5e8, filed=None, **more):
    """A firm worth CAP at a price of `level`. `filed` has multiples of its shares by day."""
    ticks = 1 + 1e-9 * (np.arange(len(DATES)) % 2)  # so that the price is not frozen
    prices = pd.DataFrame({"ticker": "A", "date": DATES, "price": level * path(price) * ticks})
    prices["shares"] = CAP / level * path(shares) if shares else np.nan
    prices["split"] = np.where(prices.index == DAY, listed or np.nan, np.nan)
    prices["split_adjusted"] = adjusted
    lines = {"short_term_debt": size / 9, "long_term_debt": size / 9, "total_liabilities": size / 2}
    balance_sheets = []
    for day, multiple in (filed or {-120: np.nan}).items():
        end = DATES[DAY] + pd.Timedelta(days=day)
        dates = end, end + pd.Timedelta(days=1)
        filed_shares = multiple * CAP / level
        balance_sheets.append(
            balance_sheet(*dates, **lines, total_assets=size, shares=filed_shares)
        )
    return observed(prices, balance_sheets, **more)


def filings(*multiples, apart=90, level=50, **more):
    """Adjusted prices, with shares only in filings. The first is before the prices begin."""
    filed = {-120 + apart * i: multiple for i, multiple in enumerate(multiples)}
    return run(shares=None, adjusted=True, level=level, filed=filed, **more)


def has(flag, result, day=None):
    return bool(result.flagged(flag)) if day is None else DAY + day in result.flagged(flag)


def inferred(price, shares):
    return has("split_inferred", run(price, shares))


def spike(factor, days, back=None):
    return has("price_spike", run({0: factor, days: back or 1 / factor}))


def applied(result):
    return has("split_from_counts", result)


def not_applied(price, listed):
    return has("split_not_applied", run(price, listed=listed, adjusted=True))


def revised(result):
    return result.rows["revised_on"].notna().any()


# For each threshold: a value that gives the outcome, one that does not, and the outcome.
CASES = {
    "VISIBLE_SPLIT": (1.21, 1.19, lambda x: has("split_not_in_price", run(listed=x))),
    "THREE_FOR_TWO": (
        1.51,
        1.49,
        lambda x: has("counts_restated", run(1 / x, None, listed=x, filed={-120: 1, 30: 1})),
    ),
    "TWO_FOR_ONE": (1.98, 2.02, lambda x: inferred(10 * x, 1 / 10)),
    "FIVE_FOR_TWO": (3, 2.5, lambda x: has("possible_split", run(1 / x))),
    "ABOUT_DOUBLE": (1.92, 1.88, lambda x: has("split_unconfirmed", filings(1, 1 / x))),
    "ABOUT_TRIPLE": (2.92, 2.88, lambda x: not_applied(x, listed=x)),
    "MAX_SPLIT": (490, 510, lambda x: has("split_unconfirmed", filings(1, 1 / x))),
    "ORDINARY_RETURN": (1.097, 1.103, lambda x: has("split_inferred", run(x / 17, 17), 0)),
    "ORDINARY_FILED_CHANGE": (0.145, 0.155, lambda x: applied(filings(1, 4, 4 * exp(x)))),
    "CRASH": (0.705, 0.695, lambda x: has("likely_split", run({0: 1 / 4, 1: x}, level=200), 1)),
    "JUMP": (1.41, 1.39, lambda x: has("share_count_jump", run(shares=x))),
    "SMALL_SPIKE": (1.83, 1.81, lambda x: spike(x, days=1)),
    "LARGE_SPIKE": (2.52, 2.48, lambda x: spike(x, days=3)),
    "SUSPECT_JUMP": (3.53, 3.47, lambda x: has("price_jump", run(x))),
    "RARE_JUMP": (7.1, 6.9, lambda x: has("price_jump", run(x), 30)),
    "IMPOSSIBLE_JUMP": (51, 49, lambda x: spike(1 / x, days=30)),
    "ROUNDING_TOLERANCE": (
        0.00095,
        0.00105,
        lambda x: has("share_count_held", run(shares=4 * exp(x)), 20),
    ),
    "EXACT_TOLERANCE": (0.0048, 0.0052, lambda x: inferred(1 / 2, {10: 2 * exp(x)})),
    "SHARES_TOLERANCE": (0.019, 0.021, lambda x: inferred(1 / 4, {10: 4 * exp(x)})),
    "QUARTER_DRIFT": (0.029, 0.031, lambda x: applied(filings(1, 4 * exp(x)))),
    "YEAR_DRIFT": (0.058, 0.062, lambda x: applied(filings(1, 4 * exp(x), apart=270))),
    "PRICE_TOLERANCE": (0.048, 0.052, lambda x: has("possible_split", run(exp(x) / 2))),
    "KNOWN_RATIO_TOLERANCE": (0.097, 0.103, lambda x: not_applied(4 * exp(x), listed=4)),
    "CRASH_TOLERANCE": (0.039, 0.041, lambda x: has("likely_split", run(exp(x) / 3, level=200))),
    "WIDE_TOLERANCE": (0.245, 0.255, lambda x: has("unit_slip", run(shares=1000 * exp(x)))),
    "LARGE_SPIKE_TOLERANCE": (0.14, 0.146, lambda x: spike(3, days=1, back=exp(-x) / 3)),
    "SMALL_SPIKE_TOLERANCE": (0.073, 0.077, lambda x: spike(2, days=1, back=exp(-x) / 2)),
    "CLEAR_MATCH": (0.325, 0.34, lambda x: not_applied(4 ** (x - 1), listed=4)),
    "MIN_PRICE_AFTER_SPLIT": (15.1, 14.9, lambda x: applied(filings(1, 4, level=x))),
    "PRICE_TOO_HIGH_FOR_CRASH": (
        20.1,
        19.9,
        lambda x: has("likely_split", run(1 / 4, level=4 * x)),
    ),
    "USUAL_EQUITY_TO_SIZE": (
        51,
        49,
        lambda x: has("share_count_held", run(shares=11, size=11 * CAP / x), 150),
    ),
    "MIN_EQUITY_TO_SIZE": (0.00098, 0.00102, lambda x: revised(run(shares=1e3, size=CAP / x))),
    "MAX_EQUITY_TO_SIZE": (102, 98, lambda x: revised(run(shares=1e-3, size=CAP / x))),
    "CONFIRMATION_DAYS": (7, 8, lambda x: spike(3, days=x)),
    "WRONG_UNIT_DAYS": (92, 93, lambda x: spike(1 / 60, days=x)),
    "DATE_TOLERANCE_DAYS": (7, 8, lambda x: not_applied({x: 1 / 4}, listed=4)),
    "SHARES_LAG_DAYS": (140, 141, lambda x: inferred(1 / 4, {x: 4})),
    "SHARES_LEAD_DAYS": (92, 93, lambda x: revised(run(1 / 2, {-x: 2}, listed=2))),
    "FORWARD_SPLIT_LEAD_DAYS": (31, 32, lambda x: inferred(1 / 2, {-x: 2})),
    "RESCUE_ISSUE_DAYS": (31, 32, lambda x: inferred(0.53, {x: 2})),
    "FLAG_DAYS": (92, 93, lambda x: has("share_count_jump", run(shares=2), x)),
    "RECENT_SHARES_DAYS": (
        31,
        32,
        lambda x: has("shares_carried", run(shares={1: np.nan}, filed={-120: 1}), x),
    ),
    "HALF_YEAR_DAYS": (183, 182, lambda x: applied(filings(1, 4 * exp(0.045), apart=x))),
    # The second filing is x days after the last price.
    "YEAR_DAYS": (
        366,
        367,
        lambda x: applied(filings(1, 4, apart=279 + x, prices_saved_on="2025-01-01")),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_either_side(name):
    inside, outside, outcome = CASES[name]
    assert outcome(inside)
    assert not outcome(outside)


def test_every_threshold_has_a_case():
    assert set(CASES) == set(filter(str.isupper, vars(_thresholds))) - {"USUAL_RATIOS"}


def test_a_small_ratio_gets_half_the_tolerance_and_the_smaller_of_two_matches_wins():
    changes = np.log([1.5 * 1.04, 1.5 * 1.06, 2 * 1.09, 1 / 2.1, 9.7, 17])
    assert exp(_thresholds.split_ratio(changes, 0.1)) == pytest.approx([1.5, 1, 2, 1 / 2, 9, 1])


@pytest.mark.parametrize(
    ("price", "shares", "days_apart", "split", "usual"),
    [
        (0.26, 4, 0, 4, True),
        (0.5, 2, 60, 2, True),
        (0.55, 2, 60, 1, False),
        (0.5, 1.5, 0, 1.5, True),
        (17, 1 / 17, 0, 1 / 17, False),
    ],
)
def test_the_example_of_implied_split(price, shares, days_apart, split, usual):
    found = implied_split(np.log(price), np.log(shares), days_apart)
    assert found == (pytest.approx(np.log(split)), usual)


@pytest.mark.parametrize(
    ("factor", "accepted", "flags"),
    [
        (1.1, [1.1, 1.1], ["", ""]),
        (2, [2, 2], ["share_count_jump", "share_count_jump"]),
        (4.4, [1, 4.4], ["share_count_held", "share_count_jump"]),
        (1000, [1, 1], ["unit_slip", "unit_slip"]),
    ],
)
def test_the_example_of_update_shares(factor, accepted, flags):
    rows = run(shares=factor).rows.loc[[DAY + 6, DAY + 7]]
    assert list(rows["equity"] / CAP) == pytest.approx(accepted)
    assert list(rows["flags"]) == flags


@pytest.mark.parametrize("multiples", [(1, 1, 4, 4), (1, 4, 4, 4), (4, 4, 4, 4), (1, 1, 1, 4)])
def test_the_example_of_find_restatements(multiples):
    filed = dict(zip((-120, -30, 60, 150), multiples, strict=True))
    result = run(1 / 4, None, listed=4, filed=filed)
    assert list(result.rows["equity"]) == pytest.approx([CAP] * len(DATES))
    assert has("counts_restated", result) == (multiples != (1, 1, 4, 4))


@pytest.mark.parametrize(
    ("factor", "level", "flag"),
    [
        (4, 50, "split_from_counts"),
        (4, 5, "split_or_issue"),
        (2, 50, "split_or_issue"),
        (1 / 10, 5, "split_from_counts"),
        (1 / 17, 5, "split_unconfirmed"),
    ],
)
def test_the_example_of_find_unlisted_splits(factor, level, flag):
    assert has(flag, filings(1, factor, level=level))


@pytest.mark.parametrize(
    ("size", "actions"),
    [(8e8, []), (8e5, ["flagged"]), (8e2, ["withheld"]), (8e11, ["flagged"]), (8e14, ["withheld"])],
)
def test_the_example_of_check_units(size, actions):
    assert run(level=40, size=size).found() == [(0, "unit_mismatch", each) for each in actions]
