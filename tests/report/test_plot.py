"""The notebook's figure."""

import numpy as np
import pandas as pd
import pytest

from structcredit import InputError, calibrate, read_panel
from structcredit.report import plot

DAYS = pd.bdate_range("2024-01-01", periods=60)


def firm(ticker, **columns):
    estimates = {
        "pd_empirical": np.linspace(0.01, 0.05, 60),
        "pd": 1e-6,
        "distance_to_default": 4.75,
        "distance_to_default_kmv": np.linspace(3, 1, 60),
    }
    return pd.DataFrame({"ticker": ticker, "date": DAYS} | estimates | columns)


def test_the_real_world_pd_leads_on_a_log_axis_with_its_distance_below():
    panel = pd.concat([firm("A"), firm("B", pd_empirical=0.2)]).sample(frac=1, random_state=0)
    untouched = panel.copy()
    figure = plot(panel, ["b", "A"])
    assert [(line.name, line.yaxis) for line in figure.data] == [
        *(("B", "y"), ("B", "y2"), ("A", "y"), ("A", "y2"))
    ]
    np.testing.assert_array_equal(figure.data[2].y, np.linspace(0.01, 0.05, 60))
    np.testing.assert_array_equal(figure.data[3].y, np.linspace(3, 1, 60))
    assert (figure.layout.yaxis.type, figure.layout.yaxis.title.text) == ("log", "Real-world PD")
    assert figure.layout.yaxis2.title.text == "KMV distance"
    pd.testing.assert_frame_equal(panel, untouched)


def test_the_newest_estimates_are_under_the_title_and_each_days_on_its_label():
    rows = firm("A", implied_rating="B", implied_rating_notch="B-", default_point_kmv=1.6e9)
    figure = plot(rows.assign(fair_spread=0.04126, default_point=25e6)[::-1])
    assert (
        "A on 2024-03-22: PD 5.00% · B- · fair spread 413 bp · KMV distance 1.00 · "
        "default point 1.60bn<"
    ) in figure.layout.title.text
    assert figure.data[0].text[0] == "1.00% · B- · fair spread 413 bp"
    assert figure.data[1].text[0] == "3.00 · default point 1.60bn"
    assert "market_spreads" not in figure.layout.title.text
    assert plot(pd.concat([rows, rows.assign(ticker="B")])).to_json().count("market_spreads") == 1


def test_a_users_map_is_charted_with_the_distance_that_it_reads(mapped_out):
    rows = read_panel(mapped_out, tickers="PLAIN")
    for panel in (mapped_out, rows):
        figure = plot(panel, "PLAIN")
        assert figure.layout.yaxis2.title.text == "Distance to default"
        np.testing.assert_array_equal(figure.data[1].y, rows["distance_to_default"])


def test_a_folder_and_its_frame_give_the_same_figure(small_out):
    frame = read_panel(small_out)
    stored = plot(small_out, "plain")
    assert stored.to_json() == plot(frame, ["PLAIN"]).to_json()
    assert stored.to_json() == plot(frame.set_index(["ticker", "date"]), "PLAIN").to_json()
    assert {line.name for line in plot(small_out).data} >= {"PLAIN", "DARK", "CASH"}


@pytest.mark.parametrize(
    "dates", [DAYS, DAYS.strftime("%Y-%m-%d"), DAYS.date, DAYS.tz_localize("Asia/Tokyo")]
)
def test_calibrates_frame_gets_the_risk_neutral_pd_and_says_so(dates):
    equity = np.exp(np.random.default_rng(0).normal(0, 0.04, 60).cumsum())
    inputs = {"equity": equity, "default_point": 2.0, "risk_free_rate": 0.03}
    rows = calibrate(pd.DataFrame({"ticker": 10001, "date": dates} | inputs), min_returns=30)
    figure = plot(rows, 10001)
    assert figure.layout.yaxis.title.text == "Risk-neutral PD"
    assert "no real-world PD" in figure.layout.title.text
    assert pd.DatetimeIndex(figure.data[0].x).tolist() == DAYS.tolist()
    np.testing.assert_array_equal(figure.data[0].y, rows["pd"])
    np.testing.assert_array_equal(figure.data[1].y, rows["distance_to_default"])


def test_the_two_kinds_of_pd_never_share_an_axis():
    figure = plot(pd.concat([firm("A"), firm("B", pd_empirical=np.nan)]))
    assert np.isnan(figure.data[2].y).all()
    assert "No such PD on any day: B." in figure.layout.title.text


def test_a_line_breaks_at_an_absence_or_a_new_listing_but_not_between_month_ends():
    rows = firm("A", flags="")
    rows.loc[59, "flags"] = "new_listing"
    line = plot(rows.drop(range(10, 30))).data[0]
    assert np.flatnonzero(np.isnan(line.y)).tolist() == [10, 40]
    assert np.flatnonzero(line.marker.size).tolist() == [41]  # alone, so it needs a marker
    monthly = firm("A", date=pd.date_range("2020-01-01", periods=60, freq="ME"))
    assert not np.isnan(plot(monthly).data[0].y).any()


def test_extrapolation_and_serious_flags_are_named():
    bank = firm("BANK", model_flags="extrapolated_financial", implied_rating_notch="BBB+")
    figure = plot(
        pd.concat(
            [
                bank,
                firm("ODD", flags=["mine"] * 2 + [""] * 58),
                firm("B", flags="debt_part_missing"),
            ]
        )
    )
    assert "Extrapolated: BANK." in figure.layout.title.text
    assert "Serious data flags: ODD (on 2 of 60 days)." in figure.layout.title.text
    assert figure.data[0].text[0] == "1.00% · BBB+ · extrapolated_financial"


def test_users_text_stays_text():
    figure = plot(firm("<b>$A$</b>", flags="<a href='x'>"))
    assert figure.data[0].name == "&lt;b&gt;&#36;A&#36;&lt;/b&gt;"
    assert "<b>" not in figure.layout.title.text
    assert "<" not in figure.data[0].text[0]


@pytest.mark.parametrize(
    ("panel", "tickers", "message"),
    [
        (firm("FORD"), "frod", "no firm frod. Did you mean FORD"),
        (firm("FORD"), ["FORD", "X"], "no firm X. It has FORD"),
        (firm("FORD"), [], "no firm to plot"),
        (pd.concat([firm(f"F{n}") for n in range(11)]), None, "11 firms"),
        (firm("A")[["ticker", "date"]], "A", "needs the columns"),
        (firm("A", date="1 May"), "A", "a date that is not one"),
        (firm("A", pd=np.nan, status="short_history").iloc[:, [0, 1, 3, 6]], "A", "short_history"),
        (["A"], "A", "not a list"),
    ],
)
def test_mistakes_get_a_remedy(panel, tickers, message):
    with pytest.raises(InputError, match=message):
        plot(panel, tickers)
