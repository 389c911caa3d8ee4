"""Writing a run into an output folder, so that a stop at any step loses nothing.

Each file is replaced whole. Within a month the panel goes last, since its manifest says that the
month is done. A marker file exists while `latest.parquet` may lag the panel.
"""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import InputError
from structcredit.store._derived import saved_defaults
from structcredit.store._folder import Folder
from structcredit.store._month_ends import (
    DefaultDates,
    book_pd_column,
    summarise_month,
    with_active,
)
from structcredit.store._parquet import (
    DamagedFile,
    Footer,
    encode,
    migrate,
    months_of,
    read_file,
    read_footer,
)
from structcredit.store._rows import (
    in_order,
    newest_rows,
    replace_days,
    replace_firms,
    without_days,
)
from structcredit.store._schema import (
    FIRMS,
    FIRMS_FILE,
    FORMAT_VERSION,
    LATEST,
    LATEST_FILE,
    MANIFEST,
    MONTHLY,
    PANEL,
    PUBLISHED,
    UNFINISHED,
    month_file,
)


@dataclass(frozen=True)
class Month:
    """A month's files, encoded and ready to be put in place."""

    month: str
    files: dict[str, pa.Buffer]
    is_empty: bool
    dropped: int  # stored rows that are removed, with no new row in their place
    rescored: int  # stored rows that stay, with the PD and rating of another model
    month_ends: pa.Table


