"""Any survival curve as the columns of a term structure."""

import warnings
from collections.abc import Sequence

import numpy as np

from structcredit.core import Floats
from structcredit.models._curve import FallingPDWarning, SurvivalCurve
from structcredit.models._riskless import RisklessCurve

CURVE_FLAGS = {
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
        "The model gives a probability of over 1% that the firm is past its barrier today. That "
        "inflates short PDs and spreads, as CreditGrades does for banks and other heavy borrowers."
    ),
}
_AN_INSTANT = 1e-12  # years; a horizon must be above zero


def curve_columns(
    curve: SurvivalCurve,
    horizons: Sequence[float],
    rate: Floats | float | RisklessCurve,
    recovery: float,
) -> dict[str, np.ndarray]:
    """The term structure's columns, with the horizons on the last axis."""
    with warnings.catch_warnings(action="ignore", category=FallingPDWarning):
        columns = {
            "survival": curve.survival(horizons),
            "pd": curve.pd(horizons),
            "forward_pd": curve.forward_pd([0, *horizons[:-1]], horizons),
            "hazard": curve.hazard(horizons),
            "zero_spread": curve.zero_spread(horizons, recovery=recovery),
            "cds_spread": curve.cds_spread(horizons, rate, recovery=recovery),
        }
    certain = columns["survival"] == 0
    for name in ("forward_pd", "hazard", "cds_spread"):
        columns[name][certain] = np.nan
    reasons = {
        "pd_falls": curve.pd_falls(horizons),
        "certain_default": certain,
        "missing_input": np.isnan(columns["pd"]),
        "immediate_default": curve.pd(_AN_INSTANT) > 0.01,
    }
    first_reason = np.select(list(reasons.values()), range(1, len(reasons) + 1))
    flags = np.array(["", *reasons], dtype=object)[first_reason]
    finite = {name: np.where(np.isinf(each), np.nan, each) for name, each in columns.items()}
    return {**finite, "flags": flags}
