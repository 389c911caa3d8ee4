"""What an alert says: what happened, why, and whether the data may be to blame."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from structcredit.analytics.alerts._history import Model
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
from structcredit.store import ALERTS

FEED_STOPPED = "feed_stopped"

_DISTANCE = "distance_to_default"
_OF_FIGURES = ("pd_level", "rating_fall", "distance_fall")
# A driver is named if its effect is at least this share of the largest.
_WORTH_NAMING = 0.2

Row = Mapping[str, Any]


def describe(
    fired: pa.Table, before: pa.Table, after: pa.Table, model: Model, settings: Settings
) -> pa.Table:
    """Alerts in the stored form. The three tables are paired by position."""
    suffix = model.distance.removeprefix(_DISTANCE)
    own = {name: name + suffix for name in (_DISTANCE, "default_point", "asset_vol")}
    effects = split_changes(
        *(
            rows.select([_DISTANCE, *DRIVERS]).to_pandas().rename(columns=own)
            for rows in (before, after)
        ),
        distance=model.distance,
        method=model.settings["method"],
        horizon=model.settings["horizon"],
    ).to_numpy()
    distance = "The KMV distance" if suffix else "The distance"
    meanings = status_meanings(model.settings)
    alerts = fired.to_pylist()
    for alert, then, now, parts in zip(
        alerts, before.to_pylist(), after.to_pylist(), effects.tolist(), strict=True
    ):
        rule = alert["rule"]
        if rule in _OF_FIGURES:
            alert["message"] = _what_moved(rule, then, now, distance, settings)
            alert["why"], alert["driver"] = _why(then, now, distance, parts)
        elif rule == "lost_figures":
            alert["message"], alert["why"] = _lost(now, meanings)
        else:
            alert["message"] = f"There has been no price since {alert['since']}."
            alert["why"] = "The firm has left the market or the inputs, or is halted."
        last = now if rule in _OF_FIGURES else then
        alert["suspect_flags"] = _suspects(alert, then, now)
        alert["pd_empirical"], alert["implied_rating_notch"] = last["pd_empirical"], last["rating"]
        alert["model_flags"] = last["model_flags"]
    return pa.Table.from_pylist(alerts, ALERTS)


def feed_stopped(day: date, newest: date) -> pa.Table:
    alert = {
        "date": day,
        "rule": FEED_STOPPED,
        "message": f"No firm has had a price since {newest}.",
        "why": "The prices seem to have stopped, so check their source.",
        "since": newest,
    }
    return pa.Table.from_pylist([alert], ALERTS)


def as_sentences(alert: Row) -> str:
    """An alert's message and reason, with what limits the trust in it."""
    words = [alert["message"], alert["why"]]
    if suspects := split_flags(alert["suspect_flags"]):
        words.append(f"The data may be the cause: {', '.join(suspects)}.")
    limits = split_flags(alert["model_flags"])
    if limits and alert["rule"] in ("pd_level", "rating_fall"):
        words.append(f"Limits of the model: {', '.join(limits)}.")
    return " ".join(words)


def _what_moved(rule: str, then: Row, now: Row, distance: str, settings: Settings) -> str:
    since = f"on {then['date']}"
    if rule == "rating_fall":
        return f"The rating fell to {now['rating']}, from {then['rating']} {since}."
    if rule == "distance_fall":
        return f"{distance} fell to {now[_DISTANCE]:.2f}, from {then[_DISTANCE]:.2f} {since}."
    level = max(each for each in settings.alert_pd_levels if each <= now["pd_empirical"])
    figure = probability(now["pd_empirical"])
    if then["date"] is None:
        return f"The PD is {figure}, above {100 * level:g}%."
    earlier = probability(then["pd_empirical"])
    return f"The PD rose above {100 * level:g}%, to {figure} from {earlier} {since}."


def _why(then: Row, now: Row, distance: str, effects: Sequence[float]) -> tuple[str, str | None]:
    """The drivers of the change in distance, the most harmful first, and that one's name."""
    if then["date"] is None:
        return "There is no recent figure to compare it with.", None
    if np.isnan(effects[0]):
        return "The change cannot be split among the inputs; `structcredit explain` has them.", None
    ranked = sorted(zip(effects, DRIVERS, strict=True))
    least = _WORTH_NAMING * max(map(abs, effects))
    moves = "; ".join(
        f"{_move(driver, then, now)} ({effect:+.2f})"
        for effect, driver in ranked
        if abs(effect) >= least
    )
    return f"{distance} moved by {sum(effects):+.2f}: {moves}.", ranked[0][1]


def _move(driver: str, then: Row, now: Row) -> str:
    old, new = then[driver], now[driver]
    way = "fell" if new < old else "rose"
    if driver == "asset_vol":
        return f"asset volatility {way} from {percent(old)} to {percent(new)}"
    if driver == "risk_free_rate":
        return f"the rate {way} from {old:.2%} to {new:.2%}"
    change = f"{way} {abs(new / old - 1):.0%} to {money(new)}"
    if driver == "equity":
        return f"equity {change}"
    sheet = now["balance_sheet_date"]
    source = f" with the balance sheet of {sheet}" * (sheet != then["balance_sheet_date"])
    return f"the default point {change}{source}"


def _lost(now: Row, meanings: Mapping[str, str]) -> tuple[str, str]:
    status = now["status"]
    if status not in ESTIMATED:
        return f"The firm has lost its figures ({status}).", meanings[status]
    reasons = split_flags(now["model_flags"])
    why = " ".join(MODEL_FLAGS[each].meaning if each in MODEL_FLAGS else each for each in reasons)
    return "The firm has lost its real-world PD.", why


def _suspects(alert: Row, then: Row, now: Row) -> str | None:
    """Serious flags on either day, and any that came or went with a new default point."""
    flags = {*serious_flags(then["flags"]), *serious_flags(now["flags"])}
    if alert.get("driver") == "default_point" or alert["rule"] == "lost_figures":
        flags |= set(split_flags(then["flags"])) ^ set(split_flags(now["flags"]))
    return ",".join(sorted(flags)) or None
