"""Joining the rows under a firm's former tickers to its history.

Sources are read, and the input history is kept, under the symbols that they use. The join is made
afresh in each run, so a mistake in the universe file leaves no trace in the history.

A symbol serves the firm until its next symbol has a price. Any later rows under it are either a
copy of the firm's own, or those of another firm that has taken the symbol over.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import InputError, is_in, some
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import Inputs, Loaded, Tenure, described
from structcredit.pipeline._merge import as_frame
from structcredit.pipeline._staging import rows_by_ticker, select, stage, to_arrow, within
from structcredit.pipeline._summary import Summary
from structcredit.sources import live
from structcredit.store import Writer

_NEVER = pd.Timestamp("9999-12-31").as_unit("s")
_SAME_QUOTE = 0.01  # two vendors' closes of one security differ by less than this share
_ORDINARY_MOVE = np.log(1.25)

BySymbol = dict[str, pd.DataFrame]


def join_former_tickers(
    job: Job,
    inputs: Inputs,
    staging: Path | None,
    summary: Summary,
    stored_prices: Sequence[pa.Table] = (),
) -> Inputs:
    """The inputs of the run's firms alone, each under its current ticker.

    `stored_prices` are the input history's rows of the symbols that the source no longer has.
    """
    if job.former_tickers:
        inputs = _joined(job, inputs, staging, summary, stored_prices)
        inputs = replace(inputs, overrides=_overrides_by_firm(job, inputs.tenures))
    unused = inputs.overrides[~is_in(inputs.overrides["ticker"], inputs.price_rows.index)]
    if job.settings.overrides and len(unused):  # saved ones were reported when they were given
        names = (unused["field"] + " for " + unused["ticker"]).unique().tolist()
        summary.notes.append(
            f"These overrides match nothing, since the run has no such ticker: {some(names, 20)}."
        )
    return inputs


def _overrides_by_firm(job: Job, tenures: tuple[Tenure, ...]) -> pd.DataFrame:
    """A symbol that another listed firm now has keeps all overrides but those that ended before."""
    given = job.overrides
    if given.empty:
        return given
    tickers, listed = given["ticker"], set(job.universe["ticker"])
    for each in tenures:
        is_free = each.until == _NEVER or each.symbol not in listed
        theirs = (given["ticker"] == each.symbol) & (is_free | (given["end_date"] < each.until))
        tickers = tickers.mask(theirs, each.ticker)
    rows = given.assign(ticker=tickers, symbol=given["ticker"])
    pairs = rows.merge(rows, on=["ticker", "field"]).query("symbol_x < symbol_y")
    apart = pairs.eval("end_date_x < start_date_y or end_date_y < start_date_x")
    for pair in pairs[~apart].head(1).itertuples():
        raise InputError(
            f"The overrides of {pair.field} for {pair.symbol_x} and {pair.symbol_y} overlap, and "
            "both tickers are one firm's. End one span before the other starts."
        )
    return rows.drop(columns="symbol")


def _joined(
    job: Job,
    inputs: Inputs,
    staging: Path | None,
    summary: Summary,
    stored_prices: Sequence[pa.Table],
) -> Inputs:
    assert job.firms is not None
    asked, symbols, given = set(job.firms["ticker"]), job.joined_symbols, inputs.price_rows.index
    prices = _by_symbol(inputs.prices, symbols, "date", stored_prices)
    balance_sheets = _by_symbol(inputs.balance_sheets, symbols, "period_end", [])
    if unknown := [
        symbol
        for former in job.former_tickers.values()
        for symbol in former
        if prices[symbol].empty and balance_sheets[symbol].empty
    ]:
        summary.notes.append(f"The inputs have no rows under the former tickers {some(unknown)}.")

    tenures, in_run, findings = [], set(given), inputs.prices.findings
    for ticker, former in job.former_tickers.items():
        # Without a price of the firm's own, a symbol that may be another firm's cannot be divided.
        has_failed = prices[ticker].empty and ticker in inputs.prices.failures
        if has_failed and (job.remote("prices") or not asked.isdisjoint(former)):
            continue
        for symbol, switch, until in _join_prices(prices, ticker, former, summary.notes):
            if not live.finds_firms_by_id(job.settings.balance_sheets):
                _join_balance_sheets(balance_sheets, ticker, symbol, switch, until < _NEVER)
            theirs = (findings["ticker"] == symbol) & (findings["date"] < switch)
            findings = findings.assign(ticker=findings["ticker"].mask(theirs, ticker))
            if symbol in given and len(prices[ticker]):
                in_run.add(ticker)
                if not job.remote("prices"):
                    summary.failures.pop(ticker, None)
            if ticker in asked and len(prices[ticker]):
                tenures.append(Tenure(symbol, ticker, prices[ticker]["date"].iloc[0], until))

    tenures = [each for each in tenures if each.ticker in in_run]
    absorbed = {each.symbol: each.ticker for each in tenures if each.until == _NEVER}
    for symbol in sorted(asked & absorbed.keys()):
        summary.firms -= 1
        summary.failures.pop(symbol, None)
        summary.notes.append(f"{symbol} is a former ticker of {absorbed[symbol]}, not a firm.")
    kept = [each for each in symbols if each in asked & in_run]
    joined = _restaged(inputs.prices, prices, kept, within(staging, "joined_prices"))
    price_rows = rows_by_ticker(joined.chunks)
    summary._tickers = list(price_rows.index)
    firms = described(summary._tickers, job.firms, inputs.firms)
    for each in tenures:  # so that the later start of a symbol's new owner is not taken for a loss
        reused = (firms["ticker"] == each.symbol) & ~(firms["first_date"] > each.until)
        firms["first_date"] = firms["first_date"].mask(reused, each.until)
    return replace(
        inputs,
        prices=replace(joined, findings=findings),
        balance_sheets=_restaged(
            inputs.balance_sheets, balance_sheets, kept, within(staging, "joined_balance_sheets")
        ),
        firms=firms,
        price_rows=price_rows,
        tenures=tuple(tenures),
    )


def _join_prices(
    prices: BySymbol, ticker: str, former: tuple[str, ...], notes: list[str]
) -> list[tuple[str, pd.Timestamp, pd.Timestamp]]:
    """Move the firm's rows to its ticker.

    For each former symbol, return the day from which a later one serves the firm, and the day from
    which the symbol is another firm's.
    """
    joined = []
    for symbol in sorted(former, key=lambda each: _first(prices[each], "date"), reverse=True):
        old, new = prices[symbol], prices[ticker]
        switch = _first(new, "date")
        earlier, later = old[old["date"] < switch], old[old["date"] >= switch]
        differing = _first_difference(later, new)
        if differing == switch and _goes_on(earlier, later, new):
            notes.append(
                f"{symbol} was not joined to {ticker}: it still traded on {switch:%Y-%m-%d}, when "
                f"{ticker} begins at quite another price. If {ticker} was then another security, "
                "leave those prices out, and backfill with `replace=True`."
            )
            break
        prices[symbol] = later[later["date"] >= differing]
        prices[ticker] = pd.concat([earlier, new])
        joined.append((symbol, switch, differing))
    return joined


def _first_difference(later: pd.DataFrame, new: pd.DataFrame) -> pd.Timestamp:
    """The first day of a former symbol's `later` rows on which they stop repeating the firm's."""
    quotes = [name for name in ("price", "market_cap") if name in later]
    own = new.drop_duplicates("date").set_index("date")[quotes].reindex(later["date"])
    same = np.isclose(later[quotes], own, rtol=_SAME_QUOTE, atol=0).any(axis=1)
    comparable = (later[quotes].notna().to_numpy() & own.notna().to_numpy()).any(axis=1)
    # A day with nothing to compare goes with the next one that has.
    agrees = pd.Series(same, dtype=float).where(comparable).bfill().fillna(0).to_numpy()
    return _first(later[agrees == 0], "date")


def _goes_on(earlier: pd.DataFrame, later: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether the earlier prices lead on to the same symbol's next one, and not to the new's."""
    if earlier.empty or later.empty:
        return False
    name = "price" if "price" in new else "market_cap"
    with np.errstate(all="ignore"):
        own_step, step = (
            abs(np.log(each[name].iloc[0] / earlier[name].iloc[-1])) for each in (later, new)
        )
    return bool(own_step < _ORDINARY_MOVE < step)


