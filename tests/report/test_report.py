"""The report, as headless Chromium shows it."""

import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from structcredit import InputError
from structcredit.analytics.validation._commands import read_validation
from structcredit.core._calendar import still_trading
from structcredit.report import _firms, _history
from structcredit.report._basis import KMV, MERTON
from structcredit.report._write import write_report
from structcredit.scoring import firm_size
from structcredit.store import ALERTS, AlertMonth, open_folder, write_alerts
from structcredit.store._read import read_as_of, read_firms, read_panel

DISTANCE, KMV_DISTANCE = "distance_to_default", "distance_to_default_kmv"


@pytest.fixture(scope="module")
def small(small_out, open_report, tmp_path_factory):
    return open_report(write_report(small_out, tmp_path_factory.mktemp("small") / "report.html"))


@pytest.fixture(scope="module")
def demo_html(demo_out, tmp_path_factory):
    return write_report(
        str(demo_out),
        tmp_path_factory.mktemp("demo") / "report.html",
        defaults=demo_out / "inputs" / "defaults.csv",
        observation_end=date(2024, 12, 31),
    )


@pytest.fixture(scope="module")
def demo(demo_html, open_report):
    return open_report(demo_html, "#firms=all&firm=SIM002")


def cells(page, table, column):
    return page.locator(f"{table} tbody td:nth-child({column})").all_text_contents()


def listed(page, heading, table="#firms"):
    """The cells under a heading, by the first cell of their row."""
    headings = [" ".join(each.split()) for each in page.locator(f"{table} th").all_text_contents()]
    under = cells(page, table, headings.index(heading) + 1)
    return dict(zip(cells(page, table, 1), under, strict=True))


