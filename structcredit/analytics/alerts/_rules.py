"""The alert rules, applied to all firms at once, one day after another.

A rule fires when an episode begins. Within an episode it fires again only if the firm deteriorates
by another full step. An episode ends when the rule has not been breached for `alert_quiet_days`.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from structcredit.analytics.alerts._window import (
    NO_ESTIMATE,
    NO_PD,
    NO_ROW,
    NOT_SCORED,
    SHORT_HISTORY,
    PanelWindow,
)
from structcredit.settings import Settings

# A safe firm's distance is large and moves by whole units, so a fall must also be this share of it.
_MIN_RELATIVE_FALL = 0.5
_FALL_RULES = {"notch": "rating_fall", "distance": "distance_fall"}

NEVER = -(10**6)  # days are counted from 1970

# The state of a firm that has had no row yet. The keys are a stored format, and cannot be renamed.
_INITIAL_STATE = {
    "last_row": np.int32(NEVER),  # the day of the firm's last row
    "had": np.int8(NO_ROW),  # its coverage on that day
    "model": np.uint32(0),  # the hash of the scorer on that day
    "comparable_from": np.int32(NEVER),  # the first day with which today may be compared
    "notch_told": np.float32(np.nan),  # the notch at the last `rating_fall`
    "distance_told": np.float32(np.nan),  # the negated distance at the last `distance_fall`
    # The last day on which each rule was breached. Each PD level adds a key "above_<level>".
    **dict.fromkeys(("notch", "distance", "lost", "silent"), np.int32(NEVER)),
}


class Fired(NamedTuple):
    """One rule's alerts on one day. `since` is the day with which each firm is compared."""

    rule: str
    day: int
    firms: np.ndarray
    since: np.ndarray


