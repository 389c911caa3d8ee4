"""Adjusting Yahoo's shares outstanding for every split, and scaling them to the whole company.

The date of a report does not tell which splits it includes. The series steps weeks before or after
a split, or is restated and never steps. It may cover one share class, or the ordinary shares behind
an ADR. This module looks ahead: later reports decide how an earlier one is adjusted.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from structcredit.sources.live._yahoo._profile import Profile

_CLOSE = math.log(1.15)  # two reports this near each other include the same splits
# How long before or after its split the series may step.
_EARLY, _LATE = pd.Timedelta(days=120), pd.Timedelta(days=200)
_MARKET_CAP_LATE = pd.Timedelta(days=14)
_SMALLEST_CLASS = math.log(1.1)  # the market cap's own noise would pass for a smaller class
_NEAR_INTEGER = math.log(1.05)
_LONGEST_GLITCH = 3  # reports in a row


class _Adjustment(NamedTuple):
    """One way to read a report."""

    included: int  # how many of the splits, from the oldest, the report already includes
    multiple: float  # from the shares that it covers to those of the whole company


def share_splits(splits: pd.Series, reported: pd.Series) -> pd.Series:
    """The splits that multiply the shares. Yahoo also lists spin-offs, at ratios like 1324:1000."""

    def is_round(ratio: float) -> bool:
        ratio = max(ratio, 1 / ratio)
        return math.isclose(ratio, Fraction(ratio).limit_denominator(20), rel_tol=1e-6)

    # No spin-off raises the price, so any ratio below one is a reverse split.
    real = [r < 1 or is_round(r) or _steps_at(day, r, reported) for day, r in splits.items()]
    return splits[np.array(real, dtype=bool)]


def later_splits(splits: pd.Series, days: pd.Index) -> np.ndarray:
    """The product of the splits after each day."""
    return _factors(splits)[splits.index.searchsorted(days, "right")]


def adjusted_shares(
    reported: pd.Series, splits: pd.Series, profile: Profile, adr_ratio: float
) -> tuple[pd.DataFrame, float | None]:
    """The whole company's split-adjusted shares, by date, and those that the market cap implies.

    The search starts from the market cap's shares and goes from the newest report back. Each report
    is taken at face value unless a split or a known multiple brings it nearer to the later ones.
    With a two-for-one split on 10 June, and a market cap that implies 200 shares:

        date      reported  shares  realigned
        1 May          100     200      False   dated before the split, so doubled
        1 July         100     200       True   dated after it, but half of what follows, so doubled
        1 August       200     200      False   agrees with the market cap as it stands

    The table also has `multiple`, which took a report to the whole company; `assumed`, where a
    realignment could not be confirmed; and `glitch`, for a report that its neighbours contradict.
    """
    factors = _factors(splits)
    by_date = splits.index.searchsorted(reported.index, "right")
    has_step = np.array([_steps_at(day, r, reported) for day, r in splits.items()], dtype=bool)
    multiples = _multiples(reported * factors[by_date], splits, profile, adr_ratio)
    anchor, anchor_lags = _anchor(reported, splits, has_step, profile, multiples)
    search = _Search(reported, splits, by_date, has_step, multiples)
    included, multiple, assumed = search.run(anchor, anchor_lags)

    shares = reported.to_numpy() * factors[included] * multiple
    # A report that includes a later split has stepped early, unless the series was restated.
    steps = np.append(0, np.cumsum(has_step))
    table = pd.DataFrame(
        {
            "shares": shares,
            "multiple": multiple,
            "realigned": (included < by_date) | (steps[included] > steps[by_date]),
            "assumed": assumed,
            "glitch": _glitches(np.append(shares, anchor or []))[: len(reported)],
        },
        index=reported.index,
    )
    return table, anchor if profile.company_shares else None


@dataclass(frozen=True)
class _Search:
    """Chooses an adjustment for each report, from the newest back."""

    reported: pd.Series
    splits: pd.Series
    by_date: np.ndarray  # for each report, the number of splits up to its date
    has_step: np.ndarray  # for each split, whether the series steps near it
    multiples: list[float]

    def run(self, anchor: float | None, anchor_lags: bool) -> tuple[np.ndarray, ...]:
        """For each report: the splits that it includes, its multiple, and if that was assumed."""
        days, values, by_date = self.reported.index, self.reported.to_numpy(), self.by_date
        factors = _factors(self.splits)
        fewest = self.splits.index.searchsorted(days - _LATE, "right")
        most = self.splits.index.searchsorted(days + _EARLY, "right")
        included, multiple = by_date.copy(), np.full(len(days), self.multiples[0])
        assumed = np.zeros(len(days), dtype=bool)
        later = [anchor] if anchor else []  # adjusted shares, the newest first
        for i in reversed(range(len(days))):
            if i == len(days) - 1:
                inherited, next_is_assumed = by_date[i], anchor_lags
                likely, possible = self._for_newest(fewest[i])
            else:
                # A report that is out of line with its date suggests the same of the one before.
                inherited = included[i + 1] if included[i + 1] != by_date[i + 1] else by_date[i]
                next_is_assumed = assumed[i + 1]
                likely = self._likely(i, inherited, _Adjustment(included[i + 1], multiple[i + 1]))
                possible = range(fewest[i], max(most[i], included[i + 1]) + 1)
            candidates = [*map(_Adjustment._make, product(possible, self.multiples)), *likely]
            shares = {c: values[i] * factors[c.included] * c.multiple for c in candidates}
            gap, best = _best(shares, likely, later[-_LONGEST_GLITCH - 1 :])
            included[i], multiple[i] = best
            is_poor_fit = gap > _CLOSE and best.included != inherited
            assumed[i] = best.included != by_date[i] and (next_is_assumed or is_poor_fit)
            later.append(shares[best])
        return included, multiple, assumed

    def _for_newest(self, fewest: int) -> tuple[list[_Adjustment], range]:
        """The likely adjustments of the newest report, and how many splits it may include."""
        n_splits = len(self.splits)
        # Only the market cap can show that the series has never caught up with the last split.
        if n_splits and not self.has_step[-1] and self.reported.index[0] < self.splits.index[-1]:
            fewest = min(fewest, n_splits - 1)
        likely = [_Adjustment(self.by_date[-1], multiple) for multiple in self.multiples]
        return likely, range(fewest, n_splits + 1)

    def _likely(self, i: int, inherited: int, following: _Adjustment) -> list[_Adjustment]:
        """The adjustments that take report `i` at face value, given that of the next report."""
        included = [self.by_date[i], inherited]
        if not self.has_step[self.by_date[i] : following.included].any():  # it may be restated
            included.append(max(self.by_date[i], following.included))
        return [_Adjustment(each, following.multiple) for each in included]


def _best(
    shares: dict[_Adjustment, float], likely: list[_Adjustment], later: list[float]
) -> tuple[float, _Adjustment]:
    """The log gap to the nearest later report, and the adjustment to accept, which gives it."""

    def nearest(candidates: list[_Adjustment]) -> tuple[float, _Adjustment]:
        gaps = ((min(log_gap(shares[each], other) for other in later), each) for each in candidates)
        return min(gaps, key=lambda pair: pair[0])

    if not later:
        return 0, likely[0]
    gap, face_value = nearest(likely)
    if gap < _CLOSE:
        return gap, face_value
    if (closest := nearest(list(shares)))[0] < _CLOSE:
        return closest
    # Shares outstanding jump up with a new issue, but only a split takes them sharply down.
    rising = [
        each for each in shares if each.multiple == face_value.multiple and shares[each] < later[-1]
    ]
    return nearest(rising) if rising and face_value not in rising else (gap, face_value)


def _factors(splits: pd.Series) -> np.ndarray:
    """The split adjustment factor of a report, by the number of splits that it includes."""
    return np.append(np.cumprod(splits.to_numpy()[::-1])[::-1], 1.0)


def log_gap(a: float, b: float) -> float:
    return abs(math.log(a / b))


def _steps_at(day: pd.Timestamp, ratio: float, reported: pd.Series) -> bool:
    """Whether the series changes by this split's ratio near its day."""
    changes = np.log(reported / reported.shift())[day - _EARLY : day + _LATE]
    matches = np.abs(changes - math.log(ratio)) < min(_CLOSE, log_gap(ratio, 1) / 3)
    # Firms often issue shares along with a reverse split, so any clear fall will do.
    return bool((matches | ((ratio < 1) & (changes < -_CLOSE))).any())


