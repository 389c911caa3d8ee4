"""The commands with all their numbers in files, and no panel."""

import numpy as np
import pytest
from scipy.stats import norm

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
    book = write("b.csv", HEAD, "HULL,100,0.5,", "OWN,10,1,0.1", "NONE,7,1,")
    scenario = write("s.toml", "[[shock]]", "equity = -0.5")
    result = cli("stress", scenario, "--firms", firms, "--portfolio", book, "--json").json
    hull, own = result["firms"]
    assert hull["pd_before"] == pytest.approx(0.127, abs=5e-4)
    assert hull["equity_after"] == pytest.approx(1.5)
    assert (own["pd_before"], own["pd_after"], own["stressed"]) == (0.1, 0.1, False)
    assert result["after"]["expected_loss"] == pytest.approx(50 * hull["pd_after"] + 1)
    assert result["after"]["expected_loss"] > result["before"]["expected_loss"]
    assert [row["ticker"] for row in result["missing"]] == ["NONE"]
    assert "Not stressed, because there is no estimate: OWN." in " ".join(result["notes"])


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


def test_a_scenario_moves_the_values_in_the_file(cli, write):
    debts = write("d.csv", DEBTS, "A,B,10,100,80", "B,,,50,20", "A,B,5,,")
    lines = ["[[shock]]", "ticker='A'", "assets=-0.1", "rate=0.05"]
    scenario = write("s.toml", *lines, "[[shock]]", "ticker='B'", "equity=-0.2")
    a, b = cli("contagion", debts, "--scenario", scenario, "--alpha", 0.5, "--json").json["firms"]
    assert (a["owed"], a["payments"]) == pytest.approx((95 * np.exp(0.05), 45))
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


FIRMS = ["ticker,equity,debt,rate,asset_vol", "A,30,100,0.04,0.2", "B,50,60,0.04,0.2"]


def test_stress_moves_the_files_pd_by_the_change_in_distance(cli, write):
    firms = write("f.csv", *FIRMS, "CASH,9,0,0.04,0.2", "SURE,9,9,0.04,0.2", "SAFE,9,9,0.04,0.2")
    rows = ["A,1,1,0.02", "B,1,1,0.3", "CASH,1,1,0.01", "SURE,1,1,1", "SAFE,1,1,0"]
    flags = ["--firms", firms, "--portfolio", write("b.csv", HEAD, *rows)]

    def stress(equity, *more):
        return cli("stress", write("s.toml", "[[shock]]", f"equity = {equity}"), *flags, *more)

    found = by_ticker(stress(-0.3, "--json").json["firms"])
    for ticker, own in (("A", 0.02), ("B", 0.3)):
        row = found[ticker]
        fall = row["distance_to_default_before"] - row["distance_to_default_after"]
        assert (row["pd_before"], row["pd_source"], fall > 0) == (own, "file", True)
        assert row["pd_after"] == pytest.approx(norm.cdf(norm.ppf(own) + fall))
    assert [found[name]["pd_after"] for name in ("CASH", "SURE", "SAFE")] == [0.01, 1, 0]
    falls = [found[name]["equity_fall_to_target"] for name in ("B", "SURE", "CASH", "SAFE")]
    assert falls == [0, 0, None, None]
    reached = by_ticker(stress(-found["A"]["equity_fall_to_target"], "--json").json["firms"])
    assert reached["A"]["pd_after"] == pytest.approx(0.05)
    assert stress(0).out.count("already") == 2


@pytest.mark.parametrize(("shock", "owed"), [("debt = 1.0", 200), ("rate = 0.1", 110.517092)])
def test_a_shock_to_debt_reaches_the_debts_in_the_network(cli, write, shock, owed):
    debts = write("d.csv", DEBTS, "A,B,100,150,", "B,,,5,")
    scenario = write("s.toml", "[[shock]]", "ticker = 'A'", shock)
    firms = by_ticker(cli("contagion", debts, "--scenario", scenario, "--json").json["firms"])
    assert firms["A"]["owed"] == pytest.approx(owed)
    assert firms["B"]["loss_on_claims"] == pytest.approx(100 * max(1 - 150 / owed, 0))


def test_a_shock_that_the_external_side_cannot_hold_gets_a_note(cli, write):
    debts = write("d.csv", DEBTS, "A,B,100,150,10", "B,,,5,")
    scenario = write("s.toml", "[[shock]]", "debt = -0.5")
    outcome = cli("contagion", debts, "--scenario", scenario, "--json")
    assert by_ticker(outcome.json["firms"])["A"]["owed"] == 100
    assert "take more from A than" in outcome.err


