"""Hashes of the inputs behind each row, from which a run knows what has changed."""

import hashlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Hashes = NDArray[np.uint64]

# Raise this with any change to the results, and the next daily run recomputes the stored rows.
# tests/pipeline/test_revision.py fails if the results change and this number does not.
REVISION = 4

_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_UNKNOWN = np.finfo(np.float64).max


def short_hash(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def row_hashes(rows: pd.DataFrame, seed: str) -> Hashes:
    """A hash of each row's own values. A different `seed` gives different hashes."""
    mixed = np.full(len(rows), int(short_hash(f"{REVISION} {seed}".encode()), 16), np.uint64)
    for name in sorted(rows.columns):
        mixed ^= _bits(rows[name])
        mixed *= _ODD
        mixed ^= mixed >> _HALF
    return mixed


def window_hashes(
    rows: Hashes, usable: NDArray[np.bool_], firm_start: NDArray[np.intp], window: int
) -> Hashes:
    """For each row, the sum of the hashes of all the rows that its window may reach.

    `firm_start` is, for each row, the position of its firm's first.
    """
    oldest = np.cumsum(usable) - window - 1
    reach = np.append(np.flatnonzero(usable), -1)[np.maximum(oldest, -1)]
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(rows)])
    return running[1:] - running[np.maximum(reach, firm_start)]


def _bits(column: pd.Series) -> Hashes:
    if column.dtype.kind == "f":
        values = column.to_numpy()
        # NaN has many bit patterns, and `fmin` turns them all into one number.
        return np.fmin(values, _UNKNOWN).view(np.uint64)
    if column.dtype.kind == "M":
        return column.to_numpy("datetime64[s]").view(np.uint64)
    if column.dtype == np.bool_:
        return column.to_numpy().astype(np.uint64)
    if isinstance(column.dtype, pd.CategoricalDtype):
        words = pd.util.hash_array(column.cat.categories.to_numpy(object), categorize=False)
        return np.append(words, np.uint64(0))[column.cat.codes.to_numpy()]
    return pd.util.hash_pandas_object(column, index=False).to_numpy()
