"""What is computed from a panel."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from structcredit.analytics.curves import BondCurveResult, FirmResult
    from structcredit.analytics.explain import Explanation
    from structcredit.analytics.portfolio import (
        PortfolioLoss,
        PortfolioResult,
        Premium,
        PremiumResult,
        basel_capital,
        factor_loadings,
        large_pool_quantile,
        portfolio_loss,
        reinsurance_premium,
    )
    from structcredit.analytics.stress import (
        Clearing,
        ContagionResult,
        Shock,
        Stress,
        StressResult,
        clear_liabilities,
        equity_fall_to_distance,
        stress_firms,
    )
    from structcredit.analytics.validation import Validation, validate
    from structcredit.calibration import implied_asset_returns
    from structcredit.scoring import PdMap, PdModel, fit_pd_map, implied_rating, load_pd_map

__getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "BondCurveResult",
    "Clearing",
    "ContagionResult",
    "Explanation",
    "FirmResult",
    "PdMap",
    "PdModel",
    "PortfolioLoss",
    "PortfolioResult",
    "Premium",
    "PremiumResult",
    "Shock",
    "Stress",
    "StressResult",
    "Validation",
    "basel_capital",
    "clear_liabilities",
    "equity_fall_to_distance",
    "factor_loadings",
    "fit_pd_map",
    "implied_asset_returns",
    "implied_rating",
    "large_pool_quantile",
    "load_pd_map",
    "portfolio_loss",
    "reinsurance_premium",
    "stress_firms",
    "validate",
]
