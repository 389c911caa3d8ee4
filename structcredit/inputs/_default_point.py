"""The default point of each balance sheet, and the checks on the sheet's own lines."""

import numpy as np
import pandas as pd

from structcredit._settings import Settings
from structcredit.inputs._findings import FLAGGED, WITHHELD, Log, amount
from structcredit.inputs._publication import LINES
from structcredit.inputs._timeline import Floats, Integers, pick, spell

_ROUNDING, _IMPOSSIBLE = 1.01, 10  # debt as a multiple of total liabilities


def default_points(
    sheets: pd.DataFrame, firms: pd.DataFrame, at: Integers, settings: Settings, log: Log
) -> Floats:
    """One for each sheet, NaN where it has none. `at` is each row's sheet."""
    long, short, total = (sheets[name] for name in LINES)
    stated = pd.Series(firms["is_financial"].array.take(sheets["firm"]), sheets.index)
    financial = stated.fillna(sheets["is_financial"]).to_numpy(np.bool_, na_value=False)
    other_weight = np.where(
        financial, settings.financial_other_liabilities_weight, settings.other_liabilities_weight
    )
    debt = short.fillna(0) + long.fillna(0)
    point = (
        settings.short_term_weight * short.fillna(0)
        + settings.long_term_weight * long.fillna(0)
        + np.where(other_weight > 0, other_weight * (total - debt).clip(lower=0), 0)
    )
    blank = short.isna() & long.isna()
    point = point.mask(blank, settings.total_liabilities_weight * total)
    impossible = (sheets[LINES].lt(0) | sheets[LINES].eq(np.inf)).any(axis="columns")
    rivals = sheets.duplicated(["firm", "used_from", "end"], keep="first") & ~sheets.duplicated(
        ["firm", "used_from", "end", *LINES], keep=False
    )

    def rows(mask: pd.Series) -> np.ndarray:
        return pick(mask, at, False)

    ends, lines = sheets["end"].to_numpy(), sheets[LINES].to_numpy()

    def seen(row: int) -> str:
        long, short, total = map(amount, lines[at[row]])
        return (
            f"balance sheet of {spell(ends[at[row]])}: short-term debt {short}, long-term debt "
            f"{long}, total liabilities {total}"
        )

    log.flag_as_given(pd.Categorical(sheets["flags"]), at)
    log.flag("debt_part_missing", rows(short.isna() != long.isna()))
    log.flag("debt_from_liabilities", rows(blank & total.notna()))
    log.flag("liabilities_missing", rows(point.isna()))
    log.report("negative_debt", WITHHELD, rows(impossible), seen)
    log.report("conflicting_balance_sheets", FLAGGED, rows(rivals), seen)
    excess = (debt / total).mask(impossible)
    doubtful = (excess > _ROUNDING) & (excess <= _IMPOSSIBLE)
    log.report("liabilities_below_debt", FLAGGED, rows(doubtful), seen)
    log.report("liabilities_below_debt", WITHHELD, rows(excess > _IMPOSSIBLE), seen)
    log.report(
        "publish_date_ignored",
        FLAGGED,
        rows(sheets["misdated"]),
        lambda i: f"balance sheet of {spell(ends[at[i]])} is published by the end of its period",
    )
    return point.mask(impossible | (excess > _IMPOSSIBLE)).to_numpy()
