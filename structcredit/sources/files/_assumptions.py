"""What reading a file assumes about its units, its currency and its adjustment for splits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from structcredit.settings import Settings
from structcredit.sources._assumptions import (
    PRICES_WITHOUT_CURRENCY,
    SPLITS,
    UNITS,
    Assumed,
    Assumption,
    assume,
)
from structcredit.sources.files._layouts._fields import MONEY
from structcredit.sources.files._layouts._layout import DetectedTable

# For each field, what it is called and the setting that scales it.
PRICE_UNITS = {
    "price": ("Prices", "price_scale"),
    "shares": ("Shares outstanding", "shares_scale"),
    "market_cap": ("Market caps", "market_cap_scale"),
}
BALANCE_SHEET_UNITS = {
    **dict.fromkeys(MONEY, ("Balance sheets' amounts", "balance_sheet_scale")),
    "shares": ("Balance sheets' shares", "balance_sheet_shares_scale"),
}
_UNIT_NAMES = {1: "whole units", 0.01: "hundredths", 1e3: "thousands", 1e6: "millions"}
_UNIT_NAMES[1e9] = "billions"

_ADJUSTED, _AS_TRADED, _UNKNOWN = (
    Assumption(SPLITS, text, "split_adjusted")
    for text in (
        "The prices are taken to be adjusted for splits, as their layout's are.",
        "The prices are taken to be as traded, as their layout's are.",
        "The prices do not say whether they are adjusted for splits, so that is inferred from "
        "their jumps and from the shares outstanding.",
    )
)
_SPLITS_FROM_FILINGS = Assumption(
    SPLITS,
    "Adjusted prices come with no shares outstanding and no splits, so the only splits are taken "
    "to be those that the balance sheets clearly show. Any other makes equity wrong by its ratio.",
    "a column of splits or of market caps in the prices",
)
_DAY_SAVED = Assumption(
    SPLITS,
    "The day on which the adjusted prices were saved is unknown. If the balance sheets show a "
    "split after the last price, the rows are withheld.",
    "prices_saved_on",
)


def assume_units(
    assumed: Assumed,
    table: DetectedTable,
    units: Mapping[str, tuple[str, str]],
    tickers: Iterable[str],
    settings: Settings,
    row_scale: float = 1,
) -> None:
    """Record the scale of each field that no setting scales. Fields of one scale share an entry.

    `row_scale` is what a column of units gives the amounts that have no other scale.
    """
    by_scale: defaultdict[float, dict[str, str]] = defaultdict(dict)
    for field, _, scale in table.mapping:
        if field in units and scale and not getattr(settings, units[field][1]):
            by_scale[row_scale if field in MONEY and scale == 1 else scale].update([units[field]])
    for scale, fields in by_scale.items():
        unit = _UNIT_NAMES.get(scale, f"units of {scale:,.15g}")
        why = "" if scale == 1 else ", from the file's layout or text"
        text = f"{' and '.join(sorted(fields)).capitalize()} are read in {unit}{why}."
        settings_named = " or ".join(fields[each] for each in sorted(fields))
        assume(assumed, Assumption(UNITS, text, settings_named), tickers)


class PriceAssumptions:
    """Collects what holds for each firm over all the chunks of its prices."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._assumed = settings, Assumed()
        self._firms: set[str] = set()
        self._having: defaultdict[str, set[str]] = defaultdict(set)  # by column

    def add(self, rows: pd.DataFrame, table: DetectedTable) -> None:
        labels, codes = rows["ticker"].array.categories, rows["ticker"].array.codes

        def firms_with(found: np.ndarray | slice) -> list[str]:
            return labels[np.bincount(codes[found], minlength=len(labels)) > 0].tolist()

        self._firms.update(firms := firms_with(slice(None)))
        assume_units(self._assumed, table, PRICE_UNITS, firms, self._settings)
        for name in ("currency", "price", "shares", "market_cap", "split"):
            if name in rows:
                known = rows[name].notna().to_numpy()
                self._having[name].update(firms if known.all() else firms_with(known))
        if "split_adjusted" in rows:
            for name, value in (("adjusted", True), ("as_traded", False)):
                found = rows["split_adjusted"].eq(value).to_numpy(bool, na_value=False)
                self._having[name].update(firms_with(found))
            if "split_adjusted" in table.fields:
                self._having["stated"].update(firms)

    def assumed(self) -> Assumed:
        assumed, having, settings = self._assumed, self._having, self._settings
        assume(assumed, PRICES_WITHOUT_CURRENCY, self._firms - having["currency"])
        if settings.split_adjusted is None:
            open_firms = having["price"] - having["stated"]
            assume(assumed, _ADJUSTED, open_firms & having["adjusted"])
            assume(assumed, _AS_TRADED, open_firms & having["as_traded"])
            assume(assumed, _UNKNOWN, open_firms - having["adjusted"] - having["as_traded"])
        without_shares = having["adjusted"] - having["shares"] - having["market_cap"]
        assume(assumed, _SPLITS_FROM_FILINGS, without_shares - having["split"])
        if not settings.prices_saved_on:
            assume(assumed, _DAY_SAVED, without_shares)
        return assumed
