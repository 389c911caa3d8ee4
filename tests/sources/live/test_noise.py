"""Outliers in shares outstanding, and false dividends."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from structcredit.core import FLAGS
from structcredit.sources.live._yahoo._debounce import debounced
from tests.sources.live.fakes import Listing, walk

# The numbers that Yahoo's own series keeps returning to, each from the day it first appears.
# They are model-labelled.
DELL = {
    "2025-02-27": 697.7e6,
    "2025-05-20": 683.5e6,
    "2025-06-12": 678.8e6,
    "2025-07-17": 676.4e6,
    "2025-09-10": 672.4e6,
    "2025-09-27": 670.2e6,
    "2026-03-20": 662.7e6,
    "2026-04-21": 650.2e6,
    "2026-06-20": 646.1e6,
    "2026-09-10": 635.8e6,
}
AAPL = {
    "2024-11-16": 15_116e6,
    "2025-02-08": 15_022e6,
    "2025-05-03": 14_936e6,
    "2025-09-17": 14_840e6,
    "2025-11-01": 14_776e6,
    "2026-01-31": 14_698e6,
    "2026-08-04": 14_594e6,
}


def dated(counts):
    return pd.Series(list(counts.values()), pd.to_datetime(list(counts)), dtype="float64")


@pytest.mark.parametrize(
    ("name", "filed", "raw_error", "error"),
    [("DELL_2025-02_to_2026-09", DELL, 0.07, 0.022), ("AAPL_excerpts", AAPL, 0.05, 0.01)],
)
def test_yahoos_saved_shares(fetch, yahoo, clock, shared, name, filed, raw_error, error):
    saved = pd.read_csv(shared / "data" / "yahoo-saved" / f"yahoo_shares_{name}.csv")
    counts = dict(saved[saved["date"] > "2024"].to_numpy())
    clock.set("2026-09-15 23:00")
    prices = walk(min(counts), "2026-09-15")
    yahoo["X"] = Listing(prices, counts=counts, company_shares=counts[max(counts)])
    table = fetch.prices("X").table.set_index("date")
    truth, raw = (dated(each).reindex(table.index, method="ffill") for each in (filed, counts))
    assert (raw / truth - 1).abs().max() > raw_error
    assert (table["shares"] / truth - 1).abs().max() < error
    assert table["shares"].pct_change().abs().max() < error
    ignored = (table["shares"] / raw - 1).abs() > 0.011
    assert table["flags"][ignored].eq("share_count_steadied").all()


@pytest.mark.parametrize(
    ("after", "accepted_on"),
    [
        ({"2025-02-10": 108, "2025-02-12": 108}, "2025-02-12"),
        ({"2025-02-10": 93, "2025-02-11": 97, "2025-02-13": 93}, "2025-02-13"),
        ({"2025-02-10": 108}, "2025-03-03"),
        ({"2025-04-01": 108}, "2025-04-01"),
        ({"2025-02-10": 130}, "2025-02-10"),
    ],
    ids=["repeated", "buyback among noise", "left standing", "after a quiet month", "large"],
)
def test_a_real_issue_or_buyback_comes_through(after, accepted_on):
    shares = debounced(dated({"2025-02-03": 100, "2025-02-07": 100} | after))["shares"]
    assert shares.index[shares != 100][0] == pd.Timestamp(accepted_on)
    assert shares.iloc[-1] == after[max(after)]


def test_steady_dilution_is_followed_a_report_behind():
    counts = pd.Series(
        100 * 1.03 ** np.arange(20), pd.date_range("2025-01-06", periods=20, freq="W")
    )
    shares = debounced(counts)["shares"][counts.index]
    np.testing.assert_allclose(shares[3:], counts.shift()[3:])


@given(st.lists(st.tuples(st.integers(1, 70), st.floats(-0.2, 0.2)), min_size=2, max_size=25))
def test_no_later_report_changes_an_earlier_day(steps):
    gaps, log_changes = np.array(steps).T
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(gaps.cumsum(), unit="D")
    counts = pd.Series(1e9 * np.exp(log_changes), days)
    midpoint = days[len(days) // 2]
    whole, early = debounced(counts), debounced(counts[counts.index < midpoint])
    assert_frame_equal(whole[whole.index < midpoint], early[early.index < midpoint])


@pytest.mark.parametrize(
    ("sent", "sent_in", "drop", "total_return", "flag"),
    [
        (5, None, 0.01, 0, ""),
        (500, None, 0.01, 0, "dividend_rescaled"),
        (100, None, 0.002, 0, "dividend_rescaled"),
        (5 * 1353, None, 0.01, -0.01, "dividend_left_out"),
        (150, None, 0.3, 0, ""),
        (0.05, "GBP", 0.01, 0, ""),
        (5, "GBP", 0.01, 0, "dividend_rescaled"),
        (0.065, "USD", 0.01, -0.01, "dividend_left_out"),
        (1.95, "USD", 0.3, -0.3, "dividend_unknown"),
    ],
)
def test_dividends_on_a_price_of_500_pence(fetch, yahoo, sent, sent_in, drop, total_return, flag):
    day, value = "2025-02-03", walk("2024-10-01")
    value *= 500 / value["2025-01-31"]
    value[day:] *= 500 * (1 - drop) / value[day]
    yahoo["X.L"] = Listing(value, dividends={day: sent}, dividend_currency=sent_in, currency="GBp")
    table = fetch.prices("X.L").table.set_index("date")
    assert table.loc[day, "equity_return"] == pytest.approx(total_return, abs=1e-6)
    assert "".join(table["flags"]) == flag and flag in {"", *FLAGS}
