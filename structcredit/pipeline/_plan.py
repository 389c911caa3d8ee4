"""Which rows of a batch to compute, and what the ledger will say once they are stored."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from structcredit.core import MAX_ROW_AGE, trading_days
from structcredit.pipeline._checksums import Checksums, row_checksums, window_checksums
from structcredit.store import LEDGER, NO_START

NEW_FIRM_DAYS = 365
# The month is a count from January 1970.
DATED_LEDGER = LEDGER.append(pa.field("month", pa.int32()))


@dataclass(frozen=True)
class Span:
    """A backfill computes all its days. A daily run has no start, and computes what is missing."""

    start: date | None
    end: date
    newest_close: date
    # If given, the rows before it are up to date, and only the history of later ones is at hand.
    cut: date | None = None


@dataclass(frozen=True)
class Plan:
    wanted: NDArray[np.bool_]
    checksums: Checksums  # of the wanted rows
    ledger: pa.Table  # an entry for each firm and month with a wanted row
    corrected: int  # wanted rows that replace stored ones, in a daily run
    withdrawn: int  # stored days that have gone from the inputs, in a month that has others
    # Firms whose inputs no longer hold their stored rows' windows, with the last such month.
    shortened: dict[str, str]
    unsettled: list[str]  # firms that keep stored rows which their inputs no longer give
    doubted: list[str]  # firms that need their whole history, and have no wanted row here


def plan_rows(
    observations: pd.DataFrame,
    stored: pd.DataFrame,
    span: Span,
    *,
    stored_until: Mapping[str, date],
    replaced_since: Mapping[str, date],
    failed: Collection[str],
    first_dates: pd.Series,
    has_finding: NDArray[np.bool_],
    window: int,
    model: str,
) -> Plan:
    """`stored` holds the firms' ledger entries, dated."""
    days = observations["date"].to_numpy("datetime64[D]")
    codes, tickers = observations["ticker"].cat.codes.to_numpy(), observations["ticker"].array
    # Through a calendar, since numpy is slow to find a day's month.
    calendar, offset = np.arange(days.min(), days.max() + 1), (days - days.min()).view(np.int64)
    months = calendar.astype("datetime64[M]")[offset]
    firm_starts, firm_of = _runs(codes[1:] != codes[:-1])
    # A ledger entry covers a firm and a month.
    starts, entry_of = _runs((codes[1:] != codes[:-1]) | (months[1:] != months[:-1]))
    bits = (np.uint32(1) << (calendar - calendar.astype(months.dtype)).astype(np.uint32))[offset]

    usable = observations[["equity", "default_point", "risk_free_rate"]].notna().all(axis=1)
    checksums = window_checksums(
        row_checksums(observations, model), usable.to_numpy(), firm_starts[firm_of], window
    )

    def summarise(rows: NDArray[np.bool_]) -> tuple[NDArray[np.uint32], Checksums]:
        return np.bitwise_or.reduceat(bits * rows, starts), np.add.reduceat(
            checksums * rows, starts
        )

    entries = pd.DataFrame(
        {"ticker": tickers[starts].astype("str"), "month": months[starts].astype(np.int32)}
    )
    old_days, old_checksum, old_start, old_prices_start = _look_up(entries, stored)
    is_stored = (old_days[entry_of] & bits) != 0
    same_days, same_checksum = summarise(is_stored)
    current = (same_days == old_days) & (same_checksum == old_checksum)

    history_start, prices_start = _history_starts(observations, firm_starts)[:, firm_of[starts]]
    doubted = np.zeros(len(firm_starts), np.bool_)
    if span.cut:
        # The month before the cut is a witness. If a firm's recent history gives its checksum,
        # which covers a whole window, then the checks have come to the state that the whole history
        # would leave them in. Even so, anything new for them to judge gets the whole history.
        witness = current & (old_days != 0) & (months[starts] == np.datetime64(span.cut, "M") - 1)
        stale = (days >= np.datetime64(span.cut)) & ~(is_stored & current[entry_of])
        eventful = stale & (has_finding | (~is_stored & _changes_state(observations)))
        # Counts from another table are put on the prices' split basis by all the evidence.
        flags = observations["flags"].cat
        eventful |= flags.categories.str.contains("shares_from_")[flags.codes]
        doubted = ~np.logical_or.reduceat(witness[entry_of], firm_starts)
        doubted |= np.logical_or.reduceat(eventful & (days <= np.datetime64(span.end)), firm_starts)
        known = np.where(witness, [old_start, old_prices_start], NO_START)
        carried = np.minimum.reduceat(known, entry_of[firm_starts], axis=1)
        history_start, prices_start = carried[:, firm_of[starts]]
    # Inputs that have lost their early rows, or a source that failed, are not a correction.
    # A universe's `first_date` is one.
    first_date = first_dates.reindex(entries["ticker"]).to_numpy("datetime64[D]")
    cut_on_purpose = days[firm_starts][firm_of[starts]] <= first_date + MAX_ROW_AGE.days
    shortened = np.zeros(len(starts), np.bool_)
    for later, lacking in (
        (history_start > old_start, ["no_balance_sheet"]),
        ((prices_start > old_prices_start) & (prices_start != NO_START), []),
    ):
        if (later := later & ~current & ~cut_on_purpose).any():
            counted = (usable & ~observations["status"].isin(lacking)).to_numpy()
            length = _history_length(days, counted, firm_starts, firm_of)[starts]
            shortened |= later & (length < window)
    kept = entries["ticker"].isin(failed).to_numpy()

    wanted = days <= np.datetime64(span.end)
    if span.start:
        wanted &= days >= np.datetime64(span.start)
    else:
        firms = tickers[firm_starts]
        since = _daily_start(
            days, is_stored & wanted, firm_starts, firms, stored_until, replaced_since, span
        )
        wanted &= (days >= since[firm_of]) & ~(is_stored & current[entry_of])
        kept = kept | shortened
    wanted &= ~(is_stored & kept[entry_of])
    judged = ~doubted[firm_of[starts]]
    if span.cut:
        judged &= months[starts] >= np.datetime64(span.cut, "M")
        wanted &= judged[entry_of]
    shortened &= judged
    withdrawn = np.bitwise_count(old_days & ~same_days) * judged

    new_days, new_checksum = summarise(wanted | is_stored)
    rewritten = summarise(wanted)[0]
    left_behind = ~current & (new_days != rewritten)
    ledger = entries.assign(
        days=new_days,
        checksum=new_checksum * ~left_behind,
        history_start=np.where(left_behind, np.minimum(old_start, history_start), history_start),
        prices_start=np.where(left_behind, np.fmin(old_prices_start, prices_start), prices_start),
    )[rewritten != 0]
    frozen = entries["ticker"][shortened]
    return Plan(
        wanted,
        checksums[wanted],
        pa.Table.from_pandas(ledger, DATED_LEDGER, nthreads=1).replace_schema_metadata(None),
        corrected=0 if span.start else int((wanted & is_stored).sum()),
        withdrawn=int(withdrawn[~shortened].sum()),
        shortened={}
        if span.start
        else dict(zip(frozen, months[starts][shortened].astype(str), strict=True)),
        unsettled=entries["ticker"][kept | (withdrawn > 0)].unique().tolist(),
        doubted=tickers[firm_starts[doubted]].tolist(),
    )


