import warnings

import numpy as np
import pandas as pd
import pytest

from structcredit import calibrate


def firm():
    equity = 1e9 * np.exp(np.random.default_rng(2).normal(0, 0.03, 300).cumsum())
    days = pd.bdate_range("2023-01-02", periods=300)
    rows = {"date": days, "equity": equity, "default_point": 1e9, "risk_free_rate": 0.04}
    return pd.DataFrame({"ticker": "ACME", **rows})


@pytest.mark.parametrize(
    ("rows", "factor"),
    [(slice(200, None), 0.25), (slice(200, None), 1000), (slice(200, 200), 0.01)],
)
def test_a_split_or_a_scale_error_is_used_as_given_with_a_warning(rows, factor):
    observations = firm()
    observations.loc[rows, "equity"] *= factor
    with pytest.warns(UserWarning, match=r"ACME on 2023-10-09.*build_panel") as caught:
        values = calibrate(observations)
    assert caught[0].filename == __file__
    moves = np.diff(np.log(observations["equity"]))[-252:]
    assert values["equity_vol"].iloc[-1] == pytest.approx(moves.std() * np.sqrt(252))


def test_ordinary_prices_and_a_crash_get_none():
    observations = firm()
    observations.loc[200:, "equity"] *= 0.6
    with warnings.catch_warnings(action="error"):
        assert calibrate(observations, method="MLE")["status"].iloc[-1] == "ok"


def test_the_real_case(shared):
    with pytest.warns(UserWarning, match="2023-12-05"):
        calibrate(pd.read_csv(shared / "cases/calibrate-unchecked/obs.csv"))
