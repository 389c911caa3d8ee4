"""`structcredit fit-map`: from distance to default to observed default frequency."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from structcredit.cli._options import Config, Json, Out
from structcredit.cli._validate import Dates, Defaults, ObservationEnd, Start, sampled

if TYPE_CHECKING:
    from structcredit.analytics._pd_map import PdMap

_SHOWN_DISTANCES = (-2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 15)


def fit_map(
    defaults: Annotated[Path, Defaults],
    save: Annotated[Path, typer.Option(help="The file to write.")] = Path("pd_map.json"),
    replace: Annotated[bool, typer.Option("--replace", help="Write over that file.")] = False,
    observation_end: ObservationEnd = None,
    dates: Dates = "month-end",
    start: Start = None,
    pd_floor: Annotated[
        float | None, typer.Option(help="The lowest frequency.", show_default="0.0003")
    ] = None,
    pd_cap: Annotated[
        float | None, typer.Option(help="The highest frequency.", show_default="0.5")
    ] = None,
    out: Out = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Fit the map that turns a distance to default into an empirical PD and a rating."""
    from structcredit._errors import InputError
    from structcredit._settings import load_settings
    from structcredit.analytics._outcomes import read_defaults
    from structcredit.analytics._pd_map import fit_pd_map
    from structcredit.cli._output import note, print_json
    from structcredit.store._read import read_firms, read_panel, read_settings

    settings = load_settings(
        config, out=out, observation_end=observation_end, pd_floor=pd_floor, pd_cap=pd_cap
    )
    if save.exists() and not replace:
        raise InputError(f"{save} is already there. Give --save another name, or add --replace.")
    model = read_settings(settings.out)
    columns = ["date", "ticker", "status", "distance_to_default"]
    fitted = fit_pd_map(
        read_panel(settings.out, start=start, columns=columns),
        read_defaults(defaults, settings),
        observation_end=settings.observation_end,
        horizon=model["horizon"],
        dates=sampled(dates),
        floor=settings.pd_floor,
        cap=settings.pd_cap,
        provenance={
            "panel": settings.out,
            "defaults": defaults.name,
            "simulated": bool((read_firms(settings.out)["price_source"] == "simulated").any()),
            "settings": {name: value for name, value in model.items() if name != "pd_map"},
        },
    )
    fitted.save(save)
    if as_json:
        print_json(fitted.as_record())
    else:
        _print_map(fitted)
    for text in fitted.provenance["notes"]:
        note(text)
    note(f"Saved {save}. To fill pd_empirical and implied_rating, backfill with --pd-map {save}")


def _print_map(fitted: "PdMap") -> None:
    import pandas as pd

    from structcredit.analytics._pd_map import implied_rating
    from structcredit.cli._output import count, print_figures, print_table, probability, say

    frequency = fitted.pd(_SHOWN_DISTANCES)
    shown = {"rating": implied_rating(frequency, fitted.horizon), "frequency": frequency}
    print_table(
        pd.DataFrame({"distance": _SHOWN_DISTANCES, **shown}),
        {
            "distance": ("Distance", count),
            "frequency": ("Empirical PD", probability),
            "rating": ("Rating", str),
        },
        f"{fitted.horizon:g}-year map, from "
        + "{defaulters:,} defaulters among {firms:,} firms ranked from {first_date} to "
        "{last_date}".format(**fitted.provenance),
    )
    if test := fitted.provenance["out_of_time"]:
        rate, lower, upper = (
            probability(test[f"default_rate{end}"]) for end in ("", "_lower", "_upper")
        )
        say()
        print_figures(
            {
                "Foretold default rate": probability(test["mean_pd_empirical"]),
                "Observed default rate": f"{rate} [{lower}, {upper}]",
                "Brier score of the map": f"{test['brier_empirical']:.5f}",
                "Brier score of N(-distance)": f"{test['brier']:.5f}",
                "Brier score of one rate for all": f"{test['brier_constant']:.5f}",
            },
            "Out of time: fitted on the {fitted_defaulters:,} defaulters known on {fitted_as_of}, "
            "judged on {defaulters:,} later ones".format(**test),
        )
