"""Early-warning rules, evaluated over a stored panel one day at a time."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._feeds import balance_sheets_stopped, prices_stopped
    from ._list import alerts, by_risk
    from ._log import AlertLog
    from ._messages import as_sentences
    from ._replay import Replay, replay

__getattr__, __dir__ = lazy_exports(__name__)
