"""A firm has the same rows, however its inputs are divided among its symbols."""

from dataclasses import replace

import pandas as pd
import pytest

from structcredit import InputError, build_panel, read_panel, show
from structcredit.demo._market import simulate_market
from tests.market import Desk, assert_same_figures

START, SWITCH = "2023-05-01", pd.Timestamp("2023-06-15")
MARKET = simulate_market(2, "2022-01-03", "2023-06-30", seed=11)


def of(table, firm, symbol, since="2000", until="2100"):
    day = table["date" if "date" in table else "period_end"]
    return table[(table["ticker"] == firm) & (day >= since) & (day < until)].assign(ticker=symbol)


def inputs(*parts):
    """Each part is a firm of the market, a symbol, and the days that are under it."""
    tables = MARKET.prices, MARKET.balance_sheets
    return [pd.concat([of(table, *part) for part in parts]) for table in tables]


def universe(**former):
    return pd.DataFrame({"ticker": list(former), "former_tickers": list(former.values())})


def panel_of(parts, firms=None, **options):
    return build_panel(*inputs(*parts), MARKET.rates, start=START, universe=firms, **options)


RENAMED = [("SIM001", "OLD", "2000", SWITCH), ("SIM001", "NEW", SWITCH)]
REUSED = ("SIM002", "OLD", "2023-06-20")


@pytest.fixture(scope="module")
def whole():
    return panel_of([("SIM001", "NEW")])


@pytest.mark.parametrize(
    "parts",
    [
        RENAMED,
        [("SIM001", "OLD", "2000", SWITCH), ("SIM001", "NEW", "2023-03-01")],
        [("SIM001", "OLD", "2000", SWITCH), ("SIM001", "NEW")],
        [("SIM001", "OLD")],
        [*RENAMED, REUSED],
        [*RENAMED, ("SIM002", "OLD", SWITCH)],
        [("SIM001", "OLDER", "2000", "2022-09"), ("SIM001", "OLD", "2022-09", SWITCH), RENAMED[1]],
    ],
    ids=["plain", "overlap", "copied", "early", "reused", "reused at once", "twice"],
)
def test_the_rows_are_those_of_one_symbol(whole, parts):
    panel = panel_of(parts, universe(NEW="old, older"))
    assert_same_figures(panel, whole)
    assert not panel.attrs["failures"]


def test_a_range_before_the_change_and_a_former_ticker_asked_for_by_name(whole):
    panel = panel_of(RENAMED, universe(NEW="OLD"), end="2023-05-15", tickers="OLD")
    assert_same_figures(panel, whole[whole["date"] <= "2023-05-15"])


def test_a_symbols_new_owner_has_only_its_own_days(whole):
    parts, firms = [*RENAMED, REUSED], universe(NEW="OLD", OLD=None)
    assert_same_figures(panel_of(parts, firms, tickers="NEW"), whole)
    parts.append(("SIM002", "OTHER"))
    panel = panel_of(parts, universe(NEW="OLD", OLD="OTHER"), tickers="OLD")
    assert_same_figures(panel, panel_of([("SIM002", "OLD")]))


def test_a_former_ticker_that_is_still_listed_is_not_a_second_firm(whole):
    panel = panel_of([RENAMED[0], ("SIM001", "NEW")], universe(NEW="OLD", OLD=None))
    assert_same_figures(panel, whole)


def test_overrides_and_a_book_follow_the_firm():
    def stated(*rows):
        table = pd.DataFrame(rows, columns=["ticker", "start_date", "end_date"])
        return table.assign(field="total_liabilities", value=9e11, reason="A guarantee")

    span = ("2023-05-10", "2023-05-19")
    expected = panel_of([("SIM001", "NEW")], overrides=stated(("NEW", *span)))
    panel = panel_of(RENAMED, universe(NEW="OLD"), overrides=stated(("OLD", *span)))
    assert_same_figures(panel, expected)
    book = pd.DataFrame({"ticker": ["OLD"], "exposure": 100, "lgd": 0.5})
    assert show(panel=panel, book=book)["expected_loss"][0] == 50 * panel["pd_empirical"].iloc[-1]

    both = stated(("OLD", *span), ("OLD", "2023-06-20", None))
    reused = panel_of(
        [*RENAMED, REUSED], universe(NEW="OLD", OLD=None), overrides=both, tickers="NEW"
    )
    assert_same_figures(reused, expected)
    with pytest.raises(InputError, match="NEW and OLD overlap"):
        panel_of(
            RENAMED, universe(NEW="OLD"), overrides=stated(("OLD", *span), ("NEW", None, None))
        )


def test_a_symbol_that_was_another_securitys_is_not_joined():
    parts = [*RENAMED, ("SIM002", "NEW", "2023-01-01", "2023-02-01")]
    notes = panel_of(parts, universe(NEW="OLD")).attrs["notes"]
    assert any(note.startswith("OLD was not joined to NEW") for note in notes)


@pytest.mark.parametrize(
    ("former", "message"),
    [({"A": "X", "B": "Y X"}, "X is a former ticker of A too"), ({"A": "B", "B": "A"}, "each")],
)
def test_a_symbol_cannot_be_two_firms(former, message):
    with pytest.raises(InputError, match=f"'former_tickers'.*{message}"):
        panel_of(RENAMED, universe(**former))


def renamed_desk(root, *more):
    """A folder with rows under OLD, whose vendor now sends only the days since the change."""
    desk = Desk(root, n_firms=2)

    def deliver(*parts):
        prices, balance_sheets = inputs(*parts)[0], inputs((*parts[0][:2],))[1]
        desk.save(replace(MARKET, prices=prices, balance_sheets=balance_sheets))

    deliver(RENAMED[0])
    desk.backfill(START, "2023-06-14")
    deliver(RENAMED[1], *more)
    return desk


def test_the_input_history_gives_the_days_under_the_former_ticker(tmp_path, whole):
    desk = renamed_desk(tmp_path)
    universe(NEW="OLD").to_csv(path := tmp_path / "universe.csv", index=False)
    for day in ("2023-06-29", "2023-06-30"):
        summary = desk.run(day, universe=path)
        assert not (summary.failures or summary.missing_inputs or summary.stopped_pricing)
    assert_same_figures(read_panel(desk.out), whole)
    assert pd.read_parquet(desk.out / "firms.parquet")["ticker"].tolist() == ["NEW"]
    (replaced,) = (desk.out / "replaced").iterdir()
    assert len(read_panel(replaced)) == (whole["date"] < SWITCH).sum()


def test_a_real_firm_has_the_same_rows_under_two_symbols(shared):
    folder = shared / "data" / "us-panel"
    prices = pd.read_parquet(folder / "prices", filters=[("ticker", "==", "NVDA")])
    balance_sheets = pd.read_csv(folder / "balance_sheets.csv").query("ticker == 'NVDA'")
    span = {"rates": 0.04, "start": "2024-05-01", "end": "2024-09-30"}  # with a split in June
    before = build_panel(prices, balance_sheets, **span)

    def renamed(rows, day):
        return rows.assign(
            ticker=(rows[day].astype(str) < "2024-06").map({True: "X", False: "NVDA"})
        )

    tables = renamed(prices, "date"), renamed(balance_sheets, "period_end")
    assert (before["status"] == "ok").all()
    assert_same_figures(build_panel(*tables, universe=universe(NVDA="X"), **span), before)
