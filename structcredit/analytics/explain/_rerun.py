"""One day's asset volatility, estimated again from the stored rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from structcredit.calibration import Window, estimate, implied_asset_returns, kmv, last_window
from structcredit.core import TRADING_DAYS
from structcredit.settings import KMV_SETTINGS, EstimateSettings


@dataclass(frozen=True, eq=False)
class Rerun:
    """A repeated estimate. It has `rounds` if the iterative method reproduced the stored one."""

    window_start: date
    n_returns: int
    asset_vol: float
    matches_stored: bool
    rounds: pd.DataFrame | None


def rerun(rows: pd.DataFrame, model: Mapping[str, Any]) -> Rerun | None:
    """The estimate for the last of one firm's rows, or None if they do not hold its window."""
    observations = _observations(rows)
    stored, is_last = rows.iloc[-1], np.arange(len(rows)) == len(rows) - 1
    options = {name: model[name] for name in EstimateSettings.model_fields}
    recomputed = estimate(observations, is_last, **options).iloc[0]
    matches = bool(np.isclose(recomputed["asset_vol"], stored["asset_vol"], rtol=1e-6, atol=0))
    if np.isnan(recomputed["asset_vol"]) or (
        recomputed["n_returns"] < stored["n_returns"] and not matches
    ):
        return None
    window = last_window(observations, model["returns"], model["window"], model["horizon"])
    traced = matches and model["method"] == "iterative"
    return Rerun(
        window_start=rows["date"].iloc[window.first_row].date(),
        n_returns=int(recomputed["n_returns"]),
        asset_vol=recomputed["asset_vol"],
        matches_stored=matches,
        rounds=_rounds(window, model["horizon"]) if traced else None,
    )


def rerun_kmv(rows: pd.DataFrame, model: Mapping[str, Any]) -> Rerun | None:
    """`rerun` for the estimate on KMV's default point, whose settings are fixed."""
    return rerun(*on_kmv_point(rows, model))


def on_kmv_point(
    rows: pd.DataFrame, model: Mapping[str, Any]
) -> tuple[pd.DataFrame, Mapping[str, Any]]:
    """The rows and the settings, with the KMV estimate in place of the one on debt."""
    # Rows from before the panel had that default point cannot be used.
    missing = rows["default_point"].notna() & rows["default_point_kmv"].isna()
    rows = rows[~missing.cummin()]
    rows = rows.assign(default_point=rows["default_point_kmv"], asset_vol=rows["asset_vol_kmv"])
    if model["window"] != KMV_SETTINGS["window"]:
        rows["n_returns"] = KMV_SETTINGS["window"]  # the stored number is for the user's window
    return rows, {**model, **KMV_SETTINGS}


def variance_shares(rows: pd.DataFrame, model: Mapping[str, Any]) -> pd.Series:
    """Each day's share of the variance behind the last row's asset volatility.

    The divisor is the stored volatility, so the rows need not hold the whole window.
    """
    last = rows.iloc[-1]
    returns = implied_asset_returns(_observations(rows), model["horizon"])
    returns = returns.where(rows["equity_return"].notna()).dropna().tail(int(last["n_returns"]))
    days = rows["date"][rows["equity"].notna()].to_numpy("datetime64[D]")
    ends = rows["date"][returns.index].to_numpy("datetime64[D]")
    starts = days[np.maximum(np.searchsorted(days, ends) - 1, 0)]
    years = np.maximum(np.busday_count(starts, ends), 1) / TRADING_DAYS
    return returns**2 / years / (last["n_returns"] * last["asset_vol"] ** 2)


def _observations(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(
        # As in the run, the first balance sheet is backfilled to earlier days of the window.
        default_point=rows["default_point"].bfill(),
        new_listing=rows["flags"].str.contains(r"\bnew_listing\b", na=False),
        skip_return=rows["equity_return"].isna(),
    )


def _rounds(window: Window, horizon: float) -> pd.DataFrame:
    equity, strike = window.today
    rounds = [
        (number, tried, kmv.invert(equity, strike, tried * np.sqrt(horizon)), recomputed)
        for number, (tried, recomputed) in enumerate(
            kmv.iterate(window.equity, window.strike, window.years, horizon), 1
        )
    ]
    return pd.DataFrame(rounds, columns=["round", "asset_vol", "asset_value", "next_asset_vol"])
