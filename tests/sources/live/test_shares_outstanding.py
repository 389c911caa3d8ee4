"""Market value when Yahoo's shares outstanding are late, early, restated, partial or wrong."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from structcredit.sources.live._yahoo._profile import Profile
from structcredit.sources.live._yahoo._split_adjustment import adjusted_shares
from tests.sources.live.fakes import Listing, firms

SPLIT = "2024-06-10"
MONTHS = pd.date_range("2023-12-01", "2025-03-01", freq="MS").strftime("%Y-%m-%d")


def stepping(on, before, after):
    return {day: before if day < on else after for day in MONTHS}


@pytest.fixture
def valued(fetch, yahoo):
    """Rows with `adjusted`, the market value in today's shares, which a split must not move."""

    def run(listing, **universe):
        yahoo["X"] = listing
        fetched = fetch.prices(firms("X", **{k: [v] for k, v in universe.items()}))
        assert not fetched.failures
        table = fetched.table.set_index("date")
        flagged = set(",".join(table["flags"]).split(",")) - {""}
        assert flagged == set(fetched.findings["check"])
        return table.assign(adjusted=table["market_cap"] / listing.value)

    return run


@pytest.mark.parametrize("ratio", [1.5, 0.1])
@pytest.mark.parametrize(
    "step", ["2024-08-01", "2024-04-01", "2023", "2026"], ids=["late", "early", "restated", "never"]
)
def test_value_is_continuous_wherever_the_shares_step(valued, ratio, step):
    table = valued(Listing(splits={SPLIT: ratio}, counts=stepping(step, 1e9 / ratio, 1e9)))
    np.testing.assert_allclose(table["adjusted"], 1e9, rtol=1e-6)
    assert table["shares"].iloc[[0, -1]].tolist() == pytest.approx([1e9 / ratio, 1e9])
    assert table["flags"].eq("").all() == (step == "2023")


@pytest.mark.parametrize("bad", [25e8 * 2, 4.6e8], ids=["ratio twice", "in between"])
def test_a_bad_report_is_ignored(valued, bad):
    counts = stepping(SPLIT, 2e8, 1e9) | {SPLIT: bad}
    table = valued(Listing(splits={SPLIT: 5}, counts=dict(sorted(counts.items()))))
    np.testing.assert_allclose(table["adjusted"], 1e9, rtol=1e-6)
    assert table.loc[SPLIT, "flags"] == "share_count_glitch"


def test_a_bad_newest_report_is_caught_by_the_market_cap(valued):
    table = valued(Listing(counts=stepping("2025-03-01", 1e9, 5e9), info={"country": "China"}))
    np.testing.assert_allclose(table["adjusted"], 1e9, rtol=1e-6)


@pytest.mark.parametrize(
    ("market_cap_shares", "class_shares", "flag"),
    [
        (1e9, 1e9, "share_basis_assumed"),
        (None, None, "share_basis_assumed"),
        (1e8, 1e9, "shares_scaled"),
        (1e8, 1e8, "share_count_rebased"),
    ],
)
def test_days_after_a_reverse_split(valued, market_cap_shares, class_shares, flag):
    listing = Listing(
        splits={"2025-02-25": 0.1},
        counts=stepping("2026", 1e9, 1e8),
        company_shares=market_cap_shares,
        info={"sharesOutstanding": class_shares},
    )
    table = valued(listing)
    np.testing.assert_allclose(table["adjusted"], 1e8, rtol=1e-6)
    assert flag in table["flags"].iloc[-1]


def test_dilution_across_a_reverse_split_is_not_taken_for_a_restatement(valued):
    listing = Listing(splits={SPLIT: 0.1}, counts=stepping(SPLIT, 1e8, 6e7), company_shares=6e7)
    table = valued(listing)
    assert table["shares"].iloc[[0, -1]].tolist() == pytest.approx([1e8, 6e7])


@pytest.mark.parametrize(
    ("step", "after", "before", "assumed_on"),
    [("2024-09-01", 4.6e7, 1e8, "2024-08-30"), (SPLIT, 1.4e8, 5e8, "2024-01-02")],
    ids=["late", "restated"],
)
def test_an_issue_that_hides_a_reverse_split(valued, step, after, before, assumed_on):
    listing = Listing(splits={SPLIT: 0.2}, counts=stepping(step, 1e8, after), company_shares=after)
    table = valued(listing)
    assert table["shares"].iloc[[0, -1]].tolist() == pytest.approx([before, after])
    assert "share_basis_assumed" in table.loc[assumed_on, "flags"]


def test_an_issue_applies_from_its_own_day(valued):
    table = valued(Listing(counts=stepping("2024-07-01", 5e8, 1e9)))
    assert table.loc["2024-06-28":"2024-07-01", "shares"].tolist() == [5e8, 1e9]
    assert set(table["flags"]) == {""}


def test_an_issue_that_only_the_market_cap_shows_stays_out_of_the_past(valued, clock):
    listing = Listing(company_shares=2e9)
    table = valued(listing)
    assert set(table["shares"][:"2025-02-28"]) == {1e9}
    assert table.iloc[-1][["shares", "flags"]].tolist() == [2e9, "shares_from_market_cap"]
    assert table.loc["2024-10-31":"2024-11-01", "flags"].tolist() == ["", "market_cap_disagrees"]
    clock.set("2025-03-05 23:00")
    listing.company_shares *= 1.01
    assert_frame_equal(valued(listing)[:"2025-03-03"], table, check_exact=True)


