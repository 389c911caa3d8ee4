"""The firms that `stress` works on, and their PDs of the chosen kind before and after."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from structcredit.analytics._panels import FIRM_COLUMNS
from structcredit.analytics.portfolio import RATINGS, Snapshot
from structcredit.analytics.stress._shocks import Shock, fall_to, merton_of, stress_firms
from structcredit.calibration import asset_value, solve
from structcredit.core import AMOUNT, POSITIVE, RATE, VOLATILITY, Floats, InputError, Numbers
from structcredit.models import Merton
from structcredit.scoring import Scorer
from structcredit.settings import Settings
from structcredit.tables import NUMBER, TEXT, Column, Named, read_checked, refuse

_DISTANCE = "distance_to_default"
# With `_kmv` added, the panel's columns for Merton's model on KMV's default point.
_KMV = ["asset_value", "default_point", "asset_vol", _DISTANCE]
_MIN_EQUITY_SHARE = 1e-30  # as a share of today's; it keeps the size of a wiped-out firm finite
_WIDEST_FALL, _BISECTIONS = 1000, 60  # in distance; enough steps to reach a float's precision

_COLUMNS = [
    Column("ticker", TEXT, aliases=("symbol",)),
    Column("equity", NUMBER, aliases=("market_cap",)),
    Column("default_point", NUMBER, aliases=("debt",)),
    Column("risk_free_rate", NUMBER, aliases=("rate",)),
    Column("asset_vol", NUMBER, required=False),
    Column("equity_vol", NUMBER, required=False),
    Column("sector", TEXT, required=False),
]
_RANGES = {
    "equity": POSITIVE,
    "default_point": AMOUNT,
    "risk_free_rate": RATE,
    "asset_vol": VOLATILITY,
    "equity_vol": VOLATILITY,
}


def read_firms_table(path: Named, settings: Settings, notes: list[str]) -> Snapshot:
    """Firms given by their own numbers, solved at a horizon of one year."""
    firms = read_checked(path, _COLUMNS, _RANGES, settings, notes=notes)
    firms["ticker"] = firms["ticker"].str.upper()
    refuse(path, firms["ticker"].duplicated(), "ticker", "it is repeated", "Keep one row for it.")
    neither = firms["asset_vol"].isna() & firms["equity_vol"].isna()
    refuse(path, neither, "asset_vol", "there is no volatility", "Give asset_vol or equity_vol.")
    equity, debt, rate = firms["equity"], firms["default_point"], firms["risk_free_rate"]
    vol = firms["asset_vol"].fillna(
        pd.Series(solve(equity, firms["equity_vol"], debt, rate, 1.0)[1], firms.index)
    )
    assets = asset_value(equity, debt, vol, rate, 1.0)
    firms = firms.assign(asset_value=assets, asset_vol=vol, pd=Merton(assets, debt, vol, rate).pd())
    firms["reason"] = firms["pd"].isna().map({True: "the model has no solution"})
    firms[["pd_physical", "pd_empirical"]] = np.nan
    firms["model_flags"] = pd.Series(dtype="str")
    return Snapshot(firms.set_index("ticker"), str(path))


def choose_stressed_pd(snapshot: Snapshot, asked: str | None, notes: list[str]) -> str:
    """The PD column. The real-world PD can be stressed only through the model that gave it."""
    column = snapshot.choose_pd(asked, notes)
    if column == "pd_physical" and not snapshot.date:
        raise InputError(f"{snapshot.source} has no drifts, so `pd_column` can only be pd.")
    if column != "pd_empirical" or snapshot.scorer:
        return column
    if snapshot.is_frame:
        raise InputError(
            "The pd_empirical of `panel` does not follow from its other columns by the model at "
            "hand. Give the `pd_map` or `pd_odds_scale` that made it, or its folder with `out` in "
            "place of `panel`, or choose `pd_column='pd'`."
        )
    problem = "pd_empirical comes from more than one map; `structcredit run` brings all to one"
    if asked:
        raise InputError(f"{problem}. Or choose `pd_column='pd'`.")
    notes.append(f"{problem}. The risk-neutral pd is used.")
    return "pd"


@dataclass(frozen=True)
class PdResponse:
    """How each firm's PD responds when its distance to default and its equity move.

    The arrays hold today's values, one for each firm. Without a scorer, the PD is Merton's.
    """

    scorer: Scorer | None
    distance: Floats
    size: Numbers
    # What the drift adds to the distance. It stays fixed, like a constant market price of risk.
    drift_shift: Numbers
    # The user's PD, or NaN. The model says only how far it moves.
    own_pd: Floats

    def size_at(self, equity_left: Numbers) -> Floats:
        """Size is the logarithm of equity, less that of a deflator, which no shock moves."""
        return self.size + np.log(np.maximum(equity_left, _MIN_EQUITY_SHARE))

    def pd(self, distance: Floats, equity_left: Floats) -> Floats:
        """The PD at this distance, with this share of today's equity."""
        modelled, own = self._modelled(distance, equity_left), self.own_pd
        with np.errstate(invalid="ignore"):  # a firm without debt has an infinite distance
            if self.scorer and self.scorer.is_logit:
                change = logit(modelled) - logit(self._modelled(self.distance, 1.0))
                moved = expit(logit(own) + change)
            else:
                change = self.distance - distance
                moved = ndtr(ndtri(own) + change)
        moves = (own > 0) & (own < 1) & (np.abs(change) > 0)
        return np.where(np.isnan(own), modelled, np.where(moves, moved, own))

    def smallest_fall(self, now: Merton, horizon: float, target_pd: float) -> Floats:
        """The smallest share of equity whose loss takes the PD to the target; NaN if none does.

        A fall lowers both distance and size, and neither lowers a PD, so bisection finds it.
        """

        def reached(distance: Floats) -> Numbers:
            pds = self.pd(distance, 1 - fall_to(now, distance, horizon))
            # The target may be a map's cap, which rounding can put just out of reach.
            return pds >= target_pd * (1 - 1e-14)

        high = np.where(np.isfinite(self.distance), self.distance, np.nan)
        low = np.where(reached(high - _WIDEST_FALL), high - _WIDEST_FALL, np.nan)
        low = np.where(reached(high), high, low)
        for _ in range(_BISECTIONS):
            there = reached(middle := (low + high) / 2)
            low, high = np.where(there, middle, low), np.where(there, high, middle)
        return fall_to(now, low, horizon)

    def _modelled(self, distance: Floats, equity_left: Numbers) -> Floats:
        if self.scorer:
            return self.scorer.pd(distance, self.size_at(equity_left))
        return ndtr(-distance - self.drift_shift)


