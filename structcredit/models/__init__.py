"""Survival curves, and their fit to returns, spreads and bond prices. See docs/models.md."""

from structcredit.models._bond import Bond
from structcredit.models._bond_fit import BondFit, fit_bond_curve, fit_riskless_curve
from structcredit.models._curve import FallingPDWarning, SurvivalCurve
from structcredit.models._first_passage import BlackCox, CreditGrades
from structcredit.models._fractional import FractionalMerton, HurstFit, fit_hurst
from structcredit.models._hazards import JumpToDefault, PiecewiseHazard
from structcredit.models._implied import (
    Implied,
    fit_cds_curve,
    implied_asset_vol,
    implied_jump_intensity,
)
from structcredit.models._merton import Merton
from structcredit.models._riskless import RisklessCurve

__all__ = [
    "BlackCox",
    "Bond",
    "BondFit",
    "CreditGrades",
    "FallingPDWarning",
    "FractionalMerton",
    "HurstFit",
    "Implied",
    "JumpToDefault",
    "Merton",
    "PiecewiseHazard",
    "RisklessCurve",
    "SurvivalCurve",
    "fit_bond_curve",
    "fit_cds_curve",
    "fit_hurst",
    "fit_riskless_curve",
    "implied_asset_vol",
    "implied_jump_intensity",
]
