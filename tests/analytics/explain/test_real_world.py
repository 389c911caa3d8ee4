"""The trace of the real-world PD and the rating, the flags, and the result's other forms."""

import math
from datetime import date, datetime
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from structcredit import InputError, read_panel
from structcredit.analytics.explain import DRIVERS, explain
from structcredit.analytics.explain._attribution import split_pd_change
from structcredit.analytics.explain._rerun import rerun_kmv
from structcredit.core import FLAGS, MODEL_FLAGS
from structcredit.scoring import NOTCHES, stored_scorer
from structcredit.store import read_settings
from tests.analytics.explain.test_explain import distance

FORMAT_1 = Path(__file__).parents[2] / "store" / "format_1_with_map"


def test_the_kmv_point_is_current_liabilities_and_half_the_rest(small_out):
    result = explain("PLAIN", out=small_out)
    terms = result.kmv.default_point_terms.set_index("line")["counted"] / 1.3e6
    expected = {"current_liabilities": 1200, "non_current_liabilities": 900}
    assert terms.to_dict() == pytest.approx(expected)
    last = result.kmv.rerun.rounds.iloc[-1]
    assert last["next_asset_vol"] == pytest.approx(result.row["asset_vol_kmv"], rel=1e-6)
    assert last["asset_value"] == pytest.approx(result.row["asset_value_kmv"], rel=1e-6)


def test_the_kmv_trace_keeps_its_own_settings(backfill, small_out):
    out = backfill(method="naive", window=140, horizon=2, long_term_weight=1)
    other, usual = (explain("HALF", out=each) for each in (out, small_out))
    assert other.kmv.rerun.matches_stored
    assert other.kmv.rerun.n_returns == 252
    for name in ("kmv_default_point", "kmv_rounds", "kmv_distance_change"):
        pd.testing.assert_frame_equal(other.tables()[name], usual.tables()[name])
    assert other.real_world.change.total != usual.real_world.change.total
    assert next(iter(other.headline())) == "2-year PD, real-world"


def test_rows_from_before_the_kmv_point_do_not_serve_its_rerun(small_out):
    rows = read_panel(small_out, tickers="PLAIN")
    rows.loc[rows["date"] < "2023-10-01", "default_point_kmv"] = np.nan
    assert rerun_kmv(rows, read_settings(small_out)) is None


def test_the_terms_give_the_stored_pd_and_rating(small_out):
    result = explain("PLAIN", out=small_out)
    real, row = result.real_world, result.row
    score = real.pd_terms["contribution"].sum()
    probability = real.floor + (real.cap - real.floor) / (1 + math.exp(-score))
    assert probability == pytest.approx(row["pd_empirical"], rel=1e-6)
    assert NOTCHES[round(real.rating_terms["contribution"].sum())] == row["implied_rating_notch"]


def test_the_change_in_pd_is_the_mean_over_every_order_of_its_drivers(small_out):
    change = explain("PLAIN", out=small_out, since="2023-12-29").real_world.change
    scorer = stored_scorer(read_settings(small_out))
    stored = read_panel(small_out, tickers="PLAIN").set_index("date")["pd_empirical"]
    assert (change.pd_before, change.total) == (
        stored["2023-12-29"],
        stored.iloc[-1] - stored["2023-12-29"],
    )

    @cache
    def probability(values):
        equity, *_, non_current, size_unit = values
        size, leverage = math.log(equity / size_unit), non_current / (non_current + equity)
        return float(scorer.pd(distance(*values[:4]), size, leverage=leverage))

    effects = np.zeros(6)
    for order in permutations(range(6)):
        values = change.parts["before"].tolist()
        for driver in order:
            without = probability(tuple(values))
            values[driver] = change.parts["after"][driver]
            effects[driver] += (probability(tuple(values)) - without) / 720
    np.testing.assert_allclose(change.parts["contribution"], effects, rtol=1e-5)


def test_a_pd_that_another_model_gave_is_not_split(small_out):
    rows = read_panel(small_out, tickers="PLAIN", start="2024-06-03")
    before, after = rows.iloc[0].copy(), rows.iloc[-1]
    how = {"scorer": stored_scorer(read_settings(small_out)), "method": "iterative", "horizon": 1}
    assert split_pd_change(before, after, **how)
    before["pd_empirical"] *= 2
    assert split_pd_change(before, after, **how) is None


def test_the_real_world_pd_leads_and_extrapolation_is_marked(small_out, cli):
    _, probability, rating, *_ = cli("explain", "BANK", "--out", small_out).out.splitlines()
    assert "1-year PD, real-world" in probability
    assert "Implied rating" in rating
    assert all("extrapolated_financial" in line for line in (probability, rating))
    assert "extrapolated" not in cli("explain", "PLAIN", "--out", small_out).out


