"""One day's asset volatility, estimated again from the stored rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from structcredit.calibration import Window, estimate, kmv, last_window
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
    observations = rows.assign(
        # As in the run, the first balance sheet is backfilled to earlier days of the window.
        default_point=rows["default_point"].bfill(),
        new_listing=rows["flags"].str.contains(r"\bnew_listing\b", na=False),
        skip_return=rows["equity_return"].isna(),
    )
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
    # Rows from before the panel had that default point cannot be used.
    missing = rows["default_point"].notna() & rows["default_point_kmv"].isna()
    rows = rows[~missing.cummin()]
    rows = rows.assign(default_point=rows["default_point_kmv"], asset_vol=rows["asset_vol_kmv"])
    if model["window"] != KMV_SETTINGS["window"]:
        rows["n_returns"] = KMV_SETTINGS["window"]  # the stored number is for the user's window
    return rerun(rows, {**model, **KMV_SETTINGS})


def _rounds(window: Window, horizon: float) -> pd.DataFrame:
    equity, strike = window.today
    rounds = [
        (number, tried, kmv.invert(equity, strike, tried * np.sqrt(horizon)), recomputed)
        for number, (tried, recomputed) in enumerate(
            kmv.iterate(window.equity, window.strike, window.years, horizon), 1
        )
    ]
    return pd.DataFrame(rounds, columns=["round", "asset_vol", "asset_value", "next_asset_vol"])
