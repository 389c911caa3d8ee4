"""Which rows of a batch to compute, from a comparison of its inputs with the stored manifests.

The work is done on three levels. A *row* is a firm and day. An *entry* is a firm and month, as in
the manifest, which stores the month's days as bits and the sum of their rows' hashes. A row's hash
covers its whole estimation window, so a corrected price changes the entries of the next year.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from structcredit.core import MAX_ROW_AGE, trading_days
from structcredit.pipeline._hashes import Hashes, row_hashes, window_hashes
from structcredit.pipeline._row_flags import has_flag
from structcredit.store import MANIFEST, NO_START

NEW_FIRM_DAYS = 365
# The month is counted from January 1970.
DATED_MANIFEST = MANIFEST.append(pa.field("month", pa.int32()))
# These counts are adjusted for splits from the whole history, so a recent part will not do.
_SHARES_FROM_OTHER_TABLES = {"shares_from_balance_sheet", "shares_from_universe"}

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Scope:
    """What a batch is asked for, and what the folder holds of its firms."""

    start: date | None  # a backfill computes all its days, and a daily run those out of date
    end: date
    newest_close: date
    # If there is one, the stored rows before it are known to be up to date, and the batch has only
    # the history that later rows need.
    watermark: date | None
    model: str  # every setting that moves a stored value, as text
    stored_until: Mapping[str, date]  # each firm's last stored day
    # And its first among the rows that were made with another model, or under a former ticker.
    replaced_since: Mapping[str, date]
    failed: frozenset[str]  # the firms whose source failed; their stored rows stay as they are
    frozen: frozenset[str]  # and those whose inputs have lost something; new rows are flagged too
    replace: bool


@dataclass(frozen=True)
class RowPlan:
    wanted: Mask
    stored: Mask
    hashes: Hashes  # of the wanted rows
    input_missing: Mask  # the rows of frozen firms
    history_incomplete: Mask  # rows whose window is short, though the folder has seen earlier days
    manifest: pa.Table  # the entries that have a wanted row, as they will be once it is stored
    corrected: int  # wanted rows that replace stored ones, in a daily run
    deleted_upstream: int  # stored days that have gone from the inputs, in a month that has others
    # The firms whose inputs no longer cover their stored rows' windows, and the last such month.
    truncated: dict[str, str]
    unverified: list[str]  # firms that keep stored rows which their inputs no longer give
    needs_full_history: list[str]  # firms that cannot be planned from the watermark on


def plan_rows(
    observations: pd.DataFrame,
    manifests: pd.DataFrame,
    scope: Scope,
    *,
    first_dates: pd.Series,
    has_finding: Mask,
    same_day_hashes: Hashes,
    window: int,
) -> RowPlan:
    """Choose the rows to compute. `manifests` holds the firms' stored entries.

    `window` is how many earlier trading days a row depends on. `same_day_hashes` are those of the
    inputs that affect only their own day's row.

    Suppose that a firm is stored up to 14 June, and a daily run on 17 June finds its price of
    3 April corrected. The entries of April, May and June no longer match, so all their rows are
    wanted, and so is the new row of 17 June. If the firm's inputs had instead lost their first
    year, with no input history to restore it, the same entries would differ. That is a truncated
    history, so only 17 June would be wanted.
    """
    layout = _Layout(observations)
    usable = observations[["equity", "default_point", "risk_free_rate"]].notna().all(axis=1)
    hashes = same_day_hashes + window_hashes(
        row_hashes(observations, scope.model),
        usable.to_numpy(),
        layout.firm_starts[layout.firm_of_row],
        window,
    )
    stored = _compare(layout, hashes, manifests)
    starts = _history_starts(observations, layout)
    needs_full_history = np.zeros(len(layout.firms), np.bool_)
    in_scope = np.ones(len(layout.entries), np.bool_)
    if scope.watermark:
        overlap = stored.current & (stored.days != 0)
        overlap &= layout.months == np.datetime64(scope.watermark, "M") - np.timedelta64(1, "M")
        needs_full_history = _needs_full_history(
            observations, layout, stored, overlap, has_finding, scope
        )
        in_scope = ~needs_full_history[layout.firm_of_entry]
        in_scope &= layout.months >= np.datetime64(scope.watermark, "M")
        # The batch lacks the early rows, so the starts are taken from the month that overlaps.
        known = np.where(overlap, stored.starts, NO_START)
        starts = np.minimum.reduceat(known, layout.entry_of_row[layout.firm_starts], axis=1)
    starts = starts[:, layout.firm_of_entry]

    is_short = partial(_is_short, observations, usable, layout, starts, first_dates, window)
    # A window that has lost its early rows is not a correction.
    truncated = is_short(stored.starts, ~stored.current)[layout.entry_starts]
    incomplete = np.zeros(len(observations), np.bool_)
    if len(manifests) and not scope.watermark and not (scope.start and scope.replace):
        incomplete = is_short(_earliest_starts(layout, manifests), in_scope)
    tickers = layout.entries["ticker"]
    frozen = tickers.isin(scope.frozen).to_numpy()
    protected = frozen | tickers.isin(scope.failed).to_numpy()
    wanted = (layout.days <= np.datetime64(scope.end)) & in_scope[layout.entry_of_row]
    if scope.start:
        wanted &= layout.days >= np.datetime64(scope.start)
    else:
        wanted &= layout.days >= _first_days(layout, stored, scope)[layout.firm_of_row]
        wanted &= ~(stored.rows & stored.current[layout.entry_of_row])
        protected = protected | truncated
    wanted &= ~(stored.rows & protected[layout.entry_of_row])

    truncated &= in_scope
    deleted = np.bitwise_count(stored.days & ~layout.day_bits(stored.rows)) * in_scope
    ends_incomplete = incomplete[np.append(layout.firm_starts[1:], 0) - 1][layout.firm_of_entry]
    last_truncated = zip(tickers[truncated], layout.months[truncated].astype(str), strict=True)
    return RowPlan(
        wanted,
        stored.rows,
        hashes[wanted],
        frozen[layout.entry_of_row],
        incomplete,
        _new_manifest(layout, hashes, stored, starts, wanted, frozen),
        corrected=0 if scope.start else int((wanted & stored.rows).sum()),
        deleted_upstream=int(deleted[~truncated].sum()),
        truncated={} if scope.start else dict(last_truncated),
        unverified=tickers[protected | (deleted > 0) | ends_incomplete].unique().tolist(),
        needs_full_history=layout.firms[needs_full_history].tolist(),
    )


class _Layout:
    """How rows that are sorted by firm and day divide into entries and firms."""

    def __init__(self, observations: pd.DataFrame) -> None:
        self.days = days = observations["date"].to_numpy("datetime64[D]")
        tickers = observations["ticker"].array
        # Through a calendar, since numpy is slow to find a day's month.
        calendar = np.arange(days.min(), days.max() + np.timedelta64(1, "D"))
        offset = (days - days.min()).view(np.int64)
        month_of_day = calendar.astype("datetime64[M]")
        months = month_of_day[offset]
        self._bits = (np.uint32(1) << (calendar - month_of_day).astype(np.uint32))[offset]

        new_firm = np.diff(tickers.codes, prepend=-1) != 0
        new_entry = new_firm | np.concatenate([[True], months[1:] != months[:-1]])
        self.firm_starts, self.firm_of_row = np.flatnonzero(new_firm), np.cumsum(new_firm) - 1
        self.entry_starts, self.entry_of_row = np.flatnonzero(new_entry), np.cumsum(new_entry) - 1
        self.firm_of_entry = self.firm_of_row[self.entry_starts]
        self.firms = tickers[self.firm_starts]
        self.months = months[self.entry_starts]
        self.entries = pd.DataFrame(
            {
                "ticker": tickers[self.entry_starts].astype("str"),
                "month": self.months.astype(np.int32),
            }
        )

    def day_bits(self, rows: Mask) -> NDArray[np.uint32]:
        """For each entry, the days of these rows as the manifest stores them."""
        return np.bitwise_or.reduceat(self._bits * rows, self.entry_starts)

    def rows_of(self, day_bits: NDArray[np.uint32]) -> Mask:
        return (day_bits[self.entry_of_row] & self._bits) != 0

    def entry_hashes(self, hashes: Hashes, rows: Mask) -> Hashes:
        return np.add.reduceat(hashes * rows, self.entry_starts)

    def any_by_firm(self, rows: Mask) -> Mask:
        return np.logical_or.reduceat(rows, self.firm_starts)


class _Stored(NamedTuple):
    """What the manifests say of a batch. All but `rows` are by entry."""

    rows: Mask  # the row is stored
    days: NDArray[np.uint32]
    current: Mask  # the inputs still give exactly the stored rows
    starts: NDArray[np.int32]  # `history_start` in the first line, and `prices_start` in the second


def _compare(layout: _Layout, hashes: Hashes, manifests: pd.DataFrame) -> _Stored:
    position = pd.MultiIndex.from_frame(manifests[["ticker", "month"]]).get_indexer(
        pd.MultiIndex.from_frame(layout.entries)
    )

    def column(name: str, absent: np.generic) -> np.ndarray:
        # An entry that is not stored has position -1, and so takes the appended value.
        return np.append(manifests[name], absent)[position]

    days = column("days", np.uint32(0))
    rows = layout.rows_of(days)
    current = layout.day_bits(rows) == days
    current &= layout.entry_hashes(hashes, rows) == column("checksum", np.uint64(0))
    starts = [column(name, np.int32(NO_START)) for name in ("history_start", "prices_start")]
    return _Stored(rows, days, current, np.array(starts))


def _needs_full_history(
    observations: pd.DataFrame,
    layout: _Layout,
    stored: _Stored,
    overlap: Mask,
    has_finding: Mask,
    scope: Scope,
) -> Mask:
    """The firms whose recent history is not enough to compute their rows from the watermark on.

    The month before the watermark is an overlap check. If a firm's recent history reproduces that
    month's hash, which covers a whole window, the data checks have reached the same state as on
    the full history. Even then, a firm needs its full history if they meet anything new.
    """
    outdated = layout.days >= np.datetime64(scope.watermark)
    outdated &= ~(stored.rows & stored.current[layout.entry_of_row])
    balance_sheet = observations["balance_sheet_used_from"].to_numpy().view(np.int64)
    states = (balance_sheet, observations["status"].cat.codes, observations["flags"].cat.codes)
    changes_state = np.any([np.diff(each, prepend=-1) != 0 for each in states], axis=0)
    has_event = outdated & (has_finding | (changes_state & ~stored.rows))
    has_event |= has_flag(observations, _SHARES_FROM_OTHER_TABLES)
    has_event &= layout.days <= np.datetime64(scope.end)
    return layout.any_by_firm(has_event) | ~layout.any_by_firm(overlap[layout.entry_of_row])


def _history_starts(observations: pd.DataFrame, layout: _Layout) -> NDArray[np.int32]:
    """For each firm, the manifest's `history_start` in one line, and `prices_start` in another."""

    def earliest(dates: pd.Series, known: pd.Series) -> NDArray[np.int64]:
        days = np.where(known, dates.to_numpy("datetime64[D]").view(np.int64), NO_START)
        return np.minimum.reduceat(days, layout.firm_starts)

    dates, periods = observations["date"], observations["balance_sheet_date"]
    has_rate = observations["risk_free_rate"].notna()
    prices = earliest(dates, has_rate)
    history = np.maximum(prices, earliest(periods, periods.notna()))
    if (unconverted := has_flag(observations, {"no_exchange_rate"})).any():
        prices = earliest(dates, has_rate & ~unconverted)
    return np.array([history, prices], np.int32)


