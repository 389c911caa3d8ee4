"""Wide tables, which have a row for each date and columns for each firm."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd

from structcredit.core import InputError, some
from structcredit.settings import Settings
from structcredit.sources.files._layouts._fields import (
    BALANCE_SHEET_FIELDS,
    DAY,
    TICKER,
    price_scales,
    quote,
)
from structcredit.sources.files._layouts._layout import DetectedTable, Layout, MappedColumn
from structcredit.tables import (
    MONEY_AMOUNT,
    NUMBER,
    Column,
    Header,
    Table,
    Worksheet,
    categorical,
    is_full_date,
    is_period,
    looks_like_debt,
    split_unit,
)

_TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9.=&/-]{0,14}( [A-Z]{2}( EQUITY)?)?")
_OF_MARKET_CAPS = re.compile(r"(?i)^(?!.*(price|close)).*(market|mkt).?(cap|val)")
_MIN_MARKET_CAP = 5e6  # values whose median is above this are market caps, not share prices
_BALANCE_SHEET_FIELDS = {column.name: column for column in BALANCE_SHEET_FIELDS}
TITLE = "Its title"  # in advice, where nothing shows which worksheet is meant
COLUMN_PER_TICKER = Layout("one column for each ticker")
# Titles by which a worksheet or file may name a field, besides the field's usual headings.
_TITLES = {"price": ("prices",), "market_cap": ("market caps", "market value", "mv")}


@dataclass(frozen=True)
class Wide:
    """A wide table. `firms` gives each field's columns as {position: ticker}.

    The field is "" until the table's title or its values show what it holds.
    """

    layout: Layout
    header: Header
    date_at: int
    firms: Mapping[str, Mapping[int, str]]
    scales: Mapping[int, float] = field(default_factory=dict)  # by position
    constants: Mapping[str, object] = field(default_factory=dict)
    currencies: Mapping[str, str] = field(default_factory=dict)  # by ticker
    unread: Sequence[str] = ()
    has_tickers: bool = True  # false if the columns have only the firms' names

    @property
    def title(self) -> str:
        return title_of(self.header.worksheet)

    def columns(self, day: Column, scales: Mapping[str, float | None]) -> dict[int, Column]:
        """The columns to read. Each firm's is named by its position."""
        columns = {self.date_at: day}
        in_name = split_unit(self.title)[1]
        for name, firms in self.firms.items():
            like = quote(name) if day is DAY else _BALANCE_SHEET_FIELDS.get(name, quote(name))
            column = replace(quote(""), measure=like.measure, scale_setting=like.scale_setting)
            for at in firms:
                stated = in_name * self.header.scales[at] if in_name != 1 else None
                scale = scales.get(name) or self.scales.get(at) or stated
                columns[at] = replace(column, name=str(at), scale=scale)
        return columns

    def mapping(self, day: Column, scales: Mapping[str, float | None]) -> list[MappedColumn]:
        mapping = [MappedColumn(day.name, self.header.headings[self.date_at])]
        columns = self.columns(day, scales)
        stated = self.header.with_label_rows(columns).scales
        for name, firms in self.firms.items():
            headings = some(list(dict.fromkeys(self.header.headings[at] for at in firms)), 3)
            if self.header.worksheet.workbook_titles:
                headings = f"worksheet {self.title}: {headings}"
            first = next(iter(firms))
            mapping.append(MappedColumn(name, headings, columns[first].scale or stated[first]))
        return mapping

    def stacked(
        self, day: Column, scales: Mapping[str, float | None], settings: Settings
    ) -> Iterator[pd.DataFrame]:
        """The table as long rows of ticker, date and fields. Blank cells give no row."""
        columns = self.columns(day, scales)
        header = self.header.with_label_rows(columns)
        money = {at: t for name, f in self.firms.items() if name != "shares" for at, t in f.items()}
        codes = {at: header.currency_in_cells(at) or header.currency(at) for at in money}
        currencies = {money[at]: code for at, code in codes.items() if code} | {**self.currencies}
        for name, firms in self.firms.items():
            if len(set(firms.values())) < len(firms):
                duplicate = pd.Series(firms).mode()[0]
                raise InputError(
                    f"{self.header.worksheet.name} has more than one column of {name or 'values'} "
                    f"for {duplicate}. Remove or rename all but one."
                )
        tickers = list(dict.fromkeys(t for firms in self.firms.values() for t in firms.values()))
        for frame in Table(self.header, columns, settings).chunks():
            grids = {}
            for name, firms in self.firms.items():
                places = {ticker: str(at) for at, ticker in firms.items()}
                grids[name] = (
                    frame.reindex(columns=list(map(places.get, tickers))).to_numpy(float).T
                )
            filled = [~np.isnan(grids[name]) for name in grids if name not in ("split", "dividend")]
            firm, row = np.nonzero(np.any(filled or [~np.isnan(g) for g in grids.values()], axis=0))
            rows = {
                "ticker": categorical([*tickers], firm),
                day.name: frame[day.name].to_numpy()[row],
            }
            if currencies:
                rows["currency"] = categorical(list(map(currencies.get, tickers)), firm)
            values = {name: grid[firm, row] for name, grid in grids.items()}
            yield pd.DataFrame({**rows, **values, **self.constants}, index=frame.index[row])


