"""Firms' states, `monthly` and `book`, on a few firms that leave in different ways."""

import re
import shutil
from itertools import count, pairwise
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import structcredit
from structcredit import InputError, read_panel
from structcredit.analytics import Shock
from structcredit.analytics.portfolio import read_default_dates, saved_book
from structcredit.settings import Settings
from structcredit.store import Derived, LocalFolder, _derived, open_folder, read_firms
from tests.market import Desk, assert_same_figures, stored_bytes

TABLES = ("monthly", "book", "firms", "latest")
# SIM002 is taken over, SIM003 is delisted and defaults later, and SIM004 trades on in default.
LAST_PRICES = {"SIM002": "2023-04-12", "SIM003": "2023-03-08"}
DEFAULTS = {"SIM003": "2023-05-06", "SIM004": "2023-04-20", "SIM005": "2023-07-15"}
NAMES = ["SIM001", "SIM002", "SIM003", "SIM004", "SIM005", "NOBODY"]


def table(out, name):
    return pd.read_parquet(Path(out, f"{name}.parquet"))


def assert_same_tables(left, right):
    for name in TABLES:
        assert_same_figures(table(left, name), table(right, name))


def write_defaults(desk, dates):
    path = desk.root / "defaults.csv"
    pd.Series(dates, name="default_date").rename_axis("ticker").to_csv(path)
    return path


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("derived"), n_firms=5)
    prices = desk.market.prices
    desk.edit(prices=prices[~(prices["date"] > pd.to_datetime(prices["ticker"].map(LAST_PRICES)))])
    book = pd.DataFrame({"ticker": NAMES, "exposure": [100, 200, 400, 800, 1600, 3200], "lgd": 0.5})
    book.to_csv(desk.root / "book.csv", index=False)
    desk.files = {"book": desk.root / "book.csv", "defaults": write_defaults(desk, DEFAULTS)}
    desk.summary = desk.backfill("2023-02-01", **desk.files)
    return desk


@pytest.fixture
def out(filled, tmp_path):
    return shutil.copytree(filled.out, tmp_path / "out")


def run(desk, out, end="2023-06-30", **settings):
    return desk.run(end, out=str(out), max_failed_share=1, **settings)


def test_each_firm_has_its_state_and_its_last_row_says_how_it_left(filled):
    firms = read_firms(filled.out).set_index("ticker")
    assert list(firms["state"]) == ["active", "not_priced", "defaulted", "defaulted", "active"]
    assert list(table(filled.out, "latest")["active"]) == [True, False, False, False, True]
    assert (firms["first_date"] == "2023-02-01").all()
    assert firms["last_date"][list(LAST_PRICES)].astype(str).to_dict() == LAST_PRICES
    assert firms["default_date"].dropna().astype(str).to_dict() == DEFAULTS

    monthly = table(filled.out, "monthly").astype({"date": "datetime64[ms]"})
    lives = monthly["date"].dt.strftime("%m-%d ") + monthly["state"]
    lives = lives.groupby(monthly["ticker"]).agg(list)
    assert lives["SIM002"] == ["02-28 active", "03-31 active", "04-28 not_priced"]
    assert lives["SIM003"] == ["02-28 active", "03-31 not_priced", "05-31 defaulted"]
    assert lives["SIM004"] == ["02-28 active", "03-31 active", "04-28 defaulted"]
    assert lives["SIM005"][-1] == "06-30 active"
    active = monthly[monthly["state"] == "active"].drop(columns=["state", "sector"])
    stored = active[["date", "ticker"]].merge(read_panel(filled.out))[list(active)]
    assert_same_figures(active.reset_index(drop=True), stored)
    assert monthly["pd_empirical"].notna().equals(monthly["state"] == "active")

    notes = " ".join(filled.summary.notes)
    assert "counted as defaulted: SIM004." in notes and "no PD for NOBODY." in notes


