"""A quick search for splits and scale errors, in observations that nothing has checked."""

import numpy as np
import pandas as pd

from structcredit.inputs._arrays import Floats, Integers, Mask, changes, float_column, positive
from structcredit.inputs.splits import _thresholds as limit

_LOOKS_LIKE = ["scale error", "spike", "split", "wrong value"]


@np.errstate(all="ignore")
def suspect_moves(observations: pd.DataFrame) -> pd.DataFrame:
    """List the changes in equity that look like a split or a scale error, and not like a return.

    It has no shares outstanding, so a crash by just a split's ratio is listed too.

    Parameters
    ----------
    observations
        As `calibrate` takes them, in any order: `ticker`, `date` and `equity`, and optionally
        `equity_return`, `new_listing` and `skip_return`. Unusable rows are skipped.

    Returns
    -------
    pandas.DataFrame
        A row for each change, with the observation's index, `ticker` and `date`; `factor`, by which
        equity changed or else one plus its return; and `looks_like`, which is "scale error",
        "spike" (reversed on the next row), "split" or "wrong value".

    Examples
    --------
    >>> import pandas as pd
    >>> days = pd.bdate_range("2024-06-03", periods=4)
    >>> rows = pd.DataFrame({"ticker": "A", "date": days, "equity": [80, 81, 20.5, 20]})
    >>> suspect_moves(rows).round({"factor": 2})
      ticker       date  factor looks_like
    2      A 2024-06-05    0.25      split
    """
    equity = positive(float_column(observations, "equity", np.arange(len(observations))))
    rows, starts = _in_order(observations, ~np.isnan(equity))
    growth = equity[rows] / np.roll(equity[rows], 1)
    given = 1 + float_column(observations, "equity_return", rows)
    at = np.flatnonzero((_is_large(growth) | _is_large(given)) & ~starts)
    at = at[float_column(observations, "new_listing", rows[at]) != 1]

    # Where a return is given, it is what the estimate uses. Equity that jumps without it is
    # usually a share issue, and is listed only if it is a scale error or a spike.
    growth, given = growth[at], given[at]
    factor = np.where(_is_large(given), given, growth)
    change = np.log(factor)
    is_return = np.isnan(given) | _is_large(given)
    is_return &= float_column(observations, "skip_return", rows[at]) != 1
    error = np.rint(change / np.log(1000)) * np.log(1000)
    cancels = (np.diff(at) == 1) & (np.abs(change[1:] + change[:-1]) < limit.LARGE_SPIKE_TOLERANCE)
    spike, spike_end = np.zeros((2, len(at)), np.bool_)
    spike[:-1], spike_end[1:] = cancels, cancels
    ratio = limit.split_ratio(change, limit.PRICE_TOLERANCE)
    kind = np.select(
        [
            spike_end & ~spike,  # a spike is listed once, where it starts
            (error != 0) & (np.abs(change - error) < limit.WIDE_TOLERANCE),
            spike,
            is_return & (np.abs(ratio) > limit.ABOUT_DOUBLE),
            (is_return & (change > limit.SUSPECT_JUMP)) | (change < -limit.IMPOSSIBLE_JUMP),
        ],
        np.arange(-1, len(_LOOKS_LIKE)),
        -1,
    )
    found = observations.iloc[rows[at[kind >= 0]]][["ticker", "date"]]
    return found.assign(factor=factor[kind >= 0], looks_like=np.array(_LOOKS_LIKE)[kind[kind >= 0]])


def _is_large(factor: Floats) -> Mask:
    smallest = np.exp(limit.SMALL_SPIKE)
    return (factor > smallest) | ((factor < 1 / smallest) & (factor > 0))


def _in_order(observations: pd.DataFrame, usable: Mask) -> tuple[Integers, Mask]:
    """The positions of the usable rows by firm and date, and which of them start a firm."""
    firm, dates = pd.factorize(observations["ticker"])[0], observations["date"]
    if dates.dtype.kind == "M":
        time = pd.DatetimeIndex(dates).to_numpy("datetime64[s]")
    else:
        codes, values = pd.factorize(dates)
        days = pd.Series(values).astype("str").str.strip().str.split(r"[T ]", regex=True).str[0]
        parsed = pd.to_datetime(days, format="ISO8601", errors="coerce").to_numpy("datetime64[s]")
        time = np.append(parsed, np.datetime64("NaT", "s"))[codes]
    rows = np.flatnonzero(usable & (firm >= 0) & ~np.isnat(time))
    keys = (firm[rows] << 36) + time.view(np.int64)[rows]  # 2**36 seconds are two thousand years
    if (keys[1:] < keys[:-1]).any():
        rows = rows[np.argsort(keys, kind="stable")]
    return rows, changes(firm[rows])
