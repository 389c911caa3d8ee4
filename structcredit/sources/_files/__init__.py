"""Prices, balance sheets, rates and the universe, from users' files."""

from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from structcredit._settings import Settings
from structcredit.sources import _tables
from structcredit.sources._reader import Column, read_table
from structcredit.sources._yields import from_bond_equivalent


def _each(path, table, required, settings):
    path = Path(path)
    columns = [Column(name, kind, name in required) for name, kind in table.items()]
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        yield read_table(file, columns, settings).reset_index(drop=True)


def read_prices(
    path, settings: Settings, notes: list[str], *, tickers: Collection[str] | None = None
) -> Iterator[pd.DataFrame]:
    for chunk in _each(path, _tables.PRICES, ("ticker", "date"), settings):
        yield chunk[chunk["ticker"].isin(tickers)] if tickers else chunk


def read_balance_sheets(path, settings, notes):
    parts = _each(path, _tables.BALANCE_SHEETS, ("ticker", "period_end"), settings)
    return pd.concat(parts, ignore_index=True)


def read_rates(path, settings, notes):
    columns = [
        Column("date", _tables.DATE, aliases=("observation_date",)),
        Column("rate", _tables.NUMBER, False),
        Column("DGS1", _tables.NUMBER, False),
        Column("currency", _tables.TEXT, False),
    ]
    table = read_table(path, columns, settings)
    if "DGS1" in table:
        table["rate"] = from_bond_equivalent(table.pop("DGS1"))
    return table.dropna(subset="rate").reset_index(drop=True)


def read_exchange_rates(path, settings):
    return pd.concat(_each(path, _tables.EXCHANGE_RATES, _tables.EXCHANGE_RATES, settings))


def read_universe(path, settings):
    return pd.concat(_each(path, _tables.FIRMS, ("ticker",), settings))


def read_treasury_curve(path, settings):
    wide = read_table(path, [Column("date", _tables.DATE)], settings, others=_tables.NUMBER)
    curve = wide.melt("date", var_name="tenor", value_name="par_yield").dropna()
    years = {n: float(n.split()[0]) / (12 if "Mo" in n else 1) for n in wide if n != "date"}
    curve = curve.assign(tenor=curve["tenor"].map(years), par_yield=curve["par_yield"] / 100)
    return curve.sort_values(["date", "tenor"], ignore_index=True)