def stress_table(
    snapshot: Snapshot, shocks: list[Shock], column: str, target_pd: float, own_pds: pd.Series
) -> pd.DataFrame:
    """Every firm's estimates before and after, and the fall in equity that takes it to the target.

    A firm in `own_pds` starts from that PD, and the model says only how far it moves. `stressed`
    says whether the firm has the estimates that are needed to move it.
    """
    firms, horizon = snapshot.firms.assign(ticker=snapshot.firms.index), snapshot.horizon
    scorer = snapshot.scorer if column == "pd_empirical" else None
    if scorer and not scorer.floor < target_pd <= scorer.cap:
        raise InputError(
            f"pd_empirical runs from {scorer.floor:g} to {scorer.cap:g}, so no fall in equity "
            f"takes it to {target_pd:g}. Choose a `target_pd` between them, or `pd_column='pd'`."
        )
    # `driver` is the solution whose distance the PD reads. KMV's is always at one year.
    merton = driver = stress_firms(firms, shocks, horizon=horizon)
    if on_kmv := scorer is not None and scorer.uses_kmv_distance:
        kmv = firms[FIRM_COLUMNS].assign(**{name: firms[f"{name}_kmv"] for name in _KMV})
        driver, horizon = stress_firms(kmv.join(firms[["ticker", "sector"]]), shocks), 1.0
    own, start = own_pds.reindex(firms.index), driver.before[_DISTANCE]
    drift_shift = (
        firms[f"{_DISTANCE}_physical"] - firms[_DISTANCE] if column == "pd_physical" else 0
    )
    response = PdResponse(
        scorer,
        distance=start.to_numpy(),
        size=firms["size"].to_numpy() if scorer and scorer.uses_size else np.nan,
        drift_shift=np.nan_to_num(drift_shift),
        own_pd=own.to_numpy(float),
    )

    table = firms.reindex(columns=["sector", "date", "flags"])
    for when in ("before", "after"):
        solved = getattr(driver, when)
        distance = solved[_DISTANCE].to_numpy()
        equity_left = (solved["equity"] / firms["equity"]).to_numpy()
        estimates = getattr(merton, when).drop(columns=["ticker", "risk_free_rate"])
        estimates["pd"], size = response.pd(distance, equity_left), response.size_at(equity_left)
        if scorer:
            scored = scorer.score(
                pd.DataFrame({scorer.distance: distance, "size": size}, own.index)
            )
            estimates[RATINGS] = scored[RATINGS].astype("str")[own.isna()]
        if on_kmv:
            estimates = estimates.join(solved[_KMV].add_suffix("_kmv")).assign(size=size)
        table = table.join(estimates.add_suffix(f"_{when}"))
    if scorer:
        table["model_flags"] = firms["model_flags"][own.isna()]
    return table.assign(
        equity_fall_to_target=response.smallest_fall(
            merton_of(driver.before, horizon), horizon, target_pd
        ),
        stressed=start.notna() & (own.notna() | firms[column].notna()),
    )
