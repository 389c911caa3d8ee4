"""What is computed from a panel."""

from structcredit.analytics._basel import basel_capital, large_pool_quantile
from structcredit.analytics._contagion import Clearing, clear_liabilities
from structcredit.analytics._loadings import factor_loadings
from structcredit.analytics._portfolio import PortfolioLoss, portfolio_loss
from structcredit.analytics._premium import Premium, reinsurance_premium
from structcredit.analytics._stress import Shock, Stress, equity_fall_to_distance, stress_firms

__all__ = [
    "Clearing",
    "PortfolioLoss",
    "Premium",
    "Shock",
    "Stress",
    "basel_capital",
    "clear_liabilities",
    "equity_fall_to_distance",
    "factor_loadings",
    "large_pool_quantile",
    "portfolio_loss",
    "reinsurance_premium",
    "stress_firms",
]
