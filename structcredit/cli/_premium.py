"""`structcredit premium`: the least that a cover can cost, given the capital behind it."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from structcredit._errors import InputError
from structcredit.cli._book_options import PdColumn
from structcredit.cli._options import AsOf, Config, Json, Out

if TYPE_CHECKING:
    from structcredit._settings import Settings
    from structcredit.analytics._ranges import Floats
    from structcredit.cli._snapshot import Snapshot

_Number = float | None


def premium(
    target_return: Annotated[
        _Number, typer.Option(help="Mean yearly return of the target investment.")
    ] = None,
    target_sd: Annotated[_Number, typer.Option(help="Its standard deviation.")] = None,
    rate: Annotated[_Number, typer.Option(help="The riskless return, compounded yearly.")] = None,
    safety_level: Annotated[_Number, typer.Option(help="The loss that must be payable.")] = None,
    expected_loss: Annotated[_Number, typer.Option(help="The cover's mean loss.")] = None,
    loss_sd: Annotated[
        _Number, typer.Option(help="The loss's deviation; adds the variance constraint.")
    ] = None,
    limit: Annotated[
        _Number, typer.Option(help="The cover's limit.", show_default="the safety level")
    ] = None,
    technique: Annotated[
        Literal["option", "swap"], typer.Option(help="Protect with a put, or hold riskless assets.")
    ] = "option",
    put_price: Annotated[
        _Number, typer.Option(help="Market price of the put, per unit invested.")
    ] = None,
    returns: Annotated[
        Path | None, typer.Option(help="A table with a sample of the investment's `return`.")
    ] = None,
    returns_per_year: Annotated[int, typer.Option(help="12 if the sample is monthly.")] = 1,
    quoted_rate_on_line: Annotated[
        _Number, typer.Option(help="Give the load and the return that this quote implies.")
    ] = None,
    ticker: Annotated[str | None, typer.Option(help="Price cover of this firm's default.")] = None,
    lgd: Annotated[float, typer.Option(help="The share of the limit paid on its default.")] = 1.0,
    pd_column: PdColumn = None,
    date: AsOf = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """A reinsurance premium from the cost of capital (Kreps), or the price of default cover."""
    from structcredit._settings import load_settings
    from structcredit.analytics._premium import reinsurance_premium
    from structcredit.cli._output import note, print_json
    from structcredit.cli._snapshot import read_snapshot

    settings = load_settings(config, out=out)
    notes: list[str] = []
    result: dict[str, Any] = {}
    if ticker:
        snapshot = read_snapshot(settings.out, date)
        result = _default_cover(ticker.strip().upper(), lgd, rate, pd_column, snapshot, notes)
    elif lgd != 1:
        raise InputError("--lgd is for default cover; give --ticker too, or leave it out.")
    terms: dict[str, Any] = {
        "target_return": target_return,
        "target_sd": target_sd,
        "safety_level": safety_level,
        "expected_loss": expected_loss,
    }
    extras = (loss_sd, limit, put_price, returns, quoted_rate_on_line)
    if not ticker or any(each is not None for each in (*terms.values(), *extras)):
        terms["rate"] = result.get("rate", rate)
        if ticker and expected_loss is None and safety_level is not None:
            paid, chance = lgd * (safety_level if limit is None else limit), result["pd"]
            terms["expected_loss"] = paid * chance
            loss_sd = paid * math.sqrt(chance * (1 - chance)) if loss_sd is None else loss_sd
        sample = _sample(returns, returns_per_year, terms, settings, notes) if returns else None
        if lacking := [f"--{name.replace('_', '-')}" for name in terms if terms[name] is None]:
            raise InputError(f"A premium needs {', '.join(lacking)}.")
        priced = reinsurance_premium(
            **terms,
            loss_sd=loss_sd,
            limit=limit,
            technique=technique,
            put_price=put_price,
            returns=sample,
            quoted_rate_on_line=quoted_rate_on_line,
        )
        result = vars(priced) | terms | {"loss_sd": loss_sd} | result
        notes.extend(_warnings(result))
    for text in notes:
        note(text)
    if as_json:
        return print_json(result | {"notes": notes})
    _print(result)


def _default_cover(
    ticker: str,
    lgd: float,
    rate: _Number,
    asked: str | None,
    snapshot: "Snapshot",
    notes: list[str],
) -> dict[str, Any]:
    import pandas as pd

    from structcredit.analytics._ranges import RATE, SHARE
    from structcredit.cli._cautions import note_doubtful_rows

    column = snapshot.choose_pd(asked)
    tickers = pd.Index([ticker])
    row = snapshot.one_year_pds(tickers, column).iloc[0]
    if pd.isna(row["pd"]):
        raise InputError(f"{ticker} has no PD: {row['reason']}. Check --ticker, --date and --out.")
    notes += note_doubtful_rows(snapshot, tickers)
    rate = math.expm1(row["risk_free_rate"]) if rate is None else float(RATE.check("--rate", rate))
    return {
        "ticker": ticker,
        "date": row["date"],
        "pd_column": column,
        "pd": row["pd"],
        "flags": row["flags"],
        "lgd": lgd,
        "rate": rate,
        "default_cover_rate_on_line": SHARE.check("--lgd", lgd) * row["pd"] / (1 + rate),
    }


def _sample(
    path: Path, per_year: int, terms: dict[str, Any], settings: "Settings", notes: list[str]
) -> "Floats":
    """The file's yearly returns. They fill in a target that `terms` lacks."""
    from structcredit.analytics._premium import RETURN, yearly_returns
    from structcredit.cli._cells import read_checked
    from structcredit.sources._reader import Column
    from structcredit.sources._tables import NUMBER

    columns = [Column("return", NUMBER, aliases=("returns", "total_return"))]
    table = read_checked(path, columns, {"return": RETURN}, settings)
    sample = yearly_returns(table["return"], per_year)
    mean, sd = float(sample.mean()), float(sample.std())
    for name, found in (("target_return", mean), ("target_sd", sd)):
        terms[name] = found if terms[name] is None else terms[name]
    if abs(mean - terms["target_return"]) > 0.01 or abs(sd - terms["target_sd"]) > sd / 4:
        notes.append(
            f"The sample's yearly mean is {mean:.1%} and its deviation {sd:.1%}, unlike the "
            "target's, yet the price takes them to be one investment. Check --returns-per-year, "
            "or leave out --target-return and --target-sd to use the sample's."
        )
    return sample


