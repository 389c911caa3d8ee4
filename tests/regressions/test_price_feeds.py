"""Faults of a real nightly price feed, each put into a made-up firm."""

import numpy as np
import pandas as pd
import pytest

from structcredit import calibrate
from tests.regressions.firm import (
    DAYS,
    SHARES,
    balance_sheets,
    estimates,
    prices,
    true_price,
    volatility,
)

EVENT = DAYS.get_loc("2024-02-01")


def reported_shares(before, *from_event):
    """Shares outstanding as a multiple of the true number at the end, day by day from the event."""
    factors = np.ones(len(DAYS))
    factors[:EVENT] = before
    factors[EVENT : EVENT + len(from_event)] = from_event
    return SHARES * factors


@pytest.mark.parametrize(
    ("last_price", "ratio", "shares"),
    [
        (3, 1 / 30, reported_shares(30, 30, 0.35)),
        (110, 15, reported_shares(1 / 15, 15)),
        (140, 10, reported_shares(0.092, 0.092)),
        (40, 1, reported_shares(1, 0.25, 0.25, 0.25, 0.25, 9)),
    ],
    ids=[
        "after a reverse split the shares are late and then wrong",
        "a split is applied to the shares twice for one day",
        "the shares after a split are late and include an issue",
        "the shares are too low and then too high",
    ],
)
def test_wrong_shares_outstanding_reach_neither_equity_nor_volatility(last_price, ratio, shares):
    adjusted = true_price(last_price)
    traded = adjusted * np.where(np.arange(len(DAYS)) < EVENT, ratio, 1)
    rows = estimates(prices(traded, shares), balance_sheets(last_price * SHARES))
    valid = rows[rows["status"] == "ok"]
    assert len(valid) >= len(rows) - 2
    np.testing.assert_allclose(valid["equity"], SHARES * adjusted[valid.index], rtol=0.081)
    assert rows["equity"].iloc[-1] == pytest.approx(last_price * SHARES)
    assert rows["equity_vol"].iloc[-1] == pytest.approx(volatility(adjusted), rel=0.02)


def test_a_high_priced_share_that_falls_by_three_fifths_has_crashed_and_not_split():
    price = true_price(300)[: EVENT + 4]
    price.iloc[EVENT:] = 0.398 * price.iloc[EVENT - 1]  # trading is halted after the fall
    row = estimates(prices(price), balance_sheets(6e9)).loc[DAYS[EVENT]]
    assert row["status"] == "ok" and "split" not in row["flags"]
    assert row["equity"] == pytest.approx(price.iloc[EVENT] * SHARES)
    assert row["equity_vol"] == pytest.approx(volatility(price[: EVENT + 1]))


@pytest.mark.parametrize("method", ["iterative", "mle"])
def test_the_solver_converges_on_equity_that_was_never_repaired(method):
    equity = true_price(daily_vol=0.08).to_numpy() * SHARES
    equity[260] *= 35  # a reverse split whose shares are late
    equity[275:] /= 1000  # a scale error
    equity[300:] = equity[299]  # a halt
    rows = {"date": DAYS, "equity": equity, "default_point": 5e9, "risk_free_rate": 0.03}
    found = calibrate(pd.DataFrame({"ticker": "ACME", **rows}), method=method).iloc[252:]
    assert set(found["status"]) == {"ok"}
    assert found["pd"].iloc[-1] > 0.9
