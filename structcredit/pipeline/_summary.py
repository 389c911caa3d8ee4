"""The summary that a run returns and records, and the blocks in which it is shown."""

import shlex
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import date, timedelta
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.analytics.portfolio import saved_book
from structcredit.analytics.watchlist import (
    alert_table,
    book_blocks,
    book_totals,
    panel_blocks,
    riskiest_first,
    shown_distance,
    with_defaults,
)
from structcredit.core import (
    ESTIMATED,
    MAX_ROW_AGE,
    Block,
    Columns,
    Notes,
    RunError,
    Shown,
    Table,
    Values,
    count,
    counted,
    number,
    probability,
    render_markdown,
    serious_flags,
    still_trading,
)
from structcredit.scoring import stored_scorer
from structcredit.sources import assumption_lines, assumption_records
from structcredit.store import (
    DamagedFile,
    open_folder,
    read_as_of,
    read_assumptions,
    read_firms,
    read_panel,
    read_settings,
    runs_newest_first,
)

LISTED = 10
_BRIEF_NOTES, _BRIEF_ALERTS, _FULL_LIST = 20, 10, 100
_LONGEST_BOOK_CHANGE = timedelta(31)

_SHOWN = ["ticker", "date", "pd_empirical", "implied_rating_notch", "implied_rating", "model_flags"]
_SHOWN += ["status", "flags", "distance_to_default", "pd", "equity", "default_point", "currency"]
_SHOWN += ["asset_vol", "distance_to_default_kmv", "default_point_kmv", "asset_vol_kmv"]
_SHOWN += ["fair_spread"]
# The key of each distance's change since the firm's row before.
_CHANGE_IN = {
    "distance_to_default": "distance_change",
    "distance_to_default_kmv": "distance_change_kmv",
}


