import io

import numpy as np
import pandas as pd
import pytest

from structcredit.core._errors import InputError
from structcredit.settings._load import Settings
from structcredit.sources._yahoo_lines import balance_sheet_from_lines
from structcredit.sources.files import read_balance_sheets

HEAD = "ticker,period_end,publish_date,short_term_debt,long_term_debt\n"
DEBT = ["short_term_debt", "long_term_debt"]


@pytest.fixture
def balance_sheets(notes):
    return lambda path, **settings: read_balance_sheets(path, Settings(**settings), notes)


def test_a_restatement_is_kept_and_a_conflict_names_both_files(write, balance_sheets):
    first = write(HEAD + "A,2023-12-31,2024-05-01,1,3\nA,2023-12-31,2024-02-01,1,2\n", "a.csv")
    assert balance_sheets(first)["long_term_debt"].tolist() == [2, 3]
    write(HEAD + "A,2023-12-31,2024-02-01,1,9\n", "b.csv")
    with pytest.raises(InputError, match=r"a.csv, row 3 and .*b.csv, row 2 .* is 2 and 9"):
        balance_sheets(first.parent)
    assert balance_sheets(first.parent, duplicates="last")["long_term_debt"].tolist() == [9, 3]


def test_conflicting_rows_without_a_publish_date(write, balance_sheets):
    with pytest.raises(InputError, match="rows 2 and 3 are conflicting"):
        balance_sheets(write(HEAD + "A,2023-12-31,,1,2\nA,2023-12-31,,1,3\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,period_end,long_term_debt,total_liabilities\n", "column 'short_term_debt'"),
        ("ticker,period_end,debt\nA,2023-12-31,1\n", "'short_term_debt' and 'long_term_debt'"),
        (
            "gvkey,datadate,tic,atq\n1,20231231,A,1\n",
            "no column for.*from Compustat again with dlcq",
        ),
        (HEAD + "A,,,1,2\n", "row 2, column 'period_end'"),
        (HEAD + "A,2023-12-31,,inf,2\n", "row 2, column 'short_term_debt'"),
        ("In millions\nIn thousands\n" + HEAD, "balance_sheet_scale = 1000000"),
    ],
)
def test_refusals(write, balance_sheets, text, message):
    with pytest.raises(InputError, match=message):
        balance_sheets(write(text))


def test_total_liabilities_alone_are_accepted_with_a_note(write, balance_sheets, notes):
    rows = balance_sheets(write("ticker,period_end,total_liabilities\nA,2023-12-31,5\n"))
    assert rows["total_liabilities"][0] == 5 and "stand in for debt" in notes[0]


def test_money_and_shares_have_their_own_scales(write, balance_sheets):
    path = write(
        "In millions\ndate,short_term_debt,long_term_debt,shares\n2023-12-31,1,2,3\n", "bs.csv"
    )
    settings = Settings(balance_sheet_scale=1e6, balance_sheet_shares_scale=1e3)
    rows = read_balance_sheets(path, settings, [], tickers=["F"])
    assert rows[["ticker", *DEBT, "shares"]].iloc[0].tolist() == ["F", 1e6, 2e6, 3e3]


def test_compustat(write, balance_sheets):
    text = (
        "gvkey,datadate,tic,indfmt,datafmt,rdq,dlcq,dlttq,lctq,cshoq,gsector\n"
        "1,20231231,BANK,FS,STD,20240115,9,9,,9,40\n"
        "1,20231231,BANK,INDL,STD,20240115,1.5,2,,3,40\n"
        "1,20231231,BANK,INDL,SUMM_STD,20240115,8,8,,8,40\n"
        "2,20231231,CARD,INDL,STD,20240125,0,4,5,6,40\n"
        "3,20231231,,INDL,STD,,1,1,1,1,10\n"
    )
    rows = balance_sheets(write(text))
    assert rows[["ticker", *DEBT, "shares", "is_financial"]].to_numpy().tolist() == [
        ["BANK", 1.5e6, 2e6, 3e6, True],
        ["CARD", 0, 4e6, 6e6, False],
    ]
    assert rows["publish_date"][0] == pd.Timestamp("2024-01-15")


def test_simfin(write, balance_sheets):
    text = (
        "Ticker;SimFinId;Currency;Report Date;Publish Date;Restated Date;Shares (Basic);"
        "Shares (Diluted);Total Deposits;Short Term Debt;Long Term Debt\n"
        "B;1;USD;2022-12-31;2023-02-01;2024-02-01;10;11;50;1;2\n"
        "B;1;USD;2023-12-31;2024-02-01;2024-02-01;10;11;50;3;4\n"
    )
    row = balance_sheets(write(text)).iloc[0]
    assert row[[*DEBT, "shares", "is_financial"]].tolist() == [1, 2, 10, True]
    assert (row["publish_date"].year, row["shares_date"].year) == (2023, 2023)


