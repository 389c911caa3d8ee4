"""Credit curves: of a panel's rows, of one firm, and from bond prices."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._bond_curve import BondCurveResult, bond_curve
    from ._firm import FirmResult, firm
    from ._term_structure import term_structure

__getattr__, __dir__ = lazy_exports(__name__)
