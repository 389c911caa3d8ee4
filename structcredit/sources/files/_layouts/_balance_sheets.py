"""Balance sheets with a row for each firm and period."""

import pandas as pd

from structcredit.settings import Settings
from structcredit.sources.files._layouts import _china as china
from structcredit.sources.files._layouts._compustat import standard_rows
from structcredit.sources.files._layouts._fields import (
    BALANCE_SHEET_FIELDS,
    DEBT_LINES,
    MONEY,
    QUARTER,
    YEARS,
    alternatives,
    amount,
    balance_sheet_scales,
    number,
    text,
)
from structcredit.sources.files._layouts._layout import (
    PLAIN,
    US_CONVENTIONS,
    DetectedTable,
    Layout,
    stated_names,
)
from structcredit.sources.files._layouts._statement import with_derived_lines
from structcredit.sources.files._layouts._yfinance import yahoo_statement
from structcredit.tables import Header, key

_TOTALS = ["total_liabilities", "total_assets", "current_liabilities"]
_REQUIRED_AMOUNTS = {*DEBT_LINES, *_TOTALS, "default_point", "total_debt"}  # any one is enough
_ALPHA_VANTAGE_DEBT = ("currentDebt", "currentLongTermDebt", "longTermDebtNoncurrent")


def _simfin(rows: pd.DataFrame) -> pd.DataFrame:
    # SimFin restates shares outstanding for splits up to the download, which is later than its
    # newest period.
    financial = "total_deposits" in rows or "insurance_reserves" in rows
    return rows.assign(is_financial=financial, shares_date=rows["period_end"].max())


def _zero_is_unknown(rows: pd.DataFrame) -> pd.DataFrame:
    totals = rows.filter([*_TOTALS, "shares"])
    return rows.assign(**totals.where(totals != 0))


def _alpha_vantage(rows: pd.DataFrame) -> pd.DataFrame:
    """Choose among Alpha Vantage's debt lines, which overlap and have changed over the years.

    In older downloads the current portion of long-term debt is in longTermDebt and not in
    shortTermDebt, and the correct split is currentDebt and longTermDebtNoncurrent. In newer
    downloads those two are empty.
    """
    rows = _zero_is_unknown(rows)
    if len((short := rows.filter(["short_term_debt", *_ALPHA_VANTAGE_DEBT[:2]])).columns):
        rows["short_term_debt"] = short.max(axis="columns")
    if "longTermDebtNoncurrent" in rows:
        long = rows["longTermDebtNoncurrent"]
        rows["long_term_debt"] = long.where(long > 0, rows.get("long_term_debt", long))
    return rows


