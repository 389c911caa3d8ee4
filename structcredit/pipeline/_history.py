"""Completing a run's input files from the folder's input history, and adding them to it.

`_merge` does that for each table. Remote sources are left out, since their cache already keeps all
that they sent. `_spreads` does it for the market's spreads, whatever their source.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from structcredit.core import MAX_ROW_AGE, InputError, is_in, some
from structcredit.pipeline._former_tickers import join_former_tickers
from structcredit.pipeline._job import Job
from structcredit.pipeline._load import Inputs
from structcredit.pipeline._merge import Merge, Missing, as_frame
from structcredit.pipeline._spreads import coverage_notes, with_stored_spreads
from structcredit.pipeline._staging import Chunk, rows_by_ticker, stage, to_arrow
from structcredit.pipeline._summary import Summary
from structcredit.settings import Settings
from structcredit.sources import FIRMS
from structcredit.store import InputHistory
from structcredit.tables import DATE, TEXT
from structcredit.tables import complete as with_columns

# The columns of the universe file that move an estimate.
_FACTS = ["is_financial", "shares", "adr_ratio", "country"]
# The settings that say what a table's numbers mean. Rows read with other values cannot be joined.
_UNIT_SETTINGS = {
    "prices": {
        *("price_scale", "shares_scale", "market_cap_scale"),
        *("pence_market_cap", "wide_values", "split_adjusted"),
    },
    "balance_sheets": {"balance_sheet_scale", "balance_sheet_shares_scale"},
    "rates": {"rate_unit"},
    "exchange_rates": set(),
}


def complete(
    job: Job, inputs: Inputs, history: InputHistory, staging: Path, summary: Summary
) -> tuple[Inputs, Missing]:
    """The inputs with what only the history has. The history is updated, but not committed."""
    firms = inputs.price_rows.index
    completion = _Completion(job, history, firms, summary.notes)
    prices, balance_sheets, rates = inputs.prices, inputs.balance_sheets, dict(inputs.rates)
    stored_prices: list[pa.Table] = []
    if not job.remote("prices"):
        stored_prices = completion.stored_prices([s for s in job.joined_symbols if s not in firms])
        chunks = completion.table("prices", prices.chunks, firms, staging / "completed")
        if chunks is not prices.chunks:
            # A file of recent prices lacks the firms that have stopped trading. Their source has
            # not failed, and the run's status judges them as it would with the full history.
            for ticker in completion.known_firms.intersection(list(prices.failures)):
                summary.failures.pop(ticker, None)
        prices = replace(prices, chunks=chunks, monthly_hashes=completion.monthly_hashes)
    if not job.remote("balance_sheets"):
        # A firm whose saved filings could not be read is among the run's failures already.
        readable = firms.union(pd.Index(job.joined_symbols, "str"))
        readable = readable.difference(list(balance_sheets.failures))
        chunks = completion.with_daily_debt(balance_sheets.chunks)
        chunks = completion.table("balance_sheets", chunks, readable)
        balance_sheets = replace(balance_sheets, chunks=chunks)

    from_files = {name: each for name, each in rates.items() if isinstance(each, pd.DataFrame)}
    if job.remote("rates"):
        del from_files["USD"]
    if from_files:
        rates |= completion.rates("rates", from_files)
    exchange_rates = inputs.exchange_rates
    if job.settings.exchange_rates and len(exchange_rates):
        pairs = {"/".join(pair): rows for pair, rows in exchange_rates.groupby(["base", "quote"])}
        exchange_rates = pd.concat(completion.rates("exchange_rates", pairs), ignore_index=True)

    spreads = with_stored_spreads(job, inputs.market_spreads, history, summary.notes)
    summary.notes += coverage_notes(job, spreads, prices.earliest, prices.newest)
    completed = replace(
        inputs,
        prices=prices,
        balance_sheets=balance_sheets,
        rates=rates,
        exchange_rates=exchange_rates,
        firms=completion.firms(inputs.firms),
        price_rows=rows_by_ticker(prices.chunks),
        market_spreads=spreads,
    )
    joined = join_former_tickers(job, completed, staging, summary, stored_prices)
    # The history stands in for whatever a source drops under a symbol that is no longer a firm's.
    former = set(job.joined_symbols).difference(joined.price_rows.index)
    return joined, completion.missing.without(former)


class _Completion:
    """The history's partition "firms" has each firm's universe facts, and its tables' units."""

    def __init__(self, job: Job, history: InputHistory, firms: pd.Index, notes: list[str]) -> None:
        self._job, self._history, self._firms, self._notes = job, history, firms, notes
        self.missing = Missing()
        self.monthly_hashes: dict[str, np.ndarray] | None = None
        self._delisted: set[str] = set()
        self._units = {
            table: json.dumps(
                job.settings.model_dump(include=names, exclude_none=True), sort_keys=True
            )
            for table, names in _UNIT_SETTINGS.items()
        }
        kinds = {name: FIRMS[name] for name in ("ticker", *_FACTS)}
        kinds |= dict.fromkeys(self._units, TEXT)
        stored = history.read("firms")
        rows = pd.DataFrame() if stored is None else as_frame([stored])
        self._stored = with_columns(rows, kinds).set_index("ticker")
        self.known_firms = self._stored.index

    def table(
        self, table: str, chunks: list[Chunk], keys: pd.Index, directory: Path | None = None
    ) -> list[Chunk]:
        """Complete a table whose column `ticker` has these keys."""
        job, is_by_firm = self._job, table in ("prices", "balance_sheets")
        units = self._stored[table].reindex(self._firms).dropna()
        other_units = units[units != self._units[table]]
        rescaled = set(other_units.index if is_by_firm or other_units.empty else keys)

        merge = Merge(job, self._history, table, chunks, keys)
        forget = rescaled if job.replace else set()
        chunks = merge.run(directory, self._notes, forget=forget, delisted=self._delisted)
        if mixed := sorted(rescaled & merge.completed):
            raise self._other_units(table, mixed, other_units.iloc[0])
        if table == "prices":
            self._delisted, self.monthly_hashes = merge.stopped_trading(), merge.monthly_hashes()
            if rolled := merge.completed - merge.missing.frozen:
                self._notes.append(
                    f"The folder's input history completed the prices of {len(rolled):,} firms. To "
                    "cut a firm's earlier prices on purpose, give it a first_date in the universe."
                )
        if merge.forgotten:
            self._notes.append(
                f"The earlier {table} of {some(sorted(merge.forgotten))} were dropped from the "
                "folder's input history, because of `replace=True`."
            )
        for what, affected in merge.missing.firms.items():
            # What a rate has lost affects every firm.
            self.missing.firms[what].update(affected if is_by_firm else self._firms)
        if is_by_firm:
            self.missing.frozen |= merge.missing.frozen
        return chunks

    def with_daily_debt(self, chunks: list[Chunk]) -> list[Chunk]:
        """Debt that is given for every trading day counts from that day, as `first_seen` says.

        A file of a day or two is too short to show that its debt is daily, so the history decides.
        """
        settings = self._job.settings
        usual_lag = Settings.model_fields["publish_lag_days"].default
        if settings.balance_sheets != settings.prices or settings.publish_lag_days != usual_lag:
            return chunks
        stored = self._history.read("balance_sheets")
        if not chunks or stored is None or "first_seen" not in stored.column_names:
            return chunks
        last = as_frame([stored]).sort_values("period_end").drop_duplicates("ticker", keep="last")
        rows = as_frame([each.read() for each in chunks])
        dates = rows.reindex(columns=["first_seen", "publish_date"]).astype(DATE)
        daily = rows["ticker"].isin(last["ticker"][last["first_seen"] == last["period_end"]])
        daily &= dates.isna().all(axis="columns")
        daily &= rows["period_end"] > last["period_end"].max() - MAX_ROW_AGE
        if not daily.any():
            return chunks
        first_seen = dates["first_seen"].mask(daily, rows["period_end"])
        return stage([to_arrow(rows.assign(first_seen=first_seen))], None)

    def stored_prices(self, symbols: list[str]) -> list[pa.Table]:
        """What the history has up to the run's last day, for symbols that the files lack."""
        job, history = self._job, self._history
        units = self._stored["prices"].reindex(symbols).dropna()
        if units.empty:
            return []
        other_units = units[units != self._units["prices"]]
        if len(other_units) and not job.replace:
            raise self._other_units("prices", list(other_units.index), other_units.iloc[0])
        theirs = pc.field("ticker").isin(
            pa.array(units.index.difference(other_units.index), pa.string())
        )
        last = pa.scalar(pd.Timestamp(job.end), pa.timestamp("s"))
        return [
            rows.filter(theirs & (pc.field("date") <= last))
            for partition in history.partitions("prices")
            if len(history.entries(partition).filter(theirs)) and (rows := history.read(partition))
        ]

    def _other_units(self, table: str, firms: list[str], units: str) -> InputError:
        return InputError(
            f"The {table} of {some(firms)} need rows from the folder's input history, which were "
            f"read with the settings {units}. This run has {self._units[table]}, so their units "
            "may differ. Run once on files with the full history, or add `replace=True` to drop "
            "the stored history."
        )

    def rates(self, table: str, series: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Complete some series of rates. Each currency or pair takes the place of a firm."""
        rows = pd.concat([each.assign(ticker=name) for name, each in series.items()])
        given = stage([to_arrow(rows.dropna(subset="rate"))], None)
        if not given or (chunks := self.table(table, given, pd.Index(series, "str"))) is given:
            return series
        rows = as_frame([each.read() for each in chunks]).sort_values("date", kind="stable")
        return {name: rows[rows["ticker"] == name][list(each)] for name, each in series.items()}

    def firms(self, described: pd.DataFrame) -> pd.DataFrame:
        """Restore the facts that the universe file has lost, and record this run's."""
        job, stored = self._job, self._stored.reindex(self._firms)
        facts, described = stored[_FACTS], described.set_index("ticker")
        if job.settings.universe:
            assert job.firms is not None
            facts = job.firms.set_index("ticker")[_FACTS].reindex(self._firms)
            for name in () if job.replace else _FACTS:
                if (lost := stored[name].notna() & facts[name].isna()).any():
                    self.missing.firms[f"{name} in universe"].update(self._firms[lost])
                    facts[name] = facts[name].mask(lost, stored[name])
                    described[name] = described[name].mask(lost, stored[name])
        others = self._stored[~is_in(self._stored.index, self._firms)]
        rows = pd.concat([others, facts.assign(**self._units)]).sort_index().rename_axis("ticker")
        if not rows.equals(self._stored):
            table = pa.Table.from_pandas(rows.reset_index(), preserve_index=False)
            self._history.put("firms", table, table["ticker"], np.zeros(len(table), np.uint64))
        return described.reset_index()