def test_the_books_loss_is_that_of_an_independent_sum(filled):
    pds = (
        read_panel(filled.out).pivot(index="date", columns="ticker", values="pd_empirical").ffill()
    )
    for ticker, day in DEFAULTS.items():
        pds.loc[day:, ticker] = 1
    book = table(filled.out, "book").astype({"date": str}).set_index("date")
    assert list(book["expected_loss"]) == pytest.approx(list(pds @ [50, 100, 200, 400, 800]))
    assert set(book["exposure"]) == {6300} and set(book["missing_exposure"]) == {3200}
    steps = book[["defaulted_loss", "stale_exposure"]].drop_duplicates()
    assert list(steps.itertuples(name=None)) == [
        ("2023-02-01", 0, 0),
        ("2023-03-20", 0, 400),
        ("2023-04-20", 400, 400),
        ("2023-04-24", 400, 600),
        ("2023-05-08", 600, 200),
    ]


@pytest.mark.parametrize("day", ["2023-03-10", "2023-04-28", "2023-06-30"])
def test_portfolio_and_the_saved_book_agree_with_the_table(filled, day):
    row = table(filled.out, "book").astype({"date": str}).set_index("date")
    before, row = row.loc["2023-03-01"], row.loc[day]
    options = {"date": day, "correlation": 0.2, "scenarios": 4000}
    for source in (
        {"out": filled.out},
        {"panel": read_panel(filled.out), "defaults": filled.files["defaults"]},
    ):
        result = structcredit.portfolio(filled.files["book"], **source, **options)
        for name in ("expected_loss", "defaulted_loss", "stale_exposure", "missing_exposure"):
            assert getattr(result, name) == pytest.approx(row[name])
    names = saved_book(filled.out, day, since="2023-03-01")
    assert names["expected_loss"].sum() == pytest.approx(row["expected_loss"])
    assert names["expected_loss_change"].sum() == pytest.approx((row - before)["expected_loss"])
    assert names["exposure"][names["is_stale"]].sum() == row["stale_exposure"]


def test_a_default_beats_the_books_own_pd_and_is_not_priced_as_cover(filled):
    book = pd.DataFrame({"ticker": ["SIM004", "SIM001"], "exposure": 10, "lgd": 0.5, "pd": 0.1})
    assert structcredit.portfolio(book, out=filled.out, correlation=0.2).expected_loss == 5.5
    with pytest.raises(InputError, match="defaulted on 2023-04-20"):
        structcredit.premium(ticker="SIM004", out=filled.out)


def test_daily_runs_and_a_correction_give_a_backfills_tables(filled, tmp_path, monkeypatch):
    desk = Desk(tmp_path, n_firms=5)
    wrong = filled.market.prices.copy()
    wrong.loc[(wrong["ticker"] == "SIM003") & (wrong["date"] == "2023-03-08"), "price"] *= 0.9
    desk.edit(prices=wrong)
    desk.backfill("2023-02-01", "2023-03-14", **filled.files)
    run(desk, desk.out, "2023-05-02")
    desk.edit(prices=filled.market.prices)
    run(desk, desk.out, "2023-06-29")

    read, real = [], _derived.read_file
    monkeypatch.setattr(_derived, "read_file", lambda *a: read.append(a[1]) or real(*a))
    run(desk, desk.out)
    assert {name for name in read if "panel" in name} == {"panel/2023-06.parquet"}
    for name in ("monthly", "book", "latest"):
        assert_same_figures(table(desk.out, name), table(filled.out, name))
    assert_same_figures(
        *(read_firms(at).filter(regex="state|date") for at in (desk.out, filled.out))
    )


def test_a_stop_at_any_table_is_repaired_even_if_the_change_is_undone(filled, out, monkeypatch):
    other = pd.DataFrame({"ticker": ["SIM001"], "default_date": pd.to_datetime(["2023-03-01"])})
    listed = table(out, "saved/defaults")
    folder, write = open_folder(out), LocalFolder.write
    for step in count():
        written = []

        def write_until_stopped(folder, name, content, written=written, step=step):
            if len(written) == step:
                raise KeyboardInterrupt
            written.append(name)
            write(folder, name, content)

        _derived.save_input(folder, "saved/defaults.parquet", other)
        (out / "saved/month_ends.parquet").unlink()
        with monkeypatch.context() as patch:
            patch.setattr(LocalFolder, "write", write_until_stopped)
            with pytest.raises(KeyboardInterrupt):
                Derived(folder).update()
                folder.write("end", b"")
        _derived.save_input(folder, "saved/defaults.parquet", listed)
        Derived(folder).update()
        assert_same_tables(out, filled.out)
        if "firms.parquet" in written:
            break
    assert step == 5