def _multiples(
    shares: pd.Series, splits: pd.Series, profile: Profile, adr_ratio: float
) -> list[float]:
    """The multiples that may take a report to the whole company, the likeliest first."""
    multiples = [1.0]
    if profile.class_multiple and log_gap(profile.class_multiple, 1) > _SMALLEST_CLASS:
        multiples.append(profile.class_multiple)
    if adr_ratio > 0:
        return [1 / adr_ratio, *multiples] if profile.company_shares else [1 / adr_ratio]
    if profile.may_be_adr and profile.company_shares and len(shares):
        since = pd.DatetimeIndex([profile.company_shares_since])
        company = profile.company_shares * later_splits(splits, since)[0]
        # A stable series that differs from the market cap's shares by an integer factor is in
        # other units. A new issue seldom gives an integer.
        ratio = company / shares.iloc[-1]
        factor = max(ratio, 1 / ratio)
        integer = round(factor)
        is_stable = log_gap(shares.iloc[-1], shares.iloc[-5:].median()) < _CLOSE
        if is_stable and integer > 1 and log_gap(factor, integer) < _NEAR_INTEGER:
            multiples.append(integer if ratio > 1 else 1 / integer)
    return multiples


def _anchor(
    reported: pd.Series,
    splits: pd.Series,
    has_step: np.ndarray,
    profile: Profile,
    multiples: list[float],
) -> tuple[float | None, bool]:
    """The newest shares outstanding, split-adjusted, and whether they seemed to lag a split."""
    if profile.company_shares:
        shares, day = profile.company_shares, pd.Timestamp(profile.company_shares_since)
        longest_lag = _MARKET_CAP_LATE
    elif len(reported):
        shares, day, longest_lag = reported.iloc[-1] * multiples[0], reported.index[-1], _LATE
    else:
        return None, False
    included = splits.index.searchsorted(day, "right")
    last = included - 1
    lags = False
    if included and not has_step[last] and day - splits.index[last] <= longest_lag:
        before = reported[reported.index < splits.index[last]]
        if len(before):
            old = [before.iloc[-1] * multiple for multiple in multiples]
            without_split = min(log_gap(shares, each) for each in old)
            with_split = min(log_gap(shares, each * splits.iloc[last]) for each in old)
            lags = without_split < _CLOSE < with_split
    return shares * _factors(splits)[last if lags else included], lags


def _glitches(shares: np.ndarray) -> np.ndarray:
    """Short runs that are far from the reports on both sides, where those two agree."""
    level = np.log(shares)
    found = np.zeros(len(level), dtype=bool)
    for start in np.flatnonzero(np.abs(np.diff(level)) > _CLOSE) + 1:
        back = np.abs(level[start : start + _LONGEST_GLITCH + 1] - level[start - 1]) < _CLOSE / 2
        if back.any() and not found[start - 1]:
            found[start : start + back.argmax()] = True
    return found