def _join_balance_sheets(
    balance_sheets: BySymbol, ticker: str, symbol: str, switch: pd.Timestamp, is_reused: bool
) -> None:
    old, new = balance_sheets[symbol], balance_sheets[ticker]
    before_switch = old["period_end"] < switch
    before_own = old["period_end"] < _first(new, "period_end")
    # A symbol's new owner may have brought its own earlier periods.
    theirs = (before_switch & before_own) if is_reused else (before_switch | before_own)
    # Another publish date of the same period is a restatement, and both versions stay.
    keys = [name for name in ("period_end", "publish_date") if name in old]
    repeated = pd.concat([new, old]).duplicated(keys).to_numpy()[len(new) :]
    balance_sheets[symbol] = old[~theirs]
    balance_sheets[ticker] = pd.concat([old[theirs & ~repeated], new])


def _first(rows: pd.DataFrame, day: str) -> pd.Timestamp:
    return rows[day].min() if len(rows) else _NEVER


def _by_symbol(loaded: Loaded, symbols: list[str], day: str, more: Sequence[pa.Table]) -> BySymbol:
    blank = pa.schema({"ticker": pa.string(), day: pa.timestamp("s")}).empty_table()
    rows = as_frame([blank, *(each.read() for each in select(loaded.chunks, symbols)), *more])
    rows = rows.sort_values(day, kind="stable")
    return dict.fromkeys(symbols, rows[:0]) | dict(iter(rows.groupby("ticker")))


