"""Survival curves, and their fit to returns, spreads and bond prices. See docs/models.md."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._bond import DAY_COUNTS, DAYS_A_YEAR, FACE, Bond, settlement_date
    from ._bond_fit import BondFit, fit_bond_curve, fit_riskless_curve, spreads_over
    from ._curve import FallingPDWarning, SurvivalCurve
    from ._first_passage import BlackCox, CreditGrades
    from ._fractional import FractionalMerton, HurstFit, fit_hurst
    from ._hazards import JumpToDefault, PiecewiseHazard
    from ._implied import Implied, fit_cds_curve, implied_asset_vol, implied_jump_intensity
    from ._merton import Merton
    from ._riskless import RisklessCurve
    from ._term_structure import CURVE_FLAGS, curve_columns

__getattr__, __dir__ = lazy_exports(__name__)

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
