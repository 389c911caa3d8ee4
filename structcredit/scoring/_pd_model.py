"""The model of the real-world PD and the rating, on the KMV distance and size, and its file."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from structcredit.core import Floats, InputError, probability
from structcredit.scoring._ratings import to_notch

FORMAT, FORMAT_VERSION = "structcredit-pd-model", 1
KMV_DISTANCE = "distance_to_default_kmv"
SHOWN_DISTANCES = (-2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 15)
_TABLE_EQUITIES = (0.1, 1, 10, 100)  # billions of dollars
_FAR = 1e6  # stands for an infinite distance, which a slope of zero would turn into NaN


def asinh_transform(distance: ArrayLike) -> Floats:
    """Compress large distances: the gap from 0 to 2 matters far more than that from 20 to 40."""
    return np.arcsinh(np.clip(distance, -_FAR, _FAR) / 2)


@dataclass(frozen=True)
class Coefficients:
    """A linear predictor: `intercept` + `distance` × asinh(KMV distance / 2) + `size` × size."""

    intercept: float
    distance: float
    size: float = 0.0

    def __post_init__(self) -> None:
        if not np.isfinite([self.intercept, self.distance, self.size]).all():
            raise InputError("A model's coefficients must be finite numbers.")
        if self.distance > 0 or self.size > 0:
            raise InputError("A model's risk must not rise with distance or with size.")

    def predict(self, transformed: Floats, size: Floats | float) -> Floats:
        return self.intercept + self.distance * transformed + self.size * size


@dataclass(frozen=True)
class Period:
    """The coefficients for default by `end`, in years, given survival through the period before."""

    end: float
    with_size: Coefficients
    without_size: Coefficients  # fitted separately, for a firm whose size cannot be compared


@dataclass(frozen=True)
class PdModel:
    """A real-world PD and an agency-style rating from the KMV distance and size.

    In each period, the conditional PD is `floor` + (`cap` − `floor`) / (1 + exp(−score)). The
    cumulative PD compounds the periods, so it never falls with the horizon.

    Attributes
    ----------
    periods
        For each period, its `end` in years and the coefficients of its score.
    floor, cap
        The bounds of one period's conditional PD, as decimals.
    rating
        The coefficients of the rating's notch, counted from 0 for AAA to 16 for CCC.
    distance_range, size_range
        The range of each input in the fitted sample. Rows outside it are flagged as extrapolated.
    provenance
        What the model was fitted on, and notes on the fit.

    Examples
    --------
    >>> model = PdModel.shipped()
    >>> model.horizons
    (1.0, 2.0, 3.0)
    >>> near, far = model.pd([0.5, 6.0], size=0.0)
    >>> bool(near > 0.01 > far)
    True
    """

    periods: tuple[Period, ...]
    floor: float
    cap: float
    rating: Coefficients
    distance_range: tuple[float, float]
    size_range: tuple[float, float]
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 < self.floor < self.cap <= 1:
            raise InputError("A model's bounds must keep to 0 < floor < cap <= 1.")
        if not (self.periods and (np.diff([0, *self.horizons]) > 0).all()):
            raise InputError("A model needs one or more periods, with rising ends.")
        if not all(low <= high for low, high in (self.distance_range, self.size_range)):
            raise InputError("A model's ranges must each run from the least to the greatest.")

    @staticmethod
    @cache
    def shipped() -> "PdModel":
        """The model that fills `pd_empirical` by default."""
        text = (files("structcredit.scoring") / "data/pd_model.json").read_bytes()
        return PdModel.from_record(json.loads(text))

    @property
    def horizons(self) -> tuple[float, ...]:
        """The horizons, in years, for which the model gives a PD."""
        return tuple(period.end for period in self.periods)

    def pd(self, distance: ArrayLike, size: ArrayLike, horizon: float = 1.0) -> Floats:
        """The cumulative PD; NaN where the distance is, or at a horizon that was not fitted.

        Where `size` is NaN, the PD depends on the distance alone.
        """
        transformed, size = np.broadcast_arrays(
            asinh_transform(distance), np.asarray(size, dtype=float)
        )
        if horizon not in self.horizons:
            return np.full(transformed.shape, np.nan)
        total, unsized = np.zeros(transformed.shape), np.isnan(size)
        for period in self.periods[: self.horizons.index(horizon) + 1]:
            score = period.with_size.predict(transformed, size)
            if unsized.any():
                score = np.where(unsized, period.without_size.predict(transformed, 0.0), score)
            total += (1 - total) * self.chance(score)
        return total

    def chance(self, score: Floats | float) -> Floats:
        """The conditional PD of one period, from that period's score."""
        return self.floor + (self.cap - self.floor) * expit(score)

    def notch(self, distance: ArrayLike, size: ArrayLike) -> Floats:
        """The rating's notch before rounding; NaN where an input is.

        The distance is capped at the top of its range, because having almost no liabilities does
        not make a small firm a strong credit.
        """
        capped = np.minimum(distance, self.distance_range[1])
        return self.rating.predict(asinh_transform(capped), np.asarray(size, dtype=float))

    def outside_range(self, distance: Floats, size: Floats) -> NDArray[np.bool_]:
        """Whether either input lies outside its range in the fitted sample."""
        (near, far), (small, large) = self.distance_range, self.size_range
        return (distance < near) | (distance > far) | (size < small) | (size > large)

    def table(self) -> pandas.DataFrame:
        """The PD and rating at each horizon, on a grid of distances and sizes."""
        axes = [self.horizons, np.log(_TABLE_EQUITIES), SHOWN_DISTANCES]
        grid = pandas.MultiIndex.from_product(axes, names=["horizon", "size", KMV_DISTANCE])
        rows = grid.to_frame(index=False)
        distance, size = rows[KMV_DISTANCE].to_numpy(float), rows["size"].to_numpy()
        at_horizon = [rows["horizon"] == each for each in self.horizons]
        return rows.assign(
            pd=np.select(at_horizon, [self.pd(distance, size, each) for each in self.horizons]),
            implied_rating_notch=to_notch(self.notch(distance, size)),
        )

    def _repr_html_(self) -> str:
        grid = self.table().assign(equity=lambda rows: np.exp(rows["size"]).map("{:g}bn".format))
        pds = grid.pivot_table("pd", KMV_DISTANCE, ["horizon", "equity"], sort=False)
        return as_html("Real-world PD, by years and equity in dollars", pds, self.provenance)

    def as_record(self) -> dict[str, Any]:
        """What `save` writes as JSON."""
        record = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(self)}
        return json.loads(json.dumps(record, default=str))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The model that `as_record` describes."""
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("This model is in a newer format. Upgrade structcredit to read it.")
        (near, far), (small, large) = record["distance_range"], record["size_range"]
        return cls(
            tuple(
                Period(
                    float(each["end"]),
                    Coefficients(**each["with_size"]),
                    Coefficients(**each["without_size"]),
                )
                for each in record["periods"]
            ),
            float(record["floor"]),
            float(record["cap"]),
            Coefficients(**record["rating"]),
            (float(near), float(far)),
            (float(small), float(large)),
            dict(record.get("provenance", {})),
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, for the setting `pd_map` or for `load_pd_map`."""
        save_text(path, json.dumps(self.as_record(), indent=2))


def save_text(path: str | PathLike[str], text: str) -> None:
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Save the map elsewhere.") from None


def as_html(title: str, pds: pandas.DataFrame, provenance: Mapping[str, Any]) -> str:
    """A table of PDs, and the notes on their fit."""
    notes = "".join(f"<p>{escape(note)}</p>" for note in provenance.get("notes", ()))
    return f"<h3>{escape(title)}</h3>{pds.to_html(float_format=probability)}{notes}"
