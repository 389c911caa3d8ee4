"""How the steps of a run report their progress, without knowing how it is displayed."""

from collections.abc import Callable
from contextvars import ContextVar

Advance = Callable[[int], None]

# A context variable, since a flow's parameters must be plain data.
watcher: ContextVar[Callable[[str, int | None], Advance] | None] = ContextVar(
    "watcher", default=None
)


def track(label: str, total: int | None = None) -> Advance:
    """Start a bar; call the result with the number of further units done."""
    start = watcher.get()
    return start(label, total) if start else lambda _: None
