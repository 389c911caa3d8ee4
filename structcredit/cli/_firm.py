"""`structcredit firm`."""

import math
from typing import Annotated, Any

import typer

from structcredit._errors import InputError
from structcredit.cli._curve_output import Horizons, Recovery, listed, print_curve, yearly
from structcredit.cli._options import Config, Json

_HIGHEST_VOL = 10


def firm(
    equity: Annotated[float, typer.Option(help="The market value of the equity.")],
    equity_vol: Annotated[float, typer.Option(help="Its yearly volatility: 0.4 for 40%.")],
    debt: Annotated[float, typer.Option(help="The default point, in the equity's unit.")],
    rate: Annotated[float, typer.Option(help="The riskless rate, continuous: 0.05 for 5%.")],
    horizon: Annotated[
        float | None, typer.Option(help="Years until the debt is due.", show_default="1")
    ] = None,
    drift: Annotated[
        float | None, typer.Option(help="The assets' expected return, for a real-world PD.")
    ] = None,
    payout: Annotated[float, typer.Option(help="The share of assets paid out a year.")] = 0.0,
    recovery: Recovery = None,
    model: Annotated[
        str,
        typer.Option(
            help="The curve: merton, black-cox, creditgrades or fractional, with or without +jump."
        ),
    ] = "merton",
    barrier: Annotated[
        float | None, typer.Option(help="For black-cox or creditgrades: the barrier over the debt.")
    ] = None,
    hurst: Annotated[float | None, typer.Option(help="For fractional: the exponent H.")] = None,
    jump_intensity: Annotated[
        float | None, typer.Option(help="For +jump: sudden defaults a year.")
    ] = None,
    horizons: Horizons = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Work out one firm's asset value, distance to default and credit curve."""
    import pandas as pd

    from structcredit._settings import load_settings
    from structcredit._settings._curves import JUMP
    from structcredit.cli._output import note, print_json
    from structcredit.models._arguments import non_negative, one, positive
    from structcredit.pipeline._term_structure import FLAGS, curve_figures, firm_curves

    one(positive, "--equity", equity)
    one(non_negative, "--debt", debt)
    if one(positive, "--equity-vol", equity_vol) >= _HIGHEST_VOL:
        raise InputError(f"--equity-vol cannot be {equity_vol:g}. It is a decimal: 0.4 for 40%.")
    yearly("--rate", rate)
    yearly("--payout", payout)
    base = model.removesuffix(JUMP)
    settings = load_settings(
        config,
        horizon=horizon,
        drift=drift,
        recovery=recovery,
        term_structure_models=[model],
        term_structure_horizons=listed(horizons),
        hurst=hurst,
        jump_intensity=jump_intensity,
        **{"creditgrades_barrier" if base == "creditgrades" else "black_cox_barrier": barrier},
    )
    for flag, value, applies in (
        ("--barrier", barrier, base in ("black-cox", "creditgrades")),
        ("--hurst", hurst, base == "fractional"),
        ("--jump-intensity", jump_intensity, base != model),
    ):
        if value is not None and not applies:
            raise InputError(f"{flag} has no part in --model {model}. See --help for the models.")

    figures = _merton_figures(equity, equity_vol, debt, rate, payout, settings)
    terms = sorted({*settings.term_structure_horizons, settings.horizon})
    curve = firm_curves(model, pd.DataFrame([figures]), settings, payout)
    columns = curve_figures(curve, terms, rate, settings.recovery)
    table = pd.DataFrame({"horizon": terms, **{name: row[0] for name, row in columns.items()}})
    if json:
        print_json({**figures, "model": model, "curve": table})
    else:
        _print(figures)
        print_curve(table, f"\nRisk-neutral {model} curve, with {settings.recovery:.0%} recovery")
    for flag in sorted(set(table["flags"]) - {""}):
        note(f"{flag}: {FLAGS[flag]}")


def _merton_figures(
    equity: float, equity_vol: float, debt: float, rate: float, payout: float, settings: Any
) -> dict[str, Any]:
    from structcredit.calibration._two_equation import solve
    from structcredit.models import Merton

    horizon, drift = settings.horizon, settings.drift
    asset_value, asset_vol = solve(equity, equity_vol, debt, rate, horizon, payout)
    if math.isnan(asset_value):
        raise InputError(
            "No asset value and volatility give this equity. Check that --equity and --debt are "
            "in the same unit."
        )
    merton = Merton(asset_value, debt, asset_vol, rate, payout)
    real_world = math.nan if drift is None else drift
    return {
        "equity": equity,
        "default_point": debt,
        "risk_free_rate": rate,
        "equity_vol": equity_vol,
        "horizon": horizon,
        "payout": payout,
        "recovery": settings.recovery,
        "asset_value": asset_value,
        "asset_vol": asset_vol,
        "asset_drift": drift,
        "leverage": merton.leverage(horizon),
        "debt_value": merton.debt_value(horizon),
        "distance_to_default": merton.distance_to_default(horizon),
        "pd": merton.pd(horizon),
        "distance_to_default_physical": merton.distance_to_default(horizon, real_world),
        "pd_physical": merton.pd(horizon, real_world),
        "credit_spread": merton.credit_spread(horizon),
        "implied_recovery": merton.implied_recovery(horizon),
        "credit_spread_fixed_recovery": merton.zero_spread(horizon, recovery=settings.recovery),
        "status": "ok" if debt else "no_debt",
    }


def _print(figures: dict[str, Any]) -> None:
    from structcredit.cli._output import basis_points, money, percent, print_figures, probability

    distance = "{:.4f}".format
    lines = {
        "asset_value": ("Asset value", money),
        "asset_vol": ("Asset volatility", "{:.2%}".format),
        "debt_value": ("Debt value", money),
        "leverage": ("Leverage", percent),
        "distance_to_default": ("Distance to default (d2)", distance),
        "pd": ("PD, risk-neutral", probability),
        "distance_to_default_physical": ("Distance to default, real-world", distance),
        "pd_physical": ("PD, real-world", probability),
        "credit_spread": ("Credit spread, bp", basis_points),
        "implied_recovery": ("Implied recovery", percent),
        "credit_spread_fixed_recovery": (
            f"Spread at {figures['recovery']:.0%} recovery, bp",
            basis_points,
        ),
    }
    shown = {
        label: form(figures[name])
        for name, (label, form) in lines.items()
        if math.isfinite(figures[name])
    }
    print_figures(shown, f"Merton's model at a {figures['horizon']:g}-year horizon")
