"""The load step: choose the firms, read or fetch each source, and stage the large tables.

Prefect shows each `load_*` and `fetch_*` function as a task. All fetching happens in the run's own
process, so that rate limits hold however many workers there are.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import InputError, RunError, is_in, track
from structcredit.pipeline._engine import Engine
from structcredit.pipeline._job import Job
from structcredit.pipeline._spreads import NO_SPREADS, load_market_spreads, remote_spreads
from structcredit.pipeline._staging import (
    Chunk,
    gather,
    rows_by_ticker,
    select,
    stage,
    to_arrow,
    within,
)
from structcredit.pipeline._status import no_balance_sheets, no_prices
from structcredit.pipeline._summary import Summary
from structcredit.sources import (
    BALANCE_SHEETS,
    EXCHANGE_RATES,
    FINDINGS,
    FIRMS,
    MARKET_SPREADS,
    Assumed,
    Fetched,
    assumption_table,
    balance_sheet_assumptions,
    files,
    live,
    source_names,
)
from structcredit.store import open_folder, read_firms, unfetched_firms
from structcredit.tables import TableError, complete, empty

SOURCE_SETTINGS = ("prices", "balance_sheets", "rates")
_HIGHEST_PLAUSIBLE_RATE = 0.5

Rates = dict[str, float | pd.DataFrame]


@dataclass
class Loaded:
    """One source's staged rows, and the little that is kept in memory about them."""

    chunks: list[Chunk] = field(default_factory=list)
    firms: pd.DataFrame = field(default_factory=lambda: empty(FIRMS))
    findings: pd.DataFrame = field(default_factory=lambda: empty(FINDINGS))
    failures: dict[str, str] = field(default_factory=dict)
    not_fetched: list[str] = field(default_factory=list)  # because of a rate limit
    pending: set[str] = field(default_factory=set)  # the source has yet to give their last close
    notes: list[str] = field(default_factory=list)
    assumed: Assumed = field(default_factory=dict)
    currencies: set[tuple[str, str]] = field(default_factory=set)  # (ticker, currency)
    earliest: date = date.max
    newest: date = date.min  # on or before the job's end
    last: date = date.min  # in the whole source
    # For each month, the hash of each firm's rows, if they have been hashed already.
    monthly_hashes: dict[str, np.ndarray] | None = None


class Tenure(NamedTuple):
    """A former symbol of a firm, and the days on which rows under it are that firm's."""

    symbol: str
    ticker: str
    since: pd.Timestamp
    until: pd.Timestamp  # not included


@dataclass(frozen=True)
class Inputs:
    prices: Loaded
    balance_sheets: Loaded
    rates: Rates
    exchange_rates: pd.DataFrame
    firms: pd.DataFrame  # those that have prices
    price_rows: pd.Series  # how many each of them has
    market_spreads: pd.DataFrame
    overrides: pd.DataFrame
    tenures: tuple[Tenure, ...] = ()  # set by `join_former_tickers`


def check_sources(job: Job, notes: list[str]) -> Job:
    """Refuse a mistyped source before any slow work is done, and choose the job's firms."""
    names = {}
    for setting in (*SOURCE_SETTINGS, "market_spreads"):
        value, choices = getattr(job.settings, setting), source_names(setting)
        if value is None:
            continue
        if setting == "market_spreads":
            choices += (NO_SPREADS,)
        if (name := value.strip().lower()) in choices:
            if name != value:  # an update would make a default count as stated
                names[setting] = name
        elif setting == "rates" and _constant_rate(value, setting) is not None:
            continue
        elif setting not in job.frames and not Path(value).exists():
            number = ["a decimal such as 0.04"] if setting == "rates" else []
            raise InputError(
                f"`{setting}={value!r}`: there is no such file or folder. "
                f"Give one, or {' or '.join([*choices, *number])}."
            )
    job = _with_one_table(replace(job, settings=job.settings.model_copy(update=names)), notes)
    for source in filter(None, map(job.remote, SOURCE_SETTINGS)):
        source.check(job.settings)
    if job.settings.overrides:
        overrides = files.read_overrides(job.file("overrides"), job.settings, notes)
        job = replace(job, overrides=overrides)
    return _with_firms(job, notes)