@dataclass
class Summary(Shown):
    """What a run or a backfill did, and how its firms stand.

    Attributes
    ----------
    command, out, horizon, simulated
        "run" or "backfill"; the output folder; the PDs' horizon in years; whether the market is
        the demo's.
    firms
        How many were asked for, or found in the files.
    rows, rows_corrected, first_date, last_date
        The rows written, how many of them took the place of stored ones, and their span.
    status_counts, finding_counts
        Those rows by status, and their data findings by the action taken.
    failures
        The reason, by ticker, for each firm whose source failed.
    notes
        What else the user should know.
    current_firms, current_firms_with_figures
        How many firms have a row in the ten days up to `newest_price`, and how many of those
        rows have an estimate.
    lost_figures
        The firms that had an estimate in the row before, and now have none.
    riskiest, largest_moves
        Up to ten firms' newest rows: by real-world PD, and by the day's change in the distance
        behind that PD. If the folder has default dates, `defaulted` marks those firms, and they
        come last.
    seconds
        How long it took.
    error
        Why the run failed, or None.
    alerts, alerts_raised
        A daily run's new alerts, riskiest first; and how many the table gained in all, which
        includes those of a backfill or of a new firm's past. With a book, those on held names come
        first, and have their `exposure` and `expected_loss`.
    rows_set_aside, set_aside_in
        The stored rows that `replace=True` could not recompute, and where they are kept.
    newest_price
        The last day on which any of the firms has a price.
    stopped_pricing
        The last day with a price, by ticker, of the firms that stopped together and so count
        towards `max_failed_share`.
    rows_flagged, serious_flag_counts
        The rows written that have a serious data flag, and how many have each. A finding is dated
        when its episode begins, so flagged rows need not have one.
    withdrawn_alerts
        The alerts that an earlier run reported, and that no longer hold.
    revisions
        Empty unless stored rows changed. Then it has how many `firms` and `rows` did, `since` which
        day, the firms' `tickers`, how many changed materially (`material_firms`), the number of
        firms for each of the `causes`, the ten `largest` changes, and whether `max_revised_share`
        kept it all from being written (`held_back`).
    missing_inputs
        What the inputs have lost since an earlier run, and the tickers that each loss affects.
    book
        Empty unless the folder has a book. Then it has that day's `date`, `exposure`,
        `expected_loss`, `defaulted_loss`, `stale_exposure` and `missing_exposure`, as in
        `book.parquet`, and the `defaulted_tickers`, `stale_tickers` and `missing_tickers`. The
        `expected_loss_change` is `since` the day before the run's rows, or at most a month, and
        `movers` has the five names that changed most.
    assumptions
        What was assumed where the inputs were silent: the `subject`, what was `assumed`, the
        `setting` that overrides it, the number of `firms`, and the first 50 `tickers`.

    Examples
    --------
    >>> import structcredit
    >>> summary = structcredit.run(
    ...     date="2024-12-31",
    ...     prices="data/demo/inputs/prices.parquet",
    ...     balance_sheets="data/demo/inputs/balance_sheets.csv",
    ...     rates=0.04,
    ...     out="data/summary-example",
    ... )
    >>> str(summary.last_date), summary.error
    ('2024-12-31', None)
    """

    command: str
    out: str
    horizon: float
    simulated: bool = False
    firms: int = 0
    rows: int = 0
    rows_corrected: int = 0
    first_date: date | None = None
    last_date: date | None = None
    status_counts: Counter[str] = field(default_factory=Counter)
    finding_counts: Counter[str] = field(default_factory=Counter)
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    current_firms: int = 0
    current_firms_with_figures: int = 0
    lost_figures: list[str] = field(default_factory=list)
    riskiest: list[dict[str, Any]] = field(default_factory=list)
    largest_moves: list[dict[str, Any]] = field(default_factory=list)
    seconds: float = 0.0
    error: str | None = None
    alerts: list[dict[str, Any]] = field(default_factory=list)
    alerts_raised: int = 0
    rows_set_aside: int = 0
    set_aside_in: str | None = None
    newest_price: date | None = None
    stopped_pricing: dict[str, date] = field(default_factory=dict)
    rows_flagged: int = 0
    serious_flag_counts: Counter[str] = field(default_factory=Counter)
    withdrawn_alerts: list[dict[str, Any]] = field(default_factory=list)
    revisions: dict[str, Any] = field(default_factory=dict)
    missing_inputs: dict[str, list[str]] = field(default_factory=dict)
    book: dict[str, Any] = field(default_factory=dict)
    assumptions: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        # These are not fields, since they may be thousands long and are not part of the result.
        self._tickers: list[str] = []
        self._not_fetched: list[str] = []
        self._pending: set[str] = set()
        self._book_names: pd.DataFrame | None = None
        # These only decide how the summary is shown.
        self._distance = "distance_to_default"
        self._is_first_run = False

    def _blocks(self) -> Iterator[Block]:
        return summary_blocks(self)

    def newest_rows(self) -> pd.DataFrame:
        """Read the newest stored row of each of the run's firms, with its name; riskiest first.

        Rows after the run's last day are left out. A firm that no longer trades has an old one.
        """
        rows = read_as_of(self.out, self.newest_price, self._tickers)
        firms = read_firms(self.out).set_index("ticker")
        rows.insert(2, "name", rows["ticker"].map(firms["name"]).astype("str"))
        rows = with_defaults(rows, firms, rows["date"].max())
        return riskiest_first(rows).reset_index(drop=True)

    def count(self, panel: pa.Table, findings: pa.Table) -> None:
        """Count one month's new rows. Months must come in order."""
        self.rows += len(panel)
        span = pc.min_max(panel["date"]).as_py()
        self.first_date, self.last_date = self.first_date or span["min"], span["max"]
        self.status_counts.update(_counts(panel["status"]))
        self.finding_counts.update(_counts(findings["action"]))
        for cell, rows in _counts(panel["flags"]).items():
            if words := serious_flags(cell):
                self.rows_flagged += rows
                self.serious_flag_counts.update(dict.fromkeys(words, rows))

    def for_the_record(self) -> dict[str, Any]:
        """What the run record holds: all but the lists of rows, which are in the stored tables."""
        unrecorded = ("riskiest", "largest_moves", "alerts", "withdrawn_alerts", "book")
        names = [each.name for each in fields(self) if each.name not in unrecorded]
        return {name: getattr(self, name) for name in names} | {"not_fetched": self._not_fetched}

    def read_current_rows(self) -> None:
        """Fill in how the run's firms stand on its newest day, from the stored panel."""
        day, tickers = self.newest_price, self._tickers
        assert day
        since = day - 2 * MAX_ROW_AGE
        rows = read_panel(self.out, tickers=tickers, start=since, end=day, columns=_SHOWN)
        rows = rows[rows["ticker"] != rows["ticker"].shift(-2)]  # each firm's last two
        rows["has_estimate"] = rows["status"].isin(ESTIMATED)
        before = rows.groupby("ticker")[[*_CHANGE_IN, "has_estimate"]].shift()
        for distance, change in _CHANGE_IN.items():
            rows[change] = rows[distance] - before[distance]
        rows["had_estimate"] = before["has_estimate"].eq(True)
        rows = still_trading(rows.drop_duplicates("ticker", keep="last"), day)
        self.current_firms = len(rows)
        self.current_firms_with_figures = int(rows["has_estimate"].sum())
        self.lost_figures = list(rows["ticker"][rows["had_estimate"] & ~rows["has_estimate"]])
        rows = with_defaults(rows, read_firms(self.out).set_index("ticker"), day)
        shown = [name for name in (*_SHOWN, "defaulted") if name in rows]
        self.riskiest = riskiest_first(rows)[shown][:LISTED].to_dict("records")
        self._distance = shown_distance(rows, stored_scorer(read_settings(self.out, day)))
        change = _CHANGE_IN[self._distance]
        moves = rows.dropna(subset=["distance_change", change])
        moves = moves.sort_values(change, key=abs, ascending=False, kind="stable")
        if "defaulted" in moves:
            moves = moves.sort_values("defaulted", kind="stable")
        self.largest_moves = moves[[*shown, *_CHANGE_IN.values()]][:LISTED].to_dict("records")
        earlier_runs = runs_newest_first(open_folder(self.out))
        self._is_first_run = not any(run.get("rows") for run in earlier_runs)
        self._read_book(day)
        self.assumptions = assumption_records(read_assumptions(open_folder(self.out), tickers))

    def _read_book(self, day: date) -> None:
        since = max(min(self.first_date or day, day) - timedelta(1), day - _LONGEST_BOOK_CHANGE)
        # A backfill that repairs one month must not fail because another is damaged.
        with suppress(DamagedFile):
            self._book_names = saved_book(self.out, day, since)
        self.book = book_totals(self._book_names)


