"""Firms with no price on a run's newest day: a broken feed, a holiday or ordinary delistings."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from structcredit.core import MAX_ROW_AGE, some
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import choose_firms
from structcredit.store import read_as_of, read_firms

# Firms leave the market one by one. When more than one, and more than this share of them, stop
# within a few days of each other, it is the feed that has dropped them.
_ORDINARY_SHARE = 0.02
_TOGETHER = np.timedelta64(5, "D")
# After this long, dropped firms are taken to have been let go.
_REMEMBERED = timedelta(days=365)
# New York is never shut for longer than a weekend and two days.
_LONGEST_US_HOLIDAY = timedelta(days=4)
# The exchange in 7203.T, "7203 JP Equity" or TSE:7203.
_EXCHANGE = r"^([A-Z]+):|[. ]([A-Z]{1,3})(?: EQUITY)?$"


@dataclass(frozen=True)
class Silence:
    """Each dictionary gives the firms' last days with a price."""

    trading: set[str] = field(default_factory=set)  # all current firms, but for `stopped`
    stopped: dict[str, date] = field(default_factory=dict)
    on_holiday: dict[str, date] = field(default_factory=dict)
    missing: dict[str, date] = field(default_factory=dict)  # lately, and too few to be the feed

    def notes(self) -> list[str]:
        kinds = {
            "Stopped pricing together": self.stopped,
            "No price in their whole market, which is taken for a holiday": self.on_holiday,
            "No price on the newest day, as after a delisting or a halt": self.missing,
        }
        return [
            f"{kind}: {some([f'{ticker} (last on {day})' for ticker, day in firms.items()])}."
            for kind, firms in kinds.items()
            if firms
        ]


def find_silence(job: Job, newest: date) -> Silence:
    """Judged from the panel, which also knows the firms that the inputs no longer mention."""
    rows = read_as_of(job.settings.out)[["ticker", "date", "currency"]]
    if (rows["date"] >= pd.Timestamp(newest)).all():
        return Silence(set(rows["ticker"]))
    rows = rows[is_expected(job, rows["ticker"])].set_index("ticker")
    age = pd.Timestamp(newest) - rows["date"]
    recent, silent = age <= MAX_ROW_AGE, (age > timedelta(0)) & (age <= _REMEMBERED)

    exchange = rows.index.to_series().str.extract(_EXCHANGE).fillna("")
    market = exchange[0] + exchange[1] + "/" + rows["currency"].fillna("USD")
    brief = recent & ((age <= _LONGEST_US_HOLIDAY) | (market != "/USD"))
    on_holiday = silent & brief & (age == age.groupby(market).transform("min"))

    last = rows["date"][silent & ~on_holiday]
    days = np.sort(last)
    together = days.searchsorted(last + _TOGETHER, "right") - days.searchsorted(last - _TOGETHER)
    # Those that traded then: whatever still does, and whatever has stopped since.
    traded = (~silent & recent).sum() + len(days) - days.searchsorted(last - _TOGETHER)
    stopped = rows.index.isin(last.index[together > np.maximum(_ORDINARY_SHARE * traded, 1)])
    groups = stopped, on_holiday, silent & recent & ~on_holiday & ~stopped
    trading = set(rows.index[recent & ~stopped])
    return Silence(trading, *(rows["date"][each].dt.date.to_dict() for each in groups))


def is_expected(job: Job, tickers: pd.Series) -> pd.Series:
    """The firms asked for. A run of all that a file has expects all that files have given."""
    asked = job.tickers or choose_firms(job)["ticker"]
    if len(asked):
        return tickers.isin(asked)
    firms = read_firms(job.settings.out)
    return ~tickers.isin(firms["ticker"][firms["price_source"] == "yahoo"])