def _with_one_table(job: Job, notes: list[str]) -> Job:
    """A table of prices that also has debt serves for the inputs that the user has not stated."""
    settings = job.settings
    if job.remote("prices") or "balance_sheets" in settings.model_fields_set:
        return job
    path = job.file("prices")
    if isinstance(path, Path) and not (path.is_file() or path.is_dir()):
        return job  # a pipe, which can be read only once
    kinds = files.kinds_in(path, settings)
    if not kinds >= {"prices", "balance_sheets"}:
        return job
    taken = sorted(kinds - {"prices", *settings.model_fields_set})
    notes.append(
        f"The {' and the '.join(taken).replace('_', ' ')} were read from {settings.prices} too. "
        f"To use others, give {' or '.join(f'`{name}`' for name in taken)}."
    )
    return replace(
        job,
        settings=settings.model_copy(update=dict.fromkeys(taken, settings.prices)),
        frames={**job.frames, **{name: path for name in taken if "prices" in job.frames}},
    )


def _with_firms(job: Job, notes: list[str]) -> Job:
    settings, universe = job.settings, empty(FIRMS)
    if settings.universe:
        universe = complete(files.read_universe(job.file("universe"), settings, notes), FIRMS)
    tickers = list(job.tickers) or list(universe["ticker"])
    if not tickers and job.remote("prices"):
        stored = read_firms(settings.out)["ticker"]
        tickers = sorted({*stored, *unfetched_firms(open_folder(settings.out))})
        if not tickers:
            raise InputError(
                "No firms were named. Give tickers (structcredit run F AAPL JPM), `universe=FILE` "
                "or `prices=FILE`, or try `structcredit demo`."
            )
    former = universe.set_index("ticker")["former_tickers"].dropna().str.split().to_dict()
    owners = {symbol: ticker for ticker, symbols in former.items() for symbol in symbols}
    for symbol in sorted(owners.keys() & set(tickers) - set(universe["ticker"])):
        notes.append(
            f"{symbol} is a former ticker of {owners[symbol]}, which was run in its place."
        )
        tickers = list({*tickers, owners[symbol]} - {symbol})
    # A reused symbol's earlier rows are known only from the firm that had it before.
    needed = set(tickers)
    while more := {owners[each] for each in needed & owners.keys()} - needed:
        needed |= more
    order = TopologicalSorter({symbol: [ticker] for symbol, ticker in sorted(owners.items())})
    chains = {
        each: tuple(former[each]) for each in order.static_order() if each in needed & former.keys()
    }
    firms = described(tickers, universe)
    return replace(job, firms=firms, former_tickers=chains, universe=universe)


def _with_other_symbols(job: Job, firms: pd.DataFrame) -> pd.DataFrame:
    """The firms, and a row for each other symbol whose rows a firm's history needs."""
    if not job.former_tickers:
        return firms
    assert job.firms is not None
    former = job.firms.assign(ticker=job.firms["former_tickers"].str.split()).explode("ticker")
    former = former[~former["ticker"].isin(job.firms["ticker"])].dropna(subset="ticker")
    return described(list({*firms["ticker"], *job.joined_symbols}), firms, job.firms, former)


def load(job: Job, engine: Engine, staging: Path | None, summary: Summary) -> Inputs:
    """Load every source of a checked job. Without `staging`, the large tables stay in memory."""
    try:
        return _load(job, engine, staging, summary)
    except TableError as error:
        if error.diagnosis.missing:  # the other inputs may lack headings too
            files.check_headings(_users_tables(job), job.settings)
        raise


def _users_tables(job: Job) -> dict[str, Any]:
    """The files or frames of prices, balance sheets and rates, by setting."""
    tables = {name: job.file(name) for name in SOURCE_SETTINGS if not job.remote(name)}
    if live.is_companyfacts(job.settings.balance_sheets):
        del tables["balance_sheets"]
    if _constant_rate(job.settings.rates, "rates") is not None:
        del tables["rates"]
    return tables