def revision_sentence(revisions: dict[str, Any]) -> str:
    """`Summary.revisions` in words, without its largest changes."""
    verb = "Would revise" if revisions["held_back"] else "Revised"
    causes = [f"{cause} ({firms:,})" for cause, firms in revisions["causes"].items()]
    return (
        f"{verb} stored rows from {revisions['since']} on. Rows: {revisions['rows']:,}. Firms: "
        f"{revisions['firms']:,}, of which {revisions['material_firms']:,} materially. "
        f"Causes, with the number of firms: {'; '.join(causes)}."
    )


class FailedRun(RunError):
    """A run that stored what it could, but lost too much to count as a success."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary.error)
        self.summary = summary

    def __reduce__(self) -> tuple[type["FailedRun"], tuple[Summary]]:
        """Prefect stores a failed run's exception, for whoever asks for the run's result."""
        return FailedRun, (self.summary,)


def _counts(column: pa.ChunkedArray) -> dict[str, int]:
    return {each["values"]: each["counts"] for each in pc.value_counts(column).to_pylist()}


def summary_blocks(summary: Summary, width: int | None = None) -> Iterator[Block]:
    """Describe a run. A terminal, of `width` columns, gets shorter lists and fewer sections."""
    brief = width is not None
    if brief:
        # A terminal shows the end of the output, so the notes come first. The command itself
        # prints the error, after everything else.
        yield from _notes(summary, _BRIEF_NOTES)
        yield from _assumptions(summary)
    elif summary.error:
        yield f"The run failed. {summary.error}"
    yield from _rows_written(summary)
    yield from _revisions(summary)
    if summary.book or summary.riskiest:
        yield ""
    yield from book_blocks(summary.book)
    yield from _riskiest_firms(summary, width)
    yield from _alerts(summary, _BRIEF_ALERTS if brief else _FULL_LIST)
    yield from _withdrawn_alerts(summary, _BRIEF_ALERTS if brief else _FULL_LIST)
    yield f"Output: {summary.out}"
    if not brief:
        yield from _largest_moves(summary)
        yield from _coverage(summary)
        yield from _assumptions(summary)
        yield from _notes(summary, _FULL_LIST)


def as_markdown(summary: Summary) -> str:
    days = f", {summary.first_date} to {summary.last_date}" if summary.rows else ""
    return render_markdown(f"structcredit {summary.command}{days}", summary_blocks(summary))


def _notes(summary: Summary, most: int) -> Iterator[Block]:
    failures = [f"{ticker} failed: {reason}" for ticker, reason in summary.failures.items()]
    yield _capped("Notes", summary.notes, most, summary.out)
    yield _capped("Failures", failures, most, summary.out)


def _rows_written(summary: Summary) -> Iterator[Block]:
    if summary.simulated:
        yield "SIMULATED MARKET: every firm, price and default below is fictional."
    if summary.rows:
        corrected = summary.rows_corrected
        recomputed = f", {corrected:,} of them recomputed" if corrected else ""
        yield (
            f"Wrote {counted(summary.rows, 'row')}{recomputed}, {summary.first_date} to "
            f"{summary.last_date}, in {summary.seconds:.1f} s."
        )
        yield f"Rows by status: {_listed(summary.status_counts)}"
        # A finding is dated when its episode begins, which may be before these rows.
        none = "none that began in these days" if summary.rows_flagged else "none"
        yield f"Data findings: {_listed(summary.finding_counts) or none}"
        if summary.rows_flagged:
            flags = _listed(summary.serious_flag_counts)
            yield f"Rows with a serious flag: {summary.rows_flagged:,} ({flags})"
    elif summary.error:
        yield "No rows were written."
    else:
        yield "The panel is up to date; there was nothing to compute."
    if summary.rows_set_aside:
        rows = counted(summary.rows_set_aside, "stored row")
        yield f"Set aside {rows}, in {summary.set_aside_in}."


def _assumptions(summary: Summary) -> Iterator[Block]:
    if summary.assumptions:
        yield "Assumptions"
        lines = assumption_lines(summary.assumptions, len(summary._tickers))
        yield from (f"  {line}" for line in lines)
        yield ""


def _revisions(summary: Summary) -> Iterator[Block]:
    revisions = summary.revisions
    if not revisions:
        if summary.rows and not summary._is_first_run:
            yield "Revisions to stored rows: none"
        return
    yield revision_sentence(revisions)
    if revisions["material_firms"]:
        rows = pd.DataFrame([each for each in revisions["largest"] if each["material"]])
        columns: Columns = {
            "ticker": ("Ticker", str),
            "date": ("Date", str),
            "pd_before": ("PD before", probability),
            "pd_after": ("PD after", probability),
            "distance_before": ("Distance before", number),
            "distance_after": ("Distance after", number),
            "causes": ("Cause", str),
        }
        yield ""
        yield Table(rows.assign(causes=rows["causes"].str.join("; ")), columns, "Largest revisions")


def _riskiest_firms(summary: Summary, width: int | None) -> Iterator[Block]:
    if not summary.riskiest:
        return
    rows = pd.DataFrame(summary.riskiest)
    coverage = f"estimates for {summary.current_firms_with_figures:,} of {summary.current_firms:,}"
    if summary.stopped_pricing:
        coverage += f"; {len(summary.stopped_pricing):,} stopped pricing"
    title = f"Riskiest firms on {rows['date'].max():%Y-%m-%d} ({coverage})"
    yield from panel_blocks(rows, title, summary.horizon, summary._distance, width)


def _alerts(summary: Summary, most: int) -> Iterator[Block]:
    new, earlier = len(summary.alerts), summary.alerts_raised - len(summary.alerts)
    command = f"structcredit alerts --out {shlex.quote(summary.out)}"
    yield ""
    if summary.command == "run":
        yield f"New alerts: {new or 'none'}"
    if new:
        yield alert_table(summary.alerts[:most])
    if new > most:
        first = min(alert["date"] for alert in summary.alerts)
        yield f"{new - most:,} more: {command} --start {first:%Y-%m-%d}"
    if earlier:
        yield f"Alerts raised for past days: {earlier:,}. To read them: {command}"


def _withdrawn_alerts(summary: Summary, most: int) -> Iterator[Block]:
    if withdrawn := summary.withdrawn_alerts:
        yield f"Withdrawn alerts: {len(withdrawn):,}"
        yield alert_table(withdrawn[:most])
    if len(withdrawn) > most:
        command = f"structcredit alerts --withdrawn --out {shlex.quote(summary.out)}"
        yield f"{len(withdrawn) - most:,} more: {command}"


def _largest_moves(summary: Summary) -> Iterator[Block]:
    if summary.largest_moves:
        rows = pd.DataFrame(summary.largest_moves)
        title = "Largest moves in the distance"
        # The table of the riskiest firms has the legend already.
        yield next(panel_blocks(rows, title, summary.horizon, summary._distance))


def _coverage(summary: Summary) -> Iterator[Block]:
    firms = {
        "Firms requested": count(summary.firms),
        "Firms whose source failed": count(len(summary.failures)),
        "Firms with a current row": count(summary.current_firms),
        "Firms with current estimates": count(summary.current_firms_with_figures),
    }
    yield Values(firms, "Coverage")
    stopped = [f"{name} was last priced on {day}." for name, day in summary.stopped_pricing.items()]
    yield _capped("Stopped pricing", stopped, _FULL_LIST, summary.out)


def _capped(title: str, lines: list[str], most: int, out: str) -> Notes:
    if len(lines) > most:
        lines = [*lines[:most], f"{len(lines) - most:,} more like these are in {out}/runs."]
    return Notes(lines, title)


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {rows:,}" for name, rows in counts.most_common())
