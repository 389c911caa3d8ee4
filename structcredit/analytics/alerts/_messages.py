"""The text of an alert: what happened, why, and whether the data may be to blame."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.analytics.alerts._window import DISTANCE, MonthModel
from structcredit.analytics.explain import DRIVERS, split_changes
from structcredit.core import (
    ESTIMATED,
    MODEL_FLAGS,
    money,
    percent,
    probability,
    serious_flags,
    split_flags,
    status_meanings,
)
from structcredit.settings import Settings
from structcredit.store import ALERTS, read_panel

STOPPED_PRICING = "stopped_pricing"

_RISK_RULES = ("pd_level", "rating_fall", "distance_fall")
# A driver is named if its effect is at least this share of the largest.
_MIN_NAMED_EFFECT = 0.2
# Why an alert is gone, by what had changed when its month was rebuilt.
_CAUSES = {
    "rows": "The stored rows were revised, as they are when an input is corrected",
    "rules": "The alert rules have changed",
    "model": "The model or its settings have changed",
    "rules or model": "The alert rules or the model have changed",
    "unknown": "The alerts of that month were rebuilt from the current rows and rules",
}

Row = Mapping[str, Any]


def describe(
    fired: pa.Table,
    before: pa.Table,
    after: pa.Table,
    model: MonthModel,
    settings: Settings,
    defaults: Mapping[str, date],
) -> pa.Table:
    """Complete the `fired` alerts from the two rows that each compares, paired by position."""
    effects = split_changes(
        *(
            rows.select([DISTANCE, *DRIVERS]).to_pandas().rename(columns=model.columns)
            for rows in (before, after)
        ),
        distance=model.columns[DISTANCE],
        method=model.settings["method"],
        horizon=model.settings["horizon"],
    ).to_numpy()
    distance = "The KMV distance" if model.uses_kmv_distance else "The distance"
    meanings = status_meanings(model.settings)
    alerts = fired.to_pylist()
    for alert, then, now, parts in zip(
        alerts, before.to_pylist(), after.to_pylist(), effects.tolist(), strict=True
    ):
        rule = alert["rule"]
        if rule in _RISK_RULES:
            alert["message"] = _risk_message(rule, then, now, distance, settings)
            alert["why"], alert["driver"] = _attribution(then, now, distance, parts)
        elif rule == "lost_figures":
            alert["message"], alert["why"] = _lost_estimate(now, meanings)
        else:
            alert["message"] = f"There has been no price since {alert['since']}."
            alert["why"] = "The firm has left the market or the inputs, or is halted."
            if (default_date := defaults.get(alert["ticker"], date.max)) <= alert["date"]:
                alert["why"] = f"The firm defaulted on {default_date}."
        last = now if rule in _RISK_RULES else then
        alert["suspect_flags"] = _suspect_flags(alert, then, now)
        alert["pd_empirical"], alert["implied_rating_notch"] = last["pd_empirical"], last["rating"]
        alert["model_flags"] = last["model_flags"]
    return pa.Table.from_pylist(alerts, ALERTS)


def withdrawal_reasons(alerts: Sequence[Row], causes: Mapping[str, str], out: str) -> list[str]:
    """Why each of these entries of the log no longer holds. `causes` is that of the `Replay`."""
    if not alerts:
        return []
    rows = read_panel(
        out,
        tickers={each["ticker"] for each in alerts},
        start=min(each["since"] or each["current_date"] for each in alerts),
        end=max(each["current_date"] for each in alerts),
        columns=["ticker", "date", "pd_empirical"],
    )
    pds = dict(iter(rows.set_index(rows["date"].dt.date).groupby("ticker")["pd_empirical"]))
    reasons = []
    for alert in alerts:
        day, pd_by_day = alert["current_date"], pds.get(alert["ticker"], pd.Series())
        is_gap = alert["rule"] == STOPPED_PRICING
        if is_gap and any(alert["since"] < each <= day for each in pd_by_day.index):
            reasons.append(f"Prices for days after {alert['since']} have now arrived.")
            continue
        cause = _CAUSES[causes.get(f"{day:%Y-%m}", "unknown")]
        reason = f"{cause}, and the rule no longer fires on that day."
        if alert["rule"] in _RISK_RULES and pd.notna(now := pd_by_day.get(alert["date"])):
            reason += f" The PD for that day now stands at {probability(now)}."
        reasons.append(reason)
    return reasons


def as_sentences(alert: Row) -> str:
    """An alert's message and reason, followed by any caveats; or else why it was withdrawn."""
    if reason := alert.get("withdrawal_reason"):
        return f"Withdrawn: {alert['message']} {reason}"
    sentences = [alert["message"], alert["why"]]
    if suspects := split_flags(alert["suspect_flags"]):
        sentences.append(f"The data may be the cause: {', '.join(suspects)}.")
    limits = split_flags(alert["model_flags"])
    if limits and alert["rule"] in ("pd_level", "rating_fall"):
        sentences.append(f"Limits of the model: {', '.join(limits)}.")
    return " ".join(sentences)


