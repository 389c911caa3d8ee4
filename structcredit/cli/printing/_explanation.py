"""What `explain` prints: each step from the inputs to the PD, in sentences and tables."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from structcredit.analytics.explain import Change, Explanation, KmvTrace, PdChange, RealWorld, Rerun
from structcredit.core import Block, Columns, Notes, Table, counted, day, money, number, probability
from structcredit.sources import assumption_lines, assumption_records

_LABELS = {
    "equity": "Equity",
    "short_term_debt": "Short-term debt",
    "long_term_debt": "Long-term debt",
    "current_liabilities": "Current liabilities",
    "non_current_liabilities": "Non-current liabilities",
    "total_liabilities": "Total liabilities",
    "other_liabilities": "Other liabilities",
    "given_default_point": "As given in the file",
    "risk_free_rate": "Risk-free rate",
    "default_point": "Default point",
    "asset_vol": "Asset volatility",
    "size_unit": "Unit of size",
}
_METHODS = {
    "iterative": "It is found by iteration, since the asset values behind it also depend on it.",
    "mle": "It is the one that makes the window's equity values most likely.",
    "two-equation": "It solves Merton's two equations at the window's equity volatility.",
    "naive": "It is the value-weighted mean of the equity's volatility and the debt's, which is "
    "taken as 5% plus a quarter of the equity's.",
}
_SOURCES = {"equity": "Prices", "total_liabilities": "Balance sheets", "risk_free_rate": "Rates"}
_FIRST_ROUNDS, _MOST_FINDINGS = 4, 10


def explanation_blocks(result: Explanation, rounds: bool = False) -> Iterator[Block]:
    yield result.title
    yield from result._headlines()
    if result.reason:
        yield f"Status {result.status}. {result.reason}"
        if result.status == "short_history":
            yield f"It has {result.row['n_returns']}."
        yield result.remedy or ""
    yield from _inputs(result)
    if result.status == "ok":
        yield f"The volatility of the equity's past returns is {result.row['equity_vol']:.1%}."
    real, row = result.real_world, result.row
    if real:
        yield from _heading("The real-world PD and the rating")
        if result.kmv and real.distance == "distance_to_default_kmv":
            yield from _kmv_distance(result.kmv, row, rounds)
        else:
            yield from _debt_distance(result, rounds)
        yield from _real_world(real, row)
    if result.status == "ok":
        yield from _heading("Merton's risk-neutral PD")
    if real and row["distance_to_default"] == row[real.distance]:
        yield "Its default point and distance are those above."
    elif not real or real.distance != "distance_to_default":
        yield from _debt_distance(result, rounds)
    if result.status == "ok":
        yield ""
        yield (
            f"Risk-neutral PD = N(-distance) = {probability(row['pd'])}. It ranks firms, but is "
            "no forecast."
        )
    if len(result.assumptions):
        yield from _heading("Assumptions")
        yield from assumption_lines(
            assumption_records(result.assumptions.assign(ticker=result.ticker))
        )
    yield from _warnings(result)
    yield Notes(result.notes)


def _heading(text: str) -> Iterator[Block]:
    yield ""
    yield f"== {text} =="


def _values(names: pd.Series, values: pd.Series) -> list[str]:
    def text(name: str, value: float) -> str:
        if pd.isna(value):
            return "blank"
        return f"{value:z.3%}" if name in ("risk_free_rate", "asset_vol") else money(value)

    return list(map(text, names, values))


def _input_table(title: str, rows: pd.DataFrame, columns: Columns) -> Iterator[Block]:
    """A table whose first column names inputs."""
    first = next(iter(columns))
    yield ""
    yield Table(rows.replace({first: _LABELS}), columns, title)


def _inputs(result: Explanation) -> Iterator[Block]:
    inputs = result.inputs.sort_values("input", key=lambda names: names.map(list(_LABELS).index))
    currency = result.row["currency"]
    yield from _input_table(
        "Inputs" + (f", in {currency}" if pd.notna(currency) else ""),
        inputs.assign(value=_values(inputs["input"], inputs["value"])),
        {
            "input": ("Input", str),
            "value": ("Value", format),
            "date": ("Dated", day),
            "used_from": ("Used from", day),
        },
    )
    sources = inputs.set_index("input")["source"].dropna()
    yield from (f"{kind}: {sources[name]}" for name, kind in _SOURCES.items() if name in sources)
    for override in result.overrides.itertuples():
        yield f"Overridden: {override.seen}"


def _kmv_distance(kmv: KmvTrace, row: pd.Series, rounds: bool) -> Iterator[Block]:
    names = ("default_point", "asset_value", "asset_vol", "distance_to_default")
    values = row.to_dict() | {name: row[f"{name}_kmv"] for name in names}
    yield from _default_point("KMV default point", values["default_point"], kmv.default_point_terms)
    if pd.notna(values["distance_to_default"]):
        returns = f", from {kmv.rerun.n_returns} adjusted returns" if kmv.rerun else ""
        yield from _volatility(values["asset_vol"], returns, kmv.rerun, "iterative", rounds)
        yield from _distance("KMV distance", values, horizon=1)
    if kmv.change:
        yield from _change("KMV distance", kmv.change)


def _real_world(real: RealWorld, row: pd.Series) -> Iterator[Block]:
    yield ""
    yield f"From {real.model}:"
    if pd.notna(real.size):
        unit = money(row["equity"] / math.exp(real.size))
        yield (
            f"  Size: ln({money(row['equity'])} / {unit}) = {number(real.size)}. The unit stands "
            "for a billion dollars of 2024."
        )
    for step in real.steps:
        yield f"  {step}"
    if pd.notna(real.floor):
        yield (
            f"  Odds scale {real.odds_scale:g}, floor {probability(real.floor)}, "
            f"cap {probability(real.cap)}."
        )
    if real.change:
        yield from _pd_change(real.change, real.rating)


def _debt_distance(result: Explanation, rounds: bool) -> Iterator[Block]:
    row, model = result.row, result.settings
    yield from _default_point("Default point", row["default_point"], result.default_point_terms)
    if result.status == "ok":
        returns = f", from {row['n_returns']} {model['returns']} returns"
        yield from _volatility(row["asset_vol"], returns, result.rerun, model["method"], rounds)
        yield from _distance("Distance", row.to_dict(), model["horizon"])
    if result.change:
        yield from _change("distance", result.change)


def _default_point(name: str, point: float, terms: pd.DataFrame) -> Iterator[Block]:
    if len(terms):
        yield from _input_table(
            f"{name}: {money(point)}",
            terms,
            {
                "line": ("Line", str),
                "amount": ("Amount", money),
                "weight": ("Weight", "{:g}".format),
                "counted": ("Counted", money),
            },
        )


def _volatility(
    vol: float, returns: str, rerun: Rerun | None, method: str, with_rounds: bool
) -> Iterator[Block]:
    yield ""
    yield f"Asset volatility: {vol:.3%}{returns}{f' since {rerun.window_start}' if rerun else ''}"
    yield _METHODS[method]
    if with_rounds and rerun and rerun.rounds is not None:
        rounds = rerun.rounds
        yield Table(
            rounds[(rounds["round"] <= _FIRST_ROUNDS) | (rounds["round"] == len(rounds))],
            {
                "round": ("Round", format),
                "asset_vol": ("Volatility tried", "{:.5%}".format),
                "asset_value": ("Assets", money),
                "next_asset_vol": ("Volatility found", "{:.5%}".format),
            },
        )
    if rerun and rerun.matches_stored:
        yield "Rerun from the stored rows, it comes out the same."


def _distance(name: str, row: Mapping[Any, Any], horizon: float) -> Iterator[Block]:
    vol, years = f"{row['asset_vol']:.5f}", f"{horizon:g}"
    yield ""
    yield f"{name} = (ln(assets / default point) + (rate - volatility²/2) × T) / (volatility × √T)"
    yield (
        f"  = (ln({money(row['asset_value'])} / {money(row['default_point'])}) + "
        f"({row['risk_free_rate']:z.5f} - {vol}²/2) × {years}) / ({vol} × √{years}) "
        f"= {number(row['distance_to_default'])}"
    )


def _change(name: str, change: Change) -> Iterator[Block]:
    start = change.distance_before
    title = (
        f"Change in {name} since {change.since}: {change.total:+z.3f}, "
        f"from {number(start)} to {number(start + change.total)}"
    )
    yield from _parts(title, change.parts, "Effect", scale=1, places=3)


def _pd_change(change: PdChange, rating: str | None) -> Iterator[Block]:
    start, largest = change.pd_before, 100 * change.parts["contribution"].abs().max()
    places = 2 if largest >= 1 else 3 if largest >= 0.1 else 4
    title = (
        f"Change in real-world PD since {change.since}: {100 * change.total:+z.{places}f} "
        f"percentage points, from {probability(start)} to {probability(start + change.total)}"
    )
    if rating and change.rating_before and rating != change.rating_before:
        title += f" ({change.rating_before} to {rating})"
    yield from _parts(title, change.parts, "Points", scale=100, places=places)


def _parts(
    title: str, parts: pd.DataFrame, heading: str, scale: float, places: int
) -> Iterator[Block]:
    # Rounding the running total makes the printed parts add up too.
    running = (scale * parts["contribution"]).cumsum().round(places)
    ends = {end: _values(parts["driver"], parts[end]) for end in ("before", "after")}
    yield from _input_table(
        title,
        parts.assign(contribution=running - running.shift(fill_value=0), **ends),
        {
            "driver": ("Due to", str),
            "before": ("Then", format),
            "after": ("Now", format),
            "contribution": (heading, lambda effect: f"{effect:+z.{places}f}"),
        },
    )


def _warnings(result: Explanation) -> Iterator[Block]:
    yield ""
    yield "Flags" if len(result.flag_details) else "No flags."
    for flag in result.flag_details.itertuples():
        yield f"  {flag.flag} ({flag.severity}): {flag.meaning or flag.seen or 'From your inputs.'}"
        if flag.meaning and flag.seen:
            yield f"    {flag.seen}"
        if flag.remedy:
            yield f"    What to do: {flag.remedy}"
    if len(result.findings):
        yield "Findings on the days behind the estimate"
    for found in result.findings.tail(_MOST_FINDINGS).itertuples():
        yield f"  {day(found.date)} {found.check}, {found.action}: {found.seen}"
    if len(result.findings) > _MOST_FINDINGS:
        earlier = counted(len(result.findings) - _MOST_FINDINGS, "earlier finding")
        yield f"  and {earlier}, which --json lists."
