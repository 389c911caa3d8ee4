"""Each firm's loading on one common factor, from its asset returns."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from structcredit.core import Floats

_LARGEST = 0.99  # a fit to very few firms can ask for a loading above one


def factor_loadings(returns: pd.DataFrame, *, min_returns: int = 60) -> pd.Series:
    """Each firm's loading on one common factor, so that products of loadings match correlations.

    The fit is by least squares. Returns are replaced by the normal quantiles of their ranks, so
    that one crash does not set a loading.

    Parameters
    ----------
    returns : DataFrame
        Asset returns, with a row for each day and a column for each firm. Gaps are NaN.
    min_returns : int, default 60
        The fewest returns that a firm needs on days that it shares with another.

    Returns
    -------
    Series
        Loadings from -1 to 1, by firm. NaN for a firm whose returns are too few or never vary.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from structcredit.analytics import factor_loadings
    >>> noise = np.random.default_rng(0).normal(size=(5000, 4))
    >>> returns = pd.DataFrame(0.6 * noise[:, :1] + 0.8 * noise[:, 1:], columns=["A", "B", "C"])
    >>> factor_loadings(returns).round(1).tolist()
    [0.6, 0.6, 0.6]
    """
    finite = returns.where(np.isfinite(returns))
    finite = finite.loc[:, (finite.count() >= min_returns) & (finite.max() > finite.min())]
    shared = finite[finite.count(axis=1) > 1]
    usable = shared.loc[:, (shared.count() >= min_returns) & (shared.max() > shared.min())]
    loadings = pd.Series(np.nan, index=returns.columns, name="loading")
    if usable.shape[1] > 1:
        scores = ndtri(usable.rank() / (usable.count() + 1))
        scores = (scores - scores.mean()) / scores.std(ddof=0)
        loadings[usable.columns] = _fit(scores.fillna(0).to_numpy(), scores.notna().to_numpy(float))
    return loadings


def _fit(scores: Floats, present: Floats) -> Floats:
    """Regress each firm on the factor that the others imply, until the loadings converge.

    A firm's own return is left out, or a small group would seem far more correlated than it is.
    """
    _, singular_values, directions = np.linalg.svd(scores, full_matrices=False)
    loading = directions[0] * singular_values[0] / np.sqrt(len(scores))
    squares, days = (scores**2).sum(axis=0), present.sum(axis=0)
    for _ in range(500):
        together = scores @ loading @ scores - loading * squares
        scale = present @ loading**2 @ present - loading**2 * days
        # Take half steps, because full steps oscillate.
        step = (np.clip(together / np.maximum(scale, 1e-12), -_LARGEST, _LARGEST) - loading) / 2
        loading = loading + step
        if np.abs(step).max() < 1e-10:
            break
    return loading if loading.sum() >= 0 else -loading
