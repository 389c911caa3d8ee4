"""Each remedy that a message about a file names is applied, and must give the right result."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from structcredit import build_panel
from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources.files import check_headings, inspect_files, kinds_in

DAYS = pd.bdate_range("2023-01-02", periods=270)
CAP = 4e9 * np.exp(np.random.default_rng(7).normal(0, 0.03, len(DAYS)).cumsum())
PRICES = pd.DataFrame({"ticker": "ACME", "date": DAYS, "market_cap": CAP})
QUOTES = PRICES.drop(columns="market_cap").assign(price=CAP / 1e8, shares=1e8)
DEBT = pd.DataFrame(
    {"ticker": "ACME", "period_end": ["2022-06-30", "2023-06-30"], "default_point": 3e9}
)
RATES = pd.DataFrame({"date": DAYS, "rate": 0.04})
PLAIN = {"prices": PRICES, "balance_sheets": DEBT, "rates": RATES}
RESULTS = ["equity", "default_point", "distance_to_default", "pd_empirical"]


def last_row(**given):
    row = build_panel(**PLAIN | given, start=DAYS[-1].date()).iloc[0]
    assert row["status"] == "ok"
    return row[RESULTS].astype(float).tolist()


@pytest.fixture(scope="module")
def expected():
    results = last_row()
    assert results[:2] == pytest.approx([CAP[-1], 3e9]) and 0 < results[3] < 1
    return pytest.approx(results, rel=1e-6)


def refusal(**given):
    with pytest.raises(InputError) as refused:
        last_row(**given)
    return str(refused.value)


def setting_in(message):
    """The last setting that a message spells out, with its first value."""
    return tomllib.loads(re.findall(r'columns = \{.*?\}|\w+ = (?:"[^"]*"|[\d.]+)', message)[-1])


IN_LONDON = {"balance_sheets": DEBT.assign(ticker="ACME.L")}
PENCE = QUOTES.assign(ticker="ACME.L", price=CAP / 1e6)
SPELT_OUT = {
    "rate_unit": {"rates": RATES.assign(rate=4.0)},
    "price_scale": {"prices": PENCE, **IN_LONDON},
    "pence_market_cap": {"prices": PRICES.assign(price=CAP / 1e6, currency="GBp")},
    "default_point": {"balance_sheets": DEBT.rename(columns={"default_point": "Debt"})},
    "ticker": {
        "prices": pd.concat([PRICES, PRICES.assign(ticker="BOLT", market_cap=CAP / 3)]).rename(
            columns={"ticker": "Issuer"}
        )
    },
}


@pytest.mark.parametrize("name", SPELT_OUT)
def test_the_setting_in_a_refusal_gives_the_result(expected, name):
    given = SPELT_OUT[name]
    setting = setting_in(refusal(**given))
    assert name in setting.get("columns", setting)
    if name == "pence_market_cap":  # pounds are not dollars, so the PD and the rate differ
        results = last_row(**given | {"rates": 0.04}, **setting)
        assert results[:3] == pytest.approx(expected.expected[:3]) and results[3] > 0
    else:
        assert last_row(**given, **setting) == expected


EDITS = {
    "Add a ticker column": (
        {"prices": PRICES.drop(columns="ticker")},
        [{}, {"prices": {"ACME": PRICES.drop(columns="ticker")}}],
    ),
    "Otherwise add a ticker column|lacks ticker": (
        {"balance_sheets": DEBT.drop(columns="ticker").assign(ISIN=["X1", "X2"])},
        [{"balance_sheets": DEBT.assign(ISIN=["X1", "X2"])}],
    ),
    "Fill it in, or delete the row": (
        {"prices": PRICES.assign(date=DAYS.where(DAYS[0] < DAYS))},
        [{}, {"prices": PRICES[1:]}],
    ),
    "Correct the cell, or the rate_unit": (
        {"rates": RATES.assign(rate=4.0), "rate_unit": "decimal"},
        [{"rate_unit": "decimal"}, {"rates": RATES.assign(rate=4.0), "rate_unit": "percent"}],
    ),
    "Convert them to one currency": (
        {"balance_sheets": DEBT.assign(**{"Assets (EUR)": 9e9, "Liabilities (USD)": 5e9})},
        [{"balance_sheets": DEBT.assign(**{"Assets (USD)": 9e9})}],
    ),
}


@pytest.mark.parametrize("words", EDITS)
def test_the_edit_in_a_refusal_gives_the_result(expected, words):
    given, remedies = EDITS[words]
    assert re.search(words, refusal(**given))
    for remedy in remedies:
        assert last_row(**remedy) == expected


def test_a_file_of_one_firm_may_be_named_after_it(expected, write):
    text = PRICES.drop(columns="ticker").to_csv(index=False)
    assert "named after it" in refusal(prices=write(text, "prices.csv"))
    assert last_row(prices=write(text, "ACME.csv")) == expected


def test_a_wide_table_is_named_by_its_title(expected, write):
    path = write("date,ACME\n2022-06-30,3e9\n2023-06-30,3e9\n", "owed.csv")
    with pytest.raises(InputError) as refused:
        build_panel(PRICES, path, 0.04)
    setting = setting_in(str(refused.value).replace("Its title", "owed"))
    assert last_row(balance_sheets=path, **setting) == expected


def test_a_par_curve_in_decimals_is_rewritten_in_percent(expected):
    curve = RATES[["date"]].assign(**{"1 Yr": 2 * np.expm1(0.02), "10 Yr": 0.045})
    assert "Write them in percent" in refusal(rates=curve)
    assert last_row(rates=(curve.set_index("date") * 100)) == expected


def test_the_assumptions_on_adjusted_prices_name_remedies_that_work(expected):
    given = {
        "prices": QUOTES.drop(columns="shares")
        .assign(**{"Adj Close": 1.0})
        .rename(columns={"price": "Close"}),
        "balance_sheets": DEBT.assign(shares=1e8),
    }
    assumptions = build_panel(**PLAIN | given, start=DAYS[-1].date()).attrs["assumptions"]
    assert "prices_saved_on" in [each["setting"] for each in assumptions]
    assert last_row(**given, prices_saved_on=DAYS[-1].date()) == expected


def test_one_mapping_settles_the_missing_headings_of_all_inputs(expected):
    inputs = {
        "prices": PRICES.set_axis(["ticker", "Tag", "Börsenwert"], axis="columns"),
        "balance_sheets": DEBT.set_axis(["ticker", "Stichtag", "Schulden"], axis="columns"),
        "rates": RATES.set_axis(["Fecha", "Zins"], axis="columns"),
    }
    with pytest.raises(InputError) as refused:
        check_headings(inputs, Settings())
    *problems, _, mapping = str(refused.value).splitlines()
    assert [each.split(",")[0] for each in problems] == [
        "For prices",
        "For balance sheets",
        "For rates",
        "The prices state no unit for their market caps",
        "The balance sheets state no unit for their amounts",
    ]
    settings = tomllib.loads(mapping)
    check_headings(inputs, Settings(**settings))
    assert last_row(**inputs, **settings) == expected


STEPPED = np.where(DAYS[-20] <= DAYS, 3e9, 1e9)
DAILY = PRICES.assign(default_point=STEPPED, rate=0.04)


def panel_of(table, **settings):
    return build_panel(table, table, table, start=DAYS[-21].date(), **settings)


def test_daily_debt_is_known_on_its_own_day_unless_a_lag_is_stated():
    for restated in ({}, {"publish_lag_days": 90}):
        panel = panel_of(DAILY, **restated)
        assert panel["default_point"].tolist() == STEPPED[-21:].tolist()
    assert panel["pd_empirical"].notna().all()
    assert any("other than 90" in each["assumed"] for each in panel.attrs["assumptions"])
    lagged = panel_of(DAILY, publish_lag_days=91)
    assert set(lagged["default_point"]) == {1e9} and lagged["pd_empirical"].notna().all()


def test_debt_filled_in_at_period_ends_alone_keeps_its_lag():
    sparse = DAILY.assign(default_point=DAILY["default_point"].where(DAYS.is_quarter_end))
    assert set(panel_of(sparse)["default_point"]) == {1e9}


@pytest.mark.parametrize(
    "headings",
    [
        ["Symbol", "Trade date", "Mkt cap", "Default point", "Risk-free rate"],
        ["ticker", "Date", "Equity", "Debt", "Rate"],
        ["ticker", "date", "E", "D", "r"],
    ],
)
def test_inspect_reads_one_table_as_all_of_its_kinds(expected, headings):
    table = DAILY.assign(default_point=3e9).set_axis(headings, axis="columns")
    found = inspect_files(table)
    assert [each.kind for each in found.files] == ["prices", "balance sheets", "rates"]
    settings = tomllib.loads(found.settings)
    assert kinds_in(table, Settings(**settings)) == PLAIN.keys()
    assert last_row(**dict.fromkeys(PLAIN, table), **settings) == expected


def test_one_table_with_unknown_headings_needs_one_mapping():
    table = DAILY.set_axis(["ticker", "date", "E", "D", "r"], axis="columns")
    with pytest.raises(InputError) as refused:
        check_headings({"prices": table}, Settings())
    columns = {"market_cap": "E", "default_point": "D", "rate": "r"}
    assert setting_in(str(refused.value)) == {"columns": columns}


def test_a_yield_or_total_assets_beside_prices_are_not_other_inputs():
    table = PRICES.assign(**{"yield": 0.02, "total_assets": 9e9})
    assert kinds_in(table, Settings()) == {"prices"}


BOND = "maturity,coupon,price\n2029-06-15,5,98\n"
ON_THE_DAY = ("--date", "2024-06-28")
WITH_ID = "id,maturity,coupon,price\nX,2029-06-15,5,98\n"
TWO_ISSUERS = "ticker,maturity,coupon,price\nA,2029-06-15,5,98\nB,2029-06-15,5,90\n"
DATED = "maturity,coupon,price,date\n2029-06-15,5,98,2024-06-28\n"
CALLABLE = "maturity,coupon,price,callable\n2029-06-15,5,98,yes\n"
# The words of the remedy, the bonds and flags that are refused, and those that follow the remedy.
BOND_REMEDIES = [
    ("Give --date", (BOND,), (BOND, *ON_THE_DAY)),
    ("Change --date", (DATED, "--date", "2024-06-03"), (DATED, *ON_THE_DAY)),
    ("Give --issuer", (TWO_ISSUERS, *ON_THE_DAY), (TWO_ISSUERS, *ON_THE_DAY, "--issuer", "A")),
    ("--include-callable", (CALLABLE, *ON_THE_DAY), (CALLABLE, *ON_THE_DAY, "--include-callable")),
    ("4.5, not 0.045", (DATED.replace(",5,", ",0.05,"),), (DATED,)),
    ("98, not 0.98", (DATED.replace(",98", ",0.98"),), (DATED,)),
    ("Keep one row", (WITH_ID + "X,2029-06-15,5,97\n", *ON_THE_DAY), (WITH_ID, *ON_THE_DAY)),
]


def test_the_remedies_for_bonds_give_one_curve(cli, write):
    def curve(text, *flags):
        return cli("bond-curve", write(text), "--rate", 0.04, *flags, "--json")

    pds = []
    for words, refused, remedied in BOND_REMEDIES:
        outcome = curve(*refused)
        assert outcome.status and words in " ".join((outcome.err + outcome.out).split())
        pds.append(curve(*remedied).json["curve"][-1]["pd"])
    assert pds[0] > 0 and set(pds) == {pds[0]}


def test_the_remedies_for_separate_prices_and_cds_quotes_work(cli, write):
    terms = write(WITH_ID.replace(",price", "").replace(",98", ""), "terms.csv")
    command = ("bond-curve", terms, "--rate", 0.04, *ON_THE_DAY)

    def given(**texts):
        flags = [
            part for name in texts for part in (f"--{name}", write(texts[name], f"{name}.csv"))
        ]
        return cli(*command, *flags, *(["--json"] if texts.get("cds") == "5y\n150\n" else []))

    assert "--prices" in given().err
    assert "same isin" in given(prices="price\n98\n").err
    prices = "id,price\nX,98\n"
    for cds, words in {"x\n150\n": "5y", "5y\n0.015\n": "as 150", "5y\n150\n160\n": "one"}.items():
        assert words in given(prices=prices, cds=cds).err
    quotes = given(prices=prices, cds="5y\n150\n").json["cds"]
    assert [each["cds_par_spread"] for each in quotes if each["horizon"] == 5] == pytest.approx(
        [0.015]
    )


def test_an_impossible_exchange_rate_may_be_left_empty(expected):
    rates = pd.DataFrame({"date": DAYS, "base": "EUR", "quote": "USD", "rate": 2.0})
    rates.loc[5, "rate"] = 0
    given = {
        "prices": PRICES.assign(market_cap=CAP / 2, currency="EUR"),
        "balance_sheets": DEBT.assign(currency="USD"),
    }
    assert "leave it empty" in refusal(**given, exchange_rates=rates)
    assert last_row(**given, exchange_rates=rates.replace(0, np.nan)) == expected
