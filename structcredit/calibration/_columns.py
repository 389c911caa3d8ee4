"""Reading a frame's columns as arrays. This module must stay importable without numba."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from structcredit.core import Floats, InputError

REQUIRED = ["date", "ticker", "equity", "default_point", "risk_free_rate"]
_OPTIONAL = ["equity_return", "new_listing", "skip_return"]
NO_DAY = np.iinfo(np.int64).min  # NaT


def check_columns(observations: object) -> None:
    if not isinstance(observations, pd.DataFrame):
        kind = type(observations).__name__
        raise InputError(f"observations must be a pandas DataFrame, not {kind}.")
    names = list(observations.columns)
    if missing := [name for name in REQUIRED if name not in names]:
        raise InputError(
            f"observations has no column {', '.join(map(repr, missing))}. "
            f"It needs {', '.join(REQUIRED)}."
        )
    if repeated := [name for name in REQUIRED + _OPTIONAL if names.count(name) > 1]:
        raise InputError(f"observations has more than one column {repeated[0]!r}. Keep one.")


def days(dates: pd.Series, name: str = "column 'date'") -> NDArray[np.int64]:
    """Days since 1970 by the local calendar, or NO_DAY for what is not a date."""
    if dates.dtype.kind != "M":
        # Each distinct value is read once, as text, so that kinds and time zones may be mixed.
        codes, values = pd.factorize(dates)
        text = pd.Series(values).astype(str).str.strip().str.split(r"[T ]", regex=True).str[0]
        parsed = pd.to_datetime(text.where(text.str.len() >= 8), format="ISO8601", errors="coerce")
        if len(values) and parsed.isna().all():
            raise InputError(
                f"{name}: {text[0]!r} is not a date. Use YYYY-MM-DD, date objects or datetimes."
            )
        return np.append(days(parsed), NO_DAY)[codes]
    if getattr(dates.dtype, "tz", None) or not isinstance(dates.dtype, np.dtype):
        dates = pd.Series(pd.DatetimeIndex(dates).tz_localize(None))
    ticks = dates.to_numpy().view(np.int64)
    # Several times faster than numpy's own conversion to days.
    day = ticks // np.datetime64("1970-01-02").astype(dates.dtype).astype(np.int64)
    day[ticks == NO_DAY] = NO_DAY
    return day


def firm_starts(tickers: pd.Series) -> NDArray[np.bool_]:
    """Where the ticker differs from the one in the row before."""
    values = tickers.array
    if isinstance(values, pd.Categorical):
        values = values.codes
    elif not (isinstance(tickers.dtype, pd.StringDtype) and tickers.dtype.na_value is np.nan):
        values = pd.factorize(tickers)[0]
    starts = np.ones(len(tickers), np.bool_)
    starts[1:] = values[1:] != values[:-1]
    return starts


def float_column(table: pd.DataFrame, name: str) -> Floats:
    """A column as floats. Blanks and a missing column are NaN, and booleans are 1 and 0."""
    if name not in table:
        return np.full(len(table), np.nan)
    column = table[name]
    if column.dtype == np.float64:
        return column.to_numpy()  # without a copy
    return column.to_numpy(float, na_value=np.nan)


def input_column(observations: pd.DataFrame, name: str) -> Floats:
    """`float_column` for a user's frame, which may hold numbers as text."""
    if name not in observations or observations[name].dtype.kind in "iuf":
        return float_column(observations, name)
    # Text that is not a number becomes infinite, so that it is a bad value and not a missing one.
    column = observations[name]
    numbers = pd.to_numeric(column.astype(str), errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(numbers) & column.notna(), np.inf, numbers)


def bool_column(observations: pd.DataFrame, name: str) -> NDArray[np.bool_]:
    if name not in observations:
        return np.zeros(len(observations), np.bool_)
    try:
        return observations[name].astype("boolean").to_numpy(np.bool_, na_value=False)
    except (TypeError, ValueError):
        raise InputError(f"column {name!r} must hold only True, False or blanks.") from None
