"""The four panel columns that a scorer fills, and what can be read back from `model_flags`."""

import numpy as np
import pandas as pd

from structcredit.calibration import float_column
from structcredit.core import ESTIMATED, MODEL_FLAGS, split_flags
from structcredit.scoring._scorer import Mask, Scorer

# The panel has no columns for these facts about a firm. It keeps each only as a flag.
_FLAG_OF_FACT = {
    "is_financial": "extrapolated_financial",
    "is_foreign": "extrapolated_non_us",
    "kmv_short_history": "kmv_short_history",
}


def scored_columns(rows: pd.DataFrame, scorer: Scorer | None) -> pd.DataFrame:
    """`pd_empirical`, the two ratings and `model_flags`.

    `rows` must have the estimates, `is_financial`, `is_foreign` and `kmv_short_history`.
    """
    estimated = rows["status"].isin(ESTIMATED).to_numpy()
    if scorer is None:
        blank = pd.Categorical.from_codes(np.full(len(rows), -1, np.int8), pd.Index([], "str"))
        columns = {"pd_empirical": np.nan, "implied_rating": blank, "implied_rating_notch": blank}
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
    return scorer.score(rows).assign(model_flags=_joined(raised))


def stored_firm_facts(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """`is_financial`, `is_foreign` and `kmv_short_history`, read back from stored `model_flags`.

    The first two are recorded only on rows that were scored by a scorer that `marks_extrapolation`.
    On any other row they read as false.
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
    bits = sum(rows.astype(np.uint8) << place for place, rows in enumerate(flags.values()))
    codes, combinations = pd.factorize(bits)
    words = [
        ",".join(word for place, word in enumerate(flags) if combination >> place & 1)
        for combination in combinations
    ]
    return pd.Categorical.from_codes(codes, pd.Index(words, "str"), validate=False)
