"""Settings of the term structure. They are stored with the panel."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from structcredit.settings._group import Group

MODELS = ("merton", "black-cox", "creditgrades", "fractional")
JUMP = "+jump"
EMPIRICAL = "empirical"


def _known(model: str) -> str:
    if model.removesuffix(JUMP) not in MODELS and model != EMPIRICAL:
        raise ValueError(
            f"the models are {', '.join(MODELS)}, each with or without {JUMP}, and {EMPIRICAL}"
        )
    return model


class CurveSettings(Group):
    term_structure_models: tuple[Annotated[str, AfterValidator(_known)], ...] = ()
    """The curves to store: `merton`, `black-cox`, `creditgrades` or `fractional`, each optionally
    with `+jump`, and `empirical` for the real-world PD."""

    term_structure_horizons: tuple[Annotated[float, Field(gt=0, le=100)], ...] = Field(
        (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0), min_length=1
    )
    """The horizons of those curves, in years."""

    black_cox_barrier: float = Field(1.0, gt=0, le=1)
    """Black and Cox's barrier, as a share of the default point."""

    black_cox_growth: float = Field(0.0, gt=-1, lt=1)
    """The yearly growth of Black and Cox's barrier, as a decimal."""

    creditgrades_barrier: float = Field(0.5, gt=0, le=1)
    """CreditGrades' mean barrier, as a share of the debt."""

    creditgrades_barrier_vol: float = Field(0.3, ge=0, le=2)
    """The standard deviation of the logarithm of CreditGrades' barrier."""

    hurst: float | None = Field(None, gt=0, lt=1)
    """The Hurst exponent, which `fractional` requires. 0.5 gives Merton's model."""

    jump_intensity: float | None = Field(None, ge=0, le=1)
    """The yearly rate of sudden default, which `+jump` requires, as a decimal."""

    @field_validator("term_structure_models", "term_structure_horizons")
    @classmethod
    def _once_each_in_order(cls, values: tuple) -> tuple:
        return tuple(sorted(set(values)))

    @model_validator(mode="after")
    def _models_have_their_parameters(self) -> Self:
        # Neither has a customary value, and the neutral one would be Merton by another name.
        for model in self.term_structure_models:
            if model.startswith("fractional") and self.hurst is None:
                raise ValueError(f"the model {model} needs hurst, such as 0.55")
            if model.endswith(JUMP) and self.jump_intensity is None:
                raise ValueError(f"the model {model} needs jump_intensity, such as 0.005 a year")
        return self
