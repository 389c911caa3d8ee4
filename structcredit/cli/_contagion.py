"""`structcredit contagion`: who fails at once, and who fails because others do."""

from pathlib import Path
from typing import Annotated, Any

import typer

from structcredit.cli._book_options import Top
from structcredit.cli._options import AsOf, Config, Json, Out


def contagion(
    file: Annotated[Path, typer.Argument(help="A table of debtor, creditor and amount.")],
    scenario: Annotated[Path | None, typer.Option(help="Start from this stress scenario.")] = None,
    alpha: Annotated[
        float, typer.Option(help="The share of its external assets that a failed firm realises.")
    ] = 1.0,
    beta: Annotated[
        float, typer.Option(help="The share of its receipts that a failed firm realises.")
    ] = 1.0,
    top: Top = 20,
    date: AsOf = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Clear a network of mutual debts (Eisenberg and Noe), with optional default costs."""
    import numpy as np

    from structcredit._settings import load_settings
    from structcredit.analytics._contagion import clear_liabilities
    from structcredit.cli._cautions import note_doubtful_rows
    from structcredit.cli._network import read_network
    from structcredit.cli._output import note, print_json, say
    from structcredit.cli._scenario import read_scenario

    settings = load_settings(config, out=out)
    notes: list[str] = []
    plan = read_scenario(scenario) if scenario else None
    network = read_network(file, plan.shocks if plan else [], settings, date, notes)
    cleared = clear_liabilities(
        network.liabilities,
        network.firms["external_assets"],
        external_liabilities=network.firms["external_liabilities"],
        alpha=alpha,
        beta=beta,
    )
    firms = network.firms[["source", "flags", "external_assets", "external_liabilities"]].assign(
        outcome=np.take(["solvent", "initial", "contagion"], cleared.default_round.clip(max=2)),
        **vars(cleared),
    )
    order = np.lexsort((-cleared.loss_on_claims, cleared.default_round, cleared.default_round == 0))
    firms = firms.iloc[order]
    notes += note_doubtful_rows(network.snapshot, firms.index[firms["source"] == "panel"], top)
    firms = firms.reset_index()
    result = {
        "initial_defaults": list(firms["ticker"][firms["outcome"] == "initial"]),
        "contagion_defaults": list(firms["ticker"][firms["outcome"] == "contagion"]),
        **firms[["loss_on_claims", "external_loss", "default_costs"]].sum(),
        "alpha": alpha,
        "beta": beta,
        "scenario": plan and plan.name,
        "date": network.snapshot and network.snapshot.date,
        "firms": firms,
        "notes": notes,
    }
    for text in notes:
        note(text)
    if as_json:
        return print_json(result)
    if plan:
        say(plan.describe())
    _print(result, top)


def _print(result: dict[str, Any], top: int) -> None:
    from structcredit.cli._book import heading
    from structcredit.cli._output import amount, count, day, print_figures, print_table, say

    firms = result["firms"]
    when = f", with the panel's figures of {day(result['date'])}" if result["date"] else ""
    print_figures(
        {
            "Fail at once": count(len(result["initial_defaults"])),
            "Fail because others do": count(len(result["contagion_defaults"])),
            "Loss on claims in the network": amount(result["loss_on_claims"]),
            "Loss to outside creditors": amount(result["external_loss"]),
            "Destroyed by default costs": amount(result["default_costs"]),
        },
        f"Clearing of {len(firms):,} firms{when}",
    )
    say()
    outcomes = {0: "pays in full", 1: "fails at once"}
    words = [outcomes.get(each, f"fails in round {each}") for each in firms["default_round"]]
    print_table(
        firms.assign(outcome=words).head(top),
        {
            "ticker": ("Ticker", str),
            "outcome": ("Outcome", str),
            "owed": ("Owes", amount),
            "payments": ("Pays", amount),
            "loss_on_claims": ("Loss on claims", amount),
            "equity": ("Equity left", amount),
        },
        heading("Firms, in the order that they fail", top, len(firms)),
    )
