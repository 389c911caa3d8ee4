"""Building a panel in memory, and running, backfilling and editing a stored one."""

import datetime as dt
import logging
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from structcredit import pipeline
from structcredit.core import Advance, InputError, RunError, to_day, watcher
from structcredit.flows import launch
from structcredit.pipeline import Job, Summary, clean_tickers, local_day
from structcredit.settings import load_settings
from structcredit.sources import assumption_lines, assumption_records, files
from structcredit.store import open_folder, remove_firms, stored_months
from structcredit.tables import settings_and_frames

Table: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame] | str | PathLike[str]
_FIRST_DAY, _LAST_DAY = dt.date(1700, 1, 1), dt.date(2261, 12, 31)


def build_panel(
    prices: Table,
    balance_sheets: Table | None = None,
    rates: float | pd.Series | pd.DataFrame | str | PathLike[str] | None = None,
    *,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    universe: pd.DataFrame | str | PathLike[str] | None = None,
    market_spreads: pd.DataFrame | str | PathLike[str] | None = None,
    overrides: pd.DataFrame | str | PathLike[str] | None = None,
    tickers: str | Iterable[str] | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Compute a panel by the same steps and checks as a backfill, and store nothing.

    Parameters
    ----------
    prices
        Daily prices with shares outstanding, or market values: a frame, a dict of frames by
        ticker, or a file or folder. A frame may be long or wide, with its dates in a column or the
        index, as from `yfinance.download` or `Ticker.history`. It is never changed.
    balance_sheets
        Debt and liabilities by period, in any of the same forms, as from `Ticker.balance_sheet`.
        Leave it out if `prices` has the debt too.
    rates
        The risk-free rate: a continuous yearly decimal such as 0.04, a series by date, a frame or
        a file. Leave it out if `prices` has the rate too.
    start, end
        The first and the last day; by default those of the prices. Earlier prices serve as history.
    universe
        The firms, with their names, sectors and whether they are financial: a frame or a file.
    market_spreads
        The market's spreads by day and rating, for `fair_spread`: a frame, a file or "fred".
    overrides
        Your corrections to the inputs, each with a ticker, a span of dates, a field, a value and a
        reason: a frame or a file.
    tickers
        Only these firms. One ticker also names the firm of frames that do not.
    config
        A TOML file of settings; by default `structcredit.toml`, if there is one.
    **settings
        Any setting, such as `method` or `horizon`. `exchange_rates` may be a frame.

    Returns
    -------
    pandas.DataFrame
        The rows that `read_panel` would give after a backfill. Its `attrs` hold the `notes`, which
        are also logged; the `findings` of the data checks, as records; the firms' `failures`,
        `sectors` and `former_tickers`; and the model's `settings`.

    Raises
    ------
    InputError
        If an argument or an input is wrong.
    RunError
        If there are no prices in the range, or no firm has a balance sheet.

    Examples
    --------
    >>> import pandas as pd, structcredit
    >>> prices = pd.read_parquet("data/demo/inputs/prices.parquet")
    >>> debts = pd.read_csv("data/demo/inputs/balance_sheets.csv")
    >>> panel = structcredit.build_panel(prices, debts, 0.04, start="2022-03-01", tickers="SIM001")
    >>> panel.loc[0, ["ticker", "status"]].tolist()
    ['SIM001', 'ok']
    >>> findings = pd.DataFrame(panel.attrs["findings"])
    """
    given = settings | {"prices": prices, "balance_sheets": balance_sheets, "rates": rates}
    given |= {"universe": universe, "market_spreads": market_spreads, "overrides": overrides}
    for name in ("prices", "balance_sheets", "rates"):
        if given[name] is None:  # None would select the default, which is a live source
            chosen, _ = settings_and_frames(config, given)
            if prices is None or name not in files.kinds_in(prices, chosen):
                raise InputError(f"`{name}` is None. Give a data frame or a file's path.")
            given[name] = prices
    chosen, frames = settings_and_frames(config, given)
    first, last = to_day(start) or _FIRST_DAY, to_day(end) or _LAST_DAY
    job = Job(chosen, first, last, clean_tickers(tickers), frames=frames)
    with _progress_bars():
        panel = pipeline.panel_in_memory(job)
    notes, assumed = list(panel.attrs["notes"]), panel.attrs["assumptions"]
    if assumed:
        notes += assumption_lines(
            assumption_records(pd.DataFrame(assumed)), panel["ticker"].nunique()
        )
    for note in notes:
        logging.getLogger("structcredit").warning("%s", note)
    return panel


def run(
    tickers: str | Iterable[str] | None = None,
    *,
    date: str | dt.date | None = None,
    replace: bool = False,
    config: str | PathLike[str] | None = None,
    **settings: Any,
) -> Summary:
    """Bring a stored panel up to date: missing days, new firms and corrected inputs.

    Parameters
    ----------
    tickers
        The firms. If none: those of `universe`, else all in the prices, else those stored.
    date
        The last day; by default today, in the setting `timezone`.
    replace
        Accept what a run otherwise refuses: other model settings, under which it recomputes the
        stored range; inputs that have lost something; and revisions beyond `max_revised_share`.
    config
        A TOML file of settings; by default `structcredit.toml`, if there is one.
    **settings
        Any setting, such as `out`, `prices`, `balance_sheets`, `rates`, `book` or `method`. A
        frame may stand in for any input file. A model setting that is stated nowhere is taken
        from the folder.

    Returns
    -------
    Summary
        What was written, the riskiest firms, new alerts and notes.

    Raises
    ------
    InputError
        If an argument or an input is wrong.
    RunError
        If the run could not finish, or too many firms failed. In that case the other firms'
        rows are stored, and the error has the `summary`.

    Examples
    --------
    >>> import structcredit
    >>> summary = structcredit.run(
    ...     ["SIM001", "SIM002"],
    ...     date="2022-06-30",
    ...     prices="data/demo/inputs/prices.parquet",
    ...     balance_sheets="data/demo/inputs/balance_sheets.csv",
    ...     rates=0.04,
    ...     out="watchlist",
    ... )
    >>> summary.firms, str(summary.last_date)
    (2, '2022-06-30')
    """
    return _launch(tickers, None, date, replace, config, settings)


def backfill(
    tickers: str | Iterable[str] | None = None,
    *,
    start: str | dt.date,
    end: str | dt.date,
    replace: bool = False,
    config: str | PathLike[str] | None = None,
    **settings: Any,
) -> Summary:
    """Compute every day of a range, and store the rows.

    Parameters
    ----------
    tickers
        The firms. If none: those of `universe`, else all in the prices, else those stored.
    start, end
        The first and the last day. Earlier prices serve as history.
    replace
        Accept other model settings than the folder's, and inputs that have lost something. Rows
        that no longer have a price are dropped, counted, and kept under `replaced/`.
    config
        A TOML file of settings; by default `structcredit.toml`, if there is one.
    **settings
        Any setting, as for `run`.

    Returns
    -------
    Summary
        What was written, the riskiest firms on the last day, and notes.

    Raises
    ------
    InputError, RunError
        As for `run`.

    Examples
    --------
    >>> import structcredit
    >>> structcredit.backfill(
    ...     "SIM001",
    ...     start="2022-03-01",
    ...     end="2022-03-31",
    ...     prices="data/demo/inputs/prices.parquet",
    ...     balance_sheets="data/demo/inputs/balance_sheets.csv",
    ...     rates=0.04,
    ...     out="study",
    ... ).rows
    23
    """
    if start is None or end is None:
        raise InputError("A backfill needs `start` and `end`. `run` finds its own range.")
    return _launch(tickers, start, end, replace, config, settings)


def remove(
    tickers: str | Iterable[str], *, config: str | PathLike[str] | None = None, **settings: Any
) -> dict[str, int]:
    """Delete firms from every table of a stored panel. If it is stopped, call it again.

    Parameters
    ----------
    tickers
        The firms. If the folder lacks any of them, nothing is removed.
    config
        A TOML file of settings; by default `structcredit.toml`, if there is one.
    **settings
        Any setting; `out` is the folder.

    Returns
    -------
    dict
        The number of panel rows removed, by ticker.

    Examples
    --------
    >>> import shutil, structcredit
    >>> copy = shutil.copytree("data/demo", "smaller")
    >>> list(structcredit.remove(["SIM001", "SIM002"], out=copy))
    ['SIM001', 'SIM002']
    """
    chosen, names = load_settings(config, **settings), clean_tickers(tickers)
    if not names:
        raise InputError("Name the firms to remove.")
    folder = open_folder(chosen.out)
    if not folder.exists("firms.parquet"):
        stored_months(chosen.out)  # raises the usual error for a folder that has no panel
    try:
        with folder.lock(chosen.lock_wait_seconds):
            return remove_firms(folder, names)
    except OSError as error:
        raise RunError(
            f"The removal could not go on: {error}. The other firms' rows are intact. Fix the "
            "cause and remove the firms again."
        ) from None


def _launch(
    tickers: str | Iterable[str] | None,
    start: str | dt.date | None,
    end: str | dt.date | None,
    replace: bool,
    config: str | PathLike[str] | None,
    given: dict[str, Any],
) -> Summary:
    settings, frames = settings_and_frames(config, given)
    last = to_day(end) or local_day(settings)
    file = Path(config) if config else None
    job = Job(settings, to_day(start), last, clean_tickers(tickers), replace, file, frames=frames)
    with _progress_bars():
        return launch(job)


@contextmanager
def _progress_bars() -> Iterator[None]:
    """Show progress in a notebook or at a Python prompt. The command line has its own bars."""
    if watcher.get() or not ("ipykernel" in sys.modules or sys.stderr.isatty()):
        yield
        return
    from tqdm import tqdm

    with ExitStack() as bar:

        def start(label: str, total: int | None) -> Advance:
            bar.close()
            return bar.enter_context(tqdm(desc=label, total=total, unit="", leave=False)).update

        token = watcher.set(start)
        try:
            yield
        finally:
            watcher.reset(token)