@pytest.mark.parametrize(("confidence", "on_a_jump"), [(0.99, True), (0.999, False), (0.9, False)])
def test_a_quantile_on_a_jump_gets_a_note(cli, write, confidence, on_a_jump):
    book, zero = write("b.csv", HEAD, "A,100,0.45,0.01"), write("s.toml", "[[shock]]")
    stress = ["stress", zero, "--firms", write("f.csv", *FIRMS), "--portfolio"]
    for seed, command in enumerate([["portfolio"], stress] * 2):
        notes = cli(*command, book, "--confidence", confidence, "--seed", seed).err
        assert ("depends on the seed: it may be from 0.00 to 45.00" in notes) == on_a_jump


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [("USD", "JPY", 2), ("GBP", "GBp", 2), ("USD", "usd", 0), ("", "USD", 0)],
)
def test_amounts_in_several_currencies_are_not_added(cli, write, first, second, status):
    book = write("b.csv", f"{HEAD},currency", f"A,1,1,0.1,{first}", f"B,1,1,0.1,{second}")
    debts = write("d.csv", f"{DEBTS},currency", f"A,B,1,5,,{first}", f"B,A,1,5,,{second}")
    stress = ["stress", write("s.toml", "[[shock]]"), "--firms", write("f.csv", *FIRMS)]
    for command in (["portfolio", book], [*stress, "--portfolio", book], ["contagion", debts]):
        outcome = cli(*command)
        assert outcome.status == status
        assert ("row 3, column 'currency'" in outcome.err) == bool(status)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("PD (bps)", "40"),
        ("pd_bp", "40"),
        ("1-year PD, in basis points", "40"),
        ("PD 1Y", "0.4%"),
        ("PD 1Y (%)", "0.4"),
        ("12m PD pct", "0.4"),
        ("One-year default probability", "0.004"),
        ("EDF", "0.004"),
    ],
)
def test_a_pd_is_read_in_the_unit_that_its_heading_states(cli, write, heading, cell):
    book = write("b.csv", f'ticker,exposure,lgd,"{heading}"', f"A,100,0.45,{cell}")
    result = cli("portfolio", book, "--correlation", 0.2, "--json").json
    assert (result["expected_loss"], result["notes"]) == (pytest.approx(0.18), [])


@pytest.mark.parametrize(
    ("heading", "cell", "years"),
    [
        ("Maturity (months)", 18, 1.5),
        ("Months to maturity", 48, 4),
        ("Residual maturity (days)", 730, 2),
        ("Maturity (years)", 3, 3),
        ("Maturity date", "2027-01-01", 2),
    ],
)
def test_so_is_a_maturity(cli, write, heading, cell, years):
    book = write("b.csv", f"{HEAD},{heading}", f"A,1,0.45,0.01,{cell}")
    result = cli("portfolio", book, "--date", "2025-01-01", "--json").json
    assert result["basel_capital"] == pytest.approx(basel_capital(0.01, 0.45, maturity=years))


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("PD 5Y", 0.2, "'PD 5Y'"),
        ("Loan currency", "JPY", "'Loan currency'"),
        ("Original tenor", 7, "'Original tenor'"),
        ("PD (bps)", 300, "pd is used, and pd_bps differs"),
        ("Maturity date", "2027-01-01", "Give --date"),
    ],
)
def test_a_column_that_is_not_used_is_named(cli, write, heading, cell, words):
    outcome = cli("portfolio", write("b.csv", f"{HEAD},{heading}", f"A,1,1,0.01,{cell}"), "--json")
    assert outcome.json["expected_loss"] == 0.01 and words in outcome.err


def test_the_other_tables_name_their_unread_columns_too(cli, write):
    firms = write("f.csv", f"{FIRMS[0]},Lease debt", f"{FIRMS[1]},7")
    assert "'Lease debt'" in cli("stress", write("s.toml", "[[shock]]"), "--firms", firms).err
    debts = write("d.csv", f"{DEBTS},Maturity", "A,B,1,5,,3", "B,,,5,,")
    assert "'Maturity'" in cli("contagion", debts).err
    sample = write("r.csv", "return,Currency", "0.3,EUR", "-0.1,EUR")
    terms = ["--rate", 0.02, "--safety-level", 9, "--expected-loss", 1]
    assert "'Currency'" in cli("premium", "--returns", sample, *terms).err


def test_a_scenario_may_be_saved_as_utf16(cli, write, tmp_path):
    (tmp_path / "s.toml").write_text('name = "Chute sévère"\n[[shock]]\nequity = -0.5', "utf-16")
    result = cli("stress", "s.toml", "--firms", write("f.csv", *FIRMS), "--json").json
    assert result["scenario"] == "Chute sévère"
    assert by_ticker(result["firms"])["A"]["equity_after"] == pytest.approx(15)


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [("recession", 0, "'Energy'"), ("dearer_debt", 0, "'SIM016'"), ("bank_losses", 2, "'Banks'")],
)
def test_the_example_scenarios_run_on_other_firms_or_say_how(cli, write, root, name, status, words):
    scenario = root / f"config/scenarios/{name}.toml"
    outcome = cli("stress", scenario, "--firms", write("f.csv", *FIRMS))
    assert outcome.status == status and words in outcome.err and "to reach all firms" in outcome.err


def test_a_scenario_that_reaches_no_firm_is_refused_even_if_optional(cli, write):
    scenario = write("s.toml", "[[shock]]", "ticker = 'Z'", "optional = true")
    assert cli("stress", scenario, "--firms", write("f.csv", *FIRMS)).status == 2
