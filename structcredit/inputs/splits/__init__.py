"""Stock splits and shares outstanding.

Price times shares is the market cap only if both are adjusted for the same splits, and a change in
price is a return only once splits are taken out of it. `observe` takes two stages, in this order.

`reconcile_splits` LOOKS AHEAD. A vendor adjusts old prices and shares for later splits, so finding
out what it did takes later rows too. The equity of a row with a market cap needs none of this.
Steps 1, 2 and 4 fill in the table of split events (`_events`), from which the factors are derived.

1. Check each split in the `split` column against the price (`_price_table`).
2. Find unlisted splits in the price table's shares, and adjust those shares (`_price_table`).
3. For a row without shares, choose the last known ones, the universe's or a filing's (`_shares`).
4. Find the splits that each filing reflects, and unlisted splits between filings (`_filings`).
5. Adjust the chosen shares to the row's price, and flag what remains uncertain (`_shares`).

`check_daily` IS CAUSAL. It decides each row from that row and earlier ones, and so it cannot use a
table that was built from later ones.

6. Take the known splits out of the returns (`_daily`).
7. Scan each security day by day for unlisted splits, scale errors, price spikes and jumps in the
   shares (`_scan`, with `_implied`). What a later row reveals is stored as a dated revision.

`_suspect_moves` is a quick warning for `calibrate`, whose input has passed through neither stage.
The thresholds are in `_thresholds`. Ratios, returns and changes are natural logs throughout, and
a split's ratio is new shares over old, so its log is negative for a reverse split.
"""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._daily import Equity, Quotes, check_daily
    from ._shares import reconcile_splits
    from ._suspect_moves import suspect_moves
    from ._thresholds import (
        JUMP,
        MAX_EQUITY_TO_SIZE,
        MIN_EQUITY_TO_SIZE,
        SUSPECT_JUMP,
        USUAL_EQUITY_TO_SIZE,
    )

__getattr__, __dir__ = lazy_exports(__name__)
