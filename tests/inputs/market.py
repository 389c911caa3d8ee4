"""Small simulated tables whose truth is known."""

from contextlib import nullcontext
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import pandas as pd

from structcredit.inputs import observe
from structcredit.settings import Settings
from structcredit.sources import EXCHANGE_RATES, FIRMS
from structcredit.tables import empty

SHARES = 1e7


def firm(days=300, *, ticker="A", seed=0, start="2022-01-03", freq="B"):
    """A calm firm worth about 400 million, with price and shares."""
    walk = np.random.default_rng(seed).normal(0, 0.015, days).cumsum()
    dates = pd.date_range(start, periods=days, freq=freq)
    return pd.DataFrame(
        {"ticker": ticker, "date": dates, "price": 40 * np.exp(walk), "shares": SHARES}
    )


def scaled(prices, column, factor, first, end=None):
    values = prices[column].to_numpy(float, copy=True)
    values[first:end] *= factor
    return prices.assign(**{column: values})


def value(prices):
    return (prices["price"] * prices["shares"]).to_numpy()


def returns(prices):
    return prices["price"].pct_change().to_numpy()


def balance_sheet(period_end="2021-09-30", publish_date="2021-11-01", **lines):
    usual = {
        "ticker": "A",
        "period_end": pd.Timestamp(period_end),
        "publish_date": pd.Timestamp(publish_date),
        "short_term_debt": 1e8,
        "long_term_debt": 2e8,
        "total_liabilities": 5e8,
    }
    total = (usual | lines)["total_liabilities"]
    return usual | {"current_liabilities": 0.3 * total} | lines


@dataclass
class Observed:
    rows: pd.DataFrame
    findings: pd.DataFrame
    notes: list[str]

    def flagged(self, word):
        return [i for i, flags in enumerate(self.rows["flags"]) if word in flags.split(",")]

    def found(self):
        """Each finding as (row, check, action)."""
        rows = self.rows["date"].searchsorted(self.findings["date"])
        return list(zip(rows, self.findings["check"], self.findings["action"], strict=True))

    def on(self, date):
        return self.rows.set_index("date").loc[date]

    @property
    def excluded(self):
        bad = self.rows["status"] == "bad_input"
        history = self.rows["flags"].str.contains("likely_split")
        assert (bad & ~history).equals(self.rows["equity"].isna() & ~history)
        return list(self.rows.index[bad])


def observed(
    prices,
    balance_sheets=None,
    *,
    rates=None,
    exchange_rates=None,
    firms=None,
    check_overdue=False,
    overrides=None,
    sources=("prices.csv", "balance_sheets.csv"),
    **settings,
):
    """Most tests use one balance sheet for years, so the overdue check is off by default."""
    if not isinstance(balance_sheets, pd.DataFrame):
        balance_sheets = pd.DataFrame(balance_sheets or [balance_sheet()])
    notes = []
    with nullcontext() if check_overdue else patch("structcredit.inputs._observe.check_overdue"):
        rows, findings = observe(
            prices,
            balance_sheets,
            {"*": 0.03} if rates is None else rates,
            empty(EXCHANGE_RATES) if exchange_rates is None else exchange_rates,
            empty(FIRMS) if firms is None else pd.DataFrame(firms),
            Settings(prices=sources[0], balance_sheets=sources[1], **settings),
            notes,
            overrides,
        )
    return Observed(rows, findings, notes)
