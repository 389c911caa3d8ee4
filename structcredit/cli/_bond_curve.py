"""`structcredit bond-curve`."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from structcredit._errors import InputError
from structcredit.cli._curve_output import Horizons, Recovery, listed, print_curve, yearly, years
from structcredit.cli._options import Config, Json, day_option


def _option(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


def bond_curve(
    file: Annotated[Path, typer.Argument(help="Bond terms, with clean prices unless --prices.")],
    prices: Annotated[Path | None, _option("Clean prices, if they are in another file.")] = None,
    issuer: Annotated[str | None, _option("The issuer, if there are several.", "TICKER")] = None,
    day: Annotated[
        date | None, day_option("--date", help="The valuation date; else the prices' own.")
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
    currency: Annotated[str, typer.Option(help="The currency of the riskless curve.")] = "USD",
    include_callable: Annotated[
        bool, typer.Option("--include-callable", help="Price callable bonds to maturity.")
    ] = False,
    recovery: Recovery = None,
    horizons: Horizons = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Fit an issuer's PD term structure to its bond prices."""
    import pandas as pd

    from structcredit._settings import load_settings
    from structcredit.cli._output import note, print_json
    from structcredit.models import RisklessCurve, fit_bond_curve
    from structcredit.pipeline._bond_curve import (
        beside_cds,
        bond_term_structure,
        government_curve,
        weak_spots,
    )
    from structcredit.sources._bonds import of_issuer, plain_bonds, read_bonds
    from structcredit.sources._quotes import read_cds_quotes, read_par_curve

    if [treasury, treasury_issuer, rate].count(None) != 2:
        raise InputError(
            "Give one riskless curve: --treasury FILE, --treasury-issuer TICKER or --rate 0.045."
        )
    settings = load_settings(config, recovery=recovery, term_structure_horizons=listed(horizons))
    notes: list[str] = []
    currency = currency.upper()
    rows, day = read_bonds(file, prices, day, settings, notes)

    if treasury_issuer is not None:
        government = of_issuer(rows, treasury_issuer, file, "--treasury-issuer")
        rows = rows.drop(government.index)
        if rows.empty:
            raise InputError(f"{file} needs a ticker column with {treasury_issuer} and another.")
        treasuries, _ = plain_bonds(
            government, file, day, notes, currency=currency, usual_day_count="ACT/ACT"
        )
        riskless = government_curve(treasuries, day, notes)
        source = f"{len(treasuries)} bonds of {treasury_issuer}"
    elif treasury:
        riskless, source = read_par_curve(treasury, day, settings, notes), str(treasury)
    else:
        riskless, source = RisklessCurve(1, yearly("--rate", rate)), f"a flat {rate:.2%}"

    rows = of_issuer(rows, issuer, file, "--issuer")
    issuer = rows["ticker"].max() or issuer
    bonds, left_out = plain_bonds(
        rows,
        file,
        day,
        notes,
        currency=currency,
        usual_day_count="30/360",
        include_callable=include_callable,
    )
    fit = fit_bond_curve(bonds, day, riskless, recovery=settings.recovery)
    notes += weak_spots(fit, day, riskless, settings.recovery)
    comparison = None
    if cds:
        quotes = read_cds_quotes(cds, cds_issuer or issuer, day, settings, notes)
        comparison = beside_cds(fit, quotes, riskless, settings.recovery)
    result = {
        "ticker": issuer,
        "date": day,
        "currency": currency,
        "recovery": settings.recovery,
        "riskless_curve": source,
        "price_rmse": fit.price_rmse,
        "spread_rmse": fit.spread_rmse,
        "curve": bond_term_structure(fit, day, riskless, settings),
        "hazards": pd.DataFrame({"horizon": fit.curve.tenors, "hazard": fit.curve.hazards}),
        "bonds": fit.residuals,
        "left_out": left_out,
        "cds": comparison,
        "notes": notes,
    }
    (print_json if json else _print)(result)
    for text in notes:
        note(text)


def _print(result: dict[str, Any]) -> None:
    from structcredit.cli._output import basis_points, day, print_table, probability, say

    def points(price: float) -> str:
        return f"{price:z.3f}"

    def signed(spread: float) -> str:
        return f"{1e4 * spread:z,.1f}"

    print_curve(
        result["curve"],
        f"Risk-neutral curve of {result['ticker'] or 'the issuer'} on {result['date']}, over "
        f"{result['riskless_curve']}, with {result['recovery']:.0%} recovery",
    )
    say()
    print_table(
        result["bonds"],
        {
            "name": ("Bond", str),
            "maturity": ("Maturity", day),
            "coupon": ("Coupon", "{:.3%}".format),
            "price": ("Price", points),
            "model_price": ("Model", points),
            "price_error": ("Error", points),
            "z_spread": ("Z-spread, bp", signed),
            "spread_error": ("Error, bp", signed),
        },
        f"Bonds: root mean square error {points(result['price_rmse'])} per 100, "
        f"or {signed(result['spread_rmse'])} bp",
    )
    if result["cds"] is not None:
        say()
        print_table(
            result["cds"],
            {
                "horizon": ("Years", years),
                "cds_par_spread": ("CDS, bp", basis_points),
                "bond_par_spread": ("Bonds, bp", basis_points),
                "basis": ("Basis, bp", signed),
                "cds_pd": ("PD from CDS", probability),
                "bond_pd": ("PD from bonds", probability),
            },
            "Beside the CDS quotes (par spreads, ACT/360)",
        )