def _load(job: Job, engine: Engine, staging: Path | None, summary: Summary) -> Inputs:
    assert job.firms is not None
    settings, asked = job.settings, _with_other_symbols(job, job.firms)
    rates, rate_notes = engine.call(settings.rates, load_rates, job)
    spreads, spread_notes = empty(MARKET_SPREADS), list[str]()
    if settings.market_spreads or remote_spreads(job):
        subject = settings.market_spreads or settings.rates
        spreads, spread_notes = engine.call(subject, load_market_spreads, job)
    balance_sheets = None
    if job.remote("prices"):
        prices, balance_sheets = engine.call(settings.prices, fetch_firms, job, asked, staging)
    else:
        prices = engine.call(settings.prices, load_prices, job, asked, within(staging, "prices"))
    price_rows = rows_by_ticker(prices.chunks)
    tickers = price_rows.index.tolist()
    summary.firms = len(job.firms) or len(tickers)
    summary.notes += prices.notes
    summary._pending = prices.pending
    _record_failures(job, summary, prices, balance_sheets or Loaded())
    if prices.newest < (job.start or prices.earliest):
        raise RunError(no_prices(job, summary, prices.newest))

    summary.newest_price, summary._tickers = prices.newest, tickers
    firms = described(tickers, asked, prices.firms)
    if balance_sheets is None:
        by_firm = job.remote("balance_sheets") or live.is_companyfacts(settings.balance_sheets)
        step = fetch_balance_sheets if by_firm else load_balance_sheets
        directory = within(staging, "balance_sheets")
        wanted = _with_other_symbols(job, firms)
        balance_sheets = engine.call(settings.balance_sheets, step, job, wanted, directory)
        _record_failures(job, summary, prices, balance_sheets)
    if not is_in(rows_by_ticker(balance_sheets.chunks).index, tickers + job.joined_symbols).any():
        raise RunError(no_balance_sheets(job, summary, tickers[0]))

    pairs = _currency_pairs(prices, balance_sheets)
    exchange_rates, exchange_notes = engine.call(
        str(settings.exchange_rates or settings.prices), load_exchange_rates, job, pairs
    )
    summary.notes += [*balance_sheets.notes, *rate_notes, *exchange_notes, *spread_notes]
    firms = described(tickers, firms, balance_sheets.firms)
    return Inputs(
        prices, balance_sheets, rates, exchange_rates, firms, price_rows, spreads, job.overrides
    )


def assumptions_of(job: Job, inputs: Inputs) -> pd.DataFrame:
    """A row for each firm and assumption. The inputs must be complete, and joined by firm."""
    assert job.firms is not None
    settings, tickers = job.settings, inputs.price_rows.index.tolist()
    from_rows = balance_sheet_assumptions(
        gather(select(inputs.balance_sheets.chunks, tickers), empty(BALANCE_SHEETS)),
        settings,
        job.firms["ticker"][job.firms["is_financial"].notna()],
        fetched=bool(job.remote("balance_sheets")) or live.is_companyfacts(settings.balance_sheets),
    )
    return assumption_table(
        tickers, inputs.prices.assumed, inputs.balance_sheets.assumed, from_rows
    )


def _record_failures(job: Job, summary: Summary, prices: Loaded, balance_sheets: Loaded) -> None:
    failures, others = balance_sheets.failures | prices.failures, job.other_symbols
    summary.failures = {ticker: failures[ticker] for ticker in sorted(failures.keys() - others)}
    summary._not_fetched = sorted({*prices.not_fetched, *balance_sheets.not_fetched} - others)


def described(tickers: list[str], *facts: pd.DataFrame) -> pd.DataFrame:
    """A row for each ticker, each cell from the first table that has it."""
    index = pd.Index(sorted(tickers), dtype="str", name="ticker")
    known: dict[str, pd.Series] = {}
    for table in (each for each in facts if len(each)):
        table = table.dropna(axis="columns", how="all").groupby("ticker").first().reindex(index)
        for name, column in table.items():
            known[name] = known[name].fillna(column) if name in known else column
    return complete(pd.DataFrame(known, index).reset_index(), FIRMS)


def load_prices(job: Job, firms: pd.DataFrame, directory: Path | None) -> Loaded:
    """Read prices and shares outstanding."""
    loaded = Loaded()
    frames = _read_prices(job, list(firms["ticker"]), loaded)
    return _stage_prices(job, frames, loaded, directory)