def _warnings(result: dict[str, Any]) -> list[str]:
    warnings = []
    if min(result["risk_load"], result["minimum_rate_on_line"]) < -1e-12:
        warnings.append(
            "The load is negative: the protected investment is taken to earn more than the capital "
            "costs. Check the put's price and the returns, and compare --technique swap."
        )
    if result["implied_risk_load"] is not None and result["implied_return"] is None:
        warnings.append("The quoted premium alone funds the cover, so no capital earns a return.")
    return warnings


def _print(result: dict[str, Any]) -> None:
    from structcredit.cli._output import amount, day, print_figures, probability
    from structcredit.cli._snapshot import PD_COLUMNS

    def show(title: str, **lines: tuple[str, Any]) -> None:
        known = {name: line for name, line in lines.items() if result[name] is not None}
        print_figures({label: form(result[name]) for name, (label, form) in known.items()}, title)

    if "ticker" in result:
        show(
            f"One year's cover of the default of {result['ticker']}, on {day(result['date'])}",
            pd=("PD", probability),
            pd_column=("From column", lambda name: f"{name} ({PD_COLUMNS[name]})"),
            default_cover_rate_on_line=("Rate on line, with no load", probability),
        )
    if "premium" in result:
        show(
            f"Premium by the {result['technique']} technique",
            expected_loss=("Expected loss", amount),
            risk_load=("Risk load", amount),
            premium=("Premium", amount),
            rate_on_line=("Rate on line", probability),
            minimum_rate_on_line=("Minimum rate on line", probability),
            allocated_assets=("Capital put up", amount),
            binding_constraint=("Binding constraint", str),
            put_price=("Put price", probability),
            hedged_mean=("Protected mean return", probability),
            implied_risk_load=("Load in the quote", amount),
            implied_return=("Return at the quote", probability),
        )