def test_the_folder_keeps_its_book_and_defaults_until_they_are_changed_or_dropped(filled, out):
    run(filled, out, **filled.files)
    before = stored_bytes(out)
    run(filled, out)
    assert stored_bytes(out) == before

    changed = pd.DataFrame({"ticker": ["sim002"], "default_date": ["2023-06-01"]})
    changed.to_csv(out / "new.csv", index=False)
    assert run(filled, out, defaults=out / "new.csv").rows == 0
    assert list(table(out, "latest")["active"]) == [True, False, False, True, True]
    assert table(out, "book")["defaulted_loss"].iloc[-1] == 100

    for name in ("defaults", "positions"):
        (out / f"saved/{name}.parquet").unlink()
    run(filled, out)
    assert not (out / "book.parquet").exists() and saved_book(out) is None
    assert "defaulted" not in {*read_firms(out)["state"], *table(out, "monthly")["state"]}


def test_a_default_that_matches_no_firm_is_named_and_so_is_one_that_has_gone(filled, out, cli):
    (wrong := out / "wrong.csv").write_text(
        "ticker,date\nSIM003Q,2023-05-06\nSIM004,2023-04-20\nNOBODY,2023-01-03\nELSE,2023-06-01"
    )
    asked = cli("portfolio", filled.files["book"], "--defaults", wrong, "--out", out).err
    for notes in (" ".join(asked.split()), " ".join(run(filled, out, defaults=wrong).notes)):
        assert "ignored: SIM003Q (SIM003?), ELSE." in notes
        assert "No longer counted as defaulted: SIM003." in notes
    again = " ".join(run(filled, out, defaults=wrong).notes)
    assert "SIM003Q" in again and "No longer" not in again


def test_an_alert_that_prices_have_stopped_says_so_if_the_firm_has_defaulted(filled, out):
    def why():
        return structcredit.alerts("SIM002", out=out).query("rule == 'stopped_pricing'")["why"]

    assert "left the market" in why().item()
    (out / "new.csv").write_text("ticker,date\nSIM002,2023-04-12")
    summary = run(filled, out, defaults=out / "new.csv")
    assert why().item() == "The firm defaulted on 2023-04-12."
    assert not summary.alerts and not summary.withdrawn_alerts


def test_show_lists_every_held_name_from_a_folder_or_from_frames(filled, cli):
    frames = {name: pd.read_csv(path) for name, path in filled.files.items()}
    panel, loss = read_panel(filled.out), table(filled.out, "book")["expected_loss"].iloc[-1]
    saved = structcredit.show(out=filled.out)
    assert list(saved["ticker"][:2]) == ["SIM004", "SIM003"]
    assert saved.set_index("ticker")["state"].to_dict() == {
        **dict.fromkeys(["SIM001", "SIM005"], "active"),
        **dict.fromkeys(["SIM002", "NOBODY"], "not_priced"),
        **dict.fromkeys(["SIM003", "SIM004"], "defaulted"),
    }
    assert saved["expected_loss"].sum() == pytest.approx(loss)
    columns = ["ticker", "state", "defaulted", "exposure", "expected_loss", "pd_empirical"]
    for given in (
        {"panel": panel, **frames},
        {"panel": panel, **filled.files},
        {"out": filled.out, "book": frames["book"]},
        {"out": filled.out, "defaults": frames["defaults"]},
    ):
        rows = structcredit.show(**given)
        assert_same_figures(rows[columns], saved[columns])
        assert rows.attrs["book"] == saved.attrs["book"]
    other = structcredit.show(out=filled.out, book=frames["book"][2:3])
    assert other["expected_loss"].sum() == 200
    assert len(cli("show", "--out", filled.out, "--json").json) == 6

    options = {"panel": panel, "defaults": frames["defaults"], "scenarios": 4000}
    assert structcredit.portfolio(frames["book"], **options).expected_loss == pytest.approx(loss)
    stressed = structcredit.stress(Shock(equity=-0.1), portfolio=frames["book"], **options)
    assert stressed.before["expected_loss"] == pytest.approx(loss)