class RuleEngine:
    """Evaluates the rules and tracks each firm's episodes, resuming from a month-end `state`."""

    def __init__(self, settings: Settings, state: pa.Table | None) -> None:
        self._settings, self._quiet_days = settings, settings.alert_quiet_days
        self._levels = {f"above_{level}": level for level in settings.alert_pd_levels}
        self._initial = _INITIAL_STATE | dict.fromkeys(self._levels, np.int32(NEVER))
        self.firms = (
            pa.array([], pa.string()) if state is None else state["ticker"].combine_chunks()
        )
        self._state = {
            name: np.full(0, initial) if state is None else state[name].to_numpy().copy()
            for name, initial in self._initial.items()
        }
        # For each rule on a fall that is turned on, the calendar days within which it must happen.
        self._fall_days = {}
        if settings.alert_notches:
            self._fall_days["notch"] = settings.alert_notch_days
        if settings.alert_distance_fall:
            self._fall_days["distance"] = settings.alert_distance_days
        self.lookback = max(
            settings.alert_notch_days, settings.alert_distance_days, settings.alert_silent_days
        )

    def state(self) -> pa.Table:
        return pa.table({"ticker": self.firms} | {k: v.copy() for k, v in self._state.items()})

    def evaluate(self, window: PanelWindow, days: range) -> list[Fired]:
        """The alerts of a month, given the indices of its days in the window."""
        added, self.firms = len(window.firms) - len(self.firms), window.firms
        self._notches = self._settings.notches_for_alert(window.model.has_stable_rating)
        for name, initial in self._initial.items():
            self._state[name] = np.append(self._state[name], np.full(added, initial))
        # A firm that is within one step of its best value in the whole window cannot fire. This
        # screen spares most firms the daily lookback.
        screens = {}
        for measure, lookback in self._fall_days.items():
            first = np.searchsorted(window.days, window.days[days[0]] - lookback)
            screens[measure] = self._trigger(measure, np.fmin.reduce(window.grids[measure][first:]))
        fired = [each for today in days for each in self._evaluate_day(window, today, screens)]
        return [each for each in fired if len(each.firms)]

    def _evaluate_day(
        self, window: PanelWindow, today: int, screens: dict[str, np.ndarray]
    ) -> list[Fired]:
        settings, state = self._settings, self._state
        day, coverage = int(window.days[today]), window.grids["coverage"][today]
        has_row, scorer_hash = coverage != NO_ROW, window.model.scorer_hash
        # A jump that comes from a change of model, or from the first PD, is not a deterioration.
        model_changed = has_row & (state["had"] != NO_ROW) & (state["model"] != scorer_hash)
        model_changed |= (state["had"] == NOT_SCORED) & (coverage > NOT_SCORED)
        # When a price history starts again, the ticker has passed to another security.
        reset = _where(model_changed | (coverage == SHORT_HISTORY))
        for name in (*self._levels, *self._fall_days):
            state[name][reset] = NEVER
        state["comparable_from"][reset] = day

        fired = [self._pd_level(window, today, model_changed)]
        for measure, screen in screens.items():
            if len(firms := _where(window.grids[measure][today] >= screen)):
                # A PD or rating alert gives the fall in distance as its reason, so it replaces it.
                overriding = fired if measure == "distance" else []
                fired.append(self._fall(measure, window, today, firms, overriding))
        if settings.alert_lost_figures:
            fired.append(self._lost_estimate(day, coverage, model_changed))
        if settings.alert_silent_days:
            fired.append(self._stopped_pricing(day, has_row))
        np.putmask(state["last_row"], has_row, day)
        np.putmask(state["model"], has_row, scorer_hash)
        np.putmask(state["had"], has_row, coverage)
        return fired

    def _pd_level(self, window: PanelWindow, today: int, model_changed: np.ndarray) -> Fired:
        day, pd = int(window.days[today]), window.grids["pd"][today]
        crosses = np.zeros(len(pd), bool)
        for name, level in self._levels.items():
            above = _where(pd >= level)
            crosses[above] |= self._state[name][above] < day - self._quiet_days
            self._state[name][above] = day
        firms = _where(crosses & ~model_changed)
        _, since = self._best("pd", window, today, self._settings.alert_distance_days, firms)
        return Fired("pd_level", day, firms, since)

    def _fall(
        self,
        measure: str,
        window: PanelWindow,
        today: int,
        firms: np.ndarray,
        overriding: list[Fired],
    ) -> Fired:
        """Those of `firms` that are a full step below their best recent value."""
        day, values = int(window.days[today]), window.grids[measure][today]
        last_breach, at_last_alert = self._state[measure], self._state[f"{measure}_told"]
        best, since = self._best(measure, window, today, self._fall_days[measure], firms)
        fell = values[firms] >= self._trigger(measure, best)
        firms, since = firms[fell], since[fell]
        new_episode = last_breach[firms] < day - self._quiet_days
        further_step = values[firms] >= self._trigger(measure, at_last_alert[firms])
        fires = new_episode | further_step
        last_breach[firms] = day
        at_last_alert[firms[fires]] = values[firms[fires]]
        for other in overriding:
            fires &= (firms[:, None] != other.firms).all(axis=1)
        return Fired(_FALL_RULES[measure], day, firms[fires], since[fires])

    def _trigger(self, measure: str, start: np.ndarray) -> np.ndarray:
        """The value that is one full step worse than `start`."""
        if measure == "notch":
            return start + self._notches
        return start + np.maximum(self._settings.alert_distance_fall, -start * _MIN_RELATIVE_FALL)

    def _best(
        self, measure: str, window: PanelWindow, today: int, lookback: int, firms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each firm's best comparable value in the days before, and the last day that had it."""
        first = np.searchsorted(window.days, window.days[today] - lookback)
        if first == today or not len(firms):
            return np.full(len(firms), np.inf), np.full(len(firms), NEVER)
        days = window.days[first:today][::-1]
        values = window.grids[measure][first:today, firms][::-1]
        values[np.isnan(values) | (days[:, None] < self._state["comparable_from"][firms])] = np.inf
        best = values.min(axis=0)
        return best, np.where(best < np.inf, days[values.argmin(axis=0)], NEVER)

    def _lost_estimate(self, day: int, coverage: np.ndarray, model_changed: np.ndarray) -> Fired:
        state = self._state
        firms = _where((coverage != NO_ROW) & (coverage <= NO_PD))
        now, before, last_breach = coverage[firms], state["had"][firms], state["lost"][firms]
        lost_estimate = (now <= NO_ESTIMATE) & (before > NO_ESTIMATE)
        lost_pd = (now == NO_PD) & (before > NOT_SCORED) & ~model_changed[firms]
        lost = lost_estimate | lost_pd
        # A firm that has never had an estimate is not in an episode.
        still_lost = (last_breach == state["last_row"][firms]) & (before > NO_ROW)
        state["lost"][firms[lost | still_lost]] = day
        firms = firms[lost & (day - last_breach > self._quiet_days)]
        return Fired("lost_figures", day, firms, state["last_row"][firms])

    def _stopped_pricing(self, day: int, has_row: np.ndarray) -> Fired:
        last_row, last_breach = self._state["last_row"], self._state["silent"]
        stale = ~has_row & (last_row < day - self._settings.alert_silent_days)
        # A firm whose last row has no estimate either never had one or has had `lost_figures`.
        stale &= self._state["had"] > NO_ESTIMATE
        firms = _where(stale & (last_breach < last_row) & (last_breach < day - self._quiet_days))
        np.putmask(last_breach, stale, day)
        return Fired("stopped_pricing", day, firms, last_row[firms])


def _where(mask: np.ndarray) -> np.ndarray:
    return mask.nonzero()[0]
