"""`structcredit stress`: PDs and a book's loss, before and after a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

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
    from structcredit._settings import load_settings
    from structcredit.analytics._portfolio import portfolio_loss, totals
    from structcredit.analytics._ranges import Range
    from structcredit.cli._book import note_gaps, read_book, split_missing, with_loadings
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
    table = stress_table(snapshot, plan.shocks, column, mapping, target_pd)

    losses: dict[str, Any] = {"before": None, "after": None}
    if portfolio:
        _, book = read_book(portfolio, settings)
        if snapshot.horizon != 1:  # a file's PDs are for one year
            book["pd"] = float("nan")
        found = snapshot.look_up(book.index, column)
        names, missing = split_missing(_with_pds(book, found, table, notes), portfolio)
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
        table = names[["exposure", *table.columns, "stressed"]]
    else:
        reasons = snapshot.look_up(table.index, column)["reason"]
        table, missing = table[reasons.isna()], reasons.dropna().reset_index()
    notes += note_gaps(missing, table, snapshot)
    if mapping and (capped := (table["pd_after"] == mapping.frequencies[0]).sum()):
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
        "firms": table.loc[
            (table["pd_before"] - table["pd_after"]).sort_values(kind="stable").index
        ].reset_index(),
        "notes": notes,
    }
    for text in notes:
        note(text)
    if as_json:
        return print_json(result)
    say(plan.describe())
    say(f"{snapshot.horizon:g}-year PDs: {describe_pd(column, snapshot)}")
    _print(result, top)


def _with_pds(
    book: "pd.DataFrame", found: "pd.DataFrame", table: "pd.DataFrame", notes: list[str]
) -> "pd.DataFrame":
    """Only the model's PD can be stressed, so the file's stands in only where there is none."""
    from structcredit.cli._book import some

    modelled = found["reason"].isna()
    if replaced := (modelled & book["pd"].notna()).sum():
        notes.append(
            f"The file's pd cannot be re-solved, so the model's is used for {replaced:,} of the "
            "names, both before and after."
        )
    if len(held := book.index[~modelled & book["pd"].notna()]):
        notes.append(
            f"Not stressed, for want of the firm's figures: {some(held)}. The file's pd stands "
            "before and after."
        )
    names = book.join(table).assign(stressed=modelled, reason=found["reason"])
    for name in ("pd_before", "pd_after"):
        names[name] = names[name].where(modelled, book["pd"])
    return names.assign(pd=names["pd_before"])


def _print(result: dict[str, Any], top: int) -> None:
    import pandas as pd

    from structcredit.cli._book import amount, heading, print_missing
    from structcredit.cli._output import number, percent, print_table, probability, say

    firms, missing = result["firms"], result["missing"]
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
            "equity_fall_to_target": (f"Equity fall to PD {100 * result['target_pd']:g}%", percent),
        },
        heading("Firms, by the rise in PD", top, len(firms)),
    )
    if result["before"]:
        print_missing(missing)
    elif len(missing):
        say()
        title = heading("Firms with no PD", top, len(missing))
        print_table(missing.head(top), {"ticker": ("Ticker", str), "reason": ("Why", str)}, title)
