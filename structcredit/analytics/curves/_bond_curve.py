"""An issuer's PD curve, from tables of bonds and of a riskless curve."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from structcredit.analytics.curves._term_structure import curve_table, years
from structcredit.core import (
    Block,
    Columns,
    Day,
    Default,
    InputError,
    Notes,
    Shown,
    Table,
    basis_points,
    probability,
    to_day,
    yearly,
)
from structcredit.models import (
    DAYS_A_YEAR,
    FACE,
    Bond,
    BondFit,
    RisklessCurve,
    curve_columns,
    fit_bond_curve,
    fit_cds_curve,
    fit_riskless_curve,
    spreads_over,
)
from structcredit.settings import Settings, load_settings
from structcredit.sources.files import (
    of_issuer,
    plain_bonds,
    read_bonds,
    read_cds_quotes,
    read_par_curve,
)
from structcredit.tables import Source, named

_LONG_HORIZONS = (15.0, 20.0, 30.0)
# Beyond these spread errors, a wrong price is more likely than too inflexible a curve.
_POOR_FIT, _POOR_RISKLESS_FIT = 0.005, 0.0025
_YEARLY_PER_QUOTED = 365 / 360  # CDS spreads are quoted for a year of 360 days


@dataclass(frozen=True)
class BondCurveResult(Shown):
    """An issuer's risk-neutral PD curve. Spreads are yearly decimals, and prices per 100 of face.

    Attributes
    ----------
    ticker, date, currency, recovery
        The issuer, the valuation date, the bonds' currency and the share of face value recovered.
    riskless_curve : str
        Where the riskless curve came from.
    price_rmse, spread_rmse : float
        The root mean square error of the fit, in price and in spread.
    curve : DataFrame
        For each horizon in years, the survival, PD, forward PD, hazard and spreads.
    hazards : DataFrame
        The fitted yearly hazard up to each horizon.
    bonds : DataFrame
        Each bond used, with its market price, model price and error.
    left_out : DataFrame
        Each other bond of the issuer, with the reason.
    cds : DataFrame or None
        Par spreads (ACT/360) and PDs from the CDS quotes, beside those from the bonds.
    notes : list of str
        Assumptions and warnings.

    Examples
    --------
    >>> import structcredit
    >>> fit = structcredit.bond_curve("data/bonds.csv", treasury_issuer="GOV")
    >>> fit.left_out["reason"].tolist()
    ['callable', 'with a floating coupon', 'in EUR']
    """

    ticker: str | None
    date: dt.date
    currency: str
    recovery: float
    riskless_curve: str
    price_rmse: float
    spread_rmse: float
    curve: pd.DataFrame
    hazards: pd.DataFrame
    bonds: pd.DataFrame
    left_out: pd.DataFrame
    cds: pd.DataFrame | None
    notes: list[str]

    def _blocks(self) -> Iterator[Block]:
        def signed_bp(spread: float) -> str:
            return f"{1e4 * spread:z,.1f}"

        price = "{:z.3f}".format
        yield curve_table(
            self.curve,
            f"Risk-neutral curve of {self.ticker or 'the issuer'} on {self.date}, over "
            f"{self.riskless_curve}, with {self.recovery:.0%} recovery",
        )
        columns: Columns = {
            "name": ("Bond", str),
            "maturity": ("Maturity", "{:%Y-%m-%d}".format),
            "coupon": ("Coupon", "{:.3%}".format),
            "price": ("Price", price),
            "model_price": ("Model", price),
            "price_error": ("Error", price),
            "z_spread": ("Z-spread, bp", signed_bp),
            "spread_error": ("Error, bp", signed_bp),
        }
        error = f"{price(self.price_rmse)} per 100, or {signed_bp(self.spread_rmse)} bp"
        yield ""
        yield Table(self.bonds, columns, f"Bonds: root mean square error {error}")
        if self.cds is not None:
            columns = {
                "horizon": ("Years", years),
                "cds_par_spread": ("CDS, bp", basis_points),
                "bond_par_spread": ("Bonds, bp", basis_points),
                "basis": ("Basis, bp", signed_bp),
                "cds_pd": ("PD from CDS", probability),
                "bond_pd": ("PD from bonds", probability),
            }
            yield ""
            yield Table(self.cds, columns, "Beside the CDS quotes (par spreads, ACT/360)")
        yield Notes(self.notes)


def bond_curve(
    bonds: Source,
    *,
    prices: Source | None = None,
    issuer: str | None = None,
    date: Day | None = None,
    treasury: Source | None = None,
    treasury_issuer: str | None = None,
    rate: float | None = None,
    cds: Source | None = None,
    cds_issuer: str | None = None,
    currency: str = Default.currency,
    include_callable: bool = False,
    recovery: float | None = None,
    horizons: Sequence[float | str] | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> BondCurveResult:
    """Fit an issuer's risk-neutral PD curve to its bond prices.

    Give exactly one of `treasury`, `treasury_issuer` and `rate`.

    Parameters
    ----------
    bonds : path or DataFrame
        A row for each bond: `maturity`, `coupon` in percent a year, and a clean `price` per 100.
    prices : path or DataFrame, optional
        Prices kept apart from the terms, joined on `isin`, `cusip`, `figi` or `id`.
    issuer : str, optional
        The issuer's ticker, if the table has several.
    date : date or str, optional
        The valuation date; by default that of the newest prices.
    treasury : path or DataFrame, optional
        The US Treasury's par yields, in percent.
    treasury_issuer : str, optional
        The issuer, in the same tables, whose bonds are riskless.
    rate : float, optional
        A flat riskless rate, yearly and continuous: 0.045 for 4.5%.
    cds : path or DataFrame, optional
        Par spreads in basis points, under `1y`, `5y` and so on, to set beside the curve.
    cds_issuer : str, optional
        The issuer's ticker there, if it differs.
    currency : str, default "USD"
        The riskless curve's currency. Bonds in others are left out.
    include_callable : bool, default False
        Price callable bonds to maturity, which overstates the PD.
    recovery : float, default 0.4
        The share of face value paid at default.
    horizons : sequence of float, optional
        The curve's horizons in years. It always ends at the longest bond.
    config : path, optional
        A TOML file of settings; by default structcredit.toml, if there is one.
    **settings
        Any other setting, such as `columns`.

    Returns
    -------
    BondCurveResult

    Examples
    --------
    >>> import structcredit
    >>> fit = structcredit.bond_curve("data/bonds.csv", treasury_issuer="GOV", horizons=[2, 5])
    >>> fit.curve["pd"].round(2).tolist()[:2]
    [0.02, 0.08]
    """
    if horizons is not None:
        settings["term_structure_horizons"] = horizons
    chosen = load_settings(config, recovery=recovery, **settings)
    if sum(each is not None for each in (treasury, treasury_issuer, rate)) != 1:
        raise InputError(
            "Give one riskless curve: `treasury=FILE`, `treasury_issuer=TICKER` or `rate=0.045`."
        )
    notes: list[str] = []
    currency = currency.upper()
    file = named(bonds, "bonds")
    quoted = None if prices is None else named(prices, "prices")
    rows, day = read_bonds(file, quoted, to_day(date), chosen, notes)

    if treasury_issuer is not None:
        government = of_issuer(rows, treasury_issuer, file, "`treasury_issuer`")
        rows = rows.drop(government.index)
        if rows.empty:
            raise InputError(f"{file} needs a ticker column with {treasury_issuer} and another.")
        treasuries, _ = plain_bonds(
            government, file, day, notes, currency=currency, usual_day_count="ACT/ACT"
        )
        riskless = _government_curve(treasuries, day, notes)
        source = f"{len(treasuries)} bonds of {treasury_issuer}"
    elif treasury is not None:
        treasury = named(treasury, "treasury")
        riskless, source = read_par_curve(treasury, day, chosen, notes), str(treasury)
    else:
        riskless, source = RisklessCurve(1, yearly("`rate`", rate)), f"a flat {rate:.2%}"

    rows = of_issuer(rows, issuer, file, "`issuer`")
    issuer = rows["ticker"].max() or issuer
    usable, left_out = plain_bonds(
        rows,
        file,
        day,
        notes,
        currency=currency,
        usual_day_count="30/360",
        include_callable=include_callable,
    )
    fit = fit_bond_curve(usable, day, riskless, recovery=chosen.recovery)
    notes += _fit_warnings(fit, day, riskless, chosen.recovery)
    comparison = None
    if cds is not None:
        quotes = read_cds_quotes(
            named(cds, "cds"), cds_issuer or issuer, day, currency, chosen, notes
        )
        comparison = _compare_with_cds(fit, quotes, riskless, chosen.recovery)
    return BondCurveResult(
        ticker=issuer,
        date=day,
        currency=currency,
        recovery=chosen.recovery,
        riskless_curve=source,
        price_rmse=fit.price_rmse,
        spread_rmse=fit.spread_rmse,
        curve=_bond_term_structure(fit, day, riskless, chosen),
        hazards=pd.DataFrame({"horizon": fit.curve.tenors, "hazard": fit.curve.hazards}),
        bonds=fit.residuals,
        left_out=left_out,
        cds=comparison,
        notes=notes,
    )


def _government_curve(bonds: list[Bond], day: dt.date, notes: list[str]) -> RisklessCurve:
    riskless = fit_riskless_curve(bonds, day)
    missed = np.flatnonzero(np.abs(spreads_over(riskless, bonds, day)) > _POOR_RISKLESS_FIT)
    if missed.size:
        notes.append(
            f"Over {1e4 * _POOR_RISKLESS_FIT:g} bp off the riskless curve that they help to set: "
            f"{', '.join(bonds[i].name for i in missed)}. Remove bad prices and index-linked bonds."
        )
    return riskless


def _bond_term_structure(
    fit: BondFit, day: dt.date, riskless: RisklessCurve, settings: Settings
) -> pd.DataFrame:
    """The curve up to the longest maturity. It is never extrapolated."""
    shortest, longest = _first_maturity(fit, day), fit.curve.tenors[-1]
    asked = settings.term_structure_horizons
    if "term_structure_horizons" not in settings.model_fields_set:
        asked += _LONG_HORIZONS
    horizons = [*(horizon for horizon in asked if horizon < longest), longest]
    columns = curve_columns(fit.curve, horizons, riskless, settings.recovery)
    table = pd.DataFrame({"horizon": horizons, **columns})
    return table.assign(flags=table["flags"].mask(table["horizon"] < shortest, "before_first_bond"))


def _compare_with_cds(
    fit: BondFit, quotes: pd.Series, riskless: RisklessCurve, recovery: float
) -> pd.DataFrame:
    """Par spreads (ACT/360) and PDs from both markets, at each CDS tenor and the longest bond."""
    swaps = fit_cds_curve(quotes.index, quotes * _YEARLY_PER_QUOTED, riskless, recovery=recovery)
    longest = fit.curve.tenors[-1]
    horizons = np.union1d(quotes.index, min(longest, quotes.index[-1]))
    table = pd.DataFrame({"horizon": horizons})
    for market, curve in (("cds", swaps), ("bond", fit.curve)):
        known = np.where(horizons <= curve.tenors[-1], horizons, np.nan)
        spread = curve.cds_spread(known, riskless, recovery=recovery)
        table[f"{market}_par_spread"] = spread / _YEARLY_PER_QUOTED
        table[f"{market}_pd"] = curve.pd(known)
    return table.assign(basis=table["cds_par_spread"] - table["bond_par_spread"])


def _fit_warnings(
    fit: BondFit, day: dt.date, riskless: RisklessCurve, recovery: float
) -> list[str]:
    """Notes on the prices that fit badly, and on the parts of the curve that lack support."""
    bonds, curve, notes = fit.residuals, fit.curve, []
    for affected, problem in (
        (bonds["z_spread"] < 0, "Yielding less than the riskless curve, which no PD explains"),
        (bonds["price"] <= FACE * recovery, "Priced at or below recovery; try a lower `recovery`"),
        (bonds["spread_error"].abs() > _POOR_FIT, f"Missed by over {1e4 * _POOR_FIT:g} bp"),
    ):
        if affected.any():
            notes.append(f"{problem}: {', '.join(bonds['name'][affected])}.")
    steps = zip([0, *curve.tenors[:-1]], curve.tenors, curve.hazards, strict=True)
    if flat := [f"{start:.1f} to {end:.1f}" for start, end, hazard in steps if hazard == 0]:
        notes.append(
            f"The hazard is held at zero from {' and '.join(flat)} years, where the prices ask for "
            "a negative one. That is a fault of the prices, not a time without risk."
        )
    if (first := _first_maturity(fit, day)) > 1:
        notes.append(
            f"The first bond matures in {first:.1f} years. Before that the curve is an average "
            "hazard, and says nothing of shorter horizons (before_first_bond)."
        )
    if len(bonds) == len(curve.tenors):
        notes.append(
            "Each hazard rests on one bond, so small errors here are no test of the curve."
        )
    if len(riskless.tenors) > 1 and curve.tenors[-1] > riskless.tenors[-1] + 1:
        notes.append(
            f"The riskless curve's last rate is held beyond {riskless.tenors[-1]:.1f} years."
        )
    return notes


def _first_maturity(fit: BondFit, day: dt.date) -> float:
    return (fit.residuals["maturity"].min() - day).days / DAYS_A_YEAR
