"""Recognising prices that are not daily."""

from collections.abc import Iterator

import numpy as np

from structcredit.settings import Settings

# For each frequency: the shortest and longest gap in calendar days, the gap in trading days, and a
# `window` and `min_returns` that suit it.
_FREQUENCIES = {
    "weekly": (5, 10, 5, 260, 40),
    "monthly": (25, 35, 22, 1260, 24),
    "quarterly": (85, 97, 66, 2520, 12),
}


def low_frequency_notes(firm: np.ndarray, day: np.ndarray, settings: Settings) -> Iterator[str]:
    """What weekly or monthly prices cannot give, and which settings give the rest.

    `firm` and `day` are integers, sorted in that order.
    """
    firms = int(firm[-1]) + 1 if len(firm) else 0
    gaps = np.diff(np.searchsorted(firm, np.arange(firms + 1))) - 1
    gap = np.diff(day)
    long = np.flatnonzero(gap >= _FREQUENCIES["weekly"][0])
    firm, gap = firm[long + 1], gap[long]
    for name, (shortest, longest, trading_days, window, returns) in _FREQUENCIES.items():
        matching = np.bincount(firm[(gap >= shortest) & (gap <= longest)], minlength=firms)
        if not ((matching > gaps / 2) & (gaps >= 3)).any():
            continue
        note = (
            f"Some prices are {name}. The shipped real-world PD and rating need daily prices, and "
            "no setting changes that."
        )
        if settings.window // trading_days < settings.min_returns:
            note += (
                f" Merton's distance and risk-neutral PD do not, but a window of {settings.window} "
                f"trading days cannot hold {settings.min_returns} {name} returns. For those, use "
                f"`window={window}` `min_returns={returns}`, for example."
            )
        yield note
