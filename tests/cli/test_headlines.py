"""The summary, `show` and `explain` lead with the PD and with the figures behind it."""

import re

import numpy as np
import pandas as pd
import pytest

import structcredit
from structcredit.analytics.explain._rerun import variance_shares
from structcredit.core import amount, book_amounts, counted, money, number, percent
from structcredit.pipeline import as_markdown
from tests.analytics.alerts.panels import firm, store

DAYS = pd.bdate_range("2023-01-02", "2024-02-29")
BOTH = {"distance_to_default_kmv": 0.94, "default_point_kmv": 1.6e9}
BOTH |= {"distance_to_default": 4.22, "default_point": 25e6}


def inputs(folder, days=DAYS, fall=0.0, daily_vol=0.02):
    """A firm with 25m of debt, and a KMV default point of 1,200m + 800m / 2."""
    returns = np.random.default_rng(5).normal(0, daily_vol, len(days))
    returns[-20] += np.log1p(-fall)
    prices = {"ticker": "ACME", "date": days, "market_cap": 5e8 * np.exp(returns.cumsum())}
    pd.DataFrame(prices).to_csv(folder / "prices.csv", index=False)
    lines = {"short_term_debt": 1e7, "long_term_debt": 3e7}
    lines |= {"current_liabilities": 1.2e9, "total_liabilities": 2e9}
    ends = pd.date_range("2020-06-30", "2023-12-31", freq="QE")
    sheets = pd.DataFrame({"ticker": "ACME", "period_end": ends} | lines)
    sheets.to_csv(folder / "sheets.csv", index=False)
    files = {"prices": folder / "prices.csv", "balance_sheets": folder / "sheets.csv"}
    return {name: str(path) for name, path in files.items()} | {
        "rates": 0.04,
        "out": str(folder / "out"),
        "engine": "local",
    }


def flags(settings):
    return [x for name, value in settings.items() for x in (f"--{name}".replace("_", "-"), value)]


def line(text, start):
    return next(each for each in text.splitlines() if each.startswith(start))


def test_a_runs_table_has_the_distance_and_default_point_behind_its_pd(tmp_path, cli):
    settings = inputs(tmp_path)
    first = cli("run", "--date", "2024-02-28", *flags(settings)).out
    stored = structcredit.read_panel(settings["out"]).iloc[-1]
    cells = line(first, "ACME").split()
    assert cells[cells.index("1.60bn") - 1] == f"{stored['distance_to_default_kmv']:.2f}"
    assert "25.00m" not in first and "Revisions" not in first
    assert first.count("--market-spreads") == 1

    summary = structcredit.run(date="2024-02-29", **settings)
    for page in (as_markdown(summary), summary._repr_html_()):
        assert page.count("1.60bn") == 2 and "25.00m" not in page
        assert "Wrote 1 row," in page and "Revisions to stored rows: none" in page
        assert page.count("no fair spread") == 1
    rows = structcredit.read_panel(settings["out"], start="2024-02-28")
    move = summary.largest_moves[0]
    assert move["default_point"] == 25e6
    assert [move["distance_change"], move["distance_change_kmv"]] == [
        rows[name].diff().iloc[-1] for name in ("distance_to_default", "distance_to_default_kmv")
    ]

    printed = cli("explain", "ACME", "--out", settings["out"]).out
    real, merton = printed.split("\nInputs")[0].split("Merton's risk-neutral figures")
    assert "1.60bn" in real and "25.00m" in merton and "risk-neutral" not in real
    assert "Round" not in printed
    assert cli("explain", "ACME", "--rounds", "--out", settings["out"]).out.count("Round ") == 2


def test_a_map_is_shown_with_the_distance_on_debt(tmp_path, cli):
    (tmp_path / "map.csv").write_text("distance_to_default,pd\n0,0.3\n10,0.0003\n")
    store(tmp_path / "model", firm(**BOTH))
    store(tmp_path / "map", firm(**BOTH), pd_map=str(tmp_path / "map.csv"))
    assert line(cli("show", "--out", "model").out, "A ").split()[3:5] == ["0.94", "1.60bn"]
    assert line(cli("show", "--out", "map").out, "A ").split()[3:5] == ["4.22", "25.00m"]


def test_the_spread_is_in_basis_points_and_a_blank_has_its_reason_once(tmp_path, cli):
    euro = {"currency": "EUR", "model_flags": "spread_dollars_only"}
    store(tmp_path, firm("A", fair_spread=0.01234), firm("E", **euro), firm("F", **euro))
    printed = cli("show", "--out", tmp_path).out
    assert line(printed, "A ").split()[1:5] == ["0.10%", "BBB", "123", "bp"]
    assert printed.count("another currency") == 1 and "market spreads" not in printed


def test_a_rating_beyond_the_market_spreads_is_not_blamed_on_their_age(tmp_path, cli):
    store(tmp_path / "two", firm("A", fair_spread=0.01234), firm("B"))
    printed = cli("show", "--out", tmp_path / "two").out
    assert "do not reach so far" in printed and "current" not in printed
    spreads = pd.DataFrame({"date": DAYS, "AAA": 0.5, "BBB": 1.5, "B": 4.0})
    notes = structcredit.run(date="2024-02-29", market_spreads=spreads, **inputs(tmp_path)).notes
    assert "The market spreads have no CCC, so fair_spread is blank for ratings below B." in notes


