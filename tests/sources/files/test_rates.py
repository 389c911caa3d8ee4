import math

import pandas as pd
import pytest

from structcredit.core._errors import InputError
from structcredit.settings._load import Settings
from structcredit.sources._tables import from_bond_equivalent, from_discount
from structcredit.sources.files import read_exchange_rates, read_rates, read_treasury_curve

FIVE_PERCENT = math.log(1.025**2)
CURVE = 'Date,"1.5 Month","6 Mo","1 Yr","10 Yr"\n03/04/2024,,5.3,5.00,4.2\n'


@pytest.fixture
def rates(write):
    return lambda text, **settings: read_rates(write(text), Settings(**settings), [])


def test_converted_yields_grow_money_as_the_quotes_do():
    assert math.exp(from_bond_equivalent(5)) == pytest.approx(1.025**2, rel=1e-14)
    bill = 100 - 5 * 91 / 360
    assert bill * math.exp(from_discount(5, 91) * 91 / 365) == pytest.approx(100, rel=1e-14)
    for impossible in (lambda: from_bond_equivalent(-200), lambda: from_discount(5, 0)):
        with pytest.raises(ValueError, match=r"must|needs"):
            impossible()


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("date,rate\n2024-03-04,0.05\n", {}, 0.05),
        ("date,rate\n1981-03-04,0.15\n", {}, 0.15),
        ("date,rate\n2024-03-04,0.1375\n", {}, 0.1375),
        ("date,rate\n2021-03-04,0.04\n", {}, 0.04),
        ("date,rate\n2021-03-04,0.0825\n", {}, 0.0825),
        ("date,rate,currency\n2021-03-04,0.09,TRY\n", {}, 0.09),
        ("date,rate\n2021-03-04,9%\n", {}, 0.09),
        ("date,rate\n2024-03-04,13.75%\n", {}, 0.1375),
        ("date,Rate (%)\n2024-03-04,5\n", {}, 0.05),
        ("date,rate\n2024-03-04,0.1375\n", {"rate_unit": "decimal"}, 0.1375),
        ("date,rate\n2024-03-04,5\n", {"rate_unit": "percent"}, 0.05),
        ("date,rate\n2024-03-04,5%\n", {"rate_unit": "percent"}, 0.05),
        ("date,rate\n2024-03-04,5\n", {"rate_unit": "bond-equivalent"}, FIVE_PERCENT),
        ("DATE,DGS1\n2024-03-01,.\n2024-03-04,5.00\n", {}, FIVE_PERCENT),
        ("observation_date,DGS10,DGS1\n2024-03-01,4,\n2024-03-04,4,5\n", {}, FIVE_PERCENT),
        ("observation_date,DTB3\n2024-03-04,5\n", {}, from_discount(5, 91)),
        (CURVE, {"date_order": "day-first"}, FIVE_PERCENT),
    ],
)
def test_rates_become_continuous_decimals(rates, text, settings, expected):
    rows = rates(text, **settings)
    assert rows["rate"].tolist() == [pytest.approx(expected, rel=1e-14)]
    assert rows["date"][0].strftime("%m-%d") == "03-04"


@pytest.mark.parametrize("rate", ["4.5", "0.26", "0.09", "0.06", "-0.1"])
def test_a_rate_that_may_be_percent_names_its_setting(rates, rate):
    with pytest.raises(InputError, match=r"row 3.*may be in percent.*STRUCTCREDIT_RATE_UNIT"):
        rates(f"date,rate\n2021-03-03,0.05\n2021-03-04,{rate}\n")


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("date,rate\n2024-03-04,4.5\n", {"rate_unit": "decimal"}, "450% a year"),
        ("date,rate\n2024-03-04,0.04\n2024-03-04,0.05\n", {}, "rows 2 and 3 are conflicting"),
        ("observation_date,GS1\n2024-03-01,5\n", {}, "lacks the column 'rate'"),
        ("observation_date,DGS1\n2024-03-01,\n", {}, "holds no rates"),
        ("Date,5 Yr,10 Yr\n2024-03-01,2,2\n", {}, "lacks the column '1 Yr'"),
        ("Date,1 Yr,10 Yr\n2024-03-01,0.05,0.042\n", {}, "look like decimals"),
    ],
)
def test_refusals(rates, text, settings, message):
    with pytest.raises(InputError, match=message):
        rates(text, **settings)


def test_decimals_are_noted_unless_the_unit_is_stated(write):
    path = write("date,rate\n2021-03-04,0.09\n2024-03-04,0.14\n")
    for unit, noted in ((None, True), ("decimal", False)):
        notes = []
        assert read_rates(path, Settings(rate_unit=unit), notes)["rate"].tolist() == [0.09, 0.14]
        assert ("read as decimals" in notes[0] and "rate_unit" in notes[0]) == noted


def test_a_file_given_for_another_currency_is_not_judged_by_the_dollars_history(write):
    path = write("date,rate\n2021-03-04,0.17\n2021-04-04,0.19\n")
    assert read_rates(path, Settings(), [], currency="TRY")["rate"].tolist() == [0.17, 0.19]
    with pytest.raises(InputError, match="may be in percent"):
        read_rates(path, Settings(), [])


def test_rates_by_currency(rates):
    rows = rates("date,rate,currency\n2024-03-04,0.05,usd\n2024-03-04,-0.005,EUR\n")
    assert rows[["currency", "rate"]].to_numpy().tolist() == [["EUR", -0.005], ["USD", 0.05]]


def test_treasury_curve(write):
    curve = read_treasury_curve(write(CURVE + "03/05/2024,5.5,,,\n"), Settings())
    assert curve["tenor"].tolist() == [0.5, 1, 10, 0.125]
    assert curve["par_yield"].tolist() == pytest.approx([0.053, 0.05, 0.042, 0.055])
    assert curve["date"][0] == pd.Timestamp("2024-03-04")
    with pytest.raises(InputError, match="not a par yield curve"):
        read_treasury_curve(write("date,rate\n2024-03-04,0.05\n"), Settings())


def test_exchange_rates(write):
    text = "date,base,quote,rate\n2024-03-04,GBp,usd,0.0125\n2024-03-04,USD,GBX,80\n"
    rows = read_exchange_rates(write(text), Settings())
    assert rows.iloc[:, 1:].to_numpy().tolist() == [["GBP", "USD", 1.25], ["USD", "GBP", 0.8]]
    with pytest.raises(InputError, match=r"row 3, column 'rate': 0 is not above zero"):
        read_exchange_rates(write(text.replace(",80", ",0")), Settings())