def _is_short(
    observations: pd.DataFrame,
    usable: pd.Series,
    layout: _Layout,
    starts: NDArray[np.int32],
    first_dates: pd.Series,
    window: int,
    earlier_starts: NDArray[np.int32],
    among: Mask,
) -> Mask:
    """The rows, among some entries, whose window is not full because the inputs now start later.

    A later start does not count if the universe's `first_date` asks for it.
    """
    first_date = first_dates.reindex(layout.firms).to_numpy("datetime64[D]")
    on_purpose = layout.days[layout.firm_starts] <= first_date + np.timedelta64(MAX_ROW_AGE, "D")
    starts_later = (starts > earlier_starts) & among & ~on_purpose[layout.firm_of_entry]
    starts_later[1] &= starts[1] != NO_START
    short = np.zeros(len(observations), np.bool_)
    # Days before the first balance sheet count towards the prices' history only.
    for later, uncounted in zip(starts_later, (["no_balance_sheet"], []), strict=True):
        if later.any():
            counted = (usable & ~observations["status"].isin(uncounted)).to_numpy()
            short |= later[layout.entry_of_row] & (_history_length(layout, counted) < window)
    return short


def _earliest_starts(layout: _Layout, manifests: pd.DataFrame) -> NDArray[np.int32]:
    """For each entry, the earliest starts that any of its firm's stored months has."""
    earliest = manifests.groupby("ticker")[["history_start", "prices_start"]].min()
    earliest.index = earliest.index.astype("str")
    return earliest.reindex(layout.entries["ticker"], fill_value=NO_START).to_numpy().T


