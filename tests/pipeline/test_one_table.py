"""One table of equity, debt and the rate, and the headings that several inputs lack."""

import numpy as np
import pandas as pd
import pytest

from structcredit import InputError, backfill, build_panel, read_panel, run
from structcredit.pipeline import Job, check_job
from structcredit.settings import Settings
from tests.market import assert_same_figures

DAYS = pd.bdate_range("2023-01-02", "2023-09-29")
EQUITY = 1e9 * np.exp(np.random.default_rng(1).normal(0, 0.02, len(DAYS)).cumsum())
TABLE = pd.DataFrame({"date": DAYS, "ticker": "ACME", "market_cap": EQUITY}).assign(
    short_term_debt=2e8, long_term_debt=6e8, risk_free_rate=0.045
)


def test_one_table_is_given_once(tmp_path):
    TABLE.to_csv(path := tmp_path / "merton.csv", index=False)
    summary = backfill(
        start="2023-09-01", end="2023-09-29", prices=path, out=tmp_path / "out", offline=True
    )
    panel = read_panel(tmp_path / "out")
    assert "The balance sheets and the rates were read from" in summary.notes[0]
    assert (
        panel[["default_point", "risk_free_rate", "status"]].eq([5e8, 0.045, "ok"]).all(axis=None)
    )
    assert_same_figures(build_panel(TABLE, start="2023-09-01"), panel)


def test_a_table_of_one_day_continues_the_daily_debt_before_it(tmp_path):
    table = TABLE.assign(long_term_debt=6e8 + 1e6 * TABLE.index)
    options = {"out": tmp_path, "offline": True}
    backfill(start="2023-09-01", end="2023-09-28", prices=table[:-1], **options)
    run(date="2023-09-29", prices=table[-1:], **options)
    assert_same_figures(read_panel(tmp_path), build_panel(table, start="2023-09-01"))


@pytest.mark.parametrize(
    ("dropped", "stated", "expected"),
    [
        (["short_term_debt", "long_term_debt"], {}, ("yahoo", "fred")),
        (["risk_free_rate"], {}, ("merton.csv", "fred")),
        ([], {"rates": "0.03"}, ("merton.csv", "0.03")),
        ([], {"balance_sheets": "yahoo"}, ("yahoo", "fred")),
    ],
)
def test_the_table_gives_only_what_is_not_stated(tmp_path, monkeypatch, dropped, stated, expected):
    monkeypatch.chdir(tmp_path)
    TABLE.drop(columns=dropped).to_csv("merton.csv", index=False)
    job = check_job(Job(Settings(prices="merton.csv", **stated), None, DAYS[-1].date()))
    assert (job.settings.balance_sheets, job.settings.rates) == expected


def test_the_missing_headings_of_all_inputs_are_reported_together():
    prices = TABLE[["date", "ticker"]].assign(worth=EQUITY)
    debt = pd.DataFrame({"ticker": ["ACME"], "period_end": ["2022-12-31"], "owed": [5e8]})
    rates = TABLE[["date"]].assign(riskless=0.045, other=0.05)
    with pytest.raises(InputError, match=r"(?s)For prices.*For balance sheets.*For rates"):
        build_panel(prices, debt, rates)
