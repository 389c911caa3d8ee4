"""A scenario's effect on firms' PDs and on a book's loss."""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from structcredit.analytics._panels import FIRM_COLUMNS, Panel
from structcredit.analytics.portfolio import (
    RATINGS,
    FirmFacts,
    Snapshot,
    note_extrapolated,
    note_missing,
    note_suspect_rows,
    note_unstable_quantile,
    portfolio_loss,
    read_book,
    read_snapshot,
    split_missing,
    totals,
    with_defaults_and_last_pds,
    with_loadings,
)
from structcredit.analytics.stress._shocks import (
    Shock,
    Shocks,
    as_scenario,
    fall_to,
    merton_of,
    stress_firms,
)
from structcredit.calibration import asset_value, solve
from structcredit.core import (
    AMOUNT,
    POSITIVE,
    RATE,
    VOLATILITY,
    Day,
    Default,
    Floats,
    InputError,
    Numbers,
    Range,
    Shown,
    some,
    to_day,
)
from structcredit.models import Merton
from structcredit.scoring import Scorer, market_leverage, non_current_liabilities, rating_columns
from structcredit.settings import Settings
from structcredit.tables import (
    NUMBER,
    TEXT,
    Column,
    Named,
    Source,
    named,
    read_checked,
    refuse,
    settings_and_frames,
)

_LEADING = ["exposure", "sector", "pd_before", "pd_after", "implied_rating_notch_before"]
_LEADING += ["implied_rating_notch_after", "model_flags", "flags", "equity_fall_to_target"]
_TARGET = Range(1e-12, 0.9999, "a decimal between 0 and 1 (0.05 for 5%)")

_DISTANCE = "distance_to_default"
# With `_kmv` added, the panel's columns for Merton's model on KMV's default point.
_KMV = ["asset_value", "default_point", "asset_vol", _DISTANCE]
_LIABILITIES = ["short_term_debt", "long_term_debt", "total_liabilities", "current_liabilities"]
_MIN_EQUITY_SHARE = 1e-30  # as a share of today's; it keeps the size of a wiped-out firm finite
_WIDEST_FALL, _BISECTIONS = 1000, 60  # in distance; enough steps to reach a float's precision

_COLUMNS = [
    Column("ticker", TEXT, aliases=("symbol",)),
    Column("equity", NUMBER, aliases=("market_cap",)),
    Column("default_point", NUMBER, aliases=("debt",)),
    Column("risk_free_rate", NUMBER, aliases=("rate",)),
    Column("asset_vol", NUMBER, required=False),
    Column("equity_vol", NUMBER, required=False),
    Column("sector", TEXT, required=False),
]
_RANGES = {
    "equity": POSITIVE,
    "default_point": AMOUNT,
    "risk_free_rate": RATE,
    "asset_vol": VOLATILITY,
    "equity_vol": VOLATILITY,
}


@dataclass(frozen=True)
class StressResult(Shown):
    """Firms' PDs, and a book's loss, before and after a scenario.

    Attributes
    ----------
    scenario : str
        The scenario's name.
    shocks : list of Shock
        Its shocks.
    date : Timestamp or None
        The panel's day, if a panel was read.
    horizon : float
        The years that the PDs and losses are for.
    pd_column, pd_description : str
        The panel's PD that was used, and the same in words.
    target_pd : float
        The PD that `equity_fall_to_target` refers to.
    before, after : dict or None
        With a book, the totals of `PortfolioLoss`, in the unit of its exposures.
    firms : DataFrame
        Each firm's PD, rating, distance and balance sheet, in columns that end in `_before` and
        `_after`, and `equity_fall_to_target`, a share of today's equity. The largest rise in PD
        is first.
    missing : DataFrame
        The firms that have no PD, with the reason.
    stopped : list of str
        Without a book, those of them that no longer trade.
    notes : list of str
        Cautions on the results.

    Examples
    --------
    >>> import structcredit
    >>> scenario = "config/scenarios/recession.toml"
    >>> result = structcredit.stress(scenario, portfolio="data/portfolio.csv", out="data/demo")
    >>> result.after["expected_loss"] > result.before["expected_loss"]
    True
    """

    scenario: str
    shocks: list[Shock]
    date: pd.Timestamp | None
    horizon: float
    pd_column: str
    pd_description: str
    target_pd: float
    before: dict[str, Any] | None
    after: dict[str, Any] | None
    firms: pd.DataFrame
    missing: pd.DataFrame
    stopped: list[str]
    notes: list[str]


