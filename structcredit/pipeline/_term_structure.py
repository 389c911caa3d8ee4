"""Panel rows in, credit curves out."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from structcredit._settings import Settings
from structcredit._settings._curves import JUMP
from structcredit.models import (
    BlackCox,
    CreditGrades,
    FallingPDWarning,
    FractionalMerton,
    JumpToDefault,
    Merton,
    RisklessCurve,
    SurvivalCurve,
)
from structcredit.models._arguments import Array
from structcredit.store._schema import TERM_STRUCTURE

FLAGS = {
    "pd_falls": (
        "The PD falls with the horizon, because this model tests for default only at maturity. "
        "From there on it gives no forward PD, hazard or CDS spread; black-cox does."
    ),
    "certain_default": (
        "Default is certain in this model (the assets are at or below its barrier), so it gives "
        "no forward PD, hazard or CDS spread."
    ),
    "missing_input": "The row lacks an input of this model, such as the equity's volatility.",
    "immediate_default": (
        "The model gives a chance of over 1% that the firm is past its barrier today. That swells "
        "short PDs and spreads, as CreditGrades does for banks and other heavy borrowers."
    ),
}
_AN_INSTANT = 1e-12


def term_structure(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """One row for each panel row that has figures, each model and each horizon, in that order."""
    rows = rows[rows["pd"].notna()]
    models, horizons = settings.term_structure_models, settings.term_structure_horizons
    if not models:
        return pd.DataFrame(columns=TERM_STRUCTURE.names)
    rate = rows["risk_free_rate"].to_numpy(float)[:, None]
    tables = [
        curve_figures(firm_curves(model, rows, settings), horizons, rate, settings.recovery)
        for model in models
    ]
    row, model, horizon = np.indices((len(rows), len(models), len(horizons))).reshape(3, -1)
    figures = {name: np.stack([each[name] for each in tables], 1).ravel() for name in tables[0]}
    keys = rows[["date", "ticker"]].iloc[row].reset_index(drop=True)
    return keys.assign(
        model=pd.Categorical.from_codes(model, models),
        horizon=np.take(horizons, horizon),
        **figures,
    )


def firm_curves(
    model: str, rows: pd.DataFrame, settings: Settings, payout: float = 0.0
) -> SurvivalCurve:
    """The named model of each panel row, down the first axis."""

    def column(name: str) -> Array:
        return rows[name].to_numpy(float)[:, None]

    def estimate(name: str) -> Array:
        # A firm without debt needs none; for any other, one that is not positive is missing.
        return np.where(debt == 0, 1, np.where(column(name) > 0, column(name), np.nan))

    curve: SurvivalCurve
    debt = column("default_point")
    firm = (estimate("asset_value"), debt, estimate("asset_vol"), column("risk_free_rate"), payout)
    match model.removesuffix(JUMP):
        case "merton":
            curve = Merton(*firm)
        case "black-cox":
            barrier = settings.black_cox_barrier * debt
            curve = BlackCox(*firm, barrier=barrier, growth=settings.black_cox_growth)
        case "fractional":
            curve = FractionalMerton(*firm, hurst=settings.hurst)
        case _:
            # CreditGrades scales the whole debt by its own barrier; a default point has done
            # that once already, except for a bank, whose borrowings leave out its deposits.
            borrowed = rows.filter(["short_term_debt", "long_term_debt"]).sum(axis=1)
            curve = CreditGrades(
                column("equity"),
                np.where(debt == 0, 0, np.maximum(borrowed.to_numpy(float)[:, None], debt)),
                estimate("equity_vol"),
                mean_barrier=settings.creditgrades_barrier,
                barrier_vol=settings.creditgrades_barrier_vol,
            )
    return JumpToDefault(curve, settings.jump_intensity) if model.endswith(JUMP) else curve


def curve_figures(
    curve: SurvivalCurve,
    horizons: Sequence[float],
    rate: Array | float | RisklessCurve,
    recovery: float,
) -> dict[str, np.ndarray]:
    """The term structure's columns, with the horizons on the last axis."""
    with warnings.catch_warnings(action="ignore", category=FallingPDWarning):
        figures = {
            "survival": curve.survival(horizons),
            "pd": curve.pd(horizons),
            "forward_pd": curve.forward_pd([0, *horizons[:-1]], horizons),
            "hazard": curve.hazard(horizons),
            "zero_spread": curve.zero_spread(horizons, recovery=recovery),
            "cds_spread": curve.cds_spread(horizons, rate, recovery=recovery),
        }
    certain = figures["survival"] == 0
    for name in ("forward_pd", "hazard", "cds_spread"):
        figures[name][certain] = np.nan
    reasons = {
        "pd_falls": curve.pd_falls(horizons),
        "certain_default": certain,
        "missing_input": np.isnan(figures["pd"]),
        "immediate_default": curve.pd(_AN_INSTANT) > 0.01,
    }
    first_reason = np.select(list(reasons.values()), range(1, len(reasons) + 1))
    flags = np.array(["", *reasons], dtype=object)[first_reason]
    finite = {name: np.where(np.isinf(each), np.nan, each) for name, each in figures.items()}
    return {**finite, "flags": flags}
