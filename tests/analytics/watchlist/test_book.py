"""With a saved book, the summary, `show`, `alerts` and the message lead with it."""

import json
from types import SimpleNamespace

import pandas as pd
import pytest

import structcredit
from structcredit.pipeline import as_markdown
from tests.analytics.alerts.panels import crash
from tests.market import Desk
from tests.pipeline.hooks import webhook

DAY = "2023-06-28"
# SIM002 crashes, SIM003 defaults, and GHOST is not in the panel. SIM001 crashes harder, unheld.
EXPOSURES = {"SIM002": 1e6, "SIM003": 2e3, "SIM004": 5e6, "GHOST": 7e3}


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("held"), n_firms=5)
    for ticker, keep in (("SIM001", 0.06), ("SIM002", 0.17), ("SIM003", 0.03)):
        crash(desk, ticker, DAY, keep)
    book, defaults = desk.root / "book.csv", desk.root / "defaults.csv"
    pd.DataFrame({"ticker": list(EXPOSURES), "exposure": EXPOSURES.values(), "lgd": 0.5}).to_csv(
        book, index=False
    )
    defaults.write_text(f"ticker,default_date\nSIM003,{DAY}\n")
    with webhook() as hook:
        files = {"book": book, "defaults": defaults, "notify": hook.address}
        desk.backfill("2023-05-22", "2023-06-27", **files)
        summary = desk.run(DAY, **files)
    pds = structcredit.read_panel(desk.out).pivot(
        index="date", columns="ticker", values="pd_empirical"
    )
    pds.loc[DAY, "SIM003"] = 1
    losses = (0.5 * pds * pd.Series(EXPOSURES)).dropna(axis="columns", how="all")
    return SimpleNamespace(out=desk.out, summary=summary, losses=losses, sent=hook.received)


def test_the_summary_leads_with_the_books_loss_and_who_moved_it(held):
    book, change = held.summary.book, held.losses.diff().loc[DAY]
    assert (book["date"], book["since"], book["exposure"]) == (DAY, "2023-06-27", 6_009_000)
    assert book["expected_loss"] == pytest.approx(held.losses.loc[DAY].sum())
    assert book["expected_loss_change"] == pytest.approx(change.sum())
    assert book["movers"][0]["ticker"] == change.abs().idxmax()
    assert (book["defaulted_loss"], book["defaulted_tickers"]) == (1000, ["SIM003"])
    assert (book["missing_exposure"], book["missing_tickers"]) == (7000, ["GHOST"])
    page = as_markdown(held.summary)
    assert page.index("Your book") < page.index("Who moved it") < page.index("Riskiest firms")


def test_a_defaulted_firm_comes_last_and_is_marked(held, cli):
    for rows in (
        pd.DataFrame(held.summary.riskiest),
        held.summary.newest_rows(),
        structcredit.show(
            out=held.out, book=pd.DataFrame({"ticker": ["SIM002"], "exposure": 1, "lgd": 1})
        ),
    ):
        assert rows["ticker"].iloc[-1] == "SIM003"
        assert rows["defaulted"].tolist() == [False] * 4 + [True]
    assert not structcredit.show(date="2023-06-27", out=held.out)["defaulted"].any()
    history = structcredit.show("SIM003", start="2023-06-27", out=held.out)
    assert history["defaulted"].tolist() == [False, True]
    printed = cli("show", "SIM003", "--out", held.out).out
    assert " D" in printed.splitlines()[3] and "D The firm has defaulted" in printed
    assert f"SIM003 defaulted on {DAY}." in structcredit.explain("SIM003", out=held.out).notes


def test_show_lists_held_names_first_by_expected_loss(held, cli):
    rows = structcredit.show(out=held.out)
    expected = held.losses.loc[DAY].sort_values(ascending=False)
    assert rows["ticker"][:4].tolist() == [*expected.index, "GHOST"]
    assert rows["expected_loss"][:3].tolist() == pytest.approx(list(expected))
    assert rows["exposure"][4:].isna().all() and rows["pd_empirical"][4:].is_monotonic_decreasing
    assert json.loads(json.dumps(rows.attrs, allow_nan=False))["book"]["since"] == "2023-05-26"
    printed = cli("show", "--out", held.out, "--export", "rows.parquet").out
    assert printed.startswith(f"Your book on {DAY}") and "7,000 (GHOST)" in printed
    assert max(map(len, printed.splitlines())) <= 100
    # On the panel's first day there is nothing to compare with.
    first = cli("show", "--out", held.out, "--date", "2023-05-22").out
    assert "Expected loss" in first and "moved" not in first


def test_alerts_on_held_names_come_first_with_their_exposure(held, cli):
    for rows in (structcredit.alerts(out=held.out), pd.DataFrame(held.summary.alerts)):
        is_held = rows["ticker"].isin(EXPOSURES)
        assert is_held.is_monotonic_decreasing and set(is_held) == {True, False}
        assert rows["exposure"].equals(rows["ticker"].map(EXPOSURES))
        first = rows.iloc[0]
        assert first["expected_loss"] == pytest.approx(held.losses.loc[DAY, first["ticker"]])
    printed = cli("alerts", "--out", held.out).out
    assert printed.startswith("Your book") and "SIM002  Exposure 1.00m, expected loss" in printed


def test_the_message_leads_with_the_book(held):
    (sent,) = held.sent
    book, *lines = sent["message"].split("\n\n")[:-1]
    assert book.startswith(f"Your book on {DAY}. Exposure: 6.01m. Expected loss: ")
    by_firm = {line.split()[1].rstrip(":"): "Exposure" in line for line in lines}
    assert by_firm["SIM002"] and not by_firm["SIM001"]
    assert list(by_firm.values()) == sorted(by_firm.values(), reverse=True)


def test_a_folder_without_a_book_or_defaults_gains_no_column(desk):
    summary = desk.backfill("2023-06-29", tickers=["SIM001"])
    tables = structcredit.show(out=desk.out), structcredit.alerts(out=desk.out)
    for columns in (*tables, summary.riskiest[0], summary.newest_rows()):
        assert not {"exposure", "expected_loss", "defaulted"} & set(columns)
    assert not summary.book and "book" not in tables[0].attrs
