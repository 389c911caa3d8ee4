"""Contagion in a network of mutual debts: reading the network, shocking it and clearing it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from structcredit.analytics._panels import Panel, has_panel
from structcredit.analytics.portfolio import FirmFacts, Snapshot, note_suspect_rows, read_snapshot
from structcredit.analytics.stress._clearing import clear_liabilities
from structcredit.analytics.stress._shocks import (
    Scenario,
    Shock,
    Shocks,
    as_scenario,
    multipliers,
    stress_firms,
)
from structcredit.core import AMOUNT, Day, Default, InputError, Shown, money, some
from structcredit.settings import Settings
from structcredit.tables import (
    CURRENCY,
    NUMBER,
    TEXT,
    Column,
    Named,
    Source,
    named,
    one_currency,
    one_for_each,
    read_checked,
    refuse,
    settings_and_frames,
)

_EXTERNAL = ["external_assets", "external_liabilities"]
_COLUMNS = [
    Column("debtor", TEXT, aliases=("borrower", "from")),
    Column("creditor", TEXT, aliases=("lender", "to")),
    Column("amount", NUMBER, aliases=("liability", "exposure")),
    *(Column(name, NUMBER, required=False) for name in _EXTERNAL),
    Column("sector", TEXT, required=False),
    CURRENCY,
]
_ADD_A_ROW = "Give its external_assets on a row with it as the debtor"


@dataclass(frozen=True)
class ContagionResult(Shown):
    """Who fails in a network of debts, and what is lost, in the unit of the debts.

    Attributes
    ----------
    initial_defaults : list of str
        Firms that fail even if all others pay in full.
    contagion_defaults : list of str
        Firms that fail only because others do.
    loss_on_claims, external_loss : float
        Unpaid debts inside and outside the network.
    default_costs : float
        Value that the failures destroy.
    alpha, beta : float
        As given.
    scenario : str or None
        The scenario's name.
    shocks : list of Shock
        Its shocks.
    date : Timestamp or None
        The panel's day, if a panel was read.
    firms : DataFrame
        Each firm's inputs and the fields of `Clearing`, in the order that the firms fail.
    notes : list of str
        Cautions on the results.

    Examples
    --------
    >>> import structcredit
    >>> firms = structcredit.contagion("data/liabilities_standalone.csv").firms
    >>> firms["outcome"].tolist()
    ['initial', 'contagion', 'solvent', 'solvent']
    """

    initial_defaults: list[str]
    contagion_defaults: list[str]
    loss_on_claims: float
    external_loss: float
    default_costs: float
    alpha: float
    beta: float
    scenario: str | None
    shocks: list[Shock]
    date: pd.Timestamp | None
    firms: pd.DataFrame
    notes: list[str]


def contagion(
    liabilities: Source,
    panel: Panel | None = None,
    *,
    scenario: Shocks | None = None,
    alpha: float = Default.alpha,
    beta: float = Default.beta,
    top: int = Default.top,
    date: Day | None = None,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> ContagionResult:
    """Clear a network of mutual debts (Eisenberg and Noe), with optional default costs.

    Parameters
    ----------
    liabilities : path or DataFrame
        A row for each debt: `debtor`, `creditor` and `amount`, and optionally the debtor's
        `external_assets`, `external_liabilities` and `sector`. A firm without external assets is
        looked up in the panel, and amounts must then be in whole units of its currency.
    panel : DataFrame, optional
        A result of `build_panel` or `read_panel`, in place of the panel in `out`.
    scenario : path, Shock or list of Shock, optional
        Shocks to apply first.
    alpha, beta : float, default 1
        The shares of its external assets and of its receipts that a failed firm realises.
    top : int, default 20
        The most firms that a note names. The table holds them all.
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
    ContagionResult

    Examples
    --------
    >>> import structcredit
    >>> result = structcredit.contagion("data/liabilities_standalone.csv")
    >>> result.initial_defaults, result.contagion_defaults
    (['NORTH'], ['SOUTH'])
    """
    chosen, frames = settings_and_frames(config, settings | {"out": out})
    plan = as_scenario([] if scenario is None else scenario)
    facts = FirmFacts(panel, chosen, frames)
    notes: list[str] = []
    path = named(liabilities, "liabilities")
    debts, firms, snapshot = _read_network(path, plan, facts, date, notes)
    cleared = clear_liabilities(
        debts,
        firms["external_assets"],
        external_liabilities=firms["external_liabilities"],
        alpha=alpha,
        beta=beta,
    )
    firms = firms[["source", "flags", "external_assets", "external_liabilities"]].assign(
        outcome=np.take(["solvent", "initial", "contagion"], cleared.default_round.clip(max=2)),
        **vars(cleared),
    )
    order = np.lexsort((-cleared.loss_on_claims, cleared.default_round, cleared.default_round == 0))
    firms = firms.iloc[order]
    notes += note_suspect_rows(snapshot, firms.index[firms["source"] == "panel"], top)
    firms = firms.reset_index()
    return ContagionResult(
        initial_defaults=list(firms["ticker"][firms["outcome"] == "initial"]),
        contagion_defaults=list(firms["ticker"][firms["outcome"] == "contagion"]),
        **firms[["loss_on_claims", "external_loss", "default_costs"]].sum().to_dict(),
        alpha=alpha,
        beta=beta,
        scenario=None if scenario is None else plan.name,
        shocks=plan.shocks,
        date=snapshot.date if snapshot else None,
        firms=firms,
        notes=notes,
    )


def _read_network(
    path: Named,
    scenario: Scenario,
    facts: FirmFacts,
    date: Day | None,
    notes: list[str],
) -> tuple[sparse.csr_array, pd.DataFrame, Snapshot | None]:
    """The matrix of debts, its firms after the shocks, and the panel's snapshot if one was read.

    A firm without external assets is looked up in the panel.
    """
    panel = facts.settings.out if facts.panel is None else facts.panel
    liabilities, firms = _read_file(path, facts.settings, notes)
    in_panel = firms["external_assets"].isna()
    all_firms, snapshot = firms[["sector"]], None
    if in_panel.any():
        if not has_panel(panel):
            raise InputError(
                f"{path} says nothing of the assets of {in_panel.idxmax()}, and there is no "
                f"panel in {panel}. {_ADD_A_ROW}, or the panel's folder with `out`."
            )
        snapshot = read_snapshot(facts, date)
        # A scenario may name any firm or sector of the panel, in the network or not.
        all_firms = all_firms.combine_first(snapshot.firms)
    all_firms = all_firms.assign(ticker=all_firms.index)
    scenario.check_reach(all_firms, notes)
    shocks = scenario.shocks

    change = pd.DataFrame(multipliers(all_firms, shocks, 1.0), all_firms.index)
    external = _from_file(firms[~in_panel], change.loc[firms.index[~in_panel]], notes)
    if snapshot:
        external = pd.concat(
            [external, _from_panel(path, firms[in_panel], all_firms, shocks, snapshot)]
        )
        if len(insolvent := firms.index[in_panel & (all_firms["leverage"][firms.index] > 1)]):
            notes.append(
                f"Already insolvent in the model, before any shock, with leverage above 1: "
                f"{some(insolvent)}. Their shares have value only because the debt is not yet "
                "due, and clearing makes it due now."
            )
    if len(exhausted := external.index[(external < 0).any(axis=1)]):
        notes.append(
            f"The shocks take more from {some(exhausted)} than lies outside the network. Debts "
            "within it never change, so the rest of the shock is not applied."
        )
    firms[_EXTERNAL] = external.clip(lower=0)
    firms["source"] = np.where(in_panel, "panel", "file")
    firms["flags"] = snapshot.firms["flags"].reindex(firms.index[in_panel]) if snapshot else None
    return liabilities, firms, snapshot


def _read_file(
    path: Named, settings: Settings, notes: list[str]
) -> tuple[sparse.csr_array, pd.DataFrame]:
    ranges = dict.fromkeys(["amount", *_EXTERNAL], AMOUNT)
    rows = read_checked(
        path, _COLUMNS, ranges, settings, may_be_blank=("creditor", "amount"), notes=notes
    )
    debtor, creditor = rows["debtor"].str.upper(), rows["creditor"].str.upper()
    rows = rows.assign(debtor=debtor, creditor=creditor)
    owes = rows["amount"] > 0
    refuse(path, creditor.notna() & rows["amount"].isna(), "amount", "it is blank", "Fill it in.")
    outside = "Name one; debts to others go under external_liabilities."
    refuse(path, owes & creditor.isna(), "creditor", "it is blank", outside)
    refuse(path, owes & (debtor == creditor), "creditor", "a firm cannot owe itself", "Remove it.")

    tickers = pd.Index(pd.concat([debtor, creditor]).dropna().unique(), name="ticker")
    facts = {name: one_for_each(path, rows, "debtor", name) for name in [*_EXTERNAL, "sector"]}
    incomplete = rows["external_liabilities"].notna() & debtor.map(facts["external_assets"]).isna()
    both = "Give both it and external_liabilities, or neither to use the panel."
    refuse(path, incomplete, "external_assets", "it is blank", both)
    places = tickers.get_indexer(debtor[owes]), tickers.get_indexer(creditor[owes])
    liabilities = sparse.csr_array((rows["amount"][owes], places), shape=(len(tickers),) * 2)
    firms = pd.DataFrame(facts).reindex(tickers).assign(currency=one_currency(path, rows))
    return liabilities, firms.assign(claims=liabilities.sum(axis=0), debts=liabilities.sum(axis=1))


def _from_file(firms: pd.DataFrame, change: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """External amounts after the shocks, for firms whose amounts are in the file.

    Debt and rate shocks scale all of a firm's debts. Those within the network are other firms'
    assets and must not change, so the whole increase is owed to outside creditors.
    """
    if (change["volatility"] != 1).any():
        notes.append("A volatility shock does nothing to a firm whose amounts are in the file.")
    assets = firms["external_assets"] * change["assets"]
    growth = change["debt"] * change["rate"]
    owed = firms["external_liabilities"].fillna(0) * growth + firms["debts"] * (growth - 1)
    worth = (assets + firms["claims"] - owed.clip(lower=0) - firms["debts"]).clip(lower=0)
    assets += worth * (change["equity"] - 1)
    return pd.DataFrame({"external_assets": assets, "external_liabilities": owed})


def _from_panel(
    path: Named,
    firms: pd.DataFrame,
    all_firms: pd.DataFrame,
    shocks: list[Shock],
    snapshot: Snapshot,
) -> pd.DataFrame:
    """External amounts from the panel: asset value and default point, less those in the network."""
    for ticker, reason in snapshot.look_up(firms.index, "asset_value")["reason"].dropna().items():
        raise InputError(f"{path}: there is no estimate for {ticker} ({reason}). {_ADD_A_ROW}.")
    stored = snapshot.firms.loc[firms.index, "currency"]
    currencies = sorted({*stored.dropna(), *firms["currency"].dropna()})
    if len(currencies) > 1:
        raise InputError(
            f"{path}: its amounts and the panel's values are in {' and '.join(currencies)}. Give "
            "each firm's external_assets and external_liabilities in the file, in one currency."
        )

    def external(estimates: pd.DataFrame) -> pd.DataFrame:
        rows = estimates.loc[firms.index]
        # Assets are today's value, so the debt must be too, or a sound bank would seem to fail.
        debt = rows["default_point"] * np.exp(-rows["risk_free_rate"] * snapshot.horizon)
        assets = rows["asset_value"] - firms["claims"]
        return pd.DataFrame(
            {"external_assets": assets, "external_liabilities": debt - firms["debts"]}
        )

    stressed = stress_firms(all_firms, shocks, horizon=snapshot.horizon)
    before = external(stressed.before)
    for name, inside in zip(_EXTERNAL, ("claims", "debts"), strict=True):
        for ticker in firms.index[before[name] < 0]:
            amount = firms.loc[ticker, inside]
            raise InputError(
                f"{path}: the {inside} of {ticker} come to {money(amount)}, but all its "
                f"{name.removeprefix('external_')} in the panel to only "
                f"{money(amount + before.loc[ticker, name])}. Check the unit of the amounts. "
                f"Otherwise: {_ADD_A_ROW.lower()}."
            )
    return external(stressed.after)
