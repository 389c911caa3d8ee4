"""Interest rates (plain, FRED's series or the Treasury's par curve) and exchange rates."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from structcredit.core import InputError, bad_cell
from structcredit.settings import Settings
from structcredit.sources._tables import EXCHANGE_RATES, RATES, from_bond_equivalent, from_discount
from structcredit.sources.files._evidence import with_mappings_tested
from structcredit.sources.files._layouts._fields import CURRENCY, DAY
from structcredit.sources.files._layouts._find import unmatched_table
from structcredit.sources.files._layouts._layout import (
    US_CONVENTIONS,
    DetectedTable,
    Layout,
    Reader,
    column_mapping,
    first_match,
    found_names,
    non_empty_files,
    require_filled,
)
from structcredit.sources.files._rows import (
    add_note,
    combine_files,
    in_whole_units,
    whole_units,
    with_notes,
)
from structcredit.tables import (
    DATE,
    DEBT,
    NUMBER,
    PERCENT,
    TEXT,
    Column,
    Header,
    Named,
    Source,
    Table,
    Worksheet,
    ambiguous_cell,
    best_header,
    named,
    read_table,
)

_CURVE = {"date": DATE, "tenor": NUMBER, "par_yield": NUMBER}
EXCHANGE_FIELDS = [
    DAY,
    Column("base", TEXT, aliases=("base_currency", "from")),
    Column("quote", TEXT, aliases=("quote_currency", "to")),
    Column("rate", NUMBER, aliases=("exchange_rate", "fx_rate", "close")),
]

_RISK_FREE = ("risk_free_rate", "risk_free", "rf_rate", "无风险利率", "interest_rate", "rf")
_RATE = Column("rate", NUMBER, aliases=(*_RISK_FREE, "yield", "value"))

# Only daily series are read, because a monthly average is dated before most of it was known. The
# tenor nearest to one year comes first.
_YIELDS = ("DGS1", "DGS6MO", "DGS2", "DGS3MO", "DGS3", "DGS1MO", "DGS5", "DGS7", "DGS10")
_BILL_DAYS = {"DTB1YR": 364, "DTB6": 182, "DTB3": 91, "DTB4WK": 28}
_FRED_SERIES = (*_YIELDS, *_BILL_DAYS)
_TENOR = re.compile(r"(?:dgs)?(\d+(?:\.\d+)?) ?(m(?:o|onths?)?|y(?:rs?|ears?)?|(?<=\d))", re.I)

# Decimals outside these bounds are likelier to be percentages.
_LOWEST, _HIGHEST = -0.015, 0.25
# In these periods dollar rates in percent could be inside the bounds: the rate was 0.1% in 2021.
_NEAR_ZERO = (("2008-09-01", "2016-12-31"), ("2020-03-01", "2022-04-30"))
# A user may assume one constant rate in this range for all dates, whatever the market rate was.
_ROUND_RATES = (0.04, 0.07)
# Within a month, a rate above this does not fall to exactly zero.
_MOST_FALL, _MONTH_DAYS = 0.0125, 31
_AS_DECIMALS = (
    "Rates with no percent sign were read as decimals, so 0.05 is 5% a year; if they are in "
    "percent, set rate_unit."
)


def read_rates(
    path: Source, settings: Settings, notes: list[str], *, currency: str = "USD"
) -> pd.DataFrame:
    """The RATES table, without days that have no rate. `currency` is for rows that name none."""
    if isinstance(path, pd.Series) and path.name not in _FRED_SERIES:
        path = path.rename("rate")
    path = named(path, "rates")
    return rates_of(rate_tables(path, settings, currency), path, settings, notes)


def rate_tables(path: Named, settings: Settings, currency: str = "USD") -> Iterator[DetectedTable]:
    plain = partial(_plain_rates, currency=currency)
    readers: list[Reader] = [plain, _fred, _one_year_of_par_curve]
    for worksheets in non_empty_files(path, settings):
        found = _matches(worksheets, readers, settings)
        if not found:
            header = best_header(worksheets, [DAY, _RATE], settings)
            names = found_names(header, [DAY, _RATE], settings)
            error = header.missing_error([name for name in ("date", "rate") if name not in names])
            found = [unmatched_table(header, [DAY, _RATE], error, settings)]
        yield from found


def states_risk_free_rate(header: Header, settings: Settings) -> bool:
    """Whether a heading can mean only the rate. Beside prices, "yield" and "value" need not."""
    names = found_names(header, [DAY, replace(_RATE, aliases=_RISK_FREE)], settings)
    return "date" in names and ("rate" in names or any(map(header.has, _FRED_SERIES)))


def _matches(
    worksheets: list[Worksheet], readers: list[Reader], settings: Settings
) -> list[DetectedTable]:
    return [table for each in worksheets if (table := first_match(each, readers, settings))]


def rates_of(
    tables: Iterable[DetectedTable], path: Named, settings: Settings, notes: list[str]
) -> pd.DataFrame:
    parts = []
    for table in with_mappings_tested(with_notes(tables, path, notes, [DEBT]), settings, notes):
        file = table.header.worksheet.name
        for rows in table.frames:
            rows = rows.dropna(subset="rate")
            require_filled(rows, ["date"], file)
            parts.append((file, in_whole_units(rows, [], file)))
    rates = combine_files(
        parts, RATES, ["currency", "date"], settings, empty=f"{path} holds no rates"
    )
    return _without_false_zeros(rates, path, notes)


def _without_false_zeros(rates: pd.DataFrame, path: Named, notes: list[str]) -> pd.DataFrame:
    """The sorted rates, without the runs of exact zeros to which no rate falls in one step."""
    zero = rates["rate"] == 0
    if not zero.any():
        return rates
    currency = rates.get("currency", pd.Series("", rates.index)).fillna("")
    before = rates[["date", "rate"]].groupby(currency).shift()
    falls = (before["rate"] > _MOST_FALL) & (
        (rates["date"] - before["date"]).dt.days <= _MONTH_DAYS
    )
    false = zero & (falls & zero).groupby([currency, (~zero).cumsum()]).cummax()
    if false.any():
        add_note(
            notes,
            f"The rate in {path} falls from {before['rate'][false].iloc[0]:.2%} to exactly 0 on "
            f"{rates['date'][false].iloc[0]:%Y-%m-%d}. Such zeros are taken as not reported. If "
            "one is real, write it as 0.000001.",
        )
    return rates[~false].reset_index(drop=True)


def read_treasury_curve(path: Source, settings: Settings) -> pd.DataFrame:
    """Rows of date, tenor in years, and par yield as a bond-equivalent decimal."""
    path = named(path, "par curve")
    parts = []
    for worksheets in non_empty_files(path, settings):
        found = _matches(worksheets, [_par_curve], settings)
        if not found:
            raise InputError(
                f"{worksheets[0].name} is not a par yield curve. It needs a Date column and "
                "columns such as '6 Mo' and '10 Yr', in percent, as the Treasury publishes them."
            )
        for table in found:
            for rows in table.frames:
                rows = rows.dropna(subset="par_yield")
                require_filled(rows, ["date"], table.header.worksheet.name)
                parts.append((table.header.worksheet.name, rows))
    return combine_files(
        parts, _CURVE, ["date", "tenor"], settings, empty=f"{path} holds no yields"
    )


def read_exchange_rates(
    path: Source, settings: Settings, notes: list[str] | None = None
) -> pd.DataFrame:
    """The EXCHANGE_RATES table, without the days that have no rate."""
    path = named(path, "exchange rates")
    file = str(path)
    rows = read_table(path, EXCHANGE_FIELDS, settings, notes=notes).dropna(subset="rate")
    require_filled(rows, ["date", "base", "quote"], file)
    if (impossible := rows["rate"][rows["rate"] <= 0]).size:
        problem = f"{impossible.iloc[0]:g} is not above zero"
        raise bad_cell(file, impossible.index[0], "rate", problem, "Correct it, or leave it empty.")
    for side, factor in (("base", 100), ("quote", 0.01)):
        rows[side], hundredths = whole_units(rows[side], file)
        rows["rate"] *= np.where(hundredths, factor, 1)
    keys = ["base", "quote", "date"]
    return combine_files(
        [(file, rows)], EXCHANGE_RATES, keys, settings, empty=f"{path} holds no rates"
    )


def _plain_rates(header: Header, settings: Settings, currency: str = "USD") -> DetectedTable | None:
    """A table of dates and rates. `currency` applies to the rows that name none."""
    if len(found_names(header, [DAY, _RATE], settings)) < 2:
        return None
    (at,) = header.find([_RATE], settings)
    header = header.with_label_rows(header.find([DAY, _RATE], settings))
    heading, unit = header.headings[at], settings.rate_unit
    in_percent = header.scales[at] == PERCENT or unit in ("percent", "bond-equivalent")
    unstated = not unit and not in_percent
    columns = [DAY, replace(_RATE, scale=PERCENT) if in_percent else _RATE, CURRENCY]

    def frames() -> Iterator[pd.DataFrame]:
        rows = Table(header, header.require(columns, settings), settings).read()
        if unstated:
            _refuse_ambiguous(header, at, _may_be_percent(rows, currency), settings)
        _refuse_implausible(header, heading, rows["rate"])
        if unit == "bond-equivalent":
            rows = rows.assign(rate=from_bond_equivalent(100 * rows["rate"]))
        yield rows

    basis = "bond-equivalent" if unit == "bond-equivalent" else "continuously compounded"
    name = f"{basis} rates in percent" if in_percent else f"{basis} rates"
    table = _detected(name, header, frames(), header.find(columns, settings))
    return replace(table, remarks=(_AS_DECIMALS,)) if unstated else table


def _detected(
    name: str, header: Header, frames: Iterator[pd.DataFrame], found: dict[int, Column]
) -> DetectedTable:
    return DetectedTable(
        Layout(name),
        header,
        frames,
        mapping=column_mapping(header, found),
        unread=header.unread(found),
    )


def _may_be_percent(rows: pd.DataFrame, currency: str) -> pd.Series:
    """The rates that may be in percent, although no unit says so."""
    rates = rows["rate"]
    ambiguous = (rates < _LOWEST) | (rates > _HIGHEST)
    named = rows.get("currency", pd.Series(index=rows.index)).astype("str").fillna(currency)
    dollar = (named.str.upper() == "USD") & rates.notna()
    near_zero = sum(rows["date"].between(*span) for span in _NEAR_ZERO) > 0
    hundredths = (rates - rates.round(2)).abs() < 1e-9
    if (near_zero & hundredths)[dollar].all():
        low, high = _ROUND_RATES
        ambiguous |= dollar & (rates >= low if rates[dollar].nunique() > 1 else rates > high)
    return rates[ambiguous]


def _refuse_ambiguous(header: Header, at: int, ambiguous: pd.Series, settings: Settings) -> None:
    if len(ambiguous):
        # A cell with its own percent sign is not ambiguous. It is the only kind that a scale leaves
        # unchanged, so reading the column again with a scale finds it.
        rescaled = Table(header, {at: replace(_RATE, scale=PERCENT)}, settings).read()["rate"]
        ambiguous = ambiguous[ambiguous != rescaled[ambiguous.index]]
    if len(ambiguous):
        row = ambiguous.abs().idxmax()
        rate = ambiguous[row]
        problem = f"{rate:g} may be in percent; as a decimal it is {100 * rate:g}% a year"
        units = ("percent", "bond-equivalent", "decimal")
        raise ambiguous_cell(
            header.worksheet.name, row, header.headings[at], problem, "rate_unit", *units
        )


def _refuse_implausible(header: Header, heading: str, decimals: pd.Series) -> None:
    implausible = decimals[decimals.abs() >= 1]
    if len(implausible):
        problem = f"{100 * implausible.iloc[0]:g}% a year is not a plausible risk-free rate"
        remedy = "Correct the cell, or the rate_unit setting."
        raise bad_cell(header.worksheet.name, implausible.index[0], heading, problem, remedy)


def _fred(header: Header, settings: Settings) -> DetectedTable | None:
    series = next((name for name in _FRED_SERIES if header.has(name)), None)
    if not series or not found_names(header, [DAY], settings):
        return None
    (day,) = header.find([DAY], settings)
    at = header.keys.index(series.lower())
    if at == day:
        return None
    columns = {day: DAY, at: replace(_RATE, scale=PERCENT)}

    def converted(rows: pd.DataFrame) -> pd.DataFrame:
        _refuse_implausible(header, series, rows["rate"])
        percent, days = 100 * rows["rate"], _BILL_DAYS.get(series)
        # FRED gives two decimals, so small numbers with more may have been divided by 100.
        finer = percent[(percent - percent.round(2)).abs() > 1e-9]
        if len(finer) and percent.max() < _HIGHEST:
            if not settings.rate_unit:
                problem = f"{finer.iloc[0]:g} may be a decimal, although FRED gives percent"
                file, row = header.worksheet.name, finer.index[0]
                raise ambiguous_cell(file, row, series, problem, "rate_unit", "decimal", "percent")
            percent *= 100 if settings.rate_unit == "decimal" else 1
        rate = from_discount(percent, days) if days else from_bond_equivalent(percent)
        return rows.assign(rate=rate, currency="USD")

    basis = "discount basis" if series in _BILL_DAYS else "bond-equivalent"
    frames = map(converted, Table(header, columns, settings).chunks())
    return _detected(f"FRED's {series} (percent, {basis})", header, frames, columns)


def _par_curve(header: Header, settings: Settings) -> DetectedTable | None:
    """Rows of date, tenor in years and par yield as a decimal."""
    dated = header.find([DAY], settings)
    tenors = {
        at: float(tenor[1]) / (12 if tenor[2].lower().startswith("m") else 1)
        for at, heading in enumerate(header.headings)
        if (tenor := _TENOR.fullmatch(heading.removesuffix("(%)").strip()))
        and not heading.isdigit()
        and at not in dated
    }
    if not dated or not tenors:
        return None
    columns = dated | {at: Column(str(at), NUMBER, scale=PERCENT) for at in tenors}

    def frames() -> Iterator[pd.DataFrame]:
        wide = Table(header, columns, settings, US_CONVENTIONS).read()
        longest = max(tenors, key=tenors.__getitem__)
        # No ten-year Treasury has ever yielded as little as a quarter of a percent.
        if tenors[longest] >= 10 and wide[str(longest)].max() < 0.0025:
            raise InputError(
                f"{header.worksheet.name}, column {header.headings[longest]!r}: the yields look "
                "like decimals. Write them in percent, as the Treasury does: 4.25 or 4.25%."
            )
        for at, years in tenors.items():
            _refuse_implausible(header, header.headings[at], wide[str(at)])
            yield pd.DataFrame({"date": wide["date"], "tenor": years, "par_yield": wide[str(at)]})

    found = dated | {at: replace(_RATE, scale=PERCENT) for at in tenors if tenors[at] == 1}
    return _detected("the Treasury's par curve (percent, bond-equivalent)", header, frames(), found)


def _one_year_of_par_curve(header: Header, settings: Settings) -> DetectedTable | None:
    curve = _par_curve(header, settings)
    if not curve:
        return None

    def frames() -> Iterator[pd.DataFrame]:
        years = [rows for rows in curve.frames if (rows["tenor"] == 1).all()]
        if not years:
            raise header.missing_error(["1 Yr"])
        rate = from_bond_equivalent(100 * years[0]["par_yield"])
        yield years[0].assign(rate=rate, currency="USD")

    return replace(curve, details=f"the one-year point of {curve.description}", frames=frames())
