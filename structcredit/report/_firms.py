"""Each firm as of the report's day: its estimates, changes, curve, alerts and findings."""

from typing import Any

import numpy as np
import pandas as pd

from structcredit.core import ESTIMATED, MAX_ROW_AGE, Floats, RunError, serious_flags
from structcredit.models import Merton
from structcredit.report._basis import KMV, MERTON
from structcredit.scoring import Scorer, firm_size, stored_scorer
from structcredit.store import open_folder, read_alerts, read_panel, read_settings

_COLUMNS = [
    *("ticker", "date", "status", "flags", "model_flags", "currency", "equity"),
    *("pd_empirical", "implied_rating", "implied_rating_notch", "fair_spread", *KMV, *MERTON),
    *("pd", "credit_spread", f"{MERTON.distance}_lower", f"{MERTON.distance}_upper"),
    "balance_sheet_date",
]
_COMPARED = ["pd_empirical", KMV.distance, MERTON.distance]
_PERIODS = {"month": 1, "quarter": 3, "year": 12}
ALERT_DAYS = 30
_MERTON_HORIZONS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10])
_FINDINGS_A_FIRM, _MOST_FINDINGS = 10, 50_000


def firm_table(
    out: str, latest: pd.DataFrame, known: pd.DataFrame, day: pd.Timestamp
) -> pd.DataFrame:
    """The firms' newest rows, each in a `group`: watchlist, no_figure, not_priced or defaulted."""
    facts = known[["ticker", "name", "sector", "default_date"]]
    firms = latest[_COLUMNS].assign(market_cap=_market_cap(latest))
    firms = firms.merge(facts, on="ticker", how="left")
    # The stored `state` is that of the panel's newest day, and a report may be of an earlier one.
    firms["default_date"] = firms["default_date"].where(firms["default_date"] <= day)
    priced = firms["date"] >= day - MAX_ROW_AGE
    firms["group"] = np.select(
        [firms["default_date"].notna(), ~priced, firms["status"].isin(ESTIMATED)],
        ["defaulted", "not_priced", "watchlist"],
        "no_figure",
    )
    firms["serious_flags"] = firms["flags"].map(lambda cell: ",".join(serious_flags(cell)))
    scored_by = stored_scorer(read_settings(out, day))
    for period, then in period_starts(day).items():
        rows = read_panel(out, start=then - MAX_ROW_AGE, end=then, columns=["ticker", *_COMPARED])
        earlier = rows.drop_duplicates("ticker", keep="last").set_index("ticker")
        change = firms[_COMPARED] - earlier.reindex(firms["ticker"]).to_numpy()
        # PDs from different models or maps cannot be compared.
        if stored_scorer(read_settings(out, then)) != scored_by:
            change["pd_empirical"] = np.nan
        firms = firms.join(change[priced].add_suffix(f"_change_{period}"))
    return firms


def period_starts(day: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """The earlier days with which the report compares its own."""
    return {period: day - pd.DateOffset(months=months) for period, months in _PERIODS.items()}


def _market_cap(rows: pd.DataFrame) -> pd.Series:
    """Equity in dollars, at the exchange rate that the run used for the firm's `size`."""
    dollars_per_unit = np.exp(rows["size"] - firm_size(rows.assign(currency="USD")))
    in_dollars = rows["currency"].fillna("").isin(["USD", ""])
    return (rows["equity"] * dollars_per_unit.mask(in_dollars, 1)).round()


def recent_alerts(out: str, day: pd.Timestamp) -> dict[str, Any]:
    """The `alerts`, newest and then riskiest first; or under `no_alerts`, why they are unknown."""
    try:
        alerts = read_alerts(out, start=day - pd.Timedelta(days=ALERT_DAYS - 1), end=day)
    except RunError as error:
        # The rest of the report does not need them.
        return {"alerts": [], "no_alerts": without_folder(error, out)}
    order = ["date", "pd_empirical"]
    return {"alerts": alerts.sort_values(order, ascending=False, na_position="first")}


def without_folder(error: RunError, out: str) -> str:
    """An error's message for the page. A report is shared, so it must name no folder."""
    return str(error).replace(f"{open_folder(out).location}/", "")


def term_structures(
    out: str, latest: pd.DataFrame, day: pd.Timestamp, scorer: Scorer | None
) -> dict[str, Any]:
    """By ticker, each model's horizons and PDs.

    The real-world curve comes first. The risk-neutral ones are those stored, or else Merton's.
    """
    columns = ["ticker", "date", "model", "horizon", "pd"]
    stored = read_panel(
        out, table="term_structure", start=day - MAX_ROW_AGE, end=day, columns=columns
    )
    stored = stored[stored["model"] != "empirical"].dropna(subset="pd")
    stored = stored.merge(latest[["ticker", "date"]]).sort_values("horizon", kind="stable")
    rest = latest[(latest["status"] == "ok") & ~latest["ticker"].isin(stored["ticker"])]
    inputs = rest[["asset_value", "default_point", "asset_vol", "risk_free_rate"]].to_numpy()
    merton = _points(
        rest, "merton", _MERTON_HORIZONS, Merton(*inputs.T[..., None]).pd(_MERTON_HORIZONS)
    )
    parts = [stored[merton.columns], merton]
    if scorer:
        # A firm last priced long ago may have been scored by another model.
        same = latest[np.isclose(scorer.pd_of(latest), latest["pd_empirical"])]
        pds = [scorer.pd_of(same, years) for years in scorer.horizons]
        parts.insert(0, _points(same, "real-world", scorer.horizons, np.column_stack(pds)))
    curves: dict[str, Any] = {}
    for ticker, model, horizon, value in pd.concat(parts).itertuples(index=False):
        curve = curves.setdefault(ticker, {}).setdefault(model, [])
        curve.append((horizon, float(f"{value:.4g}")))
    return curves


def _points(firms: pd.DataFrame, model: str, horizons: Any, pds: Floats) -> pd.DataFrame:
    """`pds` has a row for each firm and a column for each horizon."""
    return pd.DataFrame(
        {
            "ticker": firms["ticker"].repeat(len(horizons)),
            "model": model,
            "horizon": np.tile(horizons, len(firms)),
            "pd": pds.ravel(),
        }
    )


def findings(out: str, day: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """How often each check fired, with its newest finding, and each firm's newest findings."""
    found = read_panel(out, table="findings", end=day).sort_values(
        "date", ascending=False, kind="stable"
    )
    checks = found.groupby(["check", "action"]).agg(
        findings=("ticker", "size"),
        firms=("ticker", "nunique"),
        **{name: (name, "first") for name in ("ticker", "date", "seen")},
    )
    by_firm = found.groupby("ticker")
    # The newest of each check stays, since it says why a row has that flag.
    kept = (by_firm.cumcount() < _FINDINGS_A_FIRM) | ~found.duplicated(["ticker", "check"])
    newest = found.assign(of=by_firm["date"].transform("size"))[kept].head(_MOST_FINDINGS)
    return {"checks": checks.reset_index(), "findings": newest}