def test_a_former_ticker_reaches_the_book_and_the_defaults(filled, out):
    book = pd.read_csv(filled.files["book"]).replace({"ticker": {"SIM001": "A", "SIM004": "B"}})
    book.loc[0, "exposure"] = 60
    book.loc[len(book)] = ["SIM001", 40, 0.5]
    defaults = pd.read_csv(filled.files["defaults"]).replace({"ticker": {"SIM003": "C"}})
    firms = pd.DataFrame({"ticker": NAMES[:5], "former_tickers": ["A", None, "C", "B", None]})

    def runs(**given):
        sources = filled.sources | {"max_failed_share": 1, "engine": "local"}
        return structcredit.run(date="2023-06-30", out=out, **sources, **given).notes

    runs(book=book, defaults=defaults)
    assert table(out, "book")["defaulted_loss"].iloc[-1] == 0
    for given in ({"universe": firms}, {}):
        runs(**given)
        for name in ("book", "monthly", "latest"):
            assert_same_figures(table(out, name), table(filled.out, name))
    loss = table(out, "book")["expected_loss"].iloc[-1]
    for source in ({"out": out}, {"panel": read_panel(out), "universe": firms}):
        result = structcredit.portfolio(book, defaults=defaults, scenarios=4000, **source)
        assert result.expected_loss == pytest.approx(loss) and result.defaulted_loss == 600
    validated = structcredit.validate_panel(
        defaults, out=out, horizons=[0.25], resamples=10, save=False
    )
    assert "SIM003" in set(validated.defaulters["ticker"])
    notes = runs(universe=firms[["ticker"]])
    assert "No longer counted as defaulted: SIM003." in notes


def test_a_default_under_a_reused_ticker_goes_to_the_firm_that_had_it_then():
    firms = pd.DataFrame({"ticker": ["NEW", "OLD"], "former_tickers": ["OLD", None]})
    firms["first_date"] = pd.to_datetime([None, "2023-01-01"])
    listed = pd.DataFrame({"ticker": "OLD", "default_date": ["2022-05-01", "2023-05-01"]})
    dates = read_default_dates(listed, firms, Settings(), [])
    assert dates.astype(str).to_dict() == {"NEW": "2022-05-01", "OLD": "2023-05-01"}


def test_a_default_before_the_first_date_was_another_firms(filled, out):
    firms = pd.DataFrame({"ticker": NAMES[:5], "first_date": "2022-01-01", "industry": "Toys"})
    firms.to_csv(out / "universe.csv", index=False)
    (out / "old.csv").write_text("ticker,date\nSIM001,2021-05-01\nSIM005,2022-05-01\n")
    run(filled, out, universe=out / "universe.csv", defaults=out / "old.csv")
    firms = read_firms(out).set_index("ticker")
    assert list(firms["state"][["SIM001", "SIM005"]]) == ["active", "defaulted"]
    assert set(firms["industry"]) == {"Toys"} and (firms["first_date"] == "2023-02-01").all()


def test_removed_firms_leave_the_tables_but_stay_in_the_book(filled, out):
    structcredit.remove(["SIM001", "SIM004", "SIM005"], out=out)
    assert set(table(out, "monthly")["ticker"]) == {"SIM002", "SIM003"}
    # The panel now ends with SIM002's last price.
    assert list(read_firms(out)["state"]) == ["active", "not_priced"]
    assert list(table(out, "latest")["active"]) == [True, False]
    assert table(out, "book")["missing_exposure"].iloc[-1] == 6300 - 600
    structcredit.remove(["SIM002", "SIM003"], out=out)
    assert not [name for name in TABLES if (out / f"{name}.parquet").exists()]


def test_a_replacement_with_another_horizon_gives_the_book_no_pd(filled, out):
    filled.backfill("2023-04-03", "2023-04-28", out=str(out), horizon=2, replace=True)
    book = table(out, "book")
    assert len(book) == 20 and list(book["expected_loss"].fillna(-1).unique()) == [-1, 400]
    assert set(table(out, "monthly")["date"].astype(str)) == {"2023-04-28"}


