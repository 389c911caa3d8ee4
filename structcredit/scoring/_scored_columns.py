"""The panel columns that a scorer fills, and what can be read back from `model_flags`."""

from typing import Any

import numpy as np
import pandas as pd

from structcredit.calibration import float_column
from structcredit.core import ESTIMATED, MODEL_FLAGS, Floats, is_in, split_flags
from structcredit.scoring._ratings import rating_columns
from structcredit.scoring._scorer import Mask, Scorer

# The panel has no columns for these facts about a firm. It keeps each only as a flag.
_FLAG_OF_FACT = {
    "is_financial": "extrapolated_financial",
    "is_foreign": "extrapolated_non_us",
    "kmv_short_history": "kmv_short_history",
    "spread_dollars_only": "spread_dollars_only",
}


def scored_columns(
    rows: pd.DataFrame, scorer: Scorer | None, rating_score: Floats | None = None
) -> pd.DataFrame:
    """`pd_empirical`, the rating's three columns and `model_flags`.

    `rows` must have the estimates, and the facts in `_FLAG_OF_FACT` that apply. Give `rating_score`
    for rows that lack the earlier days from which the scorer would compute it.
    """
    estimated = is_in(rows["status"], ESTIMATED)
    if scorer is None:
        blank = pd.Categorical.from_codes(np.full(len(rows), -1, np.int8), pd.Index([], "str"))
        columns: dict[str, Any] = {
            "pd_empirical": np.nan,
            "implied_rating": blank,
            "implied_rating_notch": blank,
        }
        columns["implied_rating_score"] = np.nan
        flags = _joined({"pd_model_off": estimated})
        return pd.DataFrame(columns | {"model_flags": flags}, index=rows.index)
    has_distance = ~np.isnan(scorer.inputs(rows)[0])
    raised = {}
    if scorer.marks_extrapolation:
        for fact in ("is_financial", "is_foreign"):
            raised[_FLAG_OF_FACT[fact]] = has_distance & (float_column(rows, fact) == 1)
    raised |= scorer.limits(rows)
    short_history = float_column(rows, "kmv_short_history") == 1
    raised["kmv_short_history"] = estimated & ~has_distance & short_history
    raised["kmv_not_estimated"] = estimated & ~has_distance & ~short_history
    if rating_score is None:
        rating_score = scorer.rating_score(rows)
    else:
        has_size = ~np.isnan(float_column(rows, "size"))
        raised["rating_not_estimated"] = has_distance & has_size & np.isnan(rating_score)
    other_currency = float_column(rows, "spread_dollars_only") == 1
    raised["spread_dollars_only"] = other_currency & ~np.isnan(rating_score)
    columns = {"pd_empirical": scorer.pd_of(rows), **rating_columns(rating_score)}
    return pd.DataFrame(columns | {"model_flags": _joined(raised)}, index=rows.index, copy=False)


def stored_firm_facts(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The facts in `_FLAG_OF_FACT`, read back from stored `model_flags`.

    `is_financial` and `is_foreign` are recorded only by a scorer that `marks_extrapolation`. On any
    other row they read as false.
    """
    cells = rows["model_flags"]
    distinct = cells.dropna().unique()
    return {
        fact: cells.isin([cell for cell in distinct if flag in split_flags(cell)])
        for fact, flag in _FLAG_OF_FACT.items()
    }


def extrapolations(model_flags: object) -> list[str]:
    """The flags that put a row's PD and rating in question. The others explain why one is blank."""
    known = [flag for flag in split_flags(model_flags) if flag in MODEL_FLAGS]
    return [flag for flag in known if MODEL_FLAGS[flag].severity == "serious"]


def _joined(flags: dict[str, Mask]) -> pd.Categorical:
    """Each row's flags, joined by commas. The text is built once for each combination."""
    bits = sum(rows.astype(np.uint16) << place for place, rows in enumerate(flags.values()))
    codes, combinations = pd.factorize(bits)
    words = [
        ",".join(word for place, word in enumerate(flags) if combination >> place & 1)
        for combination in combinations
    ]
    return pd.Categorical.from_codes(codes, pd.Index(words, "str"), validate=False)
