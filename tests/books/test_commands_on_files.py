"""The commands with all their numbers in files, and no panel."""

import numpy as np
import pytest

from structcredit.analytics import basel_capital

HEAD = "ticker,exposure,lgd,pd"
DEBTS = "debtor,creditor,amount,external_assets,external_liabilities"


def by_ticker(rows):
    return {row["ticker"]: row for row in rows}


def test_portfolio(cli, write):
    book = write("b.csv", HEAD, "NA,100,45%,0.01", "B,50,0.6,0.2", "C,0,0.4,0.5", "D,10,1,1")
    result = cli("portfolio", book, "--correlation", 0.2, "--confidence", 0.99, "--json").json
    assert result["expected_loss"] == pytest.approx(0.45 + 6 + 10)
    assert result["value_at_risk"] == pytest.approx(40)
    assert result["risk_weighted_assets"] == pytest.approx(
        92.32 + 2.3823 * 50 * 0.6 / 0.45, abs=0.02
    )
    for total in ("expected_loss", "expected_shortfall", "basel_capital"):
        assert sum(row[total] for row in result["contributions"]) == pytest.approx(result[total])
    assert set(by_ticker(result["contributions"])) == {"NA", "B", "C", "D"}


def test_loans_to_one_name_default_together_and_keep_their_maturities(cli, write):
    book = write("b.csv", f"{HEAD},maturity", "a,100,0.5,0.01,1", "A,300,0.1,,5")
    result = cli("portfolio", book, "--correlation", 0, "--json").json
    assert result["value_at_risk"] == pytest.approx(80)
    capital = basel_capital(0.01, [0.5, 0.1], maturity=[1, 5]) @ [100, 300]
    assert result["basel_capital"] == pytest.approx(capital)


def test_row_order_does_not_matter(cli, write):
    rows = [f"N{i},{i + 1},0.5,0.03" for i in range(8)]
    first, second = (
        cli("portfolio", write("b.csv", HEAD, *r), "--json") for r in (rows, rows[::-1])
    )
    assert first.json == second.json


def test_with_no_panel_basels_correlation_stands_in_and_a_blank_pd_is_listed(cli, write):
    book = write("b.csv", HEAD, "A,100,0.5,0.01", "B,70,0.5,")
    result = cli("portfolio", book, "--json").json
    (name,) = result["contributions"]
    assert (name["loading"] ** 2, name["loading_source"]) == (
        pytest.approx(0.192784, 1e-5),
        "basel",
    )
    assert [(row["ticker"], row["exposure"]) for row in result["missing"]] == [("B", 70)]
    assert "no pd in the file" in cli("portfolio", book).out


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["A,100,45,0.01"], "row 2, column 'lgd'"),
        (["A,100,0.4,0.01", "B,1,0.4,2"], "row 3, column 'pd'"),
        (["A,-100,0.4,0.01"], "row 2, column 'exposure'"),
        (["A,100,,0.01"], "row 2, column 'lgd'"),
        ([",100,0.4,0.01"], "row 2, column 'ticker'"),
        (["A,100,0.4,0.01", "A,5,0.4,0.02"], "row 3, column 'pd'"),
        (["A,100,0.4,"], "no panel"),
        ([], "b.csv"),
    ],
)
def test_bad_books(cli, write, rows, words):
    outcome = cli("portfolio", write("b.csv", HEAD, *rows))
    assert outcome.status == 2 and words in outcome.err


def test_stress_on_hulls_firm(cli, write):
    # Hull, Options, Futures and Other Derivatives, example 24.3: a PD of 12.7%.
    firms = write("f.csv", "ticker,equity,debt,rate,equity_vol", "HULL,3,10,0.05,0.8")
    book = write("b.csv", HEAD, "HULL,100,0.5,0.3", "OWN,10,1,0.1", "NONE,7,1,")
    scenario = write("s.toml", "[[shock]]", "equity = -0.5")
    result = cli("stress", scenario, "--firms", firms, "--portfolio", book, "--json").json
    hull, own = result["firms"]
    assert hull["pd_before"] == pytest.approx(0.127, abs=5e-4)
    assert hull["equity_after"] == pytest.approx(1.5)
    assert (own["pd_before"], own["pd_after"], own["stressed"]) == (0.1, 0.1, False)
    assert result["after"]["expected_loss"] == pytest.approx(50 * hull["pd_after"] + 1)
    assert result["after"]["expected_loss"] > result["before"]["expected_loss"]
    assert [row["ticker"] for row in result["missing"]] == ["NONE"]
    assert "Not stressed, for want of the firm's figures: OWN." in " ".join(result["notes"])


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["[[shock]]", "equty = -0.1"], "shock 1: unknown key 'equty'. Try equity."),
        (["[[shocks]]", "equity = -0.1"], "unknown key 'shocks'. Try shock."),
        (["equity = -0.1"], "belongs under"),
        (["[[shock]]", "[[shock]]", "equity = -30"], "shock 2: equity"),
        (["[[shock]]", "debt = nan"], "debt"),
        (["[[shock]]", "sector = 'Oil'"], "'Oil'"),
        (["[[shock]]", "ticker = 'ZZZ'"], "'ZZZ'"),
        (["shock = 3"], "no shock"),
        (["equity: -0.1"], "TOML"),
    ],
)
def test_bad_scenarios(cli, write, root, lines, words):
    outcome = cli("stress", write("s.toml", *lines), "--firms", root / "data/stress_firms.csv")
    assert outcome.status == 2 and words in outcome.err


def test_contagion(cli, root):
    result = cli("contagion", root / "data/liabilities_standalone.csv", "--json").json
    assert (result["initial_defaults"], result["contagion_defaults"]) == (["NORTH"], ["SOUTH"])
    assert by_ticker(result["firms"])["SOUTH"]["payments"] == pytest.approx(60 + 40 * 100 / 130)


def test_a_scenario_moves_the_figures_in_the_file(cli, write):
    debts = write("d.csv", DEBTS, "A,B,10,100,80", "B,,,50,20", "A,B,5,,")
    lines = ["[[shock]]", "ticker='A'", "assets=-0.1", "rate=0.05"]
    scenario = write("s.toml", *lines, "[[shock]]", "ticker='B'", "equity=-0.2")
    a, b = cli("contagion", debts, "--scenario", scenario, "--alpha", 0.5, "--json").json["firms"]
    assert (a["owed"], a["payments"]) == pytest.approx((15 + 80 * np.exp(0.05), 45))
    assert b["external_assets"] == pytest.approx(50 - 0.2 * 45)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["A,B,1,5,"], "assets of B"),
        (["A,A,1,5,"], "cannot owe itself"),
        (["A,,1,5,"], "row 2, column 'creditor'"),
        (["A,B,,5,"], "row 2, column 'amount'"),
        (["A,B,-1,5,"], "row 2, column 'amount'"),
        (["A,B,1,5,", "A,B,1,6,"], "row 3, column 'external_assets'"),
        (["A,B,1,,5"], "row 2, column 'external_assets'"),
    ],
)
def test_bad_networks(cli, write, rows, words):
    outcome = cli("contagion", write("d.csv", DEBTS, *rows))
    assert outcome.status == 2 and words in outcome.err