@pytest.mark.parametrize("sample", ["format_1", "format_2"])
def test_an_older_folder_gains_the_tables(desk, sample):
    shutil.copytree(Path(__file__).with_name(sample), desk.out)
    old = read_firms(desk.out)
    assert old["state"].isna().all()
    desk.run(tickers=["SIM001"], defaults=write_defaults(desk, {"SIM002": "2023-06-15"}))
    firms = read_firms(desk.out)
    assert list(firms["ticker"]) == list(old["ticker"])
    assert list(firms["state"][:2]) == ["active", "defaulted"]
    assert list(table(desk.out, "latest")["active"]) == list(firms["state"] == "active")
    assert list(table(desk.out, "monthly").groupby("ticker")["state"].last()) == list(
        firms["state"]
    )


@pytest.mark.parametrize(
    ("setting", "text", "words"),
    [
        ("book", "ticker,exposure,lgd\nA,1,45", "row 2.*lgd"),
        ("defaults", "ticker,default_date\nA,", "row 2.*default_date"),
    ],
)
def test_a_bad_file_stops_the_run_before_it_makes_a_folder(filled, tmp_path, setting, text, words):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        filled.run(out=str(tmp_path / "out"), **{setting: tmp_path / "bad.csv"})
    assert not (tmp_path / "out").exists()


def test_the_manuals_migration_matrix_agrees_with_a_count_from_the_panel(demo_out):
    page = (Path(__file__).parents[2] / "docs/bi.md").read_text()
    queries = re.findall(r"```sql\n(.*?)```", page.replace("data/demo", str(demo_out)), re.DOTALL)
    watchlist, trends, matrix, book = (duckdb.sql(query).df() for query in queries)
    defaults = pd.read_csv(demo_out / "inputs/defaults.csv", index_col="ticker")["default_date"]
    assert len(watchlist) == 20 and not watchlist["ticker"].isin(defaults.index).any()
    assert len(trends) == 48 * 8 and book["defaulted_loss"].iloc[-1] > 0

    def ratings(year):
        rows = read_panel(demo_out, start=f"{year}-12-29", end=f"{year}-12-31")
        found = rows.groupby("ticker")["implied_rating"].last().to_dict()
        return found | dict.fromkeys(defaults.index[defaults < f"{year + 1}"], "defaulted")

    ends = [ratings(year) for year in range(2021, 2025)]
    moves = pd.Series(
        (rating, later[ticker])
        for earlier, later in pairwise(ends)
        for ticker, rating in earlier.items()
        if rating != "defaulted"
    )
    found = matrix.set_index(["from_rating", "to_rating"])["firms"].to_dict()
    assert found == moves.value_counts().to_dict() and "defaulted" in set(matrix["to_rating"])


def test_the_loss_rises_and_stays_when_silicon_valley_bank_fails(shared, tmp_path):
    data, tickers = shared / "data/us-panel", ["F", "JNJ", "SIVB"]
    files = [data / f"prices/daily_{year}.parquet" for year in (2022, 2023)]
    prices = pd.concat(pd.read_parquet(each, filters=[("ticker", "in", tickers)]) for each in files)
    book = pd.DataFrame({"ticker": tickers, "exposure": 100, "lgd": 0.6})
    structcredit.backfill(
        start="2023-03-01",
        end="2023-03-31",
        out=str(tmp_path),
        engine="local",
        prices=prices,
        balance_sheets=pd.read_csv(data / "balance_sheets.csv").query("ticker in @tickers"),
        rates=0.045,
        book=book,
        defaults=data / "defaults_sourced.csv",
    )
    loss = table(tmp_path, "book").astype({"date": str}).set_index("date")["expected_loss"]
    assert loss[:"2023-03-08"].max() < 5 < loss["2023-03-09"] < 60 < loss["2023-03-10":].min()
    result = structcredit.portfolio(book, out=tmp_path, scenarios=4000)
    assert result.expected_loss == pytest.approx(loss["2023-03-31"]) and result.defaulted_loss == 60
