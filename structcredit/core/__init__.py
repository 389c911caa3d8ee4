"""What every package needs: errors, statuses and flags, the calendar, and argument checks."""

from typing import TYPE_CHECKING

from ._lazy import lazy_exports

if TYPE_CHECKING:
    from ._arguments import (
        ABOVE_ZERO,
        AMOUNT,
        CONFIDENCE,
        POSITIVE,
        RATE,
        SHARE,
        VOLATILITY,
        Check,
        Floats,
        Numbers,
        Range,
        by_tenor,
        check_choice,
        check_fields,
        finite,
        non_negative,
        one,
        partial_recovery,
        positive,
        proper_fraction,
        share,
        yearly,
    )
    from ._calendar import MAX_ROW_AGE, TRADING_DAYS, Day, still_trading, to_day, trading_days
    from ._defaults import Default
    from ._display import (
        TERMINAL_WIDTH,
        Block,
        Columns,
        Format,
        Notes,
        Shown,
        Table,
        Values,
        render_html,
        render_markdown,
    )
    from ._errors import InputError, RunError, bad_cell
    from ._flags import FLAGS, MODEL_FLAGS, serious_flags, split_flags
    from ._frames import is_in
    from ._machine import allowed_cores
    from ._progress import Advance, track, watcher
    from ._statuses import ESTIMATED, STATUSES, status_meanings
    from ._version import __version__
    from ._words import (
        amount,
        basis_points,
        book_amounts,
        count,
        counted,
        day,
        money,
        number,
        percent,
        probability,
        significant,
        some,
    )

__getattr__, __dir__ = lazy_exports(__name__)