def test_a_book_in_whole_units_has_no_cents():
    whole, millions = book_amounts(95e6), book_amounts(95)
    assert [whole(each) for each in (249_232.79, 18.83, 4.5e6)] == ["249,233", "19", "4.50m"]
    assert [millions(18.83), amount(249_232.79)] == ["18.83", "249,233"]


def test_explain_says_when_the_panel_is_too_short_to_show_such_a_day(tmp_path):
    settings = inputs(tmp_path, fall=0.8, daily_vol=0.005)
    for start, is_short in (("2024-02-26", True), ("2023-01-02", False)):
        structcredit.backfill(start=start, end="2024-02-29", **settings)
        notes = " ".join(structcredit.explain("ACME", out=settings["out"]).notes)
        assert ("cannot show whether a single day" in notes, "One day" not in notes) == (
            is_short,
        ) * 2


def test_a_full_table_fits_the_terminal_and_loses_no_warning(tmp_path, cli, monkeypatch):
    full = BOTH | {"fair_spread": 0.1, "asset_vol_kmv": 1.5, "balance_sheet_date": DAYS[0]}
    late = firm("LATE", 58, flags="balance_sheet_overdue,share_count_jump", **full)
    store(tmp_path, firm("A", **full), late, sectors={"A": "X", "LATE": "X"})
    monkeypatch.setenv("COLUMNS", "80")
    printed = cli("show", "--out", tmp_path).out
    assert max(map(len, printed.splitlines())) <= 100
    for text in ("overdue: LATE", "share_count_jump: LATE", "LATE on 2023-03-22", "Asset vol."):
        assert text in printed
    monkeypatch.setenv("COLUMNS", "200")
    wide = cli("show", "--out", tmp_path).out
    assert "overdue +1" in line(wide, "LATE") and "Left out" not in wide


@pytest.mark.parametrize("start", ["2023-01-02", "2024-01-15"], ids=["whole window", "a part"])
def test_explain_names_the_day_that_supplies_most_of_the_volatility(tmp_path, start):
    settings = inputs(tmp_path, fall=0.8, daily_vol=0.005)
    structcredit.backfill(start=start, end="2024-02-29", **settings)
    notes = structcredit.explain("ACME", out=settings["out"]).notes
    (note,) = [each for each in notes if each.startswith("One day")]
    assert re.search(rf"on {DAYS[-20]:%Y-%m-%d} the shares returned -(79|80)\.", note)
    assert "`overrides`" in note
    before = structcredit.explain("ACME", DAYS[-21], out=settings["out"])
    assert "One day" not in " ".join(before.notes)


@pytest.mark.parametrize("step", [1, 5], ids=["daily", "weekly"])
def test_the_days_shares_of_the_variance_add_up_to_one(tmp_path, step):
    settings = inputs(tmp_path, DAYS[::step])
    del settings["out"], settings["engine"]
    rows = structcredit.build_panel(end=DAYS[-1], min_returns=40, **settings)
    # The estimate is about the mean return, and the shares are about zero.
    assert variance_shares(rows, {"horizon": 1}).sum() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("start", ["2024-01-01", "2024-02-19"], ids=["many rows", "one row"])
@pytest.mark.parametrize("window", [{}, {"window": 504, "min_returns": 52}], ids=str)
def test_weekly_prices_are_never_told_to_wait(tmp_path, cli, start, window):
    settings = inputs(tmp_path, pd.date_range("2021-01-01", "2024-02-23", freq="W-FRI"))
    structcredit.backfill(start=start, end="2024-02-23", **settings, **window)
    outcome = cli("explain", "ACME", "--out", settings["out"])
    assert "needs daily prices" in outcome.out and "wait" not in outcome.out + outcome.err


def test_a_young_firm_with_daily_prices_may_wait(tmp_path):
    settings = inputs(tmp_path, DAYS[-30:])
    del settings["out"], settings["engine"]
    panel = structcredit.build_panel(end="2024-02-29", **settings)
    assert "wait" in structcredit.explain("ACME", panel=panel).remedy


def test_zero_has_no_sign_and_one_has_no_plural():
    assert [form(-1e-10) for form in (number, money, amount, percent)] == [*["0.00"] * 3, "0.0%"]
    assert [counted(n, "row") for n in (0, 1, 1200)] == ["0 rows", "1 row", "1,200 rows"]


def test_explain_shows_the_overrides_that_touch_the_row_and_no_others(tmp_path, cli):
    settings = inputs(tmp_path) | {"overrides": str(tmp_path / "overrides.csv")}
    (tmp_path / "overrides.csv").write_text(
        "ticker,start_date,end_date,field,value,reason\n"
        "ACME,2023-06-30,,total_liabilities,1500000000,Held for customers\n"
    )
    structcredit.backfill(start="2023-03-01", end="2024-02-29", **settings)
    printed = cli("explain", "ACME", "--date", "2024-02-29", "--out", settings["out"]).out
    (shown,) = [each for each in printed.split("==")[0].splitlines() if "Overridden" in each]
    assert "2023-09-30, as used from 2023-06-30: total_liabilities was 2,000,000,000" in shown
    assert "and is 1,500,000,000" in shown
    assert "Held for customers" in shown
    assert structcredit.explain("ACME", "2023-04-03", out=settings["out"]).overrides.empty
