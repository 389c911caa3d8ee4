"""What the commands print. These modules need pandas, so they load only once a command runs."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._build import inspection_blocks, run_and_present
    from ._explanation import explanation_blocks
    from ._price import contagion_blocks, premium_row, stress_blocks
    from ._read import fit_blocks, present_alerts, present_rows
    from ._terminal import present, print_json

__getattr__, __dir__ = lazy_exports(__name__)
