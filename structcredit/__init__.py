"""KMV-style credit risk: asset values, distances to default and default probabilities.

The public interface is the `__all__` of this package, of `structcredit.models` and of
`structcredit.analytics`. Modules whose names begin with an underscore are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from structcredit._errors import InputError, RunError
from structcredit._version import __version__

if TYPE_CHECKING:
    from structcredit.calibration._calibrate import calibrate
    from structcredit.models._merton import Merton
    from structcredit.store._read import read_panel

__all__ = ["InputError", "Merton", "RunError", "__version__", "calibrate", "read_panel"]

# Loaded on first use, so that `structcredit --help` does not wait for numba or pandas.
_HOMES = {
    "Merton": "structcredit.models._merton",
    "calibrate": "structcredit.calibration._calibrate",
    "read_panel": "structcredit.store._read",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'structcredit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
