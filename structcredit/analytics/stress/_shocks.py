"""Shocks to firms, re-solved through Merton's model, and the scenarios that hold them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from structcredit.analytics._panels import FIRM_COLUMNS
from structcredit.calibration import asset_value
from structcredit.core import POSITIVE, Floats, InputError, Range, Shown, finite
from structcredit.models import Merton
from structcredit.settings import read_toml

_CHANGE = Range(-1, 4, "a relative change from -1 to 4 (-0.3 for a fall of 30%)")
_PARTIAL_CHANGE = Range(-0.9999, 4, "a relative change above -1 and up to 4 (-0.3 for -30%)")
_SHOCK_RANGES = {
    "assets": _CHANGE,
    "debt": _CHANGE,
    "rate": Range(-0.2, 0.2, "a change from -0.2 to 0.2 (0.02 for two points)"),
    "equity": _PARTIAL_CHANGE,
    "volatility": _PARTIAL_CHANGE,
}

# Replaces assets or equity of zero, as a share of the debt. Default is practically certain
# there, but the model can still be inverted.
_NEGLIGIBLE = 1e-30
_ROUNDING = 0.005  # rows may have been through a spreadsheet


@dataclass(frozen=True, kw_only=True)
class Shock:
    """Changes to one firm, to one sector, or to all firms. Shocks that reach one firm compound.

    Attributes
    ----------
    assets, debt, equity, volatility : float, default 0
        Relative changes of the asset value, default point, equity and asset volatility: -0.3 is a
        fall of 30%.
    rate : float, default 0
        Added to the yearly interest on all the debt: 0.02 is two points.
    sector, ticker : str, optional
        The firms to shock, in any letter case. With neither, the shock applies to all firms.
    optional : bool, default False
        Skip the shock if no firm has that sector or ticker. Otherwise that is an error.

    Examples
    --------
    >>> from structcredit.analytics import Shock
    >>> print(Shock(sector="Energy", assets=-0.15, rate=0.02))
    Energy: assets -15%, rate +2 points
    """

    assets: float = 0.0
    debt: float = 0.0
    rate: float = 0.0
    equity: float = 0.0
    volatility: float = 0.0
    sector: str | None = None
    ticker: str | None = None
    optional: bool = False

    def __post_init__(self) -> None:
        for name, allowed in _SHOCK_RANGES.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError(f"{name} must be {allowed.words}, not {value!r}.")
            allowed.check(name, float(value))
        if not all(isinstance(name, str | None) for name in (self.sector, self.ticker)):
            raise InputError("A sector or ticker must be one name, in quotes.")
        if self.sector is not None and self.ticker is not None:
            raise InputError("A shock is for a sector or for a ticker, not for both.")
        if not isinstance(self.optional, bool):
            raise InputError(f"optional must be true or false, not {self.optional!r}.")

    def __str__(self) -> str:
        changes = [
            f"{name} {100 * size:+g}{' points' if name == 'rate' else '%'}"
            for name in _SHOCK_RANGES
            if (size := getattr(self, name))
        ]
        return f"{self.ticker or self.sector or 'All firms'}: {', '.join(changes) or 'no change'}"


@dataclass(frozen=True)
class Stress(Shown):
    """Firms' estimates in Merton's model, before and after shocks.

    Attributes
    ----------
    before, after : DataFrame
        `ticker`, `equity`, `asset_value`, `default_point`, `asset_vol`, `risk_free_rate`,
        `distance_to_default` and the risk-neutral `pd`, with the units and index of the given rows.

    Examples
    --------
    >>> from structcredit import read_panel
    >>> from structcredit.analytics import Shock, stress_firms
    >>> rows = read_panel("data/demo", tickers="SIM002", start="2024-12-31")
    >>> stress = stress_firms(rows, [Shock(debt=0.5)])
    >>> (stress.after["default_point"] / stress.before["default_point"]).round(2).tolist()
    [1.5]
    """

    before: pd.DataFrame
    after: pd.DataFrame


def stress_firms(firms: pd.DataFrame, shocks: Iterable[Shock], *, horizon: float = 1.0) -> Stress:
    """Solve Merton's model again after shocks. `structcredit.stress` adds the real-world PD.

    First assets, debt and rate move the balance sheet, and the equity is repriced. Then equity and
    volatility move, and the asset value is solved again at that equity. Asset volatility is never
    estimated again, and the assets' growth stays as it was. In this order, making any shock worse
    never lowers a PD.

    Parameters
    ----------
    firms : DataFrame
        Rows of a panel, one for each firm. A row without an estimate stays blank. A shock to a
        sector needs a `sector` column.
    shocks : iterable of Shock
        The changes to make. Those that reach the same firm compound.
    horizon : float, default 1
        The panel's horizon, in years.

    Returns
    -------
    Stress

    Examples
    --------
    >>> from structcredit import read_panel
    >>> from structcredit.analytics import Shock, stress_firms
    >>> rows = read_panel("data/demo", tickers="SIM002", start="2024-12-31")
    >>> stress = stress_firms(rows, [Shock(equity=-0.3)])
    >>> (stress.after["pd"] > stress.before["pd"]).tolist()
    [True]
    """
    before = merton_of(firms, horizon)
    change = multipliers(firms, shocks, horizon)
    debt = before.debt * change["debt"] * change["rate"]
    assets, vol = before.asset_value * change["assets"], before.asset_vol * change["volatility"]
    smallest = _NEGLIGIBLE * np.where(debt > 0, debt, before.asset_value)

    moved = Merton(np.maximum(assets, smallest), debt, before.asset_vol, before.rate)
    equity = np.maximum(moved.equity_value(horizon), smallest)
    # As a ratio, so that without these two shocks the assets stay exactly as they are.
    solved = asset_value(equity * change["equity"], debt, vol, before.rate, horizon)
    ratio = solved / asset_value(equity, debt, before.asset_vol, before.rate, horizon)
    after = Merton(moved.asset_value * ratio, debt, vol, before.rate)
    repricing = moved.equity_value(horizon) / before.equity_value(horizon)

    shocked = firms.assign(
        equity=firms["equity"] * repricing * change["equity"],
        asset_value=assets * ratio,
        default_point=debt,
        asset_vol=firms["asset_vol"] * change["volatility"],
    )
    distance = np.where((assets == 0) & (debt > 0), -np.inf, after.d2(horizon))
    return Stress(_estimates(firms, before.d2(horizon)), _estimates(shocked, distance))


def equity_fall_to_distance(
    firms: pd.DataFrame, distance: ArrayLike, *, horizon: float = 1.0
) -> pd.Series:
    """The share of its equity that each firm must lose for its distance to default to be this.

    Debt, asset volatility and the rate stay fixed.

    Parameters
    ----------
    firms : DataFrame
        Rows of a panel, one for each firm.
    distance : array_like
        The distance to _reach, in standard deviations: 1.645 for a risk-neutral PD of 5%.
    horizon : float, default 1
        The panel's horizon, in years.

    Returns
    -------
    Series
        Falls from 0 to 1: 0 for a firm that is there already, and NaN for one without debt.

    Examples
    --------
    >>> from structcredit import read_panel
    >>> from structcredit.analytics import Shock, equity_fall_to_distance, stress_firms
    >>> rows = read_panel("data/demo", tickers="SIM002", start="2024-12-31")
    >>> fall = equity_fall_to_distance(rows, 1.0).item()
    >>> stress_firms(rows, [Shock(equity=-fall)]).after["distance_to_default"].round(6).tolist()
    [1.0]
    """
    fall = fall_to(merton_of(firms, horizon), finite("distance", distance), horizon)
    return pd.Series(fall, firms.index)


def fall_to(now: Merton, distance: Floats, horizon: float) -> Floats:
    headroom = np.where(now.debt > 0, np.maximum(now.d2(horizon) - distance, 0), np.nan)
    assets = now.asset_value * np.exp(-headroom * now.asset_vol * np.sqrt(horizon))
    then = Merton(np.maximum(assets, _NEGLIGIBLE * now.debt), now.debt, now.asset_vol, now.rate)
    return 1 - then.equity_value(horizon) / now.equity_value(horizon)


def multipliers(firms: pd.DataFrame, shocks: Iterable[Shock], horizon: float) -> dict[str, Floats]:
    """For each kind of shock, the combined factor that all the shocks apply to each firm."""
    POSITIVE.check("horizon", horizon)
    product = {name: np.ones(len(firms)) for name in _SHOCK_RANGES}
    for shock in shocks:
        hit = _reach(firms, shock)
        if not (hit.any() or shock.optional):
            raise InputError(_unmatched_message(firms, shock))
        for name in _SHOCK_RANGES:
            size = getattr(shock, name)
            product[name][hit] *= np.exp(size * horizon) if name == "rate" else 1 + size
    return product


def _reach(firms: pd.DataFrame, shock: Shock) -> np.ndarray:
    """Which of the firms the shock is for."""
    name, names = _named(firms, shock)
    if name is None:
        return np.ones(len(firms), dtype=bool)
    return (names.str.strip().str.casefold() == name.strip().casefold()).to_numpy()


def _unmatched_message(firms: pd.DataFrame, shock: Shock) -> str:
    name, names = _named(firms, shock)
    known = sorted(names.dropna().unique())
    suggestions = known if shock.ticker is None else get_close_matches(str(name).upper(), known)
    remedy = (
        f"Try {', '.join(suggestions)} in its place"
        if suggestions
        else "Name one of your own firms"
    )
    if not known and shock.ticker is None:
        remedy = "The firms have no sectors: add a sector column to their universe, table or frame"
    return (
        f"A shock names the {names.name} {name!r}, which no firm has. {remedy}, or take the "
        f"{names.name} out of the shock to reach all firms."
    )


def _named(firms: pd.DataFrame, shock: Shock) -> tuple[str | None, pd.Series]:
    kind, name = ("sector", shock.sector) if shock.ticker is None else ("ticker", shock.ticker)
    return name, firms.reindex(columns=[kind])[kind].astype("str")


def merton_of(firms: pd.DataFrame, horizon: float) -> Merton:
    if missing := [name for name in FIRM_COLUMNS if name not in firms]:
        raise InputError(f"firms has no column {missing[0]!r}. It needs {', '.join(FIRM_COLUMNS)}.")
    # A firm without debt may have no volatility yet, and any value gives the same results.
    vol = firms["asset_vol"].mask(firms["default_point"] == 0, 1.0)
    model = Merton(firms["asset_value"], firms["default_point"], vol, firms["risk_free_rate"])
    _check_horizon(firms, model, horizon)
    return model


def _check_horizon(firms: pd.DataFrame, model: Merton, horizon: float) -> None:
    """Rows do not state their horizon, but two of their columns depend on it.

    Equity is not checked, since the naive method does not price it by Merton's formula.
    """
    POSITIVE.check("horizon", horizon)
    implied = {"distance_to_default": model.d2(horizon), "leverage": model.leverage(horizon)}
    for name in firms.columns.intersection(list(implied)):
        stored, found = firms[name].to_numpy(float, na_value=np.nan), implied[name]
        differs = ~np.isclose(stored, found, rtol=_ROUNDING, atol=_ROUNDING)
        for row in np.flatnonzero(differs & np.isfinite(stored) & np.isfinite(found)):
            raise InputError(
                f"The {name} of {firms.get('ticker', firms.index).to_numpy()[row]} is "
                f"{stored[row]:.4g}, but its other columns give {found[row]:.4g} at "
                f"horizon={horizon:g}. Pass the panel's own horizon=. If you changed the values "
                "on purpose, drop the columns distance_to_default and leverage."
            )


def _estimates(firms: pd.DataFrame, distance: Floats) -> pd.DataFrame:
    columns = firms.filter(["ticker", *FIRM_COLUMNS])
    return columns.assign(distance_to_default=distance, pd=ndtr(-distance))


Shocks: TypeAlias = str | PathLike[str] | Shock | Iterable[Shock]
_SHOCK_KEYS = [each.name for each in fields(Shock)]


@dataclass(frozen=True)
class Scenario:
    """Shocks from Python, or from a TOML file with a name and [[shock]] tables."""

    name: str
    shocks: list[Shock]

    def check_reach(self, firms: pd.DataFrame, notes: list[str]) -> None:
        """Note each optional shock that applies to no firm, and refuse any other such shock."""
        unmatched = [shock for shock in self.shocks if not _reach(firms, shock).any()]
        for shock in unmatched:
            if not shock.optional or unmatched == self.shocks:
                raise InputError(f"Scenario {self.name!r}: {_unmatched_message(firms, shock)}")
            notes.append(f"Left out of the scenario: {shock}. {_unmatched_message(firms, shock)}")


def as_scenario(given: Shocks) -> Scenario:
    if isinstance(given, str | PathLike):
        return _read_scenario(Path(given).expanduser())
    shocks = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(shock, Shock) for shock in shocks):
        raise InputError(
            "`scenario` must be the path of a TOML file, or shocks such as Shock(equity=-0.3) "
            "from structcredit.analytics."
        )
    return Scenario("Given shocks", shocks)


def _read_scenario(path: Path) -> Scenario:
    content = read_toml(path, "Check the scenario's path.")
    if misplaced := [key for key in content if key in _SHOCK_KEYS]:
        raise InputError(f"{path}: {misplaced[0]!r} belongs under a line that says [[shock]].")
    _check_keys(content, ["name", "shock"], str(path))
    tables = content.get("shock")
    tables = [tables] if isinstance(tables, dict) else tables
    if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
        raise InputError(f"{path} has no shock. Add a line [[shock]], then one like equity = -0.3.")
    shocks = []
    for place, table in enumerate(tables, 1):
        where = f"{path}, shock {place}"
        _check_keys(table, _SHOCK_KEYS, where)
        try:
            shocks.append(Shock(**table))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return Scenario(str(content.get("name", path.stem)), shocks)


def _check_keys(keys: Iterable[str], allowed: Collection[str], where: str) -> None:
    for key in keys:
        if key not in allowed:
            suggestions = get_close_matches(key, allowed, n=1) or allowed
            raise InputError(f"{where}: unknown key {key!r}. Try {', '.join(suggestions)}.")