def _stage_prices(
    job: Job, frames: Iterator[pd.DataFrame], loaded: Loaded, directory: Path | None
) -> Loaded:
    """Put the rows that the job needs on disk, and record where in `loaded`."""
    later: list[Chunk] = []
    end, read_until = np.array([job.end, job.read_until], "datetime64[s]")

    def in_range() -> Iterator[pa.Table]:
        for frame in frames:
            dates = frame["date"].to_numpy("datetime64[s]")
            last = dates.max() if len(dates) else end
            if len(dates):
                loaded.last = max(loaded.last, last.item().date())
            if len(days := dates if last <= end else dates[dates <= end]):
                loaded.earliest = min(loaded.earliest, days.min().item().date())
                loaded.newest = max(loaded.newest, days.max().item().date())
            if last > read_until:
                late = frame["date"] > read_until
                table = to_arrow(_for_split_adjustment(frame, late))
                later.extend(stage([table], within(directory, f"late{len(later)}")))
                frame = frame[~late]
            yield to_arrow(frame)

    loaded.chunks = stage(in_range(), directory)
    if later:  # a firm with no price in the range stays out of the run
        priced = set(rows_by_ticker(loaded.chunks).index)
        priced |= {each for each, former in job.former_tickers.items() if priced & set(former)}
        tables = (each.read() for each in select(later, sorted(priced)))
        loaded.chunks += stage(tables, within(directory, "later"))
    return loaded


def _for_split_adjustment(frame: pd.DataFrame, late: pd.Series) -> pd.DataFrame:
    """The rows after the range that show whether earlier prices are adjusted for splits."""
    if "market_cap" not in frame:  # only later prices show whether earlier ones are adjusted
        return frame[late]
    adjusted = late & (
        frame["split_adjusted"].fillna(False) if "split_adjusted" in frame else False
    )
    wanted = adjusted | (late & (frame["split"].notna() if "split" in frame else False))
    return (frame if adjusted.any() else frame.filter(["ticker", "date", "split"]))[wanted]


def load_balance_sheets(job: Job, firms: pd.DataFrame, directory: Path | None) -> Loaded:
    """Read balance sheets."""
    settings, loaded = job.settings, Loaded()
    path, tickers = job.file("balance_sheets"), list(firms["ticker"])
    table = files.read_balance_sheets(
        path, settings, loaded.notes, tickers=tickers, assumed=loaded.assumed
    )
    _record_currencies(table, loaded)
    loaded.chunks = stage([to_arrow(table)], directory)
    return loaded


def load_rates(job: Job) -> tuple[Rates, list[str]]:
    """Read or fetch the risk-free rate of each currency."""
    settings = job.settings
    notes: list[str] = []
    rates: Rates = {}
    if job.remote("rates"):
        rates["USD"] = live.fetch_rates(settings, job.read_until, notes)
    elif (constant := _constant_rate(settings.rates, "rates")) is not None:
        rates["*"] = constant
    else:
        table = files.read_rates(job.file("rates"), settings, notes)
        currencies = table.get("currency", pd.Series(index=table.index, dtype="str"))
        rates.update(iter(table.groupby(currencies.astype("str").fillna("USD"))))
    for currency, source in settings.currency_rates.items():
        code = currency.upper()
        rate = _constant_rate(source, f"currency_rates.{currency}")
        if rate is None:
            rate = files.read_rates(Path(source), settings, notes, currency=code)
            if "currency" in rate and (rate["currency"] == code).any():
                rate = rate[rate["currency"] == code]
        rates[code] = rate
    return rates, notes


def load_exchange_rates(job: Job, pairs: set[tuple[str, str]]) -> tuple[pd.DataFrame, list[str]]:
    """Read or fetch the rates that turn prices into the currency of the balance sheets."""
    settings = job.settings
    notes: list[str] = []
    if settings.exchange_rates:
        return files.read_exchange_rates(job.file("exchange_rates"), settings, notes), notes
    if pairs:
        return live.fetch_exchange_rates(pairs, settings, job.read_until, notes), notes
    return empty(EXCHANGE_RATES), notes


def _currency_pairs(prices: Loaded, balance_sheets: Loaded) -> set[tuple[str, str]]:
    """The exchange rates that fetched prices need. Prices from files never cause a fetch."""
    quoted = dict(prices.currencies)
    reported = balance_sheets.currencies
    pairs = {(quoted[ticker], code) for ticker, code in reported if ticker in quoted}
    return {pair for pair in pairs if pair[0] != pair[1]}


