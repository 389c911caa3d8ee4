"""The model of the real-world PD and the rating, and its file."""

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

from structcredit.core import Floats, InputError, check_choice, probability
from structcredit.scoring._ratings import to_notch
from structcredit.scoring._stable_rating import Band, StableRating
from structcredit.settings import SHIPPED_MODELS

# Format 2 adds the leverage term and the stable rating. A model without them is saved as format 1.
FORMAT, FORMAT_VERSION = "structcredit-pd-model", 2
KMV_DISTANCE = "distance_to_default_kmv"
SHOWN_DISTANCES = (-2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 15)
_TABLE_EQUITIES = (0.1, 1, 10, 100)  # billions of dollars
TYPICAL_LEVERAGE = 0.5  # stands in for a leverage that is not given
_FAR = 1e6  # stands for an infinite distance, which a slope of zero would turn into NaN


def asinh_transform(distance: ArrayLike) -> Floats:
    """Compress large distances: the gap from 0 to 2 matters far more than that from 20 to 40."""
    return np.arcsinh(np.clip(distance, -_FAR, _FAR) / 2)


def squared_leverage(leverage: ArrayLike) -> Floats:
    """The square, since the step from 0.8 to 0.9 adds far more risk than that from 0.1 to 0.2."""
    return np.square(np.where(np.isnan(leverage), TYPICAL_LEVERAGE, leverage))


@dataclass(frozen=True)
class Coefficients:
    """A linear predictor, on asinh(KMV distance / 2), size and the square of leverage."""

    intercept: float
    distance: float
    size: float = 0.0
    leverage: float = 0.0

    def __post_init__(self) -> None:
        if not np.isfinite([self.intercept, self.distance, self.size, self.leverage]).all():
            raise InputError("A model's coefficients must be finite numbers.")
        if self.distance > 0 or self.size > 0:
            raise InputError("A model's risk must not rise with distance or with size.")
        if self.leverage < 0:
            raise InputError("A model's risk must not fall as leverage rises.")

    def predict(
        self, transformed: Floats, size: Floats | float, squared: Floats | float = 0.0
    ) -> Floats:
        score = self.intercept + self.distance * transformed + self.size * size
        return score + self.leverage * squared if self.leverage else score


@dataclass(frozen=True)
class Period:
    """The coefficients for default by `end`, in years, given survival through the period before."""

    end: float
    with_size: Coefficients
    without_size: Coefficients  # fitted separately, for a firm whose size cannot be compared


