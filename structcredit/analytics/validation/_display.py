"""The tables of a validation, for display."""

from collections.abc import Iterator

import pandas as pd

from structcredit.analytics.validation._measures import NOT_IN_PANEL, SCORED
from structcredit.core import Block, Columns, Format, Table, count, day, percent, probability

_MOST_LISTED = 20
_KINDS = {"pd_empirical": "real-world", "pd": "risk-neutral"}
_DECILES = (1, 2, 3, 4, 5)


def horizon_blocks(
    summary: pd.DataFrame,
    deciles: pd.DataFrame,
    calibration: pd.DataFrame,
    defaulters: pd.DataFrame,
) -> Iterator[Block]:
    """Describe the rows of one horizon."""
    summary = summary.assign(year=summary["year"].astype(str).fillna("all"))
    yield from _ranking(summary)
    yield from _capture(summary, deciles)
    yield from _probabilities(summary)
    yield from _calibration(calibration)
    yield from _unscored(defaulters)


def _table(title: str, rows: pd.DataFrame, columns: Columns) -> list[Block]:
    """A table without its blank columns, and with the panel's name if there are several."""
    if rows["panel"].nunique() > 1:
        columns = {"panel": ("Panel", str), **columns}
    filled = {name: column for name, column in columns.items() if rows[name].count()}
    return ["", Table(rows, filled, title)]


def _with_interval(rows: pd.DataFrame, name: str, form: Format) -> list[str | None]:
    def text(value: float, lower: float, upper: float) -> str | None:
        interval = "" if pd.isna(lower) else f" [{form(lower)}, {form(upper)}]"
        return None if pd.isna(value) else form(value) + interval

    return list(map(text, rows[name], rows[f"{name}_lower"], rows[f"{name}_upper"]))


def _ranking(summary: pd.DataFrame) -> Iterator[Block]:
    names = ("auc", "accuracy_ratio", "auc_difference")
    rows = summary.assign(
        **{name: _with_interval(summary, name, "{:.3f}".format) for name in names}
    )
    first = summary["panel"].iloc[0]
    columns: Columns = {
        "year": ("Year", str),
        "rows": ("Rows", count),
        "defaulters": ("Defaulters", count),
        "defaulters_without_figure": ("No estimate", count),
        "auc": ("AUC", str),
        "accuracy_ratio": ("Accuracy ratio", str),
    }
    yield from _table("Ranking", rows, columns)
    if len(others := rows[rows["panel"] != first]):
        yield ""
        yield Table(
            others,
            {"panel": ("Panel", str), "year": ("Year", str), "auc_difference": ("Difference", str)},
            f"AUC less that of {first}, on the same rows and resamples",
        )


def _capture(summary: pd.DataFrame, deciles: pd.DataFrame) -> Iterator[Block]:
    shares = {
        f"{decile}0%": deciles["cumulative_capture"][deciles["decile"] == decile].to_numpy()
        for decile in _DECILES
    }
    yield from _table(
        "Defaults among the riskiest rows, and early warning (a final run in the riskiest decile)",
        summary.assign(**shares),
        {
            "year": ("Year", str),
            **{name: (name, percent) for name in shares},
            "warned_share": ("Warned", percent),
            "median_lead_days": ("Median lead, days", count),
        },
    )


def _probabilities(summary: pd.DataFrame) -> Iterator[Block]:
    yield from _table(
        "Mean probabilities (a lower Brier score is better)",
        summary.assign(default_rate=_with_interval(summary, "default_rate", probability)),
        {
            "year": ("Year", str),
            "default_rate": ("Default rate", str),
            "mean_pd_empirical": ("Real-world PD", probability),
            "brier_empirical": ("Brier", "{:.5f}".format),
            "mean_pd": ("Risk-neutral PD", probability),
            "brier": ("Brier", "{:.5f}".format),
        },
    )


def _calibration(calibration: pd.DataFrame) -> Iterator[Block]:
    overall = calibration[calibration["year"].isna()]
    for name, kind in _KINDS.items():
        rows = overall[overall["probability"] == name]
        if rows.empty:
            continue
        bands = rows["band_lower"].map("{:.2%} to ".format) + rows["band_upper"].map(
            "{:.2%}".format
        )
        yield from _table(
            f"Calibration of {name} ({kind}), all years",
            rows.assign(band=bands, default_rate=_with_interval(rows, "default_rate", probability)),
            {
                "band": ("Band", str),
                "rows": ("Rows", count),
                "defaulters": ("Defaulters", count),
                "predicted_rate": ("Predicted", probability),
                "default_rate": ("Observed", str),
            },
        )


def _unscored(defaulters: pd.DataFrame) -> Iterator[Block]:
    rows = defaulters[defaulters["status"] != SCORED]
    if rows.empty:
        return
    rows = rows.sort_values("status", key=lambda status: status == NOT_IN_PANEL, kind="stable")
    yield from _table(
        "Defaulters with no estimate, which no measure above counts",
        rows.head(_MOST_LISTED),
        {"ticker": ("Ticker", str), "default_date": ("Default", day), "status": ("Why", str)},
    )
    if len(rows) > _MOST_LISTED:
        yield f"and {len(rows) - _MOST_LISTED:,} more, which --json lists."