def title_of(worksheet: Worksheet) -> str:
    return (
        worksheet.path.name if worksheet.workbook_titles else worksheet.path.name.partition(".")[0]
    )


def column_per_ticker(header: Header, settings: Settings, day: Column = DAY) -> Wide | None:
    dated = header.find([day], settings)
    tickers = {at: name for at, name in enumerate(header.headings) if header.keys[at]}
    tickers = {at: name for at, name in tickers.items() if at not in dated}
    if not dated or not are_tickers(list(tickers.values())) or header.find([TICKER], settings):
        return None
    # A row of years must not be mistaken for Tokyo's four-digit tickers.
    (date_at,) = dated
    under = "".join(header.below(1)[date_at : date_at + 1])
    across = all(is_period(name) or is_full_date(name) for name in tickers.values())
    if across and any(map(str.isalpha, under)) and not (is_period(under) or is_full_date(under)):
        return None
    return Wide(COLUMN_PER_TICKER, header, date_at, {"": tickers})


def are_tickers(headings: Sequence[str]) -> bool:
    """Whether the headings are tickers: in capitals, or several short lower-case words.

    A single word such as "Schluss" or "value" is more likely a heading that we do not know.
    """
    words = {heading.upper() for heading in headings}
    if not words or not all(map(_TICKER.fullmatch, words)) or {"OPEN", "HIGH"} <= words:
        return False
    capitals = not any(map(str.islower, "".join(h.removesuffix(" Equity") for h in headings)))
    return capitals or (len(words) > 1 and all(h.islower() and len(h) <= 5 for h in headings))


def named_by_title(
    tables: Sequence[Wide], fields: Sequence[Column], settings: Settings
) -> list[Wide]:
    """The tables, each assigned to the field that its worksheet or file is named after, if any."""
    titles = list(dict.fromkeys(table.title for table in tables))
    numbers = [
        replace(column, aliases=(*column.aliases, *_TITLES.get(column.name, ())))
        for column in fields
        if column.kind == NUMBER
    ]
    found = Header(replace(tables[0].header.worksheet, top=[titles]), 0).find(numbers, settings)
    names = {titles[at]: column.name for at, column in found.items()}
    return [
        replace(table, firms={names.get(table.title, ""): table.firms[""]})
        if "" in table.firms
        else table
        for table in tables
    ]


def wide_prices(
    tables: Sequence[Wide], fields: Sequence[Column], settings: Settings
) -> tuple[list[Wide], list[Wide]]:
    """The tables that hold prices, market caps and the like, and the others."""
    tables = named_by_title(tables, fields, settings)
    if len(tables) == 1 and list(tables[0].firms) == ["shares"] and not tables[0].scales:
        # Shares outstanding are of no use alone, so a single "shares.csv" holds share prices.
        tables = [replace(tables[0], firms={"": tables[0].firms["shares"]})]
    priced = [table for table in tables if table.firms.keys() & {"price", "market_cap"}]
    prices_in_workbook = any(table.header.worksheet.workbook_titles for table in priced)
    kept, others = [], []
    for table in tables:
        (name, *_), in_workbook = table.firms, bool(table.header.worksheet.workbook_titles)
        mapped = name in settings.columns
        if not name and ((in_workbook and prices_in_workbook) or _is_of_debt(table.title)):
            others.append(table)
        elif table.scales or mapped or name not in ("", "price", "market_cap"):
            kept.append(table)
        else:
            # "Prices" is a common name for a table of market caps too.
            guess = name if name == "market_cap" else _prices_or_caps(table, name, settings)
            alone = not (in_workbook and name and len(priced) > 1)
            guess = (settings.wide_values or guess) if alone else name
            kept.append(replace(table, firms={guess: table.firms[name]}))
    if not prices_in_workbook:
        _refuse_conflicting_worksheets(
            [table for table in kept if table.header.worksheet.workbook_titles], settings
        )
    return kept, others


def _is_of_debt(title: str) -> bool:
    """True of "Debt value", and not of "bond_issuer_prices"."""
    return looks_like_debt(title) and not re.search("(?i)price|close|market.?cap|issuer", title)