LINES = pd.DataFrame(
    {
        "Total Debt": [165, 132, None],
        "Current Debt And Capital Lease Obligation": [15, 2, None],
        "Current Debt": [10, None, 7],
        "Current Capital Lease Obligation": [5, 2, None],
        "Long Term Debt And Capital Lease Obligation": [150, 130, None],
        "Long Term Debt": [100, 90, None],
        "Long Term Capital Lease Obligation": [50, 40, None],
        "Current Liabilities": [60, 50, None],
        "Total Liabilities Net Minority Interest": [300, 280, None],
        "Total Assets": [500, 450, None],
        "Ordinary Shares Number": [20, 21, None],
    },
    pd.to_datetime(["2024-12-31", "2023-12-31", "2022-12-31"]),
)


@pytest.mark.parametrize(
    "save",
    [
        lambda to: LINES.to_csv(to),
        lambda to: LINES.T.to_csv(to),
        lambda to: LINES.T.to_csv(to, sep=";", decimal=",", date_format="%d/%m/%Y"),
        lambda to: LINES.rename(columns=lambda name: name.replace(" ", "")).T.to_csv(to),
        lambda to: LINES.T.to_excel(to, engine="openpyxl"),
        lambda to: LINES.to_parquet(to),
        lambda to: LINES.T.to_parquet(to),
    ],
)
def test_yfinance_in_either_orientation(write, balance_sheets, save):
    data = io.BytesIO()
    save(data)
    path = write(data.getvalue(), "balance_sheet_F.csv")
    rows = balance_sheets(path)
    assert rows[["ticker", *DEBT, "shares"]].to_numpy().tolist() == [
        ["F", 0, 90, 21],
        ["F", 10, 100, 20],
    ]
    assert (rows["shares_date"] == "2024-12-31").all() and not rows["is_financial"].any()
    assert balance_sheets(path, include_leases=True)[DEBT].to_numpy().tolist() == [
        [2, 130],
        [15, 150],
    ]


def test_yfinance_statements_of_several_firms(write, balance_sheets):
    both = pd.concat({"A": LINES.T, "B": 2 * LINES.T}, names=["ticker", "line"])
    assert balance_sheets(write(both.to_csv()))["long_term_debt"].tolist() == [90, 100, 180, 200]
    with pytest.raises(InputError, match=r"rows 2 and 13 both give 'Total Debt'"):
        balance_sheets(write(both.droplevel(0).to_csv(), "F.csv"))


def test_yfinance_periods_that_conflict_are_not_merged(write, balance_sheets):
    twice = LINES.set_axis(pd.to_datetime(["2024-12-31", "2024-12-31", "2022-12-31"]))
    with pytest.raises(InputError, match="from row 2 on, give different amounts"):
        balance_sheets(write(twice.to_csv(), "F.csv"))


@pytest.mark.parametrize(
    ("lines", "without_leases", "with_leases"),
    [
        ({"CommercialPaper": 3, "OtherCurrentBorrowings": 4, "LongTermDebt": 9}, [7, 9], [7, 9]),
        ({"TotalDebt": 12, "LongTermDebt": 9}, [3, 9], [3, 9]),
        ({"TotalDebt": 12, "CapitalLeaseObligations": 2}, [0, 10], [0, 12]),
        ({"TotalDebt": 5, "CapitalLeaseObligations": 5}, [0, 0], [0, 5]),
        ({"LongTermDebtAndCapitalLeaseObligation": 9}, [np.nan, 9], [np.nan, 9]),
        ({"NetDebt": 4}, [np.nan] * 2, [np.nan] * 2),
    ],
)
def test_missing_lines_are_derived_and_never_invented(lines, without_leases, with_leases):
    lines = pd.DataFrame(lines | {"TotalLiabilitiesNetMinorityInterest": 99}, LINES.index[:1])
    for include, expected in ((False, without_leases), (True, with_leases)):
        np.testing.assert_equal(balance_sheet_from_lines(lines, include)[DEBT].values[0], expected)


def test_a_bank_has_no_current_section_and_owes_more_than_a_builder():
    builder = LINES.filter(regex="^Total")
    assert not balance_sheet_from_lines(builder, False)["is_financial"].any()
    bank = builder.assign(**{"Total Assets": [330, 310, None]})
    row = balance_sheet_from_lines(bank, False).iloc[-1]
    assert row["is_financial"] and row["flags"] == "debt_maturity_unknown"
