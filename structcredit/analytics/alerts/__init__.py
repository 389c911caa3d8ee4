"""What got worse: rules that go over a stored panel day by day."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._list import alerts, by_risk
    from ._replay import Replay, replay
    from ._words import FEED_STOPPED, as_sentences, feed_stopped

__getattr__, __dir__ = lazy_exports(__name__)
