"""Splicing a file of recent prices onto the input history.

Prices as traded join up as they are. Adjusted prices do not: after a split, the vendor restates the
days that its file still has, and the stored days before them must be restated by the same factor.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from structcredit.core import MAX_ROW_AGE, some
from structcredit.pipeline._row_flags import HISTORY_INCOMPLETE, has_flag, set_flag
from structcredit.pipeline._staging import Chunk

# The factor is read from so many of a file's first days, which must agree within the rounding of a
# low price. One day is not enough, since it may be a corrected price.
_OVERLAP_DAYS, _AGREEMENT = 5, 0.01
# Two downloads of one adjusted series differ by less than this.
_NOISE = 1e-4
# A step in adjusted prices that is this large may be a split of three for two, or more. Half of it
# is enough if the shares outstanding step the other way.
_POSSIBLE_SPLIT = np.log(1.4)
# A US market closes for one weekday at a time. Others close for up to `MAX_ROW_AGE`.
_US_HOLIDAY_WEEKDAYS = 1
_AMOUNTS = ["price", "shares", "market_cap"]


@dataclass
class Splice:
    """Call `compare` for each month that differs from the history, then `decide`, then `apply`."""

    first: pd.Series  # each firm's first day in the inputs
    _before: list[pd.DataFrame] = field(default_factory=list)  # the last stored rows before it
    _overlap: list[pd.DataFrame] = field(default_factory=list)  # given over stored amounts
    _joined: set[str] = field(default_factory=set)  # their first row is stored, and is unchanged
    _stored_days: set[np.datetime64] = field(default_factory=set)
    _factors: pd.DataFrame = field(default_factory=pd.DataFrame)  # by firm, for each column
    _unjoined: pd.Index = field(default_factory=lambda: pd.Index([], "str"))

    def compare(self, new: pd.DataFrame, old: pd.DataFrame) -> set[str]:
        """Take in a month's given and stored rows. Return the firms that lack a first return."""
        earlier = old[old["date"].to_numpy() < self._first_day(old)].sort_values("date")
        self._before.append(earlier.drop_duplicates("ticker", keep="last"))
        self._stored_days.update(old["date"].unique())
        given, stored = (_by_firm_and_day(each, _AMOUNTS) for each in (new, old))
        ratios = (given / stored).dropna(subset="price").reset_index()
        self._overlap.append(ratios.groupby("ticker").head(_OVERLAP_DAYS))
        first = old[(old["date"] == self._first_day(old)) & ~has_flag(old, {HISTORY_INCOMPLETE})]
        ratios = ratios.merge(first[["ticker", "date"]])
        self._joined.update(ratios["ticker"][_agree(ratios["price"], 1.0)])
        return set(new["ticker"][self._first_returns(new, old).notna()])

    def decide(self, chunks: list[Chunk], unchanged: pd.Index, notes: list[str]) -> None:
        """Find each firm's factor, and the firms that cannot be joined.

        `chunks` are the inputs, and `unchanged` the firms whose first month is exactly as stored.
        A stored price of 80, followed by a file that starts at 41, is joined like this:

            adjusted    the file and the history share    the file lists    stored prices
            no          anything                          anything          stay; the checks decide
            yes         days at half the stored price     anything          are halved
            yes         days at the stored price          anything          stay; it was a crash
            yes         nothing                           two for one       are halved
            yes         nothing                           no split          stay, and 41 is flagged
        """
        if not any(map(len, self._before)):
            return
        before = pd.concat(self._before).drop_duplicates("ticker", keep="last")
        before = before.astype({"ticker": "str"}).set_index("ticker")
        before = before.reindex(columns=["date", *_AMOUNTS])
        given = self._first_rows(chunks).reindex(before.index)
        adjusted = given["split_adjusted"].astype("boolean").fillna(False).astype(bool)
        # A join that an earlier run has made without a flag needs no second look.
        is_new_join = ~before.index.isin([*self._joined, *unchanged])
        steps = (given[_AMOUNTS] / before[_AMOUNTS]).where(lambda ratio: ratio > 0)
        step = np.log(steps["price"])

        observed = self._observed_factors().reindex(before.index)
        listed = 1 / given["split"].where(adjusted & is_new_join & (given["split"] > 0))
        factor = observed["price"].fillna(listed)
        size = np.log(factor).abs()
        # A day's trading can hide a dividend or a small split, but a large factor must show.
        is_real = ((step - np.log(factor)).abs() < step.abs()) | (
            adjusted & (size < _POSSIBLE_SPLIT / 2)
        )
        factor = factor.where(is_real & (size > _NOISE))
        shares_follow = _agree(observed["shares"].fillna(steps["shares"]), 1 / factor)
        self._factors = pd.DataFrame(
            {
                "price": factor,
                "dividend": factor,
                "shares": (1 / factor).where(shares_follow, 1.0),
                "market_cap": factor.where(_agree(observed["market_cap"], factor), 1.0),
            }
        ).dropna()

        is_new_join &= ~(observed["price"].notna() & factor.notna()).to_numpy()
        step -= np.log(factor.fillna(1.0))
        shares_step = np.log(steps["shares"]).where(factor.isna())
        shares_offset = (shares_step.abs() > _POSSIBLE_SPLIT / 2) & (shares_step * step < 0)
        may_be_split = adjusted & is_new_join & ((step.abs() > _POSSIBLE_SPLIT) | shares_offset)
        after_gap = self._after_gap(given[is_new_join], notes)
        self._unjoined = before.index[may_be_split].union(after_gap)
        if may_be_split.any():
            notes.append(
                f"The adjusted prices of {some(before.index[may_be_split])} step by as much as a "
                f"split where the file joins the stored history, so they have the flag "
                f"{HISTORY_INCOMPLETE}. Run once on a file that also has the week before."
            )

    def apply(
        self, new: pd.DataFrame, old: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame, set[str]]:
        """The given and stored rows, ready to join, and the firms whose given rows changed."""
        if old["ticker"].isin(self._factors.index).any():
            factors = self._factors.reindex(old["ticker"].astype("str")).fillna(1.0)
            old = old.assign(**{n: old[n] * factors[n].to_numpy() for n in factors if n in old})
        returns = self._first_returns(new, old)
        if returns.notna().any():
            new = new.assign(equity_return=returns.fillna(new.get("equity_return", np.nan)))
        unjoined = new["ticker"].isin(self._unjoined) & (new["date"] == self._first_day(new))
        edited = set(new["ticker"][unjoined | returns.notna()])
        return set_flag(new, unjoined.to_numpy(), HISTORY_INCOMPLETE), old, edited

    def _first_rows(self, chunks: list[Chunk]) -> pd.DataFrame:
        """Each firm's first given row. Its `split` is the product of all the firm's listed ones."""
        columns, parts = ["ticker", "date", *_AMOUNTS, "split", "split_adjusted", "currency"], []
        for chunk in chunks:
            table = chunk.read()
            first = np.repeat(self.first.reindex(chunk.tickers).to_numpy(), np.diff(chunk.bounds))
            wanted = table["date"].to_numpy() == first
            if "split" in table.column_names:
                wanted |= np.nan_to_num(table["split"].to_numpy(), nan=1.0) != 1
            parts.append(table.filter(wanted).to_pandas().reindex(columns=columns))
        rows = pd.concat(parts).astype({"ticker": "str"}).sort_values("date", kind="stable")
        first_rows = rows.drop_duplicates("ticker").set_index("ticker")
        return first_rows.assign(split=rows.groupby("ticker")["split"].prod())

    def _observed_factors(self) -> pd.DataFrame:
        """For each firm whose first days were stored too, the ratios on which those days agree."""
        ratios = pd.concat(self._overlap).astype({"ticker": "str"})
        ratios = ratios.groupby("ticker").head(_OVERLAP_DAYS).groupby("ticker")
        lowest, highest = ratios[_AMOUNTS].min(), ratios[_AMOUNTS].max()
        medians = ratios[_AMOUNTS].median().where(_agree(lowest, highest) & (lowest > 0))
        from_first_day = ratios["date"].min() == self.first[medians.index]
        return medians[from_first_day & (ratios.size() > 1)]

    def _after_gap(self, given: pd.DataFrame, notes: list[str]) -> pd.Index:
        """The firms whose first row follows more days than a holiday, with no price for any firm.

        A gap in one firm's prices alone may be a halt, and a full history would show it too.
        """
        days = np.array(sorted(self._stored_days), "datetime64[D]")
        starts = given["date"].dropna().to_numpy("datetime64[D]")
        given, ends = given.dropna(subset="date"), days[np.searchsorted(days, starts) - 1]
        gaps, missed = (starts - ends).astype(int), np.busday_count(ends, starts) - 1
        # Weekly and monthly prices always have gaps.
        spacing = np.median(np.diff(days).astype(int)) if len(days) > 1 else 1
        missed[gaps <= 1.5 * spacing] = 0
        in_dollars = given["currency"].isna() | (given["currency"] == "USD")
        too_long = (missed > _US_HOLIDAY_WEEKDAYS) & (in_dollars | (gaps > MAX_ROW_AGE.days + 1))
        if (missed > 0).any():
            longest = missed.argmax()
            advice = "Unless the market was closed, run once on a file that starts before them."
            if too_long.any():
                advice += f" Until then, later rows have the flag {HISTORY_INCOMPLETE}."
            notes.append(
                "Neither the inputs nor the folder's history have prices for the days between "
                f"{ends[longest]} and {starts[longest]}. {advice}"
            )
        return given.index[too_long]

    def _first_returns(self, new: pd.DataFrame, old: pd.DataFrame) -> pd.Series:
        """The stored return for each firm's first given row that has none, and otherwise NaN.

        A return that is computed from the day before is blank in the first row of a rolling file.
        """
        if "equity_return" not in old:
            return pd.Series(np.nan, new.index)
        stored = _by_firm_and_day(old, ["equity_return"])["equity_return"]
        returns = stored.reindex(pd.MultiIndex.from_frame(new[["ticker", "date"]])).to_numpy()
        blank = new["equity_return"].isna() if "equity_return" in new else True
        return pd.Series(returns, new.index).where(blank & (new["date"] == self._first_day(new)))

    def _first_day(self, rows: pd.DataFrame) -> np.ndarray:
        return self.first.to_numpy()[rows["ticker"].cat.codes]


def _by_firm_and_day(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    unique = rows.drop_duplicates(["ticker", "date"]).set_index(["ticker", "date"])
    return unique.reindex(columns=columns).sort_index()


def _agree(one: pd.Series, other: pd.Series | float) -> pd.Series:
    return (one / other - 1).abs() < _AGREEMENT
