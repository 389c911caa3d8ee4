"""Price files with a row for each firm and day."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from structcredit.settings import Settings
from structcredit.sources.files._layouts import _china as china
from structcredit.sources.files._layouts._compustat import with_classes_flagged
from structcredit.sources.files._layouts._fields import (
    ADJUSTED_CLOSES,
    PRICE_FIELDS,
    alternatives,
    price_scales,
    quote,
    text,
)
from structcredit.sources.files._layouts._layout import (
    PLAIN,
    US_CONVENTIONS,
    DetectedTable,
    Layout,
    found_names,
    with_flag,
)
from structcredit.tables import Column, Header

ADJUSTED, AS_TRADED = {"split_adjusted": True}, {"split_adjusted": False}


def _is_not_yahoo(header: Header) -> bool:
    """Tiingo also has an adjClose, beside a close as traded. Yahoo's comes with a full bar."""
    return "adjClose" in header.headings and not header.has("open", "high", "low", "volume")


YFINANCE = Layout(
    "yfinance prices (adjusted for splits)",
    signature="adj close | close + stock splits",
    unless="price | adj open",
    rejects=_is_not_yahoo,
    constants=ADJUSTED,
    dividend_adjusted=lambda header: not header.has("adj close"),
    export_advice="Save them from yfinance with auto_adjust=False.",
)
LAYOUTS = [
    Layout(
        "Compustat daily prices (as traded)",
        signature="datadate + prccd",
        headings={"date": "datadate", "price": "prccd", "shares": "cshoc", "currency": "curcdd"},
        extra=[text("gvkey"), text("iid")],
        constants=AS_TRADED,
        finish=with_classes_flagged,
        assumed=US_CONVENTIONS,
        allows_blank_tickers=True,
    ),
    Layout(
        "SimFin prices (adjusted for splits)",
        signature="SimFinId + close",
        constants=ADJUSTED,
        assumed=US_CONVENTIONS,
        allows_blank_tickers=True,
    ),
    Layout(
        "Nasdaq.com prices (dollars, adjusted for splits)",
        signature="Close/Last",
        constants={**ADJUSTED, "currency": "USD"},
        assumed=US_CONVENTIONS,
    ),
    Layout(
        "Tiingo prices (as traded)",
        signature="close + divCash | close + adjClose + adjVolume",
        headings={"dividend": "divCash"},
        constants=AS_TRADED,
    ),
    Layout(
        "Alpha Vantage prices (as traded)",
        signature="close + adjusted close + dividend amount | 4. close",
        headings={
            "price": "4. close",
            "dividend": "7. dividend amount",
            "split": "8. split coefficient",
        },
        constants=AS_TRADED,
    ),
    Layout(
        "FMP prices (adjusted for splits)",
        signature="close + unadjustedVolume | close + changeOverTime",
        constants=ADJUSTED,
    ),
    Layout(
        "Investing.com prices (adjusted for splits)",
        signature="Price + Open + High + Low + Vol. + Change %",
        constants=ADJUSTED,
    ),
    Layout(
        "CSMAR daily prices (as traded, market value in thousands)",
        signature="Trddt + Clsprc | Trddt + Dsmvtll",
        headings={
            "ticker": "Stkcd",
            "date": "Trddt",
            "price": "Clsprc",
            "market_cap": "Dsmvtll",
            "equity_return": "Dretwd",
        },
        scales={"market_cap": 1e3},
        constants=AS_TRADED,
        transform=china.listed_prices,
    ),
    Layout(
        "Tushare prices (shares and market value in ten thousands)",
        signature="ts_code + trade_date",
        headings={"ticker": "ts_code", "shares": "total_share", "market_cap": "total_mv"},
        scales={"shares": 1e4, "market_cap": 1e4},
        extra=[*china.TURNOVER, quote("pre_close")],
        transform=china.tushare_prices,
    ),
    Layout(
        "AkShare prices",
        signature="日期 + 收盘 + 成交量",
        headings={"price": "收盘"},
        extra=china.TURNOVER,
        transform=china.akshare_prices,
    ),
    YFINANCE,
    Layout(
        "Stooq prices (adjusted for splits and dividends)",
        signature="<TICKER> + <PER> + <DATE> + <CLOSE> | data + otwarcie + zamkniecie",
        file_name=r"[a-z0-9-]+(\.us\.txt|_(us|uk|de|jp|hk)_[dwm]( ?\(\d+\))?\.csv)",
        headings={"date": "data", "price": "zamkniecie"},
        constants=ADJUSTED,
        dividend_adjusted=lambda _: True,
    ),
]


def row_per_day(header: Header, settings: Settings) -> DetectedTable | None:
    """Read the table with the first matching layout that finds a date and a value in it."""
    for layout in (*LAYOUTS, PLAIN):
        if not layout.matches(header):
            continue
        columns = layout.columns(PRICE_FIELDS, price_scales(settings))
        names = found_names(header, columns, settings)
        if "date" in names and names & {"price", "market_cap"}:
            break
    else:
        return None
    if {"price", "shares"} <= names and _may_be_book_value(header, columns, settings):
        columns = [column for column in columns if column.name != "market_cap"]
    table = layout.read(header, columns, settings)
    closes = {at for at, column in table.header.columns.items() if column.name == "price"}
    adjusted = map(header.position, alternatives(ADJUSTED_CLOSES))
    if not closes.isdisjoint(adjusted) or layout.dividend_adjusted(header):
        return as_dividend_adjusted(table)
    return table


def _may_be_book_value(header: Header, columns: list[Column], settings: Settings) -> bool:
    """Whether the market cap would come from "equity value" without the user's mapping it."""
    caps = header.find([column for column in columns if column.name == "market_cap"], settings)
    return any(
        at == header.position("equity value") and not header.is_mapped(column, settings)
        for at, column in caps.items()
    )


def as_dividend_adjusted(table: DetectedTable) -> DetectedTable:
    """Mark a table whose closes are adjusted for dividends as well as splits."""
    has_market_cap = "market_cap" in table.fields
    stated = "split_adjusted" in table.fields

    def marked(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for rows in frames:
            rows = rows.drop(columns="dividend", errors="ignore")  # it is in the price already
            rows = rows if stated else rows.assign(split_adjusted=True)
            yield with_flag(rows, "dividend_adjusted_price", not has_market_cap)

    remark = (
        "The closes read are adjusted for dividends as well as splits, so price times shares "
        "understates a dividend payer's past value; such rows carry the flag "
        "dividend_adjusted_price."
    )
    if table.layout.export_advice:
        remark += f" {table.layout.export_advice}"
    remarks = table.remarks if has_market_cap else (*table.remarks, remark)
    return replace(table, frames=marked(table.frames), remarks=remarks)
