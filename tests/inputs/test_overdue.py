"""When a newer balance sheet counts as overdue. The expected days are counted by hand."""

from functools import partial

import pandas as pd
import pytest

from structcredit import read_panel
from tests.inputs import market
from tests.inputs.market import balance_sheet, firm
from tests.market import Desk, assert_same_figures

FLAG = "balance_sheet_overdue"
PRICES = firm(900, start="2022-01-01", freq="D")  # up to 2024-06-18
observed = partial(market.observed, check_overdue=True)


def reports(first, last, months=3, lag=30, annual_lag=None):
    ends = pd.date_range(first, last, freq=f"{months}ME")
    lags = [annual_lag if annual_lag and end.month == 12 else lag for end in ends]
    return [
        balance_sheet(end, end + pd.Timedelta(days=days))
        for end, days in zip(ends, lags, strict=True)
    ]


def overdue_days(balance_sheets, prices=PRICES, **settings):
    result = observed(prices, balance_sheets, **settings)
    return list(result.rows["date"][result.flagged(FLAG)].dt.strftime("%Y-%m-%d"))


QUARTERLY = reports("2021-03-31", "2022-06-30")
UNDATED = [each | {"publish_date": pd.NaT} for each in QUARTERLY]
RETRIEVED_EARLY = [
    each | {"first_seen": each["period_end"] + pd.Timedelta(days=20)} for each in UNDATED
]
YEARS_THEN_QUARTERS = reports("2018-12-31", "2020-12-31", 12) + reports("2021-06-30", "2022-06-30")


# A balance sheet is used from the day after its publication, and 45 days of grace follow that day.
@pytest.mark.parametrize(
    ("balance_sheets", "period", "days_after"),
    [
        (QUARTERLY, "2022-09-30", 77),
        (reports("2021-03-31", "2022-09-30", annual_lag=80), "2022-12-31", 127),
        (reports("2021-03-31", "2022-12-31", annual_lag=80), "2023-03-31", 77),
        (reports("2020-12-31", "2022-06-30", 6, lag=60, annual_lag=110), "2022-12-31", 157),
        (reports("2019-12-31", "2021-12-31", 12, lag=110), "2022-12-31", 157),
        (YEARS_THEN_QUARTERS, "2022-09-30", 77),
        (QUARTERLY[-1:], "2023-06-30", 77),
        (UNDATED, "2022-09-30", 136),
        (RETRIEVED_EARLY, "2022-09-30", 136),
        ([*QUARTERLY, balance_sheet("2022-06-30", "2022-12-01")], "2022-09-30", 77),
        ([*QUARTERLY, balance_sheet("2021-09-30", "2022-03-01")], "2022-09-30", 77),
        (reports("2021-03-31", "2022-09-30", annual_lag=121), "2022-12-31", 167),
    ],
    ids=[
        "quarterly",
        "a slower annual report",
        "the quarter after it",
        "half-yearly",
        "yearly",
        "years and then quarters",
        "one period is taken as yearly",
        "undated",
        "undated and retrieved early",
        "a restatement is no new period",
        "a restatement does not lengthen the lag",
        "a late filing last year counts up to 90 days",
    ],
)
def test_the_flag_begins_after_the_usual_lag_and_the_grace(balance_sheets, period, days_after):
    first = pd.Timestamp(period) + pd.Timedelta(days=days_after)
    expected = pd.date_range(first, PRICES["date"].max()).strftime("%Y-%m-%d")
    assert overdue_days(balance_sheets) == list(expected)


@pytest.mark.parametrize("months", [3, 6, 12])
def test_a_firm_that_keeps_its_calendar_is_never_flagged(months):
    result = observed(PRICES, reports("2020-12-31", "2024-03-31", months, annual_lag=100))
    assert result.flagged(FLAG) == [] and result.notes == []


def test_a_late_balance_sheet_ends_the_episode_and_changes_no_earlier_row():
    late = [balance_sheet("2022-09-30", "2023-01-10"), *reports("2022-12-31", "2024-03-31")]
    result = observed(PRICES, QUARTERLY + late)
    days = overdue_days(QUARTERLY + late)
    assert (days[0], days[-1]) == ("2022-12-16", "2023-01-10")
    assert days == overdue_days(QUARTERLY, PRICES[PRICES["date"] <= "2023-01-10"])
    assert list(result.findings["seen"]) == [
        "balance sheet of 2022-06-30 is the newest; one for about 2022-09-30 was expected by "
        "2022-10-31"
    ]
    assert result.notes == []


def test_a_period_that_is_published_later_does_not_change_the_calendar():
    yearly = reports("2020-12-31", "2021-12-31", 12)
    comparative = balance_sheet("2021-03-31", "2023-06-01")
    assert overdue_days([*yearly, comparative]) == overdue_days(yearly)


def test_the_calendar_of_the_tickers_previous_company_is_not_used():
    prices = PRICES[~PRICES["date"].between("2022-04-15", "2022-11-01")]
    balance_sheets = [*QUARTERLY[:-1], balance_sheet("2022-12-31", "2023-01-30")]
    assert overdue_days(balance_sheets, prices)[0] == "2024-03-17"


def test_only_a_firm_that_still_trades_gets_a_note():
    assert [FLAG in note for note in observed(PRICES, QUARTERLY).notes] == [True]
    other = [each | {"ticker": "B"} for each in reports("2021-03-31", "2024-03-31")]
    result = observed(pd.concat([PRICES[:500], PRICES.assign(ticker="B")]), QUARTERLY + other)
    assert result.flagged(FLAG) and result.notes == []


def test_daily_runs_raise_the_flag_as_a_backfill_does(tmp_path):
    desk = Desk(tmp_path, n_firms=3)
    stored = desk.market.balance_sheets
    desk.edit(balance_sheets=stored[stored["period_end"] <= "2022-12-31"])
    expected = desk.fresh_panel()
    first = expected["date"][expected["flags"].str.contains(FLAG)].min()
    desk.backfill(end=f"{first - pd.offsets.BDay(2):%Y-%m-%d}")
    notes = [desk.run(f"{day:%Y-%m-%d}").notes for day in (first - pd.offsets.BDay(), first)]
    assert [FLAG in " ".join(each) for each in notes] == [False, True]
    desk.run()
    assert_same_figures(read_panel(desk.out), expected)