def stress(
    scenario: Shocks,
    panel: Panel | None = None,
    *,
    portfolio: Source | None = None,
    firms: Source | None = None,
    target_pd: float = Default.target_pd,
    pd_column: str | None = None,
    correlation: float | None = None,
    confidence: float = Default.confidence,
    scenarios: int = Default.scenarios,
    seed: int = Default.seed,
    top: int = Default.top,
    date: Day | None = None,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> StressResult:
    """Shock equity, assets, volatility, debt and rates, and give PDs and loss before and after.

    Parameters
    ----------
    scenario : path, Shock or list of Shock
        A TOML file of shocks, or the shocks themselves.
    panel : DataFrame, optional
        A result of `build_panel` or `read_panel`, in place of the panel in `out`.
    portfolio : path or DataFrame, optional
        A book, as `portfolio` takes it. Only its names are stressed, and its loss is given.
    firms : path or DataFrame, optional
        In place of a panel: `ticker`, `equity`, `default_point`, `risk_free_rate`, `asset_vol` or
        `equity_vol`, and optionally `sector`. These give one-year risk-neutral PDs.
    target_pd : float, default 0.05
        Give the fall in equity that takes each firm to this PD.
    pd_column : {"pd_empirical", "pd", "pd_physical"}, optional
        The panel's PD to use. By default the real-world `pd_empirical`, if the panel has it.
    correlation : float, optional
        One asset correlation for the book. By default, loadings are fitted to the panel.
    confidence : float, default 0.999
        The level of the book's value at risk and expected shortfall.
    scenarios : int, default 40000
        How many outcomes of the book to simulate.
    seed : int, default 0
        The same seed gives the same results.
    top : int, default 20
        The most firms that a note names. The tables hold them all.
    date : date or str, optional
        The day to read; by default the panel's newest.
    out : path, default "data/output"
        The panel's folder.
    config : path, optional
        A TOML file of settings; by default structcredit.toml, if there is one.
    **settings
        Any other setting, such as `columns`, or `defaults` in place of the folder's default dates.

    Returns
    -------
    StressResult

    Examples
    --------
    >>> import structcredit
    >>> from structcredit.analytics import Shock
    >>> firms = structcredit.stress(Shock(equity=-0.3), out="data/demo").firms
    >>> bool((firms["pd_after"] >= firms["pd_before"]).all())
    True
    """
    chosen, frames = settings_and_frames(config, settings | {"out": out})
    facts = FirmFacts(panel, chosen, frames)
    _TARGET.check("`target_pd`", target_pd)
    plan = as_scenario(scenario)
    notes: list[str] = []
    if firms is None:
        snapshot = read_snapshot(facts, date)
    elif panel is None:
        snapshot = _read_firms_table(named(firms, "firms"), chosen, notes)
        if chosen.defaults:
            snapshot = replace(
                snapshot, defaults=facts.defaults_until(to_day(date) or dt.date.today())
            )
    else:
        raise InputError("Give either `panel` or `firms`, not both.")
    plan.check_reach(snapshot.firms.reset_index(), notes)
    column = _choose_stressed_pd(snapshot, pd_column, notes)
    source = None if portfolio is None else named(portfolio, "portfolio")
    former = facts.former_tickers if firms is None else {}
    book = read_book(source, chosen, notes, former)[1] if source else pd.DataFrame({"pd": []})
    if snapshot.date:
        notes += facts.notes({*book.index, *snapshot.firms.index}, to_day(date) or snapshot.date)
    own_pds = book["pd"].dropna()
    if len(own_pds) and snapshot.horizon != 1:
        raise InputError(
            f"The PDs in {source} are for one year, but {snapshot.source} is for "
            f"{snapshot.horizon:g}. Give `out` a one-year panel, or remove the pd column."
        )
    table = _stress_table(snapshot, plan.shocks, column, target_pd, own_pds)
    reasons = snapshot.look_up(book.index if source else table.index, column)["reason"]

    losses: dict[str, Any] = {"before": None, "after": None}
    stopped: list[str] = []
    if source:
        book = with_defaults_and_last_pds(book, snapshot.defaults, snapshot, column, notes, top)
        names = _with_pds(book, table, column, notes).assign(reason=reasons)
        names, missing = split_missing(names, source)
        names = with_loadings(names, correlation, snapshot, notes)
        for when in losses:
            loss = portfolio_loss(
                names["exposure"],
                names["lgd"],
                names[f"pd_{when}"],
                loadings=names["loading"],
                confidence=confidence,
                scenarios=scenarios,
                seed=seed,
            )
            losses[when] = totals(loss)
            notes += note_unstable_quantile(loss, f"Value at risk {when} the shocks")
        table = names[["exposure", *table.columns, "pd_source"]]
    else:
        table, missing = table[reasons.isna()], reasons.dropna().reset_index()
        if table.empty:
            raise InputError(
                f"No firm in {snapshot.source} has a PD ({': '.join(missing.iloc[0])}). Check "
                "`date` and `pd_column`."
            )
        if stopped := list(snapshot.stopped()):
            notes.append(
                f"Left out as no longer trading: {len(stopped):,} firms, which the "
                "result's `stopped` lists."
            )
    table = table.loc[(table["pd_before"] - table["pd_after"]).sort_values(kind="stable").index]
    table = table[list(dict.fromkeys([*table.filter(_LEADING), *table]))]

    notes += note_missing(len(missing) - len(stopped))
    notes += note_suspect_rows(snapshot, table.index[table["stressed"]], top)
    model_pds = table["pd_after"].drop(own_pds.index)
    if snapshot.scorer and column == "pd_empirical":
        notes += note_extrapolated(table["model_flags"], top)
        notes += _note_capped(model_pds, snapshot.scorer)
    used = [f"the pd column of {source}, moved by the model"] if len(own_pds) else []
    used += [snapshot.describe_pd(column)] if len(model_pds) else []
    return StressResult(
        scenario=plan.name,
        shocks=plan.shocks,
        date=snapshot.date,
        horizon=snapshot.horizon,
        pd_column=column,
        pd_description=", else ".join(used),
        target_pd=target_pd,
        **losses,
        firms=(table if source else table.drop(columns="stressed")).reset_index(),
        missing=missing,
        stopped=stopped,
        notes=notes,
    )


def _with_pds(
    book: pd.DataFrame, table: pd.DataFrame, column: str, notes: list[str]
) -> pd.DataFrame:
    """The names with their PDs. A book's own PD does not move if the firm has no estimate."""
    names = book.drop(columns="date").join(table)
    own = book["pd"].notna() & book["pd_source"].isna()
    names["stressed"] = table["stressed"].reindex(book.index, fill_value=False)
    if len(unstressed := book.index[own & ~names["stressed"]]):
        notes.append(
            f"Not stressed, because there is no estimate: {some(unstressed)}. The file's pd is "
            "used before and after."
        )
    for name in ("pd_before", "pd_after"):
        names[name] = names[name].where(names["stressed"], book["pd"])
    sources = book["pd_source"].fillna(own.map({True: "file", False: column}))
    return names.assign(pd=names["pd_before"], pd_source=sources)


def _note_capped(pds: pd.Series, scorer: Scorer) -> list[str]:
    if not (capped := scorer.at_bound(pds, scorer.cap).sum()):
        return []
    return [
        f"The {scorer.noun} stops at a PD of {scorer.cap:.0%}, and {capped:,} of the firms end "
        "there, so a worse shock would not show for them. `pd_column='pd'` has no cap."
    ]


def _read_firms_table(path: Named, settings: Settings, notes: list[str]) -> Snapshot:
    """Firms given by their own numbers, solved at a horizon of one year."""
    firms = read_checked(path, _COLUMNS, _RANGES, settings, notes=notes)
    firms["ticker"] = firms["ticker"].str.upper()
    refuse(path, firms["ticker"].duplicated(), "ticker", "it is repeated", "Keep one row for it.")
    neither = firms["asset_vol"].isna() & firms["equity_vol"].isna()
    refuse(path, neither, "asset_vol", "there is no volatility", "Give asset_vol or equity_vol.")
    equity, debt, rate = firms["equity"], firms["default_point"], firms["risk_free_rate"]
    vol = firms["asset_vol"].fillna(
        pd.Series(solve(equity, firms["equity_vol"], debt, rate, 1.0)[1], firms.index)
    )
    assets = asset_value(equity, debt, vol, rate, 1.0)
    firms = firms.assign(asset_value=assets, asset_vol=vol, pd=Merton(assets, debt, vol, rate).pd())
    firms["reason"] = firms["pd"].isna().map({True: "the model has no solution"})
    firms[["pd_physical", "pd_empirical"]] = np.nan
    firms["model_flags"] = pd.Series(dtype="str")
    return Snapshot(firms.set_index("ticker"), str(path))


def _choose_stressed_pd(snapshot: Snapshot, asked: str | None, notes: list[str]) -> str:
    """The PD column. The real-world PD can be stressed only through the model that gave it."""
    column = snapshot.choose_pd(asked, notes)
    if column == "pd_physical" and not snapshot.date:
        raise InputError(f"{snapshot.source} has no drifts, so `pd_column` can only be pd.")
    if column != "pd_empirical" or snapshot.scorer:
        return column
    if snapshot.is_frame:
        raise InputError(
            "The pd_empirical of `panel` does not follow from its other columns by the model at "
            "hand. Give the `pd_map` or `pd_odds_scale` that made it, or its folder with `out` in "
            "place of `panel`, or choose `pd_column='pd'`."
        )
    problem = "pd_empirical comes from more than one map; `structcredit run` brings all to one"
    if asked:
        raise InputError(f"{problem}. Or choose `pd_column='pd'`.")
    notes.append(f"{problem}. The risk-neutral pd is used.")
    return "pd"


@dataclass(frozen=True)
class _PdResponse:
    """How each firm's PD responds when its distance to default and its equity move.

    The arrays hold today's values, one for each firm. Without a scorer, the PD is Merton's.
    """

    scorer: Scorer | None
    distance: Floats
    size: Numbers
    liabilities_to_equity: Floats  # the non-current ones, for a model's leverage term
    # What the drift adds to the distance. It stays fixed, like a constant market price of risk.
    drift_shift: Numbers
    # The user's PD, or NaN. The model says only how far it moves.
    own_pd: Floats

    def size_at(self, equity_left: Numbers) -> Floats:
        """Size is the logarithm of equity, less that of a deflator, which no shock moves."""
        return self.size + np.log(np.maximum(equity_left, _MIN_EQUITY_SHARE))

    def pd(self, distance: Floats, equity_left: Floats, growth: Numbers = 1.0) -> Floats:
        """The PD at this distance, with this share of today's equity and growth in liabilities."""
        modelled, own = self._modelled(distance, equity_left, growth), self.own_pd
        with np.errstate(invalid="ignore"):  # a firm without debt has an infinite distance
            if self.scorer and self.scorer.is_logit:
                change = logit(modelled) - logit(self._modelled(self.distance, 1.0))
                moved = expit(logit(own) + change)
            else:
                change = self.distance - distance
                moved = ndtr(ndtri(own) + change)
        moves = (own > 0) & (own < 1) & (np.abs(change) > 0)
        return np.where(np.isnan(own), modelled, np.where(moves, moved, own))

    def smallest_fall(self, now: Merton, horizon: float, target_pd: float) -> Floats:
        """The smallest share of equity whose loss takes the PD to the target; NaN if none does.

        A fall lowers distance and size and raises leverage, so the PD rises and bisection finds it.
        """

        def reached(distance: Floats) -> Numbers:
            pds = self.pd(distance, 1 - fall_to(now, distance, horizon))
            # The target may be a map's cap, which rounding can put just out of reach.
            return pds >= target_pd * (1 - 1e-14)

        high = np.where(np.isfinite(self.distance), self.distance, np.nan)
        low = np.where(reached(high - _WIDEST_FALL), high - _WIDEST_FALL, np.nan)
        low = np.where(reached(high), high, low)
        for _ in range(_BISECTIONS):
            there = reached(middle := (low + high) / 2)
            low, high = np.where(there, middle, low), np.where(there, high, middle)
        return fall_to(now, low, horizon)

    def _modelled(self, distance: Floats, equity_left: Numbers, growth: Numbers = 1.0) -> Floats:
        if self.scorer:
            leverage = market_leverage(self.liabilities_to_equity * growth, equity_left)
            return self.scorer.pd(distance, self.size_at(equity_left), leverage=leverage)
        return ndtr(-distance - self.drift_shift)


def _shocked_rows(
    firms: pd.DataFrame, solved: pd.DataFrame, scorer: Scorer, growth: Floats
) -> pd.DataFrame:
    """What a scorer reads of the firms after a shock. All liabilities grow as the default point."""
    owed = firms.reindex(columns=_LIABILITIES).mul(growth, axis="index")
    suffix = "_kmv" if scorer.uses_kmv_distance else ""
    estimates = solved[["asset_value", "default_point", "asset_vol", _DISTANCE]].add_suffix(suffix)
    return estimates.join([owed, solved["equity"], firms.reindex(columns=["total_assets"])])


def _stress_table(
    snapshot: Snapshot, shocks: list[Shock], column: str, target_pd: float, own_pds: pd.Series
) -> pd.DataFrame:
    """Every firm's estimates before and after, and the fall in equity that takes it to the target.

    A firm in `own_pds` starts from that PD, and the model says only how far it moves. `stressed`
    says whether the firm has the estimates that are needed to move it.
    """
    firms, horizon = snapshot.firms.assign(ticker=snapshot.firms.index), snapshot.horizon
    scorer = snapshot.scorer if column == "pd_empirical" else None
    if scorer and not scorer.floor < target_pd <= scorer.cap:
        raise InputError(
            f"pd_empirical runs from {scorer.floor:g} to {scorer.cap:g}, so no fall in equity "
            f"takes it to {target_pd:g}. Choose a `target_pd` between them, or `pd_column='pd'`."
        )
    # `driver` is the solution whose distance the PD reads. KMV's is always at one year.
    merton = driver = stress_firms(firms, shocks, horizon=horizon)
    if on_kmv := scorer is not None and scorer.uses_kmv_distance:
        kmv = firms[FIRM_COLUMNS].assign(**{name: firms[f"{name}_kmv"] for name in _KMV})
        driver, horizon = stress_firms(kmv.join(firms[["ticker", "sector"]]), shocks), 1.0
    own, start = own_pds.reindex(firms.index), driver.before[_DISTANCE]
    drift_shift = (
        firms[f"{_DISTANCE}_physical"] - firms[_DISTANCE] if column == "pd_physical" else 0
    )
    response = _PdResponse(
        scorer,
        distance=start.to_numpy(),
        size=firms["size"].to_numpy() if scorer and scorer.uses_size else np.nan,
        liabilities_to_equity=non_current_liabilities(firms) / firms["equity"].to_numpy(),
        drift_shift=np.nan_to_num(drift_shift),
        own_pd=own.to_numpy(float),
    )

    table = firms.reindex(columns=["sector", "date", "flags"])
    for when in ("before", "after"):
        solved = getattr(driver, when)
        distance = solved[_DISTANCE].to_numpy()
        equity_left = (solved["equity"] / firms["equity"]).to_numpy()
        estimates = getattr(merton, when).drop(columns=["ticker", "risk_free_rate"])
        growth = (solved["default_point"] / driver.before["default_point"]).fillna(1).to_numpy()
        estimates["pd"] = response.pd(distance, equity_left, growth)
        size = response.size_at(equity_left)
        if scorer:
            shocked = _shocked_rows(firms, solved, scorer, growth).assign(size=size)
            ratings = rating_columns(scorer.shocked_rating_score(firms, shocked))
            estimates[RATINGS] = pd.DataFrame(ratings, own.index)[RATINGS].astype("str")[own.isna()]
        if on_kmv:
            estimates = estimates.join(solved[_KMV].add_suffix("_kmv")).assign(size=size)
        table = table.join(estimates.add_suffix(f"_{when}"))
    if scorer:
        table["model_flags"] = firms["model_flags"][own.isna()]
    return table.assign(
        equity_fall_to_target=response.smallest_fall(
            merton_of(driver.before, horizon), horizon, target_pd
        ),
        stressed=start.notna() & (own.notna() | firms[column].notna()),
    )