def test_a_firm_with_liabilities_but_no_borrowings_is_traced_too(small_out):
    result = explain("CASH", out=small_out)
    assert (result.status, result.change) == ("no_debt", None)
    assert result.kmv.rerun.matches_stored
    assert result.real_world.change.pd_before > 0


def test_a_users_map_is_traced_on_mertons_distance(mapped_out, cli):
    result = explain("PLAIN", out=mapped_out)
    real = result.real_world
    assert real.pd_empirical == pytest.approx(0.3 * 0.001 ** (result.row[real.distance] / 10))
    assert real.change.parts["driver"].tolist() == list(DRIVERS)
    assert real.change.parts["before"].tolist() == result.change.parts["before"].tolist()
    printed = cli("explain", "PLAIN", "--out", mapped_out).out
    assert printed.index("From your own map") < printed.index("== Merton's")


def test_without_a_model_it_says_why_there_is_no_real_world_pd(unscored_out, cli):
    result = cli("explain", "PLAIN", "--out", unscored_out)
    assert "PD, real-world" not in result.out
    assert "because pd_map is none" in result.out
    assert cli("explain", "PLAIN", "--out", unscored_out, "--json").json["real_world"] is None


def test_a_format_1_folder_is_traced_through_its_map(cli):
    row = read_panel(FORMAT_1).query("status == 'ok'").iloc[-1]
    found = cli("explain", row["ticker"], "--out", FORMAT_1, "--json").json
    assert found["kmv"] is None
    assert found["real_world"]["pd_empirical"] == row["pd_empirical"]
    assert found["real_world"]["rating"] == row["implied_rating"]
    assert "your own map" in cli("explain", row["ticker"], "--out", FORMAT_1).out


def test_each_flag_has_its_severity_meaning_and_remedy(small_out, cli):
    printed = cli("explain", "<SCRIPT>", "--out", small_out).out
    assert "bad_current_liabilities" in printed.split("Serious data flags")[1].splitlines()[0]
    assert printed.index("(serious)") < printed.index("(minor)")
    for ticker in ("<SCRIPT>", "BANK", "HALF"):
        details = explain(ticker, out=small_out).flag_details
        assert len(details)
        for flag in details.itertuples():
            assert (flag.severity, flag.meaning, flag.remedy) == (FLAGS | MODEL_FLAGS)[flag.flag]


def test_the_export_has_every_table_with_numbers_as_numbers(small_out, cli, tmp_path):
    assert cli("explain", "PLAIN", "--out", small_out, "--export", "long.xlsx").status == 0
    long = pd.read_excel(tmp_path / "long.xlsx", engine="openpyxl")
    result = explain("PLAIN", out=small_out)
    assert set(long["table"]) == {"row", *result.tables()}
    cells = long.query("table in ('row', 'inputs')").fillna({"item": ""})
    cells = cells.set_index(["table", "item", "field"])
    assert cells.at[("row", "", "pd_empirical"), "value"] == pytest.approx(
        result.row["pd_empirical"]
    )
    assert cells.at[("inputs", "long_term_debt", "value"), "value"] == pytest.approx(2080e6)
    assert cells.at[("inputs", "long_term_debt", "date"), "text"] == "2024-03-31"
    parts = long.query("table == 'pd_change' and field == 'contribution'")["value"]
    assert parts.sum() == pytest.approx(result.real_world.change.total)


@pytest.mark.parametrize("ticker", ["<SCRIPT>", "DARK", "CASH"])
def test_a_notebook_shows_it_with_users_text_as_text(small_out, ticker):
    result = explain(ticker, out=small_out)
    page = result._repr_html_()
    assert "<script" not in page.lower()
    assert ">nan<" not in page.lower()
    assert all(text in page and text in repr(result) for text in result.headline().values())


@pytest.mark.parametrize(
    "day", ["2024-05-15", date(2024, 5, 15), datetime(2024, 5, 15, 9), pd.Timestamp("2024-05-15")]
)
def test_a_day_is_text_or_a_date(small_out, day):
    assert explain("PLAIN", day, out=Path(small_out)).date == date(2024, 5, 15)
    assert explain("PLAIN", out=small_out, since=day).change.since == date(2024, 5, 15)


@pytest.mark.parametrize(
    ("arguments", "message"), [({"since": "May"}, "is not a date"), ({"outt": "x"}, "mean 'out'")]
)
def test_mistakes_in_python_get_a_remedy(small_out, arguments, message):
    with pytest.raises(InputError, match=message):
        explain("PLAIN", out=small_out, **arguments)
