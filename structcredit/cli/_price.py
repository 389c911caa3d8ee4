"""The commands that price credit risk and stress it.

`--help` loads this module, so it imports only packages whose names load on first use.
"""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import structcredit
from structcredit.cli import printing
from structcredit.cli._options import (
    AsOf,
    Command,
    Config,
    Export,
    Json,
    Out,
    day_option,
    default_of,
    forwarded,
)
from structcredit.core import Default

commands = typer.Typer()
command = commands.command(cls=Command, rich_help_panel="Price and stress")

PdColumn = Annotated[
    Literal["pd", "pd_physical", "pd_empirical"] | None,
    typer.Option(
        help="The panel's PD to use.", show_default="the real-world pd_empirical if filled, else pd"
    ),
]
Defaults = Annotated[
    Path | None,
    typer.Option(help="A table of ticker and default_date.", show_default="the folder's"),
]
Correlation = Annotated[
    float | None,
    typer.Option(help="One asset correlation for all pairs.", show_default="from the panel"),
]
Confidence = Annotated[float, typer.Option(help="The level of the loss quantile.")]
Scenarios = Annotated[int, typer.Option(help="How many scenarios to simulate.")]
Seed = Annotated[int, typer.Option(help="The seed of the simulation.")]
Top = Annotated[
    int, typer.Option(min=1, help="Names in the table; --json and --export have them all.")
]
Horizons = Annotated[
    str | None,
    typer.Option(
        metavar="YEARS,...", help="The curve's horizons, such as 1,3,5.", show_default=False
    ),
]
Recovery = Annotated[
    float | None,
    typer.Option(help="The share of face value recovered.", show_default=default_of("recovery")),
]
_Number = float | None


