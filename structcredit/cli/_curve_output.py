"""A credit curve's flags and table, for the commands that show one. `--help` loads this."""

from typing import TYPE_CHECKING, Annotated

import typer

from structcredit._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Horizons = Annotated[
    str | None,
    typer.Option(
        metavar="YEARS,...", help="The curve's horizons, such as 1,3,5.", show_default=False
    ),
]
Recovery = Annotated[
    float | None, typer.Option(help="The share of face value recovered.", show_default="0.4")
]


def listed(horizons: str | None) -> list[str] | None:
    return None if horizons is None else horizons.split(",")


def yearly(flag: str, rate: float | None) -> float | None:
    """A rate that is a decimal, and not a percentage typed by mistake."""
    if rate is not None and not abs(rate) < 1:
        raise InputError(f"{flag} cannot be {rate:g}. It is a yearly decimal: 0.05 for 5%.")
    return rate


def years(horizon: float) -> str:
    return f"{round(horizon, 3):g}"


def print_curve(curve: "pd.DataFrame", title: str) -> None:
    from structcredit.cli._output import basis_points, print_table, probability

    columns = {
        "horizon": ("Years", years),
        "pd": ("PD", probability),
        "forward_pd": ("Forward PD", probability),
        "hazard": ("Hazard", probability),
        "zero_spread": ("Zero spread, bp", basis_points),
        "cds_spread": ("CDS spread, bp", basis_points),
    }
    flagged = (curve["flags"] != "").any()
    print_table(curve, {**columns, "flags": ("Flags", str)} if flagged else columns, title)
