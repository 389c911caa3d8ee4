"""The quick search for suspect changes in unchecked observations."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from structcredit.inputs import suspect_moves
from tests.inputs.market import firm, returns, scaled, value

PRICES = firm(60)
CLEAN = PRICES[["ticker", "date"]].assign(equity=value(PRICES))


def listed(rows):
    return suspect_moves(rows)["looks_like"].to_dict()


@pytest.mark.parametrize(
    ("factor", "end", "looks_like"),
    [
        (1 / 2, None, "split"),
        (1 / 10, None, "split"),
        (20, None, "split"),
        (1e-3, None, "scale error"),
        (1e6, 31, "scale error"),
        (48, 31, "spike"),
        (0.43, 31, "spike"),
        (17, None, "wrong value"),
        (0.29, None, None),
        (1.6, None, None),
    ],
)
def test_what_a_change_looks_like(factor, end, looks_like):
    assert listed(scaled(CLEAN, "equity", factor, 30, end)) == (
        {30: looks_like} if looks_like else {}
    )


def test_the_order_and_the_kind_of_date_do_not_matter():
    other = scaled(CLEAN, "equity", 1000, 0).assign(ticker="B")
    rows = pd.concat([scaled(CLEAN, "equity", 1 / 4, 30), other], ignore_index=True)
    rows = rows.sample(frac=1, random_state=0)
    for dates in (rows["date"], rows["date"].astype("str"), rows["date"].dt.tz_localize("UTC")):
        assert listed(rows.assign(date=dates)) == {30: "split"}


def test_a_given_return_tells_an_issue_from_a_split():
    rows = CLEAN.assign(equity_return=returns(PRICES))
    assert listed(scaled(rows, "equity", 2, 30)) == {}
    assert listed(scaled(rows, "equity", 1000, 30)) == {30: "scale error"}
    rows.loc[30, "equity_return"] = -0.75
    assert listed(rows) == {30: "split"}


@pytest.mark.parametrize("mark", ["new_listing", "skip_return"])
def test_a_change_that_is_marked_as_no_return_is_not_listed(mark):
    assert listed(scaled(CLEAN, "equity", 1 / 4, 30).assign(**{mark: CLEAN.index == 30})) == {}


def test_unusable_rows_are_skipped():
    rows = scaled(CLEAN, "equity", 1 / 4, 30).astype({"equity": object})
    rows.loc[[5, 6, 29], "equity"] = ["n/a", 0, np.nan]
    rows.loc[7, "date"], rows.loc[8, "ticker"] = None, None
    assert listed(rows) == {30: "split"}
    assert listed(rows[:0]) == listed(rows[:1]) == {}


def test_it_needs_no_compiler():
    code = "import sys; from structcredit.inputs import suspect_moves; exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
