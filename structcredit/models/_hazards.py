"""Reduced-form models: hazard rates that are given directly, alone or added to another model."""

from dataclasses import dataclass

from structcredit.core import Floats, InputError, Numbers, by_tenor, check_fields, non_negative
from structcredit.models._curve import SurvivalCurve
from structcredit.models._riskless import step_integral, step_value


@dataclass(frozen=True, eq=False)
class PiecewiseHazard(SurvivalCurve):
    """One issuer's rate of default, constant between tenors.

    The methods of `SurvivalCurve` apply.

    Parameters
    ----------
    tenors : array
        The years at which each step ends. The last step goes on for ever.
    hazards : array
        Defaults a year in each step, none negative.

    Examples
    --------
    >>> from structcredit.models import PiecewiseHazard
    >>> curve = PiecewiseHazard([1, 5], [0.01, 0.03])
    >>> print(curve.hazard([0.5, 3, 10]))
    [0.01 0.03 0.03]
    """

    tenors: Numbers
    hazards: Numbers

    def __post_init__(self) -> None:
        tenors, hazards = by_tenor(self.tenors, non_negative, "hazards", self.hazards)
        object.__setattr__(self, "tenors", tenors)
        object.__setattr__(self, "hazards", hazards)

    def _log_survival(self, horizon: Floats) -> Floats:
        return -step_integral(self.tenors, self.hazards, horizon)

    def _hazard(self, horizon: Floats) -> Floats:
        return step_value(self.tenors, self.hazards, horizon)

    def _kinks(self) -> Floats:
        return self.tenors


@dataclass(frozen=True, eq=False)
class JumpToDefault(SurvivalCurve):
    """Any curve, with an added jump to default.

    The jump is independent of the curve's own default, and the assets' drift is not raised to
    compensate for it. The methods of `SurvivalCurve` apply.

    Parameters
    ----------
    curve : SurvivalCurve
        The model without the jump.
    intensity : float or array
        Sudden defaults a year.

    Examples
    --------
    >>> from structcredit.models import BlackCox, JumpToDefault
    >>> firm = JumpToDefault(BlackCox(100, 60, 0.25, 0.04), intensity=0.01)
    >>> print(f"{1e4 * firm.cds_spread(0.25, rate=0.04):.0f} bp")
    61 bp
    """

    curve: SurvivalCurve
    intensity: Numbers

    def __post_init__(self) -> None:
        if not isinstance(self.curve, SurvivalCurve):
            raise InputError(f"curve must be a survival curve, such as Merton, not {self.curve!r}.")
        check_fields(self, intensity=non_negative)

    def _log_survival(self, horizon: Floats) -> Floats:
        return self.curve._log_survival(horizon) - self.intensity * horizon

    def _hazard(self, horizon: Floats) -> Floats:
        return self.curve._hazard(horizon) + self.intensity

    def _kinks(self) -> Floats:
        return self.curve._kinks()
