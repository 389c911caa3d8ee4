"""One day's asset volatility, worked out again from the stored rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from structcredit._settings._estimate import EstimateSettings
from structcredit.calibration import _frames
from structcredit.calibration._calibrate import estimate
from structcredit.calibration._inversion import invert_all
from structcredit.calibration._windows import Returns, link

_MOST_ROUNDS = 500
_SETTLED = 1e-8


@dataclass(frozen=True, eq=False)
class Rerun:
    """`rounds` are given where the iterative method led to the stored figure."""

    window_start: date
    n_returns: int
    asset_vol: float
    matches_stored: bool
    rounds: pd.DataFrame | None


def rerun(rows: pd.DataFrame, model: Mapping[str, Any]) -> Rerun | None:
    """The estimate for the last of one firm's rows, or None if they do not hold its window."""
    observations = rows.assign(
        # As in the run: a day before the first balance sheet serves later windows with that sheet.
        default_point=rows["default_point"].bfill(),
        new_listing=rows["flags"].str.contains(r"\bnew_listing\b", na=False),
        skip_return=rows["equity_return"].isna(),
    )
    stored, is_last = rows.iloc[-1], np.arange(len(rows)) == len(rows) - 1
    options = {name: model[name] for name in EstimateSettings.model_fields}
    found = estimate(observations, is_last, **options).iloc[0]
    if found["n_returns"] < stored["n_returns"] or np.isnan(found["asset_vol"]):
        return None
    days, starts = _frames.days(rows["date"]), _frames.firm_starts(rows["ticker"])
    returns = link(
        _frames.to_rows(observations, starts, days, is_last),
        np.empty(len(rows), np.int8),
        adjusted=model["returns"] == "adjusted",
        window=model["window"],
        horizon=float(model["horizon"]),
    )
    matches = bool(np.isclose(found["asset_vol"], stored["asset_vol"], rtol=1e-6, atol=0))
    traced = matches and model["method"] == "iterative"
    return Rerun(
        window_start=rows["date"].iloc[returns.row[returns.first[-1] - 1]].date(),
        n_returns=int(found["n_returns"]),
        asset_vol=found["asset_vol"],
        matches_stored=matches,
        rounds=_rounds(returns, model["horizon"]) if traced else None,
    )


def _rounds(returns: Returns, horizon: float) -> pd.DataFrame:
    """The plain iteration on the last window. The run reaches its end by longer steps."""
    used = np.flatnonzero(returns.weight > 0)
    used = used[used >= returns.first[-1]]
    years = 1 / returns.weight[used]

    def volatility(log_returns: np.ndarray) -> float:
        surprise = log_returns - years * log_returns.sum() / years.sum()
        return np.sqrt(np.mean(surprise**2 / years))

    rounds, vol = [], volatility(returns.riskless[used])
    for number in range(1, _MOST_ROUNDS + 1):
        total_vol = vol * np.sqrt(horizon)
        before, after = invert_all([returns.before[used], returns.after[used]], total_vol)
        assets = returns.strike[-1] * np.exp(invert_all(returns.after[-1], total_vol))
        tried, vol = vol, volatility(after - before + returns.shift[used])
        rounds.append((number, tried, assets, vol))
        if abs(vol - tried) <= _SETTLED * tried:
            break
    return pd.DataFrame(rounds, columns=["round", "asset_vol", "asset_value", "next_asset_vol"])
