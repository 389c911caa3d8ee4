"""What only a file's owner knows. A refusal asks for it too, which saves another attempt."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from structcredit.settings import Settings
from structcredit.sources._frequency import low_frequency_notes
from structcredit.sources.files._layouts._fields import BALANCE_SHEET_FIELDS, PRICE_FIELDS
from structcredit.sources.files._layouts._find import ASK_FOR_DATE
from structcredit.sources.files._suggest import Suggestion

_FIELDS = {"prices": PRICE_FIELDS, "balance sheets": BALANCE_SHEET_FIELDS}
# What each setting scales, and the size above which numbers can only be in whole units.
_SCALED = {
    "market_cap_scale": ("market caps", 1e11),
    "shares_scale": ("shares outstanding", 1e8),
    "balance_sheet_scale": ("amounts", 1e11),
    "balance_sheet_shares_scale": ("shares outstanding", 1e8),
}
_DEBTS = {"short_term_debt", "long_term_debt", "total_debt", "total_liabilities"}


def open_questions(
    kind: str, fields: pd.DataFrame, rows: pd.DataFrame, suggested: Suggestion, settings: Settings
) -> Iterator[str]:
    """The questions about a table whose `fields` and `rows` were read as `suggested`."""
    if "balance_sheet_date" in suggested.choices:
        yield ASK_FOR_DATE
    if rows.empty or kind not in _FIELDS:
        return
    owed = fields[fields["field"].isin({*_DEBTS, "current_liabilities", "default_point"})]
    if len(owed) == 1 and owed["field"].item() in _DEBTS & suggested.columns.keys():
        yield (
            f"{owed['heading'].item()!r} is the only amount owed. If it is already the default "
            f"point, name it as default_point and not as {owed['field'].item()}."
        )
    unscaled = set(fields["field"][fields["scale"] == 1])
    for setting, (what, limit) in _SCALED.items():
        names = [c.name for c in _FIELDS[kind] if c.scale_setting == setting and c.name in unscaled]
        largest = rows.filter(names).max().max()
        if 0 < largest < limit and not getattr(settings, setting):
            yield (
                f"The {kind} state no unit for their {what}, which reach {largest:,.0f}. Unless "
                f"those are whole units, add {setting} = 1000000 for millions, 1000 for thousands, "
                "10000 for ten thousands (万), and so on."
            )
    if kind == "prices":
        firm, day = pd.factorize(rows["ticker"])[0], rows["date"].to_numpy("datetime64[D]")
        order = np.lexsort((day, firm))
        yield from low_frequency_notes(firm[order], day[order].astype(int), settings)