_OPENING = "Any opening balances, dated 1 January, are left out."
_CHINESE = {
    "short_term_debt": "短期借款 + 应付短期债券 + 一年内到期的非流动负债 + 一年内到期非流动负债",
    "long_term_debt": "长期借款 + 应付债券",
    "total_liabilities": "负债合计 | 负债总计 | 总负债",
    "total_assets": "资产总计 | 资产合计 | 总资产",
    "current_liabilities": "流动负债合计 | 流动负债",
    "non_current_liabilities": "非流动负债合计 | 非流动负债",
    "book_equity": "所有者权益合计 | 股东权益合计 | 所有者权益(或股东权益)合计",
    "long_term_leases": "租赁负债",
    "shares": "总股本",
    "consolidated": "类型",
}
LAYOUTS = [
    Layout(
        "Compustat (millions)",
        signature=" | ".join(
            f"datadate + {code}{q}" for code in ("dlc", "dltt", "lt", "at") for q in ("q", "")
        ),
        headings={
            "period_end": "datadate",
            "publish_date": "rdq",
            "short_term_debt": "dlcq | dlc",
            "long_term_debt": "dlttq | dltt",
            "total_liabilities": "ltq | lt",
            "total_assets": "atq | at",
            "current_liabilities": "lctq | lct",
            "book_equity": "teqq | teq | seqq | seq",
            "shares": "cshoq | csho",
            "currency": "curcdq | curcd",
        },
        scales=dict.fromkeys([*MONEY, "shares"], 1e6),
        extra=[
            number("gsector"),
            number("sic", "sich"),
            *map(text, ("gvkey", "indfmt", "datafmt", "consol")),
        ],
        transform=standard_rows,
        export_advice="Export it from Compustat again with dlcq, dlttq and ltq "
        "(dlc, dltt and lt in the annual file).",
        assumed=US_CONVENTIONS,
        allows_blank_tickers=True,
    ),
    Layout(
        "SimFin balance sheets (as last restated, dated by their first publication)",
        signature="SimFinId + Report Date",
        headings={"period_end": "Report Date", "shares": "Shares (Basic)"},
        extra=[number("total_deposits"), number("insurance_reserves")],
        transform=_simfin,
        assumed=US_CONVENTIONS,
        allows_blank_tickers=True,
    ),
    Layout(
        "FMP balance sheets",
        signature="fillingDate | reportedCurrency + acceptedDate",
        headings={"publish_date": "fillingDate"},
        transform=_zero_is_unknown,
        remark="FMP counts leases in its debt lines, whatever include_leases says.",
    ),
    Layout(
        "Alpha Vantage balance sheets",
        signature="shortLongTermDebtTotal | fiscalDateEnding + reportedCurrency",
        headings={"long_term_leases": "capitalLeaseObligations"},
        extra=list(map(amount, _ALPHA_VANTAGE_DEBT)),
        transform=_alpha_vantage,
    ),
    Layout(
        "CSMAR balance sheets (yuan)",
        signature="Accper + Stkcd | Typrep",
        headings={
            "ticker": "Stkcd",
            "period_end": "Accper",
            "consolidated": "Typrep",
            "short_term_debt": "A002101000 + A002125000",
            "long_term_debt": "A002201000 + A002203000",
            "total_liabilities": "A002000000",
            "total_assets": "A001000000",
            "current_liabilities": "A002100000",
            "non_current_liabilities": "A002200000",
            "book_equity": "A003000000",
            "long_term_leases": "A002211000",
        },
        constants={"currency": "CNY"},
        transform=china.csmar_balance_sheets,
        remark=_OPENING,
    ),
    Layout(
        "Tushare balance sheets (yuan)",
        signature="ts_code + end_date",
        headings={
            "ticker": "ts_code",
            "publish_date": "f_ann_date | ann_date",
            "short_term_debt": "st_borr + st_bonds_payable + non_cur_liab_due_1y",
            "long_term_debt": "lt_borr + bond_payable",
            "total_liabilities": "total_liab",
            "current_liabilities": "total_cur_liab",
            "non_current_liabilities": "total_ncl",
            "book_equity": "total_hldr_eqy_inc_min_int",
            "long_term_leases": "lease_liab",
            "shares": "total_share",
        },
        extra=[text("comp_type"), number("update_flag")],
        constants={"currency": "CNY"},
        transform=china.tushare_balance_sheets,
    ),
    Layout(
        "AkShare balance sheets from Eastmoney",
        signature="SECURITY_CODE + REPORT_DATE | SECUCODE + REPORT_DATE",
        headings={
            "ticker": "SECURITY_CODE | SECUCODE",
            "publish_date": "NOTICE_DATE",
            "short_term_debt": "SHORT_LOAN + SHORT_BOND_PAYABLE + NONCURRENT_LIAB_1YEAR",
            "long_term_debt": "LONG_LOAN + BOND_PAYABLE",
            "current_liabilities": "TOTAL_CURRENT_LIAB",
            "non_current_liabilities": "TOTAL_NONCURRENT_LIAB",
            "long_term_leases": "LEASE_LIAB",
        },
        extra=[text("comp_type", "ORG_TYPE")],
        transform=china.company_type,
    ),
    Layout(
        "Chinese balance sheets",
        signature=" | ".join(_CHINESE[name].replace("+", "|") for name in (*DEBT_LINES, *_TOTALS)),
        headings=_CHINESE,
        remark=_OPENING,
        transform=china.csmar_balance_sheets,
    ),
]
_YEARS = {key(heading) for heading in alternatives(YEARS)}


def row_per_period(header: Header, settings: Settings) -> DetectedTable | None:
    """Read the table with the first matching layout that finds a period and an amount in it."""
    if sum(name[:1].isalpha() for name in header.keys) < 2 and not settings.columns:
        return None  # this is a row of numbers, so no layout can match
    if table := yahoo_statement(header, settings):
        return table
    scales = balance_sheet_scales(settings)
    scales |= dict.fromkeys(_ALPHA_VANTAGE_DEBT, settings.balance_sheet_scale)
    for layout in (*LAYOUTS, PLAIN):
        if not layout.matches(header):
            continue
        columns = layout.columns(BALANCE_SHEET_FIELDS, scales)
        found = header.find(columns, settings)
        places = {column.name: at for at, column in found.items()}
        if "period_end" in places and places.keys() & _REQUIRED_AMOUNTS:
            break
    else:
        return None
    if layout is PLAIN and _has_compustat_codes_below(header.with_label_rows(found), settings):
        return None  # that row is tried as the header next
    stated = stated_names(header, found, settings)
    stated |= {column.name for column in columns if header.is_mapped(column, settings)}
    redundant = _redundant_fields(set(places), stated, settings) - stated
    columns = [column for column in columns if column.name not in redundant]
    if header.keys[places["period_end"]] in _YEARS:
        columns.append(QUARTER)
    return with_derived_lines(layout.read(header, columns, settings, whole=True), stated, settings)


def _has_compustat_codes_below(header: Header, settings: Settings) -> bool:
    """Whether a label row has Compustat's codes, which tell the unit as descriptions do not."""
    rows = range(header.row + 1, header.row + 1 + header.label_rows)
    is_mapped = any(header.is_mapped(column, settings) for column in BALANCE_SHEET_FIELDS)
    return not is_mapped and any(LAYOUTS[0].matches(Header(header.worksheet, at)) for at in rows)


def _redundant_fields(found: set[str], stated: set[str], settings: Settings) -> set[str]:
    """The fields that are not needed, because those derived from them are given directly."""
    redundant = set()
    if "total_liabilities" in found:
        redundant.add("book_equity")
    if {"total_liabilities", "current_liabilities"} <= found:
        redundant.add("non_current_liabilities")
    if "short_term_debt" in stated:
        redundant |= {"current_portion", "short_term_leases"}
    if "long_term_debt" in stated:
        redundant.add("long_term_leases")
    if not settings.include_leases and "total_debt" not in found:
        redundant |= {"short_term_leases", "long_term_leases"}
    return redundant