@dataclass(frozen=True)
class PdModel:
    """A real-world PD and an agency-style rating from the KMV distance, size and leverage.

    In each period, the conditional PD is `floor` + (`cap` − `floor`) / (1 + exp(−score)). The
    cumulative PD compounds the periods, so it never falls with the horizon.

    Attributes
    ----------
    periods
        For each period, its `end` in years and the coefficients of its score.
    floor, cap
        The bounds of one period's conditional PD, as decimals.
    rating
        The coefficients of the rating's notch on the distance and size, counted from 0 for AAA to
        16 for CCC.
    distance_range, size_range
        The range of each input in the fitted sample. Rows outside it are flagged as extrapolated.
    provenance
        What the model was fitted on, and notes on the fit.
    stable_rating
        The rating of a panel's rows, which depends on each firm's last quarter. If it is None, as
        in `shipped-1`, they are rated by `rating`, one day at a time.

    Examples
    --------
    >>> model = PdModel.shipped("shipped-2")
    >>> model.horizons
    (1.0, 2.0, 3.0)
    >>> near, far = model.pd([0.5, 6.0], size=0.0, leverage=0.3)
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
    stable_rating: StableRating | None = None

    def __post_init__(self) -> None:
        if not 0 < self.floor < self.cap <= 1:
            raise InputError("A model's bounds must keep to 0 < floor < cap <= 1.")
        if not (self.periods and (np.diff([0, *self.horizons]) > 0).all()):
            raise InputError("A model needs one or more periods, with rising ends.")
        if not all(low <= high for low, high in (self.distance_range, self.size_range)):
            raise InputError("A model's ranges must each run from the least to the greatest.")

    @staticmethod
    @cache
    def shipped(name: str = "shipped-1") -> "PdModel":
        """A model that comes with structcredit. New folders use "shipped-2"."""
        check_choice("`name`", name, SHIPPED_MODELS)
        text = (files("structcredit.scoring") / f"data/{name}.json").read_bytes()
        return PdModel.from_record(json.loads(text))

    @property
    def uses_leverage(self) -> bool:
        """Whether the PD depends on leverage."""
        return any(each.with_size.leverage or each.without_size.leverage for each in self.periods)

    @property
    def horizons(self) -> tuple[float, ...]:
        """The horizons, in years, for which the model gives a PD."""
        return tuple(period.end for period in self.periods)

    def pd(
        self,
        distance: ArrayLike,
        size: ArrayLike,
        horizon: float = 1.0,
        leverage: ArrayLike = TYPICAL_LEVERAGE,
    ) -> Floats:
        """The cumulative PD; NaN where the distance is, or at a horizon that was not fitted.

        Where `size` is NaN, the PD comes from a fit without it. `leverage` is non-current
        liabilities over those plus equity, and is taken to be 0.5 where it is NaN.
        """
        transformed, size, squared = np.broadcast_arrays(
            asinh_transform(distance), np.asarray(size, dtype=float), squared_leverage(leverage)
        )
        if horizon not in self.horizons:
            return np.full(transformed.shape, np.nan)
        total, unsized = np.zeros(transformed.shape), np.isnan(size)
        for period in self.periods[: self.horizons.index(horizon) + 1]:
            score = period.with_size.predict(transformed, size, squared)
            if (unsized & ~np.isnan(transformed)).any():
                without_size = period.without_size.predict(transformed, 0.0, squared)
                score = np.where(unsized, without_size, score)
            total += (1 - total) * self.chance(score)
        return total

    def one_year_pd(self, distance: ArrayLike, size: ArrayLike, leverage: ArrayLike) -> Floats:
        """The PD of the first period, as a yearly rate if that period is not one year."""
        years = self.horizons[0]
        pd = self.pd(distance, size, years, leverage)
        return pd if years == 1 else 1 - (1 - pd) ** (1 / years)

    def chance(self, score: Floats | float) -> Floats:
        """The conditional PD of one period, from that period's score."""
        return self.floor + (self.cap - self.floor) * expit(score)

    def notch(self, distance: ArrayLike, size: ArrayLike) -> Floats:
        """The rating's notch before rounding; NaN where an input is.

        The distance is capped at the top of its range, because having almost no liabilities does
        not make a small firm a strong credit. With a `stable_rating`, this only approximates the
        rating of a panel's row.
        """
        capped = np.minimum(distance, self.distance_range[1])
        notch = self.rating.predict(asinh_transform(capped), np.asarray(size, dtype=float))
        if not (stable := self.stable_rating):
            return notch
        pd = self.one_year_pd(distance, size, TYPICAL_LEVERAGE)
        return stable.within(notch, stable.band_of(pd))

    def outside_range(self, distance: Floats, size: Floats) -> NDArray[np.bool_]:
        """Whether either input lies outside its range in the fitted sample."""
        (near, far), (small, large) = self.distance_range, self.size_range
        return (distance < near) | (distance > far) | (size < small) | (size > large)

    def table(self) -> pandas.DataFrame:
        """The PD and rating at each horizon, on a grid of distances and sizes, at leverage 0.5."""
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
        record = json.loads(json.dumps(record, default=str))
        if not (self.stable_rating or self.uses_leverage):
            # So that such a model's record stays what folders and earlier releases know.
            record["format_version"] = 1
            del record["stable_rating"], record["rating"]["leverage"]
            for period in record["periods"]:
                del period["with_size"]["leverage"], period["without_size"]["leverage"]
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The model that `as_record` describes."""
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("This model is in a newer format. Upgrade structcredit to read it.")
        (near, far), (small, large) = record["distance_range"], record["size_range"]
        if stable := record.get("stable_rating"):
            bands = tuple(Band(**each) for each in stable["bands"])
            stable = StableRating(**stable | {"bands": bands})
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
            stable,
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