def _conflicts(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """The settings that differ. The PD model may change, since it moves no distance.

    A user's map is not dropped without `replace`: its file may be gone.
    """
    names = [name for name in stored if name not in ("pd_map", "pd_model")]
    differing = [name for name in names if stored[name] != wanted.get(name)]
    users_own = stored.get("pd_map") or (stored.get("pd_model") or {}).get("shipped") is False
    return [*differing, "pd_map"] if users_own and not wanted.get("pd_model") else differing


def _out_of_date(manifest: pa.Table) -> pa.Table:
    """The manifest with its hashes cleared, so that the next run recomputes the rows."""
    return manifest.set_column(2, "checksum", pa.repeat(pa.scalar(0, pa.uint64()), len(manifest)))


class Replaced:
    """Copies of months as they were, under `replaced/<time>`, which is an output folder too."""

    def __init__(self, folder: Folder, timestamp: str) -> None:
        self._folder, self.directory = folder, f"replaced/{timestamp}"

    def keep(self, month: str) -> None:
        """Copy a month. If a stopped run has copied it already, that older copy stays."""
        folder = self._folder
        if not folder.exists(f"{self.directory}/{month_file('panel', month)}"):
            # The panel goes last, since its copy says that the month has been kept.
            for name in (FIRMS_FILE, *(month_file(table, month) for table in reversed(MONTHLY))):
                if folder.exists(name):
                    with folder.open(name) as file:
                        folder.write(f"{self.directory}/{name}", file.read_buffer())

    def count_lost(self) -> int:
        """Count the firm-days that lost their row or estimate. If none did, drop the copies."""
        kept = {table: self._folder.names(f"{self.directory}/{table}") for table in MONTHLY}
        try:
            lost = sum(self._lost(name[:7]) for name in kept["panel"])
        except DamagedFile:
            return 0
        if kept["panel"] and not lost:
            for name in (
                *(f"{table}/{each}" for table in kept for each in kept[table]),
                FIRMS_FILE,
            ):
                self._folder.delete(f"{self.directory}/{name}")
        return lost

    def _lost(self, month: str) -> int:
        lost: set[tuple[object, ...]] = set()
        for table in ("panel", "term_structure"):
            name = month_file(table, month)
            old, new = (
                read_file(self._folder, each, ["ticker", "date", "pd"])[0]
                if self._folder.exists(each)
                else MONTHLY[table].empty_table()
                for each in (f"{self.directory}/{name}", name)
            )
            estimated = [rows.filter(rows["pd"].is_valid()) for rows in (old, new)]
            for gone in (without_days(old, new), without_days(*estimated)):
                lost.update(zip(gone["ticker"].to_pylist(), gone["date"].to_pylist(), strict=True))
        return len(lost)


class Writer:
    """Writes one run. Make it only while holding the folder's lock.

    `settings` are those to be stored with each monthly table. `rebuilds(month)` says whether the
    run covers a whole month, so that a damaged file of it can be set aside.
    """

    def __init__(
        self,
        folder: Folder,
        settings: Mapping[str, dict[str, Any]],
        *,
        replace: bool,
        rebuilds: Callable[[str], bool],
    ) -> None:
        self._folder, self._settings, self._rebuilds = folder, settings, rebuilds
        self._as_stored = json.loads(json.dumps(settings["panel"]))
        curves = settings["term_structure"]["term_structure_models"]
        self._tables = ["term_structure", "findings", "panel"] if curves else ["findings", "panel"]
        self._usable: set[str] = set()
        self._outdated: set[str] = set()
        self._damaged: set[str] = set()
        self._footers: dict[str, Footer] = {}
        # Damage that this run does not repair. It stops the run only in a month that it writes.
        self.unreadable: list[DamagedFile] = []
        self.set_aside: list[str] = []
        self.month_ends: dict[str, pa.Table] = {}  # of the months that this run has written
        self._latest_is_stale = False
        for table in MONTHLY:
            for month in months_of(folder, table):
                self._classify(table, month, replace)
        self._changed = folder.exists(UNFINISHED)
        # The marker names the copies, so that a run which resumes a stopped one adds to them.
        self._timestamp = self._marker() or f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
        self.replaced = Replaced(folder, self._timestamp)
        self.rows_set_aside = 0
        stored = None if self._changed or self._outdated else self._read(LATEST_FILE)
        if stored is None or not self._has_months_of(stored):
            stored = self._newest_stored()
            self._changed |= len(stored) > 0
        self.latest: pa.Table = stored.select(PANEL.names)
        firms = self._read(FIRMS_FILE)
        self.firms: pa.Table = FIRMS.empty_table() if firms is None else firms

    def is_consistent(self) -> bool:
        """Whether a run with no new rows would leave every file alone."""
        return not self._changed and len(self.firms) > 0

    def months(self) -> list[str]:
        """The months of the panel that this run can add to."""
        stored = months_of(self._folder, "panel")
        return [month for month in stored if month_file("panel", month) in self._usable]

    def manifest(self, month: str) -> pa.Table:
        name = month_file("panel", month)
        if name not in self._usable:
            return MANIFEST.empty_table()
        manifest = self._footers[name].manifest()
        if all(month_file(table, month) in self._usable for table in self._tables):
            return manifest
        # Part of the month is lost, so no firm's rows count as up to date.
        return _out_of_date(manifest)

    def settings_of(self, month: str) -> dict[str, Any]:
        """The settings that one of `months` was stored with."""
        return self._footers[month_file("panel", month)].settings

    def has_run_settings(self, month: str) -> bool:
        """Whether one of `months` was stored with just the settings that this run stores."""
        return self.settings_of(month) == self._as_stored

    def previous_rows(self, month: str, columns: list[str]) -> tuple[pa.Table, dict[str, Any]]:
        """A month of the panel and its settings, even if those are not the run's."""
        name = month_file("panel", month)
        if name in self._usable or name in self._outdated:
            # `merge` reports the damage, unless the run rebuilds the month.
            with suppress(DamagedFile):
                rows, footer = read_file(self._folder, name, columns)
                return rows, footer.settings
        return PANEL.empty_table().select(columns), {}

    def replaced_since(self) -> dict[str, date]:
        """Each firm's first day among the rows that were made with other model settings."""
        first: dict[str, date] = {}
        for name in sorted(each for each in self._outdated if each.startswith("panel/")):
            with suppress(DamagedFile):
                rows = read_file(self._folder, name, ["ticker", "date"])[0]
                days = rows.group_by("ticker").aggregate([("date", "min")]).to_pydict()
                first = dict(zip(days["ticker"], days["date_min"], strict=True)) | first
        return first

    def migrate(self) -> int:
        """Bring the files that an earlier release wrote up to the current format; count them."""
        names = [
            name
            for name, footer in self._footers.items()
            if footer.version < FORMAT_VERSION and name not in self._outdated
        ]
        if names:  # so that the files of `published` keep one schema too
            published = months_of(self._folder, "published")
            migrate(self._folder, [month_file("published", month) for month in published])
        migrate(self._folder, names)
        return len(names)

    def holds(self, month: str, manifest: pa.Table) -> bool:
        """Whether the month already has just what these manifest entries describe."""
        stored = self.manifest(month)
        return manifest["checksum"].to_numpy().all() and replace_firms(stored, manifest).equals(
            stored
        )

    def merge(
        self,
        month: str,
        new: Mapping[str, pa.Table],
        manifest: pa.Table,
        discard: pc.Expression | None = None,
        rescore: Callable[[pa.Table], dict[str, pa.Table]] | None = None,
        published_at: datetime | None = None,
    ) -> Month:
        """Merge new rows into what is stored, in memory. Safe to call from several threads.

        The stored rows that match `discard` go, whether or not new ones take their place.
        `rescore` is given the panel's rows that stay, and returns the tables that it changes.
        With `published_at`, the days that were not stored before are added to `published`.
        """
        old = {table: self._stored(table, month) for table in self._tables}
        entries, gone = self.manifest(month), PANEL.empty_table()
        if discard is not None:
            gone = without_days(old["panel"].filter(discard), new["panel"])
            old = {table: rows.filter(~discard) for table, rows in old.items()}
            entries = entries.filter(~pc.field("ticker").isin(pc.unique(gone["ticker"])))
        staying = without_days(old["panel"], new["panel"]) if rescore else PANEL.empty_table()
        if rescore and len(staying):
            old, entries = old | rescore(staying), _out_of_date(entries)
        files = self._published(month, new["panel"], published_at) if published_at else {}
        for table in self._tables:
            rows = replace_days(old[table], new[table], new["panel"])
            footer = replace_firms(entries, manifest) if table == "panel" else None
            files[month_file(table, month)] = encode(rows, self._settings[table], footer)
        month_ends = summarise_month(rows, book_pd_column(self._settings["panel"]))
        return Month(month, files, not len(rows), len(gone), len(staying), month_ends)

    def commit(self, month: Month) -> None:
        self._begin()
        if month.dropped or not self._outdated.isdisjoint(month.files):
            self.replaced.keep(month.month)
        for name, content in month.files.items():
            self._set_aside(name)
            if not month.is_empty:
                self._folder.write(name, content)
                self._usable.add(name)
            else:
                self._folder.delete(name)
            self._outdated.discard(name)
        self.month_ends[month.month] = month.month_ends
        self._latest_is_stale |= bool(month.dropped or month.rescored)

    def record_firms(self, firms: pa.Table) -> None:
        # A run without the universe file knows no names, and must not erase them.
        known = self.firms.take(pc.index_in(firms["ticker"], self.firms["ticker"].combine_chunks()))
        described = [pc.coalesce(firms[name], known[name]) for name in FIRMS.names]
        merged = replace_firms(self.firms, pa.table(described, schema=FIRMS))
        if not merged.equals(self.firms):
            self._folder.write(FIRMS_FILE, encode(merged, self._settings["panel"]))
            self.firms = merged

    def forget_firms(self, tickers: set[str]) -> None:
        """Take those of the tickers that have no rows off the list of firms."""
        gone = pa.array(tickers.difference(self.latest["ticker"].to_pylist()), pa.string())
        if len(firms := self.firms.filter(~pc.field("ticker").isin(gone))) < len(self.firms):
            self._folder.write(FIRMS_FILE, encode(firms, self._settings["panel"]))
            self.firms = firms

    def finish(self, newest: list[pa.Table]) -> None:
        """`newest` holds each firm's newest row among those that this run wrote."""
        if not self._changed:
            return
        for name in sorted(self._outdated):
            self.replaced.keep(name.partition("/")[2][:7])
        # Replaced files go only now, when their successors are safely stored.
        for name in sorted(self._outdated | self._damaged):
            self._set_aside(name)
            self._folder.delete(name)
        stale = self._latest_is_stale
        self.latest = self._newest_stored() if stale else newest_rows(self.latest, *newest)
        defaults: DefaultDates = {}
        with suppress(DamagedFile):  # the next step replaces that file, or reports it
            defaults = saved_defaults(self._folder)
        latest = with_active(self.latest, defaults).select(LATEST.names)
        self._folder.write(LATEST_FILE, encode(latest, self._settings["panel"]))
        self.rows_set_aside = self.replaced.count_lost()
        self._folder.delete(UNFINISHED)

    def _published(self, month: str, rows: pa.Table, now: datetime) -> dict[str, pa.Buffer]:
        """The month's file of `published` with the new days added, if there are any.

        It is written before the panel. A day that it has is never written again, even if the run
        that first computed it was stopped.
        """
        name, published = month_file("published", month), PUBLISHED.empty_table()
        rows = without_days(rows, self.previous_rows(month, ["date", "ticker"])[0])
        if len(rows) and self._folder.exists(name):
            try:
                published = read_file(self._folder, name)[0]
            except DamagedFile:
                self._damaged.add(name)
        if not len(rows := without_days(rows, published)):
            return {}
        moment = PUBLISHED.field("published_at")
        rows = rows.append_column(moment, pa.repeat(pa.scalar(now, moment.type), len(rows)))
        return {name: encode(in_order(pa.concat_tables([published, rows])), {})}

    def _marker(self) -> str:
        if not self._folder.exists(UNFINISHED):
            return ""
        with self._folder.open(UNFINISHED) as file:
            return "".join(re.findall(r"^[\dT.]+Z$", file.read().decode(errors="replace")))

    def _has_months_of(self, rows: pa.Table) -> bool:
        return {f"{day:%Y-%m}" for day in pc.unique(rows["date"]).to_pylist()} <= {*self.months()}

    def _begin(self) -> None:
        if self._marker() != self._timestamp:
            self._folder.write(UNFINISHED, self._timestamp.encode())
        self._changed = True

    def _classify(self, table: str, month: str, replace: bool) -> None:
        """Record whether a file is usable, damaged, or made with other model settings."""
        name, wanted = month_file(table, month), self._settings[table]
        try:
            self._footers[name] = read_footer(self._folder, name)
        except DamagedFile as error:
            if self._rebuilds(month):
                self._damaged.add(name)
            else:
                self.unreadable.append(error)
            return
        stored = self._footers[name].settings
        differing = _conflicts(stored, wanted)
        if differing and not replace:
            details = "; ".join(
                "pd_map is set there and not here"
                if each == "pd_map"
                else f"{each} is {stored[each]!r} there and {wanted.get(each)!r} here"
                for each in differing
            )
            remedy = (
                "Leave them out to use the folder's, choose another `out`, or add `replace=True` "
                "to recompute it with yours."
            )
            if self._folder.exists(UNFINISHED):
                remedy = (
                    "The last run was stopped. If it had `replace=True`, the folder has months of "
                    f"two models, so give that command again. If not: {remedy}"
                )
            raise InputError(
                f"{self._folder.location}/{name} was made with other model settings: {details}. "
                f"{remedy}"
            )
        (self._outdated if differing else self._usable).add(name)

    def _stored(self, table: str, month: str) -> pa.Table:
        name = month_file(table, month)
        for error in self.unreadable:
            if error.name == name:
                raise error
        if name in self._usable:
            try:
                return read_file(self._folder, name)[0]
            except DamagedFile:
                if not self._rebuilds(month):
                    raise
                self._usable.remove(name)
                self._damaged.add(name)
        return MONTHLY[table].empty_table()

    def _newest_stored(self) -> pa.Table:
        newest = PANEL.empty_table()
        for month in self.months():
            newest = newest_rows(newest, self._stored("panel", month))
        return newest

    def _read(self, name: str) -> pa.Table | None:
        """A file that any run can rebuild, or None if it is missing or damaged."""
        try:
            if not self._folder.exists(name):
                return None
            rows, self._footers[name] = read_file(self._folder, name)
        except DamagedFile:
            return None
        return rows

    def _set_aside(self, name: str) -> None:
        if name in self._damaged:
            stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
            with self._folder.open(name) as file:
                self._folder.write(f"damaged/{name.replace('/', '-')}.{stamp}", file.read_buffer())
            self._damaged.remove(name)
            self.set_aside.append(name)
