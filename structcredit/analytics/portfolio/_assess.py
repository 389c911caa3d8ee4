"""A book's one-year loss and capital, from its loans and a panel."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from structcredit.analytics._panels import Panel, has_panel
from structcredit.analytics.portfolio._basel import basel_capital
from structcredit.analytics.portfolio._book import (
    missing_blocks,
    note_extrapolated,
    note_missing,
    note_suspect_rows,
    note_unstable_quantile,
    split_missing,
    with_defaults_and_last_pds,
    with_loadings,
    years_left,
)
from structcredit.analytics.portfolio._files import FirmFacts, read_book
from structcredit.analytics.portfolio._loss import portfolio_loss, totals
from structcredit.analytics.portfolio._snapshot import RATINGS, read_snapshot
from structcredit.analytics.watchlist import finest_rating, firm_blocks
from structcredit.core import (
    Block,
    Columns,
    Day,
    Default,
    Notes,
    Shown,
    Values,
    book_amounts,
    number,
    percent,
    probability,
    to_day,
)
from structcredit.tables import DATE, NUMBER, TEXT, Source, complete, named, settings_and_frames

_FROM_PANEL = dict.fromkeys(["flags", "model_flags", *RATINGS], TEXT)


@dataclass(frozen=True)
class PortfolioResult(Shown):
    """A book's one-year loss and capital, in the unit of its exposures.

    Attributes
    ----------
    exposure : float
        The exposure to the names that have a PD. All results cover these names alone.
    expected_loss, value_at_risk, value_at_risk_interval, expected_shortfall
        As in `PortfolioLoss`.
    expected_shortfall_error, confidence, scenarios, seed
        The simulation's standard error and parameters.
    basel_capital, risk_weighted_assets : float
        By the IRB formula for corporates. The second is 12.5 times the first.
    correlation : float or None
        The asset correlation, if one was given.
    pd_column : str or None
        The panel's column that filled the book's blank PDs.
    pd_description : str
        A description of the PDs that were used.
    date : Timestamp or None
        The panel's day, if a panel was read.
    missing_exposure : float
        The exposure to the names that have no PD.
    missing : DataFrame
        Their ticker, exposure and reason.
    contributions : DataFrame
        For each name: its inputs and their sources, its rating and flags, and its contribution to
        the expected loss, the expected shortfall and the capital. The largest shortfall is first.
    notes : list of str
        Assumptions and warnings.
    defaulted_loss : float
        The part of the expected loss that is on names which have defaulted. Their PD is 1.
    stale_exposure : float
        The exposure to names that have lost their price or estimate, and keep their last PD.

    Examples
    --------
    >>> import structcredit
    >>> result = structcredit.portfolio("data/portfolio.csv", out="data/demo")
    >>> result.pd_column, result.defaulted_loss
    ('pd_empirical', 2250000.0)
    """

    exposure: float
    expected_loss: float
    value_at_risk: float
    value_at_risk_interval: tuple[float, float]
    expected_shortfall: float
    expected_shortfall_error: float
    confidence: float
    scenarios: int
    seed: int
    basel_capital: float
    risk_weighted_assets: float
    correlation: float | None
    pd_column: str | None
    pd_description: str
    date: pd.Timestamp | None
    missing_exposure: float
    missing: pd.DataFrame
    contributions: pd.DataFrame
    notes: list[str]
    defaulted_loss: float = 0.0
    stale_exposure: float = 0.0

    def _blocks(self, top: int = Default.top) -> Iterator[Block]:
        level = f"{100 * self.confidence:g}%"
        amount = book_amounts(self.exposure)
        low, high = map(amount, self.value_at_risk_interval)
        values = {"Exposure": amount(self.exposure)}
        if self.stale_exposure:
            values["  with no current estimate"] = amount(self.stale_exposure)
        values["Expected loss"] = amount(self.expected_loss)
        if self.defaulted_loss:
            values["  on defaulted names"] = amount(self.defaulted_loss)
        yield Values(
            {
                **values,
                f"Value at risk, {level}": (
                    f"{amount(self.value_at_risk)}  (95% interval {low} to {high})"
                ),
                f"Expected shortfall, {level}": (
                    f"{amount(self.expected_shortfall)}  "
                    f"(standard error {amount(self.expected_shortfall_error)})"
                ),
                "Basel IRB capital": amount(self.basel_capital),
                "Risk-weighted assets": amount(self.risk_weighted_assets),
            },
            f"One-year loss, from {self.scenarios:,} scenarios with seed {self.seed}",
        )
        yield f"PDs: {self.pd_description}"
        columns: Columns = {
            "ticker": ("Ticker", str),
            "exposure": ("Exposure", amount),
            "lgd": ("LGD", percent),
            "pd": ("PD", probability),
            "rating": ("Rating", str),
            "marks": ("", str),
            "loading": ("Loading", number),
            "expected_loss": ("Expected loss", amount),
            "expected_shortfall": ("Shortfall", amount),
            "basel_capital": ("Basel capital", amount),
        }
        names = self.contributions.assign(rating=finest_rating(self.contributions))
        yield from firm_blocks(names, columns, "Contributions, largest first", top)
        yield from missing_blocks(self.missing)
        yield Notes(self.notes)


def portfolio(
    book: Source,
    panel: Panel | None = None,
    *,
    correlation: float | None = None,
    confidence: float = Default.confidence,
    pd_column: str | None = None,
    pd_floor: float = Default.basel_pd_floor,
    scenarios: int = Default.scenarios,
    seed: int = Default.seed,
    top: int = Default.top,
    date: Day | None = None,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> PortfolioResult:
    """A book's one-year expected loss, value at risk, expected shortfall and Basel IRB capital.

    Parameters
    ----------
    book : path or DataFrame
        A row for each loan: `ticker`, `exposure` in one currency, `lgd` as a decimal, and
        optionally a one-year `pd` and a `maturity` in years. A blank PD is the panel's. A name
        that has defaulted has a PD of 1, and one that has lost its price keeps its last PD.
    panel : DataFrame, optional
        A result of `build_panel` or `read_panel`, in place of the panel in `out`.
    correlation : float, optional
        One asset correlation for all pairs. By default, loadings are fitted to the panel.
    confidence : float, default 0.999
        The level of the value at risk and the expected shortfall.
    pd_column : {"pd_empirical", "pd", "pd_physical"}, optional
        The panel's PD to use. By default the real-world `pd_empirical`, if the panel has it.
    pd_floor : float, default 0.0003
        The PD floor in Basel's formula.
    scenarios : int, default 40000
        How many outcomes to simulate.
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
    PortfolioResult

    Examples
    --------
    >>> import pandas as pd, structcredit
    >>> book = pd.DataFrame(dict(ticker=["A", "B"], exposure=[100, 50], lgd=0.5, pd=[0.01, 0.04]))
    >>> structcredit.portfolio(book, correlation=0.2).expected_loss
    1.5
    """
    chosen, frames = settings_and_frames(config, settings | {"out": out})
    book, facts = named(book, "book"), FirmFacts(panel, chosen, frames)
    source = chosen.out if panel is None else panel
    notes: list[str] = []
    loans, names = read_book(book, chosen, notes, facts.former_tickers)

    blank, snapshot, column = names["pd"].isna(), None, None
    used = [] if blank.all() else [f"the pd column of {book}"]
    # A panel that was asked for, or that every PD depends on, must exist.
    needed = out is not None or panel is not None or blank.all()
    helps = blank.any() or correlation is None or names.index.isin(facts.defaults).any()
    if helps and (needed or has_panel(source)):
        snapshot = read_snapshot(facts, date)
    until = to_day(date) or (snapshot and snapshot.date) or dt.date.today()
    defaults = facts.defaults_until(until)
    notes += facts.notes({*names.index, *(snapshot.firms.index if snapshot else ())}, until)
    found = complete(names, {"pd": NUMBER, "date": DATE, **_FROM_PANEL})
    found["reason"] = f"no pd in the file, and no panel in {chosen.out}"
    if snapshot and blank.any():
        column = snapshot.choose_pd(pd_column, notes)
        found = snapshot.one_year_pds(names.index[blank], column)
        used.append(snapshot.describe_pd(column))
    names = with_defaults_and_last_pds(names, defaults, snapshot, column, notes, top)
    sources = blank.map({True: column, False: "file"})
    names = names.fillna({"pd": found["pd"], "date": found["date"], "pd_source": sources})
    names, missing = split_missing(names.join(found[[*_FROM_PANEL, "reason"]]), book)
    names = with_loadings(names, correlation, snapshot, notes)

    loans = loans[loans["ticker"].isin(names.index)]
    day = snapshot.date if snapshot else None
    capital = loans["exposure"] * basel_capital(
        loans["ticker"].map(names["pd"]),
        loans["lgd"],
        maturity=years_left(loans, to_day(date) or day, book, notes),
        pd_floor=pd_floor,
    )
    loss = portfolio_loss(
        names["exposure"],
        names["lgd"],
        names["pd"],
        loadings=names["loading"],
        confidence=confidence,
        scenarios=scenarios,
        seed=seed,
    )
    contributions = (
        names.drop(columns="reason")
        .assign(
            expected_loss=loss.expected_loss_contributions,
            expected_shortfall=loss.expected_shortfall_contributions,
            expected_shortfall_error=loss.expected_shortfall_contribution_errors,
            basel_capital=capital.groupby(loans["ticker"]).sum(),
        )
        .sort_values("expected_shortfall", ascending=False, kind="stable")
    )
    origin = contributions["pd_source"]
    from_panel = contributions.index[origin == column]
    notes += note_missing(len(missing)) + note_suspect_rows(snapshot, from_panel, top)
    notes += note_extrapolated(contributions["model_flags"], top) + note_unstable_quantile(loss)
    return PortfolioResult(
        exposure=float(names["exposure"].sum()),
        **totals(loss),
        basel_capital=float(capital.sum()),
        risk_weighted_assets=12.5 * float(capital.sum()),
        correlation=correlation,
        pd_column=column,
        pd_description=", else ".join(used),
        date=day,
        missing_exposure=float(missing["exposure"].sum()),
        missing=missing,
        contributions=contributions.reset_index(),
        notes=notes,
        defaulted_loss=float(contributions["expected_loss"][origin == "default"].sum()),
        stale_exposure=float(contributions["exposure"][origin == "last_estimate"].sum()),
    )
