"""What the commands that read a panel print, apart from `explain`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from structcredit.analytics.watchlist import alert_table, book_blocks, panel_blocks
from structcredit.cli.printing._terminal import (
    export_table,
    print_blocks,
    print_result,
    table_width,
)
from structcredit.core import Block, Format, Notes, Table, Values, count, probability
from structcredit.scoring import SHOWN_DISTANCES, PdMap, PdModel, implied_rating


def present_rows(
    rows: pd.DataFrame, top: int | None, export: Path | None, as_json: bool, *, is_history: bool
) -> None:
    # A long history is slow to describe, and JSON needs no description.
    blocks = () if as_json else _row_blocks(rows, top, is_history)
    print_blocks([Notes(rows.attrs["notes"])])
    export_table(rows, export)
    print_result(rows[:top], blocks, as_json)


def _row_blocks(rows: pd.DataFrame, top: int | None, is_history: bool) -> Iterator[Block]:
    yield from book_blocks(rows.attrs.get("book", {}))
    if rows.empty:
        yield "No row passes the filters."
        return
    first, last = rows["date"].min().date(), rows["date"].max().date()
    title = f"From {first} to {last}" if is_history else f"As of {last}"
    horizon, distance = rows.attrs["horizon"], rows.attrs["distance"]
    yield from panel_blocks(rows[:top], title, horizon, distance, table_width())
    if top and top < len(rows):
        part = f"first {top:,}" if is_history or "exposure" in rows else f"{top:,} riskiest"
        yield f"The {part} of {len(rows):,} {'rows' if is_history else 'firms'}; --top lists more."


def present_alerts(rows: pd.DataFrame, top: int | None, export: Path | None, as_json: bool) -> None:
    print_blocks([Notes(rows.attrs["notes"])])
    export_table(rows, export)
    print_result(rows[:top], _alert_blocks(rows, top), as_json)


def _alert_blocks(rows: pd.DataFrame, top: int | None) -> Iterator[Block]:
    yield from book_blocks(rows.attrs.get("book", {}))
    if "exposure" in rows and len(rows):
        yield "Alerts, held names first"
    yield "There are no alerts." if rows.empty else alert_table(rows[:top].to_dict("records"))
    if top and top < len(rows):
        part = f"first {top:,}" if "exposure" in rows else f"{top:,} newest"
        yield f"The {part} of {len(rows):,} alerts; --top lists more."


def fit_blocks(fitted: PdMap | PdModel) -> Iterator[Block]:
    source = (
        "from {defaulters:,} defaulters among {firms:,} firms ranked from {first_date} to "
        "{last_date}"
    ).format(**fitted.provenance)
    yield _map_table(fitted, source) if isinstance(fitted, PdMap) else _model_table(fitted, source)
    yield from _out_of_time(fitted.provenance["out_of_time"])
    yield Notes(fitted.provenance["notes"])


def _model_table(fitted: PdModel, source: str) -> Table:
    rows = fitted.table().query("size == 0")
    wide = rows.pivot(index="distance_to_default_kmv", columns="horizon", values="pd")
    columns: dict[str, tuple[str, Format]] = {"distance_to_default_kmv": ("KMV distance", count)}
    columns |= {str(each): (f"{each:g}-year PD", probability) for each in fitted.horizons}
    title = f"Real-world PD of a firm with equity of 1bn dollars, {source}"
    return Table(wide.rename(columns=str).reset_index(), columns, title)


def _map_table(fitted: PdMap, source: str) -> Table:
    frequency = fitted.pd(SHOWN_DISTANCES)
    shown = {"rating": implied_rating(frequency, fitted.horizon), "frequency": frequency}
    return Table(
        pd.DataFrame({"distance": SHOWN_DISTANCES, **shown}),
        {
            "distance": ("Distance", count),
            "frequency": ("Real-world PD", probability),
            "rating": ("Rating", str),
        },
        f"{fitted.horizon:g}-year map, {source}",
    )


def _out_of_time(test: dict[str, Any] | None) -> Iterator[Block]:
    if test:
        rate, lower, upper = (
            probability(test[f"default_rate{end}"]) for end in ("", "_lower", "_upper")
        )
        yield ""
        yield Values(
            {
                "Predicted default rate": probability(test["mean_pd_empirical"]),
                "Observed default rate": f"{rate} [{lower}, {upper}]",
                "Brier score of the map": f"{test['brier_empirical']:.5f}",
                "Brier score of N(-distance)": f"{test['brier']:.5f}",
                "Brier score of one rate for all": f"{test['brier_constant']:.5f}",
            },
            "Out of time: fitted on the {fitted_defaulters:,} defaulters known on {fitted_as_of}, "
            "tested on {defaulters:,} later ones".format(**test),
        )
