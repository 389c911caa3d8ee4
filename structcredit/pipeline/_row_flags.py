"""The flags that the pipeline itself puts on rows, when their inputs are not complete."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from structcredit.core import split_flags

INPUT_MISSING, HISTORY_INCOMPLETE = "input_missing", "history_incomplete"
OVERRIDDEN = "overridden"  # the data checks set this one

Mask = NDArray[np.bool_]


def has_flag(rows: pd.DataFrame, flags: set[str]) -> Mask:
    """Whether each row has any of the flags."""
    if "flags" not in rows:
        return np.zeros(len(rows), np.bool_)
    cells = pd.Categorical(rows["flags"])
    found = [not flags.isdisjoint(split_flags(each)) for each in cells.categories]
    return np.array([*found, False])[cells.codes]  # a blank cell has the code -1


def set_flag(rows: pd.DataFrame, where: Mask, flag: str, present: bool = True) -> pd.DataFrame:
    """Add a flag to some rows, or with `present=False` remove it from them."""
    if not where.any():
        return rows
    cells = pd.Categorical(rows["flags"] if "flags" in rows else [None] * len(rows))
    before = [*cells.categories, ""]
    change = set.union if present else set.difference
    after = [",".join(sorted(change(set(split_flags(each)), {flag}))) for each in before]
    codes, texts = pd.factorize(pd.Index([*before, *after], dtype="str"))
    position = cells.codes.astype(np.int64) % len(before) + len(before) * where
    flags = pd.Series(pd.Categorical.from_codes(codes[position], texts), rows.index)
    is_categorical = "flags" in rows and rows["flags"].dtype == "category"
    return rows.assign(flags=flags if is_categorical else flags.astype("str"))


def flag_later_windows(observations: pd.DataFrame, window: int) -> pd.DataFrame:
    """Extend both flags from a row to the later rows whose estimation window holds it."""
    for flag in (INPUT_MISSING, HISTORY_INCOMPLETE):
        if (flagged := has_flag(observations, {flag})).any():
            row, firm = np.arange(len(flagged)), observations["ticker"].cat.codes.to_numpy()
            last = np.maximum.accumulate(np.where(flagged, row, -1))
            in_window = (last >= 0) & (row - last <= window) & (firm[last] == firm)
            observations = set_flag(observations, in_window, flag)
    return observations
