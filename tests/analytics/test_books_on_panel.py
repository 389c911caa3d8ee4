"""The commands on the demo's panel, and on small panels made from its inputs."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from structcredit import InputError, read_panel
from structcredit.analytics import Shock, equity_fall_to_distance, stress_firms
from structcredit.store._read import read_as_of


@pytest.fixture(scope="module")
def latest(demo_out):
    return read_as_of(demo_out).set_index("ticker")


@pytest.fixture(scope="module")
def live(latest):
    return latest[latest["date"] == latest["date"].max()]


@pytest.fixture(scope="module")
def dead(latest):
    return latest["date"].idxmin()


@pytest.fixture
def book(write, live, dead):
    rows = [f"{ticker},100,0.5" for ticker in [*live.index[:6], dead, "NOBODY"]]
    return write("book.csv", "ticker,exposure,lgd", *rows)


@pytest.fixture
def zero(write):
    return write("zero.toml", "[[shock]]", "equity = 0")


@pytest.fixture
def backfill(cli, demo_out, live):
    def backfill(*flags, tickers=6):
        inputs = demo_out / "inputs"
        outcome = cli(
            *(
                "backfill",
                *live.index[:tickers],
                "--engine",
                "local",
                "--rates",
                inputs / "rates.csv",
            ),
            *("--prices", inputs / "prices.parquet"),
            *("--balance-sheets", inputs / "balance_sheets.csv"),
            *("--start", "2024-12-30", "--end", "2024-12-31", *flags),
        )
        assert outcome.status == 0, outcome.err
        return read_as_of("data/output").set_index("ticker")

    return backfill


def test_portfolio_takes_current_pds_and_lists_the_rest(cli, demo_out, book, live):
    result = cli("portfolio", book, "--out", demo_out, "--json").json
    assert (result["pd_column"], result["date"]) == ("pd_empirical", "2024-12-31")
    assert result["expected_loss"] == pytest.approx(50 * live["pd_empirical"][:6].sum() + 50)
    (missing,) = result["missing"]
    assert missing["ticker"] == "NOBODY" and "not in the panel" in missing["reason"]
    assert (result["missing_exposure"], result["defaulted_loss"]) == (100, 50)
    # The simulated market's asset correlation is 0.25.
    assert np.mean([row["loading"] for row in result["contributions"]]) == pytest.approx(0.5, 0.15)


def test_the_column_and_the_day_can_be_chosen(cli, demo_out, write, live):
    first, second = live.index[:2]
    book = write("b.csv", "ticker,exposure,lgd,pd", f"{first},1,1,", f"{second},1,1,0.5")
    flags = ["portfolio", book, "--out", demo_out, "--correlation", 0.2, "--json", "--date"]
    result = cli(*flags, "2024-06-30", "--pd-column", "pd").json
    stored = read_panel(demo_out, tickers=first, start="2024-06-28", end="2024-06-28")["pd"][0]
    assert (result["date"], result["expected_loss"]) == ("2024-06-28", pytest.approx(0.5 + stored))
    assert {row["pd_source"] for row in result["contributions"]} == {"pd", "file"}
    for day in ("2019-01-01", "2025-06-30"):
        assert "Choose another --date" in cli(*flags, day).err


def test_a_panel_of_another_horizon_gives_no_one_year_pd(cli, backfill, book, live):
    backfill("--horizon", 2)
    for arguments in (["portfolio", book], ["premium", "--ticker", live.index[0]]):
        outcome = cli(*arguments)
        assert outcome.status == 2 and "for 2 years" in outcome.err


def test_a_row_without_estimates_gives_no_pd(cli, backfill, book):
    backfill("--window", 5000, "--min-returns", 5000)
    assert "status short_history on 2024-12-31" in cli("portfolio", book).err


@pytest.mark.parametrize("method", ["iterative", "mle", "two-equation", "naive"])
def test_a_zero_shock_recovers_the_stored_estimates(cli, backfill, zero, method):
    stored = backfill("--method", method, "--horizon", 2)
    for column in ("pd", "pd_physical"):
        firms = cli("stress", zero, "--pd-column", column, "--json").json["firms"]
        assert len(firms) == 6
        for firm in firms:
            row = stored.loc[firm["ticker"]]
            assert firm["pd_after"] == firm["pd_before"] == pytest.approx(row[column], 1e-9, 0)
            for name in ("equity", "asset_value", "asset_vol", "distance_to_default"):
                assert firm[f"{name}_after"] == pytest.approx(row[name], 1e-10)


@pytest.mark.parametrize("own_pds", [False, True])
def test_a_zero_shock_gives_the_portfolios_own_loss(cli, demo_out, book, zero, write, own_pds):
    if own_pds:
        head, *rows = book.read_text().split()
        rows = [f"{row},{'' if n % 2 else 0.01 * (n + 1)}" for n, row in enumerate(rows)]
        book = write("own.csv", f"{head},pd", *rows)
    stress = cli("stress", zero, "--portfolio", book, "--out", demo_out, "--json").json
    plain = cli("portfolio", book, "--out", demo_out, "--json").json
    assert stress["before"] == stress["after"]
    assert stress["missing"] == plain["missing"]
    for name in ("expected_loss", "value_at_risk", "expected_shortfall"):
        assert stress["after"][name] == pytest.approx(plain[name], 1e-6)


@pytest.mark.parametrize("column", ["pd", "pd_physical", "pd_empirical"])
def test_the_reported_fall_reaches_the_target(cli, demo_out, write, zero, column):
    flags = ["--out", demo_out, "--pd-column", column, "--target-pd", 0.1, "--json"]
    falls = {
        firm["ticker"]: firm["equity_fall_to_target"]
        for firm in cli("stress", zero, *flags).json["firms"][:20]
        if 0 < (firm["equity_fall_to_target"] or 0) < 0.99
    }
    shocks = [f"[[shock]]\nticker = '{ticker}'\nequity = {-fall}" for ticker, fall in falls.items()]
    firms = cli("stress", write("s.toml", *shocks), *flags).json["firms"]
    reached = [firm["pd_after"] for firm in firms if firm["ticker"] in falls]
    assert falls and reached == pytest.approx([0.1] * len(falls))


def test_a_map_is_stressed_at_the_new_distance(cli, backfill, write):
    backfill("--pd-map", write("map.csv", "distance_to_default,pd", "0,0.3", "30,0.0003"))
    result = cli("stress", write("s.toml", "[[shock]]", "equity = -0.4"), "--json").json
    assert "your own map" in result["pd_description"]
    for firm in result["firms"]:
        # A map's logarithm is linear between its points.
        assert firm["pd_after"] == pytest.approx(
            0.3 / 10 ** (firm["distance_to_default_after"] / 10)
        )
        assert firm["pd_after"] > firm["pd_before"] and firm["implied_rating_after"]


def test_an_empirical_pd_is_stressed_only_through_its_own_map(cli, backfill, zero, write):
    kept = write("kept.csv", "distance_to_default,pd", "0,0.2", "9,0.002")
    backfill("--pd-map", kept)
    kept.unlink()
    assert cli("stress", zero, "--json").json["pd_column"] == "pd_empirical"
    # In format 1, a run with another map left the firms that it did not cover as they were.
    table = pq.read_table(path := "data/output/latest.parquet")
    pds = pa.array([0.123, *table["pd_empirical"].to_pylist()[1:]])
    place = table.column_names.index("pd_empirical")
    pq.write_table(table.set_column(place, table.schema.field(place), pds), path)
    mixed = cli("stress", zero, "--json")
    assert mixed.json["pd_column"] == "pd" and "more than one map" in mixed.err
    assert cli("stress", zero, "--pd-column", "pd_empirical").status == 2


def test_contagion_starts_from_the_panels_net_worth(cli, demo_out, root, live):
    flags = ["contagion", root / "data/liabilities.csv", "--out", demo_out, "--json"]
    for firm in cli(*flags).json["firms"]:
        row = live.loc[firm["ticker"]]
        assert firm["equity"] == pytest.approx(row["asset_value"] * (1 - row["leverage"]))
    scenario = root / "config/scenarios/bank_losses.toml"
    result = cli(*flags, "--scenario", scenario, "--alpha", 0.8, "--beta", 0.9).json
    thin = [f["ticker"] for f in result["firms"] if live["leverage"][f["ticker"]] > 0.92]
    assert result["initial_defaults"] == thin and result["contagion_defaults"]


def test_contagion_refuses_delisted_firms_and_amounts_in_another_unit(
    cli, demo_out, write, live, dead
):
    first, second = live.index[:2]
    for row, words in ((f"{first},{dead},1", "last row"), (f"{first},{second},1e15", "unit")):
        outcome = cli("contagion", write("d.csv", "debtor,creditor,amount", row), "--out", demo_out)
        assert outcome.status == 2 and words in outcome.err


def test_default_cover(cli, demo_out, live, dead):
    row = live.iloc[0]
    flags = ["premium", "--out", demo_out, "--lgd", 0.6, "--json", "--ticker"]
    plain = cli(*flags, row.name.lower(), "--pd-column", "pd").json
    discounted = 0.6 * row["pd"] * np.exp(-row["risk_free_rate"])
    assert plain["default_cover_rate_on_line"] == pytest.approx(discounted)
    terms = ["--target-return", 0.1, "--target-sd", 0.2, "--safety-level", 50]
    loaded = cli(*flags, row.name, *terms).json
    assert loaded["expected_loss"] == pytest.approx(30 * row["pd_empirical"])
    unloaded = loaded["rate_on_line"] - loaded["risk_load"] / 50
    assert unloaded == pytest.approx(loaded["default_cover_rate_on_line"])
    assert "last row" in cli(*flags, dead).err


def test_every_command_names_flagged_and_stale_firms(cli, backfill, write, zero):
    odd, routine, late = backfill(tickers=3).index
    path = "data/output/latest.parquet"
    table = pq.read_table(path)
    flags = ["debt_part_missing,possible_split", "debt_from_liabilities", None]
    days = table["date"].to_pylist()
    for name, values in (("flags", flags), ("date", [*days[:2], days[2].replace(day=23)])):
        field = table.schema.field(name)
        table = table.set_column(
            table.column_names.index(name), field, pa.array(values, field.type)
        )
    pq.write_table(table, path)

    book = write("b.csv", "ticker,exposure,lgd", *(f"{name},1,1" for name in (odd, routine, late)))
    debts = write("d.csv", "debtor,creditor,amount", f"{odd},{routine},1", f"{late},{odd},1")
    for command, key in (
        (["portfolio", book], "contributions"),
        (["stress", zero], "firms"),
        (["stress", zero, "--portfolio", book], "firms"),
        (["contagion", debts], "firms"),
    ):
        shown = cli(*command)
        notes = shown.err
        marked = [line.split()[0] for line in shown.out.splitlines() if "! " in line[1:]]
        assert marked == [odd]
        assert f"flagged for {odd} (possible_split), so" in notes
        assert f"used, for {late} (2024-12-23)." in notes
        rows = cli(*command, "--json").json[key]
        assert {row["ticker"]: row["flags"] for row in rows}[odd] == flags[0]
    cover = {name: cli("premium", "--ticker", name, "--json") for name in (odd, routine, late)}
    assert cover[odd].json["flags"] == flags[0] and "(possible_split)" in cover[odd].err
    assert "(2024-12-23)" in cover[late].err and "flagged" not in cover[routine].err


def test_stress_counts_delisted_firms_and_lists_them_only_in_json(cli, demo_out, zero, dead):
    missing = cli("stress", zero, "--out", demo_out, "--json").json["missing"]
    stopped = [row["ticker"] for row in missing if "last row" in row["reason"]]
    outcome = cli("stress", zero, "--out", demo_out, "--top", 300)
    assert dead in stopped and dead not in outcome.out
    assert f"no longer trading: {len(stopped)} firms" in outcome.err


def test_a_files_one_year_pd_is_not_stressed_at_another_horizon(cli, backfill, write, zero):
    book = write("b.csv", "ticker,exposure,lgd,pd", f"{backfill('--horizon', 2).index[0]},1,1,0.1")
    outcome = cli("stress", zero, "--portfolio", book)
    assert outcome.status == 2 and "are for one year" in outcome.err


@pytest.mark.parametrize("method", ["iterative", "naive"])
def test_rows_of_another_horizon_are_refused_in_python(backfill, method):
    rows = backfill("--method", method, "--horizon", 5).reset_index()
    for left_out in ([], ["leverage", "ticker"], ["distance_to_default"]):
        firms = rows.drop(columns=left_out)
        for function, argument in ((stress_firms, [Shock()]), (equity_fall_to_distance, 1)):
            with pytest.raises(InputError, match="own horizon="):
                function(firms, argument)
    before = stress_firms(rows.select_dtypes("number").round(5), [], horizon=5).before
    assert list(before["pd"]) == pytest.approx(list(rows["pd"]), abs=1e-4)


def test_contagion_says_who_is_insolvent_before_any_shock(cli, backfill, write):
    # Over a long horizon, shares keep their value on assets that are well below the debt.
    leverage = backfill("--horizon", 30, "--rates", 0, tickers=40)["leverage"]
    sunk, sound = leverage.idxmax(), leverage.idxmin()
    assert leverage[sunk] > 1 > leverage[sound]
    outcome = cli(
        "contagion", write("d.csv", "debtor,creditor,amount", f"{sunk},{sound},1"), "--json"
    )
    assert outcome.json["initial_defaults"] == [sunk]
    assert f"leverage above 1: {sunk}." in outcome.err


def test_contagion_refuses_amounts_in_another_currency_than_the_panels(cli, demo_out, write, live):
    debts = write("d.csv", "debtor,creditor,amount,currency", f"{','.join(live.index[:2])},1,JPY")
    outcome = cli("contagion", debts, "--out", demo_out)
    assert outcome.status == 2 and "JPY and USD" in outcome.err
