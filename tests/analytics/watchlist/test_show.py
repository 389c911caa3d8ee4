"""`show` on made-up estimates."""

import numpy as np
import pandas as pd
import pytest

from structcredit.analytics.watchlist import show
from structcredit.core import InputError
from tests.analytics.alerts.panels import DAYS, firm, store

SECTORS = dict.fromkeys(["UP", "MID", "TIE", "LOW", "NONE", "DEAD"], "Energy") | {"BANK": "Finance"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The last day is Friday 24 March 2023. UP's PD gains a tenth of a point each day."""
    out = tmp_path_factory.mktemp("watchlist")
    store(
        out,
        firm(
            "UP",
            pd_empirical=list(np.arange(60) / 1000),
            distance_to_default=list(9 - np.arange(60) / 10),
        ),
        firm("MID", pd_empirical=0.02, distance_to_default=1.0, flags="debt_part_missing"),
        firm("TIE", pd_empirical=0.02, distance_to_default=2.0, flags="vendor_a,vendor_b"),
        firm("LOW"),
        firm("NONE", pd_empirical=np.nan, model_flags="kmv_not_estimated"),
        firm("DEAD", 10, pd_empirical=0.5),
        firm("BANK", pd_empirical=0.003, model_flags="extrapolated_financial"),
        sectors=SECTORS,
    )
    return out


def test_firms_are_ranked_by_real_world_pd_and_placed_among_trading_peers(out):
    rows = show(out=out).set_index("ticker")
    assert list(rows.index) == ["UP", "MID", "TIE", "BANK", "LOW", "NONE"]
    assert rows["sector_percentile"].dropna().to_dict() == {
        "UP": 100,
        "MID": 50,
        "TIE": 50,
        "LOW": 0,
    }
    assert show("mid", out=out)["sector_percentile"][0] == 50
    assert "no longer trading: 1 firm." in rows.attrs["notes"][0]


def test_changes_are_over_a_calendar_week_and_month(out):
    row = show("UP", out=out).iloc[0]
    # 24 February is twenty trading days before.
    assert [row["pd_change_week"], row["pd_change_month"]] == pytest.approx([0.005, 0.02])
    assert [row["distance_change_week"], row["distance_change_month"]] == pytest.approx([-0.5, -2])
    assert show("UP", DAYS[3], out=out)["pd_change_week"].isna().all()


def test_a_history_has_what_each_day_would_have_shown(out):
    history = show(["UP", "LOW"], start=DAYS[35], end=DAYS[40], out=out)
    assert list(history["ticker"]) == ["LOW"] * 6 + ["UP"] * 6
    for place in (1, 10):
        row = history.iloc[place]
        pd.testing.assert_series_equal(
            row, show(row["ticker"], row["date"], out=out).iloc[0], check_names=False
        )


def test_a_change_of_model_is_no_change_in_pd(tmp_path):
    store(tmp_path, firm())
    store(tmp_path, firm(pd_empirical=0.002), since="2023-03", pd_odds_scale=2)
    row = show(out=tmp_path).iloc[0]
    assert row["pd_change_week"] == 0 and np.isnan(row["pd_change_month"])


def test_filters_count_what_they_leave_out(out):
    rows = show(out=out, sector="energy", min_pd=0.01, max_pd=0.03)
    assert list(rows["ticker"]) == ["MID", "TIE"] and set(rows["sector_percentile"]) == {50}
    assert [note.partition(": ")[2] for note in rows.attrs["notes"][1:]] == [
        "1 of 6 rows.",
        "1 of 5 rows.",
        "2 of 4 rows.",
    ]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"sector": "Enrgy"}, "Energy, Finance"),
        ({"min_pd": 5}, "Write 5% as 0.05"),
        ({"min_pd": 0.2, "max_pd": 0.1}, "Swap"),
        ({"date": "2023-03-01", "start": "2023-02-01"}, "not both"),
        ({"start": "2023-03-01", "end": "2023-02-01"}, "Swap"),
        ({"start": "2024-03-01"}, "runs from 2023-01 to 2023-03"),
        ({"date": "2020-03-01"}, "runs from 2023-01 to 2023-03"),
        ({"min_pb": 0.1}, "min_pb"),
    ],
)
def test_mistakes(out, asked, message):
    with pytest.raises(InputError, match=message):
        show(out=out, **asked)


