"""The transforms that the tables of CSMAR, AkShare and Tushare need."""

import re

import numpy as np
import pandas as pd

from structcredit.sources.files._layouts._fields import quote
from structcredit.sources.files._layouts._layout import with_flag

_LOT = 100  # shares
_ROUNDING = 0.01
# Shanghai's and Shenzhen's B shares, by the first digits of their codes.
_B_SHARES = {"900": "USD", "200": "HKD", "201": "HKD"}
_FINANCIAL = ("2", "3", "4", "银行", "保险", "证券")  # banks, insurers and brokers
_TUSHARE_PARENT = ("6", "7", "8", "9", "10", "12")
TURNOVER = [
    quote("low", "最低"),
    quote("high", "最高"),
    quote("volume", "vol | 成交量"),
    quote("amount", "成交额"),
]


def six_digits(rows: pd.DataFrame) -> pd.DataFrame:
    """Restore the leading zeros that a spreadsheet drops. Five-digit codes are Hong Kong's."""
    if "ticker" not in rows:
        return rows
    codes = rows["ticker"].astype("category")
    padded = {
        code: code.zfill(6) for code in codes.cat.categories if re.fullmatch(r"[1-9]\d{0,3}", code)
    }
    return rows.assign(ticker=codes.astype("str").replace(padded)) if padded else rows


def listed_prices(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the currency that the stock code implies, and flag B shares as one share class."""
    rows = six_digits(rows)
    if "ticker" not in rows or "currency" in rows:
        return rows
    codes = rows["ticker"].astype("category")
    mainland = [code for code in codes.cat.categories if re.fullmatch(r"\d{6}(\.\w\w)?", code)]
    currency = codes.map({code: _B_SHARES.get(code[:3], "CNY") for code in mainland}).astype("str")
    foreign = currency.isin(list(_B_SHARES.values()))
    return with_flag(rows.assign(currency=currency), "one_share_class", foreign)


def akshare_prices(rows: pd.DataFrame) -> pd.DataFrame:
    # Volume is in lots on the mainland, and in shares elsewhere.
    return _with_split_adjusted(listed_prices(rows), 1 / _LOT, 1)


def tushare_prices(rows: pd.DataFrame) -> pd.DataFrame:
    rows = _with_split_adjusted(listed_prices(rows), 1e3 / _LOT)  # thousands of yuan, and lots
    if not {"ticker", "price", "pre_close"} <= set(rows) or "equity_return" in rows:
        return rows
    # pre_close is the previous close, as the exchange adjusts it for a bonus issue or a dividend.
    days = rows["date"].sort_values()
    before = days.groupby(rows["ticker"], observed=True).shift()
    consecutive = (days - pd.offsets.BDay()) == before
    return rows.assign(equity_return=(rows["price"] / rows["pre_close"] - 1).where(consecutive))


def _with_split_adjusted(rows: pd.DataFrame, *units: float) -> pd.DataFrame:
    """Infer from the turnover, which is never adjusted, whether prices are as traded.

    Traded and adjusted prices have the same headings. But turnover over volume, the day's average
    price, lies between the low and the high only if those are as traded. `units` are the factors
    that may convert that ratio to a price per share.
    """
    if not {column.name for column in TURNOVER} <= set(rows) or "split_adjusted" in rows:
        return rows
    average = rows["amount"] / rows["volume"]
    low, high = rows["low"] * (1 - _ROUNDING), rows["high"] * (1 + _ROUNDING)
    traded = np.any([(average * unit).between(low, high) for unit in units], axis=0)
    adjusted = ~traded & (average > 0) & np.isfinite(average + low + high)
    split_adjusted = pd.arrays.BooleanArray(np.zeros(len(rows), bool), ~np.asarray(traded))
    rows = rows.assign(split_adjusted=split_adjusted)
    return rows if "market_cap" in rows else with_flag(rows, "price_not_as_traded", adjusted)


def csmar_balance_sheets(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop rows dated 1 January, which are opening balances as restated in a later report."""
    opening = rows["period_end"].dt.day_of_year == 1
    rows = six_digits(rows if opening.all() else rows[~opening])
    if "consolidated" in rows:
        rows = rows.assign(consolidated=rows["consolidated"].replace({"B": "parent"}))
    return rows


def company_type(rows: pd.DataFrame) -> pd.DataFrame:
    if "comp_type" in rows and "is_financial" not in rows:
        rows = rows.assign(is_financial=rows["comp_type"].isin(_FINANCIAL))
    return six_digits(rows)


def tushare_balance_sheets(rows: pd.DataFrame) -> pd.DataFrame:
    if "consolidated" in rows:
        parent = rows["consolidated"].isin(_TUSHARE_PARENT)
        rows = rows.assign(consolidated=np.where(parent, "parent", "yes"))
    if "update_flag" in rows:
        # A correction carries the original's date, on which it was not yet known, so it is dropped.
        keys = list(rows.filter(["ticker", "period_end", "publish_date", "consolidated"]))
        rows = rows.sort_values("update_flag", kind="stable").drop_duplicates(keys).sort_index()
    return company_type(rows)
