"""The functions behind the commands, and the commands' exports."""

import datetime as dt
import json

import openpyxl
import pandas as pd
import pytest

from structcredit import InputError
from structcredit.analytics import Shock
from structcredit.analytics.curves import bond_curve, firm
from structcredit.analytics.portfolio import portfolio, premium
from structcredit.analytics.stress import contagion, stress
from structcredit.cli.printing import print_json

BOOK = pd.DataFrame({"ticker": ["=1+1", "<B>"], "exposure": [100, 50], "lgd": 0.5, "pd": 0.02})


@pytest.fixture
def cases(root, tmp_path):
    """For each command: its words, the same call on frames, and the table that it exports."""
    BOOK.to_csv(tmp_path / "book.csv", index=False)
    data, scenario = root / "data", root / "config/scenarios/recession.toml"
    names = ["stress_firms", "liabilities_standalone", "bonds", "cds", "simulated_monthly_returns"]
    firms, debts, bonds, cds, returns = (data / f"{name}.csv" for name in names)
    read, cover = pd.read_csv, {"rate": 0.004, "safety_level": 100, "expected_loss": 2}
    return {
        "portfolio": (["book.csv"], lambda **more: portfolio(BOOK, **more), "contributions"),
        "stress": (
            [scenario, "--firms", firms],
            lambda **more: stress(str(scenario), firms=read(firms), **more),
            "firms",
        ),
        "contagion": ([debts], lambda **more: contagion(read(debts), **more), "firms"),
        "bond-curve": (
            [bonds, "--treasury-issuer", "GOV", "--cds", cds],
            lambda **more: bond_curve(read(bonds), treasury_issuer="GOV", cds=read(cds), **more),
            "curve",
        ),
        "firm": (
            ["--equity", 3, "--equity-vol", 0.8, "--debt", 10, "--rate", 0.05],
            lambda **more: firm(3, 0.8, 10, 0.05, **more),
            "curve",
        ),
        "premium": (
            ["--rate", 0.004, "--safety-level", 100, "--expected-loss", 2, "--returns", returns],
            lambda **more: premium(returns=read(returns)["return"], **cover, **more),
            None,
        ),
    }


@pytest.mark.parametrize(
    "command", ["portfolio", "stress", "contagion", "bond-curve", "firm", "premium"]
)
def test_python_on_frames_gives_what_the_command_prints_and_exports(cli, capsys, cases, command):
    words, call, table = cases[command]
    top = ["--top", 1] if table in ("firms", "contributions") else []
    printed = cli(command, *words, *top, "--json", "--export", "table.parquet").json
    print_json(result := call())
    unnamed = {"pd_description": None}  # it names the file or the frame
    assert json.loads(capsys.readouterr().out) | unnamed == printed | unnamed
    exported = pd.read_parquet("table.parquet").select_dtypes("number").dropna(axis=1, how="all")
    whole = pd.DataFrame(printed[table] if table else [printed])
    pd.testing.assert_frame_equal(exported, whole[exported.columns].astype(exported.dtypes))
    assert len(exported.columns) > 5
    page = result._repr_html_()
    assert type(result).__name__ in page and "<B>" not in page
    with pytest.raises(InputError, match="Did you mean 'encoding'"):
        call(encodng="cp1251")


def test_a_name_like_a_formula_stays_text_in_a_workbook(cli, cases):
    assert cli("portfolio", "book.csv", "--export", "book.xlsx").status == 0
    name, exposure = openpyxl.load_workbook("book.xlsx").active[2][:2]
    assert (name.value, name.data_type, exposure.value) == ("=1+1", "s", 100)


@pytest.mark.parametrize("day", ["2024-06-28", dt.date(2024, 6, 28), pd.Timestamp("2024-06-28")])
def test_a_date_may_be_text_or_a_date(day):
    bond = pd.DataFrame({"maturity": [pd.Timestamp("2029-06-15")], "coupon": 5, "price": 98})
    assert bond_curve(bond, rate=0.04, date=day).date == dt.date(2024, 6, 28)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: portfolio(BOOK.assign(lgd=45)), "the book frame, row 1, column 'lgd'"),
        (lambda: portfolio([1, 2]), "Give a path or a pandas DataFrame"),
        (lambda: portfolio(BOOK, date="28/6/24"), "is not a date"),
        (lambda: stress({"equity": -0.3}), "such as Shock"),
        (lambda: stress(Shock(), BOOK, firms=BOOK), "not both"),
        (lambda: Shock(optional="yes"), "true or false"),
        (lambda: firm(3, 0.8, 10, None), "`rate`"),
        (lambda: premium(rate=0.04), "needs `target_return`"),
    ],
)
def test_mistakes_name_the_argument(call, words):
    with pytest.raises(InputError, match=words):
        call()
