"""A daily run recomputes stored rows only when REVISION changes, so results must not change alone.

The recorded values are our own earlier results. They detect a change, and prove nothing right.
"""

import hashlib

import numpy as np
import pandas as pd
import pytest

from structcredit import build_panel
from structcredit.pipeline._hashes import REVISION

# For each revision, a hash of the text columns and a weighted sum of the others. Add a line when
# you raise REVISION, and never change an existing one.
RESULTS = {
    2: ("09deeff3519ee2c5", 1826363.715),
    3: ("a0674a3ead9aa35c", 1826363.715),
    4: ("0bf8d198d0c31f9d", 2060574.5224),
}


def faulty_market():
    """Twelve firms over two years. All but the first have a fault that the data checks look for."""
    random = np.random.RandomState(7)  # NumPy promises that this generator's numbers never change
    days = pd.bdate_range("2022-01-03", "2023-12-29")
    periods = pd.date_range("2021-09-30", "2023-09-30", freq="QE")
    prices, balance_sheets = {}, {}
    for number, ticker in enumerate("ABCDEFGHIJKL"):
        returns = random.normal(0, 0.012 + 0.003 * number, len(days))
        price = (40 * np.exp(returns.cumsum())).round(2)
        prices[ticker] = pd.DataFrame({"date": days, "price": price, "shares": 5e7})
        debt = (2e8 * (1 + number) * np.exp(random.normal(0, 0.05, len(periods)))).round()
        balance_sheets[ticker] = pd.DataFrame(
            {
                "period_end": periods,
                "publish_date": periods + pd.Timedelta(days=40),
                "short_term_debt": 0.2 * debt,
                "long_term_debt": 0.8 * debt,
                "current_liabilities": 0.6 * debt,
                "total_liabilities": 1.5 * debt,
                "total_assets": 1.5 * debt + 1e9,
                "is_financial": ticker == "L",
            }
        )
    prices["B"].loc[300:, "price"] /= 4  # a split that the shares outstanding follow late
    prices["B"].loc[308:, "shares"] *= 4
    prices["C"].loc[320:, "price"] *= 10  # a reverse split
    prices["C"].loc[320:, "shares"] /= 10
    prices["D"].loc[340:350, "shares"] *= 1000
    prices["E"].loc[360:380, "price"] = prices["E"].loc[360, "price"]
    prices["F"].loc[400:, "price"] *= 0.12  # a crash
    prices["G"].loc[280, "price"] = 0
    balance_sheets["H"].loc[5, "long_term_debt"] = np.nan
    balance_sheets["I"].iloc[6, 2:7] *= 1000
    balance_sheets["J"] = balance_sheets["J"][:3]
    balance_sheets["K"]["current_liabilities"] = np.nan
    return [
        pd.concat(tables, names=["ticker", None]).reset_index("ticker").reset_index(drop=True)
        for tables in (prices, balance_sheets)
    ]


def test_results_change_only_with_the_revision():
    panel = build_panel(*faulty_market(), rates=0.04).drop(columns="iterations")
    assert panel["flags"].nunique() > 8 and panel["status"].nunique() > 3
    numbers = panel.select_dtypes("number").astype(float)
    text = panel.drop(columns=numbers.columns).to_csv(index=False, lineterminator="\n")
    weights = np.random.RandomState(0).uniform(1, 2, numbers.shape)
    total = np.nansum(np.arcsinh(numbers.to_numpy()) * weights)
    found = hashlib.sha256(text.encode()).hexdigest()[:16], round(float(total), 4)

    advice = f"If the results are meant to change, raise REVISION and add {found} to RESULTS."
    assert REVISION in RESULTS, advice
    # The margin allows for processors that round differently.
    assert found == (RESULTS[REVISION][0], pytest.approx(RESULTS[REVISION][1], abs=1e-3)), advice
