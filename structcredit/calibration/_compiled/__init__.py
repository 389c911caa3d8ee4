"""The compiled engine. All use of numba's internals is in this folder.

The plain loop in `kmv.py` inverts Merton's formula for every day of every window in every round.
Three things save nearly all of that work.

1. A table. In ratios to the discounted debt, the inversion depends on two numbers: ln(equity) and
   σ√T. It is tabulated once, at fixed nodes on ln(σ√T): the lattice (`_table`). The lattice is cut
   into segments of sixteen Chebyshev nodes, so a polynomial through a segment's nodes is accurate
   anywhere inside it.
2. Shared sums. At a fixed node, a day's asset return is the same in every window that holds the
   day. Neighbouring windows therefore share their sums of returns and squares, and each costs a
   constant amount of work (`_lattice`). The σ at which the loop would settle is where the variance
   found equals the variance tried: a root of the polynomial through the nodes.
3. Lanes. A segment's sixteen nodes are worked at once, as one vector instruction (`_lanes`).

A window whose root the lattice cannot vouch for is left to the direct solver. `_jit` says how
kernels are compiled and cached.
"""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._jit import Bools, Floats, Ints, Statuses, frozen, helper, kernel
    from ._lattice import fit_on_lattice
    from ._table import invert_by_table, tables

__getattr__, __dir__ = lazy_exports(__name__)
