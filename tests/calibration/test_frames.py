"""What `calibrate` accepts, and what it makes of bad rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from structcredit import InputError, calibrate
from structcredit.store._schema import PANEL
from tests.calibration.firms import INPUTS, METHODS, simulate

ROWS = simulate(2, 200, changing=True)


def figures(rows, **options):
    return calibrate(rows, **options).drop(columns=INPUTS)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=1e-10, atol=0)


def changed(rows, where, **values):
    rows = rows.copy()
    for name, value in values.items():
        rows.loc[where, name] = value
    return rows


def test_columns_are_the_panels_in_its_order():
    found = calibrate(ROWS)
    assert list(found) == [name for name in PANEL.names if name in found]
    assert found.status.tolist() == (["short_history"] * 126 + ["ok"] * 74) * 2
    assert found.n_returns.tolist() == list(range(200)) * 2
    assert list(calibrate(ROWS[:0])) == list(found)
    assert calibrate(ROWS, start="2030-01-01").empty


@pytest.mark.parametrize("start", [None, "2020-08-03"])
def test_any_order_and_index_and_the_input_is_left_alone(start):
    shuffled = ROWS.sample(frac=1, random_state=0)
    expected = calibrate(ROWS).loc[shuffled.index].set_axis(shuffled.ticker.to_numpy())
    shuffled = shuffled.set_axis(expected.index)
    before = shuffled.copy()
    found = calibrate(shuffled, start=start)
    assert_same(found, expected[expected.date >= (start or "2000-01-01")])
    found.iloc[:, 2] = 0.0
    assert_same(shuffled, before)


def test_a_firm_in_two_blocks_is_one_firm():
    order = np.r_[0:100, 200:400, 100:200]
    assert_same(figures(ROWS.iloc[order]), figures(ROWS).iloc[order])


@pytest.mark.parametrize(
    "dates",
    [
        ROWS.date.dt.strftime("%Y-%m-%d"),
        ROWS.date.dt.strftime("%Y-%m-%d").astype("category"),
        ROWS.date.dt.strftime("%Y-%m-%dT23:00:00-05:00"),
        ROWS.date.dt.strftime("%Y%m%d").astype(int),
        ROWS.date.dt.date,
        ROWS.date.astype("datetime64[ns]") + pd.Timedelta(hours=16),
        ROWS.date.dt.tz_localize("Asia/Tokyo"),
        ROWS.date.astype("date32[pyarrow]"),
        ROWS.date.dt.to_period("D"),
        ROWS.date.astype(object).mask(ROWS.index % 2 == 0, ROWS.date.astype(str)),
    ],
)
def test_kinds_of_date(dates):
    start = ROWS.date[150].date()
    assert_same(figures(ROWS.assign(date=dates), start=start), figures(ROWS, start=start))


@pytest.mark.parametrize(
    "rows",
    [
        ROWS.astype({"ticker": "category"}),
        ROWS.astype(object),
        ROWS.assign(ticker=ROWS.index // 200),
        ROWS.convert_dtypes(),
        ROWS.convert_dtypes(dtype_backend="pyarrow"),
        ROWS.astype(str),
    ],
)
def test_kinds_of_column(rows):
    assert_same(figures(rows), figures(ROWS))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("method", "kmv"), ("returns", "log"), ("window", 1), ("window", 252.5)],
        *[("min_returns", 253), ("min_returns", 1), ("horizon", 0), ("horizon", np.nan)],
        *[("horizon", "1"), ("horizon", True), ("drift", 5), ("recovery", 40)],
        *[("start", "soon"), ("start", pd.NaT), ("start", 2020)],
    ],
)
def test_an_impossible_argument_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"^{name}"):
        calibrate(ROWS, **{name: value})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS.drop(columns="default_point"), "no column 'default_point'"),
        (pd.concat([ROWS, ROWS.equity], axis=1), "more than one column 'equity'"),
        (ROWS.assign(date="01/02/2020"), "'01/02/2020' is not a date"),
        (ROWS.assign(skip_return="no"), "skip_return"),
        (ROWS.to_dict(), "DataFrame"),
    ],
)
def test_an_unusable_frame_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        calibrate(rows)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "value", "status"),
    [
        *[("equity", value, "bad_input") for value in (np.nan, 0, -5, np.inf, 1e-300)],
        *[("default_point", value, "bad_input") for value in (-1, np.inf)],
        *[("risk_free_rate", value, "bad_input") for value in (np.nan, 4.5)],
        ("default_point", np.nan, "no_balance_sheet"),
    ],
)
def test_a_bad_row_is_skipped_and_the_next_return_spans_it(method, name, value, status):
    found = figures(changed(ROWS, [150, 151], **{name: value}), method=method)
    assert (found.status[[150, 151]] == status).all()
    assert found.loc[[150, 151]].select_dtypes(float).isna().all(axis=None)
    spanning = (1 + ROWS.equity_return.loc[150:152]).prod() - 1
    without = changed(ROWS, 152, equity_return=spanning).drop(index=[150, 151])
    assert_same(found.drop(index=[150, 151]), figures(without, method=method))


def test_rows_that_cannot_be_placed_harm_no_others():
    plain = ROWS.drop(columns="equity_return").astype({"date": str, "equity": object})
    rows = changed(changed(changed(plain, 10, ticker=None), 20, date="?"), 30, equity="n/a")
    found = figures(pd.concat([rows, rows.loc[[40]]]))
    bad = [10, 20, 30, 40]
    assert (found.status[bad] == "bad_input").all()
    assert_same(found.drop(index=bad), figures(plain.drop(index=bad)))


def test_a_missing_or_impossible_return_falls_back_to_the_change_in_equity():
    change = ROWS.equity[100] / ROWS.equity[99] - 1  # the day of a share issue
    expected = figures(changed(ROWS, 100, equity_return=change))
    assert_same(figures(changed(ROWS, 100, equity_return=np.nan)), expected)
    assert expected.asset_vol[199] > figures(ROWS).asset_vol[199]
    found = figures(changed(ROWS, 100, equity_return=-1.0))
    assert found.status[100] == "bad_input"
    spanning = (1 + change) * (1 + ROWS.equity_return[101]) - 1
    without = changed(ROWS, 101, equity_return=spanning).drop(index=100)
    assert_same(found.drop(index=100), figures(without))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("returns", ["raw", "adjusted"])
def test_a_skipped_return_counts_nowhere(method, returns):
    rows = simulate(days=200).assign(skip_return=np.arange(200) == 50)
    jumped = rows.copy()
    jumped.loc[:49, ["equity", "default_point"]] *= 7
    found = figures(jumped, method=method, returns=returns)
    assert found.n_returns[199] == 198
    assert_same(found.loc[50:], figures(rows, method=method, returns=returns).loc[50:])


def test_markers_on_an_unusable_row_pass_to_the_next():
    rows = changed(ROWS, 40, equity=np.nan)
    assert calibrate(rows.assign(skip_return=rows.index == 40)).n_returns[199] == 197
    relisted = figures(rows.assign(new_listing=rows.index == 40))
    assert_same(relisted.loc[41:], figures(rows.loc[41:]))


def test_a_long_gap_empties_the_window():
    found = calibrate(simulate(days=700).drop(index=range(200, 500)))
    assert found.n_returns[[199, 500, 501]].tolist() == [199, 0, 1]
    assert found.status[[199, 500, 625, 626]].tolist() == ["ok", *["short_history"] * 2, "ok"]


@pytest.mark.parametrize("method", METHODS)
def test_no_debt(method):
    found = calibrate(changed(ROWS[:200], slice(0, 198), default_point=0.0), method=method)
    free = found.loc[:198]
    assert (free.status == "no_debt").all() and (free.asset_value == free.equity).all()
    assert (free[["pd", "pd_physical", "leverage", "credit_spread"]] == 0).all(axis=None)
    assert free.filter(regex="distance|implied").isna().all(axis=None)
    assert free.asset_vol.count() == 73 and found.status[199] == "ok"
    np.testing.assert_allclose(free.asset_vol, free.equity_vol, rtol=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "equity",
    [50.0, 50 * 1.001 ** np.arange(200), 50 + 1e-9 * (np.arange(200) % 2), [1e-3, 1e9] * 100],
    ids=["constant", "steady growth", "rounding noise", "absurd"],
)
def test_a_constant_or_absurd_series_gets_a_status_and_harms_no_other(method, equity):
    rows = ROWS.drop(columns="equity_return")
    found = figures(changed(rows, slice(0, 199), equity=equity), method=method)
    assert (found.status[126:200] == "bad_input").all()
    assert found[:200].select_dtypes(float).isna().all(axis=None)
    assert_same(found[200:], figures(rows[200:], method=method))


@given(
    st.lists(
        st.tuples(st.integers(0, 39), st.sampled_from([*INPUTS[2:], "equity_return"]), st.floats()),
        max_size=12,
    ),
    st.sampled_from(METHODS),
    st.sampled_from(["raw", "adjusted"]),
    st.sampled_from([0.01, 1, 100]),
)
def test_whatever_the_values_a_row_has_valid_estimates_or_none(damage, method, returns, horizon):
    rows = ROWS[:40]
    for row, name, value in damage:
        rows = changed(rows, row, **{name: value})
    found = figures(rows, method=method, returns=returns, window=8, min_returns=3, horizon=horizon)
    numbers, ok = found.select_dtypes(float), found[found.status == "ok"]
    if method in ("iterative", "mle"):
        assert ok.distance_to_default.between(*ok.filter(regex="lower|upper").T.values).all()
    else:
        ok = ok.drop(columns=ok.filter(regex="lower|upper").columns)
    assert not np.isinf(numbers).any(axis=None) and ok.notna().all(axis=None)
    assert numbers[~found.status.isin(["ok", "no_debt"])].isna().all(axis=None)
    assert ok.pd.between(0, 1).all() and ok.implied_recovery.between(0, 1).all()
    assert (ok.credit_spread >= 0).all()
