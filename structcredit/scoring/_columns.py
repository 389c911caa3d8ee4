"""The four columns that a scorer fills."""

import numpy as np
import pandas as pd

from structcredit.core import ESTIMATED, MODEL_FLAGS, split_flags
from structcredit.scoring._scorer import Mask, Scorer, numbers


def scored_columns(rows: pd.DataFrame, scorer: Scorer | None) -> pd.DataFrame:
    """For rows with the estimates, `is_financial`, `is_foreign` and `kmv_short_history`."""
    has_figures = rows["status"].isin(ESTIMATED).to_numpy()
    if scorer is None:
        blank = pd.Categorical.from_codes(np.full(len(rows), -1, np.int8), pd.Index([], "str"))
        columns = {"pd_empirical": np.nan, "implied_rating": blank, "implied_rating_notch": blank}
        flags = _joined({"pd_model_off": has_figures})
        return pd.DataFrame(columns | {"model_flags": flags}, index=rows.index)
    lacking = has_figures & np.isnan(scorer.inputs(rows)[0])
    short = numbers(rows, "kmv_short_history") == 1
    reasons = {"kmv_short_history": lacking & short, "kmv_not_estimated": lacking & ~short}
    return scorer.score(rows).assign(model_flags=_joined(scorer.limits(rows) | reasons))


def extrapolations(model_flags: object) -> list[str]:
    """The words of a row's `model_flags` that limit its figures. The rest explain a blank."""
    known = [flag for flag in split_flags(model_flags) if flag in MODEL_FLAGS]
    return [flag for flag in known if MODEL_FLAGS[flag].severity == "serious"]


def _joined(flags: dict[str, Mask]) -> pd.Categorical:
    """Each row's words with commas between them, spelt once for each combination."""
    bits = sum(rows.astype(np.uint8) << place for place, rows in enumerate(flags.values()))
    codes, combinations = pd.factorize(bits)
    words = [
        ",".join(word for place, word in enumerate(flags) if combination >> place & 1)
        for combination in combinations
    ]
    return pd.Categorical.from_codes(codes, pd.Index(words, "str"), validate=False)
