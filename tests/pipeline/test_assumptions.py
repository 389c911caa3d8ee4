"""One list of assumptions, wherever it is shown, and the settings that it names."""

import json

import numpy as np
import pandas as pd
import pytest

from structcredit import backfill, build_panel, explain, inspect_files, remove, run
from structcredit.cli._app import main

DAYS = pd.bdate_range("2023-10-02", "2024-06-28")


@pytest.fixture
def files(tmp_path):
    """ACME's balance sheet states nothing. BOLT's has a currency, a publish date and its kind."""
    walk = 30 * np.exp(np.random.default_rng(0).normal(0, 0.03, len(DAYS)).cumsum())
    prices = [pd.DataFrame({"ticker": t, "date": DAYS, "price": walk}) for t in ("ACME", "BOLT")]
    pd.concat(prices).assign(shares=1e8).to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "sheets.csv").write_text(
        "ticker,period_end,publish_date,total_liabilities (millions),currency,is_financial\n"
        "ACME,2023-06-30,,9000,,\nBOLT,2023-06-30,2023-08-01,9000,USD,false\n"
    )
    return {"prices": tmp_path / "prices.csv", "balance_sheets": tmp_path / "sheets.csv"}


def settings_of(assumptions):
    return sorted(pd.DataFrame(assumptions, columns=["setting"])["setting"])


def test_the_summary_explain_and_a_frame_give_the_same_list(files, tmp_path, capsys):
    given = files | {"rates": 0.04, "out": tmp_path / "out", "engine": "local"}
    summary = backfill(start="2024-06-27", end="2024-06-28", **given)
    assert [(each["subject"], each["tickers"]) for each in summary.assumptions] == [
        ("currency", ["ACME"]),
        ("currency", ["BOLT"]),
        ("units", ["ACME", "BOLT"]),
        ("units", ["ACME", "BOLT"]),
        ("publication lag", ["ACME"]),
        ("split basis", ["ACME", "BOLT"]),
        ("financial", ["ACME"]),
    ]
    idle = run(date="2024-06-28", **given)
    assert (idle.rows, idle.assumptions) == (0, summary.assumptions)

    acme = explain("ACME", out=given["out"]).assumptions
    in_frame = explain("ACME", panel=build_panel(**files, rates=0.04)).assumptions
    assert acme.to_dict("records") == in_frame.to_dict("records")
    expected = [each["assumed"] for each in summary.assumptions if "ACME" in each["tickers"]]
    assert sorted(acme["assumed"]) == sorted(expected)
    for words in ("for US dollars", "read in millions", "public 90 days after"):
        assert acme["assumed"].str.contains(words).sum() == 1

    with pytest.raises(SystemExit):
        main(["explain", "ACME", "--json", "--out", str(given["out"])])
    assert json.loads(capsys.readouterr().out)["assumptions"] == acme.to_dict("records")
    remove("ACME", out=given["out"])
    assert set(pd.read_parquet(given["out"] / "saved/assumptions.parquet")["ticker"]) == {"BOLT"}


def test_inspect_lists_those_of_each_file(files):
    prices, sheets = (
        settings_of(each.assumptions) for each in inspect_files(*files.values()).files
    )
    assert prices == ["currency", "price_scale or shares_scale", "split_adjusted"]
    assert sheets == [
        *("balance_sheet_scale", "currency", "is_financial in the universe", "publish_lag_days")
    ]


def test_what_the_user_states_is_used_and_is_no_assumption(files):
    sheets = pd.read_csv(files["balance_sheets"]).iloc[:1, :4]
    stated = {"currency": "INR", "split_adjusted": False, "publish_lag_days": 30}
    stated |= {"price_scale": 1, "shares_scale": 1, "balance_sheet_scale": 1e6}
    universe = pd.DataFrame({"ticker": ["ACME"], "is_financial": False})
    assumed, known = (
        build_panel(files["prices"], sheets, 0.04, tickers="ACME", **options)
        for options in ({}, stated | {"universe": universe})
    )
    assert len(assumed.attrs["assumptions"]) == 6 and not known.attrs["assumptions"]
    dollars, rupees = assumed.iloc[-1], known.iloc[-1]
    assert (rupees["currency"], rupees["model_flags"]) == ("INR", "extrapolated_non_us")
    assert dollars["size"] - rupees["size"] == pytest.approx(np.log(83), abs=0.02)


@pytest.mark.parametrize("has_shares", [True, False])
def test_adjusted_prices_lack_shares_only_if_no_row_has_them(files, has_shares):
    prices = pd.read_csv(files["prices"])
    prices["shares"] = prices["shares"].where((prices.index % 100 == 50) & has_shares)
    (reading,) = inspect_files(prices, split_adjusted=True).files
    assert ("prices_saved_on" in settings_of(reading.assumptions)) != has_shares