def metrics(page, among):
    labels, values = (page.locator(f"{among} {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(labels, map(str.strip, values), strict=True))


def numbers(texts):
    return [float(text.replace("−", "-").rstrip("%*")) for text in texts]


def traces(page, chart):
    drawn = page.evaluate("id => document.getElementById(id).data", chart)
    return {trace.get("name", "band"): trace for trace in drawn}


def pick(page, ticker):
    page.fill("#search", ticker)
    page.press("#search", "Enter")
    page.fill("#search", "")
    assert page.inner_text("#firm-name").startswith(ticker)


def test_a_link_opens_its_firm_and_a_simulated_market_says_so(demo, small):
    assert demo.inner_text("#firm-name").startswith("SIM002")
    assert demo.locator("#simulated").bounding_box()["y"] == 0
    assert small.locator("#simulated").count() == 0


def test_the_watchlist_is_riskiest_first_and_sorts_and_pages(demo, demo_out):
    latest = live(demo_out).sort_values("pd_empirical", ascending=False)
    assert cells(demo, "#firms", 1) == latest["ticker"][:16].tolist()
    pds = 100 * latest["pd_empirical"][:16]
    assert numbers(listed(demo, "PD").values()) == pds.round(2).tolist()
    ratings = [text.rstrip("*") for text in listed(demo, "Rating").values()]
    assert ratings == latest["implied_rating_notch"][:16].tolist()
    demo.click("#firms button:text-is('Next')")
    assert cells(demo, "#firms", 1) == latest["ticker"][16:32].tolist()
    for _ in range(2):
        demo.click("#firms th button:has-text('distance')")
    assert demo.inner_text("#firms th[aria-sort=descending]") == "KMV\ndistance"
    assert cells(demo, "#firms", 1) == latest.nlargest(16, KMV_DISTANCE)["ticker"].tolist()


def live(out):
    active = read_firms(out).query("state == 'active'")["ticker"]
    return read_as_of(out, tickers=active)


def test_the_distance_and_default_point_that_lead_are_those_behind_the_pd(small, small_out):
    firms = read_as_of(small_out).set_index("ticker")
    small.click("#groups [value=watchlist]")
    # 40% of PLAIN's liabilities are current, so its KMV default point is 70% of 3,900 million.
    assert listed(small, "Default point")["PLAIN"] == "2.73bn"
    # CASH has no debt, and so no Merton distance, but its other liabilities give it a PD.
    assert listed(small, "KMV distance")["CASH"] == f"{firms.at['CASH', KMV_DISTANCE]:.2f}"
    pick(small, "PLAIN")
    lead, second = metrics(small, "#firm-lead"), metrics(small, "#firm-merton")
    assert list(lead) == ["Real-world PD", "Implied rating", "KMV distance", "KMV default point"]
    assert lead["KMV distance"] == f"{firms.at['PLAIN', KMV_DISTANCE]:.2f}"
    assert (lead["KMV default point"], second["Default point"]) == ("2.73bn", "1.56bn")
    assert 10 ** traces(small, "assets-chart")["Default point"]["y"][-1] == pytest.approx(
        2.73e9, rel=1e-3
    )
    assert small.inner_text("main").count("market_spreads") == 1


def test_a_users_map_leads_with_the_distance_on_debt(mapped_out, open_report, tmp_path):
    page = open_report(write_report(mapped_out, tmp_path / "report.html"), "#firm=PLAIN")
    distance = read_as_of(mapped_out).set_index("ticker").at["PLAIN", DISTANCE]
    assert listed(page, "Distance")["PLAIN"] == f"{distance:.2f}"
    assert metrics(page, "#firm-lead")["Default point"] == "1.56bn"
    point = traces(page, "assets-chart")["Default point"]["y"][-1]
    assert 10**point == pytest.approx(1.56e9, rel=1e-3)
    assert "KMV" not in page.inner_text("main")


def test_the_filters_narrow_the_front_page_and_a_link_keeps_them(demo_html, demo_out, open_report):
    firms = live(demo_out).merge(read_firms(demo_out)[["ticker", "sector"]])
    firms = firms.query("equity >= 2e9").sort_values("pd_empirical", ascending=False)
    page = open_report(demo_html, "#firms=all&size=2bn")
    assert cells(page, "#firms", 1) == firms["ticker"][:16].tolist()
    assert page.inner_text("#firm-name").startswith(firms["ticker"].iloc[0])
    assert set(page.locator("#falls strong").all_text_contents()[::2]) <= set(firms["ticker"])
    assert set(cells(page, "#alert-table", 1)) <= set(firms["ticker"])

    page.select_option("[name=rating]", "investment-grade")
    firms = firms[firms["implied_rating"].isin(["AAA", "AA", "A", "BBB"])]
    assert metrics(page, "#headline")["Firms with an estimate"].startswith(f"{len(firms)} of")
    page.select_option("[name=sector]", "Banks")
    assert set(cells(page, "#firms", 1)) == set(firms.query("sector == 'Banks'")["ticker"][:16])
    assert page.url.endswith("#firms=all&size=2bn&sector=Banks&rating=investment-grade")
    page.fill("#search", "Energy")
    assert "The filters above leave out" in page.inner_text("#firms")
    page.select_option("[name=size]", "micro")
    page.select_option("[name=rating]", "A")
    assert metrics(page, "#headline")["Median real-world PD"] == "– mean –"


def amounts(texts):
    units = {"k": "e3", "m": "e6", "−": "-"}
    return [float(text.split()[0].translate(str.maketrans(units))) for text in texts]


def test_a_saved_book_leads_with_its_loss_and_who_moved_it(book_out, open_report, tmp_path):
    page = open_report(write_report(book_out, tmp_path / "report.html"))
    assert page.locator("main > *").first.get_attribute("id") == "book"
    assert "today's exposures" in page.inner_text("#book")
    pds = by_day(book_out, "pd_empirical").ffill()
    now, then = pds.iloc[-1], pds.loc["2024-05-28"]
    losses = {"HALF": 2.4e6, "PLAIN": 4.5e6 * now["PLAIN"], "BANK": 2e4, "DEAD": 1e6 * now["DEAD"]}
    totals = metrics(page, "#book-totals")
    assert amounts([totals.pop("Expected loss")]) == pytest.approx([sum(losses.values())], rel=5e-3)
    assert totals == {
        "Exposure": "25m 6 names",
        "Of which on defaulted names": "2.4m HALF",
        "Exposure with a stale PD": "2m DEAD",
        "Exposure with no estimate": "4m DARK, <B>ABSENT",
    }
    moved = listed(page, "Change", "#book-names")
    assert list(moved)[:2] == ["HALF", "PLAIN"]
    changes = [2.4e6 * (1 - then["HALF"]), 4.5e6 * (now - then)["PLAIN"]]
    assert amounts(list(moved.values())[:4]) == pytest.approx([*changes, 0, 0], rel=5e-3)
    assert listed(page, "Note", "#book-names") == {
        "HALF": "Defaulted 2024-06-10",
        "PLAIN": "",
        "BANK": "The book's own PD",
        "DEAD": "Stale PD, of 2024-02-23",
        "DARK": "No estimate",
        "<B>ABSENT": "Not in the panel",
    }
    defaulted = traces(page, "book-loss-chart")["On defaulted names"]
    assert defaulted["y"] == [0 if day < "2024-06-10" else 2.4e6 for day in defaulted["x"]]

    spread = read_as_of(book_out).set_index("ticker").at["PLAIN", "fair_spread"]
    assert listed(page, "Fair spread")["PLAIN"] == f"{1e4 * spread:.0f} bp"
    assert "market_spreads" not in page.inner_text("main")

    # HALF still trades, and must not be listed as if it were sound.
    live_names = sorted(["PLAIN", "BANK"], key=losses.get, reverse=True)
    shown = listed(page, "Expected loss")
    assert list(shown) == live_names
    assert amounts(shown.values()) == pytest.approx([losses[n] for n in live_names], rel=5e-3)
    page.click("#groups [value=defaulted]")
    assert listed(page, "Defaulted on") == {"HALF": "2024-06-10"}


def test_a_report_of_an_earlier_day_knows_no_later_default(book_out, open_report, tmp_path):
    page = open_report(write_report(book_out, tmp_path / "report.html", date="2024-06-07"))
    assert "HALF" in cells(page, "#firms", 1)
    assert metrics(page, "#book-totals")["Of which on defaulted names"] == "0"
    assert traces(page, "book-loss-chart")["Expected loss"]["x"][-1] == "2024-06-07"
    page.select_option("#book-period", "year")
    assert "no earlier estimate" in page.inner_text("#book-change")


def test_a_damaged_book_is_named_and_does_not_stop_the_report(book_out, tmp_path):
    out = shutil.copytree(book_out, tmp_path / "out")
    (out / "book.parquet").write_text("cut short")
    page = write_report(out).read_text("utf-8")
    assert "The saved book cannot be shown. book.parquet is damaged" in page


def test_market_cap_is_in_dollars_whatever_the_currency():
    rows = pd.DataFrame({"currency": ["USD", None, "JPY", "XXX"], "equity": 3e11})
    rows = rows.assign(date=pd.Timestamp("2024-06-28"), default_point_kmv=1e9)
    caps = _firms._market_cap(rows.assign(size=firm_size(rows, {"JPY": 150})))
    np.testing.assert_allclose(caps, [3e11, 3e11, 2e9, np.nan])


def by_day(out, column):
    return read_panel(out, start="2023-12-01").pivot(index="date", columns="ticker", values=column)


def test_the_largest_deteriorations_are_the_panels_largest_rises_in_pd(demo, demo_out):
    wide = by_day(demo_out, "pd_empirical")
    now = live(demo_out).set_index("ticker")["pd_empirical"]
    for period, then in (("month", "2024-11-29"), ("year", "2023-12-29")):
        rises = 100 * (now - wide.loc[then]).nlargest(6)
        demo.select_option("#period", period)
        shown = demo.locator("#falls strong").all_text_contents()
        assert shown[::2] == rises.index.tolist()
        assert numbers(shown[1::2]) == rises.round(2).tolist()


def test_without_a_real_world_pd_the_distance_leads(unscored_out, open_report, tmp_path):
    page = open_report(write_report(unscored_out, tmp_path / "report.html"))
    assert "no real-world PD" in page.inner_text("header")
    assert "Real-world" not in page.inner_text("main")
    wide = by_day(unscored_out, DISTANCE)
    now = wide.iloc[-1].dropna().sort_values()
    assert cells(page, "#firms", 1) == [*now.index, "CASH"]
    page.select_option("#period", "quarter")
    falls = (now - wide.loc["2024-03-28"])[now.index[:3]].sort_values()
    shown = page.locator("#falls strong").all_text_contents()
    assert numbers(shown[1::2]) == falls[falls < 0].round(2).tolist() != []


def test_a_format_2_folder_has_no_spread_and_says_why(tmp_path):
    out = Path(__file__).parents[1] / "store" / "format_2"
    page = write_report(out, tmp_path / "report.html").read_text("utf-8")
    assert "Assets against the KMV default point" in page
    assert page.count("market_spreads") == 1


def test_a_format_1_folder_leads_with_its_maps_pd(open_report, tmp_path):
    out = Path(__file__).parents[1] / "store" / "format_1_with_map"
    page = open_report(write_report(out, tmp_path / "report.html"))
    assert "your own map" in page.inner_text("header")
    riskiest = still_trading(read_as_of(out)).nlargest(1, "pd_empirical").iloc[0]
    assert riskiest["implied_rating"] in page.inner_text("#firm-lead")
    assert "KMV" not in page.inner_text("main")


def test_extrapolation_and_serious_flags_are_marked_apart_from_minor_ones(small):
    small.click("#groups [value=watchlist]")
    pds, ratings, marks = (listed(small, heading) for heading in ("PD", "Rating", "Flags"))
    assert pds["BANK"][-1] == ratings["BANK"][-1] == "*"
    assert "*" not in pds["PLAIN"] + ratings["PLAIN"]
    assert [marks[ticker] for ticker in ("<SCRIPT>", "HALF", "PLAIN")] == ["!", "○", ""]
    pick(small, "HALF")
    assert "counts as zero" in small.inner_text("#firm-remarks")
    assert not small.inner_text("#firm-warnings")
    small.fill("#search", "serious")
    assert cells(small, "#firms", 1) == ["<SCRIPT>"]
    small.fill("#search", "")


def test_the_download_keeps_numbers_as_numbers_and_text_as_text(small, small_out):
    small.click("#groups [value=watchlist]")
    with small.expect_download() as started:
        small.click("#download")
    assert started.value.suggested_filename == "watchlist-2024-06-28.csv"
    saved = pd.read_csv(started.value.path(), index_col="ticker")
    assert saved.index.tolist() == cells(small, "#firms", 1)
    stored = read_as_of(small_out).set_index("ticker").loc[saved.index]
    for name in ("pd_empirical", "pd", DISTANCE, "equity"):
        np.testing.assert_allclose(saved[name], stored[name], rtol=1e-14)
    assert saved[f"{DISTANCE}_change_month"].min() < 0  # and so not marked as text
    assert saved.at["BLANK", "name"] == "'=1+1"
    assert saved.at["BLANK", "sector"].startswith('\'@SUM(1,"2")')
    assert saved.at["BLANK", "sector"].endswith("São Paulo")


def test_recent_alerts_are_shown_newest_first_and_none_from_later(small_out, open_report, tmp_path):
    out = shutil.copytree(small_out, tmp_path / "out", ignore=shutil.ignore_patterns("alerts"))
    alerts = [
        {"date": date(2024, 5, 1), "ticker": "PLAIN", "message": "Too old."},
        {"date": date(2024, 6, 3), "ticker": None, "message": "The feed stopped."},
        {"date": date(2024, 6, 10), "ticker": "BANK", "message": "<b>Worse</b>.", "why": "Equity."}
        | {"suspect_flags": "odd", "pd_empirical": 0.05, "model_flags": "extrapolated_financial"},
        {"date": date(2024, 6, 25), "ticker": "HALF", "message": "Not yet known."},
    ]
    for month, rows in (("2024-05", alerts[:1]), ("2024-06", alerts[1:])):
        write_alerts(open_folder(out), month, AlertMonth(pa.Table.from_pylist(rows, ALERTS)))
    page = open_report(write_report(out, date="2024-06-20"))
    assert cells(page, "#alert-table", 1) == ["BANK", "All firms"]
    assert cells(page, "#alert-table", 4)[0] == "5.00%*"
    page.click("#alert-table button:text-is('BANK')")
    assert "<b>Worse</b>. Equity. ! The data may be the cause: odd." in page.inner_text(
        "#firm-alerts"
    )


def test_a_damaged_month_of_alerts_is_named_and_does_not_stop_the_report(small_out, tmp_path):
    out = shutil.copytree(small_out, tmp_path / "out")
    (out / "alerts").mkdir(exist_ok=True)
    (out / "alerts" / "2024-06.parquet").write_text("cut short")
    problem = _firms.recent_alerts(str(out), pd.Timestamp("2024-06-28"))["no_alerts"]
    assert problem.startswith("alerts/2024-06.parquet is damaged")
    assert write_report(out).exists()


def test_python_takes_a_frame_of_defaults_and_refuses_a_misspelt_setting(small_out, tmp_path):
    dead = pd.DataFrame({"ticker": ["dead"], "default_date": ["2024-02-26"]})
    html = write_report(
        small_out, str(tmp_path / "new" / "a.html"), defaults=dead, observation_end="2024-12-31"
    )
    assert 'id="capture-chart"' in html.read_text("utf-8")
    with pytest.raises(InputError, match="observation_end"):
        write_report(small_out, html, observation_ends="2024-12-31")


def test_a_firms_charts_hold_its_stored_estimates(demo, demo_out):
    firm = live(demo_out).iloc[-1]
    pick(demo, firm["ticker"])
    rows = read_panel(demo_out, tickers=[firm["ticker"]]).set_index("date")
    distance = traces(demo, "distance-chart")
    shown = rows.loc[distance["KMV"]["x"]]
    assert shown.index[-1] == firm["date"]
    assert len(shown) > 200
    merton = distance["Merton's, 90% band"]
    np.testing.assert_allclose(merton["y"], shown[DISTANCE], atol=0.0051)
    outline = [*shown[f"{DISTANCE}_lower"], *shown[f"{DISTANCE}_upper"][::-1]]
    np.testing.assert_allclose(distance["band"]["y"][:-1], outline, atol=0.0051)
    logarithms = traces(demo, "assets-chart") | traces(demo, "pd-chart")
    columns = ["asset_value_kmv", "default_point_kmv", "pd_empirical", "pd"]
    np.testing.assert_allclose(distance["KMV"]["y"], shown[f"{DISTANCE}_kmv"], atol=0.0051)
    for trace, column in zip(logarithms.values(), columns, strict=True):
        np.testing.assert_allclose(10 ** np.array(trace["y"], float), shown[column], rtol=0.003)
    curve = traces(demo, "curve-chart")["Merton's risk-neutral"]
    assert curve["y"][curve["x"].index(1)] == pytest.approx(firm["pd"], rel=1e-3, abs=0)
    curve = traces(demo, "curve-chart")["Real-world"]
    assert curve["x"] == [1, 2, 3]
    assert curve["y"][0] == pytest.approx(firm["pd_empirical"], rel=1e-3)


def test_a_sectors_trend_is_its_firms_median(demo, demo_out):
    demo.click("#sector-table button:text-is('Banks')")
    banks = read_firms(demo_out).query("sector == 'Banks'")["ticker"]
    medians = read_panel(demo_out, tickers=banks).groupby("date")[KMV_DISTANCE].median()
    trend = traces(demo, "sector-chart")["Banks"]
    np.testing.assert_allclose(trend["y"][-30:], medians[trend["x"][-30:]])


def test_the_validation_curves_are_drawn_when_there_are_any(demo, small):
    capture = traces(demo, "capture-chart")["This panel"]
    assert (capture["y"][0], capture["y"][-1]) == (0, 1)
    tenth = capture["y"][capture["x"].index(0.1)]
    assert cells(demo, "#validation-table", 4)[0] == f"{tenth:.1%}"
    assert set(traces(demo, "calibration-chart")) == {"Risk-neutral", "Real-world", "Exact"}
    assert "structcredit validate" in small.inner_text("#validation")


def test_the_watchlist_fits_its_card(demo):
    assert demo.locator("#firms .scroll").evaluate("box => box.scrollWidth <= box.clientWidth")


def test_a_narrow_page_does_not_scroll_sideways(demo):
    demo.set_viewport_size({"width": 360, "height": 740})
    fits = "() => document.documentElement.scrollWidth <= innerWidth"
    for _ in range(100):  # the charts follow a resize after a pause
        if demo.evaluate(fits):
            break
        demo.wait_for_timeout(100)
    assert demo.evaluate(fits)
    assert demo.locator("#firms th :text('Rating')").is_visible()
    demo.set_viewport_size({"width": 1440, "height": 1000})


def test_dead_firms_and_those_without_an_estimate_are_kept_off_the_watchlist(small):
    groups = {}
    for group in ("no_figure", "not_priced", "watchlist"):
        small.click(f"#groups [value={group}]")
        groups[group] = cells(small, "#firms", 1)
    assert sorted(groups["no_figure"]) == ["DARK", "YOUNG"]
    assert groups["not_priced"] == ["DEAD"]
    assert len(groups["watchlist"]) == 6
    assert groups["watchlist"][-1] == "CASH"
    statuses = dict(zip(*(cells(small, "#status-table", column) for column in (1, 2)), strict=True))
    assert statuses == {"ok": "5", "no debt": "1", "no balance sheet": "1", "short history": "1"}


@pytest.mark.parametrize(
    ("ticker", "warning"),
    [
        ("DEAD", "Last priced on 2024-02-23"),
        ("DARK", "No balance sheet"),
        ("BANK", "* extrapolated_financial"),
        ("<SCRIPT>", "! bad_current_liabilities"),
    ],
)
def test_a_search_finds_a_firm_in_any_group_and_its_card_warns(small, ticker, warning):
    pick(small, ticker)
    assert warning in small.inner_text("#firm-warnings")
    for rubbish in ("NaN", "undefined", "null", "Infinity"):
        assert rubbish not in small.inner_text("main")


def test_stored_curves_and_findings_are_shown(small, small_out):
    pick(small, "PLAIN")
    stored = read_panel(small_out, table="term_structure", tickers=["PLAIN"], start="2024-06-28")
    curves = traces(small, "curve-chart")
    stored = stored.replace({"model": {"merton": "Merton's risk-neutral"}})
    for model, points in stored.groupby("model"):
        np.testing.assert_allclose(curves.pop(model)["y"], points["pd"], rtol=1e-3)
    assert list(curves) == ["Real-world"]
    assert "bad_price" in cells(small, "#firm-findings", 2)
    assert "bad_price" in cells(small, "#check-table", 1)


def test_a_firm_named_script_stays_text(small):
    pick(small, "<SCRIPT>")
    assert "</script><script>window.ran = 1</script><img" in small.inner_text("#firm-name")
    sector = "<b>Bold</b> & <a href='x'>linked</a>"
    small.locator("#sector-table button", has_text="Bold").click()
    assert small.locator("#sector-chart .legendtext").first.text_content() == sector
    assert small.evaluate("window.ran") is None
    assert small.locator("main img, main b, main a, main script").count() == 0


def test_the_keyboard_alone_reaches_a_firm(small):
    small.click("#groups [value=watchlist]")
    small.locator("#firms th button").last.focus()
    for key in ("Tab", "ArrowDown", "ArrowDown", "Enter"):
        small.keyboard.press(key)
    third = cells(small, "#firms", 1)[2]
    assert small.inner_text("#firm-name").startswith(third)
    assert small.inner_text("#firms [aria-current=true] button") == third


def test_a_report_of_the_panels_first_day_knows_nothing_later(small_out, open_report, tmp_path):
    page = open_report(write_report(small_out, tmp_path / "then.html", date=date(2023, 1, 2)))
    assert page.inner_text("h1") == "Credit risk on 2023-01-02"
    assert page.locator("#groups button").all_text_contents() == [
        *("Watchlist (1)", "No estimate (7)", "No longer priced (0)")
    ]
    assert "no estimates from that long ago" in page.inner_text("#falls")
    assert cells(page, "#check-table", 1) == ["bad_current_liabilities"]  # the bad price is later
    ticks = page.locator(".xtick").all_text_contents()
    assert "2023-01" in ticks
    assert not any(":" in tick for tick in ticks)


@pytest.mark.parametrize("points", [5, 18, 60])
def test_history_is_thinned_to_fit_and_keeps_each_firms_last_row(small_out, monkeypatch, points):
    monkeypatch.setattr(_history, "_MOST_POINTS", 9 * points)
    latest = read_as_of(small_out)
    rows = _history.read_history(small_out, latest["date"].max(), 9, KMV).rows
    assert 0.8 * points <= rows["ticker"].value_counts().max() <= points
    assert rows.groupby("ticker")["date"].max().tolist() == latest["date"].tolist()


def test_a_day_with_only_a_few_firms_is_left_out_of_the_trend(small_out):
    rows = read_panel(small_out, start="2024-06-17").assign(period=lambda rows: rows["date"])
    rows = rows[(rows["date"] < "2024-06-28") | (rows["ticker"] == "PLAIN")]
    trend = _history.sector_trends(rows, pd.Series(dtype=str), MERTON)
    assert trend["period"].max() == pd.Timestamp("2024-06-27")
    last = rows[rows["date"] == "2024-06-27"][DISTANCE].dropna()
    assert trend["median"].iloc[-1] == np.median([*last, np.inf])  # CASH has no debt


def test_the_command_writes_into_the_folder_and_shows_a_saved_validation(small_out, cli, tmp_path):
    out = shutil.copytree(small_out, tmp_path / "out")
    (tmp_path / "defaults.csv").write_text("ticker,default_date\ndead,2024-02-26\n")
    arguments = ("--defaults", "defaults.csv", "--observation-end", "2024-12-31", "--out", out)
    found = cli("validate", *arguments, "--json").json
    assert read_validation(str(out)).summary["auc"][0] == pytest.approx(found["summary"][0]["auc"])
    assert cli("report", "--out", out, "--json").json["html"] == str(out / "report.html")
    assert 'id="capture-chart"' in (out / "report.html").read_text("utf-8")

    saved = out / "validation.json"
    content = saved.read_text()
    for changed, problem in (
        (content.replace('"window": 252', '"window": 100'), "other model settings"),
        (content.replace('"format_version": 1', '"format_version": 2'), "a newer format"),
        (content[:50], "is damaged"),
    ):
        saved.write_text(changed)
        page = write_report(str(out), tmp_path / "report.html").read_text("utf-8")
        assert problem in page
        assert 'id="capture-chart"' not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--date", "2020-01-01"], "no rows by 2020-01-01"),
        (["--html", "prices.csv"], "End its name with .html"),
        (["--defaults", "absent.csv"], "absent.csv"),
    ],
)
def test_mistakes_get_a_remedy(small_out, cli, arguments, message):
    result = cli("report", "--out", small_out, *arguments)
    assert result.status == 2
    assert message in result.err
