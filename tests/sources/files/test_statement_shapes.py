"""One firm's accounts, in each shape and under each vendor's headings."""

import io

import pandas as pd
import pytest

from structcredit.core import FLAGS, InputError
from structcredit.settings import Settings
from structcredit.sources.files import read_balance_sheets
from tests.tables.test_reader import workbook

AMOUNTS = ["short_term_debt", "long_term_debt", "current_liabilities", "total_liabilities"]
END = pd.Timestamp("2023-12-31")
LINES = "Short-Term Debt,Long-Term Debt,Total Current Liabilities,Total Liabilities"


@pytest.fixture
def balance_sheets(write, notes):
    def read(content, tickers=None, **settings):
        path = write(content, "ACME.csv") if isinstance(content, str | bytes) else content
        rows = read_balance_sheets(path, Settings(**settings), notes, tickers=tickers)
        assert set(",".join(rows.get("flags", pd.Series()).dropna()).split(",")) <= {"", *FLAGS}
        return rows

    return read


def transposed(text):
    return pd.read_csv(io.StringIO(text), header=None, dtype=str).T.to_csv(
        header=False, index=False
    )


# Short-term debt is 30, long-term debt 70, current liabilities 50 and all liabilities 160.
VENDORS = {
    "FMP": "date,symbol,reportedCurrency,fillingDate,shortTermDebt,totalCurrentLiabilities,"
    "longTermDebt,capitalLeaseObligations,totalLiabilities,totalDebt\n"
    "2023-12-31,ACME,SEK,2024-02-09,30,50,70,5,160,100\n",
    "Alpha Vantage, older": "fiscalDateEnding,reportedCurrency,totalLiabilities,"
    "totalCurrentLiabilities,currentDebt,shortTermDebt,capitalLeaseObligations,longTermDebt,"
    "currentLongTermDebt,longTermDebtNoncurrent\n2023-12-31,SEK,160,50,30,18,None,82,12,70\n",
    "Alpha Vantage, newer": "fiscalDateEnding,reportedCurrency,totalLiabilities,"
    "totalCurrentLiabilities,currentDebt,shortTermDebt,longTermDebt,currentLongTermDebt,"
    "longTermDebtNoncurrent\n2023-12-31,SEK,160,50,None,30,70,12,0\n",
    "CSMAR": "Stkcd,Accper,Typrep,A002101000,A002125000,A002100000,"
    "A002201000,A002203000,A002000000\n"
    "证券代码,统计截止日期,报表类型,短期借款,一年内到期,流动负债合计,长期借款,应付债券,负债合计\n"
    "没有单位,没有单位,没有单位,元,元,元,元,元,元\n"
    "9,2023-12-31,B,1,1,5,1,1,9\n9,2023-12-31,A,18,12,50,70,,160\n9,2024-01-01,A,1,1,5,1,1,9\n",
    "Tushare": "ts_code,ann_date,f_ann_date,end_date,report_type,comp_type,st_borr,"
    "non_cur_liab_due_1y,lt_borr,bond_payable,total_cur_liab,total_liab,update_flag\n"
    "000009.SZ,20240201,20240209,20231231,1,1,19,12,40,30,51,161,1\n"
    "000009.SZ,20240201,20240209,20231231,1,1,18,12,40,30,50,160,0\n"
    "000009.SZ,20240201,20240209,20231231,6,1,1,1,1,1,5,9,0\n",
    "AkShare": "SECUCODE,SECURITY_CODE,ORG_TYPE,REPORT_DATE,NOTICE_DATE,CURRENCY,SHORT_LOAN,"
    "NONCURRENT_LIAB_1YEAR,LONG_LOAN,BOND_PAYABLE,TOTAL_CURRENT_LIAB,TOTAL_LIABILITIES\n"
    "000009.SZ,9,通用,2023-12-31 00:00:00,2024-02-09 00:00:00,CNY,18,12,40,30,50,160\n",
    "Chinese": "报告日,短期借款,一年内到期的非流动负债,流动负债合计,"
    "长期借款,应付债券,负债合计,币种\n"
    "20231231,18,12,50,40,30,160,CNY\n",
    "a table": "Period Ending,Short-Term Debt,Current Portion of Long-Term Debt,Long-Term Debt,"
    "Long-Term Leases,Total Current Liabilities,Total Liabilities,Total Debt,Currency\n"
    "31 Dec 2023,18,12,70,25,50,160,125,EUR\n",
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_vendors(balance_sheets, notes, vendor):
    (row,) = balance_sheets(VENDORS[vendor]).to_dict("records")
    assert [row[name] for name in AMOUNTS] == [30, 70, 50, 160]
    assert row["period_end"] == END and row["currency"] in ("SEK", "CNY", "EUR")
    assert row["ticker"] in ("ACME", "000009", "000009.SZ") and not row.get("flags")
    if vendor in ("FMP", "Tushare", "AkShare"):
        assert row["publish_date"] == pd.Timestamp("2024-02-09")
    assert f" as {vendor.partition(',')[0]}" in notes[0]


@pytest.mark.parametrize("vendor", [name for name in VENDORS if VENDORS[name].count("\n") == 2])
def test_vendors_with_items_down_or_as_frames(balance_sheets, vendor):
    expected = balance_sheets(VENDORS[vendor])
    pd.testing.assert_frame_equal(balance_sheets(transposed(VENDORS[vendor])), expected)
    frame = pd.read_csv(io.StringIO(VENDORS[vendor]))
    pd.testing.assert_frame_equal(balance_sheets(frame, ["ACME"]), expected)


YAHOO = (
    "Date,Current Debt,Long Term Debt,Current Liabilities,Total Liabilities Net Minority Interest\n"
    "2023-12-31,30,70,50,160\n"
)


@pytest.mark.parametrize("shape", [str, transposed])
@pytest.mark.parametrize(
    ("text", "heading"),
    [
        (YAHOO, "Current Liabilities"),
        (VENDORS["FMP"], "totalCurrentLiabilities"),
        (VENDORS["Alpha Vantage, older"], "totalCurrentLiabilities"),
        (VENDORS["a table"], "total current liabilities"),
        (VENDORS["Chinese"], "流动负债合计"),
    ],
)
def test_a_mapping_wins_and_takes_nothing_away(balance_sheets, shape, text, heading):
    rows = balance_sheets(shape(text), columns={"short_term_debt": heading})
    assert rows[AMOUNTS].iloc[0].tolist() == [50, 70, 50, 160]


def test_a_mapping_may_name_a_label_or_a_sum(balance_sheets, notes):
    columns = {"short_term_debt": "流动负债合计", "long_term_debt": "A002201000 + 短期借款"}
    assert balance_sheets(VENDORS["CSMAR"], columns=columns)[AMOUNTS].iloc[0].tolist() == [
        50,
        88,
        50,
        160,
    ]
    balance_sheets(VENDORS["FMP"], columns={"long_term_debt": "longTermDebt + Bonds"})
    assert any("no 'longTermDebt + Bonds'" in note for note in notes)


@pytest.mark.parametrize("shape", [str, transposed])
@pytest.mark.parametrize(
    ("period", "end"),
    [
        *(
            (text, "2001-12-31")
            for text in ("2001", "FY 2001", "FY01", "2001年", "Q4 2001", "4Q01")
        ),
        *((text, "2004-06-30") for text in ("2004Q2", "Q2-2004", "H1 2004", "2004-06", "200406")),
        *((text, "2024-02-29") for text in ("Feb 2024", "Feb-24", "02/2024", "20240229")),
    ],
)
def test_periods(balance_sheets, shape, period, end):
    rows = balance_sheets(shape(f"Period,{LINES}\n{period},30,70,50,160\n"))
    assert rows["period_end"].tolist() == [pd.Timestamp(end)]


def test_a_year_and_a_quarter_in_two_columns(balance_sheets, notes):
    rows = balance_sheets(
        f"Year,Quarter,{LINES}\n2023,Q1,1,2,3,4\n2023,3,1,2,3,4\n2022,FY,1,2,3,4\n"
    )
    assert rows["period_end"].astype(str).tolist() == ["2022-12-31", "2023-03-31", "2023-09-30"]
    assert "calendar" in notes[0]


SHAPES = {
    "years over dates": "Fiscal Year,FY 2024,2019 - 2015\nPeriod Ending,31.12.2023,2019 - 2015\n"
    "Short-Term Debt,30,Upgrade\nLong-Term Debt,70,Upgrade\nTotal Current Liabilities,50,Upgrade\n"
    "Total Liabilities,160,Upgrade\n",
    "titles and sections": "Acme plc,,\nBreakdown,Note,2023\nLiabilities,,\nShort term debt,7,30\n"
    "Current liabilities,,50\nLong term debt,8,70\nTotal liabilities,,160\n",
    "statements under one another": "Report Date,2021-12-31\nSales,5\nBALANCE SHEET,\n"
    "Report Date,2023-12-31\nShort term debt,30\nLong term debt,70\nCurrent liabilities,50\n"
    "Non-current liabilities,110\nReport Date,2020-12-31\nCash flow,1\n",
    "a row for each item": "ticker,date,item,value\nACME,2023-12-31,Short term debt,30\n"
    "ACME,2023-12-31,Long term debt,70\nACME,2023-12-31,Current liabilities,50\n"
    "ACME,2023-12-31,Total liabilities,160\n",
    "labels and units": f"date,{LINES}\nthe day,loans,bonds,due soon,all\n\n,000s,000s,000s,000s\n"
    "2023-12-31,0.03,0.07,0.05,0.16\n",
    "parent beside group": f"date,Basis,{LINES}\n2023,Standalone,1,2,3,4\n"
    "2023,Consolidated,30,70,50,160\n",
    "group beside company": ",Group,,Company,\n,2023,Note,2023,Note\n"
    "ST debt,30,,1,\nLT debt,70,,2,\n"
    "Current liabilities,50,,3,\nLiabilities,160,,4,\n",
    "a column of units": f"date,unit,{LINES}\n2023,EUR thousand,0.03,0.07,0.05,0.16\n",
    "assets and equity": "date,ST debt,LT debt,Current liabilities,Total assets,Total equity\n"
    "2023,30,70,50,200,40\n",
    "the rest of the total": "date,Total debt,LT debt,Current liabilities,Liabilities\n"
    "2023,100,70,50,160\n",
    "a portion within its line": f"date,{LINES},Current portion of long-term debt,Total debt\n"
    "2023,30,70,50,160,12,100\n",
    "a worksheet for each quantity": workbook(
        **{
            line: [["Date", "ACME"], ["2023-12-31", amount]]
            for line, amount in zip(LINES.split(","), (30, 70, 50, 160), strict=True)
        },
        Volatility=[["Date", "ACME"], ["2023-12-31", 0.3]],
    ),
    "the same with firms down": workbook(
        **{
            f"{line} (m)": [["Ticker", 2023], ["ACME", amount / 1e6]]
            for line, amount in zip(LINES.split(","), (30, 70, 50, 160), strict=True)
        }
    ),
    "Datastream": "Name,A - SHORT TERM DEBT & CURRENT PORT,A - LONG TERM DEBT,"
    "A - CURRENT LIABILITIES-TOTAL,A - TOTAL LIABILITIES,#ERROR\n"
    "Code,@ACME(WC03051),@ACME(WC03251),@ACME(WC03101),@ACME(WC03351),\nCURRENCY,U$,U$,U$,U$,\n"
    "2022,NA,NA,NA,NA,$$ER: E100\n2023,0.03,0.07,0.05,0.16,\n",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(balance_sheets, shape):
    (row,) = balance_sheets(SHAPES[shape]).to_dict("records")
    assert (row["ticker"], row["period_end"]) == ("ACME", END)
    assert [row[name] for name in AMOUNTS] == pytest.approx([30, 70, 50, 160])


@pytest.mark.parametrize(
    ("text", "settings", "flag"),
    [
        (f"date,scope,{LINES}\n2023,Parent,1,2,3,4\n", {}, "parent_only"),
        (f"date,{LINES},Total Debt\n2023,1,2,30,90,60\n", {}, "debt_below_total"),
        ("date,assets,book equity\n2023,9,2\n", {}, "liabilities_from_equity"),
        ("date,owed\n2023,9\n", {"columns": {"short_term_debt": "owed"}}, "one_debt_line"),
        ("Name,A - TOTAL LIABILITIES\n2023-01-02,9\n", {}, "accounts_dated_early"),
    ],
)
def test_what_is_suspect_is_flagged(balance_sheets, text, settings, flag):
    assert balance_sheets(text, **settings)["flags"].tolist() == [flag]


def test_the_default_point_itself(balance_sheets):
    assert balance_sheets("date,Default Point ($m)\n2023,2.5\n")["default_point"][0] == 2.5e6
    book = workbook(Equity=[["Date", "A"], [END, 9]], Debt=[["Date", "A"], [END, 4]])
    for content in ("date,Debt\n2023,4\n", transposed("date,Debt\n2023,4\n"), book):
        with pytest.raises(InputError, match='default_point = "Debt"'):
            balance_sheets(content)
        assert balance_sheets(content, columns={"default_point": "Debt"})[
            "default_point"
        ].tolist() == [4]


def test_one_mapped_debt_line_is_not_enough_beside_another(balance_sheets):
    with pytest.raises(InputError, match="lacks the column 'long_term_debt'"):
        balance_sheets("date,owed,Bonds\n2023,9,5\n", columns={"short_term_debt": "owed"})


def test_leases_are_added_on_request(balance_sheets):
    assert balance_sheets(VENDORS["a table"], include_leases=True)["long_term_debt"][0] == 95
    assert balance_sheets(VENDORS["FMP"], include_leases=True)["long_term_debt"][0] == 70


@pytest.mark.parametrize("shape", [str, transposed])
def test_unread_columns_that_may_matter_are_noted(balance_sheets, notes, shape):
    balance_sheets(
        shape(f"date,{LINES},Bank Loans,Sign-off date,Währung,Cash\n2023,1,2,3,4,5,x,EUR,6\n")
    )
    assert all(word in notes[-1] for word in ("Bank Loans", "Sign-off date", "Währung"))
    assert "Cash" not in notes[-1]


def test_a_currency_in_the_headings(balance_sheets):
    text = "date,ST debt (EUR m),LT debt (€m)\n2023,1,2\n"
    assert balance_sheets(text)[["long_term_debt", "currency"]].iloc[0].tolist() == [2e6, "EUR"]
    with pytest.raises(InputError, match="in EUR and GBP"):
        balance_sheets(text.replace("€", "£"))


@pytest.mark.parametrize(
    ("corner", "scale"), [("USD in millions", 10**6), ("单位：万元", 10**4), ("Rs. Cr", 10**7)]
)
def test_a_unit_in_the_corner_is_applied_once(balance_sheets, corner, scale):
    text = f"{corner},2023\nShort term debt,1\nLong term debt,2\n"
    assert balance_sheets(text)["long_term_debt"][0] == 2 * scale
    assert balance_sheets(text, balance_sheet_scale=scale)["long_term_debt"][0] == 2 * scale


def test_a_bad_cell_is_located_in_the_file_before_transposing(balance_sheets):
    with pytest.raises(InputError, match="row 3, column '2022': 'oops' is not a number"):
        balance_sheets(",2023,2022\nShort term debt,1,1\nLong term debt,2,oops\n")


def test_several_firms_with_items_down(balance_sheets):
    text = "Ticker,Item,2023\nA,ST debt,1\n,LT debt,2\nB,ST debt,3\n,LT debt,4\n"
    assert balance_sheets(text)[["ticker", *AMOUNTS[:2]]].to_numpy().tolist() == [
        ["A", 1, 2],
        ["B", 3, 4],
    ]
