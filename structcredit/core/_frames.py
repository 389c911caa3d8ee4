"""A quicker `isin` for columns of text, such as tickers and statuses."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def is_in(
    column: pd.Series | pd.Index | pd.Categorical, words: Collection[str]
) -> NDArray[np.bool_]:
    """Whether each cell is one of the words.

    pandas converts the words one at a time, which takes 50 ms for 4,000 tickers however short the
    column is. In a categorical column it looks up every row, and not each category once.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        cells = getattr(column, "array", column)
        # The last entry is for code -1, a blank.
        return np.append(is_in(cells.categories, words), False)[cells.codes]
    if not len(column) or not len(words):
        return np.zeros(len(column), np.bool_)
    words = words if isinstance(words, pd.Series | pd.Index) else list(words)
    cells, wanted = (
        pa.array(each, pa.large_string(), from_pandas=True) for each in (column, words)
    )
    return np.array(pc.is_in(cells, wanted, skip_nulls=True))
