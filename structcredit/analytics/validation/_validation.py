"""Validating panels against a default history."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from structcredit.analytics.validation._display import horizon_blocks
from structcredit.analytics.validation._measures import (
    MAX_MISSING_SHARE,
    NOT_IN_PANEL,
    PROBABILITIES,
    defaults_within_horizon,
    describe_defaulters,
    measure,
    suspect_defaulters,
)
from structcredit.core import Block, Day, Default, InputError, Notes, Shown, some
from structcredit.scoring import (
    CONFIDENCE,
    Dates,
    DefaultHistory,
    default_history,
    firm_weights,
    require_columns,
    sample_dates,
    sample_rows,
    span,
    with_outcomes,
)


@dataclass(frozen=True, eq=False)
class Validation(Shown):
    """How well panels predicted defaults. docs/validation.md describes each table.

    Every table has `panel` and `horizon`. Where it has `year`, a missing year means all years.

    Attributes
    ----------
    summary
        Counts, AUC, default rate, mean PDs and Brier scores, with intervals.
    deciles
        The share of defaults in each decile of the rows, from the riskiest.
    calibration
        The predicted and observed default rate in each band of each PD.
    curves
        The cumulative accuracy profile.
    defaulters
        Each defaulter's last rank and days of warning, or why it has no estimate.
    score
        The column that firms were ranked by.
    observation_end
        The last day up to which the list of defaults was taken as complete.
    confidence
        The confidence level of the intervals, as a decimal.
    notes
        What was assumed or left out, and what looks wrong.

    Examples
    --------
    >>> from structcredit import validate_panel
    >>> result = validate_panel(
    ...     "data/demo/inputs/defaults.csv", out="data/demo", dates="year-end", save=False
    ... )
    >>> result.deciles["decile"].max().item()
    10
    """

    summary: pd.DataFrame
    deciles: pd.DataFrame
    calibration: pd.DataFrame
    curves: pd.DataFrame
    defaulters: pd.DataFrame
    score: str
    observation_end: date
    confidence: float
    notes: tuple[str, ...]

    def _blocks(self) -> Iterator[Block]:
        yield Notes(self.notes)
        tables = (self.summary, self.deciles, self.calibration, self.defaulters)
        for horizon in self.summary["horizon"].unique():
            yield f"{horizon:g}-year horizon, ranked by {self.score}"
            yield f"Brackets hold {self.confidence:.0%} intervals from resampling firms."
            yield from horizon_blocks(*(table[table["horizon"] == horizon] for table in tables))
            yield ""


def validate(
    panels: pd.DataFrame | Mapping[str, pd.DataFrame],
    defaults: pd.DataFrame,
    *,
    observation_end: Day | None = None,
    horizons: Sequence[float] = (1.0,),
    dates: Dates = Default.dates,
    score: str = Default.score,
    pd_horizon: float | Mapping[str, float] = 1.0,
    resamples: int = Default.resamples,
    seed: int = Default.seed,
) -> Validation:
    """Measure how well a panel, or several by name on the same rows, predicted the defaults.

    Parameters
    ----------
    panels
        Rows with `ticker`, `date` and the `score`. `status`, `equity`, `pd` and `pd_empirical` are
        used where a panel has them, and so is a PD for one of the `horizons` under a name such as
        `pd_empirical_2y`.
    defaults
        `ticker` and `default_date`. A firm that it does not name counts as a survivor.
    observation_end
        The last day up to which `defaults` is complete; if None, its last date, and a note says so.
    horizons
        The years within which a default counts.
    dates
        The days on which firms are ranked: "month-end", "quarter-end", "year-end", "all" or a list
        of days.
    score
        The column to rank by. One whose name starts with "distance" is safer when higher, any
        other riskier.
    pd_horizon
        The horizon of the panels' PDs in years: one number, or one for each panel by name.
    resamples, seed
        The number of bootstrap samples of firms behind the intervals, and their seed.

    Returns
    -------
    Validation

    Examples
    --------
    >>> import pandas as pd
    >>> panel = pd.DataFrame(
    ...     {"ticker": list("ABCD"), "date": "2020-12-31", "distance_to_default": [0, 1, 2, 3]}
    ... )
    >>> defaults = pd.DataFrame({"ticker": ["B"], "default_date": ["2021-06-01"]})
    >>> result = validate(panel, defaults, observation_end="2021-12-31")
    >>> round(float(result.summary["auc"][0]), 3)  # B is riskier than two of three survivors
    0.667
    """
    panels = {"panel": panels} if isinstance(panels, pd.DataFrame) else dict(panels)
    if not isinstance(pd_horizon, Mapping):
        pd_horizon = dict.fromkeys(panels, pd_horizon)
    if not panels or not len(horizons) or resamples < 0 or seed < 0:
        raise InputError("Give a panel, a horizon, and resamples and a seed of zero or more.")
    for name, panel in panels.items():
        require_columns(panel, ["ticker", "date", score], f"The panel {name!r}")
        span(pd_horizon.get(name, np.nan))

    notes: list[str] = []
    history = default_history(defaults, observation_end, notes)
    days = sample_dates(dates, next(iter(panels.values()))["date"], history, notes)
    notes[:0] = _note_suspect_defaulters(next(iter(panels.values())), history)
    samples = {name: sample_rows(panel, days, history, score) for name, panel in panels.items()}
    _keep_common_rows(samples, notes)
    firms = pd.Index(next(iter(samples.values())).dropna(subset="risk")["ticker"].unique())
    weights = firm_weights(len(firms), resamples, seed)
    tickers = {name: set(panel["ticker"].unique()) for name, panel in panels.items()}

    tables: dict[str, list[pd.DataFrame]] = {}
    for horizon in sorted(set(horizons)):
        first_auc: dict[int | None, NDArray] = {}
        for name, rows in samples.items():
            outcomes = with_outcomes(rows, horizon, history.end)
            scored = _scored(outcomes, firms, horizon, pd_horizon[name], notes)
            if not scored["defaulted"].any():
                raise _nothing_to_validate(scored, horizon, history)
            finished = days[days + span(horizon) <= history.end]
            within = defaults_within_horizon(history.default_dates, finished, horizon)
            defaulters = describe_defaulters(rows, outcomes, within, tickers[name], score)
            unscored = outcomes[outcomes["risk"].isna()]
            for table, frame in measure(scored, unscored, defaulters, weights, first_auc):
                labels = pd.DataFrame({"panel": name, "horizon": float(horizon)}, frame.index)
                tables.setdefault(table, []).append(labels.join(frame))
        notes.append(_describe_sample(scored, defaulters, horizon, history))
    if any("pd_empirical" in rows and rows["pd_empirical"].count() for rows in samples.values()):
        notes.append(
            "pd_empirical is validated in sample on any defaults that it was fitted to. The "
            "shipped models were fitted to US bankruptcies of 2021 to 2024, and shipped-2 also to "
            "those of 2015 to 2017."
        )
    joined = {name: pd.concat(frames, ignore_index=True) for name, frames in tables.items()}
    return Validation(
        **joined,
        score=score,
        observation_end=history.end.date(),
        confidence=CONFIDENCE,
        notes=tuple(dict.fromkeys(notes)),
    )


def _note_suspect_defaulters(panel: pd.DataFrame, history: DefaultHistory) -> list[str]:
    firms = [
        f"{ticker} (default on {history.default_dates[ticker]:%Y-%m-%d}, rows to {last:%Y-%m-%d})"
        for ticker, last in suspect_defaulters(panel, history.default_dates).items()
    ]
    note = (
        f"Defaulters that go on trading and keep over half of their equity: {some(firms)}. "
        "Unless the default spared shareholders, its date is wrong or the prices are those of a "
        "later owner of the ticker. Check them: they count here as given."
    )
    return [note] if firms else []


def _keep_common_rows(samples: dict[str, pd.DataFrame], notes: list[str]) -> None:
    """Blank each estimate that another panel lacks, so that all are validated on the same rows."""
    if len(samples) == 1:
        return
    keys = [pd.MultiIndex.from_frame(rows[["ticker", "date"]]) for rows in samples.values()]
    estimated = [
        key[rows["risk"].notna()] for key, rows in zip(keys, samples.values(), strict=True)
    ]
    common = reduce(pd.MultiIndex.intersection, estimated)
    for key, (name, rows) in zip(keys, samples.items(), strict=True):
        alone = rows["risk"].notna() & ~key.isin(common)
        rows["risk"] = rows["risk"].mask(alone)
        rows["status"] = rows["status"].mask(alone, "not_in_every_panel")
        if alone.any():
            notes.append(
                f"Estimates of {name} left out as another panel has none: {alone.sum():,}."
            )


def _scored(
    outcomes: pd.DataFrame, firms: pd.Index, horizon: float, pd_horizon: float, notes: list[str]
) -> pd.DataFrame:
    """The rows that have an estimate, with each probability at the horizon."""
    scored = outcomes.dropna(subset="risk")
    scored["firm"] = firms.get_indexer(scored["ticker"])
    for name in PROBABILITIES:
        own = at_horizon(name, horizon)
        column, years = (own, horizon) if own in scored else (name, pd_horizon)
        pds = scored.get(column, pd.Series(np.nan, scored.index)).astype(float)
        if ((pds < 0) | (pds > 1)).any():
            raise InputError(f"The column {column!r} must hold probabilities, from 0 to 1.")
        with np.errstate(divide="ignore"):
            scored[name] = -np.expm1(horizon / years * np.log1p(-pds))
        if years != horizon and pds.count():
            notes.append(f"{name} is converted from its own horizon at a constant hazard rate.")
        if 0 < pds.count() < len(pds):
            notes.append(
                f"{name} is blank in {pds.isna().sum():,} of {len(pds):,} ranked rows. It is "
                f"validated on the others, in years where at most {MAX_MISSING_SHARE:.0%} lack it."
            )
    return scored


def at_horizon(probability: str, horizon: float) -> str:
    """The name of a column that holds the probability at another horizon than the panel's."""
    return f"{probability}_{horizon:g}y"


def _describe_sample(
    scored: pd.DataFrame, defaulters: pd.DataFrame, horizon: float, history: DefaultHistory
) -> str:
    days = scored["date"].drop_duplicates()
    outside = len(history.default_dates) - len(defaulters)
    absent = (defaulters["status"] == NOT_IN_PANEL).sum()
    return (
        f"{horizon:g}-year horizon: firms are ranked on {len(days):,} days from "
        f"{days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}, whose horizons were over by "
        f"{history.end:%Y-%m-%d}. Of {len(history.default_dates):,} defaulters, {outside:,} fall "
        f"outside these horizons and {absent:,} others are not in the panel."
    )


def _nothing_to_validate(
    scored: pd.DataFrame, horizon: float, history: DefaultHistory
) -> InputError:
    if scored.empty:
        return InputError(
            f"No sampled row has an estimate and a {horizon:g}-year horizon that was over by "
            f"{history.end:%Y-%m-%d}, the end of observation. Backfill earlier years, shorten "
            "`horizon`, choose other `dates`, or give a later `observation_end`."
        )
    return InputError(
        f"No firm with an estimate defaulted within the {horizon:g}-year horizon. Check that "
        "the list spells its tickers as the panel does, and that it covers the panel's years."
    )
