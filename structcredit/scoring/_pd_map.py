"""The map from distance to default to observed default frequency, and its file."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from numpy.typing import ArrayLike, NDArray

from structcredit.core import InputError
from structcredit.scoring import _outcomes as outcomes
from structcredit.scoring._pd_model import FORMAT as MODEL_FORMAT
from structcredit.scoring._pd_model import SHOWN_DISTANCES, PdModel, as_html, save_text
from structcredit.scoring._ratings import implied_rating
from structcredit.settings import Settings
from structcredit.tables import NUMBER

FORMAT, FORMAT_VERSION = "structcredit-pd-map", 1
DISTANCE = "distance_to_default"


@dataclass(frozen=True)
class PdMap:
    """The default frequency within `horizon` years at each of a list of distances to default.

    Between them the logarithm of the frequency is linear; beyond them it is constant. An infinite
    distance, which is that of a firm without debt, gets the `floor`.

    Attributes
    ----------
    distances
        Rising distances to default, in standard deviations.
    frequencies
        The default frequency at each, as decimals. They never rise.
    horizon
        In years.
    floor
        The frequency of a firm without debt: above zero, and at most the last of `frequencies`.
    provenance
        What the map was fitted on, and notes on the fit.

    Examples
    --------
    >>> pd_map = PdMap(distances=(0, 4), frequencies=(0.1, 0.001), horizon=1, floor=0.0003)
    >>> pd_map.pd([-1, 2, float("inf")]).round(4).tolist()
    [0.1, 0.01, 0.0003]
    """

    distances: tuple[float, ...]
    frequencies: tuple[float, ...]
    horizon: float
    floor: float
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        outcomes.span(self.horizon)
        if not len(self.distances) == len(self.frequencies) >= 2:
            raise InputError("A map needs two or more distances, and a frequency for each.")
        if not (np.isfinite(self.distances).all() and (np.diff(self.distances) > 0).all()):
            raise InputError("A map's distances must be finite and must rise.")
        if not ((np.diff([1, *self.frequencies, self.floor]) <= 0).all() and self.floor > 0):
            raise InputError("A map's frequencies must fall from at most 1 to a floor above 0.")

    def pd(self, distance: ArrayLike) -> NDArray:
        """The default frequency at each distance; NaN where the distance is."""
        distance = np.asarray(distance, dtype=float)
        between = np.exp(np.interp(distance, self.distances, np.log(self.frequencies)))
        bounded = np.clip(between, self.frequencies[-1], self.frequencies[0])
        return np.where(distance == np.inf, self.floor, bounded)

    def table(self) -> pandas.DataFrame:
        """The map's points, as `distance_to_default`, `pd`, `horizon` and `implied_rating`."""
        points = {DISTANCE: self.distances, "pd": self.frequencies, "horizon": self.horizon}
        rating = implied_rating(self.frequencies, self.horizon)
        return pandas.DataFrame(points).assign(implied_rating=rating)

    def _repr_html_(self) -> str:
        distances = pandas.Index(SHOWN_DISTANCES, name=DISTANCE)
        pds = pandas.DataFrame({"pd": self.pd(distances)}, distances)
        return as_html(f"{self.horizon:g}-year real-world PD", pds, self.provenance)

    def as_record(self) -> dict[str, Any]:
        """What `save` writes as JSON."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "horizon": self.horizon,
            "floor": self.floor,
            "provenance": dict(self.provenance),
            "table": [
                {DISTANCE: distance, "pd": frequency}
                for distance, frequency in zip(self.distances, self.frequencies, strict=True)
            ],
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write the map as JSON, for the setting `pd_map` or for `load_pd_map`."""
        text = json.dumps(self.as_record(), indent=2, default=str)
        one_point_per_line = re.sub(
            rf'{{\n +("{DISTANCE}": \S+)\n +("pd": \S+)\n +}}', r"{\1 \2}", text
        )
        save_text(path, one_point_per_line)


def load_pd_map(path: str | PathLike[str], settings: Settings | None = None) -> PdMap | PdModel:
    """Read what `fit-map` saved, or a table of distances and PDs.

    Parameters
    ----------
    path
        A saved map or model, or a table with `distance_to_default`, `pd` (a decimal, or text such
        as "4%") and optionally `horizon` (in years; 1 if absent).
    settings
        How to read a table, where its numbers or encoding cannot be told from the file.

    Returns
    -------
    PdMap or PdModel
        A `PdModel` only for a file that holds one, as `fit-map --form logit` saves.

    Examples
    --------
    >>> PdMap((0, 4), (0.1, 0.001), horizon=1, floor=0.0003).save("two_points.json")
    >>> load_pd_map("two_points.json").frequencies
    (0.1, 0.001)
    """
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path of the map.") from None
    if not data.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        return _read_table(Path(path), settings)
    try:
        content = json.loads(data)
        if content["format"] == MODEL_FORMAT:
            return PdModel.from_record(content)
        if content["format"] != FORMAT:
            raise KeyError(FORMAT)
        if content["format_version"] > FORMAT_VERSION:
            raise InputError("This map is in a newer format. Upgrade structcredit to read it.")
        return PdMap(
            tuple(float(row[DISTANCE]) for row in content["table"]),
            tuple(float(row["pd"]) for row in content["table"]),
            float(content["horizon"]),
            float(content["floor"]),
            dict(content["provenance"]),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a map that `structcredit fit-map` saved, or it is damaged. Fit it "
            f"again, or give a table with the columns {DISTANCE} and pd."
        ) from None


def _read_table(path: Path, settings: Settings | None) -> PdMap:
    from structcredit.tables import Column, read_table, refuse

    columns = [
        Column(DISTANCE, NUMBER, aliases=("distance", "dd", "dtd")),
        Column("pd", NUMBER, aliases=("pd_empirical", "edf", "default_rate")),
        Column("horizon", NUMBER, required=False),
    ]
    table = read_table(path, columns, settings).sort_values(DISTANCE, kind="stable")
    if len(table) < 2:
        raise InputError(f"{path} has fewer than two rows. A map needs two or more distances.")
    distance, frequency = table[DISTANCE], table["pd"]
    horizon = table.get("horizon", pandas.Series(1.0, table.index))
    rules = [
        (DISTANCE, ~np.isfinite(distance), "it is blank", "Give a distance."),
        (DISTANCE, distance.duplicated(), "the distance is repeated", "Keep one row for it."),
        ("pd", ~(frequency > 0), "it is not above zero", "Give a floor, such as 0.03%."),
        ("pd", frequency > 1, "it is above 1", "Write four percent as 0.04 or 4%."),
        ("pd", frequency.diff() > 0, "it rises with distance", "Pool it with its neighbour."),
        ("horizon", ~(horizon >= 1 / 365), "it is not a horizon", "Give it in years."),
        ("horizon", horizon != horizon.iloc[0], "the horizons differ", "Keep one to a file."),
    ]
    for column, broken, problem, remedy in rules:
        refuse(path, broken, column, problem, remedy)
    floor = float(frequency.min())
    return PdMap(
        tuple(distance), tuple(frequency), float(horizon.iloc[0]), floor, {"table": path.name}
    )