def _read_prices(job: Job, tickers: list[str], loaded: Loaded) -> Iterator[pd.DataFrame]:
    advance, absent = track("Reading prices"), set(tickers)
    settings, path = job.settings, job.file("prices")
    frames = files.read_prices(
        path, settings, loaded.notes, tickers=tickers or None, assumed=loaded.assumed
    )
    for frame in frames:
        if absent:
            absent -= set(frame["ticker"].unique())
        advance(len(frame))
        yield frame
    loaded.failures.update(dict.fromkeys(sorted(absent), f"no prices in {settings.prices}"))


def _record_currencies(table: pd.DataFrame, loaded: Loaded) -> None:
    if "currency" in table:
        pairs = table[["ticker", "currency"]].dropna().drop_duplicates()
        loaded.currencies.update(pairs.itertuples(index=False, name=None))


def _constant_rate(source: str, setting: str) -> float | None:
    try:
        rate = float(source)
    except ValueError:
        return None
    if not math.isfinite(rate) or abs(rate) > _HIGHEST_PLAUSIBLE_RATE:
        raise InputError(
            f"Setting {setting!r} cannot be {source}: a rate is a decimal, not a percentage. "
            "Write 4.5% as 0.045."
        )
    return rate


def fetch_firms(
    job: Job, firms: pd.DataFrame, staging: Path | None
) -> tuple[Loaded, Loaded | None]:
    """Fetch each firm's prices, and with them its balance sheets unless those are in files."""
    with_balance_sheets = job.remote("balance_sheets") is not None
    prices = Loaded()
    balance_sheets: list[Fetched] = []
    groups = live.fetch_firms(
        firms,
        job.settings,
        prices.notes,
        prices_until=job.read_until,
        with_balance_sheets=with_balance_sheets,
    )

    def frames() -> Iterator[pd.DataFrame]:
        for their_prices, their_balance_sheets in groups:
            balance_sheets.append(their_balance_sheets)
            _record_fetched(their_prices, prices)
            if len(their_prices.table):
                yield their_prices.table

    with closing(groups):
        _stage_prices(job, frames(), prices, within(staging, "prices"))
    if not with_balance_sheets:
        return prices, None
    fetched = live.together(balance_sheets, firms)
    return prices, _stage_balance_sheets(job, fetched, [], within(staging, "balance_sheets"))


def fetch_balance_sheets(job: Job, firms: pd.DataFrame, directory: Path | None) -> Loaded:
    """Fetch balance sheets alone."""
    notes: list[str] = []
    fetched = live.fetch_balance_sheets(firms, job.settings, notes)
    return _stage_balance_sheets(job, fetched, notes, directory)


def _stage_balance_sheets(
    job: Job, fetched: Fetched, notes: list[str], directory: Path | None
) -> Loaded:
    loaded = Loaded(notes=notes)
    _record_fetched(fetched, loaded)
    loaded.chunks = stage([to_arrow(fetched.table)] if len(fetched.table) else [], directory)
    source = job.remote("balance_sheets")
    if source and source.short_history and job.start:
        lag = pd.Timedelta(days=job.settings.publish_lag_days)
        first = fetched.table.groupby("ticker")["period_end"].min() + lag
        if len(late := first[first > pd.Timestamp(job.start)]):
            notes.append(
                f"{source.title}'s balance sheets do not reach back to {job.start} for {len(late)} "
                f"of {len(first)} firms ({late.index[0]}'s first counts from "
                f"{late.iloc[0]:%Y-%m-%d}), so earlier days have no estimate. For a longer history "
                "use `balance_sheets='sec'`, or a file."
            )
    return loaded


def _record_fetched(fetched: Fetched, loaded: Loaded) -> None:
    loaded.firms = pd.concat([loaded.firms, fetched.firms])
    loaded.findings = pd.concat([loaded.findings, fetched.findings])
    loaded.failures.update(fetched.failures)
    loaded.not_fetched += fetched.not_fetched
    loaded.pending.update(fetched.pending)
    _record_currencies(fetched.table, loaded)
