"""From a distance to a real-world PD and a rating: the shipped model, users' maps, and fitting."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._choose import choose_scorer, scorer_of_rows, stored_scorer
    from ._fair_spread import fair_spread
    from ._fit import fit_pd_map, fit_pd_model
    from ._leverage import LEVERAGE_COLUMNS, firm_leverage, market_leverage, non_current_liabilities
    from ._metrics import CONFIDENCE, auc, capture, firm_weights, mean, observed_rate, with_interval
    from ._model_fit import common_range, fit_periods, fit_rating, fit_stable_rating, period_rows
    from ._model_scorer import ModelScorer
    from ._outcomes import (
        Dates,
        DefaultHistory,
        default_history,
        read_defaults,
        require_columns,
        sample_dates,
        sample_rows,
        span,
        with_outcomes,
    )
    from ._pd_map import PdMap, load_pd_map
    from ._pd_model import SHOWN_DISTANCES, PdModel
    from ._ratings import NOTCHES, implied_rating, rating_columns
    from ._scored_columns import extrapolations, scored_columns, stored_firm_facts
    from ._scorer import MapScorer, Scorer
    from ._size import firm_size
    from ._stable_rating import StableRating, rating_inputs

__getattr__, __dir__ = lazy_exports(__name__)