def test_shares_far_above_the_market_cap_flag_every_row(valued):
    table = valued(Listing(company_shares=1.3e8))
    assert set(table["flags"][:"2025-02-28"]) == {"market_cap_disagrees"}


@pytest.mark.parametrize(
    ("quoted", "company", "whole_from"),
    [(5.82e9, 12.09e9, "2026"), (3.4e8, 6.8e8, "2024-07-01"), (1.96e7, 1.96e8, "2023")],
)
def test_equity_covers_every_class(valued, quoted, company, whole_from):
    """Like GOOGL, DELL and UHAL. Yahoo's history may count one class, or all, or change over."""
    listing = Listing(
        counts=stepping(whole_from, quoted, company),
        company_shares=company,
        info={"sharesOutstanding": quoted},
    )
    np.testing.assert_allclose(valued(listing)["adjusted"], company, rtol=1e-3)


def test_the_class_multiple_does_not_change_history_by_noise(valued, clock):
    listing = Listing(company_shares=2.08e9, info={"sharesOutstanding": 1e9})
    first = valued(listing)
    assert set(first["flags"]) == {"shares_scaled"}
    for day, noise in (("04", 1.02), ("05", 0.985)):
        clock.set(f"2025-03-{day} 23:00")
        listing.company_shares = 2.08e9 * noise
        assert_frame_equal(valued(listing)[:"2025-03-03"], first, check_exact=True)


def test_ordinary_shares_behind_an_adr_are_recognised(valued):
    table = valued(Listing(company_shares=1.02e9 / 8, statement_currency="CNY"))
    assert set(table["shares"]) == {1e9 / 8} and set(table["flags"]) == {"shares_scaled"}


@pytest.mark.parametrize("market_cap_shares", [None, 4e8])
def test_the_universes_adr_ratio(valued, market_cap_shares):
    table = valued(Listing(company_shares=market_cap_shares), adr_ratio=2.5)
    assert set(table["shares"]) == {4e8}


def test_an_adr_ratio_is_not_applied_to_shares_that_are_adrs(valued, fetch):
    assert set(valued(Listing(), adr_ratio=10)["shares"]) == {1e9}
    assert fetch.noted("adr_ratio was not applied")


def test_the_universes_shares_override_yahoos(valued):
    table = valued(Listing(splits={SPLIT: 2}), shares=8e8, adr_ratio=4)
    assert table["shares"].iloc[[0, -1]].tolist() == [1e8, 2e8]
    assert set(table["flags"]) == {"shares_from_universe"}


def test_todays_shares_are_never_used_for_the_past(valued):
    table = valued(Listing(counts={}))
    assert table["price"].notna().all()
    assert table["shares"].dropna().to_dict() == {pd.Timestamp("2025-03-03"): 1e9}


def test_an_old_report_expires(valued):
    table = valued(Listing(counts={"2022-12-01": 1e9}))
    assert table.loc["2024-06-03", "shares"] == 1e9
    assert table.loc["2024-06-04":"2025-02-28", "market_cap"].isna().all()


def test_the_shares_of_a_tickers_last_owner_are_not_used(valued):
    table = valued(Listing(counts={"2023-12-01": 5e7, "2024-11-01": 1e9}), first_date="2024-06-03")
    assert set(table["shares"].dropna()) == {1e9}


def test_no_market_cap_is_a_flag(valued):
    assert set(valued(Listing(company_shares=None))["flags"]) == {"market_cap_unchecked"}


def test_the_worked_example():
    reported = pd.Series(
        [100.0, 100, 200], pd.to_datetime(["2024-05-01", "2024-07-01", "2024-08-01"])
    )
    splits = pd.Series([2.0], pd.to_datetime([SPLIT]))
    profile = Profile(company_shares=200, company_shares_since="2024-08-15")
    table, implied = adjusted_shares(reported, splits, profile, np.nan)
    assert table["shares"].tolist() == [200, 200, 200] and implied == 200
    assert table["realigned"].tolist() == [False, True, False]


@given(
    ratios=st.lists(st.sampled_from([0.05, 0.1, 0.5, 1.5, 2, 4, 20]), min_size=2, max_size=2),
    misses=st.lists(st.integers(-110, 160), min_size=2, max_size=2),
    first_is_restated=st.booleans(),
    classes=st.sampled_from([1, 1.3, 2.08, 10]),
    seed=st.integers(0, 99),
)
def test_the_true_shares_are_recovered(ratios, misses, first_is_restated, classes, seed):
    days = pd.date_range("2018-01-01", "2024-12-01", freq="MS")
    truth = 1e9 * np.exp(np.random.default_rng(seed).normal(0, 0.01, len(days)).cumsum())
    splits = pd.Series(ratios, pd.to_datetime(["2020-03-16", "2022-09-12"]), dtype=float)
    shown = pd.Series(truth / classes, days)
    for (day, ratio), miss in list(zip(splits.items(), misses, strict=True))[first_is_restated:]:
        shown[days < day + pd.Timedelta(days=miss)] /= ratio
    profile = Profile(
        company_shares=truth[-1], company_shares_since="2024-12-20", class_multiple=classes
    )
    table, _ = adjusted_shares(shown, splits, profile, np.nan)
    np.testing.assert_allclose(table["shares"], truth, rtol=0.05)
    assert not table["glitch"].any()
