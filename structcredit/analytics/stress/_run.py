"""A scenario's effect on firms' PDs and on a book's loss."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from structcredit.analytics._panels import Panel
from structcredit.analytics.portfolio import (
    note_extrapolated,
    note_missing,
    note_suspect_rows,
    note_unstable_quantile,
    portfolio_loss,
    read_book,
    read_snapshot,
    split_missing,
    totals,
    with_loadings,
)
from structcredit.analytics.stress._scenario import Shocks, as_scenario
from structcredit.analytics.stress._shocks import Shock
from structcredit.analytics.stress._stressed_firms import (
    choose_stressed_pd,
    read_firms_table,
    stress_table,
)
from structcredit.core import Day, Default, InputError, Range, Shown, some
from structcredit.scoring import Scorer
from structcredit.settings import load_settings
from structcredit.tables import Source, named

_LEADING = ["exposure", "sector", "pd_before", "pd_after", "implied_rating_notch_before"]
_LEADING += ["implied_rating_notch_after", "model_flags", "flags", "equity_fall_to_target"]
_TARGET = Range(1e-12, 0.9999, "a decimal between 0 and 1 (0.05 for 5%)")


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
        Any other setting, such as `columns`.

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
    chosen = load_settings(config, out=out, **settings)
    _TARGET.check("`target_pd`", target_pd)
    plan = as_scenario(scenario)
    notes: list[str] = []
    if firms is None:
        snapshot = read_snapshot(chosen.out if panel is None else panel, date, chosen)
    elif panel is None:
        snapshot = read_firms_table(named(firms, "firms"), chosen, notes)
    else:
        raise InputError("Give either `panel` or `firms`, not both.")
    plan.check_reach(snapshot.firms.reset_index(), notes)
    column = choose_stressed_pd(snapshot, pd_column, notes)
    source = None if portfolio is None else named(portfolio, "portfolio")
    book = read_book(source, chosen, notes)[1] if source else pd.DataFrame({"pd": []})
    own_pds = book["pd"].dropna()
    if len(own_pds) and snapshot.horizon != 1:
        raise InputError(
            f"The PDs in {source} are for one year, but {snapshot.source} is for "
            f"{snapshot.horizon:g}. Give `out` a one-year panel, or remove the pd column."
        )
    table = stress_table(snapshot, plan.shocks, column, target_pd, own_pds)
    reasons = snapshot.look_up(book.index if source else table.index, column)["reason"]

    losses: dict[str, Any] = {"before": None, "after": None}
    stopped: list[str] = []
    if source:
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
    names, own = book.join(table), book["pd"].notna()
    names["stressed"] = table["stressed"].reindex(book.index, fill_value=False)
    if len(unstressed := book.index[own & ~names["stressed"]]):
        notes.append(
            f"Not stressed, because there is no estimate: {some(unstressed)}. The file's pd is "
            "used before and after."
        )
    for name in ("pd_before", "pd_after"):
        names[name] = names[name].where(names["stressed"], book["pd"])
    return names.assign(pd=names["pd_before"], pd_source=own.map({True: "file", False: column}))


def _note_capped(pds: pd.Series, scorer: Scorer) -> list[str]:
    if not (capped := scorer.at_bound(pds, scorer.cap).sum()):
        return []
    return [
        f"The {scorer.noun} stops at a PD of {scorer.cap:.0%}, and {capped:,} of the firms end "
        "there, so a worse shock would not show for them. `pd_column='pd'` has no cap."
    ]
