"""What is computed from a panel."""

from structcredit.analytics._basel import basel_capital, large_pool_quantile
from structcredit.analytics._contagion import Clearing, clear_liabilities
from structcredit.analytics._loadings import factor_loadings
from structcredit.analytics._pd_map import PdMap, fit_pd_map, load_pd_map
from structcredit.analytics._portfolio import PortfolioLoss, portfolio_loss
from structcredit.analytics._premium import Premium, reinsurance_premium
from structcredit.analytics._ratings import implied_rating
from structcredit.analytics._stress import Shock, Stress, equity_fall_to_distance, stress_firms
from structcredit.analytics._validation import Validation, validate
from structcredit.calibration._asset_returns import implied_asset_returns

__all__ = [
    "Clearing",
    "PdMap",
    "PortfolioLoss",
    "Premium",
    "Shock",
    "Stress",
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
