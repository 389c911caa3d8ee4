"""A made-up firm whose true equity is known, for tests that spoil its inputs."""

import numpy as np
import pandas as pd

from structcredit import build_panel

DAYS = pd.bdate_range("2023-01-02", "2024-03-28")
SHARES = 2e7


def true_price(last=40.0, daily_vol=0.015):
    walk = np.random.default_rng(5).normal(0, daily_vol, len(DAYS)).cumsum()
    return pd.Series(last * np.exp(walk - walk[-1]), DAYS)


def prices(price, shares=SHARES):
    """Traded prices and market caps, with no list of splits, as a stock screener gives them."""
    table = pd.DataFrame({"ticker": "ACME", "price": price, "market_cap": price * shares})
    return table.rename_axis("date").reset_index()


def balance_sheets(size=1e9):
    """Its default point is 0.4 times `size`."""
    lines = {"short_term_debt": 0.2, "long_term_debt": 0.4, "total_liabilities": 0.9}
    ends = pd.to_datetime(["2022-09-30", "2023-09-30"])
    amounts = {name: share * size for name, share in lines.items()}
    return pd.DataFrame({"ticker": "ACME", "period_end": ends, "total_assets": 2 * size, **amounts})


def estimates(prices, balance_sheets, **settings):
    """The rows of 2024, by date."""
    return build_panel(prices, balance_sheets, 0.03, start="2024-01-02", **settings).set_index(
        "date"
    )


def volatility(price):
    """The yearly volatility of the last 252 daily log returns."""
    return np.log(price).diff().iloc[-252:].std(ddof=0) * np.sqrt(252)