def _option(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


def _split(horizons: str | None) -> list[str] | None:
    return None if horizons is None else horizons.split(",")


@command
def firm(
    equity: Annotated[float, typer.Option(help="The market value of the equity.")],
    equity_vol: Annotated[float, typer.Option(help="Its yearly volatility: 0.4 for 40%.")],
    debt: Annotated[float, typer.Option(help="The default point, in the equity's unit.")],
    rate: Annotated[float, typer.Option(help="The riskless rate, continuous: 0.05 for 5%.")],
    horizon: Annotated[
        float | None,
        typer.Option(help="Years until the debt is due.", show_default=default_of("horizon")),
    ] = None,
    drift: Annotated[
        float | None, typer.Option(help="The assets' expected return, for pd_physical.")
    ] = None,
    payout: Annotated[
        float, typer.Option(help="The share of assets paid out a year.")
    ] = Default.payout,
    recovery: Recovery = None,
    model: Annotated[
        str,
        typer.Option(
            help="The curve: merton, black-cox, creditgrades or fractional, with or without +jump."
        ),
    ] = Default.model,
    barrier: Annotated[
        float | None, typer.Option(help="For black-cox or creditgrades: the barrier over the debt.")
    ] = None,
    hurst: Annotated[float | None, typer.Option(help="For fractional: the exponent H.")] = None,
    jump_intensity: Annotated[
        float | None, typer.Option(help="For +jump: sudden defaults a year.")
    ] = None,
    horizons: Horizons = None,
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """Compute one firm's asset value, distance to default and credit curve."""
    result = structcredit.firm(**forwarded(locals(), horizons=_split(horizons)))
    printing.present(result, result._blocks(), result.curve, export, as_json)


@command
def bond_curve(
    file: Annotated[Path, typer.Argument(help="Bond terms, with clean prices unless --prices.")],
    prices: Annotated[Path | None, _option("Clean prices, if they are in another file.")] = None,
    issuer: Annotated[str | None, _option("The issuer, if there are several.", "TICKER")] = None,
    date: Annotated[
        dt.date | None, day_option(help="The valuation date; else the prices' own.")
    ] = None,
    treasury: Annotated[Path | None, _option("Riskless: a Treasury par-yield file.")] = None,
    treasury_issuer: Annotated[
        str | None, _option("Riskless: this issuer's bonds in the same files.", "TICKER")
    ] = None,
    rate: Annotated[float | None, _option("Riskless: a flat, continuous decimal rate.")] = None,
    cds: Annotated[Path | None, _option("CDS quotes to set beside the curve.")] = None,
    cds_issuer: Annotated[
        str | None, _option("The issuer's ticker in the CDS file, if it differs.", "TICKER")
    ] = None,
    currency: Annotated[
        str, typer.Option(help="The currency of the riskless curve.")
    ] = Default.currency,
    include_callable: Annotated[
        bool, typer.Option("--include-callable", help="Price callable bonds to maturity.")
    ] = False,
    recovery: Recovery = None,
    horizons: Horizons = None,
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """Fit an issuer's PD term structure to its bond prices."""
    result = structcredit.bond_curve(file, **forwarded(locals(), "file", horizons=_split(horizons)))
    printing.present(result, result._blocks(), result.curve, export, as_json)


@command
def portfolio(
    file: Annotated[Path, typer.Argument(help="A table of ticker, exposure, lgd and maybe pd.")],
    defaults: Defaults = None,
    correlation: Correlation = None,
    confidence: Confidence = Default.confidence,
    pd_column: PdColumn = None,
    pd_floor: Annotated[
        float, typer.Option(help="The PD floor in Basel's formula.")
    ] = Default.basel_pd_floor,
    scenarios: Scenarios = Default.scenarios,
    seed: Seed = Default.seed,
    top: Top = Default.top,
    date: AsOf = None,
    out: Out = None,
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """A book's expected loss, value at risk, expected shortfall and Basel IRB capital."""
    result = structcredit.portfolio(file, **forwarded(locals(), "file"))
    printing.present(result, result._blocks(top), result.contributions, export, as_json)


@command
def stress(
    scenario: Annotated[Path, typer.Argument(help="A TOML file of shocks.")],
    portfolio: Annotated[
        Path | None, typer.Option(help="A table of ticker, exposure and lgd, to give the loss of.")
    ] = None,
    firms: Annotated[
        Path | None, typer.Option(help="A table of the firms' numbers, in place of a panel.")
    ] = None,
    defaults: Defaults = None,
    target_pd: Annotated[
        float, typer.Option(help="Give the fall in equity that takes each firm to this PD.")
    ] = Default.target_pd,
    pd_column: PdColumn = None,
    correlation: Correlation = None,
    confidence: Confidence = Default.confidence,
    scenarios: Scenarios = Default.scenarios,
    seed: Seed = Default.seed,
    top: Top = Default.top,
    date: AsOf = None,
    out: Out = None,
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """Shock equity, assets, volatility, debt and rates, and show PDs and loss before and after."""
    result = structcredit.stress(**forwarded(locals()))
    printing.present(result, printing.stress_blocks(result, top), result.firms, export, as_json)


@command
def contagion(
    file: Annotated[Path, typer.Argument(help="A table of debtor, creditor and amount.")],
    scenario: Annotated[Path | None, typer.Option(help="Start from this stress scenario.")] = None,
    alpha: Annotated[
        float, typer.Option(help="The share of its external assets that a failed firm realises.")
    ] = Default.alpha,
    beta: Annotated[
        float, typer.Option(help="The share of its receipts that a failed firm realises.")
    ] = Default.beta,
    top: Top = Default.top,
    date: AsOf = None,
    out: Out = None,
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """Clear a network of mutual debts (Eisenberg and Noe), with optional default costs."""
    result = structcredit.contagion(file, **forwarded(locals(), "file"))
    printing.present(result, printing.contagion_blocks(result, top), result.firms, export, as_json)


@command
def premium(
    target_return: Annotated[
        _Number, typer.Option(help="Mean yearly return of the target investment.")
    ] = None,
    target_sd: Annotated[_Number, typer.Option(help="Its standard deviation.")] = None,
    rate: Annotated[_Number, typer.Option(help="The riskless return, compounded yearly.")] = None,
    safety_level: Annotated[_Number, typer.Option(help="The loss that must be payable.")] = None,
    expected_loss: Annotated[_Number, typer.Option(help="The cover's mean loss.")] = None,
    loss_sd: Annotated[
        _Number, typer.Option(help="The loss's standard deviation; adds the variance constraint.")
    ] = None,
    limit: Annotated[
        _Number, typer.Option(help="The cover's limit.", show_default="the safety level")
    ] = None,
    technique: Annotated[
        Literal["option", "swap"], typer.Option(help="Protect with a put, or hold riskless assets.")
    ] = Default.technique,
    put_price: Annotated[
        _Number, typer.Option(help="Market price of the put, per unit invested.")
    ] = None,
    returns: Annotated[
        Path | None, typer.Option(help="A table with a sample of the investment's `return`.")
    ] = None,
    returns_per_year: Annotated[
        int, typer.Option(help="12 if the sample is monthly.")
    ] = Default.returns_per_year,
    quoted_rate_on_line: Annotated[
        _Number, typer.Option(help="Give the load and the return that this quote implies.")
    ] = None,
    ticker: Annotated[str | None, typer.Option(help="Price cover of this firm's default.")] = None,
    lgd: Annotated[
        float, typer.Option(help="The share of the limit paid on its default.")
    ] = Default.lgd,
    pd_column: PdColumn = None,
    date: AsOf = None,
    out: Out = None,
    config: Config = None,
    export: Export = None,
    as_json: Json = False,
) -> None:
    """A reinsurance premium from the cost of capital (Kreps), or the price of default cover."""
    result = structcredit.premium(**forwarded(locals()))
    printing.present(result, result._blocks(), printing.premium_row(result), export, as_json)
