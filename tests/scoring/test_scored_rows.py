"""From observations to scored rows: the KMV estimate, the PD, the rating and their flags."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from structcredit import build_panel, calibrate
from structcredit.core import MODEL_FLAGS, split_flags
from structcredit.pipeline import _rows
from structcredit.scoring import NOTCHES, PdModel, choose_scorer, stored_firm_facts
from structcredit.settings import Settings

DAYS = pd.bdate_range("2023-01-02", periods=260)
SCORED_COLUMNS = ["pd_empirical", "implied_rating", "implied_rating_notch", "model_flags"]
KMV_COLUMNS = ["distance_to_default_kmv", "asset_value_kmv", "asset_vol_kmv", "size"]


def path(vol=0.4, change=1.0, seed=0):
    """Equity that ends at one billion, after changing by the factor `change` over the year."""
    moves = np.random.default_rng(seed).normal(0, vol / np.sqrt(252), len(DAYS))
    logs = np.cumsum(moves - moves.mean() + np.log(change) / len(DAYS))
    return 1e9 * np.exp(logs - logs[-1])


def observations(*firms):
    """Each firm is a dict of the columns in which it differs from a plain one."""
    plain = {
        **{"date": DAYS, "currency": "USD", "equity": path(), "risk_free_rate": 0.04},
        **{"default_point": 5e8, "default_point_kmv": 1e9, "status": ""},
        **{"is_financial": False, "is_foreign": False, "revised_on": pd.NaT},
        **{"equity_revision": 0.0, "return_revision": 0.0, "leading_equity": np.nan},
        **dict.fromkeys(["short_term_debt", "long_term_debt"], np.nan),
        **dict.fromkeys(["total_liabilities", "current_liabilities"], np.nan),
        **dict.fromkeys(["balance_sheet_date", "balance_sheet_used_from", "rate_date"], pd.NaT),
        "flags": "",
    }
    frames = [pd.DataFrame(plain | {"ticker": f"F{n:03}"} | each) for n, each in enumerate(firms)]
    rows = pd.concat(frames, ignore_index=True)
    rows["equity_return"] = rows.groupby("ticker")["equity"].pct_change()
    return rows.astype(dict.fromkeys(["ticker", "currency", "status"], "category"))


def scored(observed, day=DAYS[-1], **settings):
    chosen = Settings(**settings)
    wanted = (observed["date"] == day).to_numpy()
    return _rows.panel_rows(observed, wanted, chosen, choose_scorer(chosen))


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "naive"}, {"returns": "raw", "window": 60, "min_returns": 20}, {"horizon": 2}],
)
def test_the_kmv_estimate_ignores_the_users_settings(settings):
    observed = observations({}, {"default_point": 1e9})
    expected = calibrate(observed.assign(default_point=1e9), start=DAYS[-1])
    rows = scored(observed, **settings)
    for name in ("distance_to_default", "asset_value", "asset_vol"):
        assert rows[f"{name}_kmv"].tolist() == pytest.approx(expected[name].tolist())
    own = calibrate(observed, start=DAYS[-1], **settings)
    assert rows["distance_to_default"].tolist() == own["distance_to_default"].tolist()


def test_a_firm_with_one_default_point_is_estimated_once(monkeypatch):
    asked, real = [], _rows.estimate

    def counting(history, wanted, **options):
        asked.extend(history["ticker"][wanted])
        return real(history, wanted, **options)

    monkeypatch.setattr(_rows, "estimate", counting)
    scored(observations({}, {"default_point": 1e9}), pd_map="shipped-1")
    assert sorted(asked) == ["F000", "F000", "F001"]


def test_the_kmv_estimate_applies_as_of_revisions_too():
    # A split looked like a fall by half on one day, and was understood five days later.
    equity = path()
    scale_error = np.where((DAYS[200] <= DAYS) & (DAYS[205] > DAYS), 0.5, 1)
    observed = observations(
        {"equity": equity},
        {
            "equity": equity * scale_error,
            "equity_revision": -np.log(scale_error),
            "return_revision": -np.diff(np.log(scale_error), prepend=0),
            "revised_on": pd.Series(DAYS[205], range(260)).where(
                lambda days: days.index.isin(range(200, 206))
            ),
        },
    )
    true, then = scored(observed, DAYS[202])["distance_to_default_kmv"]
    assert then < true - 1
    true, later = scored(observed)["distance_to_default_kmv"]
    assert later == pytest.approx(true)


@settings(max_examples=25)
@given(
    vol=st.floats(0.1, 3),
    change=st.sampled_from([5, 1, 0.2, 0.02, 0.001]),
    liabilities=st.sampled_from([1e7, 1e9, 2e10, 1e12]),
    seed=st.integers(0, 1000),
    since=st.sampled_from([0, 130, 259]),
)
def test_no_firm_gets_safer_as_equity_falls_or_liabilities_rise(
    vol, change, liabilities, seed, since
):
    equity = path(vol, change, seed)
    equity[-1] = min(equity[-2:])  # a day's rise that is taken away also takes volatility away
    factors = [1, 1.05, 1.5, 3, 10, 100, 1000]
    falls = [
        {"equity": np.append(equity[:-1], equity[-1] / each), "default_point_kmv": liabilities}
        for each in factors
    ]
    smaller = [{"equity": equity / each, "default_point_kmv": liabilities} for each in factors]
    owing = [
        {
            "equity": equity,
            "default_point_kmv": liabilities * np.where(DAYS[since] <= DAYS, each, 1),
        }
        for each in factors
    ]
    rows = scored(observations(*falls, *smaller, *owing))
    for _, steps in rows.groupby(rows.index // len(factors)):
        steps = steps.dropna(subset="pd_empirical")
        assert (np.diff(steps["pd_empirical"]) >= -1e-9).all()
        assert steps["implied_rating_notch"].map(NOTCHES.index).is_monotonic_increasing


IN_MILLIONS = {"equity": path() / 1e6, "default_point": 500.0, "default_point_kmv": 1000.0}


@pytest.mark.parametrize(
    ("firm", "settings", "flags", "has_pd", "has_rating"),
    [
        ({}, {}, [], True, True),
        ({"currency": None}, {}, [], True, True),
        ({"is_financial": True}, {}, ["extrapolated_financial"], True, True),
        ({"is_foreign": True, "currency": "EUR"}, {}, ["extrapolated_non_us"], True, True),
        ({"equity": path() / 1e3}, {}, ["extrapolated_range"], True, True),
        (IN_MILLIONS, {}, ["size_not_comparable"], True, False),
        ({"currency": "TRY"}, {}, ["size_not_comparable"], True, False),
        ({"currency": "TRY"}, {"units_per_dollar": {"try": 25}}, [], True, True),
        ({}, {"horizon": 3}, [], True, True),
        ({}, {"horizon": 5}, ["horizon_not_fitted"], False, True),
        ({}, {"pd_map": "none"}, ["pd_model_off"], False, False),
        ({"default_point": 0.0}, {}, [], True, True),
        ({"default_point": 0.0, "default_point_kmv": 0.0}, {}, ["extrapolated_range"], True, True),
        ({"default_point_kmv": np.nan}, {}, ["kmv_not_estimated"], False, False),
        ({}, {"day": DAYS[80], "min_returns": 50}, ["kmv_short_history"], False, False),
        ({"default_point": 0.0}, {"day": DAYS[80]}, ["kmv_short_history"], False, False),
    ],
)
def test_each_row_has_a_pd_and_a_rating_or_says_why_not(firm, settings, flags, has_pd, has_rating):
    row = scored(observations(firm), **settings).iloc[0]
    assert split_flags(row["model_flags"]) == flags
    assert set(flags) <= MODEL_FLAGS.keys()
    assert pd.notna(row["pd_empirical"]) == has_pd
    assert pd.notna(row["implied_rating"]) == pd.notna(row["implied_rating_notch"]) == has_rating


@pytest.mark.parametrize("dtype", ["str", "category"])
def test_firm_facts_are_read_back_by_exact_flag(dtype):
    cells = ["extrapolated_financial,extrapolated_non_us", "kmv_short_history", "", None]
    cells += ["not_extrapolated_financial,kmv_short_history_2"]
    facts = stored_firm_facts(pd.DataFrame({"model_flags": cells}, dtype=dtype))
    assert {name: list(values) for name, values in facts.items()} == {
        "is_financial": [True, False, False, False, False],
        "is_foreign": [True, False, False, False, False],
        "kmv_short_history": [False, True, False, False, False],
        "spread_dollars_only": [False] * 5,
    }


def test_a_firm_without_debt_is_not_at_the_floor_unless_it_owes_nothing():
    rows = scored(
        observations({"default_point": 0.0}, {"default_point": 0.0, "default_point_kmv": 0.0})
    )
    assert list(rows["status"]) == ["no_debt", "no_debt"]
    assert rows["pd_empirical"][0] > 2 * PdModel.shipped().floor
    assert rows["pd_empirical"][1] == pytest.approx(PdModel.shipped().floor)


@pytest.mark.parametrize("status", ["bad_input", "stale_balance_sheet", "no_balance_sheet", ""])
def test_a_row_without_an_estimate_is_not_scored(status):
    # With no status from the inputs, the user's own `min_returns` excludes the estimate.
    firm = {"status": status, "is_financial": True}
    row = scored(observations(firm), DAYS[200], min_returns=126 if status else 250).iloc[0]
    assert row["status"] == (status or "short_history")
    assert row[[*KMV_COLUMNS, *SCORED_COLUMNS[:3]]].isna().all() and not row["model_flags"]
    assert np.isnan(row["default_point_kmv"]) == (status == "no_balance_sheet")


def test_a_row_does_not_depend_on_other_firms():
    others = {"equity": path(0.9) * 100, "currency": "JPY"}, {"default_point": 1e9}
    alone, together = scored(observations({})), scored(observations({}, *others))
    columns = [*KMV_COLUMNS, *SCORED_COLUMNS]
    assert alone[columns].iloc[0].tolist() == together[columns].iloc[0].tolist()


def test_real_firms_read_as_an_analyst_would(shared):
    data, tickers = shared / "data", ["F", "JNJ", "JPM", "SAVA", "SAVE", "SIVB"]
    rows = build_panel(
        data / "us-panel/prices",
        data / "us-panel/balance_sheets.csv",
        rates=data / "rates/DGS1.csv",
        market_spreads=data / "spreads/by_rating.csv",
        tickers=tickers,
        end="2024-12-31",
    ).set_index(["ticker", "date"])
    ford, safe, bank = (rows.loc[(each, "2023-12-29")] for each in tickers[:3])
    # Moody's had them at Ba1, Aaa and A1.
    assert ford["implied_rating"] in ("BBB", "BB") and 3e-4 < ford["pd_empirical"] < 0.01
    assert safe["implied_rating"] in ("AAA", "AA", "A") and 0.002 < safe["fair_spread"] < 0.01
    assert (bank["implied_rating"], bank["model_flags"]) == ("A", "extrapolated_financial")
    assert rows.loc[("SIVB", "2022-12-30"), "pd_empirical"] > 0.01
    # Spirit's shares lost more than half when its takeover was blocked, on 2024-01-16.
    spirit = rows.loc["SAVE", "implied_rating_notch"]
    assert spirit["2024-01-19"] == "CCC" != spirit["2024-01-12"]
    # Cassava had no borrowings, and fell by 84% in a day. Spirit filed within a month.
    cassava = rows.loc[("SAVA", "2024-12-31"), "pd_empirical"]
    assert cassava < rows.loc[("SAVE", "2024-10-31"), "pd_empirical"] / 2