def _prices_or_caps(table: Wide, name: str, settings: Settings) -> str:
    # Share prices may be quoted in thousands, but not in millions.
    in_title = any(
        each.subject == MONEY_AMOUNT
        and (each.scale or 1) >= (1e3 if re.search("(?i)cap|value", each.text) else 1e6)
        for each in table.header.titles.stated
    )
    if settings.market_cap_scale or in_title or _OF_MARKET_CAPS.search(table.title):
        return "market_cap"
    sample = {at: quote(str(at)) for at in list(table.firms[name])[:50]}
    first = next(Table(table.header, {table.date_at: DAY, **sample}, settings).chunks(), None)
    is_large = first is not None and first.drop(columns="date").stack().median() > _MIN_MARKET_CAP
    return "market_cap" if is_large else "price"


def _refuse_conflicting_worksheets(tables: Sequence[Wide], settings: Settings) -> None:
    """Refuse untitled worksheets that give different values for the same firms and period."""
    values = []
    for table in tables if len(tables) > 1 else ():
        for rows in table.stacked(DAY, {}, settings):
            values.append((table, rows.astype({"ticker": "str"}).set_axis(["t", "d", "v"], axis=1)))
    for (one, a), (other, b) in combinations(values, 2):
        overlap = a["d"].min() <= b["d"].max() and b["d"].min() <= a["d"].max()
        both = a.merge(b, on=["t", "d"])
        copy = len(both) and np.allclose(both["v_x"], both["v_y"])
        if overlap and a["t"].isin(b["t"]).any() and not copy:
            name = next(iter(one.firms))
            raise InputError(
                f"{one.header.worksheet.name} and worksheet {other.title!r} have different values "
                "for the same firms and period, and their titles do not say what they hold. Name "
                f'the one to read: columns = {{ {name} = "{TITLE}" }} in structcredit.toml.'
            )


def as_prices(tables: Sequence[Wide], settings: Settings) -> Iterator[DetectedTable]:
    """The tables one by one if they all hold the same fields, and otherwise joined into one."""
    scales = price_scales(settings)
    if len({tuple(table.firms) for table in tables}) > 1:
        yield as_detected(tables, DAY, scales, _joined(tables, settings))
        return
    for table in tables:
        yield as_detected([table], DAY, scales, table.stacked(DAY, scales, settings))


def _joined(tables: Sequence[Wide], settings: Settings) -> Iterator[pd.DataFrame]:
    """Join the tables on the dates of the longest table of prices or market caps.

    Shares outstanding get an as-of join, and the other fields an exact one.
    """
    groups: dict[tuple[str, ...], list[pd.DataFrame]] = {}
    for table in tables:
        for rows in table.stacked(DAY, price_scales(settings), settings):
            groups.setdefault(tuple(table.firms), []).append(rows.astype({"ticker": "str"}))
    parts = [pd.concat(frames).dropna(subset="date") for frames in groups.values()]
    parts.sort(key=lambda rows: ("price" in rows or "market_cap" in rows, len(rows)), reverse=True)
    for rows in parts[:1]:
        rows = rows.reset_index(names="row").sort_values("date")
        for other in parts[1:]:
            other = other.drop(
                columns=other.columns.intersection(rows.columns).drop(["ticker", "date"])
            )
            if list(other) == ["ticker", "date", "shares"]:
                rows = pd.merge_asof(rows, other.sort_values("date"), on="date", by="ticker")
            else:
                rows = rows.merge(other, how="left", on=["ticker", "date"])
        yield rows.set_index("row")


def as_detected(
    tables: Sequence[Wide],
    day: Column,
    scales: Mapping[str, float | None],
    frames: Iterator[pd.DataFrame],
) -> DetectedTable:
    first = tables[0]
    mapping = list(dict.fromkeys(entry for table in tables for entry in table.mapping(day, scales)))
    details = ""
    if first.layout is COLUMN_PER_TICKER:
        held = (
            f"{name} from worksheet {table.title!r}"
            if table.header.worksheet.workbook_titles
            else name
            for table in tables
            for name in table.firms
        )
        details = f"{first.layout.name}, holding {some(list(dict.fromkeys(held)), 8)}"
        if day is DAY and len(tables) == 1:
            details += " (see wide_values)"
    firms = {firm for table in tables for firms in table.firms.values() for firm in firms.values()}
    # A firm's name is not a ticker, so the ticker is found as for any file of one firm.
    firm = firms.pop() if len(firms) == 1 and not first.has_tickers else None
    if firm:
        frames = (rows.drop(columns="ticker") for rows in frames)
    unread = [heading for table in tables for heading in table.unread]
    return DetectedTable(
        first.layout,
        first.header,
        frames,
        mapping=mapping,
        unread=unread,
        firm=firm,
        details=details,
    )
