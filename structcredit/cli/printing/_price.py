"""What the commands that price and stress print, where a result does not describe itself."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from structcredit.analytics.portfolio import missing_blocks
from structcredit.analytics.watchlist import finest_rating, firm_blocks
from structcredit.core import (
    Block,
    Columns,
    Notes,
    Table,
    Values,
    amount,
    count,
    day,
    number,
    percent,
    probability,
)

if TYPE_CHECKING:
    from structcredit.analytics import ContagionResult, PremiumResult, StressResult

_LOSSES = {
    "expected_loss": "Expected loss",
    "value_at_risk": "Value at risk",
    "expected_shortfall": "Expected shortfall",
    "expected_shortfall_error": "  its standard error",
}


def stress_blocks(result: "StressResult", top: int) -> Iterator[Block]:
    firms = result.firms.replace(float("inf"), float("nan"))  # the distance of a firm without debt
    before, after = (probability(firms[name].mean()) for name in ("pd_before", "pd_after"))
    yield _scenario(result.scenario, result.shocks)
    yield f"{result.horizon:g}-year PDs: {result.pd_description}"
    yield f"Mean PD of {len(firms):,} firms: {before} before, {after} after"
    if result.before:
        level = f"{100 * result.before['confidence']:g}%"
        losses = pd.DataFrame({"before": result.before, "after": result.after}).loc[list(_LOSSES)]
        yield ""
        yield Table(
            losses.assign(label=_LOSSES),
            {
                "label": (f"{result.horizon:g}-year loss, at {level}", str),
                "before": ("Before", amount),
                "after": ("After", amount),
            },
        )
    # The distance shown is the one that drives the PD.
    kmv = "_kmv" if "distance_to_default_kmv_before" in firms else ""
    yield from firm_blocks(
        firms.assign(
            rating=finest_rating(firms, "_before"), rating_after=finest_rating(firms, "_after")
        ),
        {
            "ticker": ("Ticker", str),
            "sector": ("Sector", str),
            "pd_before": ("PD", probability),
            "pd_after": ("After", probability),
            "rating": ("Rating", str),
            "rating_after": ("After", str),
            "marks": ("", str),
            f"distance_to_default{kmv}_before": ("KMV distance" if kmv else "Distance", number),
            f"distance_to_default{kmv}_after": ("After", number),
            "equity_fall_to_target": (
                f"Equity fall to PD {100 * result.target_pd:g}%",
                lambda fall: percent(fall) if fall else "already",
            ),
        },
        "Firms, by the rise in PD",
        top,
    )
    if result.before:
        yield from missing_blocks(result.missing)
    elif len(missing := result.missing[~result.missing["ticker"].isin(result.stopped)]):
        columns: Columns = {"ticker": ("Ticker", str), "reason": ("Why", str)}
        yield from firm_blocks(missing, columns, "Firms with no PD", top)
    yield Notes(result.notes)


def contagion_blocks(result: "ContagionResult", top: int) -> Iterator[Block]:
    if result.scenario:
        yield _scenario(result.scenario, result.shocks)
    firms = result.firms
    when = f", with the panel's estimates of {day(result.date)}" if result.date else ""
    yield Values(
        {
            "Fail at once": count(len(result.initial_defaults)),
            "Fail because others do": count(len(result.contagion_defaults)),
            "Loss on claims in the network": amount(result.loss_on_claims),
            "Loss to outside creditors": amount(result.external_loss),
            "Destroyed by default costs": amount(result.default_costs),
        },
        f"Clearing of {len(firms):,} firms{when}",
    )
    outcomes = {0: "pays in full", 1: "fails at once"}
    words = [outcomes.get(each, f"fails in round {each}") for each in firms["default_round"]]
    yield from firm_blocks(
        firms.assign(outcome=words),
        {
            "ticker": ("Ticker", str),
            "outcome": ("Outcome", str),
            "marks": ("", str),
            "owed": ("Owes", amount),
            "payments": ("Pays", amount),
            "loss_on_claims": ("Loss on claims", amount),
            "equity": ("Equity left", amount),
        },
        "Firms, in the order that they fail",
        top,
    )
    yield Notes(result.notes)


def _scenario(name: str, shocks: Iterable[object]) -> str:
    return "\n  ".join([f"Scenario: {name}", *map(str, shocks)])


def premium_row(result: "PremiumResult") -> pd.DataFrame:
    """The fields that have a value, as the one row that --export writes."""
    return pd.DataFrame([vars(result)]).drop(columns="notes").dropna(axis="columns")
