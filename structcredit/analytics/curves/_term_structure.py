"""The credit curves of a panel's rows."""

import numpy as np
import pandas as pd

from structcredit.core import (
    Columns,
    Floats,
    InputError,
    Table,
    basis_points,
    probability,
    split_flags,
)
from structcredit.models import (
    BlackCox,
    CreditGrades,
    FractionalMerton,
    JumpToDefault,
    Merton,
    SurvivalCurve,
    curve_columns,
)
from structcredit.scoring import Scorer, choose_scorer
from structcredit.settings import JUMP, Settings
from structcredit.store import TERM_STRUCTURE

_EMPIRICAL = "empirical"


def term_structure(
    rows: pd.DataFrame, settings: Settings, scorer: Scorer | None = None
) -> pd.DataFrame:
    """One row for each panel row that has an estimate, each model and each horizon, in that order.

    The model "empirical" is the real-world PD of `scorer`. Without one, the settings choose it.
    """
    rows = rows[rows["pd"].notna()]
    models, horizons = settings.term_structure_models, settings.term_structure_horizons
    if not models:
        return pd.DataFrame(columns=TERM_STRUCTURE.names)
    rate = rows["risk_free_rate"].to_numpy(float)[:, None]
    tables = [
        _empirical_curves(rows, horizons, scorer or choose_scorer(settings))
        if model == _EMPIRICAL
        else curve_columns(firm_curves(model, rows, settings), horizons, rate, settings.recovery)
        for model in models
    ]
    row, model, horizon = np.indices((len(rows), len(models), len(horizons))).reshape(3, -1)
    columns = {name: np.stack([each[name] for each in tables], 1).ravel() for name in tables[0]}
    keys = rows[["date", "ticker"]].iloc[row].reset_index(drop=True)
    return keys.assign(
        model=pd.Categorical.from_codes(model, models),
        horizon=np.take(horizons, horizon),
        **columns,
    )


def _empirical_curves(
    rows: pd.DataFrame, horizons: tuple[float, ...], scorer: Scorer | None
) -> dict[str, np.ndarray]:
    """The real-world curve at the horizons that were fitted.

    It has no spreads, because market spreads include a risk premium and are several times wider.
    """
    blank = np.full((len(rows), len(horizons)), np.nan)
    pds, hazard = blank.copy(), blank.copy()
    flags = np.full(blank.shape, "pd_model_off", dtype=object)
    if scorer:
        model_flags = _model_flags(rows)
        flags[:] = "horizon_not_fitted"
        start, before = 0.0, np.zeros(len(rows))
        for end in scorer.horizons:
            by_end = scorer.pd_of(rows, end)
            if end in horizons:
                at = horizons.index(end)
                pds[:, at] = by_end
                with np.errstate(divide="ignore", invalid="ignore"):
                    hazard[:, at] = (np.log1p(-before) - np.log1p(-by_end)) / (end - start)
                flags[:, at] = np.where(np.isnan(by_end), "missing_input", model_flags)
            start, before = end, by_end
    earlier = np.column_stack([np.zeros(len(rows)), pds[:, :-1]])
    return {
        "survival": 1 - pds,
        "pd": pds,
        "forward_pd": (pds - earlier) / (1 - earlier),
        "hazard": np.where(np.isinf(hazard), np.nan, hazard),
        "zero_spread": blank,
        "cds_spread": blank,
        "flags": flags,
    }


def _model_flags(rows: pd.DataFrame) -> np.ndarray:
    """Each row's `model_flags`, without the one that concerns only the panel's own horizon."""
    codes, cells = pd.factorize(rows.get("model_flags", pd.Series("", rows.index)))
    words = ([word for word in split_flags(cell) if word != "horizon_not_fitted"] for cell in cells)
    return np.array([*map(",".join, words), ""], dtype=object)[codes]


def firm_curves(
    model: str, rows: pd.DataFrame, settings: Settings, payout: float = 0.0
) -> SurvivalCurve:
    """The named model for all the rows, with one firm at each position of the first axis."""

    def column(name: str) -> Floats:
        return rows[name].to_numpy(float)[:, None]

    def estimate(name: str) -> Floats:
        # A firm without debt needs none; for any other, one that is not positive is missing.
        return np.where(debt == 0, 1, np.where(column(name) > 0, column(name), np.nan))

    curve: SurvivalCurve
    debt = column("default_point")
    firm = (estimate("asset_value"), debt, estimate("asset_vol"), column("risk_free_rate"), payout)
    match model.removesuffix(JUMP):
        case "merton":
            curve = Merton(*firm)
        case "black-cox":
            barrier = settings.black_cox_barrier * debt
            curve = BlackCox(*firm, barrier=barrier, growth=settings.black_cox_growth)
        case "empirical":
            raise InputError(
                "The empirical curve needs a firm's price history, so only a stored panel has it. "
                "Choose another model."
            )
        case "fractional":
            curve = FractionalMerton(*firm, hurst=settings.hurst)
        case _:
            # CreditGrades scales the whole debt by its own barrier; a default point has done
            # that once already, except for a bank, whose borrowings leave out its deposits.
            borrowed = rows.filter(["short_term_debt", "long_term_debt"]).sum(axis=1)
            curve = CreditGrades(
                column("equity"),
                np.where(debt == 0, 0, np.maximum(borrowed.to_numpy(float)[:, None], debt)),
                estimate("equity_vol"),
                mean_barrier=settings.creditgrades_barrier,
                barrier_vol=settings.creditgrades_barrier_vol,
            )
    return JumpToDefault(curve, settings.jump_intensity) if model.endswith(JUMP) else curve


def years(horizon: float) -> str:
    return f"{round(horizon, 3):g}"


def curve_table(curve: pd.DataFrame, title: str) -> Table:
    """One firm's or issuer's curve, for display."""
    columns: Columns = {
        "horizon": ("Years", years),
        "pd": ("PD", probability),
        "forward_pd": ("Forward PD", probability),
        "hazard": ("Hazard", probability),
        "zero_spread": ("Zero spread, bp", basis_points),
        "cds_spread": ("CDS spread, bp", basis_points),
    }
    if (curve["flags"] != "").any():
        columns = {**columns, "flags": ("Flags", str)}
    return Table(curve, columns, title)
