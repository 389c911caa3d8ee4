"""Taking firms out of a folder."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow.compute as pc

from structcredit.core import InputError
from structcredit.store._alerts import drop_alerts
from structcredit.store._assumptions import replace_assumptions
from structcredit.store._derived import Derived
from structcredit.store._folder import Folder
from structcredit.store._history import InputHistory
from structcredit.store._parquet import encode, migrate, months_of, read_file, read_footer
from structcredit.store._schema import (
    FIRMS_FILE,
    FORMAT_VERSION,
    LATEST_FILE,
    MONTHLY,
    UNFINISHED,
    month_file,
)


def remove_firms(folder: Folder, tickers: Iterable[str]) -> dict[str, int]:
    """Delete the firms from every table, and count each one's panel rows. Hold the lock.

    The panel goes first, so that no manifest lists findings or curves that have gone. The
    list of firms goes last, so that the same command finishes what a kill left undone. The saved
    book, default dates and overrides are the user's own, and stay.
    """
    removed = dict.fromkeys(tickers, 0)
    names = [month_file(table, month) for table in MONTHLY for month in months_of(folder, table)]
    names += [month_file("published", month) for month in months_of(folder, "published")]
    names += filter(folder.exists, (LATEST_FILE, FIRMS_FILE))
    # Reading every file first also finds damage, before anything has changed.
    tickers_in = {
        name: set(pc.unique(read_file(folder, name, ["ticker"])[0][0]).to_pylist())
        for name in names
    }
    known = set().union(*tickers_in.values())
    for ticker in sorted(removed.keys() - known):
        close = get_close_matches(ticker, known, n=3)
        remedy = f" Did you mean {' or '.join(close)}?" if close else ""
        raise InputError(f"{folder.location} has no firm {ticker}, so nothing was removed.{remedy}")

    migrate(folder, [name for name in names if read_footer(folder, name).version < FORMAT_VERSION])
    lagging = folder.exists(UNFINISHED)
    if not lagging:
        folder.write(UNFINISHED, b"")
    drop_alerts(folder, list(removed))
    with TemporaryDirectory() as drafts:
        InputHistory(folder, Path(drafts)).remove(list(removed))
    others = ~pc.field("ticker").isin(list(removed))
    for name in names:
        if name == FIRMS_FILE or tickers_in[name].isdisjoint(removed):
            continue
        rows, footer = read_file(folder, name)
        table, _, month = name.partition("/")
        if table == "panel":
            for found in pc.value_counts(rows.filter(~others)["ticker"]).to_pylist():
                removed[found["values"]] += found["counts"]
        manifest = footer.manifest().filter(others) if footer.packed_manifest else None
        rows = rows.filter(others)
        # A month with no findings keeps its empty file for as long as it has a panel.
        if len(rows) or (
            table in ("findings", "term_structure") and folder.exists(f"panel/{month}")
        ):
            folder.write(name, encode(rows, footer.settings, manifest))
        else:
            folder.delete(name)
    for table in MONTHLY:
        for month in set(months_of(folder, table)) - set(months_of(folder, "panel")):
            if tickers_in[month_file(table, month)] <= removed.keys():
                folder.delete(month_file(table, month))
    replace_assumptions(folder, list(removed), None)
    Derived(folder).update(list(removed))
    if not lagging:
        folder.delete(UNFINISHED)
    return removed
