"""The fields that a file may hold, and the common headings for each."""

from dataclasses import replace

from structcredit.settings import Settings
from structcredit.tables import (
    DATE,
    MONEY_AMOUNT,
    NUMBER,
    SHARE_COUNT,
    SHARE_PRICE,
    TEXT,
    YES_NO,
    Column,
)

# An infinite price is read as blank, so it loses that day's estimate and does not stop the run.
_INFINITE = ("inf", "-inf", "infinity", "-infinity")
_MAY_BE_ABBREVIATED = ("shares", "market_cap")  # a price of 1.2K is too imprecise to give a return
# What each field of a price file measures, and the setting that scales it.
_QUOTE_UNITS = {
    "price": (SHARE_PRICE, "price_scale"),
    "dividend": (SHARE_PRICE, "price_scale"),
    "shares": (SHARE_COUNT, "shares_scale"),
    "market_cap": (MONEY_AMOUNT, "market_cap_scale"),
}


def alternatives(headings: str) -> tuple[str, ...]:
    return tuple(heading.strip() for heading in headings.split("|") if heading)


def number(name: str, headings: str = "") -> Column:
    return Column(name, NUMBER, False, alternatives(headings), amounts=True)


def amount(name: str, headings: str = "") -> Column:
    """An amount of money in a balance sheet."""
    column = number(name, headings)
    return replace(column, measure=MONEY_AMOUNT, scale_setting="balance_sheet_scale")


def share_count(name: str, headings: str = "") -> Column:
    """The shares outstanding in a balance sheet."""
    column = number(name, headings)
    return replace(column, measure=SHARE_COUNT, scale_setting="balance_sheet_shares_scale")


def quote(name: str, headings: str = "") -> Column:
    """A numeric column of a price file."""
    measure, setting = _QUOTE_UNITS.get(name, ("", ""))
    column = Column(name, NUMBER, False, alternatives(headings), _INFINITE)
    return replace(
        column, amounts=name in _MAY_BE_ABBREVIATED, measure=measure, scale_setting=setting
    )


def text(name: str, headings: str = "") -> Column:
    return Column(name, TEXT, False, alternatives(headings))


TICKER = text("ticker", "symbol | ticker symbol | tic | 股票代码 | 证券代码")
CURRENCY = text("currency", "ccy | currency code | reported currency | reporting currency | 币种")
DAY = Column(
    "date",
    DATE,
    aliases=alternatives(
        "dates | trade date | trading date | observation date | datetime | timestamp | day | datum"
        "| 日期 | 交易日期"
    ),
)
ADJUSTED_CLOSES = "adj close | adjusted close | 5. adjusted close | adjprcwd | close qfq"
PRICE_FIELDS = [
    TICKER,
    DAY,
    quote(
        "price",
        "close | close price | closing price | close/last | last price | px last | share price"
        f"| stock price | 收盘价 | 股价 | {ADJUSTED_CLOSES}",
    ),
    quote("shares", "shares outstanding | shares out | outstanding shares | 总股本"),
    quote(
        "market_cap",
        "mkt cap | mcap | market capitalization | market capitalisation | cur mkt cap"
        "| equity value | market value of equity | market equity | 总市值 | 股权价值",
    ),
    quote("split", "stock splits | split ratio | split factor | split coefficient"),
    quote("dividend", "dividends | dividend amount"),
    quote("equity_return"),
    Column("split_adjusted", YES_NO, False),
    CURRENCY,
]

YEARS = "fiscal year | year | calendar year | 年份 | 会计年度"
_QUARTERS = "quarter | fiscal quarter | fiscal period | period"
PERIOD_END = Column(
    "period_end",
    DATE,
    aliases=alternatives(
        "period end date | period ending | period ended | fiscal date ending | as of date | date"
        "| balance sheet date | fiscal date | fiscal year end | quarter end | year end | end date"
        f"| report date | dates | 报告期 | 报告日 | 统计截止日期 | 日期 | {YEARS} | {_QUARTERS}"
    ),
    periods=True,
)
DEBT_LINES = ("short_term_debt", "long_term_debt")
AMOUNTS = [
    amount(
        "short_term_debt",
        "st debt | current debt | debt current | short term borrowings | current borrowings"
        "| short long term debt | commercial paper",
    ),
    amount(
        "long_term_debt",
        "lt debt | non current debt | debt non current | long term borrowings"
        "| non current borrowings | long term debt non current"
        "| long term debt net of current portion | long term debt less current portion",
    ),
    amount(
        "total_liabilities",
        "liabilities | liabilities total | total liab | total liabilities net minority interest",
    ),
    amount("total_assets", "assets | assets total"),
    amount(
        "current_liabilities",
        "total current liabilities | liabilities current | current liabilities total",
    ),
    amount("default_point", "default barrier | default threshold | dpt | 违约点"),
    # The following are only used to derive or check the fields above.
    amount("non_current_liabilities", "total non current liabilities"),
    # "equity" alone is not a synonym, because in credit models it often means the market value.
    amount(
        "book_equity",
        "total equity | total shareholders equity | total stockholders equity | shareholders equity"
        "| stockholders equity | total shareholder equity | book value of equity | net assets",
    ),
    amount("total_debt", "tot debt"),
    amount(
        "current_portion",
        "current portion of long term debt | current portion of lt debt"
        "| current maturities of long term debt",
    ),
    amount("short_term_leases", "current portion of leases | current lease liabilities"),
    amount("long_term_leases", "non current lease liabilities"),
]
MONEY = tuple(column.name for column in AMOUNTS)
MONEY_AND_QUOTES = (*MONEY, "price", "market_cap")
LABELS = [
    TICKER,
    PERIOD_END,
    Column(
        "publish_date",
        DATE,
        False,
        alternatives(
            "publication date | filing date | filed | date filed | announcement date | 公告日期"
        ),
    ),
    Column("shares_date", DATE, False),
    Column("is_financial", YES_NO, False, ("financial",)),
    CURRENCY,
    text("consolidated", "consolidation | scope | statement type | report type | basis | 报表类型"),
]
QUARTER = text("quarter", _QUARTERS)
BALANCE_SHEET_FIELDS = [
    *LABELS,
    text("unit", "units | 单位"),
    *AMOUNTS,
    share_count(
        "shares",
        "shares outstanding | total common shares outstanding | common stock shares outstanding"
        "| ordinary shares number",
    ),
]


def price_scales(settings: Settings) -> dict[str, float | None]:
    scales = {"shares": settings.shares_scale, "market_cap": settings.market_cap_scale}
    return scales | dict.fromkeys(("price", "dividend"), settings.price_scale)


def balance_sheet_scales(settings: Settings) -> dict[str, float | None]:
    scales = dict.fromkeys(MONEY, settings.balance_sheet_scale)
    return scales | {"shares": settings.balance_sheet_shares_scale}
