"""One firm's Merton estimates and credit curve, from four numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pandas import DataFrame

from structcredit.analytics.curves._term_structure import curve_table, firm_curves
from structcredit.calibration import solve
from structcredit.core import (
    Block,
    Columns,
    Default,
    InputError,
    Notes,
    Shown,
    Values,
    basis_points,
    finite,
    money,
    non_negative,
    one,
    percent,
    positive,
    probability,
    yearly,
)
from structcredit.models import CURVE_FLAGS, Merton, curve_columns
from structcredit.settings import JUMP, Settings, load_settings

_HIGHEST_VOL = 10  # anything higher is a percentage typed for a decimal


@dataclass(frozen=True)
class FirmResult(Shown):
    """One firm in Merton's model. Amounts are in the equity's unit, and rates are yearly decimals.

    Attributes
    ----------
    equity, default_point, risk_free_rate, equity_vol, horizon, payout, recovery, asset_drift
        The inputs, under the panel's column names. The horizon is in years.
    asset_value, asset_vol : float
        The solution of Merton's two equations.
    leverage : float
        The discounted default point over the asset value.
    debt_value : float
        The market value of the debt.
    distance_to_default, pd : float
        d2, in standard deviations, and the risk-neutral PD at the horizon.
    distance_to_default_physical, pd_physical : float
        The same with the assets growing at `drift`; NaN without one.
    credit_spread, implied_recovery : float
        The debt's yield over the riskless rate, and the share of it that a default returns.
    credit_spread_fixed_recovery : float
        The spread if `recovery` is returned instead.
    status : str
        "ok" or "no_debt".
    model : str
        The model of the curve. The values above are always Merton's.
    curve : DataFrame
        For each horizon, the risk-neutral survival, PD, forward PD, hazard and spreads.

    Examples
    --------
    >>> import structcredit
    >>> result = structcredit.firm(3, 0.8, 10, 0.05, horizons=[1, 2])
    >>> result.curve["pd"].round(3).tolist()
    [0.127, 0.185]
    """

    equity: float
    default_point: float
    risk_free_rate: float
    equity_vol: float
    horizon: float
    payout: float
    recovery: float
    asset_value: float
    asset_vol: float
    asset_drift: float | None
    leverage: float
    debt_value: float
    distance_to_default: float
    pd: float
    distance_to_default_physical: float
    pd_physical: float
    credit_spread: float
    implied_recovery: float
    credit_spread_fixed_recovery: float
    status: str
    model: str
    curve: DataFrame

    def _blocks(self) -> Iterator[Block]:
        distance, recovery = "{:.4f}".format, f"{self.recovery:.0%} recovery"
        lines: Columns = {
            "asset_value": ("Asset value", money),
            "asset_vol": ("Asset volatility", "{:.2%}".format),
            "debt_value": ("Debt value", money),
            "leverage": ("Leverage", percent),
            "distance_to_default": ("Distance to default (d2)", distance),
            "pd": ("PD, risk-neutral", probability),
            "distance_to_default_physical": ("Distance to default, with the drift", distance),
            "pd_physical": ("PD, with the drift", probability),
            "credit_spread": ("Credit spread, bp", basis_points),
            "implied_recovery": ("Implied recovery", percent),
            "credit_spread_fixed_recovery": (f"Spread at {recovery}, bp", basis_points),
        }
        values = {
            label: form(value)
            for name, (label, form) in lines.items()
            if math.isfinite(value := getattr(self, name))
        }
        yield Values(values, f"Merton's model at a {self.horizon:g}-year horizon")
        yield ""
        yield curve_table(self.curve, f"Risk-neutral {self.model} curve, with {recovery}")
        flags = sorted(set(self.curve["flags"]) - {""})
        yield Notes([f"{flag}: {CURVE_FLAGS[flag]}" for flag in flags])


def firm(
    equity: float,
    equity_vol: float,
    debt: float,
    rate: float,
    *,
    horizon: float | None = None,
    drift: float | None = None,
    payout: float = Default.payout,
    recovery: float | None = None,
    model: str = Default.model,
    barrier: float | None = None,
    hurst: float | None = None,
    jump_intensity: float | None = None,
    horizons: Sequence[float | str] | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> FirmResult:
    """Compute one firm's asset value, distance to default and credit curve.

    Parameters
    ----------
    equity : float
        The market value of the equity, in any unit of money.
    equity_vol : float
        Its yearly volatility: 0.4 for 40%.
    debt : float
        The default point, in the equity's unit.
    rate : float
        The riskless rate, yearly and continuous: 0.05 for 5%.
    horizon : float, default 1
        Years until the debt is due.
    drift : float, optional
        The assets' expected yearly return before the payout. It gives `pd_physical`.
    payout : float, default 0
        The share of the assets paid out each year.
    recovery : float, default 0.4
        The share of face value recovered in a default.
    model : str, default "merton"
        The curve: "merton", "black-cox", "creditgrades" or "fractional", with or without "+jump".
    barrier : float, optional
        For "black-cox" or "creditgrades": the barrier as a share of the debt.
    hurst : float, optional
        For "fractional": the exponent H, between 0 and 1.
    jump_intensity : float, optional
        For "+jump": sudden defaults a year.
    horizons : sequence of float, optional
        The curve's horizons in years; by default from 0.25 to 10.
    config : path, optional
        A TOML file of settings; by default structcredit.toml, if there is one.
    **settings
        Any other setting, such as `black_cox_growth`.

    Returns
    -------
    FirmResult

    Examples
    --------
    Example 24.3 of Hull's *Options, Futures, and Other Derivatives*:

    >>> import structcredit
    >>> result = structcredit.firm(equity=3, equity_vol=0.8, debt=10, rate=0.05)
    >>> print(f"{result.asset_value:.2f} {result.asset_vol:.2%} {result.pd:.1%}")
    12.40 21.23% 12.7%
    """
    model = model.lower()
    base = model.removesuffix(JUMP)
    given = {
        "term_structure_models": [model],
        "term_structure_horizons": horizons,
        "creditgrades_barrier" if base == "creditgrades" else "black_cox_barrier": barrier,
    }
    settings |= {name: value for name, value in given.items() if value is not None}
    chosen = load_settings(
        config,
        horizon=horizon,
        drift=drift,
        recovery=recovery,
        hurst=hurst,
        jump_intensity=jump_intensity,
        **settings,
    )
    for name, value, applies in (
        ("barrier", barrier, base in ("black-cox", "creditgrades")),
        ("hurst", hurst, base == "fractional"),
        ("jump_intensity", jump_intensity, base != model),
    ):
        if value is not None and not applies:
            raise InputError(f"`{name}` has no part in `model={model!r}`. Leave it out.")
    equity, debt = one(positive, "`equity`", equity), one(non_negative, "`debt`", debt)
    if (equity_vol := one(positive, "`equity_vol`", equity_vol)) >= _HIGHEST_VOL:
        raise InputError(f"`equity_vol` cannot be {equity_vol:g}. It is a decimal: 0.4 for 40%.")
    yearly("`rate`", rate := one(finite, "`rate`", rate))
    yearly("`payout`", payout := one(finite, "`payout`", payout))

    estimates = _merton_estimates(equity, equity_vol, debt, rate, payout, chosen)
    terms = sorted({*chosen.term_structure_horizons, chosen.horizon})
    curve = firm_curves(model, DataFrame([estimates]), chosen, payout)
    columns = curve_columns(curve, terms, rate, chosen.recovery)
    table = DataFrame({"horizon": terms, **{name: row[0] for name, row in columns.items()}})
    return FirmResult(**estimates, model=model, curve=table)


def _merton_estimates(
    equity: float, equity_vol: float, debt: float, rate: float, payout: float, settings: Settings
) -> dict[str, Any]:
    horizon, drift = settings.horizon, settings.drift
    asset_value, asset_vol = solve(equity, equity_vol, debt, rate, horizon, payout)
    if math.isnan(asset_value):
        raise InputError(
            "No asset value and volatility give this equity. Check that `equity` and `debt` are "
            "in the same unit."
        )
    merton = Merton(asset_value, debt, asset_vol, rate, payout)
    physical_drift = math.nan if drift is None else drift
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
        "distance_to_default_physical": merton.distance_to_default(horizon, physical_drift),
        "pd_physical": merton.pd(horizon, physical_drift),
        "credit_spread": merton.credit_spread(horizon),
        "implied_recovery": merton.implied_recovery(horizon),
        "credit_spread_fixed_recovery": merton.zero_spread(horizon, recovery=settings.recovery),
        "status": "ok" if debt else "no_debt",
    }
