"""`structcredit stress`: PDs and a book's loss, before and after a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from structcredit._errors import InputError
from structcredit.cli._book_options import (
    SCENARIOS,
    Confidence,
    Correlation,
    PdColumn,
    Scenarios,
    Seed,
    Top,
)
from structcredit.cli._options import AsOf, Config, Json, Out

if TYPE_CHECKING:
    import pandas as pd

    from structcredit.cli._snapshot import Snapshot

_LOSSES = {
    "expected_loss": "Expected loss",
    "value_at_risk": "Value at risk",
    "expected_shortfall": "Expected shortfall",
    "expected_shortfall_error": "  its standard error",
}


def stress(
    scenario: Annotated[Path, typer.Argument(help="A TOML file of shocks.")],
    portfolio: Annotated[
        Path | None, typer.Option(help="A table of ticker, exposure and lgd, to give the loss of.")
    ] = None,
    firms: Annotated[
        Path | None, typer.Option(help="A table of the firms' numbers, in place of a panel.")
    ] = None,
    target_pd: Annotated[
        float, typer.Option(help="Give the fall in equity that takes each firm to this PD.")
    ] = 0.05,
    pd_column: PdColumn = None,
    correlation: Correlation = None,
    confidence: Confidence = 0.999,
    scenarios: Scenarios = SCENARIOS,
    seed: Seed = 0,
    top: Top = 20,
    date: AsOf = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Shock equity, assets, volatility, debt and rates, and show PDs and loss before and after."""
    import pandas as pd

    from structcredit._settings import load_settings
    from structcredit.analytics._portfolio import portfolio_loss, totals
    from structcredit.analytics._ranges import Range
    from structcredit.cli._book import read_book, split_missing, with_loadings
    from structcredit.cli._cautions import note_doubtful_rows, note_missing, note_unsteady_quantile
    from structcredit.cli._output import note, print_json, say
    from structcredit.cli._scenario import read_scenario
    from structcredit.cli._snapshot import describe_pd, read_snapshot
    from structcredit.cli._stressed_firms import choose_stressed_pd, read_firms_file, stress_table

    settings = load_settings(config, out=out)
    notes: list[str] = []
    Range(1e-12, 0.9999, "a decimal between 0 and 1 (0.05 for 5%)").check("--target-pd", target_pd)
    plan = read_scenario(scenario)
    snapshot = read_firms_file(firms, settings) if firms else read_snapshot(settings.out, date)
    column, mapping = choose_stressed_pd(snapshot, pd_column, settings, notes)
    book = read_book(portfolio, settings)[1] if portfolio else pd.DataFrame({"pd": []})
    own_pds = book["pd"].dropna()
    if len(own_pds) and snapshot.horizon != 1:
        raise InputError(
            f"The PDs in {portfolio} are for one year, but {snapshot.source} is for "
            f"{snapshot.horizon:g}. Give --out a one-year panel, or remove the pd column."
        )
    table = stress_table(snapshot, plan.shocks, column, mapping, target_pd, own_pds)

    losses: dict[str, Any] = {"before": None, "after": None}
    if portfolio:
        names, missing = split_missing(_with_pds(book, table, snapshot, column, notes), portfolio)
        names = with_loadings(names, correlation, settings.out, snapshot, notes)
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
            notes += note_unsteady_quantile(loss, f"Value at risk {when} the shocks")
        table, lacking = names[["exposure", *table.columns, "pd_source", "stressed"]], missing
    else:
        reasons = snapshot.look_up(table.index, column)["reason"]
        table, missing = table[reasons.isna()], reasons.dropna().reset_index()
        lacking = missing[~missing["ticker"].isin(snapshot.stopped())]
        if stopped := len(missing) - len(lacking):
            notes.append(f"Left out as no longer trading: {stopped:,} firms, which --json lists.")
    table = table.loc[(table["pd_before"] - table["pd_after"]).sort_values(kind="stable").index]
    modelled = table.index[table["distance_to_default_before"].notna()]
    notes += note_missing(len(lacking)) + note_doubtful_rows(snapshot, modelled, top)
    model_pds = table["pd_after"].drop(own_pds.index)
    if mapping and (capped := (model_pds == mapping.frequencies[0]).sum()):
        notes.append(
            f"The map stops at a PD of {mapping.frequencies[0]:.0%}, and {capped:,} of the firms "
            "end there, so a worse shock would not show for them. --pd-column pd has no cap."
        )

    result = {
        "scenario": plan.name,
        "shocks": plan.shocks,
        "date": snapshot.date,
        "horizon": snapshot.horizon,
        "pd_column": column,
        "target_pd": target_pd,
        **losses,
        "missing": missing,
        "firms": table.reset_index(),
        "notes": notes,
    }
    for text in notes:
        note(text)
    if as_json:
        return print_json(result)
    say(plan.describe())
    sources = [f"the pd column of {portfolio}, moved by the model"] if len(own_pds) else []
    if len(model_pds):
        sources.append(describe_pd(column, snapshot))
    say(f"{snapshot.horizon:g}-year PDs: {', else '.join(sources)}")
    _print(result, lacking, top)


def _with_pds(
    book: "pd.DataFrame", table: "pd.DataFrame", snapshot: "Snapshot", column: str, notes: list[str]
) -> "pd.DataFrame":
    """The names with their PDs. The file's stands still where the model has nothing to say."""
    from structcredit.cli._cautions import some

    names, own = book.join(table), book["pd"].notna()
    reason = snapshot.look_up(book.index, column)["reason"]
    stressed = names["distance_to_default_before"].notna() & (own | reason.isna())
    if len(held := book.index[own & ~stressed]):
        notes.append(
            f"Not stressed, for want of the firm's figures: {some(held)}. The file's pd stands "
            "before and after."
        )
    for name in ("pd_before", "pd_after"):
        names[name] = names[name].where(stressed, book["pd"])
    source = own.map({True: "file", False: column})
    return names.assign(pd=names["pd_before"], pd_source=source, stressed=stressed, reason=reason)


def _print(result: dict[str, Any], missing: "pd.DataFrame", top: int) -> None:
    import pandas as pd

    from structcredit.cli._book import heading, print_missing
    from structcredit.cli._output import amount, number, percent, print_table, probability, say

    firms = result["firms"]
    before, after = (probability(firms[name].mean()) for name in ("pd_before", "pd_after"))
    say(f"Mean PD of {len(firms):,} firms: {before} before, {after} after")
    if result["before"]:
        level = f"{100 * result['before']['confidence']:g}%"
        losses = pd.DataFrame(result, columns=["before", "after"]).loc[list(_LOSSES)]
        say()
        print_table(
            losses.assign(label=_LOSSES),
            {
                "label": (f"{result['horizon']:g}-year loss, at {level}", str),
                "before": ("Before", amount),
                "after": ("After", amount),
            },
        )
    say()
    print_table(
        firms.head(top),
        {
            "ticker": ("Ticker", str),
            "sector": ("Sector", str),
            "distance_to_default_before": ("Distance", number),
            "distance_to_default_after": ("After", number),
            "pd_before": ("PD", probability),
            "pd_after": ("After", probability),
            "equity_fall_to_target": (
                f"Equity fall to PD {100 * result['target_pd']:g}%",
                lambda fall: percent(fall) if fall else "already",
            ),
        },
        heading("Firms, by the rise in PD", top, len(firms)),
    )
    if result["before"]:
        print_missing(missing)
    elif len(missing):
        say()
        title = heading("Firms with no PD", top, len(missing))
        print_table(missing.head(top), {"ticker": ("Ticker", str), "reason": ("Why", str)}, title)
