"""Books and stress on the shipped model, on a small simulated panel."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import logit
from scipy.stats import norm

from structcredit import InputError, read_panel
from structcredit.analytics import Shock
from structcredit.analytics.portfolio import portfolio, premium
from structcredit.analytics.stress import contagion, stress
from structcredit.cli._app import main
from structcredit.scoring import NOTCHES, PdModel
from structcredit.store import read_settings

# In billions: equity, short-term debt, long-term debt, current liabilities, total liabilities.
FIRMS = {
    "WEAK": (0.3, 0.5, 1, 0.8, 2.5),
    "SOUND": (20, 1, 4, 3, 10),
    "TRADE": (0.5, 0, 0, 0.9, 1.2),  # owes its suppliers, and no lender
    "BANK": (5, 5, 10, np.nan, 60),
    "NEW": (1, 0.2, 0.5, 0.4, 1),  # enough returns for this panel's window, too few for KMV's
}
SCORED = sorted(FIRMS.keys() - {"NEW"})
BOOK = pd.DataFrame({"ticker": list(FIRMS), "exposure": 100, "lgd": 0.5})


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("books"), np.random.default_rng(1)
    days = pd.bdate_range("2023-10-02", "2024-06-28")
    walks = np.exp(random.normal(0, 0.035, (len(days), len(FIRMS))).cumsum(axis=0))
    caps = pd.DataFrame(walks / walks[-1] * [1e9 * f[0] for f in FIRMS.values()], days, FIRMS)
    caps.loc[:"2024-03-01", "NEW"] = np.nan
    caps = caps.rename_axis(index="date", columns="ticker").stack().dropna()
    pd.DataFrame({"market_cap": caps, "price": caps / 1e7}).to_csv(folder / "prices.csv")
    lines = ["short_term_debt", "long_term_debt", "current_liabilities", "total_liabilities"]
    sheets = 1e9 * pd.DataFrame([f[1:] for f in FIRMS.values()], list(FIRMS), lines)
    sheets = sheets.assign(period_end="2023-06-30", is_financial=sheets.index == "BANK")
    sheets.rename_axis("ticker").to_csv(folder / "sheets.csv")

    def make(*flags):
        out = tmp_path_factory.mktemp("out")
        files = ["--prices", folder / "prices.csv", "--balance-sheets", folder / "sheets.csv"]
        usual = "backfill --engine local --rates 0.04 --min-returns 60 --start 2024-06-24"
        with pytest.raises(SystemExit) as stop:
            main(
                [
                    *usual.split(),
                    *map(str, [*files, "--end", days[-1].date(), "--out", out, *flags]),
                ]
            )
        assert not stop.value.code
        return out

    return make


@pytest.fixture(scope="module")
def out(make):
    return make()


@pytest.fixture(scope="module")
def frame(out):
    """As a user has it after a merge or a trip through a file: without `attrs`."""
    rows = read_panel(out)
    rows.attrs.clear()
    return rows


def last(rows):
    return rows.drop_duplicates("ticker", keep="last").set_index("ticker")


def firms(*arguments, **options):
    return stress(*arguments, **options).firms.set_index("ticker").sort_index()


@pytest.mark.parametrize("flags", [(), ("--horizon", 3, "--method", "naive")])
def test_with_no_shock_the_pd_and_rating_are_the_stored_ones(make, flags):
    out = make(*flags)
    rows = read_panel(out)
    rows.attrs.clear()
    stored = last(rows).loc[SCORED]
    for found in (firms(Shock(), out=out), firms(Shock(), rows)):
        assert list(found["pd_after"]) == list(found["pd_before"])
        assert list(found["pd_after"]) == pytest.approx(list(stored["pd_empirical"]), 1e-9)
        assert list(found["implied_rating_notch_after"]) == list(stored["implied_rating_notch"])


def test_a_fall_in_equity_moves_distance_and_size_even_without_borrowings(frame):
    row, found = last(frame).loc["TRADE"], firms(Shock(equity=-0.6), frame).loc["TRADE"]
    assert row["status"] == "no_debt"
    point, vol = 1.05e9, row["asset_vol_kmv"]

    def d2(assets):
        return (np.log(assets / point) + 0.04 - vol**2 / 2) / vol

    def equity(assets):
        return assets * norm.cdf(d2(assets) + vol) - point * np.exp(-0.04) * norm.cdf(d2(assets))

    distance = d2(brentq(lambda assets: equity(assets) - 0.2e9, 1e7, 1e11))
    assert found["distance_to_default_kmv_after"] == pytest.approx(distance)
    right = PdModel.shipped("shipped-2").pd(distance, row["size"] + np.log(0.4), leverage=0.3 / 0.5)
    assert found["pd_after"] == pytest.approx(right) and right > 2 * found["pd_before"]


SHOCKS = st.fixed_dictionaries(
    {
        "assets": st.floats(-0.5, 0),
        "equity": st.floats(-0.45, 0),
        "debt": st.floats(0, 1),
        "rate": st.floats(0, 0.1),
        "volatility": st.floats(0, 1),
    }
)


@settings(max_examples=8)
@given(SHOCKS, st.sampled_from(["assets", "equity", "debt", "rate", "volatility"]))
def test_a_worse_shock_is_never_safer(frame, sizes, worse):
    mild = firms(Shock(**sizes), frame)
    harsh = firms(Shock(**sizes | {worse: 2 * sizes[worse]}), frame)
    assert (harsh["pd_after"] >= mild["pd_after"] * (1 - 1e-9)).all()
    notches = [each["implied_rating_notch_after"].map(NOTCHES.index) for each in (harsh, mild)]
    assert (notches[0] >= notches[1]).all()


def test_a_firm_that_is_wiped_out_is_at_the_cap(frame):
    result = stress(Shock(assets=-1), frame)
    assert list(result.firms["pd_after"]) == pytest.approx([PdModel.shipped().cap] * 4)
    assert any("4 of the firms end there" in note for note in result.notes)


@pytest.mark.parametrize("own", [np.nan, 0.02])
def test_the_fall_to_the_target_reaches_it(frame, own):
    options = {"portfolio": BOOK[:4].assign(pd=own), "target_pd": 0.08, "scenarios": 4000}
    falls = firms(Shock(), frame, **options)["equity_fall_to_target"]
    shocks = [Shock(ticker=ticker, equity=-fall) for ticker, fall in falls.items()]
    assert list(firms(shocks, frame, **options)["pd_after"]) == pytest.approx([0.08] * 4)


def test_a_books_own_odds_move_as_the_models_do(frame):
    shock = Shock(equity=-0.3, volatility=0.2)
    model, own = firms(shock, frame), firms(shock, frame, portfolio=BOOK.assign(pd=0.01))
    change = logit(model["pd_after"]) - logit(model["pd_before"])
    assert list(logit(own["pd_after"][SCORED]) - logit(0.01)) == pytest.approx(list(change))
    assert (own["pd_after"]["NEW"], own["stressed"]["NEW"]) == (0.01, False)


def test_a_name_with_only_mertons_pd_is_listed_and_never_mixed_in(out, frame):
    assert last(frame)["pd"]["NEW"] > 0
    loss = 50 * last(frame)["pd_empirical"].sum()
    plain, stressed = portfolio(BOOK, out=out), stress(Shock(), out=out, portfolio=BOOK)
    assert (plain.expected_loss, stressed.after["expected_loss"]) == pytest.approx((loss, loss))
    for result in (plain, stressed, stress(Shock(), out=out)):
        assert "real-world, from the shipped model" in result.pd_description
        (row,) = result.missing.itertuples()
        assert row.ticker == "NEW" and "126 daily returns" in row.reason
    with pytest.raises(InputError, match="126 daily returns"):
        premium(ticker="NEW", out=out)
    assert "risk-neutral" in premium(ticker="NEW", out=out, pd_column="pd").pd_description


def test_a_horizon_that_the_model_lacks_takes_mertons_pd_and_says_why(make):
    result = stress(Shock(), out=make("--horizon", 5))
    assert result.pd_column == "pd" and "horizon_not_fitted" in result.notes[0]


def test_a_bank_is_marked_as_extrapolated_only_with_the_real_world_pd(cli, out, write):
    book = write("b.csv", "ticker,exposure,lgd", "BANK,1,1", "SOUND,1,1")
    zero = write("s.toml", "[[shock]]")
    for command in (["portfolio", book], ["stress", zero], ["premium", "--ticker", "BANK"]):
        shown = cli(*command, "--out", out)
        assert "extrapolated_financial" in shown.out
        assert "BANK (extrapolated_financial)" in shown.err
        starred = [line.split()[0] for line in shown.out.splitlines() if "*" in line.split()[1:]]
        assert starred == ["BANK"] * (command[0] != "premium")
        merton = cli(*command, "--out", out, "--pd-column", "pd")
        assert "risk-neutral" in merton.out and "extrapolated" not in merton.out + merton.err


def test_a_frame_gives_what_its_folder_does_and_is_not_changed(out, frame):
    debts = pd.DataFrame({"debtor": ["WEAK"], "creditor": "BANK", "amount": 1e8})
    shuffled = frame.sample(frac=1, random_state=0).set_index(["ticker", "date"])
    kept = shuffled.copy(), BOOK.copy()
    for call in (
        lambda **panel: portfolio(BOOK, **panel).contributions,
        lambda **panel: stress(Shock(debt=0.3), portfolio=BOOK, **panel).firms,
        lambda **panel: contagion(debts, scenario=Shock(assets=-0.3), **panel).firms,
    ):
        day = "2024-06-26"
        pd.testing.assert_frame_equal(call(panel=shuffled, date=day), call(out=out, date=day))
    assert shuffled.equals(kept[0]) and BOOK.equals(kept[1])


def test_a_frames_sectors_come_from_its_attrs_or_a_column(frame):
    noted = frame.copy()
    noted.attrs["sectors"] = {"BANK": "Banks"}
    for panel in (noted, frame.assign(sector=frame["ticker"].map({"BANK": "Banks"}))):
        found = firms(Shock(sector="banks", equity=-0.5), panel)
        assert list(found.index[found["pd_after"] > found["pd_before"]]) == ["BANK"]
    with pytest.raises(InputError, match="have no sectors"):
        stress(Shock(sector="banks"), frame)


def test_a_frame_is_stressed_only_through_the_model_that_made_it(make, write):
    table = write("map.csv", "distance_to_default,pd", "0,0.3", "9,0.0003")
    out = make("--pd-map", table)
    rows, shock = read_panel(out), Shock(equity=-0.3)
    rows.attrs.clear()
    with pytest.raises(InputError, match="Give the `pd_map`"):
        stress(shock, rows)
    right = firms(shock, out=out)
    pd.testing.assert_frame_equal(firms(shock, rows, pd_map=table), right)
    rows.attrs["settings"] = read_settings(out)
    pd.testing.assert_frame_equal(firms(shock, rows), right)


def test_a_frame_that_is_no_panel_is_refused(make, frame):
    longer = read_panel(make("--horizon", 2))
    longer.attrs.clear()
    for rows, words in (
        (frame[["date", "ticker", "pd"]], "lacks the columns status"),
        (frame[:0], "no rows"),
        (pd.concat([frame, frame[:1]]), "twice"),
        (longer, "for 2 years"),
        (pd.concat([frame[:5], longer[5:]]), "one horizon"),
    ):
        with pytest.raises(InputError, match=words):
            portfolio(BOOK, rows)


def test_a_panel_without_a_real_world_pd_gives_mertons(make, frame):
    first_format = frame.loc[:, :"rate_date"].assign(pd_empirical=np.nan)
    for panel in (first_format, make("--pd-map", "none")):
        found = stress(Shock(), panel, portfolio=BOOK)
        assert found.pd_column == "pd" and "risk-neutral" in found.pd_description
        assert found.after["expected_loss"] == pytest.approx(50 * last(frame)["pd"].sum())
