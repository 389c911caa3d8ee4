"""One stored estimate, traced back to its inputs."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._attribution import DRIVERS, Change, PdChange, split_change, split_changes
    from ._explanation import explain
    from ._real_world import RealWorld
    from ._rerun import Rerun
    from ._result import Explanation, KmvTrace

__getattr__, __dir__ = lazy_exports(__name__)
