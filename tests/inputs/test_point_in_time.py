"""No row depends on a later input, on another firm, or on the unit of money."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from structcredit.pipeline._rows import panel_rows
from structcredit.scoring import choose_scorer
from structcredit.settings import Settings
from structcredit.store import PANEL, conform, to_frame
from tests.inputs import market
from tests.inputs.market import balance_sheet, firm, scaled

observed = partial(market.observed, check_overdue=True)

SETTINGS = Settings(window=60, min_returns=20)
FACTORS = [0, np.nan, 1e-3, 0.05, 0.1, 0.25, 0.5, 0.7, 1.5, 2, 3, 4, 10, 20, 1e3]


def dirty_market(seed, firms=12):
    """Prices and balance sheets with every kind of fault, at random and on top of each other."""
    rng = np.random.default_rng(seed)
    prices, balance_sheets = [], []
    for ticker in "ABCDEFGHIJKL"[:firms]:
        rows = firm(400, ticker=ticker, seed=rng.integers(1 << 30)).assign(split=1.0)
        for day, factor in zip(rng.integers(1, 400, 8), rng.choice(FACTORS, 8), strict=True):
            if rng.random() < 0.5 and 0.01 < factor < 100:
                rows = scaled(rows, "price", 1 / factor, day)
                rows = scaled(rows, "shares", factor, max(0, day + rng.choice([-9, 0, 1, 30])))
                rows.loc[day, "split"] = rng.choice([1, 1, factor])
            else:
                end = day + rng.choice([1, 3, 40])
                rows = scaled(rows, rng.choice(["price", "shares"]), factor, day, end)
        gap = rng.integers(400)
        prices.append(rows.drop(rows.index[gap : gap + rng.choice([0, 40, 140])]))
        for end in pd.date_range("2021-12-31", periods=6, freq="QE"):
            unit = rng.choice([1, 1, 1, 1, 1e3, 1e-3, np.nan])
            published = end + pd.Timedelta(days=rng.choice([-5, 30, 60, 200]))
            lines = {"short_term_debt": rng.choice([1e6, 1e8, -1]), "long_term_debt": 2e8}
            lines |= {"total_liabilities": 5e8, "total_assets": 8e8}
            lines = {name: amount * unit for name, amount in lines.items()}
            filed = 1e7 * prices[-1]["split"][prices[-1]["date"] <= end].prod()
            balance_sheets.append(
                balance_sheet(end, published, ticker=ticker, shares=filed, **lines)
            )
    return pd.concat(prices, ignore_index=True), pd.DataFrame(balance_sheets)


def panel(result):
    """The rows that a run would store."""
    everything = np.ones(len(result.rows), bool)
    rows = panel_rows(result.rows, everything, SETTINGS, choose_scorer(SETTINGS))
    rows = to_frame(conform(rows, PANEL))
    return rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))


def tables(result):
    return panel(result), result.findings


def assert_same(part, full, kept):
    for mine, all_of_it in zip(tables(part), full, strict=True):
        expected = all_of_it[kept(all_of_it)].reset_index(drop=True)
        assert_frame_equal(mine, expected, check_exact=True)


@pytest.mark.parametrize("seed", range(4))
def test_cutting_off_later_inputs_changes_no_earlier_row(seed):
    prices, balance_sheets = dirty_market(seed)
    full = observed(prices, balance_sheets)
    assert full.rows["revised_on"].notna().any()
    revealed, full = full.rows["revised_on"].max(), tables(full)
    for cut in [
        revealed,
        revealed - pd.Timedelta(days=1),
        *prices["date"].sample(2, random_state=0),
    ]:
        part = observed(
            prices[prices["date"] <= cut], balance_sheets[balance_sheets["publish_date"] <= cut]
        )
        assert_same(part, full, lambda rows, cut=cut: rows["date"] <= cut)


@pytest.mark.parametrize("seed", range(3))
def test_other_firms_and_the_order_of_rows_do_not_matter(seed):
    prices, balance_sheets = dirty_market(seed)
    some = prices[prices["ticker"].isin(["B", "F", "G"])].sample(frac=1, random_state=seed)
    some = some.astype({"ticker": pd.CategoricalDtype(list("GZFB"))})
    part = observed(some, balance_sheets.sample(frac=1, random_state=seed))
    assert_same(
        part,
        tables(observed(prices, balance_sheets)),
        lambda rows: rows["ticker"].isin(["B", "F", "G"]),
    )


# `likely_split` looks at the level of a price, so both units lie on one side of its threshold.
@pytest.mark.parametrize("units", [(2**-20, 2**-13), (2**20, 2**27)])
def test_the_unit_of_money_does_not_matter(units):
    prices, balance_sheets = dirty_market(0)
    money = balance_sheets.filter(regex="debt|liabilities|assets")
    rows, other = (
        panel(observed(scaled(prices, "price", unit, 0), balance_sheets.assign(**(money * unit))))
        for unit in units
    )
    # That flag is about the unit itself.
    flags = [
        each["flags"].fillna("").str.replace(",?unit_unknown", "", regex=True)
        for each in (rows, other)
    ]
    assert flags[0].str.strip(",").equals(flags[1].str.strip(","))
    assert_allclose(rows["distance_to_default"], other["distance_to_default"], rtol=1e-7)


def test_once_late_shares_arrive_the_estimate_is_that_of_clean_data():
    true = firm()
    late = true
    for day, ratio in ((100, 4), (130, 2)):
        late = scaled(scaled(late, "price", 1 / ratio, day), "shares", ratio, day + 10)
    clean, dirty = (panel(observed(prices))["distance_to_default"] for prices in (true, late))
    provisional = [*range(100, 110), *range(130, 140)]
    assert_allclose(dirty.drop(provisional), clean.drop(provisional), rtol=1e-8)
    assert (dirty[provisional] < clean[provisional] / 2).all()


@pytest.mark.parametrize("seed", range(6))
def test_checks_that_look_ahead_keep_to_their_own_firm(seed):
    prices, balance_sheets = dirty_market(seed, firms=6)
    rng = np.random.default_rng(seed)

    def by_firm(table, choices):
        return table["ticker"].map(dict(zip("ABCDEF", rng.choice(choices, 6), strict=True)))

    prices = prices.assign(
        shares=prices["shares"] * by_firm(prices, [1, np.nan]),
        split=prices["split"] * by_firm(prices, [1, np.nan]),
        split_adjusted=by_firm(prices, [1, 0, np.nan]),
        currency=by_firm(prices, ["USD", "INR", None]),
    )
    balance_sheets = balance_sheets.assign(
        shares=balance_sheets["shares"]
        * rng.choice([1, 1, 1, 4, 0.1, np.nan], len(balance_sheets)),
        long_term_debt=balance_sheets["long_term_debt"]
        * rng.choice([1, 1, np.nan], len(balance_sheets)),
    )
    full = observed(prices, balance_sheets)
    for ticker in "ACF":
        alone = observed(
            prices[prices["ticker"] == ticker], balance_sheets[balance_sheets["ticker"] == ticker]
        )
        for mine, all_of_it in ((alone.rows, full.rows), (alone.findings, full.findings)):
            expected = all_of_it[all_of_it["ticker"] == ticker].reset_index(drop=True)
            assert_frame_equal(mine.astype(object), expected.astype(object), check_exact=True)