def _risk_message(rule: str, then: Row, now: Row, distance: str, settings: Settings) -> str:
    since = f"on {then['date']}"
    if rule == "rating_fall":
        return f"The rating fell to {now['rating']}, from {then['rating']} {since}."
    if rule == "distance_fall":
        return f"{distance} fell to {now[DISTANCE]:.2f}, from {then[DISTANCE]:.2f} {since}."
    level = max(each for each in settings.alert_pd_levels if each <= now["pd_empirical"])
    current = probability(now["pd_empirical"])
    if then["date"] is None:
        return f"The PD is {current}, above {100 * level:g}%."
    earlier = probability(then["pd_empirical"])
    return f"The PD rose above {100 * level:g}%, to {current} from {earlier} {since}."


def _attribution(
    then: Row, now: Row, distance: str, effects: Sequence[float]
) -> tuple[str, str | None]:
    """A sentence on the drivers of the change in distance, and the name of the most harmful."""
    if then["date"] is None:
        return "There is no recent estimate to compare it with.", None
    if np.isnan(effects[0]):
        return "The change cannot be split among the inputs; `structcredit explain` has them.", None
    ranked = sorted(zip(effects, DRIVERS, strict=True))
    smallest = _MIN_NAMED_EFFECT * max(map(abs, effects))
    changes = "; ".join(
        f"{_driver_change(driver, then, now)} ({effect:+.2f})"
        for effect, driver in ranked
        if abs(effect) >= smallest
    )
    return f"{distance} moved by {sum(effects):+.2f}: {changes}.", ranked[0][1]


def _driver_change(driver: str, then: Row, now: Row) -> str:
    old, new = then[driver], now[driver]
    direction = "fell" if new < old else "rose"
    if driver == "asset_vol":
        return f"asset volatility {direction} from {percent(old)} to {percent(new)}"
    if driver == "risk_free_rate":
        return f"the rate {direction} from {old:.2%} to {new:.2%}"
    change = f"{direction} {abs(new / old - 1):.0%} to {money(new)}"
    if driver == "equity":
        return f"equity {change}"
    if now["balance_sheet_date"] == then["balance_sheet_date"]:
        return f"the default point {change}"
    return f"the default point {change} with the balance sheet of {now['balance_sheet_date']}"


def _lost_estimate(now: Row, meanings: Mapping[str, str]) -> tuple[str, str]:
    status = now["status"]
    if status not in ESTIMATED:
        return f"The firm has lost its estimate ({status}).", meanings[status]
    reasons = split_flags(now["model_flags"])
    why = " ".join(MODEL_FLAGS[each].meaning if each in MODEL_FLAGS else each for each in reasons)
    return "The firm has lost its real-world PD.", why


def _suspect_flags(alert: Row, then: Row, now: Row) -> str | None:
    """The serious flags of both days, and any that changed with the default point or status."""
    flags = {*serious_flags(then["flags"]), *serious_flags(now["flags"])}
    if alert.get("driver") == "default_point" or alert["rule"] == "lost_figures":
        flags |= set(split_flags(then["flags"])) ^ set(split_flags(now["flags"]))
    return ",".join(sorted(flags)) or None