def _history_length(layout: _Layout, counted: Mask) -> NDArray[np.int64]:
    """For each row, the trading days of its firm's returns so far, as a window counts them."""
    rows = np.flatnonzero(counted)
    day = layout.days[rows].view(np.int64)
    spans = np.zeros(len(counted), np.int64)
    spans[rows[1:]] = trading_days(day[:-1], day[1:]) * (np.diff(layout.firm_of_row[rows]) == 0)
    total = np.cumsum(spans)
    return total - total[layout.firm_starts][layout.firm_of_row]


def _first_days(layout: _Layout, stored: _Stored, scope: Scope) -> NDArray[np.datetime64]:
    """Each firm's first day in a daily run: its first stored one, or for a new firm a year back."""

    def by_firm(days: Mapping[str, date]) -> NDArray[np.datetime64]:
        return np.array([days.get(firm) for firm in layout.firms], "datetime64[D]")

    end, last = np.datetime64(scope.end), by_firm(scope.stored_until)
    year_back = np.datetime64(scope.newest_close) - np.timedelta64(NEW_FIRM_DAYS, "D")
    resume = np.where(last <= end, last + np.timedelta64(1, "D"), year_back)
    days = np.where(stored.rows & (layout.days <= end), layout.days, np.datetime64("NaT", "D"))
    first = np.fmin(np.fmin.reduceat(days, layout.firm_starts), by_firm(scope.replaced_since))
    return np.where(np.isnat(first), resume, first)


def _new_manifest(
    layout: _Layout,
    hashes: Hashes,
    stored: _Stored,
    starts: NDArray[np.int32],
    wanted: Mask,
    frozen: Mask,
) -> pa.Table:
    """An entry that is frozen or keeps out-of-date rows gets no hash, so a later run redoes it."""
    days, rewritten = layout.day_bits(wanted | stored.rows), layout.day_bits(wanted)
    to_redo = frozen | (~stored.current & (days != rewritten))
    starts = np.where(to_redo, np.minimum(stored.starts, starts), starts)
    entries = layout.entries.assign(
        days=days,
        checksum=layout.entry_hashes(hashes, wanted | stored.rows) * ~to_redo,
        history_start=starts[0],
        prices_start=starts[1],
    )[rewritten != 0]
    return pa.Table.from_pandas(entries, DATED_MANIFEST, nthreads=1).replace_schema_metadata(None)