def _restaged(loaded: Loaded, rows: BySymbol, kept: list[str], directory: Path | None) -> Loaded:
    """The source with the rows of the `kept` symbols in place of all that it had under `rows`."""
    untouched = [each for each in loaded.chunks if not each.tickers.isin(list(rows)).any()]
    touched = [each for each in loaded.chunks if each.tickers.isin(list(rows)).any()]
    others = sorted(set(rows_by_ticker(touched).index) - rows.keys())
    chunks = stage((each.read() for each in select(touched, others)), within(directory, "others"))
    joined = [rows[each].assign(ticker=each) for each in kept if len(rows[each])]
    chunks += stage([to_arrow(pd.concat(joined))] if joined else [], directory)
    return replace(loaded, chunks=untouched + chunks, monthly_hashes=None)


@dataclass
class Superseded:
    """The folder's rows under former tickers, whose days the run gives to the current ones."""

    rows: pc.Expression | None = None
    months: set[str] = field(default_factory=set)
    since: dict[str, date] = field(default_factory=dict)  # the first such day, by current ticker


def superseded_rows(job: Job, writer: Writer, tenures: tuple[Tenure, ...]) -> Superseded:
    found, stored = Superseded(), set(writer.latest["ticker"].to_pylist())
    if not (tenures := tuple(each for each in tenures if each.symbol in stored)):
        return found
    spans = {
        each: (pc.field("ticker") == each.symbol)
        & (pc.field("date") >= max(each.since.date(), job.start or date.min))
        & (pc.field("date") <= min(each.until.date() - timedelta(1), job.end))
        for each in tenures
    }
    in_any_span = reduce(operator.or_, spans.values())
    for month in writer.months():
        rows = writer.previous_rows(month, ["ticker", "date"])[0].filter(in_any_span)
        for tenure, span in spans.items() if len(rows) else ():
            if day := pc.min(rows.filter(span)["date"]).as_py():
                found.rows = in_any_span
                found.months.add(month)
                found.since[tenure.ticker] = min(day, found.since.get(tenure.ticker, day))
    return found
