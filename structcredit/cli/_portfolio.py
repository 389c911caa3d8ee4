"""`structcredit portfolio`: a book's one-year loss, and the capital for it."""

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

    from structcredit.cli._snapshot import Snapshot


def portfolio(
    file: Annotated[Path, typer.Argument(help="A table of ticker, exposure, lgd and maybe pd.")],
    correlation: Correlation = None,
    confidence: Confidence = 0.999,
    pd_column: PdColumn = None,
    pd_floor: Annotated[float, typer.Option(help="The least PD in Basel's formula.")] = 0.0003,
    scenarios: Scenarios = SCENARIOS,
    seed: Seed = 0,
    top: Top = 20,
    date: AsOf = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """A book's expected loss, value at risk, expected shortfall and Basel IRB capital."""
    from structcredit._settings import load_settings
    from structcredit.analytics._basel import basel_capital
    from structcredit.analytics._portfolio import portfolio_loss, totals
    from structcredit.cli._book import read_book, split_missing, with_loadings
    from structcredit.cli._cautions import note_doubtful_rows, note_missing, note_unsteady_quantile
    from structcredit.cli._output import note, print_json
    from structcredit.cli._snapshot import describe_pd, has_panel, read_snapshot

    settings = load_settings(config, out=out)
    notes: list[str] = []
    loans, names = read_book(file, settings)
    blank = names["pd"].isna()
    snapshot = None
    if (blank.any() or correlation is None) and (out or blank.all() or has_panel(settings.out)):
        snapshot = read_snapshot(settings.out, date)
    column = snapshot.choose_pd(pd_column) if snapshot and blank.any() else None
    names, missing = split_missing(_with_pds(names, snapshot, column, settings.out), file)
    names = with_loadings(names, correlation, settings.out, snapshot, notes)

    loans = loans[loans["ticker"].isin(names.index)]
    loans["capital"] = loans["exposure"] * basel_capital(
        loans["ticker"].map(names["pd"]),
        loans["lgd"],
        maturity=loans["maturity"],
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
            basel_capital=loans.groupby("ticker")["capital"].sum(),
        )
        .sort_values("expected_shortfall", ascending=False, kind="stable")
    )
    from_panel = contributions.index[contributions["pd_source"] != "file"]
    notes += note_missing(len(missing)) + note_doubtful_rows(snapshot, from_panel, top)
    notes += note_unsteady_quantile(loss)
    result = {
        "exposure": names["exposure"].sum(),
        **totals(loss),
        "basel_capital": loans["capital"].sum(),
        "risk_weighted_assets": 12.5 * loans["capital"].sum(),
        "correlation": correlation,
        "pd_column": column,
        "date": snapshot and snapshot.date,
        "missing_exposure": missing["exposure"].sum(),
        "missing": missing,
        "contributions": contributions.reset_index(),
        "notes": notes,
    }
    for text in notes:
        note(text)
    if as_json:
        return print_json(result)
    sources = [] if blank.all() else [f"the pd column of {file}"]
    if snapshot and column:
        sources.append(describe_pd(column, snapshot))
    _print(result, ", else ".join(sources), top)


def _with_pds(
    names: "pd.DataFrame", snapshot: "Snapshot | None", column: str | None, out: str
) -> "pd.DataFrame":
    """The names with the file's PD where it has one, and else the panel's."""
    import pandas as pd

    blank = names["pd"].isna()
    if not (snapshot and column):
        reason = f"no pd in the file, and no panel in {out}"
        return names.assign(pd_source="file", date=pd.NaT, flags=None, reason=reason)
    found = snapshot.one_year_pds(names.index[blank], column)
    return names.assign(
        pd=names["pd"].fillna(found["pd"]), pd_source=blank.map({True: column, False: "file"})
    ).join(found[["date", "flags", "reason"]])


def _print(result: dict[str, Any], source: str, top: int) -> None:
    from structcredit.cli._book import heading, print_missing
    from structcredit.cli._output import (
        amount,
        number,
        percent,
        print_figures,
        print_table,
        probability,
        say,
    )

    names, level = result["contributions"], f"{100 * result['confidence']:g}%"
    low, high = map(amount, result["value_at_risk_interval"])
    print_figures(
        {
            "Exposure": amount(result["exposure"]),
            "Expected loss": amount(result["expected_loss"]),
            f"Value at risk, {level}": (
                f"{amount(result['value_at_risk'])}  (95% interval {low} to {high})"
            ),
            f"Expected shortfall, {level}": (
                f"{amount(result['expected_shortfall'])}  "
                f"(standard error {amount(result['expected_shortfall_error'])})"
            ),
            "Basel IRB capital": amount(result["basel_capital"]),
            "Risk-weighted assets": amount(result["risk_weighted_assets"]),
        },
        f"One-year loss, from {result['scenarios']:,} scenarios with seed {result['seed']}",
    )
    say(f"PDs: {source}")
    say()
    print_table(
        names.head(top),
        {
            "ticker": ("Ticker", str),
            "exposure": ("Exposure", amount),
            "lgd": ("LGD", percent),
            "pd": ("PD", probability),
            "loading": ("Loading", number),
            "expected_loss": ("Expected loss", amount),
            "expected_shortfall": ("Shortfall", amount),
            "basel_capital": ("Basel capital", amount),
        },
        heading("Contributions, largest first", top, len(names)),
    )
    print_missing(result["missing"])
