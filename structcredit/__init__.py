"""KMV-style credit risk: asset values, distances to default and default probabilities.

The public interface is the `__all__` of this package and of `structcredit.models`,
`structcredit.analytics` and `structcredit.flows`. Every other name may change.
"""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from structcredit.analytics.alerts import alerts
    from structcredit.analytics.curves import bond_curve, firm
    from structcredit.analytics.explain import explain
    from structcredit.analytics.portfolio import portfolio, premium
    from structcredit.analytics.stress import contagion, stress
    from structcredit.analytics.validation import fit_map, validate_panel
    from structcredit.analytics.watchlist import show
    from structcredit.api import backfill, build_panel, calibrate, remove, run
    from structcredit.core import InputError, RunError, __version__
    from structcredit.models import Merton
    from structcredit.pipeline import Summary
    from structcredit.report import plot, write_report
    from structcredit.sources.files import inspect_files
    from structcredit.store import read_panel

__getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "InputError",
    "Merton",
    "RunError",
    "Summary",
    "__version__",
    "alerts",
    "backfill",
    "bond_curve",
    "build_panel",
    "calibrate",
    "contagion",
    "explain",
    "firm",
    "fit_map",
    "inspect_files",
    "plot",
    "portfolio",
    "premium",
    "read_panel",
    "remove",
    "run",
    "show",
    "stress",
    "validate_panel",
    "write_report",
]