def test_the_table_marks_suspect_rows_and_fits_a_terminal(out, cli, tmp_path):
    outcome = cli("show", "--out", out, "--top", 4, "--export", tmp_path / "all.csv")
    lines = {line.split()[0]: line for line in outcome.out.splitlines()}
    assert " ! " in lines["TIE"] and "vendor_a +1" in lines["TIE"] and "!" not in lines["MID"]
    assert " * " in lines["BANK"] and "extrapolated_financial" in lines["*"]
    assert lines["Ticker"].split()[1:3] == ["PD", "Rating"] and "Risk-neutral" in lines["Ticker"]
    assert "+0.50" in lines["UP"] and max(map(len, lines.values())) <= 100
    assert "The 4 riskiest of 6" in outcome.out and len(pd.read_csv(tmp_path / "all.csv")) == 6
    assert "No row passes" in cli("show", "--out", out, "--min-pd", 0.9).out


def test_a_panel_with_no_real_world_pd_is_ranked_by_distance(tmp_path, cli):
    blank = dict.fromkeys(["pd_empirical", "implied_rating", "implied_rating_notch"])
    blank |= {"model_flags": "pd_model_off"}
    firms = firm("A", **blank), firm("B", distance_to_default=1.0, **blank)
    store(tmp_path, *firms, sectors={"A": "X", "B": "X"}, pd_map="none")
    assert show(out=tmp_path)[["ticker", "sector_percentile"]].values.tolist() == [
        ["B", 100],
        ["A", 0],
    ]
    assert "Rating" not in cli("show", "--out", tmp_path).out
    with pytest.raises(InputError, match="no real-world PD to filter by"):
        show(out=tmp_path, min_pd=0.1)


def test_a_rating_is_marked_where_the_horizon_has_no_pd(tmp_path, cli):
    why = {"pd_empirical": np.nan, "model_flags": "horizon_not_fitted"}
    bank = why | {"model_flags": "extrapolated_financial,horizon_not_fitted"}
    store(tmp_path, firm("BANK", **bank), firm("MILL", **why), horizon=5)
    outcome = cli("show", "--out", tmp_path)
    lines = {line.split()[0]: line for line in outcome.out.splitlines()}
    assert " * " in lines["BANK"] and "*" not in lines["MILL"]
    assert lines["*"].endswith(": extrapolated_financial.")
    assert "Use one of those for --horizon" in outcome.err


def test_the_age_of_the_balance_sheet_is_in_every_form_of_the_table(tmp_path, cli):
    old = firm("OLD", balance_sheet_date=pd.Timestamp("2022-09-30"))
    store(tmp_path, old, firm("NONE", balance_sheet_date=pd.NaT, pd_empirical=np.nan))
    # From 30 September to 24 March: 31 + 30 + 31 + 31 + 28 + 24 days.
    assert show(out=tmp_path)["balance_sheet_age_days"].tolist() == [175, pd.NA]
    assert show("OLD", start=DAYS[58], out=tmp_path)["balance_sheet_age_days"].tolist() == [
        174,
        175,
    ]
    printed = cli("show", "--out", tmp_path, "--json", "--export", tmp_path / "all.csv").json
    assert [row["balance_sheet_age_days"] for row in printed] == [175, None]
    assert pd.read_csv(tmp_path / "all.csv")["balance_sheet_age_days"][0] == 175
    lines = {
        line.split()[0]: line.split() for line in cli("show", "--out", tmp_path).out.splitlines()
    }
    assert (lines["Ticker"][-1], lines["OLD"][-1]) == ("Age", "175")
