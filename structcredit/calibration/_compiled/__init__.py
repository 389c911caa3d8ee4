"""The lattice engine, which is the fast solver behind the iterative and likelihood methods.

The plain loop in `kmv.py` inverts Merton's formula for every day of every window in every round.
Three things save nearly all of that work.

1. A table. In ratios to the discounted debt, the inversion depends on two numbers: ln(equity) and
   σ√T. It is tabulated once, at fixed nodes on ln(σ√T): the lattice (`_table`). The lattice is
   divided into segments of sixteen Chebyshev nodes, so a polynomial through a segment's nodes is
   accurate anywhere inside it.
2. Shared sums. At a fixed node, a day's asset return is the same in every window that holds the
   day. Neighbouring windows therefore share their sums of returns and squares, and each costs a
   constant amount of work (`_lattice`). The loop converges to the σ at which the re-estimated
   variance equals the trial variance. That is a root of the polynomial through the nodes.
3. Lanes. A segment's sixteen nodes are computed together, by SIMD instructions (`_lanes`).

If the lattice cannot locate a window's root within its tolerance, the direct solver fits that
window.
"""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._lattice import fit_on_lattice
    from ._table import invert_by_table, tables

__getattr__, __dir__ = lazy_exports(__name__)