def _changes_state(observations: pd.DataFrame) -> NDArray[np.bool_]:
    """Rows with another status, other flags or another balance sheet than the row before."""
    sheet = observations["balance_sheet_used_from"].to_numpy().view(np.int64)
    states = (sheet, observations["status"].cat.codes, observations["flags"].cat.codes)
    return np.any([np.diff(each, prepend=-1) != 0 for each in states], axis=0)


def _runs(changes: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of rows starts, and the run of each row."""
    first = np.concatenate([[True], changes])
    return np.flatnonzero(first), np.cumsum(first) - 1


def _look_up(
    entries: pd.DataFrame, stored: pd.DataFrame
) -> tuple[NDArray[np.uint32], Checksums, NDArray[np.int32], NDArray[np.int32]]:
    place = pd.MultiIndex.from_frame(stored[["ticker", "month"]]).get_indexer(
        pd.MultiIndex.from_frame(entries)
    )
    # An entry that is not stored has place -1, and so takes the appended value.
    return (
        np.append(stored["days"], np.uint32(0))[place],
        np.append(stored["checksum"], np.uint64(0))[place],
        np.append(stored["history_start"], np.int32(NO_START))[place],
        np.append(stored["prices_start"], np.int32(NO_START))[place],
    )


def _history_starts(observations: pd.DataFrame, firm_starts: NDArray[np.intp]) -> NDArray[np.int32]:
    """For each firm, the ledger's `history_start` in one row, and `prices_start` in another."""

    def earliest(dates: pd.Series, known: pd.Series) -> NDArray[np.int64]:
        days = np.where(known, dates.to_numpy("datetime64[D]").view(np.int64), NO_START)
        return np.minimum.reduceat(days, firm_starts)

    sheets, flags = observations["balance_sheet_date"], observations["flags"].cat
    dates, has_rate = observations["date"], observations["risk_free_rate"].notna()
    prices = earliest(dates, has_rate)
    history = np.maximum(prices, earliest(sheets, sheets.notna()))
    if (unconverted := flags.categories.str.contains("no_exchange_rate")).any():
        prices = earliest(dates, has_rate & ~unconverted[flags.codes])
    return np.array([history, prices], np.int32)


def _history_length(
    days: NDArray[np.datetime64],
    counted: NDArray[np.bool_],
    firm_starts: NDArray[np.intp],
    firm_of: NDArray[np.intp],
) -> NDArray[np.int64]:
    """For each row, the trading days of its firm's returns so far, as a window counts them."""
    rows = np.flatnonzero(counted)
    day = days[rows].view(np.int64)
    spans = np.zeros(len(days), np.int64)
    spans[rows[1:]] = trading_days(day[:-1], day[1:]) * (np.diff(firm_of[rows]) == 0)
    total = np.cumsum(spans)
    return total - total[firm_starts][firm_of]


def _daily_start(
    days: NDArray[np.datetime64],
    is_stored: NDArray[np.bool_],
    firm_starts: NDArray[np.intp],
    firms: pd.Categorical,
    stored_until: Mapping[str, date],
    replaced_since: Mapping[str, date],
    span: Span,
) -> NDArray[np.datetime64]:
    """Each firm's first day of interest: its first stored one, or for a new firm a year back."""
    year_back = np.datetime64(span.newest_close) - NEW_FIRM_DAYS
    last = np.array([stored_until.get(firm) for firm in firms], "datetime64[D]")
    resume = np.where(last <= np.datetime64(span.end), last + 1, year_back)
    first_stored = np.fmin.reduceat(np.where(is_stored, days, np.datetime64("NaT")), firm_starts)
    replaced = np.array([replaced_since.get(firm) for firm in firms], "datetime64[D]")
    first_stored = np.fmin(first_stored, replaced)
    return np.where(np.isnat(first_stored), resume, first_stored)
